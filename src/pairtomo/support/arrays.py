"""Array type aliases, and small array tools that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Return a table's distinct rows, sorted, and each row's index among them.

    The entries are non-negative integers. Packing each row into one key makes this many times
    faster than `np.unique(axis=0)`.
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
    """Return each key's rank among the distinct keys, all below `span`, and their number."""
    if span <= 8 * len(key):
        rank = np.cumsum(np.bincount(key, minlength=span) > 0)
        return rank[key] - 1, int(rank[-1])
    values, index = np.unique(key, return_inverse=True)
    return index, len(values)


def trim_tail(pmf: Floats, tolerance: float) -> Floats:
    """Return the shortest head of `pmf` that leaves out no more than `tolerance`."""
    beyond = np.cumsum(np.abs(pmf[::-1]))[::-1]
    return pmf[: max(1, int(np.count_nonzero(beyond > tolerance)))]


def lumped(pmf: Floats, size: int) -> Floats:
    """Cut or pad laws on the last axis to `size` entries, with the tail summed in the last.

    >>> lumped(np.array([0.5, 0.25, 0.125, 0.125]), 3).tolist()
    [0.5, 0.25, 0.25]
    """
    result = np.zeros((*pmf.shape[:-1], size))
    kept = min(size - 1, pmf.shape[-1])
    result[..., :kept] = pmf[..., :kept]
    result[..., -1] = pmf[..., kept:].sum(axis=-1)
    return result


def on_lattice(values: Floats, weights: Floats, order: int = 1) -> Floats:
    """Share each value among the nearest integers, keeping its first `order` moments.

    Order 1 gives a law. Higher orders have small negative shares, but add no variance.

    >>> on_lattice(np.array([1.25]), np.array([1.0])).tolist()
    [0.0, 0.75, 0.25]
    """
    values = np.round(values, 9)
    first = np.maximum(np.floor(values).astype(int) - order // 2, 0)
    shared = np.zeros(first.max() + order + 1)
    for node in range(order + 1):
        others = [(values - first - k) / (node - k) for k in range(order + 1) if k != node]
        np.add.at(shared, first + node, weights * np.prod(others, axis=0))
    return np.trim_zeros(shared, "b")


def totals(index: ArrayLike, weights: ArrayLike | None, size: int = 0) -> Floats:
    """Return the sum of the weights at each index."""
    return np.asarray(np.bincount(index, weights, size), dtype=float)
