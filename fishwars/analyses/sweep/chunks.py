"""A run of rows: continued from the warm-start table where that is certified, else searched."""

import logging
from dataclasses import dataclass

import numpy as np

from fishwars.analyses.sweep.design import Design, picked
from fishwars.analyses.sweep.result import INFERRED, UNREACHED, UNSURE, Block, Remark
from fishwars.analyses.sweep.searches import Searched, Searcher
from fishwars.analyses.sweep.warm_starts import Guesses, WarmStarts, across
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

_log = logging.getLogger(__name__)
_CHUNK_CELLS = 600_000  # of a chunk's Jacobians, roughly
_SHORTEST_CHUNK = 20  # where rows are continued
_SEARCHES_IN_A_CHUNK = 4
_SMALL = 200  # up to so many points a contested row is searched, not marked
_WORTH_COMPILING = 500  # points; with fewer, even the first run would not gain


@dataclass(frozen=True)
class SearchPlan:
    """How hard rival steady states are looked for."""

    searches: int = 9
    thorough: bool = False
    time_limit: float = 120

    def __post_init__(self) -> None:
        if not isinstance(self.searches, int) or not 2 <= self.searches <= 1000:
            raise InputError(
                f"searches must be a whole number from 2 to 1000, not {self.searches!r}."
            )

    def searcher(self, scenario: Scenario, regime: Regime, design: Design) -> Searcher:
        compiles = False
        found = Searcher(scenario, regime, design.names, self.time_limit, self.thorough, compiles)
        found.compile()
        return found

    def searches_contested(self, design: Design) -> bool:
        return self.thorough or design.size <= _SMALL

    def rows(self, searcher: Searcher, design: Design, jobs: int) -> "RowSolver":
        if self.thorough:
            return RowSolver(searcher, WarmStarts(design, [], []), True)
        warm_starts = across(searcher, design, self.searches, jobs)
        if (slow := int(warm_starts.uncovered * design.size)) > _SMALL:
            _log.warning("About %s points cannot be continued: each needs a search.", f"{slow:,}")
        return RowSolver(searcher, warm_starts, self.searches_contested(design))


@dataclass(frozen=True)
class RowSolver:
    """All that solving a chunk takes, so that it can be sent to another process."""

    searcher: Searcher
    warm_starts: WarmStarts
    search_contested: bool

    def __call__(self, points: Array) -> Block:
        return solve_chunk(
            self.searcher, self.warm_starts, points, search_contested=self.search_contested
        )

    @property
    def length(self) -> int:
        """Of a chunk. It must not depend on who solves it, or the rows might."""
        game = self.searcher.scenario.game
        unknowns = max(12, 3 * (len(game.states) + len(game.controls)))
        cells = _CHUNK_CELLS * (2 if self.searcher.compiles else 1)
        continued = max(_SHORTEST_CHUNK, cells // unknowns**2)
        return int(min(continued, _SEARCHES_IN_A_CHUNK / max(self.warm_starts.uncovered, 1e-9)))


def solve_chunk(
    searcher: Searcher, warm_starts: WarmStarts, points: Array, *, search_contested: bool
) -> Block:
    """With `search_contested`, a row where another steady state might come first gets the full search."""
    chunk = _Chunk(searcher, points, search_contested)
    for found in warm_starts.searched.values():
        alike = np.flatnonzero(points[:, -1] == found.point[-1])
        for row in alike[(points[alike] == found.point).all(axis=1)].tolist():
            chunk.record(row, found)
    for guessed in warm_starts.guesses(points, chunk.open):
        chunk.continue_to(guessed)
    searches = 0
    for row in np.flatnonzero(chunk.remark_of < 0).tolist():
        if chunk.remark_of[row] < 0:
            searches += 1
            found = searcher(*points[row])
            chunk.record(row, found)
            rows = np.flatnonzero(chunk.open)
            if (
                found.branch is not None and len(rows) and not search_contested
            ):  # a case the warm-start table missed
                guesses = np.tile(found.branch.point, (len(rows), 1))
                chunk.continue_to(
                    Guesses(rows, found, guesses, np.full(len(rows), found.contested))
                )
    names = [*searcher.names, *searcher.columns]
    chunk.table += 0.0  # drops the sign of zero
    return Block(names, chunk.table, chunk.residuals, [*chunk.remarks], chunk.remark_of, searches)


class _Chunk:
    def __init__(self, searcher: Searcher, points: Array, search_contested: bool) -> None:
        self.searcher, self.points, self.search_contested = searcher, points, search_contested
        self.columns, self.players = searcher.columns, searcher.scenario.game.players
        width = points.shape[1]
        self.table = np.full((len(points), width + len(self.columns)), np.nan, order="F")
        self.table[:, :width], self.numbers = points, self.table[:, width:]
        self.residuals = np.full(len(points), np.nan)
        self.remarks: dict[Remark, int] = {}
        self.remark_of = np.full(len(points), -1)
        self.open = np.ones(len(points), dtype=bool)  # to continuation

    def record(self, row: int, found: Searched) -> None:
        state, self.open[row] = found.state, False
        if state is None:
            return self._mark(np.array([row]), Remark(found.verdict, None, note=found.note))
        values = (state.values[name] for name in self.columns[: -len(self.players) or None])
        self.numbers[row] = [*values, *(state.payoffs[player] for player in self.players)]
        self.residuals[row] = state.residual
        return self._mark(
            np.array([row]), Remark(found.verdict, found.first, state.reached, found.note)
        )

    def continue_to(self, guessed: Guesses) -> None:
        rows, origin, guesses, contested = guessed
        branch, points = origin.branch, picked(self.points, rows)
        assert branch is not None and origin.state is not None
        found = self.searcher.continued(origin, points, guesses)
        kept = found.accepted & ~contested if self.search_contested else found.accepted
        self.open[rows] = ~found.accepted
        if kept.any():
            with np.errstate(all="ignore"):
                parameters = self.searcher.parameters(points)
                kept = kept & ~branch.invites_jump(parameters, found.y)
        results = *(found.y[:, i] for i in branch.system.index.primal), *found.outcomes.T
        for column, values in zip(self.numbers.T, results, strict=True):
            column[rows] = values
        self.residuals[rows] = found.residuals
        self.numbers[rows[~kept]] = self.residuals[rows[~kept]] = np.nan
        note = UNREACHED if origin.state.reached is False else ""
        self._mark(rows[kept & ~contested], Remark(origin.verdict, INFERRED, note=note))
        self._mark(rows[kept & contested], Remark(origin.verdict, UNSURE, note=note))

    def _mark(self, rows: np.ndarray, remark: Remark) -> None:
        if len(rows):
            self.remark_of[rows] = self.remarks.setdefault(remark, len(self.remarks))
