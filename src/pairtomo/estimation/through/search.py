"""Find the loads and through shares whose replicas look like the measurement."""

from dataclasses import dataclass

import numpy as np

from pairtomo.estimation.through.linear_model import LinearModel, latin_hypercube, normal_draws
from pairtomo.estimation.through.replicas import Replicas
from pairtomo.support.arrays import Floats
from pairtomo.support.progress import progress

_WIDE_LOAD, _WIDE_SHARE = 0.06, 0.16
"""The spread of the replicas that show the slopes."""
_MOST_ROUNDS, _MOST_FINAL_ROUNDS = 7, 3
_LONGEST_STEP = 3.0
_THOROUGH = 24.0
"""The last wide round simulates so many times the measured pairs."""
_FINAL_SPREAD = 2.5
"""In standard errors."""
_MOST_SLOTS = 6e8
"""Of one round, in slots of a slotted queue: a few seconds."""


@dataclass(frozen=True)
class Match:
    point: Floats
    covariance: Floats
    wide: LinearModel
    """From widely spread replicas, which give the slopes of all the cells."""
    near: LinearModel
    has_settled: bool


def pairs_to_simulate(replicas: Replicas, times: float) -> float:
    """So many times the measured pairs, within what a round may cost."""
    wanted = times * max(len(replicas.pairs), 10_000)
    return min(wanted, _MOST_SLOTS / replicas.slots_a_pair, 2e6)


def _count(replicas: Replicas) -> int:
    return 4 * len(replicas.free) + 8


def explore(replicas: Replicas, centre: Floats, times: float) -> LinearModel:
    """Replicas spread widely around `centre`, in the traffic that enters and in the shares."""
    known, widths = len(replicas.unknowns), []
    for one, value in zip(replicas.unknowns, centre, strict=False):
        # The cells change faster near full load.
        room = min(1, 0.2 + 2.5 * (1 - value)) if one.kind == "load" else 1
        widths.append(_WIDE_LOAD * (one.high - one.low) * room)
    runs, moves = [], widths * normal_draws(replicas, _count(replicas))[:, :known]
    each = pairs_to_simulate(replicas, times) / len(moves) / 2
    for move in moves:
        point = replicas.feasible(np.append(centre[:known] + move, centre[known:]))
        seed = replicas.new_seed()
        step = _WIDE_SHARE * replicas.rng.choice([-1, 1], len(replicas.shares))
        for shares in (centre[known:] + step, centre[known:] - step):
            # A share of 0 would be simulated by other code, and so with other traffic.
            twin = replicas.with_shares(point, np.clip(shares, 1e-9, 1))
            runs.append(replicas.at(twin, each, seed))
    return LinearModel.of(runs, twinned=True)


def _reflected(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return high - np.abs(high - low - np.abs(values - low))


def best_start(replicas: Replicas) -> LinearModel:
    """A model around the point, among many all over the ranges, whose replica is most alike.

    The search only goes downhill, and queues in series have a second valley with swapped loads.
    """
    count, known = min(24 * len(replicas.unknowns), 100), len(replicas.unknowns)
    low, high = np.transpose([(one.low, one.high) for one in replicas.unknowns])
    even = latin_hypercube(replicas.rng, count, known)
    shares, each = np.full(len(replicas.shares), 0.1), pairs_to_simulate(replicas, 6) / count
    runs = [
        replicas.at(np.append(low + (high - low) * (0.05 + 0.85 * one), shares), each)
        for one in even
    ]
    roots = np.sqrt(replicas.observed)
    best = min(runs, key=lambda one: np.sum((np.sqrt(one.batches.mean(axis=0)) - roots) ** 2))
    return explore(replicas, best.point, 2)


def search(replicas: Replicas, wide: LinearModel) -> Match:
    """`wide` is a model around the start."""
    match = _refined(replicas, _approached(replicas, wide, 2.0))
    if not match.has_settled or match.wide.distance(match.point) > np.sqrt(len(match.point)):
        # Along a curved valley, slopes from elsewhere give weights that mislead.
        again = explore(replicas, match.point, _THOROUGH)
        match = _refined(replicas, _approached(replicas, again, _THOROUGH))
    return match


def _approached(replicas: Replicas, wide: LinearModel, times: float) -> LinearModel:
    """A thorough wide model that holds its own solution. `times` is the effort behind `wide`."""
    pairs = len(replicas.pairs)
    for _ in progress(range(_MOST_ROUNDS), "simulations"):
        found, _ = wide.solve(replicas, wide.weights(pairs))
        distance = wide.distance(found) / np.sqrt(len(found))
        step = (found - wide.centre) * min(1, _LONGEST_STEP / (distance + 1e-9))
        if distance < 1.2 and times > 2:
            break
        times = _THOROUGH if distance < 1.5 else 2.0
        wide = explore(replicas, replicas.feasible(wide.centre + step), times)
    return wide


def _refined(replicas: Replicas, wide: LinearModel) -> Match:
    """The solution from replicas close to it, where the cells are more nearly linear."""
    weights = wide.weights(len(replicas.pairs))
    rough, covariance = wide.solve(replicas, weights)
    point = rough = replicas.feasible(rough)
    low, high = np.transpose([(one.low, one.high) for one in replicas.free])
    for _ in range(_MOST_FINAL_ROUNDS):
        draws = normal_draws(replicas, _count(replicas)) @ np.linalg.cholesky(covariance).T
        draws *= min(
            _FINAL_SPREAD, _WIDE_SHARE / np.max(np.sqrt(np.diag(covariance)) / (high - low))
        )
        each = pairs_to_simulate(replicas, 8) / len(draws)
        near = LinearModel.of(
            [replicas.at(_reflected(point + one, low, high), each) for one in draws]
        )
        point, covariance = near.solve(replicas, weights)
        point = replicas.feasible(point)
        if has_settled := near.distance(point) < 1.5 * np.sqrt(len(point)):
            break
    # The two solutions differ by the simulations' noise, which both have. A larger difference
    # comes from curvature, which the second has much less of, so the variance at most doubles.
    move = point - rough
    squared_errors = float(move @ np.linalg.solve(covariance, move))
    covariance = covariance + np.outer(move, move) / max(2.0, squared_errors)
    return Match(point, covariance, wide, near, bool(has_settled))
