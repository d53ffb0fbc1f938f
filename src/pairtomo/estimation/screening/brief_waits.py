"""Find waits that are briefer than the links' packets can cause, as from a faster link or a host.

In FIFO queues the density of waits at a level is the rate at which the backlog rises past that
level. Up to the shortest packet's transmission it therefore cannot fall, whatever the traffic. A
fall that the links' small packets do not explain shows waits from somewhere else.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pairtomo.estimation.screening.routes import Route
from pairtomo.support.arrays import Floats

_STEP = 1.2
"""The ratio of successive levels at which a fall is looked for. A smaller one locates it better,
and tries more windows."""
_FIRST_LEVEL = 0.01
"""In transmissions. Shorter waits pass for timestamp noise, and do no harm."""
_LAST_LEVEL = 0.85
"""In transmissions. It leaves room for a window before the density falls at 1."""
_NARROWEST = 0.1
"""In transmissions: the narrowest window. A narrower one holds too few probes."""
_WIDEST = 0.25
"""In transmissions: the widest window. In a wider one, the density's own rise hides a fall."""
_CLEAR = 4.0
"""In standard errors: the fall in the density of delays that shows brief waits. Over some 40
overlapping windows, that is a false alarm in about 1 log of 1,000. `_place` asks the same of the
mean shift of back-to-back dispersions."""
_SUGGESTIVE = 2.0
"""In standard errors: the least fall in the density of delays that suggests brief waits. Such a
fall widens the intervals, and extends the range of waits that were already found."""
_HARMLESS_SHARE = 0.02
"""As a share of the idle probes. Fewer brief waits move no load by more than this."""
_TAIL = 3.3
"""Standard deviations past the mean, within which 98% of the waits at a faster link end."""
LONGEST_REMOVED = 0.5
"""In transmissions. The rest of one transmission is needed to measure the density of true waits."""
_LEAST_PAIRS = 50
"""The fewest pairs for a mean of their dispersions, which would be too noisy with fewer. The search
for brief waits needs half as many idle probes."""
_LEAST_STRETCH = 0.05
"""In transmissions: the mean work between two probes, under which its share in small packets is too
noisy to use."""
_UNEVEN_SIZES = 1.5
"""Links may have this many times the share of small packets that the pairs show."""
_EVEN_SIZES = 0.5
"""Replaces `_UNEVEN_SIZES` in the first, lenient test for brief waits. A faster link between two
others looks like small packets to the pairs, so only half of the share that they show is
believed."""
_HOST_SHIFT = 0.01
"""In transmissions. A link's waits shorten the mean back-to-back dispersion by less than this."""
_CLOSER = 0.2
"""A ratio: the share of back-to-back pairs that arrive too close together, over the share of probes
with a brief wait. Above it, the waits are placed after the last link. A faster link there gives
about a half."""
_MANY_SMALL = 0.3
"""From this share of the bytes on, small packets bend the density too much to extrapolate it."""
_NEXT_SEPARATION = 1.05
"""In transmissions: one, with room for a sender's jitter. Up to here the second probe stays right
behind the first."""
_FIRST_LEVEL_CUTS = 1.5
"""The lowest delay at which a fall is looked for, as a multiple of the longest delay that counts as
idle. It is above 1 to leave a window of delays below it."""

Place = Literal["receiver", "after the links", "anywhere"]


@dataclass(frozen=True)
class BriefWaits:
    """The brief waits on one route, in transmissions on its slowest link."""

    share: float
    """The share of the probes that found the links idle which had a brief wait."""
    mean: float
    """The mean brief wait over all probes, with 0 for those that had none."""
    longest: float
    window: float
    """The width of the range above `longest` in which the density of true waits is smooth."""
    small_load: float
    """The links' load in packets that cause equally brief waits."""
    is_clear: bool
    """If not, chance or small packets may explain the waits, which then only widen intervals."""
    place: Place
    """Where the waits arise, as far as the back-to-back pairs show it."""

    @property
    def can_be_removed(self) -> bool:
        """Return whether the waits are short enough to be subtracted from the true ones."""
        return self.longest <= LONGEST_REMOVED and self.window >= self.longest / 2

    @property
    def faster_link_transmission(self) -> float:
        """Return the transmission time of a Poisson-loaded link that would cause these waits."""
        return 2 * self.mean / self.share * (1 - self.share)


