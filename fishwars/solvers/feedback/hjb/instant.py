"""The game of one instant, in which each coalition maximises its Hamiltonian.

    H_i = payoff_i(x, u) + p_i . f(x, u),    p_i = grad V_i(x)

Its conditions are the open-loop ones with the costates p given. At an end of a state's range the
flow may not point outwards. The multiplier of that constraint is added to every coalition's p.
"""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.newton import Linearisation
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of, exact_jacobian
from fishwars.solvers.certificate import RESIDUAL_TOLERANCE, residuals
from fishwars.solvers.equations import StageGame
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.stage_game import FeedbackStageGame
from fishwars.solvers.feedback.value_function import ValueFunction
from fishwars.solvers.system import RANGE_ROUNDING, System

BRIEF = 1 / 500  # of the span: the time step of the dynamic programme that seeks best replies
_NUDGE = 1e-5  # the relative step of central differences, about the cube root of rounding
_WALL_STEPS = 25  # of Newton's method for the multiplier that keeps a state in its range


class InstantGame(StageGame, FeedbackStageGame):
    """Points `y` carry their own costates.

    Args:
        system: The conditions.
        value: The value functions.
        span: The time over which an error in the flows is taken to add up.
        softness: The weight of a quadratic cost on each control that enters linearly.
    """

    future: ValueFunction
    drift: ValueFunction | None = None  # dV/dtau, where the rules change with time

    def __init__(self, system: System, value: ValueFunction, span: float, softness: float) -> None:
        FeedbackStageGame.__init__(self, system, value)
        index, self.sides = self.index, value.box.sides
        self.rows = index.within_period
        self.columns = slice(index.states.stop, index.costates.start)
        self.span, self.step, self.softness = span, BRIEF * span, softness
        self.rates = -np.log(self.discounts)
        self.discounts = np.exp(-self.rates * span)
        costates = np.arange(index.size)[index.costates]
        self.prices = costates.reshape(len(self.rates), -1)[:, self.sides]  # their columns

    def terminal(self, states: Array) -> Array:
        """What each coalition earns if the game ends at each of `states`."""
        return self._payoffs(self.system.primitives.terminal_payoffs(states))

    def briefly(self) -> Self:
        """The same as one short period of a game in discrete time."""
        brief = copy(self)
        brief.span, brief.discounts = self.step, np.exp(-self.rates * self.step)
        return brief

    def evaluate(self, what: str, y: Array) -> Array:
        result = StageGame.evaluate(self, what, y)
        for _, row, column, weight in self._costs:
            if what in ("jacobian", "linearised"):
                result[:, row, column] -= weight
            if what != "jacobian":
                values = result[..., -1] if what == "linearised" else result
                cost = weight * y[:, column]
                values[:, row] += np.abs(cost) if what == "sizes" else -cost
        return result

    def motion(self, y: Array) -> Array:
        """dx/dt along the sides of the box."""
        return (self.system.outcome(y).next_states - y[:, self.index.states])[:, self.sides]

    def later(self, y: Array) -> Array:
        states = y[:, self.index.states].copy()
        states[:, self.sides] += self.step * self.motion(y)
        return np.clip(states, self.system.primitives.lowest, self.system.primitives.highest)

    def hamiltonians(self, y: Array, *, soft: bool = True) -> Array:
        """Each coalition's, less the quadratic costs if it is to be `soft`."""
        outcome = self.system.outcome(y)
        motion = (outcome.next_states - y[:, self.index.states])[:, self.sides]
        with np.errstate(all="ignore"):
            total = self._payoffs(outcome.payoffs)
            total += np.einsum("nik,nk->ni", y[:, self.prices], motion)
        for coalition, _, column, weight in self._costs if soft else ():
            total[:, coalition] -= weight * y[:, column] ** 2 / 2
        return total

    def worth(self, y: Array, *, soft: bool = False) -> Array:
        """The value, and what the error in its HJB equation adds up to over the span."""
        states = y[:, self.index.states]
        value, drift = self.future(states), 0.0 if self.drift is None else self.drift(states)
        return value + self.span * (self.hamiltonians(y, soft=soft) - self.rates * value - drift)

    def play(self, states: Array, near: Array | None = None, *, jumps: bool = False) -> Array:
        with np.errstate(all="ignore"):
            return self.priced_at(states, self.future.gradient(states), near, jumps=jumps)[0]

    def priced_at(
        self, states: Array, prices: Array, near: Array | None, *, jumps: bool = False
    ) -> tuple[Array, Mask]:
        """The equilibria at these gradients, or NaN, and which states are held at an end."""
        y = self._guess(states) if near is None else near.copy()
        y[:, self.index.states], y[:, self.index.costates] = states, 0
        y[:, self.prices] = prices
        y = self._solved(y)
        if jumps:
            better = self._replies(y, rounds=1)
            moved = np.flatnonzero(self.system.distance(better, y) > 0)
            if len(moved):
                y[moved] = self._solved(self._replies(better[moved]))
        ends = range_ends(self.system, self.future.box, states)
        held = ends != 0
        if ends.any():
            held = ends * self.motion(y) > 0
            for side in np.flatnonzero(held.any(axis=0)):
                rows = held[:, side]
                y[rows] = self._kept_in_range(y[rows], int(side), ends[rows, side])
        return y, held

    def speeds(self, y: Array) -> Array:
        """dH_i/dp_jk, shaped (points, i, j, k). Its eigenvalues are the characteristics' speeds."""
        return self._responses(y)[0]

    def _responses(self, y: Array) -> tuple[Array, Array]:
        """The derivatives of the Hamiltonians and of the motion by the costates, in equilibrium."""
        system, index, prices = self.system, self.index, self.prices.ravel()
        table, scales = self.evaluate("linearised", y), self.local_scales(y)
        binding = active_set_of(system, y, table[..., -1])
        table[:, index.slacks, :-1] = exact_jacobian(system, table[..., :-1], binding)
        matrix = np.nan_to_num(table[:, self.rows, :-1], posinf=0, neginf=0) * scales[:, None]
        matrix /= np.abs(matrix).sum(axis=2, keepdims=True) + 1e-300
        try:
            moves = -np.linalg.solve(matrix[..., self.columns], matrix[..., prices])
        except np.linalg.LinAlgError:
            moves = -np.linalg.pinv(matrix[..., self.columns]) @ matrix[..., prices]
        directions = np.zeros((len(y), len(prices), index.size))
        directions[..., self.columns] = moves.transpose(0, 2, 1)
        directions[:, np.arange(len(prices)), prices] = 1
        lengths = _NUDGE / np.abs(directions).max(axis=2, keepdims=True)
        steps = lengths * directions * scales[:, None]
        ends = np.stack([y[:, None] + steps, y[:, None] - steps]).reshape(-1, index.size)

        def slopes(values: Array) -> Array:
            ahead, behind = values.reshape(2, len(y), len(prices), -1)
            each = np.nan_to_num((ahead - behind) / (2 * lengths * scales[:, prices, None]))
            return each.transpose(0, 2, 1).reshape(len(y), -1, *self.prices.shape)

        return slopes(self.hamiltonians(ends)), slopes(self.motion(ends))

    def _solved(self, y: Array) -> Array:
        """From `y`, then from a plain guess, then from best replies in turn.

        Where most of many points fail, the costates are at fault, and no more guesses are tried.
        """
        solved = np.zeros(len(y), dtype=bool)
        found, posed = y.copy(), np.isfinite(y[:, self.index.linked]).all(axis=1)
        for attempt in range(3):
            rows = np.flatnonzero(posed & ~solved)
            if not len(rows) or (attempt == 2 and len(rows) > max(len(y) / 2, 1)):
                break
            if attempt:
                guess = self._guess(y[rows, self.index.states])
                guess[:, self.index.costates] = y[rows, self.index.costates]
                found[rows] = newton.solve(self, self._replies(guess, 2 * (attempt - 1)))[0]
            else:
                method = _Undamped if self._costs else newton.Iteration
                found[rows] = method(self, y[rows], newton.EXACT_STAGE).solution()
            solved[rows] = residuals(self, found[rows]) <= RESIDUAL_TOLERANCE
        found[~solved, self.columns] = np.nan
        return found

    def _guess(self, states: Array) -> Array:
        return FeedbackStageGame._guess(self, states)

    def _priced(self, y: Array) -> Array:
        return y

    def _kept_in_range(self, y: Array, side: int, outwards: Array) -> Array:
        """Play with the state's price moved until it stays at its end; NaN if nothing stops it."""
        prices, scale = self.prices[:, side], self.system.scales[self.sides[side]]
        reach = np.abs(y[:, prices]).max(axis=1) + self.system.scales[prices].max()
        for _ in range(_WALL_STEPS):
            leaving = outwards * self.motion(y)[:, side]
            rows = np.flatnonzero(np.abs(leaving) * self.span > RANGE_ROUNDING * scale)
            if not len(rows):
                return y
            slope = self._responses(y[rows])[1][:, side, :, side].sum(axis=1)
            with np.errstate(all="ignore"):
                move = np.clip(leaving[rows] / np.abs(slope), -reach[rows], reach[rows])
            reach[rows] /= np.where(move < 0, 2, 1)  # it has overshot, so bisection takes over
            y[np.ix_(rows, prices)] -= (outwards[rows] * move)[:, None]
            y[rows] = self._solved(y[rows])
        y[rows, self.columns] = np.nan
        return y

    @cached_property
    def _costs(self) -> list[tuple[int, int, int, float]]:
        """The coalition, row, column and weight of each quadratic cost."""
        system = self.system
        return [
            (*place, self.softness * system.row_scales[place[1]] / system.scales[place[2]])
            for place in (linear_controls(system) if self.softness else ())
        ]


