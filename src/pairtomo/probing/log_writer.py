"""Write the receiver's log as the probes come."""

import csv
import io
import math
import os
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from pairtomo.measurements.text.receiver_logs import COLUMNS, WARNING_MARK
from pairtomo.probing.background_writer import BackgroundWriter
from pairtomo.probing.log_file import LogFile
from pairtomo.probing.payload import Correction, Probe
from pairtomo.support.atomic_files import PathLike
from pairtomo.support.errors import InputError, WriteError

_LONGEST_HOLD = 0.5
"""Seconds for which a row waits for the correction of its send time."""
_MOST_HELD = 1000
"""Rows that may wait for corrections. A correction comes within six probes, or never."""
_GRACE_SECONDS = 1.0
"""Seconds that the output gets once the receiver must stop; a working reader needs far less."""
_POLL_SECONDS = 0.1
"""Seconds between checks for a request to stop; too short for a person to notice."""
_ROWS_DROPPED = (
    "the receiver's output stalled and rows were left out, so not all lost probes met a full "
    "queue, and the loads may come out too high"
)


@dataclass(slots=True)
class _Row:
    sequence: int
    time: int
    send_time: int
    sizes: tuple[int, int] | None
    held_since: float
    is_corrected: bool = False


class LogWriter:
    """The receiver's log, which holds each row briefly for the correction of its send time.

    Rows go out whole and in order of arrival, each within a second unless the output blocks.
    """

    def __init__(self, path: PathLike, name: str | None, overwrite: bool) -> None:
        self._prefix = _name_cell(name)
        self._held: deque[_Row] = deque()
        self._by_sequence: dict[int, _Row] = {}
        self._header = ",".join(COLUMNS[name is None :]) + "\n"
        self._rows, self._has_dropped_rows, self._is_closed = 0, False, False
        self._file = LogFile(os.fspath(path), overwrite)
        self._writer = BackgroundWriter(self._file.connect)
        if not self.has_old_log:  # which stays until there is a run to replace it
            self._begin()
            self._writer.wait(_POLL_SECONDS)

    @property
    def has_old_log(self) -> bool:
        return self._file.has_old_log

    @property
    def is_reader_gone(self) -> bool:
        return isinstance(self._writer.error, BrokenPipeError)

    @property
    def unwritten(self) -> int:
        """The rows that have not reached the output."""
        return self._rows - self._writer.rows_written

    def add(self, probe: Probe, time: int, now: float) -> None:
        """Hold a probe's row.

        Its arrival `time` is in nanoseconds, and `now` in monotonic seconds.
        """
        row = _Row(probe.sequence, time, probe.send_time, probe.sizes, now)
        self._rows += 1
        self._held.append(row)
        self._by_sequence.setdefault(probe.sequence, row)

    def correct(self, corrections: Iterable[Correction]) -> None:
        """Apply corrections to the send times of the rows that are still held."""
        for sequence, nanoseconds in corrections:
            if (row := self._by_sequence.get(sequence)) and not row.is_corrected:
                row.send_time, row.is_corrected = max(row.send_time + nanoseconds, 0), True

    def flush(self, now: float) -> None:
        """Write the rows that have their correction, or have waited long enough for it."""
        held = self._held
        while held and (
            held[0].is_corrected
            or now - held[0].held_since >= _LONGEST_HOLD
            or len(held) > _MOST_HELD
        ):
            row = held.popleft()
            self._by_sequence.pop(row.sequence, None)
            self._write_row(row)
        self._check()

    def warn(self, warning: str) -> None:
        """Leave a comment, which readers of the log pass on as a warning."""
        self._write(f"{WARNING_MARK}{warning}\n")

    def close(self, must_stop: Callable[[], bool] = lambda: True) -> None:
        """Write the remaining rows. A slow reader is waited for until shortly after `must_stop`."""
        if self._is_closed:
            return
        self._is_closed = True
        try:
            self.flush(math.inf)
            while self.unwritten and not must_stop() and not self._writer.wait(_POLL_SECONDS):
                pass
            self._writer.wait(_GRACE_SECONDS)
        finally:
            self._writer.close()
        self._check()

    def _write_row(self, row: _Row) -> None:
        if not self._writer.is_full:
            pair, packet = divmod(row.sequence, 2)
            times = f"{_seconds(row.time)},{_seconds(row.send_time)}"
            own, partners = row.sizes or ("", "")
            cells = f"{pair},{packet + 1},{times},{own},{partners}"
            self._write(f"{self._prefix}{cells}\n", is_row=True)
        elif not self._has_dropped_rows:
            self._has_dropped_rows = True
            self.warn(_ROWS_DROPPED)

    def _write(self, line: str, is_row: bool = False) -> None:
        if self.has_old_log:
            self._begin()
        self._writer.put(line.encode(errors="replace"), is_row)

    def _begin(self) -> None:
        self._file.drop_old_log()
        self._writer.put(self._header.encode())

    def _check(self) -> None:
        if (error := self._writer.error) and not self.is_reader_gone:
            raise WriteError(
                f"{self._file.path}: cannot be written ({error.strerror}); the rows so far are "
                f"kept, and {self.unwritten:,} more are lost"
            )


def _seconds(nanoseconds: int) -> str:
    return f"{nanoseconds // 10**9}.{nanoseconds % 10**9:09d}"


def _name_cell(name: str | None) -> str:
    """Return the receiver's name as the first cell of a row, with its comma, or else nothing."""
    if name is None:
        return ""
    # A reader takes # for a comment, and a spreadsheet takes = for a formula.
    if not (name[:1].isalnum() or name[:1] == "_") or not name.isprintable() or len(name) > 80:
        raise InputError(
            f"--name {name!r}: must start with a letter or a digit, and have at most 80 printable "
            "characters; or leave it out, and give the log to `estimate` as LEAF=LOG"
        )
    csv.writer(text := io.StringIO(), lineterminator=",").writerow([name])
    return text.getvalue()
