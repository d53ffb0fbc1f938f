"""Derive the first probes' queueing delays from a log's timestamps or a table's column."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.plausibility import duration_text
from pairtomo.measurements.read_report import ReadReport
from pairtomo.measurements.timing.floors import Floor, FloorFinder, idle_spike
from pairtomo.measurements.timing.spikes import Spike
from pairtomo.network import Network
from pairtomo.support.arrays import Floats

Clock = dict[str, Any]
_PAIRS_TO_EXPECT_A_FLOOR = 100
"""With fewer pairs a missing floor gets no warning: a spike needs 25 idle probes, a quarter of
these."""
_MOST_STEPS_NAMED = 3
"""The clock steps that a warning lists, which keeps it to a line or two."""
_MOST_UNCOVERED = 0.02
"""The share of the probes that may lack a floor without a warning, as a few do at each clock
step."""
_CENTRE_BIAS = 0.25
"""In standard deviations of the idle probes' delays: how far the probes that waited very briefly
can shift their mean."""
_NEGLIGIBLE_OFFSET_SHARE = 0.2
"""In standard deviations. A table's floor this near 0 is left alone, as it is within
`_CENTRE_BIAS`."""
_NEGLIGIBLE_OFFSET = 1e-4
"""In transmission times: the same for a table without noise, whose delays are only rounded."""


def delays_from_clocks(
    sent: Floats,
    resolution: float,
    leaf: str,
    network: Network,
    arrived: Floats,
    report: ReadReport,
) -> tuple[Floats, Clock | None]:
    """Return one leaf's queueing delays, and its clock's skew, steps and noise.

    A delay is the one-way delay above the floor, or NaN where no floor is found. All times are in
    slots.
    """
    assert network.link is not None
    unit = max(map(network.probe_slots, network.route(leaf)))
    rows, delays = np.flatnonzero(~np.isnan(sent + arrived)), np.full(len(sent), np.nan)
    times, raw = sent[rows] / unit, (arrived[rows] - sent[rows]) / unit
    floors = FloorFinder(times, raw, resolution / unit).floors()
    if not floors:
        if len(rows) >= _PAIRS_TO_EXPECT_A_FLOOR:
            report.warn(diagnose("no-floor", network.route(leaf), leaf=leaf))
        return delays, None
    for floor in floors:
        part = slice(floor.rows.start, floor.rows.stop)
        above = raw[part] - floor.at(times[part])
        # A lone timestamp far under the floor is a glitch.
        delays[rows[part]] = np.where(above < -2 * floor.idle.reach, np.nan, unit * above)

    seconds = unit * network.link.slot_seconds
    steps = [
        {
            "after_seconds": seconds * float(times[before.rows.stop - 1] - times[0]),
            "by_seconds": seconds * size,
        }
        for before, after in pairwise(floors)
        for size in [float(after.at(times[after.rows.start]) - before.at(times[after.rows.start]))]
        if abs(size) > 2 * (before.idle.reach + after.idle.reach)
    ]
    route = network.route(leaf)
    if steps:
        report.warn(diagnose("floor-steps", route, leaf=leaf, rise_or_fall=_steps_text(steps)))
    if (uncovered := 1 - sum(len(floor.rows) for floor in floors) / len(rows)) > _MOST_UNCOVERED:
        report.warn(diagnose("floor-missing-in-parts", route, share=uncovered, leaf=leaf))
    return delays, {"skew_ppm": 1e6 * _mean_skew(floors), "steps": steps} | _spread(
        [f.idle for f in floors], unit
    )


def _mean_skew(floors: list[Floor]) -> float:
    """Return the clock skew, averaged over the floors by the precision of their slopes."""
    # A slope's precision grows with the cube of the time that it spans.
    return float(
        np.average([f.skew for f in floors], weights=[float(len(f.rows)) ** 3 for f in floors])
    )


def _spread(spikes: list[Spike], unit: float) -> Clock:
    """Return the floor's standard error and the spread of the idle probes' delays, in slots.

    The error combines that of a least-squares line at its end, 2 / sqrt(n) standard deviations,
    with `_CENTRE_BIAS`. `unit` is the spikes' unit in slots.
    """
    errors = [one.deviation * math.hypot(2 / math.sqrt(one.size), _CENTRE_BIAS) for one in spikes]
    error = float(np.average(errors, weights=[one.size for one in spikes]))
    return {"floor_error": unit * error, "idle_spread": unit * max(one.reach for one in spikes)}


def _steps_text(steps: list[dict[str, float]]) -> str:
    named = [
        f"{'rise' if step['by_seconds'] > 0 else 'fall'} by "
        f"{duration_text(abs(step['by_seconds']))} after "
        f"{duration_text(abs(step['after_seconds']))}"
        for step in steps[:_MOST_STEPS_NAMED]
    ]
    if len(steps) > len(named):
        named.append(f"with {len(steps) - len(named)} more steps")
    return ", ".join(named)


def delays_from_column(
    leaf: str, network: Network, column: Floats, report: ReadReport
) -> tuple[Floats, Clock | None]:
    """Return a table's delays in slots, less any offset of their floor, and their noise."""
    unit, known = max(map(network.probe_slots, network.route(leaf))), column[~np.isnan(column)]
    if not len(known):
        return column, None
    idle = idle_spike(known / unit)
    if idle is None and (len(known) < _PAIRS_TO_EXPECT_A_FLOOR or abs(known.min()) < 1e-6):
        return column, None
    if idle is None:
        report.warn(diagnose("no-floor-in-table", network.route(leaf), leaf=leaf))
        return np.full(len(column), np.nan), None
    if abs(idle.centre) > idle.reach:
        size = unit * idle.centre
        report.warn(diagnose("floor-subtracted", network.route(leaf), leaf=leaf, size=size))
    is_off = abs(idle.centre) > max(_NEGLIGIBLE_OFFSET_SHARE * idle.deviation, _NEGLIGIBLE_OFFSET)
    offset = unit * idle.centre if is_off else 0.0
    return column - offset, _spread([idle], unit)


def side_by_side(
    leaves: dict[str, tuple[Floats, Clock | None]],
) -> tuple[Floats | None, dict[str, Clock]]:
    """Combine the leaves' results into the `delay` array and the `clocks` of Observations."""
    delay = np.column_stack([delays for delays, _ in leaves.values()])
    clocks = {leaf: clock for leaf, (_, clock) in leaves.items() if clock}
    return None if np.isnan(delay).all() else delay, clocks
