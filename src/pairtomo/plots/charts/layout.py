"""Place a chart's panels. All lengths are in font sizes, from the figure's top left corner.

The margins follow from the texts, so no layout engine has to draw the figure to measure it.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from pairtomo.plots.charts.chart import Chart, Panel
from pairtomo.plots.charts.scales import Scale
from pairtomo.plots.charts.text_sizes import LINE, text_height, text_width, wrapped
from pairtomo.plots.style import SMALL

PAD = 0.4
"""The space between a text and its neighbour."""
SLANT = 40
"""The angle in degrees of tick labels that do not fit side by side."""
BAR_WIDTH = 0.9
"""The width of a colour bar."""
_GAP = 1.2
"""The space between panels, besides that for their texts."""
_TALLEST_PANEL = 17.0
"""The largest height of a panel, so that a lone one across two columns does not fill the page."""
_NAME_SHARE = 0.38
"""The largest share of a panel's width that the names beside its y axis may take."""


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float


@dataclass(frozen=True)
class Placed:
    """A panel with its position. Its scales hold only the labels and ticks that it shows."""

    box: Box
    title: str
    x: Scale
    y: Scale
    is_slanted: bool


@dataclass(frozen=True)
class PanelLayout:
    panels: list[Placed]
    colour_bars: list[tuple[Box, Scale]]
    height: float


def side_width(scale: Scale) -> float:
    """Return the width of a vertical axis's tick labels."""
    widest = max(map(text_width, scale.texts), default=0)
    return SMALL * widest + PAD if widest else 0.0


def foot_height(scale: Scale, is_slanted: bool) -> float:
    """Return the height of a horizontal axis's tick labels."""
    if is_slanted:
        height = max(map(text_width, scale.texts)) * math.sin(math.radians(SLANT)) + 1
    else:
        height = max(map(text_height, scale.texts), default=0)
    return SMALL * height + PAD if height else 0.0


