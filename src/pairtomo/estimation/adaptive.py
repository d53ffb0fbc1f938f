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
    receiver_for,
    require_pairs,
    seen_anywhere,
)
from pairtomo.estimation.costs import Comparison
from pairtomo.estimation.descent import Descent, setting_values
from pairtomo.estimation.diagnostics import rough_warnings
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
    return track_replicates(network, [observations], settings, limits)[0]


def track_replicates(
    network: Network,
    traces: Sequence[Observations],
    settings: Sequence[AdaptiveSettings],
    limits: Limits = DEFAULT_LIMITS,
) -> list[list[xr.Dataset]]:
    """[trace][setting], for replicates of one simulation. The first sets the model of all.

    A step's cost is mostly the interpreter's, so a few traces together cost little more than one.
    """
    groups: dict[float, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, one in enumerate(settings):
        count_blocks(min(map(len, traces)), one.block_size)
        # High moments magnify the far tail, so they need all of it.
        truncation = min(one.truncation, 1e-11) if one.by_moments else one.truncation
        groups[truncation][tuple(getattr(one, key) for key in _SHARED_KEYS)].append(number)
    tracks = {}
    for truncation, batches in groups.items():
        coded = _Coded(network, traces, truncation, limits)
        warnings = [rough_warnings(coded.model, coded.receiver, trace) for trace in traces]
        for numbers in batches.values():
            followed = coded.follow([settings[number] for number in numbers])
            for number, estimates in zip(numbers, followed, strict=True):
                size = settings[number].block_size
                tracks[number] = [
                    track_dataset(coded.model.free, size, told, estimate=one[: len(trace) // size])
                    for trace, told, one in zip(traces, warnings, estimates, strict=True)
                ]
    return [[tracks[number][k] for number in range(len(settings))] for k in range(len(traces))]


def smoothed_laws(comparison: Comparison, blocks: Ints, smoothing: Floats) -> Iterator[Floats]:
    """The paper's exponential update of the observed law, after each block.

    `blocks` is [block, trace, pair], and each result is [value of `a`, trace, outcome].
    """
    weight = smoothing[:, None, None]
    observed = np.tile(comparison.frequencies(blocks[0]), (len(smoothing), 1, 1))
    yield observed
    for block in progress(blocks[1:], "blocks"):
        observed = observed + weight * (comparison.frequencies(block) - observed)
        yield observed


class _Coded:
    """Coded traces, which any number of settings can follow."""

    def __init__(
        self, network: Network, traces: Sequence[Observations], truncation: float, limits: Limits
    ) -> None:
        self.model, self._limits = model_for(network, traces[0], truncation), limits
        self.receiver = receiver_for(self.model, traces[0])
        self._index = np.zeros((len(traces), max(map(len, traces))), dtype=np.int32)
        """[trace, pair]: the outcome. A shorter trace is padded, and its track cut afterwards."""
        seen: list[Ints] = []
        for row, trace in zip(self._index, traces, strict=True):
            outcomes, index = distinct_rows(encode(self.model, trace))
            require_pairs(int(seen_anywhere(outcomes).sum()))
            row[: len(index)] = index + sum(map(len, seen))
            seen.append(outcomes)
        self._seen, merged = distinct_rows(np.concatenate(seen))
        self._index = merged.astype(np.int32)[self._index]

    def follow(self, settings: Sequence[AdaptiveSettings]) -> Iterator[Floats]:
        """Each setting's estimates, [trace, block, unknown]."""
        shared, (traces, pairs) = settings[0], self._index.shape
        whole = self._index[:, : pairs - pairs % shared.block_size]
        blocks = whole.reshape(traces, -1, shared.block_size).swapaxes(0, 1)
        if shared.optimizer == "exhaustive":
            search = GridSearch(self.model, self.receiver, self._seen, shared, None, self._limits)
            yield from (_searched(search, blocks, one.smoothing) for one in settings)
            return
        comparison = Comparison(self.model, self._seen, shared, self._limits)
        law = comparison.law(self.receiver)
        width = len(comparison.outcomes) + 4 * max(self.model.sizes.values()) ** 2
        most = max(1, _BATCH_ENTRIES // (width * traces))
        for start in range(0, len(settings), most):
            batch = settings[start : start + most]
            descent = Descent(law, comparison, [one for one in batch for _ in range(traces)])
            estimates = []
            for observed in smoothed_laws(comparison, blocks, setting_values(batch, "smoothing")):
                descent.advance(comparison.target(observed.reshape(len(descent.theta), -1)))
                estimates.append(descent.theta)
            yield from np.stack(estimates, axis=1).reshape(len(batch), traces, len(blocks), -1)


def _searched(search: GridSearch, blocks: Ints, smoothing: float) -> Floats:
    laws = np.concatenate(list(smoothed_laws(search.comparison, blocks, np.array([smoothing]))))
    return np.array([search.minimisers(trace) for trace in laws.swapaxes(0, 1)])
