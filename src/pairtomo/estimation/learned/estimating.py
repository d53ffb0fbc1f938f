"""Estimate each link's load with the models of the routes that cross it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.learned.matching import Leaf, matched_leaves
from pairtomo.estimation.learned.route_pairs import OTHER_KIND
from pairtomo.estimation.learned.summaries import summaries
from pairtomo.estimation.result import Z_95, Check, Estimate, Value
from pairtomo.estimation.sample import Sample
from pairtomo.network import unknowns

_DISAGREEMENT = 2.5
"""Two routes' loads of a shared link may differ by this many times the sum of their standard
errors, which is 3.5 standard errors of the difference or more."""
_MOST_OFF_PLAN = 0.1
"""The largest share of the complete pairs that may be off the plan without a warning. A busy
sender is late with fewer."""
_BRIEF_WAITS_WIDENING = 2.0
"""The factor on a route's standard errors if its delays show brief waits. Links that are busy
enough to cause those are rare in the prior, and a tenfold faster one at a load of 0.5 biases a
load by about two standard errors."""
_NOT_ESTIMATED = Value(math.nan, math.nan, (math.nan, math.nan))


class Learned(NamedTuple):
    """The method's estimate, and what the default method needs to know of it."""

    estimate: Estimate
    shows_through_traffic: bool
    """Whether some link's through load, which came over the link before, is over two standard
    errors."""


def estimate_learned(sample: Sample, files: Sequence[str]) -> Learned:
    """Return the estimate for a sample with all its sizes, by these models or the shipped ones."""
    return estimate_at_leaves(sample, matched_leaves(sample, files))


def estimate_at_leaves(sample: Sample, leaves: list[Leaf]) -> Learned:
    """Return the estimate from these pairs, which may be a part of the sample's."""
    network, pairs = sample.network, sample.observations
    by_queue: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    warnings, checks, shows_through_traffic = [*pairs.warnings], [], False
    for leaf in leaves:
        leaf.require_enough_pairs()
        route, queues = leaf.model.route, network.route(leaf.name)
        count = leaf.pairs.counts(route).min(keepdims=True)
        found = leaf.model.predict(summaries(route, leaf.pairs)[None], count)
        means, errors, novelty = found.mean[0].tolist(), found.stderr[0].tolist(), found.novelty[0]
        if leaf.name in sample.screening.brief_waits:
            errors = [_BRIEF_WAITS_WIDENING * error for error in errors]
        for name, mean, error in zip(queues, means, errors, strict=False):
            by_queue[name][leaf.name] = mean, error
        shows_through_traffic |= bool(np.any((found.mean > 2 * found.stderr)[0, len(queues) :]))
        evidence = (
            f"their distance from those runs is {novelty:.2g} times the most that is accepted"
        )
        checks.append(
            Check(f"like the training runs, at {leaf.name}", novelty <= 1, None, evidence)
        )
        if novelty > 1:
            warnings.append(diagnose("unlike-training", queues, leaf=leaf.name, evidence=evidence))
        warnings += _off_plan(leaf)
    warnings += _disagreements(by_queue)
    if sample.screening.brief_waits:  # the prior has faster links, and the distance tests for more
        warnings.append(diagnose("brief-waits-removed"))
    free = unknowns(network)
    for one in (one for one in free if one.kind != "load"):
        warnings.append(diagnose("loads-only", [one.queue], method="learned", unknown=one.name))
    usable = np.any([leaf.pairs.usable_kinds != OTHER_KIND for leaf in leaves], axis=0)
    estimate = Estimate(
        network,
        "learned",
        {
            one: _pooled(by_queue[one.queue]) if one.kind == "load" else _NOT_ESTIMATED
            for one in free
        },
        int(usable.sum()),
        tuple(warnings),
        counts=pairs.counts,
        delays_used=True,
        clocks=pairs.clocks,
        checks=tuple(checks),
    )
    return Learned(estimate, shows_through_traffic)


def _pooled(by_leaf: dict[str, tuple[float, float]]) -> Value:
    """Return the weighted mean of the loads that several routes give one link.

    The routes saw the same probes on that link, so their errors are taken to be fully correlated.
    """
    means, errors = np.array(list(by_leaf.values())).T
    mean, error = (float(np.average(one, weights=errors**-2)) for one in (means, errors))
    return Value(mean, error, (mean - Z_95 * error, mean + Z_95 * error))


def _disagreements(by_queue: dict[str, dict[str, tuple[float, float]]]) -> Iterator[Diagnostic]:
    """Yield a diagnostic if two routes give a shared link loads that are too far apart."""
    for name, by_leaf in by_queue.items():
        for (leaf, one), (other_leaf, other) in combinations(by_leaf.items(), 2):
            if abs(one[0] - other[0]) > _DISAGREEMENT * (one[1] + other[1]):
                queues = [q for q, seen in by_queue.items() if {leaf, other_leaf} & seen.keys()]
                evidence = (
                    f"they give {name} {one[0]:.2f}, and those at {other_leaf} {other[0]:.2f}"
                )
                yield diagnose("unlike-training", queues, leaf=leaf, evidence=evidence)
                return


def _off_plan(leaf: Leaf) -> Iterator[Diagnostic]:
    """Yield a diagnostic if many pairs have sizes or separations that the model does not know."""
    kinds = leaf.pairs.kind[~np.isnan(leaf.pairs.dispersion)]
    if (share := float(np.mean(kinds == OTHER_KIND))) > _MOST_OFF_PLAN:
        yield diagnose("pairs-off-plan", share=share, leaf=leaf.name)
