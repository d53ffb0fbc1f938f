"""The joint law of the output separations at the leaves."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from pairtomo.model.delay_axis import DelayAxis, delay_ticks_per_slot
from pairtomo.model.outcomes import UNSEEN, WITH_DELAY, OutcomeLaw, every_outcome, without_delays
from pairtomo.model.polynomial_tables import Theta
from pairtomo.model.ticks import Lattice, choose_lattice
from pairtomo.model.tree import Model, Tables
from pairtomo.network import Network, NetworkLike, load_network
from pairtomo.support.arrays import Floats
from pairtomo.support.limits import DEFAULT_LIMITS, Limits
from pairtomo.support.schema import Positive, checked, validated

if TYPE_CHECKING:
    import xarray as xr


def planned_reach(network: Network, longest: float) -> float:
    """Return a separation, in slots, that pairs sent `longest` slots apart seldom exceed."""
    slowest = max(network.probe_slots(name) for name in network.queues)
    return longest + 4 * math.sqrt(longest * slowest) + 8 * slowest


def support_size(model: Model) -> int:
    """Return the number of outcomes in the model's joint law, for one input separation."""
    classes = model.delays.observed_classes if model.delays else 1
    return math.prod(classes * model.sizes[leaf] for leaf in model.network.leaves)


def dense_law(model: Model, tables: Tables, theta: Theta = ()) -> tuple[Floats, Floats]:
    """Return the law under the probe plan, and the mass that is cut off.

    Its last axes are one per leaf, each after that of the leaf's delay if the model has delays.
    """
    sizes = [model.sizes[leaf] for leaf in model.network.leaves]
    outcomes = every_outcome(model, np.array([UNSEEN, *[WITH_DELAY] * len(sizes)]))
    chances = OutcomeLaw(model, outcomes, tables=tables)(theta)
    in_tail = (without_delays(outcomes)[:, 1:] == sizes).any(axis=1)
    delay_axis = [model.delays.observed_classes] if model.delays else []
    shape = [length for size in sizes for length in (*delay_axis, size - 1)]
    kept = chances[..., ~in_tail].reshape(*chances.shape[:-1], *shape)
    return kept, chances[..., in_tail].sum(axis=-1)


def distribution(
    network: NetworkLike,
    tolerance: float = 1e-13,
    limits: Limits = DEFAULT_LIMITS,
    delay_cap: float | None = None,
) -> "xr.DataArray":
    """Compute the exact joint law of the dispersions at the leaves (the paper's Ψ_d(Λ)).

    Args:
        network: A `Network`, a mapping or a file's path, with constant loads.
        tolerance: The most probability mass that may lie beyond the array.
        limits: Bounds the number of outcomes.
        delay_cap: If given, the law also holds the first probe's delay up to so many slots, in a
            dimension `LEAF.delay` before each leaf's. Its last entry is the cap, and stands for all
            longer delays too.

    Returns:
        The probabilities, with one dimension for each leaf. Coordinates are in slots; on unslotted
        links they step by a tick. The attribute `tail_mass` is what lies beyond the array.

    Raises:
        InputError: if a load is missing or is a schedule, the traffic has no exact law, or the law
            is over the limit.

    Example:
        >>> law = distribution(Network.path([0.3]))
        >>> round(float(law.sel(q1=1)), 6) == round(math.exp(-0.3), 6)
        True
    """
    network, limits = load_network(network), validated(Limits, limits, "limits")
    tolerance = checked(tolerance, Annotated[Positive, Field(lt=1)], "tolerance")
    reach = planned_reach(network, max(network.probes.separation))
    lattice = replace(choose_lattice(network, reach, budget=300), blur=0.0)
    delays = None if delay_cap is None else _delay_axis(delay_cap, lattice)
    model = Model(network, (), tolerance, lattice=lattice)
    remedy = "use a larger tolerance or fewer leaves; `estimate` does not need this law"
    if delays:
        _check_delay_messages(model, delays, limits)
        remedy = f"use a lower cap on the delay, or {remedy.removeprefix('use ')}"
    size = support_size(model) * (delays.size ** len(network.leaves) if delays else 1)
    limits.check("joint_support", size, "the joint law", remedy)
    if delays:
        model = Model(network, (), tolerance, lattice=lattice, delays=delays)
    pmf, tail_mass = dense_law(model, model.exact_tables(np.empty(0)))
    coords = {}
    for leaf in network.leaves:
        axes = {f"{leaf}.delay": (delays.size, delay_ticks_per_slot(lattice))} if delays else {}
        axes[leaf] = model.sizes[leaf] - 1, lattice.per_unit(leaf)
        for name, (length, per_slot) in axes.items():
            coords[name] = np.arange(length) / per_slot if network.link else np.arange(length)
    attrs = {"tail_mass": float(tail_mass)}
    if delays:
        attrs["delay_cap"] = delays.cap / delay_ticks_per_slot(lattice)
    import xarray as xr  # slow to import, and estimators use this module without it

    return xr.DataArray(pmf, coords, tuple(coords), "pmf", attrs)


def _delay_axis(cap: float, lattice: Lattice) -> DelayAxis:
    ticks = checked(cap, Positive, "delay_cap") * delay_ticks_per_slot(lattice)
    return DelayAxis(max(math.ceil(ticks - 1e-9), 1))


def _check_delay_messages(model: Model, delays: DelayAxis, limits: Limits) -> None:
    """Refuse a cap on the delay that makes the intermediate matrices exceed the size limit."""
    longest, classes = max(model.sizes.values()), delays.size
    readouts = (classes * longest) ** 2 * (classes if len(model.network.leaves) > 1 else 1)
    size = max(readouts, classes**3) / 5  # they are built once, so five times the limit will do
    limits.check("joint_support", size, "the law with delays", "use a lower cap on the delay")
