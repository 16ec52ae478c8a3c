"""Infinite horizons with no steady state, and controls that end where their slope is infinite."""

from math import log, sqrt

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq, minimize

import fishwars
from fishwars import Game, SolveError


def savings(utility, gross_return=1.0, beta=0.9, most_eaten=None):
    game = Game()
    W = game.state("W", initial=50, lower=0)
    c = game.control("c", player="owner", lower=0, upper=most_eaten and most_eaten * W)
    game.transition(W, gross_return * (W - c))
    game.payoff("owner", utility(c))
    game.discount(beta)
    return game


def ore_and_capital():
    game = Game()
    k, ore = game.state("k", initial=0.3, lower=0), game.state("ore", initial=80, lower=0)
    c, e = (game.control(name, player="planner", lower=0) for name in "ce")
    game.transition(k, k**0.35 * e**0.05 - c)
    game.transition(ore, ore - e)
    game.payoff("planner", sp.log(c))
    game.discount(0.88)
    return game


def dug_with_effort():
    game = Game()
    ore, E = game.state("ore", initial=8, lower=0), game.control("E", player="owner", lower=0)
    game.transition(ore, ore - sp.sqrt(E))
    game.payoff("owner", 4 * sp.sqrt(E) - E)
    game.discount(0.9)
    return game


@pytest.mark.parametrize(("gross_return", "beta"), [(1.15, 0.93), (2.0, 0.95), (0.7, 0.97)])
def test_log_utility_in_balanced_growth_or_decay(gross_return, beta):
    found = fishwars.path(savings(sp.log, gross_return, beta), 120, solver="newton")
    first, growth = (1 - beta) * 50, beta * gross_return
    assert found.values["c"] == approx(first * growth ** np.arange(120), rel=1e-8, abs=0)
    value = log(first) / (1 - beta) + beta * log(growth) / (1 - beta) ** 2
    assert found.present_values["owner"] == approx(value, rel=1e-10)


@pytest.mark.parametrize("power", [0.9, -4])
def test_isoelastic_cake_eating(power):
    found = fishwars.path(savings(lambda c: c**power / power), 3, solver="newton")
    share = 1 - 0.9 ** (1 / (1 - power))
    assert found.values["c"][0] == approx(50 * share, rel=1e-9)
    assert found.present_values["owner"] == approx((50 * share) ** power / power / share, rel=1e-9)


def test_the_myopic_tail_counts_payoffs_that_fall_for_ever():
    found = fishwars.path(savings(sp.log, beta=0.99, most_eaten=0.6), 3, regime="myopic")
    assert found.present_values["owner"] == approx(log(30) / 0.01 + 0.99 * log(0.4) / 0.01**2)


def test_growth_is_not_carried_past_a_bound_that_lies_ahead():
    game = savings(sp.log, gross_return=1.5, beta=0.97, most_eaten=0.1)
    game.constraint(game["c"] <= 1e9)
    stock, value = 50.0, 0.0
    for t in range(1500):
        eaten = min(0.1 * stock, 1e9)
        stock, value = 1.5 * (stock - eaten), value + 0.97**t * log(eaten)
    found = fishwars.path(game, 2, regime="myopic", solver="newton")
    assert found.present_values["owner"] == approx(value, rel=1e-9)


def test_more_periods_than_numbers_can_hold_are_refused_by_name():
    with pytest.raises(SolveError, match=r"after \d+ periods its numbers are too large or small"):
        fishwars.path(savings(sp.log, beta=0.5), 2000, solver="newton")


def test_a_stock_that_fades_with_its_payoffs_is_followed_down_to_zero():
    found = fishwars.path(savings(lambda c: c, most_eaten=0.8), 600, solver="newton")
    assert found.values["W"][100] == approx(50 * 0.2**100) and found.values["W"][-1] == 0
    assert found.present_values["owner"] == approx(40 / (1 - 0.9 * 0.2))


def test_an_essential_resource_is_used_at_the_rate_of_impatience():
    found = fishwars.path(ore_and_capital(), 40, solver="newton")
    k, e, c = (np.array(found.values[name]) for name in "kec")
    assert e == approx(0.12 * 80 * 0.88 ** np.arange(40), rel=1e-8)
    assert c == approx((1 - 0.35 * 0.88) * k**0.35 * e**0.05, rel=1e-8)


@pytest.mark.parametrize(
    "game",
    [savings(sp.log), savings(sp.sqrt, 1.1), ore_and_capital(), dug_with_effort()],
    ids=["cake", "growth", "capital", "mine"],
)
def test_steady_says_that_there_is_none(game):
    found = fishwars.steady(game)
    assert found.status == "none exists"
    assert any(note.startswith("There is no steady state") for note in found.notes)


def test_a_mine_is_exhausted_where_the_slope_of_effort_is_infinite():
    def dug(rent):  # Hotelling's rule, with the marginal profit 4 - 2 q of q = sqrt(E)
        return np.maximum(4 - rent / 0.9 ** np.arange(30), 0) / 2

    q = dug(brentq(lambda rent: dug(rent).sum() - 8, 0, 4, xtol=1e-14))
    found = fishwars.path(dug_with_effort(), 30, solver="newton")
    assert found.values["E"] == approx(q**2, abs=1e-8)
    assert found.present_values["owner"] == approx(0.9 ** np.arange(30) @ (4 * q - q**2))


@pytest.mark.parametrize("power", [0.5, 0.8])
def test_a_fleet_waits_at_zero_effort_while_the_stock_recovers(power):
    game = Game()
    X = game.state("X", initial=5, lower=0)
    E = game.control("E", player="fleet", lower=0, upper=5 ** (1 / power))
    game.transition(X, X + 0.6 * X * (1 - X / 100) - 0.1 * E**power * X)
    game.payoff("fleet", 0.1 * E**power * X - 2 * E)
    game.discount(0.95)

    def loss(mortalities):
        stock, value = 5.0, 0.0
        for t, v in enumerate(mortalities):
            value += 0.95**t * (0.1 * v * stock - 2 * v ** (1 / power))
            stock += 0.6 * stock * (1 - stock / 100) - 0.1 * v * stock
        return -value

    starts = np.random.default_rng(0).uniform(0, 2, (6, 12))
    peaks = (minimize(loss, start, bounds=[(0, 5)] * 12, tol=1e-14) for start in starts)
    best = min(peaks, key=lambda peak: peak.fun)
    found = fishwars.path(game, 12, finite=True, solver="newton")
    assert found.values["E"][0] == 0 == best.x[0]
    assert found.present_values["fleet"] == approx(-best.fun, rel=1e-8)


def test_the_myopic_take_everything_and_go_on_paying_rent():
    game = Game()
    s = game.state("s", initial=3, lower=0)
    q = game.control("q", player="owner", lower=0, upper=s)
    game.transition(s, 3 * (s - q) - (s - q) ** 2 / 3)
    game.payoff("owner", 2 * sp.sqrt(q) - 0.1 * q - 0.05)
    game.discount(0.8)
    found = fishwars.path(game, 4, regime="myopic")
    assert found.values["q"] == approx([3, 0, 0, 0])
    assert found.present_values["owner"] == approx(2 * sqrt(3) - 0.3 - 0.05 / 0.2)
    (end,) = fishwars.steady(game, regime="myopic")
    assert end.extinct and end.reached and end.stable is None
