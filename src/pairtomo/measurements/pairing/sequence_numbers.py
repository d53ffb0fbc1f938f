"""Give each probe its true number, 2 * pair + (0 or 1), whatever the sender's counter did."""

from dataclasses import replace

import numpy as np

from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.plausibility import ENOUGH_TO_JUDGE
from pairtomo.measurements.read_report import NoPairsError, ReadReport
from pairtomo.measurements.received import ReceivedProbes
from pairtomo.network import Probes
from pairtomo.support.arrays import Ints
from pairtomo.support.errors import InputError

_COUNTER_SIZES = (2**8, 2**15, 2**16, 2**24, 2**31, 2**32)
"""The values at which a counter may wrap: those of 8, 15, 16, 24, 31 and 32 bits. All receivers
must start within half a turn of each other."""
_STRAY_DISTANCE = 10_000
"""A lone number this far from its neighbours is `foreign`. Reordering moves a probe far less."""
_PROBES_FOR_PARITY = 100_000
"""Probes whose gaps decide whether pairs start at even or odd numbers. More would only cost
time."""
_PAIRS_IN_A_ROW = 10
"""Consecutive pairs of the other parity that show shifted numbers. Jitter flips only single
ones."""
_MANY_SHIFTED = 0.15
"""The share of pairs of the other parity that shows shifted numbers, even if they are scattered."""
_LEAST_GAP_RATIO = 5
"""The mean gap over the longest separation, from which on timing can show where pairs start. With
closer pairs, the shorter gap is often the one between two pairs."""
_CLEARLY_SHORTER = 0.6
"""The median gap after one parity over that after the other, below which the first starts the
pairs. Evenly spaced packets give about 1."""


def renumbered(
    receivers: list[ReceivedProbes], plan: Probes, options: ReadOptions, report: ReadReport
) -> list[ReceivedProbes]:
    """Renumber the probes so that 2k and 2k + 1 are pair k at every receiver."""
    if len({probes.packet is None for probes in receivers}) > 1:
        raise InputError(
            f"{names(receivers)}: some have sequence numbers and some pair and packet; "
            "number the probes in one way"
        )
    receivers, wrapped = _unwrapped(receivers)
    receivers = [_without_strays(probes, report) for probes in receivers]
    if receivers[0].packet is None:
        first = _first_sequence(receivers, wrapped, plan, options)
        return [replace(probes, number=probes.number - first) for probes in receivers]
    return [_from_pair_and_packet(probes) for probes in receivers]


def names(receivers: list[ReceivedProbes]) -> str:
    """List the files that these probes came from, for a message."""
    return ", ".join(dict.fromkeys(o.name for probes in receivers for o in probes.origins))


def first_arrivals(number: Ints) -> Ints:
    """Return the row where each number first appears, by rising number."""
    if np.all(number[1:] > number[:-1]):  # usual, and needs no sort
        return np.arange(len(number))
    order = np.argsort(number, kind="stable")
    return order[np.append(True, np.diff(number[order]) != 0)]


def _from_pair_and_packet(probes: ReceivedProbes) -> ReceivedProbes:
    assert probes.packet is not None
    lowest, highest = probes.packet.min(), probes.packet.max()
    if highest - lowest > 1:
        rarer = 0 if np.mean(probes.packet == 0) < np.mean(probes.packet == 2) else 2
        raise InputError(
            f"{probes.where((probes.packet == rarer).argmax())}: packet is {rarer} here and "
            f"{2 - rarer} elsewhere; number a pair's probes 1 and 2, or 0 and 1"
        )
    return replace(probes, number=2 * probes.number + (probes.packet - lowest), packet=None)


