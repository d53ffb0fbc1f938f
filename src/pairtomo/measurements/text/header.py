"""Find the header and the delimiter of a text file, below any title or comment lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pairtomo.measurements import limits
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.text.cells import (
    DELIMITERS,
    cells_of,
    delimiter_of,
    is_numbers,
    is_plain_number,
    is_row,
    is_word,
    split_line,
    starts_as_number,
    uncommented,
)
from pairtomo.measurements.text.columns import (
    Layout,
    has_unit,
    layout_of,
    numbered_layout,
    without_unit,
)
from pairtomo.measurements.text.unknown_columns import first_row_note, listed, unknown_header
from pairtomo.support.errors import InputError

_LINES_TO_FIND_BETTER = 50
"""Below a usable header. Titles are shorter, and every further line costs time."""
_ROWS_TO_JUDGE_BY = 20
"""Enough to pass a row of units and a few lost probes."""


@dataclass(frozen=True)
class Header:
    layout: Layout
    delimiter: str
    line: int
    """The number of the last line above the rows."""


class _Rank(NamedTuple):
    """How well a line would serve as the header, with the weightiest sign first."""

    heads_numbers: bool
    known_columns: int
    is_usable: bool
    is_named: bool
    is_no_comment: bool
    narrowness: int


def find_header(
    lines: list[str], origin: Origin, leaves: tuple[str, ...], options: ReadOptions
) -> Header:
    """Find the line that names the most columns, since a title may mention one or two."""
    for number, line in enumerate(lines, start=1):
        if len(cells_of(line)) > limits.MOST_COLUMNS:
            problem = f"more than the limit of {limits.MOST_COLUMNS:,} cells"
            raise origin.error(number, f"{problem}; write one row per line")
    if numbered_layout(0, leaves, options) and not _has_numbers_for_names(lines, leaves, options):
        return _without_header(lines, origin, leaves, options)
    header = _best_header(lines, leaves, options) or _bare_column(lines, leaves)
    if header is None or header.layout.problem or _is_title(header, lines):
        raise _refusal(header, lines, origin, leaves, options)
    return header


def described(layout: Layout) -> str:
    """Return a layout's problem, with the columns that there are."""
    return f"{layout.problem} ({listed(layout.names)})"


def _best_header(lines: list[str], leaves: tuple[str, ...], options: ReadOptions) -> Header | None:
    best: tuple[_Rank, Header] | None = None
    for number, line in _possible_headers(lines):
        if best and best[0].is_usable and number > best[1].line + _LINES_TO_FIND_BETTER:
            break
        text = uncommented(line)
        for delimiter in [*(d for d in DELIMITERS[1:] if d in text), DELIMITERS[0]]:
            layout = layout_of(split_line(text, delimiter)[: limits.MOST_COLUMNS], leaves, options)
            header = Header(layout, delimiter, number)
            rank = _rank(header, lines, leaves, options)
            if rank and (best is None or rank > best[0]):
                best = rank, header
    return best[1] if best else None


