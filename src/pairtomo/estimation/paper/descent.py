"""Descent on a cost that changes from block to block, for many settings at once."""

from collections.abc import Sequence

import numpy as np

from pairtomo.estimation.paper.costs import CostFunction
from pairtomo.estimation.paper.distances import TINY, ObservedLaw
from pairtomo.estimation.paper.settings import TrackerSettings
from pairtomo.model.outcomes import OutcomeLaw
from pairtomo.model.tree import Model
from pairtomo.support.arrays import Bools, Floats

_HESSIAN_STEP = 1e-6
"""The step in an unknown for differences of exact gradients. Truncation errs by about as much, and
rounding by 1e-10."""


def setting_values(settings: Sequence[TrackerSettings], key: str) -> Floats:
    return np.array([getattr(one, key) for one in settings], dtype=float)


def starting_points(model: Model, settings: Sequence[TrackerSettings]) -> Floats:
    """Return the first estimates, as [setting, unknown]."""
    (low, high), start = model.bounds, setting_values(settings, "start")[:, None]
    is_load = np.array([parameter.kind == "load" for parameter in model.free])
    return np.clip(np.where(is_load, start, low + start * (high - low)), low, high)


def hessian(
    law: OutcomeLaw, comparison: CostFunction, theta: Floats, target: ObservedLaw
) -> Floats:
    """Return the cost's Hessian at each row of `theta`, by differences of exact gradients."""
    size = theta.shape[-1]
    inward = np.where(theta > law.model.bounds.mean(axis=0), -_HESSIAN_STEP, _HESSIAN_STEP)
    points = theta + np.eye(size + 1, size)[:, None, :] * inward
    gradients = comparison.gradient(*law.with_slopes(np.moveaxis(points, -1, 0)), target)
    rows = np.moveaxis(gradients[:-1] - gradients[-1], 0, 1) / inward[:, :, None]
    return (rows + rows.swapaxes(1, 2)) / 2


class Descent:
    """The paper's descent on a cost, run for several settings at once.

    `theta[setting, unknown]` holds the present estimates.

    Args:
        law: The analytic law, from `comparison.law`.
        comparison: The cost to minimise.
        settings: They must share their `optimizer` and `iterations`.

    Example:
        >>> from pairtomo.model.outcomes import Receiver
        >>> from pairtomo.network import Network, unknowns
        >>> network, settings = Network.path([None]), TrackerSettings(start=0.5)
        >>> cost = CostFunction(Model(network, unknowns(network)), np.array([[2, 2]]), settings)
        >>> descent = Descent(cost.law(Receiver()), cost, [settings])
        >>> descent.advance(cost.target(cost.frequencies(np.array([0]))))  # no pair was stretched
        >>> descent.theta.round(2).tolist()
        [[0.48]]
    """

    def __init__(
        self, law: OutcomeLaw, comparison: CostFunction, settings: Sequence[TrackerSettings]
    ) -> None:
        self._law, self._comparison, self._shared = law, comparison, settings[0]
        self._low, self._high = law.model.bounds
        within = starting_points(law.model, settings)
        self.step_size = setting_values(settings, "step_size")
        self._shortest = self.step_size * setting_values(settings, "min_step_ratio")
        self._longest = self.step_size * setting_values(settings, "max_step_ratio")
        self._decrease = setting_values(settings, "step_decrease")
        self._increase = setting_values(settings, "step_increase")
        self._threshold = setting_values(settings, "gradient_threshold")
        self._tolerance = setting_values(settings, "tolerance")
        self._direction = self._last_gradient = np.zeros_like(within)
        self.move_to(within)

    def move_to(self, theta: Floats) -> None:
        """Set the estimates to `theta[setting, unknown]`, clipped to their ranges."""
        self.theta = np.minimum(np.maximum(theta, self._low), self._high)
        self._chances, self._slopes = self._law.with_slopes(self.theta.T)

    def advance(self, target: ObservedLaw) -> None:
        """Take one block's steps down the cost against `target`, and adapt the step sizes."""
        active = np.ones(len(self.theta), dtype=bool)
        cost = self._comparison.cost(self._chances, target)
        for _ in range(self._shared.iterations):
            gradient = self._comparison.gradient(self._chances, self._slopes, target)
            # At a bound, the part of the gradient that points out would only shorten the step.
            gradient[np.where(gradient > 0, self.theta <= self._low, self.theta >= self._high)] = 0
            length = np.sqrt(np.vecdot(gradient, gradient))
            self.move_to(
                self.theta + active[:, None] * self._step(gradient, length, target, active)
            )

            before, cost = cost, self._comparison.cost(self._chances, target)
            factor = np.where(length > self._threshold, self._increase, 1.0)
            resized = self.step_size * np.where(cost > before, self._decrease, factor)
            resized = np.minimum(np.maximum(resized, self._shortest), self._longest)
            self.step_size = np.where(active, resized, self.step_size)
            active &= np.abs(cost - before) >= self._tolerance * before
            if not active.any():
                break

    def _step(self, gradient: Floats, length: Floats, target: ObservedLaw, active: Bools) -> Floats:
        if self._shared.optimizer == "newton":
            return self._newton_step(gradient, target)
        if self._shared.optimizer == "conjugate":
            return self._conjugate_step(gradient, target, active)
        return gradient * (-self.step_size / np.maximum(length, TINY))[:, None]

    def _newton_step(self, gradient: Floats, target: ObservedLaw) -> Floats:
        """Return a bounded Newton step. The cost is not convex, so curvatures count by size."""
        curvatures, axes = np.linalg.eigh(hessian(self._law, self._comparison, self.theta, target))
        along = np.vecdot(axes.swapaxes(1, 2), gradient[:, None, :])
        least = np.abs(along) / self.step_size[:, None] + TINY
        return -np.vecdot(axes, (along / np.maximum(np.abs(curvatures), least))[:, None, :])

    def _conjugate_step(self, gradient: Floats, target: ObservedLaw, active: Bools) -> Floats:
        """Return a Polak-Ribière step, to the minimum of a quadratic along its direction."""
        last = self._last_gradient
        size = np.vecdot(last, last)
        turn = np.maximum(np.vecdot(gradient, gradient - last), 0) / np.where(size, size, np.inf)
        direction = turn[:, None] * self._direction - gradient
        direction = np.where((np.vecdot(direction, gradient) < 0)[:, None], direction, -gradient)
        self._direction = np.where(active[:, None], direction, self._direction)
        self._last_gradient = np.where(active[:, None], gradient, last)

        unit = direction / np.maximum(np.sqrt(np.vecdot(direction, direction)), TINY)[:, None]
        slope = np.sum([unit[:, [k]] * one for k, one in enumerate(self._slopes)], axis=0)
        fall = -np.vecdot(unit, gradient)
        curvature = self._comparison.curvature(self._chances, slope, target)
        return unit * (fall / np.maximum(curvature, fall / self.step_size + TINY))[:, None]
