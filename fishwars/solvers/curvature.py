"""The second-order certificate: each coalition's Lagrangian along the changes open to it.

With d and H the gradient and Hessian of its Lagrangian, the coalition's best small deviation w is

    maximise    sum over t of d[t] w[t] + w[t] H[t] w[t] / 2
    subject to  the linearised dynamics, its binding constraints and, for a leader, its followers'
                linearised conditions.

At a maximum H is negative on those changes, and the gain is zero. Changes in period t are weighted
by rho^(-t/2), which makes all periods count alike. At a steady state the same test is made on
changes w[t] = w exp(i omega t) of each frequency omega.

In continuous time, with the discount rate d, those changes are w exp((d/2 + i omega) t). The
fastest leave the states where they are, which gives the Legendre-Clebsch condition. For a payoff
that is linear in a control, fast ones give Kelley's.

Every constraint of the active set is held fixed, even one whose multiplier is zero. So on the
border between two active sets, moves off that constraint get no second-order test.
"""

from dataclasses import dataclass

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.numerics.banded import solve_positive, squares, transposed
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.equations import Equations, StackedPath, SteadyStateEquations
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

FLAT = 1e-6  # curvature within this share of the Hessian's size counts as none
_NULL = 1e-9  # a singular value this small is rounding, in rows scaled to size 1
_FADED = 1e-30  # a share of a stock's scale whose tenth power is about to underflow
_PENALTIES = (1e3, 1e6, 1e8, 1e9)  # tried in turn; a larger one would drown the Hessian in rounding
# From a constant change to one that alternates every period.
_FREQUENCIES = np.linspace(0, np.pi, 33)
# In continuous time, as multiples of the system's pace. Beyond them every linear payoff looks flat.
_RATES = np.r_[0, np.geomspace(0.03, 30, 31)]
INSTANT = 1e12  # a multiple of the pace at which a change has no time to move the states


@dataclass(frozen=True)
class _Variation:
    """Maximise sum(gradient w + w hessian w / 2) with now[t] w[t] + later[t] w[t+1] = 0."""

    gradient: Array
    hessian: Array
    now: Array
    later: Array
    unit: float  # the payoff that a value of 1 stands for


def steady_curvature(system: System, problem: PlayerProblem, point: Array) -> float | None:
    """The largest curvature over allowed changes of any frequency; None if none is allowed.

    Frequencies above zero are pulses, which may pay where no constant change does.
    """
    variation = _variation(SteadyStateEquations(system), problem, np.array([point, point]))
    hessian, now, later = variation.hessian[0], variation.now[0], variation.later[0]
    if not later.any():
        return _largest_curvature(hessian, now[None])
    if not system.conditions.is_continuous:
        return _largest_curvature(hessian, now + np.exp(1j * _FREQUENCIES)[:, None, None] * later)
    assert problem.symbolic is not None
    growth = -np.log(system.discount_of(problem.symbolic)) / 2
    rates = growth + 1j * system.pace(point) * np.r_[_RATES, INSTANT]
    rows = now + rates[:, None, None] * later
    rows /= np.linalg.norm(rows, axis=2, keepdims=True) + 1e-300
    gradual, instant = (_largest_curvature(hessian, part) for part in (rows[:-1], rows[-1:]))
    return gradual if instant is None or instant <= FLAT else max(instant, gradual or instant)


def _largest_curvature(hessian: Array, constraints: np.ndarray) -> float | None:
    """Over the changes that any one matrix of `constraints` allows."""
    _, singular, right = np.linalg.svd(constraints)
    ranks, largest = np.count_nonzero(singular > _NULL, axis=1), []
    for rank in set(ranks.tolist()) - {len(hessian)}:
        allowed = right[ranks == rank, rank:]
        forms = allowed @ hessian @ transposed(allowed).conj()
        largest.append(float(np.linalg.eigvalsh(forms).max()))
    return max(largest, default=None)


