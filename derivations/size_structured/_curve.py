"""A quantity per fish as a function of size, and SymPy's integral of it where there is one."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import special
from scipy.interpolate import PPoly
from sympy.utilities.lambdify import implemented_function

SIZE = sp.Symbol("s", real=True)
Function = Callable[[Any], Any]

_LARGEST_EXPONENT = 500  # beyond it exp() overflows, or its partner underflows
_MOST_CANCELLATION = 1e3
_LARGEST_EXPANSION = 64


class Curve:
    """An expression in the size alone, compiled for arrays."""

    def __init__(self, expression: sp.Expr) -> None:
        whole = {x: sp.Integer(int(x)) for x in expression.atoms(sp.Float) if float(x).is_integer()}
        self.expression = expression.xreplace(whole).replace(
            lambda part: isinstance(part, sp.Max | sp.Min | sp.Abs | sp.Heaviside | sp.sign),
            lambda part: part.rewrite(sp.Piecewise),
        )
        self._value = compiled(self.expression)

    def __call__(self, size: Any) -> Any:
        return self._value(size)

    @cached_property
    def slope(self) -> Function:
        return compiled(self.expression.diff(SIZE))

    @property
    def switches(self) -> list[sp.Expr]:
        """Expressions that change sign where the curve passes from one piece to the next."""
        return [test.lhs - test.rhs for test in self.expression.atoms(sp.Rel)]

    @cached_property
    def terms(self) -> list[tuple[float, float, float]] | None:
        """The curve as a sum of factor * s^power * exp(rate*s), if it is one."""
        sums = [p.exp for p in self.expression.atoms(sp.Pow) if p.base.is_Add and p.exp.is_Integer]
        if self.switches or sp.prod([abs(power) + 1 for power in sums]) > _LARGEST_EXPANSION:
            return None
        found = []
        for term in sp.Add.make_args(sp.expand(self.expression)):
            factor, rest = term.as_independent(SIZE, as_Add=False)
            power = rate = 0.0
            for part in sp.Mul.make_args(rest) if rest != 1 else ():
                base, exponent = part.as_base_exp()
                if base == SIZE and exponent.is_number and exponent >= 0:
                    power += float(exponent)
                elif base == sp.E and (exponent / SIZE).is_number:
                    rate += float(exponent / SIZE)
                else:
                    return None
            found.append((float(factor), power, rate))
        return found

    def exact_tail(self, size: float, decay: float) -> tuple[float, float] | None:
        """`Cohort.tail` in closed form; None without one, or where rounding would spoil it."""
        if self.terms is None or decay * size > _LARGEST_EXPONENT:
            return None
        factor, power, rate = np.array(self.terms).T
        with np.errstate(all="ignore"):
            plain, raised = factor * _compiled_tail()(
                np.array([power, power + 1]), decay - rate, size
            )
            total, scale = plain.sum(), np.exp(decay * size)
            sound = np.abs(plain).sum() <= _MOST_CANCELLATION * abs(total)
            found = float(total * scale), float((raised.sum() - size * total) * scale)
        return found if sound and np.isfinite(found).all() else None


@cache
def power_tail() -> sp.Lambda:
    """(k, b, s) to the integral of t^k*exp(-b*t) from s on."""
    t, k, b, s = sp.symbols("t k b s", positive=True)
    primitive = sp.gammasimp(sp.integrate(t**k * sp.exp(-b * t), t, meijerg=True))
    # The lower gamma function's limit less its value at s is the upper one, with no subtraction.
    return sp.Lambda((k, b, s), primitive.replace(sp.lowergamma, sp.uppergamma).subs(t, s))


@cache
def _compiled_tail() -> Callable[..., Any]:
    upper = {"upper": lambda a, x: special.gamma(a) * special.gammaincc(a, x)}
    tail = power_tail()
    body = tail.expr.replace(sp.uppergamma, sp.Function("upper"))
    return sp.lambdify(tail.variables, body, [upper, "scipy"])


def compiled(expression: sp.Expr) -> Function:
    """A function of an array of sizes. A table's pieces are looked up, not all evaluated."""
    splines = {
        table: implemented_function(sp.Dummy("table").name + str(index), spline)(SIZE)
        for index, table in enumerate(expression.atoms(sp.Piecewise))
        if (spline := _spline(table)) is not None
    }
    raw = sp.lambdify(SIZE, expression.xreplace(splines), "scipy")

    def function(size: Any) -> Any:
        size = np.asarray(size, dtype=float)
        with np.errstate(all="ignore"):
            return raw(size) + np.zeros_like(size)

    return function


def _spline(table: sp.Piecewise) -> Function | None:
    """Polynomials on `s < knot`, for rising positive knots, and one more after the last."""
    tests = [test for _, test in table.args[:-1]]
    if not all(isinstance(t, sp.Lt) and t.lhs == SIZE and t.rhs.is_number for t in tests):
        return None
    knots = [0.0, *(float(test.rhs) for test in tests)]
    pieces = [piece for piece, _ in table.args]
    if table.args[-1].cond != sp.true or np.any(np.diff(knots) <= 0):
        return None
    if not all(piece.is_polynomial(SIZE) for piece in pieces):
        return None
    local = [
        sp.Poly(piece.xreplace({SIZE: SIZE + knot}), SIZE).all_coeffs()
        for piece, knot in zip(pieces, knots, strict=True)
    ]
    order = max(map(len, local))
    columns = [[0.0] * (order - len(each)) + list(map(float, each)) for each in local]
    spline = PPoly(np.array(columns).T, [*knots, knots[-1] + 1])
    return lambda size: spline(size)
