"""The damped Newton step of a group, from its block-tridiagonal normal equations.

Row `t * size + i` of the band has the matrix's entries for unknown i of period t: by the unknowns
of period t, then of period t + 1. Each of the two blocks is as wide as the Jacobian, a whole
number of vectors. What stands before the diagonal is never read.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fishwars.native import stepping as s
from fishwars.native.kernels import kernel
from fishwars.native.stepping import VECTOR, Shape, Work
from fishwars.native.tape import Array

_U = np.uint64  # unsigned positions need no test for counting from the end


@kernel
def damped_step(shape: Shape, work: Work, first: int, damping: float) -> None:
    """The d that minimises |weights * (J (scales * d) + rows)|^2 + damping |d|^2, unscaled."""
    settings, points, right = work.settings[0], work.points, work.scratch[s.RIGHT]
    # Above rounding, so that a singular system still has a step.
    least, solved = 1e-15 if settings.lag else 1e-14, False
    while not solved and least < 1e-10:
        _normal_equations(shape, work, first, max(damping, least))
        solved, least = _solve(work.band, right, work.jacobian.shape[2]), 1000 * least
    for t in range(settings.periods):
        for j in range(points.shape[2]):
            step = right[t, j] if solved else np.nan
            points[s.STEP, first + t, j] = step * work.scratch[s.SCALES, t, j]


@kernel
def _normal_equations(shape: Shape, work: Work, first: int, damping: float) -> None:
    """With each state's row moved to the period before, every row ties a period to the next."""
    settings, band, jacobian, line = work.settings[0], work.band, work.jacobian, work.line
    scales, right = work.scratch[s.SCALES], work.scratch[s.RIGHT]
    size, block, states, prices = (
        right.shape[1],
        jacobian.shape[2],
        settings.states,
        settings.prices,
    )
    links, lag = size - states - prices, settings.lag
    for t in range(settings.periods):
        for i in range(size):
            _clear(band[_U(t * size + i)], band.shape[1])
            moves = scales[t, i] != 0 and work.points[s.FREE, first + t, i] != 0
            band[_U(t * size + i), i], right[t, i] = damping if moves else np.inf, 0.0
    for t in range(settings.periods):
        has_next = t + 1 < settings.periods
        for r in range(size):
            is_state = links <= r < size - prices
            if is_state and lag and not has_next:
                continue
            owner = t + lag * is_state
            weight = work.points[s.WEIGHTS, first + owner, r]
            if not weight:
                continue
            width = 2 * block if r >= links and has_next else block
            _clear(line, width)
            if r < links:
                _add(line, 0, jacobian[t, r], 0, block, weight)
            elif is_state:
                _add(line, 0, jacobian[t, r], 0, block, -weight)
                line[lag * block + r - links] += weight * scales[owner, r - links]
            else:
                if has_next or not lag:
                    _add(line, lag * block, jacobian[t + lag, r], 0, block, -weight)
                for i in range(0 if has_next or not len(shape.ending) else states):
                    slope = shape.ending[r - size + prices, i]
                    _add(line, 0, jacobian[t, links + i], 0, block, -weight * slope)
                line[r] += weight * scales[t, r]
            error = weight * work.scratch[s.ROWS, owner, r]
            for later in range(1 + (width > block)):
                shift = later * block
                for i in range(size):
                    factor = line[_U(shift + i)]
                    if factor != 0:
                        row, start = band[_U((t + later) * size + i)], i & -VECTOR
                        _add(row, start, line, shift + start, width - shift - start, factor)
                        right[_U(t + later), i] -= factor * error


@kernel
def _solve(band: Array, right: Array, block: int) -> bool:
    """By elimination, in place. False unless the matrix is positive definite."""
    periods, size = right.shape
    for t in range(periods):
        blocks = 1 + (t + 1 < periods)
        for i in range(size):
            pivot = band[_U(t * size + i)]
            if not pivot[i] > 0:
                return False
            inverse = pivot[i] = 1 / pivot[i]
            for later in range(blocks if inverse else 0):
                shift = later * block
                for j in range(0 if later else i + 1, size):
                    factor = -pivot[_U(shift + j)] * inverse
                    if factor != 0:
                        row, start = band[_U((t + later) * size + j)], j & -VECTOR
                        _add(
                            row, start, pivot, shift + start, blocks * block - shift - start, factor
                        )
                        right[_U(t + later), _U(j)] += factor * right[t, i]
    for t in range(periods - 1, -1, -1):
        for i in range(size - 1, -1, -1):
            row, total = band[_U(t * size + i)], right[_U(t), _U(i)]
            for j in range(size if t + 1 < periods else 0):
                total -= row[_U(block + j)] * right[_U(t + 1), j]
            for j in range(size - 1, i, -1):
                total -= row[_U(j)] * right[_U(t), _U(j)]
            right[_U(t), _U(i)] = total * row[_U(i)]
    return True


@kernel
def _add(target: Array, at: int, source: Array, start: int, count: int, factor: float) -> None:
    """`factor` times so many numbers of `source`, to those of `target` from `at` on."""
    done = 0
    while done < count:
        _add_vector(target, at + done, source, start + done, factor)
        done += VECTOR


@kernel
def _clear(target: Array, count: int) -> None:
    done = 0
    while done < count:
        _clear_vector(target, done)
        done += VECTOR


# Our rows are a vector or two long, and LLVM's own vector loops pay only on far longer ones.
_VECTOR = ir.VectorType(ir.DoubleType(), VECTOR)


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@intrinsic
def _add_vector(_: Any, target: Any, at: Any, source: Any, start: Any, factor: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        into = _vector_at(context, builder, target, *arguments[:2])
        numbers = builder.load(_vector_at(context, builder, source, *arguments[2:4]), align=8)
        factors = _VECTOR(None)
        for lane in range(VECTOR):
            factors = builder.insert_element(factors, arguments[4], ir.IntType(32)(lane))
        total = builder.fadd(builder.load(into, align=8), builder.fmul(factors, numbers))
        builder.store(total, into, align=8)
        return context.get_dummy_value()

    return types.none(target, types.int64, source, types.int64, types.float64), emit


@intrinsic
def _clear_vector(_: Any, target: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(_VECTOR(None), _vector_at(context, builder, target, *arguments), align=8)
        return context.get_dummy_value()

    return types.none(target, types.int64), emit
