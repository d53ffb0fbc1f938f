"""A route and its probe plan, which together decide whether a model can be used."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from pairtomo.network import Network
from pairtomo.network.probes import STANDARD_PAIRS
from pairtomo.support.arrays import Bools
from pairtomo.support.errors import InputError
from pairtomo.support.schema import Count, NonNegative, Positive, Schema

MOST_LINKS = 6
"""On a longer route hardly a probe finds every link idle, so the delays show no floor."""
MOST_KINDS = 12
"""Each kind of pair adds a hundred summaries, which more training runs would have to pay for."""
USUAL_LEAST_GAP = 25.0
"""The least mean gap between pairs in training, in transmissions of the slowest link. Probes
that dense take 5% of it, and few plans are denser."""
_GAP_MARGIN = 0.8
"""A denser plan is trained down to this share of its mean gap, so that its own gap does not lie
at the edge of the training runs."""
_SAME_SIZE = 0.02
"""Two sizes are the same if they differ by at most this share of `probe_bytes`. Rounding, or a
VLAN tag, changes a size by less."""
_SAME_RATE = 0.01
"""Links whose rates differ by a smaller share than this move a load by under 0.01."""
_PROBE_BYTES_RANGE = (0.8, 1.2)
"""The range of `probe_bytes` that a model serves, as shares of the size that it was trained on.
The prior's cross packets vary that much, relative to the probes."""

Kind = tuple[NonNegative, Positive, Positive]
"""The separation in slots, and the two probes' sizes as shares of `probe_bytes`."""


class NoModelError(InputError):
    """The method learned cannot take this network or these data, and another method may."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"the method learned cannot be used: {cause}; {remedy}")
        self.cause, self.remedy = cause, remedy

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.cause, self.remedy)


class ProbedRoute(Schema):
    """Links in series and their probe plan, in slots, so that one model serves every rate."""

    transmissions: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MOST_LINKS)]
    """The slots that each link takes to send `probe_bytes`, from the root."""
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1, max_length=MOST_KINDS)] = STANDARD_PAIRS
    shares: tuple[Positive, ...] = (1 / len(STANDARD_PAIRS),) * len(STANDARD_PAIRS)
    probe_bytes: Count = 1250
    packet_bytes: dict[Count, Positive] = {}
    """The cross traffic's sizes where the network file states them. The prior has others too."""
    least_gap: Positive = USUAL_LEAST_GAP
    """The least mean gap between pairs, in slots."""

    @classmethod
    def to_leaf(cls, network: Network, leaf: str) -> Self:
        """Return a leaf's route. A network that states no sizes gets the standard plan."""
        if (link := network.link) is None:
            raise NoModelError("it needs unslotted links", "add a `link:` block")
        times = tuple(map(network.probe_slots, network.route(leaf)))
        if len(times) > MOST_LINKS:
            raise NoModelError(
                f"the route to {leaf} has {len(times)} links, and it takes up to {MOST_LINKS}",
                "leave out the links that are much faster than the slowest",
            )
        plan = network.probes if network.has_probe_sizes else None
        plan = plan or network.with_probes(pairs="standard").probes
        shares: dict[Kind, float] = {}
        for separation, (first, second), share in plan.kinds(link.probe_bytes):
            kind = float(separation), first / link.probe_bytes, second / link.probe_bytes
            shares[kind] = shares.get(kind, 0.0) + share
        if len(shares) > MOST_KINDS:
            raise NoModelError(
                f"it takes up to {MOST_KINDS} kinds of pair, and this plan has {len(shares)}",
                "list fewer under probes.pairs",
            )
        return cls(
            transmissions=times,
            kinds=tuple(shares),
            shares=tuple(shares.values()),
            probe_bytes=link.probe_bytes,
            packet_bytes=link.sizes if link.packet_bytes else {},
            least_gap=min(USUAL_LEAST_GAP * max(times), _GAP_MARGIN * network.probes.mean_gap),
        )

    @property
    def slowest(self) -> float:
        """The longest transmission of `probe_bytes`, in slots."""
        return max(self.transmissions)

    @property
    def probe_work(self) -> float:
        """The slots for which the mean pair occupies the slowest link."""
        sizes = np.array(self.kinds)[:, 1:].sum(axis=1)
        return float(self.slowest * sizes @ self.shares)

    def idle_dispersion(self, kind: Kind) -> float:
        """Return the dispersion of a pair that meets no cross traffic, in slots.

        >>> ProbedRoute(transmissions=(1, 1)).idle_dispersion((0, 0.5, 1))
        1.5
        """
        first, second = 0.0, kind[0]
        for time in self.transmissions:
            first += kind[1] * time
            second = max(second, first) + kind[2] * time
        return second - first

    def why_not_for(self, wanted: "ProbedRoute") -> str | None:
        """Return why a model of this route cannot serve that one, or None if it can."""
        own, others = self.transmissions, wanted.transmissions
        if len(own) != len(others):
            return f"it has {len(others)} links"
        if not np.allclose(own, others, rtol=_SAME_RATE, atol=0):
            return "its links have other rates"
        if not all(
            any(is_same_size(one, kind).all() for kind in wanted.kinds) for one in self.kinds
        ):
            return "it has another probe plan"
        least, most = (round(share * self.probe_bytes) for share in _PROBE_BYTES_RANGE)
        if not least <= wanted.probe_bytes <= most:
            return f"its probes have {wanted.probe_bytes} bytes, and not {least} to {most}"
        return None


def is_same_size(one: ArrayLike, other: ArrayLike) -> Bools:
    """Return where sizes, as shares of `probe_bytes`, are equal but for rounding."""
    return np.asarray(np.abs(np.subtract(one, other)) <= _SAME_SIZE)


def routes_of(network: Network) -> list[ProbedRoute]:
    """Return the routes to the network's leaves, each distinct one once."""
    routes = (ProbedRoute.to_leaf(network, leaf) for leaf in network.leaves)
    return list({route.transmissions: route for route in routes}.values())
