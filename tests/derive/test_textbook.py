"""`derive` gives the results that textbooks print, from the declaration alone."""

import math
import random
from functools import cache

import pytest
import sympy as sp

import fishwars
from fishwars import Game
from fishwars.formulas import parse_formula, parse_statement
from fishwars.io.workspace import find_model

CLARK = "K/4*(c/(p*K) + 1 - delta/r + sqrt((c/(p*K) + 1 - delta/r)^2 + 8*c*delta/(p*K*r)))"
POLLUTION = "2*A*(1 - beta*(1 - k))/(k*(1 - beta*(1 - k)) + {}*beta*s)"
RAMSEY = "c'^-eta*(1 - d + alpha*A*k'^(alpha - 1))/(1 + delta)"


@cache
def derived(model, regime="cooperative"):
    return fishwars.derive(model, regime=regime, time_limit=60).to_dict()


def read(text):
    """With a symbol for each name, and c_next for c'."""
    return parse_formula(text.replace("'", "next"), lambda name: sp.Symbol(name, positive=True))


def defaults(model):
    return find_model(model).scenario().parameters


def near(model, seed):
    dice = random.Random(seed)
    return {name: value * dice.uniform(0.97, 1.03) for name, value in defaults(model).items()}


def value(text, numbers):
    return float(read(text).xreplace({sp.Symbol(n, positive=True): x for n, x in numbers.items()}))


def in_force(model, regime="cooperative"):
    (form,) = [form for form in derived(model, regime)["closed_forms"] if form["in_force"]]
    return form


def rule(model, label, regime="cooperative"):
    return next(
        r["equation"] for r in derived(model, regime)["rules"] if r["label"].startswith(label)
    )


def same(ours, printed):
    return sp.simplify(read(ours) - read(printed)) == 0


@pytest.mark.parametrize(
    ("model", "regime", "name", "printed"),
    [
        ("clark", "cooperative", "X", CLARK),
        ("brock_mirman", "cooperative", "k", "(alpha*beta*A)^(1/(1 - alpha))"),
        ("ramsey", "cooperative", "k", "(alpha*A/(delta + d))^(1/(1 - alpha))"),
        ("ricker", "cooperative", "S", "(1 - LambertW(exp(1 - a)/beta))/b"),
        ("cournot", "nash", "q3", "(a - c)/(4*b)"),
        ("stackelberg", "stackelberg:firm1", "q1", "(a - 2*c1 + c2)/(2*b)"),
        ("stackelberg", "stackelberg:firm1", "q2", "(a + 2*c1 - 3*c2)/(4*b)"),
        ("pollution", "cooperative", "P", POLLUTION.format(4)),
        ("pollution", "nash", "P", POLLUTION.format(2)),
        ("levhari_mirman", "feedback", "x", "(alpha*beta/(2 - alpha*beta))^(alpha/(1 - alpha))"),
    ],
)  # fmt: skip
def test_steady_states_are_as_printed_and_no_longer(model, regime, name, printed):
    ours = in_force(model, regime)["formulas"][name]
    assert value(ours, near(model, 1)) == pytest.approx(value(printed, near(model, 1)), rel=1e-12)
    assert sp.count_ops(read(ours)) <= sp.count_ops(read(printed)) + 1


@pytest.mark.parametrize(
    ("model", "regime", "label", "left", "right"),
    [
        ("hotelling", "cooperative", "Euler", "p - c", "(p' - c)/(1 + delta)"),
        ("ramsey", "cooperative", "Euler", "c^-eta", RAMSEY),
        ("ramsey", "cooperative", "Golden", "alpha*A*k^(alpha - 1) - d", "delta"),
        ("brock_mirman", "cooperative", "Euler", "1/c", "beta*alpha*A*k'^(alpha - 1)/c'"),
        ("brock_mirman", "cooperative", "Policy", "c", "(1 - alpha*beta)*A*k^alpha"),
        ("clark", "cooperative", "Golden", "r*(1 - 2*X/K) + c*h/X^2/(p - c/X)", "delta"),
        ("cournot", "nash", "Reaction", "q1", "(a - c - b*(q2 + q3))/(2*b)"),
        ("stackelberg", "stackelberg:firm1", "Reaction", "q2", "(a - c2 - b*q1)/(2*b)"),
        ("pollution", "nash", "Euler", "A - e1", "beta*(s*P' + (1 - k)*(A - e1'))"),
        ("levhari_mirman", "feedback", "Policy", "c1", "(1 - alpha*beta)*x/(2 - alpha*beta)"),
        ("cake_eating", "cooperative", "Policy", "c", "(1 - beta^(1/eta))*W"),
    ],
)  # fmt: skip
def test_rules_are_as_printed(model, regime, label, left, right):
    ours = rule(model, label, regime).split(" = ")
    assert same(ours[0], left) and same(ours[1], right)


def test_clarks_root_has_the_shape_that_he_gave_it():
    assert in_force("clark")["formulas"]["X"].startswith("K*(1 - delta/r + c/(K*p) + sqrt((1 -")