def _possible_headers(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines. Of rows of numbers only the first counts, for numbered leaves."""
    has_had_numbers = False
    for number, line in enumerate(lines, start=1):
        has_numbers = is_numbers(cells_of(line))
        if not (has_numbers and has_had_numbers):
            yield number, line
        has_had_numbers |= has_numbers


def _rank(
    header: Header, lines: list[str], leaves: tuple[str, ...], options: ReadOptions
) -> _Rank | None:
    """Rank a line as the header, or return None if it cannot be one."""
    layout = header.layout
    if not layout.index or _is_row_of_a_log(header, lines):
        return None
    is_named = layout.is_log or _names_a_leaf(layout, leaves, options)
    # Any line could be the name of a single column, so it must be right above numbers.
    if not (is_named or layout.problem or _is_right_above_numbers(header, lines)):
        return None
    return _Rank(
        heads_numbers=_heads_numbers(header, lines),
        known_columns=len(layout.index),
        is_usable=not layout.problem,
        is_named=is_named,
        is_no_comment=is_row(lines[header.line - 1]),
        narrowness=-len(layout.names),
    )


def _bare_column(lines: list[str], leaves: tuple[str, ...]) -> Header | None:
    """Take one column of numbers without a name for the dispersions of the only leaf."""
    rows = [line.strip() for line in lines if is_row(line)][:_ROWS_TO_JUDGE_BY]
    if len(leaves) == 1 and rows and all(is_plain_number(row, marks=".") for row in rows):
        return Header(Layout(("1",), False, {leaves[0]: 0}, None), "\t", 0)
    return None


def _refusal(
    header: Header | None,
    lines: list[str],
    origin: Origin,
    leaves: tuple[str, ...],
    options: ReadOptions,
) -> InputError:
    """Say what is wrong with the line that heads the rows, and not with a title above it."""
    unknown = unknown_header(lines)
    if unknown and not (header and _is_likelier(header, unknown.line, lines)):
        return origin.error(unknown.line, _problem(unknown.names, leaves, options))
    if header and (is_row(lines[header.line - 1]) or _heads_numbers(header, lines)):
        return origin.error(header.line, _problem(header.layout.names, leaves, options))
    return InputError(
        f"{origin.name}: no header names the columns{first_row_note(lines)}. {_needs(leaves)}. "
        "Add a header, or number the columns, as in --column time=1"
    )


def _is_title(header: Header, lines: list[str]) -> bool:
    """Return whether a line only mentions a column among its words, above the real header."""
    if header.delimiter != " " or _heads_numbers(header, lines):
        return False
    unknown = unknown_header(lines)
    return unknown is not None and unknown.line > header.line


def _is_likelier(header: Header, other_line: int, lines: list[str]) -> bool:
    """Return whether a line with known names heads the rows, rather than one found by shape."""
    # Spaces split any title, and a row of numbers may read like leaves that are numbers.
    is_doubtful = header.delimiter == " " or is_numbers(list(header.layout.names))
    return header.line != other_line and not is_doubtful and _heads_numbers(header, lines)


def _problem(names: tuple[str, ...], leaves: tuple[str, ...], options: ReadOptions) -> str:
    layout = layout_of(names, leaves, options)
    if layout.problem and (options.columns or layout.index.keys() - {"pair"}):
        return described(layout)
    # `pair` belongs to tables and to logs, so it does not show which was meant.
    lacks = f"no column for the leaf {', '.join(leaves)}, nor those of a log"
    return (
        f"{lacks} ({listed(names)}). {_needs(leaves)}. Name yours with --column ROLE=NAME, "
        "or correct the network"
    )


def _needs(leaves: tuple[str, ...]) -> str:
    return f"A table needs {', '.join(leaves)}; a log needs time, and sequence or pair and packet"


def _names_a_leaf(layout: Layout, leaves: tuple[str, ...], options: ReadOptions) -> bool:
    names = (layout.names[layout.index[leaf]] for leaf in leaves if leaf in layout.index)
    spellings = [spelt for name in names for spelt in (name, without_unit(name))]
    return bool(options.columns) or any(options.leaf_named(one, leaves) for one in spellings)


def _row_below(header: Header, lines: list[str]) -> list[str]:
    return split_line(next(filter(is_row, lines[header.line :]), ""), header.delimiter)


def _is_row_of_a_log(header: Header, lines: list[str]) -> bool:
    """Return whether a leaf's name is only a receiver cell, in a row like the one next to it."""
    names, known = header.layout.names, header.layout.index.values()
    numbers = list(map(starts_as_number, names))
    if not any(numbers) or any(numbers[column] for column in known):
        return False
    above = split_line(lines[header.line - 2], header.delimiter) if header.line > 1 else []
    return any(
        list(map(starts_as_number, row)) == numbers and all(is_word(row[k]) for k in known)
        for row in (above, _row_below(header, lines))
    )


def _is_right_above_numbers(header: Header, lines: list[str]) -> bool:
    cells, width = _row_below(header, lines), len(header.layout.names)
    if width == 1:  # so that `a,b` is not taken for one name above decimal commas
        is_one_name = not re.search("[,;|]", header.layout.names[0])
        is_one_number = len(cells) == 1 and is_plain_number(cells[0].strip(), marks=".,")
        # Under a name with a unit, a bad first cell must be an error, and not the header.
        return is_one_name and (is_one_number or has_unit(header.layout.names[0]))
    return len(cells) == width and is_numbers(cells)


def _has_numbers_for_names(lines: list[str], leaves: tuple[str, ...], options: ReadOptions) -> bool:
    """Whether a table's header has the given numbers as names: beside other names, or in a first
    row where they cannot be column numbers."""
    given = set(options.columns.values())
    for cells in map(cells_of, lines):
        layout = numbered_layout(len(cells), leaves, options)
        assert layout is not None
        has_them = not layout.is_log and given <= set(map(str.strip, cells))
        if is_numbers(cells):
            return has_them and bool(layout.problem)
        if has_them and not starts_as_number(cells[0].strip()):
            return True
    return False


def _heads_numbers(header: Header, lines: list[str]) -> bool:
    """Whether some row soon below has the width of this header, and a number in it."""
    below = filter(is_row, lines[header.line : header.line + _ROWS_TO_JUDGE_BY])
    rows = (split_line(line, header.delimiter) for line in below)
    width = len(header.layout.names)
    least = header.layout.least_width
    return any(
        len(row) >= least and not any(row[width:]) and any(map(starts_as_number, row))
        for row in rows
    )


def _without_header(
    lines: list[str], origin: Origin, leaves: tuple[str, ...], options: ReadOptions
) -> Header:
    """Columns given by number: the rows start at the first line with numbers in their places."""
    for number, line in enumerate(lines):
        layout = numbered_layout(len(cells := cells_of(line, options.decimal)), leaves, options)
        if not layout or layout.problem:
            continue
        if (
            re.search(r"\d\d|^\d", cells[layout.index["time"]])
            if layout.is_log
            else is_numbers([cells[column] for column in layout.index.values()])
        ):
            return Header(layout, delimiter_of(line, options.decimal), number)
    raise InputError(
        f"{origin.name}: no row has the numbered columns{first_row_note(lines)}; number time, and "
        "sequence or pair and packet, from 1, as in --column time=1 --column sequence=2; in a "
        "table, each leaf"
    )
