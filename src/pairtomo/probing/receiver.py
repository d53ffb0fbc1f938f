"""Receive one run of probes, and log them."""

import math
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

from pairtomo.probing import kernel
from pairtomo.probing.addresses import DEFAULT_PORT, check_port, resolve
from pairtomo.probing.candidates import Candidate, Candidates
from pairtomo.probing.listening_socket import listening
from pairtomo.probing.log_writer import LogWriter
from pairtomo.probing.payload import decode
from pairtomo.probing.run_progress import LAST_PROBE, Arrival, RunProgress
from pairtomo.probing.sources import PinnedSender, SourceTally
from pairtomo.support.atomic_files import PathLike
from pairtomo.support.schema import Positive, checked

_TICK = 0.1
"""Seconds between looks at the clock while nothing comes; too short for a person to notice."""
_NO_KERNEL_TIMES = (
    "the system gave no kernel timestamps, so arrival times were read by the receiver itself, and "
    "have more noise"
)
IGNORED = ("stray", "short", "malformed", "other runs")
OUTPUT_CLOSED = "as its output was closed"
_ON_REQUEST = "on request"


@dataclass(frozen=True)
class ReceiveReport:
    """What a receiver counted."""

    probes: int
    """Distinct probes of the run."""
    duplicated: int
    lost: int
    """In the network: the missing probes, from the first pair seen on, less `socket_drops`."""
    socket_drops: int | None
    """Datagrams that this host's socket had no room for; None where the system does not say."""
    ignored: dict[str, int]
    """Datagrams that were `stray`, `short` or `malformed`, or from `other runs`; and if a
    `sender` was given, the probes from `other senders`."""
    kernel_times: bool
    ending: str
    """Why the receiver stopped."""
    warnings: tuple[str, ...]
    unwritten: int = 0
    """Of `probes`, those whose rows the output did not take."""


def receive(
    listen: str,
    output: PathLike,
    port: int = DEFAULT_PORT,
    *,
    group: str | None = None,
    name: str | None = None,
    duration: float | None = None,
    silence: float | None = None,
    overwrite: bool = False,
    should_stop: Callable[[], bool] = lambda: False,
    on_start: Callable[[str], object] = lambda where: None,
    on_probe: Callable[[], object] = lambda: None,
    sender: str | None = None,
) -> ReceiveReport:
    """Log the first run that is established at this host's address `listen`, or in its `group`.

    It ends with the run, after `duration` seconds, or after `silence` seconds without a probe of
    the run. `output` may be `-`. `on_start` is called once the socket listens. With `sender`, an
    address or a host's name, probes from any other host are ignored.
    """
    check_port(port)
    duration = checked(duration, Positive | None, "--duration")
    silence = checked(silence, Positive | None, "--silence")
    address = resolve(listen, "--listen")
    joined = None if group is None else resolve(group, "--group")
    pinned = None if sender is None else PinnedSender(sender, address)
    with (
        listening(address, port, joined) as sock,
        closing(LogWriter(output, name, overwrite)) as log,
    ):
        where = address.text(port) + (f", in the group {joined.ip}" if joined else "")
        on_start(where + (f", for probes from {pinned}" if pinned else ""))
        reception = _Reception(sock, log, pinned, silence, on_probe)
        return reception.receive(time.monotonic() + (duration or math.inf), should_stop)


