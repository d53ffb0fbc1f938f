"""Numbers in cells, read exactly, with the decimal mark that the file shows."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.text.columns import Block, RowSource
from pairtomo.support.arrays import Bools, Floats, Ints
from pairtomo.support.errors import InputError

BILLION = 10**9
LARGEST = 2**62
"""Differences of numbers below this fit in int64."""
_MISSING = {"", "na", "nan", "n/a", "#n/a", "<na>", "nat", "null", "none", "-"}
_MARKED = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([_'’ \xa0\u202f])\d{3})(?:\1\d{3})*(?:\.\d*)?")
_HEX = re.compile(r"0[xX][\da-fA-F]{1,16}", re.ASCII)
_COUNTERS = ("pair", "packet", "sequence", "port")


@dataclass(frozen=True)
class Decimals:
    """Numbers as `whole + billionths / 1e9`, where both parts carry the sign."""

    whole: Ints
    billionths: Ints
    missing: Bools
    step: float
    """The finest difference that the cells can show."""


class NumberReader:
    """Reads the numbers of one file, and remembers how the file writes them."""

    def __init__(self, row_source: RowSource, options: ReadOptions) -> None:
        self._origin = row_source.origin
        self._delimiter = row_source.delimiter
        self._mark_is_given = options.decimal is not None
        self._mark: str | None = options.decimal
        self._grouped_roles = set(_COUNTERS)
        self.unpadded: dict[str, int] = {}
        """By role, the digits of fractions that are printed without their leading zeros."""
        self.calendar_roles: set[str] = set()
        """The roles whose cells are dates or times of day, and so may be in local time."""
        self.last_time_of_day: dict[str, int] = {}

    def error(self, block: Block, role: str, row: Any, problem: str) -> InputError:
        cell = block.cells[role][row]
        shown = cell.decode(errors="replace")[:40] if isinstance(cell, bytes) else cell
        return self._origin.error(block.lines[row], f"'{shown}' in column {role} {problem}")

    def refuse(self, block: Block, role: str, wrong: Bools, problem: str) -> None:
        """Raise an error for the first row that is `wrong`, if there is one."""
        if wrong.any():
            raise self.error(block, role, wrong.argmax(), problem)

    def floats(self, block: Block, role: str) -> Floats:
        """Return a column with NaN for its empty cells."""
        numbers = self.decimals(block, role)
        if block.cells[role].dtype.kind == "f":
            return block.cells[role].astype(float)
        return np.where(numbers.missing, np.nan, numbers.whole + numbers.billionths / BILLION)

    def integers(self, block: Block, role: str) -> tuple[Ints, Bools]:
        """Return a column of whole numbers from 0, and which of its cells are empty."""
        numbers = self.decimals(block, role)
        wrong = (numbers.billionths != 0) | (numbers.whole < 0)
        self.refuse(block, role, wrong, "is not a whole number from 0; check the column")
        return numbers.whole, numbers.missing

    def sizes(self, block: Block, role: str) -> Floats:
        """Return a column of bytes, with NaN for an empty cell or a 0."""
        self._grouped_roles.add(role)  # bytes are whole, so 1,250 among decimal points is 1250
        sizes, missing = self.integers(block, role)
        return np.where(missing | (sizes == 0), np.nan, sizes)

    def decimals(self, block: Block, role: str) -> Decimals:
        """Return a column's numbers to nine decimals, without rounding text through a float."""
        cells = block.cells[role]
        if cells.dtype.kind == "S":
            return self._from_text(block, role)
        missing = np.isnan(cells)
        values = np.where(missing, 0, cells)
        self.refuse(block, role, np.abs(values.astype(float)) >= LARGEST, "is too large; check it")
        if cells.dtype.kind != "f":
            return Decimals(values, np.zeros_like(values), missing, 1.0)
        fraction, whole = np.modf(values.astype(float))
        step = float(np.spacing(np.abs(values).max()))
        billionths = np.rint(fraction * BILLION).astype(np.int64)
        return Decimals(whole.astype(np.int64), billionths, missing, step)

    def _from_text(self, block: Block, role: str) -> Decimals:
        cells = block.cells[role]
        if self._mark is None and _has_mark(cells).any():
            self._mark = self._find_mark(block)
        whole, billionths, places, plain = _plain_decimals(cells, self._mark or ".")
        missing = cells == b""
        known: dict[bytes, Decimal | None] = {}
        for row in np.flatnonzero(~plain & ~missing):
            if (cell := cells[row]) not in known:
                known[cell] = self._unusual(block, role, row)
            if (value := known[cell]) is None:
                whole[row], billionths[row], missing[row] = 0, 0, True
            else:
                whole[row], billionths[row] = int(value), round(value % 1 * BILLION)
        exponents = [int(value.as_tuple().exponent) for value in known.values() if value]
        if plain.any() or not exponents:
            exponents.append(-int(places[plain].max(initial=0)))
        return Decimals(whole, billionths, missing, 10.0 ** min(exponents))

    def _unusual(self, block: Block, role: str, row: Any) -> Decimal | None:
        """Parse a cell with a sign, an exponent or grouped digits.

        Return None for `NA` and the like.
        """
        text = block.cells[role][row].decode(errors="replace").strip().replace("−", "-")
        if text.casefold() in _MISSING:
            return None
        grouping = "." if self._mark == "," else ","
        if grouping in text and _AMBIGUOUS.fullmatch(text):
            self._check_grouping(block, role, row, grouping.encode())
        number = text.replace(grouping, "_").replace(",", ".")
        if grouped := _GROUPED.fullmatch(number):
            number = number.replace(grouped[1], "")
        if _HEX.fullmatch(number) and role in _COUNTERS:
            number = str(int(number, 16))
        if not _PLAIN.fullmatch(number):
            if grouping in text and _MARKED.fullmatch(text):
                problem = f"lacks the file's decimal mark '{self._mark}'; use one mark throughout"
                raise self.error(block, role, row, problem)
            raise self.error(block, role, row, "is not a number; correct it or remove the row")
        if abs(value := Decimal(number)) >= LARGEST:
            raise self.error(block, role, row, "is too large; check it")
        return value

    def _check_grouping(self, block: Block, role: str, row: Any, grouping: bytes) -> None:
        """Refuse a cell such as 1,234 among decimal points, unless its column groups thousands."""
        if self._mark_is_given or role in self._grouped_roles:
            return
        cells = block.cells[role]
        marks = np.strings.count(cells, b".") + np.strings.count(cells, b",")
        if not np.any((marks > 1) & (np.strings.count(cells, grouping) > 0)):
            raise self._ambiguous(block, role, row)
        self._grouped_roles.add(role)

    def _find_mark(self, block: Block) -> str | None:
        """Return the decimal mark, from the first number that can be read in one way only."""
        doubtful, has_points = None, False
        for role, cells in block.cells.items():
            if cells.dtype.kind != "S" or role in ("receiver", "payload", "length"):
                continue
            for row in np.flatnonzero(_has_mark(cells)):
                text = re.sub(r"[\s'’]", "", cells[row].decode(errors="replace"))
                if not _MARKED.fullmatch(text):
                    break
                if not _AMBIGUOUS.fullmatch(text):
                    last = max(".,", key=text.rfind)
                    return last if text.count(last) == 1 else ".,".replace(last, "")
                # Files with semicolons come from places where 1.234 can mean 1234.
                if ("," in text and role not in _COUNTERS) or self._delimiter == ";":
                    doubtful = doubtful or (role, row)
                has_points |= "." in text
        if doubtful:
            raise self._ambiguous(block, *doubtful)
        return "." if has_points else None

    def _ambiguous(self, block: Block, role: str, row: Any) -> InputError:
        problem = "may have a decimal mark or a thousands mark; give --decimal . or --decimal ,"
        return self.error(block, role, row, problem)


