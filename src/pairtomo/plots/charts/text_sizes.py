"""Estimate a text's size from its characters, as Matplotlib's measuring is as slow as drawing."""

import textwrap
import unicodedata
from functools import cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from pairtomo.plots.fonts import DEFAULT_FONT

LINE = 1.25
"""The height of a line of text, in font sizes."""
_MOST_LINES = 6
_OTHER_WIDTH = 0.68
"""The width of a character that the font may lack, in font sizes. It is a little over the mean
of the letters."""


@cache
def _character_width(character: str) -> float:
    if not (character.isascii() and character.isprintable()):
        return 1.0 if unicodedata.east_asian_width(character) in "WF" else _OTHER_WIDTH
    font = FontProperties(family=DEFAULT_FONT, size=100)
    # Between two bars, since a space by itself has no ink.
    with_it, without = (
        text_to_path.get_text_width_height_descent(text, font, False)[0]
        for text in (f"|{character}|", "||")
    )
    return (with_it - without) / 100


def text_width(text: str) -> float:
    """Return the width of the longest line, in font sizes."""
    return max(sum(map(_character_width, line)) for line in text.split("\n"))


def text_height(text: str) -> float:
    return LINE * (text.count("\n") + 1) if text else 0.0


def wrapped(text: str, width: float) -> str:
    """Return the text in lines of at most `width` font sizes. `a = 1` stays on one line."""
    if text_width(text) <= width:
        return text
    # No-break spaces hold a value to its key, as long as the two fit a line.
    parts = (part.replace(" = ", "\xa0=\xa0") for part in text.split(", "))
    joined = ", ".join(
        part.replace(" ", "\xa0") if text_width(part) + 1 <= width else part for part in parts
    )
    for characters in range(int(2.5 * width), 3, -1):
        lines = textwrap.fill(joined, characters, max_lines=_MOST_LINES, placeholder="…")
        if text_width(lines := lines.replace("\xa0", " ")) <= width:
            return lines
    return text
