"""Find the floor of one receiver's one-way delays: the line of minimum delay over time.

Against the send time, arrival less send time is the queueing delay plus a straight line, which
holds the propagation time, the clocks' offset and their skew. A step of a clock, or a new route,
starts another line.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from pairtomo.measurements.timing.spikes import LEAST_COUNT, Spike, lowest_spike
from pairtomo.support.arrays import Floats, Ints

_WIDEST_SPIKE = 0.45
"""In probe times. Idle probes that spread wider cannot be told from probes that waited."""
_NARROW_ENOUGH = 0.02
"""In transmission times: the spread of a quiet host's timestamps. A spike this narrow hides no step
that matters, and spikes this close are one."""
_LEAST_ON_A_KNOWN_SLOPE = 4
"""The idle probes that show a new floor at an end of the log. Its slope and spread are known, so
far fewer are needed than for a spike; two or three may coincide by chance."""
_MOST_SKEW = 2e-3
"""2,000 ppm, far beyond any working clock. A steeper line is a mistake in the units, or a growing
queue."""
_SHORTEST_STRETCH = 100
"""In pairs: the shortest stretch that is searched for a floor. A spike needs 25 idle probes, a
quarter of these."""
_MOST_FLOORS = 100
"""It bounds the time spent on a log whose clock steps all the time."""
_POINTS_BELOW = 3
"""So many probes under the floor, within `_CLOSE_ROWS`, show that it has dropped. One or two may be
glitches."""
_CLOSE_ROWS = 300
"""In pairs. A longer window finds a drop on a busier route, but lets unrelated glitches add up."""
_NARROWEST_SPIKE = 1e-4
"""In transmission times: the first width tried, well above the rounding of a simulated delay."""
_PART_COUNTS = (8, 2, 4, 16, 64)
"""Into how many parts a log is cut, in the order tried. Long parts hold more idle probes, and short
ones fewer clock steps."""
_WIDER_THAN_PARTS = 3
"""A spike so many times as wide in the whole log as in its parts hides a step or a drift. A lower
ratio would split logs on the chance variation of a width."""
_LONG_GAP = 30
"""In median gaps between idle probes. Independent probes hardly ever leave so long a gap, so the
floor may be higher there."""
_MOST_GAPS = 20
"""Only gaps longer than the one of this rank are searched, which bounds the time under bursty
traffic."""
_MOST_PIVOTS = 100
"""A safeguard against cycling: each step of the simplex method finds a lower point."""
_SLOPE_PARTS = 16
"""The stretches whose minima give the median slope. More tolerate more outliers, but each is less
likely to hold an idle probe."""
_BACKGROUND_WIDTHS = 4
"""The range, in widths of the spike, whose other delays count against a new floor at the log's
end."""


def idle_spike(delays: Floats, narrowest: float = _NARROWEST_SPIKE) -> Spike | None:
    """Find the cluster of minimum delays, in transmission times; None if there is none.

    These are the probes that met no queue. A host's timing may split them into close parts, which
    count as one.
    """
    return lowest_spike(delays, narrowest, _WIDEST_SPIKE, neighbours=_NARROW_ENOUGH)


@dataclass(frozen=True)
class Floor:
    """A line of minimum delay, valid for the rows from its first idle probe to its last."""

    rows: range
    time: float
    level: float
    """The floor at `time`."""
    skew: float
    idle: Spike
    """The idle probes' distances from the line."""

    def at(self, times: Floats | float) -> Floats:
        return self.level + self.skew * (np.asarray(times) - self.time)


