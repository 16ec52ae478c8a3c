"""Linear algebra on thousands of small matrices at once.

LAPACK takes such matrices one at a time, and spends longer on the call than on the arithmetic.
Here each elementary operation runs over all the matrices together. That is quickest where the
first axis, which counts the matrices, is contiguous in memory ("points last"). No decision can
then be made for one matrix alone, so each method also tells where its result is sure, and
LAPACK does the rest.
"""

from functools import cache
from math import comb

import numpy as np

from fishwars.numerics.arrays import Array, Index, Mask

_LARGEST_ELIMINATED = 20  # unknowns; beyond it the arithmetic outweighs LAPACK's call
_LARGEST_MULTIPLIER = 1e3  # in an elimination; each may cost that factor in accuracy
_LARGEST_POLYNOMIAL = 12  # a higher degree leaves too few digits for Routh's table
_FEW = 150  # matrices; for fewer, LAPACK is quicker than the many NumPy calls
_ROUNDING = 1e-13  # of the terms of a polynomial's coefficient, with a wide margin
_STRIPS = (1e-4, 3e-2)  # where Routh's table breaks down at one width, it seldom does at the other


def picked(table: np.ndarray, rows: Index) -> np.ndarray:
    """`table[rows]`, with the first axis contiguous in memory."""
    return table.T.take(rows, axis=-1).T


def product(first: Array, second: Array) -> Array:
    """`first @ second`, in the layout of its factors."""
    return np.einsum("nij,njk->nik", first, second)


def pivot_order(example: Array) -> Index:
    """The order of rows that partial pivoting takes in `example`."""
    matrix, order = example.copy(), list[int]()
    for column in range(len(matrix)):
        sizes = np.abs(matrix[:, column])
        sizes[order] = -1
        order.append(row := int(sizes.argmax()))
        if matrix[row, column]:
            matrix -= np.outer(matrix[:, column] / matrix[row, column], matrix[row])
    return np.array(order, dtype=np.intp)


def solve(matrix: Array, rhs: Array, order: Index) -> Array:
    """The x in `matrix @ x = rhs`, which is not finite where the matrix is singular.

    Gaussian elimination takes the pivots' rows in the same `order` for all matrices. Those that
    the order does not suit are solved again with their own pivots (threshold pivoting).
    """
    size = len(order)
    if size > _LARGEST_ELIMINATED:
        return _solved_by_lapack(matrix, rhs)
    work = np.empty((size, size + rhs.shape[2], len(matrix)))
    work[:, :size], work[:, size:] = (part.transpose(1, 2, 0)[order] for part in (matrix, rhs))
    suits, solution = np.ones(len(matrix), dtype=bool), work[:, size:]
    for k in range(size - 1):
        multipliers = work[k + 1 :, k] / work[k, k]
        suits &= np.abs(multipliers).max(axis=0) <= _LARGEST_MULTIPLIER
        work[k + 1 :, k + 1 :] -= multipliers[:, None] * work[k, k + 1 :]
    for k in reversed(range(size)):
        solution[k] /= work[k, k]
        solution[:k] -= work[:k, k, None] * solution[k]
    solution = solution.transpose(2, 0, 1)
    if not suits.all():
        solution[~suits] = _solved_by_lapack(matrix[~suits], rhs[~suits])
    return solution


def _solved_by_lapack(matrix: Array, rhs: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(matrix, rhs), dtype=float)
    except np.linalg.LinAlgError:  # one singular matrix spoils the whole batch
        regular, solution = np.linalg.slogdet(matrix).sign != 0, np.full(rhs.shape, np.nan)
        solution[regular] = np.linalg.solve(matrix[regular], rhs[regular])
        return solution


def is_positive_definite(form: Array) -> Mask:
    """Whether all pivots of each symmetric matrix are positive (the LDL' factorisation)."""
    work = form.transpose(1, 2, 0).copy()
    for k in range(len(work) - 1):
        work[k + 1 :, k + 1 :] -= work[k + 1 :, k, None] * (work[k, k + 1 :] / work[k, k])
    return (np.einsum("iin->in", work) > 0).all(axis=0)


def has_right_roots(matrix: Array, count: int) -> Mask:
    """Whether exactly `count` eigenvalues of each matrix have a positive real part."""
    found = np.zeros(len(matrix), dtype=bool)
    if len(matrix) > _FEW and 0 < matrix.shape[1] <= _LARGEST_POLYNOMIAL:
        found = surely_has_right_roots(matrix, count)
    found[~found] = (np.linalg.eigvals(matrix[~found]).real > 0).sum(axis=1) == count
    return found


def surely_has_right_roots(matrix: Array, count: int) -> Mask:
    """The same by the Routh-Hurwitz criterion, and False wherever rounding leaves a doubt.

    Roots that mirror each other in the imaginary axis, as those of an optimum do, put a zero in
    Routh's table. So they are counted to the right of two lines, one on each side of the axis.
    """
    coefficients, errors = _characteristic_polynomial(matrix)

    def right_of(line: float) -> Mask:
        shift = _shift(matrix.shape[1], line)
        return _routh(shift @ coefficients, np.abs(shift) @ errors, count)

    narrow, wide = (right_of(-strip) & right_of(strip) for strip in _STRIPS)
    return narrow | wide


@cache
def _shift(degree: int, by: float) -> Array:
    """From the coefficients of a polynomial p(x), highest power first, to those of p(x + by)."""
    shift = np.zeros((degree + 1, degree + 1))
    for old, new in zip(*np.triu_indices(degree + 1), strict=True):
        shift[new, old] = comb(degree - old, new - old) * by ** (new - old)
    return shift


def _characteristic_polynomial(matrix: Array) -> tuple[Array, Array]:
    """A row for each coefficient, highest power first, and bounds on their rounding.

    Newton's identities give them from the traces of the matrix's powers.
    """
    size, powers = matrix.shape[1], [np.eye(matrix.shape[1])[None], matrix]
    while len(powers) <= (size + 1) // 2:
        powers.append(product(powers[-1], matrix))
    traces, bounds = np.empty((2, size, len(matrix)))
    coefficients, sizes = np.ones((2, size + 1, len(matrix)))
    for k in range(1, size + 1):
        factors = powers[(k + 1) // 2], powers[k // 2]
        traces[k - 1] = np.einsum("nij,nji->n", *factors)
        bounds[k - 1] = np.einsum("nij,nji->n", *map(np.abs, factors))
        coefficients[k] = -(coefficients[k - 1 :: -1] * traces[:k]).sum(axis=0) / k
        sizes[k] = (sizes[k - 1 :: -1] * bounds[:k]).sum(axis=0) / k
    return coefficients, _ROUNDING * sizes


def _routh(values: Array, errors: Array, count: int) -> Mask:
    """Routh's table, built in place with a running bound on its error."""
    size = len(values) - 1
    for k in range(1, size - 1):
        ratio = values[k - 1] / values[k]
        doubt = errors[k - 1] / np.abs(values[k - 1]) + errors[k] / np.abs(values[k])
        changed, used = slice(k + 1, size, 2), slice(k + 2, size + 1, 2)
        errors[changed] += np.abs(ratio) * (errors[used] + doubt * np.abs(values[used]))
        values[changed] -= ratio * values[used]
    sure = (np.abs(values) > 10 * errors).all(axis=0)
    return sure & ((values[:-1] * values[1:] < 0).sum(axis=0) == count)
