"""How periods are tied together: each to itself, not at all, or in a row."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.numerics.banded import solve_positive, squares, transposed
from fishwars.solvers.system import System

_LEAST_DAMPING = 1e-14  # above rounding, so that a singular system still has a step


def row_sizes(jacobian: Array, scales: Array) -> Array:
    """How far each row can move, at each point, when every unknown moves by its scale."""
    return (np.abs(jacobian) @ scales[:, :, None])[:, :, 0]


@dataclass(frozen=True)
class TerminalCondition:
    """What follows a truncated path: shadow prices as a linear function of the last states."""

    states: Array
    costates: Array
    slope: Array  # (prices, states)

    def costates_at(self, states: Array) -> Array:
        return self.costates + self.slope @ (states - self.states)


class Equations(ABC):
    """A set of equations in points y, and the linear algebra of a Newton step on them."""

    is_sequence = False
    most_switches = 12  # of the case, after which Newton's method is taken to be cycling

    def __init__(self, system: System) -> None:
        self.system, self.index = system, system.index

    def evaluate(self, what: str, y: Array) -> Array:
        """The conditions' "values", "sizes" or "jacobian" at each point."""
        return getattr(self.index.program, what)(y, self.system.parameters)

    def pooled(self, values: np.ndarray, how: Callable[..., Any] = np.max) -> np.ndarray:
        """For each point, `values` reduced over the points that are solved together with it."""
        return values

    def local_scales(self, y: Array) -> Array:
        return self.system.local_scales(y)

    def free(self, y: Array) -> Array:
        """1 for each unknown that is solved for, 0 for each that is given."""
        return np.ones_like(y)

    def targets(self, y: Array, values: Array) -> Array:
        """What each point's states and shadow prices must equal."""
        return self.carried(values)

    @abstractmethod
    def carried(self, rows: Array) -> Array:
        """The state and shadow-price `rows`, moved to the points that they determine."""

    @abstractmethod
    def step(self, jacobian: Array, scales: Array, weights: Array, rhs: Array, nu: Array) -> Array:
        """The d that minimises |weights * J (scales * d) - rhs|^2 + nu |d|^2.

        `jacobian` holds the finished rows within a period, and the rules' own for the links.
        """


class _Independent(Equations):
    def step(self, jacobian: Array, scales: Array, weights: Array, rhs: Array, nu: Array) -> Array:
        matrix = self.matrix(jacobian) * weights[:, :, None] * scales[:, None, :]
        normal = transposed(matrix) @ matrix + np.maximum(nu, _LEAST_DAMPING)[
            :, None, None
        ] * np.eye(self.index.size)
        return np.asarray(np.linalg.solve(normal, transposed(matrix) @ rhs[:, :, None])[:, :, 0])

    @abstractmethod
    def matrix(self, jacobian: Array) -> Array:
        """The derivative of each point's equations by its own unknowns."""


class SteadyStateEquations(_Independent):
    """Each point follows itself: steady states."""

    def local_scales(self, y: Array) -> Array:
        return self.system.local_scales(y, relative=False)  # so that a step can reach zero

    def carried(self, rows: Array) -> Array:
        return rows[:, self.index.links]

    def matrix(self, jacobian: Array) -> Array:
        matrix, links = jacobian.copy(), self.index.links
        matrix[:, links] = np.eye(self.index.size)[self.index.linked] - jacobian[:, links]
        return matrix


class StageGame(_Independent):
    """Each point is a period's game by itself, at its given states and shadow prices."""

    def evaluate(self, what: str, y: Array) -> Array:
        result = super().evaluate(what, y)
        result[:, self.index.links] = 0  # what follows may be undefined: that is extinction
        return result

    def free(self, y: Array) -> Array:
        free = np.ones_like(y)
        free[:, self.index.linked] = 0
        return free

    def targets(self, y: Array, values: Array) -> Array:
        return y[:, self.index.linked]

    def carried(self, rows: Array) -> Array:
        return np.zeros_like(rows[:, self.index.links])

    def matrix(self, jacobian: Array) -> Array:
        return jacobian


class StackedPath(Equations):
    """The points are the periods of one path from the start. With no ending, the game ends."""

    is_sequence, most_switches = True, 30

    def __init__(self, system: System, terminal: TerminalCondition | None) -> None:
        super().__init__(system)
        self.terminal = terminal

    def evaluate(self, what: str, y: Array) -> Array:
        result = super().evaluate(what, y)
        if self.terminal is None:
            result[-1] = getattr(self.index.last_period, what)(y[-1], self.system.parameters)
        return result

    def pooled(self, values: np.ndarray, how: Callable[..., Any] = np.max) -> np.ndarray:
        return np.full_like(values, how(values))

    def free(self, y: Array) -> Array:
        free = np.ones_like(y)
        free[0, self.index.states] = 0
        if self.terminal is None:
            free[-1, self.index.costates] = 0
        return free

    def pinned(self, y: Array) -> Array:
        """`y` with the given unknowns at their values."""
        y = y.copy()
        y[0, self.index.states] = self.system.start
        if self.terminal is None:
            y[-1, self.index.costates] = 0
        return y

    def targets(self, y: Array, values: Array) -> Array:
        targets, count = self.carried(values), self.index.states.stop
        targets[0, :count] = self.system.start
        if self.terminal is not None:
            targets[-1, count:] = self.terminal.costates_at(values[-1, self.index.state_rules])
        return targets

    def carried(self, rows: Array) -> Array:
        index, count = self.index, self.index.states.stop
        carried = np.zeros_like(rows[:, index.links])
        carried[1:, :count] = rows[:-1, index.state_rules]
        carried[:-1, count:] = rows[1:, index.costate_rules]
        if self.terminal is not None:
            carried[-1, count:] = np.abs(self.terminal.slope) @ rows[-1, index.state_rules]
        return carried

    def step(self, jacobian: Array, scales: Array, weights: Array, rhs: Array, nu: Array) -> Array:
        # With each state's row moved to the period before, every row ties a period to the next.
        index, own = self.index, np.eye(self.index.size)
        weights, rhs = weights.copy(), rhs.copy()
        for rows in (weights, rhs):
            rows[:-1, index.state_rules], rows[-1, index.state_rules] = (
                rows[1:, index.state_rules],
                0,
            )
        now, later = jacobian.copy(), np.zeros_like(jacobian[1:])
        now[:, index.state_rules], later[:, index.state_rules] = (
            -jacobian[:, index.state_rules],
            own[index.states],
        )
        now[:, index.costate_rules], later[:, index.costate_rules] = (
            own[index.costates],
            -jacobian[1:, index.costate_rules],
        )
        if self.terminal is not None:
            now[-1, index.costate_rules] -= self.terminal.slope @ jacobian[-1, index.state_rules]
        now *= weights[:, :, None] * scales[:, None, :]
        later *= weights[:-1, :, None] * scales[1:, None, :]
        diagonal, below = squares(now, later)
        gradient = (rhs[:, None, :] @ now)[:, 0]
        gradient[1:] += (rhs[:-1, None, :] @ later)[:, 0]
        for least in (_LEAST_DAMPING / 10, 1e-12):
            step = solve_positive(diagonal + max(nu[0], least) * own, below, gradient)
            if step is not None:
                return step
        return np.full_like(rhs, np.nan)
