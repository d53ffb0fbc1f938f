"""The terminal of `pairtomo run`: our own lines on it, and Snakemake's in a log file."""

import os
import re
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self, TextIO

_STDERR = 2
_SECONDS_BETWEEN_COPIES = 0.2
_GREETING = re.compile(r"\A.*?^Building DAG of jobs\.\.\.\n", re.DOTALL | re.MULTILINE)
"""The twenty lines of versions and paths with which Snakemake starts."""


class Terminal:
    """The user's terminal, kept apart from Snakemake's output.

    While it is open, standard error goes to `log`, and `verbose` copies it to the terminal.
    """

    def __init__(self, log: Path | None = None, verbose: bool = False) -> None:
        self.log, self.verbose = log, verbose
        self.stream: TextIO = sys.stderr
        self.refusal = ""
        """An error message of ours. It is shown in place of a log that wraps it in a traceback."""
        self._shown_bytes = 0
        self._closing, self._copying = threading.Event(), threading.Lock()

    def __enter__(self) -> Self:
        if self.log is None:
            return self
        try:
            self.log.parent.mkdir(parents=True, exist_ok=True)
            file = self.log.open("ab")
        except OSError:  # Snakemake will meet the same cause, and should be heard
            self.log = None
            return self
        with file:
            self._shown_bytes = file.tell()
            self.stream = os.fdopen(os.dup(_STDERR), "w", errors="backslashreplace")
            os.dup2(file.fileno(), _STDERR)
        if self.verbose:
            threading.Thread(target=self._follow_log, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if self.log:
            os.dup2(self.stream.fileno(), _STDERR)

    def say(self, text: str) -> None:
        if self.verbose:
            self.show_log()  # so that the lines come in the order in which they were written
        with suppress(OSError):  # the terminal may have been closed
            print(text, file=self.stream, flush=True)

    def show_log(self, most_lines: int | None = None) -> None:
        """Print the part of Snakemake's log that was not shown yet, or its last `most_lines`."""
        if self.log is None:
            return
        with self._copying, suppress(OSError), self.log.open("rb") as file:
            file.seek(self._shown_bytes)
            text = file.read().decode(errors="replace")
            if self.refusal and self.refusal in text and not self.verbose:
                text = f"error: {self.refusal}\n"
            lines = (text if self.verbose else _GREETING.sub("", text)).splitlines(keepends=True)
            self._shown_bytes = file.tell()
            self.stream.writelines(lines[-most_lines:] if most_lines else lines)
            self.stream.flush()

    def _follow_log(self) -> None:
        while not self._closing.wait(_SECONDS_BETWEEN_COPIES):
            self.show_log()
