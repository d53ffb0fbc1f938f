"""What a user can say about a file of measurements that the file does not say itself."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from pairtomo.measurements.payloads import SIZES_END, number_in
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Count, Natural, Schema

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def _as_text(value: Any) -> Any:
    """Convert an integer to text, as YAML reads a column number or a receiver called 7 as one."""
    return str(value) if type(value) is int else value


Text = Annotated[str, BeforeValidator(_as_text)]


class ReadOptions(Schema):
    """How to read a table, a log or a capture. Each key is also a flag, such as `--time-unit`.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid.

    Example:
        >>> ReadOptions(columns={"time": 1, "sequence": 2}, time_unit="us").columns
        {'time': '1', 'sequence': '2'}
    """

    columns: dict[Text, Text] = {}
    """`{role: column name}`; as a flag, `--column ROLE=NAME`. A log's roles are receiver, pair,
    packet, sequence, payload, port, time, send_time, bytes, partner_bytes and length. A table's are
    pair, slot, separation, first_bytes, second_bytes, each leaf and its `LEAF.delay`. A file
    without a header takes numbers from 1, as in `{time: 1, sequence: 2}`. Giving any turns off the
    recognition of other tools' logs."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of times. Default: the header's, as in `time_us` or `q2 (ms)`; else seconds in a
    log, and slots in a table. Giving it turns off the recognition of other tools' logs."""
    receivers: dict[Text, Text] = {}
    """`{name in the file: leaf}`, for receivers that are not named after their leaves; as a flag,
    `--receiver NAME=LEAF`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which settles values such as `1,234`. Default: the one that the file's
    numbers show."""
    first_sequence: Natural | None = None
    """The sequence number of any pair's first probe. Default: found from the timing. It is needed
    if the number 0 is never seen and `probes.mean_gap` is under 5 times the longest separation."""
    port: Annotated[Natural, Field(le=65535)] | None = None
    """The probes' UDP destination port. Default: the only one whose payloads count up."""
    sequence_offset: Annotated[Natural, Field(le=1500)] = 0
    """Bytes of UDP payload before the sequence number. Changing this, `sequence_bytes` or
    `byte_order` turns off the recognition of other tools' payloads."""
    sequence_bytes: Annotated[Count, Field(le=8)] = 4
    """Bytes of the sequence number in the payload, from 1 to 8."""
    byte_order: Literal["big", "little"] = "big"
    """The byte order of the sequence number in the payload."""
    delays: bool = True
    """Take the first probes' delays from `send_time`, or from a table's `LEAF.delay` columns.
    `false`, or the flag `--no-delays`, reads none."""

    @property
    def payload_characters(self) -> int:
        """The characters of a payload in hex that are read, at up to 3 for each byte."""
        return 3 * max(self.sequence_offset + self.sequence_bytes, SIZES_END)

    def sequence_in(self, payload: bytes) -> int | None:
        """Read the sequence number in a UDP payload.

        Args:
            payload: The bytes after the UDP header.

        Returns:
            The number, or None if the payload is too short to hold one.

        Example:
            >>> ReadOptions(sequence_offset=1, sequence_bytes=2).sequence_in(bytes([9, 1, 2, 9]))
            258
        """
        field = payload[self.sequence_offset : self.sequence_offset + self.sequence_bytes]
        if len(field) < self.sequence_bytes:
            return None
        return int(number_in(np.frombuffer(field, np.uint8)[None], self.byte_order)[0])

    def leaf_named(self, name: str, leaves: tuple[str, ...]) -> str | None:
        """Find the leaf that a receiver's name stands for, in any letter case.

        Args:
            name: The receiver's name in the data.
            leaves: The network's leaves.

        Returns:
            The leaf, or None if there is none of that name.

        Example:
            >>> ReadOptions(receivers={"far": "q3"}).leaf_named("Far", ("q2", "q3"))
            'q3'
        """
        aliases = {alias.strip().casefold(): leaf for alias, leaf in self.receivers.items()}
        wanted = aliases.get(name.strip().casefold(), name).strip().casefold()
        return next((leaf for leaf in leaves if leaf.casefold() == wanted), None)

    def check_receivers(self, leaves: tuple[str, ...]) -> None:
        """Check that `receivers` maps every name to a leaf of the network.

        Args:
            leaves: The network's leaves.

        Raises:
            InputError: if a name is mapped to anything else.

        Example:
            >>> ReadOptions(receivers={"far": "q3"}).check_receivers(("q2", "q3"))
        """
        for name, leaf in self.receivers.items():
            if self.leaf_named(name, leaves) is None:
                raise InputError(
                    f"--receiver {name}={leaf}: the network has no leaf '{leaf}'; "
                    f"its leaves are {', '.join(leaves)}"
                )
