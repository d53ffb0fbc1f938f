"""Tables of dispersions: one row per pair, one column per leaf."""

import re
from dataclasses import replace
from functools import partial
from string import digits

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements import limits
from pairtomo.measurements.observations import Observations, delay_column, is_whole
from pairtomo.measurements.options import NANOSECONDS, ReadOptions
from pairtomo.measurements.plausibility import check_dispersions
from pairtomo.measurements.probe_sizes import several_sizes
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.text.columns import Block, RowSource, has_unit
from pairtomo.measurements.text.decimals import NumberReader
from pairtomo.measurements.timing.delays import Clock, delays_from_column, side_by_side
from pairtomo.measurements.timing.size_floors import by_size
from pairtomo.measurements.timing.slot_time import in_measured_slots
from pairtomo.network import Network
from pairtomo.network.topology import SIZE_COLUMNS
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError


class AllPairsLostError(InputError):
    """A table in which no pair arrived. In a stream of blocks that is no mistake."""

    def __init__(self, message: str, pairs: int = 0) -> None:
        super().__init__(message)
        self.pairs = pairs


def read_table(
    row_source: RowSource, network: Network, options: ReadOptions, report: ReadReport
) -> Observations:
    """Read and check a table of dispersions, and convert its times to slots."""
    name, leaves = row_source.origin.name, network.leaves
    columns, lines = _read_columns(row_source, network, options)
    report.codes |= {"lost": "lost-pairs", "duplicated": "duplicated-rows"}
    if "pair" in columns and np.any(np.diff(columns["pair"]) <= 0):
        rows = _each_pair_once(columns, lines, row_source)
        report.count("duplicated", len(lines) - len(rows))
        columns, lines = {role: values[rows] for role, values in columns.items()}, lines[rows]
    dispersion = np.stack([columns.pop(leaf) for leaf in leaves], axis=1)
    lost = np.isnan(dispersion)
    if lost.all():
        message = f"{name}: every cell of {', '.join(leaves)} is empty; check the columns"
        raise AllPairsLostError(message, len(lost))
    report.count("lost", np.count_nonzero(lost))
    separation, slot = (_unless_empty(columns.get(role)) for role in ("separation", "slot"))
    sizes = several_sizes(_sizes(columns, name), network, name)
    for column, leaf in enumerate(leaves):
        if lost[:, column].all():
            report.warn(diagnose("empty-column", [leaf], file=name, leaf=leaf))
        else:
            check_dispersions(
                dispersion[:, column],
                separation,
                leaf,
                network,
                report,
                where=lambda row: f"{name}, {row_source.origin.part} {lines[row]}",
                timestamped=False,
                sizes=sizes,
            )
    _warn_of_other_receivers(row_source, leaves, report)
    _warn_of_a_guessed_unit(row_source, network, options, report)
    delay, clocks = _delays(columns, len(dispersion), sizes, network, report)
    found = Observations(
        leaves,
        dispersion,
        separation=separation,
        slot=slot,
        pair=columns.get("pair"),
        counts=report.counts,
        delay=delay,
        clocks=clocks,
        sizes=sizes,
    )
    if any(_unit(leaf, row_source, options) for leaf in leaves):
        # The table is in real time, whose slot the network file may misjudge.
        found = in_measured_slots(found, network, 0.0, name, report)
    return replace(found, warnings=report.warnings)


def _sizes(columns: dict[str, np.ndarray], name: str) -> Floats | None:
    given = [columns[role] for role in SIZE_COLUMNS if role in columns]
    if len(given) == 1:
        raise InputError(f"{name}: give both {' and '.join(SIZE_COLUMNS)}, or neither")
    return np.column_stack(given) if given else None


def _delays(
    columns: dict[str, np.ndarray],
    rows: int,
    sizes: Floats | None,
    network: Network,
    report: ReadReport,
) -> tuple[Floats | None, dict[str, Clock]]:
    """Return the delay columns in slots, and what was found of each leaf's clock."""
    if not any(delay_column(leaf) in columns for leaf in network.leaves):
        return None, {}
    found: dict[str, tuple[Floats, Clock | None]] = {}
    for leaf in network.leaves:
        column = columns.get(delay_column(leaf), np.full(rows, np.nan))
        is_plain = network.link is None or is_whole(column)
        find = partial(delays_from_column, leaf, network)
        found[leaf] = (
            (column, None)
            if is_plain
            else by_size(find, column, None, sizes, leaf, network, report)
        )
    return side_by_side(found)


def _unless_empty(column: Floats | None) -> Floats | None:
    return None if column is None or np.isnan(column).all() else column


