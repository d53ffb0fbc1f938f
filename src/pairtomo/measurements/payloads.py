"""The first bytes of UDP payloads, and the sequence numbers that are read from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pairtomo.support.arrays import Bools, Ints

HEAD_BYTES = 24
"""Bytes kept of each payload. They hold the number and the send time of every known sender."""
SIZES_END = 48
"""The bytes of a payload of `pairtomo send`, up to the end of the sizes that it states."""


def number_in(fields: NDArray[np.uint8], byte_order: str = "big") -> Ints:
    """Return the unsigned number in each row of bytes."""
    number = np.zeros(len(fields), np.uint64)
    for column in fields.T if byte_order == "big" else fields.T[::-1]:
        number = number << np.uint64(8) | column
    # Differences of 62-bit numbers fit in int64, and no real counter reaches the bits above.
    return (number % np.uint64(2**62)).astype(np.int64)


@dataclass(frozen=True)
class Payloads:
    """The first bytes of some UDP payloads."""

    head: NDArray[np.uint8]
    """[payload, byte], with zeros beyond what was captured."""
    stated: Ints
    """The number at the place that the read options state."""

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return replace(self, head=self.head[rows], stated=self.stated[rows])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            *(np.concatenate([getattr(one, k) for one in parts]) for k in ("head", "stated"))
        )

    def field(self, offset: int, size: int = 4) -> Ints:
        """Return the big-endian number of `size` bytes at `offset` in each payload."""
        return number_in(self.head[:, offset : offset + size])


@dataclass(frozen=True)
class Numbered:
    """The sequence number and any send time in each payload. The number -1 marks no probe."""

    number: Ints
    send_time: Ints | None = None
    send_resolution: float = 1.0

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        sent = None if self.send_time is None else self.send_time[rows]
        return replace(self, number=self.number[rows], send_time=sent)


class Numbering(NamedTuple):
    """One way in which senders number their payloads."""

    name: str
    read: Callable[[Payloads, Ints], Numbered | None]
    """Takes one flow's payloads and arrival times. It returns None if they are not of this kind."""
    advice: str = ""
    """What to do if they hold no pairs."""


def seconds_and_microseconds(payloads: Payloads, offset: int, arrival: Ints) -> Ints | None:
    """Read send times, in nanoseconds, from two 32-bit fields of seconds and microseconds.

    Return None unless they advance at between half and twice the rate of the arrival times.
    """
    seconds, microseconds = payloads.field(offset), payloads.field(offset + 4)
    sent = seconds * 10**9 + microseconds * 1000
    spans = [float(np.median(np.abs(one - one[len(one) // 2]))) for one in (sent, arrival)]
    # Zero padding or a second counter would pass for microseconds, but does not vary as they do.
    has_fractions = microseconds.max() < 10**6 and np.ptp(microseconds) > 10**5
    return sent if has_fractions and spans[1] / 2 < spans[0] < 2 * spans[1] else None
