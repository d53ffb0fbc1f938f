"""Probe design: which separations and guard time to use, and how many pairs to send."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pairtomo.estimation.crowding import planned_overlap
from pairtomo.estimation.fitting.modes import low_discrepancy_points
from pairtomo.estimation.fitting.probe_load import disturbance
from pairtomo.estimation.probe_design.information import ExpectedInformation, model_over
from pairtomo.estimation.probe_design.separation_mix import DesignRisk, best_mix
from pairtomo.model.interference import disturbed_tables
from pairtomo.model.pair_timing import PairTiming
from pairtomo.network import Network, NetworkLike, Probes, load_network, truth_at, unknowns
from pairtomo.network.parameters import MAX_LOAD, Parameter
from pairtomo.network.traffic import require_exact_law
from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError
from pairtomo.support.progress import progress
from pairtomo.support.schema import Number, Positive, checked

DEFAULT_RANGE = (0.1, 0.9)
"""The loads that are designed for where none is given: all but nearly idle and nearly full links,
which no probes resolve well."""
_CANDIDATES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
"""In slots: the separations to choose among. They grow about geometrically, as neighbouring long
ones tell much the same."""
_LONGEST_COSTLY = 16
"""In slots: the longest candidate on unslotted links or with an unknown shape. A table grows with
its square, so this trades choice for time."""
_LONGEST_WITH_DELAYS = 8
"""In slots: the same with delays, which multiply the tables again."""
_NEVER = 1e15
"""A count of pairs that stands for infinity. No measurement could send so many."""
_GUARD_SHARES = (0.1, 0.25, 0.5, 0.75)
"""The guard times tried, as shares of the mean gap. Some randomness stays, so that probes cannot
lock on to periodic traffic."""
_GAP_PER_SEPARATION = 3
"""The least mean gap, in separations. Longer separations would make most pairs overlap."""
_SCHEDULE_CASES = 8
"""The times at which a schedule's loads are designed for. Each costs an evaluation of the
information."""
_NEARLY_BEST = 1.02
"""A guard time whose error is within this factor of the least is as good, and the shortest such
keeps most randomness."""


@dataclass(frozen=True)
class ProbePlan:
    """A probe plan, and what to expect of it in the worst of the cases considered.

    Example:
        >>> design(Network.path([0.5], mean_gap=10)).best.probes["mean_gap"]
        10.0
    """

    probes: dict[str, Any]
    """The keys of a network's `probes`, with times in slots."""
    stderr: dict[str, float]
    """The Cramér-Rao bound on each unknown."""
    mirror_risk: float
    """The chance that a mirror mode fits the data better than the truth."""
    pairs_needed: int | None
    """For the wanted precision; None where no number of pairs reaches it."""


@dataclass(frozen=True)
class Design:
    """The best probe plan beside the network's present one, as `design` returns them.

    Attributes:
        best: The plan with the least worst error.
        present: The network's own plan, judged on the same cases.
        pairs: The number of pairs for which the errors are given.
        precision: The standard error for which `pairs_needed` is given.
        assumption: The loads that were designed for, in words.

    Example:
        >>> found = design(Network.path([0.5], mean_gap=10), pairs=10_000)
        >>> found.best.stderr["q1"] < 0.02
        True
    """

    best: ProbePlan
    present: ProbePlan
    pairs: int
    precision: float
    assumption: str

    def to_dict(self) -> dict[str, Any]:
        """Return the design as `pairtomo design --json` prints it.

        Example:
            >>> sorted(design(Network.path([0.5], mean_gap=10)).to_dict())
            ['assumption', 'best', 'pairs', 'precision', 'present', 'yaml']
        """
        return {**asdict(self), "yaml": self.to_yaml()}

    def to_yaml(self) -> str:
        """Return the best plan as a `probes:` block for a network file, with times in slots.

        Example:
            >>> design(Network.path([0.5], mean_gap=10)).to_yaml().splitlines()[0]
            'probes:'
        """
        probes = self.best.probes
        shares = ", ".join(f"{slots}: {share:g}" for slots, share in probes["separation"].items())
        text = (
            f"probes:\n  separation: {{{shares}}}\n  priority: {probes['priority']}\n"
            f"  mean_gap: {probes['mean_gap']:g}\n  guard: {probes['guard']}\n"
        )
        if probes.get("delays"):
            text += "  delays: true\n"
        return text


