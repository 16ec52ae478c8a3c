"""Levenberg-Marquardt steps in compiled code. They also cope where solutions are not isolated."""

from functools import lru_cache

import numpy as np

from fishwars.native import stepping as s
from fishwars.native.callbacks import calling
from fishwars.native.routines import run
from fishwars.solvers.layouts import Layout
from fishwars.solvers.rules import Mask
from fishwars.solvers.structure import Structure
from fishwars.symbolic.program import Array

# No time limit or Ctrl-C reaches the kernel, so it returns after so many operations or rounds.
_BETWEEN_CHECKS, _MOST_ROUNDS = 10**8, 100


def iterate(
    layout: Layout,
    y: Array,
    most_steps: int,
    tolerance: float,
    *,
    gap: float = 0.0,
    tight: Mask | None = None,
    switching: bool = False,
    held: np.ndarray | None = None,
) -> tuple[Array, Array]:
    """Where the steps from `y` end, and for each point the largest scaled error of its group.

    Complementarity is smoothed by `gap`, or else each point is in its case `tight`, which it may
    leave by `switching`. The columns `held` do not move.
    """
    system, at, (count, size) = layout.system, layout.at, y.shape
    if not y.size:
        return y.copy(), np.zeros(count)
    periods = count if layout.is_sequence else 1
    entries = layout.entries()
    work = s.new_work(count, periods, size, len(entries))
    points, groups, trials = work.points, work.groups, work.trials
    points[s.Y], points[s.FREE] = y, layout.free(y)
    points[s.TIGHT, :, : len(at.multipliers)] = True if tight is None else tight
    if tight is not None:
        points[s.Y][:, at.multipliers] *= tight
    if held is not None:
        points[s.FREE][:, held] = 0
    counts = (at.states.stop, size - at.prices.start, most_steps, layout.most_switches * switching)
    work.settings[0], trials[:] = (
        (layout.is_sequence, periods, *counts, gap, tolerance),
        points[s.Y],
    )
    shape = s.Shape(
        entries, _pairs(at), np.array([system.typical, system.typical_rows]), layout.ending_table()
    )
    scales = system.scale_tape(layout.is_relative).filler(trials, system.typical, work.scales)
    left, rounds = len(groups), max(1, min(_MOST_ROUNDS, _BETWEEN_CHECKS // (count * size**3)))
    while left:
        system.deadline.remaining()
        with layout.tabulators(trials, work.table) as calls:
            left = calling(run, s.KERNEL, shape, work, (*calls, scales), rounds, left)
    return points[s.Y], np.repeat(groups["error"], periods)


@lru_cache(maxsize=64)
def _pairs(at: Structure) -> np.ndarray:
    bounds = {pair: (column, slope) for pair, column, slope in at.simple_bounds}
    partners = (s.NONE if pair.partner is None else pair.partner for pair in at.conditions.pairs)
    return np.array(
        [(at.multipliers[k], j, *bounds.get(k, (s.NONE, 0))) for k, j in enumerate(partners)],
        dtype=s.PAIR,
    )
