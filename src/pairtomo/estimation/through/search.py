"""Find the loads and through shares whose replicas look like the measurement."""

from dataclasses import dataclass

import numpy as np

from pairtomo.estimation.through.linear_model import LinearModel, latin_hypercube, normal_draws
from pairtomo.estimation.through.replicas import Replicas
from pairtomo.support.arrays import Floats
from pairtomo.support.progress import progress

_WIDE_LOAD = 0.06
"""As a share of an unknown's range: the spread of the replicas that give the slopes. A wider one
lifts them above the simulation's noise, and lets in more curvature."""
_WIDE_SHARE = 0.16
"""The same for a through share, which moves the cells less than a load does."""
_MOST_ROUNDS = 7
"""The most re-linearisations. At `_LONGEST_STEP` each, they can cross the whole range of a load."""
_MOST_FINAL_ROUNDS = 3
"""The most rounds near the solution. It bounds the time, and a search that needs more gets a
warning."""
_LONGEST_STEP = 3.0
"""In standard deviations of the replicas' points: how far a linear model is extrapolated."""
_THOROUGH_EFFORT = 24.0
"""Simulated pairs per measured pair in the last wide round, whose slopes give the weights. Noise in
those widens the intervals, so this trades time for precision."""
_FINAL_SPREAD = 2.5
"""In standard errors: the spread of the final replicas, which covers the 95% interval."""
_MOST_SLOTS = 6e8
"""The most work in one round, in slots of a slotted queue: a few seconds."""
_QUICK_EFFORT = 2.0
"""Simulated pairs per measured pair in a round that only finds the direction to move in."""
_START_EFFORT = 6
"""The same over all the starting points, which need only be ranked roughly."""
_FINAL_EFFORT = 8
"""The same in a final round. Its noise adds an eighth to the estimate's variance."""
_LEAST_PAIRS = 10_000
"""A shorter measurement is simulated as if it had so many pairs, as the cells' covariance needs
enough batches."""
_MOST_PAIRS = 2e6
"""The most pairs in one round, which bounds the memory."""
_STARTS_PER_UNKNOWN = 24
"""The starting points for each unknown. More find the right valley more surely, but each gets fewer
pairs."""
_MOST_STARTS = 100
"""The most starting points in all, for the same reason."""
_START_SHARE = 0.1
"""The through share at the start: small, as is usual, but off the bound."""
_INSIDE = 1.2
"""In standard deviations of the replicas' points, per unknown: a solution this near lies among
them."""
_NEARLY_INSIDE = 1.5
"""In the same unit: near enough to spend a thorough round on, or to end the final rounds."""


@dataclass(frozen=True)
class Match:
    """The point whose replicas match the measurement, and the linear models behind it."""

    point: Floats
    covariance: Floats
    wide: LinearModel
    """From widely spread replicas, which give the slopes of all the cells."""
    near: LinearModel
    has_settled: bool


def pairs_to_simulate(replicas: Replicas, times: float) -> float:
    """Return `times` the measured pairs, within the limits on one round."""
    wanted = times * max(len(replicas.pairs), _LEAST_PAIRS)
    return min(wanted, _MOST_SLOTS / replicas.slots_a_pair, _MOST_PAIRS)


def _replica_count(replicas: Replicas) -> int:
    """Return the points in a round: about four for each coefficient of the linear model."""
    return 4 * len(replicas.free) + 8


def explore(replicas: Replicas, centre: Floats, times: float) -> LinearModel:
    """Fit a linear model to replicas spread widely around `centre`.

    They vary the entering traffic and the through shares. `times` is the effort, in simulated pairs
    per measured pair.
    """
    known, widths = len(replicas.unknowns), []
    for one, value in zip(replicas.unknowns, centre, strict=False):
        # The cells change faster near full load, so the spread narrows from a load of 0.68 on.
        room = min(1, 0.2 + 2.5 * (1 - value)) if one.kind == "load" else 1
        widths.append(_WIDE_LOAD * (one.high - one.low) * room)
    runs, moves = [], widths * normal_draws(replicas, _replica_count(replicas))[:, :known]
    each = pairs_to_simulate(replicas, times) / len(moves) / 2
    for move in moves:
        point = replicas.feasible(np.append(centre[:known] + move, centre[known:]))
        seed = replicas.new_seed()
        step = _WIDE_SHARE * replicas.rng.choice([-1, 1], len(replicas.shares))
        for shares in (centre[known:] + step, centre[known:] - step):
            # A share of 0 would be simulated by other code, and so with other traffic.
            shifted = replicas.with_shares(point, np.clip(shares, 1e-9, 1))
            runs.append(replicas.at(shifted, each, seed))
    return LinearModel.of(runs, paired=True)


