"""A steady state is followed to other parameter values, with the same bounds binding."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from fishwars.analyses.check.roots import Pencil
from fishwars.analyses.check.rules import Rules, ruled_case
from fishwars.analyses.check.slopes import second_slope, shaken
from fishwars.analyses.check.symbols import By
from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.analyses.steady.result import SteadyState
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.numerics.newton import find_roots
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.exact import exact
from fishwars.symbolic.program import Program
from fishwars.symbolic.steady_case import steady_case

_STAGES = (0.25, 0.5, 0.75)  # shares of the way, so that Newton's method stays on the branch
_SOLVED = 1e-12  # a share of the terms' sizes; near rounding, since claims compare close values
_ERROR = 2e-12  # of a solved value, as a share of it, unless the last step says more
_ROUNDING = 1e-15  # a few units in the last place of a float
_SHAKES = 8  # random perturbations, enough to show the size of a derivative's error
_SINGULAR = 1e-11  # smaller singular values are rounding, as along a continuum


class SteadyPoint(NamedTuple):
    branch: "Branch"
    values: dict[sp.Symbol, float]  # parameters and unknowns
    errors: dict[sp.Symbol, float]


class Branch:
    """By the first-order conditions, or else by `rules` that the policies follow."""

    def __init__(
        self, scenario: Scenario, regime: Regime, state: SteadyState, rules: Rules | None = None
    ) -> None:
        system = System(scenario, regime, Deadline())
        conditions = system.conditions
        self.scenario, self.state = scenario, state
        self.case = (
            ruled_case(conditions, rules)
            if rules
            else steady_case(conditions, state.binding, state.kinks)
        )
        named = unknowns_by_name(conditions, state.values | state.multipliers, state.shadow_prices)
        self.y = np.array(
            [0.0 if s in self.case.pinned and rules else named[s.name] for s in self.case.unknowns]
        )
        self.parameters = self._row(scenario)
        self.free = np.array([symbol not in self.case.pinned for symbol in self.case.unknowns])
        self.scales = np.abs(self.y) + 1e-2 * system.local_scales(self.y[None])[0]
        self.ends = [scenario.range_of(state) for state in scenario.game.states.values()]
        self.is_isolated = state.isolated
        if state.reached and scenario.game.states:
            self._keep_to_the_edge()
        self.rows = len(self.case.equations)
        self.pencil = Pencil.of(conditions, self.case, len(state.eigenvalues), bool(rules))
        if rules:  # which are more precise than the solver's policies
            self.y = self._solved(self.y[None], self.parameters[None], 20)[0][0]

    @cached_property
    def slacks(self) -> Program:
        """Those of the states' ranges."""
        slacks = (piecewise(s) for each in self.scenario.game.states.values() for s in each.slacks)
        return Program(slacks, self.case.unknowns, self.case.parameters)

    def _keep_to_the_edge(self) -> None:
        """A path can stop where a continuum of steady states begins, as a mine's does.

        The margin that vanishes there fixes the point, if the start is on the same side of it.
        """
        case, rows = self.case, len(self.case.equations)
        table = case.program.linearised(self.y, self.parameters)
        matrix = table[:, :-1] * self.scales
        norms = np.abs(matrix).sum(axis=1)
        edges = [i for i in range(rows, len(table)) if abs(table[i, -1]) < 1e-9 * norms[i]]
        if not edges or not np.isfinite(matrix).all():
            return
        matrix /= np.where(norms > 0, norms, 1)[:, None]
        ranks = [np.linalg.matrix_rank(matrix[[*range(rows), *more]], 1e-9) for more in ([], edges)]
        if ranks[0] < ranks[1] == len(self.y):
            game, start = self.scenario.game, self.scenario.start
            sides = [
                (
                    exact(sp.sympify(self.scenario.chosen_start.get(name, state.initial)))
                    - game[name]
                )
                * (1 if start[name] >= self.state.values[name] else -1)
                for name, state in game.states.items()
            ]
            zeros = [case.margins[i - rows] for i in edges]
            margins = (*(each for each in case.margins if each not in zeros), *sides)
            self.case = replace(case, equations=(*case.equations, *zeros), margins=margins)
            self.is_isolated = True

    @cached_property
    def own(self) -> SteadyPoint:
        y, step, solved = self._solved(self.y[None], self.parameters[None], 2)
        if not solved[0] or np.max(np.abs(y[0] - self.y) / self.scales) > 1e-6:
            y, step = self.y[None], 1e-9 * np.abs(self.y[None])  # as good as its certificate
        return self._steady_point(y[0], step[0], self.parameters)

    def follow(self, scenarios: list[Scenario]) -> list[SteadyPoint | None]:
        """The steady state at each scenario, or None where it leaves the case or is lost."""
        if not scenarios:
            return []
        target = np.array([self._row(scenario) for scenario in scenarios])
        y = np.repeat(self.y[None], len(target), axis=0)
        if not self.is_isolated:  # visit other members of the continuum too
            y *= 1 + 0.05 * np.random.default_rng(0).normal(size=y.shape)
        for share in _STAGES:
            y = self._solved(y, self.parameters + share * (target - self.parameters), 3)[0]
        y, step, solved = self._solved(y, target, 20)
        program = self.case.program
        margins = program.values(y, target)[:, self.rows :]
        solved &= (margins >= -_SOLVED * program.sizes(y, target)[:, self.rows :]).all(axis=1)
        return [
            self._steady_point(y[i], step[i], target[i])
            if solved[i] and self._lives(s, y[i])
            else None
            for i, s in enumerate(scenarios)
        ]

    def slope(self, steady: SteadyPoint, unknown: sp.Symbol, by: By) -> tuple[float, float]:
        """By the implicit function theorem, with its error."""
        if len(by) == 2:
            self.slope(steady, unknown, by[:1])  # which fails where the system is singular
            return second_slope(self.case, steady.values, steady.errors, unknown, by)
        case = self.case
        y, p = (
            np.array([steady.values[s] for s in part]) for part in (case.unknowns, case.parameters)
        )
        matrix = case.program.jacobian(y, p)[: self.rows] * self.scales
        # Shaken by their errors too, as a push that should be zero is rounding alone.
        dice = np.random.default_rng(0).choice([-1.0, 1.0], size=(_SHAKES, len(y) + len(p)))
        dice[0] = 0
        errors = np.array([steady.errors[symbol] for symbol in case.unknowns])
        pushes = case.by_parameters.jacobian(
            p * (1 + _ERROR * dice[:, len(y) :]), y + errors * dice[:, : len(y)]
        )[:, :, case.parameters.index(by[0])]
        norms = np.abs(matrix).sum(axis=1)
        if not (np.isfinite(norms).all() and norms.all() and np.isfinite(pushes[0]).all()):
            raise SolveError("The steady-state system has no derivative here.")
        matrix, push = matrix / norms[:, None], pushes[0] / norms
        index = case.unknowns.index(unknown)
        doubt = np.nanmax(np.abs(pushes - pushes[0]), axis=0) / norms
        inverse = np.linalg.pinv(matrix, _SINGULAR)
        slopes = -inverse @ push
        is_fixed = abs((inverse @ matrix)[index, index] - 1) < 1e-7
        misfit = np.abs(matrix @ slopes + push).max()
        if not is_fixed or misfit > 1e-7 * np.abs(push).max() + doubt.max():
            raise SolveError(f"The steady-state system is singular here: {unknown} has no slope.")
        if not self.free[index]:
            return 0.0, 0.0
        error = np.abs(inverse[index]).sum() * (1e-11 * np.abs(slopes).max() + doubt.max())
        return float(slopes[index] * self.scales[index]), float(error * self.scales[index])

    def root(self, steady: SteadyPoint, rank: int) -> tuple[float, float]:
        """The real part of an eigenvalue, with its error."""
        y, p = shaken(self.case, steady.values, steady.errors)
        found = self.pencil.real_parts(y, p, rank)
        return float(found[0]), float(np.ptp(found) + 1e-11 * abs(found[0]))

    def _solved(self, y: Array, parameters: Array, steps: int) -> tuple[Array, Array, np.ndarray]:
        """The solutions from `y`, a bound on the error of each, and which of them are sound."""
        program, rows, scales = self.case.program, slice(self.rows), self.scales * self.free
        y, _ = find_roots(
            lambda y, points: program.values(y, parameters[points])[:, rows],
            lambda y, points: program.jacobian(y, parameters[points])[:, rows],
            y * self.free,
            scales,
            steps,
        )
        with np.errstate(all="ignore"):
            matrix = program.jacobian(y, parameters)[:, rows] * scales
            norms = np.abs(matrix).sum(axis=2)
            norms = np.where(norms > 0, norms, 1)
            inverse = np.linalg.pinv(_finite(matrix / norms[:, :, None]), _SINGULAR)
            residuals = program.values(y, parameters)[:, rows]
            step = (inverse @ _finite(residuals / norms)[:, :, None])[:, :, 0] * scales
            sizes = program.sizes(y, parameters)[:, rows] + 1e-3 * norms
            small = np.abs(residuals) <= _SOLVED * sizes
            settled = np.abs(step) <= 1e-9 * (np.abs(y) + 1e-3 * self.scales)
            # What rounding in the equations can do to their solution.
            noise = np.abs(inverse) @ _finite(sizes / norms)[:, :, None]
            step = np.abs(step) + _ROUNDING * noise[:, :, 0] * self.scales
        return y, step, small.all(axis=1) & settled.all(axis=1) & np.isfinite(sizes).all(axis=1)

    def _lives(self, scenario: Scenario, y: Array) -> bool:
        """Whether each state is in its range, and at an end of it only if it was there before."""
        for index, state in enumerate(scenario.game.states.values()):
            room = 1e-9 * self.scales[index]
            is_constant = all(end is None or end.is_number for end in (state.lower, state.upper))
            low, high = self.ends[index] if is_constant else scenario.range_of(state)
            was_inside = self.y[index] - self.ends[index][0] > room
            if not low - room <= y[index] <= high + room or (y[index] - low > room) != was_inside:
                return False
        return True

    def _steady_point(self, y: Array, step: Array, parameters: Array) -> SteadyPoint:
        case = self.case
        errors = (_ERROR * (np.abs(y) + 1e-2 * self.scales) + 10 * np.abs(step)) * self.free
        symbols = case.unknowns + case.parameters
        values = dict(zip(symbols, np.r_[y, parameters].tolist(), strict=True))
        return SteadyPoint(self, values, dict(zip(case.unknowns, errors.tolist(), strict=True)))

    def _row(self, scenario: Scenario) -> Array:
        return np.array([scenario.parameters[symbol.name] for symbol in self.case.parameters])


def _finite(array: Array) -> Array:
    return np.nan_to_num(array, nan=0.0, posinf=0.0, neginf=0.0)
