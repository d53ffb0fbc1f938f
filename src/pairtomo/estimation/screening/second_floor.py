"""Look for a second floor under the delays: a spike of probes that all seem to wait equally long.

Probes are sent at random times, so the waits in a queue have a density with no spike but that at 0.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.screening.routes import Route

_LOWEST = 0.25
"""In transmissions. A floor nearer to the first counts as a brief wait, and is taken out."""
_WIDTHS = (0.002, 0.006, 0.02, 0.05, 0.1, 0.2, 0.35)
"""In transmissions: the widths of spike that are looked for. A wider one could be the peak that one
packet size makes."""
_BACKGROUND = 0.15
"""In transmissions: the least width of the windows to either side, which give the density without
the spike."""
_CONTRAST = 1.5
"""The most by which the density of a queue's waits rises and falls again within those windows."""
_SIGNIFICANCE = 1e-7
"""The p-value for one window. A log has some thousands, so this is a false alarm in under 1 log of
1,000."""
_HARMLESS_SHARE = 0.02
"""As a share of the idle probes. A smaller spike moves no load by more than this."""
_COUNT_PER_EXCESS = 4
"""A spike must make up at least one in so many of the delays in its window. In a long log, a gentle
bump would be significant too."""


def check_second_floor(route: Route) -> Iterator[Diagnostic]:
    """Yield a diagnostic if the delays have a second spike above that of the idle probes."""
    idle = np.count_nonzero(route.delay <= route.idle_cut)
    waits = np.sort(route.delay[route.delay > route.idle_cut])
    for width in _WIDTHS:
        side = max(width, _BACKGROUND)
        # A window starts at every third delay, which saves time, as neighbouring windows overlap.
        starts = waits[waits + width / 2 >= _LOWEST][::3]
        # The window below a spike ends at the idle probes, and is no narrower than the spike.
        starts = starts[starts - route.idle_cut >= width]
        below = np.minimum(side, starts - route.idle_cut)
        edges = np.searchsorted(
            waits, [starts - below, starts, starts + width, starts + width + side]
        )
        before, count, after = np.diff(edges, axis=0)
        excess = count - width * np.maximum(before / below, after / side)
        rows = np.flatnonzero(
            excess > np.maximum(_HARMLESS_SHARE * idle, count / _COUNT_PER_EXCESS)
        )
        # Each side by itself, as the density also steps down at every packet size.
        p_values = [
            bdtrc(count[rows] - 1, count[rows] + other[rows], width / (width + span / _CONTRAST))
            for other, span in ((before, below[rows]), (after, side))
        ]
        if len(rows := rows[np.maximum(*p_values) < _SIGNIFICANCE]):
            best = rows[excess[rows].argmax()]
            height = float(np.median(waits[edges[1, best] : edges[2, best]]))
            yield diagnose("two-base-delays", leaf=route.leaf, height=route.as_text(height))
            return
