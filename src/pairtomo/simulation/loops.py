"""The simulator's compiled inner loops.

Over L slots a backlog V becomes max(V - I, 0) + M, where I and M are the idle slots and the final
backlog of a queue that starts empty and gets the same arrivals. One draw from the exact joint law
of (I, M) therefore advances L slots.
"""

import numpy as np

from pairtomo.simulation.uniforms import Words, borrowed_state, next_uniform
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.compiling import compiled, inlined

DIGIT = 8
"""Tables exist for 1 to 8 slots and for multiples of 8, so any remainder takes two draws."""
LOWEST, EQUAL, HIGHEST = range(3)
Traffic = tuple[tuple[Floats, Ints], tuple[Floats, Ints], float, float, float]
"""Alias tables of batch and packet sizes, batches a slot, and slots a byte and a probe."""
_NEGLIGIBLE = 1e-18
"""An outcome with a smaller chance gets no entry in a table, as a 53-bit uniform draw could not
pick it."""
_IDLE_BITS = 8
"""A table's entry holds a count of idle slots in this many low bits, and a backlog in the rest."""
_NEVER = 2**62
_at = np.uint64
"""An unsigned index spares numba the test for a negative one."""


@compiled
def alias_table(chances: Floats, values: Ints) -> tuple[Floats, Ints]:
    """Build Walker's alias table: a threshold and two values for each cell."""
    count = len(chances)
    cuts = chances * (count / chances.sum())
    pairs = np.empty((count, 2), np.int32)
    order = np.empty(count, np.int64)  # small cells from the front, large ones from the back
    small, large = 0, count
    for cell in range(count):
        pairs[cell, 0] = pairs[cell, 1] = values[cell]
        if cuts[cell] < 1:
            order[small] = cell
            small += 1
        else:
            large -= 1
            order[large] = cell
    for place in range(count):
        if place >= large or large == count:
            break
        cell, donor = order[place], order[large]
        pairs[cell, 1] = values[donor]
        cuts[donor] -= 1 - cuts[cell]
        if cuts[donor] < 1:
            large += 1
    return cuts, pairs


@inlined
def _draw(uniform: float, cuts: Floats, pairs: Ints, start: int, count: int) -> int:
    """Draw a value from the alias table of `count` cells that begins at `start`."""
    scaled = uniform * count
    cell = int(scaled)
    return pairs[_at(start + cell), _at(scaled - cell >= cuts[_at(start + cell)])]


@compiled
def span_tables(arrivals: Floats, span: int) -> tuple[Floats, Ints, Ints]:
    """Build the alias tables that advance a slotted queue by up to `span` slots in one draw.

    They are concatenated: first that of one slot's arrivals, then for each length that of the idle
    slots and the final backlog, (I, M) in the module's docstring.
    """
    deepest = span * len(arrivals) + 1
    law = np.zeros((span + 1, deepest + len(arrivals)))
    law[0, 0], depth = 1.0, 1
    starts = np.zeros(span + 2, np.int64)
    cuts, pairs = alias_table(arrivals, np.arange(len(arrivals)))
    starts[1] = len(cuts)
    for length in range(1, span + 1):
        for idle in range(length - 1, -1, -1):
            after = np.zeros(depth + len(arrivals))
            for batch in range(len(arrivals)):
                for backlog in range(depth):
                    after[backlog + batch] += law[idle, backlog] * arrivals[batch]
            law[idle + 1, 0] += after[0]
            for backlog in range(len(after) - 1):
                law[idle, backlog] = after[backlog + 1]
        depth += len(arrivals) - 1
        while depth > 1 and law[:, depth - 1].sum() < _NEGLIGIBLE:
            depth -= 1
        if length < DIGIT or length % DIGIT == 0:
            chances, values = (
                np.empty((length + 1) * depth),
                np.empty((length + 1) * depth, np.int64),
            )
            count = 0
            for idle in range(length + 1):
                for backlog in range(depth):
                    if law[idle, backlog] > _NEGLIGIBLE:
                        chances[count] = law[idle, backlog]
                        values[count] = idle + (backlog << _IDLE_BITS)
                        count += 1
            more_cuts, more_pairs = alias_table(chances[:count], values[:count])
            cuts, pairs = np.concatenate((cuts, more_cuts)), np.concatenate((pairs, more_pairs))
        starts[length + 1] = len(cuts)
    return cuts, pairs, starts


@compiled
def out_of_order(times: Floats) -> Ints:
    """Return the indices whose time is below an earlier one, or above a later one."""
    moves = np.zeros(len(times), np.bool_)
    highest, lowest = -np.inf, np.inf
    for place in range(len(times)):
        mirrored = len(times) - 1 - place
        moves[place] |= times[place] < highest
        moves[mirrored] |= times[mirrored] > lowest
        highest, lowest = max(highest, times[place]), min(lowest, times[mirrored])
    return np.flatnonzero(moves)


