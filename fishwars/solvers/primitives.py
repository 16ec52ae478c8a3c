"""The game's primitives as numbers: payoffs, next states, bounds and outputs at given points."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, pairwise

import numpy as np
import sympy as sp

from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask
from fishwars.symbolic.calculus import piecewise, symbols_in
from fishwars.symbolic.program import Program

_ROUNDING = 1e-12  # by which a constraint that binds may seem broken
_DECIMALS, _DRIFT = 8, 1e-13  # a sum of equal steps this near a short decimal is meant to be it
_HALVINGS = (1, 5, 54)  # tried together; 60 in all leave nothing of a control but rounding


@dataclass(frozen=True)
class Outcome:
    """Each array has a row for each point. In continuous time `next_states` is x + dx/dt."""

    payoffs: Array
    next_states: Array
    lower: Array
    upper: Array
    slacks: Array
    outputs: Array


class Primitives:
    """Evaluates points whose columns begin with the states and then the controls."""

    def __init__(self, scenario: Scenario, slacks: tuple[sp.Expr, ...] = ()) -> None:
        game = scenario.game
        controls = game.controls.values()
        groups = [
            [game.payoffs[player] for player in game.players],
            [game.transitions[name] for name in game.states],
            [-sp.oo if control.lower is None else control.lower for control in controls],
            [sp.oo if control.upper is None else control.upper for control in controls],
            list(slacks),
            [output.expression for output in game.outputs.values()],
        ]
        ends = np.cumsum([0, *map(len, groups)])
        self._groups = [slice(a, b) for a, b in pairwise(ends)]
        variables = tuple(game[name] for name in (*game.states, *game.controls))
        parameters = tuple(game[name] for name in game.parameters)
        self._program = _compiled(tuple(chain(*groups)), variables, parameters)
        left = tuple(game.terminal_payoffs.get(player, sp.S.Zero) for player in game.players)
        self._terminal = left, variables[: len(game.states)], parameters
        self._counters = [
            ends[1] + number
            for number, (state, rule) in enumerate(zip(variables, groups[1], strict=False))
            if rule.is_Add
            and [a for a in rule.args if not symbols_in(a).isdisjoint(variables)] == [state]
        ]
        self._flows = game.is_continuous
        self.parameters = np.array([scenario.parameters[name] for name in game.parameters])
        self.states = slice(0, len(game.states))
        self.controls = slice(len(game.states), len(game.states) + len(game.controls))
        ranges = [scenario.range_of(state) for state in game.states.values()]
        self.lowest, self.highest = np.array(ranges, dtype=float).reshape(-1, 2).T

    def __call__(self, points: Array) -> Outcome:
        table = self._program.values(points[:, : self.controls.stop], self.parameters)
        if self._counters and not self._flows:  # ten steps of 0.1 must make 1
            sums = table[:, self._counters]
            near = np.round(sums, _DECIMALS)
            table[:, self._counters] = np.where(np.isclose(sums, near, _DRIFT, 0), near, sums)
        return self._split(table)

    def terminal_payoffs(self, states: Array) -> Array:
        """What each player earns from each row of `states`, if a finite game ends there."""
        return _compiled(*self._terminal).values(states, self.parameters)

    def sizes(self, points: Array) -> Outcome:
        """The outcome as it would be if no terms cancelled."""
        return self._split(self._program.sizes(points[:, : self.controls.stop], self.parameters))

    def in_range(self, states: Array, margin: Array | float = 0.0) -> Mask:
        inside = (states >= self.lowest - margin) & (states <= self.highest + margin)
        return np.logical_and.reduce(inside & np.isfinite(states), -1)

    def allowed(self, points: Array) -> Mask:
        """Where all is defined, every bound and constraint holds, and the game goes on."""
        outcome, controls = self(points), points[:, self.controls]
        tests = (
            np.isfinite(outcome.payoffs),
            # A flow stays in range for a while, however fast it is.
            self.in_range(outcome.next_states, np.inf if self._flows else 0.0)[:, None],
            (controls >= outcome.lower) & (controls <= outcome.upper),
            outcome.slacks >= -_ROUNDING,
        )
        return np.logical_and.reduce(np.concatenate(tests, axis=1), 1)

    def clipped(self, points: Array) -> Array:
        """`points` with their controls moved within their bounds."""
        outcome, moved = self(points), points.copy()
        controls = np.fmax(points[:, self.controls], outcome.lower)
        moved[:, self.controls] = np.fmin(controls, outcome.upper)
        return moved

    def made_feasible(self, points: Array) -> Array:
        """`points` with their controls clipped, and halved until they are allowed if that helps."""
        if self.allowed(points).all():
            return points.copy()
        points = self.clipped(points)
        pending = np.flatnonzero(~self.allowed(points))
        trial = points[pending]
        for halvings in _HALVINGS:
            if not len(pending):
                break
            trials = np.repeat(trial[:, None], halvings, axis=1)
            trials[..., self.controls] /= 2.0 ** np.arange(1, halvings + 1)[:, None]
            flat = self.clipped(trials.reshape(-1, points.shape[1]))
            trials, fine = flat.reshape(trials.shape), self.allowed(flat).reshape(-1, halvings)
            mended = fine.any(axis=1)
            points[pending[mended]] = trials[mended, fine[mended].argmax(axis=1)]
            pending, trial = pending[~mended], trials[~mended, -1]
        return points

    def _split(self, table: Array) -> Outcome:
        return Outcome(*(table[:, group] for group in self._groups))


@lru_cache(maxsize=64)
def _compiled(
    expressions: tuple[sp.Expr, ...],
    variables: tuple[Hashable, ...],
    parameters: tuple[Hashable, ...],
) -> Program:
    return Program(map(piecewise, expressions), variables, parameters)
