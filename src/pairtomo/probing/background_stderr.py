"""Keep the messages of `send` and `receive` from blocking them, as stderr may stall too."""

import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stderr
from typing import Any, TextIO

from pairtomo.probing.background_writer import BackgroundWriter

_GRACE_SECONDS = 2.0
"""Seconds that the last messages get: enough for a busy reader, and little past `--duration`."""


@contextmanager
def background_stderr() -> Iterator[None]:
    """Send what is printed to `sys.stderr` through a thread, and drop what it cannot write."""
    try:
        file = os.dup(sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):  # it is closed, or is no file and cannot block
        file = None
    if file is None:
        yield
        return
    with closing(BackgroundWriter(lambda: file)) as writer:
        stream: Any = _BufferedStderr(sys.stderr, writer)
        try:
            with redirect_stderr(stream):
                yield
        finally:
            stream.flush()
            writer.wait(_GRACE_SECONDS)


class _BufferedStderr:
    """A stand-in for stderr that hands its text to a background writer.

    Text goes out at each flush, so that a row in the same pipe cannot land inside a message.
    """

    def __init__(self, original: TextIO, writer: BackgroundWriter) -> None:
        self._original, self._writer, self._text = original, writer, ""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def write(self, text: str) -> int:
        self._text += text
        return len(text)

    def flush(self) -> None:
        text, self._text = self._text, ""
        if text and not self._writer.is_full:
            self._writer.put(text.encode(self._original.encoding, "backslashreplace"))
