"""The conditions of a period after which nothing counts, or only the terminal payoffs.

Players may then take all that there is. A transition such as (x - c)^a has an infinite slope
there, and so has the guard that keeps it in range. That guard does not bind, but zero times its
slope is undefined. So in bounds and constraints a root of nothing counts as zero, and as flat.
"""

from functools import lru_cache

import sympy as sp

from fishwars.numerics import clock
from fishwars.solvers.infinite_slopes import program_of
from fishwars.solvers.variable_index import VariableIndex
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.program import Program


@lru_cache(maxsize=64)
@clock.paused()
def within_period(index: VariableIndex, *, ends: bool) -> Program:
    """The shadow prices are the slopes of the terminal payoffs if the game `ends`, or else zero."""
    c = index.conditions
    slacks = {pair.slack for pair in c.pairs}

    def is_root(part: sp.Basic) -> bool:
        return bool(part.is_Pow and not part.exp.is_integer and part.base in slacks)

    def flattened(part: sp.Expr) -> sp.Expr:
        return part.replace(is_root, lambda root: sp.Piecewise((root, root.base > 0), (0, True)))

    rooted = {pair.multiplier for pair in c.pairs if pair.slack.find(is_root)}
    expressions = index.expressions[index.within_period]
    if rooted:
        expressions[index.slacks] = map(flattened, expressions[index.slacks])
        expressions[index.stationarity] = (
            sp.Add(*(flattened(t) if symbols_in(t) & rooted else t for t in sp.Add.make_args(row)))
            for row in expressions[index.stationarity]
        )
    expressions += [sp.S.Zero] * (index.size - len(expressions))
    prices = c.ending if ends else {link.later: sp.S.Zero for link in c.shadow_prices}
    return program_of(c, index.steep, expressions, prices)
