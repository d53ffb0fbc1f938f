"""The UDP payloads of iperf 2 and iperf3, and their reports. Tried on 2.1.8 and 3.12."""

import re

import numpy as np

from pairtomo.measurements.payloads import Numbered, Numbering, Payloads, seconds_and_microseconds
from pairtomo.measurements.tools.log_format import LogFormat
from pairtomo.support.arrays import Ints

_MICROSECOND = 1000.0
_MOST_LOST_AT_THE_END = 1000
"""How far iperf 2's negated last number may be from the highest seen, as the last packets may be
lost."""
_EVEN = "it spaces its packets evenly, so send pairs with `pairtomo send`"


def _iperf2(payloads: Payloads, arrival: Ints) -> Numbered | None:
    """Read a signed number and then a send time. The negated numbers that end a run get -1."""
    number, sent = payloads.field(0), seconds_and_microseconds(payloads, 4, arrival)
    is_end = number >= 2**31
    if is_end.all():
        return None
    is_end &= np.abs(2**32 - number - number[~is_end].max()) < _MOST_LOST_AT_THE_END
    # A plain counter that wraps has such numbers too, but at its start.
    if sent is None and not is_end[-1]:
        return None
    return Numbered(np.where(is_end, -1, number), sent, _MICROSECOND)


def _iperf3(payloads: Payloads, arrival: Ints) -> Numbered | None:
    """Read a send time and then a number of 32 bits, or of 64 with --udp-counters-64bit."""
    if (sent := seconds_and_microseconds(payloads, 0, arrival)) is None:
        return None
    number = payloads.field(8)
    return Numbered(number if number.any() else payloads.field(12), sent, _MICROSECOND)


VERSION_2 = Numbering("iperf 2", _iperf2, f"these are iperf 2's payloads; {_EVEN}")
VERSION_3 = Numbering(
    "iperf3", _iperf3, "these are iperf3's payloads; it sends pairs with `-b RATE/2`"
)
REPORT = LogFormat(
    "an iperf report",
    re.compile(r'^\[ *ID\] Interval|\A\s*\{\s*"start"\s*:\s*\{\s*"connected"', re.MULTILINE),
    None,
    "which has no times of single packets; use `pairtomo send` and `pairtomo receive`",
)
