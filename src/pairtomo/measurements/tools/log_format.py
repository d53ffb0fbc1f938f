"""What a module for a tool's log provides."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pairtomo.measurements.read_report import Origin

Lines = Iterable[tuple[int, str]]
"""Each line with its number. The last may lack its line end."""


class Record(NamedTuple):
    """One probe, with its cells as text. Times are seconds or times of day; empty means lost."""

    line: int
    sequence: str
    time: str
    send_time: str
    stream: str = ""
    port: str = ""
    length: str = ""
    """The size of the probe's UDP payload, in bytes."""


class LogFormat(NamedTuple):
    """How to recognise and read one tool's output."""

    name: str
    sign: re.Pattern[str]
    """A pattern that identifies the format, among a file's first lines."""
    records: Callable[[Lines, Origin], Iterator[Record]] | None
    """None for output that cannot be used."""
    advice: str
    """What to do where it cannot be used, or holds no pairs."""
    may_be_one_line: bool = False
    """Whether `records` takes pieces of the text, cut anywhere, in place of lines."""


def matching(
    lines: Lines, origin: Origin, row: re.Pattern[str], start: re.Pattern[str]
) -> Iterator[tuple[int, re.Match[str]]]:
    """Yield the number and the match of each line that is a record.

    A line that starts like a record and does not match is an error, unless it is an unfinished last
    line.
    """
    for number, line in lines:
        if found := row.match(line):
            yield number, found
        elif start.match(line) and line.endswith("\n"):  # else the log may still be growing
            raise origin.error(number, "is not a whole record; correct it or remove it")
