"""What is special in the logs of `pairtomo receive`, which may be read while they grow."""

import re

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.read_report import ReadReport

COLUMNS = ("receiver", "pair", "packet", "time", "send_time")
WARNING_MARK = "# pairtomo warning: "
_WARNING = re.compile(f"^{WARNING_MARK}(.{{1,300}})$", re.MULTILINE)


def is_receiver_log(columns: tuple[str, ...]) -> bool:
    return columns in (COLUMNS, COLUMNS[1:])


def pass_on_warnings(text: str, name: str, report: ReadReport) -> None:
    if WARNING_MARK in text:
        for warning in _WARNING.findall(text)[:10]:
            printable = "".join(filter(str.isprintable, warning))
            report.warn(diagnose("from-receiver", file=name, what_the_receiver_logged=printable))


def without_unfinished_row(text: str) -> str:
    """`text` had no line end when it was read. Its last row stays only if it is plainly whole."""
    whole, _, last = text.removesuffix("\n").rpartition("\n")
    rows = [whole.rpartition("\n")[2].split(","), last.split(",")]
    if len({(len(cells), len(cells[-1].partition(".")[2])) for cells in rows}) == 1:
        return text
    return whole + "\n" * bool(whole)
