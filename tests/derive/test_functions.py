"""`game.function`: the algebra keeps F, and every number is that of the given form."""

import pickle

import pytest
import sympy as sp

import fishwars
from fishwars import Game, InputError, Regime
from fishwars.model.fingerprint import fingerprint
from fishwars.model.functions import given
from fishwars.symbolic.general import general, stated_signs
from fishwars.symbolic.lagrangian import derive_conditions


def fishery(is_general=True, assume="F'' < 0, F(0) = 0"):
    game = Game()
    r, K = game.parameter("r", 0.5, lower=0), game.parameter("K", 100, lower=0)
    delta = game.parameter("delta", 0.05, lower=0)

    def logistic(x):
        return r * x * (1 - x / K)

    F = game.function("F", logistic, "Growth", assume=assume) if is_general else logistic
    X = game.state("X", initial=K, lower=0)
    h = game.control("h", player="owner", lower=0)
    game.transition(X, X + game.output("growth", F(X)) - h)
    game.payoff("owner", sp.log(h))
    game.discount(rate=delta)
    return game


def test_numbers_use_the_given_form():
    game = fishery()
    assert fingerprint(game) == fingerprint(fishery(is_general=False))
    assert fishwars.steady(pickle.loads(pickle.dumps(game)))[0].values["X"] == pytest.approx(45)


def test_the_algebra_keeps_the_function_and_its_signs():
    game, regime = fishery(), Regime.parse("cooperative")
    kept, plain = (derive_conditions(g, regime) for g in (general(game), game))
    assert kept.unknowns == plain.unknowns
    (rule,), (expected,) = ([link.rule for link in c.shadow_prices] for c in (kept, plain))
    assert "F'(X)" in str(rule) and sp.simplify(given(rule) - expected) == 0
    assert [*map(str, stated_signs(game, [rule]))] == ["F''(X) < 0", "Eq(F(0), 0)"]
    # The function depends on its parameters in a way that nothing signs.
    assert str(general(game)["growth"].diff(game["r"])) == "F_r(X)"


def test_a_function_of_two_arguments_has_subscripts_and_may_share_its_outputs_name():
    game = Game()
    c = game.parameter("c", 2, lower=0)
    C = game.function("C", lambda X, h: c * h**2 / X, assume=["C_h > 0 > C_X", "C_hh > 0"])
    X, h = game.state("X", initial=1), game.control("h", player="owner")
    cost = game.output("C", C(X, 2 * h))
    assert str(cost.diff(h, X)) == "2*C_Xh(X, 2*h)"
    assert given(cost.diff(h, X)) == -8 * c * h / X**2 and game["C"] == 4 * c * h**2 / X


def test_an_entry_that_is_changed_afterwards_is_no_longer_general():
    game = fishery()
    game.transitions["X"] -= game["X"] / 10
    assert general(game) is game


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda g: g.function("r", lambda x: x), "declared twice"),
        (lambda g: g.parameter("F", 1), "declared twice"),
        (lambda g: g.function("G", "x**2"), "must be a function"),
        (lambda g: g.function("G", lambda x: "x**2"), "must be a SymPy expression"),
        (lambda g: g.function("G", lambda x: x * g["X"]), "uses X: make that one of its arguments"),
        (lambda g: g.function("G", lambda x: x**2, assume="G'' < 0"), "contradicts"),
        (lambda g: g.function("G", lambda x: x**2, assume="convex"), "assumptions on G"),
        (lambda g: g.functions["F"](1, 2), "takes 1 argument, not 2"),
    ],
)
def test_a_faulty_declaration_is_named(declare, message):
    with pytest.raises(InputError, match=message):
        declare(fishery())


def test_the_age_papers_results_are_for_any_recruitment_function_where_they_are_true():
    general = ["j.result5.i", "j.result7.ii", "j.no-overfishing", "wp.appendix.roots"]
    verdicts = fishwars.check("age_structured", id=[*general, "j.determinant.iii"])
    assert all("for every function R" in verdicts[name].evidence for name in general)
    # With R = (X1*X2)**0.8 and X2 = 2*s1*X1, s0*(R1 + s1*R2) is 0.8 + 0.4, so the claim fails.
    assert "for the given form of R" in verdicts["j.determinant.iii"].evidence
