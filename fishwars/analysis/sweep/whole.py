"""A whole sweep: the atlas, then the rows chunk by chunk, then what is to be said of them."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from fishwars.analysis.sweep.atlas import Atlas, across, along
from fishwars.analysis.sweep.chunks import solve_chunk
from fishwars.analysis.sweep.grid import Grid
from fishwars.analysis.sweep.result import INFERRED, UNSURE, Block, Remark, Sweep
from fishwars.analysis.sweep.searches import Searcher
from fishwars.analysis.sweep.switches import Survey
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

_log = logging.getLogger(__name__)
_CHUNK_CELLS = 600_000  # of a chunk's Jacobians, roughly
_SMALL_GRID = 200  # up to here a contested row is searched, not marked
MOST_KEPT = 100_000  # rows, if they also go to a file
_CONTESTED_DIVISIONS = 4


def run_sweep(
    scenario: Scenario,
    regime: Regime,
    grid: Grid,
    *,
    searches: int,
    thorough: bool,
    time_limit: float,
    sink: Callable[[Block], None] | None = None,
) -> Sweep:
    """`sink` receives each block of rows in order. Raises if every point fails."""
    varying = {name: axis for name, axis in grid.axes.items() if len(axis) > 1}
    searcher = Searcher(scenario, regime, list(grid.axes), time_limit, thorough)
    searcher.compile()
    _log.info("Sweep: %s points under %s", f"{grid.size:,}", regime)
    began, settle = time.perf_counter(), thorough or grid.size <= _SMALL_GRID
    survey = None
    if len(grid.axes) == len(varying) == 1:
        survey, atlas = _survey(searcher, grid, searches, thorough, settle)
    else:
        atlas = Atlas(grid, [], []) if thorough else across(searcher, grid, searches)

    kept: list[Block] | None = [] if sink is None or grid.size <= MOST_KEPT else None
    tally = _Tally(grid)
    unknowns = 3 * (len(scenario.game.states) + len(scenario.game.controls))
    length = 20 if not atlas.patches else max(20, _CHUNK_CELLS // max(unknowns, 12) ** 2)
    for first, stop in grid.chunks(length):
        block = solve_chunk(searcher, atlas, grid.points(first, stop), settle=settle)
        tally.add(first, block)
        if kept is not None:
            kept.append(block)
        if sink is not None:
            paused = time.perf_counter()
            sink(block)
            began += time.perf_counter() - paused
        searcher.report(f"{stop:,} of {grid.size:,} points")
    tally.require_an_answer()
    notes = list(tally.notes())
    if survey is not None and not survey.complete:
        notes.append("The steady state changes too often: not every switch is located precisely.")
    return Sweep(
        regime=str(regime),
        points=grid.size,
        cases=dict(tally.cases),
        switches=tuple(survey.switches()) if survey else (),
        searches=searcher.count,
        notes=tuple(notes),
        seconds=time.perf_counter() - began,
        axes=grid.axes,
        case_map=tally.case_map,
        blocks=None if kept is None else tuple(kept),
    )


def _survey(
    searcher: Searcher, grid: Grid, searches: int, thorough: bool, settle: bool
) -> tuple[Survey, Atlas]:
    (axis,) = grid.axes.values()
    values = sorted(set(np.linspace(axis.min(), axis.max(), searches).tolist()))
    # A row of the grid serves as well as a value that differs from it by rounding.
    nearest = [axis[np.abs(axis - value).argmin()] for value in values]
    close = np.isclose(nearest, values, rtol=0, atol=1e-12 * np.ptp(axis))
    values = np.where(close, nearest, values).tolist()
    for low, high in pairwise(values[:]):
        sides = searcher(low), searcher(high)
        rows = axis[(axis > low) & (axis < high)]
        rivals = any(side.contested for side in sides)
        if rivals:
            values += np.linspace(low, high, _CONTESTED_DIVISIONS + 1)[1:-1].tolist()
        if thorough or (rivals and settle) or all(side.branch is None for side in sides):
            values += rows.tolist()  # they will be searched anyway, so the survey should know
    survey = Survey(searcher, values)
    origins = [stretch.trace.origin for stretch in survey.stretches]
    searched = [*(searcher(value) for value in values), *origins]
    return survey, along(grid, [] if thorough else survey.stretches, searched)


class _Tally:
    def __init__(self, grid: Grid) -> None:
        self.size = grid.size
        self.cases: Counter[str] = Counter()
        self.kinds: Counter[object] = Counter()
        self.example: dict[str, Remark] = {}
        self.case_map = np.zeros(grid.shape, dtype=np.int16) if len(grid.axes) == 2 else None

    def add(self, first: int, block: Block) -> None:
        counts = np.bincount(block.remark_of, minlength=len(block.remarks)).tolist()
        for remark, count in zip(block.remarks, counts, strict=True):
            self.cases[str(remark.verdict)] += count
            for kind in (remark.verdict.status, remark.first, ("reached", remark.reached)):
                self.kinds[kind] += count
            self.example.setdefault(remark.verdict.status, remark)
        if self.case_map is not None:
            codes = np.array([list(self.cases).index(str(r.verdict)) for r in block.remarks])
            self.case_map.flat[first : first + len(block.remark_of)] = codes[block.remark_of]

    def require_an_answer(self) -> None:
        if self.kinds["invalid"] == self.size:
            raise InputError(self.example["invalid"].note)
        if self.kinds["invalid"] + self.kinds["failed"] == self.size:
            raise SolveError(f"Every point of the sweep failed. {self.example['failed'].note}")

    def notes(self) -> Iterator[str]:
        def share(kind: object) -> str:
            return f"{self.kinds[kind]:,} of {self.size:,} rows"

        for status in ("failed", "invalid"):
            if self.kinds[status]:
                yield f"{share(status)}: {status}. The first: {self.example[status].note}"
        if self.kinds[UNSURE]:
            yield (
                f"{share(UNSURE)}: unsure. Each is a certified steady state, but another may be "
                "the one reached from the start. --thorough settles it."
            )
        if self.kinds["not isolated"]:
            yield f"{share('not isolated')}: one steady state of a continuum."
        if self.kinds["reached", False]:
            yield "At some points the path from the start does not reach the steady state shown."
        if self.kinds[INFERRED]:
            yield (
                f"{share(INFERRED)}: certified, and inferred to come first because the full "
                "searches around them saw no rival. --thorough searches at every point."
            )