def find_brief_waits(route: Route, has_close_pairs: bool) -> BriefWaits | None:
    """Return the brief waits, if the delays at least suggest some.

    `has_close_pairs` says that pairs arrive too close together, which waits after the last link
    also cause. That makes a suggestion clear.
    """
    search = _Search(route)
    if search.idle < _LEAST_PAIRS / 2:
        return None
    score, found_at = search.strongest_fall(route.idle_cut, _EVEN_SIZES)
    if score < _SUGGESTIVE:
        return None
    is_clear = has_close_pairs or search.strongest_fall(route.idle_cut)[0] >= _CLEAR
    ends = (one for one in search.levels if search.strongest_fall(one)[0] < _SUGGESTIVE)
    end = next((one for one in ends if one >= found_at), search.top)
    if not is_clear:
        end = min(end, LONGEST_REMOVED)
    share, mean, deviation = search.excess(end)
    longest = max(end, min(mean / share + _TAIL * deviation, LONGEST_REMOVED))
    is_cut_short = is_clear and mean / share + (_TAIL - 1) * deviation > LONGEST_REMOVED
    longest = mean / share + _TAIL * deviation if is_cut_short else longest
    if longest <= LONGEST_REMOVED:
        share, mean, _ = search.excess(longest)
    smooth = [one for one in search.levels if search.small_share(one) < _MANY_SMALL]
    top = search.top if len(smooth) == len(search.levels) else max(smooth, default=0.0)
    window = min(max(longest, _NARROWEST), top - longest)
    small_load = min(search.small_load(longest), share)
    place = _place(route, longest, share)
    return BriefWaits(share, mean, longest, window, small_load, is_clear, place)


def _place(route: Route, longest: float, share: float) -> Place:
    """Return where the brief waits arise, judged by the dispersions of back-to-back pairs.

    Only waits after the last link bring such probes closer together. A receiver that wakes up does
    nothing else, while a faster link there draws as many of them apart.
    """
    shifts = route.dispersion[route.is_back_to_back] - 1
    shifts = shifts[np.abs(shifts) <= longest]
    if len(shifts) < _LEAST_PAIRS:
        return "anywhere"
    reach = _CLEAR * shifts.std() / math.sqrt(len(shifts))
    if shifts.mean() + reach < -_HOST_SHIFT:
        return "receiver"
    closer = np.mean(shifts < -route.idle_cut - route.shaping.credit)
    return "after the links" if closer > _CLOSER * share else "anywhere"


