"""The parser: what it reads, what it refuses, and that no text makes it crash or hang."""

import itertools
import math
import random

import pytest
import sympy as sp

from fishwars import InputError
from fishwars.formulas import parse_formula, parse_statement
from fishwars.model.formula import read_statement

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
        ("x 2", "needs its '*'", 2),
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
    pieces += [*"{}|_λ⁻√∂′∗$", "\\frac", "\\left(", "\\right)", "\\sqrt", "e^", "^*", "\\", "dx/dy"]
    pieces += ["\\lambda", "ln ", "LambertW(", "_{t+1}", "\\text{", " or ", "=>", "x", "y"]
    pieces += ["\\dot", "\\ddot{x}", "ẋ", "\u0307"]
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


WORDS = (
    "a b c c1 c2 q1 r K X E1 d alpha beta delta_K h_cod_NO lambda[X] X[t] X[t+1] c1[t-1] X[nash]"
)
MODEL = {name: sp.Symbol(name, real=True) for name in WORDS.split()}
DIFF = {"diff": (sp.Function("diff"), 2, 3)}


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        (r"q_1 = \frac{a - 2c_1 + c_2}{3b}", "q1 = (a - 2*c1 + c2)/(3*b)"),
        (
            r"$X^* = \left(\alpha\beta a\right)^{\frac{1}{1-\alpha}}$.",
            "X = (alpha*beta*a)^(1/(1 - alpha))",
        ),
        ("q₁* = αβX² − r⁻¹", "q1 = alpha*beta*X^2 - r^(-1)"),
        ("rX[1 - X/K] ≥ 2bq1", "r*X*(1 - X/K) >= 2*b*q1"),
        (r"q^{*}_{1} \leq \tfrac12 K(r - \delta_K)", "q1 <= 1/2*K*(r - delta_K)"),
        (r"h_{\text{cod},NO} = Xe^{-rE_1} + e", "h_cod_NO = X*exp(-r*E1) + exp(1)"),
        (r"\lambda_X \neq \sqrt[3]{a} + √b \cdot \ln c", "lambda[X] != a^(1/3) + sqrt(b)*ln(c)"),
        (r"a|b - |c|| < \max\{a, b\}", "a*abs(b - abs(c)) < max(a, b)"),
        ("X' + X_{t+1} + X(t + 1) = X_t + c_{1,t-1}", "X[t+1] + X[t+1] + X[t+1] = X[t] + c1[t-1]"),
        ("W(ab) = lambertw(a, -1)", "LambertW(a*b) = LambertW(a, -1)"),
        (r"\frac{\partial X^*}{\partial c_1} = dX/dc", "diff(X, c1) = diff(X, c)"),
        (r"∂²X/∂a∂b = \frac{d^2X}{dc^2}", "diff(X, a, b) = diff(X, c, c)"),
        (r"\frac{\partial}{\partial a}(aX) > 𝛼X[nash]", "diff(a*X, a) > alpha*X[nash]"),
        (r"a(X^*)^b = X*², \quad c > 0", "a*X^b = X^2 and c > 0"),
        ("a^2b + bc^2 = a^b c", "a^2*b + b*c^2 = a^b*c"),
        (
            r"a > 0 ∧ b > 0 \text{ or } (c > 0) \implies K > 0",
            "(a > 0 and b > 0) or c > 0 => K > 0",
        ),
        ("X* - 1 = 2E1", "X*(-1) = 2E1"),  # in plain text: a product, and twenty
    ],
)
def test_typeset_text_is_read_as_its_plain_spelling(typed, plain):
    reading = read_statement(typed, MODEL, DIFF)
    assert reading.text == plain and reading.clauses == read_statement(plain, MODEL, DIFF).clauses


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("a/bc", "a/(b*c)", "(a/b)*c"),
        ("1/2 a", "1/(2*a)", "(1/2)*a"),
        ("a/b(1 + c)", "a/(b*(1 + c))", "(a/b)*(1 + c)"),
        ("X^ab", "X^(a*b)", "(X^a)*b"),
        ("e^-rX", "exp(1)^(-r*X)", "(exp(1)^-r)*X"),
        (r"\ln a b", "ln(a*b)", "ln(a)*b"),
        ("ln a/b", "ln(a/b)", "ln(a)/b"),
        ("c(X)", "c*X", "as a function of X"),
        ("rX - 2E1", "the number 2E1", "2*E1"),
        ("αX* - 1", "X^*", "X*(...)"),
        ("abK", "ab*K", "a*b*K"),
    ],
)
def test_two_readings_are_refused_and_named(text, first, second):
    with pytest.raises(InputError, match="two readings") as error:
        parse_formula(text, MODEL | ({"ab": x} if text == "abK" else {}))
    assert first in str(error.value) and second in str(error.value)


