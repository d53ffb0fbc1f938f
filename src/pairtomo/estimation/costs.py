"""The paper's distances between an observed and an analytic law (Sec. 5 and 6).

Pairs are compared within patterns: their input separation, and the leaves that saw them. With one
separation and no loss there is one pattern, and these are exactly the paper's costs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from pairtomo.arrays import Floats, Ints, distinct_rows, totals
from pairtomo.estimation.settings import CostSettings
from pairtomo.limits import DEFAULT_LIMITS, Limits
from pairtomo.model.outcomes import (
    UNSEEN,
    OutcomeLaw,
    Receiver,
    every_outcome,
    only_leaf,
    patterns_of,
)
from pairtomo.model.tree import Model, Tables

TINY = 1e-300


class Target(NamedTuple):
    """An observed law, ready for comparison: `weight * features(law)` should equal `value`."""

    weight: Floats
    value: Floats


class Comparison:
    """One cost, over the outcomes that it needs for a sample with these distinct outcomes."""

    def __init__(
        self, model: Model, seen: Ints, settings: CostSettings, limits: Limits = DEFAULT_LIMITS
    ) -> None:
        self.model, self.kind, by_moments = model, settings.cost, settings.by_moments
        leaves = range(len(model.network.leaves))
        views = [only_leaf(seen, place) for place in leaves] if by_moments else [seen]
        stacked = np.concatenate(views)
        needed = stacked if self.kind == "kl" else _whole_support(model, stacked, limits)
        self.outcomes, index = distinct_rows(np.concatenate([stacked, needed]))
        self.members = index[: len(stacked)].reshape(len(views), -1)
        """[view, seen outcome]: the outcomes that a pair counts towards."""
        patterns, self.pattern = patterns_of(self.outcomes)
        self._order = np.argsort(self.pattern, kind="stable")
        self._starts = np.searchsorted(self.pattern[self._order], np.arange(len(patterns)))
        self._feature_pattern = self.pattern
        self._powers: Floats | None = None
        if by_moments:
            self._powers = self._moment_map(model, settings.moments, len(patterns))
            self._feature_pattern = np.repeat(np.arange(len(patterns)), settings.moments)

    def _moment_map(self, model: Model, count: int, patterns: int) -> Floats:
        """Every term of a moment is positive, so even the tenth has no cancellation."""
        units = np.array([model.lattice.per_unit(leaf) for leaf in model.network.leaves])
        slots = (np.maximum(self.outcomes[:, 1:] - 1, 0) / units).sum(axis=1)
        powers = np.zeros((len(slots), patterns, count))
        powers[np.arange(len(slots)), self.pattern] = slots[:, None] ** np.arange(1, count + 1)
        return powers.reshape(len(slots), -1)

    def law(self, receiver: Receiver, tables: Tables | None = None) -> OutcomeLaw:
        """The analytic law. Only a logarithm needs a floor, which high moments would magnify."""
        receiver = receiver if self.kind == "kl" else Receiver(receiver.noise)
        return OutcomeLaw(self.model, self.outcomes, receiver, tables)

    def frequencies(self, seen: Ints, counts: Floats | None = None) -> Floats:
        """The observed law of the pairs with these indices into the seen outcomes.

        Without `counts`, the indices may have a row a sample.
        """
        size, total = len(self.outcomes), seen.shape[-1] if counts is None else counts.sum()
        samples = math.prod(seen.shape[:-1])
        offsets = np.arange(0, samples * size, size)[:, None]
        found = sum(
            totals((view[seen] + offsets).ravel(), counts, samples * size) for view in self.members
        )
        return np.reshape(found, (*seen.shape[:-1], size)) / total

    def features(self, law: Floats) -> Floats:
        return law if self._powers is None else (law[..., None, :] @ self._powers)[..., 0, :]

    def target(self, observed: Floats) -> Target:
        if len(self._starts) == 1:
            weight = np.ones((*observed.shape[:-1], 1))
        else:
            shares = np.add.reduceat(observed.take(self._order, -1), self._starts, axis=-1)
            weight = shares.take(self._feature_pattern, -1)
        value = self.features(observed)
        if self.kind == "scaled_moments":
            return Target(weight**2 / np.maximum(value, TINY), weight * (value > 0))
        return Target(weight, value)

    def cost(self, law: Floats, target: Target) -> Floats:
        weight, value = target
        if self.kind == "kl":
            return xlogy(value, value / np.maximum(weight * law, TINY)).sum(axis=-1)
        residual = weight * self.features(law) - value
        return np.vecdot(residual, residual)

    def gradient(self, law: Floats, slopes: list[Floats], target: Target) -> Floats:
        weight, value = target
        if self.kind == "kl":
            pull = -value * _inverse(law)
        else:
            pull = 2 * weight * (weight * self.features(law) - value)
        return np.stack([np.vecdot(pull, self.features(slope)) for slope in slopes], axis=-1)

    def curvature(self, law: Floats, slope: Floats, target: Target) -> Floats:
        """The cost's second derivative along `slope`, were the law linear (Gauss-Newton)."""
        weight, value = target
        if self.kind == "kl":
            return np.vecdot(value, (slope * _inverse(law)) ** 2)
        change = weight * self.features(slope)
        return 2 * np.vecdot(change, change)

    def rankings(self, laws: Floats, targets: Target) -> Floats:
        """[target, law]: the costs of many laws, each less a constant of its target."""
        weight, value = targets
        if self.kind == "kl":
            return -value @ np.log(np.maximum(laws, TINY)).T
        features = laws if self._powers is None else laws @ self._powers
        if weight.shape[-1] == 1:
            return np.vecdot(features, features) - 2 * value @ features.T
        return weight**2 @ (features**2).T - 2 * (weight * value) @ features.T


def _inverse(law: Floats) -> Floats:
    return (law > 0) / np.maximum(law, TINY**0.3)


def _whole_support(model: Model, seen: Ints, limits: Limits) -> Ints:
    """Every outcome of every pattern, as outcomes that never occurred add to the cost too."""
    patterns, _ = patterns_of(seen)
    sizes = [model.sizes[leaf] for leaf in model.network.leaves]
    total = sum(math.prod(np.where(p[1:] != UNSEEN, sizes, 1).tolist()) for p in patterns)
    remedy = "use the `kl` cost or the default method, which need only the observed outcomes"
    limits.check("joint_support", total, "the Euclidean cost's joint law", remedy)
    return np.concatenate([every_outcome(model, pattern) for pattern in patterns])
