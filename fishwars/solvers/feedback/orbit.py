"""Play from one start, and its refinement by small polynomials along the way."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.iteration import PRECISE, Step, earlier
from fishwars.solvers.feedback.value_function import Basis, ValueFunction

Policies = Callable[[int, Array], Step]  # by the period and the states
_LOCAL = Basis(5, extends=True)  # on a small box without a kink, degree 5 fits to rounding
_SHARES = (0.02, 0.002)  # of the window
_MOST_REFINED = 200  # periods
_MOST_PASSES = 3  # play that has not stayed in its boxes by then is held on a kink


@dataclass(frozen=True, eq=False)
class Orbit:
    """It `ends` in a steady state, outside the window, in extinction, or when time is up."""

    y: Array
    steps: list[Step]
    after: Array  # the states that follow the last period
    ends: Literal["steady", "outside", "extinct", "time"]


def play_from(start: Array, periods: int, policies: Policies, least_move: float) -> Orbit:
    """Play is steady once no state moves by a share `least_move` of its size in a period."""
    rows: list[Array] = []
    steps: list[Step] = []
    states, moved = start, np.inf
    ends: Literal["steady", "outside", "extinct", "time"] = "time"
    for period in range(periods):
        step = policies(period, states)
        system = step.period.system
        if not step.box.holds(states) or moved < least_move:
            ends = "steady" if moved < least_move else "outside"
            break
        rows.append(step.play(states[None])[0])
        steps.append(step)
        before, states = states, step.period.later(rows[-1][None])[0]
        if period + 1 < periods and system.is_extinct(states, since=before):
            ends = "extinct"
            break
        if system.in_range(states):
            states = np.clip(states, system.primitives.lowest, system.primitives.highest)
        with np.errstate(all="ignore"):
            sizes = np.fmin(system.scales[system.index.states], np.abs(before - step.box.origin))
            moved = (np.abs(states - before) / sizes).max()
    return Orbit(np.array(rows).reshape(len(rows), system.index.size), steps, states, ends)


def refined(orbit: Orbit, policies: Policies, replay: Callable[[Policies], Orbit]) -> Orbit:
    """Backward induction once more, on a small box around each period's states.

    A kink spoils a fit over the whole window, but not one over a box that it does not cross.
    Where play is held on a kink it never stays in the boxes, and `orbit` is returned as it is.
    """
    trial = orbit
    for _ in range(_MOST_PASSES):
        local = _local_steps(trial, policies)
        if not local:
            break
        trial = replay(partial(_local_or, local, policies))
        if trial.ends != orbit.ends:
            break
        if all(step is local.get(period, step) for period, step in enumerate(trial.steps)):
            return trial
    return orbit


def _local_or(local: dict[int, Step], policies: Policies, period: int, states: Array) -> Step:
    near = period in local and local[period].box.holds(states)
    return local[period] if near else policies(period, states)


def _local_steps(orbit: Orbit, policies: Policies) -> dict[int, Step]:
    played = enumerate(zip(orbit.y, orbit.steps, strict=True))
    wide = [policies(t, y[step.period.index.states]) for t, (y, step) in played]
    rough = [period for period, step in enumerate(wide) if step.misfit > PRECISE]
    local: dict[int, Step] = {}
    if not rough or (rough[-1] >= _MOST_REFINED and wide[-1].period.future is None):
        return local
    last = min(rough[-1], _MOST_REFINED)
    future = wide[last + 1].now if last + 1 < len(wide) else wide[last].period.future
    for period in range(last, -1, -1):
        step = _local_step(wide[period], orbit.y[period], future)
        future = (step or wide[period]).now
        if step is not None:
            local[period] = step
    return local


def _is_covered(step: Step) -> bool:
    """Whether its choices lead to where the future is known, and not to mere straight lines."""
    future = step.period.future
    if future is None or future.basis.extends:
        return True
    return bool(future.box.holds(step.period.later(step.nodes)).all())


def _local_step(wide: Step, point: Array, future: ValueFunction | None) -> Step | None:
    system = wide.period.system
    for share in _SHARES:
        box = wide.box.around(point[system.index.states], share)
        near = np.repeat(point[None], len(_LOCAL.ticks) ** len(box.low), axis=0)
        system.deadline.remaining()
        with suppress(SolveError):
            step = earlier(system, box, _LOCAL, future, near, stakes=wide.stakes)
            if step.misfit <= PRECISE * share and _is_covered(step):
                return step
    return None
