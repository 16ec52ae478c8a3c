"""Levenberg-Marquardt steps on complementarity conditions, for many groups of points.

The kernel knows no model: it makes the calls that it is given to evaluate one at `work.trials`.
A group's result does not depend on the others.
"""

import numpy as np

from fishwars.native import stepping as s
from fishwars.native.calls import Call
from fishwars.native.kernels import kernel
from fishwars.native.kernels.calling import perform
from fishwars.native.kernels.conditions import linearise, set_rows, snap, switch
from fishwars.native.kernels.least_squares import damped_step
from fishwars.native.stepping import Shape, Work

_STEP_LENGTHS = np.array([1.0, 0.5, 0.2, 0.05, 0.01])
_PATIENCE = 7  # steps without real progress
_NEARLY = 1e-11


@kernel
def iterate(
    shape: Shape, work: Work, calls: tuple[Call, Call, Call], rounds: int, count: int
) -> int:
    """How many of `count` groups are unfinished after so many `rounds`.

    The `calls` give the table, its last row where that differs, and the scales.
    """
    table, last_row, scales = calls
    for _ in range(rounds):
        if count:
            points = count * work.settings[0].periods
            perform(table, 1, points - (last_row.address != 0))
            if last_row.address:
                perform(last_row, 1, 1)
            perform(scales, 1, points)
            count = _advance(shape, work, count)
    return count


@kernel
def _advance(shape: Shape, work: Work, count: int) -> int:
    """Use the table of the first `count` groups' trials; return how many have new ones."""
    periods, points, left = work.settings[0].periods, work.points, 0
    for slot in range(count):
        index = work.groups[slot].in_slot
        group, first = work.groups[index], index * periods
        if _goes_on(shape, work, index, slot * periods):
            length = _STEP_LENGTHS[group.trying] if group.trying >= 0 else 0.0
            for t in range(periods):
                for j in range(points.shape[2]):
                    move = length * points[s.STEP, first + t, j] if length else 0.0
                    work.trials[left * periods + t, j] = points[s.Y, first + t, j] + move
            work.groups[left].in_slot = index
            left += 1
    return left


@kernel
def _goes_on(shape: Shape, work: Work, index: int, here: int) -> bool:
    """Take the group as far as its trial, from row `here` of the table, allows."""
    settings, group = work.settings[0], work.groups[index]
    first = index * settings.periods
    set_rows(shape, work, first, here)
    if group.trying >= 0:
        merit = _errors(work, first)[1]
        if merit < group.merit:
            _adapt(work, index, _STEP_LENGTHS[group.trying], merit)
            for t in range(settings.periods):
                for j in range(work.trials.shape[1]):
                    work.points[s.Y, first + t, j] = work.trials[here + t, j]
        else:
            group.trying += 1
            if group.trying == len(_STEP_LENGTHS):
                _adapt(work, index, 0.0, group.merit)
                group.trying = s.AFTER_FAILED_STEP
            return True
    has_stepped = group.trying != s.AT_Y
    for stuck in range(2):  # first after a step; then where no further one is taken
        if has_stepped or stuck:
            switched = settings.most_switches > 0 and switch(shape, work, first, here)
            group.steps += 1
            group.switches += switched
            if group.steps >= settings.most_steps:
                break
            if switched:
                group.stalled, group.trying = 0, s.AT_Y
                if group.switches < settings.most_switches:
                    return True
            if switched or stuck:
                break
        is_defined = linearise(shape, work, first, here)
        group.error, group.merit = _errors(work, first)
        if not is_defined or group.error == np.inf:
            break
        patience = 1 if group.error < _NEARLY else _PATIENCE
        if group.error > settings.tolerance and group.stalled < patience:
            damped_step(shape, work, first, group.caution * min(group.error, 1.0))
            group.trying = 0
            return True
    if not settings.gap:
        snap(shape, work, first, here)
    return False


@kernel
def _errors(work: Work, first: int) -> tuple[float, float]:
    """The largest weighted row, and the sum of their squares."""
    largest = squares = 0.0
    for t in range(work.settings[0].periods):
        for r in range(work.points.shape[2]):
            scaled = work.scratch[s.ROWS, t, r] * work.points[s.WEIGHTS, first + t, r]
            largest, squares = max(largest, abs(scaled)), squares + scaled * scaled
    return (largest if squares == squares else np.inf), squares


@kernel
def _adapt(work: Work, index: int, length: float, merit: float) -> None:
    group = work.groups[index]
    if length == 1:
        group.caution /= 10
    elif length < 0.2:
        group.caution = max(30 * group.caution, 1e-4)
    group.stalled = 0 if merit < 0.9 * group.merit else group.stalled + 1
