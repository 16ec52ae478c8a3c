"""Rules and expected values under noise, against closed forms and value iteration."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import fftconvolve

from fishwars import Game, InputError, SolveError, path, policy
from tests.noise import noisy_games


def first(game, regime="cooperative", periods=1, **options):
    """Period 0's values, and the expected present values."""
    found = path(game, periods, regime=regime, time_limit=3000, **options)
    assert found.feedback.value_error < 1e-4
    return {name: values[0] for name, values in found.values.items()}, found.present_values


def fishery(law, earn=lambda x, h: h - 10 * sp.log(x / (x - h))):
    """`law(game, recruits)` gives the next stock."""
    game = Game()
    x = game.state("x", initial=100, lower=0)
    h = game.control("h", player="owner", lower=0, upper=x)
    game.transition(x, law(game, 2 * (x - h) / (1 + (x - h) / 100)))
    game.payoff("owner", earn(x, h))
    game.discount(0.95)
    return game


@pytest.mark.parametrize(
    "w, escapement, value",
    [(1e-4, 43.527506, 310.51574), (0.2, 43.527506, 314.39383), (0.35, 45.452468, 320.46986)],
)
def test_constant_escapement(w, escapement, value):
    found = policy("reed", regime="cooperative", set={"w": w}, time_limit=3000)
    stocks = np.array(found.values["x"])
    assert found.values["s"] == approx(np.minimum(stocks, escapement), rel=1e-5)
    assert found.at({"x": 100})["value owner"] == approx(value, rel=1e-6)


def test_a_shock_s_values_may_move_with_play():
    def law(game, mean):
        return game.shock("z", ("discrete", [0.65 * mean, 1.35 * mean], [0.5, 0.5]))

    values, worth = first(fishery(law))
    assert (100 - values["h"], worth["owner"]) == approx((45.452468, 320.46986), rel=1e-5)


def test_escapement_under_wide_lognormal_noise_matches_value_iteration():
    sigma, logs = 0.6, np.linspace(-12, 12, 48001)
    stocks, steps = np.exp(logs), np.arange(-9000, 9001) * (logs[1] - logs[0])
    kernel, earned = np.exp(-((steps / sigma) ** 2) / 2), stocks - 10 * logs
    later, value = np.log(2 * stocks / (1 + stocks / 100)), np.zeros_like(logs)
    for _ in range(330):
        expected = fftconvolve(np.pad(value, 9000, "edge"), kernel / kernel.sum(), "valid")
        leaving = 0.95 * np.interp(later, logs, expected) - earned
        value = earned + np.maximum.accumulate(leaving)
    game = fishery(lambda game, mean: mean * game.shock("z", ("lognormal", 1, sigma)))
    values, worth = first(game)
    assert 100 - values["h"] == approx(stocks[leaving.argmax()], rel=5e-4)
    assert worth["owner"] == approx(np.interp(np.log(100), logs, value), rel=1e-5)


def test_the_myopic_fish_down_to_where_it_pays_and_are_told_what_that_is_worth():
    def rent(x):
        return x - 10 - 10 * np.log(x / 10)

    values, worth = first("reed", "myopic")
    assert values["s"] == approx(10)
    later = rent(np.array([0.8, 1.2]) * 20 / 1.1).mean()
    assert worth["owner"] == approx(rent(100) + 19 * later, rel=1e-5)


def test_myopic_play_may_end_the_game():
    found = path(noisy_games.fish_war(), 3, regime="myopic")
    assert found.extinct_at == 1
    assert found.present_values["p1"] == approx(np.log(0.5))


@pytest.mark.parametrize(
    "players, regime, share, value",
    [
        (2, "feedback", 0.35483871, -20.807159),
        (1, "cooperative", 0.55, -12.838888),
        (2, "cooperative", 0.275, -12.838888 + 10 * np.log(0.5)),
    ],
)
def test_the_fish_war(players, regime, share, value):
    found = path(noisy_games.fish_war(players), 3, regime=regime)
    stocks = [1, (1 - players * share) ** 0.5, (1 - players * share) ** 0.75]
    assert found.values["x"] == approx(stocks)
    assert found.values["c1"] == approx(share * np.array(stocks))
    assert list(found.present_values.values()) == approx([value] * players)


