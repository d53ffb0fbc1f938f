"""Find the innermost UDP header of each frame, under link layers, tags and tunnels.

All the frames of a batch are parsed together, one header at a time. Each frame has an offset and
the kind of the header there, which is an EtherType or one of the codes below.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairtomo.measurements import limits
from pairtomo.measurements.captures.pcap_files import Frames, gather
from pairtomo.support.arrays import Bools, Ints

_MOST_HEADERS = 64
"""Headers parsed in one frame, so that an endless chain of tags cannot hold up the reading."""
_ETHERNET, _IPV4, _IPV6, _MPLS, _PPPOE = 0x6558, 0x0800, 0x86DD, 0x8847, 0x8864
_PROTOCOL = 0x10000
"""The code of an IP protocol is this plus its number, which keeps it apart from the EtherTypes."""
_UDP, _GRE = _PROTOCOL + 17, _PROTOCOL + 47
_NOTHING, _FOUND, _ANY_IP, _COOKED, _COOKED_2, _LOOPBACK, _PPP = range(-1, -8, -1)
_VXLAN_PORTS = (4789, 8472)
"""The standard UDP port of VXLAN, and Linux's default."""
_GENEVE_PORT = 6081
_MPLS_PORT = 6635
_GRE_PORT = 4754

LINK_TYPES = {
    1: _ETHERNET,
    113: _COOKED,
    276: _COOKED_2,
    **dict.fromkeys((0, 108), _LOOPBACK),
    **dict.fromkeys((9, 50), _PPP),
    **dict.fromkeys((12, 14, 101, 228, 229), _ANY_IP),
}
"""The kind of a frame's first header, by the LINKTYPE number in the capture file."""


class UdpHeaders(NamedTuple):
    """The UDP headers in a batch: each one's frame, and its offset in the batch's bytes."""

    frame: Ints
    at: Ints
    addresses: np.ndarray
    """[datagram, 32 bytes]: the sender's and the destination's, each padded to 16."""
    is_fragment: Bools
    tunnels: Ints
    too_deep: int
    """Frames that were left out, as they lie in more than `MOST_TUNNELS`."""


def udp_headers(frames: Frames, link_types: Ints, probe_port: int | None) -> UdpHeaders:
    """Find each frame's innermost UDP header. A datagram to `probe_port` is never a tunnel."""
    parser = _HeaderParser(frames, link_types, probe_port)
    for _ in range(_MOST_HEADERS):
        parser.kind[(parser.at >= frames.end) & (parser.kind != _FOUND)] = _NOTHING
        parser.kind[parser.tunnels > limits.MOST_TUNNELS] = _NOTHING
        going = np.flatnonzero((parser.kind != _FOUND) & (parser.kind != _NOTHING))
        if not len(going):
            break
        kinds = parser.kind[going]
        is_known = np.isin(kinds, list(_STEPS))
        parser.kind[going[~is_known]] = _NOTHING
        for kind in np.unique(kinds[is_known]).tolist():
            rows = going[kinds == kind]
            size, parser.kind[rows] = _STEPS[kind](parser, rows)
            parser.at[rows] += size
    found = np.flatnonzero((parser.kind == _FOUND) & (parser.at + 8 <= frames.end))
    too_deep = int(np.count_nonzero(parser.tunnels > limits.MOST_TUNNELS))
    at, tunnels = parser.at[found], parser.tunnels[found]
    return UdpHeaders(
        found, at, parser.addresses[found], parser.is_fragment[found], tunnels, too_deep
    )


Step = tuple[Ints | int, Ints | int]
"""A header's size, and the kind of the next."""


