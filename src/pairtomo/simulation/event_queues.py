"""Networks whose queues must be served together, or whose packets must be told apart."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pairtomo.network import Network
from pairtomo.network.tcp import ACCESS_SPEEDUP
from pairtomo.simulation import event_loops
from pairtomo.simulation.event_loops import COUNTS, EVENT, NONE, PROBE, QUEUE, Entries, State
from pairtomo.simulation.streams import cross_traffic, entries_of
from pairtomo.simulation.tcp_loops import CONNECTION
from pairtomo.support.arrays import Floats

_FIRST_ROOM = 256
"""Events and connections. It exceeds the most queues, and doubles whenever it runs out."""


def serve_network(
    network: Network, sent: Floats, sizes: Floats, slots: int, warmup: int, rng: np.random.Generator
) -> tuple[Floats, dict[str, float]]:
    """Send probes of these `sizes` at these times, both [pair, probe], among the cross traffic.

    Returns when they arrive, [pair, probe, leaf] with NaN for a loss, and each queue's load.
    """
    traffic = cross_traffic(network, float(sent.min(initial=-warmup)), slots, rng)
    return serve_traffic(network, traffic, sent, sizes, slots, rng)


def serve_traffic(
    network: Network,
    traffic: Iterable[tuple[float, list[Entries]]],
    sent: Floats,
    sizes: Floats,
    slots: int,
    rng: np.random.Generator,
) -> tuple[Floats, dict[str, float]]:
    """Send probes as `serve_network` does, among the given stretches of cross traffic."""
    assert network.link is not None
    numbers = np.argsort(sent, axis=None, kind="stable")
    times, probe_sizes = sent.ravel()[numbers], sizes.ravel()[numbers]
    root, second = list(network.queues).index(network.root), 1 / network.link.slot_seconds
    state, done = _empty_state(network, len(times)), 0
    for end, parts in traffic:
        rows = slice(done, done := int(times.searchsorted(end)))
        probes = entries_of(times[rows], PROBE, root, NONE, probe_sizes[rows], numbers[rows])
        entries = Entries(*map(np.concatenate, zip(*parts, probes, strict=True)))
        order = np.argsort(entries.time, kind="stable")
        while (
            taken := event_loops.serve(rng, state, entries, order, end, float(slots), second)
        ) != NONE:
            state, order = _with_more_room(state), order[taken:]
        if end >= slots and done == len(times) and not state.counts["probes"][0]:
            break
    loads = dict(zip(network.queues, (state.queues["carried"] / slots).tolist(), strict=True))
    return state.received.reshape(*sent.shape, len(network.leaves)), loads


def _queue_table(network: Network) -> Any:
    """Return a `QUEUE` record for each queue, in file order."""
    link, names = network.link, list(network.queues)
    assert link is not None
    table, ring_end = np.zeros(len(names), QUEUE), 0
    table["free_at"] = -np.inf
    table["leaf"] = table["child"] = table["sibling"] = NONE
    table["leaf"][list(map(names.index, network.leaves))] = range(len(network.leaves))
    for number, (name, queue) in enumerate(network.queues.items()):
        row, tcp = table[number], queue.arrivals.tcp
        row["byte_time"], row["loss"] = network.probe_slots(name) / link.probe_bytes, queue.loss
        row["ring_start"] = row["ring_place"] = ring_end
        ring_end += queue.buffer + 1 if queue.buffer else 0  # with the packet being sent
        row["ring_end"] = ring_end
        row["segment"], row["initial_window"] = tcp.segment_bytes, tcp.initial_window
        access_rate = tcp.access_rate or ACCESS_SPEEDUP * link.rate
        row["access_byte_time"] = link.rate / access_rate / link.probe_bytes
        if queue.after:
            parent = table[names.index(queue.after)]
            row["sibling"], parent["child"] = parent["child"], number
    return table


def _empty_state(network: Network, probes: int) -> State:
    """Return the state of an empty network, with room for so many probes' arrivals."""
    names, queues = list(network.queues), _queue_table(network)
    toward = np.full((len(names), len(names)), NONE)
    for last, name in enumerate(names):
        route = list(map(names.index, network.route(name)))
        toward[route[:-1], last] = route[1:]
    return State(
        queues,
        toward,
        departures=np.full(queues["ring_end"][-1], -np.inf),
        heap_times=np.zeros(_FIRST_ROOM),
        heap_rows=np.arange(_FIRST_ROOM),
        events=np.zeros(_FIRST_ROOM, EVENT),
        connections=np.zeros(_FIRST_ROOM, CONNECTION),
        free_connections=np.arange(_FIRST_ROOM),
        counts=np.zeros(1, COUNTS),
        received=np.full((probes, len(network.leaves)), np.nan),
    )


def _with_more_room(state: State) -> State:
    """Return the state with twice the room for connections or events, whichever ran out."""

    def doubled(table: Any) -> Any:
        larger = np.zeros(2 * len(table), table.dtype)
        larger[: len(table)] = table
        return larger

    def with_new_rows(rows: Any) -> Any:
        return np.append(rows, np.arange(len(rows), 2 * len(rows)))

    if state.counts["connections"][0] == len(state.connections):
        return state._replace(
            connections=doubled(state.connections),
            free_connections=with_new_rows(state.free_connections),
        )
    return state._replace(
        heap_times=doubled(state.heap_times),
        heap_rows=with_new_rows(state.heap_rows),
        events=doubled(state.events),
    )
