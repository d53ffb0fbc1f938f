"""Warn of data that are well formed, but were not measured as the model assumes."""

from collections.abc import Iterator

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.measurements.observations import Observations
from pairtomo.network import Network

_LEAST_PAIRS = 50
"""With fewer pairs, a lightly loaded route often leaves them all unchanged by chance."""
_UNTOUCHED = 0.25
"""In transmission times: a smaller change of separation may be timestamp noise."""
_NEARLY_NONE = 0.005
"""Share of the pairs. Cross traffic changes about as large a share as its load, so this warns only
below a load of roughly 0.005."""
_CLOSE_SLOTS = 1.25
"""In separations, or in transmission times where those are unknown: pairs this close should
interleave. The extra quarter allows for jitter."""
_MANY_CLOSE = 0.025
"""Share of the pairs that must be so close before a lack of interleaving means anything."""
_MOST_PAIRS = 100_000
"""The pairs examined. It bounds the time, and leaves 500 pairs at the share `_NEARLY_NONE`."""
_TOO_FEW_OVERLAPS = 50
"""Close pairs for each one that interleaves. True numbering gives a ratio near 1, so this leaves a
wide margin against false alarms."""


def no_queue_warnings(pairs: Observations, network: Network) -> Iterator[Diagnostic]:
    """Warn of each leaf at which pairs arrive as they were sent, as if they met no queue."""
    pairs = pairs.of_size(network.link.probe_bytes) if network.link else pairs
    for column, leaf in enumerate(pairs.leaves):
        seen, least = (
            pairs.dispersion[:, column],
            max(map(network.probe_slots, network.route(leaf))),
        )
        sent = np.array([list(network.probes.separation)], float)
        if pairs.separation is not None and not np.isnan(pairs.separation).all():
            sent = pairs.separation[:, None]
        moved = np.abs(seen[:_MOST_PAIRS, None] - np.maximum(sent[:_MOST_PAIRS], least)).min(axis=1)
        moved = moved[~np.isnan(moved)]
        if len(moved) >= _LEAST_PAIRS and np.mean(moved > _UNTOUCHED * least) < _NEARLY_NONE:
            yield diagnose("no-queue-met", network.route(leaf), leaf=leaf)


def counter_warnings(pairs: Observations, network: Network) -> Iterator[Diagnostic]:
    """Warn if the sequence numbers seem to count probes in the order sent, and not by pair.

    Where pairs are dense, some overlap, and their numbers then interleave. A plain counter's never
    do, so it pairs the wrong probes.
    """
    if pairs.slot is None or pairs.overlapped is None or len(pairs) < _LEAST_PAIRS:
        return
    longest = max(network.probes.separation)
    if pairs.separation is None:
        pauses = np.diff(pairs.slot) - pairs.dispersion[:-1, 0]
        close = np.mean(pauses < _CLOSE_SLOTS * network.probe_slots(pairs.leaves[0]))
    else:
        close = np.mean(np.diff(pairs.slot) <= _CLOSE_SLOTS * longest)
    could_overlap = network.probes.guard < longest
    if (
        could_overlap
        and close > _MANY_CLOSE
        and np.mean(pairs.overlapped) < close / _TOO_FEW_OVERLAPS
    ):
        yield diagnose("counter-in-send-order", share=close)
