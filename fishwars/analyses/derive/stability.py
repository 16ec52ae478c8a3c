"""Conditions for a steady state to be stable, in games of one or two states.

The conditions of a period are linearised, with every unknown growing by the factor z. Their
determinant is the characteristic polynomial. The steady state is stable if as many of its roots lie
inside the unit circle as there are states (Blanchard and Kahn). For a quadratic z**2 - T z + D,

    both do if |T| < 1 + D < 2 (Jury), and just one does if |T| > |1 + D|.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import sympy as sp

from fishwars.analyses.derive.cases import Case, Likeness
from fishwars.analyses.derive.notation import fresh
from fishwars.symbolic.algebra.ratios import Ratio, TooHardError, coefficients
from fishwars.symbolic.algebra.roots import Terms
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.exact import exact
from fishwars.symbolic.steady_case import steady_case

Z = sp.Symbol("[z]", real=True)
_HIGHEST_DEGREE = 4  # beyond it, the solver's eigenvalues say more than the coefficients
_MOST_TERMS = 300  # of an entry; a longer one gives no condition that anyone would read


@dataclass(frozen=True)
class Stability:
    """`polynomial` in `root` is monic, and its coefficients are the `definitions`."""

    root: sp.Symbol
    polynomial: sp.Expr
    definitions: dict[sp.Symbol, sp.Expr]
    tests: tuple[sp.Rel, ...]  # all hold just if it is stable; there may be none to give
    remark: str
    values: dict[sp.Symbol, float] = field(default_factory=dict)  # at the parameters set

    @property
    def is_met(self) -> bool:
        return all(
            test.xreplace({s: sp.Float(v) for s, v in self.values.items()}).doit()
            for test in self.tests
        )


def linearised(conditions: Conditions, case: Case, likeness: Likeness) -> list[list[sp.Expr]]:
    """The matrix whose determinant is zero at each root `Z`."""
    steady = steady_case(conditions, *case)
    likeness = Likeness() if likeness.merges_states(conditions) else likeness
    dropped = steady.pinned.keys() | likeness.same.keys()
    unknowns = [u for u in conditions.unknowns if conditions.in_steady_state(u) not in dropped]

    def merged(expression: sp.Expr) -> sp.Expr:
        return likeness.merged(exact(expression).xreplace(steady.pinned))

    count = len(conditions.pairs)
    within = [c.gradient for c in conditions.stationarity] + [
        *steady.equations[len(steady.equations) - count :]
    ]
    rows = [e for e in dict.fromkeys(map(merged, within)) if e != 0]
    rows += [merged(link.rule) - Z * link.now for link in conditions.states if link.now in unknowns]
    rows += [
        Z * merged(link.rule) - link.later
        for link in conditions.shadow_prices
        if link.later in unknowns
    ]
    return [[conditions.in_steady_state(partial(row, u)) for u in unknowns] for row in rows]


def characteristic(matrix: list[list[sp.Expr]]) -> list[sp.Expr]:
    """The determinant's coefficients of 1, Z, Z**2 and so on, up to a common factor."""
    if any(len(row) != len(matrix) for row in matrix):
        raise TooHardError
    space = Terms([Z, *(entry for row in matrix for entry in row)])
    determinant = Ratio(space.ring.one)
    space.variable(Z)  # so it is the first variable
    rows = [dict(enumerate(map(space.ratio, row))) for row in matrix]
    while rows:
        entries = [(e, row, j) for row in rows for j, e in row.items() if e.top]
        if not entries or max(len(e.top) for e, *_ in entries) > _MOST_TERMS:
            raise TooHardError
        pivot, first, column = min(
            entries, key=lambda each: (each[0].top.degree(0), len(each[0].top))
        )
        determinant, inverse = determinant * pivot, pivot**-1
        rows = [
            {j: e - share * first[j] for j, e in row.items() if j != column}
            for row in rows
            if row is not first
            for share in [row[column] * inverse]
        ]
    return [
        space.expression(Ratio(part, determinant.bottom))
        for part in coefficients(determinant.top, 0)
    ]


def stability(
    parts: Sequence[sp.Expr],
    states: int,
    discount: sp.Expr | None,
    taken: Collection[str],
    shorten: Callable[[sp.Expr], sp.Expr],
) -> Stability:
    """From the polynomial's coefficients. `discount` is that of any sole optimiser."""
    zeros = next(power for power, part in enumerate(parts) if part != 0)
    monic = [part / parts[-1] for part in parts[zeros:-1]]
    if len(monic) > _HIGHEST_DEGREE:
        raise TooHardError
    degree, needed, z = len(monic), states - zeros, fresh("z", taken)
    names = {1: ["J"], 2: ["D", "T"]}.get(degree) or [f"k{n}" for n in range(degree)]
    signs = [1, -1] if degree == 2 else [-1] * degree
    symbols = [fresh(name, taken) for name in names]
    definitions = {s: shorten(way * e) for s, way, e in zip(symbols, signs, monic, strict=True)}
    polynomial = z**degree + sp.Add(
        *(w * s * z**n for n, (w, s) in enumerate(zip(signs, symbols, strict=True)))
    )
    remark = {0: "", 1: "One root is zero. "}.get(zeros, "Two roots are zero. ")
    tests: list[sp.Rel] = []
    if needed <= 0:
        remark += "From nearby, the steady state is reached exactly, so it is stable."
    elif degree == needed == 1:
        tests = [sp.Lt(abs(symbols[0]), 1, evaluate=False)]
    elif degree == needed == 2:
        D, T = symbols
        tests = [sp.Lt(abs(T), 1 + D, evaluate=False), sp.Lt(D, 1, evaluate=False)]
    elif degree == 2:
        D, T = symbols
        tests = [sp.Gt(abs(T), abs(1 + D), evaluate=False)]
        remark += "It is stable if it is a saddle, with just one root inside the unit circle."
    else:
        inside = "one root lies" if needed == 1 else "two roots lie"
        remark += f"It is stable if at least {inside} inside the unit circle."
        if discount is not None and degree == 2 * needed:
            remark += f" The roots come in pairs whose product is {shorten(1 / discount)}."
    return Stability(
        z, z**zeros * polynomial, dict(reversed(definitions.items())), tuple(tests), remark.strip()
    )
