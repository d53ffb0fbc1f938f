"""The chance of given outcomes, by passing messages up the tree and never forming the joint law.

An outcome is a row of codes: the input separation, then the dispersion at each leaf. A code is
the number of ticks plus one, and `UNSEEN` marks a lost pair or a separation that only the probe
plan tells. Where a leaf also saw the first probe's delay, its code holds the delay's class plus
one, times `DELAY_STRIDE`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from pairtomo.model.messages import (
    DownwardDelayProduct,
    ForkProduct,
    Node,
    OutcomeProduct,
    Product,
    StageProduct,
    UpwardDelayProduct,
    with_pullback,
)
from pairtomo.model.polynomial_tables import Table, Theta
from pairtomo.model.tree import Model, Tables
from pairtomo.support.arrays import Floats, Ints, distinct_rows

UNSEEN = 0
DELAY_STRIDE = 2**14
"""Larger than any dispersion's code, as `tree.LONGEST` bounds those."""
WITH_DELAY = 2
"""In a pattern, marks a leaf that saw the delay too; 1 marks one that saw the dispersion alone."""
_CHUNK_ENTRIES = 60_000_000
"""The entries of the messages that are held at a time, which bounds a large tree's memory."""
_Message = tuple[Node, Ints]
"""A node, and for each outcome its row there."""


@dataclass(frozen=True)
class Receiver:
    """How the receivers turn a true dispersion into a measured one, or miss the pair.

    Example:
        >>> from pairtomo import Network
        >>> model, codes = Model(Network.path([0.3])), np.array([2, UNSEEN])
        >>> Receiver().readout(model, "q1", codes)[:, :3].tolist()
        [[0.0, 1.0, 0.0], [1.0, 1.0, 1.0]]
    """

    noise: Mapping[str, float] = field(default_factory=dict)
    """For each leaf, the standard deviation of a measured dispersion, in slots."""
    floor: float = 0.0
    """A chance added to every dispersion, so that an impossible one costs a bounded amount."""

    def readout(self, model: Model, leaf: str, codes: Ints) -> Floats:
        """Return the probability of each measured code, given each true dispersion.

        Args:
            model: The model, which sets the ticks and the classes of delay.
            leaf: The name of the observed queue.
            codes: What the leaf saw: a dispersion in ticks plus one, or `UNSEEN`.

        Returns:
            An array [code, true dispersion in ticks]. With delays it has a block of columns for
            each true class of delay.
        """
        delay_codes, codes = np.divmod(codes, DELAY_STRIDE)
        chances = self._dispersion_readout(model, leaf, codes)
        if model.delays:
            shown = 1 + model.delays.observed_class(np.arange(model.delays.size))
            agrees = (delay_codes[:, None] == shown) | (delay_codes[:, None] == UNSEEN)
            chances = (agrees[:, :, None] * chances[:, None, :]).reshape(len(codes), -1)
        return np.where(codes[:, None] == UNSEEN, 1.0, chances + self.floor)

    def _dispersion_readout(self, model: Model, leaf: str, codes: Ints) -> Floats:
        size = model.sizes[leaf]
        measured, true = np.minimum(codes - 1, size - 1)[:, None], np.arange(size)
        chances = (measured == true).astype(float)
        noise = self.noise.get(leaf, 0) * model.lattice.per_slot[leaf]
        if (spread := float(np.hypot(noise, model.lattice.blur))) > 0:
            # Normal noise, then rounding up or down in proportion, as the data are rounded.
            above = _ramp(true - measured + 1, spread) - _ramp(true - measured, spread)
            beyond = _ramp(true - measured, spread) - _ramp(true - measured - 1, spread)
            blurred = np.maximum(above - np.where(measured < size - 1, beyond, 0), 0)
            chances[:, :-1] = blurred[:, :-1]
        return chances


def _ramp(mean: Ints, spread: float) -> Floats:
    """Return E[max(X, 0)] for a normal X with this mean and standard deviation."""
    z = mean / spread
    return mean * ndtr(z) + spread * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


IDEAL_RECEIVER = Receiver()


