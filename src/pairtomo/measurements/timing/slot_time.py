"""Measure a probe's transmission time, which is the shortest dispersion that many pairs have.

A fit is very sensitive to it: the law has spikes at its multiples, and a small error moves the
data off them.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.plausibility import SLEEPING_HOST, duration_text
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.timing.spikes import LEAST_COUNT, Spike, lowest_spike
from pairtomo.network import Link, Network
from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError

MOST_CORRECTED = 0.05
_CLOCK_SKEW = 3e-4
"""Differences up to here are put down to the receiver's clock, and corrected without a word."""
_LEAST_BUSY_SHARE = 0.02
_SHARP = 0.01
_MOST_CREDIT = 0.1
"""The share of a transmission by which a shaper may let a packet go early."""
_CLOSE_RATES = 0.12
_CLEAR_OFFSET = 4
"""In standard deviations of the spike."""
_MOST_PAIRS = 200_000


class _Measured(NamedTuple):
    ratio: float
    """The measured time over the network file's."""
    doubt: float
    """A smaller difference from 1 may be noise."""
    is_unconfirmed: bool = False
    """Whether the pairs were closer by `doubt`, with too little cross traffic to tell why."""


def in_measured_slots(
    pairs: Observations, network: Network, resolution: float, name: str, report: ReadReport
) -> Observations:
    """The pairs with all times in the slots that they show. `resolution` is in slots."""
    link = network.link
    assert link is not None
    whole = pairs.of_size(link.probe_bytes)
    each = {leaf: _measured(whole, leaf, network, resolution) for leaf in pairs.leaves}
    found = {leaf: one for leaf, one in each.items() if one}
    if early := [one.doubt for one in found.values() if one.is_unconfirmed]:
        report.warn(diagnose("slot-time-unconfirmed", share=max(early)))
    if all(abs(one.ratio - 1) <= one.doubt for one in found.values()):
        return pairs
    ratio = min(found.values(), key=lambda one: one.doubt).ratio
    if any(abs(one.ratio - ratio) > 2 * (one.doubt + _CLOCK_SKEW) for one in found.values()):
        shown = ", ".join(f"{one.ratio - 1:+.2%} at {leaf}" for leaf, one in found.items())
        report.warn(diagnose("slot-times-differ", network.queues, amounts=shown))
        return pairs
    matching = round(ratio * link.probe_bytes)
    measured, stated = (duration_text(one * link.slot_seconds, 5) for one in (ratio, 1))
    if abs(ratio - 1) > MOST_CORRECTED:
        lookalike = SLEEPING_HOST if ratio < 1 else "fair queueing in place of FIFO looks alike"
        raise InputError(
            f"{name}: the dispersions show a slot time of {measured}, where the network file gives "
            f"{stated}; check `rate` and `probe_bytes` under `link:` (at this rate, "
            f"`probe_bytes: {matching}` would match), and --time-unit; {lookalike}"
        )
    own = np.array([found[leaf].ratio if leaf in found else ratio for leaf in pairs.leaves])
    if abs(ratio - 1) <= _CLOCK_SKEW:
        own[[leaf not in found for leaf in pairs.leaves]] = 1
        return replace(pairs, dispersion=pairs.dispersion / own)
    match = f"`probe_bytes: {matching}` would match"
    if matching == link.probe_bytes:
        match = "the rate may be a little off"
    report.warn(
        diagnose("slot-time-corrected", measured=measured, stated=stated, what_would_match=match)
    )
    if pairs.separation is None and max(network.probes.separation) > 1:
        report.warn(diagnose("separations-assumed"))
    if abs(matching / link.probe_bytes - ratio) <= _CLOCK_SKEW:
        ratio = matching / link.probe_bytes  # the rest is the receiver's clock, not the sender's
    times = {key: getattr(pairs, key) for key in ("separation", "slot", "delay")}
    scaled = {key: values / ratio for key, values in times.items() if values is not None}
    clocks = {leaf: dict(clock) for leaf, clock in pairs.clocks.items()}
    for clock in (one for one in clocks.values() if "size_floors" in one):
        clock["size_floors"] = {size: at / ratio for size, at in clock["size_floors"].items()}
    pairs = replace(pairs, dispersion=pairs.dispersion / own, clocks=clocks, **scaled)
    return (
        replace(pairs, probe_bytes=matching)
        if _only_probes_differ(pairs.of_size(link.probe_bytes), link, matching)
        else pairs
    )


