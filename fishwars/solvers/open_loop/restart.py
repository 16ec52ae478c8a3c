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
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.curvature import local_gain
from fishwars.solvers.equations import StackedPath, TerminalCondition
from fishwars.solvers.open_loop.deviations import objective
from fishwars.solvers.open_loop.simulation import simulated
from fishwars.solvers.open_loop.start import Posed, Start
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import VANISHED, System

_FIRST, _LEAST, _MOST = 0.1, 1e-5, 1e3  # stiffness, as a share of the terms of each condition
_FACTOR = 5.0  # by which the stiffness changes
_MOST_STEPS = 60  # a climb takes about five, and dozens where many plans are nearly equal
_AT_BOUND = 1e-6  # a scaled slack within which a plan is taken to meet a bound
_ARRIVED = 0.1  # how near to a steady state a plan from a coarse grid comes
_MARGIN = 24  # periods kept beyond a plan's arrival, since the solution may arrive later
_LONGEST_RETURN = 200  # periods, among which all pairs are compared
_NUDGE = 0.02  # of the controls' scales: enough to slide off a saddle
_SWEPT = 1e-3  # a stock that falls to this share in one period is meant to be taken whole
_CRUMBS = 0.01  # of the first stocks
_FADED = 1e-9  # a share of the stocks below which a plan's choices are only rounding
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
        equations = _Exhausting(system, None, y)
        if finite or self.ends:
            return Posed(equations, None, _priced(equations, y))
        if arrival := self._arrival(y):
            target, period = arrival
            y = np.r_[y[:period], simulated(system, target, y[period, index.states], _MARGIN)]
            equations = _Exhausting(system, target.terminal(system), y)
            return Posed(equations, target, _priced(equations, y))
        y, cut = _priced(equations, y), 2 * len(y) // 3
        return Posed(_cut_off(system, y[: cut + 1]), None, y[:cut])

    def _arrival(self, y: Array) -> tuple[LocalDynamics, int] | None:
        """The steady state that the plan stays near, and the period from which it does."""
        own = self.system.levels
        for steady in self.steady_states:
            sizes = np.abs(steady.point[own]) + 0.1 * self.system.scales[own]
            far = (np.abs(y[:, own] - steady.point[own]) > _ARRIVED * sizes).any(axis=1)
            period = int(np.flatnonzero(far).max(initial=self.system.timetable.settles or 0)) + 1
            if period < len(y) - _MARGIN:
                return steady, period
        return None

    def _solved(self, posed: Posed) -> Trajectory:
        y = climbed(posed.equations, posed.guess)
        return Trajectory(posed.equations, y, len(y), goes_on=False)

    def _rescue(self, path: Trajectory, guess: Array) -> Trajectory:
        """A path that returns near its earlier states is lengthened by repeating what it did."""
        system, periods = self.system, len(guess)
        body = path.y[: 3 * len(path.y) // 4][-_LONGEST_RETURN:]
        gaps = system.distance(body[:, None], body[None])
        gaps[np.triu_indices(len(body))] = gaps[: len(body) // 2] = np.inf
        last, first = np.unravel_index(gaps.argmin(), gaps.shape)
        if path.equations.terminal is None or path.target or not gaps.min() < _ARRIVED:
            return replace(path, y=climbed(path.equations, guess))
        head = path.y[: 3 * len(path.y) // 4 - len(body) + first]
        y = np.r_[head, np.resize(body[first:last], (periods + 1 - len(head), body.shape[1]))]
        equations = _cut_off(system, y)
        return replace(path, equations=equations, y=climbed(equations, y[:-1]))


def _cut_off(system: System, y: Array) -> StackedPath:
    """The path of all but the last of the periods `y`, which is worth what their costates say."""
    index = system.index
    slope = np.zeros((len(index.conditions.shadow_prices), index.states.stop))
    terminal = TerminalCondition(y[-1, index.states], y[-2, index.costates], slope)
    return _Exhausting(system, terminal, y[:-1])


def swept(system: System, plan: Array) -> Array:
    """`plan` with each stock that it all but takes whole, and the catches from it, at zero.

    If the stocks only fade away, its late choices give way to fading at a steady rate.
    """
    plan, scales = plan.copy(), system.scales[system.index.primal]
    most = np.maximum.accumulate(np.abs(plan[::-1]))[::-1]  # from each period on
    for stock in system.stocks:
        gone = most[1:, stock] <= _SWEPT * plan[:-1, stock]
        if gone.any():
            since = 1 + gone.argmax()
            is_nothing = most[since] <= _SWEPT * scales
            is_nothing[: len(system.index.own_states)] = False
            plan[since:, stock] = plan[since:, is_nothing] = 0
    stocks = most[:, system.stocks]
    has_faded = (stocks <= _FADED * stocks[0]).all(axis=1) & plan[:, system.stocks].any(axis=1)
    if (faded := int(has_faded.argmax())) < 2:
        return plan
    last, before = plan[faded], plan[faded - 1]
    rates = np.clip(last / np.where(before == 0, 1, before), 0, 1)
    later = last * rates ** np.arange(min(2 * faded + _MARGIN, len(plan) - faded))[:, None]
    return np.r_[plan[:faded], later[(later[:, system.stocks] > VANISHED * stocks[0]).any(axis=1)]]


def dwindling(system: System, plan: Array) -> Array | None:
    """The periods of `plan` before its stocks are all but gone, if they may never be gone.

    That is so where a payoff's slope is infinite, or undefined, with nothing left. A grid is then
    too coarse for the last crumbs, which are left to continuation in the horizon.
    """
    is_left = (plan[:, system.stocks] > _CRUMBS * plan[0, system.stocks]).any(axis=1)
    head = plan[: np.flatnonzero(is_left).max(initial=0) + 1]
    if is_left[-1] or not len(system.stocks):
        return None
    shrunk, shares = np.repeat(head[-1:], 3, axis=0), np.array([0, 1e-12, 1e-6])
    shrunk[:, np.r_[system.stocks, system.primitives.controls]] *= shares[:, None]
    payoffs = system.primitives(shrunk).payoffs.sum(axis=1)
    near, far = np.abs(payoffs[1:] - payoffs[0]) / shares[1:]
    return None if np.isfinite(payoffs[0]) and near <= 2 * far else head


def climbed(equations: StackedPath, y: Array) -> Array:
    """The solution of `equations` that proximal steps lead to from `y`, or SolveError."""
    system, random = equations.system, np.random.default_rng(0)
    stiffness, last, anchor, worth = 0.0, _FIRST, y, None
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
        has_stalled = system.distance(trial, y).max() < _AT_BOUND
        y, anchor, worth = trial, trial, _worth(equations, trial)
        if has_stalled and stiffness <= last:
            nudge = _NUDGE * system.scales * random.normal(size=y.shape)
            nudge[:, np.setdiff1d(np.arange(y.shape[1]), np.r_[system.index.controls])] = 0
            anchor, worth = y + nudge, None
        last = stiffness
        stiffness = stiffness / _FACTOR if stiffness > _LEAST and not has_stalled else 0.0
    raise SolveError("no solution of the conditions was found near a plan that was tried")


class _Exhausting(StackedPath):
    """A path on which the stocks that a `plan` uses up stay at zero, as do the catches from them.

    A Newton step would leave its rounding there, which passes for a tiny stock that must recover.
    """

    def __init__(self, system: System, terminal: TerminalCondition | None, plan: Array) -> None:
        super().__init__(system, terminal)
        last = np.where(plan != 0, np.arange(len(plan))[:, None], -1).max(axis=0)
        self.since = np.where(plan[-1] == 0, last + 1, np.inf)  # by column: zero from then on
        first = self.since[system.stocks].min(initial=np.inf)
        is_held = np.isin(np.arange(self.index.size), np.r_[system.stocks, self.index.controls])
        self.since = np.where(is_held, np.maximum(self.since, first), np.inf)

    def free(self, y: Array) -> Array:
        return super().free(y) * (np.arange(y.shape[-2])[:, None] < self.since)


class _Proximal(StackedPath):
    """The conditions when every coalition pays for moving its controls from the `anchor`."""

    def __init__(self, equations: StackedPath, anchor: Array, stiffness: float) -> None:
        super().__init__(equations.system, equations.terminal)
        self.plain = equations
        index = self.index
        columns = np.array([index.column[c.variable] for c in index.conditions.stationarity])
        self.held = np.flatnonzero(columns < index.controls.stop)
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
    if least is not None and worth is not None and worth < least - _ROUNDING * abs(least):
        return False
    return all(local_gain(equations, each, y) < np.inf for each in system.index.problems)


def _worth(equations: StackedPath, y: Array) -> float | None:
    """What a sole decision maker earns. Rivals have no objective in common."""
    problems = equations.index.problems
    return objective(equations, problems[0], y) if len(problems) == 1 else None


def _priced(equations: StackedPath, y: Array) -> Array:
    """`y` with the multipliers and costates that fit its states and controls best."""
    system, index = equations.system, equations.index
    y = equations.pinned(y)
    binding = scaled_pairs(system, y, equations.evaluate("values", y))[0] <= _AT_BOUND
    return newton.fit_multipliers(equations, y, binding, index.primal)
