"""Control problems with states that never settle by themselves, or that run out."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are
from scipy.optimize import brentq

import fishwars
from fishwars import Game, SolveError
from tests.continuous import flow_models as models
from tests.continuous.test_collocation import near, solved, switches, value


def double_integrator(rate, guess=None):
    game = Game("Double integrator")
    x, v = game.state("x", initial=1, guess=guess), game.state("v", initial=0)
    u = game.control("u", player="driver")
    game.motion(x, v)
    game.motion(v, u)
    game.payoff("driver", -(x**2) - u**2)
    game.discount(rate=rate)
    return game


def test_a_state_that_is_lost_in_its_guess_is_not_certified():
    with pytest.raises(SolveError, match="x stays below 1"):
        solved(double_integrator(0, guess=1e14), 4, solver="gekko")


@pytest.mark.parametrize("rate", [0, 0.1])
def test_a_state_that_drifts_for_ever_keeps_its_own_scale(rate):
    game = double_integrator(rate)
    drift = np.array([[0, 1], [0, 0]]) - rate / 2 * np.eye(2)
    riccati = solve_continuous_are(drift, [[0], [1]], np.diag([1, 0]), [[1]])
    path = solved(game)
    assert value(path) == near(-riccati[0, 0])
    assert path.values["u"][0] == near(-riccati[0, 1])
    (rest,) = fishwars.steady(game, time_limit=600)
    assert rest.isolated and rest.stable


def test_an_impatient_owner_with_no_costs_fishes_the_stock_towards_nothing():
    def rates(t, y):
        return [0.5 * y[0] * (1 - y[0] / 1000) - 0.8 * y[0], np.exp(-0.7 * t) * 1.6 * y[0]]

    worth = solve_ivp(rates, (0, 60), [200, 0], rtol=1e-11, atol=1e-11).y[1, -1]
    path = solved(models.linear_fishery(c=0, d=0.7), 4)
    assert value(path) == near(worth)
    assert list(path.values["E"]) == [80] * 4


def test_an_empty_mine_has_no_further_switches():
    game = Game("Two firms, one mine")
    ore = game.state("S", initial=40, lower=0)
    sales = {firm: game.control(f"q_{firm}", player=firm, lower=0) for firm in "ab"}
    total = sum(sales.values())
    game.motion(ore, -total)
    for firm, q in sales.items():
        game.payoff(firm, (10 - total / 4) * q)
    game.discount(rate=0.06)
    empty = brentq(lambda T: 80 / 3 * (T - (1 - np.exp(-0.06 * T)) / 0.06) - 40, 1, 50)
    assert switches(solved(game, regime="nash", solver="gekko")) == near([empty])


def test_a_singular_steady_state_that_rivals_reach_is_not_called_unstable():
    rest = fishwars.steady(models.linear_fishery(rival=9), regime="nash", time_limit=600)[0]
    assert rest.reached and rest.stable is None
