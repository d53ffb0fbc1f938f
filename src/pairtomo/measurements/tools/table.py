"""The one table of other tools' formats. The first entry that fits is used."""

from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.payloads import Numbering
from pairtomo.measurements.tools import counters, ditg, iperf, irtt, mgen, owamp, printouts
from pairtomo.measurements.tools.log_format import LogFormat

LOG_FORMATS = (
    owamp.LOG,
    mgen.BINARY,
    mgen.LOG,
    mgen.AT_SENDER,
    ditg.LOG,
    ditg.FOR_OCTAVE,
    irtt.LOG,
    iperf.REPORT,
    printouts.TCPDUMP,
    printouts.TSHARK,
    printouts.PING,
    printouts.OWPING,
)
NUMBERINGS = (counters.PAIRTOMO, iperf.VERSION_3, iperf.VERSION_2, counters.TEXT, counters.BINARY)
_LONGEST_SIGN = 300
"""Characters of each line that are searched for a tool's pattern, to keep the search quick."""


def log_format_of(first_lines: list[str]) -> LogFormat | None:
    """Return the tool's format that a file's first lines show, if any."""
    text = "".join(line[:_LONGEST_SIGN].rstrip("\n") + "\n" for line in first_lines)
    return next((one for one in LOG_FORMATS if one.sign.search(text)), None)


def numberings_for(options: ReadOptions) -> tuple[Numbering, ...]:
    """Return the payload formats to try: only a plain counter if the user said where it is."""
    is_usual = (options.sequence_offset, options.sequence_bytes, options.byte_order) == (
        0,
        4,
        "big",
    )
    return NUMBERINGS if is_usual else (counters.BINARY,)
