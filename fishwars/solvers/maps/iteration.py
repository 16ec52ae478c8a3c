"""Forward iteration x[t+1] = T(x[t]) of many points at once, until each one's fate is known."""

from collections.abc import Mapping

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.maps.base import NO_VALUE, Map, Space
from fishwars.solvers.maps.fixed_points import Trap

# A point's code is the index of the attractor that it reaches, or one of these.
MOVING, LEFT_RANGE, DIVERGED, UNSOLVED = -1, -2, -3, -4

_FIRST_STRIDE = 4  # most points end within a few periods, so the first look comes early


def settle(
    map: Map, points: Array, steps: int, traps: Mapping[int, Trap] | None = None
) -> np.ndarray:
    """The codes of `points` after at most `steps`. Those still MOVING are moved in place.

    A point that enters `traps[k]` gets the code k.
    """
    codes, live = np.full(len(points), MOVING, dtype=np.int8), np.arange(len(points))
    cells, done = np.array(points.T, dtype=float, order="C"), 0
    while len(live) and done < steps:
        stride = min(max(_FIRST_STRIDE, 3 * done), map.stride, steps - done)
        map._advance(cells, stride)
        done += stride
        codes[live] = reached = codes_at(map.space, cells.T, traps)
        moving = reached == MOVING
        if not moving.all():
            live, cells = live[moving], cells.compress(moving, axis=1)
    points[live] = cells.T
    return codes


def codes_at(space: Space, points: Array, traps: Mapping[int, Trap] | None = None) -> np.ndarray:
    """The code of an orbit that has come to each of `points`."""
    codes = np.full(len(points), MOVING, dtype=np.int8)
    for code, trap in (traps or {}).items():
        codes[trap.holds(points)] = code
    outside = ~space.holds(points)
    if outside.any():
        codes[outside] = LEFT_RANGE
        codes[outside & ((points >= space.lowest) & (points <= space.highest)).all(1)] = DIVERGED
        codes[points[:, 0] == NO_VALUE] = UNSOLVED
    return codes
