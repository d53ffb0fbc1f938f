"""The axes of a grid, and what a grid depends on. Planning needs only these."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from pairtomo.network import Network, Parameter
from pairtomo.network.parameters import without_truth
from pairtomo.support.arrays import Floats
from pairtomo.support.limits import DEFAULT_LIMITS, Limits
from pairtomo.support.schema import Positive

GRID_TOLERANCE = 1e-12
"""The probability that a grid's laws may leave in their tails, far below one pair of any run."""
_SHAPE_STEPS = 10
"""A law's shape has a range of several units, so its grid step is this many times a load's."""


GridStep = Annotated[Positive, Field(le=0.5)]


def _steps(free: list[Parameter], step: float) -> list[float]:
    return [step * (_SHAPE_STEPS if p.high > 1 else 1) for p in free]


def grid_sizes(free: list[Parameter], step: float) -> list[int]:
    """Return the number of grid values of each unknown."""
    steps = _steps(free, step)
    return [int((p.high - p.low) / s + 1e-9) + 1 for p, s in zip(free, steps, strict=True)]


def grid_axes(free: list[Parameter], step: float, limits: Limits = DEFAULT_LIMITS) -> list[Floats]:
    """Return each unknown's grid values, rounded so that `sel(lambda_q1=0.3)` finds them."""
    steps, counts = _steps(free, step), grid_sizes(free, step)
    what = f"a grid of step {step:g} over {len(free)} unknowns"
    remedy = "use a larger grid step, fix some loads, or use the default fit"
    limits.check("grid_cells", math.prod(counts), what, remedy)
    return [
        np.round(p.low + s * np.arange(n), 10) for p, s, n in zip(free, steps, counts, strict=True)
    ]


def topology_of(network: Network) -> Network:
    """Return what a grid depends on: the network without true values, losses and gaps."""
    network = network.as_modelled()
    if not network.probes.is_whole:  # such links have no grid, and this only sizes their model
        network = network.with_probes(separation=[*map(math.ceil, network.probes.separation)])
    blank = without_truth(network.slotted().with_probes(delays=False))
    queues = {name: queue.model_copy(update={"loss": 0.0}) for name, queue in blank.queues.items()}
    return Network(queues=queues, probes=blank.with_probes(mean_gap=200, guard=0).probes)
