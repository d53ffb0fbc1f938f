"""Simulate one run of the prior, and add a host's timing errors to its pairs."""

import math
from typing import NamedTuple

import numpy as np

from pairtomo.estimation.learned.host_noise import with_host_noise
from pairtomo.estimation.learned.prior import FAMILIES, draw_run
from pairtomo.estimation.learned.probed_route import ProbedRoute
from pairtomo.estimation.learned.route_model import LEAST_COUNT, MOST_COUNT
from pairtomo.estimation.learned.route_pairs import RoutePairs
from pairtomo.estimation.learned.summaries import summaries
from pairtomo.simulation import simulate
from pairtomo.support.arrays import Bools, Floats, Ints

_WARMUP = 3000
"""The warm-up, in transmissions, which is enough to fill the largest buffer. The truth is the
load that a run had, so a start that is not quite stationary does no harm."""
_STRIDES = (1, 1, 2, 3, 6, 12)
"""Every nth pair of a run is a shorter measurement of the same loads, which costs no simulation."""
_LEAST_MARGIN = 1.5
"""A stride is used if it leaves this many times LEAST_COUNT, as the count of a kind varies."""
_CHECK_SEED = 1
"""The seed of the fixed runs of `check_summaries`. A change would outdate the shipped models."""
_CHECK_RUNS = 16
"""The count of those runs. With that seed, they hold every family of traffic."""
_CHECK_PAIRS = 500
"""The pairs in each of those runs. They are few, so that rounding errors cannot grow."""


class Run(NamedTuple):
    """The pairs and the true loads of one training run."""

    pairs: RoutePairs
    truth: Floats
    """Each link's load, and then each later link's load that came through the link before."""
    family: int
    """The index of its traffic in FAMILIES."""


def simulate_run(route: ProbedRoute, seed: int, number: int, most_pairs: float = math.inf) -> Run:
    """Return one run of the prior, with exact timestamps. It depends on the arguments alone."""
    rng = np.random.default_rng([seed, number])
    drawn = draw_run(route, rng)
    warmup = round(_WARMUP * route.slowest)
    slots = int(min(drawn.slots, most_pairs * drawn.network.probes.mean_gap))
    pairs = simulate(drawn.network, slots, int(rng.integers(2**63)), warmup)
    links = range(1, len(route.transmissions) + 1)
    loads = np.array([pairs.provenance["loads"][f"q{number}"] for number in links])
    return Run(
        RoutePairs.at_leaf(route, pairs, pairs.leaves[0], route.probe_bytes),
        np.append(loads, loads[1:] * drawn.crossing_shares),
        FAMILIES.index(drawn.family),
    )


class Examples(NamedTuple):
    """A row for each example. A run gives several."""

    summaries: Floats
    rarest: Floats
    """The usable pairs of the rarest kind."""
    truth: Floats
    family: Ints
    run: Ints
    is_whole: Bools
    """Whether it has all the pairs of its run."""


def examples_of_run(route: ProbedRoute, seed: int, number: int) -> Examples:
    """Return a run's examples: all its pairs or every nth, each with other timing errors."""
    run, rng = simulate_run(route, seed, number), np.random.default_rng([seed, number, 1])
    rows, rarest = [], run.pairs.counts(route).min()
    for stride in _STRIDES:
        is_too_short = rarest < _LEAST_MARGIN * LEAST_COUNT * stride
        step = 1 if is_too_short else stride
        pairs = with_host_noise(run.pairs.rows(slice(rng.integers(step), None, step)), rng)
        count = np.clip(pairs.counts(route).min(), LEAST_COUNT, MOST_COUNT)
        summary = summaries(route, pairs).astype(np.float32)
        rows.append((summary, float(count), run.truth, run.family, number, step == 1))
    return Examples(*map(np.array, zip(*rows, strict=True)))


def check_summaries(route: ProbedRoute) -> Floats:
    """Return the summaries of a few fixed runs, which change with the simulator or the prior."""
    runs = (simulate_run(route, _CHECK_SEED, one, _CHECK_PAIRS) for one in range(_CHECK_RUNS))
    rng = np.random.default_rng(_CHECK_SEED)
    return np.array([summaries(route, with_host_noise(run.pairs, rng)) for run in runs])
