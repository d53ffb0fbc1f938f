"""Open the receiver's output, without waiting for it and without losing an old log."""

import errno
import os
import stat
import sys
from contextlib import suppress

from pairtomo.support.errors import InputError, WriteError

_OTHER_FORMATS = (".gz", ".nc", ".pcap", ".pcapng", ".zip", ".xz", ".bz2", ".zst", ".lz4")
_FLAGS = os.O_WRONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
"""Non-blocking, since opening a FIFO otherwise waits for a reader."""


class LogFile:
    """A file, a pipe or a device, or `-` for the standard output."""

    def __init__(self, path: str, overwrite: bool) -> None:
        self.path, self._file = path, _standard_output() if path == "-" else _open(path, overwrite)
        self.has_old_log = False
        if path != "-" and self._file is not None:
            info = os.fstat(self._file)
            self.has_old_log = stat.S_ISREG(info.st_mode) and info.st_size > 0

    def connect(self) -> int | None:
        """Return the file descriptor, or None while a FIFO has no reader."""
        return _open_fifo(self.path) if self._file is None else self._file

    def drop_old_log(self) -> None:
        """Empty the file if it holds an earlier log."""
        if self.has_old_log and self._file is not None:
            try:
                os.ftruncate(self._file, 0)
            except OSError as error:
                raise WriteError(f"{self.path}: cannot be replaced ({error.strerror})") from None
            self.has_old_log = False


def _standard_output() -> int:
    try:
        return os.dup(sys.stdout.fileno())
    except (AttributeError, OSError, ValueError):
        raise WriteError("-: the standard output is closed, or is no file; name a log") from None


def _open(path: str, overwrite: bool) -> int | None:
    if path.lower().endswith(_OTHER_FORMATS):
        raise InputError(f"{path}: the log is plain text; end its name in .csv")
    mode = stat.S_IFREG
    with suppress(OSError):
        mode = os.stat(path).st_mode
    overwrite = overwrite or not stat.S_ISREG(mode)  # a pipe or a device holds nothing to lose
    try:
        if stat.S_ISFIFO(mode):
            return _open_fifo(path)
        os.makedirs(os.path.dirname(path) or os.curdir, exist_ok=True)
        return os.open(path, _FLAGS | os.O_CREAT | (0 if overwrite else os.O_EXCL), 0o666)
    except OSError as error:
        if isinstance(error, FileExistsError) and error.filename == path:
            raise InputError(f"{path}: exists; name another file, or give --overwrite") from None
        raise WriteError(f"{path}: cannot be written ({error.strerror}); check the path") from None


def _open_fifo(path: str) -> int | None:
    try:
        return os.open(path, _FLAGS)
    except OSError as error:
        if error.errno == errno.ENXIO:
            return None
        raise
