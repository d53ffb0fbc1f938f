"""The compressed formats that the readers unpack, told by their first bytes.

The libraries' decompressors are used, and not their file objects. Those take no memory limit for
xz, and read any number of empty streams in one call.
"""

import bz2
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from pairtomo.measurements import limits
from pairtomo.support.errors import InputError

_MOST_GROWTH = 4
"""The most compressed bytes for each unpacked byte. Even one xz stream a row stays below it."""
_SPARE_BYTES = 1 << 21
"""Packed bytes that may yield nothing yet: over twice the largest bzip2 block."""
_LZ4_BLOCK_BYTES = 1 << 22
"""The largest lz4 block, which yields nothing until it is whole."""
_CHUNK_BYTES = 1 << 14
"""Bytes read at a time. Few, so that the share of a file that was read predicts its total rows."""
_XZ_STATE_BYTES = 1 << 20
"""What the xz decoder needs besides its dictionary, rounded up."""
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ZSTD_HEADER_BYTES = 6
"""The magic number, the flags and the window descriptor (RFC 8878, 3.1.1.1)."""
_ZSTD_SINGLE_SEGMENT = 0x20
"""The flag of a frame that has no window descriptor."""
_MEMORY_SIGNS = re.compile("memory|allocation", re.IGNORECASE)
"""The libraries raise one type of error for everything, so only its text shows the cause."""


class Codec(NamedTuple):
    """One format of compression."""

    name: str
    signature: re.Pattern[bytes]
    decompressor: Callable[[int], Any]
    """Makes an object like `lzma.LZMADecompressor`, given the log2 of its largest window."""
    spare_bytes: int = _SPARE_BYTES


class _GzipDecompressor:
    """zlib's decompressor, with the interface that the other libraries share."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        content = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(content) < max_length
        return content


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _zstd_decompressor(window_log: int) -> Any:
    zstd = _zstd()
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: window_log})


def _xz_decompressor(window_log: int) -> Any:
    return lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=2**window_log + _XZ_STATE_BYTES)


def _lz4_decompressor(_: int) -> Any:
    import lz4.frame

    return lz4.frame.LZ4FrameDecompressor()


CODECS = (
    Codec("gzip", re.compile(rb"\x1f\x8b"), lambda _: _GzipDecompressor()),
    Codec("bzip2", re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"), lambda _: bz2.BZ2Decompressor()),
    Codec("xz", re.compile(rb"\xfd7zXZ"), _xz_decompressor),
    # pzstd starts its files with a frame that is to be skipped.
    Codec("zstd", re.compile(rb"\x28\xb5\x2f\xfd|P\*M\x18"), _zstd_decompressor),
    Codec("lz4", re.compile(rb"\x04\x22\x4d\x18"), _lz4_decompressor, 2 * _LZ4_BLOCK_BYTES),
)


def codec_of(head: bytes) -> Codec | None:
    """Return the compression that a file's first bytes show, if any."""
    return next((codec for codec in CODECS if codec.signature.match(head)), None)


def _with_smaller_window(frame: bytes, window_log: int) -> bytes | None:
    """Rewrite a zstd frame's header to ask for this window, or return None if it needs no change.

    `zstd --long=31` asks for 2 GiB whenever it reads a pipe, however little comes through. A frame
    cannot refer back beyond its start, so a smaller window gives the same bytes until it is full.
    """
    descriptor = (window_log - 10) << 3
    has_window = len(frame) >= _ZSTD_HEADER_BYTES and not frame[4] & _ZSTD_SINGLE_SEGMENT
    if frame.startswith(_ZSTD_MAGIC) and has_window and frame[5] > descriptor:
        return frame[:5] + bytes([descriptor]) + frame[6:]
    return None


class Unpacked:
    """The content of concatenated compressed streams, with any failure as an InputError."""

    def __init__(self, codec: Codec, stream: Any, name: str, window_log: int) -> None:
        self._codec, self._stream, self._name, self._window_log = codec, stream, name, window_log
        self._errors = (MemoryError, OSError, RuntimeError, zlib.error, lzma.LZMAError) + (
            (_zstd().ZstdError,) if codec.name == "zstd" else ()
        )
        self._decompressor: Any = None
        self._waiting = b""
        self._streams = self._packed = self._unpacked = 0
        self._window_full_at: int | None = None
        """Where the content outgrows a window that was made smaller."""

    def read(self, size: int) -> bytes:
        """Return `size` bytes, or fewer at the end."""
        content = b""
        while len(content) < size and (more := self.read1(size - len(content))):
            content += more
        return content

    def read1(self, size: int) -> bytes:
        """Return up to `size` bytes as soon as there are some, and none only at the end."""
        while self._decompressor is not None or self._start_stream():
            data, self._waiting = self._waiting, b""
            is_starved = False
            if not data and self._decompressor.needs_input:
                data = self._more()
                is_starved = not data
            content = self._decompress(data, size)
            if self._decompressor.eof:
                self._waiting, self._decompressor = self._decompressor.unused_data or b"", None
            elif is_starved and not content:
                raise self._damaged()
            if content:
                return content
        return b""

    def _start_stream(self) -> bool:
        """Prepare to read the next stream, and return whether there is one."""
        head = self._waiting.lstrip(b"\0")  # gzip and xz allow padding after a stream
        while len(head) < _ZSTD_HEADER_BYTES and (more := self._more()):
            head = (head + more).lstrip(b"\0")
        self._waiting = head
        if not head:
            return False
        self._streams += 1
        if self._streams > limits.MOST_STREAMS:
            raise InputError(
                f"{self._name}: has more than the limit of {limits.MOST_STREAMS:,} "
                f"{self._codec.name} streams; unpack it, and compress it in one piece"
            )
        self._window_full_at = None
        if rewritten := _with_smaller_window(head, self._window_log):
            self._waiting, self._window_full_at = rewritten, self._unpacked + 2**self._window_log
        self._decompressor = self._codec.decompressor(self._window_log)
        return True

    def _more(self) -> bytes:
        """Read more compressed bytes. Refuse a stream that yields next to nothing for them."""
        if self._packed > self._codec.spare_bytes + _MOST_GROWTH * self._unpacked:
            raise InputError(
                f"{self._name}: the {self._codec.name} data is mostly padding or empty streams; "
                "unpack it, or compress it again"
            )
        data: bytes = self._stream.read1(_CHUNK_BYTES)
        self._packed += len(data)
        return data

    def _decompress(self, data: bytes, size: int) -> bytes:
        full_at = self._window_full_at
        try:
            content: bytes = self._decompressor.decompress(data, size)
        except self._errors as error:
            is_memory = isinstance(error, MemoryError) or _MEMORY_SIGNS.search(str(error))
            # The decoder works ahead of what it has returned.
            is_full = full_at is not None and self._unpacked + size + _SPARE_BYTES > full_at
            raise self._too_large() if is_memory or is_full else self._damaged() from None
        self._unpacked += len(content)
        if full_at is not None and self._unpacked > full_at:
            raise self._too_large()
        return content

    def _damaged(self) -> InputError:
        return InputError(
            f"{self._name}: the {self._codec.name} data is cut short or damaged; copy or "
            "compress it again"
        )

    def _too_large(self) -> InputError:
        name = self._codec.name
        window = "dictionary" if name == "xz" else "window"
        command = "zstd -dc --long=31" if name == "zstd" else f"{name} -dc"
        return InputError(
            f"{self._name}: its {name} {window} needs more memory than is free, or than the limit "
            f"of {2**self._window_log >> 20} MiB; unpack it with `{command}`, and give the result "
            "as a file or on standard input"
        )
