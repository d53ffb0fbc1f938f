"""Refuse data in which one number stands for two probes, or one probe was timed at two places.

The first arrival of each number is used. That is right for a duplicate from the network, but
would mix two directions, or take the time before a queue for the time after it.
"""

import numpy as np

from pairtomo.measurements.missing_times import NO_TIME
from pairtomo.measurements.read_report import NoPairsError
from pairtomo.measurements.received import ReceivedProbes
from pairtomo.support.arrays import Bools, Ints
from pairtomo.support.errors import InputError

_LEAST_COPIES = 16
"""Repeated numbers that show a fault. Fewer may be stray packets, unless they are over a third of
the probes."""
_MOST_PLACES = 8
"""The copies of a probe that are compared. Bonds, VLANs and bridges on both sides make six."""
_WINDOW_PROBES = 64
"""Consecutive probes judged together. Random duplication of a third hardly ever hits over half."""
_LEAST_COVERED = 0.05
"""The share of the run that must be seen twice. Less may be a burst of duplicates."""
_LONGEST_HANDOVER = 100_000
"""Nanoseconds that a copy may usually lag if a bridge or VLAN device on the receiver made it. Such
copies only count as `duplicated`."""
_HANDOVER_JITTER = 10_000
"""Nanoseconds by which that time may vary without any queue."""
_HARMLESS_SHIFT = 0.05
"""The share of the median dispersion to which both bounds above widen, as they do to two ticks of
the clock. A packet in a queue shifts a probe by far more."""
_MOST_SHIFTED = 0.02
"""The share of the copies that a busy host may hold up. A queue holds up as many as its load."""


def check_one_run(probes: ReceivedProbes) -> None:
    """Refuse numbers that repeat with other send times, as two runs or two directions give."""
    if probes.send_time is None or np.all(np.diff(probes.number) > 0):
        return
    order = np.argsort(probes.number, kind="stable")
    order = order[probes.send_time[order] != NO_TIME]
    is_copy = np.diff(probes.number[order]) == 0
    earlier, later = order[:-1][is_copy], order[1:][is_copy]
    apart = np.abs(probes.send_time[later] - probes.send_time[earlier])
    # The same arrival in two logs may have its send time corrected in only one.
    is_other = probes.time[later] != probes.time[earlier]
    others = later[is_other & (apart > 2 * probes.send_resolution)]
    if _are_many(len(others), len(probes) - len(later)):
        raise NoPairsError(
            f"{probes.where(others.min())}: {len(others):,} probe numbers at {probes.leaf} come "
            "again with other send times, so two directions or two runs are mixed, or the sender "
            "restarted; read one direction of one run at a time"
        )


def check_one_place(probes: ReceivedProbes, dispersion: float) -> None:
    """Refuse probes of which most were seen again at a time that would give another result.

    The probes are in order of arrival, and their usual `dispersion` is in nanoseconds.
    """
    order = np.argsort(probes.number, kind="stable")
    starts = np.flatnonzero(np.append(True, np.diff(probes.number[order]) != 0))
    sightings = np.diff(starts, append=len(order))
    harmless = max(_HARMLESS_SHIFT * dispersion, _HANDOVER_JITTER, 2 * probes.resolution)
    # Second copies are judged apart from third ones, as only one device may lie behind a queue.
    for copy in range(1, min(int(sightings.max()), _MOST_PLACES)):
        again = starts[_in_dense_stretches(sightings > copy)]
        if not _are_many(len(again), len(starts)) or len(again) < _LEAST_COVERED * len(starts):
            continue
        lag = probes.time[order[again + copy]] - probes.time[order[again]]
        if _changes_the_result(lag, harmless):
            raise InputError(
                f"{probes.where(order[again + copy].min())}: {len(again):,} of the {len(starts):,} "
                f"probes at {probes.leaf} appear again at other times. They were recorded on two "
                "interfaces or at two places (as by `tcpdump -i any` on a router, or a mirror "
                "port), or two directions are mixed; keep one direction, recorded on one "
                "interface behind the last queue, as with `tcpdump -i DEVICE` at the receiver"
            )


def _are_many(copies: int, probes: int) -> bool:
    """Return whether there are too many copies for stray packets to explain."""
    return copies >= _LEAST_COPIES or copies > max(probes / 3, 2)


def _in_dense_stretches(has_copy: Bools) -> Bools:
    """Keep the probes with a copy only where most of their neighbours have one too."""
    stretches = max(len(has_copy) // _WINDOW_PROBES, 1)
    stretch = np.arange(len(has_copy)) * stretches // len(has_copy)
    is_dense = 2 * np.bincount(stretch, has_copy) > np.bincount(stretch)
    return has_copy & is_dense[stretch]


def _changes_the_result(lag: Ints, harmless: float) -> bool:
    """Return whether copies lag by more, or less steadily, than between devices of one host."""
    usual = float(np.median(lag))
    shifted = int(np.count_nonzero(np.abs(lag - usual) > harmless))
    return usual > max(harmless, _LONGEST_HANDOVER) or shifted > max(_MOST_SHIFTED * len(lag), 2)
