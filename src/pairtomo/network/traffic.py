"""How the cross traffic of a network fits together: what enters where, and what goes through."""

from typing import Protocol

import numpy as np

from pairtomo.network.flows import Flow
from pairtomo.network.probes import Link
from pairtomo.network.queue import Queue
from pairtomo.network.schedule import knots_of, load_at
from pairtomo.support.errors import InputError

_ROUNDING = 1e-9
"""The slack in a sum of loads or of shares, which floating point can put just beyond its bound."""


class QueueTree(Protocol):
    """What these functions need of a `Network`, whose own checks call them."""

    @property
    def queues(self) -> dict[str, Queue]: ...

    @property
    def link(self) -> Link | None: ...

    @property
    def flows(self) -> tuple[Flow, ...]: ...

    @property
    def has_probe_sizes(self) -> bool: ...

    def route(self, name: str) -> list[str]: ...

    def children(self, name: str) -> tuple[str, ...]: ...

    def probe_slots(self, name: str) -> float: ...


def rate_ratio(network: QueueTree, name: str) -> float:
    """Return the rate of the queue before over this queue's rate; 0 at the root."""
    parent = network.queues[name].after
    return network.probe_slots(name) / network.probe_slots(parent) if parent else 0.0


def queues_of(network: QueueTree, flow: Flow) -> list[str]:
    """Return the queues that a flow crosses, in order."""
    route = network.route(flow.last)
    return route[route.index(flow.first) :]


def flow_load(network: QueueTree, name: str) -> float:
    """Return the part of a queue's load that `flows` offer."""
    return sum(
        (flow.load or 0.0) * network.probe_slots(name) / network.probe_slots(flow.first)
        for flow in network.flows
        if name in queues_of(network, flow)
    )


def entering_load(network: QueueTree, name: str, load: float, parent_load: float) -> float:
    """Return the part of a queue's load that is neither a flow nor through traffic."""
    through = network.queues[name].through * rate_ratio(network, name) * parent_load
    return load - through - flow_load(network, name)


def packet_slots(network: QueueTree, name: str) -> float:
    """Return the mean slots that a queue takes to send a cross packet."""
    if network.link is None:
        return 1.0
    mean_bytes = sum(size * share for size, share in network.link.sizes.items())
    return network.probe_slots(name) * mean_bytes / network.link.probe_bytes


def is_independent(network: QueueTree, name: str) -> bool:
    """Return whether a queue's traffic has no memory, and is shared with no other queue."""
    linked = (name, *network.children(name))
    has_through = any(network.queues[one].through for one in linked)
    return not (has_through or network.queues[name].arrivals.has_memory)


def needs_events(network: QueueTree) -> bool:
    """Return whether a simulation must serve all queues together, one event after another."""
    reacts = any(one.buffer or one.arrivals.law == "tcp" for one in network.queues.values())
    return bool(reacts or network.flows or network.has_probe_sizes)


def has_plain_link(network: QueueTree, name: str) -> bool:
    """Return whether packets reach a queue just as they leave the queue before."""
    queue = network.queues[name]
    parent = network.queues[queue.after or name]
    return not (queue.delay or parent.exit_delay or parent.fork or queue.speed != parent.speed)


def beyond_exact_law(network: QueueTree) -> str | None:
    """Return why the dispersions have no exact law, naming the key, or None if they have."""
    for name, queue in network.queues.items():
        if queue.arrivals.has_memory:
            return f"queues.{name}.arrivals: {queue.arrivals.law} traffic has memory"
        if queue.through:
            return f"queues.{name}.through: traffic crosses both {queue.after} and {name}"
        if queue.buffer:
            return f"queues.{name}.buffer: a full buffer drops packets"
    for flow in network.flows:
        return f"flows: traffic crosses both {flow.first} and {flow.last}"
    if network.has_probe_sizes:
        return "probes.pairs: the probes have several sizes"
    return None


def require_exact_law(network: QueueTree) -> None:
    """Raise an InputError, with a remedy, if the network's dispersions have no exact law."""
    if cause := beyond_exact_law(network):
        methods = "idle" if needs_events(network) else "idle or through"
        raise InputError(
            f"{cause}, so no exact law exists. Simulate it, estimate with the method {methods}, "
            "or drop the key (in a campaign, with `assume`)"
        )


def flow_conflict(network: QueueTree, flow: Flow) -> str | None:
    """Return why a flow does not fit the network, if it does not."""
    for key, name in (("from", flow.first), ("to", flow.last)):
        if name not in network.queues:
            return f"`{key}` names no queue ('{name}'); use: {', '.join(network.queues)}"
    if flow.first not in network.route(flow.last)[:-1]:
        return f"{flow.last} does not come after {flow.first}; a flow crosses two queues or more"
    for name, queue in network.queues.items():
        if queue.through:
            return f"`flows` and queues.{name}.through do not combine; write that as a flow too"
    return _too_few_sources(network.queues[flow.first], flow.load or 0.0)


def traffic_conflict(network: QueueTree, name: str) -> str | None:
    """Return why a queue's `through` or its sources cannot give its load, or None."""
    queue = network.queues[name]
    if sum(network.queues[one].through for one in network.children(name)) > 1 + _ROUNDING:
        return (
            "the `through` shares of the queues after it sum to more than 1; a packet goes one way"
        )
    if queue.through:
        if queue.after is None:
            return "`through` is a share of the traffic of the queue before, and the root has none"
        if not has_plain_link(network, name):
            return f"`through` needs a plain link from {queue.after}: no delay, fork or other speed"
    if not (loads := _entering_loads(network, name)):
        return None
    if min(loads) < -_ROUNDING:
        part = "the `flows` that cross it" if network.flows else f"the traffic from {queue.after}"
        return (
            f"`load` includes {part}, and is {-min(loads):.3g} less than that; raise `load`, or "
            f"lower {'theirs' if network.flows else '`through`'}"
        )
    return _too_few_sources(queue, max(loads))


def _too_few_sources(queue: Queue, load: float) -> str | None:
    """Return why a queue's on-off sources cannot offer this load, or None if they can."""
    sources = queue.arrivals.on_off
    if queue.arrivals.law == "on_off" and load >= sources.sources * sources.peak:
        return (
            f"{sources.sources} sources with a peak of {sources.peak:g} would never pause at a "
            f"load of {load:g}; raise `sources` or `peak`"
        )
    return None


def _entering_loads(network: QueueTree, name: str) -> list[float]:
    """Return a queue's entering load on both sides of each knot; none if a load is missing."""
    queue = network.queues[name]
    own = queue.true_load
    parent = network.queues[queue.after].true_load if queue.after and queue.through else 0.0
    if own is None or parent is None:
        return []
    knots = np.array([time for load in (own, parent) for time, _ in knots_of(load)])
    times = np.concatenate([knots - 1e-12, knots + 1e-12])
    pairs = zip(load_at(own, times).tolist(), load_at(parent, times).tolist(), strict=True)
    return [entering_load(network, name, *pair) for pair in pairs]
