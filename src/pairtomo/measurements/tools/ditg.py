"""Read the log of a D-ITG receiver.

`ITGDec LOG -l TEXT` or `-o TEXT` prints it as text. This was tried on D-ITG 2.8.1.
"""

import re
from collections.abc import Iterator

from pairtomo.measurements.read_report import Origin
from pairtomo.measurements.tools.log_format import Lines, LogFormat, Record, matching

_ROW = re.compile(
    r"Flow> *(\d+) +Seq> *(\d{1,12}) +Src> *(\S+)/ *(\d+) +Dest> *\S+/ *(\d+) +"
    r"txTime> *([\d:. ]{1,30}?) +rxTime> *([\d:. ]{1,30}?) +Size>(?: *(\d{1,5})\s)?",
    re.ASCII,
)
_CLOCK = r"(\d\d? +\d\d? +\d\d?\.\d{6})"
_OCTAVE_ROW = re.compile(
    rf"\A *(\d{{1,12}}) +{_CLOCK} +{_CLOCK} +(\d+) *$", re.ASCII | re.MULTILINE
)


def _records(lines: Lines, origin: Origin) -> Iterator[Record]:
    for line, row in matching(lines, origin, _ROW, re.compile("Flow>")):
        flow, sequence, sender, _, port, sent, time, size = row.groups("")
        time, sent = (one.replace(" ", "") for one in (time, sent))
        yield Record(line, sequence, time, sent, f"flow {flow} from {sender}", port, size)


def _octave_records(lines: Lines, origin: Origin) -> Iterator[Record]:
    for line, row in matching(lines, origin, _OCTAVE_ROW, re.compile(r" *\d")):
        sent, time = (":".join(one.split()) for one in (row[2], row[3]))
        size = row[4][:20] if row.string.endswith("\n") else ""  # else it may be cut
        yield Record(line, row[1], time, sent, length=size)


LOG = LogFormat(
    "a D-ITG log",
    re.compile(r"^Flow> *\d+ +Seq>", re.MULTILINE),
    _records,
    "give the receiver's log, of pairs, as from `ITGSend -Ft` with a file of alternating gaps",
)
FOR_OCTAVE = LOG._replace(sign=_OCTAVE_ROW, records=_octave_records)
