"""The lattice on which separations are counted: slots, or ticks on unslotted links.

Where packet sizes or rates fit no affordable tick, sharing a packet between two tick counts widens
the law's peaks, and that biases a fit. The lattice is then blurred: sizes are shared by a cubic
rule that adds no variance, and the same small noise is added to the data and to the law.
"""

from dataclasses import dataclass, replace

import numpy as np

from pairtomo.network import Link, Network
from pairtomo.support.arrays import Floats, on_lattice
from pairtomo.support.errors import InputError

FINEST = 64
"""The most ticks in a probe's transmission. That resolves a packet's size to about 20 bytes."""
MOST_TICKS = 700
"""The most ticks in the longest separation. A kernel's cost grows with their square or faster."""
HARD_LIMIT_TICKS = 2000
"""If even the coarsest lattice has more ticks in the longest separation, the kernels would be too
slow to build, and the network is refused."""
BLUR_TICKS = 1.5
"""The standard deviation of the added noise, in ticks. It is wide enough to smooth the negative
weights that the cubic rule gives to ticks up to two away."""
_ENOUGH_TICKS = 12
"""The ticks in a probe from which an exact lattice is fine enough. Arrivals fall on ticks, which
biases a load in proportion to a tick's length."""
_ENOUGH_BLURRED_TICKS = 48
"""The same for a blurred lattice, whose noise spans about four ticks."""
_NEARLY_EXACT = 0.01
"""The variance, in squared ticks, that rounding a packet may add. Only 1% of packets then get a
tick too many or too few."""


@dataclass(frozen=True)
class Lattice:
    """Each queue's ticks in a probe and in a slot of the probe plan."""

    probe: dict[str, int]
    per_slot: dict[str, float]
    link: Link | None = None
    """Set on unslotted links."""
    blur: float = 0.0
    """The standard deviation, in ticks, of the noise that is added on purpose."""

    @property
    def order(self) -> int:
        """Return how many moments of a time are kept when it is shared among ticks."""
        return 3 if self.blur else 1

    @property
    def ticks(self) -> int:
        """Return the ticks in a probe's transmission on the slowest link (r)."""
        return max(self.probe.values())

    def per_unit(self, leaf: str) -> float:
        """Return the ticks in one unit of a leaf's data. A slotted leaf counts its own slots."""
        return self.per_slot[leaf] if self.link else 1.0


def slotted_lattice(network: Network) -> Lattice:
    speeds = {name: queue.speed for name, queue in network.queues.items()}
    return Lattice(dict.fromkeys(speeds, 1), speeds)


def tick_lattice(network: Network, ticks: int) -> Lattice:
    """Return the lattice with `ticks` to a probe on the slowest link, and whole ones on all."""
    times = {name: network.probe_slots(name) for name in network.queues}
    slowest = max(times.values())
    probe = {name: max(1, round(ticks * time / slowest)) for name, time in times.items()}
    return Lattice(probe, {name: probe[name] / times[name] for name in probe}, network.link)


def choose_lattice(network: Network, longest: float, budget: int = MOST_TICKS) -> Lattice:
    """Choose the ticks in which time is counted on unslotted links.

    Args:
        network: The network, with its rates and packet sizes.
        longest: The longest separation to cover, in slots.
        budget: The most ticks in that separation.

    Returns:
        The coarsest lattice that is fine enough and resolves the packet sizes, or else the best
        blurred one within the budget. On slotted links, a tick is a slot.

    Raises:
        InputError: if `longest` is over 2,000 transmission times on the fastest link.

    Example:
        >>> link = Link(rate="10 Mbit/s", probe_bytes=1250)
        >>> choose_lattice(Network(queues={"q1": {}}, link=link), longest=20).ticks
        12
    """
    if network.link is None:
        return slotted_lattice(network)
    lattices = [tick_lattice(network, ticks) for ticks in range(1, FINEST + 1)]
    spans = [longest * max(lattice.per_slot.values()) for lattice in lattices]
    if spans[0] > HARD_LIMIT_TICKS:
        raise InputError(
            f"separations of up to {longest:.0f} slots are {spans[0]:,.0f} probe times on the "
            f"fastest link, over the limit of {HARD_LIMIT_TICKS:,}; use shorter separations, or "
            "leave out links that are much faster than the rest, as they barely move a pair"
        )
    most = max(budget, spans[0])
    affordable = [lattice for lattice, span in zip(lattices, spans, strict=True) if span <= most]
    # Of the lattices that need no blur, the coarsest that is fine enough; else the finest.
    fair = affordable[_ENOUGH_TICKS - 1 :] + affordable[len(affordable) // 2 : _ENOUGH_TICKS][::-1]
    for lattice in fair:
        if is_exact(lattice):
            return lattice
    best = min(
        affordable[:_ENOUGH_BLURRED_TICKS],
        key=lambda lattice: (_roughness(lattice) + 0.1) / lattice.ticks**2,
    )
    return replace(best, blur=BLUR_TICKS)


def is_exact(lattice: Lattice) -> bool:
    """Return whether every packet takes a whole number of ticks on every link, or nearly."""
    return _roughness(lattice) <= _NEARLY_EXACT


def _roughness(lattice: Lattice) -> float:
    """Return the variance, in squared ticks, that rounding adds to a packet or a transfer."""
    assert lattice.link is not None
    sizes, shares = np.array(list(lattice.link.sizes.items())).T
    fractions = np.outer(list(lattice.probe.values()), sizes / lattice.link.probe_bytes) % 1
    rates = np.array(list(lattice.per_slot.values()))
    one_tick = np.allclose(rates, rates[0]) and np.isclose(rates[0], round(rates[0]))
    return float(np.max(fractions * (1 - fractions) @ shares)) + (0 if one_tick else 1 / 6)


def batch_work(link: Link, probe: int, order: int, batches: Floats) -> Floats:
    """Return the law of the ticks of work in one batch of cross packets."""
    sizes, shares = np.array(list(link.sizes.items())).T
    packet = on_lattice(sizes * probe / link.probe_bytes, shares, order)
    work = batches[-1:]
    for chance in batches[-2::-1]:  # Horner's rule on the generating function
        work = np.convolve(work, packet)
        work[0] += chance
    return work
