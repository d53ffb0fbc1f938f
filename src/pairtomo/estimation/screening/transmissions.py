"""Test the network file's links against the transmission times that the probes' sizes show."""

from typing import Literal

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.measurements.observations import Observations
from pairtomo.measurements.plausibility import duration_text
from pairtomo.measurements.timing.size_floors import measured_transmissions
from pairtomo.network import Network

LinksVerdict = Literal["as stated", "shapers", "others", "untested"]
_LEAST_OF_A_WIRE = 0.5
"""In transmissions of the slowest link, which alone takes 1 if it stores and forwards."""
_MOST_SHORTFALL = 0.08
"""In the same unit. A host's noise, and headers that are counted otherwise, explain this much."""
_NOTABLE_EXCESS = 0.03
"""In the same unit. The hosts' own interfaces and copying add about this much."""
_MOST_EXCESS = 0.22
"""In the same unit: left-out links that are at least 4.5 times as fast, as in `learned`'s prior."""


def check_links(
    network: Network, pairs: Observations, leaf: str
) -> tuple[LinksVerdict, Diagnostic | None]:
    """Return what the links on the way to a leaf seem to be, and any diagnostic that says so."""
    total = measured_transmissions(pairs, leaf, network).total
    if total is None or network.link is None:
        return "untested", None
    route, slot = network.route(leaf), network.link.slot_seconds
    stated, slowest = (pick(map(network.probe_slots, route)) for pick in (sum, max))
    facts = {"leaf": leaf, "size": network.link.probe_bytes}
    facts |= {
        "measured": duration_text(max(total, 0) * slot),
        "stated": duration_text(stated * slot),
    }
    excess = (total - stated) / slowest
    if total < _LEAST_OF_A_WIRE * slowest:
        return "shapers", diagnose("links-are-shapers", route, **facts)
    if excess < -_MOST_SHORTFALL:
        return "others", diagnose("link-faster-or-absent", route, **facts)
    if excess <= _NOTABLE_EXCESS:
        return "as stated", None
    rate = network.link.rate / (total - stated) / 1e6
    if excess > _MOST_EXCESS:
        return "others", diagnose("link-missing-or-slower", route, rate=rate, **facts)
    return "as stated", diagnose("faster-links-left-out", route, rate=rate, **facts)
