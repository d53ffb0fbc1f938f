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
from pairtomo.probing.candidates import Candidate, CandidateRuns
from pairtomo.probing.listening_socket import listening
from pairtomo.probing.log_writer import LogWriter
from pairtomo.probing.payload import decode
from pairtomo.probing.run_progress import LAST_PROBE, Arrival, RunProgress
from pairtomo.probing.sources import PinnedSender, SourceTally
from pairtomo.support.atomic_files import PathLike
from pairtomo.support.schema import Positive, checked

_POLL_SECONDS = 0.1
"""Seconds between checks of the clock while nothing comes; too short for a person to notice."""
_NO_KERNEL_TIMES = (
    "the system gave no kernel timestamps, so arrival times were read by the receiver itself, and "
    "have more noise"
)
IGNORED = ("stray", "short", "malformed", "other runs")
OUTPUT_CLOSED = "as its output was closed"
_ON_REQUEST = "on request"


@dataclass(frozen=True)
class ReceiveReport:
    """What `receive` counted, and why it ended.

    Example:
        >>> receive("127.0.0.1", "log.csv", duration=200).lost  # doctest: +SKIP
        0
    """

    probes: int
    """Distinct probes of the run."""
    duplicated: int
    """Further copies of those probes. They are not logged."""
    lost: int
    """Probes lost in the network: those missing from the first pair seen on, less
    `socket_drops`."""
    socket_drops: int | None
    """Datagrams that this host's socket had no room for; None where the system does not say."""
    ignored: dict[str, int]
    """Datagrams that were `stray`, `short` or `malformed`, or from `other runs`; and if a
    `sender` was given, the probes from `other senders`."""
    kernel_times: bool
    """Whether the kernel timestamped every probe as it arrived."""
    ending: str
    """Why the receiver stopped."""
    warnings: tuple[str, ...]
    """A message for each fault of the run or of its log."""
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
    """Receive one run of probes from `send`, and write a log that `estimate` and `track` read.

    It needs no privileges and no synchronised clock, and never sends. The log has the columns
    `receiver,pair,packet,time,send_time,bytes,partner_bytes`, the first only with `name`. Times are
    seconds since 1970. Rows are written whole, within a second. If the socket dropped datagrams,
    or the system gave no kernel timestamps, a comment in the log says so.

    **Which run it follows.** It follows the first run that is established, and until then holds the
    probes of every run, so that the log loses none. Not counting copies, a run is established by:

    - eight probes;
    - more than half of its probes, as in a run of one pair; or
    - four probes that span a second or more, and came about as far apart as they were sent.

    With no established run it keeps waiting, whatever `silence` is. If it is then stopped, it logs
    the run with the most probes, if that has two or more, and warns. It also does so when a run of
    under eight pairs began and its time is up. Neither happens where it would replace an old log.

    **When it ends.** It ends at the first of these:

    - at the sender's last probe, or 0.3 s later if earlier probes are missing;
    - 2 s after the planned end of the run, if the last probe was lost;
    - after a silence, as `silence` describes;
    - after `duration`, when `should_stop` says so, or when the reader of its pipe closes that.

    **When its output blocks,** as a stalled pipe or a FIFO with no reader does, up to 200,000 rows
    wait in memory. Further rows are left out, and a comment in the log says so. After the run the
    receiver waits for its reader, until `duration` is over or `should_stop` says so. The output
    then gets 1 s more. The report's `unwritten` counts the rows that it did not take.

    Args:
        listen: The address of this host to bind to, IPv4 or IPv6.
        output: The CSV log to write, or `-` for standard output.
        port: The UDP port.
        group: A multicast group to join, on the interface that has the address `listen`.
        name: This receiver's leaf, for the column `receiver`.
        duration: The most seconds to listen. Default: no limit.
        silence: The seconds without a probe that end a run; raise it to outlast outages. Default:
            five times the run's longest planned gap, but at most 1,000 times the longest gap
            seen, and at least 10 s.
        overwrite: Replace an existing log. That happens only once a run is established.
        should_stop: Is polled, and returns True to end the run.
        on_start: Is called once the socket listens, with a text that says where.
        on_probe: Is called for each new probe of the run.
        sender: Take only the probes from this address, as seen after any NAT. A host's name stands
            for all its addresses. This keeps other runs out, but a source address can be forged.

    Returns:
        A report with the counts `probes`, `duplicated`, `lost`, `socket_drops`, `ignored` and
        `unwritten`, whether there were `kernel_times`, the reason for the `ending`, and `warnings`.

    Raises:
        InputError: if an argument is invalid, the address cannot be bound, the log exists and
            `overwrite` is not set, or a write fails, as on a full disk.

    Example:
        >>> report = receive("127.0.0.1", "log.csv", duration=200)  # doctest: +SKIP
        >>> report.probes, report.lost  # doctest: +SKIP
        (8000, 0)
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
    """The state of one call of `receive`."""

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
        self._candidates = CandidateRuns()
        self._run: RunProgress | None = None
        self._is_established = self._has_logged_drops = self._lacks_kernel_times = False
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
            bool(run) and not self._lacks_kernel_times,
            ending,
            tuple(self._warnings(ending, drops)),
            self._log.unwritten,
        )

    def _until_the_end(self, deadline: float, should_stop: Callable[[], bool]) -> str:
        """Take in datagrams until the reception must end, and return the reason."""
        self._sock.settimeout(_POLL_SECONDS)
        checked_at = 0.0
        while not (should_stop() or self._log.is_reader_gone):
            # Read before checking the time, as probes may wait while this process is held up.
            was_new, now = self._take_one(), time.monotonic()
            self._log.flush(now)
            if now > checked_at + _POLL_SECONDS:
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
        """Return the run to log if none is established, unless that would replace an old log."""
        return None if self._log.has_old_log else self._candidates.likeliest()

    def _follow_a_short_run(self, now: float) -> None:
        """Commit to a run that was too short to be established, once its time is up."""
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
        """Count and log a probe of the run, and return whether it is new."""
        if not (arrival.has_kernel_time or self._lacks_kernel_times):
            self._lacks_kernel_times = True
            self._log.warn(_NO_KERNEL_TIMES)
        probe = arrival.probe
        self._log.correct(probe.corrections)
        if not run.add(arrival):  # a copy could not get the corrected send time
            return False
        self._log.add(probe, arrival.time, arrival.read_at)
        self._on_probe()
        return True

    def _log_drops(self) -> None:
        """Note once in the log that the socket dropped datagrams.

        This is done at once, without a count, so that the log says so even if the receiver is
        killed.
        """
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
        if self._lacks_kernel_times:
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
