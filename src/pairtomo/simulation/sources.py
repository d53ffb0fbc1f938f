"""The cross traffic that enters at one queue, packet by packet, for stretch after stretch."""

from functools import cached_property
from typing import Any

import numpy as np

from pairtomo.network import Network
from pairtomo.network.tcp import HEADER_BYTES
from pairtomo.network.traffic import packet_slots
from pairtomo.simulation import source_loops
from pairtomo.simulation.replay import Replay
from pairtomo.support.arrays import Floats, Ints

LookupTable = tuple[Ints, Floats, Ints]
_LONGEST_BURST = 2.0**60
"""In packets. A Pareto draw is cut here, to fit a 64-bit integer."""
_MOST_DRAWS = 1 << 16
"""The bursts that are drawn at a time, which bounds the memory."""


def _words(rng: np.random.Generator, count: int) -> Ints:
    return source_loops.random_words(np.uint64(rng.bit_generator.random_raw()), count)


def random_bits(rng: np.random.Generator, count: int) -> Ints:
    """Return random numbers of 16 bits, at a fraction of the cost of as many uniforms."""
    return _words(rng, (count + 3) // 4).view(np.uint16)[:count]


def _uniforms(rng: np.random.Generator, count: int) -> Floats:
    return source_loops.as_uniforms(_words(rng, (count + 1) // 2).view(np.uint32)[:count])


def _poisson_times(rng: np.random.Generator, mean_count: float, start: float, end: float) -> Floats:
    """Draw the sorted times of a Poisson process from `start` to `end`."""
    count = int(rng.poisson(mean_count))
    return source_loops.spread_over(np.log(_uniforms(rng, count + 1)), start, end)


def _drawn(rng: np.random.Generator, table: LookupTable, count: int) -> Ints:
    values: Any = np.full(count, table[2][0], np.int32)
    if len(table[2]) > 1:
        source_loops.draw_all(rng, random_bits(rng, count), table, values)
    return values


def _table(chances: Floats) -> LookupTable:
    """Return the lookup table for the probabilities of 0, 1, 2, ... packets."""
    counts = np.flatnonzero(chances)
    return source_loops.lookup_table(chances[counts], counts)


class TrafficSource:
    """The base class of the cross traffic that enters at one queue."""

    def __init__(self, network: Network, name: str, rng: np.random.Generator) -> None:
        self._arrivals, self._rng = network.queues[name].arrivals, rng
        self._packet_slots = packet_slots(network, name)
        sizes = network.link.sizes if network.link else {1: 1.0}
        self._sizes = source_loops.lookup_table(np.array([*sizes.values()]), np.array([*sizes]))

    def count(self, start: int, load: float, counts: Ints) -> None:
        """Fill `counts` with the packets of each slot from `start`, on slotted links."""
        raise NotImplementedError

    def packets(self, start: float, end: float, load: float) -> tuple[Floats, Ints]:
        """Return the sorted arrival times and the sizes in bytes, on unslotted links."""
        raise NotImplementedError


class IndependentSource(TrafficSource):
    """Traffic of any law without memory."""

    _per_slot: tuple[float, LookupTable] | None = None

    def count(self, start: int, load: float, counts: Ints) -> None:
        if self._per_slot is None or self._per_slot[0] != load:
            self._per_slot = load, _table(self._arrivals.probabilities(load))
        bits = random_bits(self._rng, len(counts))
        source_loops.draw_all(self._rng, bits, self._per_slot[1], counts)

    @cached_property
    def _batches(self) -> tuple[float, LookupTable]:
        chances = self._arrivals.batches()
        return float(chances @ np.arange(len(chances))), _table(chances)

    def packets(self, start: float, end: float, load: float) -> tuple[Floats, Ints]:
        (mean_batch, batches), rng = self._batches, self._rng
        mean_count = load * (end - start) / (mean_batch * self._packet_slots)
        times = _poisson_times(rng, mean_count, start, end)
        if mean_batch > 1:
            times = np.repeat(times, _drawn(rng, batches, len(times)))
        return times, _drawn(rng, self._sizes, len(times))


class OnOffSource(TrafficSource):
    """Sources that send evenly spaced packets in Pareto bursts, with exponential pauses between."""

    def __init__(self, network: Network, name: str, rng: np.random.Generator) -> None:
        super().__init__(network, name, rng)
        self._law = law = network.queues[name].arrivals.on_off
        self._mean_on = law.mean_on * network.queues[name].speed
        self._spacing = self._packet_slots / law.peak
        self._due, self._left = np.full(law.sources, -np.inf), np.zeros(law.sources, np.int64)

    def _bursts(self, start: float, end: float, load: float) -> Floats:
        """Draw the bursts in a stretch, as rows of the first packet's time and the count."""
        sources, peak, _, shape = self._law
        mean_off = self._mean_on * max(sources * peak / load - 1, 0) if load > 0 else 1e30
        least_packets = self._mean_on / self._spacing * (shape - 1) / shape
        expected = sources * (end - start) / (self._mean_on + mean_off)
        count, parts, source = min(int(1.05 * expected) + sources + 50, _MOST_DRAWS), [], 0
        while source < sources:
            waits, lengths, rounding = _uniforms(self._rng, 3 * count).reshape(3, count)
            # Rounded at random, which keeps the mean.
            packets = least_packets * np.exp(np.log(lengths) / -shape) + (1 - rounding)
            pauses = np.log(waits) * np.float64(-mean_off)
            draws = pauses, np.minimum(packets, _LONGEST_BURST).astype(np.int64)
            bursts, source = source_loops.on_off_bursts(
                draws, (self._due, self._left), source, self._spacing, start, end
            )
            parts.append(bursts)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def count(self, start: int, load: float, counts: Ints) -> None:
        bursts = self._bursts(float(start), float(start + len(counts)), load)
        source_loops.count_bursts(bursts, self._spacing, float(start), counts)

    def packets(self, start: float, end: float, load: float) -> tuple[Floats, Ints]:
        times = source_loops.burst_times(self._bursts(start, end, load), self._spacing, start, end)
        return times, _drawn(self._rng, self._sizes, len(times))


class TraceSource(TrafficSource):
    """A file's packets. On slotted links each takes one slot, whatever its size."""

    def __init__(self, network: Network, name: str, rng: np.random.Generator) -> None:
        self._replay = Replay(network, name, rng)

    def count(self, start: int, load: float, counts: Ints) -> None:
        times, _ = self._replay.packets(0.0, float(len(counts)), load)
        counts[:] = np.bincount(times.astype(np.intp), minlength=len(counts))

    def packets(self, start: float, end: float, load: float) -> tuple[Floats, Ints]:
        times, sizes = self._replay.packets(start, end, load)
        return times, sizes.astype(np.int32)


class TcpSource:
    """Connections of Pareto size at Poisson times. When their packets come is up to the queues."""

    def __init__(self, network: Network, name: str, rng: np.random.Generator) -> None:
        assert network.link is not None
        self._law, self._rng = network.queues[name].arrivals.tcp, rng
        self._round_trips = np.array(self._law.round_trip) / network.link.slot_seconds
        byte_time = network.probe_slots(name) / network.link.probe_bytes
        self.connection_slots = self._law.mean_wire_bytes * byte_time
        """The mean time that the queue takes to send a connection's segments, each once."""

    def connections(self, start: float, end: float, load: float) -> tuple[Floats, Floats, Floats]:
        """Return the sorted start times, the bytes on the wire, and the round-trip times."""
        law, rng = self._law, self._rng
        times = _poisson_times(rng, load * (end - start) / self.connection_slots, start, end)
        data = law.least_bytes * (1 + rng.pareto(law.pareto_shape, len(times)))
        data = np.ceil(np.minimum(data, law.most_bytes))
        headers = HEADER_BYTES * np.ceil(data / (law.segment_bytes - HEADER_BYTES))
        return times, data + headers, rng.choice(self._round_trips, len(times))


_WITH_MEMORY = {"on_off": OnOffSource, "trace": TraceSource}


def source_of(network: Network, name: str, rng: np.random.Generator) -> TrafficSource:
    arrivals = network.queues[name].arrivals
    kind = _WITH_MEMORY[arrivals.law] if arrivals.has_memory else IndependentSource
    return kind(network, name, rng)
