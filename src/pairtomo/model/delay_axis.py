"""The axis on which the first probe's delay is counted: its waits, added up from the root."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from pairtomo.model.ticks import Lattice
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError


@dataclass(frozen=True)
class DelayAxis:
    """Delays of 0, 1, 2, ... ticks. The last class, `cap`, stands for all longer ones too.

    Nothing is approximated: a sum is at the cap or above it as soon as one of its parts is.

    Example:
        >>> DelayAxis(cap=3).observed_class(np.array([0, 2, 7])).tolist()
        [0.0, 2.0, 3.0]
    """

    cap: int
    pooled: bool = False
    """Whether the data tell only if a delay is below the cap, as with noisy timestamps."""

    @property
    def size(self) -> int:
        return self.cap + 1

    @property
    def observed_classes(self) -> int:
        return 2 if self.pooled else self.size

    def observed_class(self, ticks: Floats | Ints) -> Floats:
        """Return the class in which the data show a delay of whole ticks. NaN stays NaN."""
        capped = np.clip(ticks, 0, self.cap).astype(float)
        return np.floor(capped / self.cap) if self.pooled else capped

    def ticks_per_wait(self, lattice: Lattice, queue: str) -> float:
        """Return the length of one of this queue's ticks, in ticks of the delay axis."""
        if lattice.link:
            return delay_ticks_per_slot(lattice) / lattice.per_slot[queue]
        if self.cap > 1 and len(set(lattice.per_slot.values())) > 1:
            raise InputError(
                "queues of different `speed` wait in slots of different lengths, so the law tells "
                "only whether a delay is 0; use a cap of 1"
            )
        return 1.0


def delay_ticks_per_slot(lattice: Lattice) -> float:
    """Return the delay axis's ticks in a slot. Where rates differ, it has the longest tick."""
    return min(lattice.per_slot.values()) if lattice.link else 1.0


@cache
def wait_classes(cap: int, ticks_per_wait: float) -> Floats:
    """Return each wait's share in each class of delay, as [class, wait], by interpolation."""
    waits = np.arange(math.ceil(cap / ticks_per_wait - 1e-9) + 1) * ticks_per_wait
    return np.maximum(1 - np.abs(np.minimum(waits, cap) - np.arange(cap + 1)[:, None]), 0)
