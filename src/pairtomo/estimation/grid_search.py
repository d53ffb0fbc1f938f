"""The paper's exhaustive search over a grid of loads (Sec. 5), in chunks of bounded size."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pairtomo.arrays import Floats, Ints, distinct_rows
from pairtomo.estimation.coding import (
    Tally,
    encode,
    model_for,
    receiver_for,
    require_pairs,
    seen_anywhere,
)
from pairtomo.estimation.costs import Comparison, Target
from pairtomo.estimation.diagnostics import rough_warnings
from pairtomo.estimation.result import Z_95, Estimate, Value
from pairtomo.estimation.settings import CostSettings, GridSettings
from pairtomo.limits import DEFAULT_LIMITS, Limits
from pairtomo.measurements.observations import Observations
from pairtomo.model.axes import grid_axes
from pairtomo.model.grids import GRID_TOLERANCE, grid_tables, stored_tables
from pairtomo.model.outcomes import Receiver
from pairtomo.model.tree import Model
from pairtomo.network import Network
from pairtomo.progress import progress

_CHUNK_ENTRIES = 4_000_000
_RESAMPLES = 200
_FEW_PAIRS = 1000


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
        self.comparison = Comparison(model, seen, settings, limits)
        tables = grid_tables(model, self.axes) if grid is None else stored_tables(model, grid)
        self.shape = tuple(map(len, self.axes))
        self._law = self.comparison.law(receiver, tables)

    def minimisers(self, observed: Floats) -> Floats:
        """For each row of observed frequencies, the grid point of least cost."""
        targets = self.comparison.target(observed)
        least, where = np.full(len(observed), np.inf), np.zeros(len(observed), dtype=np.int64)
        for offset, laws in self._chunks():
            rows = max(1, _CHUNK_ENTRIES // len(laws))
            for start in range(0, len(observed), rows):
                part = slice(start, start + rows)
                costs = self.comparison.rankings(laws, Target(*(t[part] for t in targets)))
                lowest = costs.min(axis=1)
                where[part] = np.where(lowest < least[part], offset + costs.argmin(1), where[part])
                least[part] = np.minimum(least[part], lowest)
        indices = np.unravel_index(where, self.shape)
        return np.column_stack([axis[i] for axis, i in zip(self.axes, indices, strict=True)])

    def surface(self, observed: Floats) -> Floats:
        """The cost at every grid point."""
        target = self.comparison.target(observed)
        costs = [self.comparison.cost(laws, target) for _, laws in self._chunks()]
        return np.concatenate(costs).reshape(self.shape)

    def _chunks(self) -> Iterator[tuple[int, Floats]]:
        """The laws at consecutive grid points, with the flat index of the first."""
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


def search_tallies(
    model: Model,
    receiver: Receiver,
    tallies: Sequence[Tally],
    settings: CostSettings,
    grid: xr.Dataset | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> tuple[GridSearch, Floats]:
    """A search that serves all these samples, and their observed frequencies, one a row."""
    seen, index = distinct_rows(np.concatenate([tally.outcomes for tally in tallies]))
    search = GridSearch(model, receiver, seen, settings, grid, limits)
    parts = np.split(index, np.cumsum([len(tally.counts) for tally in tallies])[:-1])
    pairs = zip(parts, tallies, strict=True)
    return search, np.array([search.comparison.frequencies(i, t.counts) for i, t in pairs])


def grid_search(
    network: Network,
    observations: Observations,
    settings: GridSettings,
    grid: xr.Dataset | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Estimate:
    """The grid point of least cost. Its spread comes from searching 200 resamples as well."""
    model = model_for(network, observations, GRID_TOLERANCE)
    codes = encode(model, observations)
    codes = codes[seen_anywhere(codes)]
    require_pairs(len(codes))
    tally = Tally.of(codes)
    draws = np.random.default_rng(0).multinomial(len(codes), tally.counts / len(codes), _RESAMPLES)
    receiver = receiver_for(model, observations)
    search = GridSearch(model, receiver, tally.outcomes, settings, grid, limits)
    every = np.arange(len(tally.counts))
    observed = [search.comparison.frequencies(every, c) for c in (tally.counts, *draws)]
    best, *resampled = search.minimisers(np.array(observed))

    rounding = np.array([axis[1] - axis[0] for axis in search.axes]) ** 2 / 12
    stderr = np.sqrt(np.mean((np.array(resampled) - best) ** 2, axis=0) + rounding)
    ends = np.clip([best - Z_95 * stderr, best + Z_95 * stderr], *model.bounds).T
    values = {
        p: Value(float(x), float(s), (float(low), float(high)))
        for p, x, s, (low, high) in zip(model.free, best, stderr, ends, strict=True)
    }
    warnings = rough_warnings(model, receiver, observations)
    ends_of_grid = np.array([axis[[0, -1]] for axis in search.axes]).T
    on_edge = (np.array(resampled)[:, None] == ends_of_grid).any(axis=(1, 2)).mean()
    if len(codes) < _FEW_PAIRS or on_edge > 0.025:
        why = "the pairs are few" if len(codes) < _FEW_PAIRS else "many end on the grid's edge"
        warnings.append(
            f"the intervals come from resamples, and may be far too narrow, as {why}; the default "
            "method's intervals hold here"
        )
    if (overlaps := observations.overlaps()) is not None and overlaps.mean() > 0.001:
        warnings.append(
            f"{overlaps.mean():.1%} of pairs are close enough to disturb each other, which biases "
            "this method by more than its interval shows; use the default method, or a guard time"
        )
    return Estimate(
        network,
        settings.cost,
        values,
        len(codes),
        tuple(warnings),
        ticks=model.lattice.ticks if model.lattice.link else None,
        counts=dict(observations.counts),
    )
