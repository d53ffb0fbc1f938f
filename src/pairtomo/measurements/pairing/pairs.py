"""Turn the probes that the receivers saw into observations of pairs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements import limits, plausibility
from pairtomo.measurements.observations import Observations, overlapping
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.pairing.matching import UNSEEN, MatchedProbes, match
from pairtomo.measurements.pairing.sequence_numbers import first_arrivals, names, renumbered
from pairtomo.measurements.pairing.sizes import pair_sizes
from pairtomo.measurements.probe_sizes import several_sizes
from pairtomo.measurements.read_report import NoPairsError, ReadReport
from pairtomo.measurements.received import ReceivedProbes, joined
from pairtomo.measurements.text.clock_times import DAY
from pairtomo.measurements.text.timestamps import NO_TIME
from pairtomo.measurements.timing import signs
from pairtomo.measurements.timing.delays import Clock, delays_from_clocks, side_by_side
from pairtomo.measurements.timing.size_floors import by_size
from pairtomo.measurements.timing.slot_time import in_measured_slots
from pairtomo.measurements.tools.counters import LARGEST_CORRECTION
from pairtomo.network import Network, Probes
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError

_USUAL_CORRECTION = 500_000
"""Nanoseconds by which a sender's estimate of a send time is off, unless the host stalls."""
_UNRELATED_TRANSMISSIONS = 10
"""Packet transmissions by which queues may usually change a gap between pairs. If the gaps at two
receivers differ by more, and by over half a gap, the files are from different runs."""


def slot_nanoseconds(network: Network, name: str) -> float:
    """Return the length of a slot, or refuse a network that has no `link:` block."""
    if network.link is None:
        raise InputError(
            f"{name}: holds timestamps, so the network needs a `link:` block, "
            "such as `link: {rate: 10 Mbit/s, probe_bytes: 1250}`"
        )
    return 8e9 * network.link.probe_bytes / network.link.rate


def paired(
    parts: list[ReceivedProbes], network: Network, options: ReadOptions, report: ReadReport
) -> Observations:
    """Match the receivers' probes into pairs, check their times, and convert those to slots."""
    name = names(parts)
    slot = slot_nanoseconds(network, name)
    receivers = joined_by_leaf(parts, network.leaves)
    for probes in receivers:
        _check_clocks(probes, slot, network, report)
    transmission = slot * plausibility.longest_transmission(network)
    pairs, matches = matched_receivers(receivers, network.probes, transmission, options, report)
    dispersion = np.stack([matched.dispersion / slot for matched in matches], axis=1)
    overlapped = np.any([matched.overlapped for matched in matches], axis=0)
    sent, separation = _send_times(matches), None
    if sent is not None:
        separation = (sent[:, 1] - sent[:, 0]) / slot
        overlapped |= overlapping(np.fmin(*sent.T), np.fmax(*sent.T))
    sizes = several_sizes(pair_sizes(matches, network), network, name)
    for column, matched in enumerate(matches):
        where, leaf = partial(_where_second, matched), matched.probes.leaf
        with _with_advice(report):
            plausibility.check_dispersions(
                dispersion[:, column],
                separation,
                leaf,
                network,
                report,
                where,
                timestamped=True,
                sizes=sizes,
            )
    for other in matches[1:]:
        _check_same_run(matches[0], other, transmission)
    delay: Floats | None = None
    clocks: dict[str, Clock] = {}
    if sent is not None and options.delays:
        delay, clocks = _delays(matches, sent[:, 0] / slot, sizes, slot, network, report)
    found = Observations(
        network.leaves,
        dispersion,
        separation=separation,
        slot=_on_one_clock(_time_records(matches, sent), pairs) / slot,
        pair=pairs,
        overlapped=overlapped,
        timestamped=True,
        counts=report.counts,
        delay=delay,
        clocks=clocks,
        sizes=sizes,
    )
    resolution = max(probes.resolution for probes in receivers) / slot
    found = in_measured_slots(found, network, resolution, name, report)
    report.diagnostics += signs.no_queue_warnings(found, network)
    if receivers[0].packet is None:
        report.diagnostics += signs.counter_warnings(found, network)
    return replace(found, warnings=report.warnings)


