"""Sort pairs into coarse cells, whose counts compare measured pairs with simulated ones."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pairtomo.estimation.delay_classes import planned_idle_spread
from pairtomo.estimation.idle.segments import leaf_pairs, segments_of
from pairtomo.measurements.observations import Observations
from pairtomo.network import Network
from pairtomo.support.arrays import Floats, Ints

_MOST_SEPARATIONS = 6
"""The classes of input separation. Each multiplies the cells, and a usual plan has fewer."""
_MOST_CELLS = 500
"""The most cells. Their covariance is estimated from simulations, and more would make its inverse
noisy."""
_LEAST_COUNT = 25
"""The fewest measured pairs in a cell, for its count to be roughly normal."""
_DISPERSION_QUANTILES = (0.03, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95)
"""The edges of the classes of dispersion, closer in the tails. More classes keep more information,
and add more simulation noise."""
_DELAY_QUANTILES = (0.15, 0.35, 0.55, 0.75, 0.9)
"""The same for the delays of the probes that waited."""
_OFF_HALF = 0.503
"""In transmission times. Edges lie between whole ones, where few values do, so noise moves few
across. It is just off a half, which packets of half a probe's size would hit."""
_NEAR = 0.063
"""In transmission times: values so near a whole one count as on it. It is about twice `_QUIET`."""
_QUIET = 0.03
"""In slots: the spread of the idle probes up to which timestamps are precise enough for `_NEAR`."""
_LEAST_IDLE_CUT = 1e-3
"""In slots: a shorter delay counts as none, even without noise. It is well above rounding."""
_LEAST_SEPARATION_SHARE = 0.02
"""The share of the pairs that a separation needs for a class of its own. Rarer ones would fill few
cells."""
_OFF_MIDDLE = 0.003
"""In slots. It moves an edge off the midpoint of two separations, where a third may lie."""


class Partition(NamedTuple):
    """One partition of the pairs into classes: a code for each pair, below `bound`."""

    codes: Ints
    bound: int
    by_separation: bool


