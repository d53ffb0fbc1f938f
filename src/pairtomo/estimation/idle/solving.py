"""Solve the equations of the method idle for the loads, with their standard errors."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from pairtomo.estimation.batch_means import block_variances
from pairtomo.estimation.idle.equations import Equations
from pairtomo.estimation.idle.own_load import own_loads
from pairtomo.support.arrays import Floats

_LOWEST = -0.5
"""The lower bound on a load. One may come out under 0 by chance, and holding it at 0 would bias the
others."""
_HIGHEST = 1 - 1e-6
"""The upper bound, which keeps the idle share above 0."""
_VAGUE = 1e-2
"""The precision of a prior on every unknown: a standard deviation of 10, which only keeps the
equations solvable without data."""
_START_LOAD = 0.3
"""The first guess of every load. It need only lie well inside the bounds."""


@dataclass(frozen=True)
class Solution:
    """The solved unknowns, and the linearisation from which their errors follow."""

    unknowns: Floats
    residuals: Floats
    """Each mean, less what the unknowns predict."""
    slopes: Floats
    """[mean, unknown]"""
    weights: Floats
    """[unknown, mean]: how the unknowns move with the means."""
    biases: Floats
    """[cause, mean]: how far each rough correction may have moved the means."""
    unresolved: Floats
    """The variance of each unknown that the data leave to the prior."""

    def stderr(self, equations: Equations) -> Floats:
        return np.sqrt(variances(equations, self, self.weights, long_memory=True) + self.unresolved)


def variances(
    equations: Equations, solution: Solution, weights: Floats, long_memory: bool = False
) -> Floats:
    """Return the variance of each weighted sum of the means. `weights` has a row for each."""
    counted = equations.counted
    one_count = ((weights / counted.counts) ** 2).sum(axis=1)
    biases = ((solution.biases @ weights.T) ** 2).sum(axis=0)
    return block_variances(counted.errors @ weights.T, long_memory) + one_count + biases


def solve(
    equations: Equations, mean_gap: float, guard: float, earlier: Solution | None = None
) -> Solution:
    """Solve for the unknowns by generalised least squares.

    It uses the `needed` means alone or, starting from an `earlier` solution, all of them.
    `mean_gap` and `guard` are in slots.
    """
    counted, groups = equations.counted, len(equations.groups)
    used = len(counted.means) if earlier else equations.needed
    covariance = counted.covariance[:used, :used]
    errors = equations.errors
    whitening = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(errors[:used] ** 2)))

    def solved(start: Floats, own: dict[str, float]) -> Floats:
        def residuals_at(unknowns: Floats) -> Floats:
            return whitening @ (equations.predicted(unknowns, own) - counted.means)[:used]

        return least_squares(residuals_at, start, bounds=(_LOWEST, _HIGHEST), xtol=1e-7).x

    if earlier:
        unknowns = earlier.unknowns
    else:
        start = np.append(np.full(groups, _START_LOAD), np.zeros(equations.unknowns - groups))
        unknowns = solved(start, dict.fromkeys(equations.network.queues, 0.0))
    own, own_errors = own_loads(equations, equations.loads(unknowns), mean_gap, guard)
    unknowns = solved(unknowns, own)

    here, steps = equations.predicted(unknowns, own), 1e-6 * np.eye(len(unknowns))
    slopes = np.transpose([(here - equations.predicted(unknowns - s, own)) / 1e-6 for s in steps])
    whitened = whitening @ slopes[:used]
    inverse = np.linalg.inv(whitened.T @ whitened + _VAGUE * np.eye(len(unknowns)))
    weights = np.zeros((len(unknowns), len(here)))
    weights[:, :used] = inverse @ whitened.T @ whitening
    biases = [
        equations.predicted(unknowns, own | {name: own[name] + error}) - here
        for name, error in own_errors.items()
    ]
    # The errors of the idle shares have one cause, and those of the dispersions another.
    is_dispersion = np.zeros(len(errors), bool)
    is_dispersion[equations.first_dispersion :][: len(equations.seconds)] = True
    biases += [errors * is_dispersion, errors * ~is_dispersion]
    unresolved = _VAGUE * (inverse**2).sum(axis=1)
    residuals = counted.means - here
    return Solution(unknowns, residuals, slopes, weights, np.array(biases), unresolved)
