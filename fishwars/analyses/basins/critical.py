"""How a noninvertible map T of the plane folds: critical curves, preimages and stable sets.

The critical curve LC-1 is the set det J(x) = 0, traced by marching squares and bisection, and
LC = T(LC-1). The preimages of z solve T(x) = z, by Newton's method from a lattice of starts. A
saddle's stable set is grown from its stable eigenvector by taking preimages again and again.
"""

from dataclasses import dataclass

import numpy as np

from fishwars.model.errors import InputError
from fishwars.numerics.arrays import Array
from fishwars.solvers.maps.base import Map
from fishwars.solvers.maps.fixed_points import FixedPoint, roots
from fishwars.solvers.maps.flow import FlowMap

_MESH = 120  # points a side; enough vertices for a curve to look smooth
_HALVINGS = 40  # of a mesh's edge, which leaves only rounding
_STARTS_ACROSS = 5  # several starts for each of the two to four preimages of a usual fold
_SAME_POINT = 1e-6  # of the scale; rounding blurs a double root by about 1e-8
_RASTER = 600  # cells a side for a stable set, about one for each pixel of a picture
_LONGEST_PIECE = 12  # cells; a tangent is trusted no further than this
_MOST_POINTS = 40_000  # a fractal stable set would otherwise fill the raster


@dataclass(frozen=True, eq=False)
class CriticalCurve:
    """One branch of a critical curve, as two polylines of matching points.

    Attributes:
        source: LC-1, where the Jacobian's determinant changes sign.
        image: Its image LC, along which the plane is folded.
    """

    source: Array
    image: Array


def require_discrete_time(map: Map) -> None:
    if isinstance(map, FlowMap):
        raise InputError(
            "Critical curves, contacts, preimages and the Neimark-Sacker bifurcation belong to "
            "discrete time. In continuous time the states flow, and the plane never folds."
        )


def require_plane(map: Map) -> None:
    require_discrete_time(map)
    if len(map.space.names) != 2 or not (map.space.low < map.space.high).all():
        raise InputError("Critical curves need a game of exactly two states, both in the window.")


def critical_curves(map: Map) -> list[CriticalCurve]:
    """The branches of LC-1 in the window, with their images. A kink that folds is one too.

    Args:
        map: A regime's map, from `map_of`.

    Returns:
        The branches, each with its image LC.

    Raises:
        InputError: The map does not have two states, or is a flow.
    """
    from contourpy import contour_generator

    require_plane(map)
    low, high = (np.clip(end, *map.space.limits) for end in (map.space.low, map.space.high))
    across, up = np.linspace(low, high, _MESH).T

    def sign(points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.sign(np.linalg.det(map.jacobian(points)))

    signs = sign(np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)).reshape(_MESH, _MESH)
    signs = np.ma.masked_invalid(np.where(signs == 0, np.nan, signs))
    curves = []
    for line in contour_generator(z=signs, line_type="Separate", corner_mask=False).lines(0):
        # Each vertex is the middle of an edge whose ends differ in sign: bisect that edge.
        cell = (high - low) / (_MESH - 1)
        vertices = np.round(np.asarray(line, dtype=float), 6)
        first, last = low + np.floor(vertices) * cell, low + np.ceil(vertices) * cell
        side = sign(first)
        for _ in range(_HALVINGS):
            middle = (first + last) / 2
            same = (sign(middle) == side)[:, None]
            first, last = np.where(same, middle, first), np.where(same, last, middle)
        curves.append(CriticalCurve(first, map(first)))
    return curves


def preimages(map: Map, points: Array) -> list[Array]:
    """Find the points in the window that map to given ones, by Newton's method from a lattice.

    Args:
        map: A regime's map, from `map_of`.
        points: The images, shaped (n, states).

    Returns:
        For each image, an array of its preimages.
    """
    found = _preimages(map, np.atleast_2d(np.asarray(points, dtype=float)))
    return [row[np.isfinite(row[:, 0])] for row in found]


def _preimages(map: Map, points: Array) -> Array:
    """Shaped (points, starts, 2), with NaN for failures and repeats."""
    require_plane(map)
    space, shares = map.space, (np.arange(_STARTS_ACROSS) + 0.1) / (_STARTS_ACROSS - 0.8)
    lattice = np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
    starts = np.clip(space.low + lattice * (space.high - space.low), *space.limits)
    targets = np.repeat(points, len(starts), axis=0)
    found = roots(map, np.tile(starts, (len(points), 1)), targets).reshape(-1, len(starts), 2)
    found[~space.shows(found)] = np.nan
    for k in range(1, len(starts)):
        near = np.abs(found[:, :k] - found[:, k, None]) <= _SAME_POINT * space.scale
        found[np.any(near.all(axis=2), axis=1), k] = np.nan
    return found


def stable_set(map: Map, saddle: FixedPoint) -> Array:
    """Points that converge to `saddle`: its local stable manifold, and all preimages of that.

    There is one in each cell that it crosses of a fine raster. Orbits that leave the window on
    the way are not followed.

    Args:
        map: A regime's map, from `map_of`.
        saddle: A saddle from `fixed_points`.

    Returns:
        The points, shaped (n, 2).

    Raises:
        InputError: The map does not have two states, or the point is no saddle.
    """
    require_plane(map)
    if not saddle.saddle:
        raise InputError(f"The fixed point {map.space.named(saddle.point)} is no saddle.")
    space = map.space
    values, vectors = np.linalg.eig(map.jacobian(saddle.point[None])[0])
    cell = (space.high - space.low) / _RASTER
    # Each point stands for a piece of curve one cell to either side, along its tangent.
    front, tangents = saddle.point[None], vectors[:, np.argmin(np.abs(values))].real[None]
    found, seen = [front], np.zeros((_RASTER + 1, _RASTER + 1), dtype=bool)
    offsets = np.arange(-_LONGEST_PIECE, _LONGEST_PIECE + 0.1, 0.5)
    while len(front) and sum(len(part) for part in found) < _MOST_POINTS:
        tangents = tangents / np.abs(tangents / cell).max(axis=1, keepdims=True)
        sources = _preimages(map, front)
        parent, start = np.nonzero(np.isfinite(sources[:, :, 0]))
        sources = sources[parent, start]
        pulled = _pulled_back(map, sources, tangents[parent])
        stretch = np.abs(pulled / cell).max(axis=1)
        source, offset = np.nonzero(np.abs(offsets) <= np.maximum(stretch, 1)[:, None])
        shares, parent = (offsets[offset] / stretch[source])[:, None], parent[source]
        guesses = sources[source] + shares * pulled[source]
        front = roots(map, guesses, front[parent] + shares * tangents[parent])
        kept = np.flatnonzero(space.shows(front))
        cells, first = np.unique(
            ((front[kept] - space.low) / cell).astype(int), axis=0, return_index=True
        )
        kept = kept[first[~seen[tuple(cells.T)]]]
        seen[tuple(cells.T)] = True
        front, tangents = front[kept], _pulled_back(map, front[kept], tangents[parent[kept]])
        found.append(front)
    return np.concatenate(found)


def _pulled_back(map: Map, points: Array, vectors: Array) -> Array:
    inverses = np.linalg.pinv(np.nan_to_num(map.jacobian(points)))
    return (inverses @ vectors[:, :, None])[:, :, 0]
