"""Write lines from a thread, so that an output that blocks cannot hold up the caller.

Non-blocking mode would not do: it also changes a shared stdout for the other programs that hold it.
"""

import os
import select
import stat
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

_MOST_LINES = 200_000
"""Lines that may wait. They take about 30 MB, and last an hour at 25 pairs a second."""
_ATOMIC_BYTES = getattr(select, "PIPE_BUF", 512)
"""A pipe takes a write of up to this size whole or not at all. POSIX promises at least 512."""
_POLL_SECONDS = 0.05
"""Seconds between polls of an output that is not ready; too short for a person to notice."""


class BackgroundWriter:
    """Write whole lines in order, and keep a bounded number waiting while the output blocks.

    `connect` returns a file descriptor, which the writer then owns, or None to be asked again.
    """

    def __init__(self, connect: Callable[[], int | None]) -> None:
        self._lines: deque[tuple[bytes, bool]] = deque()
        self._changed, self._closed = threading.Condition(), threading.Event()
        self.rows_written = 0
        self.error: OSError | None = None
        """The error that ended the writing, if any."""
        # A daemon, because a write to a terminal or to a dead file server may never return.
        self._thread = threading.Thread(target=self._run, args=(connect,), daemon=True)
        self._thread.start()

    @property
    def is_full(self) -> bool:
        return len(self._lines) >= _MOST_LINES

    def put(self, line: bytes, is_row: bool = False) -> None:
        """Queue a line. The caller decides what to leave out while the writer `is_full`."""
        with self._changed:
            self._lines.append((line, is_row))
            self._changed.notify_all()

    def wait(self, seconds: float) -> bool:
        """Wait for all lines to be written, or for an error. Return False on a timeout."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._lines or bool(self.error), seconds)

    def close(self) -> None:
        """Give up the lines that still wait."""
        with self._changed:
            self._closed.set()
            self._changed.notify_all()
        self._thread.join(10 * _POLL_SECONDS)

    def _run(self, connect: Callable[[], int | None]) -> None:
        try:
            while (file := connect()) is None:
                if self._closed.wait(_POLL_SECONDS):
                    return
            try:
                while self._wait_for_lines():
                    if _is_writable(file):
                        self._write_some(file)
            finally:
                os.close(file)
        except OSError as error:
            with self._changed:
                self.error = error
                self._changed.notify_all()

    def _wait_for_lines(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._lines or self._closed.is_set())
        return not self._closed.is_set()

    def _write_some(self, file: int) -> None:
        data, done = self._next_lines(), 0
        try:
            while done < len(data) and not self._closed.is_set():
                try:
                    done += os.write(file, data[done:])
                except BlockingIOError:
                    time.sleep(_POLL_SECONDS)
        finally:
            if unfinished := self._remove_written(done):
                _truncate_partial_line(file, unfinished)

    def _next_lines(self) -> bytearray:
        """Return as many waiting lines as one atomic write holds, and at least one."""
        data = bytearray()
        with self._changed:
            for line, _ in self._lines:
                if data and len(data) + len(line) > _ATOMIC_BYTES:
                    break
                data += line
        return data

    def _remove_written(self, count: int) -> int:
        """Remove the lines within the first `count` bytes, and return the bytes left over."""
        with self._changed:
            while self._lines and len(self._lines[0][0]) <= count:
                line, is_row = self._lines.popleft()
                count -= len(line)
                self.rows_written += is_row
            self._changed.notify_all()
        return count


def _is_writable(file: int) -> bool:
    """Wait briefly for room, so that the thread is not inside a write when it is told to stop."""
    if not hasattr(select, "poll"):
        return True
    (poll := select.poll()).register(file, select.POLLOUT)
    return bool(poll.poll(1e3 * _POLL_SECONDS))


def _truncate_partial_line(file: int, count: int) -> None:
    """Cut off the part of a line that a full disk left at the end of a file."""
    with suppress(OSError):
        info = os.fstat(file)
        if stat.S_ISREG(info.st_mode) and os.lseek(file, 0, os.SEEK_CUR) == info.st_size:
            os.ftruncate(file, os.lseek(file, -count, os.SEEK_CUR))
