"""Self-contained HTML pages, in which all text stays text, and Markdown tables."""

import base64
import math
import re
import struct
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd
from tabulate import tabulate

from pairtomo.report.texts import page_assets
from pairtomo.support.atomic_files import PathLike, write_text

_LONG_TEXT, _MOST_ROWS = 60, 1000
_SCREEN_OVER_FIGURE_DPI = 0.68


class Link(NamedTuple):
    """A table's cell that downloads a copy of a file, which the page then holds."""

    text: str
    file: Path


class PageLink(NamedTuple):
    """A table's cell that opens another page, by its path relative to this one."""

    path: str


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def paragraph(self, text: str, label: str = "", style: str = "") -> None:
        """`style` is `note`, `alert` or empty."""
        lead = f"<b>{escape(label)}</b> " if label else ""
        self._parts.append(f'<p class="{style}">{lead}{escape(text)}</p>')

    def table(self, table: pd.DataFrame) -> None:
        head = "".join(f"<th>{escape(str(name))}</th>" for name in table.columns)
        # Only a time to settle can be "never"; another infinite number is a bound.
        infinite = ["never" if "settling" in str(name) else "∞" for name in table.columns]
        rows = (
            f"<tr>{''.join(map(_html_cell, row, infinite))}</tr>"
            for row in table.astype(object).itertuples(index=False)
        )
        body = "\n".join(rows)
        whole = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
        self._parts.append(f'<div class="table"><div class="rows" tabindex="0">{whole}</div></div>')

    def long_table(self, table: pd.DataFrame, file: str) -> None:
        """A table without its empty columns; of a very long one, the first rows."""
        if len(table) > _MOST_ROWS:
            text = f"The first {_MOST_ROWS:,} of {len(table):,} rows. All are in {file}."
            self.paragraph(text, style="note")
        self.table(table.loc[:, (table.notna() & (table != "")).any()][:_MOST_ROWS])

    def image(self, png: PathLike, description: str, caption: bool = False) -> None:
        """With `caption`, the description and the file's name stand below the picture."""
        content, name = Path(png).read_bytes(), escape(Path(png).name)
        width, height = (
            round(n * _SCREEN_OVER_FIGURE_DPI) for n in struct.unpack(">2I", content[16:24])
        )
        size = f'width="{width}" height="{height}" style="--width: {width}px"'
        picture = (
            f'<img alt="{escape(description)}" {size} src="{_data_url(content, "image/png")}">'
        )
        below = f"<figcaption>{escape(description)} ({name})</figcaption>" * caption
        self._parts.append(
            f'<figure data-file="{name}"><div class="picture">{picture}</div>{below}</figure>'
        )

    def folded_text(self, label: str, text: str) -> None:
        self._parts.append(
            f"<details><summary>{escape(label)}</summary><pre>{escape(text)}</pre></details>"
        )

    def contents(self, titles: Iterable[str]) -> None:
        """Links to the sections, which are numbered from 1."""
        links = (f'<a href="#part-{n}">{escape(title)}</a>' for n, title in enumerate(titles, 1))
        self._parts.append(f"<nav>{' '.join(links)}</nav>")

    def section(self, number: int, body: str) -> None:
        """Add the body of another page, with its headings one level lower."""
        lowered = re.sub(r"<(/?)h([1-5])>", lambda tag: f"<{tag[1]}h{int(tag[2]) + 1}>", body)
        self._parts.append(f'<section id="part-{number}">{lowered}</section>')

    def markup(self, html: str) -> None:
        """Add HTML that holds no text of the user's, or in which that text is escaped."""
        self._parts.append(html)

    @property
    def body(self) -> str:
        return "\n".join(self._parts)

    def write(self, path: PathLike) -> None:
        style, script = page_assets()
        write_text(
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<link rel="icon" href="data:,"><title>{self._title}</title><style>{style}</style>\n'
            f"<main>{self.body}</main>\n<script>{script}</script>\n",
            path,
        )


def body_of(path: Path) -> str:
    """The body of a page that `Page.write` wrote."""
    return path.read_text("utf-8").partition("<main>")[2].rpartition("</main>")[0]


def _data_url(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _html_cell(value: Any, infinite: str) -> str:
    if isinstance(value, Link):
        url, name = _data_url(value.file.read_bytes(), "text/plain"), escape(value.file.name)
        return f'<td><a download="{name}" href="{url}">{escape(value.text)}</a></td>'
    if isinstance(value, PageLink):
        return f'<td><a href="{quote(value.path)}">{escape(value.path)}</a></td>'
    text = _cell(value, infinite)
    if text and isinstance(value, int | float) and not isinstance(value, bool):
        full = f"{value:.9g}".replace("inf", "Infinity")
        return f'<td data-value="{full}">{text}</td>'
    # A text that starts with a number, such as an estimate with its interval, sorts by it.
    if number := re.match(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?(?=$|[ %])", text):
        return f'<td data-value="{number[0]}">{escape(text)}</td>'
    return (
        f'<td class="long">{escape(text)}</td>'
        if len(text) > _LONG_TEXT
        else f"<td>{escape(text)}</td>"
    )


def markdown(table: pd.DataFrame) -> str:
    cells = table.astype(object).map(_cell)
    return tabulate(cells, "keys", "pipe", showindex=False, disable_numparse=True) + "\n"


def _cell(value: object, infinite: str = "never") -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        if math.isinf(value):
            return infinite
        return f"{value:.3g}" if abs(value) < 999.5 else f"{value:.0f}"
    return str(value)
