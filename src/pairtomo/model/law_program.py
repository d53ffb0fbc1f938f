"""An `OutcomeLaw` as a flat list of matrix steps, which compiled loops evaluate in microseconds.

All the matrices lie in the first half of one array, `memory`, and the law is the last of them.
The second half has the same layout, and holds the derivative of a cost by each entry.
"""

from typing import NamedTuple

import numpy as np

from pairtomo.model.messages import ForkProduct, Node, OutcomeProduct
from pairtomo.model.outcomes import OutcomeLaw
from pairtomo.model.polynomial_tables import Table
from pairtomo.support.arrays import Floats, Ints

TABLE, PRODUCT, TRANSPOSED_PRODUCT, ROW_PRODUCT, PICK = range(5)
"""The kinds of step."""
KIND, RESULT, LEFT, RIGHT, EXTRA = 0, 1, 5, 9, 13
"""The columns of `LawProgram.steps`. Each of the three matrices starts four columns."""
ROWS, COLUMNS, VARIES = 1, 2, 3
"""The offsets of a matrix's other columns, as in `_Matrix`."""
LANES = 24
"""The most columns of a product that are computed at a time. Each matrix is padded by this many
entries, as a vector load may overrun it."""
VECTOR = 4
"""The numbers in a vector register. Matrices start at multiples of it, where loads are fastest."""


class LawProgram(NamedTuple):
    steps: Ints
    """A row a step: its kind, the `_Matrix` of its result and of its two operands, and a number.

    That number is a table's unknown, the start of the step's `indices`, or where a product keeps
    its right operand transposed.
    """
    memory: Floats
    indices: Ints
    """The rows or cells that steps pick."""


class _Matrix(NamedTuple):
    start: int
    rows: int
    columns: int
    varies: bool


def law_program(law: OutcomeLaw) -> LawProgram | None:
    """Translate a law into steps. Return None if it has chunks, or two unknowns in a queue."""
    stages = (stage for stages in law.model.stages.values() for stage in stages)
    if len(law.graphs) > 1 or any(len(unknowns) > 1 for _, unknowns in stages):
        return None
    builder = _Builder()
    builder.add(law.graphs[0])
    memory = np.append(builder.memory, np.zeros(len(builder.memory)))
    return LawProgram(
        np.array(builder.steps, np.int64), memory, np.array(builder.indices, np.int64)
    )


class _Builder:
    def __init__(self) -> None:
        self.steps: list[tuple[int, ...]] = []
        self.memory: Floats = np.empty(0)
        self.indices: list[int] = []

    def add(self, node: Node) -> _Matrix:
        """Add the steps that compute a node."""
        if isinstance(node, Table):
            return self._table(node)
        left, right = self.add(node.left), self.add(node.right)
        if not isinstance(node, ForkProduct):
            return self._product(PRODUCT, left, right, right.columns)
        if isinstance(node, OutcomeProduct) and node.dense:
            every = self._product(TRANSPOSED_PRODUCT, left, right, right.rows)
            return every if node.whole else self._picking(PICK, every, every, node.cells, 1)
        rows = np.column_stack([node.from_left, node.from_right])
        joined = self._picking(ROW_PRODUCT, left, right, rows, left.columns)
        if not isinstance(node, OutcomeProduct):
            return joined
        ones = self._stored(np.ones((1, left.columns)))
        return self._product(TRANSPOSED_PRODUCT, ones, joined, joined.rows)

    def _table(self, table: Table) -> _Matrix:
        """Add a table. One that varies is the product of Chebyshev polynomials and its terms."""
        if not table.unknowns:
            return self._stored(table.terms)
        terms = self._stored(table.terms.reshape(len(table.terms), -1))
        basis = self._stored(np.zeros((2, terms.rows)))
        with_slope = self._stored(np.zeros((2, terms.columns)))
        result = _Matrix(with_slope.start, table.terms.shape[1], table.terms.shape[2], True)
        self.steps.append((TABLE, *result, *basis, *terms, table.unknowns[0]))
        return result

    def _product(self, kind: int, left: _Matrix, right: _Matrix, columns: int) -> _Matrix:
        """Add a matrix product, with room for its right operand transposed."""
        flat = self.memory[right.start :][: right.rows * right.columns]
        transposed = self._stored(flat.reshape(right.rows, right.columns).T)
        result = self._stored(np.zeros((left.rows, columns)))._replace(varies=True)
        self.steps.append((kind, *result, *left, *right, transposed.start))
        return result

    def _picking(
        self, kind: int, left: _Matrix, right: _Matrix, picks: Ints, columns: int
    ) -> _Matrix:
        """Add a step that selects rows or cells by the indices `picks`."""
        result = self._stored(np.zeros((len(picks), columns)))._replace(varies=True)
        self.steps.append((kind, *result, *left, *right, len(self.indices)))
        self.indices += picks.ravel().tolist()
        return result

    def _stored(self, matrix: Floats) -> _Matrix:
        """Append a matrix to the memory, with padding for the vector loads that overrun it."""
        start = len(self.memory)
        spare = np.zeros(LANES + -matrix.size % VECTOR)
        self.memory = np.concatenate([self.memory, matrix.ravel(), spare])
        return _Matrix(start, matrix.shape[0], matrix.shape[1], False)
