"""Follow the loads with the method learned, on a sliding window."""

from collections.abc import Iterable, Iterator, Sequence

import xarray as xr

from pairtomo.diagnostics import diagnose
from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.estimation.learned.estimating import estimate_at_leaves
from pairtomo.estimation.learned.matching import Leaf, TooFewPairsError, matched_leaves
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.sample import Sample, SampleBlock
from pairtomo.estimation.tracks import count_blocks
from pairtomo.estimation.window_tracks import TrackColumns, window_rows
from pairtomo.network import Network, unknowns


def _in_window(sample: Sample, leaves: list[Leaf], rows: slice) -> Estimate:
    parts = [leaf._replace(pairs=leaf.pairs.rows(rows)) for leaf in leaves]
    return estimate_at_leaves(sample, parts).estimate


def track_learned(sample: Sample, files: Sequence[str], block_size: int, window: int) -> xr.Dataset:
    """Return the estimate of each block's window. A window unlike the training runs has no band."""
    blocks = count_blocks(len(sample.observations), block_size)
    leaves, columns = matched_leaves(sample, files), TrackColumns(unknowns(sample.network))
    rows, without_estimate, without_band = [], 0, 0
    for part in window_rows(blocks, block_size, window):
        try:
            found = _in_window(sample, leaves, part)
        except TooFewPairsError:
            without_estimate += 1
            if without_estimate == blocks:
                raise
            rows.append(columns.row(None))
        else:
            without_band += any(one.code == "unlike-training" for one in found.diagnostics)
            rows.append(columns.row(found))
    # The whole trace shows a fault of the links more clearly than a window does.
    warnings = [*estimate_at_leaves(sample, leaves).estimate.warnings]
    if without_estimate:
        cause = "too few pairs of some kind"
        warnings.append(diagnose("blocks-without-estimate", count=without_estimate, cause=cause))
    if without_band and not unreliable(warnings):
        warnings.append(diagnose("windows-unlike-training", count=without_band))
    return columns.track(rows, block_size, warnings)


def follow_learned(
    network: Network, blocks: Iterable[SampleBlock], files: Sequence[str], window: int
) -> Iterator[xr.Dataset]:
    """Yield a track of one block for each block of a live log."""
    columns = TrackColumns(unknowns(network))
    for pairs, recent in blocks:
        sample = recent.as_given()
        try:
            found = _in_window(sample, matched_leaves(sample, files), slice(-window, None))
        except TooFewPairsError as error:  # any other cause would fail later blocks alike
            yield columns.live_block(error, len(pairs))
        else:
            yield columns.live_block(found, len(pairs))
