"""The stationary backlog of one queue (paper, Sec. 2 and 7.1)."""

import numpy as np

from pairtomo.support.arrays import Floats


def stationary_backlog(arrivals: Floats, length: int) -> Floats:
    """P(V = v) for v below `length`, where V is the work that a slot's arrivals find waiting.

    `arrivals` is the law of the work that arrives in a slot (p_k). The flow up across each level
    equals the flow down, which gives a recursion with no subtraction, and so no cancellation.

    >>> stationary_backlog(np.array([0.75, 0.0, 0.25]), 3).round(4).tolist()
    [0.6667, 0.2222, 0.0741]
    """
    from pairtomo.model.kernel_loops import fill_backlog  # numba is slow to import

    exceeds = np.cumsum(arrivals[::-1])[::-1][1:]
    backlog = np.zeros(length)
    backlog[0] = (1 - exceeds.sum()) / arrivals[0]
    fill_backlog(backlog, exceeds[1:] / arrivals[0])
    return backlog


def stationary_queue_length(arrivals: Floats, length: int) -> Floats:
    """The paper's π_q: the law of the queue length just after a slot's arrivals."""
    return np.convolve(stationary_backlog(arrivals, length), arrivals)[:length]
