"""Faults in how clocks are printed: times of day, missing zeros, and a change of local time."""

import numpy as np
from numpy.typing import NDArray

from pairtomo.support.arrays import Bools, Ints

DAY, _MINUTE = 86_400 * 10**9, 60 * 10**9
_FRACTION_WIDTHS = (3, 6, 9)
"""Digits of milliseconds, microseconds and nanoseconds."""
_CLOCK_CHANGES = (60 * _MINUTE, 30 * _MINUTE)
"""The steps by which daylight saving changes local time, in nanoseconds."""
Cells = NDArray[np.bytes_]
_ROWS_FOR_PADDING = 5000
"""Rows searched for fractions without leading zeros. A tenth of all fractions should have one."""
_LARGEST_NUMBER_STEP = 1000
"""The step in the probes' numbers up to which a run is taken to go on, allowing for losses."""


def split_time_of_day(cells: Cells) -> tuple[Ints, Cells, Bools]:
    """Split HH:MM:SS into hours and minutes as nanoseconds, and the seconds as text.

    The third result marks the cells that are no time of day.
    """
    hours, _, rest = np.strings.partition(cells, b":")
    minutes, _, seconds = np.strings.partition(rest, b":")
    is_time = np.ones(len(cells), bool)
    for part in (hours, minutes):
        is_time &= np.strings.isdigit(part) & (np.strings.str_len(part) <= 2)
    whole = [np.where(is_time, part, b"0").astype(np.int64) for part in (hours, minutes)]
    is_time &= (whole[0] <= 24) & (whole[1] < 60) & (seconds != b"")
    return (60 * whole[0] + whole[1]) * _MINUTE, np.where(is_time, seconds, cells), ~is_time


def past_midnight(times: Ints, before: int | None) -> Ints:
    """Add whole days to times of day, so that each is within 12 hours of the one before it."""
    steps = np.diff(times, prepend=times[0] if before is None else before)
    return times - DAY * np.cumsum((steps + DAY // 2) // DAY)


def unpadded_width(cells: Cells) -> int | None:
    """Return the digits that fractions should have, if they were printed without leading zeros.

    Then none starts with 0, and the short ones make the times run backwards. Fractions that lost
    their trailing zeros do neither.
    """
    lengths = np.strings.str_len(cells := cells[:_ROWS_FOR_PADDING])
    if lengths.min() == lengths.max():
        return None
    whole, _, fraction = np.strings.partition(cells, b".")
    is_plain = np.strings.isdigit(fraction)
    whole, fraction = whole[is_plain], fraction[is_plain]
    digits = np.strings.str_len(fraction)
    width = int(digits.max(initial=0))
    if width not in _FRACTION_WIDTHS or np.any(
        np.strings.startswith(fraction, b"0") & (digits > 1)
    ):
        return None
    padded, same_second = fraction.astype(np.int64), whole[1:] == whole[:-1]
    as_written = padded * 10 ** (width - digits.astype(np.int64))
    back = [np.count_nonzero(same_second & (np.diff(one) < 0)) for one in (as_written, padded)]
    return width if back[0] >= 3 + 4 * back[1] else None


def padded(cells: Cells, width: int) -> Cells:
    """Restore the leading zeros of each fraction, up to `width` digits."""
    whole, point, fraction = np.strings.partition(cells, b".")
    return np.where(point == b".", whole + point + np.strings.zfill(fraction, width), cells)


def clock_changes(times: Ints, numbers: Ints, is_calendar: bool) -> Ints:
    """Return the nanoseconds to add to one receiver's times to undo changes of local time.

    At such a change the time jumps by an hour or by half of one, while the numbers go on. In plain
    seconds, a jump forward is more likely a pause.
    """
    steps, onward = np.diff(times), np.diff(numbers)
    goes_on = (onward >= -2) & (onward < _LARGEST_NUMBER_STEP)
    jumps = np.zeros(len(times), np.int64)
    if len(steps) and np.mean(goes_on & (np.abs(steps) < _MINUTE)) > 0.9:
        signs = (1, -1) if is_calendar else (-1,)
        for change in (sign * size for size in _CLOCK_CHANGES for sign in signs):
            jumps[1:][goes_on & (np.abs(steps - change) < _MINUTE)] = -change
    return np.cumsum(jumps)
