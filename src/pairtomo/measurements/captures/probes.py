"""The probes in one receiver's packet capture, which may be rotated over several files."""

from itertools import pairwise

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements import limits
from pairtomo.measurements.captures.datagrams import Datagrams
from pairtomo.measurements.captures.interfaces import Interface
from pairtomo.measurements.captures.link_layers import LINK_TYPES
from pairtomo.measurements.flow_table import FlowTable, payload_bytes_in
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.payloads import Payloads
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.received import ReceivedProbes, with_stated_sizes
from pairtomo.measurements.udp_flows import probe_stream
from pairtomo.support.arrays import Ints
from pairtomo.support.errors import InputError

_MOST_SIGHTINGS = 1.1
"""The mean number of interfaces on which a probe may appear. Probes that only change interface, as
in a bond, give 1, and merged captures give 2."""


def probes_in(
    files: list[Datagrams], leaf: str, options: ReadOptions, report: ReadReport
) -> list[ReceivedProbes]:
    """Return the probes in each of one receiver's capture files.

    The flow is chosen over all the files together, so they may be short, empty or in any order.
    """
    name = ", ".join(file.origin.name for file in files)
    parts = sorted((one for one in files if one.columns), key=lambda one: one.columns[0]["time"][0])
    if not parts:
        raise InputError(f"{name}: {_why_no_probes(files, options)}")
    with limits.memory_errors(name):
        return _probes_in_parts(parts, name, leaf, options, report)


def _probes_in_parts(
    parts: list[Datagrams], name: str, leaf: str, options: ReadOptions, report: ReadReport
) -> list[ReceivedProbes]:
    """Find the probes of each part, and empty the parts so that no column is kept twice."""
    batches = [batch for part in parts for batch in part.columns]
    addresses = [one for part in parts for one in part.addresses]
    batch_ends = np.cumsum([len(batch["time"]) for batch in batches])
    sizes = [sum(len(batch["time"]) for batch in part.columns) for part in parts]

    def column(key: str) -> np.ndarray:
        return np.concatenate([batch.pop(key) for batch in batches])

    def addresses_in(row: int) -> bytes:
        return addresses[np.searchsorted(batch_ends, row, "right")].of(int(keys[row]))

    payloads = Payloads.joined([one for part in parts for one in part.payloads])
    for part in parts:
        part.payloads.clear()
    time, keys = column("time"), column("flow")
    stream = probe_stream(FlowTable(keys, addresses_in), payloads, time, name, options, report)
    if column("is_fragment")[stream.rows].any():
        report.warn(diagnose("fragmented-probes", file=name))
    if column("is_tunnelled")[stream.rows].any():
        report.note("tunnel", "the probes are inside one; its headers count in probe_bytes")
    edges = np.searchsorted(stream.rows, np.cumsum([0, *sizes]))
    place, interface, found = column("place"), column("interface"), []
    stated = column("stated_sizes")
    are_stated = stated[stream.rows].any()
    for part, (start, stop) in zip(parts, pairwise(edges), strict=True):
        if start == stop:
            continue
        rows, numbers = stream.rows[start:stop], stream.numbered[start:stop]
        used = {part.interfaces[one]: one for one in np.unique(interface[rows]).tolist()}
        if len({one.number for one in used}) > 1:
            _check_one_interface(part.origin.name, numbers.number, interface[rows], list(used))
        resolution = max(1e9 / min(one.ticks_a_second for one in used), 1.0)
        probes = place[rows].astype(np.int64), numbers.number, time[rows], resolution
        sent = numbers.send_time, numbers.send_resolution
        # From the UDP header, which a snapshot length, a tag or a link layer does not change.
        length = payload_bytes_in(keys[rows]).astype(float)
        own = ReceivedProbes(leaf, (part.origin,), *probes, None, *sent, length=length)
        found.append(with_stated_sizes(own, stated[rows]) if are_stated else own)
    return found


def _why_no_probes(files: list[Datagrams], options: ReadOptions) -> str:
    if unknown := {one.link_type for file in files for one in file.interfaces} - LINK_TYPES.keys():
        return (
            f"link type {min(unknown)} is not supported; "
            "capture Ethernet, Linux cooked, raw IP or PPP frames"
        )
    if any(file.too_deep for file in files):
        return (
            f"the packets lie in more than {limits.MOST_TUNNELS} tunnels; capture inside the tunnel"
        )
    if any(file.clipped for file in files):
        return (
            "the packets were cut off before the sequence number; "
            "capture with a larger snapshot length, or check --sequence-offset"
        )
    needed = options.sequence_offset + options.sequence_bytes
    return f"holds no UDP payload of {needed} bytes or more; check the capture and its filter"


def _check_one_interface(name: str, number: Ints, interface: Ints, used: list[Interface]) -> None:
    """Refuse probes that were captured on two interfaces, and so timed at two places."""
    apart = sum(len(np.unique(number[interface == index])) for index in np.unique(interface))
    if apart > _MOST_SIGHTINGS * len(np.unique(number)):
        raise InputError(
            f"{name}: the same probes were captured on {len(used)} interfaces; keep one, as with "
            f"tshark -r FILE -Y frame.interface_id=={used[0].number} -w NEW"
        )
