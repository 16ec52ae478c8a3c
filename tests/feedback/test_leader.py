"""A leader in every period, against closed forms and a plain nested solver."""

import numpy as np
import pytest
import sympy as sp
from numpy.polynomial import Chebyshev
from scipy.optimize import brentq

import fishwars
from fishwars import Game, SolveError

WAR = "feedback_stackelberg:player1"


@pytest.mark.parametrize(("m", "alpha", "beta"), [(1, 0.5, 0.9), (2, 0.3, 0.95)])
def test_the_fish_war_with_a_leader(m, alpha, beta):
    A = 1 / (1 - alpha * beta)
    b = A - 1
    left, shares = b**2 / (A * (m + b)), (1 / A, b / (A * (m + b)))
    given = {"regime": WAR, "set": {"players": m + 1, "alpha": alpha, "beta": beta}}
    rules = fishwars.policy("levhari_mirman", **given)
    played = fishwars.path("levhari_mirman", 2, **given)
    x = np.array(rules.values["x"])
    for k, share in zip((1, m + 1), shares, strict=True):
        level = (np.log(share) + b * np.log(left)) / (1 - beta)
        assert rules.values[f"c{k}"] == pytest.approx(share * x, rel=1e-8)
        assert rules.value_functions[f"player{k}"] == pytest.approx(A * np.log(x) + level, 1e-8)
        assert played.present_values[f"player{k}"] == pytest.approx(level, rel=1e-7)
    steady = fishwars.steady("levhari_mirman", **given)[0]
    assert steady.values["x"] == pytest.approx(left ** (alpha / (1 - alpha)), rel=1e-8)
    assert steady.binding == ()


def test_a_finite_fish_war_has_no_best_last_catch_for_the_leader():
    with pytest.raises(SolveError, match="No certified feedback equilibrium"):
        fishwars.path("levhari_mirman", 2, regime=WAR, finite=True)


def pollution():
    game = Game()
    P = game.state("P", initial=20)
    e = [game.control(f"e{i}", player=f"p{i}") for i in (1, 2)]
    game.transition(P, 0.9 * P + sum(e))
    for i, (A, s) in enumerate([(10, 0.02), (8, 0.01)]):
        game.payoff(f"p{i + 1}", A * e[i] - e[i] ** 2 / 2 - 0.1 * e[0] * e[1] - s * P**2 / 2)
    game.discount(0.95)
    return game


def test_a_linear_quadratic_game_with_a_leader():
    """The figures are those of a backward Riccati recursion, after Kydland (1975)."""
    rules = fishwars.policy(pollution(), regime="feedback_stackelberg:p1")
    P = np.array(rules.values["P"])
    assert rules.values["e1"] == pytest.approx(5.8703922 - 0.044019781 * P, rel=1e-6)
    assert rules.values["e2"] == pytest.approx(5.6903954 - 0.020572141 * P, rel=1e-6)
    at_start = rules.at({"P": 20})
    assert [at_start["value p1"], at_start["value p2"]] == pytest.approx([-201.18874, 126.23563])
    assert rules.steady_states[0]["P"] == pytest.approx(70.239095)


def test_a_leader_keeps_its_follower_just_out():
    """Limit output: the leader sells 9, where the follower's reply (9 - q)/2 is just nothing."""
    game = Game()
    x = game.state("x", initial=1)
    q, r = (game.control(name, player=name, lower=0) for name in "qr")
    game.transition(x, x / 2 + q / 10)
    game.payoff("q", (15 - q - r) * q - x)
    game.payoff("r", (9 - q - r) * r)
    game.discount(0.9)
    steady = fishwars.steady(game, regime="feedback_stackelberg:q")[0]
    assert steady.values == pytest.approx({"x": 1.8, "q": 9, "r": 0})
    assert steady.kinks == ("r >= 0",)


@pytest.mark.parametrize("spread", [0, 0.3])
def test_a_game_with_no_closed_form_agrees_with_nested_searches(spread):
    beta, low, high, draws = 0.8, 0.3, 1.7, np.array([1 - spread, 1 + spread])
    game = Game()
    x = game.state("x", initial=1, lower=0)
    u, v = (game.control(name, player=name, lower=0) for name in "uv")
    z = game.shock("z", ("discrete", list(draws), [0.5, 0.5])) if spread else 1
    game.transition(x, 0.3 + 0.8 * z * sp.sqrt(x) * sp.exp(-u - v))
    game.payoff("u", x * u - u**2)
    game.payoff("v", x * v - 0.7 * v**2)
    game.discount(beta)

    def stage(x, V, W):
        def later(u, v):
            return 0.3 + 0.8 * draws * np.sqrt(x) * np.exp(-u - v)

        def reply(u):
            def slope(v):
                return x - 1.4 * v - beta * (dW(later(u, v)) * (later(u, v) - 0.3)).mean()

            return brentq(slope, 0, 2)

        def leaders(u):
            return x * u - u**2 + beta * V(later(u, reply(u))).mean()

        dW = W.deriv()
        u = brentq(lambda u: leaders(u + 1e-4) - leaders(u - 1e-4), 0, x / 2 + 0.01, xtol=1e-10)
        v = reply(u)
        return leaders(u), x * v - 0.7 * v**2 + beta * W(later(u, v)).mean(), u, v

    nodes = Chebyshev.basis(12, [low, high]).roots()
    V = W = Chebyshev([0], [low, high])
    for _ in range(12):
        table = np.array([stage(x, V, W) for x in nodes]).T
        V, W = (Chebyshev.fit(nodes, column, 11, [low, high]) for column in table[:2])
    rules = fishwars.policy(game, regime="feedback_stackelberg:u")
    for x in (0.6, 0.8, 1):
        row = rules.at({"x": x})
        assert [row["u"], row["v"]] == pytest.approx(stage(x, V, W)[2:], rel=1e-5)
