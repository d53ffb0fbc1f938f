"""Select the pairs of one probe size, for the methods that model only one."""

from dataclasses import replace

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.estimation.missing_pairs import missing_before
from pairtomo.measurements.observations import Observations
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Floats, Ints


def pairs_of_one_size(network: Network, pairs: Observations) -> tuple[Observations, Ints | None]:
    """Return the pairs whose probes both have `probe_bytes`, and their rows unless that is all.

    They are numbered as if no others had been sent, since a missing number counts as a loss.
    """
    if pairs.sizes is None:
        return pairs, None
    size = network.link.probe_bytes if network.link else 0  # slotted links take none of them
    kept = _may_have_size(pairs.sizes, size)
    rows = np.flatnonzero(kept)
    missing = np.cumsum(missing_before(pairs))
    share = len(rows) / max(len(pairs), 1)
    note = diagnose("one-size-used", count=len(rows), total=len(pairs), size=size)
    chosen = replace(
        pairs[rows],
        pair=np.arange(len(rows)) + (share * missing[rows]).astype(np.int64),
        overlapped=None if (overlaps := pairs.overlaps()) is None else overlaps[rows],
        sizes=None,
        warnings=(*pairs.warnings, note),
    )
    return chosen, rows


def _may_have_size(sizes: Floats, size: int) -> Bools:
    """Select the pairs of this size, and a proportional share of those with an unknown size.

    A log does not give a lost probe's size. To drop all such pairs would hide the full buffers that
    they met, and to keep them all would count those of other sizes too.
    """
    unknown, matches = np.isnan(sizes), sizes == size
    kept, is_whole = matches.all(axis=1), ~unknown.any(axis=1)
    for lost in ([True, False], [False, True], [True, True]):
        could_be = (matches | lost).all(axis=1)
        rows = np.flatnonzero(could_be & (unknown == lost).all(axis=1))
        share = np.sum(kept & is_whole) / max(int(np.sum(could_be & is_whole)), 1)
        kept[rows] = np.diff(np.floor(0.5 + share * np.arange(len(rows) + 1))) > 0
    return kept
