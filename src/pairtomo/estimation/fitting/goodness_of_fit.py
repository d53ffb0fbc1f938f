"""Does the fitted law describe the data? Pearson's test, on the joint law and on each leaf's."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from pairtomo.estimation.encoding import OutcomeCounts, seen_anywhere
from pairtomo.estimation.result import GoodnessOfFit
from pairtomo.model.outcomes import DELAY_STRIDE, only_leaf, patterns_of, without_delays
from pairtomo.support.arrays import Floats, Ints, distinct_rows, totals

_LEAST_EXPECTED = 10
"""The least expected count of a cell. It is twice the usual 5, as the test uses the far tail of
chi-square."""


@dataclass(frozen=True)
class CountComparison:
    """Observed and expected counts of some outcomes."""

    outcomes: Ints
    observed: Floats
    expected: Floats
    chances: Floats


def _merged(tally: OutcomeCounts, outcomes: Ints) -> OutcomeCounts:
    """Sum the counts by coarser `outcomes`, which match those of `tally` row for row."""
    seen = seen_anywhere(outcomes)
    distinct, index = distinct_rows(outcomes[seen])
    return OutcomeCounts(distinct, totals(index, tally.counts[seen]))


def views(
    tally: OutcomeCounts, chances_of: Callable[[Ints], Floats], delays: bool = False
) -> list[CountComparison]:
    """Return observed and expected counts: jointly, then by leaf if there are several."""
    if not delays and (tally.outcomes > DELAY_STRIDE).any():
        tally = _merged(tally, without_delays(tally.outcomes))
    leaves, found = tally.outcomes.shape[1] - 1, []
    marginals = (only_leaf(tally.outcomes, place) for place in range(leaves if leaves > 1 else 0))
    for one in [tally, *(_merged(tally, own) for own in marginals if seen_anywhere(own).any())]:
        _, pattern = patterns_of(one.outcomes)
        chances = chances_of(one.outcomes)
        expected = np.bincount(pattern, one.counts)[pattern] * chances
        found.append(CountComparison(one.outcomes, one.counts, expected, chances))
    return found


def pearson(view: CountComparison, fitted: int = 0, inflation: float = 1.0) -> GoodnessOfFit:
    """Run Pearson's chi-square test, pooling the rare outcomes of each pattern.

    `inflation` is the most by which correlation between pairs raises the variance of a count.
    """
    patterns, pattern = patterns_of(view.outcomes)
    common = view.expected >= _LEAST_EXPECTED
    observed, expected = view.observed[common], view.expected[common]
    totals = np.bincount(pattern, view.observed)
    rest_observed = totals - np.bincount(pattern[common], observed, len(patterns))
    rest_expected = totals - np.bincount(pattern[common], expected, len(patterns))
    statistic = np.sum((observed - expected) ** 2 / expected) + np.sum(
        (rest_observed - rest_expected) ** 2 / np.maximum(rest_expected, _LEAST_EXPECTED)
    )
    statistic /= inflation
    freedom = int(common.sum()) - fitted
    p_value = float(chdtrc(freedom, statistic)) if freedom > 0 else 1.0
    return GoodnessOfFit(float(statistic), max(freedom, 0), p_value)


def goodness_of_fit(
    found: list[CountComparison], unknowns: int, inflation: float = 1.0
) -> GoodnessOfFit:
    """Return the worst of the comparisons' tests, with a Bonferroni-corrected p-value."""
    tests = [pearson(view, unknowns if view is found[0] else 0, inflation) for view in found]
    worst = min(tests, key=lambda test: (test.p_value, -test.statistic))
    return GoodnessOfFit(
        worst.statistic, worst.degrees_of_freedom, min(1.0, worst.p_value * len(tests))
    )


def worse_of(first: GoodnessOfFit, second: GoodnessOfFit) -> GoodnessOfFit:
    """Return the test with the lower p-value, which is doubled (Bonferroni)."""
    worse = min(first, second, key=lambda test: test.p_value)
    return replace(worse, p_value=min(1.0, 2 * worse.p_value))
