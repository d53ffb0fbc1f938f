"""The text log of NRL's MGEN, as of 5.02b: a time, an event, and cells of the form KEY>VALUE."""

import re
from collections.abc import Iterator

from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.tools.log_format import Lines, LogFormat, Record, matching

_ROW = re.compile(
    r"([\d:.]{1,30}) RECV (?:proto>\S+ )?flow>(\d+) seq>(\d{1,12}) src>(\S+) dst>\S+/(\d+) "
    r"sent>([\d:.]{1,30}) (?:size>(\d{1,5})\s)?",
    re.ASCII,
)


def _records(lines: Lines, origin: Origin) -> Iterator[Record]:
    for line, row in matching(lines, origin, _ROW, re.compile(r"\S+ RECV ")):
        time, flow, sequence, sender, port, sent, size = row.groups("")
        yield Record(line, sequence, time, sent, f"flow {flow} from {sender}", port, size)


LOG = LogFormat(
    "an MGEN log",
    re.compile(r"^[\d:.]+ (RECV .*flow>|LISTEN proto>)", re.MULTILINE),
    _records,
    "its usual patterns send single packets, so send pairs with `pairtomo send`",
)
AT_SENDER = LogFormat(
    "an MGEN sender's log",
    re.compile(r"^[\d:.]+ SEND .*flow>", re.MULTILINE),
    None,
    "which has no arrivals; give the receiver's",
)
BINARY = LogFormat(
    "a binary MGEN log",
    re.compile(r"\Amgen version=\S+ type=binary"),
    None,
    "so turn it into text first, with `mgen convert LOG output TEXT`",
)
