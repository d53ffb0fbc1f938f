"""Run every test of the measurement, and keep what the methods need of their findings."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.estimation.delay_classes import idle_spread_of
from pairtomo.estimation.encoding import dispersion_noise, has_delays, is_unslotted
from pairtomo.estimation.screening.brief_waits import BriefWaits, find_brief_waits
from pairtomo.estimation.screening.dispersions import check_close_pairs, check_slot_time
from pairtomo.estimation.screening.fifo import check_fifo
from pairtomo.estimation.screening.first_link import check_first_link
from pairtomo.estimation.screening.routes import Route, route_to
from pairtomo.estimation.screening.second_floor import check_second_floor
from pairtomo.estimation.screening.transmissions import LinksVerdict, check_links
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.timing.shaping import Shaping, shaping_by_leaf
from pairtomo.network import Network

_LEAST_CUT = 1e-4
"""In slots: more than the rounding of a simulated delay."""
_NO_HOST = 0.003
"""In slots. A narrower spread of idle probes comes from rounding, as in a simulator's log."""
_HOST_TAIL = 3
"""A host delays a few idle probes by this many times the usual spread, so the cut is set wider."""
_HOST_SECONDS = 60e-6
"""In seconds: the least cut for a host's timestamps. On an idle Linux testbed, 95% of the delays
lie within about 40 us."""
_WIDEST_WITH_TAIL = 0.12
"""In slots. A wider cut would cost more by taking in true waits than it gains."""
_MOST_REORDERED = 0.02
"""The share of pairs that may arrive reordered. A host's own queues swap fewer."""
_LEAST_REORDERED = 10
"""The fewest reordered pairs that are reported, so that a few in a short log are not."""


@dataclass(frozen=True)
class Screening:
    """What the tests found. Times are in slots, and all are 0 on slotted links."""

    shaping: dict[str, Shaping]
    """By leaf."""
    idle_spread: float = 0.0
    """The spread of the delays of the probes that met no queue."""
    idle_cut: float = 0.0
    """The longest delay that such a probe can show, if a host holds it up."""
    brief_waits: dict[str, BriefWaits] = field(default_factory=dict)
    """By leaf, where there are any and they can be taken out."""
    possible_brief_waits: dict[str, BriefWaits] = field(default_factory=dict)
    """The same, with those that the data only suggest."""
    diagnostics: tuple[Diagnostic, ...] = ()
    links: dict[str, LinksVerdict] = field(default_factory=dict)
    """By leaf, what probes of several sizes show of the links on the way."""


def screen(network: Network, pairs: Observations, every_size: Observations) -> Screening:
    """Test the links' rates, the floors, the brief waits and the queues' order of service.

    `pairs` are those of `every_size` in which both probes have `probe_bytes`.
    """
    shaping = shaping_by_leaf(network, pairs)
    checked = {leaf: check_links(network, every_size, leaf) for leaf in network.leaves}
    links = {leaf: verdict for leaf, (verdict, _) in checked.items()}
    found = [doubt for _, doubt in checked.values() if doubt]
    if network.link is None or not len(pairs):
        return Screening(shaping, diagnostics=tuple(found), links=links)
    spread = idle_spread_of(network, pairs)
    cut = max(spread, _LEAST_CUT)
    if pairs.timestamped and spread > _NO_HOST:
        tail = max(_HOST_TAIL * spread, _HOST_SECONDS / network.link.slot_seconds)
        cut = max(spread, min(tail, _WIDEST_WITH_TAIL))
    if not is_unslotted(network, pairs):
        return Screening(shaping, spread, cut, diagnostics=tuple(found), links=links)
    noise, possible = dispersion_noise(network, pairs), {}
    found += _check_order(pairs, len(every_size))
    for leaf in network.leaves:
        # The noise is estimated from dispersions that are too short, and so would explain them
        # away. The spread of the idle probes' delays therefore caps it.
        own_noise = min(noise[leaf], spread / 2) if has_delays(pairs) else noise[leaf]
        route = route_to(leaf, network, pairs, cut, own_noise, shaping[leaf])
        brief = find_brief_waits(route, any(check_close_pairs(route, 0.0)))
        if brief and brief.can_be_removed:
            possible[leaf] = brief
        found += _check_route(route, brief if brief and brief.is_clear else None, links[leaf])
    clear = {leaf: brief for leaf, brief in possible.items() if brief.is_clear}
    known = {one.code for one in unreliable(pairs.warnings)}
    new = tuple(one for one in found if one.code not in known)
    return Screening(shaping, spread, cut, clear, possible, new, links)


def _check_route(
    route: Route, brief: BriefWaits | None, links: LinksVerdict
) -> Iterator[Diagnostic]:
    """Yield the diagnostics of one route's floors, waits, slot time and order of service."""
    second_floor = list(check_second_floor(route))
    yield from second_floor
    longest = brief.longest if brief and brief.can_be_removed else 0.0
    if brief and longest:
        length = route.as_text(longest)
        yield diagnose(
            "brief-waits", route.queues, leaf=route.leaf, share=brief.share, length=length
        )
    elif brief and not second_floor:
        length = route.as_text(min(brief.longest, 1.0))
        yield diagnose("unexplained-waits", leaf=route.leaf, length=length)
    yield from check_close_pairs(route, longest)
    wrong_slot = list(check_slot_time(route, longest))
    yield from wrong_slot
    if not wrong_slot:  # which would break the bounds too
        # Brief waits count as load here, which only loosens the bounds.
        cut, delay = route.idle_cut, route.delay
        is_just_above = (delay > cut) & (delay <= 2 * cut + route.shaping.credit)
        idle = np.where(np.isnan(delay), np.nan, (delay <= cut).astype(float) - is_just_above)
        yield from check_fifo(route, idle, longest)
        # Where probes of several sizes confirmed the rates, this test could only be a false alarm.
        if links != "as stated":
            yield from check_first_link(route)


def _check_order(pairs: Observations, counted: int) -> Iterator[Diagnostic]:
    """Yield a diagnostic if many of the `counted` pairs arrived in the wrong order."""
    count = pairs.counts.get("reordered", 0)
    share = count / max(counted * len(pairs.leaves), 1)
    if count >= _LEAST_REORDERED and share > _MOST_REORDERED:
        yield diagnose("much-reordering", share=share)
