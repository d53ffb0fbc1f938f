"""The backlog that a pair finds when earlier pairs have added to it.

The paper takes the probes' own load as negligible. In a flat valley of the likelihood it is not.
"""

import math

import numpy as np

from pairtomo.model.backlog import stationary_backlog
from pairtomo.model.kernel_arrays import adding_matrix
from pairtomo.model.pair_timing import PairTiming
from pairtomo.model.tree import Model, Tables
from pairtomo.support.arrays import Floats, on_lattice, trim_tail

_MOST_LEVELS = 300
"""The most levels of backlog. A deeper backlog is counted in coarser steps, as a linear system
over the levels is solved."""
_E_FOLDS = 12
"""The levels reach to where the backlog's exponential tail has fallen by this power of e, to
6e-6."""


def disturbed_tables(model: Model, theta: Floats, timing: PairTiming) -> Tables:
    """Return the model's tables at `theta`, with the backlog that earlier pairs leave."""
    backlogs = {}
    for name, stage, values in model.queues_at(theta):
        in_ticks = timing.scaled(model.lattice.per_slot[name])
        work = stage.work(*values)
        backlogs[name] = found_backlog(work, stage.probe, in_ticks, stage.backlog_levels)
    return model.exact_tables(theta, backlogs)


def found_backlog(work: Floats, probe: int, timing: PairTiming, length: int) -> Floats:
    """Return the law of the backlog that a first probe finds, with earlier pairs' work in it.

    Deep backlogs are solved on a coarser lattice, whose relative change is then carried over.

    Args:
        work: The law of the cross traffic's work in one tick.
        probe: A probe's transmission time, in ticks.
        timing: How the pairs follow each other, in ticks.
        length: How many levels to compute.

    Returns:
        The probabilities of 0 to `length` - 1 ticks of work, before that tick's arrivals.

    Example:
        >>> from pairtomo.network import Probes
        >>> work, timing = np.array([0.75, 0.0, 0.25]), PairTiming.planned(Probes(mean_gap=20))
        >>> bool(found_backlog(work, 1, timing, 3)[0] < stationary_backlog(work, 3)[0])
        True
    """
    amounts = np.arange(len(work))
    load = float(work @ amounts)
    spare = max(1 - load - 2 * probe / timing.mean_gap, 0.002)
    depth = _E_FOLDS * (work @ amounts**2 / (2 * spare) + probe) + 4 * probe
    coarse = math.ceil(depth / _MOST_LEVELS)
    levels = math.ceil(depth / coarse) + 2
    alone = stationary_backlog(work, length)
    if coarse > 1:
        total: Floats = np.ones(1)
        for _ in range(coarse):
            total = trim_tail(np.convolve(total, work), 1e-15)
        work = on_lattice(np.arange(len(total)) / coarse, total)

    serve = adding_matrix(work, levels + 1)[:levels]
    serve = np.column_stack([serve[:, :2].sum(axis=1), serve[:, 2:]])
    add_probe = adding_matrix(on_lattice(np.array([probe / coarse]), np.ones(1)), levels)
    found = _after_pairs(serve, add_probe, timing.scaled(1 / coarse))
    undisturbed = _stationary(serve)
    if coarse == 1:
        return np.pad(found, (0, length))[:length]
    # As a ratio of the distribution functions, which varies slowly even at the empty queue.
    ratios = np.cumsum(found) / np.cumsum(undisturbed)
    below = np.cumsum(alone) * np.interp(np.arange(length) / coarse, np.arange(levels), ratios)
    return np.diff(below, prepend=0)


def _after_pairs(serve: Floats, add_probe: Floats, timing: PairTiming) -> Floats:
    """Return the law of the backlog that a pair finds, with the work of earlier pairs in it.

    `serve` and `add_probe` are the transition matrices of one tick and of one probe's arrival.

    The pair just before follows its own law of separation and pause. The backlog that it found is
    the stationary one under pairs of the mean separation.
    """
    identity, squares = np.eye(len(serve)), [serve]

    def served(laws: Floats, ticks: int) -> Floats:
        for bit in range(ticks.bit_length()):
            if bit == len(squares):
                squares.append(squares[-1] @ squares[-1])
            laws = laws @ squares[bit] if ticks >> bit & 1 else laws
        return laws

    apart = round(timing.mean_separation)
    quiet = max(round(timing.guard) - apart, 0)
    wait = max(timing.mean_gap - apart - quiet, 0)
    geometric_wait = np.linalg.inv((1 + wait) * identity - wait * serve)
    cycle = served(served(add_probe, apart) @ add_probe, quiet) @ geometric_wait

    first = _stationary(cycle) @ add_probe
    left = np.array([served(first, round(d)) for d in timing.separations.tolist()]) @ add_probe
    found: Floats = np.zeros(len(serve))
    steps = np.diff(np.round(timing.pauses), prepend=0).astype(int).tolist()
    for step, shares in zip(steps[::-1], timing.shares.T[::-1], strict=True):  # Horner's rule
        found = served(found + shares @ left, step)
    return found


def _stationary(transitions: Floats) -> Floats:
    """Return the stationary law of a Markov chain."""
    size = len(transitions)
    return np.linalg.solve(np.eye(size) - transitions.T + 1, np.ones(size))