def serve_slotted(
    rng: np.random.Generator,
    tables: tuple[Floats, Ints, Ints],
    priority: int,
    times: Ints,
    now: int,
    end: int,
    backlog: int,
    scored: float = 0.0,
    totals: Ints | None = None,
) -> int:
    """Simulate one slotted queue, and overwrite the probes' arrival slots with their departures.

    Args:
        rng: The source of the cross traffic.
        tables: The law of that traffic, from `span_tables`.
        priority: A probe's place in its slot: `LOWEST`, `EQUAL` or `HIGHEST`.
        times: The probes' sorted arrival slots, from `now` and before `end`.
        now: The first slot to simulate.
        end: The slot at which to stop.
        backlog: The packets waiting at the start.
        scored: The slot up to which, from 0, the cross traffic is counted.
        totals: Two integers, which get the cross packets and the slots that were counted.

    Returns:
        The packets waiting at the end.

    Example:
        >>> tables, times = span_tables(np.array([1.0]), 8), np.array([3, 3])  # no cross traffic
        >>> serve_slotted(np.random.default_rng(1), tables, LOWEST, times, 0, 10, 0)
        0
        >>> times.tolist()
        [3, 4]
    """
    totals = np.zeros(2, np.int64) if totals is None else totals
    with borrowed_state(rng) as words:
        return _serve_slotted(words, tables, priority, times, now, end, backlog, scored, totals)


@compiled
def _serve_slotted(
    words: Words,
    tables: tuple[Floats, Ints, Ints],
    priority: int,
    times: Ints,
    now: int,
    end: int,
    backlog: int,
    scored: float,
    totals: Ints,
) -> int:
    """Run the loop of `serve_slotted`. A draw over L slots holds L - I + M packets."""
    cuts, pairs, starts = tables
    high, low = words[0], words[1]
    span = len(starts) - 2
    probe, surplus = 0, 0  # the packets so far, less the slots
    # The loop pauses at both ends of the scored slots, which keeps their test out of it.
    edge, is_scored, since, surplus_before = 0, False, now, 0
    packets = counted = 0
    while True:
        target = times[_at(probe)] if probe < len(times) else end
        pause = min(target, edge)
        while now < pause:
            length = min(target - now, span)
            if length > DIGIT:
                length &= -DIGIT  # rounds down, as DIGIT is a power of two
            start = starts[_at(length)]
            high, low, uniform = next_uniform(high, low, words)
            drawn = _draw(uniform, cuts, pairs, start, starts[_at(length + 1)] - start)
            idle, left = drawn & (2**_IDLE_BITS - 1), drawn >> _IDLE_BITS
            backlog = max(backlog - idle, 0) + left
            surplus += left - idle
            now += length
        if now >= edge:
            if is_scored:
                packets, counted = now - since + surplus - surplus_before, now - since
            is_scored, since, surplus_before = now < int(scored), now, surplus
            edge = int(scored) if is_scored else _NEVER
            continue
        if probe == len(times):
            if is_scored:
                packets, counted = now - since + surplus - surplus_before, now - since
            totals[0], totals[1], words[0], words[1] = packets, counted, high, low
            return backlog
        high, low, uniform = next_uniform(high, low, words)
        batch = _draw(uniform, cuts, pairs, 0, starts[1])
        surplus += batch - 1
        ahead = batch if priority == LOWEST else 0
        if priority == EQUAL:
            high, low, uniform = next_uniform(high, low, words)
            ahead = int(uniform * (batch + 1))
        backlog += ahead
        while probe < len(times) and times[_at(probe)] == target:
            times[_at(probe)] = now + backlog
            backlog += 1
            probe += 1
        backlog += batch - ahead - 1
        now += 1


@compiled
def serve_unslotted(
    rng: np.random.Generator,
    traffic: Traffic,
    times: Floats,
    now: float,
    end: float,
    free_at: float,
    scored: float,
) -> tuple[float, float, float]:
    """Simulate one unslotted queue, and overwrite the probes' arrival times with departures.

    Batches come at Poisson times. Returns the time at which the link is free, the cross traffic's
    work between 0 and `scored`, and the time over which that was counted. All are in slots.
    """
    batches, sizes, rate, byte_time, probe_time = traffic
    arrived, counted = 0, max(min(end, scored) - max(now, 0.0), 0.0)
    for probe in range(len(times) + 1):
        target = times[probe] if probe < len(times) else end
        while rate > 0:
            now += rng.standard_exponential() / rate
            if now >= target:
                break
            free_at = max(free_at, now)
            packets = batches[1][0, 0]
            if len(batches[0]) > 1:
                packets = _draw(rng.random(), batches[0], batches[1], 0, len(batches[0]))
            for _ in range(packets):
                size = _draw(rng.random(), sizes[0], sizes[1], 0, len(sizes[0]))
                free_at += byte_time * size
                arrived += size * (0 <= now < scored)
        now = target  # the wait that overshot is drawn afresh, as it has no memory
        if probe < len(times):
            times[probe] = free_at = max(free_at, now) + probe_time
    return free_at, byte_time * arrived, counted