def local_gain(equations: Equations, problem: PlayerProblem, y: Array) -> float:
    """What the coalition gains by its best small deviation, in payoff; infinite if it curves up.

    By Finsler's lemma the Hessian is negative on the allowed changes exactly if it is negative
    everywhere once other changes are penalised enough. That matrix is banded.
    """
    if not len(problem.columns):
        return 0.0
    system, variation = equations.system, _variation(equations, problem, y)
    diagonal, below = squares(variation.now, variation.later[:-1])
    states = np.arange(len(problem.states))
    diagonal[0, states, states] += 1  # the start is given
    gradient = variation.gradient * np.sqrt(weights(system, problem, len(y)))[:, None]
    concavity = FLAT * np.eye(len(problem.columns)) - variation.hessian
    for penalty in _PENALTIES:
        step = solve_positive(concavity + penalty * diagonal, penalty * below, gradient)
        if step is not None:
            return float((gradient * step).sum()) / 2 * variation.unit
    return np.inf


def weights(system: System, problem: PlayerProblem, periods: int) -> Array:
    """What each period counts for the coalition; the myopic decide each afresh."""
    owner = problem.symbolic
    factor = system.discount if owner is None else system.discount_of(owner)
    return (factor if len(problem.states) else 1.0) ** np.arange(periods, dtype=float)


def null_space(matrix: np.ndarray, tolerance: float = _NULL) -> np.ndarray:
    """An orthonormal basis, for a matrix whose rows have sizes near 1 or are zero."""
    _, singular, right = np.linalg.svd(matrix)
    return right[np.count_nonzero(singular > tolerance) :].conj().T


def _variation(equations: Equations, problem: PlayerProblem, y: Array) -> _Variation:
    system, index, columns = equations.system, equations.index, problem.columns
    assert problem.symbolic is not None
    values, jacobian = equations.evaluate("values", y), equations.evaluate("jacobian", y)
    # Powers of a stock that has faded away underflow, and its periods count for nothing.
    stocks = (y / system.scales)[:, system.stocks]
    has_faded = np.asarray(((stocks > 0) & (stocks < _FADED)).any(axis=1))
    jacobian[has_faded[:, None, None] & ~np.isfinite(jacobian)] = 0
    scales = system.local_scales(y)[:, columns]
    jacobian = jacobian[:, :, columns] * scales[:, None, :]
    own = np.eye(index.size)[:, columns] * scales[:, None, :]

    # The rule of a promise is the derivative by a follower's shadow price over the discount.
    flows = system.conditions.is_continuous
    discount = 1.0 if flows else system.discount_of(problem.symbolic)
    factor = np.where(columns >= index.costates.start, discount, 1.0) * scales
    hessian = jacobian[:, problem.gradient] * factor[:, :, None]
    hessian = (hessian + transposed(hessian)) / 2
    unit = max(np.abs(hessian).max(initial=0.0), 1e-3 * system.payoff_scale(problem.symbolic))

    root = np.sqrt(discount)
    pairs = np.concatenate([problem.inequalities, problem.anticipated])
    binding = active_set_of(system, y, values)[:, pairs, None]
    within = np.concatenate(
        [jacobian[:, problem.equations], jacobian[:, index.slacks.start + pairs] * binding], axis=1
    )
    moves = root * jacobian[:, index.state_rules.start + problem.states]
    promises = root * own[:, index.costates.start + problem.shadow_prices]
    now = np.concatenate([within, moves, promises], axis=1)
    kept = jacobian[:, index.costate_rules.start + problem.shadow_prices]
    later = -np.concatenate([np.zeros_like(within), own[:, problem.states], kept], axis=1)
    if flows:  # now w + later dw/dt = 0
        now, later = now + later, -np.concatenate([0 * within, own[:, problem.states], promises], 1)
    later = np.concatenate([later[1:], np.zeros_like(later[:1])])
    norms = np.sqrt((now**2 + later**2).sum(axis=2, keepdims=True))
    norms[norms == 0] = 1
    gradient = _gradient(equations, y, values)[:, problem.gradient] * factor
    return _Variation(gradient / unit, hessian / unit, now / norms, later / norms, unit)


def _gradient(equations: Equations, y: Array, values: Array) -> Array:
    """The rows as derivatives of the whole horizon's Lagrangian, links included."""
    index, gradient = equations.index, values.copy()
    gradient[:, index.links] = 0
    if isinstance(equations, StackedPath):
        gradient[:-1, index.state_rules] = values[:-1, index.state_rules] - y[1:, index.states]
        gradient[1:, index.costate_rules] = values[1:, index.costate_rules] - y[:-1, index.costates]
    return gradient
