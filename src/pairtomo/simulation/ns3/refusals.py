"""Refuse, by its key, what the program cannot simulate."""

from pairtomo.network import Link, Network, parameters
from pairtomo.network.arrivals import ARRIVAL_LAWS
from pairtomo.simulation.ns3.scenario import LAW_WORDS, SECOND_NS
from pairtomo.simulation.ns3.sources import capacity, cross_sources, trace_at
from pairtomo.support.errors import InputError

_LEAST_PROBE_BYTES = 34
"""PPP, IPv4 and UDP headers, and the probe's number."""
_LEAST_PACKET_BYTES = 2
"""A PPP header."""
_LEAST_PROBE_NS = 100
"""ns-3 rounds each transmission to a nanosecond, which is then at most 0.5% of a probe's."""
_LEAST_BITS_PER_SECOND = 100
"""ns-3 takes whole bit/s, which is then within 0.5% of the rate."""


def check_network(network: Network) -> None:
    """Check that ns-3 can simulate a network.

    Args:
        network: The network, with its true loads.

    Raises:
        InputError: naming the first key that ns-3 cannot simulate.

    Example:
        >>> link = Link(rate="10 Mbit/s", probe_bytes=1250)
        >>> check_network(Network(queues={"q1": {"load": 0.5}}, link=link))
    """
    if network.link is None:
        raise InputError(
            "link: ns-3 has no slotted links; add a `link:` block, such as "
            "`link: {rate: 10 Mbit/s, probe_bytes: 1250}`"
        )
    _check_sizes(network, network.link)
    for name in network.queues:
        _check_rates(network, network.link, name)
        _check_law(network, name)
    for parameter in parameters(network):
        if parameter.kind != "load":
            parameter.require_truth()
    cross_sources(network)


def _check_sizes(network: Network, link: Link) -> None:
    least = min(min(kind.bytes) for kind in network.probes.kinds(link.probe_bytes))
    if least < _LEAST_PROBE_BYTES:
        key = "link.probe_bytes" if least == link.probe_bytes else "probes.pairs"
        raise InputError(
            f"{key}: in ns-3 a probe needs {_LEAST_PROBE_BYTES} bytes for its headers and its "
            f"number, and one has {least}; make it larger"
        )
    if min(link.sizes) < _LEAST_PACKET_BYTES:
        raise InputError(
            f"link.packet_bytes: in ns-3 a packet needs {_LEAST_PACKET_BYTES} bytes for its "
            "header; make it larger"
        )


def _check_rates(network: Network, link: Link, name: str) -> None:
    queue = network.queues[name]
    key = f"queues.{name}.rate" if queue.rate else "link.rate"
    probe_ns = SECOND_NS * link.probe_bytes / capacity(network, name)
    if probe_ns < _LEAST_PROBE_NS:
        raise InputError(
            f"{key}: ns-3 counts whole nanoseconds, and a probe takes only {probe_ns:.3g}; "
            f"lower the rate until it takes {_LEAST_PROBE_NS}"
        )
    rates = {key: queue.rate or link.rate}
    rates[f"queues.{name}.arrivals.access_rate"] = queue.arrivals.access_rate or rates[key]
    for rate_key, rate in rates.items():
        if rate < _LEAST_BITS_PER_SECOND:
            raise InputError(
                f"{rate_key}: ns-3 takes whole bit/s, so give {_LEAST_BITS_PER_SECOND} or more"
            )


def _check_law(network: Network, name: str) -> None:
    arrivals = network.queues[name].arrivals
    if not (ARRIVAL_LAWS[arrivals.law].batch_sizes or arrivals.law in LAW_WORDS):
        raise InputError(f"queues.{name}.arrivals.law: ns-3 has no source of {arrivals.law}")
    if arrivals.file:
        sizes = trace_at(network, name).sizes
        if sizes[sizes > 0].min() < _LEAST_PACKET_BYTES:
            raise InputError(
                f"queues.{name}.arrivals.file: in ns-3 a packet needs {_LEAST_PACKET_BYTES} bytes "
                "for its header, and one has 1; check the column of sizes"
            )
