"""Test the assumptions behind a fit: its law, independent pairs, and independent links."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pairtomo.estimation.batch_means import two_sided_p
from pairtomo.estimation.fitting.diagnostics import SIGNIFICANCE
from pairtomo.estimation.result import Check, Estimate
from pairtomo.estimation.thresholds import Thresholds
from pairtomo.estimation.through.comparing import LAW, SEPARATIONS, THROUGH, Comparison, describe
from pairtomo.estimation.through.linear_model import LinearModel
from pairtomo.estimation.through.memory import MEMORY, check_memory, correlations
from pairtomo.estimation.through.replicas import Replicas
from pairtomo.estimation.through.search import explore, pairs_to_simulate

METHODS = "agreement between methods"
"""The name of the check that compares the fit with the method idle."""
_MEMORY_EFFORT = 2
"""Simulated pairs per measured pair, for the early check of correlation. It looks only for a large
excess, so it can be cheap."""
_SLOPE_EFFORT = 8
"""Simulated pairs per measured pair, for the slopes. More give the tests more power, and cost time
in every default estimate."""
_REFERENCE_EFFORT = 5
"""Simulated pairs per measured pair, at the fit's loads. Their noise adds a fifth to the variance
of each comparison."""


@dataclass(frozen=True)
class FitChecks:
    """The checks of one fit by name, and what the later choice of method needs from them."""

    checks: dict[str, Check]
    hidden_loads: dict[str, float]
    """By queue, the most through load that the test could have missed."""
    slopes: LinearModel | None = None

    @property
    def failed(self) -> list[str]:
        return [name for name, check in self.checks.items() if check.passed is False]


def clear_memory(idle: Estimate, replicas: Replicas, thresholds: Thresholds) -> Check | None:
    """Return the check of independent pairs if it fails so clearly that no fit is needed.

    The model is simulated at the loads of the idle shares. A group's load goes to its first queue,
    which gives the longest backlog, and so the most correlation, that it could have.
    """
    least, free = thresholds.clear_correlation, replicas.unknowns
    observed = correlations(replicas, replicas.pairs).means
    if observed.max() < least or any(one.kind != "load" for one in free):
        return None
    loads = {one.queue: value.estimate for one, value in idle.values.items()}
    for (first, *others), value in idle.groups.items():
        loads |= {first: value.estimate} | dict.fromkeys(others, 0.0)
    point = np.append([loads[one.queue] for one in free], np.zeros(len(replicas.shares)))
    replica = replicas.at(point, pairs_to_simulate(replicas, _MEMORY_EFFORT))
    check = check_memory(replicas, replica, thresholds.memory_significance)
    is_clear = np.max(observed - check.evidence["expected"]) >= least
    return check if is_clear and not check.passed else None


def check_fit(
    fit: Estimate, idle: Estimate | None, replicas: Replicas | str, thresholds: Thresholds
) -> FitChecks:
    """Run every check of a fit's assumptions.

    Where nothing can be simulated, `replicas` is the reason why, and the checks that need a
    simulation are reported as untested.
    """
    law, methods = _exact_law(fit), _methods(fit, idle, thresholds)
    if isinstance(replicas, str):
        untested = Check("", None, None, f"the test is by simulation, and {replicas}")
        checks = [replace(untested, name=name) for name in (MEMORY, SEPARATIONS, THROUGH)]
        if idle and idle.checks[0].passed is not None:
            checks[-1] = replace(idle.checks[0], name=THROUGH)
        return FitChecks({one.name: one for one in (law, methods, *checks)}, {})
    point = np.append([one.estimate for one in fit.values.values()], [0.0] * len(replicas.shares))
    slopes, replica = (
        explore(replicas, point, _SLOPE_EFFORT),
        replicas.at(point, pairs_to_simulate(replicas, _REFERENCE_EFFORT)),
    )
    comparison = Comparison(replicas, slopes, replica, thresholds)
    simulated = comparison.law(len(replicas.unknowns))
    law = simulated if law.passed else replace(law, evidence=simulated.evidence)
    memory = check_memory(replicas, replica, thresholds.memory_significance)
    through, hidden = comparison.through()
    checks = [law, memory, comparison.separations(), methods, through]
    return FitChecks({one.name: one for one in checks}, hidden, slopes)


def _exact_law(fit: Estimate) -> Check:
    """Return the fit's goodness-of-fit test as a check. If it fails, the fit has no intervals."""
    test = fit.goodness_of_fit
    assert test is not None
    passed = all(one.code != "poor-fit" for one in fit.diagnostics)
    finding = f"{describe(test)}, against the exact law"
    if passed and test.p_value < SIGNIFICANCE:
        finding += ", which rounding to ticks explains"
    return Check(LAW, passed, test.p_value, finding, significance=SIGNIFICANCE)


def _methods(fit: Estimate, idle: Estimate | None, thresholds: Thresholds) -> Check:
    """Compare the fitted loads with those of the method idle, which assumes less."""
    rows = []
    groups = {(one.queue,): v for one, v in idle.values.items()} | idle.groups if idle else {}
    for names, value in groups.items():
        fitted = 1 - math.prod(1 - fit[name].estimate for name in names)
        own_error = float(np.nan_to_num([fit[name].stderr for name in names]).max()) / len(names)
        if not math.isnan(error := math.hypot(value.stderr, own_error)):
            rows.append(("+".join(names), value.estimate, fitted, error))
    if not rows:
        return Check(METHODS, None, None, "the idle shares give no loads to compare with")
    name, own, fitted, error = max(rows, key=lambda row: abs(row[1] - row[2]) / row[3])
    p_value = min(1.0, len(rows) * two_sided_p((own - fitted) / error))
    finding = f"for {name}, idle shares give {own:.3f} ± {error:.3f} and the fit {fitted:.3f}"
    keys = "labels", "observed", "expected", "stderr"
    evidence = dict(zip(keys, map(list, zip(*rows, strict=True)), strict=True))
    level, is_harmless = (
        thresholds.methods_significance,
        abs(own - fitted) < thresholds.harmless_load,
    )
    if p_value <= level and is_harmless:
        finding += ", which differ too little to matter"
    return Check(METHODS, p_value > level or is_harmless, p_value, finding, evidence, level)
