"""The law `trace`: a file's packets, replayed in a loop at the pace that gives a queue its load."""

import os
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeVar

import numpy as np

from pairtomo.diagnostics import diagnose
from pairtomo.measurements.traffic_traces import TrafficTrace, read_traffic_trace
from pairtomo.network import Network
from pairtomo.network.schedule import knots_of
from pairtomo.network.traffic import entering_load
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.schema import validated

AnyNetwork = TypeVar("AnyNetwork", bound=Network)


@lru_cache(8)
def _read_version(path: str, _version: tuple[int, ...]) -> TrafficTrace:
    """Read a trace. `_version` only keys the cache, so that a changed file is read again."""
    return read_traffic_trace(path)


def trace_of(network: Network, name: str) -> TrafficTrace:
    """Return a queue's trace. The file is read again only when it has changed."""
    path = os.path.join(os.curdir, network.queues[name].arrivals.file or "")  # so `-` is a file
    with errors_in(f"queues.{name}.arrivals.file"):
        try:
            found = os.stat(path)
        except (OSError, ValueError):
            raise InputError(f"{os.path.normpath(path)}: no such file; check the path") from None
        version = found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
        return _read_version(path if path == "./-" else os.path.normpath(path), version)


def _work(network: Network, name: str, trace: TrafficTrace) -> float:
    """Return the slots that the queue takes to send the whole trace."""
    if network.link is None:
        return float(len(trace.sizes))
    return float(trace.sizes.sum()) * network.probe_slots(name) / network.link.probe_bytes


def with_trace_loads(network: AnyNetwork) -> AnyNetwork:
    """Return the network with each trace's own load filled in, where `load` is missing."""
    open_loads = [name for name in network.trace_queues if network.queues[name].load is None]
    for name in sorted(open_loads, key=lambda one: len(network.route(one))):
        keys = network.model_dump(exclude_defaults=True)
        keys["queues"][name]["load"] = _own_load(network, name)
        network = validated(type(network), keys, "")
    return network


def _own_load(network: Network, name: str) -> float:
    """Return the load of a queue whose trace plays at its recorded speed."""
    queue = network.queues[name]
    if network.link is None:
        raise InputError(
            f"queues.{name}: slotted links have no rate, so a trace needs a `load` to set its pace"
        )
    parent = network.queues[queue.after].true_load if queue.after and queue.through else 0.0
    if not isinstance(parent, float):
        raise InputError(f"queues.{name}: give a `load`, as {queue.after} has no constant one")
    trace = trace_of(network, name)
    load = _work(network, name, trace) * network.link.slot_seconds / trace.period
    load -= entering_load(network, name, 0.0, parent)
    if load >= 1 and not queue.buffer:
        raise InputError(
            f"queues.{name}: the trace gives a load of {load:.3g}, and the queue is unstable; give "
            "a `load` to slow it down, or check the link's rate and the unit of its times"
        )
    return load


def repetition_warnings(network: Network, slots: int) -> Iterator[str]:
    """Yield each trace's reader warnings, and one if the run repeats it or uses only a part."""
    for name in network.trace_queues:
        trace, queue = trace_of(network, name), network.queues[name]
        yield from trace.warnings
        mean = [
            float(np.mean([load for _, load in knots_of(network.queues[one].true_load or 0.0)]))
            for one in (name, queue.after or name)
        ]
        passes = entering_load(network, name, *mean) * slots * queue.speed
        passes /= _work(network, name, trace)
        if passes > 1.1:
            yield diagnose("trace-repeated", [name], queue=name, count=passes)
        elif 0 < passes < 0.9:
            yield diagnose("trace-in-part", [name], queue=name, share=passes)


class Replay:
    """A position in a looped trace, which advances at the speed that gives a load."""

    def __init__(self, network: Network, name: str, rng: np.random.Generator) -> None:
        trace = trace_of(network, name)
        self._length = _work(network, name, trace)
        self._places, self._sizes = trace.seconds * (self._length / trace.period), trace.sizes
        self._place = rng.random() * self._length

    def packets(self, start: float, end: float, load: float) -> tuple[Floats, Ints]:
        """Return the sorted arrival times and the sizes in bytes of the next stretch's packets."""
        first, last = self._place, self._place + load * (end - start)
        laps, self._place = divmod(last, self._length)
        count = len(self._places)
        ends = np.searchsorted(self._places, [first, self._place])
        lap, row = np.divmod(np.arange(ends[0], int(laps) * count + ends[1]), count)
        times = start + (self._places[row] + lap * self._length - first) / (load or 1.0)
        return np.clip(times, start, np.nextafter(end, start)), self._sizes[row]
