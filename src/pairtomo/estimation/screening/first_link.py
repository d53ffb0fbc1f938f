"""Look for packets that take less time to send before the last link than on it.

Back-to-back pairs show the packets of the later links only. Pairs that were sent one transmission
apart also show those of the first. If the two differ, the first link is probably faster than the
network file says, or a faster link before it is left out.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.screening.routes import Route
from pairtomo.support.arrays import Floats

_SHORTEST = 0.18
"""In transmissions. Shorter packets cause brief waits, which are taken out."""
_LONGEST = 0.9
"""In transmissions. A longer packet may be one of the probes' own size."""
_LEAST_WIDTH = 0.02
"""In transmissions: the width of a spike under the timestamps of a quiet host."""
_BACKGROUND = 0.15
"""In transmissions: the range to either side of a spike that gives the background. A wider one has
more pairs, but a less even density."""
_LEAST_STRETCHED = 25
"""Fewer back-to-back pairs with a packet between them do not show the later links' sizes."""
_SIGNIFICANCE = 1e-5
"""The p-value for one window. A log has about 40, so this is a false alarm in 1 log of 2,500."""
_RARE = 0.1
"""A ratio of shares. A packet time counts as the first link's alone if its share among the
stretched back-to-back pairs is at most this times its share among the stretched pairs sent one
transmission apart."""
_SEPARATION_JITTER = 0.05
"""In transmissions: the sender's jitter allowed in a pair that was sent one transmission apart."""
_WIDTH_DEVIATIONS = 4
"""A spike's width in standard deviations of the noise, which holds 95% of it."""


def check_first_link(route: Route) -> Iterator[Diagnostic]:
    """Yield a diagnostic if the first link shows a packet time that later links do not."""
    link = route.network.link
    assert link is not None
    if len(route.queues) < 2 or set(route.transmissions) != {1.0}:
        return
    work = route.dispersion - 1
    seen = ~np.isnan(work)
    close = np.sort(work[seen & route.is_back_to_back])
    apart = np.sort(work[seen & (np.abs(route.separation - 1) < _SEPARATION_JITTER)])
    width = max(_LEAST_WIDTH, _WIDTH_DEVIATIONS * route.noise)
    places = apart[(apart > max(_SHORTEST, 2 * width)) & (apart < _LONGEST)]
    stretched = _count(close, _SHORTEST, np.inf)
    if stretched < _LEAST_STRETCHED or not len(places) or width > _BACKGROUND:
        return
    counts = _count(apart, places - width / 2, places + width / 2)
    place, count = float(places[counts.argmax()]), int(counts.max())
    below = _count(apart, place - _BACKGROUND, place - width / 2)
    above = _count(apart, place + width / 2, place + _BACKGROUND)
    # The busier side gives the background, as the density of dispersions has steps too.
    is_spike = (
        bdtrc(count - 1, count + max(below, above), width / (_BACKGROUND + width / 2))
        < _SIGNIFICANCE
    )
    share_close = _count(close, place - width, place + width) / stretched
    is_first_only = share_close <= _RARE * count / _count(apart, _SHORTEST, np.inf)
    is_stated = any(size / link.probe_bytes < place + width for size in link.sizes)
    if is_spike and is_first_only and not is_stated:
        yield diagnose(
            "first-link-faster",
            leaf=route.leaf,
            queue=route.queues[0],
            time=route.as_text(place),
        )


def _count(ordered: Floats, low: Floats | float, high: Floats | float) -> np.ndarray:
    """Return how many of the sorted values lie from `low` up to `high`."""
    return np.asarray(np.searchsorted(ordered, high) - np.searchsorted(ordered, low))
