"""How densely the probe pairs were sent, and warnings where they disturb each other."""

import math
from collections.abc import Iterator

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.measurements.observations import Observations
from pairtomo.model.pair_timing import PairTiming
from pairtomo.network import Probes
from pairtomo.network.probes import LONGEST_SEPARATION
from pairtomo.support.arrays import Bools, Floats

_ENOUGH_GAPS = 100
"""The gaps needed to infer the timing from data. It leaves ten above the 90% quantile."""
_GAPS_FOR_A_WARNING = 50_000
"""The gaps that `mean_gap_of` samples, which give the mean to about a percent."""
_NOTABLE_OVERLAP = 0.001
"""The share of overlapping pairs above which they are reported. Fewer move a load by about as
little."""
_SHORTEST = 0.02
"""The quantile of the gaps from which the guard time is extrapolated. The minimum itself would
follow a single glitch."""
_MUCH_OVERLAP = 0.1
"""The share of overlapping pairs above which the correction for the probes' own load, which takes
overlaps as rare, is not trusted."""
_CROWDED = 0.04
"""The probes' own load above which the same holds: one pair in 50 slots."""


def planned_overlap(probes: Probes) -> float:
    """Return the approximate share of pairs that overlap another under a probe plan."""
    wait = max(probes.mean_gap - probes.guard, 1e-9)
    overtaken = sum(
        p * -math.expm1(-max(d - probes.guard, 0) / wait) for d, p in probes.mix.items()
    )
    return 1 - (1 - overtaken) ** 2


def _gaps(observations: Observations) -> tuple[Floats, Bools]:
    """Return the gaps between successive rows in slots, and which join consecutive pairs."""
    gaps = np.empty(0) if observations.slot is None else np.diff(observations.slot)
    consecutive = gaps >= 0
    if observations.pair is not None and len(gaps):
        consecutive &= np.diff(observations.pair) == 1
    return gaps, consecutive


def _guard_and_wait(gaps: Floats) -> tuple[float, float] | None:
    """Estimate the guard time and the mean exponential wait after it, in slots.

    The median of such gaps is guard + wait ln 2, and their 90% quantile is wait ln 5 higher.
    Quantiles ignore pauses in the trace. Returns None for too few gaps, or too short ones.
    """
    if len(gaps) < _ENOUGH_GAPS:
        return None
    median, high = np.quantile(gaps, [0.5, 0.9]).tolist()
    wait = (high - median) / math.log(5)
    # In slots: a pair's own two probes take 2, so a shorter median gap fits no probe plan.
    return (max(median - wait * math.log(2), 0), wait) if median > 2 else None


def shortest_gap(observations: Observations) -> float:
    """Estimate the guard time from the shortest gaps, in slots; infinite if they are too few.

    The guard of `timing_of` is good to a slot or two, which decides whether pairs can overlap.
    """
    gaps, consecutive = _gaps(observations)
    if (found := _guard_and_wait(gaps[consecutive])) is None:
        return math.inf
    return max(float(np.quantile(gaps[consecutive], _SHORTEST)) - _SHORTEST * found[1], 0.0)


def mean_gap_of(observations: Observations, probes: Probes) -> float | None:
    """Return the mean gap in slots, as `timing_of` does, but from a subsample and faster."""
    gaps, consecutive = _gaps(observations)
    step = 1 + len(gaps) // _GAPS_FOR_A_WARNING
    found = _guard_and_wait(gaps[::step][consecutive[::step]])
    return sum(found) if found else probes.mean_gap if probes.guard > 0 else None


def timing_of(observations: Observations, probes: Probes) -> PairTiming | None:
    """Infer the gaps between pairs from the data, or else from a plan with a guard time."""
    gaps, consecutive = _gaps(observations)
    if (found := _guard_and_wait(gaps[consecutive])) is None:
        return PairTiming.planned(probes) if probes.guard > 0 else None
    guard, wait = found
    if observations.separation is not None:
        before = observations.separation[:-1]
        clear = consecutive & (before <= np.minimum(gaps, LONGEST_SEPARATION))
        if (count := clear.sum()) >= _ENOUGH_GAPS:
            pauses = (gaps - before)[clear]
            return PairTiming.of_sample(guard + wait, guard, before[clear], pauses, np.ones(count))
    # Without send times the short pauses are unknown, as the queues have changed them.
    return PairTiming.planned(probes.model_copy(update={"mean_gap": guard + wait, "guard": guard}))


def overlap_warnings(share: float | None, probes: Probes, left_out: bool) -> Iterator[Diagnostic]:
    """Warn of overlapping pairs. Where their `share` is None, the probe plan predicts it."""
    outcome = "and are left out" if left_out else "which biases the loads"
    if share is None:
        share = planned_overlap(probes)
        outcome = "by the probe plan; the data do not say which, so the loads may be biased"
    if share > _NOTABLE_OVERLAP:
        yield diagnose("overlapping-pairs", share=share, outcome=outcome)


def crowding_warnings(
    overlapping_share: float | None, mean_gap: float | None
) -> Iterator[Diagnostic]:
    """Warn where probing is so dense that no method can correct for it."""
    if mean_gap and (own := 2 / mean_gap) > _CROWDED:
        yield diagnose("high-probe-load", load=own)
    elif overlapping_share and overlapping_share > _MUCH_OVERLAP:
        yield diagnose("many-overlaps", share=overlapping_share)
