"""Count the pairs that have no row, because no receiver saw them."""

import numpy as np

from pairtomo.measurements.observations import Observations
from pairtomo.support.arrays import Ints


def missing_before(pairs: Observations) -> Ints:
    """Return, for each row, how many pairs are missing between it and the row before."""
    steps = np.ones(len(pairs), int)[1:] if pairs.pair is None else np.diff(pairs.pair)
    # A sender may count in steps, and the first pair may have any number.
    return np.append(0, steps // max(int(np.gcd.reduce(steps)), 1) - 1)
