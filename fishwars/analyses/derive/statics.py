"""Comparative statics of a steady state, by the implicit function theorem.

With equations G(y, p) = 0, the slopes dy/dp solve G_y dy/dp = -G_p. They are computed at the
parameters set and at seeded ones. Where those agree in sign, SymPy tries to prove the sign.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import sympy as sp

from fishwars.analyses.derive.provisos import GAVE_UP, CaseAlgebra
from fishwars.analyses.derive.samples import Points, columns, count_of, one_of
from fishwars.numerics.arrays import Array
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.program import Program
from fishwars.symbolic.steady_case import SteadyCase

_SINGULAR = 1e-11  # smaller singular values are rounding, as along a continuum
_ROUNDING = 1e-8  # a share of the terms of a slope, below which it is zero


def slopes(case: SteadyCase, quantities: Sequence[sp.Expr], points: Points) -> Array:
    """Shaped (points, quantities, parameters). NaN where the equations do not fix a slope."""
    symbols, rows, size = (
        (*case.unknowns, *case.parameters),
        len(case.equations),
        len(case.unknowns),
    )
    y = columns(points, symbols)
    scales = np.where(y != 0, np.abs(y), 1.0)
    program = Program([*case.equations, *quantities], symbols, ())
    jacobian = program.jacobian(y, np.empty((len(y), 0))) * scales[:, None, :]
    is_finite = np.isfinite(jacobian[:, :rows, :size]).all(axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        norms = np.abs(jacobian[:, :rows, :size]).sum(axis=2, keepdims=True)
        system = jacobian[:, :rows] / np.where(norms > 0, norms, 1)
        matrix, push = np.where(is_finite, system[..., :size], 0), system[..., size:]
        by_y, direct = jacobian[:, rows:, :size], jacobian[:, rows:, size:]
        inverse = np.linalg.pinv(matrix, _SINGULAR)
        moves = -inverse @ push
        found = direct + by_y @ moves
        terms = np.abs(direct) + np.abs(by_y).sum(axis=2, keepdims=True) * np.abs(moves).max(
            axis=1, keepdims=True, initial=0
        )
        found[np.abs(found) <= _ROUNDING * terms] = 0
        # A quantity that varies along a continuum has no slope; nor has any, with no solution near.
        loose = np.abs(by_y @ inverse @ matrix - by_y).sum(axis=2) > 1e-6 * np.abs(by_y).sum(axis=2)
        misfit = np.abs(matrix @ moves + push).sum(axis=1) > 1e-6 * np.abs(push).sum(axis=1)
    found[loose[:, :, None] | misfit[:, None, :] | ~is_finite] = np.nan
    return found / scales[:, None, size:]


class SignProofs:
    """The `facts` are positive inside the case. `moves` are the unknowns' slopes at the points.

    The equations eliminate whatever is simplest, which is often a parameter, or the
    `unknowns_first`. Each way proves some signs that the other does not.
    """

    def __init__(
        self,
        case: SteadyCase,
        facts: Sequence[sp.Expr],
        points: Points,
        moves: Array,
        unknowns_first: bool,
    ) -> None:
        self.case, self.facts = case, facts
        row = min(1, count_of(points) - 1)  # a draw, since values that were set can be special
        self.moves = {
            (unknown, by): sp.Symbol(f"[d{unknown}/d{by}]", real=True)
            for unknown in case.unknowns
            for by in case.parameters
        }
        self.algebra = CaseAlgebra(
            case.equations, one_of(points, row), case.unknowns * unknowns_first
        )
        self.algebra.use_the_rest()
        self.algebra.witness |= dict(zip(self.moves.values(), moves[row].ravel(), strict=True))

    def signs(self, by: sp.Symbol, quantities: Mapping[str, sp.Expr]) -> Iterator[tuple[str, str]]:
        """For each quantity whose slope has a proved sign: "+", "-" or "0"."""
        moves = {unknown: self.moves[unknown, by] for unknown in self.case.unknowns}

        def slope(e: sp.Expr) -> sp.Expr:
            return partial(e, by) + sp.Add(*(partial(e, u) * move for u, move in moves.items()))

        with suppress(*GAVE_UP):
            prover = self.algebra.knowing(self.facts)
            prover.assume(map(slope, self.case.equations), [*moves.values()])
            for name, quantity in quantities.items():
                if not prover.space.ratio(slope(quantity)).top:
                    yield name, "0"
                elif (sign := prover.sign(slope(quantity))) and sign.strict:
                    yield name, "+" if sign.way > 0 else "-"
