"""The shares of probes that the method idle counts, and what the loads predict for each.

A link that never rests while it has work is idle for the share 1 - load of the time, whatever its
traffic. With independent links the shares multiply along a route, as the chances of survival do in
multicast loss tomography (Cáceres, Duffield, Horowitz and Towsley, 1999).
"""

import math
from collections.abc import Iterator

import numpy as np

from pairtomo.estimation.batch_means import BatchMeans
from pairtomo.estimation.idle.first_probes import FirstProbes
from pairtomo.estimation.idle.segments import leaf_pairs, segments_of
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Floats

_LEAST_BACK_TO_BACK = 20
"""The back-to-back pairs needed to give a leaf its own load. Fewer give no usable standard error,
and the leaf stays in its group."""
_LEAST_LOSSES = 3
"""Second probes lost after an idle first one, from which random loss is fitted. One or two may have
met a full buffer."""
_SKEWS = 3e-4
"""The most by which the rates of two receivers' clocks are taken to differ: 300 ppm, as for the
slot time."""
_STALL = 200
"""In transmission times. A longer dispersion of a back-to-back pair shows a stalled receiver, and
would dominate the mean."""
_SHAPING_ERROR = 0.2
"""The relative error of the correction for a shaper's credit, which is right to first order
only."""
_LONGEST_SKEWED_WAIT = 1e3
"""In slots: it caps the wait to which `_SKEWS` applies, as a lost probe's is infinite."""
Column = tuple[Floats, Bools | None, float]
"""A value for each pair, which pairs count, and the error that corrections leave in their mean."""


