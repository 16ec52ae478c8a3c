"""Multilinear interpolation on a grid, as a sparse matrix that policy iteration can solve with."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from fishwars.numerics.arrays import Array


def interpolation_matrix(axes: Sequence[Array], points: Array) -> csr_array:
    """From values at the nodes, the last axis varying fastest, to those at the `points`.

    Beyond the grid, values are those at its edge.
    """
    corners, weights = np.zeros((len(points), 1), dtype=np.intp), np.ones((len(points), 1))
    for k, axis in enumerate(axes):
        place = np.interp(points[:, k], axis, np.arange(len(axis)))[:, None]
        cell = np.minimum(place.astype(np.intp), len(axis) - 2)
        lower, upper = len(axis) * corners + cell, weights * (place - cell)
        corners, weights = np.hstack([lower, lower + 1]), np.hstack([weights - upper, upper])
    starts = np.arange(0, weights.size + 1, weights.shape[1])
    shape = len(points), int(np.prod([len(axis) for axis in axes]))
    return csr_array((weights.ravel(), corners.ravel(), starts), shape)
