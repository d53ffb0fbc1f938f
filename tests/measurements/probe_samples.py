"""Probe runs with a known answer, and the files that record them."""

import socket
import struct
from functools import partial
from typing import NamedTuple

import numpy as np
from hypothesis import HealthCheck, settings

LINK = {"rate": "10 Mbit/s", "probe_bytes": 1250}
SLOT = 1_000_000
EPOCH = 1_766_318_598_413_412_462
SLOTTED_PATH = {"queues": {"q1": {}, "q2": {"after": "q1"}}}
SLOTTED_TREE = {"queues": {"q1": {}, "q2": {"after": "q1"}, "q3": {"after": "q1"}}}
PATH = {**SLOTTED_PATH, "link": LINK}
TREE = {**SLOTTED_TREE, "link": LINK}

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


class Probe(NamedTuple):
    sequence: int
    time: int
    sent: int


def run(pairs=40, seed=0, clock=0):
    """The probes at one receiver, and the true dispersions. Every seed has the same send times."""
    starts = EPOCH + np.cumsum(np.random.default_rng(99).integers(20 * SLOT, 380 * SLOT, pairs))
    delay, extra = np.random.default_rng(seed).integers(0, 3 * SLOT, (pairs, 2)).T
    probes = []
    for pair, sent in enumerate(starts.tolist()):
        arrived = sent + clock + int(delay[pair])
        probes.append(Probe(2 * pair, arrived, sent))
        probes.append(Probe(2 * pair + 1, arrived + SLOT + int(extra[pair]), sent + SLOT))
    return probes, (SLOT + extra) / SLOT


def shifted(probes, by, modulo=2**62):
    return [probe._replace(sequence=(probe.sequence + by) % modulo) for probe in probes]


def seconds(nanoseconds):
    return f"{nanoseconds // 10**9}.{nanoseconds % 10**9:09d}"


def log_rows(probes, receiver="q2"):
    header = [["receiver", "pair", "packet", "time"]]
    return header + [
        [receiver, p.sequence // 2, p.sequence % 2 + 1, seconds(p.time)] for p in probes
    ]


def sequence_rows(probes):
    return [["sequence", "time"], *([p.sequence, seconds(p.time)] for p in probes)]


def as_text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def save(path, content):
    """Write rows, text or bytes."""
    text = as_text(content) if isinstance(content, list) else content
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def ip_packet(payload, port=9000, version=4, sender=1, fragment=0):
    udp = struct.pack(">HHHH", 49152, port, 8 + len(payload), 0) + payload
    if version == 6:
        addresses = b"".join(socket.inet_pton(socket.AF_INET6, f"fd00::{n}") for n in (sender, 9))
        return struct.pack(">IHBB", 6 << 28, len(udp), 17, 64) + addresses + udp
    header = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(udp), 0, fragment, 64, 17, 0)
    return header + bytes([10, 0, 0, sender, 10, 0, 0, 9]) + udp


def probe_packet(sequence, **details):
    return ip_packet(sequence.to_bytes(4) + bytes(20), **details)


def _ethertype(packet):
    return b"\x86\xdd" if packet[0] >> 4 == 6 else b"\x08\x00"


def _ppp_protocol(packet):
    return b"\x00\x57" if packet[0] >> 4 == 6 else b"\x00\x21"


LINK_LAYERS = {
    "ethernet": (1, lambda p: bytes(12) + _ethertype(p) + p),
    "vlan": (1, lambda p: bytes(12) + b"\x81\x00\x00\x07" + _ethertype(p) + p),
    "two vlans": (1, lambda p: bytes(12) + b"\x88\xa8\0\1\x81\0\0\7" + _ethertype(p) + p),
    "cooked": (113, lambda p: bytes(14) + _ethertype(p) + p),
    "cooked vlan": (113, lambda p: bytes(14) + b"\x81\x00\x00\x07" + _ethertype(p) + p),
    "cooked v2": (276, lambda p: _ethertype(p) + bytes(18) + p),
    "raw": (101, lambda p: p),
    "ppp": (9, lambda p: _ppp_protocol(p) + p),
    "ppp in hdlc": (9, lambda p: b"\xff\x03" + _ppp_protocol(p) + p),
    "loopback": (0, lambda p: struct.pack("<I", 30 if p[0] >> 4 == 6 else 2) + p),
}


def pcap(frames, link_type=101, order="<", digits=9):
    """`frames` are (nanoseconds, bytes)."""
    magic = 0xA1B23C4D if digits == 9 else 0xA1B2C3D4
    parts = [struct.pack(f"{order}IHHIIII", magic, 2, 4, 0, 0, 65535, link_type)]
    for time, frame in frames:
        fraction = time % 10**9 // 10 ** (9 - digits)
        parts += struct.pack(f"{order}IIII", time // 10**9, fraction, len(frame), len(frame)), frame
    return b"".join(parts)


def pcapng_block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + length + body + length


def pcapng(frames, interfaces, order="<"):
    """`frames` are (interface, ticks, bytes); `interfaces` are (link type, if_tsresol or None)."""
    block = partial(pcapng_block, order=order)
    parts = [block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    for link_type, resolution in interfaces:
        options = struct.pack(f"{order}HHB7x", 9, 1, resolution) if resolution else b""
        parts.append(block(1, struct.pack(f"{order}HHI", link_type, 0, 0) + options))
    for interface, ticks, frame in frames:
        fields = (interface, *divmod(ticks, 2**32), len(frame), len(frame))
        parts.append(block(6, struct.pack(f"{order}5I", *fields) + frame))
    return b"".join(parts)


def raw_frames(probes, **details):
    return [(probe.time, probe_packet(probe.sequence, **details)) for probe in probes]
