"""Logs of arrivals: one row per received probe."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.copies import check_one_run
from pairtomo.measurements.flow_table import HIGHEST_PORT, FlowTable, flow_keys
from pairtomo.measurements.missing_times import NO_TIME
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.payloads import HEAD_BYTES, SIZES_END, Payloads, number_in
from pairtomo.measurements.read_report import NoPairsError, ReadReport
from pairtomo.measurements.received import SIZE_ROLES, ReceivedProbes, with_stated_sizes
from pairtomo.measurements.sources import DataSource, unknown_receiver
from pairtomo.measurements.text.clock_times import clock_changes
from pairtomo.measurements.text.columns import Block, RowSource
from pairtomo.measurements.text.decimals import NumberReader
from pairtomo.measurements.text.size_columns import lost_sizes, sizes_in, with_lost_partners
from pairtomo.measurements.text.timestamps import read_times
from pairtomo.measurements.tools.counters import stated_sizes
from pairtomo.measurements.udp_flows import Stream, numbered, probe_stream
from pairtomo.support.arrays import Bools, Ints
from pairtomo.support.errors import InputError


def read_log(
    row_source: RowSource,
    source: DataSource,
    leaves: tuple[str, ...],
    options: ReadOptions,
    report: ReadReport,
) -> list[ReceivedProbes]:
    """Return the probes of each receiver in a log."""
    numbers = NumberReader(row_source, options)
    receivers = _Receivers(row_source, source, leaves, options)
    parts: dict[str, list[Any]] = defaultdict(list)
    resolution: dict[str, float] = {}
    lost = []
    for block in row_source.blocks:
        columns, is_probe = _numbering(block, numbers, options)
        report.count("foreign", np.count_nonzero(~is_probe))
        for role in ("time", "send_time"):
            if role in block.cells:
                unit = options.time_unit or row_source.layout.unit(role) or "s"
                times = read_times(block, role, unit, numbers)
                columns[role] = times.nanoseconds
                resolution[role] = min(times.resolution, resolution.get(role, np.inf))
        arrived = is_probe & (columns["time"] != NO_TIME)
        columns.update(place=block.lines, leaf=receivers.leaf_indices(block, arrived))
        cells = columns | sizes_in(block, numbers)
        lost.append(lost_sizes(cells, is_probe & ~arrived))
        for role, values in cells.items():
            parts[role].append(values[arrived])
    if not sum(map(len, parts["time"])):
        raise InputError(f"{source.name}: no row has a time and a probe's number; check the file")
    for role, width in numbers.unpadded.items():
        report.warn(diagnose("unpadded-fractions", file=source.name, column=role, width=width))
    _warn_of_frame_numbers(row_source, report)
    log = {role: np.concatenate(parts.pop(role)) for role in list(parts)}
    everyone = ReceivedProbes(
        leaves[0],
        (row_source.origin,),
        log["place"],
        log["number"],
        log["time"],
        resolution["time"],
        log.get("packet"),
        log.get("send_time"),
        resolution.get("send_time", 1.0),
        "time" in numbers.last_time_of_day,
        **{role: log.get(role) for role in SIZE_ROLES},
    )
    if "bytes" not in log and "stated_sizes" in log and log["stated_sizes"].any():
        everyone = with_stated_sizes(everyone, log["stated_sizes"])
    everyone = with_lost_partners(everyone, np.concatenate(lost))
    found = []
    for index in np.flatnonzero(np.bincount(log["leaf"])):
        own = log["leaf"] == index
        probes = replace(everyone if own.all() else everyone[own], leaf=leaves[index])
        if "port" in log or "head" in log:
            extra = {key: values[own] for key, values in log.items() if key in ("port", "head")}
            probes = _probe_flow(probes, extra, options, report)
        if row_source.has_full_counter:
            _check_one_run_of_a_tool(probes, report)
        found.append(_without_clock_changes(probes, numbers.calendar_roles, report))
    return found


def _check_one_run_of_a_tool(probes: ReceivedProbes, report: ReadReport) -> None:
    """Look for a second run before pairing, which could take it for a short counter's wrap."""
    try:
        check_one_run(probes)
    except NoPairsError as error:
        raise InputError(f"{error} ({report.advice})") from None


def _warn_of_frame_numbers(row_source: RowSource, report: ReadReport) -> None:
    """Warn if the sequence column is named like a frame number, which counts other packets too."""
    layout = row_source.layout
    name = layout.names[layout.index["sequence"]] if "sequence" in layout.index else ""
    if name.casefold() in ("no.", "no", "frame.number"):
        report.warn(diagnose("frame-numbers", file=row_source.origin.name, name=name))


def _without_clock_changes(
    probes: ReceivedProbes, calendar_roles: set[str], report: ReadReport
) -> ReceivedProbes:
    """Undo any change of local time in the arrival and send times, with a warning."""
    changes: dict[str, Any] = {}
    for role, times in (("time", probes.time), ("send_time", probes.send_time)):
        if times is None:
            continue
        known = times != NO_TIME
        if (
            shift := clock_changes(times[known], probes.number[known], role in calendar_roles)
        ).any():
            changes[role] = times.copy()
            changes[role][known] += shift
            row = np.flatnonzero(known)[np.flatnonzero(shift)[0]]
            place, minutes = probes.where(row), -shift[shift != 0][0] / 60e9
            report.warn(diagnose("local-time-change", place=place, column=role, size=minutes))
    return replace(probes, **changes)


