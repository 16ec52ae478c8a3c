"""The knife-edge payoffs in SymPy, and the paper's conditions derived from them."""

from functools import cache

import sympy as sp

from ._curve import power_tail

R, m, c, N = sp.symbols("R m c N", positive=True)
s, s0, f = sp.symbols("s s0 f", positive=True)
rival_s0, rivals_f = sp.symbols("rival_s0 rivals_f", nonnegative=True)
v = sp.Function("v")

_biovalue = v(s) * R * sp.exp(-m * s - f * (s - s0))
_shared = sp.exp(-rivals_f * (s - rival_s0))
OWNER = f * sp.Integral(_biovalue, (s, s0, sp.oo)) - c * f
UNDERCUTTING = (
    f * sp.Integral(_biovalue, (s, s0, rival_s0))
    + f * sp.Integral(_biovalue * _shared, (s, rival_s0, sp.oo))
    - c * f
)
FOLLOWING = f * sp.Integral(_biovalue * _shared, (s, s0, sp.oo)) - c * f


@cache
def owner_conditions() -> tuple[sp.Eq, sp.Eq]:
    """Equations 4a and 4b, with what is gained on the left and what is lost on the right."""
    sides = []
    for slope in (OWNER.diff(s0) / f, OWNER.diff(f)):
        terms = sp.Add.make_args(sp.expand_mul(slope, deep=False))
        gained = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        sides.append(sp.Eq(gained, sp.expand_mul(gained - slope, deep=False), evaluate=False))
    return sides[0], sides[1]


@cache
def linear(payoff: sp.Expr) -> sp.Expr:
    """`OWNER` or `FOLLOWING` integrated, for v = s."""
    (integral,) = payoff.atoms(sp.Integral)
    numbers = integral.function / v(s)
    decay = sp.expand(-numbers.diff(s) / numbers)
    closed = sp.powsimp(
        sp.expand(numbers.subs(s, 0) * power_tail()(1, decay, s0), power_base=False)
    )
    return payoff.xreplace({integral: sp.factor(closed)})


@cache
def best_size(payoff: sp.Expr) -> sp.Expr:
    """The root of the condition on s0, for v = s."""
    slope = sp.factor(linear(payoff).diff(s0))
    (factor,) = (part for part in sp.Mul.make_args(slope) if part.has(s0) and not part.has(sp.exp))
    (size,) = sp.solve(factor, s0)
    return sp.factor(size)


def nash_size() -> sp.Expr:
    return best_size(FOLLOWING).subs(rivals_f, (N - 1) * f).subs((N - 1) * f + f, N * f)


def cardano(cost: sp.Expr, factor: sp.Expr = sp.S.One) -> sp.Expr:
    """The form of footnote 8's root, in which the paper has `cost` = c and `factor` = R."""
    radical = sp.cbrt(cost**2 * (27 * m + 3 * sp.sqrt(3 * (1 - m * s0) ** 3 / cost + 81 * m**2)))
    return factor * radical / (3 * cost) - (1 - m * s0) / radical - m


def impulse(peak: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The biovalue caught and the profit, when the best effort F is spent at once on `peak`."""
    F, x = sp.symbols("F x", positive=True)
    caught = x * (1 - sp.exp(-F))
    profit = caught - c * F
    (best,) = sp.solve(profit.diff(F), F)
    caught, profit = (sp.expand_mul(e.subs(F, best)).subs(x, peak) for e in (caught, profit))
    return caught, profit
