"""Find the spike at the low end of a sample: a cluster of values that differ only by noise."""

import math
from typing import NamedTuple

import numpy as np

from pairtomo.support.arrays import Floats

LEAST_COUNT = 25
"""The values in the smallest spike. With no background, about so many reach `_CLEAR`."""
_WIDENING = 1.4
"""The ratio of successive widths tried. A smaller one fits the spike more tightly, and takes
longer."""
_STRAYS_BELOW = 0.02
"""As a share of a spike's count: the outliers, such as early timestamps, that may lie below it."""
_CONTRAST = 2.5
"""How many times the count of the next range a spike must hold. A lower ratio would take a smoothly
falling density for a spike, and a higher one miss spikes on busy links."""
_WHOLE_SPIKE = 0.985
"""The share of the largest size found that counts as the whole spike. Its last values would cost a
much wider range."""
_STILL_GROWING = 1.015
"""The factor by which widening must raise the size for the search to go on: the same 1.5% as in
`_WHOLE_SPIKE`."""
_CLEAR = 5
"""In standard errors of the difference of two counts. It is high, since many ranges are tried."""
_STARTS = 40
"""The lower ends tried for a range, spaced geometrically among the outliers. It bounds the time."""
_REACH_DEVIATIONS = 4
"""In standard deviations: normal noise goes farther in 1 value of 16,000."""
_REACH_MARGIN = 1.5
"""Widens the reach beyond the highest member, as a host's delays have a tail upwards."""


class Spike(NamedTuple):
    """A cluster of values that differ only by timing noise, in the unit of those values."""

    centre: float
    deviation: float
    """The standard deviation of its values."""
    reach: float
    """How far from the centre a value of it may lie."""
    size: int


def lowest_spike(
    values: Floats, narrowest: float, widest: float, neighbours: float = 0.0
) -> Spike | None:
    """Find the cluster of lowest values, or return None if they do not form one.

    Ranges from `narrowest` to `widest` are tried. A spike's size is the count in its range less
    that in the next range of equal width, which stands for the smooth background. Widening the
    range adds to that size until the range holds the whole spike. The search stops there, as a
    falling background would add to it too. Further spikes within the width `neighbours` count as
    part of it.
    """
    ordered = np.sort(values)
    # A few strays may lie below the spike: up to two, and a share of the values.
    starts = np.unique(np.geomspace(1, 3 + _STRAYS_BELOW * len(ordered), _STARTS).astype(int)) - 1
    starts = starts[starts < len(ordered)]
    if len(ordered) < LEAST_COUNT or narrowest > widest:
        return None
    found: list[tuple[int, float, int, int]] = []
    for width in narrowest * _WIDENING ** np.arange(1 + math.log(widest / narrowest, _WIDENING)):
        ends, beyond = (
            np.searchsorted(ordered, ordered[starts] + k * width, "right") for k in (1, 2)
        )
        counts = np.where(starts <= 2 + _STRAYS_BELOW * (ends - starts), ends - starts, 0)
        best = counts.argmax()
        count, after = int(counts[best]), int(beyond[best] - ends[best])
        stands_out = count > _CONTRAST * after and count - after > _CLEAR * math.sqrt(count + after)
        if stands_out and count >= LEAST_COUNT:
            has_stopped = len(found) > 0 and _STILL_GROWING * found[-1][0] > count - after
            found.append((count - after, math.sqrt(2 * after), starts[best], ends[best]))
            if has_stopped and width >= neighbours:
                break
    if not found:
        return None
    whole = _WHOLE_SPIKE * max(size - 2 * noise for size, noise, *_ in found)
    size, _, start, end = next(one for one in found if one[0] >= whole)
    members = ordered[start:end]
    centre, deviation = float(members.mean()), float(members.std())
    reach = max(
        _REACH_MARGIN * (members[-1] - centre),
        centre - members[0],
        _REACH_DEVIATIONS * deviation,
        narrowest / 2,
    )
    return Spike(centre, deviation, float(reach), size)
