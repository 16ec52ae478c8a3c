"""Feedback equilibria in continuous time, against closed forms and plain solvers."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fishwars
from fishwars import InputError, SolveError
from tests.feedback import differential_games as games


def limit_of(derivatives, size, horizon=400):
    """Where Riccati's equations lead from zero, as the time to go grows."""
    found = solve_ivp(
        lambda _, v: derivatives(v), (0, horizon), np.zeros(size), "LSODA", rtol=1e-12, atol=1e-13
    )
    return found.y[:, -1]


def test_the_fishery_has_the_solution_that_finite_horizons_select():
    game = games.fishery()
    found = fishwars.policy(game)
    for x, catch, value in ((300, 31.123536, 592.98316), (1000, 140.88533, 755.05517)):
        row = found.at({"x": x})
        assert [row["h0"], row["h1"], row["value f1"]] == approx([catch, catch, value], rel=1e-7)
    assert found.feedback.selection == "the limit of finite horizons"
    assert "HJB" in found.feedback.method
    (steady,) = (s for s in fishwars.steady(game, regime="feedback") if not s.extinct)
    assert steady.values["x"] == approx(416.96238, rel=1e-7) and steady.stable and steady.reached
    path = fishwars.path(game, 3, regime="feedback")
    assert path.present_values == approx({"f0": 592.98316, "f1": 592.98316}, rel=1e-7)


def test_a_narrow_window_does_not_select_another_solution():
    path = fishwars.path(games.fishery(), 1, regime="feedback", window={"x": (290, 430)})
    assert path.values["h0"][0] == approx(31.123536, rel=1e-6)


def test_a_bloc_of_all_follows_the_moratorium():
    found = fishwars.policy(games.fishery(start=100), regime="cooperative")
    assert found.at({"x": 100})["value f0+f1"] == approx(2 * 549.79676, rel=1e-7)
    assert found.at({"x": 183.9})["h0"] == 0 < found.at({"x": 184.2})["h0"]
    assert found.at({"x": 300})["h0"] == approx(13.479252, rel=1e-6)
    assert found.steady_states[0]["x"] == approx(560.29436, rel=1e-7)


def test_the_fish_war():
    game = games.fish_war()
    path = fishwars.path(game, 2.5, step=0.5, regime="feedback")
    assert path.times == [0, 0.5, 1, 1.5, 2]
    assert [path.values["h0"][0], path.values["x"][4]] == approx([1.35, 1.8800645], rel=1e-7)
    assert path.present_values["p0"] == approx(-9.0843488, rel=1e-7)
    steady = fishwars.steady(game, regime="feedback")[0]
    assert [steady.values["x"], *steady.eigenvalues] == approx([1.2840254, -0.4], rel=1e-7)


def test_a_bloc_in_the_fish_war_acts_as_one_player():
    path = fishwars.path(games.fish_war(3), 1, regime="feedback:p0+p1")
    assert [path.values[h][0] for h in ("h0", "h1", "h2")] == approx([0.675, 0.675, 1.35])
    value = np.log(3) / 0.45 + (np.log(0.225) + 1 / 0.45 - 2) / 0.05
    assert path.present_values["p0"] == approx(value, rel=1e-7)


def test_shared_pollution():
    path = fishwars.path("shared_pollution", 1, regime="feedback")
    assert [path.values["e1"][0], path.present_values["country1"]] == approx([17 / 3, -230 / 3])
    steady = fishwars.steady("shared_pollution", regime="feedback")[0]
    assert [steady.values["P"], *steady.eigenvalues] == approx([200 / 3, -0.2])


@pytest.mark.parametrize("lower", [None, 0])
def test_a_leader_at_each_instant(lower):
    game, regime = games.pollution(g=0.1, lower=lower), "feedback_stackelberg:c1"
    path = fishwars.path(game, 1, regime=regime)
    assert [path.values["e1"][0], path.values["e2"][0]] == approx([5.8975444, 4.986197])
    assert path.present_values == approx({"c1": -30.213359, "c2": -176.23691})
    assert fishwars.steady(game, regime=regime)[0].values["P"] == approx(66.637511)


