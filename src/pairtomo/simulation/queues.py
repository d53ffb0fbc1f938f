"""A queue whose cross traffic has no memory, so that it can be served many slots at a time."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from pairtomo.network import Arrivals, Network
from pairtomo.network.schedule import Knots
from pairtomo.simulation import loops
from pairtomo.simulation.tally import Tally
from pairtomo.support.arrays import Floats, Ints

STAIR = 0.002
"""A ramp is simulated as stairs of at most this height."""
PRIORITIES = {"lowest": loops.LOWEST, "equal": loops.EQUAL, "highest": loops.HIGHEST}


def stairs(knots: Knots, slots: float) -> Iterator[tuple[float, float]]:
    """Yield the end, in slots, and the load of each stretch of constant load."""
    yield knots[0][0] * slots, knots[0][1]
    for (start, first), (end, last) in pairwise(knots):
        count = max(1, math.ceil(abs(last - first) / STAIR)) if end > start else 0
        for stair in range(count):
            until = start + (end - start) * (stair + 1) / count
            yield until * slots, first + (last - first) * (stair + 0.5) / count
    yield math.inf, knots[-1][1]


def serve(
    network: Network, name: str, times: Any, slots: int, warmup: int, rng: np.random.Generator
) -> Tally:
    """Turn the sorted times at which probes arrive at a queue into the times they leave it.

    The queue's arrivals are independent, and none of its traffic comes from or goes to another.
    """
    queue = network.queues[name]
    tally = Tally(slots * queue.speed)
    if len(times) == 0:
        return tally
    now: Any = min(-math.ceil(warmup * queue.speed), times[0].item())
    state: Any = float(now) if network.link else 0
    last = times[-1].item() + 1
    stretches = list(stairs(network.schedule(name), slots * queue.speed))
    ends = [round(end) if end < last else last for end, _ in stretches]
    groups = np.split(times, np.searchsorted(times, ends[:-1]))
    for end, (_, load), probes in zip(ends, stretches, groups, strict=True):
        if end <= now:
            continue
        if network.link:
            traffic = _unslotted_traffic(network, name, load)
            state, *counted = loops.serve_unslotted(
                rng, traffic, probes, float(now), float(end), state, tally.end
            )
            tally.add(*counted)
        else:
            tables = _span_tables(queue.arrivals, load, _span(end - now))
            priority = PRIORITIES[network.probes.priority]
            totals = np.zeros(2, np.int64)
            state = loops.serve_slotted(
                rng, tables, priority, probes, now, end, state, tally.end, totals
            )
            tally.add(*totals.tolist())
        now = end
    return tally


def _span(slots: int) -> int:
    """Return the slots that one draw advances. Only long runs repay a long span's tables."""
    return 64 if slots > 8_000_000 else 32 if slots > 1_000_000 else 16


def _span_tables(arrivals: Arrivals, load: float, span: int) -> tuple[Floats, Ints, Ints]:
    """Return cached alias tables. Many small ones are kept, as a ramp has hundreds of loads."""
    small = span <= 32 and arrivals.law == "poisson"
    return (_small_tables if small else _large_tables)(arrivals, load, span)


def _build_tables(arrivals: Arrivals, load: float, span: int) -> tuple[Floats, Ints, Ints]:
    return loops.span_tables(np.ascontiguousarray(arrivals.probabilities(load)), span)


_small_tables, _large_tables = lru_cache(1024)(_build_tables), lru_cache(16)(_build_tables)


def _unslotted_traffic(network: Network, name: str, load: float) -> loops.Traffic:
    """Return a queue's cross traffic at this load, in the form of the compiled loop."""
    assert network.link is not None
    batches = network.queues[name].arrivals.batches()
    counts = np.flatnonzero(batches)
    sizes, shares = np.array(list(network.link.sizes)), np.array(list(network.link.sizes.values()))
    probe_time = network.probe_slots(name)
    byte_time = probe_time / network.link.probe_bytes
    rate = load / (batches[counts] @ counts * (shares @ sizes) * byte_time)
    laws = loops.alias_table(batches[counts], counts), loops.alias_table(shares, sizes)
    return (*laws, float(rate), byte_time, probe_time)
