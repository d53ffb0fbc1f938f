"""Counts, lists and intervals as a sentence has them."""

import math
from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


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
    return "" if math.isnan(low) else f"{low + 0.0:.2g} to {high + 0.0:.2g}"


def percent(share: float) -> str:
    """Return a share, of which a rare event does not round to none."""
    return "" if math.isnan(share) else f"{share:.1%}" if 0 < share < 0.01 else f"{share:.0%}"