def test_two_states_and_unlike_players_follow_riccatis_equations():
    A, B = np.array([[0.1, 0.5], [-0.4, -0.2]]), np.array([[1, 0.3], [0, 1]])
    Q, R, rates = [np.diag([1, 0.2]), np.diag([0.5, 1])], [1, 2], [0.05, 0.2]

    def rules(P):
        return np.array([-B[i] @ P[i] / R[i] for i in (0, 1)])

    def riccati(v):
        P = v.reshape(2, 2, 2)
        K = rules(P)
        loop = A + B.T @ K
        own = [Q[i] + R[i] * np.outer(K[i], K[i]) - rates[i] * P[i] for i in (0, 1)]
        return np.ravel([own[i] + P[i] @ loop + loop.T @ P[i] for i in (0, 1)])

    P, x = limit_of(riccati, 8).reshape(2, 2, 2), np.array([2, -1])
    path = fishwars.path(games.two_stocks(), 1, regime="feedback")
    assert [path.values["u"][0], path.values["v"][0]] == approx(rules(P) @ x, rel=1e-8)
    assert list(path.present_values.values()) == approx(-P @ x @ x, rel=1e-7)
    roots = np.sort_complex(np.linalg.eigvals(A + B.T @ rules(P)))
    assert fishwars.steady(games.two_stocks(), regime="feedback")[0].eigenvalues == approx(roots)


def test_two_stocks_that_are_not_linear():
    """A sole owner's rules lead along the optimal path, which collocation finds without them."""
    game = games.two_species()
    row = fishwars.policy(game, regime="cooperative").at({"x": 300, "z": 500})
    path = fishwars.path(game, 1, regime="cooperative", solver="newton")
    expected = [path.values["h"][0], path.values["g"][0], sum(path.present_values.values())]
    assert [row["h"], row["g"], row["value one+two"]] == approx(expected, rel=1e-5)


def test_sticky_prices_below_which_nobody_produces():
    def riccati(v):  # V = K p^2/2 + E p + g, and q = (1 - K/2) p - 1 - E/2
        K, E, _ = v
        p = np.polynomial.Polynomial([0, 1])
        q, slope = (1 - K / 2) * p - 1 - E / 2, K * p + E
        change = (p - 1) * q - q**2 / 2 + slope * (10 - 2 * q - p) / 2
        return np.r_[change.coef, 0, 0][2::-1] * [2, 1, 1] - 0.1 * v

    K, E, g = limit_of(riccati, 3)
    price = (1 + E / 2) / (1 - K / 2)
    wait = 2 * np.log(9.5 / (10 - price))
    path = fishwars.path(games.sticky_prices(0.5), 1, regime="feedback")
    value = np.exp(-0.1 * wait) * (K * price**2 / 2 + E * price + g)
    assert path.present_values["firm1"] == approx(value, rel=1e-6)
    assert [switch.at for switch in path.switches] == approx([wait], rel=1e-5)
    assert path.switches[0].what == "q1 >= 0 stops binding; q2 >= 0 stops binding"


def test_each_unlike_fleet_plays_its_best_reply():
    """Against the rival's rule, a fleet's problem is one of control, which collocation solves."""
    found = fishwars.policy(games.fishery((2, 5), rates=(0.03, 0.15)), window={"x": (250, 600)})
    rule = np.polynomial.Polynomial.fit(found.axes["x"], found.values["h1"], 8)
    alone = fishwars.Game()
    x, h = alone.state("x", initial=300, lower=0), alone.control("h", player="f0", lower=0)
    rival = sum(c * ((x - 425) / 175) ** k for k, c in enumerate(rule.coef.tolist()))
    alone.motion(x, 0.4 * x * (1 - x / 1000) - h - rival)
    alone.payoff("f0", h - 2 * h**2 / x)
    alone.discount(rate=0.03)
    reply, row = fishwars.path(alone, 1, solver="newton"), found.at({"x": 300})
    assert [reply.values["h"][0], reply.present_values["f0"]] == approx(
        [row["h0"], row["value f0"]]
    )


def test_a_mine_is_emptied():
    row = fishwars.policy(games.mine(), regime="cooperative").at({"S": 100})
    assert [row["q0"], row["value m0"]] == approx([13.965809, 390.08763], rel=1e-6)


def test_two_owners_race_to_empty_a_mine():
    """0.1 V = (8 - p)(8 - 3p)/0.8 with p = V', and V(0) = 0 at the smaller root."""
    price = brentq(lambda p: 12.5 * (6 * (p - 8 / 3) - 32 * np.log(3 * p / 8)) - 100, 0.1, 8 / 3)
    path = fishwars.path(games.mine(2), 6, regime="feedback")
    assert path.values["q0"][0] == approx((8 - price) / 0.4, rel=1e-7)
    assert path.present_values["m0"] == approx(12.5 * (8 - price) * (8 - 3 * price), rel=1e-7)
    assert path.switches[0].at == approx(
        10 * np.log(8 / 3 / price) + 5 * np.log(16 / 3 / (8 - price))
    )
    assert path.values["S"][-1] == path.values["q0"][-1] == 0


