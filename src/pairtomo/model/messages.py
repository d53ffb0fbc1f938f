"""Products of tables that can be differentiated, forwards for slopes and backwards for gradients.

Every step of passing messages over a tree is linear in each of its two operands, so one product
rule serves them all. A message has one row per outcome and one column per separation. With delays
it has a block of such columns for each class of the delay since the root.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from pairtomo.model.polynomial_tables import Table, Theta
from pairtomo.support.arrays import Floats, Ints

_ROWS_IN_CACHE = 4096
Pullback = Callable[[Floats], dict[int, float]]


class Product(ABC):
    """A function of two operands that is linear in each."""

    def __init__(self, left: "Node", right: "Node") -> None:
        self.left, self.right = left, right

    @abstractmethod
    def apply(self, left: Floats, right: Floats) -> Floats: ...

    @abstractmethod
    def adjoints(self, weights: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of the result's weighted sum, with respect to each operand."""

    def at(self, theta: Theta, slopes: bool) -> tuple[Floats, dict[int, Floats]]:
        """Return the value, and if asked its derivative by each unknown."""
        left, left_slopes = self.left.at(theta, slopes)
        right, right_slopes = self.right.at(theta, slopes)
        found = {k: self.apply(slope, right) for k, slope in left_slopes.items()}
        found |= {k: self.apply(left, slope) for k, slope in right_slopes.items()}
        return self.apply(left, right), found


Node = Table | Product


def with_pullback(node: Node, theta: Floats) -> tuple[Floats, Pullback]:
    """Return a node's value, and its vector-Jacobian product for reverse-mode differentiation.

    That costs about three evaluations, however many unknowns there are.
    """
    if isinstance(node, Table):
        value, slopes = node.at(theta, slopes=True)
        return value, lambda weights: {k: float(np.vdot(weights, s)) for k, s in slopes.items()}
    left, to_left = with_pullback(node.left, theta)
    right, to_right = with_pullback(node.right, theta)

    def pullback(weights: Floats) -> dict[int, float]:
        by_left, by_right = node.adjoints(weights, left, right)
        return to_left(by_left) | to_right(by_right)

    return node.apply(left, right), pullback


class StageProduct(Product):
    """A message passed through a stage."""

    def apply(self, left: Floats, right: Floats) -> Floats:
        return left @ right

    def adjoints(self, weights: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        return weights @ right.T, left.T @ weights


class _DelayProduct(Product):
    """A message with `classes` of delay, through a stage with `waits` classes of its own."""

    def __init__(self, left: Node, right: Node, classes: int, waits: int) -> None:
        super().__init__(left, right)
        self._classes, self._waits = classes, waits
        self._sums = np.minimum(np.add.outer(np.arange(classes), np.arange(waits)), classes - 1)
        self._adding = (np.arange(classes)[:, None] == self._sums.ravel()).astype(float)

    def _by_class(self, message: Floats) -> Floats:
        """Reshape a message to have a row for each outcome and class of delay."""
        return message.reshape(*message.shape[:-2], message.shape[-2] * self._classes, -1)

    def _by_outcome(self, by_class: Floats) -> Floats:
        """Undo `_by_class`."""
        return by_class.reshape(*by_class.shape[:-2], by_class.shape[-2] // self._classes, -1)

    def _added(self, parts: Floats) -> Floats:
        """Add the stage's wait to the delay so far, summing the terms with equal total delay."""
        outcomes = parts.shape[-2] // self._classes
        summed = self._adding @ parts.reshape(*parts.shape[:-2], outcomes, self._sums.size, -1)
        return summed.reshape(*summed.shape[:-2], -1)

    def _spread(self, message: Floats) -> Floats:
        """Apply the adjoint of `_added`: copy each total delay to its classes and waits."""
        blocks = message.reshape(*message.shape[:-1], self._classes, -1)
        parts = blocks.take(self._sums.ravel(), axis=-2)
        return parts.reshape(*message.shape[:-2], message.shape[-2] * self._classes, -1)


class DownwardDelayProduct(_DelayProduct):
    """The law of the delay and the separation, carried through a stage."""

    def apply(self, left: Floats, right: Floats) -> Floats:
        return self._added(self._by_class(left) @ right)

    def adjoints(self, weights: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        spread = self._spread(weights)
        return self._by_outcome(spread @ right.T), self._by_class(left).T @ spread


class UpwardDelayProduct(_DelayProduct):
    """The likelihood of the leaves' data, given the delay and the separation before a stage."""

    def apply(self, left: Floats, right: Floats) -> Floats:
        return self._by_outcome(self._spread(left) @ right)

    def adjoints(self, weights: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        by_class = self._by_class(weights)
        return self._added(by_class @ right.T), self._spread(left).T @ by_class


class ForkProduct(Product):
    """Two messages that meet at a fork. Result k pairs the rows `rows[k]` of the two."""

    def __init__(self, left: Node, right: Node, rows: Ints) -> None:
        super().__init__(left, right)
        self.from_left, self.from_right = np.ascontiguousarray(rows.T)

    def apply(self, left: Floats, right: Floats) -> Floats:
        return left.take(self.from_left, axis=-2) * right.take(self.from_right, axis=-2)

    def adjoints(self, weights: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        to_left, to_right = self._gatherers
        by_left = to_left @ (weights * right[self.from_right])
        return by_left, to_right @ (weights * left[self.from_left])

    @cached_property
    def _gatherers(self) -> list[sparse.csr_array]:
        """Return, for each operand, the sparse matrix that sums the results by its rows."""
        results = np.arange(len(self.from_left))
        sources = (self.from_left, self.from_right)
        return [sparse.csr_array((np.ones(len(results)), (rows, results))) for rows in sources]


class OutcomeProduct(ForkProduct):
    """The product at the first fork, summed over the separation: each outcome's probability."""

    def __init__(self, left: Node, right: Node, rows: Ints) -> None:
        super().__init__(left, right, rows)
        self.shape = tuple(int(n) + 1 for n in rows.max(axis=0))
        self.cells = self.from_left * self.shape[1] + self.from_right
        total = self.shape[0] * self.shape[1]
        self.dense = total <= 16 * len(rows)  # a matrix product then beats picking rows
        self.whole = self.dense and np.array_equal(self.cells, np.arange(total))

    def apply(self, left: Floats, right: Floats) -> Floats:
        if self.dense:
            every = left @ right.swapaxes(-1, -2)
            every = every.reshape(*every.shape[:-2], -1)
            return every if self.whole else every.take(self.cells, axis=-1)
        parts = []
        for start in range(0, len(self.cells), _ROWS_IN_CACHE):
            part = slice(start, start + _ROWS_IN_CACHE)
            picked = left.take(self.from_left[part], -2), right.take(self.from_right[part], -2)
            parts.append(np.einsum("...d,...d->...", *picked))
        return np.concatenate(parts, axis=-1)

    def adjoints(self, weights: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        if self.dense:
            total = self.shape[0] * self.shape[1]
            spread = np.bincount(self.cells, weights, total).reshape(self.shape)
        else:
            spread = sparse.coo_array((weights, (self.from_left, self.from_right)), self.shape)
        return spread @ right, spread.T @ left
