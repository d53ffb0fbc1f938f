"""What happens to pairs between queues: other slot lengths, and random delays.

`times` has one row per pair. A delay moves the second probe, as only the separation matters.
"""

from collections.abc import Callable

import numpy as np

from pairtomo.network import Delay
from pairtomo.network.delays import Moves
from pairtomo.support.arrays import Ints


def retimed(times: Ints, factor: float, rng: np.random.Generator) -> Ints:
    """Convert the probes' slots to those of a queue that is `factor` times as fast."""
    if factor == 1:
        return times
    phase = rng.random((len(times), 1))  # the two queues' clocks are not aligned
    return np.floor(times * factor + phase).astype(np.int64)


def delayed(times: Ints, delay: Delay | None, rng: np.random.Generator) -> Ints:
    """Return the probes' slots after a random transfer delay, if there is one."""
    if delay is None:
        return times
    if delay.law == "kernel":
        return moved(times, delay.moves, 1, rng)[0]
    meets = rng.random(times.shape) < (delay.alpha or 0)
    first = times[:, 0] + meets[:, 0]
    return np.column_stack([first, np.maximum(times[:, 1], first + 1) + meets[:, 1]])


def moved(
    times: Ints, moves: Callable[[int], Moves], branches: int, rng: np.random.Generator
) -> list[Ints]:
    """Return the times on each branch, after a draw from the kernel `moves` for every pair."""
    separations = times[:, 1] - times[:, 0]
    after = np.empty((len(times), branches), dtype=np.int64)
    for separation in np.unique(separations):
        targets, chances = zip(*moves(int(separation)), strict=True)
        pairs = np.flatnonzero(separations == separation)
        after[pairs] = np.array(targets)[rng.choice(len(targets), len(pairs), p=chances)]
    return [np.column_stack([times[:, 0], times[:, 0] + column]) for column in after.T]
