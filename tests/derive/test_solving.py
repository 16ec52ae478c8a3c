"""Equations that elimination solves in closed form, against roots found by bisection."""

import pytest
import sympy as sp
from scipy.optimize import brentq

from fishwars.symbolic.algebra.ratios import TooHardError
from fishwars.symbolic.algebra.roots import roots
from fishwars.symbolic.algebra.solving import eliminate
from fishwars.symbolic.evaluate import number

x, y, a, b, c = sp.symbols("x y a b c", real=True)
VALUES = {a: 0.37, b: 1.9, c: 2.6}


@pytest.mark.parametrize(
    "equation",
    [
        b * x**a - c * x,
        (x / b) ** c - a,
        x + b * sp.sqrt(x) - c,
        x ** (2 * a) + b * x**a - c,
        sp.log(b / x) - a,
        c**x - b,
        (1 - b * x) * sp.exp(-x) - a,
        b * x + sp.exp(a * x) - c,
        x * sp.log(x) - a,
        sp.log(1 + x) + b * x - c,
        x**-c - b * (3 - x) ** -c,
        a * (a * x**b + 1) ** (1 / b) - x,
    ],
    ids=str,
)
def test_one_equation(equation):
    root = brentq(lambda at: number(equation, VALUES | {x: at}), 1e-6, 2.999, xtol=1e-14)
    valid = [r for r in roots(equation, x) if all(number(s, VALUES) >= 0 for s in r.signed)]
    assert pytest.approx(root) in [number(each.value, VALUES) for each in valid]


def test_the_false_root_of_a_squared_equation_is_ruled_out():
    signs = [[number(s, VALUES) >= 0 for s in r.signed] for r in roots(x + b * sp.sqrt(x) - c, x)]
    assert sorted(signs) == [[False], [True]]


def test_what_has_no_formula_is_reduced_to_one_equation():
    with pytest.raises(TooHardError):
        roots(x**a + x - b, x)
    (solution,) = eliminate([y - x**a, y + x - b], [x, y])
    assert solution.is_reduced and [step[0] for step in solution.steps] == [y]
    assert [zero.free_symbols for zero in solution.left] == [{x, a, b}]
