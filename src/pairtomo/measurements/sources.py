"""Which files or objects a user named, and their bytes with any compression taken off."""

import io
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, TypeAlias, Union

from pairtomo.measurements import limits
from pairtomo.measurements.compression import (
    Unpacked,
    codec_of,
)
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.options import ReadOptions
from pairtomo.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

OneSource: TypeAlias = Union[str, os.PathLike[str], "pd.DataFrame", "xr.Dataset"]
DataLike: TypeAlias = Observations | OneSource | Sequence[OneSource] | Mapping[str, OneSource]
"""Any measurements that `read_observations` takes: `Observations`; a path, a DataFrame or a
Dataset; a list of those; or a mapping from leaves to those."""
Format = Literal["text", "pcap", "pcapng", "netcdf"]

_HEAD_BYTES = 512
"""Bytes read to recognise a format. They reach the mark of a tar archive, at byte 257."""
_SIGNATURES: dict[Format, tuple[bytes, ...]] = {
    "pcap": tuple(
        bytes.fromhex(magic)[::order]
        for magic in ("a1b2c3d4", "a1b23c4d", "a1b2cd34")
        for order in (1, -1)
    ),
    "pcapng": (b"\n\r\r\n",),
    "netcdf": (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"),
}
_UNREAD_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"PAR1": "a Parquet file; save it as CSV, or pass a DataFrame",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it",
    b"OwA\0": "an OWAMP session file; print it with `owstats -R`",
}


@dataclass(frozen=True)
class DataSource:
    """A path or an object, and the leaf that the user said it belongs to."""

    content: Any
    leaf: str | None = None

    @property
    def is_file(self) -> bool:
        return isinstance(self.content, str)

    @property
    def name(self) -> str:
        if not self.is_file:
            return f"the {type(self.content).__name__}" + (f" of {self.leaf}" if self.leaf else "")
        return "standard input" if self.content == "-" else self.content

    def only_leaf(self, leaves: tuple[str, ...], options: ReadOptions) -> str:
        """Return the leaf of a source that has no receiver column."""
        if self.leaf or len(leaves) == 1:
            return self.leaf or leaves[0]
        stem = Path(self.name)
        while (leaf := options.leaf_named(stem.name, leaves)) is None and stem.suffix:
            stem = Path(stem.stem)
        if leaf is None:
            raise InputError(
                f"{self.name}: does not say which receiver it is from; give it as LEAF=PATH, "
                f"where LEAF is one of {', '.join(leaves)}"
            )
        return leaf


def list_sources(given: Any, leaves: tuple[str, ...], options: ReadOptions) -> list[DataSource]:
    """Return every file or object in `given`, with its label resolved to a leaf."""
    # A Dataset is a Mapping too.
    if isinstance(given, Mapping) and not hasattr(given, "data_vars"):
        labelled = [(str(label), one) for label, some in given.items() for one in _listed(some)]
    else:
        labelled = [_split_label(one, leaves, options) for one in _listed(given)]
    if not labelled:
        raise InputError("no measurements are given; name at least one file")
    sources = []
    for label, content in labelled:
        content = os.fspath(content) if isinstance(content, os.PathLike) else content
        leaf = options.leaf_named(label, leaves) if label else None
        if label and leaf is None:
            raise InputError(f"{DataSource(content).name}: {unknown_receiver(label, leaves)}")
        sources.append(DataSource(content, leaf))
    paths = [os.path.abspath(source.content) for source in sources if source.is_file]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"{os.path.basename(path)}: is given twice; name each file once")
    return sources


def unknown_receiver(name: str, leaves: tuple[str, ...]) -> str:
    """Return the message for a receiver that is no leaf of the network."""
    return (
        f"the network has no leaf '{name}'; its leaves are {', '.join(leaves)}. "
        f"Add it to the network, or map it with --receiver {name}=LEAF"
    )


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _split_label(given: Any, leaves: tuple[str, ...], options: ReadOptions) -> tuple[str, Any]:
    """Split `LEAF=PATH` into its label and its path. Anything else gets an empty label."""
    # A path may hold '=' itself, as in `load=0.7/log.csv`.
    if isinstance(given, str | os.PathLike) and not os.path.exists(given):
        label, equals, path = os.fspath(given).partition("=")
        if equals and (options.leaf_named(label, leaves) or path == "-" or os.path.exists(path)):
            return label, os.path.expanduser(path)
    return "", given


