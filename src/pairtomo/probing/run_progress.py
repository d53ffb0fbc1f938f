"""Count the probes of the run that the receiver follows, and work out when it is over."""

import math
from typing import NamedTuple

from pairtomo.probing.payload import Probe

LAST_PROBE = "at the sender's last probe"
_PLANNED_END = "at the planned end of the run"
_AFTER_THE_LAST = 0.3
"""Seconds to wait for probes that the last one overtook; more than paths reorder by."""
_AFTER_THE_PLAN = 2.0
"""Seconds to wait for a last probe that is late, as behind a deep queue."""
_LEAST_SILENCE = 10.0
"""Seconds without a probe that any run is allowed, so that it outlasts a brief outage."""
_CLAIMED_GAPS = 5
"""A silence of this many of the run's longest gaps is more than a few lost pairs explain."""
_SEEN_GAPS = 1000
"""The silence is at most this many of the longest gaps seen, whatever the payloads claim. An
exponential gap exceeds that once in 1,000 after one gap, and under once in 1e8 after three."""


class Arrival(NamedTuple):
    """A probe, with when and from where it came."""

    probe: Probe
    source: str
    time: int
    """Nanoseconds since 1970."""
    has_kernel_time: bool
    read_at: float
    """Seconds on the monotonic clock."""


def wait_after(probe: Probe, silence: float | None, most: float = math.inf) -> tuple[float, str]:
    """Return the seconds after `probe` at which its run counts as over, and the reason to report.

    `most` bounds the silence that the probe may ask for.
    """
    if probe.is_last:
        return _AFTER_THE_LAST, LAST_PROBE
    claimed = _CLAIMED_GAPS * probe.longest_gap_milliseconds / 1e3
    silence = silence or max(_LEAST_SILENCE, min(claimed, most))
    return min(
        (probe.milliseconds_left / 1e3 + _AFTER_THE_PLAN, _PLANNED_END),
        (silence, f"after {silence:g} s without a probe"),
    )


class RunProgress:
    """The probes seen of one run, and the time at which to stop waiting for more."""

    def __init__(self, first: Probe, silence: float | None) -> None:
        self.key, self._pairs, self._silence = first.run_key, first.pairs, silence
        self._seen = bytearray(first.pairs // 4 + 1)  # a bit for each probe
        self.lowest = self._highest = first.sequence
        self._latest_time: int | None = None
        self._longest_gap = 0.0
        self.probes = self.duplicated = 0
        self.end = math.inf
        """When to stop waiting, on the monotonic clock."""
        self.ending = ""

    def add(self, arrival: Arrival) -> bool:
        """Count a probe of the run, and return whether it is new."""
        probe = arrival.probe
        byte, bit = divmod(probe.sequence, 8)
        if self._seen[byte] >> bit & 1:
            self.duplicated += 1
            return False
        self._seen[byte] |= 1 << bit
        self.probes += 1
        self.lowest = min(self.lowest, probe.sequence)
        self._highest = max(self._highest, probe.sequence)
        if self._latest_time is not None:
            self._longest_gap = max(self._longest_gap, (arrival.time - self._latest_time) / 1e9)
        self._latest_time = arrival.time
        if probe.is_last or self.ending != LAST_PROBE:
            wait, self.ending = wait_after(probe, self._silence, _SEEN_GAPS * self._longest_gap)
            self.end = arrival.read_at + wait
        return True

    def is_complete(self, now: float) -> bool:
        return self.ending == LAST_PROBE and self.missing(now) == 0

    def missing(self, now: float) -> int:
        """Return how many probes were sent and never came, from the first pair seen on."""
        sent = (self._highest | 1) + 1
        if self.ending == _PLANNED_END and now >= self.end:
            sent = 2 * self._pairs
        return sent - (self.lowest & ~1) - self.probes
