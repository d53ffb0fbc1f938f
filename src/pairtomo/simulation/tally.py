"""Measure the realised load of a queue with no buffer limit, from the traffic that arrives."""

from dataclasses import dataclass

import numpy as np

from pairtomo.network.schedule import Knots, load_at
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.compiling import compiled

_MIDPOINTS = (np.arange(200) + 0.5) / 200
"""The points of the midpoint rule that averages a schedule over the time after the last probe."""


@compiled
def total(counts: Ints) -> int:
    """Return the sum. NumPy's own is several times slower, as it first widens 32-bit numbers."""
    found = 0
    for place in range(len(counts)):
        found += counts[place]
    return found


@dataclass
class Tally:
    """The cross traffic that reaches one queue from time 0 to `end`, all in the queue's slots."""

    end: float
    work: float = 0.0
    counted: float = 0.0
    """The time in which that work came. A queue is simulated only up to its last probe."""

    def add(self, work: float, counted: float) -> None:
        """Add some work, and the slots in which it arrived."""
        self.work, self.counted = self.work + work, self.counted + counted

    def add_slots(self, start: int, counts: Ints) -> None:
        """Add the packets of each slot from `start`."""
        scored = counts[max(-start, 0) : max(int(self.end) - start, 0)]
        self.add(total(scored), len(scored))

    def add_packets(
        self, start: float, end: float, times: Floats, sizes: Ints, byte_time: float
    ) -> None:
        """Add the packets of one stretch, whose `times` are sorted."""
        if start < 0 or end > self.end:
            sizes = sizes[slice(*times.searchsorted([0, self.end]))]
        self.add(byte_time * total(sizes), max(min(end, self.end) - max(start, 0), 0))

    def load(self, schedule: Knots) -> float:
        """Return the load. The time that was not simulated counts at the schedule's mean there."""
        rest = max(self.end - self.counted, 0)
        expected = load_at(schedule, 1 - _MIDPOINTS * rest / self.end).mean()
        return float((self.work + expected * rest) / (self.counted + rest))
