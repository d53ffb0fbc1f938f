"""A rough forecast of a run's CPU time, for packing runs into jobs."""

from pairtomo.network import Network
from pairtomo.network.schedule import knots_of
from pairtomo.network.traffic import packet_slots

_START_SECONDS = 0.1
_PROBE_SECONDS = 8e-6
"""For one probe on one link."""
_PACKET_SECONDS = 2e-6
"""For one cross packet on one link."""
_SEGMENT_SECONDS = 6e-5
"""For one TCP segment on one link, with its access link and its acknowledgement."""
_UNKNOWN_LOAD = 0.5
"""Stands for the load of a trace at its own pace, so that a forecast reads no file."""


def cpu_seconds(network: Network, slots: int) -> float:
    """Forecast the CPU time of an ns-3 run, roughly.

    Args:
        network: The network, with its loads.
        slots: The length of the run, with its warm-up.

    Returns:
        Seconds on one core.

    Example:
        >>> round(cpu_seconds(Network.path([0.5]), 1_000_000), 1)
        1.2
    """
    return _START_SECONDS + slots * sum(_slot_seconds(network, name) for name in network.queues)


def _slot_seconds(network: Network, name: str) -> float:
    """Return the CPU seconds for one slot of one queue."""
    queue = network.queues[name]
    knots = knots_of(_UNKNOWN_LOAD if queue.load is None else queue.load)
    load = sum(level for _, level in knots) / len(knots)
    probes = 2 * _PROBE_SECONDS / network.probes.mean_gap
    if network.link and queue.arrivals.law == "tcp":
        segment = queue.arrivals.tcp.segment_bytes / network.link.probe_bytes
        return probes + _SEGMENT_SECONDS * load / (segment * network.probe_slots(name))
    return probes + _PACKET_SECONDS * load / packet_slots(network, name)
