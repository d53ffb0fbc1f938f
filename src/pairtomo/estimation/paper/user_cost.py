"""A user's cost, `function(observed, model)`, for the searches and the paper's tracker."""

from dataclasses import dataclass, field

import numpy as np

from pairtomo.estimation.paper.distances import TINY, Distance, ObservedLaw
from pairtomo.estimation.user_function import UserFunction
from pairtomo.support.arrays import Floats

_SLOPE_STEP = 1e-5
"""The step of a central first difference: about the cube root of the machine precision, which
balances truncation and rounding."""
_CURVATURE_STEP = 1e-4
"""The step of a central second difference: about the fourth root, likewise."""


@dataclass(frozen=True)
class UserCost(Distance):
    """A user's cost of two arrays [row, outcome]. Its derivatives are central differences."""

    function: UserFunction = field(kw_only=True)

    def value(self, law: Floats, target: ObservedLaw) -> Floats:
        """Call the user's cost, and refuse a result of the wrong shape or one not finite."""
        # Rounding leaves chances of -1e-16, which a root or a logarithm cannot take.
        observed, model = np.broadcast_arrays(target.value, np.maximum(target.weight * law, TINY))
        rows = [np.array(one).reshape(-1, one.shape[-1]) for one in (observed, model)]
        function, arguments = self.function.function, self.function.arguments
        with self.function.running(), np.errstate(all="ignore"):
            costs = np.asarray(function(*rows, **arguments), dtype=float)
        if costs.shape != (len(rows[0]),):
            raise self.function.error(
                f"returned the shape {costs.shape} for arrays of shape {rows[0].shape}; "
                "sum over the last axis only, as in .sum(-1)"
            )
        if not np.isfinite(costs).all():
            found = "NaN" if np.isnan(costs).any() else "an infinite cost"
            raise self.function.error(f"returned {found}; note that `observed` holds zeros")
        return costs.reshape(model.shape[:-1])

    def slopes(self, law: Floats, directions: list[Floats], target: ObservedLaw) -> list[Floats]:
        ends = (self._either_side(law, _SLOPE_STEP * one, target) for one in directions)
        return [(after - before) / (2 * _SLOPE_STEP) for before, after in ends]

    def curvature(self, law: Floats, direction: Floats, target: ObservedLaw) -> Floats:
        before, after = self._either_side(law, _CURVATURE_STEP * direction, target)
        return (before + after - 2 * self.value(law, target)) / _CURVATURE_STEP**2

    def _either_side(self, law: Floats, step: Floats, target: ObservedLaw) -> tuple[Floats, Floats]:
        return self.value(law - step, target), self.value(law + step, target)

    def rankings(self, laws: Floats, targets: ObservedLaw) -> Floats:
        return np.array([self.value(laws, ObservedLaw(*one)) for one in zip(*targets, strict=True)])
