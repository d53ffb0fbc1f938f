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
    """A path or a tree of queues, with its cross traffic and its probe plan.

    Raises:
        ValueError: pydantic's `ValidationError`, if a key is unknown or invalid, or the queues make
            no tree. `load_network` raises an `InputError` instead.

    Example:
        >>> network = Network(queues={"q1": {"load": 0.7}, "q2": {"after": "q1"}})
        >>> network.leaves, network.queues["q1"].load
        (('q2',), 0.7)
    """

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
        """Build a path of Poisson queues q1, q2, ... on slotted links.

        Args:
            loads: Each queue's load as a share of its capacity, or a schedule, or None if unknown.
            **probes: Keys of `probes`, such as `separation` and `guard`, in slots.

        Returns:
            The network, whose last queue is observed.

        Raises:
            InputError: if there is no load, or a load or a key is invalid.

        Example:
            >>> Network.path([0.7, 0.4], separation=[1, 16]).leaves
            ('q2',)
        """
        loads = checked(loads, list, "loads")
        return cls.tree(loads, range(1, len(loads)), **probes)

    @classmethod
    def tree(cls, loads: Sequence[Any], after: Sequence[int], **probes: Any) -> "Network":
        """Build a tree of Poisson queues q1, q2, ... on slotted links.

        Args:
            loads: Each queue's load as a share of its capacity, or a schedule, or None if unknown.
            after: The number of the queue that feeds each of q2, q3, ...
            **probes: Keys of `probes`, such as `separation` and `guard`, in slots.

        Returns:
            The network, whose leaves are observed.

        Raises:
            InputError: if `after` does not make a tree of these queues, or a value is invalid.

        Example:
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
        reserved = RESERVED_NAMES + SIZE_COLUMNS if self.has_probe_sizes else RESERVED_NAMES
        for name in self.queues:
            if name.casefold() in reserved:
                raise ValueError(f"queues.{name}: that names a column of the data; rename it")
            stem, _, last = name.casefold().rpartition(".")
            if self.probes.delays and last == "delay" and stem in folded:
                raise ValueError(f"queues.{name}: that names the column of a delay; rename it")
            if folded.count(name.casefold()) > 1:
                raise ValueError(f"queues.{name}: another queue differs only in letter case")

    def _check_shape(self) -> None:
        """Refuse an `after` that names no queue, makes a cycle or leaves several roots."""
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
        """Return why a queue's keys do not suit the kind of links, or None if they do."""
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
        """Return the name of the queue at which the probes enter.

        Example:
            >>> Network.path([0.7, 0.4]).root
            'q1'
        """
        return next(name for name, queue in self.queues.items() if queue.after is None)

    @property
    def leaves(self) -> tuple[str, ...]:
        """Return the names of the observed queues, which feed no other, in file order.

        Example:
            >>> Network.tree([0.4, 0.5, 0.6], after=[1, 1]).leaves
            ('q2', 'q3')
        """
        parents = {queue.after for queue in self.queues.values()}
        return tuple(name for name in self.queues if name not in parents)

    def children(self, name: str) -> tuple[str, ...]:
        """Return the queues that the queue `name` feeds, in the order of its `fork` if any.

        Raises:
            KeyError: if no queue has that name.

        Example:
            >>> Network.tree([0.4, 0.5, 0.6], after=[1, 1]).children("q1")
            ('q2', 'q3')
        """
        followers = [other for other, queue in self.queues.items() if queue.after == name]
        fork = self.queues[name].fork
        if fork and sorted(fork.branches) == sorted(followers):
            return fork.branches
        return tuple(followers)

    def route(self, name: str) -> list[str]:
        """Return the names of the queues from the root to the queue `name`, inclusive.

        Raises:
            KeyError: if no queue has that name.

        Example:
            >>> Network.tree([0.4, 0.5, 0.6], after=[1, 1]).route("q3")
            ['q1', 'q3']
        """
        parent = self.queues[name].after
        return [*(self.route(parent) if parent else ()), name]

    def rate_of(self, name: str) -> float | None:
        """Return the rate of the queue `name` in bit/s, or None on slotted links.

        Example:
            >>> link = {"rate": "10 Mbit/s", "probe_bytes": 1250}
            >>> load_network({"queues": {"q1": {}}, "link": link}).rate_of("q1")
            10000000.0
        """
        return (self.queues[name].rate or self.link.rate) if self.link else None

    def probe_slots(self, name: str) -> float:
        """Return the slots that the queue `name` takes to send a probe; 1 on slotted links.

        Example:
            >>> link = {"rate": "10 Mbit/s", "probe_bytes": 1250}
            >>> load_network({"queues": {"q1": {"rate": 2e7}}, "link": link}).probe_slots("q1")
            0.5
        """
        own = self.queues[name].rate
        return self.link.rate / own if self.link and own else 1.0

    @property
    def has_probe_sizes(self) -> bool:
        """Return whether the plan has a probe of another size than `probe_bytes`.

        Example:
            >>> Network.path([0.7]).has_probe_sizes
            False
        """
        if not (self.link and self.probes.pairs):
            return False
        whole = self.link.probe_bytes
        return any(kind.bytes != (whole, whole) for kind in self.probes.kinds(whole))

    def schedule(self, name: str) -> Knots:
        """Return the true load of the queue `name`, as knots of (fraction of the run, load).

        Raises:
            InputError: if the queue has no load.

        Example:
            >>> Network.path([0.7]).schedule("q1")
            ((0.0, 0.7),)
        """
        load = self.queues[name].true_load
        if load is None:
            raise InputError(f"queues.{name}: no `load` is given, and this needs the true loads")
        return knots_of(load)

    def with_probes(self, **changes: Any) -> "Network":
        """Return a copy of the network with a changed probe plan.

        Args:
            **changes: Keys of `probes`, with times in slots. Either of `separation` and `pairs`
                replaces both.

        Raises:
            InputError: if the plan is invalid, or has `pairs` on slotted links.

        Example:
            >>> Network.path([0.7]).with_probes(guard=100).probes.guard
            100
        """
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
        """Return a copy of the network with other loads.

        Args:
            loads: Shares of capacity, by the queues' names. The other queues keep theirs.

        Raises:
            InputError: if a name is unknown, or a load is invalid.

        Example:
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
        """Return the names of the queues whose cross traffic is replayed from a file.

        Example:
            >>> Network.path([0.7]).trace_queues
            []
        """
        return [name for name, queue in self.queues.items() if queue.arrivals.file]

    def with_trace_files(self, renamed: Callable[[str], object]) -> Self:
        """Return the network with the file name of each traffic trace replaced.

        Args:
            renamed: Takes a trace's file name, and returns the new name or path.

        Example:
            >>> replayed = {"arrivals": {"law": "trace", "file": "a.pcap"}}
            >>> network = load_network({"queues": {"q1": replayed}})
            >>> network.with_trace_files("data/{}".format).queues["q1"].arrivals.file
            'data/a.pcap'
        """
        queues = dict(self.queues)
        for name, queue in self.queues.items():
            if file := queue.arrivals.file:
                law = queue.arrivals.model_copy(update={"file": str(renamed(file))})
                queues[name] = queue.model_copy(update={"arrivals": law})
        return self.model_copy(update={"queues": queues}) if self.trace_queues else self

    def as_modelled(self) -> "Network":
        """Return the network without buffers, and probed with just its pairs of `probe_bytes`.

        That is what the built-in estimators model. A load of 1 or more, which needs its buffer,
        becomes None.

        Example:
            >>> link = {"rate": "10 Mbit/s", "probe_bytes": 1250}
            >>> network = load_network({"queues": {"q1": {"buffer": 50}}, "link": link})
            >>> network.as_modelled().queues["q1"].buffer is None
            True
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
        """Return the same tree on slotted links, without its `link` block and its rates.

        Raises:
            InputError: if it has keys that need unslotted links, such as `buffer` or `flows`.

        Example:
            >>> link = {"rate": "10 Mbit/s", "probe_bytes": 1250}
            >>> load_network({"queues": {"q1": {}}, "link": link}).slotted().link is None
            True
        """
        queues = {name: q.model_copy(update={"rate": None}) for name, q in self.queues.items()}
        keys = {"queues": queues, "probes": self.probes, "flows": self.flows}
        return validated(Network, keys, "as slotted links")


NetworkLike = Network | Mapping[str, Any] | str | os.PathLike[str]


def load_network(source: NetworkLike) -> Network:
    """Read and validate a network.

    Args:
        source: The path of a YAML file, a mapping with the same keys, or a `Network`.

    Returns:
        The network. A file's traffic traces are found relative to its folder.

    Raises:
        InputError: if the file cannot be read, or a key is unknown or invalid. The message names
            the key.

    Example:
        >>> load_network({"queues": {"q1": {"load": 0.7}, "q2": {"after": "q1"}}}).leaves
        ('q2',)
    """
    if isinstance(source, Network):
        return source
    if isinstance(source, Mapping):
        return validated(Network, dict(source), "network")
    require_instance(source, str | os.PathLike, "network", "a Network, a mapping or a file's path")
    with naming_odd_spaces(source):
        network = validated(Network, read_yaml(source), str(source))
    return network.with_trace_files(lambda file: Path(source).parent / file)
