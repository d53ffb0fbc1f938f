"""A stage's matrix as a polynomial in its unknowns, which makes values cheap and slopes exact.

A kernel is smooth in its load, so a few dozen Chebyshev terms reproduce it to rounding error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from pairtomo.model.chebyshev_series import chebyshev_terms
from pairtomo.model.stages import BoundStage
from pairtomo.support.arrays import Floats

MOST_ENTRIES = 60_000_000
"""The most numbers in one table, which is 480 MB."""
_CACHED_CELLS = 100_000
_LARGE_ENTRIES = 200_000
"""From this size on, a table is summed faster by a compiled loop than by BLAS."""
Theta = Sequence[Floats] | Floats
"""One array an unknown. The arrays broadcast, so one call serves a batch or a product grid."""


@dataclass(frozen=True)
class Table:
    """A constant matrix, or with `unknowns` one matrix per term: [term, row, column]."""

    terms: Floats
    unknowns: tuple[int, ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()
    degrees: tuple[int, ...] = ()

    @cached_property
    def transposed(self) -> Self:
        return replace(self, terms=np.ascontiguousarray(self.terms.swapaxes(-1, -2)))

    def at(self, theta: Theta, slopes: bool) -> tuple[Floats, dict[int, Floats]]:
        """Return the matrix, and if asked its derivative by each of its unknowns."""
        if not self.unknowns:
            return self.terms, {}
        bases = [
            _basis(np.asarray(theta[k]), *span, degree, slopes)
            for k, span, degree in zip(self.unknowns, self.ranges, self.degrees, strict=True)
        ]
        weights = bases[0] if len(bases) == 1 else _tensor_basis(*bases)
        flat = _weighted(weights, self.terms.reshape(len(self.terms), -1))
        both = flat.reshape(*flat.shape[:-1], *self.terms.shape[1:])
        by_unknown = enumerate(self.unknowns, start=1) if slopes else ()
        return both[..., 0, :, :], {k: both[..., place, :, :] for place, k in by_unknown}


def _weighted(weights: Floats, terms: Floats) -> Floats:
    """Return `weights @ terms`. No result depends on the rest of the batch."""
    if terms.size < _LARGE_ENTRIES:
        return weights @ terms  # one small product per batch member
    from pairtomo.model.table_loops import weighted_terms  # numba is slow to import

    rows = np.ascontiguousarray(weights).reshape(-1, len(terms))
    return weighted_terms(rows, np.ascontiguousarray(terms)).reshape(*weights.shape[:-1], -1)


def _basis(x: Floats, low: float, high: float, degree: int, slopes: bool) -> Floats:
    """Return the Chebyshev polynomials at `x` and, if asked, a row of their derivatives."""
    unit = np.minimum(np.maximum((2 * x - low - high) / (high - low), -1), 1)
    values = np.cos(np.arccos(unit)[..., None, None] * np.arange(degree))
    if not slopes:
        return values
    return np.concatenate([values, values @ _differentiation(degree, high - low)], axis=-2)


@cache
def _differentiation(degree: int, width: float) -> Floats:
    """Return the matrix from the Chebyshev polynomials' values to their derivatives."""
    matrix = chebyshev.chebder(np.eye(degree + 1), scl=2 / width)
    return np.ascontiguousarray(matrix[:, :degree])


def _tensor_basis(first: Floats, second: Floats) -> Floats:
    """Return the product basis of two unknowns, with its derivative by each if they have any."""
    orders = [(0, 0), (1, 0), (0, 1)][: 2 * first.shape[-2] - 1]
    rows = [first[..., i, :, None] * second[..., j, None, :] for i, j in orders]
    stacked = np.stack(rows, axis=-3)
    return stacked.reshape(*stacked.shape[:-2], -1)


def interpolate(stage: BoundStage, cells: int, precision: float) -> Table:
    """Return the stage's table, good to `precision`. The caller fills in `unknowns`."""
    return (_cached if cells <= _CACHED_CELLS else _interpolate)(stage, precision)


def _interpolate(stage: BoundStage, precision: float) -> Table:
    if not stage.ranges:
        return Table(stage.matrix())
    terms = chebyshev_terms(stage.matrix, stage.ranges, precision, MOST_ENTRIES)
    return Table(terms.reshape(-1, *terms.shape[-2:]), (), stage.ranges, terms.shape[:-2])


_cached = lru_cache(maxsize=24)(_interpolate)