def lay_out(chart: Chart, width: float) -> PanelLayout:
    """Return the layout with the most columns in which the panels are wide enough to read."""
    sizes = [len(list(own)) for _, own in itertools.groupby(chart.panels, lambda p: p.group)]
    most = min(chart.most_columns, max(sizes))
    for columns in range(most, 0, -1):
        # Four panels go two by two, and not three and one.
        is_even = columns == -(-max(sizes) // -(-max(sizes) // columns))
        if is_even or columns == 1:
            layout = _in_columns(chart, width, columns)
            if layout.panels[0].box.width >= chart.narrowest:
                break
    return layout


def _rows(chart: Chart, columns: int) -> list[list[tuple[Panel, str]]]:
    rows = []
    titled = zip(chart.panels, chart.titles, strict=True)
    for _, group in itertools.groupby(titled, lambda one: one[0].group):
        own = list(group)
        rows += [own[start : start + columns] for start in range(0, len(own), columns)]
    return rows


def _in_columns(chart: Chart, width: float, columns: int) -> PanelLayout:
    """Return the layout with this many columns."""
    rows = _rows(chart, columns)
    sides = [_sides([panel for panel, _ in row], _NAME_SHARE * width / columns) for row in rows]
    bars = {panel.group: panel.colour for panel in chart.panels if panel.colour}
    right = max(
        (_GAP + BAR_WIDTH + side_width(one) + 2 * LINE for one in bars.values()), default=_GAP
    )
    # A y label's lines depend on the panel's height, which depends on the room that they leave.
    for _ in range(2):
        needs = [
            [side_width(y) + text_height(y.label) + (PAD if y.label else 0) for y in own]
            for own in sides
        ]
        lefts = [max(own[k] for own in needs if k < len(own)) for k in range(columns)]
        lefts = [left + _GAP if k else max(left + PAD, _GAP) for k, left in enumerate(lefts)]
        across = max((width - sum(lefts) - right) / columns, 1.0)
        lefts[0] = max(lefts[0], *(_overhang(row[0][0].x, across) for row in rows))
        across = max((width - sum(lefts) - right) / columns, 1.0)
        spare = max(across - _TALLEST_PANEL, 0) if chart.is_square else 0
        across, lefts[0] = across - spare, lefts[0] + spare * columns / 2
        heights = [max(_height(panel, across, chart.aspect) for panel, _ in row) for row in rows]
        sides = [
            [replace(y, label=wrapped(y.label, height + 2)) for y in own]
            for own, height in zip(sides, heights, strict=True)
        ]

    placed, top = [], PAD
    spans: dict[int, tuple[float, float]] = {}
    for number, (row, ys, height) in enumerate(zip(rows, sides, heights, strict=True)):
        below = [panel for panel, _ in rows[number + 1]] if rows[number + 1 :] else []
        titles = [wrapped(title, (across + _GAP - PAD) / SMALL) for _, title in row]
        top += SMALL * max(map(text_height, titles)) + PAD
        foot = 0.0
        for k, ((panel, _), y, title) in enumerate(zip(row, ys, titles, strict=True)):
            x, is_slanted = _fitted_across(panel.x, across)
            is_repeated = k < len(below) and below[k].x == panel.x
            x = replace(x, label="" if is_repeated else wrapped(x.label, across + _GAP - PAD))
            foot = max(foot, foot_height(x, is_slanted) + text_height(x.label))
            box = Box(sum(lefts[: k + 1]) + k * across, top, across, height)
            placed.append(Placed(box, title, x, _thinned(y, height, upright=True), is_slanted))
            spans[panel.group] = spans.get(panel.group, (top,))[0], top + height
        top += height + foot + 2 * PAD
    colour_bars = []
    for group, scale in bars.items():
        start, end = spans[group]
        box = Box(width - right + _GAP / 2, start, BAR_WIDTH, min(end - start, _TALLEST_PANEL))
        scale = replace(scale, label=wrapped(scale.label, box.height + 2))
        colour_bars.append((box, _thinned(scale, box.height, upright=True)))
    return PanelLayout(placed, colour_bars, top)


def _sides(row: list[Panel], name_room: float) -> list[Scale]:
    """Return the y axes of a row, without what the panel to the left shows already."""
    scales = []
    for before, panel in zip([None, *row], row, strict=False):
        y = panel.y
        if before and before.y == y:
            y = replace(y, texts=("",) * len(y.ticks))
        if before and before.y.label == y.label:
            y = replace(y, label="")
        room = max(name_room, 6) / SMALL
        scales.append(replace(y, texts=tuple(wrapped(text, room) for text in y.texts)))
    return scales


def _height(panel: Panel, across: float, aspect: float) -> float:
    height = min(across * aspect, _TALLEST_PANEL)
    if panel.y.kind != "named" or panel.colour:
        return height
    # A list of names is as long as its names need.
    room = max(_NAME_SHARE * across, 6) / SMALL
    lines = max(text_height(wrapped(text, room)) for text in panel.y.texts)
    return len(panel.y.texts) * (SMALL * lines + PAD) + 2 * PAD


def _fitted_across(scale: Scale, length: float) -> tuple[Scale, bool]:
    """Return an x axis whose tick labels do not overlap, and whether they must be slanted."""
    if scale.kind != "named" or not scale.ticks:
        return _thinned(scale, length, upright=False), False
    room = length / len(scale.ticks) / SMALL - PAD / 2
    if all(text_width(word) <= room for text in scale.texts for word in text.split() or [""]):
        return replace(scale, texts=tuple(wrapped(text, room) for text in scale.texts)), False
    return _thinned(scale, length * math.sin(math.radians(SLANT)) * 1.2, upright=True), True


def _overhang(scale: Scale, length: float) -> float:
    """Return how far an x axis's slanted names reach to the left of it."""
    scale, is_slanted = _fitted_across(scale, length)
    if not is_slanted:
        return 0.0
    reaches = (SMALL * text_width(text) * math.cos(math.radians(SLANT)) for text in scale.texts)
    return float(max(list(reaches) - scale.share(scale.ticks) * length)) + _GAP


def _thinned(scale: Scale, length: float, upright: bool) -> Scale:
    """Return the axis with every nth label, for the least n at which none touches the next."""
    places = scale.share(scale.ticks) * length
    sizes = [
        SMALL * (0.85 * text_height(t) if upright else text_width(t) + PAD) for t in scale.texts
    ]
    for step in range(1, len(places) + 1):
        neighbours = itertools.pairwise(range(0, len(places), step))
        if all(abs(places[b] - places[a]) >= (sizes[a] + sizes[b]) / 2 for a, b in neighbours):
            return replace(scale, ticks=scale.ticks[::step], texts=scale.texts[::step])
    return scale
