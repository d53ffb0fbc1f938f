"""Array type aliases and two small array tools that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows of a table of non-negative integers, sorted, and each row's index there.

    It is `np.unique(axis=0)` on one packed key a row, which is many times faster.
    """
    key, span = np.zeros(len(rows), dtype=np.int64), 1
    for column in rows.T:
        width = int(column.max(initial=0)) + 1
        if span * width >= 2**62:
            key, span = _rank(key, span)
        key, span = key * width + column, span * width
    index, count = _rank(key, span)
    first = np.empty(count, dtype=np.int64)
    first[index] = np.arange(len(rows))
    return rows[first], index


def _rank(key: NDArray[np.int64], span: int) -> tuple[NDArray[np.int64], int]:
    if span <= 8 * len(key):
        rank = np.cumsum(np.bincount(key, minlength=span) > 0)
        return rank[key] - 1, int(rank[-1])
    values, index = np.unique(key, return_inverse=True)
    return index, len(values)


def trim_tail(pmf: Floats, tolerance: float) -> Floats:
    """The shortest head of `pmf` that leaves out no more than `tolerance`."""
    beyond = np.cumsum(pmf[::-1])[::-1]
    return pmf[: max(1, int(np.count_nonzero(beyond > tolerance)))]
