"""The estimates and checks that the default method may need, each made when first asked for."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.estimation.choosing.checks import FitChecks, check_fit, clear_memory
from pairtomo.estimation.fitting.fit import Fit, FitOptions
from pairtomo.estimation.idle.estimating import estimate_idle
from pairtomo.estimation.idle.first_probes import why_no_idle_shares
from pairtomo.estimation.learned.estimating import Learned, estimate_learned
from pairtomo.estimation.learned.probed_route import NoModelError
from pairtomo.estimation.result import Check, Estimate
from pairtomo.estimation.sample import Sample
from pairtomo.estimation.thresholds import Thresholds
from pairtomo.estimation.through.comparing import LAW, THROUGH
from pairtomo.estimation.through.estimating import estimate_from, estimate_through
from pairtomo.estimation.through.memory import MEMORY
from pairtomo.estimation.through.replicas import Replicas, why_no_replicas
from pairtomo.network.traffic import beyond_exact_law
from pairtomo.support.errors import InputError
from pairtomo.support.progress import step

_FIT_ERROR = 0.8
"""The fit's standard error with delays, times the root of its pairs, at middling loads."""
_LEAST_FIT_PAIRS = 20_000
"""The fewest pairs of one size for which the fit is tried too. With fewer it is no sharper than
the method learned, which uses all sizes."""


