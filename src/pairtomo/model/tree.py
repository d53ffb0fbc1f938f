"""A network as a tree of stages, each cut off where a tolerance allows (paper, Sec. 4)."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pairtomo.model.delay_axis import DelayAxis
from pairtomo.model.polynomial_tables import Table, interpolate
from pairtomo.model.stages import BoundStage, FixedStage, LightStage, QueueStage, Stage
from pairtomo.model.ticks import Lattice, slotted_lattice
from pairtomo.model.transfers import delay_kernel, fork_kernel, rescaling
from pairtomo.network import Delay, Network, Parameter, parameters
from pairtomo.network.traffic import require_exact_law
from pairtomo.support.arrays import Floats, on_lattice, trim_tail
from pairtomo.support.errors import InputError

LONGEST = 6000
"""The longest separation of a model, in ticks. One dense kernel of that size takes 290 MB."""
Tables = dict[str, list[Table]]
"""For each queue, the tables from its parent's output to its own."""


class Model:
    """A network's stages, as matrices over the separation that depend on the unknowns.

    What is cut off of a law is kept, as one last outcome.

    Args:
        network: The network. Parameters that are not `free` need constant true values.
        free: The parameters that stay variable, such as `unknowns(network)`.
        tolerance: The most probability mass that is cut off, anywhere in the parameters' ranges.
        lattice: The ticks in which time is counted. Default: slots.
        separations: Input separations to cover besides the probe plan's, in ticks.
        reach: The longest separation to cover, in slots, even if that cuts off more.
        delays: The classes of the first probe's delay, if outcomes are to hold it.

    Raises:
        InputError: if the traffic has no exact law, a true value is missing, or the separations
            reach past 6,000 ticks.

    Example:
        >>> network = Network.path([0.3], separation=[1, 3])
        >>> model = Model(network, parameters(network), tolerance=1e-6)
        >>> model.separations, model.bounds.tolist(), model.delay_classes
        ((1, 3), [[0.0], [0.99]], 1)
        >>> (table,) = model.exact_tables(np.array([0.3]))["q1"]
        >>> round(float(table.terms[0, 1]), 4)  # no packet between the probes: exp(-0.3)
        0.7408
    """

    def __init__(
        self,
        network: Network,
        free: Sequence[Parameter] = (),
        tolerance: float = 1e-13,
        *,
        lattice: Lattice | None = None,
        separations: Iterable[int] = (),
        reach: float = math.inf,
        delays: DelayAxis | None = None,
    ) -> None:
        require_exact_law(network)
        self.network, self.free, self.tolerance = network, list(free), tolerance
        self.lattice = lattice or slotted_lattice(network)
        self._reach, self.delays = reach, delays
        self._parameters = {(p.queue, p.kind): p for p in parameters(network)}
        slots, shares = np.array(list(network.probes.mix.items())).T
        plan = on_lattice(slots * self.lattice.per_slot[network.root], shares)
        self.separations = tuple(sorted({*map(int, separations), *np.flatnonzero(plan).tolist()}))
        self.plan = np.pad(plan, (0, self.separations[-1] + 1))[list(self.separations)]
        """The probe plan's share of each of `separations`."""
        self.stages: dict[str, list[tuple[BoundStage, tuple[int, ...]]]] = {}
        """For each queue, its stages, each with the indices of its unknowns in `free`."""
        self.sizes: dict[str, int] = {}
        """The outcomes that leave each queue, the last of which is the cut-off tail."""
        self._cells: dict[BoundStage, int] = {}
        widest = np.zeros(self.separations[-1] + 2)
        widest[list(self.separations)] = 1
        self._add_queue(network.root, widest, None)

    @property
    def bounds(self) -> Floats:
        """Return the lowest and the highest value of each free parameter, as two rows."""
        return np.array([[p.low for p in self.free], [p.high for p in self.free]])

    @property
    def delay_classes(self) -> int:
        """Return the length of the delay's axis in a message; 1 without delays."""
        return self.delays.size if self.delays else 1

    @cached_property
    def tables(self) -> Tables:
        """Return each queue's stages as Chebyshev polynomials in their unknowns."""
        precision = max(self.tolerance * 1e-3, 2e-14)
        shared = {bound: interpolate(bound, n, precision) for bound, n in self._cells.items()}
        return {
            name: [replace(shared[bound], unknowns=unknowns) for bound, unknowns in stages]
            for name, stages in self.stages.items()
        }

    def exact_tables(self, theta: Floats, backlogs: Mapping[str, Floats] | None = None) -> Tables:
        """Compute each queue's stages at one point, with no interpolation.

        Args:
            theta: The values of the `free` parameters.
            backlogs: By queue, the law of the backlog in ticks. Default: the stationary one.

        Returns:
            For each queue, the constant tables from its parent's output to its own.
        """
        tables: Tables = {name: [] for name in self.stages}
        for name, stages in self.stages.items():
            for bound, unknowns in stages:
                is_queue = isinstance(bound.stage, QueueStage)
                options = {"backlog": backlogs[name]} if backlogs and is_queue else {}
                tables[name].append(Table(bound.matrix(*theta[list(unknowns)], **options)))
        return tables

    def queues_at(self, theta: Floats) -> Iterator[tuple[str, QueueStage, list[float]]]:
        """Yield each queue's name, its stage, and its load and any shape at the point `theta`."""
        for name, stages in self.stages.items():
            for bound, unknowns in stages:
                if isinstance(bound.stage, QueueStage):
                    yield name, bound.stage, bound.values(tuple(theta[list(unknowns)]))

    def _add_queue(self, name: str, widest: Floats, branch: Floats | None) -> None:
        """Add the stages of a queue and of all below it.

        `widest` bounds the law that enters, by taking each unknown at the top of its range.
        `branch` is the matrix from a fork's joint states to this queue's separation.
        """
        queue, per_slot = self.network.queues[name], self.lattice.per_slot
        self.stages[name] = []
        if branch is not None:
            widest = self._add(name, FixedStage(branch), (), widest)
        if queue.after and not math.isclose(factor := per_slot[name] / per_slot[queue.after], 1):
            rescale = FixedStage(rescaling(len(widest), factor, self.lattice.order))
            widest = self._add(name, rescale, (), widest)
        widest = self._add_delay(name, queue.delay, "alpha", widest)
        kinds = ("load", shape) if (shape := queue.arrivals.shape_name) else ("load",)
        stage = self._sized_queue(name, kinds, widest)
        if self.delays:
            per_wait = self.delays.ticks_per_wait(self.lattice, name)
            stage = replace(stage, delay_cap=self.delays.cap, ticks_per_wait=per_wait)
        widest = self._add(name, stage, kinds, widest)
        widest = self._add_delay(name, queue.exit_delay, "exit_alpha", widest)
        self.sizes[name] = len(widest)

        children = self.network.children(name)
        branches: Sequence[Floats | None] = [None] * len(children)
        if queue.fork:
            joint, branches = fork_kernel(len(widest), queue.fork)
            widest = self._add(name, FixedStage(joint), (), widest)
        for child, selection in zip(children, branches, strict=True):
            self._add_queue(child, widest, selection)

    def _add_delay(self, name: str, delay: Delay | None, kind: str, widest: Floats) -> Floats:
        if delay is None:
            return widest
        if delay.law == "light":
            return self._add(name, LightStage(len(widest), bool(self.delays)), (kind,), widest)
        return self._add(name, FixedStage(delay_kernel(len(widest), delay)), (), widest)

    def _widest_values(self, name: str, kinds: Sequence[str]) -> list[float]:
        """Return the values of a stage's parameters that spread a pair most."""
        own = [self._parameters[name, kind] for kind in kinds]
        # A light link spreads a pair most at α = 1/2.
        return [
            (0.5 if "alpha" in p.kind else p.high) if p in self.free else p.constant() for p in own
        ]

    def _add(self, name: str, stage: Stage, kinds: Sequence[str], widest: Floats) -> Floats:
        """Append a stage to a queue, and return the bound on the law that leaves it."""
        own = [self._parameters[name, kind] for kind in kinds]
        free = [p for p in own if p in self.free]
        first = name == self.network.root and not self.stages[name]
        bound = BoundStage(
            stage,
            known=tuple(None if p in free else p.constant() for p in own),
            ranges=tuple((p.low, p.high) for p in free),
            rows=self.separations if first else None,
        )
        self.stages[name].append((bound, tuple(map(self.free.index, free))))
        matrix = stage.matrix(*self._widest_values(name, kinds))
        self._cells[bound] = matrix.size
        return (widest @ matrix).reshape(stage.waits, -1).sum(axis=0)

    def _sized_queue(self, name: str, kinds: Sequence[str], widest: Floats) -> QueueStage:
        """Return a queue's stage, with as many output separations as the tolerance needs."""
        law, priority = self.network.queues[name].arrivals, self.network.probes.priority
        lattice, probe, rows = self.lattice, self.lattice.probe[name], len(widest)
        most = self._reach * lattice.per_slot[name] + probe + 2
        allowed = self.tolerance / len(self.network.queues)
        columns = 2 * rows + 24 * probe
        while True:
            columns = int(min(columns, most))
            if max(rows, columns // 2) > LONGEST:
                raise InputError(
                    f"queues.{name}: its separations reach past {LONGEST:,} ticks, the limit; "
                    "use shorter separations, a less bursty law or a larger tolerance"
                )
            stage = QueueStage(law, priority, (rows, columns), probe, lattice.link, lattice.order)
            leaving = widest[:-1] @ stage.matrix(*self._widest_values(name, kinds))[:-1]
            if leaving[-1] <= allowed / 2 or columns == int(min(most, 2 * columns)):
                needed = len(trim_tail(leaving, allowed)) + 1
                return replace(stage, shape=(rows, min(columns, max(needed, probe + 2))))
            columns *= 2
