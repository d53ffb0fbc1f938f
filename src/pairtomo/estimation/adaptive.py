"""The paper's adaptive estimator (Sec. 6): smooth the observed law, then step down the cost."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pairtomo.arrays import Floats, Ints, distinct_rows
from pairtomo.estimation.coding import (
    encode,
    model_for,
    model_warnings,
    receiver_for,
    require_pairs,
    seen_anywhere,
)
from pairtomo.estimation.costs import Comparison
from pairtomo.estimation.descent import Descent, setting_values
from pairtomo.estimation.grid_search import GridSearch
from pairtomo.estimation.settings import AdaptiveSettings
from pairtomo.estimation.tracks import count_blocks, track_dataset
from pairtomo.limits import DEFAULT_LIMITS, Limits
from pairtomo.measurements.observations import Observations
from pairtomo.network import Network
from pairtomo.progress import progress

_SHARED_KEYS = ("cost", "moments", "optimizer", "iterations", "block_size", "grid_step")
_BATCH_ENTRIES = 2_000_000


def track_adaptive(
    network: Network,
    observations: Observations,
    settings: Sequence[AdaptiveSettings],
    limits: Limits = DEFAULT_LIMITS,
) -> list[xr.Dataset]:
    """One track a setting. They advance together, yet none depends on which others do."""
    groups: dict[float, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, one in enumerate(settings):
        count_blocks(len(observations), one.block_size)
        # High moments magnify the far tail, so they need all of it.
        truncation = min(one.truncation, 1e-11) if one.by_moments else one.truncation
        groups[truncation][tuple(getattr(one, key) for key in _SHARED_KEYS)].append(number)
    tracks = {}
    for truncation, batches in groups.items():
        trace = _Trace(network, observations, truncation, limits)
        warnings = [*observations.warnings, *model_warnings(trace.model, observations)]
        for numbers in batches.values():
            estimates = trace.follow([settings[number] for number in numbers])
            for number, estimate in zip(numbers, estimates, strict=True):
                size = settings[number].block_size
                tracks[number] = track_dataset(trace.model.free, size, warnings, estimate=estimate)
    return [tracks[number] for number in range(len(settings))]


def smoothed_laws(
    comparison: Comparison, index: Ints, block_size: int, smoothing: Floats
) -> Iterator[Floats]:
    """The paper's exponential update: after each block, one observed law a value of `a`."""
    weight = smoothing[:, None]
    blocks = index[: len(index) // block_size * block_size].reshape(-1, block_size)
    observed = np.tile(comparison.frequencies(blocks[0]), (len(smoothing), 1))
    yield observed
    for block in progress(blocks[1:], "blocks"):
        observed = observed + weight * (comparison.frequencies(block) - observed)
        yield observed


class _Trace:
    """One coded sample, which any number of settings can follow."""

    def __init__(
        self, network: Network, observations: Observations, truncation: float, limits: Limits
    ) -> None:
        self.model, self._limits = model_for(network, observations, truncation), limits
        self._receiver = receiver_for(self.model, observations)
        codes = encode(self.model, observations)
        require_pairs(int(seen_anywhere(codes).sum()))
        self._seen, self._index = distinct_rows(codes)

    def follow(self, settings: Sequence[AdaptiveSettings]) -> Iterator[Floats]:
        """Each setting's estimates, [block, unknown]."""
        shared = settings[0]
        if shared.optimizer == "exhaustive":
            search = GridSearch(self.model, self._receiver, self._seen, shared, None, self._limits)
            yield from (self._search(search, one) for one in settings)
            return
        comparison = Comparison(self.model, self._seen, shared, self._limits)
        law = comparison.law(self._receiver)
        width = len(comparison.outcomes) + 4 * max(self.model.sizes.values()) ** 2
        most = max(1, _BATCH_ENTRIES // width)
        for start in range(0, len(settings), most):
            batch = settings[start : start + most]
            descent, estimates = Descent(law, comparison, batch), []
            smoothing = setting_values(batch, "smoothing")
            for observed in smoothed_laws(comparison, self._index, shared.block_size, smoothing):
                descent.advance(comparison.target(observed))
                estimates.append(descent.theta)
            yield from np.stack(estimates, axis=1)

    def _search(self, search: GridSearch, settings: AdaptiveSettings) -> Floats:
        smoothing = np.array([settings.smoothing])
        laws = smoothed_laws(search.comparison, self._index, settings.block_size, smoothing)
        return search.minimisers(np.concatenate(list(laws)))
