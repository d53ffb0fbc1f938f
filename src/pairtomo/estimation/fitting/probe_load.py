"""Keep the probes' own load out of a fit, so that the loads are the cross traffic's."""

import numpy as np

from pairtomo.estimation.fitting.likelihood import Likelihood
from pairtomo.model.interference import disturbed_tables
from pairtomo.model.outcomes import OutcomeLaw
from pairtomo.model.pair_timing import PairTiming
from pairtomo.model.tree import Tables
from pairtomo.support.arrays import Floats

_LEAST_RATIO = 0.25
"""The least factor on an outcome's probability. In the far tail both probabilities are inexact, and
their ratio would give one pair a large weight."""
_MOST_RATIO = 4
"""The largest factor, likewise."""


def disturbance(law: OutcomeLaw, disturbed: Tables, undisturbed: Floats) -> Floats:
    """Return the factor by which earlier pairs' backlog changes each outcome's probability."""
    chances = OutcomeLaw(law.model, law.outcomes, law.receiver, disturbed)()
    return np.clip(
        np.maximum(chances, law.least) / np.maximum(undisturbed, law.least),
        _LEAST_RATIO,
        _MOST_RATIO,
    )


def corrected(plain: Likelihood, theta: Floats, timing: PairTiming) -> Likelihood:
    """Return the likelihood with its counts reweighted to remove the probes' own load.

    The weights hold near `theta`. Its value there is that of the disturbed law, so modes remain
    comparable.
    """
    law = plain.law
    undisturbed = np.maximum(law(theta), law.least)
    ratio = disturbance(law, disturbed_tables(law.model, theta, timing), undisturbed)
    counts = plain.counts / ratio
    neg_log_likelihood = -plain.counts @ np.log(undisturbed * ratio)
    return Likelihood(law, counts, float(neg_log_likelihood + counts @ np.log(undisturbed)))
