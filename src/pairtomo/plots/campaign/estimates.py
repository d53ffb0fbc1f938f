"""Chart every run's estimate, with its interval and against the truth."""

import numpy as np

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import first_groups, point_names, scenario_titles, with_series
from pairtomo.plots.charts.chart import REFERENCE, Chart, Panel, Series
from pairtomo.plots.charts.scales import linear_scale, named_scale

_WILDEST_LOADS = -1, 2
"""An estimate beyond these would flatten the others, and is marked at the panel's edge."""


def estimates_chart(results: CampaignResults) -> Chart | None:
    """Chart every run of the estimators that give a single estimate, with its 95% interval."""
    keys = [one.key for one in results.cases.settings if one.method.kind == "estimate"]
    runs = results["runs"][results["runs"]["setting"].isin(keys)].dropna(subset="estimate")
    if runs.empty:
        return None
    chart = Chart()
    for _, unsorted in first_groups(with_series(results, runs, chart), "variant_name", chart):
        rows = unsorted.sort_values("look", kind="stable")
        places, names = rows["unknown"].factorize()
        within = rows.groupby("unknown").cumcount() + 0.5
        share = within / rows.groupby("unknown")["unknown"].transform("size")
        rows = rows.assign(x=places + 0.8 * (share - 0.5), place=places)
        label, known = "Estimate", rows.dropna(subset="truth").drop_duplicates(["unknown", "truth"])
        shown = rows[["estimate", "low", "high"]].astype(float)
        if known["unknown"].duplicated().any():  # each run has its own truth
            label, shown = "Estimate minus truth", shown.sub(rows["truth"], axis=0)
            known = known.drop_duplicates("unknown").assign(truth=0.0)
        held = np.clip(shown, *_WILDEST_LOADS) if rows["is_load"].all() else shown
        title, y = scenario_titles(results, rows).iloc[0], linear_scale(label, held, known["truth"])
        chart.add_panel(Panel(title, named_scale("", names), y))
        for (name, look), own in rows.assign(**shown).groupby(["series", "look"], sort=False):
            columns = {"low": own["low"], "high": own["high"], "point": point_names(results, own)}
            chart.add(Series(name, "cloud", int(look)), own["x"], own["estimate"], **columns)
        if len(known):
            chart.add(Series("truth", "level", REFERENCE), known["place"], known["truth"])
    return chart


def truth_chart(results: CampaignResults) -> Chart | None:
    """Chart each load's estimate against its truth. For a tracker, the last estimate is shown."""
    runs = results["runs"].dropna(subset=["estimate", "truth"])
    runs = runs[runs["is_load"].astype(bool)]
    if runs.empty:
        return None
    chart = Chart(most_columns=4, aspect=1, is_square=True)
    looks = {name: look for look, name in enumerate(runs["unknown"].unique())}
    runs = with_series(results, runs, chart).sort_values("look", kind="stable")
    shown = np.clip(runs[["estimate", "truth"]].to_numpy(), *_WILDEST_LOADS)
    x, y = (linear_scale(label, shown, [0, 1]) for label in ("True load", "Estimate"))
    for title, rows in first_groups(runs, "series", chart):
        chart.add_panel(Panel(title, x, y))
        chart.add(Series("estimate = truth", "line", REFERENCE), x.limits, x.limits)
        for name, own in rows.groupby("unknown", sort=False):
            series = Series(str(name), "cloud", looks[name])
            chart.add(series, own["truth"], own["estimate"], point=point_names(results, own))
    return chart
