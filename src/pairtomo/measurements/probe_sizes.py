"""Fit the probes' sizes in the data to the probe plan."""

import numpy as np

from pairtomo.network import Network
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError

_MOST_HEADER_BYTES = 300
"""Bytes by which a length may differ from the size. IPv6 on Ethernet in three tunnels adds 296."""
STRAY_SHARE = 0.01
"""The share of probes that may have an unplanned size, or none. So few may be foreign packets."""
_MOST_SHOWN = 5


def several_sizes(sizes: Floats | None, network: Network, name: str) -> Floats | None:
    """Return the sizes, [pair, probe], or None if the plan and the data have only one.

    One size may be counted without some headers, and the timestamps check it anyway.
    """
    known = np.empty(0) if sizes is None else sizes[~np.isnan(sizes)]
    if not len(known) or (np.ptp(known) == 0 and not network.has_probe_sizes):
        sizes = None
    require_planned_sizes(network, sizes, name)
    if sizes is not None and network.link is None:
        raise InputError(
            f"{name}: has probes of several sizes, so the network needs a `link:` block"
        )
    return sizes


def require_planned_sizes(network: Network, sizes: Floats | None, name: str) -> None:
    """Refuse data whose probes cannot be told apart, although the plan has several sizes."""
    if sizes is None and network.has_probe_sizes:
        raise InputError(
            f"{name}: no probe has a size, and probes.pairs sends several; a log needs the column "
            "bytes (or --column length=NAME), and a table first_bytes and second_bytes"
        )


def from_lengths(lengths: Floats, network: Network, name: str) -> Floats | None:
    """Return the sizes of probes whose lengths count other headers than `probe_bytes` does.

    The difference is the same for every probe, so it is the one that gives the plan's sizes.
    The result is None if the plan and the data have only one size.
    """
    assert network.link is not None
    values, counts = np.unique(lengths[~np.isnan(lengths)], return_counts=True)
    strays = STRAY_SHARE * counts.sum()
    if not len(values) or (counts.sum() - counts.max() <= strays and not network.has_probe_sizes):
        return None
    kinds = network.probes.kinds(network.link.probe_bytes)
    planned = np.unique([kind.bytes for kind in kinds])
    # Without sizes in the plan, any common length may be that of `probe_bytes`.
    anchors = values[counts.argmax()] if network.has_probe_sizes else values[counts > strays]
    fitting = [one for one in planned - anchors if abs(one) <= _MOST_HEADER_BYTES]
    if network.has_probe_sizes:
        fitting = [
            one for one in fitting if counts[~np.isin(values + one, planned)].sum() <= strays
        ]
    if len(fitting) != 1:
        common = np.sort(values[np.argsort(-counts, kind="stable")[: _MOST_SHOWN + 1]])
        raise InputError(
            f"{name}: the probes have lengths of {_listed(common)} bytes, and "
            f"{'more than one' if fitting else 'no'} size of their headers would match that to the "
            f"network file's {_listed(planned)}; give the sizes that were sent in "
            "link.probe_bytes and probes.pairs"
        )
    return lengths + fitting[0]


def _listed(sizes: Floats | Ints) -> str:
    shown = ", ".join(f"{size:.0f}" for size in sizes[:_MOST_SHOWN])
    return f"{shown}, ..." if len(sizes) > _MOST_SHOWN else shown
