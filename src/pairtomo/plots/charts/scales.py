"""An axis of a chart: its label, its limits and its ticks, chosen from the values that it shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.scale import SymmetricalLogTransform
from matplotlib.ticker import MaxNLocator

from pairtomo.campaign.expand.levels import number_text
from pairtomo.support.arrays import Floats

LINEAR_DECADES = 0.5
"""The length, in decades, of the linear part of a logarithmic axis that shows 0."""
_MARGIN = 0.06
"""The share of an axis's length that is left free at each end, so that a marker there is whole."""
_LONGEST_BAR = 2.5
"""An axis reaches at most this many times the largest value. An interval from two replicates
could otherwise flatten all the points."""
_WIDE_RANGE = 6
"""Swept values that span this factor may go on a logarithmic axis."""
_CROWDED = 0.25
"""A sample whose median is under this share of its largest value was drawn on a logarithmic
scale. For a uniform sample the share is about a half, or more."""
_MOST_TICKS = 12
"""A key with more values gets round ticks, and not one at each value."""


@dataclass(frozen=True)
class Scale:
    """One axis. A `named` axis has a text at each of 0, 1, 2 and so on."""

    label: str
    kind: Literal["linear", "log", "symlog", "named"]
    limits: tuple[float, float]
    ticks: tuple[float, ...]
    texts: tuple[str, ...]
    linear_below: float = 0.0
    """On a `symlog` axis, the value below which it is linear."""

    def share(self, values: Any) -> Floats:
        """Return where values lie along the axis, from 0 to 1."""
        low, high = _straightened(self.limits, self.kind, self.linear_below)
        return (_straightened(values, self.kind, self.linear_below) - low) / (high - low)

    def text_at(self, place: float) -> str:
        is_named = self.kind == "named" and 0 <= round(place) < len(self.texts)
        return self.texts[round(place)] if is_named else ""


def _straightened(values: Any, kind: str, linear_below: float) -> Floats:
    """Return the values in the coordinate in which the axis is linear."""
    values = np.asarray(values, float)
    if kind == "symlog":
        transform = SymmetricalLogTransform(10, linear_below, LINEAR_DECADES)
        return np.asarray(transform.transform_non_affine(values))
    return np.log10(np.maximum(values, 1e-300)) if kind == "log" else values


def _finite(*parts: Any) -> Floats:
    values = np.concatenate([np.ravel(np.asarray(part, float)) for part in parts])
    return values[np.isfinite(values)]


def _with_ticks(label: str, kind: Any, limits: Any, ticks: Any, linear_below: float = 0.0) -> Scale:
    low, high = map(float, limits)
    slack = 1e-9 * (high - low) * (kind == "linear")
    kept = tuple(float(f"{tick:.12g}") for tick in ticks if low - slack <= tick <= high + slack)
    # Beside 1e5, 10000 would look like another kind of number.
    texts = tuple(number_text(tick, 1e3 if high >= 1e5 else 1e5) for tick in kept)
    return Scale(label, kind, (low, high), kept, texts, linear_below)


def fixed_scale(label: str, low: float, high: float) -> Scale:
    """Return a linear axis with exactly these limits."""
    ticks = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    return _with_ticks(label, "linear", (low, high), np.round(ticks, 12))


def linear_scale(label: str, *values: Any) -> Scale:
    """Return a linear axis that holds all the values."""
    every = _finite(*values)
    low, high = (every.min(), every.max()) if len(every) else (0.0, 1.0)
    margin = _MARGIN * (high - low or abs(high) or 1)
    return fixed_scale(label, low - margin, high + margin)


def size_scale(label: str, values: Any, *ends: Any) -> Scale:
    """Return a linear axis from 0, with room for the `ends` of intervals that are not too long."""
    largest = _finite(values, [0]).max()
    return linear_scale(
        label, [0, min(_finite(*ends, [largest]).max(), _LONGEST_BAR * largest) or 1]
    )


def log_scale(label: str, values: Any, *ends: Any, margin: float = _MARGIN) -> Scale:
    """Return a logarithmic axis. If some value is 0, the axis goes on to 0 in a linear part.

    >>> log_scale("Error", [0, 0.003, 0.2]).texts
    ('0', '0.001', '0.01', '0.1')
    """
    shown = _finite(values)
    positive = shown[shown > 0]
    if not len(positive):
        return size_scale(label, shown)
    low, high = positive.min(), positive.max()
    every = np.clip(_finite(*ends, positive), low / _LONGEST_BAR, high * _LONGEST_BAR)
    low, high = every.min(), every.max()
    factor = max(high / low, 2) ** margin * (1.3 if high < 1.01 * low else 1)
    if len(positive) < len(shown):
        below = 10.0 ** math.floor(math.log10(positive.min()))
        ticks = [0, *_log_ticks(below, high * factor)]
        return _with_ticks(label, "symlog", (-0.25 * below, high * factor), ticks, below)
    limits = low / factor, high * factor
    return _with_ticks(label, "log", limits, _log_ticks(*limits))


def _log_ticks(low: float, high: float) -> list[float]:
    """Return the sparsest round ticks of which at least three lie between the limits."""
    decades = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for steps in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        every = (float(f"{step}e{decade}") for decade in decades for step in steps)
        if len(ticks := [tick for tick in every if low <= tick <= high]) >= 3:
            return ticks[:: -(-len(ticks) // 6)]
    return list(fixed_scale("", low, high).ticks)


def named_scale(label: str, texts: Sequence[str], downwards: bool = False) -> Scale:
    """Return an axis with these names at 0, 1, 2 and so on."""
    limits = -0.5, len(texts) - 0.5
    ticks = tuple(map(float, range(len(texts))))
    return Scale(label, "named", limits[::-1] if downwards else limits, ticks, tuple(texts))


def sampled_scale(label: str, numbers: Any) -> Scale:
    """Return an axis with round ticks, which is logarithmic if the sample is log-uniform."""
    is_crowded = np.min(numbers) > 0 and np.median(numbers) < _CROWDED * np.max(numbers)
    return (log_scale if is_crowded else linear_scale)(label, numbers)


def swept_scale(label: str, numbers: Sequence[float]) -> Scale:
    """Return a linear or a logarithmic axis, whichever spreads a key's values more evenly.

    >>> swept_scale("Noise", [0, 20, 100, 1000]).kind, swept_scale("Depth", [1, 2, 3]).kind
    ('symlog', 'linear')
    """
    values = np.unique(numbers)
    scale, positive = linear_scale(label, values), values[values > 0]
    if len(positive) > 1 and values[0] >= 0 and positive[-1] >= _WIDE_RANGE * positive[0]:
        high = positive[-1] * (positive[-1] / positive[0]) ** _MARGIN
        other = log_scale(label, positive)
        if values[0] == 0:
            other = _with_ticks(
                label, "symlog", (-0.25 * positive[0], high), (0, *other.ticks), positive[0]
            )
        scale = min((scale, other), key=lambda one: np.diff(one.share(values)).max().round(6))
    if len(values) > _MOST_TICKS:
        return scale
    return _with_ticks(label, scale.kind, scale.limits, values, float(scale.linear_below))
