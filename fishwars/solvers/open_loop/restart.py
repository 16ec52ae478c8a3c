"""A start from a feasible plan, which climbs to the local optimum above it.

Newton's method alone heads for any solution of the conditions, be it a saddle or a lower peak. The
proximal point method (Rockafellar, 1976) solves instead, from the last plan u[k],

    maximise    sum over t of rho^t (payoff[t] - stiffness |u[t] - u[k][t]|^2 / 2).

A stiff problem is concave near the plan, so its solution is easy to find and earns more. The
stiffness falls after each success and rises after each failure, until the step needs none.
"""

from dataclasses import dataclass, replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.curvature import local_gain
from fishwars.solvers.equations import StackedPath, TerminalCondition
from fishwars.solvers.followers import followers_of
from fishwars.solvers.open_loop.deviations import objective
from fishwars.solvers.open_loop.exhaustion import ExhaustingPath
from fishwars.solvers.open_loop.simulation import following, simulated
from fishwars.solvers.open_loop.start import Posed, Start
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.search import SAME_POINT
from fishwars.solvers.stage_game import stake
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import VANISHED, System

_FIRST, _LEAST, _MOST = 0.1, 1e-5, 1e3  # stiffness, as a share of the terms of each condition
_FACTOR = 5.0  # by which the stiffness changes
_MOST_STEPS = 60  # a climb takes about five, and dozens where many plans are nearly equal
_AT_BOUND = 1e-3  # of its terms: a slack so small is one that a grid's plan meant to be zero
_ROUGH = 1e-3  # the share of its value that a plan may lose by being made exact
_ARRIVED = 0.1  # how near to a steady state a plan from a coarse grid comes
_MARGIN = 24  # periods kept beyond a plan's arrival, since the solution may arrive later
_LONGEST_RETURN = 200  # periods, among which the nearest is sought
_NUDGE = 0.02  # of the controls' scales: enough to slide off a saddle
_ROUNDING = 1e-10  # a loss that is only the error of two sums


@dataclass(frozen=True, eq=False, kw_only=True)
class Restart(Start):
    plan: Array  # states and controls, by period
    ends: bool = False  # whether it is first solved as a game that ends with the plan

    @property
    def newton_first(self) -> bool:
        return False  # it climbs by itself, and joins no batch

    def posed(self, periods: int, finite: bool) -> Posed:
        """The plan up to its steady state or, if it has none, with the costates of its own tail."""
        system, index = self.system, self.system.index
        y = np.repeat(system.reference[None], len(self.plan), axis=0)
        y[:, index.primal], y[:, len(index.own_states) : index.states.stop] = self.plan, 0
        if (followers := followers_of(system)) is not None:
            y = followers.replies(y)
        equations = ExhaustingPath(system, None, y)
        if finite or self.ends or len(y) == 1:  # one period has no tail
            return Posed(equations, None, _priced(equations, y))
        if arrival := self._arrival(y):
            target, period = arrival
            y = np.r_[y[:period], simulated(system, target, y[period, index.states], _MARGIN)]
            equations = ExhaustingPath(system, target.terminal(system), y)
            return Posed(equations, target, _priced(equations, y))
        y, cut = _priced(equations, y), 2 * len(y) // 3
        return Posed(_cut_off(system, y[: cut + 1]), None, y[:cut])

    def _arrival(self, y: Array) -> tuple[LocalDynamics, int] | None:
        """The steady state that the plan stays near, and the period from which it does."""
        own, fixed = self.system.levels, self.system.index.fixed_costs
        for steady in self.steady_states:
            sizes = np.abs(steady.point[own]) + 0.1 * self.system.scales[own]
            far = (np.abs(y[:, own] - steady.point[own]) > _ARRIVED * sizes).any(axis=1)
            far |= ((y[:, fixed] == 0) != (steady.point[fixed] == 0)).any(axis=1)  # small pulses
            period = int(np.flatnonzero(far).max(initial=self.system.timetable.settles or 0)) + 1
            if period < len(y) - _MARGIN:
                return steady, period
        return None

    def _solved(self, posed: Posed) -> Trajectory:
        worth = _worth(posed.equations, posed.guess)
        y = climbed(posed.equations, posed.guess, worth and worth - _ROUGH * abs(worth))
        return Trajectory(posed.equations, y, len(y), goes_on=False)

    def _rescue(self, path: Trajectory, guess: Array) -> Trajectory:
        """A path that keeps returning near its earlier states goes on as it did from there."""
        system, head = self.system, path.y[: 3 * len(path.y) // 4]
        goes_round = path.equations.terminal is not None and not path.target
        y = _by_analogy(system, head, len(guess) + 1) if goes_round else None
        if y is None:
            return replace(path, y=climbed(path.equations, guess))
        equations = _cut_off(system, y)
        return replace(path, equations=equations, y=climbed(equations, y[:-1]))


def _by_analogy(system: System, head: Array, periods: int) -> Array | None:
    """`head` lengthened with the choices of its nearest states; None if it is breaking new ground.

    Pulses may never repeat exactly, so that any one cycle would drift from the dynamics.
    """
    known, rows, own = head[-_LONGEST_RETURN:], list(head), system.levels
    while len(rows) < periods:
        states = following(system, rows[-1])
        sizes = np.abs(states[own]) + 0.01 * system.scales[own]
        gaps = (np.abs(known[:, own] - states[own]) / sizes).max(axis=1)
        if len(rows) == len(head):
            steps = np.diff(known[:, own], axis=0)
            drifts = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).all()
            if drifts or not gaps[:-1].min() < _ARRIVED:
                return None
        point = known[gaps.argmin()].copy()
        point[system.index.states] = states
        rows.append(system.made_feasible(point[None])[0])
    return np.array(rows)