@dataclass
class Candidates:
    """One sample's estimates and checks, which the rows of `choice.TABLE` ask for."""

    sample: Sample
    options: FitOptions
    thresholds: Thresholds
    seed: int
    model_files: tuple[str, ...] = ()

    @cached_property
    def _learned(self) -> Learned | NoModelError:
        try:
            return estimate_learned(self.sample.as_given(), self.model_files)
        except NoModelError as error:
            if self.model_files:  # the user asked for it, and must not get another method instead
                raise
            return error

    @property
    def learned(self) -> Estimate | None:
        """The estimate from probes of several sizes, if the data and a model allow one."""
        return self._learned.estimate if isinstance(self._learned, Learned) else None

    @property
    def unused_sizes(self) -> tuple[Diagnostic, ...]:
        """The warning that the data have sizes which no model can use, if that is not yet said."""
        error, sample = self._learned, self.sample
        if not isinstance(error, NoModelError) or sample.rows is None:
            return ()
        if "shapers" in sample.screening.links.values():
            return ()
        return (diagnose("model-needed", cause=error.cause, remedy=error.remedy),)

    @property
    def fit_is_sharper(self) -> bool:
        """Whether the fit passes every check, agrees with the method learned, and is narrower."""
        found, sample = self._learned, self.sample
        if not isinstance(found, Learned) or found.shows_through_traffic or self.stated_traffic:
            return False
        loads = {one: value for one, value in found.estimate.values.items() if one.kind == "load"}
        widest = max((value.stderr for value in loads.values()), default=math.nan)
        count, screening = len(sample.observations), sample.screening
        # An unreliable estimate has no standard error, and so fails the comparison.
        if count < _LEAST_FIT_PAIRS or not _FIT_ERROR / math.sqrt(count) < widest:
            return False
        if sample.faults or screening.brief_waits or self.clear_memory or self.fit_checks.failed:
            return False
        is_tested = len(sample.network.queues) == 1 or self.fit_checks.checks[THROUGH].passed
        return bool(is_tested) and all(
            own.stderr < widest and value.interval[0] <= own.estimate <= value.interval[1]
            for one, value in loads.items()
            for own in [self.fit.values[one]]
        )

    @property
    def stated_traffic(self) -> str | None:
        """The reason why the stated traffic has no exact law of dispersions; None if it has one."""
        return beyond_exact_law(self.sample.network)

    @cached_property
    def idle(self) -> Estimate | None:
        """The estimate from idle shares, or None if the data do not allow one."""
        with suppress(InputError):
            return estimate_idle(self.sample, thresholds=self.thresholds)
        return None

    @cached_property
    def fit(self) -> Estimate:
        sample = self.sample
        with step("fitting"):
            return Fit(sample.network, sample.observations, self.options, sample=sample).estimate()

    @cached_property
    def _replicas(self) -> Replicas | str:
        """The simulator of data like these, or the reason why there is none."""
        cause = why_no_replicas(self.sample.network, self.sample.observations)
        return cause or Replicas(self.sample, self.seed)

    @cached_property
    def clear_memory(self) -> Check | None:
        """The check of independent pairs, if it fails so clearly that no fit is needed."""
        if self.idle is None or isinstance(self._replicas, str):
            return None
        return clear_memory(self.idle, self._replicas, self.thresholds)

    @cached_property
    def fit_checks(self) -> FitChecks:
        fit, thresholds, sample = self.fit, self.thresholds, self.sample
        if not self.options.correct_probe_load:  # the fit's loads then include the probes' own
            slowest = max(map(sample.network.probe_slots, sample.network.queues))
            own = 2 * slowest / (sample.timing or sample.network.probes).mean_gap
            thresholds = thresholds.model_copy(
                update={"harmless_load": thresholds.harmless_load + own}
            )
        with step("checking the fit"):
            return check_fit(fit, self.idle, self._replicas, thresholds)

    @cached_property
    def through(self) -> Estimate | None:
        """The fit with through shares, if they explain what the checks found."""
        replicas, found, thresholds = self._replicas, self.fit_checks, self.thresholds
        if isinstance(replicas, str) or not replicas.shares or MEMORY in found.failed:
            return None
        # The simulated links are wires, and a shaper's credit looks a little like through traffic.
        is_shaped = any(one.credit for one in self.sample.screening.shaping.values())
        if is_shaped and (found.checks[THROUGH].p_value or 0.0) > thresholds.shaper_significance:
            return None
        assert found.slopes is not None
        through = estimate_from(self.sample, replicas, found.slopes, thresholds)
        if unreliable(through.warnings):
            return None
        least = 0 if THROUGH in found.failed else thresholds.clear_share
        shares = (through.values[one] for one in replicas.shares)
        return through if any(one.estimate >= least * one.stderr for one in shares) else None

    @property
    def has_shares_of_zero(self) -> bool:
        """Whether only the test of through traffic failed, yet every fitted through share is 0."""
        if self.fit_checks.failed != [THROUGH] or self.through is None:
            return False
        return not any(
            v.estimate for one, v in self.through.values.items() if one.kind == "through"
        )

    @property
    def failed_checks(self) -> str:
        *others, last = (f"'{name}'" for name in self.fit_checks.failed)
        return f"{', '.join(others)} and {last}" if others else last

    def simulated_as_stated(self) -> Estimate:
        """Return the estimate of the method through, under the traffic that the file states."""
        return estimate_through(self.sample, self.seed, self.thresholds)

    def checked_fit(self) -> Estimate:
        """Return the fit with its checks, and with the through load that they could have missed."""
        found, limits, hidden = self.fit_checks, self.thresholds, self.fit_checks.hidden_loads
        fit = replace(self.fit, checks=tuple(found.checks.values()))
        name = max(hidden, key=hidden.__getitem__, default=None)
        if name is None or hidden[name] <= limits.notable_hidden_load:
            return fit
        facts = {"before": fit.network.queues[name].after, "queue": name, "load": hidden[name]}
        doubt = diagnose("through-traffic-possible", [name], **facts)
        # A simulation has the traffic that its author gave it, and a measurement has any.
        is_large = self.sample.observations.timestamped and hidden[name] > limits.large_hidden_load
        if is_large or (found.checks[THROUGH].p_value or 0.0) < limits.suggestive_significance:
            return replace(fit, warnings=(*fit.warnings, doubt))
        return replace(fit, assumptions=(doubt,))

    def checked_through(self) -> Estimate:
        """Return the estimate with through shares, with the checks of both fits."""
        through, found = self.through, self.fit_checks
        assert through is not None and through.goodness_of_fit is not None
        freedom = through.goodness_of_fit.degrees_of_freedom
        own = (replace(one, name=f"{one.name}, with through traffic") for one in through.checks)
        through = replace(through, checks=(*found.checks.values(), *own))
        if LAW in found.failed and freedom < self.thresholds.least_freedom:
            warnings = (diagnose("through-or-bursts"), *self.sample.observations.warnings)
            return replace(through, warnings=warnings)
        return through

    def idle_after(self, *checks: Check) -> Estimate:
        """Return the idle shares' estimate, for data that failed these checks of the fit."""
        idle = self.idle
        assert idle is not None
        warnings = idle.warnings
        # Traffic that is not the model's may also cross links in amounts too small for the test.
        if idle.checks[0].passed:
            warnings = (diagnose("through-traffic-faint"), *warnings)
        return replace(idle, warnings=warnings, checks=(*checks, *idle.checks))

    def rejected_fit(self) -> Estimate:
        """Return the fit with the diagnostic that no method suits the data."""
        sample = self.sample
        obstacle = why_no_idle_shares(sample.network, sample.observations)
        obstacle = obstacle or "there are too few pairs with delays"
        rejection = diagnose("no-method-fits", names=self.failed_checks, obstacle=obstacle)
        checks = tuple(self.fit_checks.checks.values())
        return replace(self.fit, warnings=(*self.fit.warnings, rejection), checks=checks)
