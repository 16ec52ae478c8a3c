"""Dynamic programming on a grid of the states, which sees past local optima.

    V[t](x) = max over u of payoff(x, u; z[t]) + rho V[t+1](transition(x, u; z[t]))

V is interpolated linearly between the nodes, and u is one of a fixed sample. The equation is solved
backwards from the end of a finite game. In an infinite game the background z is taken to stay as it
is in the last period, and Howard's policy iteration gives the value from then on. The grid's plan
then follows the true dynamics from the start, with each choice refined by a closer search.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from fishwars.numerics.arrays import Array, Index
from fishwars.numerics.interpolation import interpolation_matrix
from fishwars.solvers.followers import followers_of
from fishwars.solvers.open_loop.control_problem import ControlProblem, Plan, moved_by
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

# By the number of states that the coalition moves: nodes along an axis, and choices at a node for
# one control. The work grows as a power of that number, so it ends at three.
_SIZES = {0: (1, 64), 1: (500, 128), 2: (36, 40), 3: (12, 24)}
_MOST_OUTCOMES = 1_000_000  # over all periods; where many differ, the grid is made coarser
_MOST_REPLIES = 8_000  # likewise for a leader, whose followers are solved for at each
_SAME_BACKGROUND = 5e-3  # a relative change that moves values less than the grid's own error
_MARGIN = 1.2  # of the grid, beyond the largest states that are known to matter
# A policy usually settles in ten improvements. But where a stock should be left alone, each
# improvement adds only one period to the wait, so there must be as many as periods that count.
_MOST_IMPROVEMENTS = 1000
_SETTLED = 1e-8  # a change in values, as a share of the payoffs' scale, that alters no choice
_RUIN = 1e3  # what a period with no allowed choice costs, in the payoffs' scale
_NEAR = 0.02  # of the grid's width: two plans this close are taken for the same peak
_APART = 1e-6  # nodes any closer than this, for their size, add only work
_WATCHED = 12  # periods for which a plan must stay with a path that has settled


def suits_a_grid(system: System, problem: PlayerProblem) -> bool:
    """A leader can afford only one state, and its followers must be myopic: promises are states."""
    assert problem.symbolic is not None
    if not len(problem.states):
        return False
    states = len(moved_by(system, problem)[0])
    if problem.symbolic.coalition.leads:
        return states <= 1 and followers_of(system) is not None
    return states in _SIZES


class Grid:
    """The value function of a `problem`.

    Args:
        problem: Whose it is.
        landmarks: Points whose states the grid must span.
        visited: Plans. With one state, their states are nodes too, so that their values are exact.
    """

    def __init__(
        self, problem: ControlProblem, landmarks: Array, visited: Sequence[Plan] = ()
    ) -> None:
        self.problem, self.scale = problem, float(problem.system.payoff_scales.sum())
        self.stages = _stages(problem)
        count, dimensions = len(problem.controls), len(problem.states)
        nodes, choices = _SIZES[dimensions]
        choices *= min(count, 2)
        most = _MOST_OUTCOMES if problem.followers is None else _MOST_REPLIES
        excess = len(set(self.stages)) * nodes**dimensions * choices / most
        coarser = max(excess, 1.0) ** (-1 / (dimensions + 1))
        self.axes = [
            _axis(problem, state, landmarks[:, state], max(int(nodes * coarser), 6))
            for state in problem.states
        ]
        if dimensions == 1:
            self.axes = [_refined(problem, self.axes[0], visited)]
        self.nodes = np.array(list(product(*self.axes)))
        self.choices = _sample(problem, max(int(choices * coarser), 12))
        self._reaches: dict[int, Array] = {}
        self._last_table: tuple[int, Array, csr_array] | None = None

    @cached_property
    def values(self) -> list[Array]:
        """For each period, the value at each node of what follows it."""
        problem, discount = self.problem, self.problem.discount
        value = np.zeros(len(self.nodes)) if problem.finite else self._stationary()
        values, settled = [value], None if problem.finite else self.stages[-1]
        for stage in self.stages[:0:-1]:
            if stage != settled:
                payoffs, moves = self._table(stage)
                earlier = (payoffs + discount * (moves @ value).reshape(payoffs.shape)).max(axis=1)
                settled = stage if np.ptp(earlier - value) <= _SETTLED * self.scale else None
                value = earlier
            values.append(value)
        return values[::-1]

    def promise(self) -> float:
        """The value of the start. Interpolation may make it more than any plan earns."""
        return self._choice(0, self.problem.background[0, self.problem.states])[-1]

    def successors(self) -> Array:
        """The states that follow each node in period 0."""
        value, (payoffs, moves) = self.values[0], self._table(0)
        worth = payoffs + self.problem.discount * (moves @ value).reshape(payoffs.shape)
        return moves[_rows(worth)] @ self.nodes

    def plan(self, beside: Plan | None = None) -> Plan | None:
        """The plan from the start; None if it runs out of choices.

        If it only follows the plan `beside` to where that one settles, that one is returned.
        """
        problem, value, rows = self.problem, 0.0, []
        states = problem.background[0, problem.states]
        last = None if beside is None else self._settles(beside)
        known, digits = dict[tuple, Array](), 3 if len(self.axes) > 1 else 6
        for period, weight in enumerate(problem.weights):
            if beside is not None and last is not None:
                if not self._is_near(states, beside.points[period, problem.states]):
                    last = None
                elif period == last:
                    return beside
            # A plan that settles or cycles meets much the same choice again and again.
            place = (
                f"{x:.{digits}g}" for x in (*states, *problem.background[period, problem.given])
            )
            key, payoff = (id(self.values[period]), self.stages[period], *place), -np.inf
            if key in known:
                outcomes = problem.step(period, states[None], known[key][None, None])
                point, payoff, later = (part[0, 0] for part in outcomes)
            if payoff == -np.inf:
                known[key], point, payoff, later, _ = self._choice(period, states)
            states = later
            if payoff == -np.inf:
                return None
            rows.append(point)
            value += weight * payoff
        return problem.plan(np.array(rows), value)

    def are_alike(self, first: Plan, second: Plan) -> bool:
        """Whether the grid cannot tell the two plans' states apart."""
        own = self.problem.states
        return len(first.points) == len(second.points) and bool(
            self._is_near(first.points[:, own], second.points[:, own]).all()
        )

    def _choice(self, period: int, states: Array) -> tuple[Array, Array, float, Array, float]:
        """The best shares, with their point, payoff, next states and value."""
        problem, value = self.problem, self.values[period]
        reach = (interpolation_matrix(self.axes, states[None]) @ self._reach(self.stages[period]))[
            0
        ]
        shares = reach * self.choices
        best = shares[0]
        for offsets in (None, *self._closer):
            shares = shares if offsets is None else np.clip(best + reach * offsets, 0, 1)
            outcomes = problem.step(period, states[None], shares[None])
            points, payoffs, later = (part[0] for part in outcomes)
            future = interpolation_matrix(self.axes, later) @ value
            k = (self._kept_inside(payoffs, later) + problem.discount * future).argmax()
            best = shares[k]
        return best, points[k], payoffs[k], later[k], payoffs[k] + problem.discount * future[k]

    @cached_property
    def _closer(self) -> list[Array]:
        """Offsets from the best choice so far, ever smaller. The first of each is none."""
        count, spacing = len(self.problem.controls), 1 / len(self.choices)
        if count == 1:
            return [np.r_[0, np.linspace(-spacing, spacing, 128)][:, None]]
        offsets = np.random.default_rng(0).normal(size=(3, 128, count))
        offsets[:, 0] = 0
        return list(offsets * np.array([0.1, 0.03, 0.01])[:, None, None])

    def _settles(self, plan: Plan) -> int | None:
        """A period by which an endless `plan` has long been near its steady state, if it has."""
        states = plan.points[:, self.problem.states]
        moving = np.flatnonzero(~self._is_near(states, states[-1]))
        last = max(moving.max(initial=0), self.stages[-1]) + _WATCHED
        is_endless = not self.problem.finite and len(states) == len(self.stages)
        return int(last) if is_endless and last < len(states) - _WATCHED else None

    def _is_near(self, first: Array, second: Array) -> np.ndarray:
        room = [max(_NEAR, 1 / len(axis)) * (axis[-1] - axis[0]) for axis in self.axes]
        return np.asarray((np.abs(first - second) <= room).all(axis=-1))

    def _stationary(self) -> Array:
        (payoffs, moves), discount = self._table(self.stages[-1]), self.problem.discount
        value, identity = np.zeros(len(self.nodes)), eye_array(len(self.nodes), format="csr")
        for step in range(_MOST_IMPROVEMENTS):
            self.problem.system.deadline.remaining()
            worth = payoffs + discount * (moves @ value).reshape(payoffs.shape)
            rows = _rows(worth)
            if step and np.max(worth.ravel()[rows] - value) <= _SETTLED * self.scale:
                break
            value = spsolve(identity - discount * moves[rows], payoffs.ravel()[rows])
        return value

    def _table(self, stage: int) -> tuple[Array, csr_array]:
        """Payoffs by node and choice, and the matrix that interpolates values where they lead."""
        if self._last_table is None or self._last_table[0] != stage:
            self.problem.system.deadline.remaining()
            shares = self.choices * self._reach(stage)[:, None, None]
            _, payoffs, later = self.problem.step(stage, self.nodes, shares)
            moves = interpolation_matrix(self.axes, later.reshape(payoffs.size, -1))
            payoffs = self._kept_inside(payoffs, later)
            is_dead_end = np.isneginf(payoffs).all(axis=1, keepdims=True)
            self._last_table = stage, np.where(is_dead_end, -_RUIN * self.scale, payoffs), moves
        return self._last_table[1:]

    def _reach(self, stage: int) -> Array:
        """At each node, the share that the sample of choices is scaled to."""
        if stage not in self._reaches:  # one control may take as much as all do together
            together = self.problem.reach(stage, self.nodes)
            self._reaches[stage] = np.minimum(together * len(self.problem.controls) ** 0.5, 1)
        return self._reaches[stage]

    def _kept_inside(self, payoffs: Array, later: Array) -> Array:
        """Nothing is known of values off the grid, so only choices that leave it least count."""
        beyond = np.zeros_like(payoffs)
        for k, axis in enumerate(self.axes):
            overshoot = np.maximum(later[..., k] - axis[-1], axis[0] - later[..., k])
            beyond += np.maximum(overshoot, 0) / (axis[-1] - axis[0])
        if not beyond.any():
            return payoffs
        least = np.where(payoffs > -np.inf, beyond, np.inf).min(axis=-1, keepdims=True)
        return np.where(beyond <= least + _NEAR * (least > 0), payoffs, -np.inf)


