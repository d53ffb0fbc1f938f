"""The true send times. The kernel reports each only afterwards, so later probes carry it."""

import socket
import time
from collections import deque
from typing import NamedTuple

from pairtomo.measurements.tools.counters import LARGEST_CORRECTION
from pairtomo.probing import kernel
from pairtomo.probing.payload import MOST_CORRECTIONS, Correction

_LEAST_STEP = 10_000
"""Nanoseconds. A smaller step of the clock is lost in the noise of software timestamps."""


class SentProbe(NamedTuple):
    """A probe that waits for its kernel timestamp. Times are nanoseconds since 1970."""

    sequence: int
    clock: int
    """When the sender began to make the payload."""
    stamped: int
    """The send time in the payload."""
    handed_over: int
    """When the payload was given to the socket."""
    leads: bool
    """False for the second of two probes that were made together, whose lag is not the usual."""


class SendTimes:
    """Matches the kernel's send timestamps to probes, and keeps the corrections that result.

    A payload's send time is the clock plus the usual lag from there to the kernel's timestamp.
    """

    def __init__(self, sock: socket.socket) -> None:
        self._sock, self._is_on = sock, kernel.ask_for_send_times(sock)
        self._waiting: deque[SentProbe] = deque(maxlen=64)
        self._lags = deque[int](maxlen=15), deque[int](maxlen=15)
        self.usual_lag = [0, 0]
        """The median recent lag in nanoseconds, of first and of second probes. They differ, as a
        first probe follows a sleep and finds cold caches."""
        self.corrections: list[Correction] = []
        """The corrections for the next probes to carry, the newest first."""
        self.from_kernel = 0
        self.clock_steps = 0
        self._offset = _clock_offset()

    def add(self, probe: SentProbe) -> None:
        if not self._is_on:
            return
        # After the clock steps back, earlier probes would block the matching of all later ones.
        while self._waiting and self._waiting[-1].handed_over > probe.handed_over:
            self._waiting.pop()
        self._waiting.append(probe)

    def collect(self) -> dict[int, int]:
        """Return, by sequence number, the new lags from a probe's `clock` to its leaving.

        A timestamp belongs to the last probe handed over before it. Stacked devices give several.
        """
        if not self._is_on:
            return {}
        found, stamps = {}, list(kernel.waiting_send_times(self._sock))
        if self._has_clock_stepped():  # so the times in hand may be from either side of the step
            self.clock_steps += 1
            self._waiting.clear()
        now = time.time_ns()
        for stamp in stamps:
            probe = self._take_probe_before(stamp) if stamp <= now else None
            if probe and 0 <= (lag := stamp - probe.clock) < LARGEST_CORRECTION:
                newest = (probe.sequence, stamp - probe.stamped)
                self.corrections = [newest, *self.corrections[: MOST_CORRECTIONS - 1]]
                found[probe.sequence] = lag
                if probe.leads:
                    (lags := self._lags[probe.sequence % 2]).append(lag)
                    self.usual_lag[probe.sequence % 2] = sorted(lags)[len(lags) // 2]
        self.from_kernel += len(found)
        return found

    def _take_probe_before(self, stamp: int) -> SentProbe | None:
        probe = None
        while self._waiting and self._waiting[0].handed_over <= stamp:
            probe = self._waiting.popleft()
        return probe

    def _has_clock_stepped(self) -> bool:
        (old_low, old_high), (low, high) = self._offset, _clock_offset()
        has_stepped = max(low - old_high, old_low - high) > _LEAST_STEP
        # A reading that was interrupted is wide, and would hide a step if it replaced the old one.
        self._offset = (low, high) if has_stepped else (max(low, old_low), min(high, old_high))
        return has_stepped


def _clock_offset() -> tuple[int, int]:
    """Return bounds on the wall clock less the monotonic one. On Linux only a step changes it."""
    before, wall, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
    return wall - after, wall - before
