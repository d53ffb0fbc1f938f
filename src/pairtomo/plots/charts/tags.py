"""Write numbers beside a panel's points, each where it covers the least."""

from typing import Any

import numpy as np
import pandas as pd

from pairtomo.plots.charts.chart import Panel
from pairtomo.plots.charts.layout import Box
from pairtomo.plots.style import TRUTH

_SIZE = 0.8
"""The size of a number, as a share of the font size."""
_ANGLES = np.radians([225, 180, 270, 45, 135, 315, 0, 90])
"""The directions in which a number is tried. No point lies to the lower left of a Pareto front,
so that side comes first."""
_OFFSETS = np.concatenate(
    [
        reach * np.column_stack([1.2 * np.cos(_ANGLES), np.sin(_ANGLES)])
        for reach in (0.95, 1.8, 2.7)
    ]
)
_TAG_EXTENT = np.array([1.35, 0.85])
_MARKER_EXTENT = np.array([0.85, 0.6])
"""The least distances, across and up, from a number to another number or to a point. They are in
font sizes."""


def draw_tags(ax: Any, panel: Panel, box: Box, rows: pd.DataFrame, font_size: float) -> None:
    size = np.array([box.width, box.height])
    points = np.column_stack([panel.x.share(rows["x"]), panel.y.share(rows["y"])]) * size
    taken = np.empty((0, 2))
    for point, row in zip(points, rows.itertuples(), strict=True):
        spots = point + _OFFSETS
        clashes = 2 * (np.abs(spots[:, None] - taken) < _TAG_EXTENT).all(axis=2).sum(axis=1)
        clashes += (np.abs(spots[:, None] - points) < _MARKER_EXTENT).all(axis=2).sum(axis=1)
        clashes += 4 * ((spots < _TAG_EXTENT / 2) | (spots > size - _TAG_EXTENT / 2)).any(axis=1)
        spot = spots[clashes.argmin()]
        taken = np.vstack([taken, spot])
        where = {"transform": ax.transAxes, "zorder": 5, "color": TRUTH}
        ax.text(
            *spot / size,
            f"{row.tag:.0f}",
            size=_SIZE * font_size,
            ha="center",
            va="center",
            **where,
        )
    # A stroke from each point to its number, which stops short of the digits.
    towards = points - taken
    ends = (
        taken
        + towards * np.min(0.45 * _TAG_EXTENT / np.maximum(abs(towards), 1e-9), axis=1)[:, None]
    )
    strokes = np.stack([points, ends, points * np.nan], axis=1).reshape(-1, 2) / size
    ax.plot(*strokes.T, transform=ax.transAxes, color=TRUTH, lw=0.3, zorder=2)
