"""Format counts, lists, intervals and percentages for sentences."""

import math
from collections.abc import Iterable

from pairtomo.campaign.expand.levels import number_text

_NARROW = 0.2
"""An interval is narrow if its width is under this share of its upper end. Two digits would then
misstate the width by up to half."""


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, in the plural unless the count is 1."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(parts: Iterable[str], most: int = 4, separator: str = ", ") -> str:
    """Return the first few parts as a list in words.

    >>> listed("ab"), listed("abcdef", most=3), listed(["a, b", "c"], separator="; ")
    ('a and b', 'a, b, c and 3 more', 'a, b; and c')
    """
    every = list(parts)
    *first, last = [*every[:most], f"{len(every) - most:,} more"] if len(every) > most else every
    before_and = " " if separator == ", " else separator
    return f"{separator.join(first)}{before_and}and {last}" if first else last


def interval(low: float, high: float) -> str:
    """Return an interval, with a third digit if it is narrow.

    >>> interval(0.0123, 0.0456), interval(0.931, 0.956)
    ('0.012 to 0.046', '0.931 to 0.956')
    """
    if math.isnan(low):
        return ""
    if math.isinf(high):  # some runs never settled
        return "" if math.isinf(low) else f"{number_text(low)} or more"
    digits = 3 if high - low < _NARROW * abs(high) or abs(high) >= 100 else 2
    return " to ".join(number_text(float(f"{end:.{digits}g}")) for end in (low, high))


def percent(share: float) -> str:
    """Return a share as a percentage, with a decimal below 1% so that it does not round to 0."""
    return "" if math.isnan(share) else f"{share:.1%}" if 0 < share < 0.01 else f"{share:.0%}"
