"""Match the two probes of each pair at one receiver."""

from dataclasses import dataclass

import numpy as np

from pairtomo.measurements.copies import check_one_place, check_one_run
from pairtomo.measurements.missing_times import NO_TIME
from pairtomo.measurements.observations import overlapping
from pairtomo.measurements.pairing.sequence_numbers import first_arrivals
from pairtomo.measurements.read_report import NoPairsError, ReadReport
from pairtomo.measurements.received import ReceivedProbes
from pairtomo.support.arrays import Bools, Floats, Ints
from pairtomo.support.errors import InputError

UNSEEN = -1
_OLD_NUMBERS_IN_A_RESTART = 16
"""Old numbers in a row that show a restarted sender. Reordering brings only a few at a time."""
_WAIT_TRANSMISSIONS = 100
"""Packet transmissions in the longest wait that a queue is taken to cause: a full buffer's
worth."""
_WAIT_DISPERSIONS = 4
"""Long dispersions (the 90th percentile) added to that wait. They make it follow the data, in case
their unit is wrong."""
_LATE_WAITS = 10
"""A second probe is `late` after this many longest waits, so 1,000 transmissions plus 40 long
dispersions. The margin keeps real queueing from being cut off."""


@dataclass(frozen=True)
class MatchedProbes:
    """One receiver's probes, arranged in a row for every pair that any receiver saw."""

    probes: ReceivedProbes
    rows: Ints
    """Where the first and the second probe first appear in `probes`, or UNSEEN."""
    dispersion: Floats
    """In nanoseconds; NaN where the pair cannot be used."""
    overlapped: Bools

    def arrival(self, packet: int) -> Floats:
        """Return when the first (0) or second (1) probes came, in nanoseconds from the earliest."""
        rows = self.rows[:, packet]
        return np.where(rows == UNSEEN, np.nan, self.probes.time[rows] - self.probes.time[0])


def match(
    probes: ReceivedProbes, pairs: Ints, transmission: float, report: ReadReport
) -> MatchedProbes:
    """Find both probes of each of `pairs` at one receiver, and count the faulty ones.

    `transmission` is the longest time that a link takes to send a packet, in nanoseconds.
    """
    kept = first_arrivals(probes.number)
    rows = np.full((len(pairs), 2), UNSEEN)
    rows[np.searchsorted(pairs, probes.number[kept] >> 1), probes.number[kept] & 1] = kept
    first, second = rows.T
    whole = (first != UNSEEN) & (second != UNSEEN)
    gap = np.where(whole, probes.time[second] - probes.time[first], 0)
    reordered = gap < 0
    if not np.any(whole & ~reordered):
        raise InputError(
            f"{probes.name}: {probes.leaf} saw no pair whole and in order; "
            "check the columns that number the probes"
        )
    long_dispersion = float(np.quantile(np.abs(gap[whole]), 0.9, method="lower"))
    longest_wait = _WAIT_TRANSMISSIONS * transmission + _WAIT_DISPERSIONS * long_dispersion
    if not _is_one_run(probes, kept):
        _check_no_restart(probes, longest_wait)
    if len(kept) < len(probes):
        check_one_run(probes)
        check_one_place(probes, float(np.median(np.abs(gap[whole]))))
    late = (gap > _LATE_WAITS * longest_wait) | _first_probe_came_again(
        probes, pairs, rows, longest_wait
    )
    report.count("duplicated", len(probes) - len(kept))
    report.count("reordered", np.count_nonzero(reordered))
    report.count("late", np.count_nonzero(late))

    seen = (first != UNSEEN) | (second != UNSEEN)
    start = probes.time[np.where((first == UNSEEN) | reordered, second, first)]
    length = np.where(np.abs(gap) > _LATE_WAITS * longest_wait, 0, np.abs(gap))
    overlapped = np.zeros(len(pairs), dtype=bool)
    overlapped[seen] = overlapping(start[seen], (start + length)[seen])
    return MatchedProbes(
        probes, rows, np.where(whole & ~reordered & ~late, gap, np.nan), overlapped
    )


def _is_one_run(probes: ReceivedProbes, kept: Ints) -> bool:
    """Return whether the send times prove that the sender did not restart.

    Numbers that seem to go back then come from a receiver's clock that stepped back.
    """
    if probes.send_time is None or (probes.send_time == NO_TIME).any():
        return False
    first_copies = kept[np.searchsorted(probes.number[kept], probes.number)]
    firsts = probes.send_time[kept[probes.number[kept] & 1 == 0]]
    same_copies = np.array_equal(probes.send_time[first_copies], probes.send_time)
    return same_copies and bool(np.all(np.diff(firsts) >= 0))


def _check_no_restart(probes: ReceivedProbes, longest_wait: float) -> None:
    """Refuse many probes that come long after higher numbers, as they are a second run."""
    highest = np.maximum.accumulate(probes.number)
    behind = np.flatnonzero(probes.number[1:] <= highest[:-1]) + 1
    passed_at = probes.time[np.searchsorted(highest, probes.number[behind])]
    old = behind[probes.time[behind] - passed_at > longest_wait]
    reach = _OLD_NUMBERS_IN_A_RESTART - 1
    if len(old) <= reach:
        return
    in_a_row = old[reach:] - old[:-reach] == reach
    if in_a_row.any() or len(old) > len(probes) / 3:
        raise NoPairsError(
            f"{probes.where(old[in_a_row.argmax()])}: the probe numbers at {probes.leaf} go back "
            "and count up again, so the sender restarted or runs are mixed, as are two directions "
            "or the captures of two interfaces; read one run at a time, recorded at one place"
        )


def _first_probe_came_again(
    probes: ReceivedProbes, pairs: Ints, rows: Ints, longest_wait: float
) -> Bools:
    """Find the pairs whose first number came again, much later, before their second probe.

    After a run too short to show as a restart, that second probe belongs to the later copy.
    """
    copies = np.flatnonzero(probes.number & 1 == 0)
    pair = np.searchsorted(pairs, probes.number[copies] >> 1)
    first, second = rows[pair].T
    between = (copies < second) & (probes.time[copies] - probes.time[first] > longest_wait)
    doubtful = np.zeros(len(pairs), dtype=bool)
    doubtful[pair[between]] = True
    return doubtful
