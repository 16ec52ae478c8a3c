"""A whole sweep: the warm-start table, the rows chunk by chunk, and what is to be said of them."""

import logging
from itertools import pairwise

import numpy as np

from fishwars.analyses.sweep.chunks import RowSolver, searches_contested
from fishwars.analyses.sweep.flow import Tally, solve_rows
from fishwars.analyses.sweep.grid import Grid
from fishwars.analyses.sweep.result import Sweep
from fishwars.analyses.sweep.row_output import RowOutput
from fishwars.analyses.sweep.searches import REMEMBERED, Searcher, SearchPlan
from fishwars.analyses.sweep.switches import Survey
from fishwars.analyses.sweep.warm_starts import along
from fishwars.analyses.sweep.workers import Workers
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array

_log = logging.getLogger(__name__)
MOST_MAPPED = 25_000_000  # points; a map of cases takes memory for each
_CONTESTED_DIVISIONS = 4  # among rivals the first one may change and change back, so look closer


def run_sweep(
    scenario: Scenario,
    regime: Regime,
    grid: Grid,
    plan: SearchPlan,
    workers: Workers,
    output: RowOutput | None,
    *,
    keep: bool,
) -> Sweep:
    """With `keep` the result holds its rows. Raises if every point fails."""
    searcher = Searcher(scenario, regime, grid.names, plan)
    _log.info("Sweep: %s points under %s", f"{grid.size:,}", regime)
    began, survey = clock.now(), None
    if len(grid.axes) == 1 and grid.size > 1:
        survey, rows = _survey(searcher, grid, workers.jobs)
    else:
        rows = RowSolver.of(searcher, grid, workers.jobs)
    searches, searching = searcher.count, clock.now() - began

    tally = Tally(keep=keep, shape=grid.shape if has_map(grid) else None)
    solve_rows(grid, rows, rows.length, workers, output, tally)
    notes = list(tally.notes())
    if survey is not None and not survey.complete:
        notes.append("The steady state changes too often: not every switch is located precisely.")
    return Sweep(
        regime=str(regime),
        points=grid.size,
        cases=dict(tally.cases),
        switches=tuple(survey.switches()) if survey else (),
        searches=searches + tally.searches,
        notes=tuple(notes),
        seconds=searching + tally.seconds,
        search_seconds=searching,
        axes=grid.axes,
        case_map=tally.case_map,
        blocks=tally.blocks,
        resumed=tally.resumed,
    )


def has_map(grid: Grid) -> bool:
    return len(grid.axes) == 2 and grid.size <= MOST_MAPPED


def _survey(searcher: Searcher, grid: Grid, jobs: int) -> tuple[Survey, RowSolver]:
    """Search along the one axis, locate the switches, and start the rows from the traces."""
    (axis,), plan = grid.axes.values(), searcher.plan
    # Where steady states come from policy functions, every row is searched anyway.
    count = 2 if searcher.regime.needs_policies(searcher.scenario) else plan.searches
    values = _snapped(np.unique(np.linspace(axis.min(), axis.max(), count)), axis)
    for sides in pairwise(searcher.together([[value] for value in values], jobs)):
        (low,), (high,) = (side.point for side in sides)
        rivals = any(side.contested for side in sides)
        if rivals:
            values += _snapped(np.linspace(low, high, _CONTESTED_DIVISIONS + 1)[1:-1], axis)
        if (
            plan.thorough
            or (rivals and searches_contested(searcher, grid))
            or all(side.branch is None for side in sides)
        ):  # these rows will be searched anyway, so the survey should know of them
            values += axis[(axis > low) & (axis < high)].tolist()
    searcher.many([[value] for value in values[:REMEMBERED]], jobs)
    survey = Survey(searcher, values)
    origins = [interval.trace.origin for interval in survey.intervals]
    searched = [*(searcher(value) for value in values), *origins]
    intervals = [] if plan.thorough else survey.intervals
    return survey, RowSolver(searcher, along(searcher, grid, intervals, searched))


def _snapped(values: Array, axis: Array) -> list[float]:
    """A row of the grid serves as well as a value that differs from it by rounding."""
    nearest = [axis[np.abs(axis - value).argmin()] for value in values]
    close = np.isclose(nearest, values, rtol=0, atol=1e-12 * np.ptp(axis))
    return list(np.where(close, nearest, values).tolist())
