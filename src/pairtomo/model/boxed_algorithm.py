"""The paper's boxed algorithm, step by step, for probes of the lowest priority (Sec. 3).

The estimators use `kernel.separation_kernel`, which gives every separation in one pass and is
tested against this.
"""

import numpy as np
from scipy.linalg import toeplitz

from pairtomo.model.backlog import stationary_queue_length
from pairtomo.support.arrays import Floats, totals


def arrivals_and_departures(arrivals: Floats, separation: int, most: int) -> Floats:
    """Return the joint law of a stationary queue's departures and arrivals between two probes.

    Args:
        arrivals: The law of the packets that arrive in a slot (p_k).
        separation: The input separation m, in slots, from 1.
        most: The most arrivals to cover.

    Returns:
        P(X_{0,m-1} = l, A_{1,m} = j) as [l, j].

    Example:
        >>> arrivals_and_departures(np.array([0.75, 0.25]), 1, 1).tolist()
        [[0.0, 0.0], [0.75, 0.25]]
    """
    m = separation
    one_slot = np.pad(arrivals, (0, most + 1))[: most + 1]
    add_slot = toeplitz(np.eye(1, most + 1)[0] * one_slot[0], one_slot)
    departures, arrived = np.ogrid[: m + 1, : most + 1]
    waiting = arrived >= departures  # the first probe is one of the departures

    from_empty = np.zeros((m + 1, most + 1))  # step 3a
    from_empty[1] = one_slot
    for _ in range(m - 1):  # step 3b
        served = np.roll(np.where(waiting, from_empty, 0), 1, axis=0)
        from_empty = (served + np.where(waiting, 0, from_empty)) @ add_slot

    # Steps 3c and 4. Every queue length of m - 1 or more keeps the server busy, so they are one.
    lengths = stationary_queue_length(arrivals, m)
    lengths[-1] = max(0.0, 1 - lengths[:-1].sum())
    joint = np.zeros_like(from_empty)
    for length, chance in enumerate(lengths):
        np.add.at(joint, np.minimum(np.arange(m + 1) + length, m), chance * from_empty)
    return joint


def boxed_separation_law(arrivals: Floats, separation: int, most: int) -> Floats:
    """Return the law of one queue's output separation, by step 5 of the boxed algorithm.

    Args:
        arrivals: The law of the packets that arrive in a slot (p_k).
        separation: The input separation d_i, in slots, from 1.
        most: The longest output separation to cover, in slots.

    Returns:
        P(d_o = s | d_i) for s from 0 to `most`.

    Example:
        >>> boxed_separation_law(np.array([0.75, 0.25]), 1, 2).tolist()
        [0.0, 0.75, 0.25]
    """
    joint = arrivals_and_departures(arrivals, separation, most)
    departures, arrived = np.indices(joint.shape)[:, 1:]
    leaves_at = separation + 1 + arrived - departures
    return totals(leaves_at.ravel(), joint[1:].ravel())[: most + 1]
