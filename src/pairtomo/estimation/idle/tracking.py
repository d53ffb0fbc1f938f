"""Follow the loads with the method idle, on a sliding window."""

from collections import Counter
from collections.abc import Iterable, Iterator

import xarray as xr

from pairtomo.diagnostics import diagnose
from pairtomo.estimation.idle.estimating import estimate_idle
from pairtomo.estimation.idle.first_probes import LEAST_PAIRS
from pairtomo.estimation.sample import Sample, SampleBlock
from pairtomo.estimation.tracks import count_blocks
from pairtomo.estimation.window_tracks import TrackColumns, window_rows
from pairtomo.network import Network, unknowns
from pairtomo.support.errors import InputError


def track_idle(sample: Sample, block_size: int, window: int) -> xr.Dataset:
    """Apply the method idle to the last `window` pairs after each block.

    A group of queues that cannot be separated gets a column of its own, such as `q1+q2`.
    """
    blocks = count_blocks(len(sample.observations), block_size)
    _check_window(window)
    # The whole trace is the better judge of the assumptions, so its warnings are the track's.
    whole = estimate_idle(sample)
    columns = TrackColumns(unknowns(sample.network), list(whole.groups))
    rows, gaps = [], Counter[str]()
    for part in window_rows(blocks, block_size, window):
        try:
            found = estimate_idle(sample.part(part), whole.checks[0])
        except InputError:
            gaps["too few pairs with delays"] += 1
            rows.append(columns.row(None))
            continue
        gaps["too few back-to-back pairs"] += found.groups.keys() != whole.groups.keys()
        rows.append(columns.row(found))
    lacking = [
        diagnose("blocks-without-estimate", count=count, cause=cause)
        for cause, count in gaps.items()
        if count
    ]
    return columns.track(rows, block_size, [*whole.warnings, *lacking])


def follow_idle(
    network: Network, blocks: Iterable[SampleBlock], window: int
) -> Iterator[xr.Dataset]:
    """Yield a one-block track for each block of a live log.

    The first window with an estimate decides which groups get columns.
    """
    _check_window(window)
    columns, is_decided = TrackColumns(unknowns(network)), False
    for pairs, recent in blocks:
        try:
            found = estimate_idle(recent.part(slice(-window, None)))
        except InputError as error:
            yield columns.live_block(error, len(pairs))
            continue
        if not is_decided:
            columns, is_decided = columns._replace(groups=list(found.groups)), True
        yield columns.live_block(found, len(pairs))


def _check_window(window: int) -> None:
    if window < LEAST_PAIRS:
        raise InputError(f"window: the method idle needs {LEAST_PAIRS} pairs or more")
