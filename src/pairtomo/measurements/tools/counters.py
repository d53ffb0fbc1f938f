"""Payloads of pairtomo's own sender, and of senders that write no more than a counter."""

import numpy as np
from numpy.typing import NDArray

from pairtomo.measurements.payloads import SIZES_END, Numbered, Numbering, Payloads
from pairtomo.support.arrays import Ints

PAIRTOMO_MARK = b"PTM1"
LARGEST_CORRECTION = 10**9
"""Nanoseconds by which `pairtomo send` may correct a send time. It must fit in 32 bits."""
SIZES_MARK = b"\xff\xff\xff\xff"
"""Starts the entry of a payload that has the pair's sizes. No probe has this number, so a receiver
that knows only corrections passes over it."""
_MOST_DIGITS = 18
"""Digits of a counter written as text. More would overflow a 64-bit integer."""


def stated_sizes(starts: NDArray[np.uint8], captured: Ints) -> NDArray[np.uint16]:
    """Return the sizes that `pairtomo send` gives each probe and its partner, or else zeros.

    `starts` is [payload, byte], of which the first `captured` bytes of each payload are real.
    """
    starts = np.ascontiguousarray(starts[:, :SIZES_END])
    words = starts.view("S4")
    is_stated = (words[:, 1] == PAIRTOMO_MARK) & (words[:, -2] == SIZES_MARK)
    is_stated &= captured >= SIZES_END
    return starts.view(">u2")[:, -2:].astype(np.uint16) * is_stated[:, None]


def _pairtomo(payloads: Payloads, _: Ints) -> Numbered | None:
    """Read the numbers and send times of `pairtomo send`, if half the payloads have its mark.

    The send times lack the kernel's corrections, which only `pairtomo receive` applies.
    """
    is_probe = payloads.field(4) == int.from_bytes(PAIRTOMO_MARK)
    if is_probe.mean() < 0.5:
        return None
    sent = payloads.field(16, 8)
    is_whole = payloads.head[:, -2:].any()  # a short snapshot ends before the time does
    return Numbered(np.where(is_probe, payloads.field(0), -1), sent if is_whole else None)


def _text(payloads: Payloads, _: Ints) -> Numbered | None:
    """Read the first decimal number in each payload's first 24 bytes, after any printable label."""
    count = len(payloads.head)
    number, digits, has_ended = (
        np.zeros(count, np.int64),
        np.zeros(count, int),
        np.zeros(count, bool),
    )
    for characters in payloads.head.T:
        is_digit = (characters >= ord("0")) & (characters <= ord("9")) & ~has_ended
        is_label = (characters >= ord(" ")) & (characters <= ord("~")) & (digits == 0)
        has_ended |= ~(is_digit | is_label)
        if has_ended.all():
            break
        number = np.where(is_digit, 10 * number + (characters - ord("0")), number)
        digits += is_digit
    is_number = (digits > 0) & (digits <= _MOST_DIGITS)
    return Numbered(np.where(is_number, number, -1)) if is_number.mean() > 0.9 else None


PAIRTOMO = Numbering("pairtomo send", _pairtomo)
TEXT = Numbering("a counter written as text", _text)
BINARY = Numbering("a binary counter", lambda payloads, _: Numbered(payloads.stated))
