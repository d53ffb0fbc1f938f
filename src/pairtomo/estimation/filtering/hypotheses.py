"""A weighted set of Gaussian beliefs about the unknowns and their drift."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import logsumexp

from pairtomo.support.arrays import Bools, Floats, Ints

_ALIKE = 0.35
"""The Bhattacharyya distance below which two hypotheses merge: 1.7 standard deviations between
equal Gaussians. A higher one frees places, and blurs nearby modes."""
_HOPELESS = 22.0
"""In log-weight below the best: odds of 3e-10, at which a hypothesis is dropped. That is far below
the weight with which new ones start."""
_OFFSETS = np.linspace(-3.5, 3.5, 29)
"""In standard deviations: the points that stand for a Gaussian in the mixture's quantiles. They
leave out 0.05% of its mass."""
_OFFSET_WEIGHTS = np.exp(-(_OFFSETS**2) / 2) / np.exp(-(_OFFSETS**2) / 2).sum()
"""The Gaussian's weights at those points."""


@dataclass
class Hypotheses:
    """One row per hypothesis. Its state is the unknowns, then their drift."""

    mean: Floats
    covariance: Floats
    log_weight: Floats
    noise_level: Ints
    """The index of the process-noise level that the hypothesis assumes."""

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, c.name) for p in parts]) for c in fields(cls)))

    def normalise(self) -> None:
        self.log_weight = self.log_weight - logsumexp(self.log_weight)

    def collapsed(self, rows: Ints) -> tuple[Floats, Floats, float]:
        """Merge some hypotheses by their moments. Return the mean, covariance and log-weight."""
        top = self.log_weight[rows].max()
        weights = np.exp(self.log_weight[rows] - top)
        total = weights.sum()
        mean = weights @ self.mean[rows] / total
        apart = self.mean[rows] - mean
        spreads = self.covariance[rows] + apart[:, :, None] * apart[:, None, :]
        return mean, np.tensordot(weights, spreads, 1) / total, top + np.log(total)

    def reduced(self, most: int) -> Self:
        """Merge similar hypotheses, and keep up to `most` of the likeliest.

        Merging comes first, so that copies of the best do not crowd out a new alternative.
        """
        order = np.argsort(-self.log_weight, kind="stable")
        kept = self[order[self.log_weight[order] > self.log_weight[order[0]] - _HOPELESS]]
        alike = kept._alike()
        free = np.ones(len(alike), dtype=bool)
        merged: list[int] = []
        for row in range(len(alike)):
            if free[row] and len(merged) < most:
                group = np.flatnonzero(free & alike[row])
                free[group] = False
                if len(group) > 1:
                    kept.mean[row], kept.covariance[row], kept.log_weight[row] = kept.collapsed(
                        group
                    )
                merged.append(row)
        return kept[np.array(merged)]

    def _alike(self) -> Bools:
        """Return the upper-triangular matrix of which hypotheses are close enough to merge."""
        apart = self.mean[:, None] - self.mean
        variances = np.diagonal(self.covariance, axis1=1, axis2=2)
        # No single coordinate can show more distance than all together, which rules most out.
        near = (apart**2 / (variances[:, None] + variances)).max(axis=2) < 4 * _ALIKE
        first, second = np.nonzero(
            np.triu(near & (self.noise_level[:, None] == self.noise_level), 1)
        )
        both, apart = (self.covariance[first] + self.covariance[second]) / 2, apart[first, second]
        own = np.linalg.slogdet(self.covariance)[1]

        # The Bhattacharyya distance has a term for the covariances, and one for the means.
        shapes = np.linalg.slogdet(both)[1] / 2 - (own[first] + own[second]) / 4
        places = np.vecdot(apart, np.linalg.solve(both, apart[:, :, None])[:, :, 0]) / 8
        alike = np.eye(len(self.mean), dtype=bool)
        alike[first, second] = shapes + places < _ALIKE
        return alike

    def summary(self, size: int, temperature: float = 1.0) -> tuple[Floats, Floats]:
        """Return the mean and the central 95% interval of the first `size` coordinates.

        The log-weights are divided by `temperature`, which gives unlikely hypotheses more say.
        """
        weights = np.exp(self.log_weight / temperature)
        weights /= weights.sum()
        spread = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2)[:, :size])
        points = (self.mean[:, :size, None] + spread[:, :, None] * _OFFSETS).swapaxes(0, 1)
        masses = np.outer(weights, _OFFSET_WEIGHTS).ravel()
        ends = []
        for values in points.reshape(size, -1):
            order = np.argsort(values)
            below = np.cumsum(masses[order]) - masses[order] / 2
            ends.append(np.interp([0.025, 0.975], below, values[order]))
        return weights @ self.mean[:, :size], np.transpose(ends)
