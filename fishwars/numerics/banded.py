"""Symmetric block-tridiagonal systems, which is what a path's periods give."""

import numpy as np

from fishwars.numerics.arrays import Array


def squares(now: Array, later: Array) -> tuple[Array, Array]:
    """The blocks of C'C on and below the diagonal, where (C w)[t] = now[t] w[t] + later[t] w[t+1].

    `later` has one period less than `now`.
    """
    diagonal = transposed(now) @ now
    diagonal[1:] += transposed(later) @ later
    return diagonal, transposed(later) @ now[:-1]


def solve_positive(diagonal: Array, below: Array, rhs: Array) -> Array | None:
    """By Cholesky's method; None if the matrix is not positive definite."""
    from scipy.linalg.lapack import dpbsv

    periods, size, _ = diagonal.shape
    # Each column, written out from its diagonal entry down, is LAPACK's band storage.
    columns = np.zeros((periods, size * (3 * size + 1)))
    tall = columns[:, : 3 * size * size].reshape(periods, size, 3 * size)
    tall[:, :, :size] = diagonal
    tall[:-1, :, size : 2 * size] = transposed(below)
    depth = min(2, periods) * size
    bands = columns.reshape(periods * size, 3 * size + 1)[:, :depth].T
    _, solution, info = dpbsv(bands, rhs.ravel(), lower=1, overwrite_ab=1)
    return solution.reshape(rhs.shape) if info == 0 and np.isfinite(solution).all() else None


def transposed(blocks: Array) -> Array:
    return blocks.transpose(0, 2, 1)
