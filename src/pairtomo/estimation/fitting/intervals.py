"""Profile-likelihood intervals, which follow a curved valley and stop at a bound."""

import math

import numpy as np

from pairtomo.estimation.fitting.likelihood import Likelihood, Mode, refine_mode
from pairtomo.support.arrays import Floats

_PRECISION = 0.005
"""The relative error allowed in an interval's half-width. It changes the coverage by about 0.1%."""
_MOST_STEPS = 30
"""Ten steps of `_LONGEST_STRIDE` cross the range, and twenty bisections then reach 1e-7."""
_LONGEST_STRIDE = 0.1
"""As a share of the unknown's range. A longer step could leave a curved valley, and land in
another."""
_BATCH_PAIRS = 50
"""The pairs in a batch. It must outlast a backlog, while longer batches are fewer and noisier."""
_LEAST_BATCHES = 40
"""With fewer batches the factor's standard error is over 22%, and it is taken as 1."""
_LONG_BATCH_PAIRS = (400, 3200)
"""The longer batches that are tried with delays, each eight times the last."""
_LEAST_LONG_BATCHES = 100
"""So many of them give the factor to 14%."""
_PROFILE_PRECISION = 1e-3
"""In log-likelihood: the precision of each point of a profile, well within what `_PRECISION` asks
of a drop of 1.92."""


def profile_end(
    likelihood: Likelihood, mode: Mode, information: Floats, index: int, side: int, rise: float
) -> Floats:
    """Return the point at one end of an unknown's profile-likelihood interval.

    That is where the log-likelihood, maximised over the other unknowns, has fallen by `rise`, or
    else the bound. `index` picks the unknown, and `side` is -1 or 1.
    """
    limit = likelihood.law.model.bounds[int(side > 0), index]
    room = float(abs(limit - mode.theta[index]))
    covariance = np.linalg.inv(information)
    trend = covariance[index] / covariance[index, index]
    wanted = math.sqrt(2 * rise)

    inside, outside, last_inside, found = 0.0, math.inf, mode.theta, mode
    stride = _LONGEST_STRIDE * float(np.ptp(likelihood.law.model.bounds[:, index]))
    distance = min(wanted * math.sqrt(covariance[index, index]), stride, room)
    for _ in range(_MOST_STEPS if room > 0 else 0):
        start = last_inside + trend * side * (distance - inside)
        found = refine_mode(
            likelihood, start, information, held=index, precision=_PROFILE_PRECISION
        )
        # The root of twice the rise is nearly linear in the distance, which suits Newton's rule.
        root = math.sqrt(max(2 * (found.neg_log_likelihood - mode.neg_log_likelihood), 0))
        slope = side * float(found.gradient[index]) / max(root, 1e-9)
        if abs(root - wanted) < _PRECISION * wanted or (root < wanted and distance >= room):
            break
        if root < wanted:
            trend = (found.theta - last_inside) / (side * (distance - inside))
            inside, last_inside = distance, found.theta
        else:
            outside = distance
        guess = distance + (wanted - root) / slope if slope > 0 else math.inf
        if not inside < guess < outside:
            guess = (inside + outside) / 2
        distance = min(guess, inside + stride, room)
        if outside - inside < 1e-6:
            break
    end = found.theta.copy()
    end[index] = limit if distance >= room else mode.theta[index] + side * distance
    return end


def variance_inflation(influences: Floats, length: int = _BATCH_PAIRS) -> Floats:
    """Return the factor by which correlation between pairs inflates each variance.

    `influences` is [pair, unknown]. Near full load a backlog outlasts the gap between pairs. A
    factor that chance explains counts as 1. It is measured on batches of `length` pairs.
    """
    batches = len(influences) // length
    if batches < _LEAST_BATCHES:
        return np.ones(influences.shape[1])
    centred = influences[: batches * length] - influences.mean(axis=0)
    sums = centred.reshape(batches, length, -1).sum(axis=1)
    rounding = 1e-12 * (influences**2).sum(axis=0) + 1e-300  # all that is left on an idle link
    factor = (sums**2).sum(axis=0) / ((centred**2).sum(axis=0) + rounding)
    return np.where(factor > 1 + 2 * math.sqrt(2 / batches), factor, 1.0)


def long_range_inflation(influences: Floats) -> Floats:
    """Return `variance_inflation` over longer batches too, as delays stay correlated longer."""
    lengths = [
        _BATCH_PAIRS,
        *(n for n in _LONG_BATCH_PAIRS if _LEAST_LONG_BATCHES * n <= len(influences)),
    ]
    factors = [variance_inflation(influences, length) for length in lengths]
    found = factors[0]
    for length, factor in zip(lengths[1:], factors[1:], strict=True):
        # Longer batches are fewer and noisier, so they count only where they clearly show more.
        noise = math.sqrt(2 * length / len(influences))
        found = np.where(factor > found * (1 + 2 * noise), factor, found)
    return found
