"""Linear algebra on a stack of similar matrices, without a decision that depends on any one.

So it can be recorded. Each result comes with what shows where it can be trusted.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from fishwars.solvers.rules import Mask
from fishwars.symbolic.program import Array

_DEPENDENT = 1e-9
_LARGE = 1e-2  # of the largest entry
_SHRUNK = 1e-3  # of a pivot's size in the example; below it another order may be needed
_ROUNDING = 1e-13
_STRIPS = (1e-4, 3e-2)  # where Routh's scheme breaks down at one, it seldom does at the other
_CLEARLY = 1e-6


@dataclass(frozen=True)
class Elimination:
    """Gauss and Jordan's, in a fixed order."""

    width: int
    pivots: tuple[tuple[int, int], ...]  # rows and columns

    @classmethod
    def of(cls, example: Array, scales: Array) -> tuple["Elimination", list[float]]:
        """An order that suits `example`, and the least pivots to trust.

        Of the large entries the one is taken that fills in fewest zeros (Markowitz). So similar
        matrices get the same order, and share their code.
        """
        matrix = example * scales
        sizes = np.abs(matrix).max(axis=1, initial=0.0)
        matrix /= np.where(sizes > 0, sizes, 1)[:, None]
        pivots, least = [], []
        while (largest := (entries := np.abs(matrix)).max(initial=0.0)) > _DEPENDENT:
            present = entries > _ROUNDING
            fill = (present.sum(axis=1) - 1)[:, None] * (present.sum(axis=0) - 1)
            choice = np.where(entries >= _LARGE * largest, fill, matrix.size).argmin()
            row, column = divmod(int(choice), len(scales))
            pivots.append((row, column))
            least.append(_SHRUNK * entries[row, column] * sizes[row] / scales[column])
            matrix -= matrix[:, column, None] * (matrix[row] / matrix[row, column])
        return cls(len(scales), tuple(pivots)), least

    def solve(self, matrix: Array, rhs: Array) -> tuple[Array, Array]:
        """The solutions, and the sizes of the pivots."""
        reduced, sizes = self._reduced(np.concatenate([matrix, rhs], axis=2))
        rows = [row for row, _ in sorted(self.pivots, key=lambda pivot: pivot[1])]
        return reduced[:, rows, self.width :], sizes

    def null_space(self, matrix: Array) -> tuple[Array, Array]:
        """Rows that depend on others in the example are ignored, which can only widen it."""
        reduced, sizes = self._reduced(matrix)
        free = np.setdiff1d(np.arange(self.width), [column for _, column in self.pivots])
        basis = np.zeros_like(matrix, shape=(len(matrix), self.width, len(free)))
        basis[:, free] = np.eye(len(free))
        for row, column in self.pivots:
            basis[:, column] = -reduced[:, row, free]
        return basis, sizes

    def _reduced(self, matrix: Array) -> tuple[Array, Array]:
        sizes = np.zeros_like(matrix, shape=(len(matrix), len(self.pivots)))
        for k, (row, column) in enumerate(self.pivots):
            sizes[:, k] = np.abs(matrix[:, row, column])
            line = matrix[:, row] * (1 / matrix[:, row, column])[:, None]
            line[:, column] = 1
            matrix = matrix - matrix[:, :, column, None] * line[:, None]
            matrix[:, :, column] = 0
            matrix[:, row] = line
        return matrix, sizes


def clearly_negative(form: Array, basis: Array) -> Mask:
    """Whether the symmetric `form` is negative on the span of `basis`, by more than rounding."""
    reduced = basis.transpose(0, 2, 1) @ (form @ basis)
    sizes = (np.abs(basis) * (np.abs(form) @ np.abs(basis))).sum(axis=1)
    negative = np.ones(len(form), dtype=bool)
    for k in range(basis.shape[2]):
        negative = negative & (reduced[:, 0, 0] < -_CLEARLY * sizes[:, k])
        line = reduced[:, :1, 1:] / reduced[:, :1, :1]
        reduced = reduced[:, 1:, 1:] - reduced[:, 1:, :1] * line
    return negative


def has_right_roots(matrix: Array, count: int) -> Mask:
    """Whether surely `count` eigenvalues have a positive real part, and none is near zero in it.

    They are counted on both sides of the axis, where roots that mirror each other do no harm.
    """
    size = matrix.shape[1]
    if not size:
        return np.ones(len(matrix), dtype=bool)
    coefficients, errors = _characteristic(matrix)

    def right_of(line: float) -> Mask:
        shift = np.zeros((size + 1, size + 1))
        for i, j in zip(*np.triu_indices(size + 1), strict=True):
            shift[i, j] = comb(size - i, j - i) * line ** (j - i)
        return _routh(coefficients @ shift, errors @ np.abs(shift), count)

    narrow, wide = (right_of(-strip) & right_of(strip) for strip in _STRIPS)
    return narrow | wide


def _characteristic(matrix: Array) -> tuple[Array, Array]:
    """The polynomial, highest power first, by Newton's identities; and bounds on its rounding."""
    size, powers = matrix.shape[1], [np.eye(matrix.shape[1])[None], matrix]
    while len(powers) <= (size + 1) // 2:
        powers.append(powers[-1] @ matrix)
    terms = [powers[(k + 1) // 2] * powers[k // 2].transpose(0, 2, 1) for k in range(1, size + 1)]
    traces = np.column_stack([term.sum(axis=2).sum(axis=1) for term in terms])
    bounds = np.column_stack([np.abs(term).sum(axis=2).sum(axis=1) for term in terms])
    coefficients, sizes = (np.ones_like(matrix, shape=(len(matrix), size + 1)) for _ in range(2))
    for k in range(1, size + 1):
        coefficients[:, k] = (coefficients[:, k - 1 :: -1] * traces[:, :k]).sum(axis=1) * (-1 / k)
        sizes[:, k] = (sizes[:, k - 1 :: -1] * bounds[:, :k]).sum(axis=1) * (1 / k)
    return coefficients, _ROUNDING * sizes


def _routh(values: Array, errors: Array, count: int) -> Mask:
    """Routh's scheme in place, with a running bound on its error."""
    size, sure, changes = values.shape[1] - 1, np.ones(len(values), dtype=bool), np.zeros(1)
    for k in range(1, size + 1):
        above, pivot = values[:, k - 1], values[:, k]
        sure = sure & (np.abs(pivot) > 10 * errors[:, k])
        changes = changes + (above * pivot < 0)
        ratio = (above / pivot)[:, None]
        doubt = (errors[:, k - 1] / np.abs(above) + errors[:, k] / np.abs(pivot))[:, None]
        changed, used = slice(k + 1, size, 2), slice(k + 2, size + 1, 2)
        errors[:, changed] += np.abs(ratio) * (errors[:, used] + doubt * np.abs(values[:, used]))
        values[:, changed] -= ratio * values[:, used]
    return sure & (changes == count)
