"""Draw the marks whose colour shows a value: the cells of a heat map, dots, and the colour bar."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import IdentityTransform

from pairtomo.plots.charts.chart import Panel
from pairtomo.plots.charts.layout import Box
from pairtomo.plots.charts.scales import Scale
from pairtomo.plots.charts.text_sizes import text_width
from pairtomo.plots.fonts import DEFAULT_FONT

# Its lightness falls steadily, so it reads in grey. The palest end would look like the page.
_COLOUR_MAP = ListedColormap(
    sns.color_palette("mako_r", as_cmap=True)(np.linspace(0.03, 0.95, 256))
)
_NO_RESULT = "white"
_NUMBER_SIZES = (0.8, 0.7, 0.62)
"""The sizes to try for the cells' numbers, as shares of the font size. Smaller ones cannot be
read."""
_FULLEST_CELL = 0.92
"""The share of a cell's width that its number may take. Wider numbers run into their neighbours."""
_DIGIT_HEIGHT = 0.73
"""The height of a digit, in font sizes."""
_DARK = 0.42
"""From this share of the scale on, white text reads better than black."""
_MOST_VECTOR_CELLS = 1000
"""A larger heat map is drawn as pixels, to keep its PDF small."""
_MOST_OUTLINED_DOTS = 300
"""With more dots, each is so small that an outline would hide its colour."""


def draw_cells(ax: Any, panel: Panel, box: Box, rows: pd.DataFrame, font_size: float) -> None:
    """Draw a heat map, with each cell's value written in it if there is room."""
    assert panel.colour is not None
    across, down = len(panel.x.ticks), len(panel.y.ticks)
    x, y, values = rows["x"].to_numpy(int), rows["y"].to_numpy(int), rows["value"].to_numpy(float)
    shares = _shares(panel.colour, values)
    grid = np.full((down, across), np.nan)
    grid[y, x] = shares
    edges = np.arange(across + 1) - 0.5, np.arange(down + 1) - 0.5
    is_large = grid.size > _MOST_VECTOR_CELLS
    ax.set_facecolor(_NO_RESULT)
    ax.pcolormesh(*edges, grid, cmap=_COLOUR_MAP, vmin=0, vmax=1, rasterized=is_large)

    texts, size = _fitting_texts(values, box.width / across, box.height / down)
    colours = np.where(shares > _DARK, "white", "black")
    _write(ax, np.column_stack([x, y]), texts, colours.tolist(), size * font_size)
    _mark_failures(ax, rows, 0.33, font_size)


def draw_dots(ax: Any, panel: Panel, rows: pd.DataFrame, font_size: float) -> None:
    """Draw the points of a sample, coloured by their values."""
    assert panel.colour is not None
    colours = _COLOUR_MAP(_shares(panel.colour, rows["value"].to_numpy(float)))
    area = np.clip(25 / len(rows), 0.05, 0.7) * font_size**2
    edge = 0.3 if len(rows) < _MOST_OUTLINED_DOTS else 0
    ax.scatter(rows["x"], rows["y"], area, colours, edgecolors="0.4", lw=edge, zorder=2.5)
    _mark_failures(ax, rows, 0, font_size)


def draw_colour_bar(ax: Any) -> None:
    """Draw the colour scale into axes that run from 0 to 1 in both directions."""
    shades = _COLOUR_MAP(np.linspace(0, 1, 256))[:, None]
    ax.imshow(shades, aspect="auto", origin="lower", extent=(0, 1, 0, 1), interpolation="none")


def _fitting_texts(values: Any, width: float, height: float) -> tuple[list[str], float]:
    """Return the cells' texts, and their size in font sizes."""
    for is_short in (False, True):
        texts = [cell_text(value, is_short) for value in values]
        widest = max(map(text_width, texts))
        for size in _NUMBER_SIZES:
            if size * widest < _FULLEST_CELL * width and size < height:
                return texts, size
    # 0 and "never" lie beyond the colour bar's ends, so they keep a sign.
    signs = ["0" if value == 0 else "∞" if value == np.inf else "" for value in values]
    return signs, min(_NUMBER_SIZES[0], width, height)


def cell_text(value: float, is_short: bool = False) -> str:
    """Return a value to two digits, or a short one in about four characters.

    >>> [cell_text(value) for value in (0, 0.0062, 0.2, 1.26, 493.0, 25000, np.inf)]
    ['0', '.0062', '.20', '1.3', '493', '25k', 'never']
    >>> [cell_text(value, is_short=True) for value in (0.0062, 0.00042, np.inf)]
    ['.006', '4e-4', '∞']
    """
    size = abs(value)
    if not np.isfinite(size):
        return ("∞" if is_short else "never") if value > 0 else ""
    if 0 < size < 0.00095 or size >= 1e6:
        return f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e")
    if size >= 9.95 or size % 1 == 0:
        return f"{value / 1000:.0f}k" if size >= 1e4 else f"{value:.0f}"
    return (f"{value:.3f}" if is_short and size < 0.01 else f"{value:#.2g}").replace("0.", ".")


def _shares(scale: Scale, values: Any) -> Any:
    return np.clip(scale.share(np.clip(values, *scale.limits)), 0, 1)


def _mark_failures(ax: Any, rows: pd.DataFrame, offset: float, font_size: float) -> None:
    if "failed" in rows and len(failed := rows[rows["failed"] > 0]):
        cross = {"marker": "X", "mfc": "#d55e00", "mec": "white", "mew": 0.4, "ls": "none"}
        ax.plot(failed["x"] + offset, failed["y"] + offset, **cross, ms=0.55 * font_size, zorder=5)


def _write(ax: Any, places: Any, texts: Sequence[str], colours: list[str], size: float) -> None:
    """Draw the numbers as one collection of outlines. A text for each cell takes far longer."""
    outlines = PathCollection(
        list(map(_outline, texts)),
        sizes=[size**2],
        offsets=places,
        offset_transform=ax.transData,
        transform=IdentityTransform(),
        facecolors=colours,
        linewidths=0,
        snap=False,
    )
    ax.add_collection(outlines, autolim=False)


@cache
def _outline(text: str) -> Path:
    """Return the text's outline at font size 1, centred on the origin."""
    glyphs, left = [], -text_width(text) / 2
    for character in text:
        glyph = _glyph(character)
        glyphs.append(Path(glyph.vertices + np.array([left, -_DIGIT_HEIGHT / 2]), glyph.codes))
        left += text_width(character)
    return Path.make_compound_path(*glyphs) if glyphs else Path([(0, 0)])


@cache
def _glyph(character: str) -> Path:
    return TextPath((0, 0), character, size=1, prop=FontProperties(family=DEFAULT_FONT))
