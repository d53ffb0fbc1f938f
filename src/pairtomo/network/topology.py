"""A tree of queues with its probe plan. A path is a tree with one leaf."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pairtomo.network.arrivals import ARRIVAL_LAWS
from pairtomo.network.flows import Flow
from pairtomo.network.probes import Link, Probes, separation_law
from pairtomo.network.queue import Queue
from pairtomo.network.schedule import Knots, OfferedLoad, knots_of
from pairtomo.network.shapes import written_out
from pairtomo.network.traffic import flow_conflict, traffic_conflict
from pairtomo.support.errors import InputError
from pairtomo.support.schema import (
    Name,
    Schema,
    checked,
    require_instance,
    validated,
)
from pairtomo.support.yaml_files import naming_odd_spaces, read_yaml

MOST_QUEUES = 127
RESERVED_NAMES = ("pair", "slot", "separation", "block")
SIZE_COLUMNS = ("first_bytes", "second_bytes")
"""Of the data, where the probes have several sizes."""


class Network(Schema):
    """What is probed, and how."""

    queues: Annotated[dict[Name, Queue], Field(min_length=1, max_length=MOST_QUEUES)]
    """The queues, by name. The name `*` gives keys to all of them, and
    [`topology`](#topology) beside `queues` makes a path or a tree in one line."""
    probes: Probes = Probes()
    """The probe plan."""
    link: Link | None = None
    """Makes the links unslotted. Files of timestamps need it."""
    flows: Annotated[tuple[Flow, ...], Field(max_length=1000)] = ()
    """Unslotted links: cross traffic over several links, each a part of their `load`."""

    @classmethod
    def path(cls, loads: Sequence[Any], **probes: Any) -> "Network":
        """Poisson queues q1, q2, ... in series.

        >>> Network.path([0.7, 0.4], separation=[1, 16]).leaves
        ('q2',)
        """
        loads = checked(loads, list, "loads")
        return cls.tree(loads, range(1, len(loads)), **probes)

    @classmethod
    def tree(cls, loads: Sequence[Any], after: Sequence[int], **probes: Any) -> "Network":
        """Poisson queues q1, q2, ...; `after` numbers the queue that feeds each of q2, q3, ...

        >>> Network.tree([0.4, 0.5, 0.6, 0.3], after=[1, 1, 2]).leaves
        ('q3', 'q4')
        """
        loads = checked(loads, list, "loads")
        parents = [None, *(f"q{number}" for number in checked(after, list, "after"))]
        if len(parents) != len(loads):
            raise InputError(
                "give at least one load, and an entry of `after` for all but the first"
            )
        queues = {
            f"q{number}": {"after": parent, "load": load}
            for number, (parent, load) in enumerate(zip(parents, loads, strict=True), start=1)
        }
        return validated(Network, {"queues": queues, "probes": probes}, "network")

    @model_validator(mode="before")
    @classmethod
    def _write_out(cls, given: Any) -> Any:
        return written_out(given) if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names()
        self._check_shape()
        for key, value in (("probes.pairs", self.probes.pairs), ("flows", self.flows)):
            if value and not self.link:
                raise ValueError(f"{key}: this needs unslotted links; add a `link:` block")
        for number, flow in enumerate(self.flows):
            if problem := flow_conflict(self, flow):
                raise ValueError(f"flows.{number}: {problem}")
        if not (self.link or self.probes.is_whole):
            raise ValueError(
                "probes.separation: slotted links take whole numbers of slots; for others, add a "
                "`link:` block"
            )
        for name, queue in self.queues.items():
            if queue.fork and sorted(queue.fork.branches) != sorted(self.children(name)):
                after = ", ".join(self.children(name)) or "none"
                raise ValueError(f"queues.{name}.fork: `branches` must be its followers ({after})")
            if problem := self._link_conflict(queue) or traffic_conflict(self, name):
                raise ValueError(f"queues.{name}: {problem}")
        return self

    def _check_names(self) -> None:
        folded = [name.casefold() for name in self.queues]
        for name in self.queues:
            if name.casefold() in RESERVED_NAMES + SIZE_COLUMNS * self.has_probe_sizes:
                raise ValueError(f"queues.{name}: that names a column of the data; rename it")
            stem, _, last = name.casefold().rpartition(".")
            if self.probes.delays and last == "delay" and stem in folded:
                raise ValueError(f"queues.{name}: that names the column of a delay; rename it")
            if folded.count(name.casefold()) > 1:
                raise ValueError(f"queues.{name}: another queue differs only in letter case")

    def _check_shape(self) -> None:
        for name, queue in self.queues.items():
            if queue.after is not None and queue.after not in self.queues:
                known = ", ".join(self.queues)
                raise ValueError(f"queues.{name}.after: no queue '{queue.after}'; use: {known}")
        for name in self.queues:
            trail = [name]
            while (parent := self.queues[trail[-1]].after) is not None:
                if parent in trail:
                    cycle = " -> ".join([*trail[trail.index(parent) :], parent][::-1])
                    raise ValueError(f"queues: `after` makes a cycle, {cycle}; it must be a tree")
                trail.append(parent)
        roots = [name for name, queue in self.queues.items() if queue.after is None]
        if len(roots) > 1:
            raise ValueError(f"queues: {', '.join(roots)} all lack `after`; a tree has one root")

    def _link_conflict(self, queue: Queue) -> str | None:
        if self.link is None:
            if queue.rate is not None:
                return "`rate` needs a `link:` block; on slotted links use `speed`"
            if queue.buffer or queue.arrivals.law == "tcp":
                key = "`buffer`" if queue.buffer else "the tcp law"
                return f"{key} needs unslotted links; add a `link:` block"
            if queue.after is None and queue.speed != 1:
                return "`speed` is relative to the root, so the root's is 1"
        elif queue.delay or queue.exit_delay or queue.fork or queue.speed != 1:
            return "delays, `fork` and `speed` are for slotted links; drop them or `link:`"
        elif ARRIVAL_LAWS[queue.arrivals.law].per_slot:
            usable = (name for name, law in ARRIVAL_LAWS.items() if not law.per_slot)
            return f"unslotted links take these arrival laws: {', '.join(usable)}"
        return None

    @property
    def root(self) -> str:
        return next(name for name, queue in self.queues.items() if queue.after is None)

    @property
    def leaves(self) -> tuple[str, ...]:
        """The observed queues, in file order."""
        parents = {queue.after for queue in self.queues.values()}
        return tuple(name for name in self.queues if name not in parents)

    def children(self, name: str) -> tuple[str, ...]:
        """The queues that `name` feeds, in the order of its fork if it has one."""
        followers = [other for other, queue in self.queues.items() if queue.after == name]
        fork = self.queues[name].fork
        if fork and sorted(fork.branches) == sorted(followers):
            return fork.branches
        return tuple(followers)

    def route(self, name: str) -> list[str]:
        """The queues from the root to this one."""
        parent = self.queues[name].after
        return [*(self.route(parent) if parent else ()), name]

    def rate_of(self, name: str) -> float | None:
        """A queue's rate in bit/s, on unslotted links."""
        return (self.queues[name].rate or self.link.rate) if self.link else None

    def probe_slots(self, name: str) -> float:
        """How long a queue takes to send a probe, in the slots that its separations use."""
        own = self.queues[name].rate
        return self.link.rate / own if self.link and own else 1.0

    @property
    def has_probe_sizes(self) -> bool:
        """Whether the plan has a probe of another size than `probe_bytes`."""
        if not (self.link and self.probes.pairs):
            return False
        whole = self.link.probe_bytes
        return any(kind.bytes != (whole, whole) for kind in self.probes.kinds(whole))

    def schedule(self, name: str) -> Knots:
        """A queue's true load over the run."""
        load = self.queues[name].true_load
        if load is None:
            raise InputError(f"queues.{name}: no `load` is given, and this needs the true loads")
        return knots_of(load)

    def with_probes(self, **changes: Any) -> "Network":
        """The same network with these keys of `probes`. `separation` and `pairs` are one key."""
        keys = self.probes.model_dump()
        if changes.get("separation") is not None or changes.get("pairs"):
            keys = {key: keys[key] for key in keys.keys() - {"separation", "pairs"}}
        if changes.get("pairs"):
            del keys["delays"]
        probes = validated(Probes, keys | changes, "probes")
        if probes.pairs and not self.link:
            raise InputError("probes.pairs: this needs unslotted links; add a `link:` block")
        return self.model_copy(update={"probes": probes})

    def with_loads(self, loads: Mapping[str, float]) -> "Network":
        """The same network with these loads, by the queues' names.

        >>> Network.path([None, 0.4]).with_loads({"q1": 0.7}) == Network.path([0.7, 0.4])
        True
        """
        keys = self.model_dump()
        for name, load in checked(loads, dict[Name, OfferedLoad], "loads").items():
            if name not in self.queues:
                raise InputError(f"loads: no queue '{name}'; use: {', '.join(self.queues)}")
            keys["queues"][name]["load"] = load
            if (law := self.queues[name].arrivals).pmf is not None:
                keys["queues"][name]["arrivals"]["pmf"] = law.probabilities(load).tolist()
        return validated(Network, keys, "loads")

    @property
    def trace_queues(self) -> list[str]:
        """The queues whose cross traffic is replayed from a file."""
        return [name for name, queue in self.queues.items() if queue.arrivals.file]

    def with_trace_files(self, renamed: Callable[[str], object]) -> Self:
        """The same network, with each trace's file name replaced."""
        queues = dict(self.queues)
        for name, queue in self.queues.items():
            if file := queue.arrivals.file:
                law = queue.arrivals.model_copy(update={"file": str(renamed(file))})
                queues[name] = queue.model_copy(update={"arrivals": law})
        return self.model_copy(update={"queues": queues}) if self.trace_queues else self

    def as_modelled(self) -> "Network":
        """Return the network without buffers, and probed with just its pairs of `probe_bytes`.

        That is what the built-in estimators model. A load that needs its buffer is left open.
        """
        if not (self.link and (self.probes.pairs or any(q.buffer for q in self.queues.values()))):
            return self
        queues = {}
        for name, queue in self.queues.items():
            is_stable = all(load < 1 for _, load in knots_of(queue.load or 0.0))
            changes = {"buffer": None, "load": queue.load if is_stable else None}
            queues[name] = queue.model_copy(update=changes)
        network, whole = self.model_copy(update={"queues": queues}), self.link.probe_bytes
        if not self.probes.pairs:
            return network
        kinds = [one for one in self.probes.kinds(whole) if one.bytes == (whole, whole)]
        return network.with_probes(separation=separation_law(kinds) or self.probes.separation)

    def slotted(self) -> "Network":
        """The same tree without its `link` block."""
        queues = {name: q.model_copy(update={"rate": None}) for name, q in self.queues.items()}
        keys = {"queues": queues, "probes": self.probes, "flows": self.flows}
        return validated(Network, keys, "as slotted links")


NetworkLike = Network | Mapping[str, Any] | str | os.PathLike[str]


def load_network(source: NetworkLike) -> Network:
    """A network from a YAML file, or from a mapping of the same shape."""
    if isinstance(source, Network):
        return source
    if isinstance(source, Mapping):
        return validated(Network, dict(source), "network")
    require_instance(source, str | os.PathLike, "network", "a Network, a mapping or a file's path")
    with naming_odd_spaces(source):
        network = validated(Network, read_yaml(source), str(source))
    return network.with_trace_files(lambda file: Path(source).parent / file)
