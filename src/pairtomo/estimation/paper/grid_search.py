"""The paper's exhaustive search over a grid of loads (Sec. 5), in chunks of bounded size."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pairtomo.diagnostics import diagnose
from pairtomo.estimation.paper.costs import CostFunction
from pairtomo.estimation.paper.distances import ObservedLaw
from pairtomo.estimation.paper.settings import CostSettings, SearchSettings
from pairtomo.estimation.result import Z_95, Estimate, Value
from pairtomo.estimation.sample import Sample
from pairtomo.measurements.observations import Observations
from pairtomo.model.grid_axes import GRID_TOLERANCE, grid_axes
from pairtomo.model.grids import grid_tables, stored_tables
from pairtomo.model.outcomes import Receiver
from pairtomo.model.tree import Model
from pairtomo.network import Network
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.limits import DEFAULT_LIMITS, Limits
from pairtomo.support.progress import progress

_CHUNK_ENTRIES = 4_000_000
"""The array entries handled at a time: 32 MB. It bounds the memory."""
_FEW_PAIRS = 1000
"""With fewer pairs the bootstrap gets a warning, as resamples lack the rare outcomes and so vary
too little."""
_NOTABLE_OVERLAP = 0.001
"""The share of overlapping pairs above which they are reported, as for the fit."""
_MOST_ON_EDGE = 0.025
"""The share of resamples that may end on the grid's edge: one tail of a 95% interval."""


class GridSearch:
    """One cost on one grid, for any number of samples whose outcomes are among `seen`."""

    def __init__(
        self,
        model: Model,
        receiver: Receiver,
        seen: Ints,
        settings: CostSettings,
        grid: xr.Dataset | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        if grid is None:
            self.axes = grid_axes(model.free, settings.grid_step, limits)
        else:
            self.axes = [grid[p.coordinate].to_numpy() for p in model.free if p.coordinate in grid]
        self.comparison = CostFunction(model, seen, settings, limits)
        tables = grid_tables(model, self.axes) if grid is None else stored_tables(model, grid)
        self.shape = tuple(map(len, self.axes))
        self._law = self.comparison.law(receiver, tables)

    def minimisers(self, observed: Floats) -> Floats:
        """Return the grid point of least cost for each row of observed frequencies."""
        targets = self.comparison.target(observed)
        least, where = np.full(len(observed), np.inf), np.zeros(len(observed), dtype=np.int64)
        for offset, laws in self._chunks():
            rows = max(1, _CHUNK_ENTRIES // len(laws))
            for start in range(0, len(observed), rows):
                part = slice(start, start + rows)
                costs = self.comparison.rankings(laws, ObservedLaw(*(t[part] for t in targets)))
                lowest = costs.min(axis=1)
                where[part] = np.where(lowest < least[part], offset + costs.argmin(1), where[part])
                least[part] = np.minimum(least[part], lowest)
        indices = np.unravel_index(where, self.shape)
        return np.column_stack([axis[i] for axis, i in zip(self.axes, indices, strict=True)])

    def surface(self, observed: Floats) -> Floats:
        """Return the cost at every grid point."""
        target = self.comparison.target(observed)
        costs = [self.comparison.cost(laws, target) for _, laws in self._chunks()]
        return np.concatenate(costs).reshape(self.shape)

    def _chunks(self) -> Iterator[tuple[int, Floats]]:
        """Yield the laws at runs of grid points, each run with the flat index of its first."""
        outcomes, looped = len(self.comparison.outcomes), 0
        while (
            looped < len(self.shape) and math.prod(self.shape[looped:]) * outcomes > _CHUNK_ENTRIES
        ):
            looped += 1
        inner = np.ix_(*(np.arange(size) for size in self.shape[looped:]))
        outer = itertools.product(*map(range, self.shape[:looped]))
        cells, total = math.prod(self.shape[looped:]), math.prod(self.shape[:looped])
        for number, leading in enumerate(progress(outer, "grid search", total)):
            indices: Any = (*leading, *inner)
            yield number * cells, self._law(indices).reshape(cells, outcomes)


def grid_search(
    network: Network,
    observations: Observations,
    settings: SearchSettings,
    grid: xr.Dataset | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Estimate:
    """Estimate the loads by the paper's exhaustive search over a grid (Sec. 5).

    Args:
        network: The network, whose unknowns span the grid.
        observations: The pairs, with times in slots.
        settings: The cost, the grid's step, and the number of bootstrap resamples.
        grid: A dataset from `precompute_grid`. Default: compute the laws here.
        limits: Bounds the sizes of the grid and of the joint law.

    Returns:
        The grid point of least cost, with errors from the bootstrap and the grid's rounding.

    Raises:
        InputError: if no pair is usable, a limit is exceeded, or `grid` is for another network.

    Example:
        >>> from pairtomo import simulate
        >>> network = Network.path([0.6])
        >>> pairs = simulate(network, 400_000, seed=1)
        >>> grid_search(network, pairs, SearchSettings(grid_step=0.1)).loads
        {'q1': 0.6}
    """
    grids = {} if grid is None else {settings.grid_step: grid}
    return search_sample(Sample(network, observations, limits, grids), settings)


def search_sample(sample: Sample, settings: SearchSettings) -> Estimate:
    """Run `grid_search` on a `Sample`, whose encoding and grids other methods may share."""
    encoded = sample.encoded(GRID_TOLERANCE)
    model, seen, pairs = encoded.model, encoded.seen, encoded.pairs_seen
    grid = sample.grids.get(settings.grid_step)
    search = GridSearch(model, encoded.receiver, seen.outcomes, settings, grid, sample.limits)
    draws = np.random.default_rng(0).multinomial(pairs, seen.counts / pairs, settings.resamples)
    every = np.arange(len(seen.counts))
    observed = [search.comparison.frequencies(every, c) for c in (seen.counts, *draws)]
    best, *resampled = search.minimisers(np.array(observed))

    warnings = sample.warnings(model, encoded.receiver, encoded.warnings)
    stderr = np.full(len(best), np.nan)
    if resampled:
        # The variance of an error that is uniform over one step of the grid.
        rounding = np.array([axis[1] - axis[0] for axis in search.axes]) ** 2 / 12
        stderr = np.sqrt(np.mean((np.array(resampled) - best) ** 2, axis=0) + rounding)
        warnings += _resampling_warnings(np.array(resampled), search.axes, pairs)
    if (share := sample.overlapping_share) and share > _NOTABLE_OVERLAP:
        warnings.append(diagnose("overlaps-bias-search", share=share))
    ends = np.clip([best - Z_95 * stderr, best + Z_95 * stderr], *model.bounds).T
    values = {
        p: Value(float(x), float(s), (float(low), float(high)))
        for p, x, s, (low, high) in zip(model.free, best, stderr, ends, strict=True)
    }
    return Estimate(
        sample.network,
        str(settings.cost),
        values,
        pairs,
        tuple(warnings),
        ticks=model.lattice.ticks if model.lattice.link else None,
        counts=dict(sample.observations.counts),
    )


def _resampling_warnings(resampled: Floats, axes: list[Floats], pairs: int) -> Iterator[str]:
    ends_of_grid = np.array([axis[[0, -1]] for axis in axes]).T
    on_edge = (resampled[:, None] == ends_of_grid).any(axis=(1, 2)).mean()
    if pairs < _FEW_PAIRS or on_edge > _MOST_ON_EDGE:
        why = "the pairs are few" if pairs < _FEW_PAIRS else "many end on the grid's edge"
        yield diagnose("resamples-too-narrow", cause=why)
