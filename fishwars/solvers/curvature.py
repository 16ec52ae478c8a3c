"""Second-order evidence: each coalition's Lagrangian along the changes that are open to it.

Changes in period t are weighted by discount^(-t/2), which makes all periods count alike.
"""

from dataclasses import dataclass

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.numerics.banded import solve_positive, squares, transposed
from fishwars.solvers.active_sets import case_of
from fishwars.solvers.equations import AtRest, InSequence, Layout
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import Scope

FLAT = 1e-6  # curvature within this share of the Hessian's size counts as none
_NULL = 1e-9
_PENALTIES = (1e3, 1e6, 1e8, 1e9)
_FREQUENCIES = np.linspace(0, np.pi, 33)


@dataclass(frozen=True)
class _Variation:
    """Maximise sum(gradient w + w hessian w / 2) with now[t] w[t] + later[t] w[t+1] = 0."""

    gradient: Array
    hessian: Array
    now: Array
    later: Array
    unit: float  # the payoff that a value of 1 stands for


def steady_curvature(system: System, scope: Scope, point: Array) -> float | None:
    """The largest curvature over allowed changes of any frequency; None if none is allowed.

    Frequencies above zero are pulses, which may pay where no constant change does.
    """
    variation = _variation(AtRest(system), scope, np.array([point, point]))
    hessian, now, later = variation.hessian[0], variation.now[0], variation.later[0]
    turns = np.exp(1j * _FREQUENCIES) if later.any() else np.ones(1)
    _, singular, right = np.linalg.svd(now + turns[:, None, None] * later)
    ranks, largest = np.count_nonzero(singular > _NULL, axis=1), []
    for rank in set(ranks.tolist()) - {len(hessian)}:
        allowed = right[ranks == rank, rank:]
        forms = allowed @ hessian @ transposed(allowed).conj()
        largest.append(float(np.linalg.eigvalsh(forms).max()))
    return max(largest, default=None)


def local_gain(layout: Layout, scope: Scope, y: Array) -> float:
    """What the coalition gains by its best small deviation, in payoff; infinite if it curves up.

    By Finsler's lemma the Hessian is negative on the allowed changes exactly if it is negative
    everywhere once other changes are penalised enough. That matrix is banded.
    """
    if not len(scope.columns):
        return 0.0
    system, variation = layout.system, _variation(layout, scope, y)
    diagonal, below = squares(variation.now, variation.later[:-1])
    states = np.arange(len(scope.states))
    diagonal[0, states, states] += 1  # the start is given
    gradient = variation.gradient * np.sqrt(weights(system, scope, len(y)))[:, None]
    concavity = FLAT * np.eye(len(scope.columns)) - variation.hessian
    for penalty in _PENALTIES:
        step = solve_positive(concavity + penalty * diagonal, penalty * below, gradient)
        if step is not None:
            return float((gradient * step).sum()) / 2 * variation.unit
    return np.inf


def weights(system: System, scope: Scope, periods: int) -> Array:
    """What each period counts for the coalition; the myopic decide each afresh."""
    return (system.discount if len(scope.states) else 1.0) ** np.arange(periods, dtype=float)


def null_space(matrix: np.ndarray, tolerance: float = _NULL) -> np.ndarray:
    """An orthonormal basis, for a matrix whose rows have sizes near 1 or are zero."""
    _, singular, right = np.linalg.svd(matrix)
    return right[np.count_nonzero(singular > tolerance) :].conj().T


def _variation(layout: Layout, scope: Scope, y: Array) -> _Variation:
    system, at, columns = layout.system, layout.at, scope.columns
    assert scope.problem is not None
    values, jacobian = layout.evaluate("values", y), layout.evaluate("jacobian", y)
    scales = system.scales(y)[:, columns]
    jacobian = jacobian[:, :, columns] * scales[:, None, :]
    own = np.eye(at.size)[:, columns] * scales[:, None, :]

    # The rule of a promise is the derivative by a follower's shadow price over the discount.
    factor = np.where(columns >= at.prices.start, system.discount, 1.0) * scales
    hessian = jacobian[:, scope.gradient] * factor[:, :, None]
    hessian = (hessian + transposed(hessian)) / 2
    unit = max(np.abs(hessian).max(initial=0.0), 1e-3 * system.typical_payoff(scope.problem))

    root = np.sqrt(system.discount)
    pairs = np.concatenate([scope.inequalities, scope.anticipated])
    binding = case_of(system, y, values)[:, pairs, None]
    within = np.concatenate(
        [jacobian[:, scope.equations], jacobian[:, at.slacks.start + pairs] * binding], axis=1
    )
    moves = root * jacobian[:, at.state_rules.start + scope.states]
    promises = root * own[:, at.prices.start + scope.shadow_prices]
    now = np.concatenate([within, moves, promises], axis=1)
    kept = jacobian[:, at.price_rules.start + scope.shadow_prices]
    later = -np.concatenate([np.zeros_like(within), own[:, scope.states], kept], axis=1)
    later = np.concatenate([later[1:], np.zeros_like(later[:1])])
    norms = np.sqrt((now**2 + later**2).sum(axis=2, keepdims=True))
    norms[norms == 0] = 1
    gradient = _gradient(layout, y, values)[:, scope.gradient] * factor
    return _Variation(gradient / unit, hessian / unit, now / norms, later / norms, unit)


def _gradient(layout: Layout, y: Array, values: Array) -> Array:
    """The rows as derivatives of the whole horizon's Lagrangian, links included."""
    at, gradient = layout.at, values.copy()
    gradient[:, at.links] = 0
    if isinstance(layout, InSequence):
        gradient[:-1, at.state_rules] = values[:-1, at.state_rules] - y[1:, at.states]
        gradient[1:, at.price_rules] = values[1:, at.price_rules] - y[:-1, at.prices]
    return gradient
