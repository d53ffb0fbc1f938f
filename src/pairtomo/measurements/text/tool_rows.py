"""The records of another tool's log, as the rows of a log."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pairtomo.measurements import limits
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.read_report import Origin, ReadReport
from pairtomo.measurements.text.columns import Block, Layout, RowSource
from pairtomo.measurements.tools.log_format import Lines, LogFormat, Record
from pairtomo.support.errors import InputError

_ROLES = ("sequence", "time", "send_time", "length")
_BLOCK_ROWS = 20_000


def rows_of(
    tool: LogFormat, lines: Lines, origin: Origin, options: ReadOptions, report: ReadReport
) -> RowSource:
    """Return the rows of another tool's log, or refuse output that lacks numbers or times."""
    if tool.records is None:
        raise InputError(f"{origin.name}: is {tool.name}, {tool.advice}")
    report.advice = f"this is {tool.name}; {tool.advice}"
    layout = Layout(_ROLES, True, {role: k for k, role in enumerate(_ROLES)}, None)
    blocks = _blocks(tool.records(lines, origin), origin, options)
    return RowSource(origin, layout, blocks, has_full_counter=True)


def _blocks(records: Iterator[Record], origin: Origin, options: ReadOptions) -> Iterator[Block]:
    """Group the records into blocks, and refuse a second flow among them."""
    wanted = (one for one in records if options.port is None or one.port in ("", str(options.port)))
    stream, count = None, 0
    while rows := list(islice(wanted, _BLOCK_ROWS)):
        stream, count = stream or (rows[0].stream, rows[0].port), count + len(rows)
        limits.check_rows(origin.name, count)
        for other in (one for one in rows if (one.stream, one.port) != stream):
            remedy = "choose with --port" if other.port != stream[1] else "keep the rows of one"
            problem = (
                f"a second stream starts ({other.stream}, after {stream[0]}), as from another run "
                f"or the other direction; {remedy}"
            )
            raise origin.error(other.line, problem)
        cells = {role: np.array([getattr(one, role).encode() for one in rows]) for role in _ROLES}
        yield Block(cells, np.array([one.line for one in rows]))