class _HeaderParser:
    """The position reached in each frame. A protocol's method parses one header of some frames."""

    def __init__(self, frames: Frames, link_types: Ints, probe_port: int | None) -> None:
        self._data, self.at, self._probe_port = frames.data, frames.start.copy(), probe_port
        kinds = np.array([LINK_TYPES.get(one, _NOTHING) for one in link_types.tolist()])
        self.kind = kinds[frames.interface]
        self.addresses = np.zeros((len(self.at), 32), np.uint8)
        self.is_fragment = np.zeros(len(self.at), bool)
        self.tunnels = np.zeros(len(self.at), np.int64)

    def byte(self, rows: Ints, offset: Ints | int) -> Ints:
        return self._data[self.at[rows] + offset].astype(np.int64)

    def word(self, rows: Ints, offset: Ints | int) -> Ints:
        return self.byte(rows, offset) << 8 | self.byte(rows, offset + 1)

    def any_ip(self, rows: Ints, offset: int = 0) -> Step:
        version = self.byte(rows, offset) >> 4
        return offset, np.select([version == 4, version == 6], [_IPV4, _IPV6], _NOTHING)

    def ppp(self, rows: Ints) -> Step:
        # The address and control bytes, and the protocol's first byte, may each be left out.
        size = 2 * (self.word(rows, 0) == 0xFF03)
        size += self.byte(rows, size) == 0
        return size + 1, np.where(np.isin(self.byte(rows, size), (0x21, 0x57)), _ANY_IP, _NOTHING)

    def mpls(self, rows: Ints) -> Step:
        is_last = self.byte(rows, 2) & 1 == 1
        # A label does not say what it carries. A first nibble of 0 is a pseudowire's control word.
        nibble = self.byte(rows, 4) >> 4
        kind = np.where(np.isin(nibble, (4, 6)), _ANY_IP, _ETHERNET)
        return 4 + 4 * (is_last & (nibble == 0)), np.where(is_last, kind, _MPLS)

    def _keep_addresses(self, rows: Ints, offset: int, size: int) -> None:
        both = gather(self._data, self.at[rows] + offset, 2 * size)
        kept = np.zeros((len(rows), 32), np.uint8)
        kept[:, :size], kept[:, 16 : 16 + size] = both[:, :size], both[:, size:]
        self.addresses[rows] = kept

    def ipv4(self, rows: Ints) -> Step:
        self._keep_addresses(rows, 12, 4)
        size, fragment = 4 * (self.byte(rows, 0) & 15), self.word(rows, 6)
        self.is_fragment[rows] |= fragment & 0x2000 > 0
        is_first = (fragment & 0x1FFF == 0) & (size >= 20)
        return size, np.where(is_first, _PROTOCOL + self.byte(rows, 9), _NOTHING)

    def ipv6(self, rows: Ints) -> Step:
        self._keep_addresses(rows, 8, 16)
        return 40, _PROTOCOL + self.byte(rows, 6)

    def ipv6_fragment(self, rows: Ints) -> Step:
        fragment = self.word(rows, 2)
        self.is_fragment[rows] |= fragment & 1 > 0
        return 8, np.where(fragment >> 3 == 0, _PROTOCOL + self.byte(rows, 0), _NOTHING)

    def ip_in_ip(self, rows: Ints) -> Step:
        self.tunnels[rows] += 1
        return 0, _ANY_IP

    def gre(self, rows: Ints) -> Step:
        self.tunnels[rows] += 1
        flags = self.byte(rows, 0)
        fields = sum(flags >> bit & 1 for bit in (7, 5, 4))  # checksum, key, sequence number
        return 4 + 4 * fields, np.where(self.byte(rows, 1) & 7 == 0, self.word(rows, 2), _NOTHING)

    def udp(self, rows: Ints) -> Step:
        port, first, inner = self.word(rows, 2), self.byte(rows, 8), self.word(rows, 10)
        port[port == self._probe_port] = 0
        # VXLAN is run on any port, so its fixed bytes and the inner EtherType tell it too.
        has_frame = np.isin(self.word(rows, 28), (_IPV4, _IPV6, 0x8100)) & (port > 0)
        is_plain = (self.word(rows, 8) == 0x0800) & (inner == 0) & (self.byte(rows, 15) == 0)
        vxlan = has_frame & (is_plain | (np.isin(port, _VXLAN_PORTS) & (first & 8 > 0)))
        geneve = (port == _GENEVE_PORT) & (first < 64) & np.isin(inner, (_ETHERNET, _IPV4, _IPV6))
        cases = [vxlan, geneve, port == _MPLS_PORT, port == _GRE_PORT]
        self.tunnels[rows] += np.any(cases[:3], axis=0)
        size = np.select(cases, [16, 16 + 4 * (first & 63), 8, 8], 0)
        return size, np.select(cases, [_ETHERNET, inner, _MPLS, _GRE], _FOUND)


_STEPS: dict[int, Callable[[_HeaderParser, Ints], Step]] = {
    _ETHERNET: lambda parser, rows: (14, parser.word(rows, 12)),
    _COOKED: lambda parser, rows: (16, parser.word(rows, 14)),
    _COOKED_2: lambda parser, rows: (20, parser.word(rows, 0)),
    _LOOPBACK: lambda parser, rows: parser.any_ip(rows, 4),
    _PPP: _HeaderParser.ppp,
    _PPPOE: lambda parser, rows: (6, _PPP),
    **dict.fromkeys(
        (0x8100, 0x88A8, 0x9100), lambda parser, rows: (4, parser.word(rows, 2))
    ),  # VLAN
    **dict.fromkeys((_MPLS, 0x8848, _PROTOCOL + 137), _HeaderParser.mpls),
    _ANY_IP: _HeaderParser.any_ip,
    _IPV4: _HeaderParser.ipv4,
    _IPV6: _HeaderParser.ipv6,
    **dict.fromkeys(  # IPv6's options and routing headers
        (_PROTOCOL, _PROTOCOL + 43, _PROTOCOL + 60),
        lambda parser, rows: (8 + 8 * parser.byte(rows, 1), _PROTOCOL + parser.byte(rows, 0)),
    ),
    _PROTOCOL + 44: _HeaderParser.ipv6_fragment,
    # The authentication header.
    _PROTOCOL + 51: lambda parser, rows: (
        8 + 4 * parser.byte(rows, 1),
        _PROTOCOL + parser.byte(rows, 0),
    ),
    **dict.fromkeys((_PROTOCOL + 4, _PROTOCOL + 41), _HeaderParser.ip_in_ip),
    _GRE: _HeaderParser.gre,
    _UDP: _HeaderParser.udp,
}
