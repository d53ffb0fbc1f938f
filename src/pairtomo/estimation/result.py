"""What a one-off estimator returns."""

import math
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from typing import Any

from pairtomo.diagnostics.diagnostic import Diagnostic, as_records, classified
from pairtomo.estimation.withholding import allowed_intervals, allowed_stderr
from pairtomo.network import Network, Parameter

Z_95 = 1.959964
"""The 97.5% quantile of the standard normal law."""


@dataclass(frozen=True)
class Value:
    """One unknown's result. A load's numbers are shares of its link's capacity.

    Attributes:
        estimate: The point estimate. NaN for a queue that is only known as a part of a group.
        stderr: Its standard error, or NaN.
        interval: The ends of its 95% interval. NaN if the method gives none, or withholds it.

    Example:
        >>> Value(0.6, 0.01, (0.58, 0.62)).to_dict("load")
        {'load': 0.6, 'stderr': 0.01, 'interval': [0.58, 0.62]}
    """

    estimate: float
    stderr: float
    interval: tuple[float, float]

    def to_dict(self, kind: str) -> dict[str, Any]:
        """Return the JSON form, with None for NaN. `kind` is the unknown's, such as `load`."""
        prefix = "" if kind == "load" else f"{kind}_"
        return {
            kind: None if math.isnan(self.estimate) else self.estimate,
            f"{prefix}stderr": None if math.isnan(self.stderr) else self.stderr,
            f"{prefix}interval": None if math.isnan(self.interval[0]) else [*self.interval],
        }


