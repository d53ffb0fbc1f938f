"""The one rule for which intervals a result may give, for estimates and for tracks' bands."""

import math
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import ArrayLike

from pairtomo.diagnostics.catalogue import CATALOGUE
from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.support.arrays import Floats


def is_withheld(queues: Collection[str], warnings: Iterable[str]) -> bool:
    """Return whether a diagnostic of severity `unreliable` concerns any of these queues."""
    return any(not one.queues or set(queues) & set(one.queues) for one in unreliable(warnings))


def allowed_stderr(stderr: float, queues: Collection[str], warnings: Iterable[str]) -> float:
    """Return one unknown's standard error, or NaN if it is withheld with the interval."""
    kept = [code for code, entry in CATALOGUE.items() if entry.keeps_stderr]
    others = [one for one in unreliable(warnings) if one.code not in kept]
    return math.nan if is_withheld(queues, others) else stderr


def allowed_intervals(
    ends: ArrayLike, queues: Collection[str], is_load: bool, warnings: Iterable[str]
) -> Floats:
    """Return the ends of one unknown's intervals: NaN if withheld, and a load's within [0, 1]."""
    ends = np.asarray(ends, float)
    if is_withheld(queues, warnings):
        return np.full_like(ends, np.nan)
    return np.clip(ends, 0, 1) if is_load else ends