class _Reception:
    def __init__(
        self,
        sock: socket.socket,
        log: LogWriter,
        pinned: PinnedSender | None,
        silence: float | None,
        on_probe: Callable[[], object],
    ) -> None:
        self._sock, self._log, self._pinned = sock, log, pinned
        self._silence, self._on_probe = silence, on_probe
        self._candidates = Candidates()
        self._run: RunProgress | None = None
        self._is_established = self._has_logged_drops = self._has_own_times = False
        self._ignored = Counter[str]()
        self._other_runs, self._other_senders = SourceTally(), SourceTally()

    def receive(self, deadline: float, should_stop: Callable[[], bool]) -> ReceiveReport:
        ending = self._until_the_end(deadline, should_stop)
        if not self._run and (likeliest := self._fallback()):
            self._follow(likeliest)
        self._log_drops()
        # Taken now, since the socket overflows unread while a slow reader is waited for.
        drops, run = kernel.socket_drops(self._sock), self._run
        missing = run.missing(time.monotonic()) if run else 0
        was_asked = ending == _ON_REQUEST
        self._log.close(lambda: was_asked or should_stop() or time.monotonic() >= deadline)
        ignored = {kind: self._ignored[kind] for kind in IGNORED}
        ignored["other runs"] = self._other_runs.count
        if self._pinned:
            ignored["other senders"] = self._other_senders.count
        return ReceiveReport(
            run.probes if run else 0,
            run.duplicated if run else 0,
            max(missing - (drops or 0), 0),
            drops,
            ignored,
            bool(run) and not self._has_own_times,
            ending,
            tuple(self._warnings(ending, drops)),
            self._log.unwritten,
        )

    def _until_the_end(self, deadline: float, should_stop: Callable[[], bool]) -> str:
        self._sock.settimeout(_TICK)
        checked_at = 0.0
        while not (should_stop() or self._log.is_reader_gone):
            # Probes may wait in the socket while this process is held up, so it looks first.
            was_new, now = self._take_one(), time.monotonic()
            self._log.flush(now)
            if now > checked_at + _TICK:
                checked_at = now
                self._log_drops()
                if not was_new:
                    self._follow_a_short_run(now)
            if now >= deadline:
                return "after the given duration"
            if (run := self._run) and (run.is_complete(now) or (now >= run.end and not was_new)):
                return run.ending
        return OUTPUT_CLOSED if self._log.is_reader_gone else _ON_REQUEST

    def _take_one(self) -> bool:
        """Wait briefly for a datagram, and return whether it may be a new probe of the run."""
        if (arrival := self._next_probe()) is None:
            return False
        if self._run and arrival.probe.run_key == self._run.key:
            return self._add(self._run, arrival)
        self._other_runs.add(arrival.source)
        if self._run:
            return False
        if established := self._candidates.add(arrival):
            self._is_established = True
            self._follow(established)
        return True

    def _next_probe(self) -> Arrival | None:
        try:
            payload, stamp, source = kernel.read_datagram(self._sock)
        except TimeoutError:
            return None
        own_time, probe = time.time_ns(), decode(payload)
        if isinstance(probe, str):
            self._ignored[probe] += 1
            return None
        if self._pinned and not self._pinned.matches(source):
            self._other_senders.add(source[0])
            return None
        return Arrival(probe, source[0], stamp or own_time, stamp is not None, time.monotonic())

    def _fallback(self) -> Candidate | None:
        """Return the run to log if none is established. It is never worth an old log."""
        return None if self._log.has_old_log else self._candidates.likeliest()

    def _follow_a_short_run(self, now: float) -> None:
        if (
            not self._run
            and (run := self._fallback())
            and run.is_short_and_over(now, self._silence)
        ):
            self._follow(run)

    def _follow(self, candidate: Candidate) -> None:
        """Commit to a run, and log the probes that were held for it."""
        self._run = run = RunProgress(candidate.latest.probe, self._silence)
        run.duplicated = candidate.copies
        self._other_runs.add(candidate.latest.source, -candidate.copies)
        for arrival in candidate.arrivals.values():
            self._other_runs.add(arrival.source, -1)
            self._add(run, arrival)

    def _add(self, run: RunProgress, arrival: Arrival) -> bool:
        if not (arrival.has_kernel_time or self._has_own_times):
            self._has_own_times = True
            self._log.warn(_NO_KERNEL_TIMES)
        probe = arrival.probe
        self._log.correct(probe.corrections)
        if not run.add(arrival):  # a copy could not get the corrected send time
            return False
        self._log.add(probe, arrival.time, arrival.read_at)
        self._on_probe()
        return True

    def _log_drops(self) -> None:
        """Only once, with no count, so that the log says so even if the receiver is killed."""
        if self._run and not self._has_logged_drops and kernel.socket_drops(self._sock):
            self._has_logged_drops = True
            self._log.warn(
                "the receiver's own socket dropped datagrams, so not all lost probes met a full "
                "queue, and the loads may come out too high"
            )

    def _warnings(self, ending: str, drops: int | None) -> Iterator[str]:
        runs, senders = self._other_runs, self._other_senders
        if not self._is_established and (self._run or runs.count):
            outcome = "; the old log is kept" if self._log.has_old_log else ""
            if self._run:
                outcome = f"; the {self._run.probes} in the log may be strays"
            yield f"no run was established, as too few probes of any one came{outcome}"
        elif not (self._run or senders.count):
            yield "no probe arrived; check the sender's --to and --port, and any firewall"
        if runs.count:
            remedy = "" if self._pinned else "; --from takes one sender's probes alone"
            yield f"ignored {_probes(runs.count)} of other runs, from {runs.sources()}{remedy}"
        if senders.count:
            yield (
                f"ignored {_probes(senders.count)} that came from {senders.sources()}, since "
                f"--from is {self._pinned}"
            )
        if self._run:
            yield from self._warnings_of(self._run, ending, drops)

    def _warnings_of(self, run: RunProgress, ending: str, drops: int | None) -> Iterator[str]:
        if self._has_own_times:
            yield _NO_KERNEL_TIMES
        if drops:
            yield (
                f"this host's socket dropped {drops:,} datagrams, which the network did not lose; "
                "probe less often, or raise net.core.rmem_max"
            )
        if self._log.unwritten:
            cause = "was closed" if self._log.is_reader_gone else "blocked; write to a file"
            yield f"{self._log.unwritten:,} rows could not be written, as the output {cause}"
        if run.lowest > 1:
            yield f"the first {run.lowest // 2:,} pairs never came, or came before the start"
        if ending == run.ending != LAST_PROBE:
            yield "the sender's last probe never came; it was lost, or the sender was stopped"


def _probes(count: int) -> str:
    return "1 probe" if count == 1 else f"{count:,} probes"
