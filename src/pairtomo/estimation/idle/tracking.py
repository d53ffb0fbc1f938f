"""Follow the loads with the method idle, on a sliding window."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from pairtomo.diagnostics import diagnose
from pairtomo.estimation.idle.estimating import estimate_idle
from pairtomo.estimation.idle.first_probes import LEAST_PAIRS
from pairtomo.estimation.result import Estimate, Value
from pairtomo.estimation.sample import Sample, SampleBlock
from pairtomo.estimation.tracks import count_blocks, track_dataset
from pairtomo.network import Network, Parameter, unknowns
from pairtomo.support.errors import InputError
from pairtomo.support.progress import progress

_MISSING = Value(math.nan, math.nan, (math.nan, math.nan))
_TrackRow = list[tuple[float, float, float]]
"""For each column, the estimate and the ends of its interval."""


class _Columns(NamedTuple):
    """The columns of a track: the unknowns, and then the groups."""

    free: list[Parameter]
    groups: list[tuple[str, ...]]

    def row(self, found: Estimate | None) -> _TrackRow:
        own, joint = (found.values, found.groups) if found else ({}, {})
        values = [own.get(one, _MISSING) for one in self.free]
        values += [joint.get(names, _MISSING) for names in self.groups]
        return [(one.estimate, *one.interval) for one in values]

    def track(self, rows: list[_TrackRow], block_size: int, warnings: Iterable[str]) -> xr.Dataset:
        joint = [Parameter("+".join(one), "load", 0.0, 1.0, None, True) for one in self.groups]
        series = dict(zip(("estimate", "low", "high"), np.transpose(rows, (2, 0, 1)), strict=True))
        return track_dataset([*self.free, *joint], block_size, warnings, **series)


def track_idle(sample: Sample, block_size: int, window: int) -> xr.Dataset:
    """Apply the method idle to the last `window` pairs after each block.

    A group of queues that cannot be separated gets a column of its own, such as `q1+q2`.
    """
    blocks, window = count_blocks(len(sample.observations), block_size), max(window, block_size)
    _check_window(window)
    # The whole trace is the better judge of the assumptions, so its warnings are the track's.
    whole = estimate_idle(sample)
    columns = _Columns(unknowns(sample.network), list(whole.groups))
    rows, gaps = [], Counter[str]()
    for block in progress(range(blocks), "blocks"):
        end = (block + 1) * block_size
        try:
            found = estimate_idle(sample.part(slice(max(end - window, 0), end)), whole.checks[0])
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
    columns, is_decided = _Columns(unknowns(network), []), False
    for pairs, recent in blocks:
        try:
            found = estimate_idle(recent.part(slice(-window, None)))
        except InputError as error:
            refused = diagnose("block-refused", why_a_live_block_has_no_estimate=error)
            yield columns.track([columns.row(None)], len(pairs), [refused])
            continue
        if not is_decided:
            columns, is_decided = columns._replace(groups=list(found.groups)), True
        yield columns.track([columns.row(found)], len(pairs), found.warnings)


def _check_window(window: int) -> None:
    if window < LEAST_PAIRS:
        raise InputError(f"window: the method idle needs {LEAST_PAIRS} pairs or more")
