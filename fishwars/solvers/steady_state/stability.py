"""Saddle-path stability of a steady state, by the generalised Schur (QZ) decomposition.

The conditions within a period fix the controls and multipliers, given the states and costates z.
What is left is linearised as B dz[t+1] = A dz[t]. The eigenvalues inside the unit circle span the
solutions that converge. The steady state is stable if those reach all nearby states, which is
Blanchard and Kahn's condition. They then give each unknown as a linear rule of the states.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import ordqz

from fishwars.numerics.arrays import Array
from fishwars.solvers.active_sets import active_set_of, exact_jacobian
from fishwars.solvers.curvature import null_space
from fishwars.solvers.equations import SteadyStateEquations, TerminalCondition
from fishwars.solvers.system import System

_UNIT_CIRCLE = 1e-9  # a root this near the circle is on it, up to rounding
_NEGLIGIBLE = 1e-11  # rounding in the QZ decomposition of rows scaled to size 1
_ZERO_ROOT = 1e-5  # a repeated root at zero is computed no better


@dataclass(frozen=True, eq=False)
class LocalDynamics:
    point: Array
    eigenvalues: tuple[complex, ...] = ()
    response: Array | None = None  # of all unknowns to the states, along the converging path
    determined: bool = True  # the linearised conditions fix the motion
    stable: bool = False  # that path exists from all nearby states

    def terminal(self, system: System) -> TerminalCondition:
        """Costates on the stable path; those of the steady state where there is none."""
        index = system.index
        response = (
            np.zeros((index.size, index.states.stop)) if self.response is None else self.response
        )
        jacobian = index.program.jacobian(self.point, system.parameters)
        # A point's costates belong to the next states, whose rule gives this period's.
        slope = np.nan_to_num(jacobian[index.costate_rules] @ response)
        return TerminalCondition(self.point[index.states], self.point[index.costates], slope)


def local_dynamics(system: System, point: Array) -> LocalDynamics:
    """Stable means that from any nearby states some solution of the conditions converges."""
    index, y, equations = system.index, point[None], SteadyStateEquations(system)
    count = index.states.stop
    if not count:
        return LocalDynamics(point, response=np.zeros((index.size, 0)), stable=True)
    scales = np.abs(point) + system.scales
    jacobian = equations.evaluate("jacobian", y)
    if not np.isfinite(jacobian).all():
        return LocalDynamics(point, determined=False)
    binding = active_set_of(system, y, equations.evaluate("values", y))
    jacobian[:, index.slacks] = exact_jacobian(system, jacobian, binding)
    rows = jacobian[0] * scales
    free = null_space(unit_rows(rows[index.within_period]))
    own, rules = free[index.linked], rows[index.links] @ free / scales[index.linked, None]
    later, now = np.r_[own[:count], rules[count:]], np.r_[rules[:count], own[count:]]
    # Changes that touch no state or shadow price, such as who sells where, have no dynamics.
    _, singular, right = np.linalg.svd(np.r_[later, now])
    moving = right[: np.count_nonzero(singular > 1e-9)].T
    if moving.shape[1] != len(now):
        return LocalDynamics(point, determined=False)
    try:
        _, _, top, bottom, _, basis = ordqz(now @ moving, later @ moving, _inside, "complex")
    except ValueError:  # too ill-conditioned to reorder
        return LocalDynamics(point, determined=False)
    if np.any(np.abs(top) + np.abs(bottom) < _NEGLIGIBLE):
        return LocalDynamics(point, determined=False)
    finite = np.abs(bottom) > _NEGLIGIBLE * np.abs(top)
    eigenvalues = tuple(sorted(map(_tidy, top[finite] / bottom[finite]), key=_by_modulus))
    path = free @ moving @ basis[:, : np.count_nonzero(_inside(top, bottom))]
    covered = _rank(path[index.states])
    if _rank(free[index.states]) < count or np.any(
        binding[0, index.on_slack] & binding[0, index.on_multiplier]
    ):
        # A kink pins states. They are steered onto it in a step each, as roots at zero show.
        covered += sum(abs(value) < _ZERO_ROOT for value in eigenvalues)
    response = (path @ _inverse(path[index.states])).real
    response *= scales[:, None] / scales[index.states]
    return LocalDynamics(point, eigenvalues, response, stable=min(covered, path.shape[1]) >= count)


def unit_rows(matrix: Array) -> Array:
    norms = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(norms > 0, norms, 1)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(matrix, 1e-8) if _rank(matrix) else np.zeros(matrix.shape[::-1])


def _rank(matrix: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=1e-8)) if matrix.size else 0


def _inside(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.abs(top) < (1 - _UNIT_CIRCLE) * np.abs(bottom)


def _tidy(value: complex) -> complex:
    noise = _NEGLIGIBLE * max(1.0, abs(value))
    return complex(*(part if abs(part) > noise else 0.0 for part in (value.real, value.imag)))


def _by_modulus(value: complex) -> tuple[float, float]:
    return round(abs(value), 9), value.imag
