"""Trigger strategies, against closed forms and against histories that are played out here."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq, minimize_scalar

import fishwars
from fishwars import Game, InputError
from fishwars.analyses.agreement.patience import patience


def cold_war(n, alpha=0.5, beta=0.9):
    """After Cave (1987): the share that a deviator takes, and its gain at any stock."""
    A = 1 / (1 - alpha * beta)
    b, left = A - 1, 1 - (n - 1) / (n * A)
    war = (b * np.log(b) - A * np.log(n + b)) / (1 - beta)
    keep = (b * np.log(b) - A * np.log(A) - np.log(n)) / (1 - beta)
    return left / A, A * np.log(left / A) + b * np.log(b) + beta * war - keep


def test_the_cold_fish_war():
    found = fishwars.agreement("levhari_mirman")
    assert found.self_enforcing
    assert list(found.gains.values()) == pytest.approx([-0.82467002] * 2, rel=1e-6)
    best = found.deviations["player1"]
    assert best.controls["c1"] / best.states["x"] == pytest.approx(0.39875, rel=1e-5)
    assert found.least_discount_factor == pytest.approx(0.5506275, abs=1e-6)
    assert found.side_payments == {"player1": 0, "player2": 0}


def test_the_cold_fish_war_still_holds_among_fifty():
    found = fishwars.agreement("levhari_mirman", set={"players": 50}, gains_only=True)
    assert cold_war(50)[1] == pytest.approx(-16.785428)
    assert list(found.gains.values()) == pytest.approx([cold_war(50)[1]] * 50, rel=1e-6)


def test_noise_that_shifts_all_values_alike_leaves_the_gain():
    game = Game()
    x = game.state("x", initial=1, lower=0)
    catches = [game.control(name, player=name, lower=0) for name in "uv"]
    game.transition(x, game.shock("z", ("lognormal", 0.8, 0.2)) * (x - sum(catches)) ** 0.4)
    for catch in catches:
        game.payoff(catch.name, sp.log(catch))
    game.discount(0.7)
    found = fishwars.agreement(game, gains_only=True)
    assert len(found.points) > 10
    for point in found.points:
        assert point.gains["u"] == pytest.approx(cold_war(2, 0.4, 0.7)[1], rel=1e-5)


@pytest.mark.parametrize(("fleets", "holds"), [(5, True), (8, False)])
def test_fishing_as_a_supergame(fleets, holds):
    """After Hannesson (1997). A council stops the common season, and a fleet may fish on alone."""
    beta, names = 0.95, [f"fleet{k}" for k in range(fleets)]

    def rent(x, s, log=np.log):
        return x - s - 0.2 * log(x / s)

    def grown(s):
        return s + 0.4 * s * (1 - s)

    game = Game()
    x = game.state("x", initial=0.7, lower=0)
    S = game.control("S", player="council", lower=0.01, upper=x)
    extra = [game.control(f"e{k}", player=name, lower=0) for k, name in enumerate(names)]
    game.transition(x, grown(S - sum(extra)))
    game.payoff("council", rent(x, S, sp.log))
    for name, e in zip(names, extra, strict=True):
        game.payoff(name, rent(x, S, sp.log) / fleets + rent(S, S - e, sp.log))
    game.constraint(sum(extra) <= 0, among=names)
    game.discount(beta)
    found = fishwars.agreement(game, threat="myopic", gains_only=True)

    agreed, war = 0.54298772, rent(grown(0.2), 0.2) / (1 - beta)
    best = minimize_scalar(
        lambda s: -rent(agreed, s) - beta * (rent(grown(s), 0.2) + beta * war) / fleets,
        bounds=(0.2, agreed),
    )
    gain = -best.fun - beta * rent(grown(agreed), agreed) / (1 - beta) / fleets
    assert found.self_enforcing is holds
    assert found.gains["fleet0"] == pytest.approx(gain, abs=1e-7)
    if fleets == 5:
        assert agreed - found.deviations["fleet0"].controls["e0"] == pytest.approx(0.21455635, 1e-4)


def market(*costs, curvature=0, factor=None):
    game = Game()
    outputs = [game.control(f"q{k}", player=f"f{k}", lower=0) for k in range(len(costs))]
    for k, (q, cost) in enumerate(zip(outputs, costs, strict=True)):
        game.payoff(f"f{k}", (12 - cost - sum(outputs)) * q - curvature * q**2)
    if factor:
        game.discount(factor)
    return game


def test_like_firms_split_a_monopoly_equally_and_need_nine_seventeenths():
    found = fishwars.agreement(market(0, 0))
    assert found.self_enforcing is False
    assert found.gains == pytest.approx({"f0": 144 / 64, "f1": 144 / 64})
    assert found.least_discount_factor == pytest.approx(9 / 17, abs=1e-6)
    assert found.side_payments is None
    assert not found.payments_suffice


def test_a_dearer_firm_must_be_paid_to_stay_idle():
    """The cheaper firm sells 6 and earns 36. Under the threat they earn (13/3)^2 and (10/3)^2."""
    found = fishwars.agreement(market(0, 1, factor=0.9), threat="myopic")
    gains = {"f0": 9 * (169 / 9 - 36), "f1": 2.5**2 + 9 * 100 / 9}
    assert found.gains == pytest.approx(gains)
    assert found.least_discount_factor is None
    assert found.side_payments == pytest.approx({"f0": -gains["f1"] / 10, "f1": gains["f1"] / 10})


def test_a_deviation_tempts_most_on_the_way_and_may_ruin_the_stock():
    """Below 0.3 the stock dies out, and open access takes half of it in every period."""
    beta, game = 0.9, Game()
    x = game.state("x", initial=1.4, lower=0, upper=2)
    u, v = (game.control(name, player=name, lower=0, upper=1 / 2) for name in "uv")

    def grown(s):
        return 1.3 * s**2 / (0.3 + s**2)

    game.transition(x, grown(x * (1 - u - v)))
    game.payoff("u", x * (u - 2 * u**2))
    game.payoff("v", x * (v - 2 * v**2))
    game.discount(beta)
    found = fishwars.agreement(game, threat="myopic", gains_only=True)
    agreed = fishwars.path(game, 300, solver="newton")

    def gain(t):
        stock, effort = agreed.values["x"][t], agreed.values["v"][t]
        own = np.linspace(0, 0.5, 20001)
        total, later = stock * (own - 2 * own**2), grown(stock * (1 - own - effort))
        for period in range(1, 60):
            total, later = total + beta**period * later / 8, grown(later / 2)
        return total.max() - beta ** np.arange(300 - t) @ agreed.payoffs["u"][t:]

    for point in found.points:
        assert point.gains["u"] == pytest.approx(
            gain(100 if point.period is None else point.period), abs=1e-6
        )
    assert found.gains["u"] == pytest.approx(max(map(gain, range(40))), abs=1e-5)
    assert any("collapses" in note for note in found.notes)


def test_the_factors_need_not_form_one_range(no_workers):
    def margin(factor):
        return np.cos(12 * factor)

    ranges = patience(margin, {}).ranges
    ends = [brentq(margin, *pair) for pair in [(0.1, 0.3), (0.3, 0.5), (0.5, 0.7), (0.9, 0.95)]]
    assert np.ravel(ranges) == pytest.approx(ends, abs=1e-6)


def test_the_command_and_its_refusals(cli, workspace):
    done = cli("agreement", "barrett", "--gains-only", "--json", "--out", "a.xlsx")
    assert done.code == 0
    assert done.json["self_enforcing"] is False
    with pytest.raises(InputError, match="discrete time"):
        fishwars.agreement("clark_munro")
    with pytest.raises(InputError, match="threat"):
        fishwars.agreement("levhari_mirman", threat="nash")
    with pytest.raises(InputError, match="two players"):
        fishwars.agreement("levhari_mirman", set={"players": 1})


def test_a_collapse_that_flatters_a_deviation_is_pointed_out():
    game = Game()
    x = game.state("x", initial=1, lower=0)
    catches = [game.control(name, player=name, lower=0, upper=x) for name in "uv"]
    game.constraint(sum(catches) <= x)
    game.transition(x, (x - sum(catches)) ** 0.5)
    for catch in catches:
        game.payoff(catch.name, sp.log(catch))
    game.discount(0.9)
    found = fishwars.agreement(game, threat="myopic", gains_only=True)
    assert any("look like a gain" in note for note in found.notes)