class Cells:
    """The histogram cells of the pairs: several partitions, by leaf and by `LeafPair`.

    The cells are few, since the slope of each is found by simulation, and adds noise. Their edges
    are quantiles of the measured pairs, which must have no missing values.
    """

    def __init__(self, network: Network, pairs: Observations, idle_spread: float) -> None:
        self._units = [max(map(network.probe_slots, network.route(one))) for one in network.leaves]
        self._pairs = leaf_pairs(segments_of(network))
        spread = max(planned_idle_spread(network), idle_spread)
        self._idle, self._is_exact = (
            max(spread, _LEAST_IDLE_CUT),
            bool(network.link) and spread < _QUIET,
        )
        self._separation_edges = _separation_edges(pairs.separation)
        separation = self.separation_classes(pairs)
        self.separations = len(self._separation_edges) + 1
        self._dispersion_edges, self._delay_edges = [], []
        for leaf, unit in enumerate(self._units):
            parts = (pairs.dispersion[separation == one, leaf] for one in range(self.separations))
            self._dispersion_edges.append([_edges(x, _DISPERSION_QUANTILES, unit) for x in parts])
            if pairs.delay is not None:
                waits = pairs.delay[:, leaf][pairs.delay[:, leaf] > self._idle]
                edges = _edges(waits, _DELAY_QUANTILES, unit)
                self._delay_edges.append(np.append(self._idle, edges[edges > self._idle]))
        self._numbers: list[Ints] = []
        self.separation_of: Ints = np.empty(0, int)
        """Each cell's class of separation, or -1 if it holds pairs of all."""
        self._number_cells(pairs)

    def separation_classes(self, pairs: Observations) -> Ints:
        """Return each pair's class of input separation."""
        if pairs.separation is None or not len(self._separation_edges):
            return np.zeros(len(pairs), np.int64)
        return _classes(self._separation_edges, pairs.separation)

    def _partitions(self, pairs: Observations) -> Iterator[Partition]:
        """Yield the partitions by each leaf's delay and dispersion, and by their differences."""
        separation = self.separation_classes(pairs)
        rows = [np.flatnonzero(separation == one) for one in range(self.separations)]
        bins, delay_bins = len(_DISPERSION_QUANTILES) + 1, len(_DELAY_QUANTILES) + 2
        delays, dispersions = [], []
        for leaf, (column, unit) in enumerate(zip(pairs.dispersion.T, self._units, strict=True)):
            dispersion = np.zeros(len(pairs), np.int64)
            delay: Ints = np.zeros(len(pairs), np.int64)
            for own, edges in zip(rows, self._dispersion_edges[leaf], strict=True):
                dispersion[own] = _classes(edges, column[own])
            if self._delay_edges and pairs.delay is not None:
                delay = _classes(self._delay_edges[leaf], pairs.delay[:, leaf])
                yield Partition(delay, delay_bins, False)
            # Probes that stay in one busy period leave whole packet times apart.
            is_whole = self._is_exact & (np.abs(column / unit - np.rint(column / unit)) < _NEAR)
            codes = ((separation * bins + dispersion) * 2 + (delay > 0)) * 2 + is_whole
            yield Partition(codes, self.separations * bins * 4, True)
            delays.append((delay + 1) // 2)
            dispersions.append(dispersion)
        for pair in self._pairs:
            first, second = pair.leaves
            # The codes combine 5 classes of difference with 3 of dispersion, or 4 of each delay.
            apart = separation * 5 + self._difference(pairs.dispersion, pair.leaves)
            level = (dispersions[first] + dispersions[second]) * 3 // (2 * bins)
            yield Partition(apart * 3 + level, self.separations * 15, True)
            if self._delay_edges and pairs.delay is not None:
                later = self._difference(pairs.delay, pair.leaves)
                yield Partition((later * 4 + delays[first]) * 4 + delays[second], 5 * 4 * 4, False)

    def _difference(self, values: Floats, leaves: tuple[int, int]) -> Ints:
        """Classify the difference of two leaves' values into five classes; the middle is equal."""
        unit = max(self._units[leaf] for leaf in leaves)
        equal = _NEAR if self._is_exact else _OFF_HALF * unit
        edges = np.array([-unit * (1 + _OFF_HALF), -equal, equal, unit * (1 + _OFF_HALF)])
        return _classes(edges, values[:, leaves[0]] - values[:, leaves[1]])

    def _number_cells(self, pairs: Observations) -> None:
        """Give a cell to each common class. Rare classes get none, and are not counted."""
        partitions = list(self._partitions(pairs))
        counts = [np.bincount(one.codes, minlength=one.bound) for one in partitions]
        ranked = np.sort(np.concatenate(counts))[::-1]
        least = max(_LEAST_COUNT, ranked[_MOST_CELLS] + 1 if len(ranked) > _MOST_CELLS else 0)
        for count, one in zip(counts, partitions, strict=True):
            common, numbers = np.flatnonzero(count >= least), np.full(len(count), -1)
            numbers[common] = len(self.separation_of) + np.arange(len(common))
            self._numbers.append(numbers)
            classes = np.where(one.by_separation, common * self.separations // one.bound, -1)
            self.separation_of = np.append(self.separation_of, classes)

    def batch_counts(self, pairs: Observations, length: int) -> Floats:
        """Return the counts as [batch, cell], for whole batches of `length` successive pairs."""
        batches, width = len(pairs) // length, len(self.separation_of) + 1
        start = np.arange(batches * length) // length * width + 1
        places = [
            start + numbers[one.codes[: len(start)]]
            for numbers, one in zip(self._numbers, self._partitions(pairs), strict=True)
        ]
        counts = np.bincount(np.concatenate(places), minlength=batches * width)
        return counts.reshape(batches, width)[:, 1:].astype(float)

    def shares(self, pairs: Observations) -> Floats:
        """Return the share of the pairs in each cell."""
        return self.batch_counts(pairs, len(pairs))[0] / len(pairs)


def _classes(edges: Floats, values: Floats) -> Ints:
    """Return how many edges each value exceeds. For a few edges this beats `searchsorted`."""
    values, found = np.ascontiguousarray(values), np.zeros(len(values), np.int8)
    for edge in edges:
        found += values > edge
    return found.astype(np.int64)


def _edges(values: Floats, quantiles: tuple[float, ...], unit: float) -> Floats:
    """Return class edges near these quantiles, each between two multiples of `unit`."""
    if not len(values):
        return np.empty(0)
    whole = np.rint(np.quantile(values, quantiles) / unit)
    return unit * (np.unique(whole) + _OFF_HALF)


def _separation_edges(separation: Floats | None) -> Floats:
    """Return edges between the most common input separations, rounded to half a slot."""
    if separation is None:
        return np.empty(0)
    values, counts = np.unique(np.rint(2 * separation) / 2, return_counts=True)
    common = np.argsort(-counts, kind="stable")[:_MOST_SEPARATIONS]
    values = np.sort(values[common[counts[common] >= _LEAST_SEPARATION_SHARE * len(separation)]])
    if not len(values):
        # No separation is common, so make five classes of equal size.
        values = np.unique(np.quantile(separation, [0.1, 0.3, 0.5, 0.7, 0.9]))
    return np.array([(one + other) / 2 + _OFF_MIDDLE for one, other in pairwise(values)])
