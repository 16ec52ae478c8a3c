"""Basins of attraction: the fate of the orbit from the centre of each cell of a window.

A random sample of cells is followed first, to find the attractors. Then every cell is iterated
until it reaches one of them, and cells that reach none are sampled again for new ones.
"""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral

import numpy as np

from fishwars.analyses.basins import shape
from fishwars.analyses.basins.result import (
    EXTINCT,
    FATES,
    FEASIBLE,
    OTHER,
    UNDECIDED,
    Basins,
    Destination,
)
from fishwars.analyses.shared.parallel import job_count
from fishwars.model.errors import InputError
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers.maps.base import Map, Space
from fishwars.solvers.maps.fates import Attractor, Fates
from fishwars.solvers.maps.flow import FlowMap
from fishwars.solvers.maps.iteration import DIVERGED, LEFT_RANGE, MOVING, UNSOLVED

LARGEST_GRID = 8000  # its 64 million cells take several hundred megabytes
MOST_STEPS = 10**9  # more would not finish within any usual time limit
_SAMPLE = 256  # cells; a basin that they miss is found in the next pass
_USUAL_STEPS = 100  # that a cell takes to settle; it only tells the map how much work to expect
_MOST_PASSES = 8  # each pass must find a new attractor, and few maps have so many
_CHAOTIC = 0.005  # a smaller Lyapunov exponent cannot be told from zero on the orbit's length
_ENDINGS = {
    LEFT_RANGE: (EXTINCT, "leaves the states' range"),
    DIVERGED: (OTHER, "grows without bound"),
    MOVING: (UNDECIDED, "had not settled"),
    UNSOLVED: (UNDECIDED, "meets a period with no equilibrium found"),
}


def checked_count(what: str, count: object, least: int, most: int) -> int:
    if isinstance(count, bool) or not (isinstance(count, Integral) and least <= int(count) <= most):
        raise InputError(f"{what} must be a whole number from {least} to {most}, not {count!r}.")
    return int(count)


def fate_table(attractors: Sequence[Attractor]) -> np.ndarray:
    """The fate of each code, where the negative codes count from the end."""
    table = np.full(256, UNDECIDED, dtype=np.int8)
    for code, found in enumerate(attractors):
        table[code] = EXTINCT if found.extinct else FEASIBLE if found.period == 1 else OTHER
    for code, (fate, _) in _ENDINGS.items():
        table[code] = fate
    return table


