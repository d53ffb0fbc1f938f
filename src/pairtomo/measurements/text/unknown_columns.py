"""Describe the columns of a file that cannot be read, for the message that refuses it."""

from collections.abc import Sequence
from typing import NamedTuple

from pairtomo.measurements.text.cells import (
    DELIMITERS,
    cells_of,
    delimiter_of,
    is_numbers,
    is_row,
    is_word,
    split_line,
    starts_as_number,
    uncommented,
)

_LONGEST_LIST = 300
"""Characters: about 30 names, in a message that still fits a screen."""
_LONGEST_QUOTE = 80
"""Characters of a row: one line of a terminal."""


class UnknownHeader(NamedTuple):
    line: int
    names: tuple[str, ...]


def unknown_header(lines: list[str]) -> UnknownHeader | None:
    """Find the header by its shape alone: names, above a row of as many cells with numbers."""
    named: list[int] = []  # the lines with words since the last one with numbers
    nearest = None
    for number, line in enumerate(lines, start=1):
        if not _is_data(line):
            if any(map(str.isalpha, line)):
                named.append(number)
            continue
        fitting = (one for above in named if (one := _above_row(lines, above, line)))
        if header := max(fitting, key=lambda one: _preference(one, lines), default=None):
            return header
        nearest = nearest or _last_delimited(lines, named) or _partly_numbered(lines, number)
        named = []
    # Where no row has a number, only the first can be the header.
    return nearest or _last_delimited(lines, [n for n in named if is_row(lines[n - 1])][:1])


def listed(names: Sequence[str]) -> str:
    return f"the columns are {_shortened(', '.join(filter(None, names)), _LONGEST_LIST)}"


def first_row_note(lines: list[str]) -> str:
    """Quote the first row in brackets, or return nothing if there is none."""
    row = " ".join(next(filter(is_row, lines), "").split())
    return f" (the first row is '{_shortened(row, _LONGEST_QUOTE)}')" if row else ""


def _shortened(text: str, longest: int) -> str:
    return "".join(filter(str.isprintable, text[:longest])) + "..." * (len(text) > longest)


def _is_data(line: str) -> bool:
    """Return whether a row has a number or a time. A name such as `1st` is neither."""
    cells = (cell.strip() for cell in cells_of(line))
    return any(is_numbers([cell]) or (starts_as_number(cell) and ":" in cell) for cell in cells)


def _names(line: str, delimiter: str) -> tuple[str, ...]:
    names = [name.strip() for name in split_line(uncommented(line), delimiter)]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _above_row(lines: list[str], number: int, row: str) -> UnknownHeader | None:
    """Split the line with this number so that it is as wide as the row, if a delimiter does."""
    line = lines[number - 1]
    used = [one for one in (delimiter_of(line), *DELIMITERS) if one in line and one in row]
    for delimiter in used:
        names, cells = _names(line, delimiter), split_line(row, delimiter)
        if len(cells) >= len(names) > 1 and not "".join(cells[len(names) :]).strip():
            return UnknownHeader(number, names)
    if is_row(line) and len(cells_of(row)) == 1 and len(names := _names(line, "\t")) == 1:
        return UnknownHeader(number, names)
    return None


def _preference(header: UnknownHeader, lines: list[str]) -> tuple[bool, int]:
    """Prefer a row to a comment, and then the line nearest the data."""
    return is_row(lines[header.line - 1]), header.line


def _partly_numbered(lines: list[str], number: int) -> UnknownHeader | None:
    """Take a row such as `id,1,2` for the header, if its words all have numbers below them."""
    names, below = cells_of(lines[number - 1]), cells_of("".join(lines[number : number + 1]))
    if len(names) == len(below) and any(map(is_word, names)) and is_numbers(below):
        return UnknownHeader(number, tuple(map(str.strip, names)))
    return None


def _last_delimited(lines: list[str], numbers: list[int]) -> UnknownHeader | None:
    """Fall back on a row of several names, whatever the width of the rows below it."""
    for number in reversed(numbers):
        line = lines[number - 1]
        if is_row(line) and len(names := _names(line, delimiter_of(line))) > 1:
            return UnknownHeader(number, names)
    return None
