"""The frames of pcap and pcapng files, in batches, with exact times.

No library's reader is used. They give times as floats, apply the first interface's link type and
resolution to all, pass over a cut last packet, and make a Python object of every frame.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pairtomo.diagnostics import diagnose
from pairtomo.measurements import limits
from pairtomo.measurements.captures.interfaces import Interface, read_interface
from pairtomo.measurements.read_report import Origin, ReadReport
from pairtomo.measurements.sources import OpenFile
from pairtomo.measurements.text.decimals import BILLION, LARGEST
from pairtomo.support.arrays import Ints
from pairtomo.support.errors import InputError

PADDING = 128
"""Zero bytes after a batch, so that a header can be gathered at any place in it."""
_BATCH_BYTES = 1 << 22
"""Bytes of a capture that are parsed at a time."""
_LARGEST_RECORD = 1 << 24
"""Bytes of one record or block. No real packet takes 16 MiB, so more means damage."""
_LINK_TYPE_BITS = 0xFFFF  # the bits above tell of a frame check sequence
_NANOSECOND_MAGIC = 0xA1B23C4D
_LONG_RECORD_MAGIC = 0xA1B2CD34
"""Marks the modified pcap format, whose records have headers of 24 bytes."""
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6


class _DamageError(Exception):
    """What is wrong with the next record."""


@dataclass(frozen=True)
class Frames:
    """Successive frames, each from `start` to `end` in `data`."""

    data: NDArray[np.uint8]
    start: Ints
    end: Ints
    length: Ints
    """In bytes on the wire, however few were captured."""
    time: Ints
    """In nanoseconds."""
    interface: Ints
    """An index into `Capture.interfaces`."""


def gather(data: NDArray[np.uint8], at: Ints, size: int) -> NDArray[np.uint8]:
    """Return the `size` bytes at each offset, as an array [offset, byte]."""
    return sliding_window_view(data, size)[np.minimum(at, len(data) - size)]


class Capture:
    """A pcap or pcapng file that is being read."""

    def __init__(self, file: OpenFile, report: ReadReport) -> None:
        self._file, self._report, self.origin = file, report, Origin(file.name, "packet")
        self.interfaces: list[Interface] = []
        self.count = 0
        self._other_blocks = self._other_bytes = 0
        self._order, self._section_start, self._record_bytes = "<", 0, 16

    def frames(self) -> Iterator[Frames]:
        """Yield the frames in batches. A file that ends in mid-packet is read up to there."""
        split = self._split_pcap if self._file.format == "pcap" else self._split_pcapng
        rest = b""
        while more := self._file.stream.read(_BATCH_BYTES):
            try:
                frames, used = split(rest := rest + more)
            except _DamageError as error:
                problem, whole_frames = error.args
                raise self.origin.error(
                    self.count + whole_frames + 1,
                    f"the capture is damaged ({problem}); copy or capture it again",
                ) from None
            rest = rest[used:]
            if frames:
                self.count += len(frames.time)
            limits.check_rows(self._file.name, self.count, self._file.share_read)
            self._check_other_blocks()
            if frames:
                yield frames
        if rest:
            # This is how a capture ends when its program is killed, and the rest is sound.
            self._report.warn(diagnose("cut-capture", file=self._file.name, number=self.count))

    def _check_other_blocks(self) -> None:
        """Refuse a pcapng file that is mostly not packets, as each block takes time to pass."""
        if len(self.interfaces) > limits.MOST_INTERFACES:
            excess = f"{limits.MOST_INTERFACES:,} interface blocks"
        elif self._other_blocks > limits.MOST_OTHER_BLOCKS + self.count:
            excess = f"{limits.MOST_OTHER_BLOCKS:,} blocks and options that hold no packet"
        elif self._other_bytes > limits.MOST_OTHER_BYTES:
            excess = f"{limits.MOST_OTHER_BYTES / 1e6:g} MB in blocks that hold no packet"
        else:
            return
        raise InputError(
            f"{self._file.name}: has more than the limit of {excess}; keep only the packets, as "
            "with `editcap -F nsecpcap FILE NEW`, or capture again"
        )

    def _split_pcap(self, data: bytes) -> tuple[Frames | None, int]:
        """Return the whole frames in `data`, and how many bytes they take."""
        at, starts = 0, list[int]()
        if not self.interfaces:
            if len(data) < 24:
                return None, 0
            at = self._start_pcap(data)
        header, size = self._record_bytes, len(data)
        captured_at = struct.Struct(f"{self._order}8xI").unpack_from
        while at + header <= size:
            (captured,) = captured_at(data, at)
            if captured > _LARGEST_RECORD:
                raise _DamageError("a record has an impossible length", len(starts))
            if (following := at + header + captured) > size:
                break
            starts.append(at)
            at = following
        if not starts:
            return None, at
        padded, start = _padded(data), np.array(starts)
        seconds, fraction, stored, length = self._words(padded, start, 4)
        ticks = self.interfaces[0].ticks_a_second
        _refuse(fraction > ticks, "a time has an impossible fraction of a second")
        time = seconds * BILLION + fraction * (BILLION // ticks)
        start += header
        return Frames(padded, start, start + stored, length, time, np.zeros_like(start)), at

    def _start_pcap(self, data: bytes) -> int:
        self._order = ">" if data[0] == 0xA1 else "<"
        magic, link_type = struct.unpack_from(f"{self._order}I16xI", data)
        ticks = BILLION if magic == _NANOSECOND_MAGIC else 10**6
        self.interfaces.append(Interface(0, link_type & _LINK_TYPE_BITS, ticks))
        self._record_bytes = 24 if magic == _LONG_RECORD_MAGIC else 16
        return 24

    def _words(self, data: NDArray[np.uint8], at: Ints, count: int) -> Ints:
        """Return `count` 32-bit numbers from each offset, as an array [number, offset]."""
        return gather(data, at, 4 * count).view(f"{self._order}u4").T.astype(np.int64)

    def _split_pcapng(self, data: bytes) -> tuple[Frames | None, int]:
        """Return the whole frames in `data`, and how many bytes their blocks take."""
        at, size, rows = 0, len(data), list[tuple[int, ...]]()
        while at + 12 <= size:
            if data.startswith(b"\n\r\r\n", at):  # each section has its own byte order
                self._order = ">" if data[at + 8] == 0x1A else "<"
            kind, length = struct.unpack_from(f"{self._order}II", data, at)
            if not 12 <= length <= _LARGEST_RECORD:
                raise _DamageError("a record has an impossible length", len(rows))
            if (end := at + length) > size:
                break
            if data[end - 4 : end] != data[at + 4 : at + 8]:
                raise _DamageError("a block's two lengths differ", len(rows))
            try:
                if kind in (_PACKET, _OLD_PACKET):
                    rows.append(self._packet(data, at, end, kind))
                else:
                    self._other_block(data[at:end], kind)
            except (struct.error, IndexError):
                raise _DamageError("a block is malformed", len(rows)) from None
            except _DamageError as error:
                raise _DamageError(error.args[0], len(rows)) from None
            at = end
        return Frames(_padded(data), *np.array(rows).T) if rows else None, at

    def _packet(self, data: bytes, at: int, end: int, kind: int) -> tuple[int, ...]:
        """Return a packet block's start, end, length, time and interface, as `Frames` has them.

        Its options, such as comments in any encoding, are never decoded.
        """
        layout = self._order + ("8x5I" if kind == _PACKET else "8xH2x4I")
        number, high, low, stored, length = struct.unpack_from(layout, data, at)
        interface = self.interfaces[index := self._section_start + number]
        time = (high << 32 | low) * BILLION // interface.ticks_a_second
        time += interface.offset_seconds * BILLION
        if at + 32 + stored > end:
            raise _DamageError("a packet is longer than its block")
        if abs(time) >= LARGEST:
            raise _DamageError("its time is impossible")
        return at + 28, at + 28 + stored, length, time, index

    def _other_block(self, block: bytes, kind: int) -> None:
        self._other_blocks += 1
        self._other_bytes += len(block)
        if kind == _SIMPLE_PACKET:
            raise _DamageError("a simple packet block has no time")
        if kind == _SECTION:
            self._section_start = len(self.interfaces)
        if kind == _INTERFACE:
            number = len(self.interfaces) - self._section_start
            interface, options = read_interface(block, self._order, number)
            self.interfaces.append(interface)
            self._other_blocks += options


def _padded(data: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(data + bytes(PADDING), np.uint8)


def _refuse(wrong: NDArray[np.bool_], problem: str) -> None:
    if wrong.any():
        raise _DamageError(problem, int(wrong.argmax()))
