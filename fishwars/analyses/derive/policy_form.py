"""This record holds rules of the states in closed form, with the values that they earn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from fishwars.analyses.derive.closed_forms import ClosedForm
from fishwars.analyses.derive.samples import Points, evaluated
from fishwars.symbolic.algebra.roots import cubic_roots, functions_in, spread
from fishwars.symbolic.steady_case import SteadyCase

Formulas = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class PolicyForm:
    """`controls` and `values` are in the states, the parameters and the named coefficients."""

    kind: str
    states: list[sp.Symbol]
    controls: Formulas
    distinct: tuple[sp.Symbol, ...]  # one control of each like group
    values: dict[str, sp.Expr]  # by coalition, for one of each like group
    coefficients: Formulas  # each in terms of those before it, and of those that `left` fixes
    left: tuple[sp.Expr, ...]
    limits: tuple[sp.Expr, ...]  # the bounds' slacks, which must not be negative along the path
    points: Points  # the parameters and coefficients at which it was verified, the user's first
    at_rest: SteadyCase
    motion: tuple[sp.Expr, ...]  # each state's change under the rules
    margins: tuple[sp.Expr, ...]  # positive at the root of Riccati's equation that is the right one

    def root_of_cubic(self) -> Formulas:
        """The one open coefficient's formula, if a cubic with three real roots fixes it."""
        if len(self.left) == len(self.open) == 1:
            (unknown,) = self.open
            for root in cubic_roots(self.left[0], unknown):
                if np.allclose(evaluated(root, self.points), self.points[unknown], atol=0):
                    return {unknown: root}
        return {}

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        """With the rules and the coefficients' formulas put in."""
        return ClosedForm(self.coefficients | self.controls, ()).explicit(expression)

    def under_the_rules(self, expression: sp.Expr) -> sp.Expr:
        return under(self.controls, expression, self.states)

    @property
    def open(self) -> list[sp.Symbol]:
        """The coefficients that have no formula."""
        held = sp.Tuple(*self.left, *self.coefficients.values()).free_symbols
        return sorted(held - {*self.at_rest.parameters, *self.coefficients}, key=str)


def under(policy: Formulas, expression: sp.Expr, states: Sequence[sp.Symbol]) -> sp.Expr:
    """With the rules put in, and a state that scales a whole power taken out of it."""
    scaled = expression.xreplace(policy).replace(
        lambda e: e.is_Pow and not e.exp.is_Integer and not functions_in(e.base),
        lambda e: sp.factor(e.base) ** e.exp,
    )
    return spread(scaled, states)
