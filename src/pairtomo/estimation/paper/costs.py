"""A cost as a function of the analytic law, set up for the outcomes of one sample (Sec. 5 and 6).

Pairs are compared within patterns: their input separation, and the leaves that saw them. With one
separation and no loss there is one pattern, and these are exactly the paper's costs.
"""

import math

import numpy as np

from pairtomo.estimation.paper.distances import TINY, ObservedLaw
from pairtomo.estimation.paper.settings import CostSettings
from pairtomo.model.outcomes import (
    UNSEEN,
    OutcomeLaw,
    Receiver,
    every_outcome,
    only_leaf,
    patterns_of,
)
from pairtomo.model.tree import Model, Tables
from pairtomo.support.arrays import Floats, Ints, distinct_rows, totals
from pairtomo.support.limits import DEFAULT_LIMITS, Limits


class CostFunction:
    """One of the paper's costs, as a function of the analytic law, for one sample.

    Args:
        model: The model whose law is compared with the data.
        seen: The sample's distinct outcomes, as `model.outcomes` encodes them.
        settings: Which cost, and how many moments.
        limits: Bounds the size of the joint law, which the Euclidean cost needs whole.

    Raises:
        InputError: if that law is over the limit.

    Example:
        >>> from pairtomo import Network
        >>> model, seen = Model(Network.path([0.3])), np.array([[2, 2], [2, 3]])
        >>> cost = CostFunction(model, seen, CostSettings(cost="kl"))
        >>> target = cost.target(cost.frequencies(np.array([0, 0, 0, 1])))
        >>> round(float(cost.cost(cost.law(Receiver())(), target)), 2)
        0.04
    """

    def __init__(
        self, model: Model, seen: Ints, settings: CostSettings, limits: Limits = DEFAULT_LIMITS
    ) -> None:
        self.model, self.kind, self.distance = model, settings.cost, settings.distance
        by_moments = self.distance.on_moments
        leaves = range(len(model.network.leaves))
        views = [only_leaf(seen, place) for place in leaves] if by_moments else [seen]
        stacked = np.concatenate(views)
        needed = stacked if self.distance.logarithmic else _whole_support(model, stacked, limits)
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
        """Return the matrix from a law to its moments. No term is negative, so none cancel."""
        units = np.array([model.lattice.per_unit(leaf) for leaf in model.network.leaves])
        slots = (np.maximum(self.outcomes[:, 1:] - 1, 0) / units).sum(axis=1)
        powers = np.zeros((len(slots), patterns, count))
        powers[np.arange(len(slots)), self.pattern] = slots[:, None] ** np.arange(1, count + 1)
        return powers.reshape(len(slots), -1)

    def law(self, receiver: Receiver, tables: Tables | None = None) -> OutcomeLaw:
        """Return the analytic law over the `outcomes` that this cost needs.

        The receiver's probability floor is kept only for a logarithmic cost, as high moments would
        magnify it. `tables` replace the model's own.
        """
        receiver = receiver if self.distance.logarithmic else Receiver(receiver.noise)
        return OutcomeLaw(self.model, self.outcomes, receiver, tables)

    def frequencies(self, seen: Ints, counts: Floats | None = None) -> Floats:
        """Return the observed law from indices into the seen outcomes, with optional `counts`."""
        found = sum(totals(view[seen], counts, len(self.outcomes)) for view in self.members)
        return np.asarray(found) / (len(seen) if counts is None else counts.sum())

    def features(self, law: Floats) -> Floats:
        """Return what the cost compares of a law: the law itself, or its moments."""
        return law if self._powers is None else (law[..., None, :] @ self._powers)[..., 0, :]

    def target(self, observed: Floats) -> ObservedLaw:
        """Prepare observed frequencies for comparison, with each pattern weighted by its share."""
        if len(self._starts) == 1:
            weight = np.ones((*observed.shape[:-1], 1))
        else:
            shares = np.add.reduceat(observed.take(self._order, -1), self._starts, axis=-1)
            weight = shares.take(self._feature_pattern, -1)
        value = self.features(observed)
        if self.distance.relative:
            return ObservedLaw(weight**2 / np.maximum(value, TINY), weight * (value > 0))
        return ObservedLaw(weight, value)

    def cost(self, law: Floats, target: ObservedLaw) -> Floats:
        """Return the cost of the analytic probabilities `law` against an observed `target`."""
        return self.distance.value(self.features(law), target)

    def gradient(self, law: Floats, slopes: list[Floats], target: ObservedLaw) -> Floats:
        """Return the cost's gradient, given the law's derivative by each unknown in `slopes`."""
        directions = [self.features(slope) for slope in slopes]
        return np.stack(self.distance.slopes(self.features(law), directions, target), axis=-1)

    def curvature(self, law: Floats, slope: Floats, target: ObservedLaw) -> Floats:
        """Return the Gauss-Newton second derivative of the cost as the law moves along `slope`."""
        return self.distance.curvature(self.features(law), self.features(slope), target)

    def rankings(self, laws: Floats, targets: ObservedLaw) -> Floats:
        """Return the costs as [target, law], each up to a constant that depends on its target."""
        features = laws if self._powers is None else laws @ self._powers
        return self.distance.rankings(features, targets)


def _whole_support(model: Model, seen: Ints, limits: Limits) -> Ints:
    """Return every outcome of the seen patterns, as unseen ones add to the cost too."""
    patterns, _ = patterns_of(seen)
    sizes = [model.sizes[leaf] for leaf in model.network.leaves]
    total = sum(math.prod(np.where(p[1:] != UNSEEN, sizes, 1).tolist()) for p in patterns)
    remedy = "use the `kl` cost or the default method, which need only the observed outcomes"
    limits.check("joint_support", total, "the Euclidean cost's joint law", remedy)
    return np.concatenate([every_outcome(model, pattern) for pattern in patterns])
