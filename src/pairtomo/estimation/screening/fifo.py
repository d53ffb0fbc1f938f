"""Test bounds that hold in FIFO queues under any traffic, and that fair queueing breaks."""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtr

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.batch_means import BatchMeans, block_variances
from pairtomo.estimation.screening.routes import Route
from pairtomo.support.arrays import Floats

_LEAST_PAIRS = 25
"""The fewest pairs behind a mean, for its error to be roughly normal."""
_CLEAR = 3.0
"""In standard errors: how far a mean must exceed its FIFO bound to fail. Only a route with an idle
first link lies on a bound, so only it can fail by chance."""
_HARMLESS_WORK = 0.02
"""In transmissions: what small errors of the slot time and a host's stalls add to a mean."""
_LONGEST_WORK = 20.0
"""In transmissions. More work between two probes is cut to this, so that a host's stall cannot
decide a mean."""
_FARTHEST = 5.0
"""In transmissions. Pairs sent farther apart feel the first probe's work only near full load."""
_SIGNIFICANCE = 1e-3
"""The p-value of `_gaps_closed`. Its null hypothesis is the least favourable one, so false alarms
are far rarer."""
_UNEVEN_SIZES = 1.5
"""The mix of packet sizes may differ by this factor between busy times and quiet ones."""
_NEAREST = 1.5
"""In transmissions. Pairs sent closer leave too little of a gap to test what happens in it."""
_LEAST_BLUR = 0.15
"""In transmissions: the least work that counts as a part of a packet. It exceeds a shaper's
credit."""
_NOISE_REACH = 4
"""In standard deviations: normal noise goes farther to one side in 1 pair of 30,000."""
_BRIEF_WAIT_DIVISOR = 4
"""The FIFO bounds are relaxed by the longest brief wait divided by this. Only a part is allowed, as
most brief waits are far shorter, and only some probes have one."""


def check_fifo(route: Route, idle: Floats, longest_brief_wait: float) -> Iterator[Diagnostic]:
    """Yield a diagnostic if the pairs break a bound that holds in all FIFO queues.

    `idle` has a value for each first probe whose mean is the idle share, and NaN without a delay.
    """
    if np.count_nonzero(route.is_back_to_back & ~np.isnan(route.dispersion)) < _LEAST_PAIRS:
        return
    margin = _HARMLESS_WORK + longest_brief_wait / _BRIEF_WAIT_DIVISOR
    evidence = _overtaking(route, idle, margin)
    if route.transmissions == [1.0, 1.0]:
        evidence = evidence or _work_forgotten(route, margin)
        evidence = evidence or _gaps_closed(route, longest_brief_wait)
    if evidence:
        yield diagnose("not-fifo", leaf=route.leaf, evidence=evidence)


def _stderr(means: BatchMeans, weights: list[float]) -> float:
    """Return the standard error of a weighted sum of the means."""
    errors = means.errors @ np.array(weights)[:, None]
    return float(np.sqrt(block_variances(errors)[0] + np.sum((weights / means.counts) ** 2)))


def _overtaking(route: Route, idle: Floats, margin: float) -> str | None:
    """Return evidence if more work gets between back-to-back probes than FIFO allows.

    No packet gets between them at the first link, and each later link adds at most its load. The
    idle share bounds the sum of those loads.
    """
    close = route.is_back_to_back & ~np.isnan(route.dispersion)
    work = np.minimum(route.dispersion - 1 - route.separation, _LONGEST_WORK)
    later, known = len(route.queues) - 1, ~np.isnan(idle)
    means = BatchMeans.of(len(work), [(work, close), (idle, known)])
    stretch, share = means.means.tolist()
    share = max(share, 1 / means.counts[1]) if known.any() else 0.0
    most = later * (1 - share ** (1 / later)) if later else 0.0
    slope = share ** (1 / later - 1) if later and share else 0.0
    if stretch - most <= margin + _CLEAR * _stderr(means, [1.0, slope]):
        return None
    return (
        f"the packets between back-to-back probes take {stretch:.2f} of a probe's transmission on "
        f"average, where the links' loads allow {most:.2f}"
    )


def _work_forgotten(route: Route, margin: float) -> str | None:
    """Return evidence if, on two links, a first probe does not hold up the second enough.

    Back-to-back pairs show the second link's load. Under FIFO, a pair sent farther apart has a mean
    dispersion of at least one transmission plus that load times its separation.
    """
    seen = ~np.isnan(route.dispersion)
    apart = seen & (route.separation > _NEAREST) & (route.separation <= _FARTHEST)
    if apart.sum() < _LEAST_PAIRS:
        return None
    work, sent = route.dispersion - 1, float(route.separation[apart].mean())
    close = (np.minimum(work, _LONGEST_WORK), route.is_back_to_back & seen)
    means = BatchMeans.of(len(work), [close, (work, apart)])
    load, found = means.means.tolist()
    if sent * load - found <= sent * margin + _CLEAR * _stderr(means, [sent, -1.0]):
        return None
    return (
        f"back-to-back pairs show a load of {load:.2f}, at which a probe would hold up one that "
        f"comes {route.as_text(sent)} later, and it does not"
    )


def _gaps_closed(route: Route, longest_brief_wait: float) -> str | None:
    """Return evidence if, on two links, parts of packets come between back-to-back probes.

    Under FIFO only whole packets do. A part of one shows a gap that opened at the first link, and
    closed a little while the first probe waited at the second. Small packets would do the same to
    pairs whose first probe did not wait.
    """
    work = np.where(route.is_back_to_back, route.dispersion - 1, np.nan)
    blur = max(_LEAST_BLUR, _NOISE_REACH * route.noise, longest_brief_wait)
    is_stretched, is_part = work > blur, (work > blur) & (work < 1 - blur)
    is_idle = route.delay <= route.idle_cut
    stretched, parts = int(is_stretched.sum()), int(is_part.sum())
    idle_parts = int(np.count_nonzero(is_part & is_idle))
    idle_share = np.count_nonzero(is_stretched & is_idle) / max(stretched, 1)
    if not parts or bdtr(idle_parts, parts, idle_share / _UNEVEN_SIZES) > _SIGNIFICANCE:
        return None
    return "only where the first probe waited does less than a whole packet come between two probes"
