"""The recursions of `kernel_loops` in NumPy, which `kernel.separation_kernel` uses on slots.

The two agree to rounding. But the paper's tracker magnifies a change in the last bit of a kernel,
enough to move its published figures, so slotted links keep this order of operations.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import toeplitz

from pairtomo.support.arrays import Floats, lumped

_MOST_CONVOLUTIONS = 2
"""For more laws than this, one matrix product is faster."""


def empty_chances(arrivals: Floats, size: int) -> Floats:
    """Return [t, w]: the chance that the queue is empty t ticks after it held work w."""
    chances = np.zeros((size, size))
    chances[1, :2] = 1
    for tick in range(2, size):
        before_arrivals = np.convolve(chances[tick - 1, tick - 1 :: -1], arrivals[:tick])[:tick]
        chances[tick, 1 : tick + 1] = before_arrivals[::-1]
        chances[tick, 0] = chances[tick, 1]
    return chances


def drained_by_finish(empty: Floats, behind_and_finish: Floats) -> Floats:
    """Return [t, u]: the chance that the first probe finishes at u and the queue is empty at t."""
    size = len(empty)
    total_and_finish = np.zeros((size + len(behind_and_finish), size))
    behind, finishes = np.indices(behind_and_finish.shape)
    total_and_finish[finishes + behind, finishes] = behind_and_finish
    return empty @ total_and_finish[:size]


def fill_kernel(
    kernel: Floats,
    between: Floats,
    arrivals: Floats,
    second: Floats,
    drained: Floats,
    by_finish: Floats,
    least: float,
) -> None:
    """Fill `kernel[d_i, class, d_o]` as `kernel_loops.fill_kernel` does, all classes at once."""
    rows, classes, columns = kernel.shape
    add_arrival = _adder(np.append(0.0, arrivals[1:]), columns, classes)
    add_second = _adder(second, columns, classes)
    for tick in range(1, rows - 1):
        kernel[tick] = add_second(between)
        # The queue is empty now if the first probe was due to finish `between` ticks ago.
        empty = (drained[tick, tick::-1] * by_finish[:, tick::-1])[:, : columns - 1]
        quiet, count = between.copy(), empty.shape[1]
        quiet[:, :count] = np.maximum(between[:, :count] - empty, least)
        quiet[:, 1 : count + 1] += empty
        between = add_arrival(between) + arrivals[0] * quiet


def _adder(amounts: Floats, columns: int, laws: int) -> Callable[[Floats], Floats]:
    """Return a function that adds a random amount to several laws, and lumps their tails."""
    if laws == 1:
        return lambda given: lumped(np.convolve(given[0], amounts), columns)[None]
    if laws <= _MOST_CONVOLUTIONS:
        return lambda given: lumped(np.array([np.convolve(one, amounts) for one in given]), columns)
    matrix = adding_matrix(amounts, columns)
    return lambda given: given @ matrix


def adding_matrix(amounts: Floats, levels: int) -> Floats:
    """Return the transition matrix that adds a random amount; the top level absorbs the rest."""
    padded = np.pad(amounts, (0, levels))
    return lumped(toeplitz(np.eye(1, levels)[0] * amounts[0], padded), levels)
