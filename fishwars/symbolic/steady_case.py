"""A case of the steady-state system is an active set: it says which bounds bind.

Each complementarity pair then becomes one equation and one inequality.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from fishwars.model.errors import unknown_name
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.exact import exact
from fishwars.symbolic.program import Program


@dataclass(frozen=True, eq=False)
class SteadyCase:
    """`equations` are zero, and `margins` are positive inside the case."""

    parameters: tuple[sp.Symbol, ...]
    unknowns: tuple[sp.Symbol, ...]
    equations: tuple[sp.Expr, ...]
    margins: tuple[sp.Expr, ...]

    @cached_property
    def pinned(self) -> dict[sp.Symbol, sp.Expr]:
        """The unknowns that an equation sets to zero outright."""
        return {e: sp.S.Zero for e in self.equations if e in self.unknowns}

    @cached_property
    def program(self) -> Program:
        return Program(self.equations + self.margins, self.unknowns, self.parameters)

    @cached_property
    def by_parameters(self) -> Program:
        return Program(self.equations, self.parameters, self.unknowns)


def steady_case(
    conditions: Conditions, binding: Collection[str] = (), kinks: Collection[str] = ()
) -> SteadyCase:
    """`kinks` are followers' bounds that bind with a multiplier of zero."""
    labels = dict.fromkeys(pair.label for pair in conditions.pairs)
    for label in (*binding, *kinks):
        if label not in labels:
            raise unknown_name("bound", label, labels)
    return _case(conditions, frozenset((*binding, *kinks)), frozenset(kinks))


@lru_cache(maxsize=64)
def _case(conditions: Conditions, binding: frozenset[str], kinks: frozenset[str]) -> SteadyCase:
    equations, margins = list(conditions.steady_equations()), []
    for index, pair in enumerate(conditions.pairs):
        slack, active = conditions.in_steady_state(pair.slack), pair.label in binding
        if pair.partner is not None and pair.partner < index:  # on a follower's multiplier
            active = not active or pair.label in kinks
        equations.append(slack if active else pair.multiplier)
        if not active:
            margins.append(slack)
        elif pair.partner is None or pair.label in kinks:
            margins.append(pair.multiplier)
    return SteadyCase(
        conditions.parameters,
        tuple(map(conditions.in_steady_state, conditions.unknowns)),
        tuple(map(exact, equations)),
        tuple(map(exact, margins)),
    )
