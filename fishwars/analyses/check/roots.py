"""In continuous time a claim can name the real parts of a steady state's eigenvalues.

Near a steady state its case's equations G(y) = 0 become J dy = B d(dy)/dt, with J = dG/dy. B has
1 where a state's equation meets that state, -1 where a costate's meets that costate, and else 0.
The eigenvalues are the finite roots s of det(J - s B) = 0.
"""

import numpy as np
import sympy as sp

from fishwars.numerics.arrays import Array
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.steady_case import SteadyCase

_INFINITE = 1e-6  # of the largest reciprocal; a singular arc's double zero is only so precise
_MOST_UNKNOWNS = 8  # beyond them a symbolic determinant takes long


def masses(conditions: Conditions, case: SteadyCase, is_ruled: bool) -> Array:
    """B. Under rules of the states, the costates have no motion of their own."""
    found = np.zeros((len(case.equations), len(case.unknowns)))
    first = len(conditions.controls if is_ruled else conditions.stationarity)
    links = conditions.states + conditions.shadow_prices * (not is_ruled)
    for row, link in enumerate(links, first):
        found[row, case.unknowns.index(link.now)] = 1 if link in conditions.states else -1
    return found


def real_parts(case: SteadyCase, mass: Array, y: Array, parameters: Array, rank: int) -> Array:
    """That of this `rank` from the least, at each row of `y`; NaN where there is none."""
    found = np.full(len(y), np.nan)
    jacobians = case.program.jacobian(y, parameters)[:, : len(mass)]
    live = np.flatnonzero(np.isfinite(jacobians).all(axis=(1, 2)))
    columns = np.flatnonzero(mass.any(axis=0))
    if len(mass) != len(case.unknowns) or rank >= len(columns):
        return found
    live = live[np.linalg.slogdet(jacobians[live])[0] != 0]
    inverse = np.linalg.solve(jacobians[live], mass[None, :, columns])[:, columns]
    reciprocals = np.linalg.eigvals(inverse)
    sizes = np.abs(reciprocals)
    is_finite = sizes > _INFINITE * sizes.max(axis=1, keepdims=True)
    parts = np.where(is_finite, reciprocals.real, np.nan) / np.where(is_finite, sizes, 1) ** 2
    found[live] = np.sort(parts, axis=1)[:, rank]
    return found


def formulas(case: SteadyCase, mass: Array) -> tuple[list[sp.Expr], sp.Expr]:
    """One or two eigenvalues in the unknowns, the least first, and their discriminant.

    There are none if the characteristic polynomial is of another degree.
    """
    s = sp.Dummy()
    if len(case.unknowns) - len(case.pinned) > _MOST_UNKNOWNS or len(mass) != len(case.unknowns):
        return [], sp.S.One
    pencil = sp.Matrix(case.equations).jacobian(case.unknowns) - s * sp.Matrix(mass.astype(int))
    lead, *rest = sp.Poly(pencil.xreplace(case.pinned).det("berkowitz"), s).all_coeffs()
    if len(rest) != 2:
        return [-rest[0] / lead] if len(rest) == 1 else [], sp.S.One
    half, product = sp.cancel(-rest[0] / lead / 2), sp.cancel(rest[1] / lead)
    square = sp.factor(half**2 - product)
    return [half - sp.sqrt(square), half + sp.sqrt(square)], square
