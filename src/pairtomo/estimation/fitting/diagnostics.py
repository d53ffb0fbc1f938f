"""The warnings of a fit: poor fit, second modes, wide intervals and outliers."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.fitting.goodness_of_fit import CountComparison
from pairtomo.estimation.fitting.likelihood import Mode
from pairtomo.estimation.result import Z_95, GoodnessOfFit, Value
from pairtomo.network import Parameter
from pairtomo.support.arrays import Floats

SIGNIFICANCE = 0.001
"""The p-value under which the fit is poor. It is low, as that withholds the intervals: a true model
loses them in 1 run of 1,000."""
LATTICE_MISFIT = 0.01
"""Excess chi-square per pair that rounding to ticks may cause in data that the model does fit."""
_WIDE = 0.2
"""As a share of an unknown's range: the width from which an interval gets a warning. A load of ±0.1
says little more than light or heavy."""
_IMPOSSIBLE = 1e-4
"""The expected count, in the whole sample, under which a dispersion counts as impossible."""


def _values_text(free: Sequence[Parameter], theta: Floats) -> str:
    return ", ".join(f"{p.name} = {x:.3f}" for p, x in zip(free, theta, strict=True))


def second_mode_warning(free: Sequence[Parameter], best: Mode, other: Mode) -> Diagnostic:
    odds = np.exp(other.neg_log_likelihood - best.neg_log_likelihood)
    return diagnose("second-mode", odds=odds, values=_values_text(free, other.theta))


def wide_interval_warnings(
    values: dict[Parameter, Value], covariance: Floats, likely: Floats
) -> Iterator[Diagnostic]:
    """Name the unknowns with very wide intervals, and the combination of them that is known.

    `likely` has a row for the estimate and for each end of an interval.
    """
    free = list(values)
    widths = [np.ptp(value.interval) / (p.high - p.low) for p, value in values.items()]
    wide = [k for k, width in enumerate(widths) if width > _WIDE]
    names = [free[k].name for k in wide]
    queues = dict.fromkeys(free[k].queue for k in wide)
    if len(wide) == 1:
        yield diagnose("poorly-determined", queues, unknown=names[0])
    elif wide:
        known = _known_combination(names, covariance[np.ix_(wide, wide)], likely[:, wide])
        listed = " and ".join(names)
        yield diagnose("not-told-apart", queues, unknowns=listed, what_is_determined=known)
    for parameter, value in values.items():
        if value.estimate >= parameter.high - 1e-6:
            yield diagnose("top-of-range", [parameter.queue], unknown=parameter.name)


def _known_combination(names: list[str], covariance: Floats, likely: Floats) -> str:
    """Describe the linear combination of poorly determined unknowns that is well determined.

    The likelihood's valley bends, and may hold a second mode, so the stated range covers all the
    `likely` points.
    """
    _, axes = np.linalg.eigh(covariance + np.cov(likely.T))
    weights = np.round(axes[:, 0] / axes[np.abs(axes[:, 0]).argmax(), 0], 2)
    sums = likely @ weights
    across = np.sqrt(weights @ np.linalg.inv(covariance) @ weights)
    reach = np.ptp(sums) / 2 + Z_95 * (weights @ weights) / across
    if 2 * reach > _WIDE:
        return "no combination of them is well determined either"
    terms = " + ".join(f"{w:.2f} {name}" for w, name in zip(weights, names, strict=True))
    total = f"{(sums.min() + sums.max()) / 2:.3f} ± {reach:.3f}"
    return f"only the combination {terms.replace('+ -', '- ')} = {total} is well determined"


def is_poor_fit(test: GoodnessOfFit, pairs: int, unslotted: bool) -> bool:
    """Return whether the test rejects the model by more than rounding to ticks explains."""
    excess = (test.statistic - test.degrees_of_freedom) / pairs
    return test.p_value < SIGNIFICANCE and (excess > LATTICE_MISFIT or not unslotted)


def poor_fit_warnings(
    test: GoodnessOfFit, pairs: int, unslotted: bool, cause: Callable[[], str]
) -> Iterator[Diagnostic]:
    if is_poor_fit(test, pairs, unslotted):
        statistic, freedom = test.statistic, test.degrees_of_freedom
        yield diagnose("poor-fit", likeliest_cause=cause(), statistic=statistic, freedom=freedom)


def outlier_warnings(
    leaf_views: Sequence[CountComparison], floor: float, count: int
) -> Iterator[Diagnostic]:
    """Warn of dispersions that the model rules out. `count` is those already set aside."""
    for view in leaf_views:
        unlikely = np.abs(view.chances - floor) < _IMPOSSIBLE / view.observed.sum()
        count += int(view.observed[unlikely].sum())
    if count:
        yield diagnose("impossible-dispersions", count=count)