def _read_columns(
    row_source: RowSource, network: Network, options: ReadOptions
) -> tuple[dict[str, np.ndarray], Ints]:
    name = row_source.origin.name
    scales = {
        role: _slots_per_unit(role, row_source, network, options)
        for role in row_source.layout.index
    }
    numbers = NumberReader(row_source, options)
    parts: dict[str, list[np.ndarray]] = {role: [] for role in row_source.layout.index}
    lines, rows = [], 0
    for block in row_source.blocks:
        lines.append(block.lines)
        rows += len(block.lines)
        limits.check_dispersions(name, rows, len(network.leaves))
        for role, part in parts.items():
            scale = scales[role]
            if role == "pair":
                pair, missing = numbers.integers(block, role)
                numbers.refuse(block, role, missing, "is no pair number; fill it in")
                part.append(pair)
            elif role in SIZE_COLUMNS and role not in network.leaves:
                part.append(numbers.sizes(block, role))
            elif role == "slot":
                part.append(numbers.floats(block, role) * scale)
            elif role not in ("separation", *network.leaves):
                part.append(_delay_cells(block, role, numbers, network) * scale)
            else:
                part.append(_spacings(block, role, numbers, network) * scale)
    if not rows:
        raise InputError(f"{name}: has a header and no rows; check the command that wrote it")
    return {role: np.concatenate(parts.pop(role)) for role in list(parts)}, np.concatenate(lines)


def _unit(role: str, row_source: RowSource, options: ReadOptions) -> str | None:
    """Return a column's unit of time, or None for slots. A receiver called `us` is no unit."""
    name = row_source.layout.names[row_source.layout.index[role]].casefold()
    is_receiver = name in (alias.strip().casefold() for alias in options.receivers)
    return options.time_unit or (None if is_receiver else row_source.layout.unit(role))


def _slots_per_unit(
    role: str, row_source: RowSource, network: Network, options: ReadOptions
) -> float:
    """Return the slots in one unit of a column."""
    if not (unit := _unit(role, row_source, options)):
        return 1.0
    if network.link is None:
        remedy = "drop --time-unit" if options.time_unit else "take the unit out of the header"
        raise InputError(
            f"{row_source.origin.name}: a table in {unit} needs a `link:` block in the network; "
            f"add one, or {remedy} if the table is in slots"
        )
    return NANOSECONDS[unit] / (1e9 * network.link.slot_seconds)


def _spacings(block: Block, role: str, numbers: NumberReader, network: Network) -> Floats:
    """Read a column of separations or dispersions, and refuse impossible values."""
    values = numbers.floats(block, role)
    numbers.refuse(block, role, values < 0, "is negative; leave the cell of a lost pair empty")
    if network.link is None:
        problem = "is not a whole number of slots; for unslotted links add a `link:` block"
        numbers.refuse(block, role, np.abs(values - np.rint(values)) > 0, problem)
        problem = "is impossible: probes are at least 1 slot apart; leave a lost pair's cell empty"
        numbers.refuse(block, role, (values == 0) & (role != "separation"), problem)
    return values


def _delay_cells(block: Block, role: str, numbers: NumberReader, network: Network) -> Floats:
    """Read a column of delays. Only on unslotted links may noise make one negative."""
    values = numbers.floats(block, role)
    if network.link is None:
        numbers.refuse(block, role, values < 0, "is negative; a probe that met no queue has 0")
        if all(queue.speed == 1 for queue in network.queues.values()):
            problem = "is not a whole number of slots; for unslotted links add a `link:` block"
            numbers.refuse(block, role, np.abs(values - np.rint(values)) > 0, problem)
    return values


def _each_pair_once(columns: dict[str, np.ndarray], lines: Ints, row_source: RowSource) -> Ints:
    """Return the rows in the order of their pair numbers, without exact repeats."""
    order = np.argsort(columns["pair"], kind="stable")
    repeats = np.flatnonzero(np.diff(columns["pair"][order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    for values in columns.values():
        differs = ~np.isclose(values[earlier], values[later], rtol=0, atol=0, equal_nan=True)
        if differs.any():
            first, second = earlier[differs][0], later[differs][0]
            raise row_source.origin.error(
                lines[second],
                f"pair {columns['pair'][first]} is also on {row_source.origin.part} "
                f"{lines[first]}, with other values; renumber the pairs, or drop the pair column",
            )
    return np.delete(order, repeats + 1)


def _warn_of_a_guessed_unit(
    row_source: RowSource, network: Network, options: ReadOptions, report: ReadReport
) -> None:
    """Warn that a column with an unknown name and no unit is taken to be in slots."""
    name = row_source.layout.names[row_source.layout.index[network.leaves[0]]]
    is_named = (
        options.columns or options.leaf_named(name, network.leaves) or len(network.leaves) > 1
    )
    if network.link and not (is_named or options.time_unit or has_unit(name)):
        report.warn(diagnose("unit-assumed", file=row_source.origin.name, name=name))


def _warn_of_other_receivers(
    row_source: RowSource, leaves: tuple[str, ...], report: ReadReport
) -> None:
    """Warn of an unused column such as q3 beside the leaf q2, which suggests the wrong network."""
    stems = {leaf.casefold().rstrip(digits) for leaf in leaves}
    for column, name in enumerate(row_source.layout.names):
        numbered = re.fullmatch(r"(.+?)\d+", name.casefold())
        if numbered and numbered[1] in stems and column not in row_source.layout.index.values():
            report.warn(diagnose("unknown-leaf", file=row_source.origin.name, name=name))
