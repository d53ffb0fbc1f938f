"""How much the readers take, and the refusal of more."""

from collections.abc import Iterator
from contextlib import contextmanager

from pairtomo.support.errors import InputError

MOST_ROWS = 20_000_000
MOST_DISPERSIONS = 100_000_000
MOST_BYTES = {"text": 8 * 10**9, "netcdf": 4 * 10**9, "pcap": 40 * 10**9, "pcapng": 40 * 10**9}
"""By format, what a compressed file may unpack to."""
MOST_INTERFACES = 100_000
"""In a pcapng file. Each file that was joined into it brings its own few."""
MOST_OTHER_BLOCKS = 1_000_000
"""pcapng blocks without a packet, and interfaces' options, beyond one for each packet."""
MOST_OTHER_BYTES = 500 * 10**6
"""In those blocks. Resolved names and TLS keys take a few MB."""
LONGEST_LINE = 1_000_000
LONGEST_CELL = 80
MOST_COLUMNS = 20_000
"""More than a spreadsheet holds. Every name is compared with those of every role."""
MOST_TITLE_LINES = 1000
MOST_TITLE_CHARACTERS = 500_000
"""The search for a header stops after so many, as it tries every cell with every delimiter."""
_ROWS_TO_JUDGE_BY = 100_000


def check_rows(name: str, rows: int, share_read: float = 1.0) -> None:
    """Refuse too many rows, as soon as the share of the file that they fill foretells it."""
    foretold = rows >= _ROWS_TO_JUDGE_BY and rows > 1.5 * MOST_ROWS * share_read
    if rows > MOST_ROWS or foretold:
        raise InputError(
            f"{name}: more than the limit of {MOST_ROWS:,} rows or packets; "
            "split the data and read one part at a time"
        )


def check_dispersions(name: str, pairs: int, leaves: int) -> None:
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
