"""Solved points, spread over a sweep's range, that its rows are continued from.

An atlas is finished before the first row is solved, and no row changes it. So any chunk of rows
can be solved at any time or place, with the same result.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fishwars.analysis.sweep.design import Design
from fishwars.analysis.sweep.grid import Grid
from fishwars.analysis.sweep.result import INFERRED
from fishwars.analysis.sweep.searches import Searched, Searcher
from fishwars.analysis.sweep.switches import Stretch
from fishwars.solvers.lanes.scout import scout_of
from fishwars.solvers.rules import Mask
from fishwars.symbolic.program import Array

_CELLS = 5000
_LEGS = 4  # from a searched point to a pilot point
_SAME = 1e-6


@dataclass(frozen=True)
class Patch:
    """Points solved on the branch of `origin`."""

    origin: Searched
    points: Array
    y: Array
    contested: Mask


class Atlas:
    def __init__(
        self,
        design: Design,
        searched: Iterable[Searched],
        patches: Sequence[Patch],
        blank: float = 1,
    ) -> None:
        """`blank` is the share of the range where nothing could be continued."""
        self.blank = blank
        self.design, self.patches = design, [patch for patch in patches if len(patch.points)]
        self.searched = {found.point: found for found in searched}
        self._trees = [KDTree(design.unit(patch.points)) for patch in self.patches]
        self._owners = np.repeat(range(len(self.patches)), [len(p.points) for p in self.patches])
        everything = [design.unit(patch.points) for patch in self.patches]
        self._tree = KDTree(np.concatenate(everything)) if everything else None
        self._starts = np.cumsum([0, *map(len, everything)])
        # Asking the tree about a row takes longer than solving it, so it is asked about cells.
        self._table = None
        width = len(design.names)
        if self._tree is not None and isinstance(design, Grid) and 1 < width < 4:
            shape = tuple(min(count, int(_CELLS ** (1 / width))) for count in design.shape)
            centres = np.indices(shape).reshape(width, -1).T / np.maximum(np.array(shape) - 1, 1)
            self._table = self._tree.query(centres)[1].reshape(shape)

    def closest(self, points: Array) -> Iterator[tuple[int, np.ndarray, Array, Mask]]:
        """Each patch, the rows of `points` that lie closest to it, and what `nearest` gives."""
        if self._tree is None:
            return
        unit = self.design.unit(points)
        if self._table is None:
            index = self._tree.query(unit)[1]
        else:
            cells = (unit * (np.array(self._table.shape) - 1) + 0.5).astype(np.intp)
            index = self._table[tuple(cells.T)]
        owners = self._owners[index]
        for number in np.flatnonzero(np.bincount(owners)).tolist():
            rows, patch = np.flatnonzero(owners == number), self.patches[number]
            own = index[rows] - self._starts[number]
            yield number, rows, patch.y.take(own, axis=0), patch.contested[own]

    def candidates(self, points: Array, count: int) -> Iterator[np.ndarray]:
        """For each point the patch of the nearest solved point, then of the next, and so on.

        Where no rival was seen at all, any branch that reaches a point will do, so all follow.
        """
        if self._tree is not None and len(points):
            ranks = list(range(1, min(count, len(self._owners)) + 1))
            yield from self._owners[self._tree.query(self.design.unit(points), ranks)[1]].T
            if not any(patch.contested.any() for patch in self.patches):
                yield from (np.full(len(points), patch) for patch in range(len(self.patches)))

    def nearest(self, patch: int, points: Array) -> tuple[Array, Mask]:
        """A guess for each point from one patch, and whether it is contested there."""
        index = self._trees[patch].query(self.design.unit(points))[1]
        return self.patches[patch].y[index], self.patches[patch].contested[index]


def along(design: Design, stretches: Sequence[Stretch], searched: Sequence[Searched]) -> Atlas:
    """The atlas of one parameter. A stretch is contested if a search at either side is."""
    places = np.array([found.point[0] for found in searched])
    rivals = np.array([found.contested for found in searched])
    patches = []
    for stretch in stretches:
        on = stretch.trace
        if on.origin.branch is not None and on.moved:
            inside = (on.values >= stretch.low) & (on.values <= stretch.high)
            first = places[places <= stretch.low].max(initial=places.min())
            last = places[places >= stretch.high].min(initial=places.max())
            contested = rivals[(places >= first) & (places <= last)].any()
            flags = np.full(inside.sum(), contested)
            patches.append(Patch(on.origin, on.values[inside, None], on.y[inside], flags))
    widths = np.array([stretch.high - stretch.low for stretch in stretches])
    blank = widths[[stretch.trace.origin.branch is None for stretch in stretches]].sum()
    return Atlas(design, searched, patches, blank / widths.sum() if patches else 1)


def across(searcher: Searcher, design: Design, searches: int, jobs: int = 1) -> Atlas:
    """The atlas of several parameters: searches far apart, continued to the pilot points.

    A pilot point that no branch reaches is searched too, unless that looks futile. One that two
    branches reach with different steady states is contested, as is one whose nearest searches
    saw a rival.
    """
    points, spread = design.pilot(), design.spread(searches)
    searched = _scouted(searcher, design, spread) if searcher.compiles else None
    searched = searched or searcher.many(spread.tolist(), jobs)
    reaches = [_reach(searcher, found, points) for found in searched]
    covered = np.asarray(np.any([accepted for _, accepted in reaches], axis=0))
    for index, point in enumerate(points):
        if not covered[index] and not _looks_futile(design, searched, point, searches):
            searched.append(searcher(*point))
            reaches.append(_reach(searcher, searched[-1], points))
            covered |= reaches[-1][1]

    origins = design.unit(np.array([found.point for found in searched]))
    distances = np.linalg.norm(design.unit(points)[None] - origins[:, None], axis=2)
    invalid = np.array(
        [found.verdict.status == "invalid" for found in searched]
    )  # they saw nothing
    varying = max(1, int(np.count_nonzero(np.ptp(points, axis=0))))
    ranked = np.argsort(np.where(invalid[:, None], np.inf, distances), axis=0, kind="stable")
    around = ranked[: 2**varying]
    contested = np.asarray(np.array([found.contested for found in searched])[around].any(axis=0))
    owners = np.where([accepted for _, accepted in reaches], distances, np.inf).argmin(axis=0)
    owned = [(owners == index) & accepted for index, (_, accepted) in enumerate(reaches)]
    for found, (y, _), mine in zip(searched, reaches, owned, strict=True):
        for other, (theirs, accepted) in zip(searched, reaches, strict=True) if mine.any() else ():
            both = mine & accepted
            if both.any() and other is not found:
                contested[both] |= _differ(found, y[both], other, theirs[both])
    patches = [
        Patch(found, points[mine], y[mine], contested[mine])
        for found, (y, _), mine in zip(searched, reaches, owned, strict=True)
    ]
    return Atlas(design, searched, patches, max(0, (~covered).sum() - invalid.sum()) / len(points))


def _looks_futile(design: Design, searched: list[Searched], point: Array, enough: int) -> bool:
    """Whether enough searches, the nearest among them, gave nothing to continue.

    The point is then left to its chunk, which is solved in parallel and can be resumed.
    """
    valid = [found for found in searched if found.verdict.status != "invalid"]
    if sum(found.branch is None for found in valid) < enough:
        return False
    gaps = design.unit(np.array([found.point for found in valid])) - design.unit(point)
    return valid[np.linalg.norm(gaps, axis=1).argmin()].branch is None


def _scouted(searcher: Searcher, design: Design, spread: Array) -> list[Searched] | None:
    """The central search, and one point for each other case; None if a rival may be about.

    Where the far-sighted have one candidate only, a search elsewhere would only confirm that.
    """
    centre = spread[np.linalg.norm(design.unit(spread) - 0.5, axis=1).argmin()]
    searched = [searcher(*centre)]
    branch = searched[0].branch
    if branch is None or searched[0].first != INFERRED:
        return None
    scout = scout_of(branch.system, branch.point)
    for point, parameters in zip(spread.tolist(), searcher.parameters(spread), strict=True):
        if scout is None:
            return None
        y = scout.sole_solution(parameters)
        if y is None:
            searched.append(searcher(*point))
        elif not any(_continues(searcher, found, parameters, y) for found in searched):
            searched.append(searcher.adopted(point, y) or searcher(*point))
        if searched[-1].contested:
            return None
    return searched


def _continues(searcher: Searcher, origin: Searched, parameters: Array, y: Array) -> bool:
    if origin.branch is None or origin.branch.point.shape != y.shape:
        return False
    found = searcher.continued(origin, parameters[None], y[None])
    return bool(found.accepted[0] and origin.branch.system.distance(found.y[0], y) <= _SAME)


def _reach(searcher: Searcher, origin: Searched, points: Array) -> tuple[Array, Mask]:
    """The origin's branch, continued to each point along a straight line."""
    accepted = np.zeros(len(points), dtype=bool)
    if origin.branch is None:
        return np.empty((len(points), 0)), accepted
    y, going = np.tile(origin.branch.point, (len(points), 1)), np.arange(len(points))
    for left in np.linspace(1, 0, _LEGS + 1)[1:]:
        if len(going):
            stops = points[going] + left * (np.array(origin.point) - points[going])
            found = searcher.continued(origin, searcher.parameters(stops), y[going])
            y[going] = found.y
            going = going[found.accepted]
    accepted[going] = True
    return y, accepted


def _differ(first: Searched, ours: Array, second: Searched, theirs: Array) -> Mask:
    assert first.branch is not None and first.state is not None
    if first.verdict != second.verdict or ours.shape != theirs.shape:
        return np.ones(len(ours), dtype=bool)
    system = first.branch.system
    if not first.state.isolated:
        theirs = theirs.copy()
        theirs[:, system.at.controls] = ours[:, system.at.controls]
    return system.distance(ours, theirs) > _SAME
