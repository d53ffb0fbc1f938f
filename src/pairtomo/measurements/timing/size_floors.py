"""The minimum delay (floor) of each size of probe, and the transmission times that they imply.

A link sends a packet only once it has all of it, so a probe's least delay grows with its size by
the sum of the links' transmission times. A shaper holds back the next packet instead, and adds
nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pairtomo.measurements.observations import Observations
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.timing.delays import Clock
from pairtomo.measurements.timing.floors import idle_spike
from pairtomo.measurements.timing.shaping import BACK_TO_BACK
from pairtomo.network import Network
from pairtomo.network.probes import MOST_KINDS
from pairtomo.support.arrays import Floats

Finder = Callable[[Floats, ReadReport], tuple[Floats, Clock | None]]
_LEAST_SPREAD = 1e-4
"""In slots: more than the rounding of a simulated delay."""
_WIDEST_DEVIATION = 0.01
"""In transmissions. Among few idle probes, a wider cluster takes in probes that waited."""
_LEAST_SIZE_STEP = 0.25
"""As a share of `probe_bytes`: the least difference between two sizes. Closer sizes would magnify
an error in their floors over fourfold."""


def by_size(
    find: Finder,
    times: Floats,
    sent: Floats | None,
    sizes: Floats | None,
    leaf: str,
    network: Network,
    report: ReadReport,
) -> tuple[Floats, Clock | None]:
    """Return the first probes' delays, each above the floor of its own size, and the clock.

    `times` are arrival times if the `sent` times are given, and else a table's delays. `find`
    gives the floor of `probe_bytes`, or else of the most common size. The other floors run
    parallel to it, and a clock of timestamps lists their heights as `size_floors`.
    """
    if sizes is None or network.link is None:
        return find(times, report)
    first = sizes[:, 0]
    values, counts = np.unique(first[~np.isnan(first)], return_counts=True)
    if not len(values):
        return np.full(len(times), np.nan), None
    main, *others = values[np.lexsort((-counts, values != network.link.probe_bytes))][:MOST_KINDS]
    delays, clock = find(np.where(first == main, times, np.nan), report)
    raw, when = (times, np.arange(len(times))) if sent is None else (times - sent, sent)
    rows = np.flatnonzero((first == main) & ~np.isnan(raw))
    if not len(rows):
        return delays, clock
    rows = rows[np.argsort(when[rows], kind="stable")]
    above = raw - np.interp(when, when[rows], (raw - delays)[rows])

    transmissions = list(map(network.probe_slots, network.route(leaf)))
    spread = max((clock or {}).get("idle_spread", 0.0), _LEAST_SPREAD)
    delays, floors, unit = delays.copy(), {f"{main:g}": 0.0}, max(transmissions)
    for size in others:
        own = above[(first == size) & ~np.isnan(above)]
        if (height := _least_of_many(own, spread, unit)) is not None:
            floors[f"{size:g}"] = height
        else:
            stated = sum(transmissions) * (size - main) / network.link.probe_bytes
            height = _highest_under(own, (0.0, stated), 2 * spread)
        delays[first == size] = above[first == size] - height
    if clock and sent is not None and len(floors) > 1:
        clock = clock | {"size_floors": floors}
    return delays, clock


def _least_of_many(values: Floats, spread: float, unit: float) -> float | None:
    """Return the centre of the cluster of lowest values; None if it is absent or too wide."""
    spike = idle_spike(values[~np.isnan(values)] / unit, spread / unit / 2)
    if spike is None or spike.deviation > max(spread / unit, _WIDEST_DEVIATION):
        return None
    return unit * spike.centre


def _highest_under(delays: Floats, floors: tuple[float, ...], slack: float) -> float:
    """Return the highest candidate floor that no delay undercuts by over `slack`, or NaN."""
    least = delays.min(initial=np.inf)
    return max((floor for floor in floors if floor <= least + slack), default=np.nan)


class Transmissions(NamedTuple):
    """The times, in slots, that a route's links take to send `probe_bytes`; None if unknown."""

    total: float | None
    slowest: float | None


def measured_transmissions(pairs: Observations, leaf: str, network: Network) -> Transmissions:
    """Return the sum of the links' transmission times, and the longest of them."""
    link, column = network.link, pairs.leaves.index(leaf)
    if link is None or pairs.sizes is None or pairs.delay is None or pairs.separation is None:
        return Transmissions(None, None)
    stated = list(map(network.probe_slots, network.route(leaf)))
    clock, unit = pairs.clocks.get(leaf, {}), max(stated)
    # Without a clock, negative delays show the noise.
    spread = clock.get("idle_spread") or -np.fmin.reduce(pairs.delay[:, column], initial=0.0)
    spread = max(spread, _LEAST_SPREAD)
    first, second = pairs.sizes.T / link.probe_bytes
    is_close = (pairs.delay[:, column] <= spread) & (pairs.separation <= BACK_TO_BACK * unit)

    # After a first probe that met no queue, cross traffic can only hold the second one up.
    dispersion = pairs.dispersion[:, column]
    slowest = _least_of_many(dispersion[is_close & (first == 1) & (second == 1)], spread, unit)
    floors = {
        float(size) / link.probe_bytes: at for size, at in clock.get("size_floors", {}).items()
    }
    if floors and (step := max(floors) - min(floors)) >= _LEAST_SIZE_STEP:
        return Transmissions((floors[max(floors)] - floors[min(floors)]) / step, slowest)
    # A table's delays have lost their floors, but a large probe still falls behind a small one.
    rows = is_close & (first == np.nanmin(first)) & (second == 1)
    if (step := 1 - np.nanmin(first)) < _LEAST_SIZE_STEP:
        return Transmissions(None, slowest)
    lag = _least_of_many(
        (dispersion - np.maximum(pairs.separation, first * stated[0]))[rows], spread, unit
    )
    return Transmissions(None if lag is None else float(lag / step), slowest)
