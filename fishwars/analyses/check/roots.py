"""In continuous time a claim can name the real parts of a steady state's eigenvalues.

Near a steady state its case's equations G(y) = 0 become J dy = B d(dy)/dt, with J = dG/dy. B has
1 where a state's equation meets that state, -1 where a costate's meets that costate, and else 0.
The eigenvalues are the finite roots s of det(J - s B) = 0.
"""

from typing import NamedTuple

import numpy as np
import sympy as sp

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.steady_case import SteadyCase

_MOST_UNKNOWNS = 8  # beyond them a symbolic determinant takes long


class Pencil(NamedTuple):
    case: SteadyCase
    mass: Array  # B
    finite: int  # how many of its eigenvalues are; a singular arc has none

    @classmethod
    def of(cls, conditions: Conditions, case: SteadyCase, finite: int, is_ruled: bool) -> "Pencil":
        """Under rules of the states, the costates have no motion of their own."""
        mass = np.zeros((len(case.equations), len(case.unknowns)))
        first = len(conditions.controls if is_ruled else conditions.stationarity)
        links = conditions.states + conditions.shadow_prices * (not is_ruled)
        for row, link in enumerate(links, first):
            mass[row, case.unknowns.index(link.now)] = 1 if link in conditions.states else -1
        return cls(case, mass, finite if len(mass) == len(case.unknowns) else 0)

    def real_parts(self, y: Array, parameters: Array, rank: int) -> Array:
        """That of this `rank` from the least, at each row of `y`; NaN where there is none."""
        require_rank(rank, self.finite)
        found, columns = np.full(len(y), np.nan), np.flatnonzero(self.mass.any(axis=0))
        jacobians = self.case.program.jacobian(y, parameters)[:, : len(self.mass)]
        live = np.flatnonzero(np.isfinite(jacobians).all(axis=(1, 2)))
        live = live[np.linalg.slogdet(jacobians[live])[0] != 0]
        inverse = np.linalg.solve(jacobians[live], self.mass[None, :, columns])[:, columns]
        with np.errstate(all="ignore"):
            roots = 1 / np.linalg.eigvals(np.nan_to_num(inverse))
        finite = np.take_along_axis(roots, np.argsort(np.abs(roots))[:, : self.finite], axis=1)
        found[live] = np.sort(finite.real)[:, rank]
        return found

    def formulas(self) -> tuple[list[sp.Expr], sp.Expr]:
        """One or two eigenvalues in the unknowns, the least first, and their discriminant."""
        case, s = self.case, sp.Dummy()
        if self.finite > 2 or len(case.unknowns) - len(case.pinned) > _MOST_UNKNOWNS:
            return [], sp.S.One
        jacobian = sp.Matrix(case.equations).jacobian(case.unknowns).xreplace(case.pinned)
        determinant = (jacobian - s * sp.Matrix(self.mass.astype(int))).det("berkowitz")
        lead, *rest = sp.Poly(determinant, s).all_coeffs()
        if not len(rest) == self.finite == 2:
            return [-rest[0] / lead] if len(rest) == 1 else [], sp.S.One
        half, product = sp.cancel(-rest[0] / lead / 2), sp.cancel(rest[1] / lead)
        square = sp.factor(half**2 - product)
        return [half - sp.sqrt(square), half + sp.sqrt(square)], square


def require_rank(rank: int, count: int) -> None:
    if rank >= count:
        raise SolveError(
            f"There is no eigenvalue[{rank + 1}], since this steady state has {count or 'none'}. A "
            "state that a singular arc or a bound holds in place has no eigenvalue."
        )
