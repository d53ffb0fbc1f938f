"""Chart the cost of accuracy: the error against the number of pairs, and against CPU time."""

import numpy as np
import pandas as pd

from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import (
    ERROR,
    MOST_PANELS,
    error_bar_ends,
    estimator_looks,
    first_groups,
    point_names,
    scenario_titles,
    with_series,
)
from pairtomo.plots.campaign.fronts import add_fronts, explain_tags
from pairtomo.plots.charts.chart import REFERENCE, WIDE, Chart, Panel, Series
from pairtomo.plots.charts.scales import log_scale

_SHORTEST_SECONDS = 1e-5
"""The resolution of the CPU clock. Shorter times are drawn at this value."""


def pairs_chart(results: CampaignResults, key: str) -> Chart | None:
    """Chart the error along the swept `key`, which sets the number of pairs, with the bound."""
    swept, wording, chart = results.cases.swept, results.wording, Chart()
    owners = {one.tie for one in swept if one.label == key and one.of_scenario}
    table = results["summary"].dropna(subset=ERROR)
    table = table[table["scenario"].isin([name for _, name, _ in owners])]
    if table.empty:
        return None
    table = with_series(results, table, chart).sort_values("pairs", kind="stable")
    samples = {one.entry for one in swept if one.label == key and one.is_sampled}
    together = [k.label for k in swept if k.tie in owners or (k.is_sampled and k.entry in samples)]
    truthful = [one.key for one in results.cases.settings if not one.assume] or table["setting"]
    # A bound above 1 says only that the loads cannot be told apart.
    table["bound"] = table["bound"].where((table["bound"] < 1) & table["setting"].isin(truthful))
    table["heading"] = scenario_titles(results, table, together)
    x = log_scale(wording.score("pairs"), table["pairs"])
    y = log_scale(wording.score(ERROR), table[[ERROR, "bound"]], *error_bar_ends(table, ERROR))
    for title, rows in first_groups(table.sort_index(), "heading", chart):
        chart.add_panel(Panel(title, x, y))
        rows = rows.sort_values("pairs", kind="stable")
        for (name, look), own in rows.groupby(["series", "look"], sort=False):
            low, high = error_bar_ends(own, ERROR)
            series, points = (
                Series(name, "points" if samples else "joined", int(look)),
                point_names(results, own),
            )
            chart.add(series, own["pairs"], own[ERROR], low=low, high=high, point=points)
        if len(bounded := rows.dropna(subset="bound").drop_duplicates("variant")):
            series = Series("Cramér-Rao bound", "points" if samples else "line", REFERENCE)
            chart.add(series, bounded["pairs"], bounded["bound"])
    return chart


def cpu_time_chart(results: CampaignResults) -> Chart | None:
    """Chart each setting's error against the median CPU time of its runs."""
    case, wording, chart = (
        ["variant", "setting"],
        results.wording,
        Chart(aspect=0.65, narrowest=WIDE),
    )
    seconds = results["runs"].groupby(case)["cpu_seconds"].median().clip(lower=_SHORTEST_SECONDS)
    table = results["summary"].join(seconds, on=case).dropna(subset=ERROR)
    if table.empty:
        return None
    low, high = error_bar_ends(table, ERROR)
    table = table.assign(heading=scenario_titles(results, table), low=low, high=high)
    if table["variant_name"].nunique() > max(MOST_PANELS, table["scenario"].nunique()):
        table = _pooled(results, table)
        chart.notes.append("A scenario's swept values are pooled, with no interval.")
    x = log_scale(wording.score("cpu_seconds"), table["cpu_seconds"], margin=0.12)
    y = log_scale(wording.score(ERROR), table[ERROR], table["low"], table["high"])
    groups = first_groups(table, "heading", chart)
    if len(results.cases.settings) == 1:  # a panel for each scenario would hold one point
        chart.add_panel(Panel(wording.name(table["estimator"].iloc[0]), x, y))
        for look, (title, row) in enumerate(groups):
            _add_point(chart, Series(title, look=look), row)
        return chart
    for title, rows in groups:
        chart.add_panel(Panel(title, x, y))
        if "setting" in rows:
            add_fronts(chart, results, rows, "cpu_seconds")
        else:
            for name, look in estimator_looks(results).items():
                _add_point(
                    chart, Series(wording.name(name), look=look), rows[rows["estimator"] == name]
                )
    explain_tags(chart, results)
    return chart


def _add_point(chart: Chart, series: Series, row: pd.DataFrame) -> None:
    chart.add(series, row["cpu_seconds"], row[ERROR], low=row["low"], high=row["high"])


def _pooled(results: CampaignResults, table: pd.DataFrame) -> pd.DataFrame:
    """Pool each scenario's swept values. After tuning, pool its settings too, as they differ."""
    by = [
        "scenario",
        "estimator",
        *([] if results.cases.campaign.tuning_replicates else ["setting"]),
    ]
    groups = table.assign(square=table[ERROR] ** 2).groupby(by, sort=False, as_index=False)
    pooled = groups.agg(square=("square", "mean"), cpu_seconds=("cpu_seconds", "median"))
    pooled[ERROR], pooled["heading"] = (
        pooled["square"] ** 0.5,
        pooled["scenario"].map(results.wording.name),
    )
    return pooled.assign(low=np.nan, high=np.nan)
