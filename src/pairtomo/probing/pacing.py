"""Hand each probe of a schedule to the socket at its time. Times are in nanoseconds."""

import errno
import heapq
import math
import os
import secrets
import socket
import time
from collections.abc import Callable

import numpy as np

from pairtomo.probing.payload import Encoder, Probe
from pairtomo.probing.payload_sizes import PayloadSizes
from pairtomo.probing.schedule import SendSchedule
from pairtomo.probing.send_times import SendTimes, SentProbe
from pairtomo.support.arrays import Floats

_BUSY_WAIT = 120_000
"""Nanoseconds of busy waiting before a second probe, since a sleep ends late by about this much. A
first probe gets none: holding a core then would keep the host's own traffic off the link."""
_LONGEST_SLEEP = 100_000_000
"""Nanoseconds of one sleep, after which a request to stop is noticed."""
_TIME_TO_COLLECT = 200_000
"""Nanoseconds of separation that leave time to read the first probe's kernel timestamp."""
_BACK_TO_BACK = 10_000
"""Nanoseconds of separation up to which both payloads are built before either is sent, as building
one in between would delay the second."""
_MOST_FAILURES_IN_A_ROW = 200
"""Failed sends in a row that end the run. Fewer may be a brief outage, and only look like
losses."""
_yield_the_core = getattr(os, "sched_yield", lambda: None)
_STALL_SHARE = 0.1
"""The share of the mean gap by which a pair may be late before the whole schedule is shifted.
Catching up after a longer stall would send a burst."""


class PacedRun:
    """One run of the sender, with a record of how well it kept to its schedule."""

    def __init__(
        self,
        sock: socket.socket,
        payloads: PayloadSizes,
        schedule: SendSchedule,
        mean_gap_seconds: float,
    ) -> None:
        self._sock, self._schedule = sock, schedule
        # One for each probe of a pair, since both may be made before either is sent.
        self._encoders = {
            size: (Encoder(payload), Encoder(payload))
            for size, payload in payloads.by_probe_size.items()
        }
        self._states_sizes, self._id = payloads.are_stated, secrets.randbits(64)
        self._stall = _STALL_SHARE * mean_gap_seconds * 1e9
        longest = max(np.diff(schedule.starts).max(initial=0), schedule.separations.max())
        self._longest_gap = int(longest) // 10**6
        self._length = int((schedule.starts + schedule.separations).max())
        self._failures_in_a_row = 0
        self._late = np.zeros(2 * len(schedule), np.float32)
        """How long after its time in the schedule each probe left."""
        self.times = SendTimes(sock)
        self.pairs = self.refusals = self.failures = 0

    @property
    def errors(self) -> Floats:
        """For each pair, in seconds: how late it left, and how much too long its separation was."""
        first, second = self._late[: 2 * self.pairs].reshape(-1, 2).T
        return np.column_stack([first, second - first]) / 1e9

    def send_all(
        self,
        duration: float | None,
        should_stop: Callable[[], bool],
        on_pair: Callable[[], object],
    ) -> float:
        """Send the schedule, and return the seconds that it took.

        Pairs may overlap, so the probes that are due wait in a heap.
        """
        starts, separations = self._schedule.starts, self._schedule.separations
        began = origin = time.monotonic_ns()
        deadline = began + 1e9 * (duration or math.inf)
        due = [(origin, 0, origin)]  # when to send, the sequence number, and the scheduled time
        while due:
            when, sequence, scheduled = heapq.heappop(due)
            pair, is_second = divmod(sequence, 2)
            separation = int(separations[pair])
            is_both = not is_second and separation <= _BACK_TO_BACK
            now = self._wait_until(when, _BUSY_WAIT * is_second, should_stop)
            if not is_second:
                self.pairs += 1
                if now - when > self._stall:
                    origin += now - when
                following = origin + int(starts[pair + 1]) if pair + 1 < len(starts) else math.inf
                if following < deadline and not should_stop():
                    heapq.heappush(due, (int(following), sequence + 2, int(following)))
            sequences = range(sequence, sequence + 1 + is_both)
            ends_pair = bool(is_second or is_both)
            now = self._send(sequences, origin, is_last=ends_pair and not due)
            self._late[sequence : sequences.stop] = now - scheduled
            if ends_pair:
                self._late[sequence + 1 : sequences.stop] -= separation
                self._collect()
                on_pair()
                continue
            # The separation counts from when the first probe really left.
            lags = self._collect() if separation > _TIME_TO_COLLECT else {}
            lag = lags.get(sequence, self.times.usual_lag[0]) - self.times.usual_lag[1]
            heapq.heappush(due, (now + separation + lag, sequence + 1, scheduled + separation))
        return (time.monotonic_ns() - began) / 1e9

    def _collect(self) -> dict[int, int]:
        """Read the kernel's new send timestamps, and return their lags by sequence number."""
        lags = self.times.collect()
        for sequence, lag in lags.items():
            self._late[sequence] += lag
        return lags

    def _wait_until(self, when: int, spin: int, should_stop: Callable[[], bool]) -> int:
        """Sleep until `spin` before `when`, busy-wait for the rest, and return the time."""
        while (left := when - time.monotonic_ns() - spin) > 0:
            if left > _LONGEST_SLEEP and should_stop():
                return time.monotonic_ns()
            time.sleep(min(left, _LONGEST_SLEEP) / 1e9)
        while (now := time.monotonic_ns()) < when:
            _yield_the_core()
        return now

    def _send(self, sequences: range, origin: int, is_last: bool) -> int:
        """Send one probe, or two back to back, and return the time at which that began."""
        sizes = self._schedule.sizes[sequences[0] // 2].tolist()
        times, now, clock = self.times, time.monotonic_ns(), time.time_ns()
        left = max(origin + self._length - now, 0) // 10**6
        run = len(self._schedule), left, self._longest_gap
        made = []
        for sequence in sequences:
            packet = sequence % 2
            stamped = clock + times.usual_lag[sequences[0] % 2]
            ends = is_last and sequence == sequences[-1]
            stated = (sizes[packet], sizes[1 - packet]) if self._states_sizes else None
            probe = Probe(sequence, self._id, stamped, *run, ends, times.corrections, stated)
            made.append((sequence, stamped, self._encoders[sizes[packet]][packet].encode(probe)))
        handed_over = [self._send_payload(payload, sequence) for sequence, _, payload in made]
        for (sequence, stamped, _), at in zip(made, handed_over, strict=True):
            if at is not None:
                times.add(SentProbe(sequence, clock, stamped, at, sequence == sequences[0]))
        return now

    def _send_payload(self, payload: bytearray, sequence: int) -> int | None:
        """Send a payload, and return the time just before, or None if this host could not."""
        # An ICMP error about an earlier probe fails the next call, which then sends nothing.
        for is_retry in (False, True):
            before = time.time_ns()
            try:
                self._sock.send(payload)
            except OSError as error:
                self.refusals += error.errno == errno.ECONNREFUSED
                is_stuck = sequence == 0 or self._failures_in_a_row >= _MOST_FAILURES_IN_A_ROW
                if error.errno == errno.EMSGSIZE or (is_retry and is_stuck):
                    raise
            else:
                self._failures_in_a_row = 0
                return before
        self.failures += 1
        self._failures_in_a_row += 1
        return None
