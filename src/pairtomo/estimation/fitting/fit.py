"""Maximum likelihood over continuous loads, with intervals, a test of fit and warnings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from pairtomo.estimation import crowding
from pairtomo.estimation.delay_classes import HIGHEST_CAP
from pairtomo.estimation.encoding import encode_pairs, is_unslotted, noise_seconds, noisy_leaves
from pairtomo.estimation.fitting import delay_errors, diagnostics, probe_load, timestamp_noise
from pairtomo.estimation.fitting.goodness_of_fit import (
    CountComparison,
    goodness_of_fit,
    views,
    worse_of,
)
from pairtomo.estimation.fitting.intervals import (
    long_range_inflation,
    profile_end,
    variance_inflation,
)
from pairtomo.estimation.fitting.likelihood import (
    Likelihood,
    Mode,
    maximise_from,
    refine_mode,
    with_range_prior,
)
from pairtomo.estimation.fitting.misfit_causes import misfit_cause
from pairtomo.estimation.fitting.modes import (
    distinct_modes,
    rough_modes,
    same_mode,
    valley_modes,
    with_mirrors,
)
from pairtomo.estimation.result import Z_95, Estimate, Value
from pairtomo.estimation.sample import Sample
from pairtomo.measurements.observations import Observations
from pairtomo.model.interference import disturbed_tables
from pairtomo.model.outcomes import OutcomeLaw, Receiver
from pairtomo.model.ticks import Lattice, choose_lattice, is_exact, tick_lattice
from pairtomo.network import Network
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.progress import progress

TOLERANCE = 1e-11
"""The probability mass that the model may cut off. Even among 2e7 pairs, the most that are
simulated, it is hardly ever reached."""
_UNSLOTTED_TOLERANCE = 1e-7
"""The same on unslotted links. There every dispersion's probability has a floor this high, so finer
tables would only cost time."""
ABOUT_AS_LIKELY = 3.3
"""The drop in log-likelihood that a 99% likelihood-ratio test still accepts: half of 6.63, the
quantile of chi-square with one degree of freedom."""
_WORTH_REFINING = 50
"""In log-likelihood below the best mode. It is generous, since the correction for the probes' own
load can still reorder the modes."""
_WORTH_CHECKING = 15
"""In log-likelihood below the best mode: those refitted on another lattice. It leaves room above
`ABOUT_AS_LIKELY` for the lattice's error."""
_MOST_MODES = 6
"""The modes that are refined, each at the cost of a fit. Three loads in series have six orders."""
_MOST_CORRECTIONS = 12
"""It bounds the time where the correction for the probes' own load does not converge."""
_SETTLED = 0.3
"""In standard errors: the move at which that correction has converged. The next would be several
times shorter still."""
_MANY_OUTCOMES = 30_000
"""Above so many distinct outcomes, a large tree's modes are searched on a subsample of about so
many pairs. That gives the information to about a percent."""
_SEARCH_TICKS = 4
"""Ticks in a probe. The modes show on so coarse a lattice, at a tenth of the cost of the usual
one."""
_SUBSAMPLE_RUN = 500
"""The subsample takes runs of so many successive pairs, which keeps their correlation."""
_MOST_SECANT_SHARE = 0.95
"""The most of a step that the secant may take back. At 1 the iteration would stall."""
_COARSER_LATTICE = 0.6
"""The share of the ticks kept in the refit that measures the lattice's error. Ticks are then two
thirds longer, so its error exceeds that of the fit itself."""
_DELAYS_FIT_WORSE = 2
"""The ratio of chi-square with delays to that without, above which a poor fit is blamed on the
delays. It only picks the message."""
_ROUNDS = 2
"""The passes of a fit whose correction depends on its own result. The correction is small, so a
second pass leaves an error of second order."""


class FitOptions(Protocol):
    @property
    def correct_probe_load(self) -> bool: ...


