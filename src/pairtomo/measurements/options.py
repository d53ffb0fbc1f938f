"""What a user can say about a file of measurements that the file does not say itself."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from pairtomo.measurements.payloads import SIZES_END, number_in
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Count, Natural, Schema

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def _as_text(value: Any) -> Any:
    """YAML hands over a column number, or a receiver called 7, as an integer."""
    return str(value) if type(value) is int else value


Text = Annotated[str, BeforeValidator(_as_text)]


class ReadOptions(Schema):
    """How to read a table, a log or a capture."""

    columns: dict[Text, Text] = {}
    """`{role: column name}`. The roles are receiver, pair, packet, sequence, payload, port, time,
    send_time, bytes, partner_bytes, length, slot, separation, each leaf and its `LEAF.delay`. A
    file without a header takes numbers from 1."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of times. Default: the header's, as in `time_us`; else s, or slots in a table."""
    receivers: dict[Text, Text] = {}
    """`{name in the file: leaf}`, for receivers that are not named after their leaves."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Default: the one that the file's numbers show."""
    first_sequence: Natural | None = None
    """The sequence number of the first probe of some pair. Default: found from the timing."""
    port: Annotated[Natural, Field(le=65535)] | None = None
    """The probes' UDP destination port. Default: the only one whose payloads count up."""
    sequence_offset: Annotated[Natural, Field(le=1500)] = 0
    """Bytes of UDP payload before the sequence number."""
    sequence_bytes: Annotated[Count, Field(le=8)] = 4
    """The size of the sequence number in the payload."""
    byte_order: Literal["big", "little"] = "big"
    """The byte order of the sequence number in the payload."""
    delays: bool = True
    """Take the first probes' delays from `send_time`, or from a table's `LEAF.delay` columns."""

    @property
    def payload_characters(self) -> int:
        """How much of a payload in hex, with up to 3 characters a byte, is read."""
        return 3 * max(self.sequence_offset + self.sequence_bytes, SIZES_END)

    def sequence_in(self, payload: bytes) -> int | None:
        """The number in a UDP payload, or None if the payload is too short to hold one.

        >>> ReadOptions(sequence_offset=1, sequence_bytes=2).sequence_in(bytes([9, 1, 2, 9]))
        258
        """
        field = payload[self.sequence_offset : self.sequence_offset + self.sequence_bytes]
        if len(field) < self.sequence_bytes:
            return None
        return int(number_in(np.frombuffer(field, np.uint8)[None], self.byte_order)[0])

    def leaf_named(self, name: str, leaves: tuple[str, ...]) -> str | None:
        """The leaf that a receiver's name stands for, in any letter case."""
        aliases = {alias.strip().casefold(): leaf for alias, leaf in self.receivers.items()}
        wanted = aliases.get(name.strip().casefold(), name).strip().casefold()
        return next((leaf for leaf in leaves if leaf.casefold() == wanted), None)

    def check_receivers(self, leaves: tuple[str, ...]) -> None:
        for name, leaf in self.receivers.items():
            if self.leaf_named(name, leaves) is None:
                raise InputError(
                    f"--receiver {name}={leaf}: the network has no leaf '{leaf}'; "
                    f"its leaves are {', '.join(leaves)}"
                )
