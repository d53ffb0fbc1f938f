"""Tell the echoes of probes from a second run of probes in the opposite direction."""

import numpy as np

from pairtomo.support.arrays import Ints

_LONGEST_ROUND_TRIP = 2 * 10**9
"""Nanoseconds. Even a satellite link takes less."""
_USUAL_JITTER = 10**7
"""Nanoseconds by which queues may change the round trip from one pair to the next."""
_LEAST_IN_ORDER = 0.95
"""The share of the echoes that must follow their probes. A clock that steps may spoil the rest."""


def are_echoes(time: Ints, reply_time: Ints) -> bool:
    """Return whether each reply comes soon after its probe, with a steady round-trip time."""
    lag = reply_time - time
    if np.mean(lag >= 0) < _LEAST_IN_ORDER or np.median(lag) > _LONGEST_ROUND_TRIP:
        return False
    if len(lag) <= 2:
        return True
    # Two numbers on is the same probe of the next pair.
    jitter, gap = (float(np.median(np.abs(one[2:] - one[:-2]))) for one in (lag, time))
    return jitter <= max(gap / 2, _USUAL_JITTER)
