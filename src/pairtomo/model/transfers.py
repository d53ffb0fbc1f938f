"""What happens to a separation between queues, as matrices (paper, Sec. 7.2).

As in a queue's kernel, the last row and column stand for every longer separation.
"""

from collections.abc import Sequence

import numpy as np

from pairtomo.network import Delay, Fork
from pairtomo.support.arrays import Floats, lumped, on_lattice, totals
from pairtomo.support.errors import InputError

MOST_FORK_STATES = 20_000
"""The most joint outcomes of a fork, which are the columns of its kernel."""


def _with_overflow(rows: Sequence[Floats]) -> Floats:
    """Stack laws into a matrix, with a last row and column for all longer separations."""
    columns = max(map(len, rows)) + 1
    return np.array([*(lumped(row, columns) for row in rows), np.eye(1, columns, columns - 1)[0]])


def rescaling(size: int, factor: float, order: int) -> Floats:
    """Return the matrix that converts a separation into the ticks of a link of another rate.

    The pair's random phase decides the rounding.

    Args:
        size: The number of input separations, from 0. The last stands for all longer ones.
        factor: The new ticks in one old tick.
        order: How many moments the rounding keeps: 1 gives a law, and 3 adds no variance.

    Returns:
        P(out = column | in = row).

    Example:
        >>> rescaling(3, 1.5, 1)[1].tolist()
        [0.0, 0.5, 0.5, 0.0]
    """
    rows = [on_lattice(np.array([d * factor]), np.ones(1), order) for d in range(size - 1)]
    return _with_overflow(rows)


def light_link(size: int, alpha: float) -> Floats:
    """Return the matrix of the paper's lightly loaded link.

    Args:
        size: The number of input separations, in slots from 0. The last stands for all longer ones.
        alpha: The chance α that a probe meets one cross packet.

    Returns:
        P(out = column | in = row).

    Example:
        >>> light_link(4, 0.5)[2].tolist()
        [0.0, 0.25, 0.5, 0.25, 0.0]
    """
    return np.sum(light_link_by_wait(size, alpha), axis=0)


def light_link_by_wait(size: int, alpha: float) -> list[Floats]:
    """Return the light link's matrix in two parts: the first probe waits 0 slots, or 1."""
    meets, parts = np.array([1 - alpha, alpha]), []
    for wait, chance in enumerate(meets):
        rows = [
            totals(max(d - wait, 1) + np.arange(2), meets, max(size, 3)) for d in range(size - 1)
        ]
        parts.append(chance * _with_overflow(rows))
    return parts


def delay_kernel(size: int, delay: Delay) -> Floats:
    """Return the matrix of a random transfer delay.

    Args:
        size: The number of input separations, in slots from 0. The last stands for all longer ones.
        delay: A delay of the law `kernel`.

    Returns:
        P(out = column | in = row).

    Example:
        >>> delay_kernel(3, Delay(change={0: 3, 1: 1}))[1].tolist()
        [0.0, 0.75, 0.25, 0.0]
    """
    moves = [delay.moves(d) for d in range(size - 1)]
    rows = [totals([to for (to,), _ in row], [p for _, p in row]) for row in moves]
    return _with_overflow(rows)


def fork_kernel(size: int, fork: Fork) -> tuple[Floats, list[Floats]]:
    """Return the matrices of a joint random delay at a fork.

    Args:
        size: The number of input separations, in slots from 0. The last stands for all longer ones.
        fork: The joint law of the branches' separations.

    Returns:
        A matrix from the input separation to joint states, and for each branch a matrix from those
        states to its separation. The branches are independent given the state.

    Raises:
        InputError: if there are over 20,000 joint states.

    Example:
        >>> fork = Fork(branches=["q2", "q3"], change=[{"by": [0, 1], "weight": 1}])
        >>> joint, (_, second) = fork_kernel(3, fork)
        >>> (joint @ second)[1].tolist()
        [0.0, 0.0, 1.0, 0.0]
    """
    moves = [fork.moves(d) for d in range(size - 1)]
    states = sorted({to for row in moves for to, _ in row})
    if len(states) > MOST_FORK_STATES:
        raise InputError(
            f"the fork to {', '.join(fork.branches)} has {len(states):,} joint outcomes, over the "
            f"limit of {MOST_FORK_STATES:,}; give independent parts as each branch's `delay`"
        )
    number = {state: index for index, state in enumerate(states)}
    rows = [totals([number[to] for to, _ in row], [p for _, p in row]) for row in moves]
    branches = [
        _with_overflow([np.eye(1, to + 1, to)[0] for to in targets])
        for targets in zip(*states, strict=True)
    ]
    return _with_overflow(rows), branches
