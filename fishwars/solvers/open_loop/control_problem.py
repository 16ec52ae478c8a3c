"""One coalition's optimal control problem, with all that it cannot move held to a given path.

    maximise    sum over t of rho^t payoff(x[t], u[t]; z[t])
                and, in a finite game, rho^T times the terminal payoff
    subject to  x[t+1] = transition(x[t], u[t]; z[t]) in range, and its own bounds and constraints

The background z holds the other players' controls, and the states that u never moves. A leader's
myopic followers are no background, and reply to each choice. Plans are simulated here and not
solved for, so a plan's value is one that the coalition can really earn.
Points have the columns of `Primitives`: all the states, and then all the controls.
"""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from fishwars.numerics.arrays import Array, Index
from fishwars.solvers.followers import followers_of, own_controls
from fishwars.solvers.open_loop.simulation import cycle_length
from fishwars.solvers.open_loop.terminal_candidates import may_end_in_extinction
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.primitives import Outcome, Primitives
from fishwars.solvers.sampling import Ranges
from fishwars.solvers.stage_game import stake
from fishwars.solvers.system import RANGE_ROUNDING, System
from fishwars.solvers.variable_index import PlayerProblem
from fishwars.symbolic.calculus import symbols_in

_LEAST_WEIGHT = 1e-7  # of the last period simulated: a tenth of the least gain that counts
_FEWEST_PERIODS, _MOST_PERIODS = 48, 1000  # room for a cycle to show; and a bound on the work
_HIGHEST_DISCOUNT = 0.9999  # stands for 1 in an infinite game, so that values are finite


@dataclass(frozen=True, eq=False)
class Plan:
    points: Array  # by period
    value: float
    has_ended: bool = False  # with the stock, so that its points stop early


