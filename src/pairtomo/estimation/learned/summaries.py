"""Summarise one leaf's pairs as the fixed list of numbers that a model reads.

For each kind of pair these are the joint law of the first probe's delay and the dispersion, on a
coarse grid. A value between two knots of the grid counts for both, in proportion, so that no
summary jumps when a clock or a packet size is a little off. Times are in transmissions.
"""

import numpy as np

from pairtomo.estimation.learned.probed_route import Kind, ProbedRoute
from pairtomo.estimation.learned.route_pairs import OTHER_KIND, RoutePairs
from pairtomo.support.arrays import Floats

VERSION = 1
"""Raise it with any change to the numbers here, so that older models are refused."""
_IDLE = (0.06, 0.1)
"""A wait counts as none below the first of these, as a wait above the second, and in part
between them. They lie above a host's noise, and below the time of most packets."""
_DELAY_KNOTS = (*_IDLE, 0.25, 0.5, 0.8, 1.1, 1.5, 2, 3, 5, 10, 20, 40, 80, 160)
"""The grid of the delay's own law. It is fine up to a few packets, and doubles from there to a
long buffer."""
_DELAY_CLASSES = (*_IDLE, 0.7, 1.6, 4, 20)
"""The delay's coarser grid in the joint laws: none, under a packet, one packet, a few, and many."""
_STRETCH_KNOTS = (*_IDLE, 0.35, 0.7, 1, 1.3, 1.7, 2.1, 2.6, 3.3, 4.5, 8, 24)
"""The grid of the dispersion beyond the least that is possible. Cross packets take from 0.03 to
1.5."""
_NEAR_KNOTS = (-0.3, -0.15, -0.07, -0.03, 0.03, 0.07, 0.15, 0.3)
"""The grid around an idle route's values, where timing noise and faster links show."""
_LONG_WAIT = 10.0
"""In transmissions: a wait that hints at a full buffer. The smallest buffer in the prior holds 12
packets."""
_LAGS = (1, 4)
"""The lags, in pairs, at which long waits are correlated. Bursts make pairs this far apart
alike."""


def summaries(route: ProbedRoute, pairs: RoutePairs) -> Floats:
    """Return the summaries. Each lies between 0 and 1, and most are shares of pairs."""
    kinds = pairs.usable_kinds
    parts = [_of_all_kinds(pairs)]
    for number, kind in enumerate(route.kinds):
        rows = np.flatnonzero(kinds == number)
        parts += _of_one_kind(route, kind, pairs.delay[rows], pairs.dispersion[rows])
        parts.append(0.5 + np.array([pairs.lateness[rows].sum(dtype=float)]) / max(len(rows), 1))
    return np.concatenate(parts)


def _between(values: Floats, knots: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Return the knot below each value, and the weight of the knot above."""
    place = np.interp(values, knots, np.arange(len(knots)))
    below = np.minimum(place.astype(np.intp), len(knots) - 2)
    return below, place - below


def _law(values: Floats, knots: tuple[float, ...], weights: Floats | float = 1.0) -> Floats:
    """Return the weighted share of the values at each knot."""
    below, upper = _between(values, knots)
    total = np.bincount(below, weights * (1 - upper), len(knots))
    return (total + np.bincount(below + 1, weights * upper, len(knots))) / max(len(values), 1)


def _by_delay_class(delay: Floats, values: Floats, knots: tuple[float, ...]) -> Floats:
    """Return the joint law of the delay's class and the values, flattened."""
    (row, down), (column, right) = _between(delay, _DELAY_CLASSES), _between(values, knots)
    cell, size = row * len(knots) + column, len(_DELAY_CLASSES) * len(knots)
    total = np.zeros(size)
    for step, weight in ((0, 1 - down), (len(knots), down)):
        total += np.bincount(cell + step, weight * (1 - right), size)
        total += np.bincount(cell + step + 1, weight * right, size)
    return total / max(len(delay), 1)


def _of_one_kind(route: ProbedRoute, kind: Kind, delay: Floats, dispersion: Floats) -> list[Floats]:
    """Return the laws of the delay and of the dispersion, for the pairs of one kind."""
    stretch = dispersion - kind[2] * route.transmissions[-1] / route.slowest
    change = dispersion - route.idle_dispersion(kind) / route.slowest
    is_idle, is_unchanged = (np.interp(np.abs(one), _IDLE, (1, 0)) for one in (delay, change))
    return [
        _law(delay, _DELAY_KNOTS),
        _by_delay_class(delay, stretch, _STRETCH_KNOTS),
        _law(delay, _DELAY_CLASSES, is_unchanged),
        _law(delay, _DELAY_CLASSES, np.interp(delay + change, _IDLE, (1, 0))),
        _law(change, _NEAR_KNOTS, is_idle),
        _law(stretch, _NEAR_KNOTS)[:-1],
    ]


def _of_all_kinds(pairs: RoutePairs) -> Floats:
    """Return the losses, the memory of the queues, the hosts' noise and the probes' own load."""
    is_broken, is_unknown = np.isnan(pairs.dispersion), np.isnan(pairs.delay)
    missing, sent = float(pairs.missing.sum()), len(pairs.kind) + float(pairs.missing.sum())
    is_long = pairs.delay > _LONG_WAIT
    found = [
        (np.count_nonzero(is_broken) + missing) / sent,
        (np.count_nonzero(is_broken & is_unknown) + missing) / sent,
        missing / sent,
        # Unlike random loss, a full buffer drops the second probe after a long wait of the first.
        np.count_nonzero(is_broken & is_long) / sent,
        np.count_nonzero(is_broken & ~is_long & ~is_unknown) / sent,
        min(pairs.probe_load, 1.0),
    ]
    delay = pairs.delay[pairs.usable_kinds != OTHER_KIND]
    for is_high in (delay > _IDLE[1], delay > 2, delay > _LONG_WAIT):
        found += [
            np.sum(is_high[lag:] & is_high[:-lag]) / max(len(delay) - lag, 1) for lag in _LAGS
        ]
    return np.append(found, _law(delay, _NEAR_KNOTS)[:-1])