class _Undamped(newton.Iteration):
    """A slight quadratic cost would be lost in the damping, and in the normal equations."""

    def direction(self, linear: Linearisation, errors: Array, damping: Array) -> Array:
        return -(np.linalg.pinv(linear.matrix, 1e-14) @ errors[..., None])[..., 0]


def range_ends(system: System, box: Box, states: Array) -> Array:
    """For each side of the box: -1 at the low end of its range, 1 at the high end, or else 0."""
    lowest, highest = system.primitives.lowest[box.sides], system.primitives.highest[box.sides]
    rounding, states = RANGE_ROUNDING * system.scales[box.sides], states[:, box.sides]
    low = (states <= lowest + rounding) & (box.origin != lowest)  # a logarithm has no end
    return (states >= highest - rounding) - low.astype(float)


def linear_controls(system: System) -> list[tuple[int, int, int]]:
    """The coalition, row and column of each control that is absent from its own condition."""
    conditions = system.conditions
    names = [problem.coalition.name for problem in conditions.problems]
    return [
        (names.index(each.owner), row, system.index.column[each.variable])
        for row, each in enumerate(conditions.stationarity[: len(conditions.controls)])
        if each.variable in conditions.controls and not each.gradient.has(each.variable)
    ]


def linear_names(system: System) -> str:
    """Those controls in words; empty if there is none."""
    return ", ".join(system.conditions.unknowns[c].name for _, _, c in linear_controls(system))
