"""The raw output of perfSONAR's `owping -R` and `twping -R`.

A row is the number, the send and the receive time (each with a flag and an error), and the TTL.
TWAMP adds the same for the way back, which is not used. Times are NTP's 32.32 fixed point.
The layout is taken from the tools' usage text.
"""

import re
from collections.abc import Iterator

from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.tools.log_format import Lines, LogFormat, Record, matching

_STAMP = r"(\d{1,20}) +[01] +[-+.\deE]{1,20}"
_WAY = rf"(\d{{1,10}}) +{_STAMP} +{_STAMP} +\d{{1,3}}"
_ROW = re.compile(rf"^ *{_WAY}(?: +{_WAY})? *$", re.ASCII | re.MULTILINE)
_SIGN = re.compile(rf"(?=^ *\d+ +\d{{18}}){_ROW.pattern}", _ROW.flags)


def _seconds(stamp: str) -> str:
    """Convert an NTP timestamp to seconds as text, or to nothing for a lost packet's 0."""
    whole, fraction = divmod((int(stamp) * 10**9 + 2**31) >> 32, 10**9)
    return f"{whole}.{fraction:09d}" if int(stamp) else ""


def _records(lines: Lines, origin: Origin) -> Iterator[Record]:
    for line, row in matching(lines, origin, _ROW, re.compile(r" *\d+ +\d")):
        yield Record(line, row[1], _seconds(row[3]), _seconds(row[2]))


LOG = LogFormat(
    "OWAMP or TWAMP raw output",
    _SIGN,
    _records,
    "test one direction (-t or -f), with a schedule of pairs such as `-i 0.1e,0f`",
)
