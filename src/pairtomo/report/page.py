"""A page's content as plain data, from which both its own file and `report.html` are rendered."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pairtomo.campaign.score.wording import capitalised
from pairtomo.report.cells import page_cell, without_empty_columns
from pairtomo.report.phrases import counted
from pairtomo.report.rendering import Block, write_html
from pairtomo.support.atomic_files import PathLike, write_text

_MOST_OPEN_ROWS = 25
"""This many rows fit a screen. A longer table is folded, and gets a filter."""
_MOST_ROWS = 1000
"""More rows would make the page slow to open and to sort."""


@dataclass
class Page:
    """A title and a list of blocks. The template `blocks.html` renders them, with text escaped."""

    title: str
    opening: list[Block] = field(default_factory=list)
    """A few lines that say what the page found. In the report, a study starts with them."""
    blocks: list[Block] = field(default_factory=list)

    def open_with(self, text: str, label: str = "") -> None:
        """Add a paragraph to the page's opening lines."""
        self.opening.append({"kind": "paragraph", "text": text, "label": label, "style": ""})

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text, "depth": 1})

    def paragraph(self, text: str, label: str = "", style: str = "") -> None:
        """Add a paragraph, after a bold `label`. Its `style` is `note`, `alert` or empty."""
        self.blocks.append({"kind": "paragraph", "text": text, "label": label, "style": style})

    def bullets(self, label: str, texts: list[str]) -> None:
        self.blocks.append({"kind": "bullets", "label": label, "texts": texts})

    def table(self, table: pd.DataFrame, summary: str = "The table", fold: bool = False) -> None:
        """Add a table. A long one, or any with `fold`, is folded under its `summary`."""
        # Only a time to settle can be "never"; another infinite number is a bound.
        infinite = ["never" if "settling" in str(name).lower() else "∞" for name in table.columns]
        rows = table.astype(object).itertuples(index=False, name=None)
        is_long = len(table) > _MOST_OPEN_ROWS
        self.blocks.append(
            {
                "kind": "table",
                "headings": [capitalised(str(name)) for name in table.columns],
                "rows": [list(map(page_cell, row, infinite)) for row in rows],
                "has_filter": is_long,
                "folded": f"{summary} ({counted(len(table), 'row')})" if is_long or fold else "",
            }
        )

    def long_table(
        self, table: pd.DataFrame, file: str, summary: str = "The table", fold: bool = False
    ) -> None:
        """Add a table without its empty columns. Rows beyond `_MOST_ROWS` are left to `file`."""
        if len(table) > _MOST_ROWS:
            text = f"The first {_MOST_ROWS:,} of {len(table):,} rows. All are in {file}."
            self.paragraph(text, style="note")
        self.table(without_empty_columns(table)[:_MOST_ROWS], summary, fold)

    def figure(self, name: str, caption: str) -> None:
        """Add the figure whose PNG has this name, relative to the page and without its suffix."""
        self.blocks.append({"kind": "figure", "file": f"{name}.png", "caption": caption.strip()})

    def listing(self, label: str, text: str) -> None:
        self.blocks.append({"kind": "listing", "label": label, "text": text})

    def rule_graph(self, graph: dict[str, Any]) -> None:
        self.blocks.append({"kind": "rule_graph", "graph": graph})

    def add_below(self, other: "Page") -> None:
        """Add another page's blocks, with their headings one level lower."""
        self.blocks += [
            block | {"depth": block["depth"] + 1} if block["kind"] == "heading" else block
            for block in other.blocks
        ]

    def write(self, path: PathLike) -> Path:
        """Write the page as HTML, and its blocks as JSON for the report. Return the JSON's path."""
        write_html(Path(path), self.title, [*self.opening, *self.blocks])
        write_text(json.dumps(vars(self)), content := content_file(Path(path)))
        return content

    @classmethod
    def read(cls, path: Path) -> Self:
        """Return the page that `write` wrote to `path`."""
        return cls(**json.loads(content_file(path).read_bytes()))


def content_file(page: Path) -> Path:
    """Return the path of the JSON file that holds a page's blocks."""
    return page.parent / ".pages" / f"{page.stem}.json"