@pytest.mark.parametrize(
    "players, eta, sigma", [(2, 2, 0.3), (2, 2, 1e-4), (1, 2, 0.3), (3, 0.6, 0.2)]
)
def test_risk_changes_the_rule(players, eta, sigma):
    k = 1 - 1 / eta
    patience = 0.9 * np.exp(k * (k - 1) * sigma**2 / 2)
    share = brentq(
        lambda w: (1 - players * w) ** (1 / eta) - 0.6 * patience * (1 - (players - 1) * w),
        0,
        1 / players,
    )
    weight = share ** (k - 1) * (1 - (players - 1) * share)
    game = noisy_games.risky_war(players)
    values, worth = first(game, "feedback", set={"eta": eta, "sigma": sigma})
    assert values["c1"] == approx(share, rel=1e-6)
    assert worth["p1"] == approx(weight / k * (1 + patience * 0.4 / 0.1), rel=1e-6)


@pytest.mark.parametrize(
    "form, gamma, escapement, value",
    [
        ("poorer", 0, 37.840488, 292.5662),
        ("poorer", 0.03, 43.064876, 334.76373),
        ("collapse", 0, 30.766968, 165.2832),
        ("empty", 0.03, 48.26414, 267.73501),
    ],
)
def test_a_possible_regime_shift(form, gamma, escapement, value):
    values, worth = first(noisy_games.regime_shift(form), set={"gamma": gamma})
    assert (values["s"], worth["owner"]) == approx((escapement, value), rel=1e-5)


def test_the_policy_covers_every_regime():
    found = policy(noisy_games.regime_shift(), regime="cooperative", time_limit=3000)
    shifted = found.at({"x": 100, "j": 2})
    assert found.axes["j"] == [1, 2]
    assert (shifted["s"], shifted["value owner"]) == approx((18.920244, 243.19025), rel=1e-5)
    with pytest.raises(InputError, match="takes only the values 1, 2"):
        found.at({"x": 100, "j": 1.5})


def test_the_fish_war_in_markov_regimes():
    found = policy(noisy_games.markov_war(), time_limit=3000)
    for bad, share, value in ((0, 0.38410898, -21.476793), (1, 0.30020711, -24.175833)):
        row = found.at({"x": 0.5, "bad": bad})
        assert (row["c1"], row["value p2"]) == approx((share / 2, value))


def test_additive_noise_leaves_linear_rules_alone():
    values, worth = first(noisy_games.pollution(), "feedback")
    assert values["e1"] == approx(5.1917992 - 20 * 0.050099383)
    assert values["e2"] == approx(5.9435633 - 20 * 0.019187395)
    assert worth == approx({"p1": -243.43298, "p2": 196.9228})


def test_two_states_and_three_shocks():
    """V = A ln x + C ln q + D, since ln x' and ln q' are linear in ln x and ln q."""
    game = Game()
    x, q = (game.state(name, initial=start, lower=0) for name, start in (("x", 1), ("q", 1.2)))
    c = game.control("c", player="owner", lower=0, upper=x)
    z, e = game.shock("z", ("lognormal", 1.1, 0.1)), game.shock("e", ("normal", 0.02, 0.05))
    storm = game.shock("storm", ("discrete", [1, 0.7], [0.9, 0.1]))
    game.transition(x, z * storm * q * (x - c) ** 0.5)
    game.transition(q, q**0.6 * sp.exp(e))
    game.payoff("owner", sp.log(c))
    game.discount(0.9)
    A = 1 / 0.55
    C, drift = 0.9 * A / (1 - 0.54), np.log(1.1) + 0.1 * np.log(0.7) + 0.5 * np.log(0.45)
    D = (np.log(0.55) + 0.9 * (A * drift + C * 0.02)) / 0.1
    values, worth = first(game)
    assert (values["c"], worth["owner"]) == approx((0.55, C * np.log(1.2) + D))


@pytest.mark.parametrize("finite", [False, True])
def test_a_spread_that_changes_with_time_and_a_terminal_payoff(finite):
    """V = 2 A sqrt(x), where A^2 = 1 + (beta E[sqrt z] A')^2."""
    game, spreads = Game(), [0.6, 0.4, 0.1]
    x = game.state("x", initial=1, lower=0)
    c = game.control("c", player="owner", lower=0, upper=x)
    game.transition(x, game.shock("z", ("lognormal", 1, game.series("sigma", spreads))) * (x - c))
    game.payoff("owner", 2 * sp.sqrt(c))
    game.terminal("owner", 3 * sp.sqrt(x))
    game.discount(0.8)
    squares = 0.64 * np.exp(np.array(spreads) ** 2 / 4)
    weight = 1.5**2 if finite else 1 / (1 - squares[-1])
    for square in squares[::-1]:
        weight = 1 + square * weight
    values, worth = first(game, periods=3, finite=finite)
    assert (values["c"], worth["owner"]) == approx((1 / weight, 2 * weight**0.5))


