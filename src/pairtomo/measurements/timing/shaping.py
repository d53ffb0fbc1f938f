"""Detect links that are traffic shapers, and measure how early they let a packet go.

A token bucket, such as Linux's HTB, saves up a little credit while it is idle. A pair that finds
that credit leaves closer together than one transmission time, and a probe that would have waited
for less than the credit does not wait at all. A real wire has no credit.

The readers use this module so as not to mistake early pairs for a wrong slot time, and the
estimators use it to correct for the credit.
"""

import math
from typing import NamedTuple

import numpy as np

from pairtomo.measurements.observations import Observations
from pairtomo.measurements.timing.spikes import LEAST_COUNT, Spike
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Floats

BACK_TO_BACK = 0.2
"""In transmission times: the longest separation that counts as back to back. It allows for the time
that a real sender needs between two packets, and lets little cross traffic in."""
LEAST_BUSY_SHARE = 0.02
"""Share of the pairs. If cross traffic stretched fewer, the route counts as idle, since a host's
stalls alone can stretch a few."""
_MOST_CREDIT = 0.1
"""In transmission times: the largest shortfall of the measured transmission time that is put down
to an idle shaper. A larger value would excuse more errors in the stated rate."""
_CREDIT_WINDOW = 0.12
"""In transmission times: pairs this close to one transmission had no packet between them. It is
`_MOST_CREDIT` with a fifth more for timestamp noise."""
_LEAST_PAIRS = 20
"""Back-to-back pairs. Fewer give too rough a standard error for the test of `_CLEAR`."""
_LEAST_SHORTFALL = 0.003
"""In transmission times. A smaller mean shortfall moves a load by about as little, and is
ignored."""
_CLEAR = 4
"""In standard errors: the mean shortfall that shows a shaper. Noise alone exceeds it in about 1 log
of 30,000."""
_STRETCHED = 1.5
"""In the shortest dispersions: halfway between a pair with no packet between its probes, and one
with a packet of the probes' size."""
_MOST_STRETCHED_SHARE = 0.1
"""Share of the pairs. It caps the allowance of `LEAST_COUNT` stretched pairs, which in a short log
would let a busy route pass for idle."""
_LEAST_ON_TIME = 0.1
"""As a share of the lowest spike's size. So many pairs at the stated time confirm it; fewer may be
strays."""
_CLEAR_SPACING = 3
"""In standard errors: how much better one explanation must fit the spacing of the two spikes. Below
it, the other tests decide."""


class Shaping(NamedTuple):
    """A shaper's effect on one route. Both numbers are 0 on wires."""

    credit: float = 0.0
    """How early a packet may go, in slots."""
    shortfall: float = 0.0
    """How much closer together that brings the mean back-to-back pair, in transmissions."""


def is_back_to_back(network: Network, separation: Floats) -> Bools:
    """Return which input separations, in slots, count as back to back."""
    return separation <= BACK_TO_BACK * network.probe_slots(network.root)


def shaping_by_leaf(network: Network, pairs: Observations) -> dict[str, Shaping]:
    """Measure the shaping on the route to each leaf. Simulated pairs have none."""
    if not pairs.timestamped or pairs.separation is None:
        return dict.fromkeys(network.leaves, Shaping())
    close = pairs.dispersion[is_back_to_back(network, pairs.separation)]
    return {
        leaf: _shaping_in(seen, max(map(network.probe_slots, network.route(leaf))))
        for leaf, seen in zip(network.leaves, close.T, strict=True)
    }


def _shaping_in(back_to_back: Floats, transmission: float) -> Shaping:
    """Estimate a shaper's credit from the dispersions of back-to-back pairs, in slots.

    Timestamp noise spreads dispersions to both sides alike, while a shaper only shortens them.
    """
    early = 1 - back_to_back / transmission
    early = early[np.abs(early) < _CREDIT_WINDOW]
    if len(early) < _LEAST_PAIRS:
        return Shaping()
    shortfall = float(early.mean())
    if shortfall < max(_LEAST_SHORTFALL, _CLEAR * early.std() / np.sqrt(len(early))):
        return Shaping()
    # Some pairs have the whole credit and the rest none, so this ratio of moments is the credit.
    noise = np.sum(np.minimum(early, 0) ** 2) / len(early)
    credit = (np.mean(early**2) - 2 * noise) / shortfall
    return Shaping(transmission * float(np.clip(credit, shortfall, _CREDIT_WINDOW)), shortfall)


def could_be_an_idle_shaper(back_to_back: Floats, spike: Spike, ratio: float) -> bool:
    """Return whether a shaper with no cross traffic explains dispersions that are all too short.

    Every pair then gets the whole credit, and none is on time. `ratio` is the measured transmission
    time over the stated one.
    """
    stretched = int(np.count_nonzero(back_to_back > _STRETCHED * spike.centre))
    few = max(LEAST_COUNT, LEAST_BUSY_SHARE * len(back_to_back))
    is_idle = stretched < min(few, _MOST_STRETCHED_SHARE * len(back_to_back))
    return 1 - _MOST_CREDIT < ratio < 1 and is_idle


def has_early_pairs(seen: Floats, spike: Spike, expected: float, back_to_back: bool) -> bool:
    """Return whether the lowest spike is off only because a shaper lets some pairs go early.

    `seen` are dispersions and `expected` is the stated transmission time, both in slots.
    """
    offset = spike.centre - expected
    members = seen[np.abs(seen - spike.centre) <= spike.reach]
    # On time means within a quarter of the spike's offset, which keeps clear of its centre.
    on_time = np.count_nonzero(np.abs(seen - expected) < abs(offset) / 4)
    if offset < 0 and np.median(members) > expected + offset / 2:
        return True  # most are on time, and a few are early
    # If many are early, those on time have a spike of their own.
    return bool(
        back_to_back and abs(offset) > spike.reach and on_time > _LEAST_ON_TIME * spike.size
    )


def second_spike_verdict(seen: Floats, first: Spike, expected: float, network: Network) -> int:
    """Return 1 for a wrong slot time, -1 for a shaper, or 0 if the data cannot tell.

    Pairs with one cross packet between their probes form a second spike. A wrong slot time moves it
    twice as far as the `first`, while a shaper moves both alike.
    """
    assert network.link is not None
    offset = first.centre - expected
    reach = first.reach + abs(offset)
    # The second window lies midway between the two explanations' offsets.
    own, second = (
        seen[np.abs(seen - k * expected - at * offset) < reach] for k, at in ((1, 1), (2, 1.5))
    )
    if network.link.packet_bytes or len(second) < LEAST_COUNT:
        return 0
    spacing = second.mean() - own.mean()
    error = math.sqrt(second.var() / len(second) + own.var() / len(own))
    margin = abs(spacing - expected) - abs(spacing - first.centre)
    return int(np.sign(margin)) if abs(margin) > _CLEAR_SPACING * error + 1e-9 else 0
