"""One leaf's pairs, sorted into the kinds of pair that a model knows."""

from typing import NamedTuple, Self

import numpy as np

from pairtomo.estimation.learned.probed_route import ProbedRoute, is_same_size
from pairtomo.estimation.missing_pairs import missing_before
from pairtomo.measurements.observations import Observations
from pairtomo.support.arrays import Floats, Ints

OTHER_KIND = -1
"""Marks a pair whose sizes or separation match none of the route's kinds."""
_SEPARATION_ERROR = 0.15
"""A pair is left out if its separation is off the plan by more than this, in transmissions. The
prior has senders that are late by up to 0.1."""


class RoutePairs(NamedTuple):
    """An entry per pair, in order of sending. Times are in transmissions of the slowest link."""

    kind: Ints
    """The index among the route's kinds of pair, or OTHER_KIND."""
    delay: Floats
    """The first probe's delay. NaN where it was lost, or where the delays have no floor."""
    dispersion: Floats
    """The dispersion. NaN where a probe was lost."""
    lateness: Floats
    """The separation as sent, less the planned one."""
    missing: Ints
    """The pairs just before this one that have no row, as no receiver saw them."""
    probe_load: float
    """What the probes themselves add to the slowest link's load."""

    @classmethod
    def at_leaf(cls, route: ProbedRoute, pairs: Observations, leaf: str, probe_bytes: int) -> Self:
        """Return a leaf's pairs. They must have sizes, separations, send times and delays."""
        assert pairs.sizes is not None and pairs.separation is not None
        assert pairs.slot is not None and pairs.delay is not None
        unit, sizes, column = route.slowest, pairs.sizes / probe_bytes, pairs.leaves.index(leaf)
        kind = np.full(len(pairs), OTHER_KIND, np.int8)
        lateness = np.full(len(pairs), _SEPARATION_ERROR)
        for number, (separation, *planned) in enumerate(route.kinds):
            error = (pairs.separation - separation) / unit
            fits = is_same_size(sizes, planned).all(axis=1) & (np.abs(error) < np.abs(lateness))
            kind[fits], lateness[fits] = number, error[fits]
        missing = missing_before(pairs)
        gap = np.ptp(pairs.slot) / max(len(pairs) - 1 + int(missing.sum()), 1)
        work = 2 * unit * np.nansum(sizes) / max(int(np.sum(~np.isnan(sizes))), 1)
        times = pairs.delay[:, column] / unit, pairs.dispersion[:, column] / unit, lateness
        delay, dispersion, lateness = (one.astype(np.float32) for one in times)
        return cls(kind, delay, dispersion, lateness, missing, float(work / gap) if gap else 0.0)

    def rows(self, chosen: slice) -> Self:
        """Return some of the pairs."""
        return self._replace(**{name: getattr(self, name)[chosen] for name in self._fields[:-1]})

    @property
    def usable_kinds(self) -> Ints:
        """Each pair's kind, or OTHER_KIND unless both its delay and its dispersion are known."""
        return np.where(np.isnan(self.delay + self.dispersion), OTHER_KIND, self.kind)

    def counts(self, route: ProbedRoute) -> Ints:
        """Return the count of usable pairs of each of the route's kinds."""
        return np.bincount(self.usable_kinds + 1, minlength=len(route.kinds) + 1)[1:]
