"""A branch of steady states: those to which a known one can be continued without changing kind.

`continuation` finds them. A point is accepted only if it is in range, passes the certificate and
has the `signature` of the known one.
"""

from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.clock import Deadline
from fishwars.numerics.small_matrices import picked
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.certificate import GAIN_TOLERANCE, RESIDUAL_TOLERANCE, residuals
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.primitives import Primitives
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.stage_game import stake
from fishwars.solvers.steady_state.continuation import Continuation
from fishwars.solvers.steady_state.signature import ZERO, LocalModel, Signature
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program

_CERTIFIED = RESIDUAL_TOLERANCE / 100  # the room that the full search leaves too
_JUMPS = np.geomspace(0.3, 30, 12)  # the sizes of trial deviations, in the controls' own scales


@dataclass(frozen=True)
class Continued:
    """Each array has a row for each point. Only the `accepted` rows mean anything."""

    y: Array
    accepted: Mask
    residuals: Array
    outcomes: Array  # outputs, then payoffs


class Branch:
    """The steady states that are connected to `point`, which is one of `system`."""

    def __init__(self, system: System, point: Array) -> None:
        self.system, self.point = system, point
        y, equations = point[None], SteadyStateEquations(system)
        binding = active_set_of(system, y, equations.evaluate("values", y))[0]
        self._constraints = Primitives(system.scenario, tuple(c.slack for c in system.constraints))
        with np.errstate(all="ignore"):
            self.continuation = Continuation(system, point, binding)
            known, regular = self._local_model(system, system.discounts, y)
            self._signature = Signature(known, binding, on_continuum=self.continuation.on_continuum)
            allowed = self._is_allowed(system, y)
        certified = residuals(equations, y) <= RESIDUAL_TOLERANCE
        self.can_be_continued = bool((regular & allowed & certified)[0])

    def __reduce__(self) -> tuple:
        """Another process derives the conditions itself, since their functions cannot travel."""
        return _rebuilt, (self.system.scenario, self.system.regime, self.point)

    def at(self, parameters: Array, guesses: Array) -> Continued:
        """Correct a guess for each row of `parameters`. No row's result depends on another."""
        batch = Batch(self.system, np.asfortranarray(parameters))  # points last
        system = batch.system
        with np.errstate(all="ignore"):
            y, converged = self.continuation.corrected(system.parameters, guesses)
            errors = residuals(SteadyStateEquations(system), y)
            accepted = batch.valid & converged & (errors <= _CERTIFIED)
            accepted &= self._is_allowed(system, y) & self._signature.has_its_bounds(system, y)
            rows = np.flatnonzero(accepted)
            if len(rows):
                if len(rows) < len(y):
                    batch = Batch(self.system, picked(system.parameters, rows))
                local, regular = self._local_model(batch.system, batch.discounts, picked(y, rows))
                accepted[rows] = regular & self._signature.has_its_dynamics(local)
        outcome = system.outcome(y)
        return Continued(y, accepted, errors, np.hstack([outcome.outputs, outcome.payoffs]))

    def margins(self, parameters: Array, y: Array) -> Array:
        """For each accepted point, distances that reach zero where the signature changes."""
        batch = Batch(self.system, parameters)
        with np.errstate(all="ignore"):
            return self._signature.margins(self._local_model(batch.system, batch.discounts, y)[0])

    def invites_jump(self, parameters: Array, y: Array) -> Mask:
        """Where a myopic coalition gains by a jump to other controls, which curvature cannot see.

        A leader is not tried, since its jump would move the followers too.
        """
        index, gains = self.system.index, np.zeros(len(y), dtype=bool)
        myopic = [
            (problem, problem.symbolic)
            for problem in index.problems
            if problem.symbolic and not len(problem.states) and not problem.symbolic.coalition.leads
        ]
        if not myopic:
            return gains
        system, random = Batch(self.system, parameters).system, np.random.default_rng(0)
        with np.errstate(all="ignore"):
            jumps = [random_controls(system, y, random, size) for size in _JUMPS]
            for problem, symbolic in myopic:
                own, trial = system.payoff(symbolic, y), y.copy(order="F")
                enough = own + GAIN_TOLERANCE * stake(system, problem, own)
                for jump in jumps:
                    trial[:, problem.columns] = jump[:, problem.columns]
                    better = system.payoff(symbolic, trial) > enough
                    if better.any():
                        slacks = index.program.values(trial, parameters)[:, index.slacks]
                        gains |= better & (slacks[:, problem.inequalities] >= 0).all(axis=1)
        return gains

    def _local_model(self, system: System, discounts: Array, y: Array) -> tuple[LocalModel, Mask]:
        jacobian, motion, regular = self.continuation.motion(system.parameters, y)
        scales = self.continuation.scales(y)
        return LocalModel(system, discounts, y, jacobian, scales, motion), regular

    def _is_allowed(self, system: System, y: Array) -> Mask:
        """In range, and within the constraints that no choice affects, which F leaves out."""
        allowed, index = system.in_range(y[:, system.index.own_states]), system.index
        if system.constraints:
            constraints, points = copy(self._constraints), y[:, index.primal]
            constraints.parameters = system.parameters
            room = constraints.sizes(points).slacks + system.scales[index.primal].min()
            allowed &= (constraints(points).slacks >= -ZERO * room).all(axis=1)
        return allowed


def _rebuilt(scenario: Scenario, regime: Regime, point: Array) -> Branch:
    return Branch(System(scenario, regime, Deadline()), point)


class Batch:
    """The conditions of `base` at other parameters, with the ranges that depend on them.

    A row is `valid` if a scenario could be made of it, with the same conditions as `base`.
    """

    def __init__(self, base: System, parameters: Array) -> None:
        limited, states = _limited(base.scenario), base.scenario.game.states
        program = _limits(limited, base.conditions.parameters)
        table = program.values(parameters, parameters[:, :0]).reshape(len(parameters), -1, 3)
        value, lower, upper = table.transpose(2, 0, 1)
        first_state = len(limited) - len(states)

        self.discounts: Array = value[:, first_state - len(base.players) : first_state]
        # Without foresight the conditions are other ones.
        self.valid: Mask = ((self.discounts > 0) == (base.discounts > 0)).all(axis=1) & np.all(
            np.isfinite(value) & (lower <= value) & (value <= upper), axis=1
        )
        self.system = base.at_parameters(parameters)
        primitives = self.system.primitives
        primitives.lowest, primitives.highest = lower[:, first_state:], upper[:, first_state:]


def _limited(scenario: Scenario) -> tuple[tuple, ...]:
    """Each parameter, each player's discount factor and each state's start, with its two bounds."""
    game = scenario.game
    chosen = {name: sp.Float(value) for name, value in scenario.chosen_start.items()}
    return (
        *((p.symbol, p.lower, p.upper) for p in game.parameters.values()),
        *((factor, 0, 1) for factor in game.discount_factors.values()),
        *((chosen.get(s.name, s.initial), s.lower, s.upper) for s in game.states.values()),
    )


@lru_cache(maxsize=16)
def _limits(limited: tuple[tuple, ...], parameters: tuple[sp.Symbol, ...]) -> Program:
    expressions = (
        piecewise(sp.sympify(part))
        for value, lower, upper in limited
        for part in (value, -sp.oo if lower is None else lower, sp.oo if upper is None else upper)
    )
    return Program(expressions, parameters, ())
