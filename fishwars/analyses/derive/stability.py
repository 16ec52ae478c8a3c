"""Conditions for a steady state to be stable, in games of one or two states.

The conditions of a period are linearised, with every unknown growing by the factor z. Their
determinant is the characteristic polynomial. The steady state is stable if as many of its roots lie
inside the unit circle as there are states (Blanchard and Kahn). For a quadratic z**2 - T z + D,

    both do if |T| < 1 + D < 2 (Jury), and just one does if |T| > |1 + D|.

In continuous time every unknown grows at the rate z, and negative real parts count. Both roots of
the quadratic have one if T < 0 < D (Routh and Hurwitz), and just one does if D < 0.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import sympy as sp

from fishwars.analyses.derive.cases import Case, Likeness
from fishwars.analyses.derive.notation import fresh
from fishwars.symbolic.algebra.ratios import Ratio, TooHardError, coefficients
from fishwars.symbolic.algebra.roots import Terms
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.conditions import Conditions, discount_rate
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
    states = [link for link in conditions.states if link.now in unknowns]
    prices = [link for link in conditions.shadow_prices if link.later in unknowns]
    if conditions.is_continuous:
        rows += [merged(link.rule) - (1 + Z) * link.now for link in states]
        rows += [merged(link.rule) - (1 - Z) * link.later for link in prices]
    else:
        rows += [merged(link.rule) - Z * link.now for link in states]
        rows += [Z * merged(link.rule) - link.later for link in prices]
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
    conditions: Conditions,
    most: int,
    taken: Collection[str],
    shorten: Callable[[sp.Expr], sp.Expr],
) -> Stability:
    """From the polynomial's coefficients. `most` is its degree if no control is singular."""
    flows = conditions.is_continuous
    zeros = 0 if flows else next(power for power, part in enumerate(parts) if part != 0)
    monic = [part / parts[-1] for part in parts[zeros:-1]]
    if len(monic) > _HIGHEST_DEGREE:
        raise TooHardError
    degree, states, z = len(monic), len(conditions.states), fresh("z", taken)
    names = {1: ["J"], 2: ["D", "T"]}.get(degree) or [f"k{n}" for n in range(degree)]
    signs = [1, -1] if degree == 2 else [-1] * degree
    symbols = [fresh(name, taken) for name in names]
    definitions = {s: shorten(way * e) for s, way, e in zip(symbols, signs, monic, strict=True)}
    polynomial = z**degree + sp.Add(
        *(w * s * z**n for n, (w, s) in enumerate(zip(signs, symbols, strict=True)))
    )
    remark = {0: "", 1: "One root is zero. "}.get(zeros, "Two roots are zero. ")
    needed = states - zeros
    if flows and degree < most:  # a singular control takes a state's root, and its costates'
        needed = degree if most == states else states - (most - degree + 1) // 2
        remark = "On a singular arc or at a bound, a state is brought to rest in finite time. "
    where = "with a negative real part" if flows else "inside the unit circle"
    tests = _tests(symbols, needed, flows)
    if needed <= 0:
        remark += "From nearby, the steady state is reached exactly, so it is stable."
    elif degree == 2 > needed:
        remark += f"It is stable if it is a saddle, with just one root {where}."
    elif not tests:
        remark += (
            f"It is stable if it has at least {('one root', 'two roots')[needed - 1]} {where}."
        )
        if len(conditions.problems) == 1 and conditions.shadow_prices and degree == 2 * needed:
            discount = exact(conditions.discount)
            pairs = ("sum", discount_rate(discount)) if flows else ("product", 1 / discount)
            remark += f" The roots come in pairs whose {pairs[0]} is {shorten(pairs[1])}."
            if flows:  # Dockner's conditions: z**2 - k3*z/2 then solves a quadratic
                k0, _, k2, k3 = symbols
                tests = [(k0, 0), (-k2, sp.sqrt(k3**4 / 16 - 4 * k0))]
    relations = tuple(sp.Lt(*sides, evaluate=False) for sides in tests)
    ordered = dict(reversed(definitions.items()))
    return Stability(z, z**zeros * polynomial, ordered, relations, remark.strip())


def _tests(symbols: list[sp.Symbol], needed: int, flows: bool) -> list[tuple[sp.Expr, sp.Expr]]:
    """Pairs of which the first must be the less, for `needed` stable roots among at most two."""
    if len(symbols) == needed == 1:
        return [(symbols[0], 0) if flows else (abs(symbols[0]), 1)]
    if len(symbols) != 2 or needed <= 0:
        return []
    D, T = symbols
    if needed == 2:
        return [(T, 0), (0, D)] if flows else [(abs(T), 1 + D), (D, 1)]
    return [(D, 0) if flows else (abs(1 + D), abs(T))]