class _Search:
    """Looks for falls in the density of one route's delays. Times are in transmissions."""

    def __init__(self, route: Route) -> None:
        self._route, self._cut = route, route.idle_cut
        self._delays = np.sort(route.delay[~np.isnan(route.delay)])
        self.idle = self._count(self._cut)
        self.top = 1 - self._cut - route.shaping.credit
        """Where the density may fall, as packets of the probes' size end there."""
        first = max(_FIRST_LEVEL_CUTS * self._cut, _FIRST_LEVEL)
        levels = first * _STEP ** np.arange(max(math.log(_LAST_LEVEL / first, _STEP), 0) + 1)
        self.levels: list[float] = levels[levels < self.top - _NARROWEST / 2].tolist()
        self._between = _work_between_probes(route)
        self._small_shares: dict[float, float] = {}

    def _count(self, level: float) -> int:
        """Return the number of delays up to `level`."""
        return int(np.searchsorted(self._delays, level, "right"))

    def _window_above(self, start: float, level: float) -> float:
        """Return the end of the window above `level` that is compared with the one from `start`."""
        return min(level + min(max(level - start, _NARROWEST), _WIDEST), self.top)

    def small_share(self, level: float) -> float:
        """Return the share of the links' bytes in packets that take less than `level` to send."""
        if level not in self._small_shares:
            link, blurred = self._route.network.link, level + self._cut
            assert link is not None
            sizes, shares = np.array(list(link.sizes.items())).T
            is_small = sizes / link.probe_bytes * min(self._route.transmissions) < blurred
            stated = float((sizes * shares) @ is_small / (sizes @ shares))
            small = self._between[np.abs(self._between) < blurred]
            seen = 0.0
            if len(small):
                seen = (small.mean() + self._route.shaping.shortfall) / self._between.mean()
            self._small_shares[level] = max(stated, min(seen, 1.0))
        return self._small_shares[level]

    def small_load(self, level: float) -> float:
        """Return the most load, summed over the links, in packets shorter than `level`."""
        links, idle = len(self._route.queues), self.idle / len(self._delays)
        return self.small_share(level) * links * (1 - idle ** (1 / links))

    def strongest_fall(self, lowest: float, small: float = _UNEVEN_SIZES) -> tuple[float, float]:
        """Return the density's clearest fall above `lowest`, in standard errors, and its level.

        The links are taken to have `small` times the share of small packets that the pairs show.
        """
        found = [(0.0, lowest)]
        for level in (one for one in self.levels if one > lowest):
            for start in {lowest, max(lowest, level - _WIDEST)}:
                end = self._window_above(start, level)
                below, inside, above = np.diff([0, *map(self._count, (start, level, end))])
                ratio = (level - start) / (end - level)
                allowed = small * self.small_load(end) * (below + inside)
                excess = inside - ratio * above - allowed
                if excess > _HARMLESS_SHARE * below:
                    found.append((excess / math.sqrt(ratio * (inside + above)), level))
        return max(found)

    def excess(self, end: float) -> tuple[float, float, float]:
        """Estimate the brief waits up to `end`, by subtracting the density of ordinary waits.

        Returns their `share` and `mean`, as in `BriefWaits`, and their standard deviation.
        """
        top = min(self._window_above(self._cut, end), self.top)
        density = (self._count(top) - self._count(end)) / max(top - end, 1e-9)
        # True waits are fewer near 0, since brief waits push them up and their density rises.
        density *= min(self._count(end) / self._count(top), 1.0)
        waits = self._delays[self.idle : self._count(end)]
        count, first, second = (
            float(np.sum(waits**power))
            - density * (end ** (power + 1) - self._cut ** (power + 1)) / (power + 1)
            for power in range(3)
        )
        count = max(count, 1.0)
        mean = float(np.clip(first / count, self._cut, end))
        # No law between 0 and `end` has a variance above a quarter of `end` squared.
        deviation = math.sqrt(float(np.clip(second / count - mean**2, 0, end**2 / 4)))
        share = float(count / (count + max(self.idle - density * self._cut, 1.0)))
        return share, share * mean, deviation


def _work_between_probes(route: Route) -> Floats:
    """Return the work between the probes of those pairs that show it, or none if too few do.

    A second probe that stays right behind the first leaves one transmission after the packets
    between them. Pairs sent one transmission apart do, unless a brief wait came first and so opened
    a gap. A long wait closes that gap again.
    """
    work = route.dispersion - 1
    is_next = ~np.isnan(work) & (route.separation <= _NEXT_SEPARATION)
    after_long_wait = is_next & ~route.is_back_to_back & (route.delay > LONGEST_REMOVED)
    for rows in (
        is_next & route.is_back_to_back,
        after_long_wait,
        is_next & ~route.is_back_to_back,
    ):
        some = work[rows]
        if len(some) >= _LEAST_PAIRS and some.mean() > _LEAST_STRETCH:
            return some
    return np.empty(0)
