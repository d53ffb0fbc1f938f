"""The UDP datagrams of one capture file."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pairtomo.diagnostics import diagnose
from pairtomo.measurements import limits
from pairtomo.measurements.captures.interfaces import Interface
from pairtomo.measurements.captures.link_layers import UdpHeaders, udp_headers
from pairtomo.measurements.captures.pcap_files import Capture, Frames, gather
from pairtomo.measurements.flow_table import ADDRESS_HASH_BITS, address_hash_in, flow_keys
from pairtomo.measurements.options import ReadOptions
from pairtomo.measurements.payloads import HEAD_BYTES, SIZES_END, Payloads, number_in
from pairtomo.measurements.read_report import Origin, ReadReport
from pairtomo.measurements.sources import OpenFile
from pairtomo.measurements.tools.counters import stated_sizes
from pairtomo.support.arrays import Ints

_MIXERS = np.random.default_rng(0).integers(2**63, size=8, dtype=np.uint64) * 2 + 1
"""Odd numbers, which hash a flow's addresses."""


class Addresses:
    """The senders and destinations in one batch, in arrays, as each packet may have its own."""

    def __init__(self, hashes: Ints, words: NDArray[np.uint32]) -> None:
        self._hashes, firsts = np.unique(hashes.astype(np.int32), return_index=True)
        self._used = np.flatnonzero(words.any(axis=0))  # IPv4 fills only two of the eight
        self._words = words[firsts][:, self._used]

    def of(self, key: int) -> bytes:
        """Return the sender and the destination of the flow with this key."""
        words = np.zeros(len(_MIXERS), np.uint32)
        words[self._used] = self._words[np.searchsorted(self._hashes, address_hash_in(key))]
        return words.tobytes()


@dataclass
class Datagrams:
    """The UDP datagrams of a capture that are long enough to hold a sequence number, in batches."""

    origin: Origin
    interfaces: list[Interface]
    columns: list[dict[str, np.ndarray]] = field(default_factory=list)
    """`place` (the packet's number), `time`, `interface`, `flow` as a key, `is_fragment`,
    `is_tunnelled` and `stated_sizes`."""
    payloads: list[Payloads] = field(default_factory=list)
    addresses: list[Addresses] = field(default_factory=list)
    clipped: int = 0
    """Datagrams whose number lies beyond the bytes that were captured."""
    too_deep: int = 0
    """Frames that were left out, as they lie in too many nested tunnels."""


def read_datagrams(file: OpenFile, options: ReadOptions, report: ReadReport) -> Datagrams:
    """Read the time, the flow and the start of the payload of each UDP datagram in a capture."""
    capture = Capture(file, report)
    found = Datagrams(capture.origin, capture.interfaces)
    link_types = np.empty(0, np.int64)
    for frames in capture.frames():
        if len(link_types) < len(capture.interfaces):
            link_types = np.array([one.link_type for one in capture.interfaces])
        headers = udp_headers(frames, link_types, options.port)
        found.too_deep += headers.too_deep
        _add(found, frames, headers, capture.count - len(frames.time) + 1, options)
    if found.too_deep:
        count = found.too_deep
        report.warn(diagnose("deep-tunnels", file=file.name, count=count, most=limits.MOST_TUNNELS))
    report.note(file.name, f"{file.description}, with {capture.count:,} packets")
    return found


def _add(
    found: Datagrams, frames: Frames, headers: UdpHeaders, first: int, options: ReadOptions
) -> None:
    """Append one batch of frames to `found`. `first` is the packet number of its first frame."""
    udp = gather(frames.data, headers.at, 8).view(">u2").astype(np.int64)
    port, size, start = udp[:, 1], udp[:, 2], headers.at + 8
    length = np.minimum(frames.end[headers.frame] - start, np.where(size, size - 8, 1 << 16))
    needed = options.sequence_offset + options.sequence_bytes
    found.clipped += int(np.count_nonzero((length < needed) & (size - 8 >= needed)))
    if not len(kept := np.flatnonzero(length >= needed)):
        return
    words = headers.addresses.view(np.uint32)[kept]
    mixed = words.astype(np.uint64) @ _MIXERS
    hashes = (mixed >> np.uint64(64 - ADDRESS_HASH_BITS)).astype(np.int64)
    found.addresses.append(Addresses(hashes, words))
    frame, start = headers.frame[kept], start[kept]
    found.columns.append(
        {
            "place": (first + frame).astype(np.int32),
            "time": frames.time[frame],
            "interface": frames.interface[frame].astype(np.int32),
            "flow": flow_keys(port[kept], hashes, size[kept]),
            "is_fragment": headers.is_fragment[kept],
            "is_tunnelled": headers.tunnels[kept] > 0,
            "stated_sizes": stated_sizes(gather(frames.data, start, SIZES_END), length[kept]),
        }
    )
    stated = gather(frames.data, start + options.sequence_offset, options.sequence_bytes)
    head = gather(frames.data, start, HEAD_BYTES)
    head[np.arange(HEAD_BYTES) >= length[kept, None]] = 0
    found.payloads.append(Payloads(head, number_in(stated, options.byte_order)))
