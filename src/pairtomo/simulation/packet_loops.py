"""Compiled loops that serve given cross traffic, and record what goes on to the next queues."""

import numpy as np

from pairtomo.simulation.loops import EQUAL, LOWEST
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.compiling import compiled


@compiled
def next_queues(bits: Ints, cuts: Ints, chosen: Ints) -> None:
    """Write to `chosen` the number, from 1, of each packet's next queue, or 0 if it leaves.

    `cuts` are the running sums of the through shares, in the range of the 16 `bits`.
    """
    chosen[:] = 0
    for number in range(len(cuts)):
        cut = np.int32(cuts[number])
        for place in range(len(chosen)):
            chosen[place] += np.uint8(np.int32(bits[place]) < cut)


@compiled
def add_through(counts: Ints, arriving: Ints) -> None:
    for slot in range(len(arriving)):
        counts[slot] += np.int32(arriving[slot])


@compiled
def serve_counts(
    rng: np.random.Generator,
    counts: Ints,
    priority: int,
    times: Ints,
    start: int,
    backlog: int,
    sent_to: Ints,
) -> int:
    """Serve the slots from `start`, turning the probes' sorted arrival `times` into departures.

    The entries of `sent_to`, unless it is empty, are cleared for the slots in which the queue is
    idle. Returns the backlog at the end.
    """
    done = 0
    for probe in range(len(times) + 1):
        slot = times[probe] - start if probe < len(times) else len(counts)
        if slot < done:  # it shares its slot with the probe before, and follows it
            times[probe] = times[probe - 1] + 1
            backlog += 1
            continue
        # The backlog is how far `level` is above its lowest value. Unsigned indices are faster.
        level, lowest = backlog, 0
        if len(sent_to):
            for place in range(np.uint64(done), np.uint64(slot)):
                level += counts[place] - 1
                sent_to[place] *= np.uint8(level >= lowest)
                lowest = min(lowest, level)
        else:
            for place in range(np.uint64(done), np.uint64(slot)):
                level += counts[place] - 1
                lowest = min(lowest, level)
        backlog = level - lowest
        if probe < len(times):
            ahead = counts[slot] if priority == LOWEST else 0
            if priority == EQUAL:
                ahead = int(rng.random() * (counts[slot] + 1))
            times[probe] += backlog + ahead
            backlog += counts[slot]
            done = slot + 1
    return backlog


@compiled
def merged(
    first: Floats, first_sizes: Ints, second: Floats, second_sizes: Ints
) -> tuple[Floats, Ints]:
    """Merge two sorted streams of packets, and return their times and sizes."""
    total = len(first) + len(second)
    times, sizes = np.empty(total), np.empty(total, np.int32)
    one = other = 0
    while one < len(first) and other < len(second):
        is_first = first[one] <= second[other]
        times[one + other] = min(first[one], second[other])
        sizes[one + other] = second_sizes[other] + is_first * (
            first_sizes[one] - second_sizes[other]
        )
        one += is_first
        other += 1 - is_first
    for place in range(one, len(first)):
        times[place + other], sizes[place + other] = first[place], first_sizes[place]
    for place in range(other, len(second)):
        times[place + one], sizes[place + one] = second[place], second_sizes[place]
    return times, sizes


@compiled
def serve_packets(
    packets: Floats,
    sizes: Ints,
    byte_time: float,
    probes: Floats,
    probe_time: float,
    free_at: float,
) -> float:
    """Turn the sorted arrival times of packets and of probes into departure times.

    Returns when the link is free.
    """
    packet = 0
    for probe in range(len(probes) + 1):
        target = probes[probe] if probe < len(probes) else np.inf
        while packet < len(packets) and packets[packet] <= target:
            packets[packet] = free_at = max(free_at, packets[packet]) + byte_time * sizes[packet]
            packet += 1
        if probe < len(probes):
            probes[probe] = free_at = max(free_at, target) + probe_time
    return free_at


@compiled
def going_to(times: Floats, sizes: Ints, sent_to: Ints, number: int) -> tuple[Floats, Ints]:
    """Return the times and the sizes of the packets that go on to the queue `number`."""
    kept_times, kept_sizes, count = np.empty(len(times) + 1), np.empty(len(times) + 1, np.int32), 0
    for packet in range(len(times)):
        kept_times[count], kept_sizes[count] = times[packet], sizes[packet]
        count += sent_to[packet] == number
    return kept_times[:count].copy(), kept_sizes[:count].copy()
