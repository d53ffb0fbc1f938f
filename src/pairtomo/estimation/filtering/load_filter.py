"""A tracker that follows several modes of the likelihood at once, and recovers from steps.

It is a Gaussian-sum filter. Each hypothesis is an iterated Kalman filter over the unknowns and
their drift, at one of three process-noise levels. New hypotheses are added regularly, and at once
after an unlikely block: a step, the best hypothesis with two loads in series swapped, and points
all over the ranges. Their posterior weights take the place of tuning.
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

# Sizes are shares of an unknown's range, and rates and chances are per `_UNIT_PAIRS`.
_UNIT_PAIRS = 500
"""The filter's unit of time, in pairs: the default block."""
_DRIFT = np.array([1e-5, 2e-4, 2e-3])
"""The prior standard deviation of the drift at each process-noise level: nearly constant loads,
slow ramps and fast ones. The data choose among the levels, so they need only span the cases."""
_PROCESS_NOISE = np.array([3e-5, 1e-4, 5e-3])
"""The standard deviation of the unknowns' random walk at the same three levels."""
_DRIFT_NOISE = _DRIFT / 100
"""The standard deviation of the drift's random walk, as a share of the range per `_UNIT_PAIRS`. It
is small beside `_DRIFT`, so that a ramp bends only slowly."""
_STEP_CHANCE = 1e-3
"""The prior chance of a step: one in 500,000 pairs. A higher one reacts sooner, and follows noise
more often."""
_NOISE_CHANGE_CHANCE = 1e-3
"""The prior chance of a change of process-noise level, taken to be as rare as a step."""
_MIRROR_CHANCE = 1e-5
"""The prior chance that two loads in series are the other way round. It is low, as the data tell
the two orders apart only slowly, and the estimate would flip between them."""
_STEP_SIZE = 0.3
"""The standard deviation of a step, which is about that of a uniform draw from the range."""
_RESTART_SPREAD = 0.1
"""The standard deviation of a hypothesis that starts at a fresh point. It is small enough for the
likelihood to be roughly quadratic over it."""
_ADDITIONS_EVERY = 12
"""The time between regular additions of hypotheses. It trades CPU time against the delay in finding
a change that no single block shows."""
_RESTARTS = 8
"""The fresh points in each addition, and a quarter of those at the start. Each addition continues
one low-discrepancy sequence, so a few at a time cover the ranges."""
_MOST_HYPOTHESES = 24
"""The hypotheses kept. The time for a block grows in proportion, and fewer would lose modes."""
_SURPRISE = 1.5
"""In log-likelihood: how far a block's own optimum must beat the best hypothesis, beyond the
expected half per unknown, to add hypotheses at once. It is low, since a step along a valley shows
only faintly in one block, and more hypotheses cost only time."""
_UNCONVERGED_PENALTY = 9.0
"""In log-weight: what a hypothesis loses if its update did not converge. It is well short of the 22
at which one is dropped, so that it can recover."""
_MARGIN = 0.003
"""The likelihood is evaluated this far inside the ranges, as its score is unbounded at a load of
0."""
_PASSING_TEMPERATURE = 2.3
"""The most by which log-weights are divided while two loads in series cross. It about doubles the
band's width there."""
_PASSING_WIDTHS = 4
"""In widths of the band: the distance between two bands at which that tempering starts. A longer
one covers crossings better, and widens more bands needlessly."""
_MOST_ITERATIONS = 8
"""The re-linearisations in one update. At `_LONGEST_STEP` each, they can cross the whole range."""
_LONGEST_STEP = 0.2
"""The longest move of the linearisation point, beyond which the quadratic approximation is not
trusted."""
_CONVERGED_STEP = 0.1
"""An update is repeated after a longer move than this, even where the likelihood is flat."""
_CONVERGED_DISTANCE = 2
"""In squared standard errors of the block. A shorter move changes the log-likelihood by under 1,
and ends the update."""
_LONGEST_ELAPSED = 100
"""It caps the time over which the chance of a step accrues, so that the chance stays at 0.1 or
less."""


@dataclass(frozen=True)
class Belief:
    """The filter's posterior after a block. Each mapping is by the name of an unknown.

    Attributes:
        estimate: The posterior mean. A load is a share of its link's capacity.
        low: The lower end of the 95% band.
        high: The upper end of the 95% band.

    Example:
        >>> from pairtomo import Network, simulate
        >>> network = Network.path([0.6])
        >>> belief = LoadFilter(network).update(simulate(network, 200_000, seed=1))
        >>> belief.low["q1"] < belief.estimate["q1"] < belief.high["q1"]
        True
    """

    estimate: dict[str, float]
    low: dict[str, float]
    high: dict[str, float]


