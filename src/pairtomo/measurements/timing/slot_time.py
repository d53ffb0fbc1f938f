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
from pairtomo.measurements.timing.shaping import (
    LEAST_BUSY_SHARE,
    could_be_an_idle_shaper,
    has_early_pairs,
    second_spike_verdict,
)
from pairtomo.measurements.timing.spikes import Spike, lowest_spike
from pairtomo.network import Link, Network
from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError

MOST_CORRECTED = 0.05
"""The largest relative error of the slot time that is corrected. Miscounted headers explain a few
percent; more suggests a wrong rate or time unit, and the data are refused."""
_CLOCK_SKEW = 3e-4
"""A relative error, 300 ppm. Up to here it is put down to the rate of the receiver's clock, and
corrected without a warning."""
_SHARP = 0.01
"""The largest standard deviation, over the transmission time, of a spike on which data may be
refused. A wider spike may be a cluster of other dispersions."""
_CLOSE_RATES = 0.12
"""The relative difference under which two links' spikes may merge under noise. It covers the errors
that are corrected (`MOST_CORRECTED`) on both."""
_CLEAR_OFFSET = 4
"""In standard deviations of the spike. A smaller offset lies within the spike itself, where short
cross packets can cause it."""
_MOST_PAIRS = 200_000
"""The pairs examined. It bounds the time to sort a long log, and locates a spike far more finely
than `_CLOCK_SKEW` needs."""
_NARROWEST_SPIKE = 1e-5
"""In slots: the first width tried. It is ten times the rounding of a simulated dispersion."""
_WIDEST_SPIKE = 0.3
"""In transmission times. A wider range would take in pairs with a small packet between them."""
_CLOSE_SEPARATION = 0.9
"""In transmission times. Pairs sent closer than this must queue behind each other; the tenth is a
margin for a wrong slot time."""
_MERGED_SPIKES = 10
"""In standard deviations: an offset that two merged spikes can explain. A larger value corrects
fewer slot times, and fewer of them wrongly."""
_LEAST_DOUBT_SHARE = 0.15
"""In standard deviations: the least uncertainty of a spike's centre. Skewed noise shifts it however
many pairs there are."""
_LEAST_DOUBT = 2e-6
"""A relative error: twice the rounding of a simulated dispersion."""
_LEAST_SPIKE_SHARE = 0.05
"""Share of the pairs that a spike must hold for data to be refused on it, so that a few glitches
cannot cause that."""
_SENT_CLOSER = 0.97
"""As a share of the spike's place. A pair that was sent closer than this was spread out by a link,
and not by the sender's jitter."""
_LEAST_STRETCHED_SHARE = 0.1
"""Share of a spike's pairs that a link must have spread out. With fewer, the spike may be just the
separation at which they were sent."""
_CLEAR_COUNT = 3
"""In standard errors of a difference of two counts: the evidence needed to blame the rate and not
the probes' size."""


class _Measured(NamedTuple):
    """The slot time that one leaf's dispersions show, relative to the stated one."""

    ratio: float
    """The measured time over the network file's."""
    doubt: float
    """The uncertainty of `ratio`: a smaller difference from 1 may be noise."""
    is_unconfirmed: bool = False
    """Whether the pairs were closer by `doubt`, with too little cross traffic to tell why."""


def in_measured_slots(
    pairs: Observations, network: Network, resolution: float, name: str, report: ReadReport
) -> Observations:
    """Rescale the pairs' times to the slot time that their dispersions show.

    `resolution` is that of the timestamps, in slots. `name` names the data in the InputError that
    is raised if the slot time is off by over `MOST_CORRECTED`.
    """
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
    """Measure the slot time from one leaf's lowest spike of dispersions; None if it has none."""
    seen = pairs.dispersion[:_MOST_PAIRS, pairs.leaves.index(leaf)]
    sent = np.full(len(seen), float(max(network.probes.separation)))
    if pairs.separation is not None:
        sent = pairs.separation[:_MOST_PAIRS]
    times = sorted(set(map(network.probe_slots, network.route(leaf))))
    last, narrowest = network.probe_slots(leaf), max(2 * resolution, _NARROWEST_SPIKE)
    # Back-to-back pairs have no spike at their own separation, which could blur this one.
    for rows, back_to_back in (
        (sent < _CLOSE_SEPARATION * last, True),
        (np.full(len(seen), True), False),
    ):
        near = seen[rows & (seen > 0.5 * last) & (seen < 2 * times[-1])]
        if not (spike := lowest_spike(near, narrowest, _WIDEST_SPIKE * last)):
            continue
        # With no cross traffic to close pairs up, the lowest spike may be how they were sent.
        if not back_to_back and np.mean(seen > spike.centre + spike.reach) < LEAST_BUSY_SHARE:
            return None
        nearest = min(times, key=lambda time: abs(math.log(spike.centre / time)))
        ratio, noise = spike.centre / nearest, spike.deviation / nearest
        has_neighbour = any(0 < abs(time / nearest - 1) < _CLOSE_RATES for time in times)
        if has_neighbour and abs(ratio - 1) < _MERGED_SPIKES * noise:
            return None  # the spikes of two links may have merged
        if not _is_really_off(seen[rows], spike, nearest, network, back_to_back):
            return _Measured(1.0, max(_CLEAR_OFFSET * noise, abs(ratio - 1)))
        is_far = abs(ratio - 1) > MOST_CORRECTED
        if is_far and back_to_back and could_be_an_idle_shaper(seen[rows], spike, ratio):
            return _Measured(1.0, 1 - ratio, is_unconfirmed=True)
        if is_far and not _is_beyond_doubt(spike.centre, noise, ratio, seen, sent):
            return None
        doubt = (
            noise * max(_CLEAR_OFFSET / math.sqrt(spike.size), _LEAST_DOUBT_SHARE)
            if back_to_back
            else noise
        )
        return _Measured(ratio, max(doubt, _LEAST_DOUBT))
    return None


def _is_really_off(
    seen: Floats, spike: Spike, expected: float, network: Network, back_to_back: bool
) -> bool:
    """Return whether a spike's offset from the `expected` time shows a wrong slot time.

    A shaper's early packets, or short cross packets under noise, can move the spike too.
    """
    assert network.link is not None
    offset = spike.centre - expected
    if has_early_pairs(seen, spike, expected, back_to_back):
        return False
    if verdict := second_spike_verdict(seen, spike, expected, network):
        return verdict > 0
    shortest_packet = expected * min(network.link.sizes) / network.link.probe_bytes
    is_plainly_late = back_to_back and offset > 0 and shortest_packet > 2 * spike.reach
    return is_plainly_late or abs(offset) >= _CLEAR_OFFSET * spike.deviation


def _is_beyond_doubt(spike: float, noise: float, ratio: float, seen: Floats, sent: Floats) -> bool:
    """Return whether a spike far from the stated time can only be the transmission time."""
    members = np.abs(seen - spike) <= _CLEAR_OFFSET * noise * spike + 1e-6
    was_stretched = np.mean(sent[members] < _SENT_CLOSER * spike) > _LEAST_STRETCHED_SHARE
    return bool(
        noise < _SHARP and members.mean() > _LEAST_SPIKE_SHARE and (ratio < 1 or was_stretched)
    )


def _only_probes_differ(pairs: Observations, link: Link, matching: int) -> bool:
    """Return whether only the probes' size is misstated, and not every size or the rate.

    Pairs with one cross packet between their probes form a spike, whose place tells.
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
    return bool(counts[0] >= counts[1] - _CLEAR_COUNT * math.sqrt(sum(counts)))
