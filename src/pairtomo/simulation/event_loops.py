"""The compiled loop that serves all the queues of a network together, in order of time.

A queue is first in, first out, so a packet's departure is known as it arrives. Its only events are
therefore its arrivals. A packet reaches the next queue as it leaves the one before, and all of a
connection's propagation time lies on the way of its acknowledgements.
"""

from typing import Any, NamedTuple

import numpy as np

from pairtomo.simulation import tcp_loops as tcp
from pairtomo.simulation.event_heap import pop, push
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.compiling import compiled, inlined

PACKET, PROBE, SEGMENT, CONNECT, ACK, SEND, TIMEOUT = range(7)
"""The kinds of event: three arrivals at a queue, then four at a TCP sender."""
NONE = -1

QUEUE = np.dtype(
    [
        ("byte_time", "f8"),
        ("loss", "f8"),
        ("leaf", "i8"),  # its column among the leaves, or NONE
        ("child", "i8"),  # the first queue that it feeds, or NONE
        ("sibling", "i8"),  # the next queue that its parent feeds, or NONE
        ("ring_start", "i8"),  # its part of `State.departures`; empty without a buffer
        ("ring_end", "i8"),
        ("ring_place", "i8"),
        ("free_at", "f8"),
        ("carried", "f8"),  # the time spent on cross traffic in the scored slots
        ("segment", "f8"),  # of the connections that start here
        ("initial_window", "f8"),
        ("access_byte_time", "f8"),
    ],
    align=True,
)
EVENT = np.dtype(
    [
        ("kind", "i2"),
        ("queue", "i2"),
        ("last", "i2"),
        ("owner", "i8"),  # the number of its probe or connection
        ("size", "f8"),  # an acknowledgement has the size, mark and time of its segment
        ("mark", "f8"),
        ("sent_at", "f8"),
        ("received", "f8"),
    ],
    align=True,
)
COUNTS = np.dtype([("events", "i8"), ("connections", "i8"), ("probes", "i8")])


class Entries(NamedTuple):
    """What enters the network: packets, probes and connections. Each has an entry per item."""

    time: Floats
    kind: Ints
    first: Ints
    last: Ints
    size: Floats
    detail: Floats
    """A probe's number, or a connection's round-trip time."""


class State(NamedTuple):
    """All that lasts from one call of `serve` to the next."""

    queues: Any
    toward: Ints
    """[queue, last queue]: the next on the way."""
    departures: Floats
    """For each buffer, a ring of when the last packets that it could hold at once will leave."""
    heap_times: Floats
    heap_rows: Ints
    events: Any
    connections: Any
    free_connections: Ints
    """The rows of `connections`; those from the count in use on are free."""
    counts: Any
    """One record of COUNTS: what is under way."""
    received: Floats
    """[probe, leaf]: when it arrived there."""


@inlined
def _admit(queue: Any, departures: Floats, time: float, size: float) -> bool:
    """Queue a packet unless the buffer is full. It then leaves at `queue.free_at`."""
    has_buffer = queue.ring_end > queue.ring_start
    if has_buffer and departures[queue.ring_place] > time:
        return False
    queue.free_at = max(queue.free_at, time) + size * queue.byte_time
    if has_buffer:
        departures[queue.ring_place] = queue.free_at
        following = queue.ring_place + 1
        queue.ring_place = following if following < queue.ring_end else queue.ring_start
    return True


@inlined
def _fill(
    event: Any, kind: int, queue: int, last: int, owner: int, size: float, mark: float, at: float
) -> None:
    """Write an event's fields into its record."""
    event.kind, event.queue, event.last, event.owner = kind, queue, last, owner
    event.size, event.mark, event.sent_at = size, mark, at


