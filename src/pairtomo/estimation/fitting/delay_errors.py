"""Errors that matter with delays: the floor, the probes' own load, and correlated pairs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pairtomo.estimation.encoding import EncodedPairs, encode, seen_anywhere
from pairtomo.estimation.fitting.intervals import long_range_inflation
from pairtomo.estimation.fitting.likelihood import Likelihood
from pairtomo.measurements.observations import Observations
from pairtomo.model.outcomes import DELAY_STRIDE, OutcomeLaw, Receiver
from pairtomo.model.pair_timing import PairTiming
from pairtomo.model.tree import Model
from pairtomo.support.arrays import Floats, distinct_rows, totals

_MOST_PAIRS = 200_000
"""The pairs on which the correlation is measured. It bounds the time and the memory."""
_ENOUGH_GUARD = 0.25
"""As a share of the mean gap: the guard time from which pairs are taken not to bunch up between
queues."""
_NEARLY_FULL = 0.25
"""The share of a link's spare capacity that the probes must take for `_COARSE_ERROR` to apply."""
_COARSE_ERROR = 0.06
"""As a share of the probes' load: the bias seen in simulation at a load of 0.95."""
_BUNCHING_ERROR = 0.25
"""As a share of the probes' load: the bias seen in simulation at loads of (0.9, 0.8)."""


def shifted_floors(pairs: Observations) -> Iterator[tuple[Observations, Observations]]:
    """Yield, for each leaf, the pairs as given and with its floor one standard error higher."""
    assert pairs.delay is not None
    for place, leaf in enumerate(pairs.leaves):
        if error := pairs.clocks.get(leaf, {}).get("floor_error"):
            shift = error * (np.arange(len(pairs.leaves)) == place)
            yield pairs, replace(pairs, delay=pairs.delay - shift)


def change_of_score(
    model: Model, receiver: Receiver, theta: Floats, both: tuple[Observations, Observations]
) -> Floats:
    """Return the change in the log-likelihood's gradient between two versions of the pairs."""
    before, after = (encode(model, pairs) for pairs in both)
    changed = (before != after).any(axis=1) & seen_anywhere(before)
    if not changed.any():
        return np.zeros(len(theta))
    outcomes, index = distinct_rows(np.concatenate([before[changed], after[changed]]))
    counts = totals(index, np.repeat([1.0, -1.0], changed.sum()))
    return Likelihood(OutcomeLaw(model, outcomes, receiver, few_evaluations=True), counts)(theta)[1]


def correction_errors(model: Model, theta: Floats, timing: PairTiming) -> Floats:
    """Return the error that the correction for the probes' own load may leave in each load.

    The correction uses a coarse lattice near full load. It also assumes that pairs reach every
    queue as they were sent, while without a guard time the earlier queues bunch them up.
    """
    loads = {name: values[0] for name, _, values in model.queues_at(theta)}
    unguarded = max(1 - timing.guard / (_ENOUGH_GUARD * timing.mean_gap), 0)
    errors = np.zeros(len(theta))
    for k, name in ((k, p.queue) for k, p in enumerate(model.free) if p.kind == "load"):
        own = 2 * model.network.probe_slots(name) / timing.mean_gap
        before = max((loads[one] for one in model.network.route(name)[:-1]), default=0)
        is_nearly_full = own > _NEARLY_FULL * (1 - loads[name])
        coarse = _COARSE_ERROR if is_nearly_full else 0.0
        errors[k] = own * (coarse + _BUNCHING_ERROR * unguarded * before**2)
    return errors


def count_inflation(encoded: EncodedPairs) -> float:
    """Return the largest factor by which correlation inflates the variance of delay counts."""
    classes = (encoded.seen.outcomes[:, 1:] // DELAY_STRIDE)[encoded.seen_index[:_MOST_PAIRS]]
    counted = np.hstack([classes == 1, classes == classes.max(), classes]).astype(float)
    return float(long_range_inflation(counted).max())
