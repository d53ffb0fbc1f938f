"""A queue's load over a run: constant, or piecewise linear with steps."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Discriminator, Tag

from pairtomo.arrays import Floats
from pairtomo.schema import Number, Probability

Knots = tuple[tuple[float, float], ...]


def _stable(load: float) -> float:
    if load < 0:
        raise ValueError(f"a load cannot be negative ({load:g})")
    if load >= 1:
        raise ValueError(f"a load of {load:g} makes the queue unstable; it must be below 1")
    return load


def _ordered(knots: Knots) -> Knots:
    if not knots or any(later[0] < earlier[0] for earlier, later in pairwise(knots)):
        raise ValueError("a schedule lists [fraction of the run, load] in order of time")
    return knots


def _kind(given: Any) -> str:
    return "<schedule>" if isinstance(given, list | tuple) else "<constant>"


Load = Annotated[Number, AfterValidator(_stable)]
Schedule = Annotated[tuple[tuple[Probability, Load], ...], AfterValidator(_ordered)]
LoadOrSchedule = Annotated[
    Annotated[Load, Tag("<constant>")] | Annotated[Schedule, Tag("<schedule>")],
    Discriminator(_kind),
]


def knots_of(load: float | Knots) -> Knots:
    return load if isinstance(load, tuple) else ((0.0, load),)


def load_at(load: float | Knots, fractions: Floats) -> Floats:
    """The load at these fractions of the run. Two knots at one time make a step.

    >>> load_at(((0, 0.2), (0.5, 0.4), (0.5, 0.8)), np.array([0.25, 0.75])).round(2).tolist()
    [0.3, 0.8]
    """
    times, loads = np.array(knots_of(load)).T
    return np.interp(fractions, times, loads)


def step_times(load: float | Knots) -> list[float]:
    """The fractions of the run at which the load jumps."""
    return [a[0] for a, b in pairwise(knots_of(load)) if a[0] == b[0] and a[1] != b[1]]
