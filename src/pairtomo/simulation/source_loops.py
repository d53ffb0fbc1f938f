"""Compiled loops that generate cross traffic, for one stretch of time after another."""

import math

import numpy as np

from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.compiling import compiled

CELLS = 4096
"""The cells of a lookup table, which a 12-bit draw picks among. It fits the processor's first
cache."""


@compiled
def random_words(key: np.uint64, count: int) -> Ints:
    """Return `count` random words from SplitMix64 (Steele, Lea and Flood, 2014).

    Each word is a hash of its place, so the loop is vectorised. NumPy's generators give one word at
    a time, and took most of a simulation's time.
    """
    words = np.empty(count, np.uint64)
    for place in range(count):
        word = key + np.uint64(place + 1) * np.uint64(0x9E3779B97F4A7C15)
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words[place] = word ^ (word >> np.uint64(31))
    return words


@compiled
def as_uniforms(bits: Ints) -> Floats:
    """Convert 32-bit words to uniforms in (0, 1], in single precision for fast logarithms."""
    uniforms = np.empty(len(bits), np.float32)
    for place in range(len(bits)):
        uniforms[place] = (np.float32(bits[place]) + np.float32(0.5)) * np.float32(2.0**-32)
    return uniforms


@compiled
def draw_all(
    rng: np.random.Generator, bits: Ints, table: tuple[Ints, Floats, Ints], values: Ints
) -> None:
    """Fill `values` from a `lookup_table`, with 16 random bits for each."""
    cells, rest, rest_values = table
    for place in range(len(values)):
        values[place] = value = cells[bits[place] & np.uint16(CELLS - 1)]
        if value < 0:
            values[place] = rest_values[np.searchsorted(rest, rng.random() * rest[-1])]


def lookup_table(chances: Floats, values: Ints) -> tuple[Ints, Floats, Ints]:
    """Build a table from which 12 random bits nearly always draw a value.

    Each value fills the whole cells that its chance covers. The cells left over hold -1, and stand
    for a second draw from the running sums of the remainders.
    """
    whole, rest = np.divmod(chances * (CELLS / chances.sum()), 1)
    cells = np.full(CELLS, -1, np.int32)
    cells[: int(whole.sum())] = np.repeat(values, whole.astype(int))
    return cells, np.cumsum(rest), values.astype(np.int32)


@compiled
def spread_over(gaps: Floats, start: float, end: float) -> Floats:
    """Return arrival times from `start` to `end`, whose gaps are proportional to `gaps`.

    With exponential gaps they are a Poisson process, given its count.
    """
    times, total = np.empty(len(gaps) - 1), 0.0
    for place in range(len(times)):
        times[place] = total = total + gaps[place]
    scale = (end - start) / (total + gaps[-1])
    for place in range(len(times)):
        times[place] = start + scale * times[place]
    return times


@compiled
def on_off_bursts(
    draws: tuple[Floats, Ints],
    sources: tuple[Floats, Ints],
    first_source: int,
    spacing: float,
    start: float,
    end: float,
) -> tuple[Floats, int]:
    """Return the bursts in a stretch, as rows of the first packet's time and the count.

    `draws` are pauses, and the packets of the bursts after them. For each of the `sources` there
    is a time and a count of the packets still to come of its burst. The time is that of the next
    packet or, if there is none, when the pause began. A pause is exponential, so it is drawn afresh
    in each stretch. Also returns the source at which the draws ran out, or the count of sources.
    """
    (pauses, sizes), (due, left) = draws, sources
    bursts, count, used = np.empty((len(pauses) + len(due), 2)), 0, 0
    for source in range(first_source, len(due)):
        time, packets = due[source], left[source]
        while time < end:
            if packets == 0:
                if used == len(pauses):
                    due[source], left[source] = time, 0
                    return bursts[:count], source
                wakes, used = max(time, start) + pauses[used], used + 1
                if not wakes < end:
                    break
                time, packets = wakes, sizes[used - 1]
            sent = packets
            if time + packets * spacing >= end:
                sent = min(packets, math.ceil((end - time) / spacing))
            bursts[count, 0], bursts[count, 1] = time, sent
            count += 1
            time, packets = time + sent * spacing, packets - sent
            if packets > 0:
                break
        due[source], left[source] = time, packets
    return bursts[:count], len(due)


@compiled
def count_bursts(bursts: Floats, spacing: float, start: float, counts: Ints) -> None:
    """Count the packets that arrive in each slot from `start`."""
    for slot in range(len(counts)):
        counts[slot] = 0
    # Times in fixed point, which spares a conversion for each packet.
    step = np.uint64(max(min(spacing, len(counts)) * 2.0**32 - 1, 0))
    end = np.uint64(len(counts) * 2**32 - 1)
    for burst in range(len(bursts)):
        packets = np.uint64(bursts[burst, 1])
        time = np.uint64(max(bursts[burst, 0] - start, 0.0) * 2.0**32)
        if packets:  # rounding must not move the last packet out of the stretch
            time = min(time, end - min(end, (packets - np.uint64(1)) * step))
        for _ in range(packets):
            counts[time >> np.uint64(32)] += 1
            time += step


@compiled
def burst_times(bursts: Floats, spacing: float, start: float, end: float) -> Floats:
    """Return the sorted times of the bursts' packets, by a bucket sort."""
    total = int(bursts[:, 1].sum())
    unsorted, buckets = np.empty(total), np.empty(total, np.int64)
    places, per_slot, count = np.zeros(total + 1, np.int64), total / (end - start), 0
    for burst in range(len(bursts)):
        for packet in range(int(bursts[burst, 1])):
            unsorted[count] = time = bursts[burst, 0] + packet * spacing
            buckets[count] = bucket = min(max(int((time - start) * per_slot), 0), total - 1)
            places[bucket + 1] += 1
            count += 1
    places = np.cumsum(places)
    times = np.empty(total)
    for packet in range(total):
        times[places[buckets[packet]]] = unsorted[packet]
        places[buckets[packet]] += 1
    for place in range(1, total):
        time, to = times[place], place
        while to > 0 and times[to - 1] > time:
            times[to] = times[to - 1]
            to -= 1
        times[to] = time
    return times
