"""A binary heap of pending events, for compiled loops.

`times[:count]` is the heap, and `rows` says where each event's record lies. The entries of `rows`
from `count` on are the free records, so that only a time and a row ever move.
"""

import numpy as np

from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.compiling import inlined

# Unsigned indices spare numba's check for negative ones.
_ONE = np.uint64(1)


@inlined
def push(times: Floats, rows: Ints, count: int, time: float) -> int:
    """Add an event to a heap of `count`, and return the row for its record."""
    place = np.uint64(count)
    row = rows[place]
    while place:
        parent = (place - _ONE) >> _ONE
        if times[parent] <= time:
            break
        times[place], rows[place] = times[parent], rows[parent]
        place = parent
    times[place], rows[place] = time, row
    return row


@inlined
def pop(times: Floats, rows: Ints, count: int) -> int:
    """Remove the earliest of `count` events, and return its row, which the next push reuses."""
    last = np.uint64(count - 1)
    earliest, time, row = rows[0], times[last], rows[last]
    place, child = np.uint64(0), _ONE
    while child < last:
        child += np.uint64(times[child + _ONE] < times[child])
        if time <= times[child]:
            break
        times[place], rows[place] = times[child], rows[child]
        place, child = child, child + child + _ONE
    times[place], rows[place] = time, row
    rows[last] = earliest
    return earliest