def _measured(
    pairs: Observations, leaf: str, network: Network, resolution: float
) -> _Measured | None:
    seen = pairs.dispersion[:_MOST_PAIRS, pairs.leaves.index(leaf)]
    sent = np.full(len(seen), float(max(network.probes.separation)))
    if pairs.separation is not None:
        sent = pairs.separation[:_MOST_PAIRS]
    times = sorted(set(map(network.probe_slots, network.route(leaf))))
    last, narrowest = network.probe_slots(leaf), max(2 * resolution, 1e-5)
    # Back-to-back pairs have no spike at their own separation, which could blur this one.
    for rows, back_to_back in ((sent < 0.9 * last, True), (np.full(len(seen), True), False)):
        near = seen[rows & (seen > 0.5 * last) & (seen < 2 * times[-1])]
        if not (spike := lowest_spike(near, narrowest, 0.3 * last)):
            continue
        # With no cross traffic to close pairs up, the lowest spike may be how they were sent.
        if not back_to_back and np.mean(seen > spike.centre + spike.reach) < _LEAST_BUSY_SHARE:
            return None
        nearest = min(times, key=lambda time: abs(math.log(spike.centre / time)))
        ratio, noise = spike.centre / nearest, spike.deviation / nearest
        has_neighbour = any(0 < abs(time / nearest - 1) < _CLOSE_RATES for time in times)
        if has_neighbour and abs(ratio - 1) < 10 * noise:
            return None  # the spikes of two links may have merged
        if not _is_really_off(seen[rows], spike, nearest, network, back_to_back):
            return _Measured(1.0, max(_CLEAR_OFFSET * noise, abs(ratio - 1)))
        is_far = abs(ratio - 1) > MOST_CORRECTED
        if is_far and back_to_back and _could_be_an_idle_shaper(seen[rows], spike, ratio):
            return _Measured(1.0, 1 - ratio, is_unconfirmed=True)
        if is_far and not _is_beyond_doubt(spike.centre, noise, ratio, seen, sent):
            return None
        doubt = noise * max(4 / math.sqrt(spike.size), 0.15) if back_to_back else noise
        return _Measured(ratio, max(doubt, 2e-6))
    return None


def _could_be_an_idle_shaper(back_to_back: Floats, spike: Spike, ratio: float) -> bool:
    """With no cross traffic, every pair gets a shaper's whole credit, and none is on time."""
    stretched = int(np.count_nonzero(back_to_back > 1.5 * spike.centre))
    few = max(LEAST_COUNT, _LEAST_BUSY_SHARE * len(back_to_back))
    return 1 - _MOST_CREDIT < ratio < 1 and stretched < min(few, 0.1 * len(back_to_back))


def _is_really_off(
    seen: Floats, spike: Spike, expected: float, network: Network, back_to_back: bool
) -> bool:
    """A shaper's early packets, or short cross packets under noise, can move the spike too."""
    assert network.link is not None
    offset = spike.centre - expected
    members = seen[np.abs(seen - spike.centre) <= spike.reach]
    on_time = np.count_nonzero(np.abs(seen - expected) < abs(offset) / 4)
    if offset < 0 and np.median(members) > expected + offset / 2:
        return False  # most are on time, and a few are early
    if back_to_back and abs(offset) > spike.reach and on_time > 0.1 * spike.size:
        return False  # many are early, and those on time have a spike of their own
    if verdict := _second_spike_verdict(seen, spike, expected, network):
        return verdict > 0
    shortest_packet = expected * min(network.link.sizes) / network.link.probe_bytes
    is_plainly_late = back_to_back and offset > 0 and shortest_packet > 2 * spike.reach
    return is_plainly_late or abs(offset) >= _CLEAR_OFFSET * spike.deviation


def _second_spike_verdict(seen: Floats, first: Spike, expected: float, network: Network) -> int:
    """1 if pairs with one packet between them are off by twice as much, -1 if by as much, else 0.

    A shaper that lets packets go a little early moves both spikes alike, and means no error.
    """
    assert network.link is not None
    offset = first.centre - expected
    reach = first.reach + abs(offset)
    own, second = (
        seen[np.abs(seen - k * expected - at * offset) < reach] for k, at in ((1, 1), (2, 1.5))
    )
    if network.link.packet_bytes or len(second) < LEAST_COUNT:
        return 0
    spacing = second.mean() - own.mean()
    error = math.sqrt(second.var() / len(second) + own.var() / len(own))
    margin = abs(spacing - expected) - abs(spacing - first.centre)
    return int(np.sign(margin)) if abs(margin) > 3 * error + 1e-9 else 0


def _is_beyond_doubt(spike: float, noise: float, ratio: float, seen: Floats, sent: Floats) -> bool:
    """Whether a spike far from the expected time can be nothing but the transmission time."""
    members = np.abs(seen - spike) <= 4 * noise * spike + 1e-6
    was_stretched = np.mean(sent[members] < 0.97 * spike) > 0.1
    return bool(noise < _SHARP and members.mean() > 0.05 and (ratio < 1 or was_stretched))


def _only_probes_differ(pairs: Observations, link: Link, matching: int) -> bool:
    """Whether the cross packets are as the file says. If not, all sizes or the rate are off alike.

    One cross packet between two probes makes a spike, whose place tells.
    """
    if link.packet_bytes is None or matching == link.probe_bytes:
        return False
    seen, sizes = pairs.dispersion[:_MOST_PAIRS].ravel(), np.array(list(link.sizes))
    counts = []
    for probe in (matching, link.probe_bytes):
        reaches = sizes * abs(1 / matching - 1 / link.probe_bytes) / 2
        spikes = zip(1 + sizes / probe, reaches, strict=True)
        counts.append(sum(np.count_nonzero(np.abs(seen - at) < reach) for at, reach in spikes))
    # Where noise hides the difference, the likelier mistake is the probes' own size.
    return bool(counts[0] >= counts[1] - 3 * math.sqrt(sum(counts)))