def _reflected(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """Reflect the values that lie beyond a bound back into the range."""
    return high - np.abs(high - low - np.abs(values - low))


def best_start(replicas: Replicas) -> LinearModel:
    """Return a linear model around the best of many starting points all over the ranges.

    The search only goes downhill, and queues in series have a second valley with swapped loads.
    """
    count, known = (
        min(_STARTS_PER_UNKNOWN * len(replicas.unknowns), _MOST_STARTS),
        len(replicas.unknowns),
    )
    low, high = np.transpose([(one.low, one.high) for one in replicas.unknowns])
    even = latin_hypercube(replicas.rng, count, known)
    shares, each = (
        np.full(len(replicas.shares), _START_SHARE),
        pairs_to_simulate(replicas, _START_EFFORT) / count,
    )
    # The starts lie from 5% to 90% of each range, clear of the degenerate ends.
    runs = [
        replicas.at(np.append(low + (high - low) * (0.05 + 0.85 * one), shares), each)
        for one in even
    ]
    roots = np.sqrt(replicas.observed)
    best = min(runs, key=lambda one: np.sum((np.sqrt(one.batches.mean(axis=0)) - roots) ** 2))
    return explore(replicas, best.point, _QUICK_EFFORT)


def search(replicas: Replicas, wide: LinearModel) -> Match:
    """Find the point whose replicas match the measurement, from the linear model `wide`."""
    match = _refined(replicas, _relinearised(replicas, wide, _QUICK_EFFORT))
    if not match.has_settled or match.wide.distance(match.point) > np.sqrt(len(match.point)):
        # Along a curved valley, slopes from elsewhere give weights that mislead.
        again = explore(replicas, match.point, _THOROUGH_EFFORT)
        match = _refined(replicas, _relinearised(replicas, again, _THOROUGH_EFFORT))
    return match


def _relinearised(replicas: Replicas, wide: LinearModel, times: float) -> LinearModel:
    """Re-linearise until the solution lies inside the sampled region.

    `times` is the effort that went into `wide`.
    """
    pairs = len(replicas.pairs)
    for _ in progress(range(_MOST_ROUNDS), "simulations"):
        found, _ = wide.solve(replicas, wide.weights(pairs))
        distance = wide.distance(found) / np.sqrt(len(found))
        step = (found - wide.centre) * min(1, _LONGEST_STEP / (distance + 1e-9))
        if distance < _INSIDE and times > _QUICK_EFFORT:
            break
        times = _THOROUGH_EFFORT if distance < _NEARLY_INSIDE else _QUICK_EFFORT
        wide = explore(replicas, replicas.feasible(wide.centre + step), times)
    return wide


def _refined(replicas: Replicas, wide: LinearModel) -> Match:
    """Solve again with replicas close to the solution, where the cells are nearly linear."""
    weights = wide.weights(len(replicas.pairs))
    rough, covariance = wide.solve(replicas, weights)
    point = rough = replicas.feasible(rough)
    low, high = np.transpose([(one.low, one.high) for one in replicas.free])
    for _ in range(_MOST_FINAL_ROUNDS):
        draws = normal_draws(replicas, _replica_count(replicas)) @ np.linalg.cholesky(covariance).T
        draws *= min(
            _FINAL_SPREAD, _WIDE_SHARE / np.max(np.sqrt(np.diag(covariance)) / (high - low))
        )
        each = pairs_to_simulate(replicas, _FINAL_EFFORT) / len(draws)
        near = LinearModel.of(
            [replicas.at(_reflected(point + one, low, high), each) for one in draws]
        )
        point, covariance = near.solve(replicas, weights)
        point = replicas.feasible(point)
        if has_settled := near.distance(point) < _NEARLY_INSIDE * np.sqrt(len(point)):
            break
    # The two solutions differ by the simulations' noise, which both have. A larger difference
    # comes from curvature, which the second has much less of, so the variance at most doubles.
    move = point - rough
    squared_errors = float(move @ np.linalg.solve(covariance, move))
    covariance = covariance + np.outer(move, move) / max(2.0, squared_errors)
    return Match(point, covariance, wide, near, bool(has_settled))
