"""Means over pairs that are correlated in time, and their standard errors from long blocks."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtr, stdtrit

from pairtomo.support.arrays import Bools, Floats

BLOCKS = 20
"""The blocks of the bootstrap. Few and long, since the correlation of real traffic fades slowly;
still fewer would make the variance itself too noisy."""
T_95 = float(stdtrit(BLOCKS - 1, 0.975))
"""Student's quantile for a 95% interval from so many blocks."""
_MOST_BATCHES = 2000
"""Pairs are summed in batches first, which bounds the memory. This leaves 100 to a block."""
_OVERLAP_FREEDOM = 1.5
"""Overlapping blocks give 1.5 times the degrees of freedom of separate ones."""


@dataclass(frozen=True)
class BatchMeans:
    """Several means over pairs, with each batch's contribution to their errors."""

    means: Floats
    counts: Floats
    errors: Floats
    """[batch, mean]: what each batch of successive pairs adds to the error of each mean."""

    @classmethod
    def of(cls, pairs: int, columns: Iterable[tuple[Floats, Bools | None]]) -> Self:
        """Average some columns, each given as a value per pair and a mask (None for all pairs)."""
        starts = np.linspace(0, pairs, min(pairs, _MOST_BATCHES), endpoint=False).astype(int)
        sums, sizes = [], []
        for values, counted in columns:
            counted = np.ones(pairs, bool) if counted is None else counted
            sums.append(np.add.reduceat(np.where(counted, values, 0.0), starts))
            sizes.append(np.add.reduceat(counted, starts, dtype=float))
        counts = np.maximum(np.sum(sizes, axis=1), 1)
        means = np.sum(sums, axis=1) / counts
        return cls(means, counts, (np.transpose(sums) - means * np.transpose(sizes)) / counts)

    @property
    def covariance(self) -> Floats:
        """Return the means' covariance for independent batches, plus 1 / count² on its diagonal."""
        return self.errors.T @ self.errors + np.diag(self.counts**-2.0)


def block_variances(errors: Floats, long_memory: bool = False) -> Floats:
    """Return the variance of each column sum of `errors[batch, sum]`, for correlated batches.

    It is the variance of a moving-block bootstrap, which has a closed form for a sum. Where chance
    puts that under the variance of independent batches, the latter is taken.

    Under heavy-tailed traffic the variance still grows beyond the longest blocks. With
    `long_memory`, we extrapolate it by one decade of block length.
    """
    length = max(len(errors) // BLOCKS, 1)
    long = _moving_block_variances(errors, length)
    if long_memory:
        long = long + np.maximum(long - _moving_block_variances(errors, max(length // 10, 1)), 0)
    return np.maximum(long, (errors**2).sum(axis=0))


def _moving_block_variances(errors: Floats, length: int) -> Floats:
    """Return each column sum's variance under a circular bootstrap of `length` rows a block."""
    count, wrapped = len(errors), [np.zeros_like(errors[:1]), errors, errors[:length]]
    running = np.cumsum(np.concatenate(wrapped), axis=0)
    blocks = running[length : length + count] - running[:count]
    return (blocks**2).sum(axis=0) / length / max(1 - length / count, 0.5)


def two_sided_p(score: float) -> float:
    """Return the two-sided p-value of a t-score whose error comes from `block_variances`."""
    return float(2 * stdtr(_OVERLAP_FREEDOM * (BLOCKS - 1), -abs(score)))
