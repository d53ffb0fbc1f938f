"""Write the table of diagnostics in docs/diagnostics.md from the catalogue."""

import sys
from pathlib import Path
from string import Formatter

from pairtomo.diagnostics.catalogue import SECTIONS

MARK = "<!-- `make docs` writes the rest of this page from the catalogue. -->\n"


def with_tables(page: str) -> str:
    """Return the page with everything after its `MARK` written afresh."""
    lines = []
    for title, entries in SECTIONS.items():
        lines += [
            "",
            f"## {title}",
            "",
            "| Code | Severity | Says | What to do |",
            "|---|---|---|---|",
        ]
        lines += [
            f"| `{code}` | {one.severity} | {_cell(one.finding)} | {_cell(one.remedy)} |"
            for code, one in entries.items()
        ]
    return page.partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


def _cell(template: str) -> str:
    """Return the wording with each fact's name in italics."""
    parts = Formatter().parse(template)
    return "".join(
        text + (f"*{name.replace('_', ' ')}*" if name else "") for text, name, *_ in parts
    )


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_tables(path.read_text("utf-8")), "utf-8")
