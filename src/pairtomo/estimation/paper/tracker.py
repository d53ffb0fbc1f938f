"""The paper's adaptive estimator (Sec. 6): smooth the observed law, then step down the cost."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pairtomo.estimation.encoding import EncodedPairs
from pairtomo.estimation.paper.costs import CostFunction
from pairtomo.estimation.paper.descent import Descent, setting_values
from pairtomo.estimation.paper.grid_search import GridSearch
from pairtomo.estimation.paper.settings import TrackerSettings
from pairtomo.estimation.paper.tracker_loop import compiled_tracks
from pairtomo.estimation.sample import Sample
from pairtomo.estimation.tracks import count_blocks, track_dataset
from pairtomo.measurements.observations import Observations
from pairtomo.model.law_program import law_program
from pairtomo.model.outcomes import OutcomeLaw
from pairtomo.network import Network
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.limits import DEFAULT_LIMITS, Limits
from pairtomo.support.progress import progress

_SHARED_KEYS = ("cost_key", "moments", "optimizer", "iterations", "block_size", "grid_step")
_BATCH_ENTRIES = 2_000_000
"""The array entries for the settings that advance together: 16 MB. It bounds the memory."""
_MOMENT_TRUNCATION = 1e-11
"""The most probability mass that a cost on moments may cut off, as high moments magnify the far
tail."""


def track_adaptive(
    network: Network,
    observations: Observations,
    settings: Sequence[TrackerSettings],
    limits: Limits = DEFAULT_LIMITS,
) -> list[xr.Dataset]:
    """Track the loads with the paper's adaptive estimator (Sec. 6), for several settings.

    Args:
        network: The network, whose unknowns are tracked.
        observations: The pairs in order of time, with times in slots.
        settings: One entry for each track. No track depends on the other entries.
        limits: Bounds the sizes of the joint law and of any grid.

    Returns:
        For each setting, a dataset with `estimate[block, unknown]`.

    Raises:
        InputError: if the data hold less than one block, or a limit is exceeded.

    Example:
        >>> from pairtomo import simulate
        >>> network = Network.path([0.6])
        >>> pairs = simulate(network, 250_000, seed=1)
        >>> (found,) = track_adaptive(network, pairs, [TrackerSettings(optimizer="newton")])
        >>> found["estimate"].shape
        (2, 1)
    """
    return track_sample(Sample(network, observations, limits), settings)


def track_sample(sample: Sample, settings: Sequence[TrackerSettings]) -> list[xr.Dataset]:
    """Run `track_adaptive` on a `Sample`. Settings that can share their work do so."""
    groups: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for number, one in enumerate(settings):
        count_blocks(len(sample.observations), one.block_size)
        truncation = (
            min(one.truncation, _MOMENT_TRUNCATION) if one.distance.on_moments else one.truncation
        )
        groups[(truncation, *(getattr(one, key) for key in _SHARED_KEYS))].append(number)
    tracks = {}
    for (truncation, *_), numbers in groups.items():
        encoded, group = sample.encoded(truncation), [settings[number] for number in numbers]
        warnings = sample.warnings(encoded.model, encoded.receiver, encoded.warnings)
        free, size = encoded.model.free, group[0].block_size
        for number, found in zip(numbers, _estimates(encoded, group, sample.limits), strict=True):
            tracks[number] = track_dataset(free, size, warnings, estimate=found)
    return [tracks[number] for number in range(len(settings))]


def _estimates(
    encoded: EncodedPairs, settings: Sequence[TrackerSettings], limits: Limits
) -> Iterator[Floats]:
    """Yield each setting's estimates, [block, unknown]. They agree in `_SHARED_KEYS`."""
    shared, pairs = settings[0], len(encoded.index)
    blocks = encoded.index[: pairs - pairs % shared.block_size].reshape(-1, shared.block_size)
    if shared.optimizer == "exhaustive":
        search = GridSearch(encoded.model, encoded.receiver, encoded.outcomes, shared, None, limits)
        for one in settings:
            laws = _smoothed_laws(search.comparison, blocks, np.array([one.smoothing]))
            yield search.minimisers(np.concatenate(list(laws)))
        return
    cost = CostFunction(encoded.model, encoded.outcomes, shared, limits)
    law = cost.law(encoded.receiver)
    if shared.can_compile and (program := law_program(law)):
        yield from compiled_tracks(encoded.model, program, cost, blocks, settings)
    else:
        yield from plain_tracks(law, cost, blocks, settings)


def plain_tracks(
    law: OutcomeLaw, cost: CostFunction, blocks: Ints, settings: Sequence[TrackerSettings]
) -> Iterator[Floats]:
    """Yield each setting's estimates from the NumPy tracker, for any cost and optimizer."""
    most = max(1, _BATCH_ENTRIES // (len(cost.outcomes) + 4 * max(law.model.sizes.values()) ** 2))
    for start in range(0, len(settings), most):
        batch = settings[start : start + most]
        descent, estimates = Descent(law, cost, batch), []
        for observed in _smoothed_laws(cost, blocks, setting_values(batch, "smoothing")):
            descent.advance(cost.target(observed))
            estimates.append(descent.theta)
        yield from np.stack(estimates, axis=1)


def _smoothed_laws(cost: CostFunction, blocks: Ints, smoothing: Floats) -> Iterator[Floats]:
    """Yield the exponentially smoothed observed law after each block, for each value of a."""
    observed = np.tile(cost.frequencies(blocks[0]), (len(smoothing), 1))
    yield observed
    for block in progress(blocks[1:], "blocks"):
        observed = observed + smoothing[:, None] * (cost.frequencies(block) - observed)
        yield observed
