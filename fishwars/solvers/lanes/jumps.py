"""Whether a myopic coalition gains by a jump to other controls, unseen by curvature."""

from typing import Any

import numpy as np

from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.rules import Mask
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.stage import stake
from fishwars.solvers.structure import Scope
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array

_REACHES = np.geomspace(0.3, 30, 12).tolist()  # of the jumps, in typical sizes


def jumpers(system: System) -> list[Scope]:
    """A leader is not among them: its jump would move the followers too."""
    myopic = (s for s in system.at.scopes if len(s.columns) and not len(s.states))
    return [scope for scope in myopic if scope.problem and not scope.problem.coalition.leads]


def invites_jump(system: System, parameters: Array, y: Array) -> Mask:
    """For each point, with its own row of `parameters`."""
    draws = len(_REACHES) * (1 + 3 * len(system.conditions.controls))  # that the jumps take
    fixed = np.empty((len(y), len(system.numbers) + draws))
    fixed[:, : len(system.numbers)], fixed[:, : parameters.shape[1]] = system.numbers, parameters
    fixed[:, -draws:] = np.random.default_rng(0).random((len(y), draws))
    table, gains = system.tape(_payoffs, system.at.size, draws)(y, fixed), np.zeros(len(y), bool)
    for scope, own, best in zip(jumpers(system), table.T[::2], table.T[1::2], strict=True):
        gains |= best > own + GAIN_TOLERANCE * stake(system, scope, own)
    return gains


def _payoffs(system: System, y: Array, draws: Array) -> Array:
    """For each coalition its payoff, and the best that it gets at `y` or by a jump."""
    at, random, columns = system.at, _Drawn(draws), []
    jumps = [random_controls(system, y, random, reach) for reach in _REACHES]  # type: ignore[arg-type]
    for scope in jumpers(system):
        assert scope.problem is not None
        own = best = system.payoff(scope.problem, y)
        for jump in jumps:
            trial = y.copy()
            trial[:, scope.columns] = jump[:, scope.columns]
            slacks = at.program.values(trial, system.parameters)[:, at.slacks]
            allowed = (slacks[:, scope.inequalities] >= 0).all(axis=1)
            payoff = system.payoff(scope.problem, trial)
            best = np.where(allowed & (payoff > best), payoff, best)
        columns += [own, best]
    return np.column_stack(columns)


class _Drawn:
    """Stands for a random generator while a tape is recorded: the draws are the tape's inputs."""

    def __init__(self, draws: Array) -> None:
        self._left = draws

    def random(self, shape: tuple[int, int]) -> Any:
        taken, self._left = np.split(self._left, [shape[1]], axis=1)
        return taken.reshape(shape)

    def uniform(self, low: float, high: float, shape: tuple[int, int]) -> Any:
        return low + (high - low) * self.random(shape)

    def choice(self, two: list[float], shape: tuple[int, int]) -> Any:
        return np.where(self.random(shape) < 0.5, *two)