def design(
    network: NetworkLike,
    pairs: int = 1_000_000,
    precision: float = 0.01,
    load_range: tuple[float, float] | None = None,
) -> Design:
    """Choose the separations and the guard time that minimise the worst error of a fit.

    Args:
        network: A `Network`, a mapping or a file's path. Its mean gap is kept, and its loads are
            the guess that is designed for.
        pairs: The number of pairs that will be sent.
        precision: The standard error of a load for which the pairs needed are worked out.
        load_range: The lowest and the highest load to design for, in place of the guess. Where a
            load is missing, the default is 0.1 to 0.9.

    Returns:
        The best plan and the present one, each with its Cramér-Rao bounds, its chance of a wrong
        mode and the pairs that it needs. Times are in slots.

    Raises:
        InputError: if an argument is invalid, or the network's traffic has no exact law.

    Example:
        >>> found = design(Network.path([0.5], mean_gap=10), pairs=10_000)
        >>> found.best.pairs_needed <= found.present.pairs_needed
        True
    """
    network = load_network(network)
    require_exact_law(network)
    pairs = round(checked(pairs, Annotated[Number, Field(ge=1)], "pairs"))
    precision = checked(precision, Annotated[Positive, Field(lt=1)], "precision")
    load_range = checked(load_range, tuple[Number, Number] | None, "load_range")
    cases, assumption = _cases(network, load_range)
    present = network.probes
    separations, expectations = expectations_for(network, cases)
    best = best_probes(network, separations, expectations, pairs)
    plans = [_plan(expectations, separations, p, pairs, precision) for p in (best, present)]
    return Design(plans[0], plans[1], pairs, precision, assumption)


def _longest_candidate(network: Network) -> float:
    """Return the longest separation to consider, in slots, given the cost of its tables."""
    has_shape = any(queue.arrivals.estimate for queue in network.queues.values())
    costly = _LONGEST_COSTLY if network.link or has_shape else math.inf
    return min(
        _LONGEST_WITH_DELAYS if network.probes.delays else costly,
        max(network.probes.mean_gap / _GAP_PER_SEPARATION, 1),
    )


def expectations_for(
    network: Network, cases: Floats
) -> tuple[list[float], list[ExpectedInformation]]:
    """Return the candidate and present separations, and their information in each case."""
    longest = _longest_candidate(network)
    separations = sorted({*(d for d in _CANDIDATES if d <= longest), *network.probes.separation})
    model = model_over(network, separations, cases)
    return separations, [
        ExpectedInformation(model, separations, c) for c in progress(cases, "design")
    ]


def best_probes(
    network: Network,
    separations: Sequence[float],
    expectations: Sequence[ExpectedInformation],
    pairs: int,
) -> Probes:
    """Return the best mix of the separations that a guard time can cover, with that guard."""
    coverable = np.array(separations) <= max(_GUARD_SHARES[-1] * network.probes.mean_gap, 1)
    mix = best_mix(DesignRisk(expectations, pairs), coverable)
    shares = {d: float(share) for d, share in zip(separations, mix, strict=True) if share}
    best = network.with_probes(separation=shares).probes
    return best.model_copy(update={"guard": _best_guard(expectations, best, mix, pairs)})


