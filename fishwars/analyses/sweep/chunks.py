"""A chunk of rows: continued from the warm-start table where that is certified, else searched."""

import logging
from dataclasses import dataclass

import numpy as np

from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.result import INFERRED, UNREACHED, UNSURE, Block, Remark
from fishwars.analyses.sweep.searches import Searched, Searcher
from fishwars.analyses.sweep.warm_starts import Guesses, WarmStarts, across
from fishwars.numerics.arrays import Array, Index
from fishwars.numerics.small_matrices import picked

_log = logging.getLogger(__name__)
# The entries of a chunk's Jacobians, roughly. With fewer, Python's time for each NumPy call
# shows; more would only take memory.
_CHUNK_CELLS = 2_400_000
_SHORTEST_CHUNK = 20  # rows, however large the model
_SEARCHES_IN_A_CHUNK = 4  # so that slow rows are shared out, and soon saved for resuming
_AFFORDABLE = 200  # searches, which take about a minute


@dataclass(frozen=True)
class RowSolver:
    """All that solving a chunk takes, so that it can be sent to another process."""

    searcher: Searcher
    warm_starts: WarmStarts

    @classmethod
    def of(cls, searcher: Searcher, design: Design, jobs: int) -> "RowSolver":
        """With the warm-start table of several parameters, or none if all rows are searched."""
        if searcher.plan.thorough:
            return cls(searcher, WarmStarts(design))
        warm_starts = across(searcher, design, searcher.plan.searches, jobs)
        if (slow := int(warm_starts.uncovered * design.size)) > _AFFORDABLE:
            _log.warning("About %s points cannot be continued: each needs a search.", f"{slow:,}")
        return cls(searcher, warm_starts)

    @property
    def length(self) -> int:
        """Of a chunk. It must not depend on who solves it, or the rows might."""
        game = self.searcher.scenario.game
        unknowns = max(12, 3 * (len(game.states) + len(game.controls)))
        continued = max(_SHORTEST_CHUNK, _CHUNK_CELLS // unknowns**2)
        return int(min(continued, _SEARCHES_IN_A_CHUNK / max(self.warm_starts.uncovered, 1e-9)))

    def __call__(self, points: Array, *, search_contested: bool = False) -> Block:
        """With `search_contested`, a contested row is searched even in a large design."""
        searcher, table = self.searcher, self.warm_starts
        search_contested |= searches_contested(searcher, table.design)
        chunk = _Chunk(searcher, points, search_contested)
        for found in table.searched.values():
            alike = np.flatnonzero(points[:, -1] == found.point[-1])
            chunk.record(alike[(points[alike] == found.point).all(axis=1)], found)
        for guesses in table.guesses(points, chunk.open):
            chunk.correct(guesses)
        searches = 0
        for row in np.flatnonzero(chunk.remark_of < 0).tolist():
            if chunk.remark_of[row] >= 0:
                continue
            searches += 1
            chunk.record(np.array([row]), found := searcher(*points[row]))
            rows = np.flatnonzero(chunk.open)
            if found.branch is not None and len(rows) and not search_contested:
                y = np.tile(found.branch.point, (len(rows), 1))  # a branch that the table lacks
                chunk.correct(Guesses(rows, found, y, np.full(len(rows), found.contested)))
        names, numbers = [*searcher.names, *searcher.columns], chunk.table + 0.0  # no -0.0
        return Block(names, numbers, chunk.residuals, [*chunk.remarks], chunk.remark_of, searches)


def searches_contested(searcher: Searcher, design: Design) -> bool:
    """Whether a contested row gets the full search. If not, it is marked as unsure."""
    return searcher.plan.thorough or design.size <= _AFFORDABLE


class _Chunk:
    """The rows while they are being filled in."""

    def __init__(self, searcher: Searcher, points: Array, search_contested: bool) -> None:
        self.searcher, self.points, self.search_contested = searcher, points, search_contested
        width = points.shape[1]
        self.table = np.full((len(points), width + len(searcher.columns)), np.nan, order="F")
        self.table[:, :width], self.results = points, self.table[:, width:]
        self.residuals = np.full(len(points), np.nan)
        self.remarks: dict[Remark, int] = {}
        self.remark_of = np.full(len(points), -1)
        self.open = np.ones(len(points), dtype=bool)  # to continuation

    def record(self, rows: Index, found: Searched) -> None:
        """The answer of a full search."""
        state, self.open[rows] = found.state, False
        if state is not None:
            players = self.searcher.scenario.game.players
            values = (state.values[name] for name in self.searcher.columns[: -len(players) or None])
            self.results[rows] = [*values, *(state.payoffs[player] for player in players)]
            self.residuals[rows] = state.residual
        reached = None if state is None else state.reached
        self._mark(rows, Remark(found.verdict, found.first, reached, found.note))

    def correct(self, guesses: Guesses) -> None:
        rows, origin, y, contested = guesses
        branch, parameters = origin.branch, self.searcher.parameters(picked(self.points, rows))
        assert branch is not None and origin.state is not None
        found = branch.at(parameters, y)
        self.open[rows] = ~found.accepted
        kept = found.accepted & ~contested if self.search_contested else found.accepted
        if kept.any():
            kept = kept & ~branch.invites_jump(parameters, found.y)
        results = np.hstack([found.y[:, branch.system.index.primal], found.outcomes])
        self.results[rows[kept]] = results[kept]
        self.residuals[rows[kept]] = found.residuals[kept]
        note = UNREACHED if origin.state.reached is False else ""
        self._mark(rows[kept & ~contested], Remark(origin.verdict, INFERRED, note=note))
        self._mark(rows[kept & contested], Remark(origin.verdict, UNSURE, note=note))

    def _mark(self, rows: Index, remark: Remark) -> None:
        if len(rows):
            self.remark_of[rows] = self.remarks.setdefault(remark, len(self.remarks))
