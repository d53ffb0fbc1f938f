"""What the readers understand of some data, with or without a network file."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pairtomo.diagnostics.diagnostic import Diagnostic, classified
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.options import NANOSECONDS, ReadOptions
from pairtomo.measurements.pairing.matching import MatchedProbes
from pairtomo.measurements.pairing.pairs import joined_by_leaf, matched_receivers
from pairtomo.measurements.plausibility import clock_step, duration_text
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.reading import ProbeCollector, content_of, read_observations
from pairtomo.measurements.received import ReceivedProbes
from pairtomo.measurements.size_inspection import size_facts
from pairtomo.measurements.sources import DataSource, list_sources, opened
from pairtomo.measurements.text.columns import RowSource
from pairtomo.measurements.text.decimals import NumberReader
from pairtomo.measurements.text.guessing import guessed_leaves
from pairtomo.measurements.timing.spikes import lowest_spike
from pairtomo.network import Network, Probes
from pairtomo.support.arrays import Bools, Floats
from pairtomo.support.errors import InputError

_PAIRS_FOR_SLOT = 200_000
"""Dispersions searched for the slot time, so that a long file is inspected quickly."""


@dataclass
class LeafSummary:
    """What `inspect` prints for one receiver."""

    dispersions: Floats
    """In `unit`, and NaN for a pair that was not seen whole."""
    unit: str
    """`s`, or `slots`."""
    facts: dict[str, str] = field(default_factory=dict)


@dataclass
class Inspection:
    """All that `inspect` found out about some data."""

    report: ReadReport = field(default_factory=ReadReport)
    leaves: dict[str, LeafSummary] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    observations: Observations | None = None
    """The pairs as `estimate` reads them, if a network was given."""
    error: str | None = None
    """What stopped the reading. All that was understood before is still here."""


def inspect(data: list[str], network: Network | None, options: ReadOptions) -> Inspection:
    """Read the data as far as possible, and return a summary of each receiver.

    Without a network, the leaves are those that the data name.
    """
    found = Inspection()
    with _rereadable(data) as (paths, names):
        try:
            _read(found, paths, network, options)
            found.warnings = found.report.warnings
            if network:
                found.observations = read_observations(paths, network, options)
                found.warnings = found.observations.warnings
        except InputError as error:
            found.warnings, found.error = found.report.warnings, str(error)

    def named(text: str) -> str:
        for copy, name in names.items():
            text = text.replace(copy, name)
        return text

    found.report.facts = [(named(label), text) for label, text in found.report.facts]
    found.warnings = tuple(
        Diagnostic(named(one), one.code, one.severity, one.queues)
        for one in classified(found.warnings)
    )
    found.error = found.error and named(found.error)
    return found


@contextmanager
def _rereadable(data: list[str]) -> Iterator[tuple[list[str], dict[str, str]]]:
    """Copy any pipes to files. Yield the paths to read, and the original name of each copy."""
    with tempfile.TemporaryDirectory() as folder:
        paths, names = [], {}
        for number, given in enumerate(data):
            path = given if os.path.exists(given) else given.partition("=")[2] or given
            if path == "-" or Path(path).is_fifo():
                copy, source = Path(folder, f"{number}.input"), DataSource(path)
                with opened(source) as file, copy.open("wb") as target:
                    shutil.copyfileobj(file.stream, target)
                given, names[str(copy)] = given.removesuffix(path) + str(copy), source.name
            elif len(data) > 1 and os.path.isfile(path) and not os.path.getsize(path):
                continue  # as the last part of a rotation may be
            paths.append(given)
        yield paths, names


def _read(
    found: Inspection, paths: list[str], network: Network | None, options: ReadOptions
) -> None:
    leaves = network.leaves if network else guessed_leaves(paths, options)
    collector = ProbeCollector(leaves, options, found.report)
    for source in list_sources(paths, leaves, options):
        with opened(source) as file:
            content = content_of(file, leaves, options, found.report)
            if isinstance(content, RowSource) and not content.layout.is_log:
                _summarise_table(found, content, leaves, options)
                return
            collector.add(content, source)
    plan = network.probes if network else Probes()
    _summarise_probes(found, collector.probes(), leaves, plan, options, network)


def _summarise_table(
    found: Inspection, rows: RowSource, leaves: tuple[str, ...], options: ReadOptions
) -> None:
    numbers, blocks = NumberReader(rows, options), list(rows.blocks)
    for leaf in leaves:
        values = np.concatenate([np.empty(0), *(numbers.floats(one, leaf) for one in blocks)])
        unit = options.time_unit or rows.layout.unit(leaf)
        if unit:
            values *= NANOSECONDS[unit] / 1e9
        found.leaves[leaf] = summary = LeafSummary(values, "s" if unit else "slots")
        summary.facts["pairs"] = f"{len(values):,}, of which {np.isnan(values).sum():,} are lost"
        if unit:
            summary.facts["slot time"] = _suggested_slot(values, 0.0, None)


def _summarise_probes(
    found: Inspection,
    parts: list[ReceivedProbes],
    leaves: tuple[str, ...],
    plan: Probes,
    options: ReadOptions,
    network: Network | None,
) -> None:
    for leaf in leaves:  # first what needs no pairing, which may fail
        own = [part for part in parts if part.leaf == leaf]
        times = np.concatenate([np.empty(0, np.int64), *(part.time for part in own)])
        found.leaves[leaf] = summary = LeafSummary(np.empty(0), "s")
        if own:
            tick = max(clock_step(times), *(one.resolution for one in own))
            summary.facts = {
                "probes": f"{len(times):,} in {duration_text(np.ptp(times) / 1e9)}",
                "send times": "yes" if own[0].send_time is not None else "no",
                "clock resolution": duration_text(tick / 1e9),
            }
    receivers = joined_by_leaf(parts, leaves)
    for matched in matched_receivers(receivers, plan, 0.0, options, found.report)[1]:
        summary, seconds = found.leaves[matched.probes.leaf], matched.dispersion / 1e9
        summary.dispersions, whole = seconds, np.count_nonzero(~np.isnan(seconds))
        numbers = matched.probes.number
        sent = (int(numbers.max()) | 1) + 1 - (int(numbers.min()) & ~1)
        lost = sent - len(np.unique(numbers))
        summary.facts["pairs"] = f"{whole:,} whole and in order"
        summary.facts["lost probes"] = f"{lost:,} ({lost / sent:.2%})"
        of_one_size = seconds[_has_full_size(matched, network)]
        summary.facts["slot time"] = _suggested_slot(
            of_one_size, matched.probes.resolution, network
        )
        summary.facts |= size_facts(matched, network)


def _has_full_size(matched: MatchedProbes, network: Network | None) -> Bools:
    """Return the pairs of two probes of `probe_bytes`, or else of the largest size."""
    if matched.probes.bytes is None or np.isnan(matched.probes.bytes).all():
        return np.full(len(matched.rows), True)
    sizes = matched.probes.bytes[matched.rows]
    stated = network.link.probe_bytes if network and network.link else 0
    return np.asarray((sizes == (stated if stated in sizes else np.nanmax(sizes))).all(axis=1))


def _suggested_slot(seconds: Floats, resolution: float, network: Network | None) -> str:
    """Describe the shortest common dispersion, which estimates one probe's transmission time."""
    seen = seconds[seconds > 0][:_PAIRS_FOR_SLOT]
    spike = None
    with suppress(IndexError):
        low = float(np.quantile(seen, 0.05))
        spike = lowest_spike(seen, max(2e-9 * resolution, 1e-5 * low), 0.3 * low)
    if spike is None:
        return "the dispersions show none"
    text = f"{duration_text(spike.centre, 5)}, the shortest dispersion that many pairs have"
    if network and network.link:
        text += f"; the network file gives {duration_text(network.link.slot_seconds, 5)}"
    return text