def _cases(network: Network, load_range: tuple[float, float] | None) -> tuple[Floats, str]:
    """Return the values of the unknowns to design for, a row each, and a text on them.

    A range gives a full grid for up to three unknowns, and a few scattered points beyond that, as
    each case costs an evaluation of the information.
    """
    free = unknowns(network)
    if load_range is None and all(parameter.truth is not None for parameter in free):
        cases = np.unique(truth_at(network, np.linspace(0, 1, _SCHEDULE_CASES)), axis=0)
        return cases, "the loads in the network file"
    low, high = load_range or DEFAULT_RANGE
    if not 0 < low <= high <= MAX_LOAD:
        raise InputError(f"the range of loads must lie above 0 and up to {MAX_LOAD}, lowest first")
    spans = [(low, high) if p.kind == "load" else _span_of_shape(p) for p in free]
    # Each case costs a model, so there are at most 49: a grid, or the ends and some points between.
    if len(free) <= 3:
        levels = (np.linspace(*span, 3 if len(free) == 3 else 7) for span in spans)
        cases = np.array(list(itertools.product(*levels)))
    else:
        bounds = np.array(spans).T
        cases = np.concatenate(
            [bounds, low_discrepancy_points(bounds, 10 if len(free) <= 6 else 2)]
        )
    return np.unique(cases, axis=0), f"loads from {low:g} to {high:g}"


def _span_of_shape(parameter: Parameter) -> tuple[float, float]:
    """Return the range to design for of an unknown that is no load.

    That is its true value if given, and otherwise from 10% to 50% of its search range.
    """
    low, high = parameter.low, parameter.high
    if parameter.truth is None:
        return 0.9 * low + 0.1 * high, (low + high) / 2
    return parameter.constant(), parameter.constant()


def _best_guard(
    expectations: Sequence[ExpectedInformation], probes: Probes, mix: Floats, pairs: int
) -> int:
    """Return the shortest guard time, in slots, that nearly minimises the error.

    The error includes the bias that the probes' own load would cause if left uncorrected.
    """
    least = min(math.ceil(max(probes.separation)), int(probes.mean_gap))
    guards = sorted({max(least, int(share * probes.mean_gap)) for share in _GUARD_SHARES})
    variances = np.array([np.diag(e.covariance(mix, pairs)) for e in expectations])
    heaviest = max(range(len(expectations)), key=lambda case: expectations[case].theta.sum())
    errors = []
    for guard in guards:
        plan = probes.model_copy(update={"guard": guard})
        squared = variances / (1 - planned_overlap(plan))
        for case in {heaviest, int(variances.max(axis=1).argmax())}:
            one = expectations[case]
            tables = disturbed_tables(one.model, one.theta, PairTiming.planned(plan))
            ratio = disturbance(one.law, tables, one.law(one.theta))
            squared[case] += one.bias(mix, pairs, ratio) ** 2
        errors.append(np.sqrt(squared.max()))
    return next(
        g for g, error in zip(guards, errors, strict=True) if error <= _NEARLY_BEST * min(errors)
    )


def _plan(
    expectations: Sequence[ExpectedInformation],
    separations: Sequence[float],
    probes: Probes,
    pairs: int,
    precision: float,
) -> ProbePlan:
    """Evaluate a probe plan in the worst of the cases."""
    mix = np.array([probes.mix.get(d, 0.0) for d in separations])
    used = pairs * max(1 - planned_overlap(probes), 1 / _NEVER)  # the fit leaves the rest out
    errors = np.sqrt(np.max([np.diag(e.covariance(mix, used)) for e in expectations], axis=0))
    needed = math.ceil(pairs * min(float(errors.max()) / precision, _NEVER) ** 2)
    risk = DesignRisk(expectations, max(used, 1))
    risk.find_mirror_modes(mix)
    names = [parameter.name for parameter in expectations[0].model.free]
    return ProbePlan(
        {"separation": {d: round(p, 6) for d, p in probes.mix.items()}}
        | probes.model_dump(exclude={"pairs", "separation"}),
        dict(zip(names, errors.tolist(), strict=True)),
        float(risk.wrong_mode_chances(mix).max(initial=0)),
        needed if needed < _NEVER else None,
    )
