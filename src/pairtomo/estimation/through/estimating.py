"""The estimate of the method through, with its intervals and warnings."""

from collections.abc import Iterator

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.fitting.diagnostics import wide_interval_warnings
from pairtomo.estimation.result import Z_95, Check, Estimate, Value
from pairtomo.estimation.sample import Sample
from pairtomo.estimation.thresholds import DEFAULT_THRESHOLDS, Thresholds
from pairtomo.estimation.through.comparing import Comparison
from pairtomo.estimation.through.linear_model import LinearModel
from pairtomo.estimation.through.memory import check_memory
from pairtomo.estimation.through.replicas import Replicas
from pairtomo.estimation.through.search import Match, best_start, pairs_to_simulate, search

_CHECK_EFFORT = 4
"""Simulated pairs per measured pair, for the final checks. Their noise adds a quarter to the
variance of each comparison."""


def estimate_through(
    sample: Sample, seed: int = 0, thresholds: Thresholds = DEFAULT_THRESHOLDS
) -> Estimate:
    """Estimate the loads and the through shares by the method of simulated moments."""
    replicas = Replicas(sample, seed)
    return estimate_from(sample, replicas, best_start(replicas), thresholds)


def estimate_from(
    sample: Sample, replicas: Replicas, first: LinearModel, thresholds: Thresholds
) -> Estimate:
    """Run the method through from the linear model `first`, and check its result."""
    network, observations = sample.network, sample.observations
    match, free = search(replicas, first), replicas.free
    replica = replicas.at(match.point, pairs_to_simulate(replicas, _CHECK_EFFORT))
    comparison = Comparison(replicas, match.wide, replica, thresholds)
    memory = check_memory(replicas, replica, thresholds.memory_significance)
    checks = memory, comparison.law(len(free))
    errors = np.hypot(np.sqrt(np.diag(match.covariance)), replicas.gap_error)
    values = {
        one: Value(x, error, (max(x - Z_95 * error, one.low), min(x + Z_95 * error, one.high)))
        for one, x, error in zip(free, match.point.tolist(), errors.tolist(), strict=True)
    }
    warnings = list(_doubts(match, checks))
    if not warnings:
        # A share is far less certain than the load that it brings, which is what users ask for.
        known = len(replicas.unknowns)
        loads, covariance = dict(list(values.items())[:known]), match.covariance[:known, :known]
        ends = Z_95 * covariance / np.sqrt(np.diag(covariance))[:, None]
        likely = match.point[:known] + np.vstack([ends, -ends])
        warnings += wide_interval_warnings(loads, covariance, likely)
    return Estimate(
        network,
        "through",
        values,
        len(replicas.pairs),
        (*warnings, *observations.warnings),
        comparison.goodness_of_fit(len(free)),
        counts=observations.counts,
        delays_used=replicas.pairs.delay is not None,
        clocks=observations.clocks,
        checks=checks,
    )


def _doubts(match: Match, checks: tuple[Check, ...]) -> Iterator[Diagnostic]:
    """Yield a diagnostic if a check failed, or else if the search did not converge."""
    if failed := [check.finding for check in checks if not check.passed]:
        yield diagnose("simulation-does-not-fit", evidence="; ".join(failed))
    elif not match.has_settled:
        yield diagnose("search-unsettled")
