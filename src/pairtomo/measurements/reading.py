"""Read measurements of any supported kind."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.diagnostics.diagnostic import restored
from pairtomo.measurements import limits
from pairtomo.measurements.captures.datagrams import Datagrams, read_datagrams
from pairtomo.measurements.captures.probes import probes_in
from pairtomo.measurements.live_logs import LiveLog
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.pairing.pairs import paired, slot_nanoseconds
from pairtomo.measurements.probe_sizes import require_planned_sizes
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.received import ReceivedProbes
from pairtomo.measurements.sources import (
    DataLike,
    DataSource,
    OpenFile,
    list_sources,
    opened,
    unknown_receiver,
)
from pairtomo.measurements.text.arrival_logs import read_log
from pairtomo.measurements.text.columns import RowSource, check_roles
from pairtomo.measurements.text.delimited import text_rows
from pairtomo.measurements.text.dispersion_tables import read_table
from pairtomo.measurements.writing import OVERLAPPED
from pairtomo.network import Network, NetworkLike, load_network
from pairtomo.support.errors import InputError
from pairtomo.support.schema import validated


def read_observations(
    source: DataLike, network: NetworkLike, options: ReadOptions | Mapping[str, Any] | None = None
) -> Observations:
    """Read the probe pairs in a table of dispersions, in arrival logs or in packet captures.

    The format is recognised by content, not by name. Files may be compressed with gzip, bzip2, xz,
    zstd or lz4. The logs of OWAMP, TWAMP, MGEN, D-ITG and irtt are read too.

    Probes are matched by number. A pair that one receiver cannot use still counts at the others.
    These are counted in the result's `counts`, and each count above zero is also a warning:

    - `lost`: probes missing between the first pair seen and the last, at each receiver. In a
      table, empty cells. The pair is left out there.
    - `duplicated`: further copies of a probe, or of a table's row. The first is used.
    - `reordered`: second probes that came before their first. The pair is left out there.
    - `late`: second probes that came far later than a queue can explain, or after a much later
      copy of the first. The pair is left out there.
    - `foreign`: rows without a number, stray numbers, and other senders on the probes' port.

    Args:
        source: A path, `-` for standard input, `LEAF=PATH`, a DataFrame or a Dataset; a list of
            these, or a mapping from leaves to these; or `Observations`. Without a label, a file's
            leaf is its `receiver` column's, else the network's only leaf, else the file's stem.
            In a DataFrame, prefer integers or datetimes, as a float of epoch seconds resolves
            only 238 ns.
        network: A `Network`, a mapping or a file. Logs and captures need its `link:` block.
        options: `ReadOptions`, or a mapping of its keys, for what the data do not say themselves.

    Returns:
        One row for each pair, with the network's leaves in order, and all times in slots.

    Raises:
        InputError: if the data cannot be read, exceed a limit, lack a leaf, mix several runs, or
            have times that do not fit the network's links. The message names the place.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"q2": [1, 3, None]})
        >>> read_observations(table, Network.path([0.7, 0.4])).counts
        {'lost': 1, 'duplicated': 0, 'reordered': 0}
    """
    network = load_network(network)
    options = validated(ReadOptions, options, "options")
    options.check_receivers(network.leaves)
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, Observations):
        require_planned_sizes(network, source.sizes, "the observations")
        found = _in_leaf_order(source, network.leaves, options)
        return found if options.delays else found.without_delays()
    read = _read(list_sources(source, network.leaves, options), network, options, live=False)
    assert isinstance(read, Observations)
    return read


def read_or_follow(
    data: list[str], network: Network, options: ReadOptions, may_follow: bool
) -> Observations | LiveLog:
    """Return a `LiveLog` for a receiver's log on standard input, and otherwise all the pairs."""
    options.check_receivers(network.leaves)
    sources = list_sources(data, network.leaves, options)
    is_piped = [source.content for source in sources] == ["-"]
    return _read(sources, network, options, live=may_follow and is_piped)


def _read(
    sources: list[DataSource], network: Network, options: ReadOptions, live: bool
) -> Observations | LiveLog:
    check_roles(network.leaves, options)
    report = ReadReport()
    collector = ProbeCollector(network.leaves, options, report)
    for one in sources:
        with _content(one, network, options, report, len(sources) > 1, live) as content:
            if isinstance(content, RowSource) and content.is_live:
                return LiveLog(content, one, network, options, report)  # its stream stays open
            if content is not None and not _is_table(content):
                collector.add(content, one)
            elif isinstance(content, RowSource):
                if len(sources) > 1:
                    raise InputError(
                        f"{one.name}: is a table of dispersions, which holds every leaf; give it "
                        "alone"
                    )
                return _table(content, one, network, options, report)
    return paired(collector.probes(), network, options, report)


