"""Feedback where there is no steady state, where time matters, and against whole best replies."""

from math import log

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq

import fishwars
from fishwars import Game, InputError, Regime, Scenario, SolveError
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.solve import solve


def common_pool(utility, factors, growth=1.0):
    game = Game()
    pool = game.state("W", initial=60, lower=0)
    takes = [game.control(f"c{k}", player=f"p{k}", lower=0) for k in range(len(factors))]
    game.transition(pool, growth * (pool - sum(takes)))
    for k, factor in enumerate(factors):
        game.payoff(f"p{k}", utility(takes[k]))
        game.discount(factor, player=f"p{k}")
    return game


@pytest.mark.parametrize("growth", [1.0, 2.5])
def test_a_common_pool_with_log_utility_and_unequal_patience(growth):
    factors = np.array([0.95, 0.8, 0.9])
    odds = (1 - factors) / factors  # each one's take, as a share of what all leave
    takes, rate = 60 * odds / (1 + odds.sum()), growth / (1 + odds.sum())
    game = common_pool(sp.log, factors.tolist(), growth)
    found = fishwars.path(game, 150, regime="feedback")
    assert found.values["c1"] == approx(takes[1] * rate ** np.arange(150), rel=1e-8, abs=0)
    values = np.log(takes) / (1 - factors) + factors * log(rate) / (1 - factors) ** 2
    assert list(found.present_values.values()) == approx(values, rel=1e-9)
    assert found.optimality == "grid" and found.deviation_gain < 1e-9
    steady = fishwars.steady(game, regime="feedback")
    assert steady.status == "none exists" and "no steady state" in steady.notes[0]


@pytest.mark.parametrize(("power", "growth"), [(0.3, 1.0), (-1, 1.5)])
def test_a_common_pool_with_isoelastic_utility(power, growth):
    def worth(share):  # of the pool, per unit of W^power/power
        return share**power / (1 - 0.9 * (growth * (1 - 2 * share)) ** power)

    def condition(share):
        return share ** (power - 1) * (1 - 2 * share) / (growth * (1 - 2 * share)) ** power

    share = brentq(lambda s: condition(s) - 0.9 * worth(s), 0.01, 0.19, xtol=1e-15)
    game = common_pool(lambda c: c**power / power, [0.9, 0.9], growth)
    found = fishwars.path(game, 3, regime="feedback")
    assert found.values["c0"][0] == approx(60 * share, rel=1e-9)
    assert found.present_values["p0"] == approx(worth(share) * 60**power / power, rel=1e-9)
    assert not fishwars.steady(game, regime="feedback").steady_states


def test_rivals_exhaust_a_pool_in_finite_time():
    """A little is split and taken at once, as the first unit is worth more than any left."""
    game = common_pool(lambda c: 100 * c - c**2 / 2, [0.5, 0.5])
    found = fishwars.path(game, 3, regime="feedback")
    assert found.values["c0"] == approx([30, 0, 0], abs=1e-9)
    assert found.present_values["p0"] == approx(100 * 30 - 30**2 / 2)


DAMAGE, SCRAP, PRICES = np.array([0.2, 0.1]), np.array([0.5, 0.0]), [4.0, 7.0, 2.0, 5.0]


def polluters(price, factors):
    game = Game()
    P = game.state("P", initial=3)
    e = [game.control(f"e{k}", player=f"p{k}") for k in range(2)]
    game.transition(P, 0.7 * P + sum(e))
    benefit = price(game)
    for k in range(2):
        game.payoff(f"p{k}", benefit * e[k] - e[k] ** 2 / 2 - DAMAGE[k] * P**2 / 2)
        game.terminal(f"p{k}", -SCRAP[k] * P**2 / 2)
        game.discount(factors[k], player=f"p{k}")
    return game


def by_riccati(prices, factors, scrap):
    """Emissions by period, and present values. A value is -a P^2/2 + b P + a constant."""
    a, b, rho, rules = scrap, np.zeros(2), np.array(factors), []
    for price in reversed(prices):
        reactions = np.eye(2) + np.outer(rho * a, np.ones(2))
        slope, level = np.linalg.solve(reactions, np.c_[-0.7 * rho * a, price + rho * b]).T
        m, n = 0.7 + slope.sum(), level.sum()
        a, b = DAMAGE + slope**2 + rho * a * m**2, slope * (price - level) + rho * m * (b - a * n)
        rules.insert(0, (slope, level))
    P, emissions, values = 3.0, [], np.zeros(2)
    for t, (slope, level) in enumerate(rules):
        emissions.append(e := slope * P + level)
        values += rho**t * (prices[t] * e - e**2 / 2 - DAMAGE * P**2 / 2)
        P = 0.7 * P + e.sum()
    return np.array(emissions), values - rho ** len(prices) * scrap * P**2 / 2, P


