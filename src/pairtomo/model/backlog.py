"""The stationary backlog of one queue (paper, Sec. 2 and 7.1)."""

import numpy as np

from pairtomo.support.arrays import Floats


def stationary_backlog(arrivals: Floats, length: int) -> Floats:
    """Return the stationary law of the backlog V that a slot's arrivals find waiting.

    The flow up across each level equals the flow down, which gives a recursion with no subtraction,
    and so no cancellation.

    Args:
        arrivals: The law of the work that arrives in a slot (p_k). Its mean must be below 1.
        length: How many levels to compute.

    Returns:
        P(V = v) for v from 0 to `length` - 1, in slots of work.

    Example:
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
    """Return the law of the queue length just after a slot's arrivals (the paper's π_q).

    Args:
        arrivals: The law of the packets that arrive in a slot (p_k). Its mean must be below 1.
        length: How many levels to compute.

    Returns:
        The probabilities of 0 to `length` - 1 packets.

    Example:
        >>> stationary_queue_length(np.array([0.75, 0.25]), 2).tolist()
        [0.75, 0.25]
    """
    return np.convolve(stationary_backlog(arrivals, length), arrivals)[:length]
