"""A tree as segments: the queues in series between one fork and the next fork or leaf."""

from dataclasses import dataclass
from itertools import pairwise

from pairtomo.network import Network


@dataclass(frozen=True)
class Segment:
    """Queues in series with no fork between them. `parent` is the segment before, by index."""

    queues: tuple[str, ...]
    parent: int | None
    leaves: tuple[int, ...]
    """The columns of the leaves below it."""


@dataclass(frozen=True)
class LeafPair:
    """Two leaves whose routes part at the end of the segment `fork`."""

    fork: int
    leaves: tuple[int, int]
    branches: tuple[int, ...]
    """The segments from the fork down to either leaf."""


def segments_of(network: Network) -> list[Segment]:
    """Split a network into segments, each listed after its parent."""
    found: list[Segment] = []
    routes = [set(network.route(leaf)) for leaf in network.leaves]

    def add(first: str, parent: int | None) -> None:
        queues = [first]
        while len(children := network.children(queues[-1])) == 1:
            queues.append(children[0])
        leaves = tuple(column for column, route in enumerate(routes) if first in route)
        found.append(Segment(tuple(queues), parent, leaves))
        place = len(found) - 1
        for child in children:
            add(child, place)

    add(network.root, None)
    return found


def leaf_pairs(segments: list[Segment]) -> list[LeafPair]:
    """Pick a pair of leaves for each two adjacent branches of a fork: those nearest to it."""
    routes: list[tuple[int, ...]] = []
    for place, segment in enumerate(segments):
        routes.append((*(() if segment.parent is None else routes[segment.parent]), place))
    to_leaf = {one.leaves[0]: routes[k] for k, one in enumerate(segments) if len(one.leaves) == 1}
    found = []
    for fork, route in enumerate(routes):
        below = (one for one in segments if one.parent == fork)
        nearest = [min(one.leaves, key=lambda leaf: len(to_leaf[leaf])) for one in below]
        for leaves in pairwise(nearest):
            branches = tuple(place for leaf in leaves for place in to_leaf[leaf][len(route) :])
            found.append(LeafPair(fork, leaves, branches))
    return found
