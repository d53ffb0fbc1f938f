"""Simulated replicas of a measurement: the same probes, under any loads and through shares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pairtomo.estimation import crowding
from pairtomo.estimation.encoding import dispersion_noise, has_delays, is_unslotted
from pairtomo.estimation.sample import Sample
from pairtomo.estimation.through.cells import Cells
from pairtomo.measurements.observations import Observations
from pairtomo.network import Network, Parameter, Probes, unknowns
from pairtomo.network.parameters import through_shares, with_values
from pairtomo.network.probes import LONGEST_SEPARATION
from pairtomo.network.traffic import has_plain_link, needs_events, packet_slots, rate_ratio
from pairtomo.simulation import simulate
from pairtomo.support.arrays import Floats
from pairtomo.support.errors import InputError

_MOST_QUEUES = 15
"""A binary tree of depth 4. The replicas of a round, and the time for each, both grow with the
queues."""
_LEAST_PAIRS = 500
"""Fewer pairs fill under 20 cells of the least count, too few to fit and to test."""
_LONGEST_GAP = 500.0
"""Pairs this many probe times apart hardly disturb each other, and longer gaps only cost time."""
_WARMUP = 10_000
"""In transmission times, before each replica. It is a tenth of a simulation's default, as a search
runs hundreds."""
_BATCH = 50
"""The successive pairs in a batch, for the cells' covariance. It must outlast a backlog, and leave
more batches than cells."""
_HIGHEST_LOAD = 0.98
"""The highest load that is simulated, probes included. Nearer to 1 a queue would not settle within
a replica."""
_MOST_SEPARATIONS = 64
"""Above so many distinct separations, as from a sender's jitter, quantiles stand in for them."""
_LEAST_GAP = 2.1
"""In slots: just above the least mean gap that a probe plan allows."""
_LEAST_NOISE = 1e-3
"""In slots. Weaker timestamp noise moves hardly a pair to another cell, and is not simulated."""
_LEAST_BATCHES = 4
"""The fewest batches in a replica, so that it has some left for a covariance after its own mean."""
_RANDOM_STREAM = 13
"""An arbitrary tag, which keeps these draws apart from those of a simulation with the same seed."""
_PACKET_COST = 3
"""Roughly the time to simulate a packet on an unslotted link, in slots of a slotted queue."""


@dataclass(frozen=True)
class Replica:
    """One simulated copy of the measurement, at the values `point` of the unknowns."""

    point: Floats
    pairs: Observations
    batches: Floats
    """[batch, cell]: each batch's share of pairs in each cell."""

    @property
    def size(self) -> int:
        return len(self.batches) * _BATCH


def why_no_replicas(network: Network, observations: Observations) -> str | None:
    """Return why this measurement cannot be simulated, or None if it can."""
    if len(network.queues) > _MOST_QUEUES:
        return f"it takes up to {_MOST_QUEUES} queues, and the network has {len(network.queues)}"
    if needs_events(network):
        return "it models neither `flows` nor the tcp law"
    if (count := len(_whole_pairs(observations))) < _LEAST_PAIRS:
        return f"it needs {_LEAST_PAIRS} pairs that every leaf saw whole, and the data have {count}"
    return None


def _whole_pairs(observations: Observations) -> Observations:
    """Return the pairs with no missing value. A column that most lack is dropped instead."""
    pairs = observations[np.asarray(~np.isnan(observations.dispersion).any(axis=1))]
    for name in ("separation", "delay"):
        if (column := getattr(pairs, name)) is not None and len(pairs):
            known = ~np.isnan(column.reshape(len(pairs), -1)).any(axis=1)
            dropped: dict[str, Any] = {name: None}
            pairs = pairs[known] if known.mean() > 0.5 else replace(pairs, **dropped)
    return pairs


