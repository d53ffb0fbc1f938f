"""The global search: queues in series give the likelihood a mirror mode."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from pairtomo.arrays import Floats
from pairtomo.estimation.likelihood import Likelihood, Mode, climb
from pairtomo.model.tree import Model

SAME_MODE = 0.01
"""Maxima that differ by less than this in every unknown are one."""


def spread_points(bounds: Floats, count: int, first: int = 0) -> Floats:
    """Points that fill the ranges evenly (Roberts' sequence), clear of their ends."""
    size = bounds.shape[1]
    ratio = max(np.roots([1, *np.zeros(size - 1), -1, -1]).real)
    unit = (0.5 + np.outer(np.arange(first, first + count), ratio ** -np.arange(1.0, size + 1))) % 1
    return bounds[0] + (0.05 + 0.9 * unit) * (bounds[1] - bounds[0])


def mirror_orders(model: Model) -> list[list[int]]:
    """The orders of the unknowns that swap the loads of two queues with no fork between them."""
    network, chains = model.network, {}
    for index, parameter in enumerate(model.free):
        top = parameter.queue
        while (parent := network.queues[top].after) and len(network.children(parent)) == 1:
            top = parent
        if parameter.kind == "load":
            chains[index] = top
    places = range(len(model.free))
    return [
        [{i: j, j: i}.get(k, k) for k in places]
        for i, j in itertools.combinations(chains, 2)
        if chains[i] == chains[j]
    ]


def distinct(modes: Iterable[Mode]) -> list[Mode]:
    """The modes, best first, without repeats."""
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: mode.misfit):
        if all(np.abs(mode.theta - other.theta).max() > SAME_MODE for other in kept):
            kept.append(mode)
    return kept


def rough_modes(likelihood: Likelihood) -> list[Mode]:
    """The maxima above starts all over the ranges."""
    model = likelihood.law.model
    count = 2 if len(model.free) == 1 else 8 if mirror_orders(model) else 4
    return distinct(climb(likelihood, start) for start in spread_points(model.bounds, count))


def with_mirrors(modes: list[Mode], model: Model, ascend: Callable[[Floats], Mode]) -> list[Mode]:
    """Add the maxima above the best mode's mirror images, until none of them is better."""
    while True:
        best = modes[0]
        modes = distinct([*modes, *(ascend(best.theta[order]) for order in mirror_orders(model))])
        if modes[0].misfit > best.misfit - 0.01:
            return modes
