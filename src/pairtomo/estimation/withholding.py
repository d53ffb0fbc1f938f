"""The one rule for which intervals a result may give, for estimates and for tracks' bands."""

from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import ArrayLike

from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.support.arrays import Floats


def is_withheld(queues: Collection[str], warnings: Iterable[str]) -> bool:
    """Return whether a diagnostic of severity `unreliable` concerns any of these queues."""
    return any(not one.queues or set(queues) & set(one.queues) for one in unreliable(warnings))


def allowed_intervals(
    ends: ArrayLike, queues: Collection[str], is_load: bool, warnings: Iterable[str]
) -> Floats:
    """Return the ends of one unknown's intervals: NaN if withheld, and a load's within [0, 1]."""
    ends = np.asarray(ends, float)
    if is_withheld(queues, warnings):
        return np.full_like(ends, np.nan)
    return np.clip(ends, 0, 1) if is_load else ends