@dataclass(frozen=True)
class GoodnessOfFit:
    """Pearson's test of the observed against the fitted law.

    Attributes:
        statistic: The chi-square statistic.
        degrees_of_freedom: Those of its law under the model.
        p_value: The chance of a statistic this large if the model holds.

    Example:
        >>> from pairtomo import estimate, simulate
        >>> network = Network.path([0.6], guard=100)
        >>> found = estimate(network, simulate(network, 400_000, seed=1), "fit")
        >>> found.goodness_of_fit.p_value > 0.001
        True
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True)
class Check:
    """The result of testing one of a method's assumptions.

    Attributes:
        name: The assumption.
        passed: None where the data cannot tell.
        p_value: That of the test, if one was made.
        finding: The outcome in words.
        evidence: What `--plot` draws: `labels`, the `observed` values, the `expected` ones and
            `stderr`.
        significance: The p-value under which it fails, unless what it found is too small to matter.

    Example:
        >>> from pairtomo import estimate, simulate
        >>> network = Network.path([0.6], guard=100)
        >>> found = estimate(network, simulate(network, 400_000, seed=1))
        >>> {check.name: check.passed for check in found.checks}["independent pairs"]
        True
    """

    name: str
    passed: bool | None
    p_value: float | None
    finding: str
    evidence: dict[str, list[Any]] = field(default_factory=dict, repr=False)
    significance: float | None = None


@dataclass(frozen=True)
class Estimate:
    """The estimated unknowns of a network, and how far to trust them.

    `pairtomo.estimate` returns one, and your own method may. Loads are shares of each link's
    capacity. The intervals that an `unreliable` diagnostic concerns are set to NaN.

    Attributes:
        network: The network that was estimated.
        method: The name of the method that gave the values.
        values: Each unknown's estimate, standard error and 95% interval.
        pairs_used: The number of pairs behind them.
        warnings: Messages on the data and the result. `diagnostics` adds their codes.
        goodness_of_fit: The chi-square test of the fitted law, if the method has one.
        delays_used: Whether the first probes' delays were used.
        checks: The tests of the method's assumptions.

    Example:
        >>> from pairtomo.network import unknowns
        >>> network = Network.path([None])
        >>> values = {unknowns(network)[0]: Value(0.6, 0.01, (0.58, 0.62))}
        >>> found = Estimate(network, "mine", values, pairs_used=5000)
        >>> found.loads, found["q1"].interval
        ({'q1': 0.6}, (0.58, 0.62))
        >>> found.diagnostics, found.to_dict()["queues"]["q1"]["stderr"]
        ((), 0.01)
    """

    network: Network
    method: str
    values: dict[Parameter, Value]
    pairs_used: int
    warnings: tuple[str, ...] = ()
    goodness_of_fit: GoodnessOfFit | None = None
    other_modes: tuple[dict[str, float], ...] = ()
    """Other sets of values that explain the data about as well."""
    ticks: int | None = None
    """The ticks in a probe, where the links are unslotted."""
    counts: dict[str, int] = field(default_factory=dict)
    """Lost, duplicated and reordered probes, and pairs left out."""
    timestamp_noise: dict[str, float] = field(default_factory=dict)
    """By leaf, the standard deviation of a timestamp in seconds, where the fit estimated it."""
    delays_used: bool = False
    clocks: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By leaf, as in `Observations.clocks`."""
    groups: dict[tuple[str, ...], Value] = field(default_factory=dict)
    """For queues in series that the method cannot separate, 1 - Π(1 - load). Each of their own
    loads is then NaN, with an interval from 0 to the group's upper end."""
    checks: tuple[Check, ...] = ()
    reason: str | None = None
    """Why this method was chosen, where the user left the choice open."""
    assumptions: tuple[Diagnostic, ...] = field(default=(), compare=False)
    """Diagnostics that are too usual to be among the `warnings`."""
    extras: dict[str, float] = field(default_factory=dict)
    """Further numbers from a user's method, which become columns of a campaign's tables."""

    def __post_init__(self) -> None:
        """Withhold the intervals that the diagnostics rule out, whichever method made them."""
        values = {
            one: self._allowed(value, [one.queue], one.kind == "load")
            for one, value in self.values.items()
        }
        groups = {names: self._allowed(value, names, True) for names, value in self.groups.items()}
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "groups", groups)

    def _allowed(self, value: Value, queues: Collection[str], is_load: bool) -> Value:
        """Return the value with NaN for the standard error or the interval, if withheld."""
        stderr = allowed_stderr(value.stderr, queues, self.warnings)
        low, high = allowed_intervals(value.interval, queues, is_load, self.warnings).tolist()
        if math.isnan(low):  # one NaN object, so that equal results compare as equal
            low = high = math.nan
        return Value(value.estimate, stderr, (low, high))

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Return the `warnings` and the `assumptions`, each with its code, severity and queues."""
        found = classified((*self.warnings, *self.assumptions))
        every = dict.fromkeys(one.queue for one in self.values)
        return tuple(Diagnostic(one, one.code, one.severity, one.queues or every) for one in found)

    def __getitem__(self, name: str) -> Value:
        """Return one unknown's estimate, standard error and 95% interval.

        Args:
            name: A queue's name for its load, or a name such as `q1.burstiness`.

        Raises:
            KeyError: if no unknown has that name, as for a `fixed` load.
        """
        return {parameter.name: value for parameter, value in self.values.items()}[name]

    @property
    def loads(self) -> dict[str, float]:
        """Return each queue's load by name, fixed ones too; NaN if only its group's is known."""
        found = {name: queue["load"] for name, queue in self.to_dict()["queues"].items()}
        return {name: math.nan if load is None else load for name, load in found.items()}

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `pairtomo estimate --json` prints it.

        Returns:
            JSON data, with None for a missing value or interval. On unslotted links each queue also
            has its `available_bandwidth`, in bit/s.
        """
        queues: dict[str, dict[str, Any]] = {}
        for name, queue in self.network.queues.items():
            load = queue.true_load
            known = {"load": load, "stderr": 0.0, "interval": [load, load], "fixed": True}
            queues[name] = known if queue.fixed else {}
        for parameter, value in self.values.items():
            queues[parameter.queue] |= value.to_dict(parameter.kind)
        for name, found in queues.items():
            if rate := self.network.rate_of(name):
                load = found["load"]
                found["available_bandwidth"] = None if load is None else rate * (1 - load)
                ends = [rate * (1 - end) for end in reversed(found["interval"] or [])]
                found["available_bandwidth_interval"] = ends or None
        return {
            "queues": queues,
            "pairs_used": self.pairs_used,
            "warnings": list(map(str, self.warnings)),
            "diagnostics": as_records(self.diagnostics),
            "method": self.method,
            "goodness_of_fit": self.goodness_of_fit and asdict(self.goodness_of_fit),
            "other_modes": list(self.other_modes),
            "ticks_per_probe": self.ticks,
            "timestamp_noise": self.timestamp_noise,
            "counts": self.counts,
            "delays_used": self.delays_used,
            "clocks": self.clocks,
            "groups": [
                {"queues": list(names), **value.to_dict("load")}
                for names, value in self.groups.items()
            ],
            "reason": self.reason,
            "checks": [
                {key: value for key, value in asdict(check).items() if key != "evidence"}
                for check in self.checks
            ],
            "extras": {k: v if math.isfinite(v) else None for k, v in self.extras.items()},
        }