class LoadFilter:
    """A Bayesian filter that tracks changing loads from blocks of pairs as they arrive.

    Give it the blocks in order of time. A few hundred pairs a block suit it best.

    Args:
        network: A `Network`, a mapping or a file's path. Its loads are ignored, unless `fixed`.

    Raises:
        InputError: if the network is invalid, or has nothing to estimate.

    Example:
        >>> from pairtomo import Network, simulate
        >>> network = Network.path([0.6])
        >>> pairs, tracker = simulate(network, 400_000, seed=1), LoadFilter(network)
        >>> for start in range(0, 1500, 500):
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
        """Reset the filter to hypotheses spread all over the ranges."""
        self._restarts_used, self._since_additions = 0, 0.0
        # More than at a later restart, as there is no earlier hypothesis to fall back on.
        self._hypotheses = self._restarts(4 * _RESTARTS, 0.0)
        self._hypotheses.normalise()
        self.likelihood: BlockLikelihood | None = None

    def update(self, block: "Observations | DataLike") -> Belief:
        """Update the filter with the next block of pairs.

        Args:
            block: `Observations`, or anything that `read_observations` reads. If all its pairs were
                lost, time passes and the band widens.

        Returns:
            The posterior mean and the 95% band of each unknown after this block.

        Raises:
            InputError: if the block cannot be read, or the network's traffic has no exact law.

        Example:
            >>> from pairtomo import Network, simulate
            >>> network = Network.path([0.6])
            >>> belief = LoadFilter(network).update(simulate(network, 200_000, seed=1))
            >>> round(belief.estimate["q1"], 1)
            0.6
        """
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
                self._assimilate(early)
        else:
            self._assimilate(block)
        mean, ends = self._hypotheses.summary(self._size)
        if (temperature := self._temperature(ends)) > 1:
            wide = self._hypotheses.summary(self._size, temperature)[1]
            ends = np.array([np.minimum(ends[0], wide[0]), np.maximum(ends[1], wide[1])])
        rows = self._low + self._range * np.clip([mean, *ends], 0, 1)
        names = [parameter.name for parameter in self.free]
        return Belief(*(dict(zip(names, row, strict=True)) for row in rows.tolist()))

    def _temperature(self, ends: Floats) -> float:
        """Return the divisor of the log-weights for the band: above 1 while two loads cross.

        Loads in series that cross change the law much as loads that stay or turn back do. The
        weights then favour the lowest process noise more than the data justify.
        """
        closeness = 0.0
        for first, second in self._in_series:
            low, high = ends[:, [first, second]]
            apart = max(low[0] - high[1], low[1] - high[0])
            closeness = max(closeness, 1 - apart / (_PASSING_WIDTHS * np.mean(high - low)))
        return 1 + (_PASSING_TEMPERATURE - 1) * min(closeness, 1)

    def _assimilate(self, block: Observations) -> None:
        """Run the prediction and the correction for one block."""
        if self.likelihood is None:
            self.likelihood = BlockLikelihood(self.network, block, self._noise.receiver)
        best = self._hypotheses.mean[self._hypotheses.log_weight.argmax(), : self._size]
        self.likelihood.load(block, self._low + self._range * np.clip(best, _MARGIN, 1 - _MARGIN))
        elapsed = len(block) / _UNIT_PAIRS
        self._predict(elapsed)
        if self.likelihood.count:
            self._correct(elapsed)

    def _predict(self, elapsed: float) -> None:
        """Advance every hypothesis by `elapsed` units of time (the Kalman prediction)."""
        hypotheses, size = self._hypotheses, self._size
        advance = np.eye(2 * size) + elapsed * np.eye(2 * size, k=size)
        noise = elapsed * self._diagonal(
            _PROCESS_NOISE[hypotheses.noise_level], _DRIFT_NOISE[hypotheses.noise_level]
        )
        hypotheses.mean = hypotheses.mean @ advance.T
        hypotheses.covariance = advance @ hypotheses.covariance @ advance.T + noise
        self._since_additions += elapsed

    def _correct(self, elapsed: float) -> None:
        """Update the hypotheses with the loaded block, and add new ones if due or surprised."""
        prior = self._hypotheses
        hypotheses, gains = self._updated(prior)
        surprised = gains[prior.log_weight.argmax()] > _SURPRISE + self._size / 2
        due = self._since_additions >= _ADDITIONS_EVERY
        if surprised or due:
            # After a surprise, the prior chance of a change is that of one block's time.
            added, _ = self._updated(
                self._new_hypotheses(prior, self._since_additions if due else elapsed)
            )
            hypotheses = Hypotheses.joined([hypotheses, added]).reduced(_MOST_HYPOTHESES)
        if due:
            self._since_additions = 0.0
        hypotheses.normalise()
        self._hypotheses = hypotheses

    def _updated(self, prior: Hypotheses) -> tuple[Hypotheses, Floats]:
        """Apply the iterated Kalman update for the loaded block to each hypothesis.

        Also returns, for each, the log-likelihood that the block's own optimum would gain over it.
        """
        assert self.likelihood is not None
        size, posterior = self._size, prior[np.arange(len(prior.noise_level))]
        points = np.clip(prior.mean[:, :size], _MARGIN, 1 - _MARGIN)
        rows, first_gains = np.arange(len(points)), None
        for _ in range(_MOST_ITERATIONS):
            value, score, information = self.likelihood.at(self._low + self._range * points[rows])
            score, information = (
                score * self._range,
                information * np.outer(self._range, self._range),
            )
            mean, covariance = prior.mean[rows], prior.covariance[rows]

            # Expand the log-likelihood to second order at the point, and evaluate that at the mean.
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
            points[rows] += step * np.minimum(
                1, _LONGEST_STEP / (np.abs(step).max(1, keepdims=True) + 1e-12)
            )
            far = (np.vecdot(step, np.matvec(information, step)) > _CONVERGED_DISTANCE) | (
                np.abs(step).max(1) > _CONVERGED_STEP
            )
            unconverged, rows = value[far], rows[far]
            if len(rows) == 0:
                break
        # Without convergence, trust only the log-likelihood itself, and not its expansion.
        cautious = prior.log_weight[rows] + unconverged - _UNCONVERGED_PENALTY
        posterior.log_weight[rows] = np.minimum(posterior.log_weight[rows], cautious)
        self._confine(posterior)
        assert first_gains is not None
        return posterior, first_gains

    def _confine(self, hypotheses: Hypotheses) -> None:
        """Condition each hypothesis that left the ranges on the bound, and lower its weight."""
        for k in range(self._size):
            excess = hypotheses.mean[:, k] - np.clip(hypotheses.mean[:, k], 0, 1)
            if excess.any():
                scaled = excess / hypotheses.covariance[:, k, k]
                hypotheses.mean -= hypotheses.covariance[:, :, k] * scaled[:, None]
                hypotheses.log_weight -= excess * scaled / 2

    def _new_hypotheses(self, prior: Hypotheses, elapsed: float) -> Hypotheses:
        """Return alternatives to the best hypothesis: steps, noise levels, restarts and swaps."""
        size, elapsed = self._size, min(elapsed, _LONGEST_ELAPSED)
        noise_levels = np.arange(len(_DRIFT))
        copies = prior[np.full(len(noise_levels), prior.log_weight.argmax())]
        copies.noise_level = noise_levels
        copies.mean[:, size:] = 0
        level = copies.covariance * self._diagonal(np.ones(1), np.zeros(1)).any(axis=1)
        level[:, size:] = 0

        def variant(chance: float, step: float) -> Hypotheses:
            spread = self._diagonal(np.full(len(noise_levels), step), _DRIFT)
            weights = copies.log_weight + np.log(elapsed * chance / len(noise_levels))
            return replace(copies, covariance=level + spread, log_weight=weights)

        added = [variant(_STEP_CHANCE, _STEP_SIZE), variant(_NOISE_CHANGE_CHANCE, 0.0)]
        added.append(self._restarts(_RESTARTS, np.log(elapsed * _STEP_CHANCE)))
        assert self.likelihood is not None
        for order in mirror_orders(self.likelihood.model):
            mirror = variant(_MIRROR_CHANCE, _RESTART_SPREAD / 2)[np.array([1])]
            mirror.mean[:, :size] = mirror.mean[:, order]
            added.append(mirror)
        return Hypotheses.joined(added)

    def _restarts(self, count: int, log_weight: float) -> Hypotheses:
        """Return hypotheses at the next low-discrepancy points, which share `log_weight`."""
        unit = np.array([np.zeros(self._size), np.ones(self._size)])
        points = low_discrepancy_points(unit, count, self._restarts_used)
        noise_level = (self._restarts_used + np.arange(count)) % len(_DRIFT)
        self._restarts_used += count
        spread = self._diagonal(np.full(count, _RESTART_SPREAD), _DRIFT[noise_level])
        weights = np.full(count, log_weight - np.log(count))
        return Hypotheses(np.hstack([points, np.zeros_like(points)]), spread, weights, noise_level)

    def _diagonal(self, level: Floats, drift: Floats) -> Floats:
        """Return diagonal covariances from standard deviations of the unknowns and the drift."""
        spreads = np.repeat(np.column_stack([level, drift]), self._size, axis=1)
        return spreads[:, :, None] ** 2 * np.eye(2 * self._size)
