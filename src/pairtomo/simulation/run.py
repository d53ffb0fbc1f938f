"""Send probe pairs through a tree of simulated queues."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pairtomo.diagnostics import Diagnostic, diagnose
from pairtomo.measurements.observations import Observations
from pairtomo.network import Network, NetworkLike, Probes, load_network, parameters
from pairtomo.network.traffic import is_independent, needs_events, packet_slots
from pairtomo.simulation.replay import repetition_warnings, trace_of, with_trace_loads
from pairtomo.simulation.transfers import delayed, moved, retimed
from pairtomo.support.arrays import Bools, Floats, Ints
from pairtomo.support.errors import InputError
from pairtomo.support.limits import DEFAULT_LIMITS, Limits
from pairtomo.support.schema import Natural, Number, Whole, checked, validated

WARMUP = 100_000
"""The default slots that are simulated first and discarded. A queue at a load of 0.99 forgets
its start in about 20,000."""


def check_simulation(network: Network, slots: int, warmup: int, limits: Limits) -> None:
    """Refuse a run that lacks a true value or is too large."""
    for parameter in parameters(network):
        parameter.require_truth()
    for number, flow in enumerate(network.flows):
        if flow.load is None:
            raise InputError(f"flows.{number}: no `load` is given, and a simulation needs it")
    for name in network.trace_queues:
        trace_of(network, name)
    remedy = "use fewer slots, and more replicates"
    limits.check("slots", slots + warmup, "the simulation", remedy)
    limits.check("pairs", (slots + warmup) / network.probes.mean_gap, "the simulation", remedy)
    limits.check(
        "through_bytes", (slots + warmup) * _through_bytes(network), "the simulation", remedy
    )


def _through_bytes(network: Network) -> float:
    """Return the bytes of memory that through traffic takes for each slot of the run."""
    fed = [
        (queue.after, queue) for queue in network.queues.values() if queue.after and queue.through
    ]
    if needs_events(network):
        return 0.0  # such packets are kept only while they are in a queue
    if network.link is None:
        return sum(queue.speed / 8 for _, queue in fed)
    packets = (
        queue.through
        * max(load for _, load in network.schedule(parent))
        / packet_slots(network, parent)
        for parent, queue in fed
    )
    return 2 * 12 * sum(packets)  # a time and a size, and their copy as the parts are joined


def simulate(
    network: NetworkLike,
    slots: int,
    seed: int,
    warmup: int = WARMUP,
    limits: Limits = DEFAULT_LIMITS,
) -> Observations:
    """Send probe pairs through a simulated network.

    Args:
        network: A `Network`, a mapping or a file's path, with its true loads.
        slots: The length of the run. A pair starts every `mean_gap` slots on average.
        seed: The same seed and network give the same pairs.
        warmup: The slots before the run, whose pairs are discarded.
        limits: Bounds the slots, the pairs and the memory.

    Returns:
        The pairs, with all times in slots. `provenance["loads"]` has the load that each queue
        really had in the run, without the probes.

    Raises:
        InputError: if an argument is invalid, a load is missing, or a limit is exceeded.

    Example:
        >>> observed = simulate(Network.path([0.0, 0.0], separation=3, guard=10), 1000, seed=1)
        >>> set(observed.dispersion[:, 0].tolist())
        {3.0}
    """
    network = with_trace_loads(load_network(network))
    slots = int(checked(slots, Annotated[Number, Field(ge=1)], "slots"))
    seed, warmup = checked(seed, Natural, "seed"), checked(warmup, Natural, "warmup")
    check_simulation(network, slots, warmup, validated(Limits, limits, "limits"))
    rng = np.random.default_rng(seed)
    starts = _start_times(network.probes, -warmup, slots, rng)
    starts = starts if network.link else np.floor(starts, out=starts)
    separations, sizes = _kinds(network, len(starts), rng)
    times = np.empty((len(starts), 2), float if network.link else np.int64)
    times[:, 0] = starts
    np.add(times[:, 0], separations, out=times[:, 1])

    kept = slice(int(np.searchsorted(starts, 0)), None)
    # Recording the delays draws from a generator of its own, and so changes no pair.
    run = _Run(network, slots, warmup, rng, np.random.default_rng([seed, 1]))
    if needs_events(network):
        seen = dict(run.serve_together(times, sizes))
    else:
        waited = np.zeros(len(times)) if network.probes.delays else None
        seen = dict(run.descend(network.root, times, None, waited))
    dispersion, delay = (
        _side_by_side([seen[leaf][part] for leaf in network.leaves], kept) for part in (0, 1)
    )
    settings = {"seed": seed, "slots": slots, "warmup": warmup}
    loads = {name: run.loads[name] for name in network.queues}
    return Observations(
        network.leaves,
        dispersion,
        separation=separations[kept].astype(float),
        slot=np.round(starts[kept], 6) if network.link else starts[kept],
        warnings=(*_overloads(network), *repetition_warnings(network, slots)),
        provenance={**settings, "network": network.model_dump(mode="json"), "loads": loads},
        delay=delay,
        sizes=None if sizes is None else sizes[kept],
    )


def _side_by_side(columns: list[Any], rows: slice) -> Any:
    """Stack these rows of the leaves' columns, or return None if the columns are None."""
    if columns[0] is None:
        return None
    return (
        columns[0][rows, None] if len(columns) == 1 else np.column_stack([c[rows] for c in columns])
    )


