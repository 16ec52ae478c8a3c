"""Every case of the steady-state system from many starts, in compiled code.

It takes a small part of the time of `find_rest_points`, and concludes less: it only says where
it finds one solution with a stock, and no second.
"""

from collections.abc import Sequence

import numpy as np

from fishwars.solvers.batch import Batch
from fishwars.solvers.branch import CERTIFIED
from fishwars.solvers.cases import all_cases, case_count
from fishwars.solvers.certificate import residuals
from fishwars.solvers.closures import exact_jacobian, exact_rows
from fishwars.solvers.lanes.algebra import Elimination
from fishwars.solvers.lanes.recording import Iteration
from fishwars.solvers.layouts import AtRest
from fishwars.solvers.sampling import random_states
from fishwars.solvers.search import SAME_POINT
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array

_STARTS = 256
_LEAST_IN_A_CASE = 8
_STAGES = (12, 8, 12, 28)  # steps, after which the starts that have stopped are set aside
_TOGETHER = 32  # points
_PATIENCE = 7  # steps without real progress
_SHARES = (0.05, 0.2, 0.5, 1.0)
_SOLVED = 1e-28  # the sum of the scaled conditions' squares
_NO_STOCK = 1e-9


def scout_of(system: System) -> "Scout | None":
    if case_count(system.at) * _LEAST_IN_A_CASE > _STARTS:
        return None
    scout = Scout(system)
    return scout if scout.iteration.exists else None


class Scout:
    def __init__(self, system: System) -> None:
        self.system, at = system, system.at
        self._cases = np.resize(all_cases(at), (_STARTS, len(at.multipliers)))
        starts = random_states(system, _STARTS, np.random.default_rng(0))
        starts[:, at.multipliers] *= self._cases
        more = (1e-8, 0, 1)
        self._starts = np.hstack([starts, np.tile(more, (_STARTS, 1))])
        self.iteration = Iteration(system, ("scout",), self._step, _ending, more, self._cases[0])

    def sole_solutions(self, varied: Sequence[int], points: Array) -> Array:
        """NaN also where the parameters are invalid, or the start has no stock."""
        batches = np.split(points, range(_TOGETHER, len(points), _TOGETHER))
        return np.concatenate([self._sole(varied, some) for some in batches])

    def _sole(self, varied: Sequence[int], points: Array) -> Array:
        at, going = self.system.at, np.arange(len(points) * _STARTS)
        state = self._starts.T.take(going % _STARTS, axis=1)
        table = np.empty((len(going), len(state) + 1))
        for steps in _STAGES:
            point, start = np.divmod(going, _STARTS)
            cases = self._cases.T.take(start, axis=1).T.astype(float)
            found = self.iteration(state.T, varied, points.T.take(point, axis=1).T, steps, cases)
            table[going], unfinished = found, np.flatnonzero(found[:, -2])
            going, state = going[unfinished], found.T[:-1].take(unfinished, axis=1)
        by_point = table.reshape(len(points), _STARTS, -1)
        y, solved = by_point[:, :, : at.size], by_point[:, :, -1] == 1
        first = np.arange(len(points)), solved.argmax(axis=1)
        with np.errstate(all="ignore"):
            others = solved & (self.system.distance(y, y[first][:, None]) > SAME_POINT)
        sole = np.where((solved[first] & ~others.any(axis=1))[:, None], y[first], np.nan)
        sole[:, at.multipliers] *= self._cases[first[1]]
        return sole

    def _step(self, batch: Batch, state: Array, case: Array) -> Array:
        """Levenberg and Marquardt's. After y come its damping, the idle steps, and "go on"."""
        system, at, tight = batch.system, batch.system.at, case == 1
        parameters = system.parameters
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
        in_turn = Elimination(at.size, tuple((k, k) for k in range(at.size)))
        step, _ = in_turn.solve(normal, turned @ errors[:, :, None])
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


def _ending(batch: Batch, state: Array, case: Array) -> Array:
    """The state, and whether it is a solution that counts."""
    system, own, y = batch.system, batch.system.at.own_states, state[:, :-3].copy()
    y[:, system.at.multipliers] *= case
    floor = system.rules.lowest + _NO_STOCK * system.typical[own]
    solved = (residuals(AtRest(system), y) <= CERTIFIED) & system.in_range(y[:, own])
    stocked = (y[:, own] > floor).any(axis=1) & (batch.start > floor).any(axis=1)
    return np.column_stack([state, solved & stocked & batch.valid])