@dataclass(frozen=True)
class Peak:
    """A mode, with the likelihood corrected for the probes' load there, and its information."""

    mode: Mode
    likelihood: Likelihood
    information: Floats


class Fit:
    """The maximum-likelihood fit of one sample. `pairtomo.estimate(method="fit")` runs it.

    Args:
        network: The network, whose unknowns are fitted.
        observations: The pairs, with times in slots.
        settings: A `FitSettings`. Default: use delays, and correct for the probes' own load.
        lattice: The ticks on unslotted links. Default: chosen from the data.
        sample: The `Sample` of this network and these observations, if the caller has one.

    Raises:
        InputError: if no pair is usable, or the network's traffic has no exact law.

    Example:
        >>> from pairtomo import simulate
        >>> network = Network.path([0.6], guard=100)
        >>> fit = Fit(network, simulate(network, 400_000, seed=1))
        >>> round(fit.estimate().loads["q1"], 1)
        0.6
    """

    def __init__(
        self,
        network: Network,
        observations: Observations,
        settings: FitOptions | None = None,
        lattice: Lattice | None = None,
        sample: Sample | None = None,
    ) -> None:
        sample = sample or Sample(network, observations)
        network = sample.network
        if not getattr(settings, "delays", True):
            sample = sample.without_delays()
        self.network, self._sample, self._settings = network, sample, settings
        self._leaves_out_overlaps = settings is None or settings.correct_probe_load
        observations = sample.observations
        usable = kept = np.asarray(~np.isnan(observations.dispersion).all(axis=1))
        if sample.overlaps is not None and self._leaves_out_overlaps:
            kept = usable & ~sample.overlaps
        self._overlapping = int(usable.sum() - kept.sum())
        self._correcting = sample.timing if self._leaves_out_overlaps else None

        self._kept = observations[kept]
        tolerance = _UNSLOTTED_TOLERANCE if is_unslotted(network, observations) else TOLERANCE
        self._encoded = encode_pairs(
            network, self._kept, tolerance, True, lattice, HIGHEST_CAP, sample.screening.idle_spread
        )
        self.model, self.receiver = self._encoded.model, self._encoded.receiver
        self.pairs_used = self._encoded.pairs_seen
        self._noisy = noisy_leaves(self.model, self.receiver)
        self._build_likelihoods()

    def _build_likelihoods(self) -> None:
        seen, index = self._encoded.seen, self._encoded.seen_index
        self._plain = Likelihood(OutcomeLaw(self.model, seen.outcomes, self.receiver), seen.counts)
        # A large tree has nearly as many outcomes as pairs. Runs of pairs from all over the
        # sample then stand in for it, to find the modes and to measure the information.
        self._subsample, self._subsample_index = self._plain, index
        if len(seen.counts) > _MANY_OUTCOMES and len(self.network.leaves) > 2:
            runs = np.arange(len(index)) // _SUBSAMPLE_RUN % (len(index) // _MANY_OUTCOMES) == 0
            rows, self._subsample_index = np.unique(index[runs], return_inverse=True)
            law = OutcomeLaw(self.model, seen.outcomes[rows], self.receiver)
            self._subsample = Likelihood(law, np.bincount(self._subsample_index).astype(float))

    def _information(self, theta: Floats) -> Floats:
        """Return the whole sample's Fisher information at `theta`, with the ranges' prior."""
        scale = self.pairs_used / len(self._subsample_index)
        return with_range_prior(scale * self._subsample.information(theta), self.model)

    def _on_lattice(self, lattice: Lattice) -> "Fit":
        """Return the fit of the same data on another lattice."""
        sample = self._sample
        return Fit(self.network, sample.observations, self._settings, lattice, sample)

    def _search(self) -> list[Mode]:
        """Return the modes that a search over the whole ranges finds, best first."""
        ascend = partial(maximise_from, self._subsample)
        lattice = self.model.lattice
        # Longer ticks would misplace the modes if they had to blur a packet size or a rate.
        if lattice.link and lattice.ticks >= 2 * _SEARCH_TICKS and len(self.model.free) > 1:
            coarse = tick_lattice(self.model.network, _SEARCH_TICKS)
            if is_exact(coarse) and not self._noisy:
                starts = [mode.theta for mode in self._on_lattice(coarse)._search()[:_MOST_MODES]]
                found = (
                    refine_mode(self._subsample, one, self._information(one)) for one in starts
                )
                return with_mirrors(distinct_modes(found), self.model, ascend)
        modes = with_mirrors(rough_modes(self._subsample), self.model, ascend)
        return valley_modes(self._subsample, modes)

    @cached_property
    def peaks(self) -> list[Peak]:
        """Return the likelihood's refined local maxima, best first."""
        modes = self._search()
        # Under a guessed noise the modes cannot be ranked yet.
        limit = np.inf if self._noisy else modes[0].neg_log_likelihood + _WORTH_REFINING
        starts = [mode.theta for mode in modes if mode.neg_log_likelihood < limit][:_MOST_MODES]
        peaks = [self.refine(start) for start in starts]
        by_mode = {id(peak.mode): peak for peak in peaks}
        peaks = [by_mode[id(mode)] for mode in distinct_modes(peak.mode for peak in peaks)]
        self._set_receiver(peaks[0].likelihood.law.receiver)
        return peaks

    def _set_receiver(self, receiver: Receiver) -> None:
        if receiver != self.receiver:
            self.receiver = receiver
            self._build_likelihoods()

    def calibrate_noise(self, theta: Floats) -> Floats:
        """Fit the timestamp noise, if it was only guessed, together with the unknowns.

        Args:
            theta: The starting values of the unknowns, in the order of `model.free`.

        Returns:
            The unknowns at the joint optimum. The noise is kept in `receiver`.
        """
        if not self._noisy:
            return theta
        for _ in range(_ROUNDS):
            sample = self._subsample
            if self._correcting:
                sample = probe_load.corrected(sample, theta, self._correcting)
            receiver, theta = timestamp_noise.fitted_noise(sample, theta, self._noisy)
            self._set_receiver(receiver)
        return theta

    def refine(self, theta: Floats) -> Peak:
        """Climb to the nearest maximum, correcting for the probes' own load on the way.

        Args:
            theta: The starting values of the unknowns, in the order of `model.free`.

        Returns:
            The maximum, with the likelihood and the Fisher information there.
        """
        theta = self.calibrate_noise(theta)
        likelihood = self._plain
        mode = refine_mode(likelihood, theta, self._information(theta))
        if self._correcting and self.model.delays:
            likelihood, mode = self._consistent_correction(mode.theta)
        elif self._correcting:
            for _ in range(_ROUNDS):
                likelihood = self.likelihood_near(mode.theta)
                mode = refine_mode(likelihood, mode.theta, self._information(mode.theta))
        return Peak(mode, likelihood, self._information(mode.theta))

    def _consistent_correction(self, theta: Floats) -> tuple[Likelihood, Mode]:
        """Iterate the fit and its correction for the probes' own load to their fixed point.

        Near full load, delays make the correction so steep that plain iteration would oscillate.
        Each step therefore follows the secant of the last two (Anderson acceleration).
        """
        before: tuple[Floats, Floats] | None = None
        for _ in range(_MOST_CORRECTIONS):
            likelihood, information = self.likelihood_near(theta), self._information(theta)
            mode = refine_mode(likelihood, theta, information)
            move, theta = mode.theta - theta, mode.theta
            if move @ information @ move < _SETTLED**2:
                break
            if before is not None:
                change = move - before[1]
                share = change @ information @ move / (change @ information @ change + 1e-300)
                theta = theta - np.clip(share, 0, _MOST_SECANT_SHARE) * (mode.theta - before[0])
            before = mode.theta, move
        return likelihood, mode

    def likelihood_near(self, theta: Floats) -> Likelihood:
        """Return the likelihood, corrected for the probes' own load at the unknowns `theta`."""
        if self._correcting is None:
            return self._plain
        return probe_load.corrected(self._plain, theta, self._correcting)

    def law_at(self, theta: Floats) -> Callable[[Ints], Floats]:
        """Return a function from outcomes to their probabilities at the unknowns `theta`.

        The probabilities include the probes' own load, if the fit corrects for it.
        """
        if self._correcting:
            tables = disturbed_tables(self.model, theta, self._correcting)
        else:
            tables = self.model.exact_tables(theta)
        return lambda outcomes: OutcomeLaw(self.model, outcomes, self.receiver, tables)()

    def count_comparisons(
        self, law: Callable[[Ints], Floats], delays: bool = False
    ) -> list[CountComparison]:
        """Compare the observed counts of outcomes with those that a law predicts.

        Args:
            law: What `law_at` returns.
            delays: Whether outcomes with different delays are counted apart.

        Returns:
            The comparison of the joint outcomes, then one for each leaf if there are several.
        """
        return views(self._encoded.seen, law, delays)

    @cached_property
    def _inflation(self) -> Floats:
        """Return the factor by which correlation and unknown noise inflate each variance."""
        best = self.peaks[0]
        covariance = np.linalg.inv(best.information)
        influences = self._subsample.scores(best.mode.theta) @ covariance
        unknown_noise = timestamp_noise.noise_variance(
            self._subsample, best.mode.theta, self._noisy
        )
        measure = long_range_inflation if self.model.delays else variance_inflation
        return measure(influences[self._subsample_index]) + unknown_noise / np.diag(covariance)

    @cached_property
    def _delay_errors(self) -> Floats:
        """Return each unknown's error from the delays' floor and from the probes' own load."""
        best, moves = self.peaks[0], np.zeros(len(self.model.free))
        if self.model.delays and self._correcting:
            theta = best.mode.theta
            moves += delay_errors.correction_errors(self.model, theta, self._correcting) ** 2
        for shifted in delay_errors.shifted_floors(self._kept) if self.model.delays else ():
            pull = delay_errors.change_of_score(self.model, self.receiver, best.mode.theta, shifted)
            moves += np.linalg.solve(best.information, pull) ** 2
        return np.sqrt(moves)

    @cached_property
    def _profile_ends(self) -> list[Floats]:
        """Return, for each unknown, the end points of its profile interval at each likely peak."""
        extremes = []
        for k, inflation in enumerate(progress(self._inflation, "intervals")):
            ends = []
            for peak, excess in self._likely:
                rise = inflation * Z_95**2 / 2 - excess
                for side in (-1, 1) if rise > 0 else ():
                    ends += [
                        profile_end(peak.likelihood, peak.mode, peak.information, k, side, rise)
                    ]
            extremes.append(np.array(ends))
        return extremes

    @cached_property
    def values(self) -> dict[str, Value]:
        """Return each unknown's estimate, standard error and 95% interval, by its name."""
        best = self.peaks[0]
        variances = self._inflation * np.diag(np.linalg.inv(best.information))
        lattice_errors = np.abs(self._on_longer_ticks[0].theta - best.mode.theta)
        errors = np.hypot(lattice_errors, self._delay_errors).tolist()
        values = {}
        for k, (parameter, error) in enumerate(zip(self.model.free, errors, strict=True)):
            ends = self._profile_ends[k][:, k].tolist()
            interval = max(min(ends) - error, parameter.low), min(max(ends) + error, parameter.high)
            stderr = np.sqrt(variances[k] + error**2)
            # At a bound the likelihood has a slope, which the information misses.
            stderr = min(stderr, (interval[1] - interval[0]) / Z_95)
            values[parameter.name] = Value(float(best.mode.theta[k]), float(stderr), interval)
        return values

    @cached_property
    def _on_longer_ticks(self) -> list[Mode]:
        """Refit the likely peaks on another lattice, to measure the discretisation error.

        On slotted links, which have no such error, the modes are returned as they are.
        """
        lattice, best = self.model.lattice, self.peaks[0].mode
        modes = [
            p.mode
            for p in self.peaks
            if p.mode.neg_log_likelihood < best.neg_log_likelihood + _WORTH_CHECKING
        ]
        if lattice.link is None:
            return modes
        budget = int(_COARSER_LATTICE * self._encoded.reach * max(lattice.per_slot.values()))
        coarse = choose_lattice(self.model.network, self._encoded.reach, budget)
        if coarse == lattice:  # no longer tick exists, so a shorter one has to tell
            coarse = choose_lattice(self.model.network, self._encoded.reach, 4 * budget)
        other = self._on_lattice(coarse)
        return [other.refine(mode.theta).mode for mode in modes]

    @cached_property
    def _likely(self) -> list[tuple[Peak, float]]:
        """Return each likely peak with its log-likelihood deficit, less discretisation error."""
        found = []
        for peak, moved in zip(self.peaks, self._on_longer_ticks, strict=False):
            excess = peak.mode.neg_log_likelihood - self.peaks[0].mode.neg_log_likelihood
            merged = same_mode(moved, self._on_longer_ticks[0])
            error = (
                0
                if merged
                else abs(
                    moved.neg_log_likelihood - self._on_longer_ticks[0].neg_log_likelihood - excess
                )
            )
            found.append((peak, max(excess - error, 0)))
        return found

    def estimate(self) -> Estimate:
        """Return the `Estimate`: the values, the goodness of fit, other modes and warnings."""
        model, sample, best = self.model, self._sample, self.peaks[0]
        observations, timing = sample.observations, sample.timing
        values = {parameter: self.values[parameter.name] for parameter in model.free}
        other_modes = [peak.mode for peak, excess in self._likely[1:] if excess < ABOUT_AS_LIKELY]
        law = self.law_at(best.mode.theta)
        fitted = self.count_comparisons(law)
        test = goodness_of_fit(fitted, len(model.free))
        mostly_delays = False
        if model.delays:
            with_delays = self.count_comparisons(law, delays=True)
            inflation = delay_errors.count_inflation(self._encoded)
            other = goodness_of_fit(with_delays, len(model.free), inflation)
            mostly_delays, test = (
                other.statistic > _DELAYS_FIT_WORSE * test.statistic,
                worse_of(test, other),
            )
        unslotted = model.lattice.link is not None
        likely = np.vstack([best.mode.theta, *self._profile_ends])
        share, probes = sample.overlapping_share, self.network.probes
        cause = partial(misfit_cause, self.network, self._kept, unslotted, mostly_delays)
        warnings = (
            *diagnostics.poor_fit_warnings(test, self.pairs_used, unslotted, cause),
            *(
                diagnostics.second_mode_warning(model.free, best.mode, mode)
                for mode in other_modes[:1]
            ),
            *diagnostics.wide_interval_warnings(values, np.linalg.inv(best.information), likely),
            *diagnostics.outlier_warnings(
                fitted[1:] or fitted, self.receiver.floor, self._encoded.stalls
            ),
            *crowding.overlap_warnings(share, probes, self._leaves_out_overlaps),
            *crowding.crowding_warnings(share, timing.mean_gap if timing else None),
            *self._encoded.warnings,
            *observations.warnings,
        )
        names = [parameter.name for parameter in model.free]
        return Estimate(
            self.network,
            "fit",
            values,
            self.pairs_used,
            warnings,
            test,
            tuple(dict(zip(names, mode.theta.tolist(), strict=True)) for mode in other_modes),
            model.lattice.ticks if unslotted else None,
            {**observations.counts, "overlapping_pairs": self._overlapping},
            noise_seconds(model, self.receiver, self._noisy),
            model.delays is not None,
            observations.clocks,
        )
