"""How finely the fit, the filter and the bound count the first probe's delay.

Any cap gives an exact law. A higher one keeps more of the information, and costs more: in
proportion on a path, and with its cube on a tree.
"""

import math

import numpy as np

from pairtomo.measurements.observations import Observations
from pairtomo.model.delay_axis import DelayAxis, delay_ticks_per_slot
from pairtomo.model.ticks import Lattice
from pairtomo.network import Network
from pairtomo.support.arrays import Floats

HIGHEST_CAP = 7
"""In slots: the longest delay that is told apart from longer ones. On paths, a cap of 15 lowers the
bound on the worst load by under a tenth more."""
_PATH_CELLS = 25_000
"""The budget for the cap times the entries of a queue's kernel, which trades information for time.
It allows the highest cap up to a separation of 17 slots."""
_TREE_CELLS = 2500
"""The same on a tree, where the cost grows with the cap's cube. It allows a cap of 3 at a
separation of 1."""
_NOISE_REACH = 4.0
"""In standard deviations of a timestamp: noise delays 1 idle probe in 30,000 by more."""
_HARMLESS_TICKS = 0.15
"""In ticks. Taking delays up to here for 0 moves under 0.1% of the pairs to another class."""
_SHAPE_COST = 10
"""Roughly how many times larger an unknown shape makes a queue's table, with its second axis of
Chebyshev terms."""
_KERNEL_SIDE = 25
"""In slots: about the longest output separation of a busy queue, beyond twice the input
separation."""


def delay_axis(
    network: Network, lattice: Lattice, longest: float, idle_spread: float, most: int = HIGHEST_CAP
) -> DelayAxis:
    """Choose the classes of delay for a model. Times are in slots.

    `longest` is the longest input separation, and `idle_spread` the longest delay that noise can
    give a probe that met no queue.

    On unslotted links a tick is short, so no affordable cap covers more than the shortest waits.
    The data then tell only whether a delay is within the spread of the idle probes.
    """
    if lattice.link:
        ticks = idle_spread * delay_ticks_per_slot(lattice)
        return DelayAxis(1 if ticks <= _HARMLESS_TICKS else 1 + math.ceil(ticks), pooled=True)
    leaves, queues = len(network.leaves), network.queues.values()
    if leaves > 2 or any(queue.speed != 1 for queue in queues):
        return DelayAxis(1)
    cells = (_KERNEL_SIDE + 2 * longest) ** 2
    if any(queue.arrivals.estimate for queue in queues):
        cells *= _SHAPE_COST
    affordable = (_PATH_CELLS if leaves == 1 else _TREE_CELLS) / cells
    return DelayAxis(int(np.clip(affordable, 1, most)))


def planned_idle_spread(network: Network) -> float:
    """Return the longest delay, in slots, that the stated noise gives an unqueued probe."""
    link = network.link
    return _NOISE_REACH * (link.timestamp_noise or 0) / link.slot_seconds if link else 0.0


def idle_spread_of(network: Network, observations: Observations) -> float:
    """Return the longest delay, in slots, that an unqueued probe can show in these data."""
    if spreads := [clock.get("idle_spread") or 0.0 for clock in observations.clocks.values()]:
        return max(spreads)
    if observations.delay is None:
        return planned_idle_spread(network)
    # No wait is negative, so negative delays show the noise.
    below = observations.delay[observations.delay < 0]
    shown = _NOISE_REACH * float(np.sqrt(np.mean(below**2))) if len(below) else 0.0
    return planned_idle_spread(network) or shown


def observed_classes(axis: DelayAxis, lattice: Lattice, delay: Floats, dither: Floats) -> Floats:
    """Return each delay's class, or NaN. `dither` is the one that rounds the dispersions."""
    if lattice.link is None:
        return axis.observed_class(np.ceil(delay))
    ticks = np.round(delay * delay_ticks_per_slot(lattice), 9)
    ticks[ticks <= (_HARMLESS_TICKS if axis.cap == 1 else 0.0)] = 0
    # Rounded the other way than the dispersion, so that their sum, the second probe's time, stays
    # whole where it is whole.
    return axis.observed_class(np.ceil(ticks - dither))