def _numbering(
    block: Block, numbers: NumberReader, options: ReadOptions
) -> tuple[dict[str, Ints], Bools]:
    """Return the columns that identify a probe, and which rows have them.

    An export of a capture also has rows for other frames.
    """
    columns: dict[str, Ints] = {}
    is_probe = np.ones(len(block.lines), dtype=bool)
    for role in ("pair", "sequence", "packet", "port"):
        if role in block.cells:
            values, missing = numbers.integers(block, role)
            columns["number" if role in ("pair", "sequence") else role] = values
            is_probe &= ~missing
    if "packet" in columns:
        problem = "is not 1 or 2 (or 0 or 1); if it counts all probes, give --column sequence=NAME"
        numbers.refuse(block, "packet", columns["packet"] > 2, problem)
        columns["packet"] = columns["packet"].astype(np.int8)
    if "port" in columns:
        problem = f"is no UDP port, as it is over {HIGHEST_PORT}; check the column"
        numbers.refuse(block, "port", is_probe & (columns["port"] > HIGHEST_PORT), problem)
    if "payload" in block.cells:
        columns |= _payload_columns(block, numbers, options)
        is_probe &= columns["number"] >= 0
    return columns, is_probe


def _payload_columns(block: Block, numbers: NumberReader, options: ReadOptions) -> dict[str, Any]:
    """Decode hex payloads into `number` (-1 if too short), `head` and `stated_sizes`."""
    payloads = []
    digits = 2 * options.payload_characters // 3
    for row, cell in enumerate(block.cells["payload"].tolist()):
        try:
            text = cell.translate(None, b": ")[:digits]
            payload = bytes.fromhex(text[: len(text) // 2 * 2 or None].decode())
        except ValueError:
            problem = "is not bytes in hex; for a plain number give --column sequence=NAME"
            raise numbers.error(block, "payload", row, problem) from None
        payloads.append(payload)
    start, end = options.sequence_offset, options.sequence_offset + options.sequence_bytes
    width = max(end, SIZES_END)
    padded = b"".join(payload[:width].ljust(width, b"\0") for payload in payloads)
    data = np.frombuffer(padded, np.uint8).reshape(-1, width)
    lengths = np.array([len(payload) for payload in payloads], dtype=np.int64)
    number = np.where(lengths >= end, number_in(data[:, start:end], options.byte_order), -1)
    sizes = stated_sizes(data, lengths)
    return {"number": number, "head": data[:, :HEAD_BYTES], "stated_sizes": sizes}


def _probe_flow(
    probes: ReceivedProbes, columns: dict[Any, Any], options: ReadOptions, report: ReadReport
) -> ReceivedProbes:
    """Select the probes from a capture's export, by the column `port`, the payloads, or both."""
    head = columns.get("head", np.broadcast_to(np.uint8(0), (len(probes), HEAD_BYTES)))
    payloads, time = Payloads(head, probes.number), probes.time
    if "port" in columns:
        flows = FlowTable(flow_keys(columns["port"]))
        stream: Stream | None = probe_stream(flows, payloads, time, probes.name, options, report)
    else:
        stream = numbered(np.arange(len(probes)), payloads, time, options)
    if stream is None:
        return probes
    report.advice, found = stream.numbering.advice, stream.numbered
    probes = probes[stream.rows]
    if "head" not in columns:
        return probes
    if probes.send_time is None:
        probes = replace(probes, send_time=found.send_time, send_resolution=found.send_resolution)
    return replace(probes, number=found.number)


class _Receivers:
    """Finds the leaf that each row of a log belongs to."""

    def __init__(
        self,
        row_source: RowSource,
        source: DataSource,
        leaves: tuple[str, ...],
        options: ReadOptions,
    ) -> None:
        self._origin, self._source = row_source.origin, source
        self._leaves, self._options = leaves, options
        self._first_name: str | None = None

    def leaf_indices(self, block: Block, wanted: Bools) -> Ints:
        indices = np.zeros(len(wanted), dtype=np.int8)
        if "receiver" not in block.cells:
            return indices + self._leaves.index(self._source.only_leaf(self._leaves, self._options))
        names, left = block.cells["receiver"], wanted.copy()
        while left.any():
            row = left.argmax()
            same = names == names[row]
            leaf = self._leaf(names[row].decode(errors="replace").strip(), block.lines[row])
            indices[same] = self._leaves.index(leaf)
            left &= ~same
        return indices

    def _leaf(self, name: str, line: int) -> str:
        leaf, label = self._options.leaf_named(name, self._leaves), self._source.leaf
        if label is None:
            if not name:
                raise self._origin.error(line, "the receiver is empty; fill it in")
            if leaf is None:
                raise self._origin.error(line, unknown_receiver(name, self._leaves))
            return leaf
        # A label overrides the name of the file's one receiver, unless that names another leaf.
        self._first_name = self._first_name or leaf or name.casefold()
        if leaf not in (None, label) or (leaf or name.casefold()) != self._first_name:
            raise self._origin.error(
                line,
                f"the receiver is '{name}', but the whole file is given as {label}'s; "
                f"drop '{label}=' so that the receiver column decides",
            )
        return label
