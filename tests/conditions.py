"""Logs of probes under conditions of real hosts and links, from a simulator of their own.

Times are in slots of 1 ms. Every route starts with the same first hops, so a tree is a list of
shared hops and a list of hops for each leaf.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
import pandas as pd

EPOCH = 1_766_300_000 * 10**9
STANDARD = ((0, 1, 1), (1, 1, 1), (0, 0.5, 1), (0, 0.1, 1), (1, 1, 0.1))
"""Each kind of pair's separation and sizes."""


class Hop(NamedTuple):
    load: float
    speed: float = 1.0
    """Its rate over the network file's."""
    sizes: tuple = (1.0,)
    """Equally likely, in probes."""
    fair_flows: int = 0
    """Above 0, the cross traffic is this many flows, served in turn with the probes' flow."""
    burst: float = 0.0
    """Above 0, packets come at half the link's rate, in bursts of this mean count."""
    credit: float = 0.0
    """A token bucket's, which lets a packet go early."""


def _cross_traffic(hop, end, rng):
    rate = hop.load * hop.speed / np.mean(hop.sizes)
    if not hop.burst:
        times = rng.uniform(0, end, rng.poisson(rate * end))
    else:
        counts = rng.geometric(1 / hop.burst, rng.poisson(rate * end / hop.burst))
        places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        spacing = 2 * np.mean(hop.sizes) / hop.speed
        times = np.repeat(rng.uniform(0, end, len(counts)), counts) + spacing * places
    return times, rng.choice(hop.sizes, len(times))


def _in_turn(times, work, flows):
    """Departure times under round robin. A flow that wakes up joins the end of the round."""
    queues, turns, left = {}, deque(), np.empty(len(times))
    times, now, next_packet, current = times.tolist(), 0.0, 0, None
    for _ in times:
        if not turns and (current is None or not queues[current]):
            now = max(now, times[next_packet])
        while next_packet < len(times) and times[next_packet] <= now:
            queue = queues.setdefault(flows[next_packet], deque())
            if not queue and flows[next_packet] != current:
                turns.append(flows[next_packet])
            queue.append(next_packet)
            next_packet += 1
        if current is not None and queues[current]:
            turns.append(current)
        current = turns.popleft()
        packet = queues[current].popleft()
        left[packet] = now = now + work[packet]
    return left


def through(hop, probes, rng, probe_sizes=1.0):
    """The times at which probes leave a hop."""
    cross, sizes = _cross_traffic(hop, probes.max(), rng)
    order = np.argsort(np.append(probes, cross), kind="stable")
    times = np.append(probes, cross)[order]
    work = np.append(probe_sizes * np.ones(len(probes)), sizes)[order] / hop.speed
    if hop.fair_flows:
        flows = np.where(order < len(probes), -1, rng.integers(hop.fair_flows, size=len(order)))
        left = _in_turn(times, work, flows.tolist())
    else:
        before = np.cumsum(work) - work
        paid = before + np.maximum.accumulate(times - hop.credit - before)
        left = np.maximum(times, paid) + work * (not hop.credit)
    return left[np.argsort(order)][: len(probes)]


def sleepy(longest, share=0.7):
    """A receiver that may have fallen asleep after 1.5 slots without a probe."""

    def effect(times, rng):
        is_asleep = (np.diff(times, prepend=-np.inf) > 1.5) & (rng.random(len(times)) < share)
        return times + is_asleep * rng.uniform(longest / 2, longest, len(times))

    return effect


def second_route(extra, share, by_packet=False):
    def effect(times, rng):
        taken = rng.random(len(times)) if by_packet else np.repeat(rng.random(len(times) // 2), 2)
        return times + extra * (taken < share)

    return effect


def wifi(backoff, busy):
    """A hop that waits for its turn, which is long for the share `busy`, and then sends all."""

    def effect(times, rng):
        waits = rng.uniform(0, backoff, len(times))
        turns = times + waits + (rng.random(len(times)) < busy) * rng.exponential(1, len(times))
        is_joined = times[1::2] < turns[::2]
        turns[1::2] = np.where(is_joined, turns[::2] + 0.01, turns[1::2])
        return turns

    return effect


def log_of(shared, seed, leaves=None, pairs=4000, plan=(0, 1, 3, 16), noise=0.003, ticks=(1, 1)):
    """A hop may also be a function of the times. `ticks` are the two clocks', in nanoseconds.

    `plan` is the separations of probes of one size, or STANDARD.
    """
    rng = np.random.default_rng(seed)
    starts = 500 + np.cumsum(50 + rng.exponential(50, pairs))
    kinds = rng.choice(plan, pairs)
    separations, sizes = (kinds[:, 0], kinds[:, 1:].ravel()) if plan is STANDARD else (kinds, 1.0)
    sent = np.column_stack([starts, starts + separations]).ravel()

    def passed(hops, times):
        for hop in hops:
            times = through(hop, times, rng, sizes) if isinstance(hop, Hop) else hop(times, rng)
        return times

    def stamps(times, tick):
        return EPOCH + np.rint(1e6 * times).astype(int) // tick * tick

    at_fork, parts = passed(shared, sent), []
    links = sum(isinstance(hop, Hop) and hop.speed == 1 for hop in shared)
    for leaf, hops in (leaves or {f"q{links}": []}).items():
        arrived = (passed(hops, at_fork) + 7 + rng.normal(0, noise, len(sent))) * (1 + 2e-5)
        numbers = {"pair": np.arange(len(sent)) // 2, "packet": np.arange(len(sent)) % 2 + 1}
        times = {"time_ns": stamps(arrived, ticks[1]), "send_time_ns": stamps(sent, ticks[0])}
        if plan is STANDARD:
            numbers["bytes"] = (1250 * sizes).astype(int)
        parts.append(pd.DataFrame(({"receiver": leaf} if leaves else {}) | numbers | times))
    return pd.concat(parts, ignore_index=True)
