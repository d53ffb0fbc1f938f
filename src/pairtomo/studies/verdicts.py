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
"""Bootstrap samples. 25 of them then lie beyond each end of an interval."""
_TINY = 1e-12
"""Stands in for an error of 0, which an exact hit on the grid gives, in a logarithm or a ratio."""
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
        """Return whether an interval `passes`, `fails` or `is open` under `VERDICT_RULE`."""
        if (low > self.above or self.above == 0) and high < self.below:
            return "passes"
        return (
            "fails" if (high <= self.above and self.above > 0) or low >= self.below else "is open"
        )


def verdict(outcomes: Sequence[str]) -> str:
    """Return a claim's verdict from the outcomes of its checks, under `VERDICT_RULE`.

    >>> verdict(["passes", "fails"])
    'holds in part'
    """
    if "fails" in outcomes:
        return "holds in part" if "passes" in outcomes else "does not hold"
    return "inconclusive" if "is open" in outcomes else "holds"


def geometric_mean(values: Any) -> MeasuredValue:
    """Return the geometric mean of independent runs, with Student's interval on the logarithms."""
    logarithms = np.log(np.maximum(np.asarray(values, dtype=float), _TINY))
    low, high = mean_interval(logarithms.mean(), logarithms.std(ddof=1), len(logarithms))
    return float(np.exp(logarithms.mean())), float(np.exp(low)), float(np.exp(min(high, 50)))


def extent(values: Any) -> MeasuredValue:
    """Return the median and the range of exact results, which have no sampling error."""
    return float(np.median(values)), float(np.min(values)), float(np.max(values))


def bootstrapped(ratio: Callable[[Floats], tuple[float, float]], samples: Floats) -> MeasuredValue:
    """Return a ratio of two statistics, with a bootstrap interval over the first axis."""

    def quotient(chosen: Floats) -> float:
        top, bottom = ratio(chosen)
        return max(top, _TINY) / max(bottom, _TINY)

    draws = np.random.default_rng(0).integers(len(samples), size=(_RESAMPLES, len(samples)))
    low, high = np.quantile([quotient(samples[draw]) for draw in draws], [0.025, 0.975])
    return quotient(samples), float(low), float(high)
