"""The compiled recursions over ticks behind `kernel.separation_kernel` and its backlog.

On unslotted links a packet is many ticks long, so most amounts of work have a chance of 0. Every
convolution here skips those amounts.
"""

import numpy as np

from pairtomo.support.arrays import Floats
from pairtomo.support.compiling import compiled


@compiled
def _add_scaled(target: Floats, source: Floats, weight: float) -> None:
    for place in range(len(target)):
        target[place] += weight * source[place]


@compiled
def _add_convolution(target: Floats, law: Floats, tails: Floats, amounts: Floats) -> None:
    """Add the law of `law` plus a random amount to `target`, whose last entry takes the rest.

    `tails[k]` is the sum of `law[k:]`.
    """
    last = len(target) - 1
    for amount in range(len(amounts)):
        if amounts[amount] != 0:
            kept = max(last - amount, 0)
            _add_scaled(target[amount:last], law[:kept], amounts[amount])
            target[last] += amounts[amount] * tails[kept]


@compiled
def fill_backlog(backlog: Floats, climbs: Floats) -> None:
    """Fill in a backlog's law by recursion: level n sums `climbs[k] * backlog[n - 1 - k]`."""
    for level in range(1, len(backlog)):
        total = 0.0
        for k in range(min(level, len(climbs))):
            total += backlog[level - 1 - k] * climbs[k]
        backlog[level] = total


@compiled
def empty_chances(arrivals: Floats, size: int) -> Floats:
    """Return [t, w]: the chance that the queue is empty t ticks after it held work w."""
    chances = np.zeros((size, size))
    chances[1, :2] = 1
    for tick in range(2, size):
        for amount in range(min(len(arrivals), tick)):
            if arrivals[amount] != 0:
                later = chances[tick, 1 : tick + 1 - amount]
                _add_scaled(later, chances[tick - 1, amount:tick], arrivals[amount])
        chances[tick, 0] = chances[tick, 1]
    return chances


@compiled
def drained_by_finish(empty: Floats, behind_and_finish: Floats) -> Floats:
    """Return [t, u]: the chance that the first probe finishes at u and the queue is empty at t.

    `behind_and_finish[b, u]` is the chance that it finishes at u with work b behind it.
    """
    drained = np.zeros(empty.shape)
    for behind in range(len(behind_and_finish)):
        finishes = behind_and_finish[behind]
        if finishes.any():
            for tick in range(behind, len(empty)):
                row, emptied = drained[tick], empty[tick, behind:]
                for finish in range(tick + 1 - behind):
                    row[finish] += emptied[finish] * finishes[finish]
    return drained


def fill_kernel(
    kernel: Floats,
    starts: Floats,
    arrivals: Floats,
    second: Floats,
    drained: Floats,
    by_finish: Floats,
    least: float,
) -> None:
    """Fill `kernel[d_i, class, d_o]` class by class. `_fill_rows` explains the arguments."""
    for number, (start, in_class) in enumerate(zip(starts, by_finish, strict=True)):
        _fill_rows(kernel, number, start, arrivals, second, drained, in_class, least)


@compiled
def _fill_rows(
    kernel: Floats,
    number: int,
    start: Floats,
    arrivals: Floats,
    second: Floats,
    drained: Floats,
    in_class: Floats,
    least: float,
) -> None:
    """Fill one class's `kernel[d_i, number, d_o]` for every d_i but the first and the last.

    `start` is the law of the work right behind the first probe, and `second` that of the second
    probe with the work ahead of it in its tick. `in_class[u]` is the share of first probes that
    finish at u which belong to this class. No chance falls under `least`.
    """
    rows, _, columns = kernel.shape
    # The law of the work plus the idle ticks since the first probe arrived.
    between, following, tails = start.copy(), np.empty(columns), np.empty(columns)
    some_work = arrivals.copy()
    some_work[0] = 0
    for tick in range(1, rows - 1):
        total = 0.0
        for place in range(columns - 1, -1, -1):
            total += between[place]
            tails[place] = total
        _add_convolution(kernel[tick, number], between, tails, second)
        following[:] = 0
        _add_convolution(following, between, tails, some_work)
        # With no arrival, an empty queue adds an idle tick. It is empty now if the first probe
        # was due to finish `between` ticks ago.
        count = min(tick + 1, columns - 1)
        for place in range(count):
            empty = drained[tick, tick - place] * in_class[tick - place]
            between[place] = max(between[place] - empty, least)
            following[place + 1] += arrivals[0] * empty
        _add_scaled(following, between, arrivals[0])
        between, following = following, between
