"""An anchor is one regime's steady state, which is followed as the parameters change.

The implicit function theorem predicts its move, and Newton's method corrects the prediction. The
set of binding bounds may change on the way.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.analyses.steady.result import SteadyState
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.deadline import Deadline
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.complementarity import exact_jacobian, exact_rows
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.steady_state.search import admissible
from fishwars.solvers.system import System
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
        pushes = by_parameters(index.program, self.y, system.parameters).T
        pushes[:, index.slacks] = exact_rows(system, np.zeros_like(pushes), pushes, binding)
        pushes[:, index.links] *= -1
        matrix = equations.matrix(jacobian)[0] * scales
        sizes = np.abs(matrix).sum(axis=1, keepdims=True)
        sizes[sizes == 0] = 1
        return -scales[:, None] * (np.linalg.pinv(matrix / sizes, _SINGULAR) @ (pushes.T / sizes))


def by_parameters(program: Program, point: Array, parameters: Array) -> Array:
    """Derivatives, shaped (expressions, parameters). Differences need no further compilation."""
    steps = _STEP * np.where(parameters == 0, 1e-3, np.abs(parameters))
    points = np.repeat(point[None], len(steps), axis=0)
    here = program.values(points, np.repeat(parameters[None], len(steps), axis=0))
    above, below = (program.values(points, parameters + s * np.diag(steps)) for s in (1, -1))
    with np.errstate(invalid="ignore"):  # at the end of a parameter's range, one side is undefined
        sides = np.array([above - here, here - below]) / steps[:, None]
    defined = np.isfinite(sides)
    return (np.where(defined, sides, 0).sum(axis=0) / np.maximum(defined.sum(axis=0), 1)).T
