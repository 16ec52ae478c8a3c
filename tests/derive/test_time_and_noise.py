"""`derive` in continuous time, under noise and with a leader in every period."""

import math
import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import fishwars
from fishwars import Game, InputError, Regime, Scenario
from fishwars.analyses.derive.noise import mean
from fishwars.analyses.derive.policies import policy_forms
from fishwars.formulas import parse_formula
from fishwars.io.workspace import find_model
from tests.derive import flows
from tests.noise import noisy_games as noisy


@cache
def derived(build, regime="cooperative", *shape, **settings):
    game = build(*shape) if callable(build) else build
    return fishwars.derive(game, regime=regime, set=settings, time_limit=60)


def rule(found, label):
    return next(r["equation"] for r in found.rules if r["label"].startswith(label))


def value(text, numbers):
    """A rate of change dx/dt has the name dx, since dt is 1."""
    return float(parse_formula(text, {"dt": 1, "dt2": 1} | numbers))


def defaults(game):
    return Scenario.of(game).parameters


@pytest.mark.parametrize(
    ("build", "shape", "label", "printed"),
    [
        (flows.any_linear_fishery, (), "Golden", "F'(x) - c'(x)*F(x)/(p - c(x)) = d"),
        (flows.any_linear_fishery, (), "Singular control", "h = F(x)"),
        (
            flows.any_linear_fishery,
            (0.1,),
            "Singular arc",
            "(dprice/dt - c'(x)*F(x))/(price - c(x)) + F'(x) = d",
        ),
        (flows.mine, (), "Euler", "(dp/dt)/(p - c) = d"),
        (flows.growth, (True,), "Euler", "(dc/dt)/c = (f'(k) - d - dep)/eta"),
        (flows.growth, (True,), "Golden", "f'(k) - dep = d"),
    ],
)
def test_rules_are_as_textbooks_print_them(build, shape, label, printed):
    assert rule(derived(build, "cooperative", *shape), label) == printed


def test_the_golden_rule_stock_of_clark_and_munro():
    found, (r, K, z, d) = derived("clark_munro"), (0.4, 900, 5 / (2 * 0.01 * 900), 0.07)
    (form,) = [form for form in found.closed_forms if form["in_force"]]
    numbers = find_model("clark_munro").scenario({"r": r, "K": K, "d": d}).parameters
    m = z + 1 - d / r
    stock = K / 4 * (m + math.sqrt(m**2 + 8 * z * d / r))
    assert value(form["formulas"]["x"], numbers) == approx(stock, rel=1e-12)
    assert form["found"] == form["searched"] == 3
    signs = {e["parameter"]: e["sign"] for e in found.comparative_statics if e["quantity"] == "x"}
    assert (signs["d"], signs["c"], signs["p"]) == ("-", "+", "-")
    assert "Switching functions" in found.to_text()


def test_the_loading_of_a_lake_moves_as_published():
    x, a, numbers = 0.7, 0.2, defaults(flows.lake())
    rate = (2 * x / (1 + x**2) ** 2 - 0.55 - 0.05) * a + 2 * 0.6 * x * a**2
    sides = rule(derived(flows.lake), "Euler").split(" = ")
    left, right = (value(side, numbers | {"x": x, "a": a, "da": rate}) for side in sides)
    assert left == approx(right, rel=1e-12)


def test_a_committed_leaders_rule_follows_from_its_costates():
    """With e = A + L, dL1/dt = (d + k) L1 + s P - s xi and dxi/dt = -L1 - k xi."""
    (A, s, k, d), (P, L1, L2, xi) = (10, 0.02, 0.1, 0.05), (30, -3, -5, 2)
    first = (d + k) * L1 + s * P - s * xi
    second = (d + k) * first + s * (2 * A + L1 + L2 - k * P) - s * (-L1 - k * xi)
    numbers = {"P": P, "e1": A + L1, "e2": A + L2, "de1": first, "d2e1": second}
    sides = rule(derived(flows.pollution, "commitment:p1"), "Euler equation for the l").split(" = ")
    left, right = (value(side, defaults(flows.pollution()) | numbers) for side in sides)
    assert left == approx(right, rel=1e-12)


def test_stability_is_by_real_parts():
    found = derived(flows.pollution, "nash")
    (stable,), (form,) = found.stability, found.closed_forms
    numbers = defaults(flows.pollution()) | form["values"]
    T, D = (value(stable["coefficients"][name], numbers) for name in "TD")
    assert min(np.roots([1, -T, D])) == approx((0.05 - math.sqrt(0.25**2 + 8 * 0.02)) / 2)
    assert (stable["conditions"], stable["met"]) == (["D < 0"], True)


def test_dockners_conditions_count_the_stable_roots():
    (stable,) = derived(flows.adjustment).stability
    for K, det in [(-1, 0.1), (-1, -0.1), (1, 0.2), (1, 0.3), (1, 0.26), (0.1, 0.001)]:
        roots = np.roots([1, -0.4, 0.04 + K, -0.2 * K, det])  # at the discount rate 0.2
        numbers = {"k3": 0.4, "k2": -0.04 - K, "k0": -det}
        sides = (condition.split(" < ") for condition in stable["conditions"])
        is_met = all(value(less, numbers) < value(more, numbers) for less, more in sides)
        assert is_met == ((roots.real < 0).sum() == 2)


def war(players=2):
    return find_model("levhari_mirman").scenario({"players": players}).game


LEADS = "feedback_stackelberg:p1"


