"""The warm-start table: solved points, spread over the range, from which rows are continued.

The table is finished before the first row is solved, and no row changes it. So any chunk of rows
can be solved at any time or place, with the same result.

A point is *contested* if a rival steady state was seen near it, so that `steady` might put
another one first than that which continuation finds.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.searches import Searched, Searcher
from fishwars.analyses.sweep.switches import Interval
from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.numerics.small_matrices import picked
from fishwars.solvers.search import SAME_POINT

_NEIGHBOURS = 12  # among rivals, a branch is tried only if it owns one of the nearest so many
_LEGS = 4  # from a search to a pilot point; in one leap, Newton's method may change branches


class Guesses(NamedTuple):
    """Predicted steady states `y` for some `rows`, to be corrected on the branch of `origin`."""

    rows: Index
    origin: Searched
    y: Array
    contested: Mask


@dataclass(frozen=True)
class SolvedBranch:
    """The steady states `y` at some `points` on the branch of `origin`."""

    origin: Searched
    points: Array
    y: Array
    tangents: Array
    contested: Mask

    @classmethod
    def of(
        cls, searcher: Searcher, origin: Searched, points: Array, y: Array, contested: Mask
    ) -> "SolvedBranch":
        assert origin.branch is not None
        tangents = origin.branch.continuation.tangents(
            searcher.parameters(points), y, searcher.varied
        )
        return cls(origin, points, y, tangents, contested)

    def guesses(self, points: Array, rows: Index, nearest: Index) -> Guesses:
        """For `points[rows]`, each predicted from the solved point numbered in `nearest`."""
        assert self.origin.branch is not None
        moves = picked(points, rows) - picked(self.points, nearest)
        y, tangents = picked(self.y, nearest), picked(self.tangents, nearest)
        predicted = self.origin.branch.continuation.predicted(y, tangents, moves)
        return Guesses(rows, self.origin, predicted, self.contested[nearest])


class WarmStarts:
    """`uncovered` is the share of the range that no branch reaches."""

    def __init__(
        self,
        design: Design,
        searched: Iterable[Searched] = (),
        branches: Sequence[SolvedBranch] = (),
        uncovered: float = 1,
    ) -> None:
        self.design, self.branches, self.uncovered = design, branches, uncovered
        self.searched = {found.point: found for found in searched}
        places = [design.unit(branch.points) for branch in branches]
        self._trees = [KDTree(each) for each in places]
        if branches:
            self._whole_tree = KDTree(np.concatenate(places))
            self._owners = np.repeat(np.arange(len(places)), [len(each) for each in places])
            self._positions = np.concatenate([np.arange(len(each)) for each in places])

    def guesses(self, points: Array, is_open: Mask) -> Iterator[Guesses]:
        """Guesses on the branch nearest to each row, then on the next nearest, and so on.

        The caller closes rows in `is_open` as they are solved. Where no rival was seen at all,
        any branch that reaches a row will do, however far away it lies.
        """
        if not self.branches:
            return
        unit, rows = self.design.unit(points), np.flatnonzero(is_open)
        nearest = self._whole_tree.query(unit)[1]
        owners = self._owners[nearest]
        yield from self._by_branch(points, rows, owners[rows], self._positions[nearest[rows]])

        rows = np.flatnonzero(is_open)  # they are few, and lie near a change of active set
        each, queries = np.arange(len(rows)), [tree.query(unit[rows]) for tree in self._trees]
        distances, positions = (np.array(part) for part in zip(*queries, strict=True))
        distances[owners[rows], each] = np.inf
        if any(branch.contested.any() for branch in self.branches):
            distances[distances > self._whole_tree.query(unit[rows], [_NEIGHBOURS])[0].T] = np.inf
        for owners in distances.argsort(axis=0, kind="stable"):
            some = is_open[rows] & np.isfinite(distances[owners, each])
            yield from self._by_branch(
                points, rows[some], owners[some], positions[owners, each][some]
            )

    def _by_branch(
        self, points: Array, rows: Index, owners: Index, nearest: Index
    ) -> Iterator[Guesses]:
        for number, branch in enumerate(self.branches):
            if (own := owners == number).any():
                yield branch.guesses(points, rows[own], nearest[own])


def along(
    searcher: Searcher, design: Design, intervals: Sequence[Interval], searched: Sequence[Searched]
) -> WarmStarts:
    """The table of one parameter. An interval is contested if a search at either side is."""
    places = np.array([found.point[0] for found in searched])
    rivals = np.array([found.contested for found in searched])
    branches = []
    for interval in intervals:
        on = interval.trace
        inside = (on.values >= interval.low) & (on.values <= interval.high)
        if on.moved and inside.any():
            first = places[places <= interval.low].max(initial=places.min())
            last = places[places >= interval.high].min(initial=places.max())
            contested = np.full(inside.sum(), rivals[(places >= first) & (places <= last)].any())
            points, y = on.values[inside, None], on.y[inside]
            branches.append(SolvedBranch.of(searcher, on.origin, points, y, contested))
    widths = np.array([interval.high - interval.low for interval in intervals])
    uncovered = widths[[interval.trace.origin.branch is None for interval in intervals]].sum()
    return WarmStarts(design, searched, branches, uncovered / widths.sum() if branches else 1)


def across(searcher: Searcher, design: Design, searches: int, jobs: int = 1) -> WarmStarts:
    """The table of several parameters: searches far apart, each continued to the pilot points.

    A pilot point that no branch reaches is searched too, unless that looks futile. A pilot point
    is contested if two branches reach it with different steady states, or if one of the searches
    around it saw a rival.
    """
    points, searched = design.pilot(), searcher.together(design.spread(searches).tolist(), jobs)
    reaches = [_reach(searcher, origin, points) for origin in searched]
    covered = np.asarray(np.any([accepted for _, accepted in reaches], axis=0))
    for index in np.flatnonzero(~covered).tolist():
        if not covered[index] and not _looks_futile(design, searched, points[index], searches):
            searched.append(searcher(*points[index]))
            reaches.append(_reach(searcher, searched[-1], points))
            covered |= reaches[-1][1]

    places = design.unit(np.array([found.point for found in searched]))
    distances = np.linalg.norm(design.unit(points).T - places[:, :, None], axis=1)
    invalid = np.array([found.verdict.status == "invalid" for found in searched])
    distances[invalid] = np.inf  # they saw nothing
    varying = max(1, int(np.count_nonzero(np.ptp(points, axis=0))))
    around = np.argsort(distances, axis=0, kind="stable")[: 2**varying]
    contested = np.asarray(np.array([found.contested for found in searched])[around].any(axis=0))
    owners = np.where([accepted for _, accepted in reaches], distances, np.inf).argmin(axis=0)
    branches = []
    for index, (found, (y, reached)) in enumerate(zip(searched, reaches, strict=True)):
        own = np.flatnonzero((owners == index) & reached)
        for other, (theirs, accepted) in zip(searched, reaches, strict=True):
            if theirs is not y and len(both := own[accepted[own]]):
                contested[both] |= _differ(found, y[both], other, theirs[both])
        if len(own):
            branches.append(SolvedBranch.of(searcher, found, points[own], y[own], contested[own]))
    uncovered = max(0, (~covered).sum() - invalid.sum()) / len(points)
    return WarmStarts(design, searched, branches, uncovered)


def _looks_futile(design: Design, searched: list[Searched], point: Array, enough: int) -> bool:
    """Whether enough searches, the nearest among them, gave nothing to continue.

    The point is then left to its chunk, which is solved in parallel and can be resumed.
    """
    valid = [found for found in searched if found.verdict.status != "invalid"]
    if sum(found.branch is None for found in valid) < enough:
        return False
    gaps = design.unit(np.array([found.point for found in valid])) - design.unit(point)
    return valid[np.linalg.norm(gaps, axis=1).argmin()].branch is None


def _reach(searcher: Searcher, origin: Searched, points: Array) -> tuple[Array, Mask]:
    """The origin's branch, continued along a straight line to each point, and where it arrives."""
    arrives, branch = np.zeros(len(points), dtype=bool), origin.branch
    if branch is None:
        return np.empty((len(points), 0)), arrives
    going, way = np.arange(len(points)), origin.point - points
    y = np.tile(branch.point, (len(points), 1))
    for left in np.linspace(1, 0, _LEGS + 1)[1:]:
        if len(going):
            found = branch.at(searcher.parameters((points + left * way)[going]), y[going])
            y[going], going = found.y, going[found.accepted]
    arrives[going] = True
    return y, arrives


def _differ(first: Searched, ours: Array, second: Searched, theirs: Array) -> Mask:
    assert first.branch is not None and first.state is not None
    if first.verdict != second.verdict or ours.shape != theirs.shape:
        return np.ones(len(ours), dtype=bool)
    system = first.branch.system
    if not first.state.isolated:
        theirs = theirs.copy()
        theirs[:, system.index.controls] = ours[:, system.index.controls]
    return system.distance(ours, theirs) > SAME_POINT
