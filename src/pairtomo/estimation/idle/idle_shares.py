"""Count the probes that met no queue, although some that waited briefly look the same.

The delays up to a cut hold the idle probes and some that waited. The density of waits in a window
just above the cut tells how many of those there are.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pairtomo.estimation.screening.brief_waits import BriefWaits
from pairtomo.estimation.screening.screen import Screening
from pairtomo.network import Network
from pairtomo.support.arrays import Bools, Floats

_TOWARDS_FLAT = 0.3
"""Below the cut, the count of waits grows exponentially under Poisson traffic and linearly under
paced traffic. The estimate lies this far from the first to the second, as most traffic is nearer to
the first, and its error is as large."""
_UNSEEN_SMALL_LOAD = 0.03
"""The load in small packets that a link may have without showing it, as acknowledgements have."""
_ERROR_OF_MEAN = 0.3
"""The relative standard error assumed for the mean brief wait, whose own is not estimated. A larger
value widens the intervals where brief waits were removed."""


@dataclass(frozen=True)
class IdleCut:
    """How idle probes are told from the others. Times are in slots."""

    cut: float
    window: float
    """The width of the range above the cut that gives the density of waits."""
    hidden: float
    """The longest true wait that stays under the cut, on average."""
    brief_mean: float = 0.0
    """The mean of the brief waits from faster links and hosts, if there are any."""
    small_load: float = 0.0
    """The share of the brief waits that are from small packets on the links, and so are load."""
    small_load_error: float = 0.0
    spacing: float = 0.0
    """How far apart a faster link that causes the brief waits would send a back-to-back pair."""

    @classmethod
    def of(cls, network: Network, screening: Screening, brief_waits: dict[str, BriefWaits]) -> Self:
        """Choose the cut for the timestamp noise, the shaping and these brief waits."""
        # A shaper's credit hides waits too.
        credit = float(np.mean([one.credit for one in screening.shaping.values()]))
        if not brief_waits:
            return cls(screening.idle_cut, screening.idle_cut + credit, screening.idle_cut + credit)
        found = [
            (one, max(map(network.probe_slots, network.route(leaf))))
            for leaf, one in brief_waits.items()
        ]
        cut = max(one.longest * unit for one, unit in found)
        window = min(one.window * unit for one, unit in found)
        mean = sum(one.mean * unit for one, unit in found) / len(network.leaves)
        small = sum(one.small_load for one, _ in found) / len(network.leaves)
        error = np.hypot(small, min(_UNSEEN_SMALL_LOAD, max(one.share for one, _ in found))) / 2
        spacing = max(
            (one.faster_link_transmission * unit for one, unit in found if one.place == "anywhere"),
            default=0.0,
        )
        return cls(cut, window, cut + credit - mean, mean, small, float(error), spacing)

    def is_in_window(self, delay: Floats) -> Bools:
        return (delay > self.cut) & (delay <= self.cut + self.window)

    def counted(self, delay: Floats) -> tuple[Floats, float]:
        """Return each probe's term in the mean that is the idle share, and its systematic error."""
        is_under, is_above = delay <= self.cut, self.is_in_window(delay)
        under, above = float(is_under.mean()), float(is_above.mean())
        if not (self.brief_mean and under and above):
            # The density is nearly flat over so narrow a cut, and its slope is about 1 a slot.
            return is_under.astype(float) - is_above, above * min(self.cut, 1.0)
        windows = self.hidden / self.window
        flat, growing = under - windows * above, under * (under / (under + above)) ** windows
        idle = growing - _TOWARDS_FLAT * (growing - max(flat, 0.0))
        errors = (
            growing - idle,
            idle * self.small_load_error,
            _ERROR_OF_MEAN * self.brief_mean * above / self.window,
        )
        values = is_under - is_above * (under - idle) / above
        return values * (1 - self.small_load), float(np.linalg.norm(errors))
