"""The columns that each kind of text file should have, for `header.find_header`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.text.cells import (
    cells_of,
    delimiter_of,
    is_numbers,
    is_plain_number,
    is_row,
    is_word,
    split_line,
    starts_as_number,
)
from pairtomo.measurements.text.columns import (
    Layout,
    has_unit,
    layout_of,
    numbered_layout,
    trace_layout,
    without_unit,
)
from pairtomo.measurements.text.header import (
    ROWS_TO_JUDGE_BY,
    Header,
    described,
    first_row_note,
    header_by_shape,
    heads_numbers,
    listed,
)
from pairtomo.support.errors import InputError

_WHAT_A_TRACE_IS = "a trace is a capture, or a table with a row for each packet"


class _Rank(NamedTuple):
    """How well a line would serve as the header, with the most important criterion first."""

    heads_numbers: bool
    known_columns: int
    is_usable: bool
    is_named: bool
    is_no_comment: bool
    narrowness: int


@dataclass(frozen=True)
class ProbeColumns:
    """The columns of a table of dispersions or of an arrival log."""

    leaves: tuple[str, ...]
    options: ReadOptions

    def layout(self, names: Sequence[str]) -> Layout:
        return layout_of(names, self.leaves, self.options)

    def rank(self, header: Header, lines: list[str]) -> _Rank | None:
        """Prefer the line that names the most columns, since a title may mention one or two."""
        layout = header.layout
        if not layout.index or _is_row_of_a_log(header, lines):
            return None
        is_named = layout.is_log or _names_a_leaf(layout, self.leaves, self.options)
        # Any line could be the name of a single column, so it must be right above numbers.
        if not (is_named or layout.problem or _is_right_above_numbers(header, lines)):
            return None
        return _Rank(
            heads_numbers=heads_numbers(header, lines),
            known_columns=len(layout.index),
            is_usable=not layout.problem,
            is_named=is_named,
            is_no_comment=is_row(lines[header.line - 1]),
            narrowness=-len(layout.names),
        )

    def is_title(self, header: Header, lines: list[str]) -> bool:
        """Return whether a line only mentions a column among its words, above the real header."""
        if header.delimiter != " " or heads_numbers(header, lines):
            return False
        unknown = header_by_shape(lines)
        return unknown is not None and unknown.line > header.line

    def given_by_number(self, lines: list[str], origin: Origin) -> Header | None:
        leaves, options = self.leaves, self.options
        if not numbered_layout(0, leaves, options) or _has_numbers_for_names(
            lines, leaves, options
        ):
            return None
        return _numbered_columns(lines, origin, leaves, options)

    def without_header(self, lines: list[str]) -> Header | None:
        """Take one column of numbers without a name for the dispersions of the only leaf."""
        rows = [line.strip() for line in lines if is_row(line)][:ROWS_TO_JUDGE_BY]
        if len(self.leaves) == 1 and rows and all(is_plain_number(row, marks=".") for row in rows):
            return Header(Layout(("1",), False, {self.leaves[0]: 0}, None), "\t", 0)
        return None

    def problem(self, names: tuple[str, ...]) -> str:
        layout = self.layout(names)
        if layout.problem and (self.options.columns or layout.index.keys() - {"pair"}):
            return described(layout)
        # `pair` belongs to tables and to logs, so it does not show which was meant.
        lacks = f"no column for the leaf {', '.join(self.leaves)}, nor those of a log"
        return (
            f"{lacks} ({listed(names)}). {_needs(self.leaves)}. "
            "Name yours with --column ROLE=NAME, or correct the network"
        )

    def no_header_problem(self, first_row: str) -> str:
        return (
            f"no header names the columns{first_row}. {_needs(self.leaves)}. "
            "Add a header, or number the columns, as in --column time=1"
        )


class TraceColumns:
    """The columns of a trace of cross traffic: `time` and `bytes`."""

    def layout(self, names: Sequence[str]) -> Layout:
        return trace_layout(names)

    def rank(self, header: Header, lines: list[str]) -> tuple[int, bool] | None:
        """Prefer the first line that names both columns, split at its tabs if that works."""
        return (-header.line, header.delimiter == "\t") if len(header.layout.index) == 2 else None

    def is_title(self, header: Header, lines: list[str]) -> bool:
        return False

    def given_by_number(self, lines: list[str], origin: Origin) -> Header | None:
        return None

    def without_header(self, lines: list[str]) -> Header | None:
        """Take two columns of numbers without names for the times and the sizes."""
        first = next(filter(is_row, lines), "")
        delimiter = delimiter_of(first)
        cells = split_line(first, delimiter)
        if len(cells) == 2 and cells[0].strip()[:1].isdigit() and cells[1].strip().isdigit():
            return Header(Layout(("1", "2"), False, {"time": 0, "bytes": 1}, None), delimiter, 0)
        return None

    def problem(self, names: tuple[str, ...]) -> str:
        layout = self.layout(names)
        if not layout.problem:  # the names are right, but an earlier line has one of them twice
            return "an earlier line also names the columns time and bytes; remove it"
        if len(layout.index) == 2:
            return described(layout)
        return f"{described(layout)}; {_WHAT_A_TRACE_IS}"

    def no_header_problem(self, first_row: str) -> str:
        return f"no header names the columns time and bytes{first_row}; {_WHAT_A_TRACE_IS}"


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
    """Return whether the next row has the header's width, and holds only numbers."""
    cells, width = _row_below(header, lines), len(header.layout.names)
    if width == 1:  # so that `a,b` is not taken for one name above decimal commas
        is_one_name = not re.search("[,;|]", header.layout.names[0])
        is_one_number = len(cells) == 1 and is_plain_number(cells[0].strip(), marks=".,")
        # Under a name with a unit, a bad first cell must be an error, and not the header.
        return is_one_name and (is_one_number or has_unit(header.layout.names[0]))
    return len(cells) == width and is_numbers(cells)


def _has_numbers_for_names(lines: list[str], leaves: tuple[str, ...], options: ReadOptions) -> bool:
    """Return whether the numbers given with `--column` are names in a table's header.

    They are if they stand beside other names, or in a first row where they cannot be positions.
    """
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


def _numbered_columns(
    lines: list[str], origin: Origin, leaves: tuple[str, ...], options: ReadOptions
) -> Header:
    """Find the first row that has numbers in the columns that the options give by position."""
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
