"""The likelihood of one block of pairs at a time, for data that arrive as a stream."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairtomo.estimation import encoding
from pairtomo.estimation.crowding import timing_of
from pairtomo.estimation.delay_classes import idle_spread_of
from pairtomo.estimation.fitting.probe_load import disturbance
from pairtomo.measurements.observations import Observations
from pairtomo.model.interference import disturbed_tables
from pairtomo.model.outcomes import OutcomeLaw, Receiver
from pairtomo.model.tree import Tables
from pairtomo.network import Network
from pairtomo.support.arrays import Floats, distinct_rows

_TOLERANCE = 1e-7
"""The probability mass that the model may cut off. A block of hundreds of pairs hardly ever reaches
it, and smaller tables are faster."""
_JITTER_SLOTS = 0.1
"""In slots: the room for a sender's jitter above a separation near 0, which `_JITTER_MARGIN` would
not give."""
_PAIRS_PER_CORRECTION = 10_000
"""The pairs between updates of the correction for the probes' own load. An update recomputes every
kernel, so this trades time against lag."""
_HIGHEST_DELAY_CAP = 3
"""In slots. It is lower than the fit's, as the filter evaluates the law for every hypothesis and
block."""
_JITTER_MARGIN = 1.1
"""The model covers separations up to this factor beyond the longest seen, so that jitter seldom
forces a rebuild."""
_MOST_UNCOVERED = 0.02
"""The share of a block's pairs that may be left out as too far apart, before the model is
rebuilt."""
_COVERING_POINTS = 2001
"""The separations that stand for that range. They are enough to touch every tick of the largest
lattice."""


class BlockFit(NamedTuple):
    """A block's log-likelihood at some points, with its gradient and information there."""

    log_likelihood: Floats
    score: Floats
    information: Floats


class BlockLikelihood:
    """The likelihood of the latest block. The model is kept for as long as it covers them."""

    def __init__(self, network: Network, first: Observations, receiver: Receiver | None) -> None:
        self._network, self._pairs, self._known_receiver = network, 0, receiver
        self._separations = np.empty(0)
        self._recent: list[Observations] = []
        self._rebuild(first)

    def _rebuild(self, block: Observations) -> None:
        """Build a model that covers this block's separations and all earlier ones."""
        self._separations = np.union1d(self._separations, encoding.known_separations(block))
        if encoding.is_unslotted(self._network, block) and len(self._separations):
            # Real send times jitter, so cover every tick up to a little past the longest.
            longest = encoding.longest_separation(self._network, block)
            jitter = _JITTER_SLOTS if longest < 1 else 0.0
            self._separations = np.linspace(0, _JITTER_MARGIN * longest + jitter, _COVERING_POINTS)
        # The model is chosen for a made-up block that holds every separation seen so far.
        rows = max(len(block), len(self._separations))
        some = np.arange(rows) % len(block)
        separations = np.resize(self._separations, rows) if len(self._separations) else None
        like = replace(block[some], separation=separations)
        spread = idle_spread_of(encoding.as_measured(self._network, block), block)
        self.model = encoding.model_for(
            self._network,
            like,
            _TOLERANCE,
            highest_delay_cap=_HIGHEST_DELAY_CAP,
            idle_spread=spread,
        )
        self.receiver = self._known_receiver or encoding.receiver_for(self.model, block)
        self._law: OutcomeLaw | None = None
        self._disturbed: tuple[Floats, Tables] | None = None
        self._ratios: Floats | None = None

    def _covers(self, block: Observations) -> bool:
        """Return whether the present model can represent this block."""
        if self.model.delays is None and encoding.has_delays(block):
            return False
        if self.model.lattice.link is None:
            known = np.isin(encoding.known_separations(block), self._separations).all()
            return bool(known) and not encoding.is_unslotted(self._network, block)
        longest = self.model.separations[-1] / self.model.lattice.per_slot[self._network.root]
        return block.separation is None or bool(
            np.mean(block.separation > longest) < _MOST_UNCOVERED
        )

    def load(self, block: Observations, near: Floats) -> None:
        """Set the block whose likelihood `at` evaluates.

        Pairs that overlap another are left out. The rest are corrected for the backlog that
        earlier pairs leave, which is computed with the unknowns at `near`.
        """
        if not self._covers(block):
            self._rebuild(block)
        codes = encoding.encode(self.model, block, self._pairs)
        self._pairs += len(block)
        usable = encoding.seen_anywhere(codes)
        if (overlaps := block.overlaps()) is not None:
            usable &= ~overlaps
        codes = codes[usable]
        self.count = len(codes)
        if self.count == 0:
            return
        known = codes[:0] if self._law is None else self._law.outcomes
        outcomes, index = distinct_rows(np.concatenate([codes, known]))
        if len(outcomes) > 8 * self.count:  # a large tree seldom repeats an outcome
            outcomes, index = distinct_rows(codes)
            self._law = None
        if self._law is None or len(outcomes) > len(known):
            self._law = OutcomeLaw(self.model, outcomes, self.receiver)
            self._ratios = None
        counts = np.bincount(index[: self.count])
        self._seen = np.flatnonzero(counts)
        self._counts = counts[self._seen] / self._disturbance(self._law, block, near)[self._seen]

    def _disturbance(self, law: OutcomeLaw, block: Observations, near: Floats) -> Floats:
        """Return the factor by which earlier pairs change each outcome's probability."""
        self._recent.append(block)
        if sum(map(len, self._recent)) >= _PAIRS_PER_CORRECTION:
            timing = timing_of(Observations.joined(self._recent), self._network.probes)
            if timing:
                self._disturbed = near, disturbed_tables(self.model, near, timing)
            self._recent, self._ratios = [], None
        if self._disturbed is None:
            return np.ones(len(law.outcomes))
        if self._ratios is None:
            theta, tables = self._disturbed
            self._ratios = disturbance(law, tables, law(theta))
        return self._ratios

    def at(self, points: Floats) -> BlockFit:
        """Evaluate the block at `points[point, unknown]`, strictly inside the ranges."""
        assert self._law is not None
        chances, slopes = self._law.with_slopes(points.T)
        logarithms, inverses = self._law.logarithms(chances[:, self._seen])
        scores = np.stack([slope[:, self._seen] * inverses for slope in slopes], axis=1)
        score = scores @ self._counts
        # Far from the data the scores share an offset, which says nothing of the curvature.
        centred = scores - score[:, :, None] / self._counts.sum()
        information = (centred * self._counts) @ centred.swapaxes(1, 2)
        # On an idle link every pair is alike, and the likelihood rises to the bound without
        # curvature. Add enough that its quadratic approximation peaks at the bound.
        low, high = self.model.bounds
        room = np.where(score < 0, points - low, high - points)
        lacking = np.abs(score) / room - np.diagonal(information, axis1=1, axis2=2)
        information += np.maximum(lacking, 0)[:, :, None] * np.eye(len(low))
        return BlockFit(logarithms @ self._counts, score, information)