@pytest.mark.parametrize(
    ("game", "regime", "settings", "expected"),
    [
        (flows.fish_war(), "feedback", {}, {"h1": 1.35, "p1": -9.0843488}),
        (flows.fish_war(), "cooperative", {}, {"h2": 0.675, "p1+p2": 2 * -2.9472924}),
        (flows.pollution(), "feedback", {}, {"e1": 5.6666667, "p1": -76.666667}),
        (flows.pollution(), "cooperative", {}, {"e2": 2.645559, "p1+p2": 2 * 137.07864}),
        (flows.pollution(0.1), LEADS, {}, {"e2": 4.986197, "p1": -30.213359, "p2": -176.23691}),
        (flows.growth(), "cooperative", {"d": 0.04}, {"c": 0.25, "owner": 40.058224}),
        (noisy.fish_war(), "feedback", {}, {"c1": 0.35483871, "p1": -20.807159}),
        (noisy.risky_war(), "feedback", {}, {"c2": 0.45814446, "p1": 7.3004752}),
        (noisy.risky_war(1), "cooperative", {}, {"c1": 0.71488774, "p1": 10.785739}),
        (noisy.risky_war(1), "cooperative", {"sigma": 0}, {"c1": 0.7084, "p1": 10.930715}),
        (noisy.markov_war(), "feedback", {}, {"c1": 0.38410898 / 2, "p1": -21.476793}),
        (noisy.pollution(), "feedback", {}, {"p1": -243.43298, "p2": 196.9228}),
        (noisy.pollution(), LEADS, {"sigma": 0}, {"p1": -201.18874, "p2": 126.23563}),
        (war(), "feedback_stackelberg:player1", {}, {"player1": -19.04486, "player2": -27.029937}),
    ],
)
def test_policies_give_the_known_choices_and_values(game, regime, settings, expected):
    game.validate()
    scenario = Scenario.of(game, settings)
    form = next(policy_forms(scenario, Regime.parse(regime)))
    known = {symbol: row[0] for symbol, row in form.points.items()}
    known |= {game[name]: x for name, x in scenario.start.items()}
    formulas = {c.name: e for c, e in form.controls.items()} | form.plays[0].values
    assert {n: float(formulas[n].xreplace(known)) for n in expected} == approx(expected, rel=2e-7)


def test_each_markov_regime_has_its_rule_and_value():
    good, bad = derived(noisy.markov_war, "feedback").policies
    numbers = defaults(noisy.markov_war()) | {"x": 0.5}
    assert (good["where"], bad["where"]) == ({"bad": "0"}, {"bad": "1"})
    assert value(bad["controls"]["c2"], numbers) == approx(0.30020711 / 2)
    assert value(bad["values"]["p1"], numbers | bad["coefficients"]) == approx(-24.175833)


@pytest.mark.parametrize("kind", ["normal", "lognormal"])
def test_means_agree_with_quadrature(kind):
    game = Game()
    z, x = game.shock("z", (kind, 0.8, 0.3)), sp.Symbol("x", real=True)
    draws, weights = np.polynomial.hermite_e.hermegauss(40)
    nodes = 0.8 + 0.3 * draws if kind == "normal" else 0.8 * np.exp(0.3 * draws)
    own = [sp.exp(2 * z) * x] if kind == "normal" else [sp.log(z * x), (z * x) ** -sp.S.Half]
    for formula in [(x + z) ** 2, x * z**4, z * (z + x), *own]:
        exact = mean(formula, game.shocks["z"], Scenario.of(game))
        summed = sp.lambdify(z, formula.subs(x, 3))(nodes) @ weights / weights.sum()
        assert float(exact.subs(x, 3)) == approx(summed, rel=1e-10)


def test_reeds_condition_is_an_expectation_and_nothing_deterministic_is_shown():
    found = derived(noisy.escapement)
    (euler,) = found.rules
    assert euler["equation"] == "p - c/s = A*beta*E[z*(p - c/x')]/(1 + B*s)**2"
    assert euler["in_force"] and "V = beta*E[V']" in found.to_text()
    assert not (found.closed_forms or found.stability or found.comparative_statics)
    assert "Steady-state system" not in found.to_text()


def test_reeds_condition_is_not_in_force_where_noise_closes_the_fishery():
    assert not any(each["in_force"] for each in derived(noisy.escapement, w=0.35).rules)


def test_a_chance_that_answers_to_the_stock_enters_the_choice():
    found = fishwars.derive(noisy.regime_shift("end"), time_limit=1e-9)
    (choice,) = [row["equation"] for row in found.rows() if "choice" in row["label"]]
    terms = re.findall(r"([+-]?) ?V\[owner: z = (\d)\]\*beta\*gamma\*h0\*exp\(-gamma\*s\)", choice)
    assert {(sign or "+", outcome) for sign, outcome in terms} == {("+", "1"), ("-", "0")}


def test_plans_are_refused_under_noise():
    with pytest.raises(InputError, match="no meaning under noise"):
        fishwars.derive(noisy.fish_war(), regime="nash")


def test_a_solver_that_runs_out_of_time_is_named_and_the_results_remain(monkeypatch):
    def endless(*_, **__):
        raise TimeoutError

    monkeypatch.setattr("fishwars.analyses.derive.inquiry.find_steady_states", endless)
    found = fishwars.derive("brock_mirman", time_limit=60)
    assert any("solver ran out of time" in note for note in found.notes)
    assert found.closed_forms[0]["solver"] and found.stability


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize(
    "arguments",
    [("clark_munro",), (flows.pollution, "commitment:p1"), (noisy.markov_war, "feedback")],
)
def test_latex_compiles_and_stays_on_the_page(tmp_path, arguments):
    (tmp_path / "d.tex").write_text(derived(*arguments).to_latex(), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "d.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and r"Overfull \hbox" not in done.stdout, done.stdout[-1500:]