def test_each_case_of_a_duopoly_has_its_conditions():
    """The follower is let in, deterred or absent, by its cost alone."""
    forms = derived("stackelberg", "stackelberg:firm1")["closed_forms"]
    for c2, q1 in ((5, 17), (11, 18), (13, 16)):
        numbers = defaults("stackelberg") | {"c2": c2}
        valid = [
            f
            for f in forms
            if all(c.doit() for text in f["provided"] for c in parse_statement(text, numbers))
        ]
        assert [value(form["formulas"]["q1"], numbers) for form in valid] == pytest.approx([q1])


def test_a_linear_quadratic_feedback_game_has_the_rule_of_value_iteration():
    A, s, k, beta = (defaults("pollution")[name] for name in ("A", "s", "k", "beta"))
    v1 = v2 = 0.0
    for _ in range(3000):
        slope, level = (
            beta * v2 * (1 - k) / (1 - 2 * beta * v2),
            (A + beta * v1) / (1 - 2 * beta * v2),
        )
        a, b = 1 - k + 2 * slope, 2 * level
        v1, v2 = slope * (A - level) + beta * a * (v1 + v2 * b), beta * v2 * a**2 - s - slope**2
    found = derived("pollution", "feedback")
    (policy,), numbers = found["policies"], defaults("pollution")
    numbers |= policy["coefficients"]
    assert value(policy["controls"]["e2"], numbers | {"P": 20}) == pytest.approx(level + 20 * slope)
    assert len(policy["equations"]) == 1
    stock = in_force("pollution", "feedback")["formulas"]["P"]
    assert value(stock, numbers) == pytest.approx(b / (1 - a), rel=1e-10)


def test_without_a_closed_form_one_equation_is_left():
    found, state = derived("spence"), fishwars.steady("spence")[0]
    (reduced,) = found["reduced"]
    left, right = (
        value(side, defaults("spence") | state.values)
        for side in reduced["equations"][0].split(" = ")
    )
    assert reduced["unknowns"] == ["X"] and left == pytest.approx(right)
    assert not any(form["in_force"] for form in found["closed_forms"])


def test_comparative_statics_have_their_elasticities_and_proved_signs():
    effects = {
        (e["quantity"], e["parameter"]): e for e in derived("brock_mirman")["comparative_statics"]
    }
    alpha = defaults("brock_mirman")["alpha"]
    assert effects["k", "beta"]["elasticity"] == pytest.approx(1 / (1 - alpha))
    # Capital rises with its share only where it exceeds exp(-1/alpha), so that has no sign.
    assert (effects["k", "A"]["sign"], effects["k", "alpha"]["sign"] in ("", "varies")) == (
        "+",
        True,
    )
    signs = {
        e["parameter"]: e["sign"]
        for e in derived("clark")["comparative_statics"]
        if e["quantity"] == "X"
    }
    assert signs == {"r": "+", "K": "+", "p": "-", "c": "+", "m": "0", "delta": "-"}


def test_the_characteristic_roots_are_those_of_brock_and_mirman():
    (stability,), numbers = derived("brock_mirman")["stability"], defaults("brock_mirman")
    numbers |= in_force("brock_mirman")["values"]
    T, D = (value(stability["coefficients"][name], numbers) for name in "TD")
    alpha, beta = numbers["alpha"], numbers["beta"]
    assert (T, D, stability["met"]) == (
        pytest.approx(alpha + 1 / (alpha * beta)),
        pytest.approx(1 / beta),
        True,
    )


@pytest.mark.parametrize(
    ("model", "regime"),
    [("clark", "cooperative"), ("pollution", "nash"), ("ramsey", "cooperative")],
)
def test_euler_equations_hold_along_the_solvers_path(model, regime):
    numbers = near(model, 2)
    start = {
        name: 0.98 * x for name, x in in_force(model, regime)["values"].items() if name in "XPk"
    }
    path = fishwars.path(model, 2, regime=regime, set=numbers, start=start, solver="newton").values
    numbers |= {name: x[0] for name, x in path.items()} | {
        f"{n}next": x[1] for n, x in path.items()
    }
    left, right = (value(side, numbers) for side in rule(model, "Euler", regime).split(" = "))
    assert left == pytest.approx(right, rel=1e-7)


# The examples whose steady state or equilibrium has a closed form, or whose policy has.
STEADY = dict.fromkeys(("brock_mirman", "ramsey", "clark", "plourde", "ricker"), "cooperative")
STEADY |= dict.fromkeys(("gisser_sanchez", "nerlove_arrow", "golosov", "hotelling"), "cooperative")
STEADY |= dict.fromkeys(
    (
        "gordon",
        "cournot",
        "singh_vives",
        "tullock",
        "barrett",
        "pollution",
        "sticky_prices",
        "reynolds",
    ),
    "nash",
)
STEADY |= {
    "stackelberg": "stackelberg:firm1",
    "fischer_mirman": "feedback",
    "isoelastic_commons": "cooperative",
}
POLICIES = ("cake_eating", "rebelo", "dasgupta_heal")


