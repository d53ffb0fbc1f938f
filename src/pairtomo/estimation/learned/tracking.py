"""Follow the loads with the method learned, on a sliding window."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import xarray as xr

from pairtomo.diagnostics import diagnose
from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.estimation.learned.estimating import estimate_at_leaves
from pairtomo.estimation.learned.matching import (
    Leaf,
    TooFewPairsError,
    matched_leaves,
)
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.sample import Sample, SampleBlock
from pairtomo.estimation.tracks import count_blocks, track_dataset
from pairtomo.network import Network, unknowns
from pairtomo.support.progress import progress


def _in_window(sample: Sample, leaves: list[Leaf], rows: slice) -> Estimate:
    parts = [leaf._replace(pairs=leaf.pairs.rows(rows)) for leaf in leaves]
    return estimate_at_leaves(sample, parts).estimate


def _track(
    network: Network, found: Sequence[Estimate | None], block_size: int, warnings: Iterable[str]
) -> xr.Dataset:
    free = unknowns(network)
    rows = [
        [(value.estimate, *value.interval) for value in one.values.values()]
        if one
        else [(math.nan,) * 3] * len(free)
        for one in found
    ]
    series = dict(zip(("estimate", "low", "high"), np.transpose(rows, (2, 0, 1)), strict=True))
    return track_dataset(free, block_size, warnings, **series)


def track_learned(sample: Sample, files: Sequence[str], block_size: int, window: int) -> xr.Dataset:
    """Return the estimate of each block's window. A window unlike the training runs has no band."""
    blocks, leaves = (
        count_blocks(len(sample.observations), block_size),
        matched_leaves(sample, files),
    )
    found: list[Estimate | None] = []
    lacking = Counter[str]()
    for block in progress(range(blocks), "blocks"):
        end = (block + 1) * block_size
        try:
            found.append(latest := _in_window(sample, leaves, slice(max(end - window, 0), end)))
            lacking["band"] += any(one.code == "unlike-training" for one in latest.diagnostics)
        except TooFewPairsError:
            if block == blocks - 1 and not any(found):
                raise
            found.append(None)
            lacking["estimate"] += 1
    # The whole trace shows a fault of the links more clearly than a window does.
    warnings = [*estimate_at_leaves(sample, leaves).estimate.warnings]
    if count := lacking["estimate"]:
        cause = "too few pairs of some kind"
        warnings.append(diagnose("blocks-without-estimate", count=count, cause=cause))
    if (count := lacking["band"]) and not unreliable(warnings):
        warnings.append(diagnose("windows-unlike-training", count=count))
    return _track(sample.network, found, block_size, warnings)


def follow_learned(
    network: Network, blocks: Iterable[SampleBlock], files: Sequence[str], window: int
) -> Iterator[xr.Dataset]:
    """Yield a track of one block for each block of a live log."""
    for pairs, recent in blocks:
        sample = recent.as_given()
        try:
            found = _in_window(sample, matched_leaves(sample, files), slice(-window, None))
        except TooFewPairsError as error:  # any other cause would fail later blocks alike
            refused = diagnose("block-refused", why_a_live_block_has_no_estimate=error)
            yield _track(network, [None], len(pairs), [refused])
        else:
            yield _track(network, [found], len(pairs), found.warnings)