class Replicas:
    """Simulates copies of one measurement at any point.

    A point has a value for each of `free`: the network's unknowns, then the through shares.
    """

    def __init__(self, sample: Sample, seed: int) -> None:
        network, observations = sample.network, sample.observations
        if cause := why_no_replicas(network, observations):
            raise InputError(f"the method through cannot be used: {cause}")
        self.pairs = _whole_pairs(observations)
        self.unknowns = unknowns(network)
        self.shares = [one for one in through_shares(network) if has_plain_link(network, one.queue)]
        self.free = [*self.unknowns, *self.shares]
        self.network, self.gap_error = _as_probed(sample, self.pairs)
        self.cells = Cells(self.network, self.pairs, sample.screening.idle_spread)
        self.observed = self.cells.shares(self.pairs)
        self.rng = np.random.default_rng([seed, _RANDOM_STREAM])

    @property
    def slots_a_pair(self) -> float:
        """Return the cost of simulating one pair, in slots of a slotted queue."""
        network = self.network
        packets = (1 / packet_slots(network, name) for name in network.queues)
        return network.probes.mean_gap * (
            _PACKET_COST * sum(packets) if network.link else len(network.queues)
        )

    def loads(self, point: Floats) -> dict[str, float]:
        """Return every queue's load at a point, fixed ones too."""
        queues = self.network.queues.items()
        loads = {name: self.network.schedule(name)[0][1] for name, q in queues if q.fixed}
        values = zip(self.free, point.tolist(), strict=True)
        return loads | {one.queue: value for one, value in values if one.kind == "load"}

    def load_from_before(self, name: str, loads: dict[str, float]) -> float:
        """Return a queue's through load if all its parent's cross traffic went on through it."""
        return rate_ratio(self.network, name) * loads[str(self.network.queues[name].after)]

    def with_shares(self, point: Floats, shares: Floats) -> Floats:
        """Return the point with other through shares, and the same traffic entering."""
        old, new = self.loads(point), self.loads(point)
        before = point[len(self.unknowns) :]
        for place in self._from_the_root():
            name = self.shares[place].queue
            if not self.network.queues[name].fixed:
                new[name] += shares[place] * self.load_from_before(name, new)
                new[name] -= before[place] * self.load_from_before(name, old)
        values = [
            new[p.queue] if p.kind == "load" else x
            for p, x in zip(self.unknowns, point, strict=False)
        ]
        return np.append(values, shares)

    def _from_the_root(self) -> list[int]:
        """Return the indices of the through shares, parents first."""
        depths = [len(self.network.route(one.queue)) for one in self.shares]
        return np.argsort(depths, kind="stable").tolist()

    def feasible(self, point: Floats) -> Floats:
        """Return a nearby point that can be simulated: stable, with shares that the loads allow."""
        network, highest = self.network, [self._highest(one) for one in self.free]
        point = np.clip(point, [one.low for one in self.free], highest)
        loads, shares = self.loads(point), point[len(self.unknowns) :]
        parents = np.array([str(network.queues[one.queue].after) for one in self.shares])
        for place, one in enumerate(self.shares):
            brought = self.load_from_before(one.queue, loads)
            shares[place] = min(shares[place], loads[one.queue] / max(brought, 1e-12))
        for parent in set(parents):
            shares[parents == parent] /= max(shares[parents == parent].sum(), 1)
        return point

    def _highest(self, parameter: Parameter) -> float:
        """Return the highest value of an unknown that can be simulated."""
        if parameter.kind != "load":
            return parameter.high
        network, law = self.network, self.network.queues[parameter.queue].arrivals
        own = 2 * network.probe_slots(parameter.queue) / network.probes.mean_gap
        sources = law.on_off.sources * law.on_off.peak if law.law == "on_off" else 1.0
        return max(min(_HIGHEST_LOAD - own, _HIGHEST_LOAD * sources), 0.0)

    def new_seed(self) -> int:
        return int(self.rng.integers(2**62))

    def at(self, point: Floats, pairs: float, seed: int | None = None) -> Replica:
        """Simulate about so many pairs at a point.

        Replicas with one seed that differ only in their through shares use common random numbers.
        """
        point, seed = self.feasible(point), self.new_seed() if seed is None else seed
        network = with_values(self.network, point[: len(self.unknowns)].tolist())
        queues = dict(network.queues)
        for one, share in zip(self.shares, point[len(self.unknowns) :].tolist(), strict=True):
            queues[one.queue] = queues[one.queue].model_copy(update={"through": share})
        network = network.model_copy(update={"queues": queues})
        slots = int(max(pairs, _LEAST_BATCHES * _BATCH) * network.probes.mean_gap)
        warmup = int(_WARMUP * max(map(network.probe_slots, queues)))
        found = _whole_pairs(simulate(network, slots, seed, warmup))
        return Replica(point, found, self.cells.batch_counts(found, _BATCH) / _BATCH)


def pair_covariance(replicas: list[Replica]) -> Floats:
    """Return the covariance of the cells' shares, times the count of pairs."""
    centred = np.concatenate([one.batches - one.batches.mean(axis=0) for one in replicas])
    return _BATCH * (centred.T @ centred) / (len(centred) - len(replicas))


def _as_probed(sample: Sample, whole: Observations) -> tuple[Network, float]:
    """Return the network to simulate, and the probe load that shortening its gaps adds.

    It has the probes and the noise that the data show, and no loss or through share.
    """
    network, observations = sample.measured_network, sample.observations
    network = network if is_unslotted(network, observations) else network.slotted()
    timing = sample.timing or network.probes
    slowest = max(map(network.probe_slots, network.queues))
    separation = network.probes.separation
    if whole.separation is not None:
        separation = _law_of(whole.separation if network.link else np.rint(whole.separation))
    mean_gap = min(timing.mean_gap, _LONGEST_GAP * slowest + 2 * max(separation))
    guard = min(timing.guard, crowding.shortest_gap(observations))
    probes = Probes(
        separation=separation,
        priority=network.probes.priority,
        mean_gap=max(mean_gap, _LEAST_GAP),
        guard=min(int(guard * mean_gap / timing.mean_gap), int(mean_gap)),
        delays=has_delays(whole),
    )
    plain = {"loss": 0.0, "through": 0.0}
    queues = {name: queue.model_copy(update=plain) for name, queue in network.queues.items()}
    link = network.link
    if link and link.timestamp_noise is None:
        noise = float(np.mean([*dispersion_noise(network, whole).values()])) / np.sqrt(2)
        seconds = noise * link.slot_seconds if noise > _LEAST_NOISE else 0.0
        link = link.model_copy(update={"timestamp_noise": seconds})
    probed = network.model_copy(update={"queues": queues, "probes": probes, "link": link})
    return probed, 2 * slowest * (1 / mean_gap - 1 / timing.mean_gap)


def _law_of(separation: Floats) -> dict[float, float]:
    """Return the counts of the separations, to 0.01 slots, or by quantiles if too many."""
    values = np.round(np.clip(separation, 0, LONGEST_SEPARATION), 2)
    if len(np.unique(values)) > _MOST_SEPARATIONS:
        values = np.quantile(values, (np.arange(1000) + 0.5) / 1000, method="nearest")
    distinct, counts = np.unique(values, return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))


def warm_up() -> None:
    """Compile the simulator's loops."""
    queues: dict[str, Any] = {"q1": {"load": 0.5}, "q2": {"after": "q1", "load": 0.5}}
    for link in (None, {"rate": 1e7, "probe_bytes": 1250}):
        for share in (0.0, 0.5):
            queues["q2"]["through"] = share
            simulate({"queues": queues, "link": link}, 1000, 0, 0)
