"""Draw one series of a chart into its panel."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation

from pairtomo.plots.charts.chart import REFERENCE, Panel, Series
from pairtomo.plots.charts.looks import look_of

_MOST_VECTOR_POINTS = 5000
"""A series with more points is drawn as pixels, to keep its PDF small."""
_MARKERS_ON_A_LINE = 6
_LEVEL_WIDTH = 0.42
"""Half the width of a `level` stroke, where the names on the axis are 1 apart."""
_ARROWS = {("y", 0): 7, ("y", 1): 6, ("x", 0): 4, ("x", 1): 5}
"""Matplotlib's carets, whose tip is at the point: down, up, left and right."""


def line_style(series: Series, font_size: float) -> dict[str, Any]:
    """Return the properties of the series' line, which are also those of its legend entry."""
    colour, marker, dashes = look_of(series.look)
    style = {"color": colour, "marker": marker, "ms": 0.48 * font_size, "lw": 1.0, "ls": dashes}
    if series.mark == "cloud":
        return style | {"ls": "none", "ms": 0.34 * font_size, "mfc": "none", "mew": 0.55}
    if series.mark in ("bars", "region"):
        return style | {"ls": "none", "marker": "s"}
    if series.mark == "level":
        return style | {"marker": "none", "lw": 0.8, "ls": "-"}
    if series.mark == "line" and series.look == REFERENCE:
        return style | {"marker": "none", "lw": 0.8}
    if series.mark == "line":
        return style | {"ls": "-", "lw": 0.7, "mec": "white", "mew": 0.3}
    if series.mark == "steps":
        return style | {"drawstyle": "steps-post", "lw": 0.6, "marker": "none"}
    return style | {"ls": "none"} if series.mark == "points" else style


def draw_series(
    ax: Any, panel: Panel, series: Series, rows: pd.DataFrame, font_size: float
) -> bool:
    """Draw the rows, and return whether a point or an interval runs off the panel."""
    style = line_style(series, font_size)
    if panel.colour:  # over dark dots, a dark line needs a pale edge
        style["path_effects"] = [withStroke(linewidth=2, foreground="white")]
    x, y, colour = rows["x"].to_numpy(), rows["y"].to_numpy(), style["color"]
    shift = ScaledTranslation(series.shift * font_size / 72, 0, ax.figure.dpi_scale_trans)
    where = {"transform": ax.transData + shift} if series.shift else {}
    ends = {
        axis: [rows[f"{prefix}{end}"].to_numpy(float) for end in ("low", "high")]
        for axis, prefix in (("y", ""), ("x", "x_"))
        if f"{prefix}low" in rows and rows[f"{prefix}low"].notna().any()
    }
    if series.mark == "line":
        if "y" in ends:
            ax.fill_between(x, *ends["y"], color=colour, alpha=0.25, lw=0)
        every = max(len(x) // _MARKERS_ON_A_LINE, 1)
        start = every * (series.look % 3 + 1) // 4
        ax.plot(x, y, **style, markevery=(start, every), zorder=3 + (series.look == REFERENCE))
        return False
    if series.mark == "region":
        ax.fill_between(x, *ends["y"], color=colour, alpha=0.5, lw=0)
        return False
    if series.mark == "level":
        ax.plot(*_strokes(x - _LEVEL_WIDTH, x + _LEVEL_WIDTH, y), **style, zorder=4)
        return False
    if series.mark == "bars":
        ax.barh(y, x, 0.6, color=colour, lw=0)
        colour = look_of(REFERENCE).colour
    elif "count" in rows and rows["count"].notna().any():
        areas = (0.3 * font_size) ** 2 * rows["count"].to_numpy()
        hollow = {"facecolors": "none", "edgecolors": [colour], "lw": 0.7}
        ax.scatter(x, y, areas, marker=style["marker"], **hollow, **where, zorder=3)
    else:
        ax.plot(x, y, **style, **where, rasterized=len(x) > _MOST_VECTOR_POINTS, zorder=3)

    runs_off, thin = False, {"color": colour, "lw": 0.35 if series.mark == "cloud" else 0.7}
    for axis, (along, across) in {"y": (y, x), "x": (x, y)}.items():
        limits, order = sorted(getattr(panel, axis).limits), 1 if axis == "x" else -1
        low, high = ends.get(axis, (along, along))
        if axis in ends:
            ax.plot(
                *_strokes(low.clip(*limits), high.clip(*limits), across)[::order], **thin, **where
            )
        beyond = np.fmin(low, along) < limits[0], np.fmax(high, along) > limits[1]
        for side in (side for side in (0, 1) if beyond[side].any()):
            tips = np.full(beyond[side].sum(), limits[side]), across[beyond[side]]
            arrow = {"marker": _ARROWS[axis, side], "ms": 0.6 * font_size, "mew": 0, "ls": "none"}
            ax.plot(*tips[::order], color=colour, **arrow, **where, clip_on=False, zorder=4)
            runs_off = True
    return runs_off


def _strokes(start: Any, end: Any, at: Any) -> tuple[Any, Any]:
    """Return separate strokes as one broken line, which draws faster than a collection."""
    gaps = np.full(len(at), np.nan)
    return np.column_stack([start, end, gaps]).ravel(), np.column_stack([at, at, gaps]).ravel()
