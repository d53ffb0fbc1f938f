"""The compiled loop of the paper's tracker, for steepest descent on the Euclidean or the KL cost.

The law is evaluated by the steps of a `LawProgram`, and the cost's gradient by the same steps in
reverse. `tracker.plain_tracks` is the same algorithm in NumPy, and the tests compare the two.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pairtomo.estimation.paper.costs import CostFunction
from pairtomo.estimation.paper.descent import starting_points
from pairtomo.estimation.paper.distances import TINY
from pairtomo.estimation.paper.settings import TrackerSettings
from pairtomo.model.law_program import (
    COLUMNS,
    EXTRA,
    KIND,
    LANES,
    LEFT,
    PICK,
    PRODUCT,
    RESULT,
    RIGHT,
    ROW_PRODUCT,
    ROWS,
    TABLE,
    TRANSPOSED_PRODUCT,
    VARIES,
    VECTOR,
    LawProgram,
)
from pairtomo.model.tree import Model
from pairtomo.support.arrays import Floats, Ints
from pairtomo.support.compiling import compiled, inlined

_KEYS = ["smoothing", "step_size", "min_step_ratio", "max_step_ratio", "step_decrease"]
_KEYS += ["step_increase", "gradient_threshold", "tolerance"]
_LEAST_DIVISOR = TINY**0.3
"""The least probability that is divided by, as in the NumPy tracker, so that squares cannot
overflow."""
_at = np.uint64
"""An unsigned index spares numba the test for a negative one."""


def compiled_tracks(
    model: Model,
    program: LawProgram,
    cost: CostFunction,
    blocks: Ints,
    settings: Sequence[TrackerSettings],
) -> Iterator[Floats]:
    """Yield each setting's estimates, [block, unknown], from the compiled tracker."""
    counted = _count_blocks(blocks, cost.members[0], len(cost.outcomes))
    outcomes = cost.pattern.astype(np.int64), int(cost.pattern.max()) + 1, cost.distance.logarithmic
    for one, start in zip(settings, starting_points(model, settings), strict=True):
        rule = tuple(float(getattr(one, key)) for key in _KEYS)
        yield _track(program, counted, outcomes, rule, one.iterations, start.copy(), model.bounds)


@compiled
def _count_blocks(blocks: Ints, outcome_of: Ints, size: int) -> tuple[Ints, Ints, Floats]:
    """Return the blocks' sparse histograms: each one's start, and the outcomes and shares."""
    most = len(blocks) * min(size, blocks.shape[1])
    starts, counts = np.zeros(len(blocks) + 1, np.int64), np.zeros(size, np.int64)
    outcomes, shares, entries = np.empty(most, np.int64), np.empty(most), 0
    for block in range(len(blocks)):
        for seen in blocks[block]:
            outcome = outcome_of[seen]
            if counts[outcome] == 0:
                outcomes[entries] = outcome
                entries += 1
            counts[outcome] += 1
        for entry in range(starts[block], entries):
            shares[entry] = counts[outcomes[entry]] / blocks.shape[1]
            counts[outcomes[entry]] = 0
        starts[block + 1] = entries
    return starts, outcomes, shares


@compiled(fastmath={"reassoc", "contract"})
def _cost(law: Floats, observed: Floats, weight: Floats, pull: Floats, kl: bool) -> float:
    """Return the cost, and write its derivative by each outcome's probability to `pull`."""
    total = 0.0
    if kl:
        for k in range(len(law)):
            ratio = observed[k] / max(weight[k] * law[k], TINY)
            total += observed[k] * np.log(max(ratio, TINY))
            pull[k] = -observed[k] / max(law[k], _LEAST_DIVISOR) if law[k] > 0 else 0.0
    else:
        for k in range(len(law)):
            residual = weight[k] * law[k] - observed[k]
            total += residual * residual
            pull[k] = 2 * weight[k] * residual
    return total