class Equations:
    """The moment equations of the method idle: observed means, and their predictions.

    In this order, the means are:

    - for each segment, the share of first probes that met no queue on the way to some leaf below;
    - if probes are lost at random, the same among the pairs whose second probe arrived too;
    - for each leaf just after the root, the mean dispersion of back-to-back pairs;
    - on unslotted links, for each `LeafPair`, the share of first probes with the same delay at
      both, which are those that met no queue after the fork.

    The unknowns are a load for each of `groups` and, with random loss, each segment's chance of it.
    """

    def __init__(self, network: Network, probes: FirstProbes) -> None:
        self.network, self.probes, self.segments = network, probes, segments_of(network)
        # Brief waits differ from leaf to leaf, and leave no two delays equal.
        has_equal_delays = network.link and not probes.idle.brief_mean
        self.pairs = leaf_pairs(self.segments) if has_equal_delays else []
        self.seconds = [leaf for leaf in network.leaves if self._shows_its_load(leaf)]
        """The leaves whose loads back-to-back pairs show."""
        self._close_by = float(probes.separation[probes.is_close].mean()) if self.seconds else 0.0
        # A second probe seldom meets a full queue where the first met an empty one.
        lost_after_idle = (probes.delay <= probes.idle.cut) & np.isnan(probes.dispersion)
        self.has_loss = bool(lost_after_idle.sum() >= _LEAST_LOSSES)
        self.groups = [group for one in self.segments for group in self._groups_in(one.queues)]
        columns = list(self._columns())
        self.counted = BatchMeans.of(len(probes.delay), (one[:2] for one in columns))
        self.errors = np.array([one[2] for one in columns])
        """How far the corrections for noise, brief waits and shapers may have moved each mean."""
        self.first_dispersion = len(self.segments) * (2 if self.has_loss else 1)
        """The place among the means of the first that is a dispersion."""
        self.needed = self.first_dispersion
        """How many of the means determine the unknowns. The rest test them, and sharpen them."""
        if len(self.segments) == 1 and len(self.groups) == 2:
            self.needed += 1  # a path of two also needs its back-to-back pairs

    def _shows_its_load(self, leaf: str) -> bool:
        """Return whether back-to-back pairs measure this leaf's load.

        A second link that is no faster than the first stays busy until the second probe comes,
        which therefore waits for all the work that arrived in between.
        """
        network, queue = self.network, self.network.queues[leaf]
        return (
            queue.after == network.root
            and queue.speed == 1
            and not queue.fixed
            and network.probe_slots(leaf) >= network.probe_slots(network.root)
            and int(self._is_counted(leaf).sum()) >= _LEAST_BACK_TO_BACK
        )

    def _is_counted(self, leaf: str) -> Bools:
        """Return which pairs were sent back to back, and arrived with no stall between them."""
        dispersion = self.probes.dispersion[:, self.network.leaves.index(leaf)]
        return self.probes.is_close & (dispersion < _STALL * self.network.probe_slots(leaf))

    def _back_to_back(self, leaf: str) -> Column:
        """Return a leaf's back-to-back dispersions, corrected for brief waits or else shaping."""
        transmission, probes = self.network.probe_slots(leaf), self.probes
        dispersion = probes.dispersion[:, self.network.leaves.index(leaf)]
        counted = self._is_counted(leaf)
        is_alone = counted & (np.abs(dispersion - transmission) <= probes.idle.cut)
        if not (probes.idle.brief_mean and is_alone.any()):
            shortfall = probes.shaping[leaf].shortfall
            error = _SHAPING_ERROR * shortfall * transmission
            return dispersion / (1 - shortfall), counted, error
        # Pairs with no packet between them show how brief waits move a dispersion. A host that
        # sleeps brings them closer, and may do so to the other pairs too. A later second probe may
        # be from a faster link, or from small packets, which are load.
        shift = float(dispersion[is_alone].mean()) - transmission
        sure = shift * is_alone if shift < 0 else np.zeros(len(dispersion))
        doubtful = shift - float(sure[counted].mean())
        # A faster link before the first would space the pair out, and so let traffic in between.
        busy = float(np.mean(probes.delay[:, self.network.leaves.index(leaf)] > probes.idle.cut))
        let_in = probes.idle.spacing * busy
        # Either all of that traffic got in or none did. Take half, so that both ends lie 1.5
        # standard errors away, within the interval.
        error = math.hypot(doubtful / 2, let_in / 3)
        return dispersion - sure - (doubtful + let_in) / 2, counted, error

    def _groups_in(self, queues: tuple[str, ...]) -> list[tuple[str, ...]]:
        """Split a segment's unknown queues into the groups whose loads can be told apart."""
        free = tuple(name for name in queues if not self.network.queues[name].fixed)
        if free and free[-1] in self.seconds:
            return [(name,) for name in free]
        return [free] if free else []

    def least_delay(self, segment: int, whole_pairs: bool = False) -> Floats:
        """Return each first probe's least delay among a segment's leaves; infinite if lost."""
        columns = list(self.segments[segment].leaves)
        delay = self.probes.delay[:, columns]
        if whole_pairs:
            delay = np.where(np.isnan(self.probes.dispersion[:, columns]), np.inf, delay)
        return delay.min(axis=1)

    def _columns(self) -> Iterator[Column]:
        """Yield the per-pair values behind each mean, in the order of the class's docstring."""
        probes, idle = self.probes, self.probes.idle
        for whole_pairs in (False, True) if self.has_loss else (False,):
            for segment in range(len(self.segments)):
                values, error = idle.counted(self.least_delay(segment, whole_pairs))
                yield values, None, error
        yield from map(self._back_to_back, self.seconds)
        for pair in self.pairs:
            first, second = probes.delay[:, pair.leaves].T
            with np.errstate(invalid="ignore"):  # both were lost
                apart = np.abs(first - second)
            # It has the noise of two timestamps, and each clock measures a wait at its own rate.
            wait = np.minimum(first, second).clip(0, _LONGEST_SKEWED_WAIT)
            width = np.sqrt(2) * idle.cut + _SKEWS * wait
            values, error = idle.counted(apart * (idle.cut / width))
            yield values, ~np.isnan(apart), error

    @property
    def unknowns(self) -> int:
        return len(self.groups) + (len(self.segments) if self.has_loss else 0)

    def loads(self, unknowns: Floats) -> dict[str, float]:
        """Return each queue's load. The queues of a group get equal ones."""
        queues = self.network.queues.items()
        loads = {name: self.network.schedule(name)[0][1] for name, q in queues if q.fixed}
        for group, load in zip(self.groups, unknowns.tolist(), strict=False):
            loads |= dict.fromkeys(group, 1 - (1 - load) ** (1 / len(group)))
        return loads

    def predicted(self, unknowns: Floats, own_loads: dict[str, float]) -> Floats:
        """Return the means that these unknowns predict.

        `own_loads` is the share of each queue's time that first probes find taken by earlier
        probes.
        """
        network, loads = self.network, self.loads(unknowns)
        idle = np.ones(len(self.segments))
        for place, segment in enumerate(self.segments):
            for name in segment.queues:
                idle[place] *= 1 - loads[name] - own_loads[name]
        survival = 1 - unknowns[len(self.groups) :] if self.has_loss else 1.0
        means = self._idle_to_some_leaf(idle * survival)
        if self.has_loss:
            means += self._idle_to_some_leaf(idle * survival**2)
        first = network.probe_slots(network.root)
        for leaf in self.seconds:
            # Traffic also gets between two probes in the short time by which they were sent apart.
            between = loads[leaf] * first + loads[network.root] * self._close_by
            means.append(network.probe_slots(leaf) + between)
        means += [(idle * survival)[list(pair.branches)].prod() for pair in self.pairs]
        return np.array(means)

    def _idle_to_some_leaf(self, idle: Floats) -> list[float]:
        """Return, by segment, the chance that some route through it is idle from end to end."""
        shares, segments = idle.tolist(), self.segments
        below, all_busy = [0.0] * len(shares), [float(len(one.leaves) > 1) for one in segments]
        for place in reversed(range(len(shares))):
            below[place] = shares[place] * (1 - all_busy[place])
            if (parent := segments[place].parent) is not None:
                all_busy[parent] *= 1 - below[place]
        above = [1.0] * len(shares)
        for place, segment in enumerate(segments):
            if segment.parent is not None:
                above[place] = above[segment.parent] * shares[segment.parent]
        return [one * other for one, other in zip(above, below, strict=True)]
