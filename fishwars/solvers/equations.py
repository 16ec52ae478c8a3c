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
class Ending:
    """What follows a truncated path: shadow prices as a linear function of the last states."""

    states: Array
    prices: Array
    slope: Array  # (prices, states)

    def prices_at(self, states: Array) -> Array:
        return self.prices + self.slope @ (states - self.states)


class Layout(ABC):
    """A set of equations in points y, and the linear algebra of a Newton step on them."""

    is_sequence = False
    most_switches = 12  # of the case, after which Newton's method is taken to be cycling

    def __init__(self, system: System) -> None:
        self.system, self.at = system, system.at

    def evaluate(self, what: str, y: Array) -> Array:
        """The conditions' "values", "sizes" or "jacobian" at each point."""
        return getattr(self.at.program, what)(y, self.system.parameters)

    def pooled(self, values: np.ndarray, how: Callable[..., Any] = np.max) -> np.ndarray:
        """For each point, `values` reduced over the points that are solved together with it."""
        return values

    def scales(self, y: Array) -> Array:
        return self.system.scales(y)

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


class _Independent(Layout):
    def step(self, jacobian: Array, scales: Array, weights: Array, rhs: Array, nu: Array) -> Array:
        matrix = self.matrix(jacobian) * weights[:, :, None] * scales[:, None, :]
        normal = transposed(matrix) @ matrix + np.maximum(nu, _LEAST_DAMPING)[
            :, None, None
        ] * np.eye(self.at.size)
        return np.asarray(np.linalg.solve(normal, transposed(matrix) @ rhs[:, :, None])[:, :, 0])

    @abstractmethod
    def matrix(self, jacobian: Array) -> Array:
        """The derivative of each point's equations by its own unknowns."""


class AtRest(_Independent):
    """Each point follows itself: steady states."""

    def scales(self, y: Array) -> Array:
        return self.system.scales(y, relative=False)  # so that a step can reach zero

    def carried(self, rows: Array) -> Array:
        return rows[:, self.at.links]

    def matrix(self, jacobian: Array) -> Array:
        matrix, links = jacobian.copy(), self.at.links
        matrix[:, links] = np.eye(self.at.size)[self.at.linked] - jacobian[:, links]
        return matrix


class OnePeriod(_Independent):
    """Each point is a period's game by itself, at its given states and shadow prices."""

    def evaluate(self, what: str, y: Array) -> Array:
        result = super().evaluate(what, y)
        result[:, self.at.links] = 0  # what follows may be undefined: that is extinction
        return result

    def free(self, y: Array) -> Array:
        free = np.ones_like(y)
        free[:, self.at.linked] = 0
        return free

    def targets(self, y: Array, values: Array) -> Array:
        return y[:, self.at.linked]

    def carried(self, rows: Array) -> Array:
        return np.zeros_like(rows[:, self.at.links])

    def matrix(self, jacobian: Array) -> Array:
        return jacobian


class InSequence(Layout):
    """The points are the periods of one path from the start. With no ending, the game ends."""

    is_sequence, most_switches = True, 30

    def __init__(self, system: System, ending: Ending | None) -> None:
        super().__init__(system)
        self.ending = ending

    def evaluate(self, what: str, y: Array) -> Array:
        result = super().evaluate(what, y)
        if self.ending is None:
            result[-1] = getattr(self.at.last_period, what)(y[-1], self.system.parameters)
        return result

    def pooled(self, values: np.ndarray, how: Callable[..., Any] = np.max) -> np.ndarray:
        return np.full_like(values, how(values))

    def free(self, y: Array) -> Array:
        free = np.ones_like(y)
        free[0, self.at.states] = 0
        if self.ending is None:
            free[-1, self.at.prices] = 0
        return free

    def pinned(self, y: Array) -> Array:
        """`y` with the given unknowns at their values."""
        y = y.copy()
        y[0, self.at.states] = self.system.start
        if self.ending is None:
            y[-1, self.at.prices] = 0
        return y

    def targets(self, y: Array, values: Array) -> Array:
        targets, count = self.carried(values), self.at.states.stop
        targets[0, :count] = self.system.start
        if self.ending is not None:
            targets[-1, count:] = self.ending.prices_at(values[-1, self.at.state_rules])
        return targets

    def carried(self, rows: Array) -> Array:
        at, count = self.at, self.at.states.stop
        carried = np.zeros_like(rows[:, at.links])
        carried[1:, :count] = rows[:-1, at.state_rules]
        carried[:-1, count:] = rows[1:, at.price_rules]
        if self.ending is not None:
            carried[-1, count:] = np.abs(self.ending.slope) @ rows[-1, at.state_rules]
        return carried

    def step(self, jacobian: Array, scales: Array, weights: Array, rhs: Array, nu: Array) -> Array:
        # With each state's row moved to the period before, every row ties a period to the next.
        at, own = self.at, np.eye(self.at.size)
        weights, rhs = weights.copy(), rhs.copy()
        for rows in (weights, rhs):
            rows[:-1, at.state_rules], rows[-1, at.state_rules] = rows[1:, at.state_rules], 0
        now, later = jacobian.copy(), np.zeros_like(jacobian[1:])
        now[:, at.state_rules], later[:, at.state_rules] = (
            -jacobian[:, at.state_rules],
            own[at.states],
        )
        now[:, at.price_rules], later[:, at.price_rules] = (
            own[at.prices],
            -jacobian[1:, at.price_rules],
        )
        if self.ending is not None:
            now[-1, at.price_rules] -= self.ending.slope @ jacobian[-1, at.state_rules]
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
