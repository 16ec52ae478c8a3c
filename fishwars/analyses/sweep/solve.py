"""A whole sweep: the warm-start table, the rows chunk by chunk, and what is to be said of them."""

import logging
from contextlib import closing
from itertools import pairwise

import numpy as np

from fishwars.analyses.sweep.chunks import RowSolver, SearchPlan
from fishwars.analyses.sweep.flow import Flow, Output
from fishwars.analyses.sweep.grid import Grid
from fishwars.analyses.sweep.result import Block, Sweep
from fishwars.analyses.sweep.searches import REMEMBERED, Searcher
from fishwars.analyses.sweep.switches import Survey
from fishwars.analyses.sweep.tally import Tally
from fishwars.analyses.sweep.warm_starts import along
from fishwars.analyses.sweep.workers import Workers
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array

_log = logging.getLogger(__name__)
MOST_KEPT = 100_000  # rows, if they are also streamed to a file
MOST_MAPPED = 25_000_000  # points; a map of cases takes memory for each
_CONTESTED_DIVISIONS = 4


def run_sweep(
    scenario: Scenario,
    regime: Regime,
    grid: Grid,
    plan: SearchPlan,
    workers: Workers,
    output: Output | None = None,
    *,
    keep: bool = True,
) -> Sweep:
    """With `keep` the result holds its rows. Raises if every point fails."""
    searcher = plan.searcher(scenario, regime, grid)
    _log.info("Sweep: %s points under %s", f"{grid.size:,}", regime)
    began, survey = clock.now(), None
    if len(grid.axes) == 1 and grid.size > 1:
        survey, rows = _survey(searcher, grid, plan, workers.jobs)
    else:
        rows = plan.rows(searcher, grid, workers.jobs)
    searches, searching = searcher.count, clock.now() - began

    kept: list[Block] = []
    tally = Tally(grid.size, grid.shape if has_map(grid) else None)
    flow = Flow(grid, workers, output)
    with closing(flow.blocks(rows, rows.length)) as blocks:
        for first, block in blocks:
            tally.add(first, block)
            kept += [block] * keep
    tally.require_an_answer()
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
        seconds=searching + flow.seconds,
        search_seconds=searching,
        axes=grid.axes,
        case_map=tally.case_map,
        blocks=tuple(kept) if keep else None,
        resumed=flow.resumed,
    )


def has_map(grid: Grid) -> bool:
    return len(grid.axes) == 2 and grid.size <= MOST_MAPPED


def _survey(
    searcher: Searcher, grid: Grid, plan: SearchPlan, jobs: int
) -> tuple[Survey, RowSolver]:
    (axis,) = grid.axes.values()
    searches, thorough, search_contested = (
        plan.searches,
        plan.thorough,
        plan.searches_contested(grid),
    )
    values = sorted(set(np.linspace(axis.min(), axis.max(), searches).tolist()))
    if searcher.regime.needs_policies(searcher.scenario):  # every row is searched anyway
        values = [axis.min(), axis.max()]
    values = _snapped(values, axis)
    searcher.many([[value] for value in values], jobs)
    for low, high in pairwise(values[:]):
        sides = searcher(low), searcher(high)
        rows = axis[(axis > low) & (axis < high)]
        rivals = any(side.contested for side in sides)
        if rivals:
            values += _snapped(
                np.linspace(low, high, _CONTESTED_DIVISIONS + 1)[1:-1].tolist(), axis
            )
        if thorough or (rivals and search_contested) or all(side.branch is None for side in sides):
            values += rows.tolist()  # they will be searched anyway, so the survey should know
    searcher.many([[value] for value in values[:REMEMBERED]], jobs)
    survey = Survey(searcher, values)
    origins = [interval.trace.origin for interval in survey.intervals]
    searched = [*(searcher(value) for value in values), *origins]
    warm_starts = along(grid, [] if thorough else survey.intervals, searched)
    return survey, RowSolver(searcher, warm_starts, search_contested)


def _snapped(values: list[float], axis: Array) -> list[float]:
    """A row of the grid serves as well as a value that differs from it by rounding."""
    nearest = [axis[np.abs(axis - value).argmin()] for value in values]
    close = np.isclose(nearest, values, rtol=0, atol=1e-12 * np.ptp(axis))
    return list(np.where(close, nearest, values).tolist())
