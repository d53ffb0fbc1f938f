"""The cells' shares as a linear function of the unknowns, fitted to replicas around a point."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import ndtri

from pairtomo.estimation.through.replicas import Replica, Replicas, pair_covariance
from pairtomo.support.arrays import Floats

_PAIRED_WEIGHT = 4.0
"""About how many times less noisy the difference of two runs with common random numbers is than
their sum."""
_RIDGE = 1e-3
"""Added to each cell's variance, as a share of it. The cells of one leaf sum to nearly 1, and
without this such a sum would get a weight that no small error in the model could bear."""
_TRUNCATED_DEVIATION = 0.79
"""The standard deviation of a standard normal law cut to its central 90%."""


def latin_hypercube(rng: np.random.Generator, count: int, dimensions: int) -> Floats:
    """Return points in the unit cube, one in each of `count` equal parts of every axis.

    SciPy's sampler is in `scipy.stats`, whose import would add a tenth to a default estimate.
    This one gives the same points for a seed.
    """
    own = rng.spawn(1)[0]
    offsets = own.random((count, dimensions))
    parts = np.column_stack([own.permutation(count) for _ in range(dimensions)])
    return (parts + 1 - offsets) / count


def normal_draws(replicas: Replicas, count: int) -> Floats:
    """Return stratified draws [draw, unknown] of unit variance, in antithetic pairs.

    They are normal, cut to the central 90%. The pairing keeps curvature out of the fitted slopes.
    """
    even = latin_hypercube(replicas.rng, (count + 1) // 2, len(replicas.free))
    draws = ndtri(0.05 + 0.9 * even) / _TRUNCATED_DEVIATION
    return np.concatenate([draws, -draws])


def whitening_of(covariance: Floats, pairs: int) -> Floats:
    """Return the matrix that whitens the cell shares, with a floor of one pair in `pairs`."""
    floor = _RIDGE * np.diag(covariance) + 1 / pairs
    return np.linalg.inv(np.linalg.cholesky(covariance + np.diag(floor)))


@dataclass(frozen=True)
class LinearModel:
    """The cell shares as a linear function of the unknowns, about `centre`."""

    centre: Floats
    shares: Floats
    """The cell shares at the centre."""
    slopes: Floats
    """[cell, unknown]"""
    covariance: Floats
    """The covariance of the cell shares, times the count of pairs."""
    spread: Floats
    """The covariance of the replicas' points."""
    simulated: int
    """The pairs of all the replicas."""

    @classmethod
    def of(cls, runs: list[Replica], paired: bool = False) -> Self:
        """Fit the model to replicas. If `paired`, they are paired by common random numbers."""
        points = np.array([one.point for one in runs])
        shares = np.array([one.batches.mean(axis=0) for one in runs])
        centre, spread = points.mean(axis=0), np.atleast_2d(np.cov(points.T, bias=True))
        moves, changes = points - centre, shares - shares.mean(axis=0)
        if paired:
            moves, changes = (
                np.vstack([one[::2] + one[1::2], _PAIRED_WEIGHT * (one[::2] - one[1::2])])
                for one in (moves, changes)
            )
        slopes = np.linalg.lstsq(moves, changes, rcond=1e-6)[0].T
        size = sum(one.size for one in runs)
        return cls(centre, shares.mean(axis=0), slopes, pair_covariance(runs), spread, size)

    def weights(self, pairs: int) -> Floats:
        """Return the generalised least-squares weights of the cell shares, as [unknown, cell]."""
        whitening = whitening_of(self.covariance, pairs)
        return np.linalg.pinv(whitening @ self.slopes, 1e-9) @ whitening

    def solve(self, replicas: Replicas, weights: Floats) -> tuple[Floats, Floats]:
        """Return the point in range that best matches the weighted shares, and its covariance.

        `weights` from other replicas keep this model's own noise out of the solution.
        """
        offset = replicas.observed - self.shares
        low, high = np.transpose([(one.low, one.high) for one in replicas.free])
        noise = weights @ self.covariance @ weights.T
        noise *= 1 / len(replicas.pairs) + 1 / self.simulated
        whitening = np.linalg.inv(np.linalg.cholesky(noise + 1e-12 * np.eye(len(noise))))
        # A prior as wide as the range holds the unknowns on which the data say nothing.
        matrix = np.vstack([whitening @ weights @ self.slopes, np.diag(1 / (high - low))])
        target = np.append(whitening @ weights @ offset, np.zeros(len(low)))
        move = lsq_linear(matrix, target, (low - self.centre, high - self.centre), method="bvls").x
        covariance = np.linalg.inv(matrix.T @ matrix)
        # The slopes are noisy too, which counts as far as the point is from the centre.
        share = len(replicas.pairs) / (len(replicas.pairs) + self.simulated)
        return self.centre + move, covariance * (1 + share * self.distance(self.centre + move) ** 2)

    def distance(self, point: Floats) -> float:
        """Return a point's Mahalanobis distance from the centre, by the replicas' spread."""
        move = point - self.centre
        return float(np.sqrt(move @ np.linalg.pinv(self.spread, 1e-10) @ move))
