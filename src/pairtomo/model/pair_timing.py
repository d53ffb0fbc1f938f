"""How probe pairs follow each other, which decides the backlog that they leave each other."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pairtomo.network import Probes
from pairtomo.support.arrays import Floats, totals

_PAUSES = np.append(0, np.unique(np.round(1.15 ** np.arange(120))))
"""The classes of the pause between pairs, in slots. They are 15% apart, as a long pause matters
only roughly."""
_MOST_SEPARATIONS = 16
"""More distinct separations are grouped into this many, as each costs a step of the backlog's
recursion."""
_QUANTILES = (np.arange(4000) + 0.5) / 4000
"""The quantiles that stand in for a plan's exponential pauses."""


@dataclass(frozen=True, eq=False)
class PairTiming:
    """The times between pairs, in slots.

    The pair just before matters most, so the joint law of its separation and the pause after it is
    kept whole.
    """

    mean_gap: float
    guard: float
    separations: Floats
    pauses: Floats
    """From the second probe of the pair before, to the first of this one."""
    shares: Floats
    """The probabilities [separation, pause] of the pair before, given that the two do not
    overlap."""

    @classmethod
    def of_sample(
        cls, mean_gap: float, guard: float, separations: Floats, pauses: Floats, weights: Floats
    ) -> Self:
        """Build the timing from a weighted sample of separations and the pauses after them."""
        values = np.round(separations)
        levels = np.flatnonzero(np.bincount(values.astype(int))).astype(float)
        if len(levels) > _MOST_SEPARATIONS:
            middles = (np.arange(_MOST_SEPARATIONS) + 0.5) / _MOST_SEPARATIONS
            levels = np.unique(np.quantile(values, middles, method="nearest"))
        rows = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
        columns = np.searchsorted((_PAUSES[1:] + _PAUSES[:-1]) / 2, pauses)
        width = columns.max() + 1
        shares = totals(rows * width + columns, weights, len(levels) * width).reshape(-1, width)
        return cls(mean_gap, guard, levels, _PAUSES[:width], shares / shares.sum())

    @classmethod
    def planned(cls, probes: Probes) -> Self:
        """Build the timing of a probe plan: a guard time, then an exponential wait."""
        separations, chances = np.array(list(probes.mix.items())).T
        wait = probes.mean_gap - probes.guard
        slack = probes.guard - separations
        pauses = np.maximum(slack, 0)[:, None] + np.floor(-(wait + 0.5) * np.log(_QUANTILES))
        exponents = np.minimum(slack, 0) / max(wait, 1e-9)
        weights = chances * np.exp(exponents - exponents.max())
        before, weights = np.repeat([separations, weights], len(_QUANTILES), axis=1)
        return cls.of_sample(probes.mean_gap, probes.guard, before, pauses.ravel(), weights)

    @property
    def mean_separation(self) -> float:
        return float(self.separations @ self.shares.sum(axis=1))

    def scaled(self, factor: float) -> Self:
        """Return the timing with every time multiplied by `factor`, as from slots to ticks."""
        times = ("mean_gap", "guard", "separations", "pauses")
        return replace(self, **{name: factor * getattr(self, name) for name in times})
