"""One leaf's pairs, in the form that the tests of the measurement take."""

import math
from dataclasses import dataclass

import numpy as np

from pairtomo.measurements.observations import Observations
from pairtomo.measurements.plausibility import duration_text
from pairtomo.measurements.timing.shaping import Shaping, is_back_to_back
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Floats

_MOST_PAIRS = 200_000
"""The pairs tested. More would only let the tests find faults that are too small to matter."""
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
"""Its multiples, modulo 1, dither the delays evenly without a seed."""
_LEAST_ON_A_LATTICE = 50
"""The fewest delays in which a clock's tick is looked for. Two gaps of `_WIDE_GAP` need over 20,
and more to stand out."""
_WIDE_GAP = 10
"""In mean gaps between sorted values. One gap in 20,000 is so wide by chance."""
_LEAST_IN_GAPS = 0.8
"""The share of the values' range that wide gaps must make up for a lattice. The rest allows for
jitter about each tick."""
_TICK_REACH = 1.5
"""In clock ticks: the rounding of two timestamps moves a delay by up to one, and the dither by a
half."""
_LONGEST_DENSE_DELAY = 4
"""In transmissions. Longer delays are too sparse to show the clock's tick."""


@dataclass(frozen=True)
class Route:
    """The pairs at one leaf. Times are in transmissions of a probe on the route's slowest link."""

    network: Network
    leaf: str
    unit: float
    """That transmission, in slots."""
    delay: Floats
    """NaN where it is not known, as are the next two."""
    dispersion: Floats
    separation: Floats
    is_back_to_back: Bools
    idle_cut: float
    """The longest delay that a probe which met no queue can show."""
    noise: float
    """The standard deviation of a dispersion's error."""
    shaping: Shaping

    @property
    def queues(self) -> list[str]:
        return self.network.route(self.leaf)

    @property
    def transmissions(self) -> list[float]:
        """Return a probe's transmission time on each link, from the root."""
        return [self.network.probe_slots(name) / self.unit for name in self.queues]

    def as_text(self, time: float) -> str:
        """Format a time in transmissions as a duration, such as `1.2 ms`."""
        assert self.network.link is not None
        return duration_text(time * self.unit * self.network.link.slot_seconds)


def route_to(
    leaf: str,
    network: Network,
    pairs: Observations,
    idle_cut: float,
    noise: float,
    shaping: Shaping,
) -> Route:
    """Return one leaf's pairs in units of a transmission. `idle_cut` and `noise` are in slots."""
    pairs = pairs[:: 1 + len(pairs) // _MOST_PAIRS]
    column, unit = network.leaves.index(leaf), max(map(network.probe_slots, network.route(leaf)))
    unknown, plan = np.full(len(pairs), np.nan), list(network.probes.separation)
    separation = pairs.separation
    if separation is None:
        separation = np.full(len(pairs), float(plan[0])) if len(plan) == 1 else unknown
    delay = unknown if pairs.delay is None else pairs.delay[:, column] / unit
    # The tests count values in windows, which a coarse clock would fill unevenly.
    tick = _clock_tick(delay[(delay > idle_cut / unit) & (delay < _LONGEST_DENSE_DELAY)])
    delay = delay + tick * (np.arange(len(delay)) * _GOLDEN_RATIO % 1 - 0.5)
    return Route(
        network,
        leaf,
        unit,
        delay,
        pairs.dispersion[:, column] / unit,
        separation / unit,
        is_back_to_back(network, separation),
        idle_cut / unit + _TICK_REACH * tick,
        noise / unit,
        Shaping(shaping.credit / unit, shaping.shortfall),
    )


def _clock_tick(values: Floats) -> float:
    """Return the step of the lattice on which the values lie, or 0 if they lie on none."""
    if len(values) < _LEAST_ON_A_LATTICE:
        return 0.0
    gaps = np.diff(np.sort(values))
    wide = gaps[gaps > _WIDE_GAP * gaps.mean()]
    if len(wide) < 2 or wide.sum() < _LEAST_IN_GAPS * gaps.sum():
        return 0.0
    return float(np.median(wide))
