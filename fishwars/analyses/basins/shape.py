"""The shape of a set of cells: its connected parts, its nearest edge and how fractal that is."""

import numpy as np

from fishwars.numerics import clock
from fishwars.numerics.arrays import Array, Mask

_SHIFTS = (1, 2, 4, 8)  # cells; further apart, a basin's overall shape would bend the fit
_FEWEST_CELLS = 64  # with fewer, the largest shift is no longer small


def pieces_and_holes(cells: Mask) -> tuple[int, int, int]:
    """The set's pieces and holes, and the specks: those of either kind too thin to count.

    A hole is a part of the rest that does not reach the window's edge.
    """
    if len(cells) == 1:
        return int(cells[0, 0] + np.count_nonzero(cells[0, 1:] > cells[0, :-1])), 0, 0
    inside, solid = _parts(np.pad(cells, 2))
    pieces, gaps = (int(np.count_nonzero(solid & side)) for side in (inside, ~inside))
    alone = bool(inside.any() and not pieces)
    return pieces + alone, gaps - 1, int(np.count_nonzero(~solid)) - alone


def _parts(cells: Mask) -> tuple[Mask, Mask]:
    """For each connected part of the set or of the rest: if it is the set's, and if it is solid.

    A strand thinner than a cell falls apart on the grid, but its crumbs hold no block of two by
    two cells. The edges of `cells` must be outside the set. Parts are joined from runs of like
    cells, which are far fewer than cells.
    """
    with clock.paused():
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

    flat, width = cells.ravel(), cells.shape[1]
    begins = np.empty_like(flat)
    np.not_equal(flat[1:], flat[:-1], out=begins[1:])
    begins[::width] = True
    starts = np.flatnonzero(begins)
    inside, runs = flat[starts], len(starts)
    # Two rows overlap in stretches, which end wherever a run of either does.
    stretches = np.flatnonzero(begins[:-width] | begins[width:])
    upper, lower = (
        np.cumsum(begins[stretches + shift], dtype=np.int32) - 1 for shift in (0, width)
    )
    lower += 1  # the first row is one run
    alike = inside[upper] == inside[lower]
    wide = upper[alike & (np.diff(stretches, append=len(flat) - width) > 1)]
    corners = np.flatnonzero(~alike[:-1] & ~alike[1:])  # both rows change, in opposite ways
    first = np.r_[upper[alike], upper[corners], upper[corners + 1]]
    second = np.r_[lower[alike], lower[corners + 1], lower[corners]]
    touching = coo_array((np.ones(len(first), dtype=bool), (first, second)), (runs, runs))
    count, parts = connected_components(touching, directed=False)
    is_inside, is_solid = np.zeros((2, count), dtype=bool)
    is_inside[parts[inside]] = is_solid[parts[wide]] = True
    return is_inside, is_solid


def nearest_outside(cells: Mask, across: Array, up: Array) -> float | None:
    """The least distance to a cell outside the set, from the offsets of columns and rows."""
    least = np.inf
    for row in np.argsort(np.abs(up)):
        if up[row] ** 2 >= least:
            break
        least = min(least, up[row] ** 2 + np.min(across[~cells[row]] ** 2, initial=np.inf))
    return float(np.sqrt(least)) if np.isfinite(least) else None


def uncertainty_exponent(cells: Mask) -> float | None:
    """The a in: the share of pairs of starts, e apart, whose fates differ goes as e**a.

    It is 1 for a smooth boundary and falls towards 0 as the boundary fills the plane
    (Grebogi, McDonald, Ott and Yorke's measure, here for e from 1 to 8 cells).
    """
    if cells.shape[1] < _FEWEST_CELLS:
        return None
    views = (cells, cells.T) if len(cells) > 1 else (cells,)
    counts = [sum(_differing(view, e) for view in views) for e in _SHIFTS]
    if min(counts) < (_FEWEST_CELLS if len(cells) > 1 else 1):  # a speck has no boundary to fit
        return None
    return float(np.polyfit(np.log(_SHIFTS), np.log(counts), 1)[0])


def _differing(cells: Mask, apart: int) -> int:
    """Pairs have the same middles at each distance, or the window's edge would bias the fit."""
    first, count = (_SHIFTS[-1] - apart) // 2, cells.shape[1] - _SHIFTS[-1]
    left, right = (cells[:, start : start + count] for start in (first, first + apart))
    return int(np.count_nonzero(left != right))
