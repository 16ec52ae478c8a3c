"""Orbit diagrams, also called bifurcation diagrams.

For each value of a parameter r, the orbit x[t+1] = T(x[t]; r) from the scenario's start is
followed past its transient, and the periods after that are kept.
"""

import numpy as np

from fishwars.analyses.basins.family import Family
from fishwars.analyses.basins.result import OrbitDiagram
from fishwars.numerics.arrays import Array
from fishwars.solvers.maps.base import Map
from fishwars.solvers.maps.fixed_points import AT_BOUND
from fishwars.solvers.maps.iteration import DIVERGED, LEFT_RANGE, MOVING, codes_at, settle

DEFAULT_VALUES = 400  # about one for each column of dots that a picture can show
_SHOWN = 128  # periods; they show six period doublings, and fill a chaotic band
_REPEATS = 1e-7  # of the scale; an orbit that returns this closely counts as periodic
_ROUND = 500  # periods between two looks at the clock


def orbit_diagram(family: Family, count: int, steps: int) -> OrbitDiagram:
    """For each of `count` values, the periods that follow the first `steps` from the start."""
    values, names = family.values(count), tuple(family.scenario.game.states)
    starts = np.array([[*family.scenario_at(value).start.values(), value] for value in values])
    if family.joint is None:
        maps = [family.at(value) for value in values]
        ends = [_ends(family, m, s[None, :-1], steps)[0] for m, s in zip(maps, starts, strict=True)]
    else:
        ends = _ends(family, family.joint, starts, steps)
    fates, periods, points = zip(*ends, strict=True)
    return OrbitDiagram(family.name, tuple(values), fates, periods, names, np.array(points))


def _ends(
    family: Family, map: Map, starts: Array, steps: int
) -> list[tuple[str, int | None, Array]]:
    space, own = map.space, slice(len(family.scenario.game.states))
    points, codes = starts.copy(), np.full(len(starts), MOVING)
    for done in range(0, steps, _ROUND):
        family.deadline.remaining()
        moving = codes == MOVING
        later = points[moving]
        codes[moving] = settle(map, later, min(_ROUND, steps - done))
        points[moving] = later
    moving, orbits = codes == MOVING, np.full((_SHOWN, *points.shape), np.nan)
    orbits[:, moving] = map.orbits(points[moving], _SHOWN)
    codes[moving] = codes_at(space, orbits[-1, moving])
    ends: list[tuple[str, int | None, Array]] = []
    for code, orbit in zip(codes, orbits.swapaxes(0, 1), strict=True):
        if code != MOVING:
            fates = {LEFT_RANGE: "extinct", DIVERGED: "unbounded"}
            ends.append((fates.get(code, "undecided"), None, np.nan * orbit[:, own]))
            continue
        repeats = np.abs((orbit[-2::-1] - orbit[-1]) / space.scale).max(axis=1) <= _REPEATS
        period = int(np.argmax(repeats)) + 1 if repeats.any() else None
        if space.at_lower_end(orbit, AT_BOUND)[:, own].all(axis=0).any():
            fate = "extinct"
        else:
            fate = "steady" if period == 1 else "cycle" if period else "aperiodic or unsettled"
        ends.append((fate, period, orbit[:, own]))
    return ends
