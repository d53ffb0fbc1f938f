"""The manual's tables of diagnostics, made from the catalogue."""

from string import Formatter

from pairtomo.diagnostics.catalogue import SECTIONS


def diagnostic_tables() -> str:
    """Return a Markdown table for each section of the catalogue."""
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
    return "\n".join(lines[1:]) + "\n"


def _cell(template: str) -> str:
    """Return the wording with each fact's name in italics."""
    parts = Formatter().parse(template)
    return "".join(
        text + (f"*{name.replace('_', ' ')}*" if name else "") for text, name, *_ in parts
    )