def test_logic_agrees_with_pythons():
    statements = {
        "x > 0 or y > 0 and E > 0": lambda a, b, c: a or (b and c),
        "(x > 0 or y > 0) and (E + 0) > 0": lambda a, b, c: (a or b) and c,
        "x > 0 and y > 0 => E > 0": lambda a, b, c: not (a and b) or c,
        "x > 0 or y > 0 <=> E > 0": lambda a, b, c: (a or b) == c,
    }
    for text, truth in statements.items():
        for signs in itertools.product((-1, 1), repeat=3):
            at = dict(zip((x, y, E), signs, strict=True))
            found = all(part.subs(at) for part in parse_statement(text, NAMES))
            assert found == truth(*(sign > 0 for sign in signs)), (text, signs)


@pytest.mark.parametrize(
    "text",
    [
        "\\frac" * 300 + "x = 1",
        "\\sqrt" * 300 + " x = 1",
        "ln " * 300 + "x = 1",
        "(" * 300 + "x = 1" + ")" * 300,
        " or ".join(["0 < x < 1"] * 50),
        "9⁹⁹⁹⁹ = e^{10^{9}}",
        "\\input{secret} = 1",
    ],
)
def test_typeset_text_keeps_the_limits(text):
    with pytest.raises(InputError, match=r"nested|too many|too large|cannot hold"):
        parse_statement(text, NAMES)


def _typeset(dice, depth):
    """Random typeset text, and its value at x = 1.3 and lambda = 0.7 by Python's arithmetic."""
    if not depth:
        leaves = {"x": 1.3, "x^*": 1.3, "λ": 0.7, "\\lambda ": 0.7, "2λx": 1.82, "x²": 1.69}
        return dice.choice([*leaves.items()])
    (first, a), (second, b) = _typeset(dice, depth - 1), _typeset(dice, dice.randrange(depth))
    return dice.choice(
        [
            (rf"\frac{{{first}}}{{1 + {second}}}", a / (1 + b)),
            (rf"\left({first}\right)[{second} + 1]", a * (b + 1)),
            (rf"{first} + \sqrt{{{second}}}", a + math.sqrt(b)),
            (rf"3e^{{-({first})}} × ({second})", 3 * math.exp(-a) * b),
            (rf"\left|1 - ({first})\right|^{{λ}}", abs(1 - a) ** 0.7),
            (rf"\ln\left(1 + {first}\right)\,({second})²", math.log(1 + a) * b**2),
        ]
    )


def test_typeset_fuzz_agrees_with_plain_arithmetic_and_with_its_reading():
    dice = random.Random(3)
    for _ in range(60):
        text, value = _typeset(dice, 3)
        reading = read_statement(f"{text} = 0", NAMES, {})
        (again,) = parse_statement(reading.text, NAMES)
        for side in (reading.clauses[0][0].lhs, again.lhs):
            assert float(side.xreplace({x: 1.3, lam: 0.7})) == pytest.approx(value), text
