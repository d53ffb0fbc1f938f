"""Split the loads of a network into the sources of cross traffic that offer them."""

from dataclasses import dataclass

import numpy as np

from pairtomo.measurements.traffic_traces import TrafficTrace, read_traffic_trace
from pairtomo.network import Network
from pairtomo.network.schedule import Knots
from pairtomo.network.traffic import entering_load
from pairtomo.support.errors import InputError, errors_in

_ROUNDING = 1e-9
"""A difference of loads this near 0 is floating-point error, and counts as 0."""


@dataclass(frozen=True)
class CrossSource:
    """Traffic over the queues from `first` to `last`, with the law of the first."""

    first: str
    last: str
    load: Knots
    """What it offers, over the capacity of its first queue."""


def cross_sources(network: Network) -> list[CrossSource]:
    """Return each queue's own source, even if it offers nothing, and then one for each flow."""
    sources = [CrossSource(name, name, _entering(network, name)) for name in network.queues]
    for number, flow in enumerate(network.flows):
        if flow.load is None:
            raise InputError(f"flows.{number}: no `load` is given, and ns-3 needs it")
        sources.append(CrossSource(flow.first, flow.last, ((0.0, flow.load),)))
    return sources


def capacity(network: Network, name: str) -> float:
    """Return a queue's rate in bytes a second."""
    rate = network.rate_of(name)
    assert rate is not None
    return rate / 8


def trace_at(network: Network, name: str) -> TrafficTrace:
    """Read the file that a queue with the law `trace` names."""
    with errors_in(f"queues.{name}.arrivals.file"):
        return read_traffic_trace(f"{network.queues[name].arrivals.file}")


def _entering(network: Network, name: str) -> Knots:
    """Return the part of a queue's load that is in no flow and comes from no other queue."""
    own, parent = _offered(network, name), _offered_before(network, name)
    knots = []
    for time in sorted({0.0, *(time for time, _ in own + parent)}):
        for loads in zip(_around(own, time), _around(parent, time), strict=True):
            load = entering_load(network, name, *loads)
            if load < -_ROUNDING:
                raise InputError(
                    f"queues.{name}: `load` is {-load:.3g} less than the traffic that comes from "
                    "other queues; raise it"
                )
            knots.append((time, load if load > _ROUNDING else 0.0))
    return tuple(dict.fromkeys(knots))


def _offered(network: Network, name: str) -> Knots:
    """Return a queue's whole load. A trace without a `load` plays at its own pace."""
    queue = network.queues[name]
    if queue.load is not None or queue.arrivals.file is None:
        return network.schedule(name)
    trace = trace_at(network, name)
    own = float(trace.sizes.sum()) / trace.period / capacity(network, name)
    parent = _offered_before(network, name)
    return tuple((time, own - entering_load(network, name, 0.0, load)) for time, load in parent)


def _offered_before(network: Network, name: str) -> Knots:
    """Return the load of the queue before, where a share of it goes on through this one."""
    queue = network.queues[name]
    return _offered(network, queue.after) if queue.after and queue.through else ((0.0, 0.0),)


def _around(knots: Knots, time: float) -> tuple[float, float]:
    """Return a schedule's load just before a time and just after it, which differ at a step."""
    here = [load for when, load in knots if when == time]
    here = here or [float(np.interp(time, *np.array(knots).T))]
    return here[0], here[-1]
