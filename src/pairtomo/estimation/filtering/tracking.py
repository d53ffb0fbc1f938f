"""Run the filter over a whole trace, or over blocks as they arrive."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import xarray as xr

from pairtomo.diagnostics import diagnose
from pairtomo.estimation.encoding import model_warnings, require_pairs
from pairtomo.estimation.filtering.load_filter import Belief, LoadFilter
from pairtomo.estimation.idle.estimating import estimate_idle
from pairtomo.estimation.sample import Sample, SampleBlock
from pairtomo.estimation.tracks import count_blocks, track_dataset
from pairtomo.network import Network
from pairtomo.support.errors import InputError
from pairtomo.support.progress import progress

_CHECKED_PAIRS = 3000
"""The latest pairs on which the method idle checks the filter. More sharpen the check, but span
more change in the loads."""
_HARMLESS_LOAD = 0.03
"""The load by which the method idle may lie outside the band, as the two average over time
differently."""
_CLEAR_DIFFERENCE = 2.5
"""In standard errors of the method idle, on top of `_HARMLESS_LOAD`: a one-sided chance of 0.6%."""


def track_filter(sample: Sample, size: int) -> xr.Dataset:
    """Run the filter over blocks of `size` pairs. Return `estimate`, `low` and `high`."""
    observations = sample.observations
    starts = range(0, count_blocks(len(observations), size) * size, size)
    require_pairs(int(np.count_nonzero(~np.isnan(observations.dispersion[: starts.stop]))))
    tracker = LoadFilter(sample.network)
    beliefs = [tracker.update(observations[s : s + size]) for s in progress(starts, "blocks")]
    warnings, recent = _warnings(tracker, sample), beliefs[-_blocks_checked(size) :]
    warnings += _traffic_warnings(sample.part(slice(starts.stop)), recent, size)
    return _as_track(tracker, beliefs, size, warnings)


def follow_filter(network: Network, blocks: Iterable[SampleBlock]) -> Iterator[xr.Dataset]:
    """Yield a one-block track for each block of a live log."""
    tracker, beliefs = LoadFilter(network), deque[Belief]()
    for pairs, recent in blocks:
        beliefs.append(tracker.update(pairs))
        if len(beliefs) > _blocks_checked(len(pairs)):
            beliefs.popleft()
        warnings = _warnings(tracker, recent)
        warnings += _traffic_warnings(recent, beliefs, len(pairs))
        yield _as_track(tracker, [beliefs[-1]], len(pairs), warnings)


def _blocks_checked(size: int) -> int:
    return max(_CHECKED_PAIRS // size, 1)


def _as_track(
    tracker: LoadFilter, beliefs: list[Belief], size: int, warnings: list[str]
) -> xr.Dataset:
    series = {
        name: np.array([list(getattr(belief, name).values()) for belief in beliefs])
        for name in ("estimate", "low", "high")
    }
    return track_dataset(tracker.free, size, warnings, **series)


def _warnings(tracker: LoadFilter, sample: Sample) -> list[str]:
    observations = sample.observations
    if tracker.likelihood is None:  # every pair so far was lost
        return list(observations.warnings)
    model, receiver = tracker.likelihood.model, tracker.likelihood.receiver
    return sample.warnings(model, receiver, list(model_warnings(model, observations)))


def _traffic_warnings(sample: Sample, beliefs: Sequence[Belief], size: int) -> list[str]:
    """Warn if the method idle contradicts the filter on a measurement's latest blocks.

    The filter itself never tests its model of the traffic.
    """
    if not sample.observations.timestamped:
        return []
    try:
        found = estimate_idle(sample.part(slice(-len(beliefs) * size, None)))
    except InputError:
        return []
    for parameter, value in found.values.items():
        name = parameter.name
        low, high = np.mean([(one.low[name], one.high[name]) for one in beliefs], axis=0)
        outside = max(low - value.estimate, value.estimate - high)
        if outside > _HARMLESS_LOAD + _CLEAR_DIFFERENCE * value.stderr:
            return [diagnose("filter-contradicted", queue=name, load=value.estimate)]
    return []
