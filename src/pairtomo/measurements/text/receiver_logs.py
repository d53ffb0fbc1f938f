"""The special cases of the logs of `pairtomo receive`, which may be read while they grow."""

import re

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.read_report import ReadReport

COLUMNS = ("receiver", "pair", "packet", "time", "send_time", "bytes", "partner_bytes")
_LAYOUTS = {COLUMNS[start:stop] for start in (0, 1) for stop in (5, 6, 7)}
"""The headers of such logs, with and without the receiver. Earlier releases wrote no sizes."""
_ROWS_COMPARED = 100
"""Rows that a last row is compared with. They hold a plan's largest size, which has most digits."""
WARNING_MARK = "# pairtomo warning: "
_WARNING = re.compile(f"^{WARNING_MARK}(.{{1,300}})$", re.MULTILINE)


def is_receiver_log(columns: tuple[str, ...]) -> bool:
    return columns in _LAYOUTS


def pass_on_warnings(text: str, name: str, report: ReadReport) -> None:
    """Report the warnings that the receiver left as comments in its log."""
    if WARNING_MARK in text:
        for warning in _WARNING.findall(text)[:10]:
            printable = "".join(filter(str.isprintable, warning))
            report.warn(diagnose("from-receiver", file=name, what_the_receiver_logged=printable))


def without_unfinished_row(text: str) -> str:
    """Drop the last row, which had no line end, unless it is as long as the rows above it."""
    whole, _, last = text.removesuffix("\n").rpartition("\n")
    above = [row for row in whole.split("\n")[-_ROWS_COMPARED:] if not row.startswith("#")]
    # Times have as many decimals as the row before. A size cut short has fewer digits than some.
    compared = above[-1:] if "." in last.rpartition(",")[2] else above
    if _row_shape(last) == max(map(_row_shape, compared), default=None):
        return text
    return f"{whole}\n" if whole else ""


def _row_shape(row: str) -> tuple[int, bool, int]:
    """Count a row's cells, and the last one's decimals if it has a point, or else its digits."""
    cells = row.split(",")
    _, point, digits = cells[-1].rpartition(".")
    return len(cells), bool(point), len(digits)
