"""The conditions linearised at a steady state: eigenvalues and the saddle path."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import ordqz

from fishwars.numerics.arrays import Array
from fishwars.solvers.active_sets import case_of
from fishwars.solvers.complementarity import exact_jacobian
from fishwars.solvers.curvature import null_space
from fishwars.solvers.equations import AtRest, Ending
from fishwars.solvers.system import System

_UNIT_CIRCLE = 1e-9
_NEGLIGIBLE = 1e-11
_ZERO_ROOT = 1e-5  # a repeated root at zero is computed no better


@dataclass(frozen=True)
class LocalDynamics:
    point: Array
    eigenvalues: tuple[complex, ...] = ()
    response: Array | None = None  # of all unknowns to the states, along the converging path
    determined: bool = True  # the linearised conditions fix the motion
    stable: bool = False  # that path exists from all nearby states

    def ending(self, system: System) -> Ending:
        """Shadow prices on the stable path; those of the steady state where there is none."""
        at = system.at
        response = np.zeros((at.size, at.states.stop)) if self.response is None else self.response
        jacobian = at.program.jacobian(self.point, system.parameters)
        # A point's prices belong to the next states, whose rule gives this period's prices.
        slope = np.nan_to_num(jacobian[at.price_rules] @ response)
        return Ending(self.point[at.states], self.point[at.prices], slope)


def local_dynamics(system: System, point: Array) -> LocalDynamics:
    """Stable means that from any nearby states some solution of the conditions converges."""
    at, y, layout = system.at, point[None], AtRest(system)
    count = at.states.stop
    if not count:
        return LocalDynamics(point, response=np.zeros((at.size, 0)), stable=True)
    scales = np.abs(point) + system.typical
    jacobian = layout.evaluate("jacobian", y)
    if not np.isfinite(jacobian).all():
        return LocalDynamics(point, determined=False)
    tight = case_of(system, y, layout.evaluate("values", y))
    jacobian[:, at.slacks] = exact_jacobian(system, jacobian, tight)
    rows = jacobian[0] * scales
    free = null_space(unit_rows(rows[at.within_period]))
    own, rules = free[at.linked], rows[at.links] @ free / scales[at.linked, None]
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
    covered = _rank(path[at.states])
    if _rank(free[at.states]) < count or np.any(tight[0, at.on_slack] & tight[0, at.on_multiplier]):
        # A kink pins states. They are steered onto it in a step each, as roots at zero show.
        covered += sum(abs(value) < _ZERO_ROOT for value in eigenvalues)
    response = (path @ _inverse(path[at.states])).real
    response *= scales[:, None] / scales[at.states]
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