def _rows(worth: Array) -> Index:
    """Where each node's best choice stands in the flattened table."""
    return np.arange(0, worth.size, worth.shape[1]) + worth.argmax(axis=1)


def _stages(problem: ControlProblem) -> list[int]:
    """For each period, a period whose background stands for its own."""
    system, given = problem.system, problem.given
    rows, stages = problem.background[:, given], [0]
    room = _SAME_BACKGROUND * (np.abs(rows) + 0.01 * problem.scales[given])
    # Any period may have a number of its own in a series, until time stops mattering.
    is_clock, settles = np.isin(given, system.index.clocks), system.timetable.settles
    room[:, is_clock] = 0
    if settles is not None:
        rows[settles:, is_clock] = rows[settles : settles + 1, is_clock]
    for t in range(1, len(rows)):
        is_same = not len(given) or (np.abs(rows[t] - rows[stages[-1]]) <= room[t]).all()
        stages.append(stages[-1] if is_same else t)
    if problem.finite:  # its last period has the terminal payoff
        stages[-1] = len(stages) - 1
    return stages


def _axis(problem: ControlProblem, state: int, landmarks: Array, count: int) -> Array:
    """Nodes lie closest at the lower end of a range, where a stock's value bends most."""
    lowest, highest = problem.primitives.lowest[state], problem.primitives.highest[state]
    known = np.r_[landmarks, problem.reference[state], problem.background[0, state]]
    reach = _MARGIN * max(np.abs(known).max(), problem.scales[state])
    low, high = max(lowest, -reach), min(highest, reach)
    high = max(high, low + 1e-9 * reach)  # a range may be a single value
    return low + (high - low) * np.linspace(0, 1, count) ** (1.5 if low == lowest else 1)


