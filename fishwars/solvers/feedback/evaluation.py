"""What given rules are worth to each player, by policy evaluation.

    V_p(x) = payoff_p(x, u(x)) + rho_p E V_p(x')

On a basis this is a linear system, which GMRES solves where the rules hold for ever. Earlier
periods follow backwards. The value functions of time iteration will not do, since they are those
of whole coalitions.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.approximation import Approximation
from fishwars.solvers.feedback.iteration import Step
from fishwars.solvers.feedback.stage_game import Valuation
from fishwars.solvers.feedback.value_function import Basis, ValueFunction

_PIECES = {1: 160, 2: 24, 3: 7}  # of the splines, by the number of states on the grid
_PRECISE = 1e-7  # a misfit that needs no second try
_KRYLOV = 150  # directions that GMRES keeps; slow dynamics need many


def expected_values(approximation: Approximation, states: Array) -> tuple[Array, float]:
    """Each player's at each of `states` in period 0, and the largest misfit as a share of it.

    A value is NaN if payoffs go on for ever undiscounted. A player's share of its coalition's
    value may have kinks that the sum has not, and then gets a finer basis.
    """
    first = approximation.first
    found = _evaluated(approximation, first.now.basis, states)
    if found[1] <= max(_PRECISE, 10 * first.misfit):
        return found
    finer = _evaluated(approximation, Basis(3, _PIECES[len(first.box.low)]), states)
    return min(found, finer, key=lambda each: each[1])


def _evaluated(approximation: Approximation, basis: Basis, states: Array) -> tuple[Array, float]:
    first, horizon = approximation.first, approximation.horizon
    system = first.period.system
    is_finite = (system.discounts < 1) | horizon.ends
    discounts = np.where(is_finite, system.discounts, 0.0)

    @lru_cache(maxsize=1)
    def played(step: Step) -> Array:
        return step.nodes if basis == step.now.basis else step.play(step.box.lattice(basis.ticks))

    def worth(step: Step, y: Array, later: Valuation | None) -> Array:
        future = 0.0 if later is None else discounts * step.period.expected(later, y)
        return system.outcome(y).payoffs + future

    later: Valuation | None = None
    if not horizon.ends:
        later = _for_ever(approximation.steps[0], played(approximation.steps[0]), basis, discounts)
    elif system.scenario.game.terminal_payoffs:
        later = system.primitives.terminal_payoffs
    misfit = 0.0
    for period in reversed(range(1, max(horizon.periods, 2 - horizon.ends))):
        system.deadline.remaining()
        step = approximation.step(period)
        values = worth(step, played(step), later)
        later = ValueFunction.through(step.box, basis, values)
        errors = np.abs(later(played(step)[:, system.index.states]) - values).max(axis=0)
        misfit = max(misfit, errors.max() / max(np.abs(values).max(), 1e-300))
    values = worth(first, first.play(states), later)
    return np.where(is_finite, values, np.nan), misfit


def _for_ever(step: Step, y: Array, basis: Basis, discounts: Array) -> ValueFunction:
    box, system = step.box, step.period.system
    earned = ValueFunction.through(box, basis, system.outcome(y).payoffs).coefficients

    def net(coefficients: Array) -> Array:
        system.deadline.remaining()
        value = ValueFunction(box, basis, coefficients.reshape(earned.shape))
        later = ValueFunction.through(box, basis, discounts * step.period.expected(value, y))
        return coefficients - later.coefficients.ravel()

    operator = LinearOperator((earned.size,) * 2, net, dtype=float)
    found, failed = gmres(operator, earned.ravel(), rtol=1e-10, restart=_KRYLOV, maxiter=4)
    if failed:
        raise SolveError(f"The players' expected values do not settle on {basis}.")
    return ValueFunction(box, basis, found.reshape(earned.shape))
