"""Find the header and the delimiter of a text file, below any title or comment lines.

`find_header` looks for the names that a kind of file should have (see `expected_columns.py`).
Where no names are known, or none is found, the header is recognised by its shape: a line of words
above a row of numbers.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from pairtomo.measurements import limits
from pairtomo.measurements.read_report import Origin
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
from pairtomo.measurements.text.columns import Layout
from pairtomo.support.errors import InputError

ROWS_TO_JUDGE_BY = 20
"""Rows below a header that show whether it fits. Enough to pass units and a few lost probes."""
_LINES_TO_FIND_BETTER = 50
"""Lines searched below a usable header. Titles are shorter, and every further line costs time."""
_LONGEST_LIST = 300
"""Characters of a list of columns: about 30 names, in a message that still fits a screen."""
_LONGEST_QUOTE = 80
"""Characters of a row that a message quotes: one line of a terminal."""


@dataclass(frozen=True)
class Header:
    """A file's columns and delimiter, and where its rows start."""

    layout: Layout
    delimiter: str
    line: int
    """The number of the last line above the rows."""


class UnknownHeader(NamedTuple):
    """A header that was recognised by its shape, and so has no roles for its names."""

    line: int
    names: tuple[str, ...]


class ExpectedColumns(Protocol):
    """What `find_header` must know of one kind of file."""

    def layout(self, names: Sequence[str]) -> Layout:
        """Assign roles to the names in one line."""

    def rank(self, header: Header, lines: list[str]) -> tuple[int, ...] | None:
        """Score a line as the header, the higher the better. Return None if it cannot be one."""

    def is_title(self, header: Header, lines: list[str]) -> bool:
        """Return whether the line with the best score is only a title."""

    def given_by_number(self, lines: list[str], origin: Origin) -> Header | None:
        """Return the columns if the user gave their numbers, so that no header is looked for."""

    def without_header(self, lines: list[str]) -> Header | None:
        """Return the columns if the rows can be read without any names."""

    def problem(self, names: tuple[str, ...]) -> str:
        """Say why a header with these names cannot be used."""

    def no_header_problem(self, first_row: str) -> str:
        """Say that a header is needed. `first_row` is a quotation to include."""


def find_header(lines: list[str], origin: Origin, expected: ExpectedColumns) -> Header:
    """Return the header among a file's first lines, or raise an InputError that names the cause."""
    for number, line in enumerate(lines, start=1):
        if len(cells_of(line)) > limits.MOST_COLUMNS:
            problem = f"more than the limit of {limits.MOST_COLUMNS:,} cells"
            raise origin.error(number, f"{problem}; write one row per line")
    if numbered := expected.given_by_number(lines, origin):
        return numbered
    header = _best_header(lines, expected) or expected.without_header(lines)
    if header is None or header.layout.problem or expected.is_title(header, lines):
        raise _refusal(header, lines, origin, expected)
    return header


def _best_header(lines: list[str], expected: ExpectedColumns) -> Header | None:
    """Try each line with each delimiter, and return the first that has the highest rank."""
    best: Header | None = None
    best_rank: tuple[int, ...] = ()
    for number, line in _possible_headers(lines):
        if best and not best.layout.problem and number > best.line + _LINES_TO_FIND_BETTER:
            break
        text = uncommented(line)
        for delimiter in [*(d for d in DELIMITERS[1:] if d in text), DELIMITERS[0]]:
            layout = expected.layout(split_line(text, delimiter)[: limits.MOST_COLUMNS])
            header = Header(layout, delimiter, number)
            # A later copy of the header must not win, as the rows above it would be lost.
            is_copy = best and (best.delimiter, best.layout.names) == (delimiter, layout.names)
            if not is_copy and (rank := expected.rank(header, lines)) and rank > best_rank:
                best, best_rank = header, rank
    return best


def _refusal(
    header: Header | None, lines: list[str], origin: Origin, expected: ExpectedColumns
) -> InputError:
    """Return an error about the line that heads the rows, and not about a title above it."""
    unknown = header_by_shape(lines)
    if unknown and not (header and _is_likelier(header, unknown.line, lines)):
        return origin.error(unknown.line, expected.problem(unknown.names))
    if header and (is_row(lines[header.line - 1]) or heads_numbers(header, lines)):
        return origin.error(header.line, expected.problem(header.layout.names))
    return InputError(f"{origin.name}: {expected.no_header_problem(first_row_note(lines))}")


def _possible_headers(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, except rows of numbers after the first.

    The first may be a header, if the leaves are named by numbers.
    """
    has_had_numbers = False
    for number, line in enumerate(lines, start=1):
        has_numbers = is_numbers(cells_of(line))
        if not (has_numbers and has_had_numbers):
            yield number, line
        has_had_numbers |= has_numbers


def _is_likelier(header: Header, other_line: int, lines: list[str]) -> bool:
    """Return whether a line with known names heads the rows, rather than one found by shape."""
    # Spaces split any title, and a row of numbers may read like leaves that are numbers.
    is_doubtful = header.delimiter == " " or is_numbers(list(header.layout.names))
    return header.line != other_line and not is_doubtful and heads_numbers(header, lines)


def heads_numbers(header: Header, lines: list[str]) -> bool:
    """Return whether some row soon below has the width of this header, and a number in it."""
    below = filter(is_row, lines[header.line : header.line + ROWS_TO_JUDGE_BY])
    rows = (split_line(line, header.delimiter) for line in below)
    width = len(header.layout.names)
    least = header.layout.least_width
    return any(
        len(row) >= least and not any(row[width:]) and any(map(starts_as_number, row))
        for row in rows
    )


def names_above_numbers(lines: list[str]) -> tuple[str, ...]:
    """Return the names right above the first row that holds only numbers, if they fit that row."""
    above = 0
    for number, line in enumerate(lines, start=1):
        if is_numbers(cells_of(line)):
            header = _above_row(lines, above, line) if above else None
            return header.names if header else ()
        if line.strip():
            above = number
    return ()


def header_by_shape(lines: list[str]) -> UnknownHeader | None:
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
    """Take a row such as `id,1,2` for the header, if the next row holds only numbers."""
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


def described(layout: Layout) -> str:
    """Return the message on why a header cannot be used, followed by its columns' names."""
    return f"{layout.problem} ({listed(layout.names)})"


def listed(names: Sequence[str]) -> str:
    """List the columns' names, for a message."""
    return f"the columns are {_shortened(', '.join(filter(None, names)), _LONGEST_LIST)}"


def first_row_note(lines: list[str]) -> str:
    """Quote the first row in brackets, or return nothing if there is none."""
    row = " ".join(next(filter(is_row, lines), "").split())
    return f" (the first row is '{_shortened(row, _LONGEST_QUOTE)}')" if row else ""


def _shortened(text: str, longest: int) -> str:
    shown = "".join(filter(str.isprintable, text[:longest]))
    return f"{shown}..." if len(text) > longest else shown
