"""Group UDP datagrams into flows, with no Python object for a flow until it is asked for.

A flow's key holds, from the top, its port, a hash of its addresses, and its size. Sorting by key
therefore puts a port's flows side by side, and among them those that differ only in size.
"""

import ipaddress
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairtomo.support.arrays import Ints

UDP_HEADER = 8
HIGHEST_PORT = 65535
ADDRESS_HASH_BITS = 31
"""Bits of a flow's key for the hash of its addresses: all that the port and the size leave."""
_SIZE_BITS = 16
_PORT_SHIFT = ADDRESS_HASH_BITS + _SIZE_BITS


class UdpFlow(NamedTuple):
    """Datagrams from one sender to one destination. They have one size, unless some were merged."""

    port: int
    size: int = 0
    sender: bytes = b""
    destination: bytes = b""
    smaller_sizes: tuple[int, ...] = ()

    def __str__(self) -> str:
        if not self.sender:
            return f"port {self.port}"
        ends = (self.sender, self.destination)
        size = 16 if any(any(one[4:]) for one in ends) else 4
        sender, destination = (ipaddress.ip_address(one[:size]) for one in ends)
        payloads = f"{self.size - UDP_HEADER:,}"
        if self.smaller_sizes:
            payloads = f"{min(self.smaller_sizes) - UDP_HEADER:,} to {payloads}"
        return f"{sender} to {destination} port {self.port}, payloads of {payloads} bytes"


def flow_keys(port: Ints, address_hash: Ints | int = 0, size: Ints | int = 0) -> Ints:
    """Pack each datagram's port, hash of addresses and UDP length into one integer."""
    return port << _PORT_SHIFT | address_hash << _SIZE_BITS | size


def address_hash_in(key: int) -> int:
    return (key >> _SIZE_BITS) % 2**ADDRESS_HASH_BITS


def payload_bytes_in(keys: Ints) -> Ints:
    return keys % 2**_SIZE_BITS - UDP_HEADER


class FlowTable:
    """The flows of some datagrams, given the key of each.

    `addresses(row)` returns a datagram's sender and destination, each padded to 16 bytes.
    """

    def __init__(self, keys: Ints, addresses: Callable[[int], bytes] = lambda row: b"") -> None:
        self._keys, self._addresses = keys, addresses
        self._order = np.argsort(keys, kind="stable")
        self._sorted = keys[self._order]

    def largest(self, most: int, port: int | None = None) -> dict[UdpFlow, Ints]:
        """Return the rows of the flows with the most datagrams, on one port or on any."""
        span = slice(0, len(self._keys)) if port is None else self._span(port, _PORT_SHIFT)
        return self._largest_in(span, most)

    def with_any_size(self, row: int, most: int) -> dict[UdpFlow, Ints]:
        """Return the rows of the largest flows that have this row's port and addresses."""
        return self._largest_in(self._span(int(self._keys[row]) >> _SIZE_BITS, _SIZE_BITS), most)

    def datagrams_by_port(self) -> Counter[int]:
        starts = np.searchsorted(self._sorted, flow_keys(np.arange(HIGHEST_PORT + 1)))
        counts = np.diff(starts, append=len(self._sorted))
        return Counter({port: int(counts[port]) for port in np.flatnonzero(counts).tolist()})

    def _span(self, prefix: int, shift: int) -> slice:
        """Find the sorted keys whose bits above `shift` are `prefix`."""
        lowest, highest = prefix << shift, ((prefix + 1) << shift) - 1
        start = int(np.searchsorted(self._sorted, lowest))
        return slice(start, int(np.searchsorted(self._sorted, highest, "right")))

    def _largest_in(self, span: slice, most: int) -> dict[UdpFlow, Ints]:
        keys, order = self._sorted[span], self._order[span]
        if not len(keys):
            return {}
        edges = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [True]]))
        chosen = np.argsort(edges[:-1] - edges[1:], kind="stable")[:most]
        flows = [order[edges[index] : edges[index + 1]] for index in chosen.tolist()]
        flows.sort(key=lambda rows: (-len(rows), rows[0]))
        return {self._flow_of(int(rows[0])): rows for rows in flows}

    def _flow_of(self, row: int) -> UdpFlow:
        key, both = int(self._keys[row]), self._addresses(row)
        return UdpFlow(key >> _PORT_SHIFT, key % 2**_SIZE_BITS, both[:16], both[16:])