def content_of(
    file: OpenFile,
    leaves: tuple[str, ...],
    options: ReadOptions,
    report: ReadReport,
    live: bool = False,
) -> RowSource | Datagrams:
    """Return the rows of a text or netCDF file, or the datagrams of a capture."""
    if file.format == "text":
        return text_rows(file, leaves, options, report, live)
    if file.format != "netcdf":
        return read_datagrams(file, options, report)
    # Imported here, as pandas and xarray are slow to load.
    from pairtomo.measurements.text.dataframes import object_rows, read_netcdf

    report.note(file.name, file.description)
    return object_rows(read_netcdf(file), file.name, leaves, options)


@contextmanager
def _content(
    source: DataSource,
    network: Network,
    options: ReadOptions,
    report: ReadReport,
    may_be_empty: bool,
    live: bool,
) -> Iterator[RowSource | Datagrams | None]:
    """Open a source and yield its content, or None for an empty file among several.

    A network that lacks its `link:` block fails here, before the long read.
    """
    with ExitStack() as stack:
        content: RowSource | Datagrams | None = None
        if not source.is_file:
            from pairtomo.measurements.text.dataframes import object_rows

            content = object_rows(source.content, source.name, network.leaves, options)
        elif not (file := stack.enter_context(opened(source))).head and may_be_empty:
            report.warn(diagnose("empty-file", file=source.name))  # as a rotation's last may be
        else:
            if file.format in ("pcap", "pcapng"):
                slot_nanoseconds(network, source.name)
                source.only_leaf(network.leaves, options)
            content = content_of(file, network.leaves, options, report, live)
        if content is not None and not _is_table(content):
            slot_nanoseconds(network, source.name)
        yield content


def _is_table(content: RowSource | Datagrams) -> bool:
    return isinstance(content, RowSource) and not content.layout.is_log


class ProbeCollector:
    """Gathers the probes of logs, and of captures, whose files are judged together by leaf."""

    def __init__(self, leaves: tuple[str, ...], options: ReadOptions, report: ReadReport) -> None:
        self._leaves, self._options, self._report = leaves, options, report
        self._logged: list[ReceivedProbes] = []
        self._captured: dict[str, list[Datagrams]] = {}
        self._count = 0

    def add(self, content: RowSource | Datagrams, source: DataSource) -> None:
        if isinstance(content, RowSource):
            parts = read_log(content, source, self._leaves, self._options, self._report)
            self._logged += parts
            self._count += sum(map(len, parts))
        else:
            leaf = source.only_leaf(self._leaves, self._options)
            self._captured.setdefault(leaf, []).append(content)
            self._count += sum(len(batch["time"]) for batch in content.columns)
        limits.check_rows(source.name, self._count)

    def probes(self) -> list[ReceivedProbes]:
        found = self._logged
        for leaf in list(self._captured):
            found += probes_in(self._captured.pop(leaf), leaf, self._options, self._report)
        if not found:
            raise InputError("every file is empty; check the command that wrote them")
        return found


def _table(
    rows: RowSource, source: DataSource, network: Network, options: ReadOptions, report: ReadReport
) -> Observations:
    """Read a table of dispersions, and restore any metadata that `write_observations` stored."""
    found, content = read_table(rows, network, options, report), rows.dataset
    if content is None:
        return found
    from pairtomo.measurements.text.dataframes import json_attribute

    found = replace(found, provenance=json_attribute(content, "settings", dict))
    if record := json_attribute(content, "reading", dict):
        slot_nanoseconds(network, source.name)
        warnings = restored(record["warnings"], record.get("diagnostics", ()))
        found = replace(found, timestamped=True, counts=record["counts"], warnings=warnings)
        clocks = record.get("clocks", {}) if found.delay is not None else {}
        found = replace(found, clocks=clocks, probe_bytes=record.get("probe_bytes"))
    if record and OVERLAPPED in content:
        _, firsts = np.unique(content["pair"], return_index=True)
        found = replace(found, overlapped=np.asarray(content[OVERLAPPED], dtype=bool)[firsts])
    return found


def _in_leaf_order(
    observations: Observations, leaves: tuple[str, ...], options: ReadOptions
) -> Observations:
    """Rename and reorder the columns to match the network's leaves."""
    named = [options.leaf_named(name, leaves) for name in observations.leaves]
    if None in named:
        unknown = observations.leaves[named.index(None)]
        raise InputError(f"the observations: {unknown_receiver(unknown, leaves)}")
    for leaf in leaves:
        if named.count(leaf) != 1:
            raise InputError(
                f"the observations: have {named.count(leaf)} columns for the leaf {leaf}, "
                "and need one; check that they belong to this network"
            )
    if observations.leaves == leaves:
        return observations
    columns = [named.index(leaf) for leaf in leaves]
    return replace(
        observations,
        leaves=leaves,
        dispersion=observations.dispersion[:, columns],
        delay=None if observations.delay is None else observations.delay[:, columns],
        clocks={
            str(named[observations.leaves.index(k)]): v for k, v in observations.clocks.items()
        },
    )
