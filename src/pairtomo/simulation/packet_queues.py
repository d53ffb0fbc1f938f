"""A queue whose cross traffic has memory or crosses other queues, served packet by packet."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pairtomo.network import Network
from pairtomo.network.traffic import entering_load, packet_slots
from pairtomo.simulation import packet_loops
from pairtomo.simulation.queues import PRIORITIES, stairs
from pairtomo.simulation.sources import random_bits, source_of
from pairtomo.simulation.tally import Tally
from pairtomo.support.arrays import Bools, Floats, Ints

_STRETCH = 1 << 17
"""The slots served at a time. Their arrays fit the CPU cache."""
_PACKETS = 1 << 14
"""The same on unslotted links, in packets."""


class SlottedFlow:
    """The through traffic for one queue: a bit for each slot from `start`, set for a packet."""

    def __init__(self, start: int) -> None:
        self.start = start
        self._parts: deque[tuple[int, Any]] = deque()
        self._unpacked: Any = np.empty(0, np.uint8)
        self._probes: Any = None

    def append(self, arrives: Bools) -> None:
        self._parts.append((len(arrives), np.packbits(arrives)))

    def close(self, probes: Ints) -> None:
        """Record the slots in which the queue before sent a probe, and so no cross packet."""
        self._probes = probes.copy()

    def add_to(self, counts: Ints) -> None:
        """Add the packets of the next slots, and forget them."""
        while len(counts) and (len(self._unpacked) or self._parts):
            if not len(self._unpacked):
                length, bits = self._parts.popleft()
                self._unpacked = np.unpackbits(bits, count=length)
                rows = slice(*self._probes.searchsorted([self.start, self.start + length]))
                self._unpacked[self._probes[rows] - self.start] = 0
                self.start += length
            taken = self._unpacked[: len(counts)]
            packet_loops.add_through(counts, taken)
            counts, self._unpacked = counts[len(taken) :], self._unpacked[len(taken) :]


class UnslottedFlow(NamedTuple):
    """The through traffic for one queue: when its packets arrive there, and their bytes."""

    times: Floats
    sizes: Ints


def serve_packets(
    network: Network,
    name: str,
    times: Any,
    slots: int,
    warmup: int,
    rng: np.random.Generator,
    inflow: Any,
) -> tuple[dict[str, Any], Tally]:
    """Turn the sorted times at which probes arrive at a queue into the times they leave it.

    `inflow` is the traffic from the queue before. Returns the flows to the queues after, by name,
    and the count of this queue's cross traffic.
    """
    if len(times) == 0:
        return {}, Tally(slots * network.queues[name].speed)
    queue = _PacketQueue(network, name, rng, times, slots, warmup)
    flows = queue.serve_unslotted(inflow) if network.link else queue.serve_slotted(inflow)
    return flows, queue.tally


class _PacketQueue:
    def __init__(
        self,
        network: Network,
        name: str,
        rng: np.random.Generator,
        times: Any,
        slots: int,
        warmup: int,
    ) -> None:
        self._network, self._name, self._rng, self._times = network, name, rng, times
        self._source, speed = source_of(network, name, rng), network.queues[name].speed
        self._slots = slots * speed
        self.tally = Tally(self._slots)
        self._start = min(-math.ceil(warmup * speed), math.floor(times[0]))
        self._end = math.floor(times[-1]) + 1
        self._fed = [one for one in network.children(name) if network.queues[one].through]
        self._shares = np.cumsum([network.queues[one].through for one in self._fed])

    def _stretches(self) -> Iterator[tuple[int, int, float, Any]]:
        """Yield each stretch's start and end, the load that enters here, and its probes."""
        network, queue = self._network, self._network.queues[self._name]
        names = self._name, queue.after if queue.after and queue.through else self._name
        schedules = [list(stairs(network.schedule(one), self._slots)) for one in names]
        ends = [[round(min(end, self._end)) for end, _ in one] for one in schedules]
        packets = _PACKETS * min(packet_slots(network, self._name), 1)
        longest = max(1, round(packets)) if network.link else _STRETCH
        now, probe = self._start, 0
        # Serving overwrites the probes' times, so each stretch's probes are found in a copy.
        arrivals = self._times.copy()
        while now < self._end:
            places = [bisect_right(one, now) for one in ends]
            end = min(now + longest, ends[0][places[0]], ends[1][places[1]])
            loads = (one[place][1] for one, place in zip(schedules, places, strict=True))
            after = int(arrivals.searchsorted(end))
            load = max(entering_load(network, self._name, *loads), 0.0)
            yield now, end, load, self._times[probe:after]
            now, probe = end, after

    def _next_queues(self, packets: int) -> Ints:
        """Draw the number of the queue that each packet goes on to; 0 if it leaves."""
        chosen: Any = np.empty(packets, np.uint8)
        if packets:
            # Rounded at random, so that 16 bits give the shares exactly in the long run.
            cuts = (self._shares * 2**16 + self._rng.random()).astype(np.int64)
            packet_loops.next_queues(random_bits(self._rng, packets), cuts, chosen)
        return chosen

    def _number_of(self, child: str) -> int:
        """Return the number that `_next_queues` gives the packets for this child."""
        return len(self._fed) - self._fed.index(child)

    def serve_slotted(self, inflow: SlottedFlow | None) -> dict[str, SlottedFlow]:
        """Serve the queue slot by slot, and return the through traffic for each next queue."""
        priority, backlog = PRIORITIES[self._network.probes.priority], 0
        self._start = inflow.start if inflow else self._start
        flows = {one: SlottedFlow(self._start) for one in self._fed}
        buffer: Any = np.empty(_STRETCH, np.int32)
        for start, end, load, probes in self._stretches():
            counts = buffer[: end - start]
            self._source.count(start, load, counts)
            if inflow:
                inflow.add_to(counts)
            self.tally.add_slots(start, counts)
            sent_to = self._next_queues(len(counts) if flows else 0)
            backlog = packet_loops.serve_counts(
                self._rng, counts, priority, probes, start, backlog, sent_to
            )
            for one, flow in flows.items():
                flow.append(sent_to == self._number_of(one))
        # The last backlog leaves too, as some of it is ahead of the last probes.
        sent_to = self._next_queues(backlog if flows else 0)
        for one, flow in flows.items():
            flow.append(sent_to == self._number_of(one))
            flow.close(self._times)
        return flows

    def serve_unslotted(self, inflow: UnslottedFlow | None) -> dict[str, UnslottedFlow]:
        """Serve the queue packet by packet, and return the through traffic for each next queue."""
        assert self._network.link is not None
        probe_time, free_at = self._network.probe_slots(self._name), float(self._start)
        byte_time = probe_time / self._network.link.probe_bytes
        parts: dict[str, list[tuple[Floats, Ints]]] = {one: [] for one in self._fed}
        for start, end, load, probes in self._stretches():
            packets, sizes = self._source.packets(float(start), float(end), load)
            if inflow:
                rows = slice(*inflow.times.searchsorted([start, end]))
                packets, sizes = packet_loops.merged(
                    packets, sizes, inflow.times[rows], inflow.sizes[rows]
                )
            self.tally.add_packets(start, end, packets, sizes, byte_time)
            free_at = packet_loops.serve_packets(
                packets, sizes, byte_time, probes, probe_time, free_at
            )
            if self._fed:
                sent_to = self._next_queues(len(packets))
                for one, part in parts.items():
                    part.append(
                        packet_loops.going_to(packets, sizes, sent_to, self._number_of(one))
                    )
        return {
            one: UnslottedFlow(*map(np.concatenate, zip(*part, strict=True)))
            for one, part in parts.items()
        }
