"""The stages that a pair passes: each a matrix over separations, given a few parameters."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pairtomo.model.delay_axis import wait_classes
from pairtomo.model.kernel import batch_split, separation_kernel
from pairtomo.model.ticks import batch_work
from pairtomo.model.transfers import light_link, light_link_by_wait
from pairtomo.network import Arrivals, Link
from pairtomo.network.arrivals import compound_poisson
from pairtomo.network.probes import Priority
from pairtomo.support.arrays import Floats


class Stage(ABC):
    """A random change of the separation. Equal stages share their tables."""

    @property
    def waits(self) -> int:
        """Return the number of classes of the first probe's wait, each a block of columns."""
        return 1

    @abstractmethod
    def matrix(self, *values: float) -> Floats:
        """Return P(out = column | in = row) at these values of the stage's parameters."""


@dataclass(frozen=True, eq=False)
class FixedStage(Stage):
    chances: Floats

    def matrix(self, *values: float) -> Floats:
        return self.chances


@dataclass(frozen=True)
class LightStage(Stage):
    size: int
    tells_wait: bool = False

    @property
    def waits(self) -> int:
        return 2 if self.tells_wait else 1

    def matrix(self, *values: float) -> Floats:
        (alpha,) = values
        return (
            np.hstack(light_link_by_wait(self.size, alpha))
            if self.tells_wait
            else light_link(self.size, alpha)
        )


@dataclass(frozen=True)
class QueueStage(Stage):
    """A queue. Its parameters are the load and, if its law has one, the shape."""

    law: Arrivals
    priority: Priority
    shape: tuple[int, int]
    probe: int = 1
    link: Link | None = None
    order: int = 1
    delay_cap: int = 0
    """Above 0, the matrix tells the first probe's wait too, in this many of the delay's ticks."""
    ticks_per_wait: float = 1.0

    @property
    def waits(self) -> int:
        return self.delay_cap + 1

    @property
    def backlog_levels(self) -> int:
        """Return how many levels of the backlog's law the matrix depends on."""
        return max(self.shape[0], wait_classes(self.delay_cap, self.ticks_per_wait).shape[1])

    def work(self, load: float, shape: float | None = None) -> Floats:
        """Return the law of the cross traffic's work in one tick."""
        if self.link is None:
            return self.law.probabilities(load, shape)
        batch = batch_work(self.link, self.probe, self.order, self.law.batches(shape))
        # Work comes in multiples of the sizes' common divisor, so the recursion skips the rest.
        unit = int(np.gcd.reduce(np.flatnonzero(batch)))
        in_units = compound_poisson(load / unit, batch[::unit])
        work = np.zeros((len(in_units) - 1) * unit + 1)
        work[::unit] = in_units
        return work

    def matrix(self, *values: float, backlog: Floats | None = None) -> Floats:
        work = self.work(*values)
        if self.link is None:
            split = batch_split(work, self.priority)
        else:  # a probe in the middle of its tick cancels the first-order rounding error
            half = self.work(values[0] / 2, *values[1:])
            split = np.outer(half, half)
        classes = wait_classes(self.delay_cap, self.ticks_per_wait)
        return separation_kernel(work, split, self.shape, self.probe, backlog, classes)


@dataclass(frozen=True)
class BoundStage:
    """A stage in its network: each parameter is known, or has a range and an unknown's index."""

    stage: Stage
    known: tuple[float | None, ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()
    rows: tuple[int, ...] | None = None
    """The only rows that can be reached, where the stage comes first."""

    def values(self, unknown: tuple[float, ...]) -> list[float]:
        """Return all the stage's parameters, with these values for the unknown ones."""
        given = iter(unknown)
        return [next(given) if value is None else value for value in self.known]

    def matrix(self, *unknown: float, **options: Any) -> Floats:
        matrix = self.stage.matrix(*self.values(unknown), **options)
        return matrix if self.rows is None else matrix[list(self.rows)]