class _Replayed(io.RawIOBase):
    """A stream whose head was read to tell its format. A pipe cannot seek back to it."""

    def __init__(self, stream: Any) -> None:
        self.head: bytes = stream.read(_HEAD_BYTES)
        self.bytes_read = 0
        self._stream = stream
        self.check_size: Callable[[int], None] = lambda size: None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Take what a pipe has now, and do not wait until the buffer is full."""
        data = self.head[self.bytes_read :][: len(buffer)] or self._stream.read1(len(buffer))
        buffer[: len(data)] = data
        self.bytes_read += len(data)
        self.check_size(self.bytes_read)
        return len(data)


class OpenFile:
    """The content of a file or of standard input, from its first byte."""

    def __init__(self, name: str, raw: BinaryIO, size: int) -> None:
        self.name = name
        self._size = size
        self._raw = content = _Replayed(raw)
        self._codecs: list[str] = []
        self._format: Format = "pcap"  # the highest limit, until the format is known
        while codec := codec_of(content.head):
            if len(self._codecs) == limits.MOST_LAYERS:
                raise InputError(
                    f"{name}: is compressed over {limits.MOST_LAYERS} times; unpack it"
                )
            window_log = limits.INNER_WINDOW_LOG if self._codecs else limits.OUTER_WINDOW_LOG
            self._codecs.append(codec.name)
            content = _Replayed(Unpacked(codec, io.BufferedReader(content), name, window_log))
            content.check_size = self._check_unpacked_size
        self.head = content.head
        self._format = next((f for f, s in _SIGNATURES.items() if self.head.startswith(s)), "text")
        self.stream = io.BufferedReader(content, buffer_size=1 << 16)
        self.is_plain_file = size > 0 and content is self._raw

    def _check_unpacked_size(self, size: int) -> None:
        if size > (most := limits.MOST_BYTES[self._format]):
            raise InputError(
                f"{self.name}: unpacks to more than the limit of {most / 1e9:g} GB; split the data "
                "and read one part at a time"
            )

    @property
    def description(self) -> str:
        return ", ".join([self._format, *(f"compressed with {name}" for name in self._codecs)])

    @property
    def share_read(self) -> float:
        """How much of the file has been read; 1 where its size is unknown."""
        return self._raw.bytes_read / self._size if self._size else 1.0

    @property
    def format(self) -> Format:
        if not self.head:
            raise InputError(f"{self.name}: is empty; check the command that wrote it")
        for signature, problem in _UNREAD_FORMATS.items():
            if self.head.startswith(signature):
                raise InputError(f"{self.name}: is {problem}")
        if self.head[257:262] == b"ustar":
            raise InputError(f"{self.name}: is a tar archive; unpack it")
        return self._format


@contextmanager
def opened(source: DataSource) -> Iterator[OpenFile]:
    """Open a file, and turn any failure to read it into an InputError."""
    with read_errors(source), ExitStack() as stack:
        if source.content != "-":
            raw = stack.enter_context(open(source.content, "rb"))
            yield OpenFile(source.name, raw, os.fstat(raw.fileno()).st_size)
        elif sys.stdin is None or sys.stdin.isatty():
            raise InputError("standard input: nothing is piped in; pipe a file, or name it")
        else:
            yield OpenFile(source.name, sys.stdin.buffer, 0)


@contextmanager
def read_errors(source: DataSource) -> Iterator[None]:
    """Turn an operating-system error, or a lack of memory, into an InputError."""
    try:
        with limits.memory_errors(source.name):
            yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{source.name}: cannot be read ({cause}); check the path") from None
