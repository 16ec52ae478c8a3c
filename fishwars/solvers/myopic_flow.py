"""The path in continuous time where nobody looks ahead, by integrating forwards.

    dx/dt = f(x, u),    0 = G(x, u)

G is the stage game's conditions in one active set. They are solved for the controls and multipliers
u at each x, and SciPy's LSODA integrates what is left. Where a slack or a multiplier turns
negative, the time is found by bisection and the active set changes.

A payoff that is linear in a control leaves rows w'G that no choice can move, as zero rent does
under open access. The control then keeps them at zero, by w'G_x f(x, u) = 0. That is Filippov's
sliding motion, and it has no chatter.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.active_sets import active_set_of, corrected, exact_jacobian, exact_rows
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.equations import StageGame
from fishwars.solvers.stage_game import myopic_gain, stage_equilibria
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import clock_readings

_TOLERANCE = 1e-11  # of a step; thousands of them still leave eight digits
_SINGULAR = 1e-9  # a singular value that is rounding, in rows scaled to size 1
_SOLVED = 1e-7  # a scaled residual; it leaves room for the drift of a sliding motion
_CORRECTIONS = 20  # Gauss-Newton steps; from the last point two are enough
_BISECTIONS = 45  # they leave 3e-14 of a step
_AT_REST = 1e-10  # a rate, as a share of the pace and of a state's scale
_FORGOTTEN = 30.0  # the discount rate times the time after which nothing counts: exp(-30) is 1e-13
LONGEST = 500.0  # times 1/pace: an undiscounted path that has not settled by then is given up
_MOST_SWITCHES = 2000  # more are chatter
_STRIDE = 0.25  # the longest step while time matters, so that no season is stepped over
_TICK = 1e-5  # of a clock; a central difference over it has ten digits
_CHECKED = 24  # points at which deviations are tried


@dataclass
class Course:
    """A path until the time `end`. It stays at its last point from then on if it `rests`."""

    stage: "_Stage"
    end: float = 0.0
    extinct: bool = False  # a state leaves its range at the end, which ends the game
    rests: bool = False
    present_values: Array = field(default_factory=lambda: np.zeros(0))  # NaN if they diverge
    switches: list[tuple[float, str]] = field(default_factory=list)
    times: list[float] = field(default_factory=list)  # at which the steps begin
    steps: list[tuple[Callable[[float], Array], Array, Mask]] = field(default_factory=list)

    def at(self, times: Array) -> Array:
        """The states, controls and multipliers, with a row for each of the `times`."""
        index, rows = self.stage.system.index, []
        for time in times:
            states, guess, binding = self.steps[max(bisect_right(self.times, time) - 1, 0)]
            x = states(min(time, self.end))[index.states]
            x[index.clocks] = clock_readings(self.stage.system.scenario, np.array([time]))[0]
            rows.append(self.stage.solved(x, guess, binding)[0])
        return np.array(rows).reshape(len(times), index.size)


def myopic_flow(system: System, end: float = np.inf, *, at_least: float = 0.0) -> Course:
    """The path from the start of a game that ends at `end`, with its terminal payoffs.

    An endless game is followed until it rests, or else for the time `at_least` and until the
    future has stopped counting.
    """
    with clock.paused():
        from scipy.integrate import LSODA

    index, stage, count = system.index, _Stage(system), len(system.start)
    course, (y, binding) = Course(stage), stage.equilibrium(system.start, system.reference)
    with np.errstate(divide="ignore"):
        discount_rates = -np.log(system.discounts)
    pace, settles = system.pace(y), system.timetable.settles
    slowest = discount_rates.min(initial=np.inf)
    wait = _FORGOTTEN / slowest if 0 < slowest < np.inf else LONGEST / pace
    horizon = end if end < np.inf else max(at_least, wait + (settles or 0))

    def weights(time: float) -> Array:
        return np.where(system.discounts > 0, system.discounts**time, 0.0)

    def rate(time: float, z: Array) -> Array:
        outcome = system.outcome(stage.solved(z[:count], y, binding)[0][None])
        return np.r_[stage.rates, weights(time) * outcome.payoffs[0]]

    def holds(z: Array) -> bool:
        return not system.is_extinct(z[:count]) and stage.holds(z[:count], y, binding)

    z = np.r_[system.start, 0 * system.discounts]
    floors = np.r_[1e-3 * system.scales[index.states], system.payoff_scales / pace] * _TOLERANCE
    while course.end < horizon and not (course.extinct or course.rests):
        is_timed = settles is None or course.end < settles
        until = min(horizon, settles) if is_timed and settles else horizon
        longest = _STRIDE if is_timed else np.inf
        solver = LSODA(rate, course.end, z, until, max_step=longest, rtol=_TOLERANCE, atol=floors)
        while solver.status == "running" and not course.rests:
            system.deadline.remaining()
            if solver.step() or not np.isfinite(solver.y).all():
                raise SolveError(f"the path could not be followed past the time {course.end:.6g}")
            course.times.append(course.end)
            course.steps.append((states := solver.dense_output(), y, binding))
            if not holds(solver.y):
                before, after = course.end, solver.t
                for _ in range(_BISECTIONS):
                    middle = (before + after) / 2
                    before, after = (middle, after) if holds(states(middle)) else (before, middle)
                course.end, z = after, states(after)
                course.extinct = system.is_extinct(z[:count])
                if not course.extinct:
                    y, binding = _switched(course, z[:count], y, binding)
                break
            course.end, z = solver.t, solver.y
            y = stage.solved(z[:count], y, binding)[0]
            speed = np.abs(stage.rates / system.local_scales(y)[index.states])[system.levels]
            course.rests = end == np.inf and not is_timed and all(speed <= _AT_REST * pace)
    _check(course)
    last, left = system.outcome(y[None]).payoffs[0], weights(course.end)
    with np.errstate(all="ignore"):
        tail = left * last / discount_rates
    is_idle = np.abs(last) <= _SOLVED * system.payoff_scales
    has_faded = np.abs(tail) <= _SOLVED * (np.abs(z[count:]) + system.payoff_scales / pace)
    if course.extinct:  # a stock that only dwindles to rounding has not ended the game
        ends = (np.abs(stage.rates) > _SOLVED * pace * system.scales[:count])[system.levels].any()
        tail = np.where(ends | is_idle | has_faded, 0.0, np.nan)
    elif end < np.inf:
        tail = left * system.primitives.terminal_payoffs(z[None, :count])[0]
    else:
        known = np.isfinite(tail) & (course.rests | has_faded)
        tail = np.where(known, tail, np.where(is_idle & course.rests, 0.0, np.nan))
    course.present_values = z[count:] + tail
    return course


def _switched(course: Course, x: Array, y: Array, binding: Mask) -> tuple[Array, Mask]:
    """The point and the active set just after a switch, which is recorded."""
    if len(course.switches) > _MOST_SWITCHES:
        raise SolveError(f"the controls chatter near the time {course.end:.6g}")
    system, (y, new) = course.stage.system, course.stage.equilibrium(x, y, binding)
    for pair in np.setdiff1d(np.flatnonzero(new != binding), system.index.on_multiplier):
        change = "starts to bind" if new[pair] else "stops binding"
        course.switches.append((course.end, f"{system.conditions.pairs[pair].label} {change}"))
    return y, new


def _check(course: Course) -> None:
    """No large deviation pays along the path."""
    system = course.stage.system
    y = np.array([guess for _, guess, _ in course.steps])
    some = y[:: 1 + len(y) // _CHECKED]
    if any(myopic_gain(system, each, some) > GAIN_TOLERANCE for each in system.index.problems):
        raise SolveError("a player would jump to another peak of its payoff along the path")


class _Stage:
    """The stage game in a given active set. `rates` is dx/dt at the point that was solved last."""

    def __init__(self, system: System) -> None:
        self.system, self.rates = system, np.zeros(len(system.start))

    def solved(self, x: Array, guess: Array, binding: Mask) -> tuple[Array, Array, float]:
        """The point at the states `x`, its scaled slacks, and its largest scaled residual."""
        system, index, y = self.system, self.system.index, guess.copy()
        states, within, rest = index.states, index.within_period, slice(len(x), None)
        # A trial step may cross the end of a range, beyond which nothing need be defined.
        edge = 1e-14 * system.scales[states]
        y[states] = np.clip(x, system.primitives.lowest + edge, system.primitives.highest)
        y[index.multipliers[~binding]] = 0
        for _ in range(_CORRECTIONS):
            table, scales = index.program.linearised(y, system.parameters), system.local_scales(y)
            values, jacobian = table[:, -1], table[:, :-1]
            self.rates, slacks = values[index.state_rules] - y[states], values[index.slacks].copy()
            slacks /= np.abs(jacobian[index.slacks]) @ scales + 1e-300
            values[index.slacks] = exact_rows(system, y[None], values[None], binding[None])
            jacobian[index.slacks] = exact_jacobian(system, jacobian[None], binding[None])
            jacobian = jacobian * scales
            sizes = np.abs(jacobian[within]).sum(axis=1) + 1e-300
            rows, gaps = jacobian[within] / sizes[:, None], values[within] / sizes
            if not np.isfinite(rows).all():
                return y, slacks, np.inf
            left, singular, _ = np.linalg.svd(rows[:, rest])
            if len(index.clocks) and (singular < _SINGULAR).any():
                by_clocks = self._by_clocks(y, binding) * scales[index.clocks]
                rows[:, index.clocks] = by_clocks / sizes[:, None]
            drift = left[:, singular < _SINGULAR].T @ rows[:, states] / scales[states]
            slopes = drift @ jacobian[index.state_rules, rest]
            norms = np.abs(slopes).sum(axis=1) + _SINGULAR
            matrix = np.r_[rows[:, rest], slopes / norms[:, None]]
            step = np.linalg.lstsq(matrix, np.r_[gaps, drift @ self.rates / norms], _SINGULAR)[0]
            if np.abs(step).max(initial=0.0) < _TOLERANCE / 10:
                break
            y[rest] -= step * scales[rest]
        for pair, column, slope in index.simple_bounds:  # an idle fleet's effort is exactly zero
            if binding[pair]:
                y[column] -= values[index.slacks][pair] / slope
        return y, slacks, float(np.abs(gaps).max(initial=0.0))

    def _by_clocks(self, y: Array, binding: Mask) -> Array:
        """The rows' slopes by the clocks, which the Jacobian leaves out. A jump is no slope."""
        index = self.system.index
        moves = _TICK * np.eye(len(y))[index.clocks]
        values = index.program.values(
            y + np.multiply.outer([-1, 0, 1], moves), self.system.parameters
        )
        values[..., index.slacks] *= binding
        before, after = np.diff(values[..., index.within_period], axis=0) / _TICK
        is_smooth = np.abs(after - before) <= 0.1 * np.abs(after + before)
        lesser = np.where(np.abs(after) < np.abs(before), after, before)
        return np.where(is_smooth, (before + after) / 2, lesser).T

    def holds(self, x: Array, guess: Array, binding: Mask) -> bool:
        """Whether the active set still gives the equilibrium at `x`."""
        y, slacks, error = self.solved(x, guess, binding)
        return error <= _SOLVED and (corrected(self.system, y, slacks, binding) == binding).all()

    def equilibrium(self, x: Array, y: Array, binding: Mask | None = None) -> tuple[Array, Mask]:
        """The point at `x` and its active set: by switching pairs of `binding`, or by a search."""
        system = self.system
        for searching in (False, True):
            if searching:
                found = stage_equilibria(system, system.reference_at(x[None])[0])
                if not len(found):
                    break
                y, values = found[0], StageGame(system).evaluate("values", found[:1])
                binding = active_set_of(system, found[:1], values)[0]
            for _ in range(0 if binding is None else 2 * len(binding) + 1):
                assert binding is not None
                y, slacks, error = self.solved(x, y, binding)
                if not error <= _SOLVED:
                    break
                old, binding = binding, corrected(system, y, slacks, binding)
                if (old == binding).all():
                    return y, binding
        raise SolveError(f"no equilibrium was found at the states {x.tolist()}")
