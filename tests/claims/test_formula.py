"""The parser: what it reads, what it refuses, and that no text makes it crash or hang."""

import math
import random

import pytest
import sympy as sp

from fishwars import InputError
from fishwars.formulas import parse_formula, parse_statement

x, y, E, lam = sp.symbols("x y E lambda", real=True)
NAMES = {"x": x, "y": y, "E": E, "lambda": lam}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^3**2", 512),
        ("x^-1", 1 / x),
        ("x/y*2", 2 * x / y),
        ("x - y - 1", x - y - 1),
        ("0.1 + 2e-1", sp.Rational(3, 10)),
        ("E*lambda", E * lam),
        ("ln(x) + Exp(y) + max(x, y, 1)", sp.log(x) + sp.exp(y) + sp.Max(x, y, 1)),
        ("2·x − y", 2 * x - y),
    ],
)
def test_reads(text, expected):
    assert parse_formula(text, NAMES) == expected


def test_relations_chain_and_stay_unevaluated():
    relations = parse_statement("0 < x <= 1 and x = x", NAMES)
    assert [(r.lhs, r.rel_op, r.rhs) for r in relations] == [
        (0, "<", x),
        (x, "<=", 1),
        (x, "==", x),
    ]


@pytest.mark.parametrize(
    ("text", "message", "column"),
    [
        ("x + lamda", "Did you mean 'lambda'", 4),
        ("2 x", "needs its '*'", 2),
        ("(x + 1", "never closed", 0),
        ("x +", "found the end", 3),
        ("x/(y - y)", "divides by zero", 1),
        ("sqrt(-1)", "no finite real value", 0),
        ("exp(x, y)", "takes 1 argument", 0),
        ("x.real", "cannot hold '.'", 1),
        ("open(x)", "Unknown function", 0),
        ("9^9^9", "exponent is too large", 1),
        ("((x^100)^100)^100", "exponent is too large", 8),
        ("exp(x + 1e200*log(2))", "exponent is too large", 0),
        ("1e999999999", "up to 300 digits", 0),
    ],
)
def test_refuses_with_a_caret(text, message, column):
    with pytest.raises(InputError) as error:
        parse_formula(text, NAMES)
    first, shown, caret = str(error.value).splitlines()
    assert message in first
    assert shown == f"  {text}" and caret == " " * (2 + column) + "^"


@pytest.mark.parametrize("text", ["(" * 99 + "x" + ")" * 99, "-" * 99 + "x", "x+" * 2000 + "x"])
def test_limits(text):
    with pytest.raises(InputError, match=r"nested|characters"):
        parse_formula(text, NAMES)


def test_text_is_never_executed(tmp_path):
    file = tmp_path / "made"
    with pytest.raises(InputError):
        parse_formula(f"__import__('pathlib').Path('{file}').touch()", NAMES)
    assert not file.exists()


def test_fuzz_gives_an_expression_or_an_input_error():
    pieces = [*"xyE+-*/^(),.=<[]' \n\0²é", "**", "exp(", "log(", "sqrt(", "max(", "abs(", "x", ")"]
    pieces += ["0", "1", "12", "999", "1e300", "1e-300", "0.123456789", "lambda", "and"]
    dice, read = random.Random(1), 0
    for _ in range(6000):
        text = "".join(dice.choices(pieces, k=dice.randint(1, 9)))
        try:
            assert isinstance(parse_formula(text, NAMES), sp.Expr)
            read += 1
        except InputError as error:
            assert str(error).endswith("^")
    assert read > 100


def _tree(dice, depth):
    """Random text, and its value at x = 1.3 by Python's arithmetic; NaN where it has none."""
    if not depth:
        text = dice.choice(["x", "2", "12", "0.123456789", "999", "1e-9"])
        return text, 1.3 if text == "x" else float(text)
    (first, a), (second, b) = _tree(dice, depth - 1), _tree(dice, dice.randrange(depth))
    text, value = dice.choice(
        [
            (f"({first} + {second})", lambda: a + b),
            (f"({first} * {second})", lambda: a * b),
            (f"({first} / {second})", lambda: a / b),
            (f"({first})^({second})", lambda: math.pow(a, b)),
            (f"exp(-{first})", lambda: math.exp(-a)),
            (f"max({first}, {second})", lambda: max(a, b) + 0 * (a + b)),
        ]
    )
    try:
        return text, value()
    except (ArithmeticError, ValueError):
        return text, math.nan


def test_fuzz_agrees_with_plain_arithmetic():
    dice, compared = random.Random(2), 0
    for _ in range(150):
        text, value = _tree(dice, 3)
        try:
            expression = parse_formula(text, NAMES)
        except InputError as error:
            assert "too large" in str(error) or "real value" in str(error)
            continue
        if 1e-30 < value < 1e30:
            assert float(expression.evalf(30, subs={x: 1.3})) == pytest.approx(value, rel=1e-4), (
                text
            )
            compared += 1
    assert compared > 50
