"""Draw a chart as a Matplotlib figure of a given width."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator

from pairtomo.campaign.config.figure_settings import Figures
from pairtomo.plots.charts.cells import draw_cells, draw_colour_bar, draw_dots
from pairtomo.plots.charts.chart import Chart
from pairtomo.plots.charts.layout import (
    PAD,
    SLANT,
    Box,
    PanelLayout,
    Placed,
    foot_height,
    lay_out,
    side_width,
)
from pairtomo.plots.charts.marks import draw_series, line_style
from pairtomo.plots.charts.scales import LINEAR_DECADES, Scale
from pairtomo.plots.charts.tags import draw_tags
from pairtomo.plots.charts.text_sizes import text_height, text_width, wrapped
from pairtomo.plots.fonts import DEFAULT_FONT
from pairtomo.plots.style import TRUTH, for_print, plain

_HANDLE = 2.2
"""The length of a legend's line, in font sizes."""
_ENTRY_EXTRA = _HANDLE + 0.5 + 1.4
"""The width of a legend's entry without its text: the line, the space after it, and the space
between columns."""
RUNS_OFF = "runs off the axis"


def draw(chart: Chart, settings: Figures, fonts: Sequence[str] = (DEFAULT_FONT,)) -> Figure:
    """Return the chart as a figure that is `settings.width` wide, and as tall as it needs."""
    font_size, inches = settings.font_size, settings.font_size / 72
    width = settings.width / inches
    layout = lay_out(chart, width)
    with for_print(font_size, fonts):
        figure = Figure()
        axes = [_axes(figure, placed, font_size) for placed in layout.panels]
        runs_off = _draw_marks(axes, chart, layout, font_size)
        bars = [_colour_bar(figure, box, scale) for box, scale in layout.colour_bars]
        height = layout.height + _add_legend(figure, chart, runs_off, width, font_size)
    figure.set_size_inches(settings.width, height * inches)
    boxes = [*(placed.box for placed in layout.panels), *(box for box, _ in layout.colour_bars)]
    for ax, box in zip([*axes, *bars], boxes, strict=True):
        bottom = height - box.top - box.height
        ax.set_position((box.left / width, bottom / height, box.width / width, box.height / height))
    return figure


def _draw_marks(axes: list[Any], chart: Chart, layout: PanelLayout, font_size: float) -> bool:
    """Draw every series, and return whether a point or an interval runs off its panel."""
    runs_off, numbers = False, chart.numbers
    for (place, number), rows in numbers.groupby(["panel", "series"], sort=False):
        ax, panel, series = axes[place - 1], chart.panels[place - 1], chart.series[number - 1]
        if series.mark == "cells":
            ax.grid(False)
            draw_cells(ax, panel, layout.panels[place - 1].box, rows, font_size)
        elif series.mark == "dots":
            draw_dots(ax, panel, rows, font_size)
        else:
            runs_off |= draw_series(ax, panel, series, rows, font_size)
    for place, rows in numbers.dropna(subset="tag").groupby("panel") if "tag" in numbers else ():
        draw_tags(
            axes[place - 1], chart.panels[place - 1], layout.panels[place - 1].box, rows, font_size
        )
    return runs_off


def _axes(figure: Figure, placed: Placed, font_size: float) -> Any:
    ax, box = figure.add_axes((0, 0, 1, 1)), placed.box
    for name, scale in (("x", placed.x), ("y", placed.y)):
        if scale.kind == "log":
            getattr(ax, f"set_{name}scale")("log")
        elif scale.kind == "symlog":
            options = {"linthresh": scale.linear_below, "linscale": LINEAR_DECADES}
            getattr(ax, f"set_{name}scale")("symlog", **options)
        getattr(ax, f"set_{name}lim")(scale.limits)
        _set_ticks(getattr(ax, f"{name}axis"), scale, scale.ticks)
    for label in ax.get_xticklabels() if placed.is_slanted else ():
        label.set(rotation=SLANT, ha="right", rotation_mode="anchor")
    # Left to itself, Matplotlib measures every tick label to place these, at each drawing.
    ax.xaxis.set_label_coords(
        0.5, -(foot_height(placed.x, placed.is_slanted) + PAD / 2) / box.height
    )
    ax.yaxis.set_label_coords(-(side_width(placed.y) + PAD) / box.width, 0.5)
    ax.set_title(plain(placed.title), y=1, pad=PAD * font_size)
    return ax


def _set_ticks(axis: Any, scale: Scale, places: Any) -> None:
    is_needed = scale.kind != "named" or any(scale.texts)
    axis.set_major_locator(FixedLocator(places if is_needed else []))
    axis.set_major_formatter(FixedFormatter(list(map(plain, scale.texts))))
    axis.set_minor_locator(NullLocator())
    axis.set_label_text(plain(scale.label))
    if scale.kind == "named":
        axis.grid(False)
    # Ticks are made when first needed, which must be while our style holds.
    for tick, text in zip(axis.get_major_ticks(), scale.texts, strict=False):
        for label in (tick.label1, tick.label2):
            label.set_text(plain(text))


def _colour_bar(figure: Figure, box: Box, scale: Scale) -> Any:
    ax = figure.add_axes((0, 0, 1, 1))
    draw_colour_bar(ax)
    ax.grid(False)
    ax.yaxis.tick_right()
    ax.xaxis.set_visible(False)
    _set_ticks(ax.yaxis, scale, scale.share(scale.ticks))
    ax.yaxis.label.set_verticalalignment("top")
    ax.yaxis.set_label_coords(1 + (side_width(scale) + PAD) / box.width, 0.5)
    ax.set_title("", y=1)
    return ax


def _add_legend(
    figure: Figure, chart: Chart, runs_off: bool, width: float, font_size: float
) -> float:
    """Add one legend at the foot of the figure, and return its height in font sizes."""
    # The user's series come first, and then ours, such as the truth.
    named = sorted(
        (one for one in chart.series if one.name), key=lambda one: (one.look < 0, one.look)
    )
    entries = {(one.name, one.look): line_style(one, font_size) for one in named}
    if runs_off:
        entries[RUNS_OFF, 0] = {
            "color": TRUTH,
            "marker": 10,
            "ls": "none",
            "mew": 0,
            "ms": 0.6 * font_size,
        }
    if not entries:
        return 0.0
    texts = [wrapped(name, width - _ENTRY_EXTRA) for name, _ in entries]
    for rows in range(1, len(texts) + 1):
        columns = _split(texts, -(-len(texts) // rows))
        if sum(_ENTRY_EXTRA + max(map(text_width, own)) for own in columns) <= width + 1:
            break
    figure.legend(
        [Line2D([], [], **style) for style in entries.values()],
        list(map(plain, texts)),
        loc="lower center",
        ncols=len(columns),
        frameon=False,
        handlelength=_HANDLE,
        handletextpad=0.5,
        columnspacing=1.4,
        labelspacing=0.25,
        borderpad=0,
        borderaxespad=PAD,
    )
    return max(sum(text_height(text) + 0.1 for text in own) for own in columns) + PAD


def _split(texts: list[str], count: int) -> list[list[str]]:
    """Return the entries in columns, as a legend fills them: the first ones are the longer."""
    size, longer = divmod(len(texts), count)
    starts = [k * size + min(k, longer) for k in range(count + 1)]
    return [texts[starts[k] : starts[k + 1]] for k in range(count)]
