"""Fixed costs, overheads that extinction ends, and a mine that is emptied while prices rise."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import brentq

from fishwars import Game, SolveError, path, steady


def fee(cost, control):
    return sp.Piecewise((cost, control > 0), (0, True))


def recruits(left):
    return 1.5 * left / (1 + 0.5 * left)


def owned(grow, earn, discount, start):
    game = Game()
    x = game.state("x", initial=start, lower=0)
    h = game.control("h", player="owner", lower=0, upper=x)
    game.transition(x, grow(x - h))
    game.payoff("owner", earn(x, h))
    game.discount(discount)
    return game


@pytest.mark.parametrize(
    "cost, crowding, start, discount", [(0.06, 0, 0.5, 0.95), (0.064, 1.4, 0.23, 0.95)]
)
def test_pulses_match_value_iteration(cost, crowding, start, discount):
    stocks = np.linspace(0, 1, 501)
    catches = stocks[:, None] - stocks / (1.5 - 0.5 * stocks)
    earned = np.where(catches > 0, catches - crowding * catches**2 - cost, -np.inf)
    value = np.zeros_like(stocks)
    for _ in range(300):
        waiting = discount * np.interp(recruits(stocks), stocks, value)
        value = np.maximum((earned + discount * value).max(axis=1), waiting)
    game = owned(recruits, lambda x, h: h - crowding * h**2 - fee(cost, h), discount, start)
    found = path(game, 5)
    assert found.present_values["owner"] == approx(np.interp(start, stocks, value), rel=1e-4)
    assert found.optimality == "grid"


@pytest.mark.parametrize("finite", [False, True])
def test_a_mine_with_a_fixed_cost_closes_early(finite):
    def worth(periods):
        weights = 0.9 ** np.arange(periods)
        output = 5 - (5 * periods - 10) / (1 / weights).sum() / weights
        return weights @ (5 * output - output**2 / 2 - 3)

    game = owned(lambda left: left, lambda x, h: 5 * h - h**2 / 2 - fee(3, h), 0.9, 10)
    found = path(game, 8, finite=finite)
    assert found.present_values["owner"] == approx(max(map(worth, range(2, 8))))


@pytest.mark.parametrize("cost, is_idle", [(0.001, False), (2, True)])
def test_idleness_is_a_steady_state_only_if_acting_does_not_pay(cost, is_idle):
    found = steady(owned(recruits, lambda x, h: h - 2 * h**2 - fee(cost, h), 0.95, 0.8))
    assert any(each.values["x"] == approx(1) for each in found) == is_idle
    golden_rule = recruits(2 * (np.sqrt(1.5 * 0.95) - 1))
    assert found[0].reached and found[0].values["x"] == approx(1 if is_idle else golden_rule)


def test_a_firm_stays_out_if_it_cannot_cover_its_cost_of_entry():
    game = Game()
    q = {firm: game.control(f"q_{firm}", player=firm, lower=0, upper=10) for firm in "ab"}
    for firm, cost in (("a", 2), ("b", 14)):
        game.payoff(firm, (10 - sum(q.values())) * q[firm] - fee(cost, q[firm]))
    assert path(game, 1, regime="nash").present_values == approx({"a": 23, "b": 0})


def test_a_plan_that_stops_at_a_threshold_is_refused_with_advice():
    game = Game()
    x, e = game.state("x", initial=1, lower=0), game.control("e", player="p", lower=0)
    game.transition(x, 0.9 * x + e)
    game.payoff("p", e - e**2 / 2 - sp.Piecewise((0.3, x > 4), (0, True)))
    game.discount(0.9)
    with pytest.raises(SolveError, match=r"crosses a jump.*write it as a constraint"):
        path(game, 3)


@pytest.mark.parametrize("finite", [False, True])
def test_concavity_proves_nothing_where_extinction_ends_an_overhead(finite):
    game = owned(recruits, lambda x, h: h - 0.2 * h**2 / x - 0.3, 0.95, 1)
    found = path(game, 6, finite=finite)
    assert found.present_values["owner"] == approx(1 - 0.2 - 0.3)
    assert found.extinct_at == 1 and found.optimality == "grid"


def test_nor_where_it_avoids_one_late_levy():
    game = Game()
    x = game.state("x", initial=1, lower=0)
    h = game.control("h", player="owner", lower=0, upper=x)
    game.transition(x, recruits(x - h))
    game.payoff("owner", h - 0.2 * h**2 / x - game.series("levy", [0, 0, 0, 0, 5, 0]))
    game.discount(0.95)
    found = path(game, 6, finite=True)
    assert found.present_values["owner"] >= 1 - 0.2 and found.extinct_at == 4


def test_a_path_that_pays_for_a_clean_up_needs_a_constraint_against_extinction():
    game = owned(recruits, lambda x, h: h - 0.2 * h**2 / x, 0.95, 1)
    game.terminal("owner", game["x"] - 5)
    with pytest.raises(SolveError, match="uses up a stock"):
        path(game, 6, finite=True)
    game.constraint(game["x"] >= 0.01)
    assert path(game, 6, finite=True).extinct_at is None


def test_an_end_at_a_loss_cannot_be_certified_and_is_named():
    game = owned(lambda s: s + 0.5 * s * (1 - s), lambda x, h: h - 2 * h**2 / x - 0.3, 0.95, 1)
    with pytest.raises(SolveError, match="uses up a stock"):
        path(game, 3)


def test_rivals_are_told_that_ending_an_overhead_may_pay():
    game = Game()
    x = game.state("x", initial=1, lower=0)
    h = {fleet: game.control(f"h_{fleet}", player=fleet, lower=0) for fleet in "ab"}
    game.transition(x, x + 0.5 * x * (1 - x) - sum(h.values()))
    for fleet, catch in h.items():
        game.payoff(fleet, catch - 3 * catch**2 / x - 0.3)
    game.discount(0.9)
    found = path(game, 3, regime="nash", solver="newton")
    assert found.optimality == "local" and any("end the costs of a" in n for n in found.notes)


def test_a_mine_is_emptied_while_the_price_rises_for_ever():
    game = Game()
    x, h = game.state("x", initial=10, lower=0), game.control("h", player="owner", lower=0)
    game.transition(x, x - h)
    game.payoff("owner", 5 * 1.02**game.time * h - h**2 / 2)
    game.discount(rate=0.06)
    prices, interest = 5 * 1.02 ** np.arange(200), 1.06 ** np.arange(200)
    rent = brentq(lambda rent: np.maximum(prices - rent * interest, 0).sum() - 10, 0.1, 5)
    output = np.maximum(prices - rent * interest, 0)
    worth = ((prices * output - output**2 / 2) / interest).sum()
    assert path(game, 8).present_values["owner"] == approx(worth)