def simulate_replicates(
    network: NetworkLike, slots: int, seeds: Sequence[int], workers: int = 1
) -> list[Observations]:
    """Simulate one run for each seed, in parallel.

    Args:
        network: A `Network`, a mapping or a file's path, with its true loads.
        slots: The length of each run, after the default warm-up.
        seeds: One seed for each run.
        workers: The threads to use, or -1 for every core. The results do not depend on it.

    Returns:
        What `simulate` returns for each seed, in order.

    Raises:
        InputError: as `simulate` does, or if `workers` is 0.

    Example:
        >>> runs = simulate_replicates(Network.path([0.5]), 1000, seeds=[1, 2])
        >>> [one.provenance["seed"] for one in runs]
        [1, 2]
    """
    from joblib import Parallel
    from joblib import delayed as task

    network, seeds = load_network(network), checked(seeds, list[Natural], "seeds")
    if checked(workers, Whole, "workers") == 0:
        raise InputError("workers: expected 1 or more, or -1 for every core, not 0")
    # The inner loops release the interpreter lock, so threads serve, and start at once.
    return Parallel(int(workers), prefer="threads")(
        task(simulate)(network, slots, s) for s in seeds
    )


def _start_times(probes: Probes, start: int, end: int, rng: np.random.Generator) -> Floats:
    """Draw the pairs' start times: each a guard time and an exponential wait after the last."""
    expected = (end - start) / probes.mean_gap
    last, parts = start - probes.guard * rng.random(), []
    while last < end:
        waits = rng.exponential(
            probes.mean_gap - probes.guard, int(expected + 6 * expected**0.5) + 1
        )
        waits += probes.guard
        waits[0] += last
        parts.append(np.cumsum(waits, out=waits))
        last = waits[-1]
    times = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return times[: np.searchsorted(times, end)]


def _kinds(
    network: Network, count: int, rng: np.random.Generator
) -> tuple[Ints | Floats, Floats | None]:
    """Draw each pair's separation and, if the plan has several, its probes' sizes."""
    if not (network.link and network.has_probe_sizes):
        return _separations(network.probes, count, rng), None
    separations, sizes, shares = zip(*network.probes.kinds(network.link.probe_bytes), strict=True)
    chosen = rng.choice(len(shares), count, p=shares)
    return np.array(separations)[chosen], np.array(sizes, float)[chosen]


def _separations(probes: Probes, count: int, rng: np.random.Generator) -> Ints | Floats:
    values = np.array(list(probes.mix))
    if len(values) == 1:
        return np.broadcast_to(values[0], count)
    return rng.choice(values, count, p=list(probes.mix.values()))


def _overloads(network: Network) -> Iterator[Diagnostic]:
    """Warn of each queue without a buffer that the probes' own load makes unstable."""
    whole = network.link.probe_bytes if network.link else 1
    probes = sum(one.share * sum(one.bytes) for one in network.probes.kinds(whole)) / whole
    for name, queue in network.queues.items():
        own = probes * network.probe_slots(name) / (network.probes.mean_gap * queue.speed)
        total = own + max(load for _, load in network.schedule(name))
        if total >= 1 and not queue.buffer:
            yield diagnose("unstable-queue", [name], queue=name, load=total)