def matched_receivers(
    receivers: list[ReceivedProbes],
    plan: Probes,
    transmission: float,
    options: ReadOptions,
    report: ReadReport,
) -> tuple[Ints, list[MatchedProbes]]:
    """Return the numbers of all the pairs seen, and each leaf's probes matched to them.

    `transmission` is the longest time that a link takes to send a packet, in nanoseconds.
    """
    with _with_advice(report):
        receivers = renumbered(receivers, plan, options, report)
        pairs = np.concatenate([probes.number >> 1 for probes in receivers])
        pairs = pairs[first_arrivals(pairs)]
        limits.check_dispersions(names(receivers), len(pairs), len(receivers))
        matches = [match(probes, pairs, transmission, report) for probes in receivers]
    seen = sum(int(np.count_nonzero(matched.rows != UNSEEN)) for matched in matches)
    report.count("lost", 2 * _pairs_sent(pairs) * len(matches) - seen)
    return pairs, matches


@contextmanager
def _with_advice(report: ReadReport) -> Iterator[None]:
    """Add the name of the tool that wrote the data, and a remedy, to any `NoPairsError`."""
    try:
        yield
    except NoPairsError as error:
        message = f"{error.problem} ({report.advice})" if report.advice else str(error)
        raise InputError(message) from None


def _delays(
    matches: list[MatchedProbes],
    sent: Floats,
    sizes: Floats | None,
    slot: float,
    network: Network,
    report: ReadReport,
) -> tuple[Floats | None, dict[str, Clock]]:
    """Return the first probes' queueing delays in slots, and what was found of each clock."""
    found = {}
    for matched in matches:
        # A sender may log its schedule, which is exact in few digits, so only arrivals count here.
        probes, arrived = matched.probes, matched.arrival(0) / slot
        find = partial(delays_from_clocks, sent, probes.resolution / slot, probes.leaf, network)
        found[probes.leaf] = by_size(find, arrived, sent, sizes, probes.leaf, network, report)
        if found[probes.leaf][1] is None:
            _check_send_clock(probes, slot * network.probe_slots(probes.leaf), report)
    return side_by_side(found)


def _check_send_clock(probes: ReceivedProbes, transmission: float, report: ReadReport) -> None:
    """Warn if the send times are too coarse to show the minimum delay. Times are in nanoseconds."""
    if probes.send_time is not None:
        sent = probes.send_time[probes.send_time != NO_TIME]
        if (step := plausibility.clock_step(sent)) > plausibility.COARSEST_STEP * transmission:
            shown = (plausibility.duration_text(one / 1e9) for one in (step, transmission))
            report.warn(diagnose("coarse-send-times", step=next(shown), transmission=next(shown)))


def joined_by_leaf(parts: list[ReceivedProbes], leaves: tuple[str, ...]) -> list[ReceivedProbes]:
    """Join the parts of each leaf's probes, in order of arrival."""
    if missing := [leaf for leaf in leaves if all(part.leaf != leaf for part in parts)]:
        raise InputError(
            f"{names(parts)}: no probes from the leaf {', '.join(missing)}; add its file as "
            f"{missing[0]}=PATH, or take that branch out of the network"
        )
    by_leaf = ([part for part in parts if part.leaf == leaf] for leaf in leaves)
    return [joined(_on_successive_days(own)).in_order_of_arrival() for own in by_leaf]