class Grid:
    """Cells in rows, numbered along the first of `axes` first."""

    def __init__(self, space: Space, size: int, axes: Sequence[int] | None = None) -> None:
        self.space = space
        self.axes: list[int] = list(axes or np.flatnonzero(space.low < space.high).tolist())
        shares = (np.arange(size) + 0.5) / size
        self.centres = [space.low[s] + shares * (space.high[s] - space.low[s]) for s in self.axes]
        self.shape = (size if len(self.axes) == 2 else 1, size)

    def points(self, cells: np.ndarray) -> Array:
        points = np.tile(self.space.low, (len(cells), 1))
        column_and_row = np.divmod(cells, self.shape[1])[::-1]
        for axis, centres, index in zip(self.axes, self.centres, column_and_row, strict=False):
            points[:, axis] = centres[index]
        return points

    def rows(self, rows: slice) -> Array:
        """The points of whole rows, several times as fast as by `points`."""
        points = np.empty((len(range(self.shape[0])[rows]), self.shape[1], len(self.space.low)))
        for state, value in enumerate(self.space.low):
            if state not in self.axes:
                points[:, :, state] = value
        points[:, :, self.axes[0]] = self.centres[0]
        if len(self.axes) == 2:
            points[:, :, self.axes[1]] = self.centres[1][rows, None]
        return points.reshape(-1, points.shape[2])

    def codes(self, fates: Fates) -> np.ndarray:
        """Each cell's code, as `Fates.of` gives it."""
        codes, random = np.empty(self.shape, dtype=np.int8), np.random.default_rng(0)
        height, width = max(1, fates.map.batch // self.shape[1]), self.shape[1]

        def fill(top: int, again: bool) -> None:
            block, points = codes[top : top + height].ravel(), self.rows(slice(top, top + height))
            chosen = block == MOVING if again else slice(None)
            block[chosen] = fates.of(points[chosen])

        threads = _threads() if fates.map._prepare(codes.size * _USUAL_STEPS) else 1
        fates.explore(self.points(random.integers(0, codes.size, _SAMPLE)))
        tops = list(range(0, len(codes), height))
        for attempt in range(_MOST_PASSES):
            with ThreadPoolExecutor(threads) as pool:
                # One thread must be this one, whose clock stands still if the map is compiled.
                list((pool.map if threads > 1 else map)(fill, tops, [attempt > 0] * len(tops)))
            rows = np.flatnonzero((codes == MOVING).any(axis=1))
            sample = [
                row * width + random.choice(np.flatnonzero(codes[row] == MOVING))
                for row in random.choice(rows, _SAMPLE if len(rows) else 0)
            ]
            if not sample or not fates.explore(self.points(np.unique(sample))):
                break
            tops = np.unique(rows // height * height).tolist()
        return codes


def find_basins(
    map: Map,
    size: int,
    steps: int,
    deadline: Deadline,
    order: Sequence[str] | None = None,
    start: Array | None = None,
) -> Basins:
    """The basins on a grid of `size` cells a side, each followed for at most `steps` periods.

    `order` names the window's states, across and up. Of several stable steady states, the safe
    distance is measured from the one that `start` reaches.
    """
    space = map.space
    grid = Grid(space, size, None if order is None else [space.names.index(n) for n in order])
    began = clock.now()
    fates = Fates(map, steps, deadline)
    codes = grid.codes(fates)
    table = fate_table(fates.attractors)
    labels, counts = np.zeros_like(codes), {}
    for code in (*range(len(fates.attractors)), *_ENDINGS):
        cells = codes == code
        counts[code] = np.count_nonzero(cells)
        if counts[code] and table[code]:
            labels += cells.view(np.int8) * table[code]
    feasible = labels == FEASIBLE
    ends = {
        code: _destination(map, attractor, float(counts[code] / codes.size), grid, feasible)
        for code, attractor in enumerate(fates.attractors)
    }
    ends |= {
        code: Destination(FATES[fate], kind, float(counts[code] / codes.size))
        for code, (fate, kind) in _ENDINGS.items()
    }
    steady = [code for code, end in ends.items() if end.fate == "feasible"]
    reached = fates.of(start[None])[0] if start is not None and len(steady) > 1 else None
    main = max(steady, key=lambda code: (code == reached, ends[code].share), default=None)
    shown = [end for end in ends.values() if end.share or end.fate == "feasible"]
    pieces, holes, specks = shape.pieces_and_holes(feasible)
    names = [space.names[axis] for axis in grid.axes]
    low, high = space.named(space.low), space.named(space.high)
    return Basins(
        states=space.names,
        window={name: (low[name], high[name]) for name in names},
        held={name: value for name, value in low.items() if name not in names},
        grid=size,
        shares={
            fate: float(sum(counts[c] for c, end in ends.items() if end.fate == fate) / codes.size)
            for fate in FATES
        },
        pieces=pieces,
        holes=holes,
        specks=specks,
        safe_distance=None if main is None else ends[main].safe_distance,
        steady_state=None if main is None else ends[main].values,
        uncertainty_exponent=shape.uncertainty_exponent(feasible),
        attractors=tuple(sorted(shown, key=lambda end: (FATES.index(end.fate), -end.share))),
        method=map.method,
        notes=tuple(_notes(fates, grid, ends, main)),
        labels=labels,
        centres=dict(zip(names, grid.centres, strict=True)),
        seconds=clock.now() - began,
    )


def _threads() -> int:
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return (asked.isdecimal() and int(asked)) or job_count(None)


def _destination(
    map: Map, found: Attractor, share: float, grid: Grid, feasible: np.ndarray
) -> Destination:
    fate, centre = FATES[fate_table([found])[0]], found.points.mean(axis=0)
    exponent, regular = found.lyapunov_exponent, "quasi-periodic motion"
    is_chaotic = exponent > _CHAOTIC
    if isinstance(map, FlowMap):  # in the plane it has no other, by Poincaré and Bendixson
        exponent, is_chaotic = exponent / map.interval, is_chaotic and len(centre) > 2
        regular = "cycle" if len(centre) == 2 else f"cycle or {regular}"
    if found.period is None:
        kind = "chaos" if is_chaotic else regular
    else:
        kind = "steady state" if found.period == 1 else "cycle"
    distance = None
    if fate == "feasible":
        offsets = [cells - at for cells, at in zip(grid.centres, centre[grid.axes], strict=True)]
        distance = shape.nearest_outside(feasible, *[*offsets, np.zeros(1)][:2])
    if distance is not None:
        off_slice = np.delete(centre - grid.space.low, grid.axes)
        distance = float(np.hypot(distance, np.linalg.norm(off_slice)))
    proved = None if found.trap is None else found.trap.proved
    values = grid.space.named(centre)
    return Destination(fate, kind, share, values, found.period, exponent, distance, proved)


def _notes(
    fates: Fates, grid: Grid, ends: dict[int, Destination], main: int | None
) -> Iterator[str]:
    space = grid.space
    if main is None:
        yield "No stable positive steady state was found, so no cell is feasible."
    else:
        centre, distance = fates.attractors[main].points[0], ends[main].safe_distance
        room = np.minimum(centre - space.low, space.high - centre)[grid.axes].min()
        if distance is None:
            yield "Every cell is feasible, so the window sets no limit to the safe distance."
        elif room < distance:
            yield (
                "The window does not reach the safe distance on every side of the steady state: "
                "a start outside it may be nearer and not feasible."
            )
        if len(grid.axes) < len(centre):
            yield "This is a slice: the safe distance is to its cells, and others may be nearer."
        if sum(end.fate == "feasible" for end in ends.values()) > 1:
            yield (
                "Several steady states are stable. The safe distance is from the one that the "
                "start reaches, or else from the one with the largest basin."
            )
    is_flow = isinstance(fates.map, FlowMap)
    if is_flow and ends[UNSOLVED].share:
        yield "A cell also counts as meeting no equilibrium if its flow is too stiff to follow."
    if ends[MOVING].share:
        unit = "steps" if is_flow else "periods"
        yield (
            f"Some cells had not settled after {fates.steps} {unit}. More --steps may decide "
            "them, unless they lie on a boundary or tend to a neutrally stable set."
        )
    if not np.isfinite([*space.lowest, *space.highest]).any():
        yield "No state declares a range, so an orbit is extinct only where it is undefined."
