"""How much of each queue's time a first probe finds taken by earlier probes.

A pair adds two probes' work, which fills the queue's next idle time. Only the part that comes
after the guard time can meet another probe. Its chance is that of a busy period so long, which is
taken from a Brownian motion with the queue's load and its mean wait.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

from pairtomo.estimation.idle.equations import Equations
from pairtomo.support.arrays import Floats

_QUANTILES = (np.arange(200) + 0.5) / 200
"""The levels at which the waits are sampled. The model here is far rougher than 200 points."""
_ROUGHNESS = 0.7
"""The error of the Brownian approximation to a chance p is taken as this times p(1 - p). A larger
one widens the intervals under dense probing."""
_MEAN_WORK = 1.5
"""In transmission times: the mean of the work added by a pair's first probe (1) and by both (2)."""
_LOAD_RANGE = (0.01, 0.99)
"""The loads at which the Brownian approximation is evaluated. It degenerates at 0 and at 1."""


def own_loads(
    equations: Equations, loads: dict[str, float], mean_gap: float, guard: float
) -> tuple[dict[str, float], dict[str, float]]:
    """Return, by queue, the load from earlier probes that a first probe meets, and its error."""
    network, found, errors = equations.network, {}, {}
    least = [equations.least_delay(place) for place in range(len(equations.segments))]
    separation = float(np.nan_to_num(equations.probes.separation).mean())
    for place, segment in enumerate(equations.segments):
        arrived = np.isfinite(least[place])
        waits = least[place][arrived]
        if segment.parent is not None:
            waits = waits - least[segment.parent][arrived]
        waits = np.quantile(np.maximum(waits, 0), _QUANTILES) if len(waits) else _QUANTILES * 0
        busy = {name: float(np.clip(loads[name], *_LOAD_RANGE)) for name in segment.queues}
        weights = {name: load**2 / (1 - load) for name, load in busy.items()}
        for name, load in busy.items():
            probe = network.probe_slots(name) / network.queues[name].speed
            own_waits = waits * weights[name] / sum(weights.values())
            late = _outlasts(own_waits, probe, load, guard - separation / 2)
            found[name] = 2 * probe / mean_gap * late
            errors[name] = _ROUGHNESS * found[name] * (1 - late)
            if network.link is None and guard < 1:
                # A probe does not wait for a pair that starts later in its own slot.
                unseen = max(1 - load - found[name], 0) * probe / (2 * mean_gap)
                found[name] -= unseen
                errors[name] += unseen / 2
    return found, errors


def _outlasts(waits: Floats, probe: float, load: float, time: float) -> float:
    """Return the chance that a probe's work, on top of these waits, lasts beyond `time`."""
    if time <= 0:
        return 1.0
    drift, start = 1 - load, waits + _MEAN_WORK * probe
    variance = max(2 * drift * float(waits.mean()), load * probe)
    spread = np.sqrt(variance * time)
    mirrored = 2 * drift * start / variance + log_ndtr(-(start + drift * time) / spread)
    return float(np.clip(np.mean(ndtr((start - drift * time) / spread) - np.exp(mirrored)), 0, 1))