def _on_successive_days(parts: list[ReceivedProbes]) -> list[ReceivedProbes]:
    """Add whole days to files with times of day, so that they follow on in order of number."""
    if len(parts) == 1 or not all(part.has_times_of_day for part in parts):
        return parts
    found: list[ReceivedProbes] = []
    for part in sorted(parts, key=lambda one: one.number[0]):
        for role in ("time", "send_time") if found else ():
            times, before = getattr(part, role), getattr(found[-1], role)
            if times is not None and before is not None and (times != NO_TIME).all():
                days = (int(before.max()) - int(times[0]) + DAY // 2) // DAY
                part = replace(part, **{role: times + DAY * days})
        found.append(part)
    return found


def _check_clocks(
    probes: ReceivedProbes, slot: float, network: Network, report: ReadReport
) -> None:
    """Refuse arrival or send times that are too coarse for the link."""
    probe, what = slot * network.probe_slots(probes.leaf), f"{probes.where(0)}: the timestamps"
    plausibility.check_resolution(probes.time, probes.resolution, probe, what, report)
    if probes.send_time is not None and len(sent := probes.send_time[probes.send_time != NO_TIME]):
        # A sender may log its schedule, which is exact in few digits and need only resolve slots.
        what = f"{probes.where(0)}: the send times"
        if probes.send_resolution > 1.001 * slot:
            plausibility.check_resolution(sent, probes.send_resolution, slot, what, report)


def _where_second(matched: MatchedProbes, pair: int) -> str:
    return matched.probes.where(matched.rows[pair, 1])


def _pairs_sent(pairs: Ints) -> int:
    """Return how many pairs the numbers span, allowing for a sender that counts in steps."""
    enough = len(pairs) >= plausibility.ENOUGH_TO_JUDGE
    step = int(np.gcd.reduce(np.diff(pairs))) if enough else 1
    return int(pairs[-1] - pairs[0]) // step + 1


def _send_times(matches: list[MatchedProbes]) -> Floats | None:
    """Return when both probes of each pair were sent, in nanoseconds from the earliest, or NaN."""
    logs = [(m, m.probes.send_time) for m in matches if m.probes.send_time is not None]
    if not logs:
        return None
    sent = np.full(matches[0].rows.shape, NO_TIME)
    exact = 2 * max(matched.probes.send_resolution for matched, _ in logs)
    for matched, send_time in logs:
        own = np.where(matched.rows == UNSEEN, NO_TIME, send_time[matched.rows])
        known = own != NO_TIME
        both = known & (sent != NO_TIME)
        apart = np.where(both, np.abs(own - sent), 0)
        # A probe's send time is corrected by later probes, which only some receivers may get.
        are_few = np.count_nonzero(apart > _USUAL_CORRECTION) < np.count_nonzero(both) / 10
        differs = apart > max(exact, LARGEST_CORRECTION if are_few else _USUAL_CORRECTION)
        if differs.any():
            raise InputError(
                f"{matched.probes.where(matched.rows[differs][0])}: another receiver has another "
                "send time for this probe; check that the logs are from one run"
            )
        # Both times of a pair come from one log where they can, so that their difference is true.
        taken = known & ((sent == NO_TIME) | known.all(axis=1, keepdims=True))
        sent[taken] = own[taken]
        backwards = (sent[:, 1] != NO_TIME) & (sent[:, 1] < sent[:, 0])
        if backwards.any():
            raise InputError(
                f"{matched.probes.where(matched.rows[backwards][0].max())}: this pair's second "
                "probe was sent before its first; check the send times and the probes' numbers"
            )
    known = sent != NO_TIME
    return np.where(known, sent - sent[known].min(), np.nan) if known.any() else None


def _check_same_run(one: MatchedProbes, other: MatchedProbes, transmission: float) -> None:
    """Refuse two receivers whose gaps between pairs differ too much to come from one run."""
    times = np.stack([one.arrival(0), other.arrival(0)])
    gaps = np.diff(times[:, ~np.isnan(times).any(axis=0)])
    if gaps.shape[1] < plausibility.ENOUGH_TO_JUDGE:
        return
    if np.median(np.abs(gaps[0] - gaps[1])) > max(
        np.median(gaps) / 2, _UNRELATED_TRANSMISSIONS * transmission
    ):
        raise InputError(
            f"{names([one.probes, other.probes])}: pairs with the same numbers came at unrelated "
            f"times at {one.probes.leaf} and {other.probes.leaf}; check that both recorded the "
            "same run and number its probes alike"
        )


def _time_records(matches: list[MatchedProbes], sent: Floats | None) -> Iterator[Floats]:
    """Yield each series of times that could date the pairs, the most accurate first."""
    for packet in (0, 1):
        if sent is not None:
            yield sent[:, packet]
        for matched in matches:
            yield matched.arrival(packet)


def _on_one_clock(clocks: Iterator[Floats], pairs: Ints) -> Floats:
    """Return the first series of times, with its gaps filled from the others.

    Each other series is first shifted by its median offset, as the clocks are not synchronised.
    """
    times = np.full(len(pairs), np.nan)
    for clock in clocks:
        known, shown = ~np.isnan(times), ~np.isnan(clock)
        offset = 0.0
        if np.any(known & shown):
            offset = np.nanmedian(clock - times)
        elif known.any() and shown.any():
            offset = np.median(clock[shown] - np.interp(pairs[shown], pairs[known], times[known]))
        times = np.where(known, times, clock - offset)
        if np.all(known | shown):
            break
    return times - times.min()
