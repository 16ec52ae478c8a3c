"""Three systems of equations, each built from one period's first-order conditions.

A period's unknowns y[t] are its states x[t], its controls and multipliers, and the costates
lambda[t+1] of the next period's states. Its conditions are (see `symbolic.conditions`):

    0 = stationarity(y[t]), and complementarity      within the period
    x[t+1] = transition(y[t])                        the states' links
    lambda[t] = costate_rule(y[t])                   the costates' links

- The steady state sets y[t+1] = y[t].
- The stage game takes the states and costates as given, and drops the links.
- The stacked path solves for y[0], ..., y[T-1] together, from the given start x[0] to a terminal
  condition on lambda[T].

States that no control moves are given in the stacked path. A clock cannot stand still, so a steady
state has it at a late reading, after time has stopped mattering (see `timetable`).
"""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.solvers.system import System

_ALL_BUT_GONE = 1e-3  # of a stock's scale; the slopes by it may then be that many times too steep


def row_sizes(jacobian: Array, scales: Array) -> Array:
    """How far each row can move, at each point, when every unknown moves by its scale."""
    return (np.abs(jacobian) @ scales[..., None])[..., 0]


@dataclass(frozen=True)
class TerminalCondition:
    """What follows a path that is cut at T: lambda[T] = costates + slope (x[T] - states)."""

    states: Array
    costates: Array
    slope: Array

    def costates_at(self, states: Array) -> Array:
        return self.costates + (states - self.states) @ self.slope.T


class Equations:
    """What the three systems share. Arrays `y` have a row of unknowns for each point."""

    most_switches = 12  # of the active set, after which Newton's method is taken to be cycling

    def __init__(self, system: System) -> None:
        self.system, self.index = system, system.index
        # The conditions that are solved, and the unknowns that they are solved for.
        self.rows = self.columns = slice(0, self.index.size)

    def take(self, points: Index | Mask) -> Self:
        """The equations of some points, which differ where each has parameters of its own."""
        if self.system.parameters.ndim == 1:
            return self
        taken = copy(self)
        taken.system = self.system.take(points)
        return taken

    def evaluate(self, what: str, y: Array) -> Array:
        """The conditions at each point, by the method of `Program` that is called `what`."""
        return getattr(self.index.program, what)(y, self.system.parameters)

    def local_scales(self, y: Array) -> Array:
        return self.system.local_scales(y)

    def free(self, y: Array) -> Array:
        """1 for each unknown that is solved for, 0 for each that is given."""
        free = np.zeros_like(y)
        free[..., self.columns] = 1
        return free

    def on_time(self, y: Array) -> Array:
        """`y` with the states that the timetable gives."""
        return y

    def targets(self, y: Array, values: Array) -> Array:
        """What each point's states and costates must equal, given the conditions' `values`."""
        return self.carried(values)

    def carried(self, rows: Array) -> Array:
        """The links' `rows`, moved to the points whose states and costates they determine."""
        return rows[..., self.index.links]


class SteadyStateEquations(Equations):
    """Each point is a period that follows itself."""

    def local_scales(self, y: Array) -> Array:
        return self.system.local_scales(y, relative=False)  # so that a step can reach zero

    def evaluate(self, what: str, y: Array) -> Array:
        result, index = super().evaluate(what, y), self.index
        if len(index.clocks) and what != "jacobian":
            values = result[..., -1] if what == "linearised" else result
            values[..., index.state_rules.start + index.clocks] = self.system.timetable.late
        return result

    def free(self, y: Array) -> Array:
        free = np.ones_like(y)
        free[..., self.index.clocks] = 0
        return free

    def on_time(self, y: Array) -> Array:
        if len(self.index.clocks):
            y = y.copy()
            y[..., self.index.clocks] = self.system.timetable.late
        return y

    def matrix(self, jacobian: Array) -> Array:
        """The derivative of each point's equations, from the Jacobian of its conditions."""
        matrix, links = jacobian.copy(), self.index.links
        matrix[:, links] = self.index.link_selection - jacobian[:, links]
        return matrix


class StageGame(Equations):
    """Each point is one period's game by itself, at its given states and costates."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.rows = self.index.within_period
        self.columns = slice(self.index.states.stop, self.index.costates.start)

    def local_scales(self, y: Array) -> Array:
        """A stock that has all but gone counts at its own size, or it would drown every row."""
        scales, stocks = super().local_scales(y), self.system.stocks
        left = y[..., stocks]
        gone = (left > 0) & (left < _ALL_BUT_GONE * scales[..., stocks])
        scales[..., stocks] = np.where(gone, left, scales[..., stocks])
        return scales

    def evaluate(self, what: str, y: Array) -> Array:
        result = getattr(self.index.stage_game, what)(y, self.system.parameters)
        result[:, self.index.links] = 0  # what follows may be undefined: that is extinction
        return result

    def targets(self, y: Array, values: Array) -> Array:
        return y[:, self.index.linked]


class StackedPath(Equations):
    """The points are the periods of one path.

    With no terminal condition the game ends. Its last period then has the slopes of the terminal
    payoffs in place of lambda[T], whose own columns stay at 0. Several paths of one length may be
    stacked along a first axis.
    """

    most_switches = 30  # a bound that starts to bind may move along the path a period at a time

    def __init__(self, system: System, terminal: TerminalCondition | None) -> None:
        super().__init__(system)
        self.terminal = terminal

    def evaluate(self, what: str, y: Array) -> Array:
        result = super().evaluate(what, y)
        if self.terminal is None:
            last = getattr(self.index.last_period, what)(y[..., -1, :], self.system.parameters)
            result[(slice(None),) * (y.ndim - 2) + (-1,)] = last
        if what in ("jacobian", "linearised"):
            result[..., self.index.exogenous] = 0  # they are given, and the slope may be infinite
        return result

    def free(self, y: Array) -> Array:
        free = np.ones_like(y)
        free[..., 0, self.index.states] = free[..., self.index.exogenous] = 0
        if self.terminal is None:
            free[..., -1, self.index.costates] = 0
        return free

    def on_time(self, y: Array) -> Array:
        if len(self.index.exogenous):
            y = y.copy()
            y[..., self.index.exogenous] = self.system.timetable.first(y.shape[-2])
        return y

    def pinned(self, y: Array) -> Array:
        """`y` with the given unknowns at their values."""
        y = self.on_time(y).copy()
        y[0, self.index.states] = self.system.start
        if self.terminal is None:
            y[-1, self.index.costates] = 0
        return y

    def targets(self, y: Array, values: Array) -> Array:
        targets, count = self.carried(values), self.index.states.stop
        targets[..., 0, :count] = self.system.start
        if self.terminal is not None:
            last_states = values[..., -1, self.index.state_rules]
            targets[..., -1, count:] = self.terminal.costates_at(last_states)
        return targets

    def carried(self, rows: Array) -> Array:
        index, count = self.index, self.index.states.stop
        carried = np.zeros_like(rows[..., index.links])
        carried[..., 1:, :count] = rows[..., :-1, index.state_rules]
        carried[..., :-1, count:] = rows[..., 1:, index.costate_rules]
        if self.terminal is not None:
            carried[..., -1, count:] = rows[..., -1, index.state_rules] @ abs(self.terminal.slope.T)
        return carried
