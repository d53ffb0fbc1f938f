"""The mix of separations with the least worst error, mirror modes included."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from pairtomo.estimation.fitting.likelihood import maximise_from, with_range_prior
from pairtomo.estimation.fitting.modes import mirror_orders
from pairtomo.estimation.probe_design.information import ExpectedInformation
from pairtomo.support.arrays import Bools, Floats

_MOST_ROUNDS = 8
"""It bounds the time if the mix and its mirror modes keep moving each other."""
_ANOTHER_MODE = 0.05
"""The distance in some unknown from which a maximum counts as a wrong mode. A nearer one is taken
for the truth's own."""
_LEAST_SHARE = 0.02
"""Separations with under half this share of the pairs are dropped, which keeps the plan short."""
_CAUTION = 10
"""A wrong mode counts this many times its squared error, as it misleads more than noise does."""
_AVERAGE_WEIGHT = 0.5
"""The weight of the mean log-risk over several cases, beside the worst. A few percent of the pairs
at another separation can halve the error of many cases, and cost the worst case next to nothing."""
_HARD_ERROR = 0.015
"""A case whose error under an even mix is above this counts relative to that error. Otherwise the
design would give up every other case for one that no probes can resolve."""
_SETTLED = 1.02
"""The search ends when new mirror modes raise the worst risk by less than this factor, which is 1%
in error."""


class DesignRisk:
    """The expected squared error of a fit: the bound, plus the cost of taking a wrong mode."""

    def __init__(self, expectations: Sequence[ExpectedInformation], pairs: float) -> None:
        self._expectations, self._pairs = expectations, pairs
        self._information = pairs * np.array([e.information for e in expectations])
        model = expectations[0].model
        self._prior = with_range_prior(np.zeros(self._information.shape[2:]), model)
        self._ranges = np.ptp(model.bounds, axis=0)
        self._mirror_modes: list[tuple[int, Floats, Floats]] = []
        self._scales: Floats = np.ones((len(expectations), 1))
        even = self(np.full(self._information.shape[1], 1 / self._information.shape[1]))
        self._scales = np.maximum(even.max(axis=1, keepdims=True) / _HARD_ERROR**2, 1)

    def find_mirror_modes(self, mix: Floats) -> None:
        """Record the wrong modes, with loads in series swapped, that exist under this mix."""
        for case, expectation in enumerate(self._expectations):
            orders = mirror_orders(expectation.model)
            likelihood = expectation.likelihood(mix, self._pairs) if orders else None
            for order in orders:
                assert likelihood is not None
                mirror = maximise_from(likelihood, expectation.theta[order]).theta
                if np.abs(mirror - expectation.theta).max() > _ANOTHER_MODE:
                    divergences = self._pairs * expectation.divergences(mirror)
                    self._mirror_modes.append(
                        (case, divergences, (mirror - expectation.theta) ** 2)
                    )

    def wrong_mode_chances(self, mix: Floats) -> Floats:
        """Return each mirror mode's chance of fitting a sample better than the truth does."""
        divergences = np.array([divergences @ mix for _, divergences, _ in self._mirror_modes])
        return ndtr(-np.sqrt(np.maximum(divergences, 0) / 2))

    def __call__(self, mix: Floats) -> Floats:
        """Return the expected squared errors as [case, unknown], in squared ranges."""
        information = np.tensordot(np.maximum(mix, 0), self._information, (0, 1)) + self._prior
        variances = np.diagonal(np.linalg.inv(information), axis1=1, axis2=2)
        mistakes = np.zeros_like(variances)
        for (case, _, distances), chance in zip(
            self._mirror_modes, self.wrong_mode_chances(mix), strict=True
        ):
            mistakes[case] = np.maximum(mistakes[case], _CAUTION * chance * distances)
        return (variances + mistakes) / self._ranges**2 / self._scales


def best_mix(risk: DesignRisk, allowed: Bools) -> Floats:
    """Return the shares of the `allowed` separations, in whole percents, of least risk.

    The mix and the mirror modes are found in turn, as each moves the other.
    """
    mix = even = allowed / allowed.sum()
    risk.find_mirror_modes(mix)
    for _ in range(_MOST_ROUNDS):
        # Start a little towards the even mix, so that a dropped separation can come back.
        mix = _minimax(risk, 0.9 * mix + 0.1 * even, allowed * 1.0)
        promised = risk(mix).max()
        risk.find_mirror_modes(mix)
        if risk(mix).max() < _SETTLED * promised:
            break
    sparse = _minimax(risk, mix, (mix >= _LEAST_SHARE / 2) * 1.0)
    # Shares under 0.1% are the optimizer's rounding. The others become whole percents.
    percents = np.where(sparse >= 1e-3, np.maximum(np.round(100 * sparse), 1), 0)
    percents[percents.argmax()] += 100 - percents.sum()
    return percents / 100


def _minimax(risk: DesignRisk, start: Floats, allowed: Floats) -> Floats:
    """Return the mix that minimises the worst log-risk plus a share of the mean log-risk.

    The optimiser's last variable is an upper bound on every log-risk.
    """
    start = start * allowed / (start @ allowed)
    ceiling = np.eye(len(start) + 1)[-1]
    weight = _AVERAGE_WEIGHT if len(risk(start)) > 1 else 0

    @cache  # the objective and the constraints ask for the same mixes
    def logarithms(mix: tuple[float, ...]) -> Floats:
        return np.log(risk(np.array(mix))).ravel()

    def objective(mix: Floats, worst: float) -> float:
        return worst + weight * float(logarithms(tuple(mix)).mean())

    constraints = [
        {"type": "eq", "fun": lambda x: x[:-1].sum() - 1, "jac": lambda _: 1 - ceiling},
        {"type": "ineq", "fun": lambda x: x[-1] - logarithms(tuple(x[:-1]))},
    ]
    found = minimize(
        lambda x: objective(x[:-1], x[-1]),
        np.append(start, np.log(risk(start).max())),
        method="SLSQP",
        bounds=[*((0, most) for most in allowed), (None, None)],
        constraints=constraints,
        options={"ftol": 1e-5, "maxiter": 200},
    )
    mix = np.where(found.x[:-1] > 1e-6, found.x[:-1], 0)
    return min(start, mix / mix.sum(), key=lambda m: objective(m, logarithms(tuple(m)).max()))
