"""What is special in the logs of `pairtomo receive`, which may be read while they grow."""

import re

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.read_report import ReadReport

COLUMNS = ("receiver", "pair", "packet", "time", "send_time", "bytes", "partner_bytes")
_LAYOUTS = {COLUMNS[start:stop] for start in (0, 1) for stop in (5, 6, 7)}
"""With and without the receiver. Logs of earlier releases end before the sizes."""
_ROWS_COMPARED = 100
"""Enough to hold a plan's largest size, which has the most digits."""
WARNING_MARK = "# pairtomo warning: "
_WARNING = re.compile(f"^{WARNING_MARK}(.{{1,300}})$", re.MULTILINE)


def is_receiver_log(columns: tuple[str, ...]) -> bool:
    return columns in _LAYOUTS


def pass_on_warnings(text: str, name: str, report: ReadReport) -> None:
    if WARNING_MARK in text:
        for warning in _WARNING.findall(text)[:10]:
            printable = "".join(filter(str.isprintable, warning))
            report.warn(diagnose("from-receiver", file=name, what_the_receiver_logged=printable))


def without_unfinished_row(text: str) -> str:
    """`text` had no line end when it was read. Its last row stays only if it is plainly whole."""
    whole, _, last = text.removesuffix("\n").rpartition("\n")
    above = [row for row in whole.split("\n")[-_ROWS_COMPARED:] if not row.startswith("#")]
    # Times have as many decimals as the row before. A size cut short has fewer digits than some.
    compared = above[-1:] if "." in last.rpartition(",")[2] else above
    if _extent(last) == max(map(_extent, compared), default=None):
        return text
    return whole + "\n" * bool(whole)


def _extent(row: str) -> tuple[int, bool, int]:
    """Return the count of cells, whether the last has decimals, and how many; else its digits."""
    cells = row.split(",")
    _, point, digits = cells[-1].rpartition(".")
    return len(cells), bool(point), len(digits)
