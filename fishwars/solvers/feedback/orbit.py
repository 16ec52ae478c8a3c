"""Play from one start, and its refinement by small polynomials along the way."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.balanced_growth import carried_on, in_balanced_growth
from fishwars.solvers.certificate import residuals
from fishwars.solvers.feedback.endings import endings_of
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import PRECISE, Step, earlier
from fishwars.solvers.feedback.value_function import Basis, ValueFunction
from fishwars.solvers.system import System

Policies = Callable[[int, Array], Step]  # by the period and the states
_LOCAL = Basis(5, extends=True)  # on a small box without a kink, degree 5 fits to rounding
_SHARES = (0.02, 0.002)  # of the window
_LOOKS = 5  # periods between two looks for balanced growth
_MOST_REFINED = 200  # periods
_MOST_PASSES = 3  # play that has not stayed in its boxes by then is held on a kink


Ending = Literal["steady", "outside", "extinct", "growth", "time"]


@dataclass(frozen=True, eq=False)
class Orbit:
    """It `ends` in a steady state, outside the window, in extinction, in balanced growth or decay,
    or when time is up.
    """

    y: Array
    steps: list[Step]
    after: Array  # the states that follow the last period
    ends: Ending

    @property
    def when(self) -> str:
        """When it ends, in words."""
        return f"in period {len(self.y)}"


def play_from(
    system: System,
    horizon: Horizon,
    periods: int,
    policies: Policies,
    least_move: float,
    fenced: bool,
    shown: int,
) -> Orbit:
    """Play from the start. Balanced growth is carried on for the periods `shown` at least.

    Play is steady once the rules stay the same and no state moves by a share `least_move` of its
    size in a period. Unless it is `fenced`, it follows a closed form beyond the window for as long
    as that meets the Bellman equations.
    """
    rows: list[Array] = []
    steps: list[Step] = []
    states, moved = system.start, np.inf
    ends: Ending = "time"
    for period in range(periods):
        step = policies(period, states)
        repeats = not horizon.ends and period > horizon.periods
        if repeats and moved < least_move:
            ends = "steady"
            break
        if step.box.holds(states):
            point = step.play(states[None])[0]
        elif fenced or (point := _beyond(step, states, rows)) is None:
            ends = "outside"
            break
        rows.append(point)
        steps.append(step)
        before, states = states, step.period.later(point[None])[0]
        is_over = step.period.can_end and endings_of(system).is_over(states, before)
        if period + 1 < periods and (is_over or system.is_extinct(states, since=before)):
            ends = "extinct"
            break
        if system.in_range(states):
            states = np.clip(states, system.primitives.lowest, system.primitives.highest)
        looks = repeats and step.is_exact and not fenced and period % _LOOKS == 0
        if looks and (y := _growing(step, np.array(rows), shown, horizon.periods)) is not None:
            steps += [step] * (len(y) - len(steps))
            return Orbit(y, steps, step.period.later(y[-1:])[0], "growth")
        sides = step.box.sides
        with np.errstate(all="ignore"):
            sizes = np.fmin(system.scales[sides], np.abs(before[sides] - step.box.origin))
            moved = (np.abs(states - before)[sides] / sizes).max()
    return Orbit(np.array(rows).reshape(len(rows), system.index.size), steps, states, ends)


def _beyond(step: Step, states: Array, past: list[Array]) -> Array | None:
    """Play at `states` outside the box, if the values have a closed form that holds there."""
    if not step.is_exact or not past:
        return None
    point = step.period.play_near(states, carried_on(past[-1], np.array(past[-3:]), np.array(1)))
    return point if step.residuals(point[None])[0] <= PRECISE else None


def _growing(step: Step, y: Array, shown: int, since: int) -> Array | None:
    """`y` carried on in balanced growth, if that is what `step` plays from period `since` on."""
    whole = in_balanced_growth(step.period.system, y, shown)
    if whole is None or not step.period.system.in_range(whole[:, step.period.index.states]).all():
        return None
    late = whole[since:]
    errors = np.r_[step.residuals(late), residuals(step.period, late)]
    return whole if errors.max() <= PRECISE else None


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
