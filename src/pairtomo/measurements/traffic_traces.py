"""Read cross traffic to replay: a capture, or a table of times and sizes."""

from dataclasses import dataclass

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.captures.pcap_files import Capture
from pairtomo.measurements.missing_times import NO_TIME
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.sources import DataSource, OpenFile, opened
from pairtomo.measurements.text.decimals import NumberReader
from pairtomo.measurements.text.delimited import rows_below
from pairtomo.measurements.text.expected_columns import TraceColumns
from pairtomo.measurements.text.timestamps import read_times
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError

_LARGEST_PACKET = 1 << 24
"""Bytes. No link or offload makes a packet of 16 MiB, so a larger size means damage."""


@dataclass(frozen=True)
class TrafficTrace:
    """Packets in the order of their times."""

    seconds: Floats
    """From the first packet."""
    sizes: Ints
    """In bytes."""
    warnings: tuple[str, ...]

    @property
    def period(self) -> float:
        """The seconds after which a replay starts again: the span, and one mean gap."""
        return float(self.seconds[-1]) * len(self.seconds) / (len(self.seconds) - 1)


def read_traffic_trace(path: str) -> TrafficTrace:
    """Read the times and sizes of packets from a capture or a text table."""
    report = ReadReport()
    with opened(DataSource(path)) as file:
        if file.format == "netcdf":
            raise InputError(f"{path}: is a netCDF file; a trace is a capture or a text table")
        nanoseconds, sizes = (_table if file.format == "text" else _capture)(file, report)
    if len(sizes) < 2 or np.ptp(nanoseconds) == 0 or not sizes.any():
        raise InputError(f"{path}: a trace needs packets with bytes at two different times or more")
    order = np.argsort(nanoseconds, kind="stable")
    seconds = (nanoseconds[order] - nanoseconds.min()) / 1e9
    return TrafficTrace(seconds, sizes[order], report.warnings)


def _capture(file: OpenFile, report: ReadReport) -> tuple[Ints, Ints]:
    """Return each frame's time in nanoseconds, and its length on the wire, even if it was cut."""
    capture, parts = Capture(file, report), [np.empty((3, 0), np.int64)]
    parts += [np.array([one.time, one.length, one.interface]) for one in capture.frames()]
    times, sizes, interfaces = np.concatenate(parts, axis=1)
    if (too_large := sizes > _LARGEST_PACKET).any():
        problem = "the capture is damaged (its length is impossible)"
        raise capture.origin.error(too_large.argmax() + 1, problem)
    used = {capture.interfaces[index].number for index in np.unique(interfaces).tolist()}
    if len(used) > 1:
        report.warn(diagnose("interfaces-merged", file=file.name, count=len(used)))
    return times, sizes


def _table(file: OpenFile, report: ReadReport) -> tuple[Ints, Ints]:
    """Return each row's time in nanoseconds, and its size in bytes."""
    rows = rows_below(TraceColumns(), file, ReadOptions(), report)
    numbers, unit = NumberReader(rows, ReadOptions()), rows.layout.unit("time") or "s"
    times: list[Ints] = [np.empty(0, np.int64)]
    sizes = times.copy()
    for block in rows.blocks:
        times.append(read_times(block, "time", unit, numbers).nanoseconds)
        size, missing = numbers.integers(block, "bytes")
        numbers.refuse(block, "time", times[-1] == NO_TIME, "is no time; fill or remove the row")
        numbers.refuse(block, "bytes", missing, "is no size; fill or remove the row")
        numbers.refuse(block, "bytes", size > _LARGEST_PACKET, "is too large for one packet")
        sizes.append(size.astype(np.int64))
    return np.concatenate(times), np.concatenate(sizes)
