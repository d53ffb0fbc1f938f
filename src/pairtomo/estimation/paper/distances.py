"""The one table of costs: distances between an observed and an analytic law (paper, Sec. 5, 6)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pairtomo.support.arrays import Floats

TINY = 1e-300
"""It stands in for 0 in divisions and logarithms, and is near the smallest normal double."""


class ObservedLaw(NamedTuple):
    """An observed law, ready for comparison: `weight` times the analytic law should be `value`."""

    weight: Floats
    value: Floats


@dataclass(frozen=True)
class Distance:
    """The squared Euclidean distance. An array's last axis is the outcome, or the moment."""

    on_moments: bool = False
    """Compare each leaf's moments in place of the laws."""
    relative: bool = False
    """Compare the moments' relative errors."""
    logarithmic: bool = False
    """Only observed outcomes add to it, and their chances need a floor."""

    @property
    def needs_joint_law(self) -> bool:
        return not (self.on_moments or self.logarithmic)

    def value(self, law: Floats, target: ObservedLaw) -> Floats:
        """Return the distance between an analytic law and an observed one."""
        residual = target.weight * law - target.value
        return np.vecdot(residual, residual)

    def slopes(self, law: Floats, directions: list[Floats], target: ObservedLaw) -> list[Floats]:
        """Return the distance's derivative as the law moves in each direction."""
        pull = 2 * target.weight * (target.weight * law - target.value)
        return [np.vecdot(pull, direction) for direction in directions]

    def curvature(self, law: Floats, direction: Floats, target: ObservedLaw) -> Floats:
        """Return the distance's second derivative as the law moves in one direction."""
        change = target.weight * direction
        return 2 * np.vecdot(change, change)

    def rankings(self, laws: Floats, targets: ObservedLaw) -> Floats:
        """Return the distances as [target, law], each up to a constant of its target."""
        weight, value = targets
        if weight.shape[-1] == 1:
            return np.vecdot(laws, laws) - 2 * value @ laws.T
        return weight**2 @ (laws**2).T - 2 * (weight * value) @ laws.T


class KullbackLeibler(Distance):
    """The Kullback-Leibler divergence of the analytic law from the observed one."""

    def value(self, law: Floats, target: ObservedLaw) -> Floats:
        ratio = target.value / np.maximum(target.weight * law, TINY)
        return np.vecdot(target.value, np.log(np.maximum(ratio, TINY)))

    def slopes(self, law: Floats, directions: list[Floats], target: ObservedLaw) -> list[Floats]:
        pull = -target.value * _inverse(law)
        return [np.vecdot(pull, direction) for direction in directions]

    def curvature(self, law: Floats, direction: Floats, target: ObservedLaw) -> Floats:
        return np.vecdot(target.value, (direction * _inverse(law)) ** 2)

    def rankings(self, laws: Floats, targets: ObservedLaw) -> Floats:
        return -targets.value @ np.log(np.maximum(laws, TINY)).T


def _inverse(law: Floats) -> Floats:
    """Return 1 / `law`, or 0 where that is 0, bounded so that its square cannot overflow."""
    return (law > 0) / np.maximum(law, TINY**0.3)


COSTS = {
    "euclidean": Distance(),
    "kl": KullbackLeibler(logarithmic=True),
    "moments": Distance(on_moments=True),
    "scaled_moments": Distance(on_moments=True, relative=True),
}
