"""The estimate of the method idle, with its intervals, groups and warnings."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.batch_means import T_95
from pairtomo.estimation.idle.dependence import check_branches
from pairtomo.estimation.idle.equations import Equations
from pairtomo.estimation.idle.first_probes import FirstProbes, first_probes
from pairtomo.estimation.idle.idle_shares import IdleCut
from pairtomo.estimation.idle.solving import solve
from pairtomo.estimation.result import Check, Estimate, Value
from pairtomo.estimation.sample import Sample
from pairtomo.estimation.thresholds import DEFAULT_THRESHOLDS, Thresholds
from pairtomo.network import unknowns
from pairtomo.network.parameters import MAX_LOAD
from pairtomo.network.traffic import queues_of

_BATCHES_A_MEAN = 10
"""Weights for the spare means need a covariance, and so this many batches for each mean."""
_WIDE = 0.2
"""The width from which a load's interval gets a warning, as for the fit."""
_NOISY_SLOTS = 0.25
"""In slots: the idle cut above which a warning is given, as the density of waits is no longer
nearly flat over it."""
_FASTER_LINK_MARGIN = 1.5
"""A safety factor on the load that a faster link could hide, as the brief waits give its rate only
roughly."""
_NEARLY_IDLE = 0.04
"""A load. On a route with brief waits, a link whose estimate less one standard error is below this
gets the warning `link-may-be-faster`, as the waits that were not removed could explain it."""
_WIDEST_LOG_INTERVAL = 2
"""The half-width, in the idle share's logarithm, beyond which the normal approximation is dropped.
About one idle probe gives that."""
_FEW_PROBES_WIDENING = 3
"""How many times wider the interval then is, as a count so small has a long upper tail."""


def estimate_idle(
    sample: Sample, check: Check | None = None, thresholds: Thresholds = DEFAULT_THRESHOLDS
) -> Estimate:
    """Estimate the loads from the shares of first probes that met no queue.

    `check` is the test of independent branches, if it was already made on a longer trace.
    """
    network, observations = sample.network, sample.observations
    probes, screening = first_probes(sample), sample.screening
    equations, found, check = _solved(sample, probes, check, thresholds)
    warnings = (
        *_brief_wait_warnings(sample, found),
        *_warnings(equations, found, check),
        *observations.warnings,
    )
    assumptions: tuple[Diagnostic, ...] = ()
    if screening.possible_brief_waits != screening.brief_waits:
        assumptions = (diagnose("brief-waits-possible"),)
        cut = IdleCut.of(equations.network, screening, screening.possible_brief_waits)
        _, other, _ = _solved(sample, replace(probes, idle=cut), check, thresholds)
        found = {group: _widened(value, other[group]) for group, value in found.items()}
    by_queue = {
        name: value if len(group) == 1 else _within(value)
        for group, value in found.items()
        for name in group
    }
    return Estimate(
        network,
        "idle",
        {one: by_queue[one.queue] for one in unknowns(network) if one.kind == "load"},
        len(equations.probes.delay),
        warnings,
        counts=observations.counts,
        delays_used=True,
        clocks=observations.clocks,
        groups={group: value for group, value in found.items() if len(group) > 1},
        checks=(check,),
        assumptions=assumptions,
    )


def _solved(
    sample: Sample, probes: FirstProbes, check: Check | None, thresholds: Thresholds
) -> tuple[Equations, dict[tuple[str, ...], Value], Check]:
    """Return the equations, the load of each group of queues, and the test of independence."""
    equations = Equations(sample.measured_network, probes)
    timing = sample.timing or sample.network.probes
    solution = solve(equations, timing.mean_gap, timing.guard)
    check = check or check_branches(equations, solution, thresholds.branches_significance)
    counted = equations.counted
    if (
        check.passed
        and equations.needed < len(counted.means) <= len(counted.errors) / _BATCHES_A_MEAN
    ):
        solution = solve(equations, timing.mean_gap, timing.guard, solution)
    estimates = zip(solution.unknowns.tolist(), solution.stderr(equations).tolist(), strict=True)
    found = {group: _value(*one) for group, one in zip(equations.groups, estimates, strict=False)}
    return equations, found, check


def _widened(value: Value, other: Value) -> Value:
    """Return `value` with its interval widened to cover that of `other`."""
    ends = (*value.interval, *other.interval)
    return replace(value, interval=(min(ends), max(ends)))


