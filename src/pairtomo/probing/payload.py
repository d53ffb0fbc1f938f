"""Encode and decode a probe's UDP payload.

All numbers are big-endian, and random bytes fill the rest. The header's 40 bytes hold the sequence
number, the mark `PTM1`, the run's random number, the send time, the planned pairs, the milliseconds
left, the longest gap, the payload's size, whether this is the last probe, and the count of entries.
Entries of 8 bytes follow: the pair's sizes, if stated, and the corrections. A CRC-32 ends it.
"""

import random
import struct
import zlib
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pairtomo.measurements.tools.counters import PAIRTOMO_MARK, SIZES_MARK

_HEADER = struct.Struct(">I4sQqIIIH?B")
_CORRECTION = struct.Struct(">Ii")
_SIZES = struct.Struct(">4sHH")
"""The entry with a pair's sizes, which takes the place of the first correction."""
_CHECKSUM = struct.Struct(">I")
LEAST_BYTES = _HEADER.size + _CHECKSUM.size
LEAST_BYTES_WITH_SIZES = LEAST_BYTES + _SIZES.size
ROOMY_BYTES = LEAST_BYTES_WITH_SIZES + 2 * _CORRECTION.size
"""The smallest payload that holds the sizes and the corrections of a whole pair."""
MOST_CORRECTIONS = 6
"""Each correction is repeated in this many probes, so that it survives their loss."""
MOST_PAIRS = 10_000_000
"""Pairs in one run. Their probes fill the 20,000,000 rows that one reading of a log takes."""
_MOST_MILLISECONDS = 2**32 - 1

Fault = Literal["short", "stray", "malformed"]
RunKey = tuple[int, int]
"""What all probes of a run share: its random number, and its planned pairs."""
Correction = tuple[int, int]
"""An earlier probe's sequence number, and the nanoseconds to add to its send time."""


class Probe(NamedTuple):
    """The content of one probe's payload."""

    sequence: int
    """`2 * pair + packet - 1`, where pairs count from 0 and the packet is 1 or 2."""
    run: int
    send_time: int
    """Nanoseconds since 1970."""
    pairs: int
    """The pairs that the run is planned to have."""
    milliseconds_left: int
    longest_gap_milliseconds: int
    is_last: bool
    corrections: Sequence[Correction] = ()
    sizes: tuple[int, int] | None = None
    """The bytes of this probe and of its partner, counted as `link.probe_bytes` is."""

    @property
    def run_key(self) -> RunKey:
        return self.run, self.pairs


class Encoder:
    """Makes payloads of one size, in one buffer."""

    def __init__(self, size: int) -> None:
        # Random padding keeps its size on a link that compresses.
        self._buffer = bytearray(random.Random(0).randbytes(size))
        self._room = (size - LEAST_BYTES) // _CORRECTION.size

    def encode(self, probe: Probe) -> bytearray:
        """Write a probe into the buffer, with as many corrections as fit, and return the buffer."""
        buffer, end = self._buffer, _HEADER.size
        has_sizes = probe.sizes is not None
        room = min(self._room - has_sizes, MOST_CORRECTIONS)
        corrections = probe.corrections[:room]
        # Corrected alone, the second of two back-to-back probes could seem to have left first.
        if has_sizes and _splits_a_pair(probe.corrections, room):
            corrections = corrections[:-1]
        _HEADER.pack_into(
            buffer,
            0,
            probe.sequence,
            PAIRTOMO_MARK,
            probe.run,
            probe.send_time,
            probe.pairs,
            min(probe.milliseconds_left, _MOST_MILLISECONDS),
            min(probe.longest_gap_milliseconds, _MOST_MILLISECONDS),
            len(buffer),
            probe.is_last,
            has_sizes + len(corrections),
        )
        if probe.sizes is not None:
            _SIZES.pack_into(buffer, end, SIZES_MARK, *probe.sizes)
            end += _SIZES.size
        for correction in corrections:
            _CORRECTION.pack_into(buffer, end, *correction)
            end += _CORRECTION.size
        _CHECKSUM.pack_into(buffer, end, zlib.crc32(buffer[:end]))
        return buffer


def _splits_a_pair(corrections: Sequence[Correction], cut: int) -> bool:
    """Return whether the corrections on both sides of `cut` are of one pair."""
    return 0 < cut < len(corrections) and corrections[cut - 1][0] // 2 == corrections[cut][0] // 2


def decode(payload: bytes) -> Probe | Fault:
    """Return the probe in a datagram, or the reason why it is none."""
    if len(payload) < LEAST_BYTES:
        return "short"
    sequence, mark, run, sent, pairs, left, gap, size, is_last, count = _HEADER.unpack_from(payload)
    if mark != PAIRTOMO_MARK:
        return "stray"
    end = _HEADER.size + count * _CORRECTION.size
    if size != len(payload) or payload[end : end + 4] != _CHECKSUM.pack(zlib.crc32(payload[:end])):
        return "malformed"
    if not sequence < 2 * pairs <= 2 * MOST_PAIRS or not 0 <= sent < 2**62:
        return "malformed"
    start, sizes = _HEADER.size, None
    if count and payload.startswith(SIZES_MARK, start):
        _, own, partners = _SIZES.unpack_from(payload, start)
        start, sizes = start + _SIZES.size, (own, partners)
    corrections = list(_CORRECTION.iter_unpack(payload[start:end]))
    return Probe(sequence, run, sent, pairs, left, gap, is_last, corrections, sizes)
