"""The shape of a set of cells."""

import numpy as np

from fishwars.solvers.rules import Mask
from fishwars.symbolic.program import Array

_SHIFTS = (1, 2, 4, 8)
_FEWEST_CELLS = 64


def pieces_and_holes(cells: Mask) -> tuple[int, int, int]:
    """The set's pieces and holes, and the specks: those of either kind too thin to count.

    A hole is a part of the rest that does not reach the window's edge.
    """
    if len(cells) == 1:
        return int(cells[0, 0] + np.count_nonzero(cells[0, 1:] > cells[0, :-1])), 0, 0
    pieces, thin_pieces = _parts(cells)
    gaps, thin_gaps = _parts(np.pad(~cells, 2, constant_values=True))
    alone = bool(thin_pieces and not pieces)
    return pieces + alone, gaps - 1, thin_pieces + thin_gaps - alone


def _parts(cells: Mask) -> tuple[int, int]:
    """How many connected parts hold a block of two by two cells, and how many do not.

    A strand thinner than a cell falls apart on the grid, but its crumbs hold no such block.
    """
    from scipy.ndimage import label

    parts, count = label(cells, np.ones((3, 3), dtype=bool))
    blocks = cells[1:] & cells[:-1]
    blocks = blocks[:, 1:] & blocks[:, :-1]
    blocks[:, 1:] &= ~blocks[:, :-1]  # the first of each run is enough
    solid = len(np.unique(parts[:-1, :-1][blocks]))
    return solid, int(count) - solid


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
