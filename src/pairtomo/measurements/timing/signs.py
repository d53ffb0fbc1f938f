"""Warn of data that read well, and yet were not measured as the model assumes."""

from collections.abc import Iterator

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.measurements.observations import Observations
from pairtomo.network import Network

_LEAST_PAIRS, _UNTOUCHED, _NEARLY_NONE = 50, 0.25, 0.005
_CLOSE_SLOTS, _MANY_CLOSE = 1.25, 0.025


def no_queue_warnings(pairs: Observations, network: Network) -> Iterator[Diagnostic]:
    """Where pairs arrive just as they were sent."""
    pairs = pairs.of_size(network.link.probe_bytes) if network.link else pairs
    for column, leaf in enumerate(pairs.leaves):
        seen, least = (
            pairs.dispersion[:, column],
            max(map(network.probe_slots, network.route(leaf))),
        )
        sent = np.array([list(network.probes.separation)], float)
        if pairs.separation is not None and not np.isnan(pairs.separation).all():
            sent = pairs.separation[:, None]
        moved = np.abs(seen[:100_000, None] - np.maximum(sent[:100_000], least)).min(axis=1)
        moved = moved[~np.isnan(moved)]
        if len(moved) >= _LEAST_PAIRS and np.mean(moved > _UNTOUCHED * least) < _NEARLY_NONE:
            yield diagnose("no-queue-met", network.route(leaf), leaf=leaf)


def counter_warnings(pairs: Observations, network: Network) -> Iterator[Diagnostic]:
    """For pairs made from sequence numbers. Where pairs are dense, true numbers interleave."""
    if pairs.slot is None or pairs.overlapped is None or len(pairs) < _LEAST_PAIRS:
        return
    longest = max(network.probes.separation)
    if pairs.separation is None:
        pauses = np.diff(pairs.slot) - pairs.dispersion[:-1, 0]
        close = np.mean(pauses < _CLOSE_SLOTS * network.probe_slots(pairs.leaves[0]))
    else:
        close = np.mean(np.diff(pairs.slot) <= _CLOSE_SLOTS * longest)
    could_overlap = network.probes.guard < longest
    if could_overlap and close > _MANY_CLOSE and np.mean(pairs.overlapped) < close / 50:
        yield diagnose("counter-in-send-order", share=close)
