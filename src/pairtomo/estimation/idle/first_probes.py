"""Prepare the first probes' delays for the method idle, with a row for each lost pair too."""

from dataclasses import dataclass

import numpy as np

from pairtomo.estimation.encoding import has_delays
from pairtomo.estimation.idle.idle_shares import IdleCut
from pairtomo.estimation.missing_pairs import missing_before
from pairtomo.estimation.sample import Sample
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.timing.shaping import Shaping, is_back_to_back
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Floats
from pairtomo.support.errors import InputError

LEAST_PAIRS = 50
"""With fewer pairs, an idle share near a half has a 95% interval wider than ±0.14."""
_OUTAGE = 20
"""More lost pairs in a row than this show a receiver that was not listening, not a full queue."""
_WHY_NO_DELAYS = ("coarse-send-times", "no-floor", "no-floor-in-table")
"""The codes under which a reader drops delays, the most specific first."""


@dataclass(frozen=True)
class FirstProbes:
    """The data of the method idle. Times are in slots."""

    delay: Floats
    """[pair, leaf]; infinite where the first probe was lost."""
    dispersion: Floats
    separation: Floats
    idle: IdleCut
    left_out: int
    """Pairs in outages."""
    is_close: Bools
    """Whether a pair was sent back to back."""
    shaping: dict[str, Shaping]
    """By leaf."""


def why_no_idle_shares(network: Network, observations: Observations) -> str | None:
    """Return why the method idle cannot use these data, or None if it can."""
    for code in _WHY_NO_DELAYS:
        for dropped in (one for one in observations.diagnostics if one.code == code):
            return f"it needs delays, and {dropped}"
    if not has_delays(observations):
        return (
            "the data have no delays; log each probe's send_time, or simulate with "
            "`probes.delays: true`"
        )
    assert observations.delay is not None
    for leaf, delays in zip(network.leaves, observations.delay.T, strict=True):
        if np.isnan(delays).all():
            return f"the data have no delays at {leaf}, or too few probes there met no queue"
    if network.link is None and network.probes.priority != "lowest":
        return "on slotted links only a probe of the lowest priority shows whether a slot is idle"
    for name, queue in network.queues.items():
        if queue.delay or queue.exit_delay or queue.fork:
            return f"the transfer delay of {name} cannot be told from waiting"
    return None


def first_probes(sample: Sample) -> FirstProbes:
    """Select the pairs that the method idle counts, or raise an InputError if too few."""
    network, observations = sample.measured_network, sample.observations
    if cause := why_no_idle_shares(network, observations):
        raise InputError(f"the method idle cannot be used: {cause}")
    assert observations.delay is not None
    rows = _rows_among_all_sent(observations)
    plan = list(network.probes.separation)
    separation = observations.separation
    if separation is None:
        separation = np.full(len(rows), plan[0] if len(plan) == 1 else np.nan)
    delay, dispersion, separation = (
        _spread_out(column, rows)
        for column in (observations.delay, observations.dispersion, separation)
    )
    lost = np.isnan(delay) & np.isnan(dispersion)
    in_outage = np.any([_in_long_run(column) for column in lost.T], axis=0)
    # A pair that arrived whole and has no delay lies where the reader found no floor.
    kept = ~in_outage & ~(np.isnan(delay) & ~lost).any(axis=1)
    if kept.sum() < LEAST_PAIRS:
        raise InputError(
            f"the method idle needs {LEAST_PAIRS} pairs with delays at every leaf, and the data "
            f"have {kept.sum()}"
        )
    delay = np.where(lost, np.inf, delay)
    delay, dispersion, separation = delay[kept], dispersion[kept], separation[kept]
    return FirstProbes(
        delay,
        dispersion,
        separation,
        IdleCut.of(network, sample.screening, sample.screening.brief_waits),
        int(in_outage.sum()),
        is_back_to_back(network, separation),
        sample.screening.shaping,
    )


def _rows_among_all_sent(observations: Observations) -> np.ndarray:
    """Return each pair's index among all that were sent, from the gaps in their numbers."""
    if not observations.timestamped or len(observations) < 2:
        return np.arange(len(observations))
    # An outage is left out whatever its length, so a longer gap needs no more rows.
    missing = np.clip(missing_before(observations), 0, _OUTAGE + 1)
    return np.arange(len(observations)) + np.cumsum(missing)


def _spread_out(column: Floats, rows: np.ndarray) -> Floats:
    """Place a column's values at these rows, with NaN in the rows between."""
    whole = np.full((rows[-1] + 1, *column.shape[1:]), np.nan)
    whole[rows] = column
    return whole


def _in_long_run(flags: Bools) -> Bools:
    """Return which flags lie in a run of more than `_OUTAGE` set flags."""
    run = np.cumsum(~flags)
    return flags & (np.bincount(run, flags)[run] > _OUTAGE)
