"""A known steady state, continued to many other parameter values at once.

A continued point is accepted only if it passes the certificate and has the known one's
*signature*: the same bounds bind, as many roots lie inside the unit circle, and the same
coalitions are at a maximum. What the full search said of the one then holds for the other.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.deadline import Deadline
from fishwars.solvers.active_sets import active_set_of, scaled_pairs
from fishwars.solvers.certificate import GAIN_TOLERANCE, RESIDUAL_TOLERANCE, residuals
from fishwars.solvers.complementarity import exact_jacobian, exact_rows
from fishwars.solvers.curvature import FLAT
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.primitives import Primitives
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.stage_game import stake
from fishwars.solvers.steady_state.batch import Batch
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

MOST_STEPS = 25
LAST_STEP = 1e-9  # convergence is quadratic, so the error after such a step is rounding
CERTIFIED = RESIDUAL_TOLERANCE / 100
_ZERO = 1e-11
_SINGULAR = 1e-10
_FLAT = 10 * FLAT  # wide enough to hold whatever the full search calls flat

Discount = Array | float  # for each point, or for all


@dataclass(frozen=True)
class Continued:
    y: Array
    accepted: Mask
    residuals: Array
    margins: Array  # for each point, distances that reach zero where the signature changes
    outcomes: Array  # outputs, then payoffs


class Branch:
    def __init__(self, system: System, point: Array) -> None:
        self.system, self.point = system, point
        index, y = system.index, point[None]
        self.binding = active_set_of(system, y, SteadyStateEquations(system).evaluate("values", y))[
            0
        ]
        # A leader's multipliers have a sign only at a kink.
        self._signed = np.ones_like(self.binding)
        kink = self.binding[index.on_slack] & self.binding[index.on_multiplier]
        self._signed[index.on_slack] = self._signed[index.on_multiplier] = kink
        self._borderline = np.abs(self._pairs(system, y)[0]) <= _ZERO
        with np.errstate(all="ignore"):
            self.jacobian = index.program.jacobian(y, system.parameters)
            matrix, scales, weights = self._linearised(y, self.jacobian)
            self._singular = bool(_rank(matrix)[0] < index.size)
            moduli, regular = self._moduli(matrix, self.jacobian, scales, weights)
            bends = self._curvatures(system.discount, self.jacobian, scales)
            self._flat = np.abs(bends[0]) <= _FLAT
            self.known_sides = self.sides(system, y)[0]
            self._signature = self._signatures(matrix, moduli, self.known_sides, bends)
            sound = regular & self._is_allowed(system, y)
        self.roots_inside = int(self._signature[0, 0])
        chooses = np.array([len(problem.columns) > 0 for problem in index.problems], dtype=bool)
        self.is_strict = not self._singular and bool((bends[0, chooses] < -_FLAT).all())
        self.is_sound = bool(
            sound[0] and residuals(SteadyStateEquations(system), y)[0] <= RESIDUAL_TOLERANCE
        )

    @property
    def kind(self) -> list[Any]:
        """All that its equations and its signature take from the known point."""
        masks = self.binding, self._borderline, self._flat, self._signature
        return [self._singular, *(mask.tolist() for mask in masks)]

    def __reduce__(self) -> tuple:
        """Another process derives the conditions itself, since compiled code cannot travel."""
        return _rebuilt, (self.system.scenario, self.system.regime, self.point)

    def at(self, parameters: Array, guesses: Array) -> Continued:
        """Solve from a guess for each row of `parameters`. No row's result depends on another."""
        batch = Batch(self.system, parameters)
        with np.errstate(all="ignore"):
            y, converged = self._newton(parameters, guesses)
            signature, margins, sound = self._examine(batch, y)
            errors = residuals(SteadyStateEquations(batch.system), y)
        same = (signature == self._signature).all(axis=1)
        certified = errors <= CERTIFIED
        accepted, outcome = (
            batch.valid & converged & sound & same & certified,
            batch.system.outcome(y),
        )
        return Continued(y, accepted, errors, margins, np.c_[outcome.outputs, outcome.payoffs])

    def invites_jump(self, parameters: Array, y: Array) -> Mask:
        """Where a myopic coalition gains by a jump to other controls, unseen by curvature."""
        index = self.system.index
        gains, random = np.zeros(len(y), dtype=bool), np.random.default_rng(0)
        for problem in index.problems:
            if len(problem.states) or problem.symbolic is None or problem.symbolic.coalition.leads:
                continue
            system = Batch(self.system, parameters).system
            own = system.payoff(problem.symbolic, y)
            enough = own + GAIN_TOLERANCE * stake(system, problem, own)
            for reach in np.geomspace(0.3, 30, _JUMPS):
                trial = y.copy()
                trial[:, problem.columns] = random_controls(system, y, random, reach)[
                    :, problem.columns
                ]
                slacks = index.program.values(trial, parameters)[:, index.slacks][
                    :, problem.inequalities
                ]
                gains |= (slacks >= 0).all(axis=1) & (
                    system.payoff(problem.symbolic, trial) > enough
                )
        return gains

    def _newton(self, parameters: Array, guesses: Array) -> tuple[Array, Mask]:
        """Plain steps within this branch's case: the guesses are near, so none is damped."""
        system, index = self.system, self.system.index
        y, converged = guesses.copy(), np.zeros(len(guesses), dtype=bool)
        active = np.arange(len(y))
        for _ in range(MOST_STEPS):
            now, rows = y[active], parameters[active]
            values = self.equations(system, now, rows)
            matrix, scales, weights = self._linearised(now, index.program.jacobian(now, rows))
            step = self._solve(matrix, (values * weights)[:, :, None])[:, :, 0]
            y[active] = now - step * scales
            length = np.abs(step).max(axis=1)
            converged[active] = length <= LAST_STEP
            active = active[(length > LAST_STEP) & (length < 1e3)]
            if not len(active):
                break
        return self.tidied(system, y, parameters), converged

    def equations(self, system: System, y: Array, parameters: Array) -> Array:
        """What is zero at a steady state of this branch's case."""
        index = system.index
        values = index.program.values(y, parameters)
        values[:, index.slacks] = exact_rows(system, y, values, self.binding)
        values[:, index.links] = y[:, index.linked] - values[:, index.links]
        return values

    def tidied(self, system: System, y: Array, parameters: Array) -> Array:
        """What the case fixes is exact: an idle fleet's effort is 0, and so is an extinct stock."""
        index = system.index
        y = np.where(np.abs(y) < 1e-13 * system.scales, 0.0, y)
        y[:, index.multipliers] *= self.binding
        slacks = index.program.values(y, parameters)[:, index.slacks]
        for pair, column, slope in index.simple_bounds:
            if self.binding[pair]:
                y[:, column] -= slacks[:, pair] / slope
        return y

    def _linearised(self, y: Array, jacobian: Array) -> tuple[Array, Array, Array]:
        """The steady-state system's matrix, with the scales of its columns and of its rows."""
        system, index = self.system, self.system.index
        scales = np.abs(y) + 0.1 * system.scales
        closed = jacobian.copy()
        closed[:, index.slacks] = exact_jacobian(system, jacobian, self.binding[None])
        sizes = np.einsum("nij,nj->ni", np.abs(closed), scales)
        sizes[:, index.links] += scales[:, index.linked]
        weights = 1 / np.where(sizes > 0, sizes, 1)
        matrix = SteadyStateEquations(system).matrix(closed)
        matrix *= weights[:, :, None]
        matrix *= scales[:, None, :]
        matrix[~np.isfinite(sizes).all(axis=1)] = 0  # LAPACK refuses a whole batch for one NaN
        return matrix, scales, weights

    def _solve(self, matrix: Array, rhs: Array) -> Array:
        if self._singular:
            return np.linalg.pinv(matrix, _SINGULAR) @ rhs
        try:
            return np.asarray(np.linalg.solve(matrix, rhs), dtype=float)
        except np.linalg.LinAlgError:
            regular = np.linalg.det(matrix) != 0
            solution = np.full(rhs.shape, np.nan)
            solution[regular] = np.linalg.solve(matrix[regular], rhs[regular])
            return solution

    def _examine(self, batch: Batch, y: Array) -> tuple[np.ndarray, Array, Mask]:
        """Each point's signature, its margins, and whether it is regular and in range."""
        system, index = batch.system, self.system.index
        (sides, pairs), jacobian = (
            self.sides(system, y),
            index.program.jacobian(y, system.parameters),
        )
        matrix, scales, weights = self._linearised(y, jacobian)
        moduli, regular = self._moduli(matrix, jacobian, scales, weights)
        bends = self._curvatures(batch.discount, jacobian, scales)
        circle = np.abs(moduli - 1).min(axis=1, initial=1.0)
        signatures = self._signatures(matrix, moduli, sides, bends)
        return signatures, np.column_stack([pairs, circle]), regular & self._is_allowed(system, y)

    def _signatures(self, matrix: Array, moduli: Array, sides: Mask, bends: Array) -> np.ndarray:
        maxima = np.where(self._flat, np.abs(bends) <= _FLAT, bends < 0)
        ranks = [_rank(matrix)] if self._singular else []
        return np.column_stack([(moduli < 1).sum(axis=1), sides, maxima, *ranks])

    def _is_allowed(self, system: System, y: Array) -> Mask:
        return system.in_range(y[:, system.index.own_states]) & self.keeps_constraints(system, y)

    def sides(self, system: System, y: Array) -> tuple[Mask, Array]:
        """How each point stands to the bounds and to extinction, and the margins of the bounds."""
        pairs = self._pairs(system, y)
        signs = np.where(self._borderline, np.abs(pairs) <= _ZERO, pairs > 0)
        if self._singular:  # along a continuum a bound may be met without mattering
            signs = np.where(self.binding, signs, pairs >= -_ZERO)
        return np.column_stack(
            [signs, y[:, system.index.own_states] <= system.primitives.lowest]
        ), pairs

    def motion(self, jacobian: Array, response: Array) -> Array:
        """The small matrix of `_moduli`, from the links' columns of the inverse."""
        index = self.system.index
        return np.concatenate(
            [response[:, index.states], -jacobian[:, index.costate_rules] @ response], 1
        )

    def _pairs(self, system: System, y: Array) -> Array:
        """The side of each pair that this case leaves free, and that must not turn negative."""
        slacks, multipliers = scaled_pairs(
            system, y, SteadyStateEquations(system).evaluate("values", y)
        )
        return np.where(self.binding, np.where(self._signed, multipliers, 1.0), slacks)

    def _moduli(
        self, matrix: Array, jacobian: Array, scales: Array, weights: Array
    ) -> tuple[Array, Mask]:
        """The roots' moduli, and where the system is as regular as at the known point.

        A motion z^t solves M + (z - 1) U V = 0, where U picks the links' rows. So z = 1 - 1/w
        for the eigenvalues w of the small matrix V M^-1 U.
        """
        index = self.system.index
        inverse = self._solve(matrix, np.broadcast_to(np.eye(index.size), matrix.shape))
        regular = np.abs(inverse).max(axis=(1, 2)) < 1 / _SINGULAR
        response = inverse[:, :, index.links] * scales[:, :, None] * weights[:, None, index.links]
        small = self.motion(jacobian, response)
        regular &= np.isfinite(small).all(axis=(1, 2))
        small[~regular] = 0
        return np.abs(1 - 1 / np.linalg.eigvals(small)), regular

    def _curvatures(self, discount: Discount, jacobian: Array, scales: Array) -> Array:
        each = [
            self._curvature(discount, problem, jacobian, scales)
            for problem in self.system.index.problems
        ]
        return np.reshape(each, (len(each), len(jacobian))).T

    def _curvature(
        self, discount: Discount, problem: PlayerProblem, jacobian: Array, scales: Array
    ) -> Array:
        """The coalition's largest curvature over constant and alternating changes.

        This only watches for a change of sign; the verdict is that of `steady_curvature` at the
        known point. Changes that the constraints forbid are given a curvature of -1.
        """
        columns = problem.columns
        if not len(columns) or problem.symbolic is None:
            return np.zeros(len(jacobian))
        finite = np.nan_to_num(jacobian, posinf=0, neginf=0)
        hessian, each = self.second_order(discount, problem, finite, scales)
        least = 1e-3 * self.system.payoff_scale(problem.symbolic)
        hessian /= np.maximum(np.abs(hessian).max(axis=(1, 2), keepdims=True), least)
        largest = np.full(len(jacobian), -np.inf)
        for rows in each:
            rows /= np.sqrt(np.einsum("nij,nij->ni", rows, rows))[:, :, None] + 1e-300
            columnwise = rows.transpose(0, 2, 1)
            gram = rows @ columnwise + 1e-13 * np.eye(rows.shape[1])
            forbidden = columnwise @ np.linalg.solve(gram, rows)
            allowed = np.eye(len(columns)) - forbidden
            form = allowed @ hessian @ allowed - forbidden
            largest = np.maximum(largest, np.linalg.eigvalsh(np.nan_to_num(form))[:, -1])
        return largest

    def second_order(
        self,
        discount: Discount,
        problem: PlayerProblem,
        jacobian: Array,
        scales: Array | None = None,
    ) -> tuple[Array, list[Array]]:
        """The coalition's Hessian, and the constraints on a constant and an alternating change."""
        index, columns = self.system.index, problem.columns
        scales = np.ones((1, 1, len(columns))) if scales is None else scales[:, None, columns]
        discount = np.reshape(discount, (-1, 1, 1))
        slopes, own = jacobian[:, :, columns] * scales, np.eye(index.size)[:, columns]
        factor = np.where(columns >= index.costates.start, discount, 1.0) * scales
        hessian = slopes[:, problem.gradient] * factor.transpose(0, 2, 1)
        pairs = np.r_[problem.inequalities, problem.anticipated]
        within = slopes[
            :, np.r_[problem.equations, index.slacks.start + pairs[self.binding[pairs]]]
        ]
        moves = np.sqrt(discount) * slopes[:, index.state_rules.start + problem.states]
        promises = np.sqrt(discount) * own[index.costates.start + problem.shadow_prices] * scales
        kept = slopes[:, index.costate_rules.start + problem.shadow_prices]
        states = own[problem.states] * scales
        return (hessian + hessian.transpose(0, 2, 1)) * 0.5, [
            np.concatenate([within, moves - turn * states, promises - turn * kept], axis=1)
            for turn in ((1, -1) if len(problem.states) else (1,))
        ]

    def keeps_constraints(self, system: System, y: Array) -> Mask:
        """The conditions miss a constraint that no choice can affect."""
        if not system.constraints:
            return np.ones(len(y), dtype=bool)
        primitives = Primitives(system.scenario, tuple(c.slack for c in system.constraints))
        primitives.parameters, points = system.parameters, y[:, system.index.primal]
        room = primitives.sizes(points).slacks + self.system.scales[system.index.primal].min()
        return (primitives(points).slacks >= -_ZERO * room).all(axis=1)


def _rebuilt(scenario: Scenario, regime: Regime, point: Array) -> Branch:
    return Branch(System(scenario, regime, Deadline()), point)


def _rank(matrix: Array) -> np.ndarray:
    singular = np.linalg.svd(matrix, compute_uv=False)
    return (singular > _SINGULAR * singular[:, :1]).sum(axis=1)


_ZERO = 1e-11
_SINGULAR = 1e-10
_FLAT = 10 * FLAT  # wide enough to hold whatever the full search calls flat
_JUMPS = 12
