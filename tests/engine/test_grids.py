"""Myopic players and leaders are tested on a grid, against searches written here."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from fishwars import Game, path, steady


def _peaks(q):
    return q * sp.exp(-q) + 0.6 * sp.exp(-((q - 61) ** 2))


def test_a_narrow_and_distant_peak_of_a_static_payoff_is_found():
    game = Game()
    game.payoff("owner", _peaks(game.control("q", player="owner", lower=0, upper=100)))
    for found in (steady(game), path(game, 1)):
        assert found.optimality == "grid"
    assert steady(game)[0].values["q"] == approx(61)
    assert path(game, 1).values["q"][0] == approx(61)


def test_a_static_leader_finds_a_peak_that_only_its_follower_reaches():
    game = Game()
    a = game.control("a", player="leader", lower=0, upper=50)
    b = game.control("b", player="follower", lower=0)
    game.payoff("follower", -((b - 2 * a) ** 2))
    game.payoff("leader", _peaks(b))
    found = steady(game, regime="stackelberg:leader")
    assert (found[0].values["a"], found.optimality) == (approx(30.5), "grid")


@pytest.mark.parametrize("start", [0.3, 0.5])
def test_a_leader_of_a_depensatory_fishery_earns_what_value_iteration_does(start):
    """The follower takes a tenth of what the leader leaves."""
    game = Game()
    x = game.state("x", initial=start, lower=0)
    a = game.control("a", player="leader", lower=0, upper=x)
    b = game.control("b", player="follower")
    left = x - a - b
    game.transition(x, 1.5 * left**2 / (0.3 + left**2))
    game.payoff("leader", a - a**2 / 2)
    game.payoff("follower", b * (x - a) - 5 * b**2)
    game.discount(0.85)

    stocks = np.linspace(0, 1.2, 1201)
    catches, value = stocks[:, None] * np.linspace(0, 1, 301), 0 * stocks
    squares = (0.9 * (stocks[:, None] - catches)) ** 2
    for _ in range(90):
        later = np.interp(1.5 * squares / (0.3 + squares), stocks, value)
        value = (catches - catches**2 / 2 + 0.85 * later).max(axis=1)
    found = path(game, 5, regime="stackelberg:leader")
    assert found.present_values["leader"] == approx(np.interp(start, stocks, value), rel=1e-4)
    assert found.optimality == "grid"


def test_a_skiba_point_is_located_where_the_value_above_it_bends_sharply():
    game = Game()
    x = game.state("x", initial=0.32, lower=0)
    h = game.control("h", player="owner", lower=0, upper=x)
    game.transition(x, 1.3 * (x - h) ** 2 / (0.3 + (x - h) ** 2))
    game.payoff("owner", h - h**2 / 2)
    game.discount(0.88)

    stocks = np.unique(np.r_[np.linspace(0, 1, 501), np.linspace(0.3, 0.34, 801)])
    catches, value = stocks[:, None] * np.linspace(0, 1, 201), 0 * stocks
    squares = (stocks[:, None] - catches) ** 2
    for _ in range(110):
        later = np.interp(1.3 * squares / (0.3 + squares), stocks, value)
        table = catches - catches**2 / 2 + 0.88 * later
        value = table.max(axis=1)
    first_to_wait = stocks[1:][table.argmax(axis=1)[1:] == 0][0]
    (point,) = steady(game).skiba_points
    assert point.at == approx(first_to_wait, abs=1e-4)
    assert point.error < 1e-4