class FloorFinder:
    """Finds the floors of one receiver's delays, with a new one after each clock step.

    `sent` are send times and `raw` are arrival less send times, in the order of sending. Their
    unit, and that of `resolution`, is the longest transmission time on the route.
    """

    def __init__(self, sent: Floats, raw: Floats, resolution: float) -> None:
        self._sent, self._raw, self._narrowest = sent, raw, max(2 * resolution, _NARROWEST_SPIKE)

    def floors(self) -> list[Floor]:
        """Return the floors in order of time. Some rows may be covered by none."""
        found: list[Floor] = []
        waiting = [range(len(self._raw))]
        while waiting and len(found) < _MOST_FLOORS:
            if seed := self._seed(rows := waiting.pop()):
                pieces = list(self._between_long_gaps(self._grown(seed, rows)))
                found += pieces
                ends = [rows.start, *(end for p in pieces for end in (p.rows.start, p.rows.stop))]
                others = map(range, ends[::2], [*ends[1::2], rows.stop])
                waiting += [one for one in others if _SHORTEST_STRETCH <= len(one) < len(rows)]
        return self._extended(sorted(found, key=lambda floor: floor.rows.start))

    def _above(self, floor: Floor, rows: range) -> Floats:
        """Return the delays of these rows above a floor."""
        part = slice(rows.start, rows.stop)
        return self._raw[part] - floor.at(self._sent[part])

    def _seed(self, rows: range) -> Floor | None:
        """Fit a first floor to all these rows or, if they hold a clock step, to a part of them."""
        whole = self._fitted(rows)
        if whole and whole.idle.reach <= max(_NARROW_ENOUGH, 2 * self._narrowest):
            return whole
        for count in _PART_COUNTS:
            if len(rows) < count * _SHORTEST_STRETCH:
                continue
            ends = np.linspace(rows.start, rows.stop, count + 1).astype(int).tolist()
            parts = filter(None, (self._fitted(range(*part)) for part in pairwise(ends)))
            if by_width := sorted(parts, key=lambda floor: floor.idle.reach):
                # A small step or a drift passes for noise in the whole, and not in the parts.
                typical = by_width[len(by_width) // 2]
                return (
                    whole
                    if whole and whole.idle.reach < _WIDER_THAN_PARTS * typical.idle.reach
                    else typical
                )
        return whole

    def _fitted(self, rows: range) -> Floor | None:
        """Fit a floor to these rows, or return None if their minimum delays lie on no line."""
        sent, raw = self._sent[rows.start : rows.stop], self._raw[rows.start : rows.stop]
        if len(rows) < LEAST_COUNT or np.ptp(sent) == 0:
            return None
        middle = float(sent.mean())
        for slope_of in (_envelope_slope, _median_slope):
            skew = slope_of(sent - middle, raw)
            idle = idle_spike(raw - skew * (sent - middle), self._narrowest)
            if idle and abs(skew) <= _MOST_SKEW:
                floor = self._refitted(Floor(rows, middle, idle.centre, skew, idle), rows)
                idle = idle_spike(self._above(floor, rows), self._narrowest)
                if idle and abs(floor.skew) <= _MOST_SKEW:
                    return replace(floor, level=floor.level + idle.centre, idle=idle)
        return None

    def _idle_rows(self, floor: Floor, rows: range) -> Ints:
        return rows.start + np.flatnonzero(np.abs(self._above(floor, rows)) <= floor.idle.reach)

    def _refitted(self, floor: Floor, rows: range) -> Floor:
        """Refit a floor to its idle probes by least squares. Noise puts the envelope too low."""
        idle = self._idle_rows(floor, rows)
        if len(idle) < 2 or np.ptp(self._sent[idle]) == 0:
            return floor
        time, level = float(self._sent[idle].mean()), float(self._raw[idle].mean())
        since = self._sent[idle] - time
        skew = float(since @ (self._raw[idle] - level) / (since @ since))
        return Floor(range(idle[0], idle[-1] + 1), time, level, skew, floor.idle)

    def _drops(self, floor: Floor, rows: range) -> Ints:
        """Return the rows that lie under a floor in clusters, and so are no lone glitches."""
        below = rows.start + np.flatnonzero(self._above(floor, rows) < -2 * floor.idle.reach)
        first, last = below[: 1 - _POINTS_BELOW], below[_POINTS_BELOW - 1 :]
        close = last - first < _CLOSE_ROWS
        return np.union1d(first[close], last[close])

    def _grown(self, floor: Floor, within: range) -> Floor:
        """Extend a floor to both sides in doubling steps, until probes fall below it."""
        start, stop = floor.rows.start, floor.rows.stop
        middle, step = (start + stop) // 2, stop - start
        while True:
            start, stop = max(start - step, within.start), min(stop + step, within.stop)
            drops = self._drops(floor, range(start, stop))
            first = int(drops[drops < middle].max(initial=start - 1)) + 1
            floor = self._refitted(
                floor, range(first, int(drops[drops >= middle].min(initial=stop)))
            )
            if (start, stop) == (within.start, within.stop):
                return floor
            step *= 2

    def _between_long_gaps(self, floor: Floor) -> Iterator[Floor]:
        """Split a floor at the long stretches with no idle probe, where it may not hold."""
        idle = self._idle_rows(floor, floor.rows)
        if len(idle) < 2:
            yield floor
            return
        gaps = np.diff(idle)
        longest = max(
            _SHORTEST_STRETCH, _LONG_GAP * np.median(gaps), np.sort(gaps)[::-1][:_MOST_GAPS][-1]
        )
        for part in np.split(idle, 1 + np.flatnonzero(gaps > longest)):
            yield replace(floor, rows=range(part[0], part[-1] + 1))

    def _extended(self, floors: list[Floor]) -> list[Floor]:
        """Extend the floors over the busy stretches within them and at the log's ends.

        Leaving those out would keep just the times when the queues were short.
        """
        joined: list[Floor] = []
        for floor in floors:
            last = joined[-1] if joined else None
            if last and (last.time, last.level) == (floor.time, floor.level):
                joined[-1] = replace(last, rows=range(last.rows.start, floor.rows.stop))
            else:
                joined.append(floor)
        if not joined:
            return []
        head, tail = range(joined[0].rows.start), range(joined[-1].rows.stop, len(self._raw))
        first, last = self._parallel(joined[0], head), self._parallel(joined[-1], tail)
        joined = [floor for floor in (first, *joined, last) if floor]
        if not len(self._drops(joined[0], range(joined[0].rows.start))):
            joined[0] = replace(joined[0], rows=range(joined[0].rows.stop))
        if not len(self._drops(joined[-1], range(joined[-1].rows.stop, len(self._raw)))):
            joined[-1] = replace(joined[-1], rows=range(joined[-1].rows.start, len(self._raw)))
        return joined

    def _parallel(self, floor: Floor, rows: range) -> Floor | None:
        """Find a floor parallel to this one in a stretch at either end of the log, if any.

        With its slope and its spread known, a few probes at one lowest level show it.
        """
        above, width = self._above(floor, rows), 2 * floor.idle.reach
        if len(above) < _LEAST_ON_A_KNOWN_SLOPE:
            return None
        # The rows next to the old floor may still belong to it.
        outer = above[: len(above) // 2] if rows.start == 0 else above[len(above) // 2 :]
        distances = np.abs(above - outer.min())
        lowest = np.flatnonzero(distances <= width)
        background = np.count_nonzero(distances <= _BACKGROUND_WIDTHS * width) - len(lowest)
        level = float(above[lowest].mean())
        if len(lowest) < _LEAST_ON_A_KNOWN_SLOPE + 2 * background or abs(level) < 2 * width:
            return None
        own = range(rows.start + lowest[0], rows.start + lowest[-1] + 1)
        return Floor(
            own, floor.time, floor.level + level, floor.skew, floor.idle._replace(size=len(lowest))
        )


def _envelope_slope(times: Floats, values: Floats) -> float:
    """Return the slope of the points' lower convex hull at time 0, by the simplex method."""
    sides = [int(times.argmin()), int(times.argmax())]
    for _ in range(_MOST_PIVOTS):
        left, right = sides
        slope = float((values[right] - values[left]) / (times[right] - times[left]))
        heights = values - slope * times
        lowest = int(heights.argmin())
        if heights[lowest] >= heights[left] - 1e-9 or lowest in sides:
            break
        sides[int(times[lowest] >= 0)] = lowest
    return slope


def _median_slope(times: Floats, values: Floats) -> float:
    """Return the Theil-Sen slope of the stretches' minima, which resists early timestamps."""
    parts = np.array_split(np.arange(len(times)), _SLOPE_PARTS)
    lowest = [part[values[part].argmin()] for part in parts]
    ends = [(a, b) for a, b in combinations(lowest, 2) if times[a] != times[b]]
    return float(np.median([(values[b] - values[a]) / (times[b] - times[a]) for a, b in ends] or 0))
