"""Checks with intervals, and the one rule that turns them into a verdict."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pairtomo.campaign.score.statistics import mean_interval
from pairtomo.support.arrays import Floats

VERDICT_RULE = (
    "A check passes if its whole 95% interval meets its threshold, fails if none of it does, and "
    "is otherwise open. A claim holds if every check passes, holds in part if some pass and some "
    "fail, does not hold if some fail and none passes, and is otherwise inconclusive."
)
_RESAMPLES = 1000
_TINY = 1e-12
MeasuredValue = tuple[float, float, float]
"""A value, and the ends of its interval."""


@dataclass(frozen=True)
class ClaimCheck:
    """What is measured, and the thresholds that it must lie above and below."""

    what: str
    above: float = 0.0
    below: float = math.inf

    @property
    def wanted(self) -> str:
        sides = [f"above {self.above:.3g}"] if self.above > 0 else []
        sides += [f"below {self.below:.3g}"] if self.below < math.inf else []
        return " and ".join(sides)

    def outcome(self, low: float, high: float) -> str:
        if (low > self.above or self.above == 0) and high < self.below:
            return "passes"
        return (
            "fails" if (high <= self.above and self.above > 0) or low >= self.below else "is open"
        )


def verdict(outcomes: Sequence[str]) -> str:
    """
    >>> verdict(["passes", "fails"])
    'holds in part'
    """
    if "fails" in outcomes:
        return "holds in part" if "passes" in outcomes else "does not hold"
    return "inconclusive" if "is open" in outcomes else "holds"


def geometric_mean(values: Any) -> MeasuredValue:
    """Of positive values from independent runs, with Student's interval on their logarithms."""
    logarithms = np.log(np.maximum(np.asarray(values, dtype=float), _TINY))
    low, high = mean_interval(logarithms.mean(), logarithms.std(ddof=1), len(logarithms))
    return float(np.exp(logarithms.mean())), float(np.exp(low)), float(np.exp(min(high, 50)))


def extent(values: Any) -> MeasuredValue:
    """Of exact results: their median and their range."""
    return float(np.median(values)), float(np.min(values)), float(np.max(values))


def bootstrapped(ratio: Callable[[Floats], tuple[float, float]], samples: Floats) -> MeasuredValue:
    """A ratio of statistics of `samples`, whose first axis is the replicate."""

    def quotient(chosen: Floats) -> float:
        top, bottom = ratio(chosen)
        return max(top, _TINY) / max(bottom, _TINY)

    draws = np.random.default_rng(0).integers(len(samples), size=(_RESAMPLES, len(samples)))
    low, high = np.quantile([quotient(samples[draw]) for draw in draws], [0.025, 0.975])
    return quotient(samples), float(low), float(high)
