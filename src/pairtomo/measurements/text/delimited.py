"""Delimited text, cut into blocks of cells."""

import csv
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pairtomo.diagnostics import diagnose
from pairtomo.measurements import limits
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.read_report import Origin, ReadReport
from pairtomo.measurements.sources import OpenFile
from pairtomo.measurements.text import receiver_logs
from pairtomo.measurements.text.cells import COMMENT, COMMENT_MARKS
from pairtomo.measurements.text.columns import Block, RowSource
from pairtomo.measurements.text.expected_columns import ProbeColumns
from pairtomo.measurements.text.header import ExpectedColumns, Header, find_header
from pairtomo.measurements.text.lines import Text
from pairtomo.measurements.text.tool_rows import rows_of
from pairtomo.measurements.tools.log_format import LogFormat
from pairtomo.measurements.tools.table import log_format_of
from pairtomo.support.arrays import Ints

BLOCK_CHARACTERS = 1 << 20
_LIVE_CHARACTERS = 500
"""Characters read at a time from a live log: a few rows, so that a track keeps up."""
_END_OF_FILE = "\0"  # no line holds it, so a cell that does has a quote left open


def text_rows(
    file: OpenFile,
    leaves: tuple[str, ...],
    options: ReadOptions,
    report: ReadReport,
    live: bool = False,
) -> RowSource:
    """Return the rows of a table of dispersions, of a log, or of another tool's output.

    If they are `live`, a receiver's log is handed on in small blocks, without waiting for more.
    """
    is_usual = not options.columns and not options.time_unit
    tool = log_format_of([file.head.decode("latin-1")])  # its lines may not be text
    if tool and tool.records is None and is_usual:
        return rows_of(tool, (), Origin(file.name), options, report)
    text = Text(file)
    if tool and tool.may_be_one_line and is_usual:
        return _tool_rows(tool, text, [], options, report)
    top = text.read_lines(1)
    live = live and receiver_logs.is_receiver_log(tuple("".join(top).strip().split(",")))
    top += text.read_lines(1 if live else limits.MOST_TITLE_LINES - 1)
    if is_usual and (tool := log_format_of(top)):
        return _tool_rows(tool, text, top, options, report)
    report.note(file.name, file.description)
    header = find_header(top, text.origin, ProbeColumns(leaves, options))
    report.note(
        "log columns" if header.layout.is_log else "table columns", header.layout.describe()
    )
    return _rows(text, top, header, options, report, live)


def _tool_rows(
    tool: LogFormat, text: Text, top: list[str], options: ReadOptions, report: ReadReport
) -> RowSource:
    report.note(text.file.name, f"{tool.name} ({text.file.description})")
    lines = text.numbered_pieces(top) if tool.may_be_one_line else text.numbered_lines(top)
    return rows_of(tool, lines, text.origin, options, report)


def rows_below(
    expected: ExpectedColumns,
    file: OpenFile,
    options: ReadOptions,
    report: ReadReport,
) -> RowSource:
    """Find the header that has the `expected` columns, and return the rows below it."""
    text = Text(file)
    top = text.read_lines(limits.MOST_TITLE_LINES)
    return _rows(text, top, find_header(top, text.origin, expected), options, report, live=False)


def _rows(
    text: Text, top: list[str], header: Header, options: ReadOptions, report: ReadReport, live: bool
) -> RowSource:
    text.put_back(top[header.line :])
    blocks = _Splitter(text, header, options, report).blocks(live)
    return RowSource(text.origin, header.layout, blocks, header.delimiter, live)


