"""Comparative statics of the first and second order, by the implicit function theorem.

With G(y, p) = 0 and J = dG/dy, the slopes by p_a solve J y_a = -G_a. Those of the second order
solve J y_ab = -R, where R is the rest of G's second total derivative.
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from fishwars.analyses.check.symbols import By
from fishwars.numerics.arrays import Array
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.program import Program
from fishwars.symbolic.steady_case import SteadyCase

_SHAKES = 6  # random perturbations, enough to show the size of an error


def second_slope(
    case: SteadyCase,
    values: dict[sp.Symbol, float],
    errors: dict[sp.Symbol, float],
    unknown: sp.Symbol,
    by: By,
) -> tuple[float, float]:
    """At one steady state, with how far it moves when that is shaken by its errors."""
    found = sensitivities(case, *shaken(case, values, errors), by)[:, case.unknowns.index(unknown)]
    scale = abs(values[unknown]) / np.prod([abs(values[each]) or 1 for each in by])
    return float(found[0]), float(np.ptp(found) + 1e-11 * (abs(found[0]) + scale))


def shaken(
    case: SteadyCase, values: dict[sp.Symbol, float], errors: dict[sp.Symbol, float]
) -> tuple[Array, Array]:
    """Rows of unknowns, all but the first moved by their errors, and the parameters of each."""
    y, p = (np.array([values[s] for s in part]) for part in (case.unknowns, case.parameters))
    dice = np.random.default_rng(0).choice([-1.0, 1.0], size=(_SHAKES, len(y)))
    dice[0] = 0
    return y + dice * [errors[symbol] for symbol in case.unknowns], np.tile(p, (_SHAKES, 1))


def sensitivities(case: SteadyCase, y: Array, parameters: Array, by: By) -> Array:
    """Every unknown's derivative at each row of `y`; NaN where the row has no value."""
    live = np.flatnonzero(np.isfinite(y).all(axis=1))
    found, y, parameters = np.full(y.shape, np.nan), y[live], parameters[live]
    scales = np.where(y == 0, 1, np.abs(y))
    with np.errstate(all="ignore"):
        matrix = case.program.jacobian(y, parameters)[:, : len(case.equations)] * scales[:, None]
        norms = np.abs(matrix).sum(axis=2)
        matrix = np.nan_to_num(matrix / norms[:, :, None], posinf=0, neginf=0)

        def solved(push: Array) -> Array:
            right = (push / norms)[:, :, None]
            try:
                return -np.linalg.solve(matrix, right)[:, :, 0] * scales
            except np.linalg.LinAlgError:  # singular or not square
                return -(np.linalg.pinv(matrix) @ right)[:, :, 0] * scales

        pushes = case.by_parameters.jacobian(parameters, y)
        slopes = [solved(pushes[:, :, case.parameters.index(each)]) for each in by]
        if len(by) == 2:
            slopes = [solved(_rest(case, by).values(np.hstack([y, *slopes]), parameters))]
    found[live] = slopes[0]
    return found


@lru_cache(maxsize=32)
def _rest(case: SteadyCase, by: By) -> Program:
    """R, from the unknowns and their slopes by each of the two parameters."""
    rest, variables = case.equations, [*case.unknowns]
    for order, parameter in enumerate(by):
        slopes = {u: sp.Symbol(f"slope{order}[{u}]", real=True) for u in case.unknowns}
        rest = tuple(
            partial(e, parameter) + sum(partial(e, u) * slope for u, slope in slopes.items())
            for e in rest
        )
        variables += slopes.values()
    return Program(rest, variables, case.parameters)
