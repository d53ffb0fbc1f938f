"""The look of every figure, applied without touching the caller's own settings."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from pairtomo.plots.fonts import DEFAULT_FONT, MISSING_FONT, add_fallback_fonts, quick_fonts
from pairtomo.support.atomic_files import PathLike, as_path, writing
from pairtomo.support.errors import InputError
from pairtomo.support.schema import require_instance

COLOURS = sns.color_palette("colorblind")
TRUTH = "0.15"
SMALL = 0.875
"""The font size of ticks and panel titles, as a share of that of the axis labels."""
DPI = 200
_SAVING: Any = {"savefig.bbox": "standard", "svg.hashsalt": "pairtomo"}
"""These keep a figure's width whatever the user's own settings, and make the ids in an SVG
repeatable."""
_OPTIONS: dict[str, Any] = {
    ".pdf": {"metadata": {"CreationDate": None}},
    ".png": {"pil_kwargs": {"compress_level": 3}},  # as small as at the default, and quicker
    ".svg": {"metadata": {"Date": None}},
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply pairtomo's style, as a context or as the decorator `@styled()`."""
    settings: Any = {**sns.axes_style("whitegrid"), **sns.plotting_context("paper", 1.1)}
    settings |= {"font.family": DEFAULT_FONT, "axes.prop_cycle": cycler(color=COLOURS)}
    with mpl.rc_context({**settings, "grid.color": "0.92"}):
        yield


@contextmanager
def for_print(font_size: float, fonts: Sequence[str] = (DEFAULT_FONT,)) -> Iterator[None]:
    """Apply the style of a figure that is printed at its own size. `font_size` is in points."""
    settings: Any = dict.fromkeys(("font.size", "axes.labelsize", "legend.fontsize"), font_size)
    settings |= {"axes.titlesize": SMALL * font_size, "font.family": list(fonts)}
    settings |= {"axes.linewidth": 0.5, "axes.edgecolor": "0.45", "grid.linewidth": 0.5}
    settings |= {"figure.autolayout": False, "figure.constrained_layout.use": False}
    for axis in ("xtick", "ytick"):
        settings |= {f"{axis}.labelsize": SMALL * font_size, f"{axis}.major.size": 0}
        settings[f"{axis}.major.pad"] = 0.35 * font_size
    with styled(), mpl.rc_context(settings):
        yield


def panels(
    rows: int, columns: int, size: tuple[float, float] = (4.2, 3.2), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure, and its axes as a 2-D array. `size` is that of one panel, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.4), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def wrapped_panels(
    count: int, most_columns: int, size: tuple[float, float] = (4.2, 3.2), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure with `count` panels in rows, and its axes as a flat array."""
    columns = min(count, most_columns)
    figure, axes = panels(-(-count // columns), columns, size, **options)
    for spare in np.ravel(axes)[count:]:
        spare.remove()
    return figure, np.ravel(axes)[:count]


def notice_figure(text: str) -> Figure:
    """Return a figure that holds only a line of text."""
    figure = Figure(figsize=(7, 0.6))
    figure.text(0.5, 0.5, text, ha="center", va="center", size=8, family=quick_fonts())
    return figure


def plain(text: object) -> str:
    """Escape a user's text, so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def shared_legend(figure: Figure, axes: Any, columns: int = 4) -> None:
    """Replace the legends of the axes by one below the figure, with each label once."""
    entries: dict[str, Any] = {}
    for ax in np.ravel(axes):
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    if entries:
        longest = max(len(line) for label in entries for line in label.splitlines())
        columns = max(1, min(columns, int(figure.get_figwidth() / (0.7 + 0.068 * longest))))
        lines = sum(1 + label.count("\n") for label in entries) / columns
        figure.set_figheight(figure.get_figheight() + 0.2 * max(lines - 1, 0))
        below: Any = "outside lower center"
        figure.legend(entries.values(), entries, loc=below, ncols=columns, frameon=False)


def save(figure: Figure, *paths: PathLike) -> None:
    """Write a figure to one or more files.

    The files hold no date, so the same figure gives the same bytes. If no installed font has some
    character of the figure's text, a warning goes to standard error.

    Args:
        figure: A Matplotlib figure.
        *paths: The files. Each suffix, such as `.png`, `.pdf` or `.svg`, sets that file's format.

    Raises:
        InputError: if a suffix names no format, or a file cannot be written.

    Example:
        >>> save(track_figure(track), "track.png", "track.pdf")  # doctest: +SKIP
    """
    require_instance(figure, Figure, "figure", "a Matplotlib figure")
    if not write_figure(figure, paths):
        _warn_of_missing_font()


@cache
def _warn_of_missing_font() -> None:
    print(f"warning: {MISSING_FONT}", file=sys.stderr)


@styled()
def write_figure(figure: Figure, paths: Iterable[PathLike]) -> bool:
    """Write the figure to each path, and return whether every character had a font."""
    uses_other_fonts, lacks_characters = add_fallback_fonts(figure)
    # Many CJK fonts hold PostScript outlines, which cannot go into a PDF as TrueType.
    embedding = mpl.rc_context({"pdf.fonttype": 3 if uses_other_fonts else 42, **_SAVING})
    with embedding, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for path in paths:
            suffix = as_path(path).suffix.lower()
            if suffix[1:] not in figure.canvas.get_supported_filetypes():
                raise InputError(
                    f"{path}: cannot tell the format; end the name in .png, .pdf or .svg"
                )
            _fix_layout(figure)
            with writing(path) as scratch:
                figure.savefig(scratch, dpi=DPI, **_OPTIONS.get(suffix, {}))
    return not lacks_characters


def _fix_layout(figure: Figure) -> None:
    """Run the layout engine once and remove it, as `savefig` draws twice if there is one."""
    if engine := figure.get_layout_engine():
        own_dpi, figure.dpi = figure.dpi, DPI  # text is measured in the pixels of the file
        try:
            engine.execute(figure)
        finally:
            figure.dpi = own_dpi
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
