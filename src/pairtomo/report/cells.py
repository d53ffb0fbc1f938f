"""Format the cells of a table, for an HTML page or for Markdown."""

import base64
import math
import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd
from tabulate import tabulate

_LONG_TEXT = 60
"""A cell with more characters than this may wrap over several lines."""
_LEADING_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?(?=$|[ %])")


class Hyperlink(NamedTuple):
    """A table cell that links to a copy of a file, which is embedded in the page."""

    text: str
    file: Path


class PageLink(NamedTuple):
    """A table cell that links to another page, by its path relative to this one."""

    path: str


def data_url(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def page_cell(value: Any, infinite: str) -> tuple[str, str, str]:
    """Return a cell's text, its kind in the template, and its sort value or link address."""
    if isinstance(value, Hyperlink):
        return value.text, "download", data_url(value.file.read_bytes(), "text/plain")
    if isinstance(value, PageLink):
        return value.path, "link", quote(value.path)
    text = cell_text(value, infinite)
    if text and isinstance(value, int | float) and not isinstance(value, bool):
        return text, "number", f"{value:.9g}".replace("inf", "Infinity")
    # A text that starts with a number, such as an estimate with its interval, sorts by it.
    if len(text) <= _LONG_TEXT and (number := _LEADING_NUMBER.match(text)):
        return text, "number", number[0]
    return text, "long" if len(text) > _LONG_TEXT else "text", ""


def cell_text(value: object, infinite: str = "never") -> str:
    """Return a cell's value as text, with three digits for a number."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        if math.isinf(value):
            return infinite
        return f"{value:.3g}" if abs(value) < 999.5 else f"{value:.0f}"
    return str(value)


def without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, (table.notna() & (table != "")).any().to_numpy()]


def markdown(table: pd.DataFrame) -> str:
    cells = table.astype(object).map(cell_text)
    return tabulate(cells, "keys", "pipe", showindex=False, disable_numparse=True) + "\n"