@dataclass
class _Run:
    """The state of one simulation, as the probes go from the root to the leaves."""

    network: Network
    slots: int
    warmup: int
    rng: np.random.Generator
    delay_rng: np.random.Generator
    flows: dict[str, Any] = field(default_factory=dict)
    """By the queue that it goes to, the through traffic that has left the queue before."""
    loads: dict[str, float] = field(default_factory=dict)
    """The load that each queue had, once it has been served."""

    def serve_together(
        self, times: Floats, sizes: Floats | None
    ) -> Iterator[tuple[str, tuple[Floats, Floats | None]]]:
        """Yield each leaf's dispersions and delays, from one loop over all queues' events."""
        from pairtomo.simulation.event_queues import serve_network  # numba is slow to import

        network, link = self.network, self.network.link
        assert link is not None
        sizes = np.full(times.shape, float(link.probe_bytes)) if sizes is None else sizes
        received, self.loads = serve_network(
            network, times, sizes, self.slots, self.warmup, self.rng
        )
        for column, leaf in enumerate(network.leaves):
            arrived, waited = received[..., column], None
            if network.probes.delays:
                byte_time = sum(map(network.probe_slots, network.route(leaf))) / link.probe_bytes
                waited = arrived[:, 0] - times[:, 0] - byte_time * sizes[:, 0]
            yield leaf, self._measured(arrived, np.isnan(arrived), waited)

    def descend(
        self, name: str, times: Any, lost: Bools | None, waited: Floats | None
    ) -> Iterator[tuple[str, tuple[Floats, Floats | None]]]:
        """Serve the probes at `name` and below, and yield each leaf's dispersions and delays.

        `waited` is how long each first probe has waited so far, if delays are recorded.
        """
        queue, rng = self.network.queues[name], self.rng
        if queue.after:
            times = retimed(times, queue.speed / self.network.queues[queue.after].speed, rng)
        series = self._plain_series(name)
        arrivals = None if waited is None else times[:, 0].copy()
        times = self._departures(series, delayed(times, queue.delay, rng), lost)
        name, queue = series[-1], self.network.queues[series[-1]]
        times = delayed(times, queue.exit_delay, rng)
        if waited is not None:
            # On slotted links a probe that does not wait leaves in the slot in which it came.
            sending = sum(map(self.network.probe_slots, series)) if self.network.link else 0
            waited = waited + (times[:, 0] - arrivals - sending) / queue.speed
        if queue.loss:
            lost = (rng.random(times.shape) < queue.loss) | (False if lost is None else lost)
        children = self.network.children(name)
        if not children:
            yield name, self._measured(times, lost, waited)
        # Each branch overwrites the times that it gets.
        copies: Iterable[Any] = (times if one == children[-1] else times.copy() for one in children)
        if queue.fork:
            copies = moved(times, queue.fork.moves, len(children), rng)
        for child, copy in zip(children, copies, strict=True):
            yield from self.descend(child, copy, lost, waited)

    def _plain_series(self, name: str) -> list[str]:
        """Return the queue, and those after it that get its probes unchanged and in order."""
        queue, children = self.network.queues[name], self.network.children(name)
        if len(children) != 1 or queue.exit_delay or queue.loss or queue.fork:
            return [name]
        child = self.network.queues[children[0]]
        plain = not child.delay and child.speed == queue.speed
        return [name, *(self._plain_series(children[0]) if plain else ())]

    def _departures(self, series: list[str], times: Any, lost: Bools | None) -> Any:
        """Serve the probes at queues in series, and return when they leave the last."""
        from pairtomo.simulation.loops import out_of_order  # numba is slow to import
        from pairtomo.simulation.packet_queues import serve_packets
        from pairtomo.simulation.queues import serve

        served = times.ravel() if lost is None else times[~lost]
        # Only the probes of overlapping pairs are out of order, so only they are sorted.
        places = out_of_order(served)
        sources = places[np.argsort(served[places], kind="stable")]
        served[places] = served[sources]
        for name in series:
            queue = self.network, name, served, self.slots, self.warmup, self.rng
            if is_independent(self.network, name):
                tally = serve(*queue)
            else:
                flows, tally = serve_packets(*queue, self.flows.pop(name, None))
                self.flows |= flows
            self.loads[name] = tally.load(self.network.schedule(name))
        served[sources] = served[places]
        departures = served.reshape(times.shape) if lost is None else times
        if lost is not None:  # a lost probe shadows its partner, so that later delays stay valid
            departures[~lost] = served
            departures[:, 0] = np.where(lost[:, 0], departures[:, 1] - 1, departures[:, 0])
            departures[:, 1] = np.where(lost[:, 1], departures[:, 0] + 1, departures[:, 1])
        return departures

    def _measured(
        self, times: Any, lost: Bools | None, waited: Floats | None
    ) -> tuple[Floats, Floats | None]:
        """Return the dispersions and delays that a receiver sees, with its noise and losses."""
        seen = np.subtract(times[:, 1], times[:, 0], out=np.empty(len(times)))
        if link := self.network.link:
            if link.timestamp_noise:
                spread = np.sqrt(2) * link.timestamp_noise / link.slot_seconds
                noise = self.rng.normal(0, spread, len(seen))
                seen += noise
                if waited is not None:  # the first timestamp's error, given the difference of both
                    waited = waited + self.delay_rng.normal(-noise / 2, spread / 2)
            seen = np.round(seen, 6)
            seen[seen <= 0] = np.nan  # a receiver takes these for reordered probes
        if lost is not None:
            seen[lost.any(axis=1)] = np.nan
        if waited is not None:
            waited = np.where(
                False if lost is None else lost[:, 0], np.nan, np.round(waited, 6) + 0.0
            )
        return seen, waited
