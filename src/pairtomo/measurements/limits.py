"""The most that the readers take, and the refusal of more.

The limits hold after any compression is taken off. Time and memory grow in proportion to the rows.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from pairtomo.support.errors import InputError

MOST_ROWS = 20_000_000
"""Rows or packets in one reading. They take about 2 GB."""
MOST_DISPERSIONS = 100_000_000
"""Dispersions (pairs times leaves) in one reading. They take 800 MB."""
MOST_BYTES = {"text": 8 * 10**9, "netcdf": 4 * 10**9, "pcap": 40 * 10**9, "pcapng": 40 * 10**9}
"""Bytes that a compressed file may unpack to, by format. A small file could otherwise unpack almost
without end."""
MOST_INTERFACES = 100_000
"""Interfaces in a pcapng file. Each capture that was merged into it brings only a few."""
MOST_OTHER_BLOCKS = 1_000_000
"""pcapng blocks without a packet, and options of interfaces, beyond one for each packet. Each takes
time to skip."""
MOST_OTHER_BYTES = 500 * 10**6
"""Bytes in pcapng blocks without a packet. Resolved names and TLS keys take only a few MB."""
LONGEST_LINE = 1_000_000
"""Characters that a line of text must stay under, as a line is held in memory whole."""
LONGEST_CELL = 80
"""Characters in a cell that is used, except for a payload. Any number or date is shorter."""
MOST_COLUMNS = 20_000
"""Columns in a line of text. That is more than a spreadsheet holds, and each name takes time to
match."""
MOST_TITLE_LINES = 1000
"""Lines at the top of a file that are searched for the header. Each is tried with every
delimiter."""
MOST_TITLE_CHARACTERS = 500_000
"""Characters at the top of a file that are searched for the header, so that long lines cannot make
the search slow."""
MOST_LAYERS = 3
"""Layers of compression around a file. Each needs its own window in memory."""
OUTER_WINDOW_LOG = 29
"""Base-2 logarithm of the bytes in an xz dictionary or a zstd window, so 512 MiB. That leaves
memory for the rows. A file from `zstd --long=31` is read if each frame's content fits; otherwise
pipe it in from `zstd -dc --long=31 FILE`."""
INNER_WINDOW_LOG = 27
"""Base-2 logarithm of the bytes in a dictionary or window inside another layer of compression, so
128 MiB. That is enough for `xz -9` and plain `zstd --long`."""
MOST_STREAMS = 1_000_000
"""Concatenated compressed streams in one layer, which may not be mostly padding. bgzip writes the
shortest in common use, and needs 625,000 for 40 GB."""
MOST_TUNNELS = 4
"""Nested tunnels around a captured probe. Each takes another pass over the frames. Deeper packets
are left out, with a warning."""
MOST_FLOWS_TRIED = 5000
"""UDP flows of a capture that are searched for the probes, from the largest down, or the largest on
`--port`. There may be any number more. Each takes about half a millisecond."""
IRTT_CHARACTERS_PER_TRIP = 4000
"""Characters of irtt's JSON for each round trip, on average. irtt writes about 1,200."""
IRTT_SPARE_CHARACTERS = 250_000
"""Characters of irtt's JSON besides the round trips. Its settings and statistics take about
6,000."""
PROJECTION_MARGIN = 1.5
"""Times the limit on rows. A file whose first rows and size project more is refused at once, and
any other on reaching the limit. The margin allows for rows of uneven length."""
_ROWS_TO_JUDGE_BY = 100_000
"""Rows that are read before their total is projected, so that buffering hardly distorts it."""


def check_rows(name: str, rows: int, share_read: float = 1.0) -> None:
    """Refuse too many rows, or a file that will have too many, judging by the share read so far."""
    projected = rows >= _ROWS_TO_JUDGE_BY and rows > PROJECTION_MARGIN * MOST_ROWS * share_read
    if rows > MOST_ROWS or projected:
        raise InputError(
            f"{name}: more than the limit of {MOST_ROWS:,} rows or packets; "
            "split the data and read one part at a time"
        )


def check_dispersions(name: str, pairs: int, leaves: int) -> None:
    """Refuse more pairs and leaves than `MOST_DISPERSIONS` allows."""
    if pairs * leaves > MOST_DISPERSIONS:
        raise InputError(
            f"{name}: {pairs:,} pairs at {leaves} leaves are more than the limit of "
            f"{MOST_DISPERSIONS:,} dispersions; split the data and read one part at a time"
        )


@contextmanager
def memory_errors(name: str) -> Iterator[None]:
    """Refuse data that are within the limits, but too much for the memory at hand."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{name}: there is not enough memory to read it; filter or split the data, and read "
            "one part at a time"
        ) from None