@pytest.mark.parametrize(
    ("price", "prices", "factors", "finite"),
    [
        (lambda game: 4, [4] * 6, (0.9, 0.6), True),
        (lambda game: game.series("p", PRICES), [*PRICES, 5, 5], (0.9, 0.6), True),
        (lambda game: game.series("p", PRICES), PRICES + [5] * 400, (0.9, 0.0), False),
        (lambda game: 4 * 1.02**game.time, 4 * 1.02 ** np.arange(200), (0.6, 0.5), False),
    ],
    ids=["terminal", "series", "endless series", "trend"],
)
def test_time_terminal_payoffs_and_own_discount_factors(price, prices, factors, finite):
    emissions, values, _ = by_riccati(prices, factors, SCRAP * finite)
    found = fishwars.path(polluters(price, factors), 6, regime="feedback", finite=finite)
    assert np.c_[found.values["e0"], found.values["e1"]] == approx(emissions[:6], abs=1e-7)
    assert list(found.present_values.values()) == approx(values, rel=1e-6)
    assert found.values.get("t", [*range(6)]) == [*range(6)]


def test_the_policy_and_the_steady_state_of_a_game_with_a_series():
    game = polluters(lambda game: game.series("p", PRICES), (0.9, 0.6))
    emissions = by_riccati(PRICES + [5] * 400, (0.9, 0.6), 0 * SCRAP)[0]
    assert fishwars.policy(game, grid=3).at({"P": 3})["e1"] == approx(emissions[0, 1])
    steady = fishwars.steady(game, regime="feedback")[0]
    assert steady.reached and steady.values["e1"] == approx(emissions[100, 1])


def test_an_endless_trend_with_no_discounting_is_refused_by_name():
    with pytest.raises(InputError, match="Time never stops mattering"):
        fishwars.path(polluters(lambda game: game.time, (1, 1)), 3, regime="feedback")


def test_the_certificate_measures_a_whole_best_reply():
    """In a shallow lake, coarse rules pass every test of one period, yet lose much in all."""
    game = Game()
    x = game.state("x", initial=0.35, lower=0)
    loads = [game.control(f"a{k}", player=f"p{k}", lower=0, upper=1) for k in range(2)]
    game.transition(x, 0.41 * x + x**2 / (1 + x**2) + sum(loads))
    for k in range(2):
        game.payoff(f"p{k}", sp.log(loads[k]) - x**2)
    game.discount(0.96)

    def by_value_iteration(step):
        grid = np.linspace(step.box.low[0], step.box.high[0], 700)
        own, rival = step.play(grid[:, None])[:, 1:3].T
        without = 0.41 * grid + grid**2 / (1 + grid**2) + rival
        load = grid - without[:, None]
        payoffs = np.log(np.where((load > 0) & (load <= 1), load, 1e-300)) - grid[:, None] ** 2
        best = kept = np.zeros(len(grid))
        for _ in range(300):
            best = (payoffs + 0.96 * best).max(axis=1)
            kept = np.log(own) - grid**2 + 0.96 * np.interp(without + own, grid, kept)
        return ((best - kept) / np.abs(kept)).max()

    found = solve(Scenario.of(game), Regime("feedback"), Deadline(600))
    unsuspected = (each for each in found.refinement.approximations if each.one_step_gain < 1e-9)
    coarse = max(unsuspected, key=lambda each: each.gain)
    assert coarse.gain > 1e-3
    assert coarse.gain == approx(by_value_iteration(coarse.first), rel=0.1)
    assert found.best.gain < 1e-4 and by_value_iteration(found.best.first) < 1e-4


def test_rules_that_alternate_with_the_horizon_are_the_reason_given():
    """The cheap fleet takes all when its rival will next year, and the rival fishes in between."""
    game = Game()
    X = game.state("X", initial=50, lower=0)
    first, second = (game.control(f"h{k}", player=f"fleet{k}", lower=0) for k in (1, 2))
    left = X - first - second
    game.transition(X, left + 0.75 * left * (1 - left / 90))
    game.payoff("fleet1", first - 14 * sp.log(X / (X - first)))
    game.payoff("fleet2", second - 27 * sp.log((X - first) / left))
    game.discount(0.95)
    with pytest.raises(SolveError, match=r"every 2 periods.*does not show that the game has none"):
        fishwars.steady(game, regime="feedback", time_limit=600)
