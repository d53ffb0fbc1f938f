"""The Chebyshev series of a matrix that depends on a few parameters, from its values at nodes."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.fft import dct

from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError

_FIRST_NODES = 17
"""The nodes of the first try along each load. It is a power of 2 plus 1, so that finer sets of
nodes contain it."""
_ENTRIES_IN_CACHE = 1 << 16
_Node = tuple[float, ...]


def chebyshev_terms(
    matrix: Callable[..., Floats],
    ranges: Sequence[tuple[float, float]],
    precision: float,
    most_entries: int,
) -> Floats:
    """Return [term of each parameter..., row, column], up to the last terms above `precision`.

    >>> square = chebyshev_terms(lambda x: np.array([[x * x]]), [(-1, 1)], 1e-12, 1000)
    >>> np.abs(square).round(12).ravel().tolist()
    [0.5, 0.0, 0.5]
    """
    values, counts = _NodeValues(matrix, ranges, most_entries), [_FIRST_NODES] * len(ranges)
    while True:
        values.compute(counts)
        terms, needed = np.empty((*counts, values.cells)), np.zeros(counts, bool)
        for cells, part in values.series(counts):
            needed |= np.abs(part).max(axis=-1) > precision
            if needed.flat[-1]:  # every parameter needs more nodes, whatever the other cells say
                break
            terms[..., cells] = part
        degrees = [int(places.max()) + 1 for places in np.nonzero(needed)]
        if all(degree < count - 1 for degree, count in zip(degrees, counts, strict=True)):
            break
        # Doubling keeps every node already computed.
        counts = [n if d < n - 1 else 2 * n - 1 for d, n in zip(degrees, counts, strict=True)]
    shape = values.shape
    del values  # which makes room for the copy
    return terms[tuple(map(slice, degrees))].copy().reshape(*degrees, *shape)


class _NodeValues:
    """The matrix at every node so far.

    Tables reach hundreds of megabytes, and touching fresh memory costs as much as the transform.
    So the values stay where they are, and are transformed a few cells at a time.
    """

    def __init__(
        self,
        matrix: Callable[..., Floats],
        ranges: Sequence[tuple[float, float]],
        most_entries: int,
    ) -> None:
        self._matrix, self._ranges, self._most_entries = matrix, ranges, most_entries
        corner = self._nodes([_FIRST_NODES] * len(ranges))[0]
        first = matrix(*corner)
        self.shape, self.cells = first.shape, first.size
        self._rounds = [([corner], first.reshape(1, -1))]
        """The nodes that were computed together, and their values as [node, cell]."""

    def compute(self, counts: list[int]) -> None:
        """Add the nodes that are missing, so that each parameter has its count of them."""
        nodes = self._nodes(counts)
        if (entries := len(nodes) * self.cells) > self._most_entries:
            raise InputError(
                f"a queue's table would have {entries:,} entries, over the limit of "
                f"{self._most_entries:,}; use shorter separations, fix a shape parameter, or leave "
                "out links that are much faster than the rest, as they barely move a pair"
            )
        known = {node for own, _ in self._rounds for node in own}
        if new := list(dict.fromkeys(node for node in nodes if node not in known)):
            rows = np.empty((len(new), self.cells))
            for row, node in zip(rows, new, strict=True):
                row[:] = self._matrix(*node).ravel()
            self._rounds.append((new, rows))

    def series(self, counts: list[int]) -> Iterator[tuple[slice, Floats]]:
        """Yield slices of the cells, each with its terms as [term of each parameter..., cell]."""
        stored = (node for own, _ in self._rounds for node in own)
        number = {node: place for place, node in enumerate(stored)}
        order = np.array([number[node] for node in self._nodes(counts)]).reshape(counts)
        step = max(_ENTRIES_IN_CACHE // order.size, 64)
        for start in range(0, self.cells, step):
            cells = slice(start, start + step)
            terms = np.concatenate([rows[:, cells] for _, rows in self._rounds])[order]
            for axis, count in enumerate(counts):
                terms = dct(terms, type=1, axis=axis, overwrite_x=True)
                terms /= count - 1
                terms.swapaxes(axis, 0)[:: count - 1] /= 2
            yield cells, terms

    def _nodes(self, counts: list[int]) -> list[_Node]:
        """Return the product grid of Chebyshev nodes, with these counts for the parameters."""
        axes = [
            low + (high - low) * (1 + np.cos(np.pi * (np.arange(count) / (count - 1)))) / 2
            for (low, high), count in zip(self._ranges, counts, strict=True)
        ]
        return list(itertools.product(*axes))