def test_a_spread_may_grow_with_the_control():
    """V = -k x^2 for the cost x^2 + u^2, where x' = x - u plus noise of spread u/2."""
    game = Game()
    x, u = game.state("x", initial=1), game.control("u", player="owner")
    game.transition(x, x - u + u * game.shock("z", ("normal", 0, 0.5)))
    game.payoff("owner", -(x**2) - u**2)
    game.discount(0.9)
    k = 0
    for _ in range(60):
        best = minimize_scalar(lambda u, k=k: 1 + u**2 + 0.9 * k * ((1 - u) ** 2 + u**2 / 4))
        k = best.fun
    values, worth = first(game)
    assert (values["u"], worth["owner"]) == approx((best.x, -k))


def test_games_that_differ_only_in_their_noise_do_not_share_an_answer():
    def worth(spread):
        game = Game()
        x, u = game.state("x", initial=1), game.control("u", player="owner")
        game.transition(x, u + game.shock("z", ("normal", 0, spread)))
        game.payoff("owner", -(x**2) - u**2)
        game.discount(0.5)
        return first(game)[1]["owner"]

    assert [worth(1), worth(2)] == approx([-2, -5])


def test_a_window_that_random_play_leaves_is_refused():
    game = fishery(lambda game, mean: mean * game.shock("z", ("lognormal", 1, 0.5)))
    with pytest.raises(SolveError, match="random play goes beyond the window"):
        path(game, 1, window={"x": (60, 101)}, time_limit=3000)


def test_a_shock_that_often_ends_the_game_is_not_passed_over():
    game = Game()
    x, u = game.state("x", initial=1, upper=1.5), game.control("u", player="owner")
    game.transition(x, u + game.shock("z", ("discrete", [-2, 2], [0.5, 0.5])))
    game.payoff("owner", 9 - x**2 - u**2)
    game.discount(0.9)
    with pytest.raises(SolveError, match="a shock can take a state out of its range"):
        path(game, 1, time_limit=3000)


def test_a_chance_that_play_makes_impossible_is_refused():
    def law(game, mean):
        good = game["x"] / 101 + 0.3 - 0.3 * sp.tanh(game["x"] - 80)
        return mean * game.shock("z", ("discrete", [0.9, 1.1], [1 - good, good]))

    with pytest.raises(InputError, match="A chance of shock z is -0"):
        path(fishery(law), 1, time_limit=3000)


def test_what_cannot_be_solved_is_refused_at_once():
    def many(game, mean):
        return mean * sp.Mul(*(game.shock(f"z{i}", ("lognormal", 1, 0.1)) for i in range(5)))

    with pytest.raises(InputError, match=r"1024 outcomes in a period.*The most is 1000"):
        path(fishery(many), 1)
    game = noisy_games.escapement()
    game.constraint(game["x"] >= 30)
    with pytest.raises(InputError, match="no choice can make sure of it"):
        path(game, 1)


def test_additive_noise_that_can_empty_a_stock_matches_value_iteration():
    game = Game()
    x = game.state("x", initial=500, lower=0)
    h = game.control("h", player="owner", lower=0, upper=x)
    z = game.shock("z", ("normal", 0, 80))
    game.transition(x, sp.Max(0, x + 0.4 * x * (1 - x / 1000) - h + z))
    game.payoff("owner", h)
    game.discount(0.9)
    stocks = np.arange(0.0, 1300, 2)
    grown = stocks + 0.4 * stocks * (1 - stocks / 1000)
    catches = grown[:, None] - stocks
    catches[(catches < 0) | (catches > stocks[:, None])] = -np.inf
    kernel, value = np.exp(-((np.arange(-300, 301) / 40) ** 2) / 2), np.zeros_like(stocks)
    for _ in range(160):
        later = 0.9 * np.convolve(np.pad(value, 300, "edge"), kernel / kernel.sum(), "valid")
        value = np.maximum((catches + later).max(axis=1), np.interp(grown, stocks, later))
    values, worth = first(game)
    assert values["h"] == approx(catches[250, (catches[250] + later).argmax()], abs=2)
    assert worth["owner"] == approx(value[250], rel=1e-4)
