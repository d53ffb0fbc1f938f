"""Chart the trackers' error against their spread, and their tracks."""

import numpy as np

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.network import parameters
from pairtomo.network.schedule import knots_of
from pairtomo.plots.campaign.common import (
    ERROR,
    at_best_settings,
    error_bar_ends,
    first_groups,
)
from pairtomo.plots.campaign.fronts import add_fronts, explain_tags
from pairtomo.plots.charts.chart import REFERENCE, WIDE, Chart, Panel, Series
from pairtomo.plots.charts.scales import fixed_scale, linear_scale, log_scale

_SPREAD = "stationary_sd"


def front_chart(results: CampaignResults) -> Chart | None:
    """Chart the trackers' error against their spread, in the scenarios whose loads change.

    If no scenario's loads change, every scenario is shown.
    """
    cases, table, wording, chart = (
        results.cases,
        results["summary"],
        results.wording,
        Chart(narrowest=WIDE),
    )
    trackers = [one.key for one in cases.settings if one.method.kind == "track"]
    table = table[table["setting"].isin(trackers)].dropna(subset=[ERROR, _SPREAD])
    moving = table[table["variant"].isin([c.key for c in cases.scenarios if not c.is_stationary])]
    for name, rows in first_groups(moving if len(moving) else table, "variant_name", chart):
        x, y = (
            log_scale(wording.score(score), rows[score], *error_bar_ends(rows, score))
            for score in (_SPREAD, ERROR)
        )
        chart.add_panel(Panel(wording.variant(name), x, y))
        add_fronts(chart, results, rows, _SPREAD)
    if not chart.panels:
        return None
    explain_tags(chart, results)
    return chart


def tracks_chart(results: CampaignResults) -> Chart | None:
    """Chart the first replicate, under each estimator's best setting or else its first."""
    tracks, wording = results["tracks"].dropna(subset="estimate"), results.wording
    if tracks.empty:
        return None
    chart, shown = (
        Chart(most_columns=2, aspect=0.45, narrowest=WIDE),
        at_best_settings(results, tracks),
    )
    looks = {name: look for look, name in enumerate(shown["unknown"].unique())}
    x = fixed_scale("Share of the run", 0, 1)
    for (variant, estimator), rows in first_groups(shown, ["variant_name", "estimator"], chart):
        network = wording.variants[variant].trace(1).case.scenario.network
        truths = {
            one.name: knots_of(one.truth) for one in parameters(network) if one.truth is not None
        }
        title = f"{wording.variant(variant)}: {wording.setting(estimator, rows['setting'].iloc[0])}"
        y = linear_scale("Estimate", rows[["estimate", "truth", "low", "high"]], [0, 1])
        chart.add_panel(Panel(title, x, y))
        for name, own in rows.groupby("unknown", sort=False):
            series = Series(str(name), "line", looks[name])
            chart.add(series, own["time"], own["estimate"], low=own["low"], high=own["high"])
            if name in truths:
                knots = [(0, truths[name][0][1]), *truths[name], (1, truths[name][-1][1])]
                # The gap at the end keeps the next queue's truth from being joined to it.
                times, loads = np.transpose([*knots, (np.nan, np.nan)])
                chart.add(Series("truth", "line", REFERENCE), times, loads, point=name)
    return chart