def test_nine_in_ten_of_the_gallery_get_their_closed_form_and_it_is_the_solvers():
    missed = []
    for model, regime in STEADY.items():
        forms = [form for form in derived(model, regime)["closed_forms"] if form["in_force"]]
        missed += [] if forms else [model]
        for form in forms:
            numbers = near(model, 3)
            state = fishwars.steady(model, regime=regime, set=numbers)[0]
            ours = {name: value(formula, numbers) for name, formula in form["formulas"].items()}
            assert ours == pytest.approx(
                state.values, rel=1e-4 if regime == "feedback" else 1e-8, abs=1e-8
            ), model
            assert all(
                c.doit() for text in form["provided"] for c in parse_statement(text, numbers)
            ), model
    missed += [model for model in POLICIES if not derived(model)["policies"]]
    assert len(missed) <= (len(STEADY) + len(POLICIES)) / 10, missed


def gompertz():
    game = Game()
    r, K = game.parameter("r", 0.3, lower=0), game.parameter("K", 100, lower=0)
    delta = game.parameter("delta", 0.05, lower=0)
    F = game.function("F", lambda x: r * x * sp.log(K / x), assume="F'' < 0")
    X = game.state("X", initial=K, lower=0)
    h = game.control("h", player="owner", lower=0)
    game.transition(X, X + F(X) - h)
    game.payoff("owner", sp.log(h))
    game.discount(rate=delta)
    return game


def test_rules_and_signs_are_for_any_growth_function_and_formulas_for_the_given_one():
    found = fishwars.derive(gompertz(), time_limit=60)
    assert {"label": "Golden rule", "equation": "F'(X) = delta"}.items() <= found.rules[1].items()
    (form,) = [form for form in found.closed_forms if form["in_force"]]
    assert same(form["formulas"]["X"], "K*exp(-1 - delta/r)")
    assert form["solver"]["X"] == pytest.approx(100 * math.exp(-1 - 0.05 / 0.3))
    signs = {
        e["parameter"]: (e["sign"], e["for_any_function"])
        for e in found.comparative_statics
        if e["quantity"] == "X"
    }
    assert signs == {"r": ("+", False), "K": ("+", False), "delta": ("-", True)}


def test_algebra_that_runs_out_of_time_says_so_and_the_conditions_remain(cli):
    text = cli("derive", "clark", "--time-limit", "1e-9").out
    assert "ran out of time" in text and "Kuhn-Tucker conditions" in text
    assert cli("derive", "clark", "--time-limit", "0").code == 2


def test_results_come_first_with_short_multipliers():
    text = fishwars.derive("plourde", time_limit=60).to_text()
    assert text.index("Golden rule") < text.index("Steady state:") < text.index("Kuhn-Tucker")
    assert "lambda_X" in text and "lambda[" not in text


def test_time_series_and_terminal_payoffs_are_shown_as_declared():
    game = Game()
    r, v = game.parameter("r", 0.4, lower=0), game.parameter("v", 2, lower=0)
    price = game.series("price", [1, 1.1, 1.2])
    X, h = game.state("X", initial=0.5, lower=0), game.control("h", player="owner", lower=0)
    game.transition(X, X + r * X * (1 - X) - h)
    game.payoff("owner", price * sp.log(h))
    game.terminal("owner", v * X)
    game.discount(rate=game.parameter("delta", 0.1, lower=0))
    found = fishwars.derive(game, time_limit=60)
    left, right = found.rules[0]["equation"].split(" = ")
    assert same(left, "price/h") and same(right, "price'/h'*(1 + r*(1 - 2*X'))/(1 + delta)")
    assert same(found.closed_forms[0]["formulas"]["X"], "(1 - delta/r)/2")
    assert "lambda_X' = v" in found.to_text() and "lambda_t" not in found.to_text()


def test_each_side_of_a_kink_has_its_formula():
    game = Game()
    a, tax = game.parameter("a", 10, lower=0), game.parameter("tax", 1, lower=0)
    q = game.control("q", player="firm", lower=0)
    game.payoff("firm", (a - q) * q - tax * sp.Max(0, q - 2))
    forms = fishwars.derive(game, time_limit=60).closed_forms
    found = [(form["formulas"]["q"], form["provided"], form["in_force"]) for form in forms]
    assert found == [("(a - tax)/2", ["a >= tax + 4"], True), ("a/2", ["4 >= a"], False)]


def test_the_workbook_sets_each_closed_form_beside_the_solver(workspace):
    study = fishwars.run("cournot", regime="nash")
    rows = {row["quantity"]: row for row in study.tables["symbolic_check"].rows()}
    assert (rows["q1"]["formula"], rows["provided"]["formula"]) == ("(a - c)/(4*b)", "a >= c")
    assert (rows["q1"]["closed form"], rows["q1"]["solver"]) == pytest.approx((8, 8))