def _value(load: float, stderr: float) -> Value:
    """Return a load with its 95% interval, which is symmetric in the idle share's logarithm."""
    idle, estimate = 1 - load, min(max(load, 0.0), MAX_LOAD)
    reach = T_95 * stderr / idle
    if (
        not reach < _WIDEST_LOG_INTERVAL
    ):  # a handful of idle probes, of which a standard error says little
        return Value(
            estimate,
            min(stderr, 0.5),
            (max(min(load, 1) - _FEW_PROBES_WIDENING * T_95 * stderr, 0.0), 1.0),
        )
    low, high = 1 - idle * math.exp(reach), 1 - idle * math.exp(-reach)
    return Value(estimate, stderr, (min(low, estimate), max(high, estimate + stderr)))


def _within(group: Value) -> Value:
    """Return a grouped queue's result: no estimate, and the group's upper bound on its load."""
    high = group.interval[1]
    return Value(math.nan, math.nan, (math.nan if math.isnan(high) else 0.0, high))


def _brief_wait_warnings(
    sample: Sample, found: dict[tuple[str, ...], Value]
) -> Iterator[Diagnostic]:
    """Report removed brief waits, and warn if they may be a stated link's own load.

    A link that is faster than the file says causes brief waits too. It then seems idle, or
    back-to-back pairs leave it so close together that the next link's load seems smaller by the
    ratio of the rates. A group of links could hide either.
    """
    if not (brief_waits := sample.screening.brief_waits):
        return
    yield diagnose("brief-waits-removed")
    for leaf, brief in brief_waits.items():
        if brief.place == "receiver":
            continue
        route = sample.network.route(leaf)
        own = {group: value for group, value in found.items() if group[0] in route}
        busy = 1 - math.prod(1 - value.estimate for value in own.values())
        least = max(_FASTER_LINK_MARGIN * busy * brief.faster_link_transmission, _NEARLY_IDLE)
        if any(len(group) > 1 or one.estimate - one.stderr < least for group, one in own.items()):
            yield diagnose("link-may-be-faster", queues=" and ".join(route))
            return


def _warnings(
    equations: Equations, found: dict[tuple[str, ...], Value], check: Check
) -> Iterator[Diagnostic]:
    """Yield the warnings of the method idle on through traffic, groups, noise and outages."""
    network, probes = equations.network, equations.probes
    in_flows = dict.fromkeys(
        name for flow in network.flows for name in queues_of(network, flow)[1:]
    )
    if in_flows:
        yield diagnose("flows-stated", queues=", ".join(in_flows))
    elif stated := [name for name, queue in network.queues.items() if queue.through]:
        yield diagnose("through-traffic-stated", queues=", ".join(stated))
    elif check.passed is False:
        yield diagnose("dependent-queues", evidence=check.finding)
    elif untested := _untested_queues(equations, check):
        yield diagnose("through-traffic-unseen", untested, queues=", ".join(untested))
    for group, value in found.items():
        names = " and ".join(group)
        if len(group) > 1:
            can_be_split = group == tuple(network.queues) and len(group) == 2
            is_no_faster = network.probe_slots(group[-1]) >= network.probe_slots(group[0])
            other_probes = ""
            if can_be_split and is_no_faster:
                other_probes = "send back-to-back pairs too (separation 0), "
            facts = {"queues": names, "share": value.estimate, "other_probes": other_probes}
            yield diagnose("queues-in-series", group, **facts)
        if value.interval[1] - value.interval[0] > _WIDE:
            yield diagnose("few-idle-probes", group, queues=names)
        elif value.estimate >= MAX_LOAD:
            yield diagnose("top-of-range", group, unknown=f"the load of {names}")
    for parameter in unknowns(network):
        if parameter.kind != "load":
            yield diagnose("loads-only", [parameter.queue], method="idle", unknown=parameter.name)
    if probes.idle.cut > _NOISY_SLOTS and not probes.idle.brief_mean:
        yield diagnose("wide-floor", spread=probes.idle.cut)
    if probes.left_out:
        yield diagnose("outages")


def _untested_queues(equations: Equations, check: Check) -> list[str]:
    """Return the queues that may carry traffic from the one before. Only a fork gives a test."""
    network = equations.network
    return [
        name
        for name, queue in network.queues.items()
        if queue.after and (check.passed is None or len(network.children(queue.after)) == 1)
    ]