def _unwrapped(receivers: list[ReceivedProbes]) -> tuple[list[ReceivedProbes], bool]:
    """Undo the wrap-around of a counter. Return the probes, and whether it wrapped."""
    highest = max(int(probes.number.max()) for probes in receivers)
    size = next((size for size in _COUNTER_SIZES if highest < size), None)
    if size is None:
        return receivers, False
    # A fall from further below the top is a restart. Rises are stragglers from before a wrap.
    jump = size - min(size // 8, _STRAY_DISTANCE)
    steps = [np.diff(probes.number, prepend=probes.number[0]) for probes in receivers]
    counted: list[Ints] = [np.cumsum(step < -jump) - np.cumsum(step > jump) for step in steps]
    if all(turns[-1] <= 0 for turns in counted):
        return receivers, False
    start, unwrapped = int(receivers[0].number[0]), []
    for probes, turns in zip(receivers, counted, strict=True):
        # Receivers are taken to start within half a turn; their timing is compared later.
        missed = round((start - int(probes.number[0])) / size)
        unwrapped.append(replace(probes, number=probes.number + size * (turns + missed)))
    return unwrapped, True


def _without_strays(probes: ReceivedProbes, report: ReadReport) -> ReceivedProbes:
    """Drop a lone number far from its neighbours: a foreign or damaged packet."""
    if len(probes) < 3:
        return probes
    steps = np.diff(probes.number)
    stray = np.append(True, steps > _STRAY_DISTANCE) & np.append(steps < -_STRAY_DISTANCE, True)
    neighbours_agree = np.abs(steps[:-1] + steps[1:]) < _STRAY_DISTANCE
    stray[1:-1] |= neighbours_agree & (steps[:-1] < -_STRAY_DISTANCE)
    report.count("foreign", np.count_nonzero(stray))
    return probes[~stray] if stray.any() else probes


def _first_sequence(
    receivers: list[ReceivedProbes], wrapped: bool, plan: Probes, options: ReadOptions
) -> int:
    """Return a sequence number that starts a pair, from the options or from the timing.

    A number that is off by one would match each probe with one of the next pair.
    """
    stated = options.first_sequence
    if stated is None and not wrapped and any(probes.number.min() == 0 for probes in receivers):
        stated = 0
    after_even, after_odd = _gaps_by_parity(receivers)
    are_far_apart = _LEAST_GAP_RATIO * max(plan.separation) <= plan.mean_gap
    can_tell = are_far_apart and len(after_even) and len(after_odd)
    is_sure = can_tell and min(len(after_even), len(after_odd)) >= ENOUGH_TO_JUDGE
    timed = None
    if can_tell:
        for probes in receivers:
            _check_no_shift(probes)
        even, odd = np.median(after_even), np.median(after_odd)
        timed = 0 if even < _CLEARLY_SHORTER * odd else 1 if odd < _CLEARLY_SHORTER * even else None
    if stated is None:
        if timed is not None:
            return timed
        problem = "the timing does not show which sequence numbers start a pair"
    elif not is_sure or timed == stated % 2 or (timed is None and options.first_sequence == stated):
        return stated
    elif timed is None:
        problem = (
            "consecutive sequence numbers do not arrive in pairs; check that they count probes, "
            "and no other packets as a frame number does"
        )
    else:
        raise InputError(
            f"{names(receivers)}: the numbers start at {stated}, but by their timing pairs start "
            f"at {'odd' if timed else 'even'} numbers; give --first-sequence {timed}, or correct "
            "`probes.separation` and `probes.mean_gap`"
        )
    raise NoPairsError(f"{names(receivers)}: {problem}", "give --first-sequence, such as 0 or 1")


def _check_no_shift(probes: ReceivedProbes) -> None:
    """Refuse data whose pairs start at even numbers in one part, and at odd ones in another."""
    rows = first_arrivals(probes.number)
    number, gaps = probes.number[rows], np.abs(np.diff(probes.time[rows]))
    # A short gap between two much longer ones is the one within a pair.
    is_within = 4 * gaps[1:-1] < np.minimum(gaps[:-2], gaps[2:])
    starts = 1 + np.flatnonzero(is_within & (np.diff(number)[1:-1] == 1))
    if len(starts) < max(len(rows) / 5, ENOUGH_TO_JUDGE):
        return
    parity = number[starts] % 2
    is_other = parity != np.rint(parity.mean())
    in_a_row = np.convolve(is_other, np.ones(_PAIRS_IN_A_ROW), "valid") == _PAIRS_IN_A_ROW
    if in_a_row.any() or is_other.mean() > _MANY_SHIFTED:
        shift = 1 + int(np.argmax(np.diff(in_a_row if in_a_row.any() else is_other) != 0))
        raise NoPairsError(
            f"{probes.where(rows[starts[shift]])}: by their timing, pairs start "
            "at even numbers in one part of the data and at odd ones from about here. A frame "
            "number does that, as other packets and lost probes shift it; use the probes' own "
            "numbers, as from the capture itself"
        )


def _gaps_by_parity(receivers: list[ReceivedProbes]) -> tuple[Ints, Ints]:
    """Return the times from even numbers to the next, and from odd numbers to the next."""
    gaps, parities = [], []
    for probes in receivers:
        rows = first_arrivals(probes.number[:_PROBES_FOR_PARITY])
        number = probes.number[rows]
        adjacent = np.diff(number) == 1
        gaps.append(np.abs(np.diff(probes.time[rows]))[adjacent])
        parities.append(number[:-1][adjacent] % 2)
    gap, parity = np.concatenate(gaps), np.concatenate(parities)
    return gap[parity == 0], gap[parity == 1]