class _Splitter:
    """Cuts regular blocks with array operations, and all others with the csv module."""

    def __init__(
        self, text: Text, header: Header, options: ReadOptions, report: ReadReport
    ) -> None:
        self._text = text
        self._origin = text.origin
        self._report = report
        self._delimiter = header.delimiter
        self._index = header.layout.index
        self._names = list(header.layout.names)
        self._least_width = header.layout.least_width
        self._payload_characters = options.payload_characters
        self._irregular = list(COMMENT_MARKS)
        if not (name := self._names[max(self._index.values())]).isdecimal():
            self._irregular.append(name)  # a sign that the header is repeated

    def blocks(self, live: bool) -> Iterator[Block]:
        """Yield the rows in blocks. Those of a `live` log are small, and may go on for ever."""
        rows, characters = 0, _LIVE_CHARACTERS if live else BLOCK_CHARACTERS
        while True:
            first_line = self._text.line + 1
            if not (text := self._text.read(characters)):
                return
            if receiver_logs.is_receiver_log(tuple(self._names)) and self._delimiter == ",":
                text = self._finished_rows(text)
            block = self._split_regular(text, first_line) or self._split_any(text, first_line)
            block = _without_blank_rows(block)
            if not live:
                rows += len(block.lines)
                limits.check_rows(self._origin.name, rows, self._text.file.share_read)
                # Blank lines and comments count for half.
                limits.check_rows(self._origin.name, self._text.line // 2)
            if self._text.is_unfinished and self._text.line in block.lines[-1:]:
                self._check_last_cell(block)
            if len(block.lines):
                yield block

    def _finished_rows(self, text: str) -> str:
        """Drop a half-written last row of a receiver's log, and pass on the log's own warnings."""
        receiver_logs.pass_on_warnings(text, self._origin.name, self._report)
        whole = receiver_logs.without_unfinished_row(text) if self._text.is_unfinished else text
        if whole != text:
            place = {"file": self._origin.name, "number": self._text.line}
            self._report.warn(diagnose("unfinished-row", **place))
        return whole or "\n"

    def _split_regular(self, text: str, first_line: int) -> Block | None:
        """Split text with array operations, or return None unless all its rows are simple."""
        if any(mark in text for mark in self._irregular):
            return None
        padding = max(limits.LONGEST_CELL, self._payload_characters)
        data = np.frombuffer(text.encode() + bytes(padding), dtype=np.uint8)
        is_line_end = data == ord("\n")
        ends = np.flatnonzero(is_line_end | (data == ord(self._delimiter)))
        rows, width = np.count_nonzero(is_line_end), len(self._names)
        if len(ends) != rows * width or not is_line_end[ends[width - 1 :: width]].all():
            return None
        starts = np.append(0, ends[:-1] + 1)
        if self._delimiter == " " and np.any(starts == ends):
            return None  # a run of spaces is one delimiter
        if quotes := text.count('"'):
            quoted = (data[starts] == ord('"')) & (data[ends - 1] == ord('"')) & (ends > starts + 1)
            if 2 * np.count_nonzero(quoted) != quotes:
                return None
            starts, ends = starts + quoted, ends - quoted
        cells = {}
        for role, column in self._index.items():
            lengths = ends[column::width] - starts[column::width]
            if role == "payload":
                lengths = np.minimum(lengths, self._payload_characters)
            elif lengths.max() > limits.LONGEST_CELL:
                return None
            cells[role] = _gather(data, starts[column::width], lengths)
        return Block(cells, np.arange(first_line, first_line + rows))

    def _split_any(self, text: str, first_line: int) -> Block:
        """Split text with the csv module, skipping blank rows, comments and repeated headers."""
        rows, lines = [], []
        width, names = len(self._names), self._names
        for line, row in self._records(text, first_line):
            if not row or not "".join(row).strip():
                continue
            if row[0].strip() == names[0] and [cell.strip() for cell in row] == names:
                continue  # the header again, where files were joined
            if len(row) < self._least_width or "".join(row[width:]).strip():
                raise self._origin.error(line, self._wrong_width(len(row)))
            rows.append(row)
            lines.append(line)
        cells = {}
        for role, column in self._index.items():
            most = self._payload_characters if role == "payload" else limits.LONGEST_CELL + 1
            values = np.array([row[column].strip()[:most].encode() for row in rows], dtype=bytes)
            if role != "payload" and values.itemsize > limits.LONGEST_CELL:
                for line, row in zip(lines, rows, strict=True):
                    if len(row[column].strip()) > limits.LONGEST_CELL:
                        problem = f"the {role} cell is too long; check its quotes and delimiters"
                        raise self._origin.error(line, problem)
            cells[role] = values
        return Block(cells, np.array(lines, dtype=np.int64))

    def _records(self, text: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        """Yield each record with its first line's number.

        A quoted line break may pass the block.
        """
        lines = ["" if COMMENT.match(line) else line + "\n" for line in text.split("\n")[:-1]]
        if self._delimiter == " ":
            lines = [line.strip() for line in lines]
        reader = csv.reader(
            chain(lines, iter(self._text.read, ""), [_END_OF_FILE]),
            delimiter=self._delimiter,
            skipinitialspace=True,
        )
        while (done := reader.line_num) < len(lines):
            try:
                row = next(reader)
            except csv.Error:
                row = None
            if row is None or (reader.line_num > done + 1 and self._swallows_rows(row)):
                problem = "a quote opens here and is not closed; close it or remove it"
                raise self._origin.error(first_line + done, problem)
            yield first_line + done, row

    def _swallows_rows(self, row: list[str]) -> bool:
        """Return whether a quoted cell has taken in whole rows, so that its quote was left open."""
        delimiters = max(2 * (len(self._names) - 1), 1)
        return any(
            _END_OF_FILE in cell or ("\n" in cell and cell.count(self._delimiter) >= delimiters)
            for cell in row
        )

    def _wrong_width(self, found: int) -> str:
        if found < self._least_width:
            remedy = "complete the row, or remove it if the file was cut short"
        elif self._delimiter == ",":
            remedy = "if a cell holds a comma, quote it or delimit with semicolons"
        else:
            remedy = "remove the extra cells, or name their columns"
        return f"expected {self._least_width} cells and found {found}; {remedy}"

    def _check_last_cell(self, block: Block) -> None:
        """Check a last line without a line end, as it may have been cut within a number.

        A cell that is shorter than some above it gets a warning. It is an error if all of those
        have one length.
        """
        for role, cells in block.cells.items():
            if self._index[role] != len(self._names) - 1 or len(cells) < 2:
                continue
            *above, last = np.strings.str_len(cells[-100:])
            if min(above) == max(above) > max(last, 6) and len(above) > 2:
                raise self._origin.error(
                    self._text.line, f"the file ends in the middle of a {role}; remove this line"
                )
            if last < max(above):
                place = {"file": self._origin.name, "number": self._text.line}
                self._report.warn(diagnose("no-line-end", column=role, **place))


def _gather(data: NDArray[np.uint8], starts: Ints, lengths: Ints) -> NDArray[np.bytes_]:
    """Return these stretches of bytes as one array of strings."""
    width = max(int(lengths.max()), 1)
    characters = sliding_window_view(data, width)[starts]
    characters *= np.arange(width) < lengths[:, None]
    return np.strings.strip(characters.view(f"S{width}")[:, 0])


def _without_blank_rows(block: Block) -> Block:
    filled = np.any([cells != b"" for cells in block.cells.values()], axis=0)
    if filled.all():
        return block
    return Block({role: cells[filled] for role, cells in block.cells.items()}, block.lines[filled])