@compiled
def _track(
    program: LawProgram,
    counted: tuple[Ints, Ints, Floats],
    outcomes: tuple[Ints, int, bool],
    rule: tuple[float, ...],
    iterations: int,
    theta: Floats,
    bounds: Floats,
) -> Floats:
    """Run the paper's tracker over all blocks, and return the estimates as [block, unknown]."""
    starts, seen, shares = counted
    pattern, patterns, kl = outcomes
    smoothing, step, least, most, decrease, increase, threshold, tolerance = rule
    shortest, longest, size = step * least, step * most, len(pattern)
    steps, indices, memory = program.steps, program.indices, program.memory.copy()
    law, pull = memory[steps[-1, 1] :][:size], memory[len(memory) // 2 + steps[-1, 1] :][:size]
    observed, weight, pattern_shares = np.zeros(size), np.ones(size), np.zeros(patterns)
    gradient, estimates = np.empty(len(theta)), np.empty((len(starts) - 1, len(theta)))

    _evaluate(steps, indices, memory, theta, bounds)
    for block in range(len(estimates)):
        share = smoothing if block else 1.0
        for k in range(size):
            # An outcome that is not seen again must not decay into slow subnormal numbers.
            observed[k] = observed[k] * (1 - share) if observed[k] > 1e-200 else 0.0
        for entry in range(starts[block], starts[block + 1]):
            observed[seen[entry]] += share * shares[entry]
        if patterns > 1:
            pattern_shares[:] = 0
            for k in range(size):
                pattern_shares[pattern[k]] += observed[k]
            for k in range(size):
                weight[k] = pattern_shares[pattern[k]]

        cost = _cost(law, observed, weight, pull, kl)
        for _ in range(iterations):
            gradient[:] = 0
            _add_gradient(steps, indices, memory, gradient)
            length = 0.0
            for k in range(len(theta)):
                # At a bound, the part of the gradient that points out would only shorten the step.
                if theta[k] <= bounds[0, k] if gradient[k] > 0 else theta[k] >= bounds[1, k]:
                    gradient[k] = 0
                length += gradient[k] ** 2
            length = np.sqrt(length)
            for k in range(len(theta)):
                moved = theta[k] + gradient[k] * (-step / max(length, TINY))
                theta[k] = min(max(moved, bounds[0, k]), bounds[1, k])
            _evaluate(steps, indices, memory, theta, bounds)

            before, cost = cost, _cost(law, observed, weight, pull, kl)
            step *= decrease if cost > before else increase if length > threshold else 1.0
            step = min(max(step, shortest), longest)
            if abs(cost - before) < tolerance * before:
                break
        for k in range(len(theta)):
            estimates[block, k] = theta[k]
    return estimates


def _tile_product(height: int, width: int) -> Any:
    """Return a function that computes `height` rows and `width` columns of a product in `memory`.

    It takes `memory` and the tuple (result's start, left's start, left's two strides, right's
    start, columns, inner size). It is written with LLVM's vectors, and keeps the whole tile in
    registers: numba does not vectorise such short rows, and BLAS is slow on them.
    """
    vector, lane = ir.VectorType(ir.DoubleType(), VECTOR), ir.IntType(32)
    offsets = range(0, width, VECTOR)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        out, left, row_stride, stride, right, columns, inner = cgutils.unpack_tuple(
            builder, arguments[1]
        )

        def moved(start: Any, step: Any, count: Any) -> Any:
            return builder.add(start, builder.mul(step, count))

        def vector_at(start: Any, offset: int) -> Any:
            address = builder.gep(data, [builder.add(start, start.type(offset))])
            return builder.bitcast(address, vector.as_pointer())

        def in_every_lane(place: Any) -> Any:
            number = builder.load(builder.gep(data, [place]))
            first = builder.insert_element(vector(None), number, lane(0))
            return builder.shuffle_vector(first, first, ir.VectorType(lane, VECTOR)(None))

        rows = [inner.type(row) for row in range(height)]
        totals = [[cgutils.alloca_once_value(builder, vector(None)) for _ in offsets] for _ in rows]
        with cgutils.for_range(builder, inner) as loop:
            column, source = moved(left, stride, loop.index), moved(right, columns, loop.index)
            weights = [in_every_lane(moved(column, row_stride, row)) for row in rows]
            for place, offset in enumerate(offsets):
                values = builder.load(vector_at(source, offset), align=8)
                for weight, own in zip(weights, totals, strict=True):
                    term = builder.fmul(weight, values, flags=["contract"])
                    total = builder.fadd(builder.load(own[place]), term, flags=["contract"])
                    builder.store(total, own[place])
        for row, own in zip(rows, totals, strict=True):
            for offset, total in zip(offsets, own, strict=True):
                target = vector_at(moved(out, columns, row), offset)
                builder.store(builder.load(total), target, align=8)

    def typed(_: Any, memory: Any, positions: Any) -> Any:
        return types.void(memory, types.UniTuple(types.int64, 7)), generate

    return intrinsic(typed)


# Each tile, with its operands, fits the 16 vector registers of AVX2.
_NARROW = LANES // 2
_three_rows = _tile_product(3, _NARROW)
_two_rows = _tile_product(2, LANES)
_one_row = _tile_product(1, LANES)


@inlined
def _multiply(
    memory: Floats, out: int, left: tuple[int, int, int], right: int, shape: tuple[int, int, int]
) -> None:
    """Write a matrix product into `memory` at `out`.

    `left` is a start and two strides, and `right` a start. `shape` is the rows, the inner size and
    the columns.
    """
    (start, row_stride, stride), (rows, inner, columns) = left, shape
    for row in range(0, rows, 3):
        width = _NARROW if rows - row >= 3 else LANES
        # From the right, as the last tile spills into the start of the next rows.
        column = (columns - 1) // width * width
        while column >= 0:
            target, weights = out + row * columns + column, start + row * row_stride
            positions = target, weights, row_stride, stride, right + column, columns, inner
            if rows - row >= 3:
                _three_rows(memory, positions)
            elif rows - row == 2:
                _two_rows(memory, positions)
            else:
                _one_row(memory, positions)
            column -= width


@inlined
def _transpose(memory: Floats, out: int, start: int, rows: int, columns: int) -> None:
    for row in range(rows):
        for column in range(columns):
            memory[_at(out + column * rows + row)] = memory[_at(start + row * columns + column)]


@inlined
def _chebyshev(memory: Floats, start: int, count: int, x: float, low: float, high: float) -> None:
    """Write the Chebyshev polynomials at `x` into `memory`, and then their derivatives."""
    unit, scale = (2 * x - low - high) / (high - low), 2 / (high - low)
    value, last, slope, last_slope = 1.0, unit, 0.0, scale
    for k in range(start, start + count):
        memory[k], memory[k + count] = value, slope
        slope, last_slope = 2 * scale * value + 2 * unit * slope - last_slope, slope
        value, last = 2 * unit * value - last, value


@compiled
def _evaluate(steps: Ints, indices: Ints, memory: Floats, theta: Floats, bounds: Floats) -> None:
    """Compute every matrix of the program at these values of the unknowns."""
    for n in range(len(steps)):
        kind, out, extra = steps[n, KIND], steps[n, RESULT], steps[n, EXTRA]
        rows, columns = steps[n, RESULT + ROWS], steps[n, RESULT + COLUMNS]
        left, inner, right = steps[n, LEFT], steps[n, LEFT + COLUMNS], steps[n, RIGHT]
        if kind == TABLE:
            _chebyshev(memory, left, inner, theta[extra], bounds[0, extra], bounds[1, extra])
            _multiply(memory, out, (left, inner, 1), right, (2, inner, rows * columns))
        elif kind == PRODUCT:
            _multiply(memory, out, (left, inner, 1), right, (rows, inner, columns))
        elif kind == TRANSPOSED_PRODUCT:
            if steps[n, RIGHT + VARIES]:
                _transpose(memory, extra, right, columns, inner)
            _multiply(memory, out, (left, inner, 1), extra, (rows, inner, columns))
        elif kind == ROW_PRODUCT:
            for row in range(rows):
                i = left + columns * indices[extra + 2 * row]
                j = right + columns * indices[extra + 2 * row + 1]
                for k in range(columns):
                    memory[_at(out + row * columns + k)] = memory[_at(i + k)] * memory[_at(j + k)]
        else:
            for k in range(rows):
                memory[_at(out + k)] = memory[_at(left + indices[_at(extra + k)])]


@compiled(fastmath={"reassoc", "contract"})
def _add_gradient(steps: Ints, indices: Ints, memory: Floats, gradient: Floats) -> None:
    """Add the cost's gradient by the unknowns to `gradient`, by reverse-mode differentiation."""
    half = len(memory) // 2
    for n in range(len(steps) - 1, -1, -1):
        kind, out, extra = steps[n, KIND], steps[n, RESULT], steps[n, EXTRA]
        rows, columns = steps[n, RESULT + ROWS], steps[n, RESULT + COLUMNS]
        left, inner, right = steps[n, LEFT], steps[n, LEFT + COLUMNS], steps[n, RIGHT]
        by_out, by_left, by_right = half + out, half + left, half + right
        if kind == TABLE:
            total, size = 0.0, rows * columns
            for k in range(size):
                total += memory[_at(by_out + k)] * memory[_at(out + size + k)]
            gradient[extra] += total
        elif kind == PRODUCT:
            if steps[n, RIGHT + VARIES]:
                _transpose(memory, extra, right, inner, columns)
                _multiply(memory, by_right, (left, 1, inner), by_out, (inner, rows, columns))
            _multiply(memory, by_left, (by_out, columns, 1), extra, (rows, columns, inner))
        elif kind == TRANSPOSED_PRODUCT:
            if steps[n, RIGHT + VARIES]:
                _multiply(memory, by_right, (by_out, 1, columns), left, (columns, rows, inner))
            _multiply(memory, by_left, (by_out, columns, 1), right, (rows, columns, inner))
        else:
            for k in range(steps[n, LEFT + ROWS] * inner):
                memory[_at(by_left + k)] = 0
            if kind == PICK:
                for k in range(rows):
                    memory[_at(by_left + indices[_at(extra + k)])] = memory[_at(by_out + k)]
                continue
            for k in range(steps[n, RIGHT + ROWS] * columns):
                memory[_at(by_right + k)] = 0
            for row in range(rows):
                i = left + columns * indices[extra + 2 * row]
                j = right + columns * indices[extra + 2 * row + 1]
                for k in range(columns):
                    weight = memory[_at(by_out + row * columns + k)]
                    memory[_at(half + i + k)] += weight * memory[_at(j + k)]
                    memory[_at(half + j + k)] += weight * memory[_at(i + k)]