@compiled
def serve(
    rng: np.random.Generator,
    state: State,
    entries: Entries,
    order: Ints,
    end: float,
    slots: float,
    second: float,
) -> int:
    """Process the events and the entries, taken in `order`, up to the time `end`.

    `second` is the length of a second in slots.

    Returns how many of `order` it took if the heap or the connections need more room, else NONE.
    """
    queues, toward, departures, times, rows, events, connections, free, _, received = state
    counts, place, rise = state.counts[0], 0, tcp.RISE_SECONDS * second
    count, most_events = counts.events, len(times) - len(queues) - 2
    event = events[0]
    while count < most_events and counts.connections < len(free):
        due = entries.time[order[place]] if place < len(order) else end
        if count and times[0] < due:
            time = times[0]
            event = events[pop(times, rows, count)]
            count -= 1
            kind, at, last = int(event.kind), int(event.queue), int(event.last)
            owner, size, mark, sent_at = event.owner, event.size, event.mark, event.sent_at
        elif place < len(order):
            entry, place, time = order[place], place + 1, due
            kind, at = int(entries.kind[entry]), int(entries.first[entry])
            last, size, mark, sent_at = int(entries.last[entry]), entries.size[entry], 0.0, due
            owner = int(entries.detail[entry])
            counts.probes += kind == PROBE
            if kind == CONNECT:
                owner, counts.connections = free[counts.connections], counts.connections + 1
                one, queue = connections[owner], queues[at]
                tcp.connect(one, size, queue.segment, queue.initial_window, entries.detail[entry])
                one.first, one.last, one.pending = at, last, 1
        else:
            counts.events = count
            return NONE

        if kind > SEGMENT:
            one = connections[owner]
            if kind == ACK:
                tcp.acknowledge(one, size, mark, event.received, time - sent_at, rise)
            elif kind == TIMEOUT:
                tcp.time_out(one)
            elif kind == SEND:
                one.is_sending = False
            if not one.is_sending:
                size = tcp.next_segment(one)
                if size and time >= one.access_free_at:
                    one.sent += size
                    kind, at, last, mark, sent_at = SEGMENT, one.first, one.last, one.sent, time
                    one.access_free_at = time + size * queues[at].access_byte_time
                if tcp.next_segment(one):
                    event = events[push(times, rows, count, one.access_free_at)]
                    event.kind, event.owner = SEND, owner
                    count, one.pending, one.is_sending = count + 1, one.pending + 1, True

        if kind == PROBE:
            queue = queues[at]
            counts.probes -= 1
            is_sent = _admit(queue, departures, time, size)
            if is_sent and not (queue.loss and rng.random() < queue.loss):
                if queue.leaf != NONE:
                    received[owner, queue.leaf] = queue.free_at
                child = queue.child
                while child != NONE:
                    event = events[push(times, rows, count, queue.free_at)]
                    _fill(event, PROBE, child, NONE, owner, size, 0.0, 0.0)
                    count, child = count + 1, queues[child].sibling
                    counts.probes += 1
        elif kind <= SEGMENT:
            queue = queues[at]
            start = max(queue.free_at, time, 0.0)
            if _admit(queue, departures, time, size):
                queue.carried += max(min(queue.free_at, slots) - start, 0.0)
                if at != last:
                    event = events[push(times, rows, count, queue.free_at)]
                    _fill(event, kind, toward[at, last], last, owner, size, mark, sent_at)
                    count += 1
                    if kind == SEGMENT:
                        connections[owner].pending += 1
                elif kind == SEGMENT and tcp.receive(
                    connections[owner], size, mark, queue.free_at, sent_at
                ):
                    one = connections[owner]
                    event = events[push(times, rows, count, queue.free_at + one.round_trip)]
                    _fill(event, ACK, NONE, NONE, owner, size, mark, sent_at)
                    event.received = one.received
                    count, one.pending = count + 1, one.pending + 1

        if kind < SEGMENT:
            continue
        one = connections[owner]
        one.pending -= 1
        if one.pending:
            continue
        # Nothing of this connection is under way: it has ended, or only a timer can move it on.
        if one.received == one.size or one.timeouts == tcp.MOST_TIMEOUTS:
            counts.connections -= 1
            free[counts.connections] = owner
            continue
        if one.is_holding:
            kind = ACK
            time = max(time, one.received_at + tcp.ACK_DELAY_SECONDS * second + one.round_trip)
        else:
            kind, time = TIMEOUT, time + tcp.TIMEOUT_SECONDS * second * 2**one.timeouts
        event = events[push(times, rows, count, time)]
        _fill(event, kind, NONE, NONE, owner, 0.0, one.received_mark, one.received_sent_at)
        event.received = one.received
        count, one.pending, one.is_holding = count + 1, 1, False
    counts.events = count
    return place
