"""Keep the probes' own load out of a fit, so that the loads are the cross traffic's."""

import math
from collections.abc import Iterator

import numpy as np

from pairtomo.arrays import Floats
from pairtomo.estimation.likelihood import Likelihood
from pairtomo.measurements.observations import Observations
from pairtomo.model.interference import disturbed_tables
from pairtomo.model.outcomes import OutcomeLaw
from pairtomo.model.timing import Timing
from pairtomo.model.tree import Tables
from pairtomo.network import Probes
from pairtomo.network.probes import LONGEST_SEPARATION

_ENOUGH_GAPS = 100
_NOTABLE_OVERLAP = 0.001
_MUCH_OVERLAP, _CROWDED = 0.1, 0.04


def planned_overlap(probes: Probes) -> float:
    """About what share of pairs overlap another under this plan."""
    wait = max(probes.mean_gap - probes.guard, 1e-9)
    overtaken = sum(
        p * -math.expm1(-max(d - probes.guard, 0) / wait) for d, p in probes.mix.items()
    )
    return 1 - (1 - overtaken) ** 2


def timing_of(observations: Observations, probes: Probes) -> Timing | None:
    """How the pairs followed each other: from the data, or else from a plan with a guard time."""
    gaps = np.empty(0) if observations.slot is None else np.diff(observations.slot)
    next_to = gaps >= 0
    if observations.pair is not None and len(gaps):
        next_to &= np.diff(observations.pair) == 1
    if next_to.sum() < _ENOUGH_GAPS or np.median(gaps[next_to]) <= 2:
        return Timing.planned(probes) if probes.guard > 0 else None
    # Quantiles give the guard and the exponential wait, unmoved by pauses in the trace.
    median, high = np.quantile(gaps[next_to], [0.5, 0.9]).tolist()
    wait = (high - median) / math.log(5)
    guard = max(median - wait * math.log(2), 0)
    if observations.separation is not None:
        before = observations.separation[:-1]
        clear = next_to & (before <= np.minimum(gaps, LONGEST_SEPARATION))
        if (count := clear.sum()) >= _ENOUGH_GAPS:
            pauses = (gaps - before)[clear]
            return Timing.of_sample(guard + wait, guard, before[clear], pauses, np.ones(count))
    # Without send times the short pauses are unknown, as the queues have changed them.
    return Timing.planned(probes.model_copy(update={"mean_gap": guard + wait, "guard": guard}))


def disturbance(law: OutcomeLaw, disturbed: Tables, undisturbed: Floats) -> Floats:
    """How much likelier earlier pairs make each outcome, within limits that spare the far tail."""
    chances = OutcomeLaw(law.model, law.outcomes, law.receiver, disturbed)()
    return np.clip(np.maximum(chances, law.least) / np.maximum(undisturbed, law.least), 0.25, 4)


def corrected(plain: Likelihood, theta: Floats, timing: Timing) -> Likelihood:
    """The likelihood of the counts that undisturbed pairs would have given, near `theta`.

    Its misfit at `theta` is that of the disturbed law, so modes remain comparable.
    """
    law = plain.law
    undisturbed = np.maximum(law(theta), law.least)
    ratio = disturbance(law, disturbed_tables(law.model, theta, timing), undisturbed)
    counts = plain.counts / ratio
    misfit = -plain.counts @ np.log(undisturbed * ratio)
    return Likelihood(law, counts, float(misfit + counts @ np.log(undisturbed)))


def disturbance_warnings(
    observations: Observations, probes: Probes, timing: Timing | None, left_out: bool
) -> Iterator[str]:
    overlaps = observations.overlaps()
    share = planned_overlap(probes) if overlaps is None else float(overlaps.mean())
    if share > _NOTABLE_OVERLAP:
        if overlaps is None:
            outcome = "by the probe plan; the data do not say which, so the loads may be biased"
        else:
            outcome = "and are left out" if left_out else "which biases the loads"
        yield (
            f"{share:.1%} of pairs are close enough to disturb each other, {outcome}; "
            "a guard time (probes.guard) prevents this"
        )
    yield from crowding_warnings(observations, timing)


def crowding_warnings(observations: Observations, timing: Timing | None) -> Iterator[str]:
    """Where probing is so dense that no method is rid of its effect."""
    overlaps = observations.overlaps()
    if timing and (own := 2 / timing.mean_gap) > _CROWDED:
        yield (
            f"the probes add a load of {own:.2f}, so pairs disturb each other enough to bias the "
            "loads; raise probes.mean_gap"
        )
    elif overlaps is not None and overlaps.mean() > _MUCH_OVERLAP:
        yield (
            f"with {overlaps.mean():.0%} of pairs overlapping, the others too disturb each other "
            "enough to bias the loads; add a guard time, or raise probes.mean_gap"
        )
