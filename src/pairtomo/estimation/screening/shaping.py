"""Allow for links that are shapers, which let a packet go early after an idle time.

A token bucket, such as Linux's HTB, saves up a little credit while it is idle. A pair that finds
that credit leaves closer together than a transmission, and a probe that would have waited for less
than the credit does not wait at all. A real wire has no credit.
"""

from typing import NamedTuple

import numpy as np

from pairtomo.measurements.observations import Observations
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Floats

_BACK_TO_BACK = 0.2
"""The longest separation, in probe times, that counts as back to back."""
_WINDOW = 0.12
"""Pairs with no packet between them lie within this share of a transmission."""
_LEAST_PAIRS, _LEAST_SHORTFALL, _CLEAR = 20, 0.003, 4


class Shaping(NamedTuple):
    credit: float = 0.0
    """How early a packet may go, in slots."""
    shortfall: float = 0.0
    """How much closer together that brings the mean back-to-back pair, in transmissions."""


def is_back_to_back(network: Network, separation: Floats) -> Bools:
    return separation <= _BACK_TO_BACK * network.probe_slots(network.root)


def shaping_by_leaf(network: Network, pairs: Observations) -> dict[str, Shaping]:
    """Only measurements can have any; the simulator's links are wires."""
    if not pairs.timestamped or pairs.separation is None:
        return dict.fromkeys(network.leaves, Shaping())
    close = pairs.dispersion[is_back_to_back(network, pairs.separation)]
    return {
        leaf: _shaping_in(seen, max(map(network.probe_slots, network.route(leaf))))
        for leaf, seen in zip(network.leaves, close.T, strict=True)
    }


def _shaping_in(back_to_back: Floats, transmission: float) -> Shaping:
    """From the dispersions of back-to-back pairs. Noise spreads them to both sides alike."""
    early = 1 - back_to_back / transmission
    early = early[np.abs(early) < _WINDOW]
    if len(early) < _LEAST_PAIRS:
        return Shaping()
    shortfall = float(early.mean())
    if shortfall < max(_LEAST_SHORTFALL, _CLEAR * early.std() / np.sqrt(len(early))):
        return Shaping()
    # Some pairs have the whole credit and the rest none, so this ratio of moments is the credit.
    noise = np.sum(np.minimum(early, 0) ** 2) / len(early)
    credit = (np.mean(early**2) - 2 * noise) / shortfall
    return Shaping(transmission * float(np.clip(credit, shortfall, _WINDOW)), shortfall)
