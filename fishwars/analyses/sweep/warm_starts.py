"""Solved points, spread over a sweep's range, that its rows are continued from.

The table is finished before the first row is solved, and no row changes it. So any chunk of rows
can be solved at any time or place, with the same result.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fishwars.analyses.sweep.design import PILOT_POINTS, Design, picked
from fishwars.analyses.sweep.grid import Grid
from fishwars.analyses.sweep.origins import Origin, Origins
from fishwars.analyses.sweep.searches import Searched, Searcher
from fishwars.analyses.sweep.switches import Interval
from fishwars.numerics.arrays import Array, Mask

_NEIGHBOURS = 12
_LEGS = 4  # from a searched point to a pilot point
_SAME = 1e-6


@dataclass(frozen=True)
class SolvedBranch:
    """Points solved on the branch of `origin`."""

    origin: Searched
    points: Array
    y: Array
    contested: Mask

    def guessed(self, rows: np.ndarray, index: np.ndarray) -> "Guesses":
        return Guesses(rows, self.origin, picked(self.y, index), self.contested.take(index))


class Guesses(NamedTuple):
    """Rows to be continued on the branch of `origin`."""

    rows: np.ndarray
    origin: Searched
    guesses: Array
    contested: Mask


class WarmStarts:
    def __init__(
        self,
        design: Design,
        searched: Iterable[Searched],
        branches: Sequence[SolvedBranch],
        uncovered: float = 1,
    ) -> None:
        """`uncovered` is the share of the range where nothing could be continued."""
        self.uncovered = uncovered
        self.design, self.branches = design, [solved for solved in branches if len(solved.points)]
        self.searched = {found.point: found for found in searched}
        self._places = [design.unit(solved.points) for solved in self.branches]
        sizes = [len(places) for places in self._places]
        self._owners, self._starts = np.repeat(range(len(sizes)), sizes), np.cumsum([0, *sizes])
        self._tree = _tree(np.concatenate(self._places)) if sizes else None
        # Asking the tree about a row takes longer than solving it, so it is asked about cells.
        self._table = None
        width = len(design.names)
        if self._tree is not None and isinstance(design, Grid) and 1 < width < 4:
            shape = tuple(min(count, int(PILOT_POINTS ** (1 / width))) for count in design.shape)
            centres = np.indices(shape).reshape(width, -1).T / np.maximum(np.array(shape) - 1, 1)
            self._table = self._tree.query(centres)[1].reshape(shape)

    def guesses(self, points: Array, is_open: Mask) -> Iterator[Guesses]:
        """Each patch for the open rows nearest to it, then for those that it is next nearest to.

        The caller closes rows as they are solved. Where no rival was seen at all, any branch that
        reaches a point will do, so in the end every patch is offered.
        """
        if self._tree is None:
            return
        unit = self.design.unit(points)
        index = self._tree.query(unit)[1] if self._table is None else _cell(self._table, unit)
        owners = self._owners.take(index)
        yield from self._by_branch(np.arange(len(points)), index, owners, is_open)
        rows = np.flatnonzero(is_open)  # few: those near the border of a case
        untried = owners[rows, None] != np.arange(len(self.branches))
        ranks = list(range(1, min(_NEIGHBOURS, len(self._owners)) + 1))
        near = self._tree.query(unit[rows], ranks)[1] if untried.any() else None
        while near is not None:
            each, owners = np.arange(len(rows)), self._owners[near]
            left = untried[each[:, None], owners] & is_open[rows, None]
            if not left.any():
                break
            best = each, left.argmax(axis=1)
            untried[each, owners[best]] &= ~left[best]
            yield from self._by_branch(rows, near[best], owners[best], left[best])
        if not any(solved.contested.any() for solved in self.branches):
            for number, solved in enumerate(self.branches):
                some = rows[untried[:, number] & is_open[rows]]
                if len(some):
                    yield solved.guessed(some, _tree(self._places[number]).query(unit[some])[1])

    def _by_branch(
        self, rows: np.ndarray, index: np.ndarray, owners: np.ndarray, wanted: Mask
    ) -> Iterator[Guesses]:
        for number, solved in enumerate(self.branches):
            some = np.flatnonzero((owners == number) & wanted)
            if len(some):
                yield solved.guessed(rows.take(some), index.take(some) - self._starts[number])


def _tree(places: Array) -> KDTree:
    return KDTree(places, balanced_tree=False, compact_nodes=False)


def _cell(table: np.ndarray, unit: Array) -> np.ndarray:
    flat = 0
    for length, column in zip(table.shape, unit.T, strict=True):
        flat = flat * length + (column * (length - 1) + 0.5).astype(np.intp)
    return table.take(flat)


def along(
    design: Design, intervals: Sequence[Interval], searched: Sequence[Searched]
) -> WarmStarts:
    """The table of one parameter. A stretch is contested if a search at either side is."""
    places = np.array([found.point[0] for found in searched])
    rivals = np.array([found.contested for found in searched])
    branches = []
    for interval in intervals:
        on = interval.trace
        if on.origin.branch is not None and on.moved:
            inside = (on.values >= interval.low) & (on.values <= interval.high)
            first = places[places <= interval.low].max(initial=places.min())
            last = places[places >= interval.high].min(initial=places.max())
            contested = rivals[(places >= first) & (places <= last)].any()
            flags = np.full(inside.sum(), contested)
            branches.append(SolvedBranch(on.origin, on.values[inside, None], on.y[inside], flags))
    widths = np.array([interval.high - interval.low for interval in intervals])
    uncovered = widths[[interval.trace.origin.branch is None for interval in intervals]].sum()
    return WarmStarts(design, searched, branches, uncovered / widths.sum() if branches else 1)


def across(searcher: Searcher, design: Design, searches: int, jobs: int = 1) -> WarmStarts:
    """The table of several parameters: searches far apart, continued to the pilot points.

    A pilot point that no branch reaches is an origin too, unless that looks futile. One that two
    branches reach with different steady states is contested, as is one whose nearest searches
    saw a rival.
    """
    points, origins = design.pilot(), Origins(searcher, design, searches, jobs)
    reaches = [_reach(searcher, origin, points) for origin in origins.all]
    covered = np.asarray(np.any([accepted for _, accepted in reaches], axis=0))
    for index in np.flatnonzero(~covered).tolist():
        if not covered[index] and not _looks_futile(design, origins.all, points[index], searches):
            reaches.append(_reach(searcher, origins.add(points[index]), points))
            covered |= reaches[-1][1]

    searched = [origin.found for origin in origins.all]
    places = design.unit(np.array([origin.point for origin in origins.all]))
    distances = np.linalg.norm(design.unit(points).T - places[:, :, None], axis=1)
    invalid = np.array([found.verdict.status == "invalid" for found in searched])
    distances[invalid] = np.inf  # they saw nothing
    varying = max(1, int(np.count_nonzero(np.ptp(points, axis=0))))
    around = np.argsort(distances, axis=0, kind="stable")[: 2**varying]
    contested = np.asarray(np.array([found.contested for found in searched])[around].any(axis=0))
    owners = np.where([accepted for _, accepted in reaches], distances, np.inf).argmin(axis=0)
    branches = []
    for index, (found, (y, reached)) in enumerate(zip(searched, reaches, strict=True)):
        mine = np.flatnonzero((owners == index) & reached)
        for other, (theirs, accepted) in zip(searched, reaches, strict=True) if len(mine) else ():
            both = mine[accepted[mine]]
            if len(both) and theirs is not y:
                contested[both] |= _differ(found, picked(y, both), other, picked(theirs, both))
        branches.append(SolvedBranch(found, picked(points, mine), picked(y, mine), contested[mine]))
    return WarmStarts(
        design, searched, branches, max(0, (~covered).sum() - invalid.sum()) / len(points)
    )


def _looks_futile(design: Design, origins: list[Origin], point: Array, enough: int) -> bool:
    """Whether enough searches, the nearest among them, gave nothing to continue.

    The point is then left to its chunk, which is solved in parallel and can be resumed.
    """
    valid = [origin for origin in origins if origin.found.verdict.status != "invalid"]
    if sum(origin.found.branch is None for origin in valid) < enough:
        return False
    gaps = design.unit(np.array([origin.point for origin in valid])) - design.unit(point)
    return valid[np.linalg.norm(gaps, axis=1).argmin()].found.branch is None


def _reach(searcher: Searcher, origin: Origin, points: Array) -> tuple[Array, Mask]:
    """The origin's branch, continued to each point along a straight line."""
    accepted = np.zeros(len(points), dtype=bool)
    if origin.found.branch is None:
        return np.empty((len(points), 0)), accepted
    going, way = np.arange(len(points)), origin.point - points
    y = np.tile(origin.y[:, None], len(points)).T
    reached = y.copy(order="F")
    for left in np.linspace(1, 0, _LEGS + 1)[1:]:
        if len(going):
            found = searcher.continued(origin.found, picked(points + left * way, going), y)
            kept = np.flatnonzero(found.accepted)
            going, y = going[kept], picked(found.y, kept)
    accepted[going], reached[going] = True, y
    return reached, accepted


def _differ(first: Searched, ours: Array, second: Searched, theirs: Array) -> Mask:
    assert first.branch is not None and first.state is not None
    if first.verdict != second.verdict or ours.shape != theirs.shape:
        return np.ones(len(ours), dtype=bool)
    system = first.branch.system
    if not first.state.isolated:
        theirs = theirs.copy()
        theirs[:, system.index.controls] = ours[:, system.index.controls]
    return system.distance(ours, theirs) > _SAME
