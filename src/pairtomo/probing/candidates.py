"""Buffer probes by run until one run is confirmed, so that stray packets cannot select it."""

from collections import OrderedDict

from pairtomo.probing.payload import MOST_CORRECTIONS, RunKey
from pairtomo.probing.run_progress import Arrival, wait_after

_ENOUGH_PROBES = 8
"""Distinct probes that establish any run: more than straggle in from an earlier one, and only a
fraction of a second of a usual plan."""
_ENOUGH_SLOW_PROBES = 4
"""Two pairs establish a slow run, if they came as far apart as they were sent."""
_SLOW_NANOSECONDS = 10**9
"""Probes that keep their spacing over this long come from a live sender, not out of a queue."""
_MOST_RUNS = 2048
"""Runs held with one probe, and again with several. Full tables take about 25 MB."""


class Candidate:
    """The probes received from a run that is not yet established."""

    def __init__(self) -> None:
        self.arrivals: dict[int, Arrival] = {}
        """By sequence number, in order of arrival."""
        self.copies = 0

    def add(self, arrival: Arrival) -> None:
        probe = arrival.probe
        if probe.sequence in self.arrivals:
            self.copies += 1
            return
        # A payload has room for far more corrections than a sender makes.
        probe = probe._replace(corrections=probe.corrections[:MOST_CORRECTIONS])
        self.arrivals[probe.sequence] = arrival._replace(probe=probe)

    @property
    def latest(self) -> Arrival:
        return next(reversed(self.arrivals.values()))

    def is_established(self) -> bool:
        """Return whether enough probes came to rule out strays. `receive` lists the rules."""
        count = len(self.arrivals)
        return count >= _ENOUGH_PROBES or count > self._pairs() or self._is_slow_and_live()

    def is_short_and_over(self, now: float, silence: float | None) -> bool:
        """Return whether the run is over, and so short that losses explain why few probes came."""
        if self._pairs() >= _ENOUGH_PROBES or min(self.arrivals) > 1:
            return False
        return now >= self.latest.read_at + wait_after(self.latest.probe, silence)[0]

    def _pairs(self) -> int:
        """Return the run's length, which is less than planned if the sender stopped early."""
        if any(one.probe.is_last for one in self.arrivals.values()):
            return max(self.arrivals) // 2 + 1
        return self.latest.probe.pairs

    def _is_slow_and_live(self) -> bool:
        """Return whether a few probes span a long time, and came as far apart as they were sent."""
        if len(self.arrivals) < _ENOUGH_SLOW_PROBES:
            return False
        first, latest = next(iter(self.arrivals.values())), self.latest
        sent, came = latest.probe.send_time - first.probe.send_time, latest.time - first.time
        return sent >= _SLOW_NANOSECONDS and abs(came - sent) < sent / 2


class CandidateRuns:
    """The runs heard most recently, while none is established.

    Runs with one probe have their own table. So a flood of lone probes cannot push out a run that
    has begun, and a flood of pairs cannot push out a first probe.
    """

    def __init__(self) -> None:
        self._lone: OrderedDict[RunKey, Candidate] = OrderedDict()
        self._several: OrderedDict[RunKey, Candidate] = OrderedDict()

    def add(self, arrival: Arrival) -> Candidate | None:
        """Hold a probe, and return its run if that is now established."""
        key = arrival.probe.run_key
        run = self._lone.pop(key, None) or self._several.pop(key, None) or Candidate()
        run.add(arrival)
        table = self._several if len(run.arrivals) > 1 else self._lone
        table[key] = run
        if len(table) > _MOST_RUNS:
            table.popitem(last=False)
        return run if run.is_established() else None

    def likeliest(self) -> Candidate | None:
        """Return the run with the most probes, the latest among equals. One probe is no run."""
        return max(reversed(self._several.values()), key=lambda r: len(r.arrivals), default=None)
