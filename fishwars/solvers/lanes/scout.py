"""Every case of the steady-state system from many starts, in compiled code.

It takes a small part of the time of `find_rest_points`, and concludes less: it only says where
it finds one solution with a stock, and no second.
"""

import numpy as np

from fishwars.native.recording import UNRECORDABLE, record
from fishwars.solvers.batch import Batch
from fishwars.solvers.branch import CERTIFIED
from fishwars.solvers.cases import all_cases, case_count
from fishwars.solvers.certificate import residuals
from fishwars.solvers.closures import exact_jacobian, exact_rows
from fishwars.solvers.lanes.algebra import Elimination
from fishwars.solvers.lanes.recording import recording_batch
from fishwars.solvers.layouts import AtRest
from fishwars.solvers.sampling import random_states
from fishwars.solvers.search import distinct
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array

_STARTS = 256
_LEAST_IN_A_CASE = 8
_MOST_STEPS = 60
_PATIENCE = 7  # steps without real progress
_SHARES = (0.05, 0.2, 0.5, 1.0)
_SOLVED = 1e-28  # the sum of the scaled conditions' squares
_NO_STOCK = 1e-9


def scout_of(system: System, known: Array) -> "Scout | None":
    """None unless it finds `known`, and nothing else, at the system's own parameters."""
    if case_count(system.at) * _LEAST_IN_A_CASE > _STARTS:
        return None
    try:
        scout = Scout(system)
    except UNRECORDABLE:
        return None
    found = scout.sole_solution(system.parameters)
    return None if found is None or len(distinct(system, np.array([found, known]))) > 1 else scout


class Scout:
    def __init__(self, system: System) -> None:
        self.system, at = system, system.at
        self._cases = np.resize(all_cases(at), (_STARTS, len(at.multipliers)))
        self._starts = random_states(system, _STARTS, np.random.default_rng(0))
        self._starts[:, at.multipliers] *= self._cases
        self._tape = record(self._step, at.size + 3, len(system.parameters) + len(at.multipliers))

    def sole_solution(self, parameters: Array) -> Array | None:
        """None also where the parameters are invalid, or the start has no stock."""
        at, rows = self.system.at, np.tile(parameters, (_STARTS, 1))
        state = np.c_[self._starts, np.tile([1e-8, 0, 1], (_STARTS, 1))]
        y = self._tape(state, np.c_[rows, self._cases], _MOST_STEPS)[:, : at.size]
        y[:, at.multipliers] *= self._cases
        with np.errstate(all="ignore"):
            batch = Batch(self.system, rows)
            system, own = batch.system, at.own_states
            floor = system.rules.lowest + _NO_STOCK * system.typical[own]
            solved = (residuals(AtRest(system), y) <= CERTIFIED) & system.in_range(y[:, own])
            found = distinct(system, y[solved & (y[:, own] > floor).any(axis=1)])
        usable = batch.valid[0] and (batch.start[0] > floor[0]).any()
        return found[0] if usable and len(found) == 1 else None

    def _step(self, state: Array, fixed: Array) -> Array:
        """Levenberg and Marquardt's. After y come its damping, the idle steps, and "go on"."""
        at, count = self.system.at, len(self.system.parameters)
        parameters, tight = fixed[:, :count], fixed[:, count:] == 1
        system = recording_batch(self.system, parameters).system
        y, (caution, idle, going) = state[:, :-3], state.T[-3:, :, None]

        def gaps(point: Array) -> Array:
            values = system.at.program.values(point, parameters)
            values[:, at.slacks] = exact_rows(system, point, values, tight)
            values[:, at.links] = point[:, at.linked] - values[:, at.links]
            return values * weights

        jacobian = system.at.program.jacobian(y, parameters)
        jacobian[:, at.slacks] = exact_jacobian(system, jacobian, tight)
        scales = np.abs(y) + 0.1 * system.typical
        sizes = (np.abs(jacobian) * scales[:, None]).sum(axis=2)
        sizes[:, at.links] += scales[:, at.linked]
        weights = 1 / (sizes + 1e-300)
        matrix = AtRest(system).matrix(jacobian) * weights[:, :, None] * scales[:, None]
        errors, turned, unit = gaps(y), matrix.transpose(0, 2, 1), np.eye(at.size)
        before = (errors**2).sum(axis=1, keepdims=True)
        damping = np.maximum(caution * np.minimum(np.sqrt(before), 1), 1e-14)
        normal = turned @ matrix + damping[:, :, None] * unit
        step, _ = Elimination(unit, np.ones(at.size)).solve(normal, turned @ errors[:, :, None])
        moved, after, taken = y, before, np.zeros((1, 1))
        for share in _SHARES:  # the longest that lowers the error wins
            trial = y - share * (step[:, :, 0] * scales)
            merit = (gaps(trial) ** 2).sum(axis=1, keepdims=True)
            better = merit < before
            moved, after = np.where(better, trial, moved), np.where(better, merit, after)
            taken = np.where(better, share, taken)
        eased = np.where(taken == 1, caution / 10, caution)
        caution = np.where(taken < 0.2, np.maximum(30 * caution, 1e-4), eased)
        idle = np.where(after < 0.9 * before, 0, idle + 1)
        new = np.column_stack([moved, caution, idle, (after > _SOLVED) & (idle < _PATIENCE)])
        return np.where(going, new, state)
