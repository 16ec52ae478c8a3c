"""The targets are followed as the parameters change, through each regime's steady state.

Such a steady state is an anchor. The implicit function theorem predicts its move, and Newton's
method corrects the prediction. The set of binding bounds may change on the way.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from fishwars.analyses.calibrate.result import Target
from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.analyses.steady.result import SteadyState
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of, exact_jacobian, exact_rows
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.steady_state.search import admissible
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program

_STEP = 1e-6  # of a central difference: it balances rounding against curvature
_SINGULAR = 1e-11  # smaller singular values are rounding, as along a continuum


@dataclass(frozen=True, eq=False)
class Anchor:
    system: System
    y: Array

    @classmethod
    def of(cls, scenario: Scenario, regime: Regime, state: SteadyState, limit: float) -> "Anchor":
        if regime.needs_policies(scenario):
            raise InputError(
                f"Calibration follows a steady state's conditions, and {regime} has no finite set "
                "of them. Try nash, or `sweep` under feedback."
            )
        system = System(scenario, regime, Deadline(limit))
        named = unknowns_by_name(
            system.conditions, state.values | state.multipliers, state.shadow_prices
        )
        return cls(system, np.array([named[symbol.name] for symbol in system.conditions.unknowns]))

    def moved(self, scenario: Scenario, limit: float) -> "Anchor | None":
        """The same steady state at `scenario`, or None if it is lost on the way."""
        system = System(scenario, self.system.regime, Deadline(limit))
        if system.conditions.unknowns != self.system.conditions.unknowns:
            return None  # the discount factor has reached 0
        predicted = self.y + self.sensitivities @ (system.parameters - self.system.parameters)
        for guess in (predicted, self.y):
            for y in admissible(system, newton.solve(SteadyStateEquations(system), guess[None])[0]):
                # Extinction solves most systems, and from there no parameter leads back.
                if not system.is_depleted(y) or self.system.is_depleted(self.y):
                    return Anchor(system, y)
        return None

    @cached_property
    def sensitivities(self) -> Array:
        """Of each unknown by each parameter, by the implicit function theorem in its case."""
        system, index, y = self.system, self.system.index, self.y[None]
        equations, scales = SteadyStateEquations(system), np.abs(self.y) + system.scales
        binding = active_set_of(system, y, equations.evaluate("values", y))
        jacobian = np.nan_to_num(equations.evaluate("jacobian", y), posinf=0, neginf=0)
        jacobian[:, index.slacks] = exact_jacobian(system, jacobian, binding)
        pushes = _by_parameters(index.program, self.y, system.parameters).T
        pushes[:, index.slacks] = exact_rows(system, np.zeros_like(pushes), pushes, binding)
        pushes[:, index.links] *= -1
        matrix = equations.matrix(jacobian)[0] * scales
        sizes = np.abs(matrix).sum(axis=1, keepdims=True)
        sizes[sizes == 0] = 1
        return -scales[:, None] * (np.linalg.pinv(matrix / sizes, _SINGULAR) @ (pushes.T / sizes))


Anchors = Mapping[Regime, Anchor]


def _by_parameters(program: Program, point: Array, parameters: Array) -> Array:
    """Derivatives, shaped (expressions, parameters). Differences need no further compilation."""
    steps = _STEP * np.where(parameters == 0, 1e-3, np.abs(parameters))
    points = np.repeat(point[None], len(steps), axis=0)
    here = program.values(points, np.repeat(parameters[None], len(steps), axis=0))
    above, below = (program.values(points, parameters + s * np.diag(steps)) for s in (1, -1))
    with np.errstate(invalid="ignore"):  # at the end of a parameter's range, one side is undefined
        sides = np.array([above - here, here - below]) / steps[:, None]
    defined = np.isfinite(sides)
    return (np.where(defined, sides, 0).sum(axis=0) / np.maximum(defined.sum(axis=0), 1)).T


class Quantities:
    """A formula has the names of a claim, so it may join several regimes: `X/X[myopic]`."""

    def __init__(self, scenario: Scenario, targets: Sequence[Target]) -> None:
        self._symbols: dict[tuple[Regime, sp.Symbol], sp.Dummy] = {}
        words = {name: Vocabulary(scenario, name, {}) for name in {t.regime for t in targets}}
        self.regimes_of: list[list[Regime]] = []
        expressions = [self._read(words[target.regime], target) for target in targets]
        self.regimes = list(dict.fromkeys(regime for regime, _ in self._symbols))
        parameters = [scenario.game[name] for name in scenario.game.parameters]
        self._program = Program(expressions, list(self._symbols.values()), parameters)

    def values(self, scenario: Scenario, anchors: Anchors) -> Array:
        return self._program.values(self._point(anchors), _row(scenario))

    def sizes(self, scenario: Scenario, anchors: Anchors) -> Array:
        """What each amounts to at the reference point, where no control is idle."""
        reference = {regime: Anchor(a.system, a.system.reference) for regime, a in anchors.items()}
        return self._program.sizes(self._point(reference), _row(scenario))

    def jacobian(self, scenario: Scenario, anchors: Anchors) -> Array:
        """Shaped (targets, parameters)."""
        point, row = self._point(anchors), _row(scenario)
        moves = np.array([anchor.sensitivities[column] for anchor, column in self._places(anchors)])
        through = np.nan_to_num(self._program.jacobian(point, row), posinf=0, neginf=0)
        return _by_parameters(self._program, point, row) + through @ moves.reshape(-1, len(row))

    def _point(self, anchors: Anchors) -> Array:
        return np.array([anchor.y[column] for anchor, column in self._places(anchors)])

    def _places(self, anchors: Anchors) -> list[tuple[Anchor, int]]:
        columns = {
            (regime, anchor.system.conditions.in_steady_state(symbol)): (anchor, column)
            for regime, anchor in anchors.items()
            for symbol, column in anchor.system.index.column.items()
        }
        return [columns[key] for key in self._symbols]

    def _read(self, words: Vocabulary, target: Target) -> sp.Expr:
        expression = words.expression(target.quantity)
        if words.slopes:
            raise InputError(f"The target {target.quantity} holds a slope, which no target can.")
        homes = {
            symbol: words.foreign.get(symbol, (Regime.parse(target.regime), symbol))
            for symbol in sorted(expression.free_symbols - words.parameters, key=str)
        }
        self.regimes_of.append(list(dict.fromkeys(regime for regime, _ in homes.values())))
        ours = {s: self._symbols.setdefault(key, sp.Dummy(real=True)) for s, key in homes.items()}
        return piecewise(expression.xreplace(ours))


def _row(scenario: Scenario) -> Array:
    return np.array([scenario.parameters[name] for name in scenario.game.parameters])
