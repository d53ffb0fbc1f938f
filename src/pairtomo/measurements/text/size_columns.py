"""The columns of a log that give the probes' sizes."""

from dataclasses import replace
from typing import Any

import numpy as np

from pairtomo.measurements.received import ReceivedProbes
from pairtomo.measurements.text.columns import Block
from pairtomo.measurements.text.decimals import NumberReader
from pairtomo.support.arrays import Bools, Floats, Ints
from pairtomo.support.errors import InputError


def sizes_in(block: Block, numbers: NumberReader) -> dict[str, Floats]:
    """Return each column of sizes that the block has, with NaN where a cell gives none."""
    roles = [role for role in ("bytes", "partner_bytes") if role in block.cells]
    found: dict[str, Floats] = {role: numbers.sizes(block, role) for role in roles}
    if "length" in block.cells:
        found["length"] = _lengths(block, numbers)
    return found


def _lengths(block: Block, numbers: NumberReader) -> Floats:
    """Read the cells that are whole numbers, as a column called `size` may mean something else."""
    try:
        return numbers.sizes(block, "length")
    except InputError:
        cells = block.cells["length"].astype(bytes)
        return np.where(np.strings.isdigit(cells), cells, b"nan").astype(float)


def lost_sizes(columns: dict[str, Any], is_lost: Bools) -> Ints:
    """Return the pair, packet and bytes of each row that has those, and no time."""
    if not columns.keys() >= {"packet", "bytes"}:
        return np.empty((0, 3), np.int64)
    rows = is_lost & ~np.isnan(columns["bytes"])
    cells = [columns[role][rows].astype(np.int64) for role in ("number", "packet", "bytes")]
    return np.column_stack(cells)


def with_lost_partners(probes: ReceivedProbes, lost: Ints) -> ReceivedProbes:
    """Give the sizes from `lost_sizes` to the other probes of those pairs."""
    if not len(lost) or probes.partner_bytes is not None:
        return probes
    sizes = np.full(len(probes), np.nan)
    for packet in np.unique(lost[:, 1]):
        own = lost[lost[:, 1] == packet]
        pairs, firsts = np.unique(own[:, 0], return_index=True)
        rows = np.isin(probes.number, pairs) & (probes.packet != packet)
        sizes[rows] = own[firsts, 2][np.searchsorted(pairs, probes.number[rows])]
    return replace(probes, partner_bytes=sizes)
