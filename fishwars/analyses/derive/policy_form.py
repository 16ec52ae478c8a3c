"""This record holds rules of the states in closed form, with the values that they earn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from fishwars.analyses.derive.bellman import Formulas, Values
from fishwars.analyses.derive.closed_forms import ClosedForm
from fishwars.analyses.derive.samples import Points, evaluated
from fishwars.symbolic.algebra.roots import cubic_roots, functions_in, spread
from fishwars.symbolic.steady_case import SteadyCase


class Play(NamedTuple):
    """In one Markov regime, in terms of the states, the parameters and the named coefficients."""

    regime: Formulas  # the chains' values; empty in a game that has none
    controls: Formulas
    values: Values  # for one of each like group

    @property
    def where(self) -> str:
        stated = " and ".join(f"{chain} = {value}" for chain, value in self.regime.items())
        return f", where {stated}" if stated else ""


@dataclass(frozen=True)
class PolicyForm:
    kind: str
    states: list[sp.Symbol]
    plays: tuple[Play, ...]  # that of the start first
    distinct: tuple[sp.Symbol, ...]  # one control of each like group
    coefficients: Formulas  # each in terms of those before it, and of those that `left` fixes
    left: tuple[sp.Expr, ...]
    points: Points  # the parameters and coefficients at which it was verified, the user's first
    parameters: tuple[sp.Symbol, ...]
    limits: tuple[sp.Expr, ...]  # the bounds' slacks, which must not be negative along the path
    motion: tuple[sp.Expr, ...]  # each state's change under the first play, with mean shocks
    margins: tuple[sp.Expr, ...]  # positive at the root of Riccati's equation that is the right one

    @property
    def controls(self) -> Formulas:
        """The rules of all regimes, each as one expression."""
        tests = [sp.And(*(sp.Eq(*each) for each in play.regime.items())) for play in self.plays]
        return {
            c: sp.Piecewise(*zip((play.controls[c] for play in self.plays), tests, strict=True))
            for c in self.plays[0].controls
        }

    @property
    def open(self) -> list[sp.Symbol]:
        """The coefficients that have no formula."""
        held = sp.Tuple(*self.left, *self.coefficients.values()).free_symbols
        return sorted(held - {*self.parameters, *self.coefficients}, key=str)

    @property
    def at_rest(self) -> SteadyCase:
        """The equations of a steady state under the first play."""
        defined = self.coefficients | self.plays[0].controls
        unknowns = (*sorted([*self.open, *self.coefficients], key=str), *self.states)
        equations = (*self.left, *(symbol - e for symbol, e in defined.items()), *self.motion)
        return SteadyCase(self.parameters, (*unknowns, *self.controls), equations, self.limits)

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


def under(policy: Formulas, expression: sp.Expr, states: Sequence[sp.Symbol]) -> sp.Expr:
    """With the rules put in, and a state that scales a whole power taken out of it."""
    scaled = expression.xreplace(policy).replace(
        lambda e: e.is_Pow and not e.exp.is_Integer and not functions_in(e.base),
        lambda e: sp.factor(e.base) ** e.exp,
    )
    return spread(scaled, states)
