"""A tracker that follows several modes of the likelihood at once, and recovers from steps.

It is a Gaussian-sum filter. Each hypothesis is an iterated Kalman filter over the unknowns and
their drift, at one of a few paces. New hypotheses are added regularly, and at once after an
unlikely block: a step, the mirror image of the best hypothesis, and points all over the ranges.
Their posterior weights take the place of tuning.
"""

from dataclasses import dataclass, replace

import numpy as np

from pairtomo.estimation.filtering.block_likelihood import BlockLikelihood
from pairtomo.estimation.filtering.hypotheses import Hypotheses
from pairtomo.estimation.filtering.noise_calibration import NoiseCalibration
from pairtomo.estimation.fitting.modes import loads_in_series, low_discrepancy_points, mirror_orders
from pairtomo.estimation.one_size import pairs_of_one_size
from pairtomo.measurements import DataLike, read_observations
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.text.dispersion_tables import AllPairsLostError
from pairtomo.network import NetworkLike, load_network, unknowns
from pairtomo.support.arrays import Floats

# Rates are per 500 pairs and in units of an unknown's range.
_UNIT_PAIRS = 500
_DRIFT = np.array([1e-5, 2e-4, 2e-3])
_WANDER = np.array([3e-5, 1e-4, 5e-3])
_DRIFT_WANDER = _DRIFT / 100
_STEP_CHANCE, _PACE_CHANCE, _MIRROR_CHANCE = 1e-3, 1e-3, 1e-5
_STEP_SIZE, _EXPLORER_SIZE = 0.3, 0.1
_ADDITIONS_EVERY, _EXPLORERS, _MOST_HYPOTHESES = 12, 8, 24
_SURPRISE = 1.5
"""Low, since a step along a valley shows only faintly in one block, and rivals cost only time."""
_UNSETTLED = 9.0
_MARGIN = 0.003
_PASSING_TEMPERATURE, _PASSING_WIDTHS = 2.3, 4


@dataclass(frozen=True)
class Belief:
    """What the filter holds after a block: by unknown, the mean and a 95% band."""

    estimate: dict[str, float]
    low: dict[str, float]
    high: dict[str, float]


