"""Short forms in a network's keys: `topology` for a path or a tree, and `*` for every queue."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pairtomo.support.errors import InputError
from pairtomo.support.schema import Count, Schema, validated

EVERY_QUEUE = "*"


class Topology(Schema):
    """Short for the queues q1, q2, ... and their `after`. `queues` then adds keys to them."""

    path: Annotated[Count, Field(le=127)] | None = None
    """The number of queues in series."""
    tree: Annotated[Count, Field(le=7)] | None = None
    """The depth of a binary tree, in which qN feeds q2N and q2N+1. Depth 2 has three queues."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.path is None) == (self.tree is None):
            raise ValueError("give either `path` or `tree`, as in {path: 3}")
        return self

    @property
    def queues(self) -> dict[str, dict[str, str]]:
        count = self.path or 2 ** (self.tree or 0) - 1
        parents = {n: n - 1 if self.path else n // 2 for n in range(1, count + 1)}
        return {f"q{n}": {"after": f"q{parent}"} if parent else {} for n, parent in parents.items()}


def written_out(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a network's keys with both short forms replaced by what they stand for.

    >>> written_out({"topology": {"path": 2}, "queues": {"*": {"load": 0.5}, "q2": {"load": 0.3}}})
    {'queues': {'q1': {'load': 0.5}, 'q2': {'load': 0.3, 'after': 'q1'}}}
    """
    keys, given = dict(keys), keys.get("queues") or {}
    topology = keys.pop("topology", None)
    if not isinstance(given, Mapping) or (topology is None and EVERY_QUEUE not in given):
        return keys
    named = {name: queue for name, queue in given.items() if name != EVERY_QUEUE}
    shape = {} if topology is None else validated(Topology, topology, "topology").queues
    for name in named.keys() - shape.keys() if shape else ():
        if not (isinstance(named[name], Mapping) and named[name].get("after")):
            raise InputError(f"queues.{name}: the topology has only q1 to q{len(shape)}")
    queues = {
        name: _merged(given.get(EVERY_QUEUE), _merged(shape.get(name), named.get(name)))
        for name in shape | named
    }
    return keys | {"queues": queues}


def _merged(defaults: Any, own: Any) -> Any:
    """Return a queue's own keys over the defaults. A non-mapping is left for the schema."""
    parts: list[Any] = [{} if part is None else part for part in (defaults, own)]
    for part in parts:
        if not isinstance(part, Mapping):
            return part
    return {**parts[0], **parts[1]}
