"""A score over two swept keys, of the scenario or of the estimator."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pairtomo.campaign.expand.columns import METRICS
from pairtomo.campaign.score.results import CampaignResults
from pairtomo.plots.campaign.common import (
    heading,
    metric_name,
    ordered,
    scenario_titles,
    scores_along,
    set_title,
    short_number,
    value_text,
)
from pairtomo.plots.style import COLOURS, plain

_MOST_ROWS, _MOST_COLUMNS, _MOST_TICKS, _MOST_NUMBERED = 8, 4, 10, 10
_COLOUR_MAP = sns.color_palette("mako_r", as_cmap=True)
_CELL_TEXT = {"ha": "center", "va": "center", "size": 7, "in_layout": False}


def heat_figure(results: CampaignResults, metric: str, x: str, y: str) -> Figure | None:
    """A row of panels per scenario, on one colour scale, with a panel per estimator.

    A third swept key of an estimator gets a panel per value; further ones are at their best.
    """
    table = _rows_that_sweep(results, x, y).dropna(subset=[x, y])
    if table.empty or table[metric].isna().all():
        return None
    table = table[table.groupby(["scenario", "estimator"])[metric].transform("count") > 0]
    table = table.assign(row=scenario_titles(results, table, _with_tied_keys(results, x, y)))
    scenarios = [
        (title, _panels(results, rows, x, y)) for title, rows in table.groupby("row", sort=False)
    ]
    if all(len(own) == 1 for _, own in scenarios):  # they fit side by side, on one scale
        scenarios = [("", [(f"{title}: {own[0][0]}", own[0][1]) for title, own in scenarios])]
    total = sum(len(own) for _, own in scenarios)
    columns = max(len(own) for _, own in scenarios)
    columns = columns if columns <= _MOST_COLUMNS + 1 else _MOST_COLUMNS
    blocks, free_rows = [], _MOST_ROWS
    for title, own in scenarios:
        if free_rows > 0:
            blocks.append((title, own[: free_rows * columns]))
            free_rows -= -(-len(own) // columns)

    heights = [-(-len(own) // columns) for _, own in blocks]
    width, height = _panel_size(table, x, y)
    figure = Figure(
        figsize=(width * columns + 1, height * sum(heights) + 0.5), layout="constrained"
    )
    grid, top = figure.add_gridspec(sum(heights), columns), 0
    sampled = {key[1:3] for key in results.cases.swept if key.is_sampled and key.label in (x, y)}
    for (title, own), rows in zip(blocks, heights, strict=True):
        axes = [figure.add_subplot(grid[top + k // columns, k % columns]) for k in range(len(own))]
        _draw_block(axes, title, own, (x, y, metric), sampled)
        top += rows
    shown = sum(len(own) for _, own in blocks)
    set_title(figure, metric_name(metric).capitalize(), shown, total)
    return figure


def _rows_that_sweep(results: CampaignResults, x: str, y: str) -> pd.DataFrame:
    """Those of the scenarios and estimators in which the two keys vary independently."""
    across, down = ([key for key in results.cases.swept if key.label == name] for name in (x, y))
    parts = [
        scores_along(results, (first, second))
        for first in across
        for second in down
        if first.of_scenario != second.of_scenario
        or (first.owner == second.owner and first.axis != second.axis)
    ]
    return pd.concat(parts).sort_index()


def _with_tied_keys(results: CampaignResults, x: str, y: str) -> set[str]:
    """The two keys, those that vary with them, and the other keys of their samples."""
    swept = results.cases.swept
    return {
        other.label
        for key in swept
        for other in swept
        if key.label in (x, y) and other[1:3] == key[1:3]
        if other.axis == key.axis or (other.is_sampled and key.is_sampled)
    }


def _panels(
    results: CampaignResults, table: pd.DataFrame, x: str, y: str
) -> list[tuple[str, pd.DataFrame]]:
    found, drawn = [], _with_tied_keys(results, x, y)
    for name, rows in table.groupby("estimator", sort=False):
        others = [
            k for k in results.cases.swept if k[1:3] == (False, name) and k.label not in drawn
        ]
        if len(others) == 1 and 1 < rows[others[0].label].nunique() == others[0].size <= 6:
            third = others[0].label
            values = ordered(rows[third])
            found += [(f"{name}, {third}={value_text(v)}", rows[rows[third] == v]) for v in values]
        else:
            found.append((f"{name}, at its best" if others else str(name), rows))
    return found


def _panel_size(table: pd.DataFrame, x: str, y: str) -> tuple[float, float]:
    """In inches, with room for a number in each cell and for long names."""
    across, down = (min(table[key].nunique(), _MOST_NUMBERED) for key in (x, y))
    longest = [min(max(len(value_text(value)) for value in table[key]), 24) for key in (x, y)]
    width = max(3.1, 0.9 + 0.37 * across) + 0.07 * max(longest[1] - 5, 0)
    return width, max(2.6, 1.1 + 0.27 * down) + 0.05 * max(longest[0] - 7, 0)


def _draw_block(
    axes: list[Any],
    title: str,
    panels: list[tuple[str, pd.DataFrame]],
    columns: tuple[str, str, str],
    sampled: set[tuple[Any, ...]],
) -> None:
    """`sampled` holds the scenarios and estimators that sample one of the two keys."""
    x, y, metric = columns
    cells = [rows.groupby([y, x])[metric].min() for _, rows in panels]
    values = np.concatenate(cells)
    # A user's metric may be 0 or negative, which a logarithmic scale cannot show.
    is_linear = metric not in METRICS
    finite = values[np.isfinite(values) & (is_linear | (values > 0))]
    low, high = (finite.min(), finite.max() + 1e-3 * abs(finite.max())) if len(finite) else (1, 2)
    norm = (Normalize if is_linear else LogNorm)(low, high, clip=True)
    for ax, (name, rows), own in zip(axes, panels, cells, strict=True):
        failed = rows.groupby([y, x])["failed_runs"].min() > 0
        owners = {(True, rows["scenario"].iloc[0]), (False, rows["estimator"].iloc[0])}
        (_draw_points if owners & sampled else _draw_cells)(ax, own, failed, norm)
        name += " (red: some runs failed)" * bool(failed.any())
        ax.set(xlabel=plain(x), ylabel=plain(y))
        # Without a height, every draw measures all the tick labels to find one.
        ax.set_title("\n".join(heading(line, 36) for line in (title, name) if line), y=1)
    if len(finite):
        bar = axes[0].figure.colorbar(
            ScalarMappable(norm, _COLOUR_MAP), ax=axes, aspect=30, pad=0.01
        )
        if is_linear:
            return
        subs = (1, 2, 5) if high > 3 * low else range(1, 10)
        bar.ax.yaxis.set_major_locator(LogLocator(subs=subs))
        bar.ax.yaxis.set_major_formatter(FuncFormatter(short_number))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _draw_points(ax: Any, cells: pd.Series, failed: pd.Series, norm: Normalize) -> None:
    places = []
    for axis, level in (("x", 1), ("y", 0)):
        values = cells.index.get_level_values(level)
        if not pd.api.types.is_numeric_dtype(values):
            levels = ordered(values)
            getattr(ax, f"set_{axis}ticks")(range(len(levels)), list(map(_tick_text, levels)))
            values = values.map(levels.index)
        elif values.min() > 0 and np.median(values) < 0.25 * values.max():
            ax.set(**{f"{axis}scale": "log"})
        places.append(values.to_numpy(float))
    size = np.clip(4000 / len(cells), 6, 90)
    colours = _COLOUR_MAP(norm(cells.to_numpy()))
    edges = np.where(failed, "red", "0.5").tolist()
    ax.scatter(*places, c=colours, s=size, edgecolors=edges, linewidths=np.where(failed, 1.2, 0.3))


def _draw_cells(ax: Any, series: pd.Series, failed: pd.Series, norm: Normalize) -> None:
    cells = series.unstack()
    cells = cells.loc[ordered(cells.index), ordered(cells.columns)]
    values = cells.to_numpy(float)
    shown = np.ma.masked_invalid(
        np.maximum(values, 1e-300) if isinstance(norm, LogNorm) else values
    )
    ax.set_facecolor("0.93")
    ax.pcolormesh(shown, norm=norm, cmap=_COLOUR_MAP, rasterized=values.size > 1000)
    ax.grid(False)
    for down, across in failed.index[failed]:
        corner = cells.columns.get_loc(across) + 0.04, cells.index.get_loc(down) + 0.04
        ax.add_patch(Rectangle(corner, 0.92, 0.92, fill=False, edgecolor="red", lw=1.3))
    for axis, levels in (("x", cells.columns), ("y", cells.index)):
        ticks = np.arange(0, len(levels), -(-len(levels) // _MOST_TICKS))
        texts = [_tick_text(levels[tick]) for tick in ticks]
        crowded = axis == "x" and sum(map(len, texts)) > 34
        slanted = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        getattr(ax, f"set_{axis}ticks")(ticks + 0.5, texts, **slanted)
    if max(values.shape) <= _MOST_NUMBERED:
        for (row, column), value in np.ndenumerate(values):
            text, colour = _cell_text(value, norm)
            ax.text(column + 0.5, row + 0.5, text, color=colour, **_CELL_TEXT)


def _tick_text(value: Any) -> str:
    return heading(value, 24) if isinstance(value, str) else short_number(value)


def _cell_text(value: float, norm: Normalize) -> tuple[str, Any]:
    if not np.isfinite(value):
        return "never" if value > 0 else "", COLOURS[3]
    size = abs(value)
    text = f"{value:.0f}" if size >= 10 else f"{value:.2g}" if size >= 1e-3 else f"{value:.4f}"
    shade = norm(max(value, 1e-300) if isinstance(norm, LogNorm) else value)
    return text.removeprefix("0") or "0", "white" if shade > 0.4 else "black"
