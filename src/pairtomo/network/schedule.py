"""A queue's load over a run: constant, or piecewise linear with steps."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Tag

from pairtomo.support.arrays import Floats
from pairtomo.support.schema import SWEEP_HINT, Number, Probability

Knots = tuple[tuple[float, float], ...]
MOST_OFFERED = 100
"""In capacities of the link. A larger load is more likely a rate or a percentage."""


def _offered(load: float) -> float:
    if load < 0:
        raise ValueError(f"a load cannot be negative ({load:g})")
    if load > MOST_OFFERED:
        raise ValueError(f"a load is a share of the link's capacity, so {load:g} is too large")
    return load


def stable(load: float) -> float:
    """Return the load, or refuse one that a queue without a `buffer` cannot carry."""
    if load >= 1:
        raise ValueError(
            f"a load of {load:g} makes the queue unstable; it must be below 1, unless the queue "
            "has a `buffer`"
        )
    return load


def _ordered(knots: Knots) -> Knots:
    if not knots or any(later[0] < earlier[0] for earlier, later in pairwise(knots)):
        raise ValueError("a schedule lists [fraction of the run, load] in order of time")
    return knots


def _not_a_list_of_loads(given: Any) -> Any:
    if given and not any(isinstance(entry, list | tuple) for entry in given):
        raise ValueError(f"expected one load, or a schedule of [time, load] entries; {SWEEP_HINT}")
    return given


def _kind(given: Any) -> str:
    return "<schedule>" if isinstance(given, list | tuple) else "<constant>"


OfferedLoad = Annotated[Number, AfterValidator(_offered)]
Load = Annotated[OfferedLoad, AfterValidator(stable)]
LoadSchedule = Annotated[
    tuple[tuple[Probability, OfferedLoad], ...],
    BeforeValidator(_not_a_list_of_loads),
    AfterValidator(_ordered),
]
LoadOrSchedule = Annotated[
    Annotated[OfferedLoad, Tag("<constant>")] | Annotated[LoadSchedule, Tag("<schedule>")],
    Discriminator(_kind),
]


def knots_of(load: float | Knots) -> Knots:
    """Return a load as a schedule of (fraction of the run, load)."""
    return load if isinstance(load, tuple) else ((0.0, load),)


def load_at(load: float | Knots, fractions: Floats) -> Floats:
    """Return the load at these fractions of the run. Two knots at one time make a step.

    >>> load_at(((0, 0.2), (0.5, 0.4), (0.5, 0.8)), np.array([0.25, 0.75])).round(2).tolist()
    [0.3, 0.8]
    """
    times, loads = np.array(knots_of(load)).T
    return np.interp(fractions, times, loads)


def stretch_of(knots: Knots, start: float, end: float) -> Knots:
    """Return the part of a schedule between two fractions of the run, stretched to 0 to 1.

    >>> stretch_of(((0, 0.0), (0.5, 0.5), (0.5, 0.75)), 0.25, 0.75)
    ((0.0, 0.25), (0.5, 0.5), (0.5, 0.75), (1.0, 0.75))
    """
    first, last = load_at(knots, np.array([start, end])).tolist()
    inside = [((t - start) / (end - start), load) for t, load in knots if start < t <= end]
    return ((0.0, first), *inside, (1.0, last))


def step_times(load: float | Knots) -> list[float]:
    """Return the fractions of the run at which the load jumps."""
    return [a[0] for a, b in pairwise(knots_of(load)) if a[0] == b[0] and a[1] != b[1]]