def _has_mark(cells: NDArray[np.bytes_]) -> Bools:
    characters = _characters(cells)
    marks = (characters == ord(".")) | (characters == ord(","))
    return marks.any(axis=1) if marks.any() else np.zeros(len(cells), dtype=bool)


def _characters(cells: NDArray[np.bytes_]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)


def _plain_decimals(cells: NDArray[np.bytes_], mark: str) -> tuple[Ints, Ints, Ints, Bools]:
    """Return the whole part, billionths and decimal places of cells like 12.5, and which are such.

    It takes one character of all the cells at a time, and never goes through a float.
    """
    whole, billionths = np.zeros((2, len(cells)), dtype=np.uint64)
    digits, places, marks = np.zeros((3, len(cells)), dtype=np.int16)
    plain = np.ones(len(cells), dtype=bool)
    for characters in np.ascontiguousarray(_characters(cells).T):
        digit = characters - np.uint8(ord("0"))
        is_digit, is_mark = digit < 10, characters == ord(mark)
        plain &= is_digit | is_mark | (characters == 0)
        marks += is_mark
        before, after = is_digit & (marks == 0), is_digit & (marks > 0)
        digits += before
        places += after
        if before.any():
            whole = np.where(before, whole * 10 + digit, whole)
        if after.any():
            billionths = np.where(after & (places <= 9), billionths * 10 + digit, billionths)
            billionths += after & (places == 10) & (digit >= 5)
    plain &= (marks <= 1) & (digits + places > 0) & (digits <= 19) & (whole < LARGEST)
    scale = 10 ** np.maximum(9 - places.astype(np.int64), 0)
    return whole.astype(np.int64), billionths.astype(np.int64) * scale, places, plain
