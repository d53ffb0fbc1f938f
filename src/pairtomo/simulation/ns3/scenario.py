"""Write a network as the scenario file that the program reads, in the order of `scenario.h`.

Times are in nanoseconds from the start of the warm-up, and rates in bytes a nanosecond.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence

from pairtomo.network import Link, Network
from pairtomo.network.arrivals import ARRIVAL_LAWS
from pairtomo.network.tcp import ACCESS_SPEEDUP, HEADER_BYTES
from pairtomo.simulation.ns3.sources import CrossSource, capacity, cross_sources, trace_at

SECOND_NS = 1e9
_UNLIMITED_PACKETS = 2**32 - 2
_HANDSHAKE_BYTES = 58 + 2 * HEADER_BYTES
"""What a sender puts on the wire besides its data: a SYN, and two empty acknowledgements."""
_RUN_BITS = 51
"""ns-3's generator has 2**51 disjoint substreams, and the run number picks one."""

Fields = Sequence[float | str]


def scenario_text(network: Network, slots: int, seed: int, warmup: int) -> str:
    """Return the scenario of one run, for a network that `check_network` accepts."""
    return "".join(" ".join(map(str, line)) + "\n" for line in _lines(network, slots, seed, warmup))


def link_order(network: Network) -> list[str]:
    """Return the queues as the program numbers them: each after the one that feeds it."""
    return sorted(network.queues, key=lambda name: len(network.route(name)))


def _lines(network: Network, slots: int, seed: int, warmup: int) -> Iterator[Fields]:
    """Yield the scenario's lines: the run, the links, the probes, and each source."""
    start, end = (round(time * _slot_ns(network)) for time in (warmup, warmup + slots))
    yield _run_number(seed), start, end
    order = link_order(network)
    yield _listed(_link_words(network, name, order) for name in order)
    yield _probe_words(network)
    sources = cross_sources(network)
    yield (len(sources),)
    for source in sources:
        law = network.queues[source.first].arrivals.law
        kind = "batches" if ARRIVAL_LAWS[law].batch_sizes else law
        yield kind, order.index(source.first), order.index(source.last)
        yield _rate_words(network, source, start, end)
        yield LAW_WORDS[kind](network, source.first)


def _run_number(seed: int) -> int:
    """Hash a seed of any size into one of ns-3's run numbers."""
    digest = hashlib.sha256(f"{seed:x}".encode()).digest()
    return int.from_bytes(digest, "big") % 2**_RUN_BITS


def _link(network: Network) -> Link:
    assert network.link is not None
    return network.link


def _slot_ns(network: Network) -> float:
    return _link(network).slot_seconds * SECOND_NS


def _listed(items: Iterable[Fields]) -> Fields:
    """Return the count of the items, and then the words of each."""
    rows = list(items)
    return len(rows), *(word for row in rows for word in row)


def _link_words(network: Network, name: str, order: list[str]) -> Fields:
    queue = network.queues[name]
    parent = order.index(queue.after) if queue.after else -1
    bits, buffer = round(8 * capacity(network, name)), queue.buffer or _UNLIMITED_PACKETS
    return f'"{name}"', parent, bits, buffer, queue.loss, queue.through


def _probe_words(network: Network) -> Fields:
    link, plan, slot = _link(network), network.probes, _slot_ns(network)
    kinds = plan.kinds(link.probe_bytes)
    return (
        plan.mean_gap * slot,
        plan.guard * slot,
        (link.timestamp_noise or 0) * SECOND_NS,
        int(plan.delays),
        int(network.has_probe_sizes),
        *_listed((kind.separation * slot, *kind.bytes, kind.share) for kind in kinds),
    )


def _rate_words(network: Network, source: CrossSource, start: int, end: int) -> Fields:
    """Return a source's schedule of rates. The warm-up has the rate of the run's start."""
    full = capacity(network, source.first) / SECOND_NS
    points = [(start + part * (end - start), load * full) for part, load in source.load]
    first = [rate for time, rate in points if time == start][-1]
    later = [(time, rate) for time, rate in points if time > start]
    return _listed([(0, first), (start, first), *later])


def _batch_words(network: Network, name: str) -> Fields:
    chances = network.queues[name].arrivals.batches().tolist()
    batches = ((size, chance) for size, chance in enumerate(chances) if chance > 0)
    return *_listed(_link(network).sizes.items()), *_listed(batches)


def _on_off_words(network: Network, name: str) -> Fields:
    law = network.queues[name].arrivals.on_off
    return (
        *_listed(_link(network).sizes.items()),
        law.sources,
        law.peak * capacity(network, name) / SECOND_NS,
        law.mean_on * _slot_ns(network),
        law.pareto_shape,
    )


def _trace_words(network: Network, name: str) -> Fields:
    trace = trace_at(network, name)
    total, has_bytes = int(trace.sizes.sum()), trace.sizes > 0
    positions = trace.seconds[has_bytes] * (total / trace.period)
    return total, *_listed(zip(positions.tolist(), trace.sizes[has_bytes].tolist(), strict=True))


def _tcp_words(network: Network, name: str) -> Fields:
    law = network.queues[name].arrivals.tcp
    return (
        law.mean_wire_bytes + _HANDSHAKE_BYTES,
        law.mean_bytes,
        law.most_bytes,
        law.pareto_shape,
        law.segment_bytes - HEADER_BYTES,
        law.initial_window,
        round(law.access_rate or ACCESS_SPEEDUP * _link(network).rate),
        *_listed((seconds * SECOND_NS,) for seconds in law.round_trip),
    )


LAW_WORDS: dict[str, Callable[[Network, str], Fields]] = {
    "batches": _batch_words,
    "on_off": _on_off_words,
    "trace": _trace_words,
    "tcp": _tcp_words,
}
"""The program's kinds of source, and the settings that each reads. `batches` is every law whose
batches come at Poisson times."""
