"""Columns of times as integer nanoseconds. A float64 of epoch seconds resolves only 238 ns."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pairtomo.measurements.missing_times import NO_TIME
from pairtomo.measurements.options import NANOSECONDS
from pairtomo.measurements.text import clock_times
from pairtomo.measurements.text.columns import Block
from pairtomo.measurements.text.decimals import BILLION, LARGEST, NumberReader
from pairtomo.support.arrays import Ints

_ISO_DATE = re.compile(rb"\d{4}[-/]\d\d[-/]\d\d|\d{8}T")
_TSHARK_DATE = re.compile(rb"[A-Z][a-z]{2} +\d\d?, \d{4} ")
_TIME_OF_DAY = re.compile(rb"\d\d?:\d\d?:\d\d?([.,]\d*)?")
_OTHER_DATE = re.compile(rb".*\d:\d\d")


@dataclass(frozen=True)
class Times:
    """A column of times, with `NO_TIME` for an empty cell."""

    nanoseconds: Ints
    resolution: float
    """The finest difference, in nanoseconds, that the way of writing them can show."""


def read_times(block: Block, role: str, unit: str, numbers: NumberReader) -> Times:
    """Read a column of dates, times of day or numbers in `unit`, as integer nanoseconds."""
    cells = block.cells[role]
    if cells.dtype.kind in "mM":
        return _from_datetimes(cells, block, role, numbers)
    if cells.dtype.kind == "S":
        row = (np.strings.str_len(cells) > len("null")).argmax()
        if _ISO_DATE.match(cells[row]) or _TSHARK_DATE.match(cells[row]):
            return _from_dates(block, role, numbers, is_iso=bool(_ISO_DATE.match(cells[row])))
        if width := numbers.unpadded.get(role) or clock_times.unpadded_width(cells):
            numbers.unpadded[role] = width
            block = _with_cells(block, role, clock_times.padded(cells, width))
        if _TIME_OF_DAY.fullmatch(cells[(np.strings.count(cells[:100], b":") > 0).argmax()]):
            return _from_times_of_day(block, role, numbers)
        if _OTHER_DATE.match(cells[row]):
            problem = "is not a full ISO time; write seconds, or as 2025-01-31T12:00:00.000001"
            raise numbers.error(block, role, row, problem)
    values, scale = numbers.decimals(block, role), NANOSECONDS[unit]
    too_large = np.abs(values.whole) >= LARGEST // scale
    numbers.refuse(block, role, too_large, f"is too large for a time in {unit}; set --time-unit")
    fraction = (values.billionths * scale + BILLION // 2) // BILLION
    nanoseconds = np.where(values.missing, NO_TIME, values.whole * scale + fraction)
    return Times(nanoseconds, max(values.step * scale, 1.0))


def _with_cells(block: Block, role: str, cells: NDArray[Any]) -> Block:
    return Block(block.cells | {role: cells}, block.lines)


def _from_times_of_day(block: Block, role: str, numbers: NumberReader) -> Times:
    numbers.calendar_roles.add(role)
    minutes, seconds, is_other = clock_times.split_time_of_day(block.cells[role])
    values = numbers.decimals(_with_cells(block, role, seconds), role)
    wrong = ~values.missing & (is_other | (values.whole > 60) | (values.whole < 0))
    numbers.refuse(block, role, wrong, "is not a time of day like the others; correct it")
    times, known = minutes + values.whole * BILLION + values.billionths, ~values.missing
    times[known] = clock_times.past_midnight(times[known], numbers.last_time_of_day.get(role))
    numbers.last_time_of_day[role] = int(times[known][-1])
    return Times(np.where(known, times, NO_TIME), max(values.step * BILLION, 1.0))


def _from_datetimes(times: NDArray[Any], block: Block, role: str, numbers: NumberReader) -> Times:
    numbers.calendar_roles.add(role)
    unit, _ = np.datetime_data(times.dtype)
    ticks, scale = times.view(np.int64), NANOSECONDS[unit]
    missing = ticks == NO_TIME
    too_far = ~missing & (np.abs(ticks) >= LARGEST // scale)
    numbers.refuse(block, role, too_far, "is more than 146 years from 1970; check the date")
    return Times(np.where(missing, NO_TIME, ticks * scale), scale)


def _from_dates(block: Block, role: str, numbers: NumberReader, is_iso: bool) -> Times:
    import pandas as pd

    texts = [cell.decode(errors="replace") for cell in block.cells[role].tolist()]
    if is_iso:
        form = "ISO8601"
        texts = [text.replace(",", ".").upper().removesuffix(" UTC") for text in texts]
    else:  # its zone is a name, and a receiver's offset does not matter
        form = "%b %d, %Y %H:%M:%S.%f"
        texts = [" ".join(text.split()[:4]) for text in texts]
    dates = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
    for row in np.flatnonzero(dates.isna()):
        if texts[row].casefold() not in ("", "na", "nan", "nat", "null"):
            problem = "is not a date like the others; correct it or remove the row"
            raise numbers.error(block, role, row, problem)
    places = max(map(len, re.findall(r"\.(\d+)", " ".join(texts[:1000]))), default=0)
    times = _from_datetimes(dates.tz_localize(None).to_numpy(), block, role, numbers)
    return Times(times.nanoseconds, max(10.0 ** (9 - places), 1.0))
