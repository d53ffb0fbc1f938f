"""A plain event simulator of finite buffers and TCP, to check the compiled one against.

It shares no code with that one. Queues hold their packets and have an event for each departure, and
a TCP sender keeps a list of its outstanding segments. Times are in slots.
"""

import heapq
import itertools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np


@dataclass(eq=False)
class Packet:
    size: float
    last: str | None = None
    probe: int | None = None
    connection: "Connection | None" = None
    number: int = 0
    sent_at: float = 0.0


class PlainNetwork:
    def __init__(self, network, slots, probes):
        self.network, self.slots, self.now = network, slots, -math.inf
        self._events, self._order = [], itertools.count()
        self._held = {name: deque() for name in network.queues}
        self.busy = dict.fromkeys(network.queues, 0.0)
        self.received = np.full((probes, len(network.leaves)), np.nan)
        self.drops = self.timeouts = self.held_acks = 0

    def at(self, time, action, *arguments, rank=1):
        heapq.heappush(self._events, (time, rank, next(self._order), action, arguments))

    def run(self):
        while self._events:
            self.now, _, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)

    def arrive(self, name, packet):
        held, buffer = self._held[name], self.network.queues[name].buffer
        if len(held) - 1 == buffer:
            self.drops += 1
            if packet.connection:
                packet.connection.finished_one()
            return
        held.append(packet)
        if len(held) == 1:
            self._start_sending(name)

    def _start_sending(self, name):
        packet = self._held[name][0]
        byte_time = self.network.probe_slots(name) / self.network.link.probe_bytes
        end = self.now + packet.size * byte_time
        if packet.probe is None:
            self.busy[name] += np.clip(end, 0, self.slots) - np.clip(self.now, 0, self.slots)
        self.at(end, self._depart, name, rank=0)  # it makes room for an arrival at the same time

    def _depart(self, name):
        network, packet = self.network, self._held[name].popleft()
        if self._held[name]:
            self._start_sending(name)
        if packet.probe is not None:
            if name in network.leaves:
                self.received[packet.probe, network.leaves.index(name)] = self.now
            for child in network.children(name):
                self.at(self.now, self.arrive, child, packet)
        elif name != packet.last:
            route = network.route(packet.last)
            self.at(self.now, self.arrive, route[route.index(name) + 1], packet)
        elif packet.connection:
            packet.connection.deliver(packet)


class Connection:
    """TCP as simulation/tcp_loops.py describes it."""

    def __init__(self, plain, first, last, size, round_trip):
        self.plain, self.first, self.last, self.round_trip = plain, first, last, round_trip
        link, law = plain.network.link, plain.network.queues[first].arrivals.tcp
        self.second, self.segment = 1 / link.slot_seconds, law.segment_bytes
        self.byte_time = link.rate / law.access_rate / link.probe_bytes
        self.unsent = self.missing = size
        self.window, self.threshold = law.initial_window * self.segment, math.inf
        self.outstanding, self.arrived = deque(), set()
        self.count = self.decreased_at = self.under_way = self.timeouts = 0
        self.least, self.free_at = math.inf, -math.inf
        self.is_waiting, self.held, self.expected = False, None, 1

    def _later(self, time, action, *arguments):
        def event():
            action(*arguments)
            self.finished_one()

        self.under_way += 1
        self.plain.at(time, event)

    def _next_size(self):
        size = min(self.segment, self.unsent)
        return size if size + sum(one.size for one in self.outstanding) <= self.window else 0

    def send(self):
        now = self.plain.now
        if self.is_waiting:
            return
        if (size := self._next_size()) and now >= self.free_at:
            self.count, self.unsent = self.count + 1, self.unsent - size
            packet = Packet(size, self.last, None, self, self.count, now)
            self.outstanding.append(packet)
            self.free_at, self.under_way = now + size * self.byte_time, self.under_way + 1
            self.plain.at(now, self.plain.arrive, self.first, packet)
        if self._next_size():
            self.is_waiting = True
            self._later(self.free_at, self._access_is_free)

    def _access_is_free(self):
        self.is_waiting = False
        self.send()

    def deliver(self, packet):
        self.arrived.add(packet.number)
        self.missing -= packet.size
        if self.held or packet.number != self.expected:
            self.held = None
            self._later(self.plain.now + self.round_trip, self._acknowledged, packet)
        else:
            self.held = packet, self.plain.now
        self.expected = packet.number + 1
        self.finished_one()

    def _settle(self, number):
        """Return the bytes up to this segment that arrived, and the segments that did not."""
        settled = []
        while self.outstanding and self.outstanding[0].number <= number:
            settled.append(self.outstanding.popleft())
        lost = [one for one in settled if one.number not in self.arrived]
        self.unsent += sum(one.size for one in lost)
        return sum(one.size for one in settled if one not in lost), lost

    def _acknowledged(self, packet):
        good, lost = self._settle(packet.number)
        self.timeouts, round_trip = 0, self.plain.now - packet.sent_at
        if lost and lost[-1].number > self.decreased_at:
            self.window = self.threshold = max(0.7 * self.window, 2 * self.segment)
            self.decreased_at = self.count
        elif self.window < self.threshold:
            self.window += good
            self.least = min(self.least, round_trip)
            has_risen = round_trip > self.least + max(self.least, 0.004 * self.second)
            if has_risen and self.window >= 16 * self.segment:
                self.threshold = self.window
        elif packet.number > self.decreased_at:
            self.window += self.segment * good / self.window
        self.send()

    def _timed_out(self):
        self.plain.timeouts += 1
        if not self.timeouts:
            self.threshold = max(0.7 * self.window, 2 * self.segment)
        self.window, self.timeouts, self.decreased_at = self.segment, self.timeouts + 1, self.count
        self._settle(self.count)
        self.send()

    def finished_one(self):
        self.under_way -= 1
        if self.under_way or not self.missing or self.timeouts == 6:
            return
        if self.held:
            (packet, since), self.held = self.held, None
            self.plain.held_acks += 1
            due = since + 0.2 * self.second + self.round_trip
            self._later(max(due, self.plain.now), self._acknowledged, packet)
        else:
            self._later(self.plain.now + self.second * 2**self.timeouts, self._timed_out)