def _cut_off(system: System, y: Array) -> StackedPath:
    """The path of all but the last of the periods `y`, which is worth what their costates say."""
    index = system.index
    slope = np.zeros((len(index.conditions.shadow_prices), index.states.stop))
    terminal = TerminalCondition(y[-1, index.states], y[-2, index.costates], slope)
    return ExhaustingPath(system, terminal, y[:-1])


def climbed(equations: StackedPath, y: Array, worth: float | None = None) -> Array:
    """Where proximal steps lead from `y`, with at least this `worth`; or SolveError."""
    system, random = equations.system, np.random.default_rng(0)
    stiffness, last, anchor = 0.0, _FIRST, y
    for _ in range(_MOST_STEPS):
        proximal = _Proximal(equations, anchor, stiffness)
        trial = newton.settle(proximal, y)
        if stiffness >= _FIRST and not newton.is_solved(proximal, trial).all():
            trial = newton.solve(proximal, y)[0]
        if not _is_a_peak(proximal, trial, worth):
            stiffness = _FACTOR * stiffness if stiffness else last
            if stiffness > _MOST:
                break
            continue
        if not stiffness:
            return trial
        has_stalled = system.distance(trial, y).max() < SAME_POINT
        y, anchor, worth = trial, trial, _worth(equations, trial)
        if has_stalled and stiffness <= last:
            nudge = _NUDGE * system.scales * random.normal(size=y.shape)
            nudge[:, np.setdiff1d(np.arange(y.shape[1]), np.r_[system.index.controls])] = 0
            anchor, worth = y + nudge, None
        last = stiffness
        stiffness = stiffness / _FACTOR if stiffness > _LEAST and not has_stalled else 0.0
    raise SolveError("no solution of the conditions was found near a plan that was tried")


class _Proximal(StackedPath):
    """The conditions when every coalition pays for moving its controls from the `anchor`."""

    def __init__(self, equations: StackedPath, anchor: Array, stiffness: float) -> None:
        super().__init__(equations.system, equations.terminal)
        self.plain = equations
        index = self.index
        columns = np.array([index.column[c.variable] for c in index.conditions.stationarity])
        leader, is_held = index.conditions.leader, columns < index.controls.stop
        if leader is not None:  # its followers reply freely
            is_held &= [c.owner == leader.coalition.name for c in index.conditions.stationarity]
        self.held = np.flatnonzero(is_held)
        self.controls = columns[self.held]
        self.anchor = anchor[:, self.controls]
        sizes = equations.evaluate("sizes", anchor)[:, self.held]
        sizes = np.where(np.isfinite(sizes), sizes, self.system.row_scales[self.held])
        reach = np.maximum(self.local_scales(anchor), VANISHED * self.system.scales)
        self.pull = stiffness * sizes / reach[:, self.controls]

    def free(self, y: Array) -> Array:
        return self.plain.free(y)

    def evaluate(self, what: str, y: Array) -> Array:
        result, controls = super().evaluate(what, y), y[..., self.controls]
        if what == "sizes":
            result[..., self.held] += self.pull * (np.abs(controls) + np.abs(self.anchor))
        elif what != "jacobian":
            values = result if what == "values" else result[..., -1]
            values[..., self.held] -= self.pull * (controls - self.anchor)
        if what in ("jacobian", "linearised"):
            result[..., self.held, self.controls] -= self.pull
        return result


def _is_a_peak(equations: StackedPath, y: Array, least: float | None) -> bool:
    system = equations.system
    if not newton.is_solved(equations, y).all():
        return False
    if not system.in_range(y[:, system.index.own_states]).all():
        return False
    worth = _worth(equations, y)
    loss = 0.0 if least is None or worth is None else least - worth
    if loss > 0 and loss > _ROUNDING * stake(system, system.index.whole, least or 0.0):
        return False
    far_sighted = (each for each in system.index.problems if len(each.states))
    return all(local_gain(equations, each, y) < np.inf for each in far_sighted)


def _worth(equations: StackedPath, y: Array) -> float | None:
    """What a sole decision maker or a leader earns. Rivals have no objective in common."""
    index = equations.index
    return None if index.conditions.optimiser is None else objective(equations, index.whole, y)


def _priced(equations: StackedPath, y: Array) -> Array:
    """`y` with the multipliers and costates that fit its states and controls best."""
    index, y = equations.index, equations.pinned(y)
    slacks, sizes = (equations.evaluate(what, y)[:, index.slacks] for what in ("values", "sizes"))
    binding = slacks <= _AT_BOUND * sizes
    return newton.fit_multipliers(equations, y, binding, index.primal)
