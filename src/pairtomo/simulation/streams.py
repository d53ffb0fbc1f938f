"""All the cross traffic of a network, as what enters it in one stretch of time after another."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np

from pairtomo.network import Flow, Network
from pairtomo.network.traffic import entering_load, packet_slots
from pairtomo.simulation.event_loops import CONNECT, PACKET, Entries
from pairtomo.simulation.queues import stairs
from pairtomo.simulation.sources import TcpSource, source_of
from pairtomo.support.arrays import Floats

_STRETCH_ENTRIES = 1 << 14
"""About this many packets and connections are drawn at a time. They fit the CPU cache."""


def entries_of(time: Floats, kind: int, first: int, last: Any, size: Any, detail: Any) -> Entries:
    """Return entries at these times. Each other column is one value, or has one for each."""
    return Entries(
        time,
        np.full(len(time), kind, np.int8),
        np.full(len(time), first, np.int8),
        np.full(len(time), last, np.int8),
        np.full(len(time), size, float),
        np.full(len(time), detail, float),
    )


def _exits(network: Network, name: str) -> dict[str, float]:
    """Return where the traffic at a queue leaves under the `through` shares, with each chance."""
    exits = {name: 1.0}
    for child in network.children(name):
        if share := network.queues[child].through:
            exits[name] = max(exits[name] - share, 0.0)
            exits |= {last: share * chance for last, chance in _exits(network, child).items()}
    return exits


class _TrafficStream:
    """The traffic of one flow, or the rest of what enters at a queue."""

    def __init__(
        self, network: Network, name: str, flow: Flow | None, rng: np.random.Generator
    ) -> None:
        self._network, self._name, self._flow, self._rng = network, name, flow, rng
        names, exits = list(network.queues), {flow.last: 1.0} if flow else _exits(network, name)
        self._first, self._lasts = names.index(name), np.array(list(map(names.index, exits)))
        self._cuts = np.cumsum(list(exits.values()))[:-1]
        self._source: Any
        if network.queues[name].arrivals.law == "tcp":
            self._source = TcpSource(network, name, rng)
            self.entry_slots = self._source.connection_slots
        else:
            self._source = source_of(network, name, rng)
            self.entry_slots = packet_slots(network, name)

    def load(self, loads: dict[str, float]) -> float:
        """Return the load that this stream offers while the queues have these loads."""
        if self._flow:
            return self._flow.load or 0.0
        parent = self._network.queues[self._name].after or self._name
        return max(entering_load(self._network, self._name, loads[self._name], loads[parent]), 0.0)

    def entries(self, start: float, end: float, load: float) -> Entries:
        if isinstance(self._source, TcpSource):
            kind, (time, size, detail) = CONNECT, self._source.connections(start, end, load)
        else:
            kind, (time, size), detail = PACKET, self._source.packets(start, end, load), np.zeros(1)
        last = self._lasts
        if len(last) > 1:
            last = last[np.searchsorted(self._cuts, self._rng.random(len(time)), "right")]
        return entries_of(time, kind, self._first, last, size, detail)


def cross_traffic(
    network: Network, start: float, slots: int, rng: np.random.Generator
) -> Iterator[tuple[float, list[Entries]]]:
    """Yield the end of each stretch from `start`, and each stream's entries in it, without end."""
    streams = [_TrafficStream(network, name, None, rng) for name in network.queues]
    streams += [_TrafficStream(network, flow.first, flow, rng) for flow in network.flows]
    steps = {name: list(stairs(network.schedule(name), slots)) for name in network.queues}
    ends = {name: [end for end, _ in own] for name, own in steps.items()}
    while True:
        current = {name: own[bisect_right(ends[name], start)] for name, own in steps.items()}
        loads = {name: load for name, (_, load) in current.items()}
        offered = [(stream, stream.load(loads)) for stream in streams]
        rate = sum(load / stream.entry_slots for stream, load in offered)
        # Past the scored slots only the last probes are still on their way.
        horizon = slots if start < slots else start + max(start - slots, 100)
        longest = _STRETCH_ENTRIES / rate if rate else math.inf
        end = float(min(start + longest, horizon, *(end for end, _ in current.values())))
        yield end, [stream.entries(start, end, load) for stream, load in offered]
        start = end