def _refined(problem: ControlProblem, axis: Array, visited: Sequence[Plan]) -> Array:
    """The axis of a sole state, with more nodes where interpolation would mislead.

    Just above a threshold, a stock that is left alone takes long to cross one cell. Near zero, its
    value may be as steep as a root.
    """
    idle = problem.left_alone(len(axis) // 4)[:, 0]
    crumbs = axis[0] + np.ptp(axis) * np.geomspace(1e-7, 1e-2, len(axis) // 10)
    plans = (plan.points[: len(axis) // 2, problem.states[0]] for plan in visited)
    nodes = np.unique(np.clip(np.concatenate([axis, idle, crumbs, *plans]), axis[0], axis[-1]))
    sizes = nodes[1:] - axis[0] + np.ptp(axis) / 100
    return nodes[np.r_[True, np.diff(nodes) > _APART * sizes]]


def _sample(problem: ControlProblem, count: int) -> Array:
    """Shares of the controls' ranges. Among many controls, half are like those of the path."""
    if len(problem.controls) == 1:
        return np.linspace(0, 1, count)[:, None]
    random = np.random.default_rng(0)
    shares = random.uniform(-0.25, 1.15, (count, len(problem.controls)))
    periods = np.geomspace(1, len(problem.background), count // 2).astype(int) - 1
    usual = problem.shares_of(problem.background[periods])
    shares[: count // 2] = usual * random.uniform(0.5, 1.5, (count // 2, 1))
    shares[-3:] = [np.zeros_like(usual[0]), np.ones_like(usual[0]), usual[-1]]
    return np.clip(shares, 0, 1)
