"""For advice, a game is seen as stocks and catches, which are evaluated at many points at once."""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.symbolic.program import Program


class Parts(NamedTuple):
    """Values at points, or their derivatives by the point's columns."""

    catches: Array  # by stock
    payoffs: Array
    next_states: Array
    slacks: Array  # of the controls' bounds, and then of the constraints


class Fishery:
    """A point is the states and then the controls."""

    def __init__(self, scenario: Scenario, catches: Mapping[str, sp.Expr]) -> None:
        game = scenario.game
        self.scenario, self.game, self.catches = scenario, game, dict(catches)
        self.names = [*game.states, *game.controls]
        self.states = slice(0, len(game.states))
        self.controls = slice(len(game.states), len(self.names))
        self.stocks = [self.names.index(name) for name in catches]
        ranges = [scenario.range_of(q) for q in (*game.states.values(), *game.controls.values())]
        self.lowest, self.highest = np.array(ranges, dtype=float).T
        self.start = np.array(list(scenario.start.values()))
        slacks = [c.symbol - c.lower for c in game.controls.values() if c.lower is not None]
        slacks += [c.upper - c.symbol for c in game.controls.values() if c.upper is not None]
        self.is_agreed = np.array(
            [False] * len(slacks) + [bool(c.among) for c in game.constraints], dtype=bool
        )
        groups = [
            list(catches.values()),
            [game.payoffs[player] for player in game.players],
            [game.transitions[name] for name in game.states],
            slacks + [constraint.slack for constraint in game.constraints],
        ]
        self._groups = [slice(*ends) for ends in pairwise(accumulate(map(len, groups), initial=0))]
        self._program = Program(
            [expression for group in groups for expression in group],
            [game[name] for name in self.names],
            [game[name] for name in game.parameters],
        )

    def at(self, points: Array, changes: Mapping[str, float] | None = None) -> Parts:
        """`changes` replace parameters."""
        values = self._program.values(points, self._parameters(changes))
        return Parts(*(values[..., group] for group in self._groups))

    def sizes(self, point: Array) -> Parts:
        sizes = self._program.sizes(point, self._parameters())
        return Parts(*(np.where(sizes > 0, sizes, 1.0)[..., group] for group in self._groups))

    def jacobians(self, points: Array) -> Parts:
        jacobians = self._program.jacobian(points, self._parameters())
        return Parts(*(jacobians[..., group, :] for group in self._groups))

    def point(self, values: Mapping[str, float]) -> Array:
        return np.array([values[name] for name in self.names], dtype=float)

    def stock(self, point: Array) -> float:
        return float(point[self.stocks].sum())

    def catch(self, point: Array) -> float:
        return float(self.at(point).catches.sum())

    def in_range(self, states: Array) -> bool:
        own = self.states
        return bool(np.all((states >= self.lowest[own]) & (states <= self.highest[own])))

    def is_allowed(self, point: Array, changes: Mapping[str, float] | None = None) -> bool:
        """Whether the controls keep their bounds and the constraints, agreements aside."""
        met = self.at(point, changes).slacks >= -1e-8 * self.sizes(point).slacks
        return bool(np.all(met | self.is_agreed))

    def _parameters(self, changes: Mapping[str, float] | None = None) -> Array:
        values = self.scenario.parameters | dict(changes or {})
        return np.array([values[name] for name in self.game.parameters])