class OutcomeLaw:
    """The probabilities of fixed outcomes, as a function of the model's unknowns.

    Args:
        model: The network's model.
        outcomes: A row of codes for each outcome: the input separation, then each leaf's
            dispersion. A code is the ticks plus one, or `UNSEEN`.
        receiver: The timestamp noise and the floor on probabilities.
        tables: The stages' tables. Default: the model's polynomials in the unknowns.
        seldom: Another name for `few_evaluations`.
        few_evaluations: Skip multiplying constant tables in advance, which pays only over dozens of
            evaluations.

    Example:
        >>> from pairtomo.network import Network, unknowns
        >>> network = Network.path([None])
        >>> law = OutcomeLaw(Model(network, unknowns(network)), np.array([[2, 2]]))
        >>> law(np.array([0.3])).round(4).tolist()  # no packet between the probes: exp(-0.3)
        [0.7408]
        >>> law.with_slopes(np.array([0.3]))[1][0].round(4).tolist()
        [-0.7408]
    """

    def __init__(
        self,
        model: Model,
        outcomes: Ints,
        receiver: Receiver = IDEAL_RECEIVER,
        tables: Tables | None = None,
        seldom: bool = False,
        *,
        few_evaluations: bool = False,
    ) -> None:
        self._premultiply = not (few_evaluations or seldom)
        self.model, self.outcomes, self.receiver = model, outcomes, receiver
        self.least = max((receiver.floor / 2) ** len(model.network.leaves), 1e-150)
        """Probabilities below this are rounding error, and count as this in a logarithm."""
        self._tables = tables or model.tables
        # Below the first fork, messages have a row per outcome, so many outcomes go in chunks.
        width = sum(model.sizes.values()) * model.delay_classes
        width = width if len(model.network.leaves) > 2 else 1
        step = max(1024, _CHUNK_ENTRIES // (4 * width))
        self._parts = [slice(start, start + step) for start in range(0, len(outcomes), step)]
        self.graphs = [self._build_graph(outcomes[part]) for part in self._parts]

    def __call__(self, theta: Theta = ()) -> Floats:
        """Return the outcomes' probabilities, on the last axis, at the unknowns `theta`."""
        return _joined([graph.at(theta, slopes=False)[0] for graph in self.graphs])

    def with_slopes(self, theta: Theta) -> tuple[Floats, list[Floats]]:
        """Return the probabilities at `theta`, and a list of their derivatives by each unknown."""
        found = [graph.at(theta, slopes=True) for graph in self.graphs]
        unknowns = range(len(self.model.free))
        slopes = [_joined([by_unknown[k] for _, by_unknown in found]) for k in unknowns]
        return _joined([value for value, _ in found]), slopes

    def logarithms(self, chances: Floats) -> tuple[Floats, Floats]:
        """Return the logarithms of probabilities, floored at `least`, and their derivatives."""
        raised = np.maximum(chances, self.least)
        return np.log(raised), (chances > self.least) / raised

    def sum_with_gradient(
        self, theta: Floats, terms: Callable[[Floats, slice], tuple[float, Floats]]
    ) -> tuple[float, Floats]:
        """Return a sum over the outcomes, such as a log-likelihood, and its gradient.

        Args:
            theta: The values of the unknowns.
            terms: Takes a chunk's probabilities and its slice of the outcomes. Returns the chunk's
                sum, and its derivative by each probability.
        """
        total, gradient = 0.0, np.zeros(len(theta))
        for part, graph in zip(self._parts, self.graphs, strict=True):
            chances, pullback = with_pullback(graph, theta)
            value, weights = terms(chances, part)
            total += value
            for unknown, slope in pullback(weights).items():
                gradient[unknown] += slope
        return total, gradient

    def _build_graph(self, outcomes: Ints) -> OutcomeProduct:
        """Build the products that give these outcomes' probabilities.

        The law of the input goes down to the first fork, where it meets the messages from below.
        """
        network, separations = self.model.network, np.array(self.model.separations)
        codes, index = distinct_rows(outcomes[:, :1])
        start = np.where(codes == UNSEEN, self.model.plan, codes - 1 == separations)
        name = network.root
        down = self._down(Table(start), name)
        while len(children := network.children(name)) == 1:
            name = children[0]
            down = self._down(down, name)
        *others, (last, last_index) = [(down, index), *self._from_below(name, outcomes)]
        rest, rest_index = _joined_at_fork(others)
        return OutcomeProduct(rest, last, np.column_stack([rest_index, last_index]))

    def _from_below(self, name: str, outcomes: Ints) -> list[_Message]:
        """Return each branch's likelihood of its leaves' data, by the state that leaves `name`."""
        network = self.model.network
        if name in network.leaves:
            codes, index = distinct_rows(outcomes[:, [1 + network.leaves.index(name)]])
            return [(Table(self.receiver.readout(self.model, name, codes[:, 0])), index)]
        messages = []
        for child in network.children(name):
            node, index = _joined_at_fork(self._from_below(child, outcomes))
            messages.append((self._up(node, child), index))
        return messages

    def _stages(self, name: str) -> list[tuple[Table, int]]:
        """Return a queue's tables, each with its classes of wait."""
        waits = (bound.stage.waits for bound, _ in self.model.stages[name])
        return list(zip(self._tables[name], waits, strict=True))

    def _down(self, node: Node, name: str) -> Node:
        """Pass a message through a queue's stages, towards the leaves."""
        classes = self.model.delay_classes
        # The message gets its axis for the delay at the first stage that records a wait.
        has_axis = classes > 1 and name != self.model.network.root
        for table, waits in self._stages(name):
            if has_axis:
                node = DownwardDelayProduct(node, table, classes, waits)
            else:
                node, has_axis = self._multiplied(StageProduct(node, table)), waits > 1
                if 1 < waits < classes:  # a light link fills only the first classes
                    columns = table.terms.shape[-1]
                    node = StageProduct(node, Table(np.eye(columns, columns // waits * classes)))
        return node

    def _up(self, node: Node, name: str) -> Node:
        """Pass a message through a queue's stages, towards the root."""
        classes = self.model.delay_classes
        for table, waits in self._stages(name)[::-1]:
            if classes > 1:
                node = self._multiplied(UpwardDelayProduct(node, table.transposed, classes, waits))
            else:
                node = self._multiplied(StageProduct(node, table.transposed))
        return node

    def _multiplied(self, product: Product) -> Node:
        """Return the product, computed once here if its message is constant."""
        message, table = product.left, product.right
        if isinstance(message, Table) and not message.unknowns and self._premultiply:
            assert isinstance(table, Table)
            return replace(table, terms=product.apply(message.terms, table.terms))
        return product


def _joined_at_fork(messages: list[_Message]) -> _Message:
    """Multiply the messages that meet at a fork into one."""
    node, index = messages[0]
    for other, other_index in messages[1:]:
        rows, index = distinct_rows(np.column_stack([index, other_index]))
        node = ForkProduct(node, other, rows)
    return node, index


def _joined(parts: list[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def every_outcome(model: Model, pattern: Ints) -> Ints:
    """Return all outcomes of a pattern, in array order. At a leaf, the delay varies slowest."""
    options = [pattern[:1]]
    for leaf, seen in zip(model.network.leaves, pattern[1:], strict=True):
        codes = np.arange(1, model.sizes[leaf] + 1) if seen else np.array([UNSEEN])
        if seen == WITH_DELAY and model.delays:
            classes = np.arange(1, model.delays.observed_classes + 1)
            codes = np.add.outer(DELAY_STRIDE * classes, codes).ravel()
        options.append(codes)
    grids = np.meshgrid(*(one.astype(np.int32) for one in options), indexing="ij", copy=False)
    return np.stack(grids, axis=-1).reshape(-1, len(options))


def patterns_of(outcomes: Ints) -> tuple[Ints, Ints]:
    """Return the distinct patterns, and each outcome's index there.

    A pattern is the input separation and what each leaf saw. Neither depends on the loads, so
    estimators condition on them.
    """
    seen = (outcomes[:, 1:] != UNSEEN).astype(np.int8) + (outcomes[:, 1:] > DELAY_STRIDE)
    return distinct_rows(np.column_stack([outcomes[:, 0], seen]))


def without_delays(outcomes: Ints) -> Ints:
    """Return the outcomes as if no leaf had seen a delay."""
    return outcomes % DELAY_STRIDE


def only_leaf(outcomes: Ints, place: int) -> Ints:
    """Return the outcomes as if only one leaf had seen them, for that leaf's marginal law."""
    return outcomes * np.isin(np.arange(outcomes.shape[1]), [0, 1 + place])
