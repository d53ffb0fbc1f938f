"""The first bytes of UDP payloads, and what a way of numbering them returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pairtomo.support.arrays import Bools, Ints

HEAD_BYTES = 24
SIZES_END = 48
"""The bytes of a payload of `pairtomo send`, up to the end of the sizes that it states."""


def number_in(fields: NDArray[np.uint8], byte_order: str = "big") -> Ints:
    """The unsigned number in each row of bytes."""
    number = np.zeros(len(fields), np.uint64)
    for column in fields.T if byte_order == "big" else fields.T[::-1]:
        number = number << np.uint64(8) | column
    # Differences of 62-bit numbers fit in int64, and no real counter reaches the bits above.
    return (number % np.uint64(2**62)).astype(np.int64)


@dataclass(frozen=True)
class Payloads:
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
        """A big-endian number."""
        return number_in(self.head[:, offset : offset + size])


@dataclass(frozen=True)
class Numbered:
    """For each payload. A number of -1 marks a datagram that is no probe."""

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
    """From one flow's payloads and arrival times; None if they are not of this kind."""
    advice: str = ""
    """What to do if they hold no pairs."""


def seconds_and_microseconds(payloads: Payloads, offset: int, arrival: Ints) -> Ints | None:
    """The send times in two 32-bit fields, if those keep pace with the arrival times."""
    seconds, microseconds = payloads.field(offset), payloads.field(offset + 4)
    sent = seconds * 10**9 + microseconds * 1000
    spans = [float(np.median(np.abs(one - one[len(one) // 2]))) for one in (sent, arrival)]
    # Zero padding or a second counter would pass for microseconds, but does not vary as they do.
    has_fractions = microseconds.max() < 10**6 and np.ptp(microseconds) > 10**5
    return sent if has_fractions and spans[1] / 2 < spans[0] < 2 * spans[1] else None
