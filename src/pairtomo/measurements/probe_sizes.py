"""Whether the probes' sizes in the data fit the probe plan."""

import numpy as np

from pairtomo.network import Network
from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError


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
            "bytes, and a table first_bytes and second_bytes"
        )
