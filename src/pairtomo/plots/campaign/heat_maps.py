"""Chart a score over two swept keys, which belong to the scenario or to the estimator."""

from typing import Any

import numpy as np
import pandas as pd

from pairtomo.campaign.expand.columns import METRICS
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import note_omitted, point_names, scenario_titles, scores_along
from pairtomo.plots.campaign.effects import key_axis
from pairtomo.plots.charts.chart import Chart, Panel, Series
from pairtomo.plots.charts.scales import Scale, fixed_scale, log_scale, named_scale

_MOST_PANELS = 32
_MOST_THIRD_VALUES = 6
"""A third key with more values is shown at its best, and not in a panel for each."""
_Panels = list[tuple[str, pd.DataFrame]]


def heat_chart(results: CampaignResults, metric: str, x: str, y: str) -> Chart | None:
    """Chart a row of panels per scenario, on one colour scale, with a panel per estimator.

    A third swept key of an estimator gets a panel per value; further ones are at their best.
    """
    table = _rows_that_sweep(results, x, y).dropna(subset=[x, y])
    if table.empty or table[metric].isna().all():
        return None
    table = table[table.groupby(["scenario", "estimator"])[metric].transform("count") > 0]
    table = table.assign(row=scenario_titles(results, table, _with_tied_keys(results, x, y)))
    chart, blocks = Chart(most_columns=4, aspect=0.8), []
    if table["row"].nunique() == 1:
        chart.notes.append(f"The scenario is {table['row'].iloc[0]}.")
    for title, rows in table.groupby("row", sort=False):
        start = [str(title)] if table["row"].nunique() > 1 else []
        own = _panels(results, rows, x, y)
        blocks.append([(", ".join(filter(None, [*start, name])), part) for name, part in own])
    if all(len(own) == 1 for own in blocks):  # they fit side by side, on one scale
        blocks = [[panel for own in blocks for panel in own]]
    note_omitted(chart, _MOST_PANELS, sum(map(len, blocks)))
    for group, own in enumerate(blocks):
        if shown := own[: _MOST_PANELS - len(chart.panels)]:
            _add_block(chart, results, shown, (x, y, metric), group)
    if chart.numbers["failed"].any():
        chart.notes.append("A cross marks where some runs failed.")
    return chart


def _rows_that_sweep(results: CampaignResults, x: str, y: str) -> pd.DataFrame:
    """Return the scores of the scenarios and estimators that vary both keys independently."""
    across, down = ([key for key in results.cases.swept if key.label == name] for name in (x, y))
    parts = [
        scores_along(results, (first, second))
        for first in across
        for second in down
        if first.of_scenario != second.of_scenario
        or (first.owner == second.owner and first.axis != second.axis)
    ]
    return pd.concat(parts).sort_index().reset_index(drop=True)


def _with_tied_keys(results: CampaignResults, x: str, y: str) -> set[str]:
    """Return the two keys, those that vary with them, and the other keys of their samples."""
    swept = results.cases.swept
    return {
        other.label
        for key in swept
        for other in swept
        if key.label in (x, y) and other.entry == key.entry
        if other.axis == key.axis or (other.is_sampled and key.is_sampled)
    }


def _panels(results: CampaignResults, table: pd.DataFrame, x: str, y: str) -> _Panels:
    """Return the title and the rows of each panel of one scenario."""
    found, drawn, wording = [], _with_tied_keys(results, x, y), results.wording
    for name, rows in table.groupby("estimator", sort=False):
        start = [wording.name(str(name))] if len(results.cases.campaign.estimators) > 1 else []
        own = (key for key in results.cases.swept if key.entry == (False, name))
        others = [key for key in own if key.label not in drawn and key.size > 1]
        # After tuning, a scenario's scores are those of its best setting alone.
        is_tuned = results.cases.campaign.tuning_replicates and {x, y} <= {
            *results.cases.scenario_axes
        }
        third = others[0].label if len(others) == 1 and not is_tuned else None
        if third and rows[third].nunique() == others[0].size <= _MOST_THIRD_VALUES:
            for _, part in rows.groupby(rows[third].map(wording.levels[third].place)):
                value = wording.values({third: part[third].iloc[0]})
                found.append((", ".join([*start, *value]), part))
        else:
            found.append(
                (", ".join([*start, "other keys at their best"] if others else start), rows)
            )
    return found


def _add_block(
    chart: Chart,
    results: CampaignResults,
    panels: _Panels,
    columns: tuple[str, str, str],
    group: int,
) -> None:
    """Add panels that share one colour scale. A cell with several settings shows the best."""
    x, y, metric = columns
    cells = [
        rows.sort_values(metric, kind="stable").drop_duplicates([x, y]).sort_index()
        for _, rows in panels
    ]
    colour = _colour_scale(results.wording.score(metric), pd.concat(cells)[metric], metric)
    sampled = {key.entry for key in results.cases.swept if key.is_sampled and key.label in (x, y)}
    for (title, _), rows in zip(panels, cells, strict=True):
        owners = {(True, rows["scenario"].iloc[0]), (False, rows["estimator"].iloc[0])}
        axis = key_axis if owners & sampled else _cell_axis
        (across, xs), (down, ys) = (
            axis(results, rows, _tied(results, rows, key)) for key in (x, y)
        )
        chart.add_panel(Panel(title, across, down, colour, group))
        series = Series("", "dots" if owners & sampled else "cells")
        values = {"value": rows[metric], "failed": rows["failed_runs"]}
        chart.add(series, xs, ys, **values, point=point_names(results, rows))


def _tied(results: CampaignResults, rows: pd.DataFrame, label: str) -> list[str]:
    """Return a key, and those that vary together with it in these rows."""
    owners = {(True, rows["scenario"].iloc[0]), (False, rows["estimator"].iloc[0])}
    own = [key for key in results.cases.swept if key.entry in owners]
    axes = {key.tie for key in own if key.label == label}
    return [key.label for key in own if key.tie in axes] or [label]


def _cell_axis(
    results: CampaignResults, rows: pd.DataFrame, labels: list[str]
) -> tuple[Scale, Any]:
    """Return an axis with a cell for each value, of equal width however the values are spaced."""
    scale, places = key_axis(results, rows, labels)
    if scale.kind == "named":
        return scale, places
    _, firsts, cells = np.unique(places, return_index=True, return_inverse=True)
    texts = rows[labels[0]].iloc[firsts].map(results.wording.levels[labels[0]].text)
    return named_scale(scale.label, list(texts)), cells


def _colour_scale(label: str, values: pd.Series, metric: str) -> Scale:
    finite = values[np.isfinite(values)]
    # A user's metric may be negative, which a logarithmic scale cannot show.
    if metric in METRICS and (finite > 0).any():
        return log_scale(label, finite[finite > 0], margin=0.01)
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 1)
    return fixed_scale(label, low, high if high > low else low + 1)
