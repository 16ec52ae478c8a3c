"""Rules with no closed form, against plain dynamic programming."""

import numpy as np
import sympy as sp
from pytest import approx

from fishwars import Game, policy


def iterated(earned, discount):
    """The values on a grid, where `earned` is by this period's node and the next one."""
    value = np.zeros(len(earned))
    for _ in range(int(-16 / np.log(discount))):
        value = (earned + discount * value).max(axis=1)
    return value


def test_no_best_reply_beats_the_rules_of_a_shallow_lake():
    """Many equilibria pass near its steady state, and a close-up must not splice in another."""
    game = Game()
    x = game.state("x", initial=0.3, lower=0)
    loads = {name: game.control(f"a_{name}", player=name, lower=0, upper=1) for name in "uv"}
    game.transition(x, 0.4 * x + x**2 / (1 + x**2) + sum(loads.values()))
    for name, load in loads.items():
        game.payoff(name, sp.log(load) - x**2)
    game.discount(0.97)
    found = policy(game, grid=1501, time_limit=3000)
    levels, rule = np.array(found.values["x"]), np.array(found.values["a_v"])
    left = 0.4 * levels + levels**2 / (1 + levels**2) + rule
    own = np.zeros_like(levels)
    for _ in range(600):
        own = np.log(rule) - levels**2 + 0.97 * np.interp(left + rule, levels, own)
    load = levels - left[:, None]
    earned = np.where((load > 0) & (load <= 1), np.log(np.abs(load)), -1e3) - levels[:, None] ** 2
    assert ((iterated(earned, 0.97) - own) / -own).max() < 1e-5
    assert found.value_functions["u"] == approx(own, rel=1e-4)


def test_an_owner_with_a_fixed_cost_fishes_in_pulses():
    game = Game()
    x, h = game.state("x", initial=0.8, lower=0), game.control("h", player="owner", lower=0)
    game.constraint(h <= x)
    game.transition(x, 2 * (x - h) / (1 + x - h))
    game.payoff("owner", h - h**2 / x - sp.Piecewise((0.06, h > 0), (0, True)))
    game.discount(0.9)
    found = policy(game, regime="cooperative", time_limit=3000)
    stocks = np.linspace(0.1, 1.1, 1001)
    catches = stocks[:, None] - stocks / (2 - stocks)
    earned = np.where(catches > 0, catches - catches**2 / stocks[:, None] - 0.06, -np.inf)
    value = np.zeros_like(stocks)
    for _ in range(150):
        waiting = 0.9 * np.interp(2 * stocks / (1 + stocks), stocks, value)
        value = np.maximum((earned + 0.9 * value).max(axis=1), waiting)
    expected = np.interp(found.values["x"], stocks, value)
    assert found.value_functions["owner"] == approx(expected, rel=3e-4)
