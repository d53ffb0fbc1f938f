"""The likelihood of counted outcomes, and how to maximise it locally."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pairtomo.model.outcomes import OutcomeLaw
from pairtomo.model.polynomial_tables import Theta
from pairtomo.model.tree import Model
from pairtomo.support.arrays import Floats

_FINE_PRECISION = 1e-5
"""In log-likelihood: the precision of a mode, which places it to about 0.005 standard errors."""
_CLIMB_PRECISION = 1e-4
"""In log-likelihood: the gain at which a first climb stops. It is strict, as a climb along a flat
valley gains little in each step."""


@dataclass(frozen=True)
class Likelihood:
    """The negative log-likelihood, plus `offset`, of outcomes that were seen `counts` times."""

    law: OutcomeLaw
    counts: Floats
    offset: float = 0.0

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """Return the negative log-likelihood and its exact gradient."""

        def terms(chances: Floats, part: slice) -> tuple[float, Floats]:
            logarithms, slopes = self.law.logarithms(chances)
            return -float(self.counts[part] @ logarithms), -self.counts[part] * slopes

        neg_log_likelihood, gradient = self.law.sum_with_gradient(theta, terms)
        return neg_log_likelihood + self.offset, gradient

    def misfits(self, theta: Theta) -> Floats:
        """Return the negative log-likelihood at many points."""
        logarithms, _ = self.law.logarithms(self.law(theta))
        return self.offset - logarithms @ self.counts

    def scores(self, theta: Floats) -> Floats:
        """Return the gradient of each outcome's log-probability, as [outcome, unknown]."""
        chances, slopes = self.law.with_slopes(theta)
        return np.column_stack(slopes) * self.law.logarithms(chances)[1][:, None]

    def information(self, theta: Floats) -> Floats:
        """Return the Fisher information, estimated by the outer products of the scores."""
        scores = self.scores(theta)
        return scores.T @ (scores * self.counts[:, None])


def with_range_prior(information: Floats, model: Model) -> Floats:
    """Add the precision of a uniform prior over each range, which bounds every variance."""
    low, high = model.bounds
    # The second term keeps the matrix positive in floating point when one outcome dominates it.
    return information + np.diag(12 / (high - low) ** 2 + 1e-12 * np.diag(information))


@dataclass(frozen=True)
class Mode:
    """A local maximum of the likelihood."""

    theta: Floats
    neg_log_likelihood: float
    gradient: Floats


def maximise_from(likelihood: Likelihood, start: Floats) -> Mode:
    """Climb to a local maximum from any `start`, by L-BFGS-B."""
    total, bounds = likelihood.counts.sum(), likelihood.law.model.bounds

    def per_pair(theta: Floats) -> tuple[float, Floats]:
        neg_log_likelihood, gradient = likelihood(theta)
        return neg_log_likelihood / total, gradient / total

    options = {
        "ftol": min(_CLIMB_PRECISION / total, 1e-9),
        "gtol": 1e-10,
        "maxiter": 300,
        "maxcor": 20,
    }
    found = minimize(per_pair, start, jac=True, method="L-BFGS-B", bounds=bounds.T, options=options)
    return Mode(found.x, found.fun * total, found.jac * total)


def refine_mode(
    likelihood: Likelihood,
    start: Floats,
    information: Floats,
    held: int | None = None,
    precision: float = _FINE_PRECISION,
) -> Mode:
    """Climb to a local maximum from nearby, optionally with the unknown `held` fixed.

    The search is preconditioned by `information`, so a narrow valley does not slow it down.
    `precision` is in log-likelihood.
    """
    low, high = likelihood.law.model.bounds
    start = np.clip(start, low, high)
    moving = np.array([k for k in range(len(start)) if k != held], dtype=int)
    best = first = Mode(start, *likelihood(start))
    if len(moving) == 0:
        return best
    axes = np.zeros((len(start), len(moving)))
    axes[moving] = np.linalg.inv(np.linalg.cholesky(information[np.ix_(moving, moving)])).T

    def whitened(steps: Floats) -> tuple[float, Floats]:
        nonlocal best
        theta = np.clip(start + axes @ steps, low, high)
        here = Mode(theta, *likelihood(theta)) if steps.any() else first
        best = min(best, here, key=lambda mode: mode.neg_log_likelihood)
        return here.neg_log_likelihood - first.neg_log_likelihood, here.gradient @ axes

    walls = np.concatenate([axes[moving], -axes[moving]])
    room = np.concatenate([(start - low)[moving], (high - start)[moving]])
    box = {"type": "ineq", "fun": lambda steps: room + walls @ steps, "jac": lambda _: walls}
    options = {"ftol": precision, "maxiter": 100}
    minimize(
        whitened, np.zeros(len(moving)), jac=True, method="SLSQP", constraints=box, options=options
    )
    return best
