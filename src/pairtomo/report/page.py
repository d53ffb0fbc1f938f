"""A page's content, as plain data. The same blocks make its own file and its part of the report."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pairtomo.campaign.score.wording import capitalised
from pairtomo.report.cells import page_cell, without_empty_columns
from pairtomo.report.rendering import Block, write_html
from pairtomo.support.atomic_files import PathLike, write_text

_MOST_OPEN_ROWS = 25
"""These fit a screen. A longer table is folded, and gets a filter."""
_MOST_ROWS = 1000
"""More would make the page slow to open and to sort."""


@dataclass
class Page:
    """All text stays text. The template `blocks.html` shows each kind of block."""

    title: str
    opening: list[Block] = field(default_factory=list)
    """A few lines that say what the page found. In the report, a study starts with them."""
    blocks: list[Block] = field(default_factory=list)

    def open_with(self, text: str, label: str = "") -> None:
        self.opening.append({"kind": "paragraph", "text": text, "label": label, "style": ""})

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text, "depth": 1})

    def paragraph(self, text: str, label: str = "", style: str = "") -> None:
        """`style` is `note`, `alert` or empty."""
        self.blocks.append({"kind": "paragraph", "text": text, "label": label, "style": style})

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
                "folded": f"{summary} ({len(table):,} rows)" if is_long or fold else "",
            }
        )

    def long_table(
        self, table: pd.DataFrame, file: str, summary: str = "The table", fold: bool = False
    ) -> None:
        """Add a table without its empty columns; of a very long one, the first rows."""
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
        """Write the page, and its content for the report. Return the path of that content."""
        write_html(Path(path), self.title, [*self.opening, *self.blocks])
        write_text(json.dumps(vars(self)), content := content_file(Path(path)))
        return content

    @classmethod
    def read(cls, path: Path) -> Self:
        """Return the page that `write` wrote to `path`."""
        return cls(**json.loads(content_file(path).read_bytes()))


def content_file(page: Path) -> Path:
    return page.parent / ".pages" / f"{page.stem}.json"
