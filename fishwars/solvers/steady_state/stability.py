"""Saddle-path stability of a steady state, by the generalised Schur (QZ) decomposition.

The conditions within a period fix the controls and multipliers, given the states and costates z.
What is left is linearised as B dz[t+1] = A dz[t]. The eigenvalues inside the unit circle span the
solutions that converge. The steady state is stable if those reach all nearby states, which is
Blanchard and Kahn's condition. They then give each unknown as a linear rule of the states.

In continuous time it is B dz/dt = A z, and the eigenvalues with a negative real part converge.
B is singular where a payoff is linear in a control, or a bound on a state binds. The conditions
then pin some states, which bounded controls bring back in a finite time. Those directions have no
eigenvalue, and are removed first, by Van Dooren's staircase reduction.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import ordqz

from fishwars.numerics.arrays import Array
from fishwars.solvers.active_sets import active_set_of, exact_jacobian
from fishwars.solvers.curvature import null_space
from fishwars.solvers.equations import SteadyStateEquations, TerminalCondition
from fishwars.solvers.system import System

_MARGIN = 1e-9  # a root this near the border of stability is on it, up to rounding
_NEGLIGIBLE = 1e-11  # rounding in the QZ decomposition of rows scaled to size 1
_ZERO_ROOT = 1e-5  # a repeated root at zero is computed no better
_SLIGHT = 1e-6  # a curvature of this share makes a control quick, and is still far above rounding


@dataclass(frozen=True, eq=False)
class LocalDynamics:
    point: Array
    eigenvalues: tuple[complex, ...] = ()
    response: Array | None = None  # of all unknowns to the states, along the converging path
    determined: bool = True  # the linearised conditions fix the motion
    stable: bool = False  # that path exists from all nearby states
    converging: int = 0  # the number of stable eigenvalues
    is_marginal: bool = False  # an eigenvalue is neither stable nor unstable
    pinned: int = 0  # in continuous time, directions of the states that have no gradual motion

    def terminal(self, system: System) -> TerminalCondition:
        """Costates on the stable path; those of the steady state where there is none."""
        index = system.index
        response = (
            np.zeros((index.size, index.states.stop)) if self.response is None else self.response
        )
        slope = response[index.costates]
        if not system.conditions.is_continuous:
            # A point's costates belong to the next states, whose rule gives this period's.
            jacobian = index.program.jacobian(self.point, system.parameters)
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
    at_kink = bool(np.any(binding[0, index.on_slack] & binding[0, index.on_multiplier]))
    rows = jacobian[0] * scales
    found = _linearised(system, point, rows, at_kink)
    if found.pinned and not system.looks_ahead:
        # The myopic do not steer. Whether they return shows when their payoffs curve a little.
        own = [index.column[each.variable] for each in system.conditions.stationarity]
        rows[range(len(own)), own] -= _SLIGHT * np.linalg.norm(rows[index.stationarity], axis=1)
        return replace(found, stable=_linearised(system, point, rows, at_kink).stable)
    return found


def _linearised(system: System, point: Array, rows: Array, at_kink: bool) -> LocalDynamics:
    """`rows` is the Jacobian of the conditions in their active set, by the scaled unknowns."""
    index, count, flows = system.index, system.index.states.stop, system.conditions.is_continuous
    scales, undetermined = np.abs(point) + system.scales, LocalDynamics(point, determined=False)
    free = null_space(unit_rows(rows[index.within_period]))
    own, rules = free[index.linked], rows[index.links] @ free / scales[index.linked, None]
    later, now = np.r_[own[:count], rules[count:]], np.r_[rules[:count], own[count:]]
    pace = system.pace(point) if flows else 1.0
    if flows:
        later, now = own, (now - later) / pace
    # Changes that touch no state or shadow price, such as who sells where, have no dynamics.
    _, singular, right = np.linalg.svd(np.r_[later, now])
    moving = right[: np.count_nonzero(singular > 1e-9)].T
    if moving.shape[1] != len(now):
        return undetermined
    now, later, free = now @ moving, later @ moving, free @ moving
    # Linear controls can force these motions of the states, whatever the shadow prices are.
    forced = now[:count] @ np.linalg.svd(later)[2][_rank(later) :].T if flows else now[:count, :0]
    while flows and (rank := _rank(later)) < len(later):
        left = np.linalg.svd(later)[0].T
        consistent = null_space(left[rank:] @ now)
        if consistent.shape[1] != rank:
            return undetermined
        now, later = (left[:rank] @ matrix @ consistent for matrix in (now, later))
        free = free @ consistent
    pinned = count - _rank(free[index.states])
    if not len(now):
        return LocalDynamics(point, (), np.zeros((index.size, count)), stable=True, pinned=pinned)
    converges = _decays if flows else _inside
    try:
        _, _, top, bottom, _, basis = ordqz(now, later, converges, "complex")
    except ValueError:  # too ill-conditioned to reorder
        return undetermined
    if np.any(np.abs(top) + np.abs(bottom) < _NEGLIGIBLE):
        return undetermined
    finite = np.abs(bottom) > _NEGLIGIBLE * np.abs(top)
    roots = [_tidy(root) for root in top[finite] / bottom[finite]]
    converging = int(np.count_nonzero(converges(top, bottom)))
    path = free @ basis[:, :converging]
    covered = _rank(path[index.states])
    # Rivals who share a singular arc may get there at their bounds, though no root is stable.
    is_open = covered + pinned < count == _rank(np.c_[path[index.states], forced])
    if flows:
        covered += pinned
    elif pinned or at_kink:
        # A kink pins states. They are steered onto it in a step each, as roots at zero show.
        covered = min(covered + sum(abs(root) < _ZERO_ROOT for root in roots), converging)
    response = (path @ _inverse(path[index.states])).real
    return LocalDynamics(
        point,
        tuple(pace * root for root in sorted(roots, key=_by_real_part if flows else _by_modulus)),
        response * (scales[:, None] / scales[index.states]),
        determined=not is_open,
        stable=covered >= count,
        converging=converging,
        is_marginal=any(abs(root.real if flows else abs(root) - 1) < _MARGIN for root in roots),
        pinned=pinned * flows,
    )


def unit_rows(matrix: Array) -> Array:
    norms = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(norms > 0, norms, 1)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(matrix, 1e-8) if _rank(matrix) else np.zeros(matrix.shape[::-1])


def _rank(matrix: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=1e-8)) if matrix.size else 0


def _inside(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.abs(top) < (1 - _MARGIN) * np.abs(bottom)


def _decays(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return (top * bottom.conj()).real < -_MARGIN * np.abs(bottom) ** 2


def _tidy(value: complex) -> complex:
    noise = _NEGLIGIBLE * max(1.0, abs(value))
    return complex(*(part if abs(part) > noise else 0.0 for part in (value.real, value.imag)))


def _by_modulus(value: complex) -> tuple[float, float]:
    return round(abs(value), 9), value.imag


def _by_real_part(value: complex) -> tuple[float, float]:
    return round(value.real, 9), value.imag