def test_a_payoff_that_is_linear_in_effort():
    found = fishwars.policy(games.linear_fishery(), regime="cooperative")
    low, high = found.at({"x": 200}), found.at({"x": 950})
    assert [low["E0"], high["E0"]] == [0, 80]
    assert [low["value f0"], high["value f0"]] == approx([2340.9653, 3246.2855], rel=1e-5)
    assert found.steady_states[0] == approx({"x": 595.97407, "E0": 20.201297}, rel=3e-5)
    assert any("linear in E0" in note for note in found.notes)


def test_the_rule_jumps_at_a_skiba_point():
    found = fishwars.policy(games.lake(), regime="cooperative", window={"x": (0.05, 2.6)})
    assert found.at({"x": 0.1})["a0"] == approx(0.18331174, rel=1e-5)
    assert found.at({"x": 2.5})["value p0"] == approx(-72.029721, rel=1e-5)
    loads = [found.at({"x": x})["a0"] for x in (0.7935, 0.7945)]
    assert loads == approx([0.025895769, 0.11626635], rel=1e-2)


def test_common_capital_grows_for_ever():
    """Each takes the share w = (d - k A)/(1 - 2 k) with k = 0.3, and its value is w^(k - 1)/k."""
    path = fishwars.path(games.capital(0.7, lambda k: 0.1 * k, 2), 31, step=30, regime="feedback")
    assert path.values["c0"] == approx([0.025, 0.025 * np.exp(1.5)])
    assert path.present_values["p0"] == approx(0.025**-0.7 / 0.3)


def test_a_finite_game_with_terminal_payoffs():
    """V = A ln(x) + B, where dA/dtau = 1 - 0.45 A and dB/dtau = A - ln(A) - 2 - 0.05 B."""
    course = solve_ivp(
        lambda _, v: [1 - 0.45 * v[0], v[0] - np.log(v[0]) - 2 - 0.05 * v[1]],
        (0, 2.5),
        [0.8, 0],
        t_eval=[0.5, 1.5, 2.5],
        rtol=1e-11,
        atol=1e-12,
    ).y[:, ::-1]
    path = fishwars.path(games.fish_war(terminal=0.8), 2.5, regime="feedback", finite=True)
    assert np.divide(path.values["x"], path.values["h0"]) == approx(course[0])
    assert path.present_values["p0"] == approx(course[:, 0] @ [np.log(3), 1])


def test_rules_change_until_a_series_settles():
    """The slope of the rules stays 0.05, and their intercept is A - b."""
    path = fishwars.path(games.pollution(prices=[14, 14, 10]), 3, regime="feedback")
    settled = 2 * 14 * 0.05 / 0.3
    b = settled + (10 / 3 - settled) * np.exp(-0.3 * np.array([2, 1, 0]))
    assert np.add(path.values["e1"], 0.05 * np.array(path.values["P"])) == approx([14, 14, 10] - b)


def test_the_certificate_finds_what_wrong_rules_give_away():
    rules = fishwars.policy(games.fishery())._found.best
    values = rules.first.now.coefficients
    wrong = rules.scheme.at(1.5 * values, rules.first.nodes).step(stationary=True)
    assert rules.fault is None and rules.gain < 1e-9
    assert replace(rules, steps=[wrong]).gain > 1e-2 and replace(rules, steps=[wrong]).fault


def test_what_cannot_be_solved_is_refused_with_its_cause():
    with pytest.raises(SolveError, match="last instant has no equilibrium"):
        fishwars.path(games.fish_war(), 2, regime="feedback", finite=True)
    game = games.two_stocks()
    game.motion(game.state("w", initial=0), game["u"] - sp.Symbol("w", real=True))
    with pytest.raises(InputError, match="one or two states"):
        fishwars.policy(game)
    game = games.pollution()
    game.constraint(game["P"] <= 50)
    with pytest.raises(InputError, match="on the states alone"):
        fishwars.policy(game)


def test_a_payoff_that_outgrows_discounting_is_refused():
    with pytest.raises(SolveError, match="faster than it is discounted"):
        fishwars.policy(games.capital(0.5, lambda k: 0.1 * k), regime="cooperative")
