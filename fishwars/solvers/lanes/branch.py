"""`Branch.at` in compiled code, from the same conditions and the same certificate.

The tapes accept a point only where its signature is clearly the known one, and reject it only
where a bound or a range rules it out, or where Newton's method fails through no fault of the
pivots. `Branch` itself judges the few in between.
"""

from collections.abc import Sequence

import numpy as np

from fishwars.solvers.batch import Batch, parameters_at
from fishwars.solvers.branch import CERTIFIED, LAST_STEP, MOST_STEPS, Branch, Continued
from fishwars.solvers.certificate import residuals
from fishwars.solvers.closures import exact_jacobian
from fishwars.solvers.lanes.algebra import Elimination, clearly_negative, has_right_roots
from fishwars.solvers.lanes.recording import Iteration
from fishwars.solvers.layouts import AtRest
from fishwars.solvers.rules import Mask
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array

_MOST_UNKNOWNS = 48  # beyond it LAPACK on each point is as quick


def compiled_branch(branch: Branch) -> "CompiledBranch | None":
    """None where the tapes would settle nothing: they must at least accept the known point."""
    if not branch.is_strict or not 0 < branch.system.at.size <= _MOST_UNKNOWNS:
        return None
    compiled = CompiledBranch(branch)
    if not compiled.iteration.exists:
        return None
    known, _ = compiled.on_tape([], np.empty((1, 0)), branch.point[None])
    return compiled if known.accepted[0] else None


class CompiledBranch:
    def __init__(self, branch: Branch) -> None:
        self.branch, system = branch, branch.system
        scales = np.abs(branch.point) + 0.1 * system.typical
        self._elimination, least = Elimination.of(self._matrix(system, branch.jacobian)[0], scales)
        self._scopes = [scope for scope in system.at.scopes if len(scope.columns)]
        self._null_spaces: list[Elimination] = []
        for scope in self._scopes:
            for rows in branch.second_order(system.discount, scope, branch.jacobian)[1]:
                elimination, more = Elimination.of(rows[0], scales[scope.columns])
                self._null_spaces.append(elimination)
                least += more
        plan = "branch", branch.kind, self._elimination, self._null_spaces
        self.iteration = Iteration(
            system, plan, self._step, self._verdict, (0, 1, 1), np.array(least)
        )

    def at(self, varied: Sequence[int], points: Array, guesses: Array) -> Continued:
        """As `Branch.at` where the `varied` parameters are at `points`, but without margins."""
        found, rejected = self.on_tape(varied, points, guesses)
        rows = np.flatnonzero(~(found.accepted | rejected))
        if len(rows):
            parameters = parameters_at(self.branch.system.parameters, varied, points[rows])
            solved = found.residuals[rows, None] <= CERTIFIED
            rest = self.branch.at(parameters, np.where(solved, found.y[rows], guesses[rows]))
            for name in ("y", "accepted", "residuals", "outcomes"):
                getattr(found, name)[rows] = getattr(rest, name)
        return found

    def on_tape(
        self, varied: Sequence[int], points: Array, guesses: Array
    ) -> tuple[Continued, Mask]:
        """What the tapes accept, and where they reject."""
        system, table = self.branch.system, self.iteration(guesses, varied, points, MOST_STEPS)
        y, outcomes = table[:, : system.at.size], table[:, system.at.size : -3]
        errors, accepted, rejected = table[:, -3], table[:, -2] == 1, table[:, -1] == 1
        if system.constraints:
            with np.errstate(all="ignore"):
                batch = Batch(system, parameters_at(system.parameters, varied, points))
                accepted &= self.branch.keeps_constraints(batch.system, y)
        return Continued(y, accepted, errors, y[:, :0], outcomes), rejected

    def _step(self, batch: Batch, state: Array, least_pivots: Array) -> Array:
        """One of Newton's. After y: whether the pivots have served, its length, and "go on"."""
        system, y, (served, _, going) = batch.system, state[:, :-3], state.T[-3:, :, None]
        matrix = self._matrix(system, system.at.program.jacobian(y, system.parameters))
        gaps = self.branch.equations(system, y, system.parameters)
        step, pivots = self._elimination.solve(matrix, gaps[:, :, None])
        served = served | (pivots > least_pivots[:, : y.shape[1]]).all(axis=1, keepdims=True)
        length = (np.abs(step[:, :, 0]) / (np.abs(y) + 0.1 * system.typical)).max(axis=1)
        new = [y - step[:, :, 0], served, length, (length > LAST_STEP) & (length < 1e3)]
        return np.where(going, np.column_stack(new), state)

    def _verdict(self, batch: Batch, state: Array, least_pivots: Array) -> Array:
        branch, system, at = self.branch, batch.system, batch.system.at
        y = branch.tidied(system, state[:, :-3], system.parameters)
        served, converged = state[:, -3], state[:, -2] <= LAST_STEP
        same = (branch.sides(system, y)[0] == branch.known_sides).all(axis=1)
        possible = batch.valid & same & system.in_range(y[:, at.own_states])

        jacobian = at.program.jacobian(y, system.parameters)
        links = np.eye(at.size)[None, :, at.links]
        response, pivots = self._elimination.solve(self._matrix(system, jacobian), links)
        # A root 1 - 1/w lies inside the unit circle where the real part of w exceeds a half.
        shifted = branch.motion(jacobian, response) - np.eye(links.shape[2]) / 2
        sure = has_right_roots(shifted, branch.roots_inside)
        eliminations = iter(self._null_spaces)
        for scope in self._scopes:
            hessian, each = branch.second_order(batch.discount, scope, jacobian)
            for rows in each:
                basis, more = next(eliminations).null_space(rows)
                sure, pivots = sure & clearly_negative(hessian, basis), np.hstack([pivots, more])
        errors, outcome = residuals(AtRest(system), y), system.outcome(y)
        sure = sure & (pivots > least_pivots).all(axis=1) & (errors <= CERTIFIED)
        verdicts = [errors, converged & possible & sure, np.where(converged, ~possible, served)]
        return np.column_stack([y, outcome.outputs, outcome.payoffs, *verdicts])

    def _matrix(self, system: System, jacobian: Array) -> Array:
        closed = jacobian.copy()
        closed[:, system.at.slacks] = exact_jacobian(system, jacobian, self.branch.tight[None])
        return AtRest(system).matrix(closed)
