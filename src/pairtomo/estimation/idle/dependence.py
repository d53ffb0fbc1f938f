"""Test, with no model of the traffic, whether the queues at a fork are independent."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pairtomo.estimation.batch_means import BatchMeans, block_variances, two_sided_p
from pairtomo.estimation.idle.equations import Equations
from pairtomo.estimation.idle.segments import LeafPair, leaf_pairs
from pairtomo.estimation.idle.solving import Solution, variances
from pairtomo.estimation.result import Check

NAME = "independent branches"
_LEAST_IDLE = 30
"""The fewest probes behind each mean, for its error to be roughly normal."""
_NOISE_ERROR = 0.05
"""Per slot of the idle cut: the error allowed in a contrast for short waits that pass as idle. A
larger one gives fewer false alarms under noise, and less power."""


class Contrast(NamedTuple):
    """A difference that is 0, but for chance, if the queues are independent."""

    label: str
    size: float
    stderr: float


def check_branches(equations: Equations, solution: Solution, significance: float) -> Check:
    """Test whether the queues at each fork are independent.

    `solution` must come from the `needed` means alone, so that the spare ones can test it.
    """
    contrasts = list(_spare_means(equations, solution))
    for pair in leaf_pairs(equations.segments):
        contrasts += _delay_differences(equations, pair)
    if not contrasts:
        finding = "these probes cannot show whether traffic crosses several links"
        return Check(NAME, None, None, finding)
    worst = max(contrasts, key=lambda one: abs(one.size) / one.stderr)
    p_value = min(1.0, len(contrasts) * two_sided_p(worst.size / worst.stderr))
    labels, sizes, errors = map(list, zip(*contrasts, strict=True))
    evidence = {"labels": labels, "observed": sizes, "expected": [0.0] * len(sizes)}
    finding = (
        f"of the {len(contrasts)} differences that independent queues make 0, the largest is "
        f"{abs(worst.size) / worst.stderr:.1f} standard errors ({worst.label})"
    )
    return Check(
        NAME, p_value > significance, p_value, finding, evidence | {"stderr": errors}, significance
    )


def _spare_means(equations: Equations, solution: Solution) -> Iterator[Contrast]:
    """Yield the residuals of the overidentifying moments, which the solution did not use.

    Back-to-back pairs see only the traffic that enters after the root, while idle shares see more.
    Equal delays at two leaves show the branches while the shared link is busy too.
    """
    leaves = equations.network.leaves
    labels = [f"back-to-back pairs at {leaf}" for leaf in equations.seconds]
    labels += [
        "equal delays at {} and {}".format(*(leaves[leaf] for leaf in pair.leaves))
        for pair in equations.pairs
    ]
    spare = len(solution.residuals) - equations.needed
    weights = np.eye(len(solution.residuals)) - solution.slopes @ solution.weights
    errors = np.sqrt(variances(equations, solution, weights))
    for label, place in zip(labels[::-1], range(-1, -spare - 1, -1), strict=False):
        yield Contrast(label, float(solution.residuals[place]), float(errors[place]))


def _delay_differences(equations: Equations, pair: LeafPair) -> Iterator[Contrast]:
    """Compare the law of two leaves' difference in delay with what independence predicts.

    That difference is the one between their branches' waits. The probes that met no queue on the
    way to one leaf show the other branch's law, and so predict it. The laws are compared by their
    characteristic functions, at the scale of a typical wait.
    """
    probes = equations.probes
    delays = probes.delay[:, pair.leaves]
    arrived = np.asarray(np.isfinite(delays).all(axis=1))
    first, second = np.where(arrived[:, None], delays, 0).T
    idle = [arrived & (delay <= probes.idle.cut) for delay in (second, first)]
    apart = first - second
    differs = np.abs(apart) > 2 * probes.idle.cut
    if min(idle[0].sum(), idle[1].sum(), differs.sum()) < _LEAST_IDLE:
        return
    waves = np.exp(1j * apart / np.median(np.abs(apart[differs])))
    columns = [(part, rows) for rows in (arrived, *idle) for part in (waves.real, waves.imag)]
    counted = BatchMeans.of(len(waves), columns)
    whole, one, other = counted.means[::2] + 1j * counted.means[1::2]
    errors = (counted.errors[:, ::2] + 1j * counted.errors[:, 1::2]) @ [1, -other, -one]
    size, errors = whole - one * other, np.column_stack([errors.real, errors.imag])
    # With noise, the probes that count as idle include some that waited briefly.
    # Each leaf's own brief waits are in both factors of the prediction, and so count twice.
    blur = _NOISE_ERROR * probes.idle.cut + probes.idle.brief_mean
    stderr = np.sqrt(block_variances(errors) + blur**2 + len(waves) ** -2.0)
    names = " and ".join(equations.network.leaves[leaf] for leaf in pair.leaves)
    yield Contrast(f"spread between the delays at {names}", float(size.real), float(stderr[0]))
    yield Contrast(f"asymmetry between the delays at {names}", float(size.imag), float(stderr[1]))