class LoadFilter:
    """Feed it blocks of pairs in order of time; a few hundred pairs per block suit it best.

    >>> from pairtomo import Network, simulate
    >>> network = Network.path([0.6])
    >>> pairs, tracker = simulate(network, 2_000_000, seed=1), LoadFilter(network)
    >>> for start in range(0, 9500, 500):
    ...     belief = tracker.update(pairs[start : start + 500])
    >>> belief.low["q1"] < 0.6 < belief.high["q1"]
    True
    """

    def __init__(self, network: NetworkLike) -> None:
        self._stated = load_network(network)
        self.network = self._stated.as_modelled()
        self.free = unknowns(self.network)
        self._size = len(self.free)
        self._low = np.array([parameter.low for parameter in self.free])
        self._range = np.array([parameter.high for parameter in self.free]) - self._low
        self._noise = NoiseCalibration(self.network)
        self._in_series = loads_in_series(self.network, self.free)
        self._start()

    def _start(self) -> None:
        self._explored, self._since_additions = 0, 0.0
        self._held = self._explorers(4 * _EXPLORERS, 0.0)
        self._held.normalise()
        self.likelihood: BlockLikelihood | None = None

    def update(self, block: "Observations | DataLike") -> Belief:
        """Take in the next block: observations, or anything that `read_observations` reads."""
        if not isinstance(block, Observations) or block.leaves != self.network.leaves:
            try:
                block = read_observations(block, self._stated)
            except AllPairsLostError as lost:
                leaves = self.network.leaves
                block = Observations(leaves, np.full((lost.pairs, len(leaves)), np.nan))
        block, _ = pairs_of_one_size(self._stated, block)
        if np.isnan(block.dispersion).all():  # time passes, and nothing is learnt
            self._predict(len(block) / _UNIT_PAIRS)
        elif self._noise.revised_by(block):
            self._start()
            for early in self._noise.blocks:
                self._take(early)
        else:
            self._take(block)
        mean, ends = self._held.summary(self._size)
        if (temperature := self._temperature(ends)) > 1:
            wide = self._held.summary(self._size, temperature)[1]
            ends = np.array([np.minimum(ends[0], wide[0]), np.maximum(ends[1], wide[1])])
        rows = self._low + self._range * np.clip([mean, *ends], 0, 1)
        names = [parameter.name for parameter in self.free]
        return Belief(*(dict(zip(names, row, strict=True)) for row in rows.tolist()))

    def _temperature(self, ends: Floats) -> float:
        """Above 1 while the bands of two loads in series are within a few widths of each other.

        Loads that pass each other change the law much as loads that stay or turn back do. The
        weights then favour the slowest hypothesis more than the data can tell.
        """
        closeness = 0.0
        for first, second in self._in_series:
            low, high = ends[:, [first, second]]
            apart = max(low[0] - high[1], low[1] - high[0])
            closeness = max(closeness, 1 - apart / (_PASSING_WIDTHS * np.mean(high - low)))
        return 1 + (_PASSING_TEMPERATURE - 1) * min(closeness, 1)

    def _take(self, block: Observations) -> None:
        if self.likelihood is None:
            self.likelihood = BlockLikelihood(self.network, block, self._noise.receiver)
        best = self._held.mean[self._held.log_weight.argmax(), : self._size]
        self.likelihood.load(block, self._low + self._range * np.clip(best, _MARGIN, 1 - _MARGIN))
        elapsed = len(block) / _UNIT_PAIRS
        self._predict(elapsed)
        if self.likelihood.count:
            self._correct(elapsed)

    def _predict(self, elapsed: float) -> None:
        held, size = self._held, self._size
        advance = np.eye(2 * size) + elapsed * np.eye(2 * size, k=size)
        noise = elapsed * self._diagonal(_WANDER[held.pace], _DRIFT_WANDER[held.pace])
        held.mean = held.mean @ advance.T
        held.covariance = advance @ held.covariance @ advance.T + noise
        self._since_additions += elapsed

    def _correct(self, elapsed: float) -> None:
        prior = self._held
        held, gains = self._updated(prior)
        surprised = gains[prior.log_weight.argmax()] > _SURPRISE + self._size / 2
        due = self._since_additions >= _ADDITIONS_EVERY
        if surprised or due:
            # After a surprise, the prior chance of a change is that of one block's time.
            added, _ = self._updated(
                self._new_hypotheses(prior, self._since_additions if due else elapsed)
            )
            held = Hypotheses.joined([held, added]).reduced(_MOST_HYPOTHESES)
        if due:
            self._since_additions = 0.0
        held.normalise()
        self._held = held

    def _updated(self, prior: Hypotheses) -> tuple[Hypotheses, Floats]:
        """Each hypothesis after the block, and how far the block's own optimum is above it."""
        assert self.likelihood is not None
        size, posterior = self._size, prior[np.arange(len(prior.pace))]
        points = np.clip(prior.mean[:, :size], _MARGIN, 1 - _MARGIN)
        rows, first_gains = np.arange(len(points)), None
        for _ in range(8):
            value, score, information = self.likelihood.at(self._low + self._range * points[rows])
            score, information = (
                score * self._range,
                information * np.outer(self._range, self._range),
            )
            mean, covariance = prior.mean[rows], prior.covariance[rows]

            # The log-likelihood as a parabola about the point, seen from the prior's mean.
            away = mean[:, :size] - points[rows]
            pull = score - np.matvec(information, away)
            at_mean = value + np.vecdot(score + pull, away) / 2
            widening = np.eye(size) + information @ covariance[:, :size, :size]
            gain = covariance[:, :, :size] @ np.linalg.inv(widening)
            shift = np.matvec(gain, pull)
            shrunk = covariance - gain @ information @ covariance[:, :size]
            posterior.mean[rows] = mean + shift
            posterior.covariance[rows] = (shrunk + shrunk.swapaxes(1, 2)) / 2
            evidence = (
                at_mean + (np.vecdot(pull, shift[:, :size]) - np.linalg.slogdet(widening)[1]) / 2
            )
            posterior.log_weight[rows] = prior.log_weight[rows] + evidence

            if first_gains is None:
                own = np.linalg.solve(information + np.eye(size), score[:, :, None])[:, :, 0]
                first_gains = np.vecdot(score, own) / 2
            step = np.clip(posterior.mean[rows, :size], _MARGIN, 1 - _MARGIN) - points[rows]
            points[rows] += step * np.minimum(1, 0.2 / (np.abs(step).max(1, keepdims=True) + 1e-12))
            far = (np.vecdot(step, np.matvec(information, step)) > 2) | (np.abs(step).max(1) > 0.1)
            unsettled, rows = value[far], rows[far]
            if len(rows) == 0:
                break
        # Where the parabola never settled, only the value itself can be trusted.
        cautious = prior.log_weight[rows] + unsettled - _UNSETTLED
        posterior.log_weight[rows] = np.minimum(posterior.log_weight[rows], cautious)
        self._confine(posterior)
        assert first_gains is not None
        return posterior, first_gains

    def _confine(self, held: Hypotheses) -> None:
        """Move a mean that left the ranges back along its own valley, at its cost in weight."""
        for k in range(self._size):
            excess = held.mean[:, k] - np.clip(held.mean[:, k], 0, 1)
            if excess.any():
                scaled = excess / held.covariance[:, k, k]
                held.mean -= held.covariance[:, :, k] * scaled[:, None]
                held.log_weight -= excess * scaled / 2

    def _new_hypotheses(self, prior: Hypotheses, elapsed: float) -> Hypotheses:
        size, elapsed = self._size, min(elapsed, 100)
        paces = np.arange(len(_DRIFT))
        copies = prior[np.full(len(paces), prior.log_weight.argmax())]
        copies.pace = paces
        copies.mean[:, size:] = 0
        level = copies.covariance * self._diagonal(np.ones(1), np.zeros(1)).any(axis=1)
        level[:, size:] = 0

        def variant(chance: float, step: float) -> Hypotheses:
            spread = self._diagonal(np.full(len(paces), step), _DRIFT)
            weights = copies.log_weight + np.log(elapsed * chance / len(paces))
            return replace(copies, covariance=level + spread, log_weight=weights)

        added = [variant(_STEP_CHANCE, _STEP_SIZE), variant(_PACE_CHANCE, 0.0)]
        added.append(self._explorers(_EXPLORERS, np.log(elapsed * _STEP_CHANCE)))
        assert self.likelihood is not None
        for order in mirror_orders(self.likelihood.model):
            mirror = variant(_MIRROR_CHANCE, _EXPLORER_SIZE / 2)[np.array([1])]
            mirror.mean[:, :size] = mirror.mean[:, order]
            added.append(mirror)
        return Hypotheses.joined(added)

    def _explorers(self, count: int, log_weight: float) -> Hypotheses:
        unit = np.array([np.zeros(self._size), np.ones(self._size)])
        points = low_discrepancy_points(unit, count, self._explored)
        pace = (self._explored + np.arange(count)) % len(_DRIFT)
        self._explored += count
        spread = self._diagonal(np.full(count, _EXPLORER_SIZE), _DRIFT[pace])
        weights = np.full(count, log_weight - np.log(count))
        return Hypotheses(np.hstack([points, np.zeros_like(points)]), spread, weights, pace)

    def _diagonal(self, level: Floats, drift: Floats) -> Floats:
        """Covariances with these standard deviations of the unknowns and of their drift."""
        spreads = np.repeat(np.column_stack([level, drift]), self._size, axis=1)
        return spreads[:, :, None] ** 2 * np.eye(2 * self._size)