class ControlProblem:
    """The problem of a far-sighted coalition.

    Args:
        system: The game and its numbers.
        problem: Whose problem it is.
        path: What the others do. A sole decision maker needs none.
        periods: The length of a finite game, or None.
    """

    def __init__(
        self, system: System, problem: PlayerProblem, path: Trajectory | None, periods: int | None
    ) -> None:
        assert problem.symbolic is not None
        self.system, self.problem, self.finite = system, problem, periods is not None
        self.members = system.members(problem.symbolic)
        self.states, moved = moved_by(system, problem)
        self.controls = np.searchsorted(system.index.primal, own_controls(system, problem))
        self.followers = followers_of(system) if problem.symbolic.coalition.leads else None
        slacks = tuple(pair.slack for pair in problem.symbolic.inequalities)
        self.primitives = Primitives(system.scenario, slacks)
        self.reference, self.scales = (
            row[system.index.primal] for row in (system.reference, system.scales)
        )
        self.given = np.setdiff1d(np.arange(len(self.scales)), np.r_[self.states, moved])
        self.may_end = problem.symbolic is system.conditions.optimiser and may_end_in_extinction(
            system
        )
        self._rounding = RANGE_ROUNDING * self.primitives.sizes(self.reference[None]).slacks
        game, chosen = system.scenario.game, set(problem.symbolic.choices)
        own = (control for control in game.controls.values() if control.symbol in chosen)
        bounds = (bound for c in own for bound in (c.lower, c.upper) if bound is not None)
        limits = set().union(*map(symbols_in, bounds)) - set(system.conditions.parameters)
        self._is_nested = bool(limits & chosen)  # a bound on one control depends on another
        self._fixed = None if limits else self._ranges(self.primitives(self.reference[None]))
        self.discount = system.discount_of(problem.symbolic)
        if periods is None:
            self.discount = min(self.discount, _HIGHEST_DISCOUNT)
            visible = np.log(_LEAST_WEIGHT) / np.log(self.discount)
            periods = int(np.clip(visible, _FEWEST_PERIODS, _MOST_PERIODS))
        self.weights = self.discount ** np.arange(periods, dtype=float)
        self.unseen = 0.0 if self.finite else self.discount**periods  # the weight of the tail
        # Later payoffs are taken at a mean of the last ones, tapered so that cycles average out.
        taper = np.hanning(periods // 2 + 2)[1:-1]
        if not self.finite:
            self.weights[-len(taper) :] += self.unseen / (1 - self.discount) * taper / taper.sum()
        known = self.reference[None].copy() if path is None else self.plan_of(path).points.copy()
        known[0, self.primitives.states] = system.start[system.index.own_states]
        self.background = self._background(known)

    def plan_of(self, path: Trajectory) -> Plan:
        """`path` over this problem's periods, and valued as other plans are."""
        y, periods = path.periods[:, path.system.index.primal], len(self.weights)
        if path.goes_on and len(y) < periods:
            lag = cycle_length(path.system, path.periods)
            y = np.r_[y, np.resize(y[-lag:], (periods - len(y), y.shape[1]))]
        y = y[:periods]
        earned = self.primitives(y).payoffs[:, self.members].sum(axis=1)
        if self.finite and not path.extinct:
            earned[-1] += self.discount * self._left(self.primitives(y[-1:]))[0]
        value, whole = self.weights[: len(y)] @ earned, path.present_values()[self.members].sum()
        # The mean of the last payoffs understates a tail that grows.
        if np.isfinite(whole) and self.discount < _HIGHEST_DISCOUNT:
            value = max(value, whole)
        return Plan(y, float(value), path.extinct)

    def along(self, points: Array) -> Self:
        """The same problem, with its start and its background from other `points`."""
        other = copy(self)
        other.background = self._background(points)
        return other

    def gain(self, plan: Plan, over: Plan) -> float:
        """As a share of what is at stake."""
        return (plan.value - over.value) / float(stake(self.system, self.problem, over.value))

    def step(self, period: int, states: Array, shares: Array) -> tuple[Array, Array, Array]:
        """Each row of `states` under each choice: the points, their payoffs and their next states.

        `shares` has the shape (rows or 1, choices, controls). A share runs from 0 at a control's
        lower bound to 1 at its upper bound. A choice that is not allowed pays minus infinity.
        """
        points = np.repeat(self.background[period, None], len(states), axis=0)
        points[:, self.states] = states
        shape = len(points), shares.shape[1]
        # Columns lie together in memory, which is how the compiled expressions read them.
        trials = np.repeat(points.T, shape[1], axis=1).T
        ranges = self._fixed or self._ranges(self.primitives(points))
        for _ in range(len(self.controls) if self._is_nested else 1):
            trials[:, self.controls] = np.broadcast_to(
                ranges.controls(shares), (*shape, len(self.controls))
            ).reshape(len(trials), -1)
            if self.followers is not None:
                trials = self.followers.at(trials)[:, : trials.shape[1]]
            outcome = self.primitives(trials)
            if self._is_nested:
                ranges = self._ranges(outcome, shape[1])
        payoffs = outcome.payoffs[:, self.members].sum(axis=1)
        if self.finite and period == len(self.weights) - 1:
            payoffs += self.discount * self._left(outcome)
        own, later = self.states, outcome.next_states[:, self.states]
        inside = np.clip(later, self.primitives.lowest[own], self.primitives.highest[own])
        with np.errstate(invalid="ignore"):
            allowed = (np.abs(inside - later) <= RANGE_ROUNDING * self.scales[own]).all(axis=1)
        allowed &= np.isfinite(payoffs) & (outcome.slacks >= -self._rounding).all(axis=1)
        if not allowed.all():
            payoffs[~allowed], inside[~allowed] = -np.inf, trials[:, own][~allowed]
            if self.may_end:
                payoffs.reshape(shape)[self.has_ended(points)] = 0
        return trials.reshape(*shape, -1), payoffs.reshape(shape), inside.reshape(*shape, -1)

    def reach(self, period: int, states: Array) -> Array:
        """For each row of `states`, the largest share that all the controls may take at once.

        A catch with no bound of its own is limited by the stock, which even shares would miss.
        """
        low, high = np.zeros(len(states)), np.ones(len(states))
        rows, alike = np.arange(len(states)), np.ones(len(self.controls))
        if np.isfinite(self.step(period, states, alike[None, None])[1]).all():
            return high
        # To about 1e-7, since taking all may beat another plan by very little.
        for parts in (np.geomspace(1e-5, 1, 12), *[np.linspace(0, 1, 9)] * 8):
            shares = low[:, None] + (high - low)[:, None] * parts
            allowed = np.isfinite(self.step(period, states, shares[..., None] * alike)[1])
            last = len(parts) - 1 - allowed[:, ::-1].argmax(axis=1)
            low, high = shares[rows, last], shares[rows, np.minimum(last + 1, len(parts) - 1)]
        return low

    def has_ended(self, points: Array) -> np.ndarray:
        """Where a stock is gone, and the game with it, so that nothing more is earned."""
        if not self.may_end:
            return np.zeros(len(points), dtype=bool)
        return self.system.vanished(points[:, self.primitives.states])

    def shares_of(self, points: Array) -> Array:
        """The shares at which `step` would give the points' own controls."""
        return self._ranges(self.primitives(points)).shares(points[:, None, self.controls])[:, 0]

    def best_of(self, shares: Array, count: int = 1) -> list[Plan]:
        """Simulate plans, given as shares by (plan, period, control), and keep the best `count`."""
        states = np.repeat(self.background[:1, self.states], len(shares), axis=0)
        values, visited = np.zeros(len(shares)), []
        for period, weight in enumerate(self.weights):
            points, payoffs, later = self.step(period, states, shares[:, period, None])
            values, states = values + np.where(weight, weight, 1e-300) * payoffs[:, 0], later[:, 0]
            visited.append(points[:, 0])
        self.system.deadline.remaining()
        best = (k for k in np.argsort(-values, kind="stable")[:count] if np.isfinite(values[k]))
        return [self.plan(np.array([points[k] for points in visited]), values[k]) for k in best]

    def left_alone(self, periods: int) -> Array:
        """The states that the coalition moves, from the start, with its controls at their least."""
        states, least = [self.background[:1, self.states]], np.zeros((1, 1, len(self.controls)))
        for period in range(min(periods, len(self.weights))):
            states.append(self.step(period, states[-1], least)[2][0])
        return np.concatenate(states)

    def plan(self, points: Array, value: float) -> Plan:
        ended = self.has_ended(points)
        ended[0] = False  # a plan has a first period, even with nothing in it
        return Plan(points[: np.r_[ended, True].argmax()], float(value), bool(ended.any()))

    def _left(self, outcome: Outcome) -> Array:
        """The terminal payoff, if the game ends with the `outcome`."""
        states = np.clip(outcome.next_states, self.primitives.lowest, self.primitives.highest)
        return self.primitives.terminal_payoffs(states)[:, self.members].sum(axis=1)

    def _ranges(self, outcome: Outcome, choices: int = 1) -> Ranges:
        columns = self.controls - self.primitives.controls.start
        shape = len(outcome.lower) // choices, choices, len(columns)
        lower, upper = (ends[:, columns].reshape(shape) for ends in (outcome.lower, outcome.upper))
        return Ranges(lower, upper, self.scales[self.controls])

    def _background(self, points: Array) -> Array:
        """By period. What the coalition moves is as in the `points`, and only a guess."""
        system, periods = self.system, len(self.weights)
        y = points[np.minimum(np.arange(periods), len(points) - 1)]
        y[:, system.index.exogenous] = system.timetable.first(periods)
        return y


def moved_by(system: System, problem: PlayerProblem) -> tuple[Index, Index]:
    """The columns of the states that a coalition moves, at once or in time, and of its controls."""
    assert problem.symbolic is not None
    game, moved = system.scenario.game, set(problem.symbolic.choices)
    for _ in game.states if len(problem.states) else ():
        moved |= {game[name] for name, rule in game.transitions.items() if symbols_in(rule) & moved}
    names = [*game.states, *game.controls]
    columns = np.array([k for k, name in enumerate(names) if game[name] in moved], dtype=np.intp)
    return columns[columns < len(game.states)], columns[columns >= len(game.states)]
