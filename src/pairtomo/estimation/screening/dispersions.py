"""Test the shortest dispersions against the transmission times of the network file.

The reader corrects or refuses a slot time that shows as one sharp spike. These tests also see one
that noise or a shaper has blurred.
"""

from collections.abc import Iterator

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.estimation.screening.routes import Route
from pairtomo.support.arrays import Floats

_LEAST_PAIRS = 25
"""The fewest pairs to test. Among fewer, a cluster of `_LEAST_IN_CLUSTER` could be three pairs."""
_CLUSTER = 0.12
"""The relative width of a cluster of dispersions. A shaper's credit spreads one by up to 0.1."""
_ON_TIME = 0.03
"""In transmissions: the error allowed, as a blurred slot time is known no better. One this much too
long adds about 0.04 to a load."""
_LEAST_IN_CLUSTER = 0.15
"""The share of the pairs that a cluster must hold. Sums of small packets spread wider, and so fill
none."""
_STRAYS = 0.01
"""The share of pairs that a host's stalls may bring too close together."""
_TOO_CLOSE = 0.14
"""In transmissions on the last link: a little more than a shaper's credit explains."""
_TOLERATED_NOISE = 0.75
"""In the same unit. Noise explains no greater shortfall, or the pairs would tell nothing."""
_NEAR = 0.35
"""In transmissions. A peak farther off is left to the other tests, as it may be a packet's."""
_PEAK_WIDTH = 0.02
"""In transmissions: the spread of a peak under the timestamps of a quiet host."""
_CLOSE_SEPARATION = 0.9
"""In transmissions. Pairs sent closer than this must queue behind each other; the tenth is a margin
for a wrong slot time."""
_NOISE_REACH = 4
"""In standard deviations: normal noise goes farther to one side in 1 pair of 30,000."""
_NEARLY_ALL = 0.9
"""The share of the closest pairs that must have been sent no farther apart, for their lower edge to
be a link's."""
_LONE_PEAK = 4
"""A peak counts as alone if it holds so many times the pairs at twice its offset. A lower ratio
would take a common small packet for a wrong rate."""


def check_slot_time(route: Route, longest_brief_wait: float) -> Iterator[Diagnostic]:
    """Yield a diagnostic if the closest pairs are not one transmission apart."""
    seen = ~np.isnan(route.dispersion)
    close = seen & (route.separation < _CLOSE_SEPARATION)
    # After the slowest link, a first probe that waits lets the second catch up.
    samples = [close & (route.delay <= route.idle_cut), close, seen]
    rows = next((one for one in samples if one.sum() >= _LEAST_PAIRS), None)
    if rows is None:
        return
    found = _too_long(route, route.dispersion[rows], route.separation[rows])
    # A busy faster link at the end moves the most common dispersion by one of its packets.
    if found is None and rows is not seen and route.transmissions[-1] == 1:
        found = _peak_off_time(route, route.dispersion[close], longest_brief_wait)
    if found is not None:
        slowest = min(route.network.rate_of(name) or 0.0 for name in route.queues)
        yield diagnose(
            "slot-time-longer" if found > 1 else "slot-time-shorter",
            leaf=route.leaf,
            measured=route.as_text(found),
            stated=route.as_text(1.0),
            rate=slowest / found / 1e6,
        )


def _too_long(route: Route, dispersion: Floats, separation: Floats) -> float | None:
    """Return the median of the lowest cluster of dispersions, if the links seem too slow.

    That needs a cluster above one transmission, and next to no pair at one transmission.
    """
    low = float(np.quantile(dispersion, 2 * _STRAYS, method="higher"))
    high = low * (1 + _CLUSTER) + _NOISE_REACH * route.noise
    cluster = dispersion[(dispersion >= low) & (dispersion <= high)]
    on_time = np.count_nonzero(dispersion <= 1 + _ON_TIME + 2 * route.noise)
    if len(cluster) < _LEAST_IN_CLUSTER * len(dispersion) or on_time > _STRAYS * len(cluster):
        return None
    if np.all(separation < _CLOSE_SEPARATION):
        return float(np.median(cluster))
    # Pairs that met no queue form a cluster too, at their own separation. But queues would bring
    # about as many of those closer together as they draw apart.
    own = dispersion[~(separation > high)]
    closer, wider = np.count_nonzero(own < low * (1 - _CLUSTER)), np.count_nonzero(own > high)
    is_hard_edge = wider >= _LEAST_PAIRS and closer <= 2 * _STRAYS * wider
    is_all_sent = len(own) >= _NEARLY_ALL * np.count_nonzero(dispersion <= high)
    is_sure = is_hard_edge and is_all_sent and not np.isnan(separation).all()
    was_stretched = np.mean(separation[dispersion <= high] < low * (1 - _CLUSTER)) > 0.5
    return float(np.median(cluster)) if is_sure or was_stretched else None


def _peak_off_time(route: Route, close: Floats, longest_brief_wait: float) -> float | None:
    """Return the most common dispersion near one transmission, if it is off that time.

    `close` are the dispersions of pairs that were sent less than one transmission apart.
    """
    ordered, width = np.sort(close), max(_PEAK_WIDTH, 2 * route.noise)
    near = ordered[np.abs(ordered - 1) < _NEAR]

    def count_at(places: Floats | float) -> Floats:
        below = np.searchsorted(ordered, places - width / 2)
        return np.asarray(np.searchsorted(ordered, places + width / 2) - below)

    if len(near) < _LEAST_PAIRS or width > _CLUSTER:
        return None
    peak = float(near[count_at(near).argmax()])
    if count_at(peak) < _LEAST_IN_CLUSTER * len(close) or 2 * count_at(1.0) > count_at(peak):
        return None
    if peak < 1 - _CLUSTER - longest_brief_wait:
        return peak
    # One small packet between most pairs makes such a peak too, but then many pairs have two.
    twice = 2 * peak - 1 + np.array([-width, 0, width])
    is_alone = _LONE_PEAK * count_at(twice).sum() < count_at(peak)
    return peak if peak > 1 + _ON_TIME + route.noise and is_alone else None


def check_close_pairs(route: Route, longest_brief_wait: float) -> Iterator[Diagnostic]:
    """Yield a diagnostic if many pairs arrive closer together than the last link can send them."""
    seen, last = route.dispersion[~np.isnan(route.dispersion)], route.transmissions[-1]
    by_noise = min(_NOISE_REACH * route.noise, _TOLERATED_NOISE * last)
    allowed = max(_TOO_CLOSE * last, by_noise, longest_brief_wait)
    # Three standard errors more, so that a short log needs more than a few stalls.
    most = _STRAYS * len(seen) + 3 * np.sqrt(_STRAYS * len(seen))
    if (count := np.count_nonzero(seen < last - allowed)) > most:
        yield diagnose("pairs-too-close", share=count / len(seen), leaf=route.leaf)
