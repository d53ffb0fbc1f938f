"""Find all the likelihood's maxima. Swapping the loads of queues in series gives a second one."""

import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pairtomo.estimation.fitting.likelihood import (
    Likelihood,
    Mode,
    maximise_from,
    refine_mode,
    with_range_prior,
)
from pairtomo.model.tree import Model
from pairtomo.network import Network, Parameter
from pairtomo.support.arrays import Floats

_SAME_MODE = 0.01
"""Maxima that differ by less than this in every unknown are one. It is the step of the paper's
grid."""
_VALLEY_POINTS = 21
"""The points of a scan along a valley, 0.05 of the range apart. Each costs a fit, and a narrower
basin may be missed."""
_LIKELY = 10
"""In log-likelihood below the best mode: odds of 1 to 22,000. Less likely modes are not
mirrored."""
_MOST_MIRRORED = 4
"""The best modes whose mirror images are tried. It bounds the time on long paths, where the orders
multiply."""
_MIRRORED_STARTS = 8
"""The starts of the search where loads in series give several modes. Each costs a climb; the mirror
images and the valley scan find what they miss."""
_PLAIN_STARTS = 4
"""The starts where no two loads are in series, and one mode is usual."""
_VALLEY_PRECISION = 1e-3
"""In log-likelihood. The scan only brackets the maxima, which are then refined."""


def low_discrepancy_points(bounds: Floats, count: int, first: int = 0) -> Floats:
    """Return points that fill the middle 90% of the ranges evenly (Roberts' sequence)."""
    size = bounds.shape[1]
    ratio = max(np.roots([1, *np.zeros(size - 1), -1, -1]).real)
    unit = (0.5 + np.outer(np.arange(first, first + count), ratio ** -np.arange(1.0, size + 1))) % 1
    return bounds[0] + (0.05 + 0.9 * unit) * (bounds[1] - bounds[0])


def loads_in_series(network: Network, free: Sequence[Parameter]) -> list[tuple[int, int]]:
    """Return the index pairs in `free` of loads whose queues have no fork between them."""
    chains = {}
    for index, parameter in enumerate(free):
        top = parameter.queue
        while (parent := network.queues[top].after) and len(network.children(parent)) == 1:
            top = parent
        if parameter.kind == "load":
            chains[index] = top
    return [(i, j) for i, j in itertools.combinations(chains, 2) if chains[i] == chains[j]]


def mirror_orders(model: Model) -> list[list[int]]:
    """Return the permutations of the unknowns that swap two loads in series."""
    places, pairs = range(len(model.free)), loads_in_series(model.network, model.free)
    return [[{i: j, j: i}.get(k, k) for k in places] for i, j in pairs]


def same_mode(first: Mode, second: Mode) -> bool:
    return bool(np.abs(first.theta - second.theta).max() <= _SAME_MODE)


def distinct_modes(modes: Iterable[Mode]) -> list[Mode]:
    """Return the modes, best first, without repeats."""
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: mode.neg_log_likelihood):
        if not any(same_mode(mode, other) for other in kept):
            kept.append(mode)
    return kept


def rough_modes(likelihood: Likelihood) -> list[Mode]:
    """Return the maxima reached from starts all over the ranges, best first."""
    model = likelihood.law.model
    count = (
        2 if len(model.free) == 1 else _MIRRORED_STARTS if mirror_orders(model) else _PLAIN_STARTS
    )
    return distinct_modes(
        maximise_from(likelihood, start) for start in low_discrepancy_points(model.bounds, count)
    )


def valley_modes(likelihood: Likelihood, modes: list[Mode]) -> list[Mode]:
    """Add the maxima along the valleys of queues in series, whose basins can be tiny."""
    model, modes = likelihood.law.model, list(modes)
    firsts = {
        np.flatnonzero(o != np.arange(len(o)))[0] for o in map(np.array, mirror_orders(model))
    }
    for index in sorted(firsts):
        floor = _valley_floor(likelihood, modes[0], index)
        # The two ends of the range count as intervals of no length, which slope inwards.
        slopes = [-1.0, *(point.gradient[index] for point in floor), 1.0]
        points = zip([floor[0], *floor, floor[-1]], slopes, strict=True)
        for (below, first_slope), (above, last_slope) in itertools.pairwise(points):
            known = (below.theta[index] <= m.theta[index] <= above.theta[index] for m in modes)
            if first_slope < 0 < last_slope and not any(known):
                start = min(below, above, key=lambda point: point.neg_log_likelihood).theta
                information = with_range_prior(likelihood.information(start), model)
                modes.append(refine_mode(likelihood, start, information))
    return distinct_modes(modes)


def _valley_floor(likelihood: Likelihood, best: Mode, index: int) -> list[Mode]:
    """Return the profile likelihood at even steps of one unknown, from the best mode out."""
    model = likelihood.law.model
    information = with_range_prior(likelihood.information(best.theta), model)
    values = np.linspace(model.free[index].low, model.free[index].high, _VALLEY_POINTS)
    middle, floor = np.searchsorted(values, best.theta[index]), []
    for side in (values[:middle][::-1], values[middle:]):
        start = best.theta
        for value in side:
            start = np.where(np.arange(len(start)) == index, value, start)
            floor.append(
                refine_mode(likelihood, start, information, held=index, precision=_VALLEY_PRECISION)
            )
            start = floor[-1].theta
    return sorted(floor, key=lambda point: point.theta[index])


def with_mirrors(modes: list[Mode], model: Model, ascend: Callable[[Floats], Mode]) -> list[Mode]:
    """Add the maxima reached from each likely mode with two loads in series swapped."""
    done: list[Mode] = []
    while True:
        likely = (
            m
            for m in modes[:_MOST_MIRRORED]
            if m.neg_log_likelihood < modes[0].neg_log_likelihood + _LIKELY
        )
        new = (m for m in likely if not any(same_mode(m, other) for other in done))
        if (mode := next(new, None)) is None:
            return modes
        done.append(mode)
        modes = distinct_modes(
            [*modes, *(ascend(mode.theta[order]) for order in mirror_orders(model))]
        )
