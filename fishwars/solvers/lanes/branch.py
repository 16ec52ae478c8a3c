"""`Branch.at` in compiled code, from the same conditions and the same certificate.

The tapes accept a point only where its signature is clearly the known one, and reject it only
where a bound or a range rules it out. `Branch` itself judges the few in between.
"""

import numpy as np

from fishwars.native.recording import UNRECORDABLE, record
from fishwars.solvers.batch import Batch
from fishwars.solvers.branch import CERTIFIED, LAST_STEP, MOST_STEPS, Branch, Continued
from fishwars.solvers.certificate import residuals
from fishwars.solvers.closures import exact_jacobian
from fishwars.solvers.lanes.algebra import Elimination, clearly_negative, has_right_roots
from fishwars.solvers.lanes.recording import recording_batch
from fishwars.solvers.layouts import AtRest
from fishwars.solvers.rules import Mask
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array

_MOST_UNKNOWNS = 48  # beyond it LAPACK on each point is as quick


def compiled_branch(branch: Branch) -> "CompiledBranch | None":
    """None where the tapes would settle nothing: they must at least accept the known point."""
    if not branch.is_strict or not 0 < branch.system.at.size <= _MOST_UNKNOWNS:
        return None
    try:
        compiled = CompiledBranch(branch)
    except UNRECORDABLE:
        return None
    known, _ = compiled.on_tape(branch.system.parameters[None], branch.point[None])
    return compiled if known.accepted[0] else None


class CompiledBranch:
    def __init__(self, branch: Branch) -> None:
        self.branch, system = branch, branch.system
        self._scales = np.abs(branch.point) + 0.1 * system.typical
        self._jacobian = system.at.program.jacobian(branch.point[None], system.parameters)
        self._elimination = Elimination(self._matrix(system, self._jacobian)[0], self._scales)
        size, count = system.at.size, len(system.parameters)
        self._newton = record(self._step, size + 2, count)
        self._judge = record(self._verdict, size + 2, count)

    def at(self, parameters: Array, guesses: Array) -> Continued:
        """As `Branch.at`, but without margins."""
        found, rejected = self.on_tape(parameters, guesses)
        rows = np.flatnonzero(~found.accepted & ~rejected)
        if len(rows):
            rest = self.branch.at(parameters[rows], guesses[rows])
            for name in ("y", "accepted", "residuals", "outcomes"):
                getattr(found, name)[rows] = getattr(rest, name)
        return found

    def on_tape(self, parameters: Array, guesses: Array) -> tuple[Continued, Mask]:
        """What the tapes accept, and where they reject."""
        size, start = guesses.shape[1], np.ones((len(guesses), guesses.shape[1] + 2))
        start[:, :size] = guesses
        table = self._judge(self._newton(start, parameters, MOST_STEPS), parameters)
        y, outcomes, (errors, accepted, rejected) = table[:, :size], table[:, size:-3], table.T[-3:]
        system = self.branch.system
        if system.constraints or self._uncertified:
            with np.errstate(all="ignore"):
                system = Batch(system, parameters).system
                accepted = accepted * self.branch.keeps_constraints(system, y)
                errors = residuals(AtRest(system), y) if self._uncertified else errors
        passed = (accepted == 1) & (errors <= CERTIFIED)
        return Continued(y, passed, errors, y[:, :0], outcomes), rejected == 1

    def _step(self, state: Array, parameters: Array) -> Array:
        """One of Newton's steps. The state ends with its length, and whether to go on."""
        system, y, going = (
            recording_batch(self.branch.system, parameters).system,
            state[:, :-2],
            state[:, -1:],
        )
        matrix = self._matrix(system, system.at.program.jacobian(y, parameters))
        gaps = self.branch.equations(system, y, parameters)
        step = self._elimination.solve(matrix, gaps[:, :, None])[0][:, :, 0]
        length = (np.abs(step) / (np.abs(y) + 0.1 * system.typical)).max(axis=1, keepdims=True)
        new = np.column_stack([y - step, length, (length > LAST_STEP) & (length < 1e3)])
        return np.where(going, new, state)  # so that no point depends on those beside it

    def _verdict(self, state: Array, parameters: Array) -> Array:
        branch, batch = self.branch, recording_batch(self.branch.system, parameters)
        system, at = batch.system, batch.system.at
        y, converged = branch.tidied(system, state[:, :-2], parameters), state[:, -2] <= LAST_STEP
        same = (branch.sides(system, y)[0] == branch.known_sides).all(axis=1)
        possible = batch.valid & same & system.in_range(y[:, at.own_states])

        jacobian = at.program.jacobian(y, parameters)
        links = np.eye(at.size)[None, :, at.links]
        response, sure = self._elimination.solve(self._matrix(system, jacobian), links)
        # A root 1 - 1/w lies inside the unit circle where the real part of w exceeds a half.
        shifted = branch.motion(jacobian, response) - np.eye(links.shape[2]) / 2
        sure = sure & has_right_roots(shifted, branch.roots_inside)
        sure = sure & self._at_maxima(batch, jacobian)
        try:
            errors, self._uncertified = residuals(AtRest(system), y), False
        except UNRECORDABLE:  # then it runs as it is, on what the tape gives
            errors, self._uncertified = np.full(1, np.inf), True
        outcome = system.outcome(y)
        verdicts = [errors, converged & possible & sure, converged & ~possible]
        return np.column_stack([y, outcome.outputs, outcome.payoffs, *verdicts])

    def _at_maxima(self, batch: Batch, jacobian: Array) -> Mask:
        branch, system = self.branch, self.branch.system
        known, ones = Batch(system, system.parameters[None]), np.ones((1, system.at.size))
        sure = np.ones(1, dtype=bool)
        for scope in (scope for scope in system.at.scopes if len(scope.columns)):
            _, examples = branch.second_order(known, scope, self._jacobian, ones)
            hessian, each = branch.second_order(batch, scope, jacobian, ones)
            for example, rows in zip(examples, each, strict=True):
                elimination = Elimination(example[0], self._scales[scope.columns])
                basis, regular = elimination.null_space(rows)
                sure = sure & regular & clearly_negative(hessian, basis)
        return sure

    def _matrix(self, system: System, jacobian: Array) -> Array:
        closed = jacobian.copy()
        closed[:, system.at.slacks] = exact_jacobian(system, jacobian, self.branch.tight[None])
        return AtRest(system).matrix(closed)
