"""Steady states in continuous time, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import fishwars
from fishwars import Game, InputError, Regime, Scenario
from fishwars.analyses.steady.solve import describe
from fishwars.numerics.clock import Deadline
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System
from tests.continuous import flow_models as models
from tests.continuous.flow_models import costly_rest, golden_rule


def close(value):
    return pytest.approx(value, rel=1e-8, abs=1e-10)


def living(game, regime="cooperative"):
    """The steady states with a stock, smallest first, without the path that chooses among them."""
    system = System(Scenario.of(game), Regime.parse(regime), Deadline(600))
    found = sorted(search_steady_states(system).found, key=lambda steady: steady.point[0])
    return [state for state in (describe(system, steady) for steady in found) if not state.extinct]


@pytest.mark.parametrize("changes", [{}, {"d": 0}, {"r": 0.5 / 365, "d": 0.05 / 365}, {"r": 30}])
def test_the_golden_rule_is_a_singular_steady_state(changes):
    game, stock = models.linear_fishery(Emax=1e4, **changes), golden_rule(**changes)
    (state,) = living(game)
    assert state.values["x"] == close(stock)
    assert state.values["E"] == close(changes.get("r", 0.5) * (1 - stock / 1000) / 0.01)
    assert state.shadow_prices["owner"]["x"] == close(2 - 5 / (0.01 * stock))
    assert state.stable and state.eigenvalues == ()
    assert state.second_order["owner"].verdict == "maximum"
    assert "singular" in " ".join(state.notes)


@pytest.mark.parametrize(("cost", "stock"), [(9, 450), (15, golden_rule())])
def test_a_rival_caps_the_stock_at_its_zero_rent(cost, stock):
    (state,) = living(models.linear_fishery(rival=cost), "stackelberg:owner")
    assert (state.values["x"], state.values["E2"], state.stable) == (close(stock), 0, True)


def test_a_floor_on_the_stock_holds_it():
    game = models.linear_fishery()
    game.constraint(game["x"] >= 700)
    (state,) = living(game)
    assert (state.values["E"], state.binding, state.stable) == (close(15), ("x >= 700",), True)


def test_a_linear_payoff_that_repels_is_unstable():
    """Where a thinner stock pays more, the myopic drive it away from zero rent."""
    game = Game()
    x, E = game.state("x", initial=0.5, lower=0), game.control("E", player="a", lower=0, upper=2)
    game.motion(x, x * (1 - x) - E * x)
    game.payoff("a", (0.4 - x) * E)
    game.discount(rate=0.1)
    found = {round(state.values["x"], 9): state.stable for state in living(game, "myopic")}
    assert found == {0.4: False, 1: True}


def test_a_singular_minimum_fails_kelleys_condition():
    game = Game()
    x, u = game.state("x", initial=1), game.control("u", player="a", lower=-1, upper=1)
    game.motion(x, u)
    game.payoff("a", x**2)
    game.discount(rate=0.1)
    (state,) = living(game)
    assert (state.stable, state.second_order["a"].verdict) == (False, "not a maximum")


@pytest.mark.parametrize(
    ("regime", "together", "root"), [("cooperative", 2, -0.33919063), ("nash", 1, -0.32757434)]
)
def test_a_fishery_with_a_rising_cost(regime, together, root):
    (state,), stock = living(models.costly_fishery(), regime), costly_rest(together)
    assert state.values["x"] == close(stock) and state.stable
    price = 1 - 6 * 0.4 * (1 - stock / 1000) / 2
    assert [each["x"] for each in state.shadow_prices.values()] == close([price] * (3 - together))
    assert state.eigenvalues[0] == pytest.approx(root, abs=1e-8)


def test_the_fish_war_depends_on_what_the_control_is():
    (together,), (catches,) = (living(models.fish_war(), r) for r in ("cooperative", "nash"))
    (efforts,) = living(models.fish_war(in_efforts=True), "nash")
    assert [together.values["x"], catches.values["x"]] == close([np.exp(0.55 / 0.4)] * 2)
    assert together.eigenvalues == close([-0.4, 0.45]) and not catches.isolated
    assert efforts.values["x"] == close(np.exp(0.1 / 0.4))


@pytest.mark.parametrize(("regime", "m"), [("cooperative", 2), ("nash", 1)])
def test_shared_pollution(regime, m):
    (state,) = living(models.pollution(), regime)
    assert state.values["P"] == close(20 * 0.15 / (0.015 + 0.04 * m))
    assert state.eigenvalues[0] == close((0.05 - np.sqrt(0.25**2 + 0.16 * m)) / 2)


def test_a_committed_polluter():
    (state,) = living(models.pollution(), "commitment:c1")
    assert state.values["P"] == close(20 / (0.1 + 0.02 / 0.15 + 0.002 / 0.035)) and state.stable
    roots = np.array(state.eigenvalues)
    assert roots + roots[::-1] == close([0.05] * 4)  # they pair off around half the discount rate


def test_each_player_may_have_its_own_rate():
    game = models.pollution()
    game.discount(rate=0.3, player="c2")
    (state,) = living(game, "nash")
    assert state.values["P"] == close(20 / (0.1 + 0.02 / 0.15 + 0.02 / 0.4))


def lake_rests(weight=0.6):
    def gap(x):
        return 2 * x / (1 + x**2) ** 2 - 0.6 + 2 * weight * x * (0.55 * x - x**2 / (1 + x**2))

    grid = np.linspace(0.01, 3, 300)
    changes = np.flatnonzero(np.diff(np.sign(gap(grid))))
    return [brentq(gap, *grid[k : k + 2], xtol=1e-14) for k in changes]


def test_the_shallow_lake_has_two_saddles_and_a_skiba_point():
    found, (clean, middle, turbid) = fishwars.steady(models.lake()), lake_rests()
    assert [state.values["x"] for state in found] == close([clean, turbid, middle])
    assert [(s.reached, s.stable) for s in found] == [(True, True), (False, True), (False, False)]
    (point,) = found.skiba_points
    assert point.at == pytest.approx(0.79396694, abs=1e-6) and point.indifferent
    assert (point.below, point.above) == close((clean, turbid))


def test_users_of_a_lake():
    assert [s.values["x"] for s in living(models.lake(3), "nash")] == close(lake_rests())
    assert [s.values["x"] for s in living(models.lake(3))] == close(lake_rests(1.8))


def test_growth_and_a_fishery_with_no_discounting():
    (state,) = living(models.growth())
    assert state.values["k"] == close(0.3 ** (-1 / 0.7)) and state.eigenvalues[0] == close(-0.21)
    (state,) = living(models.last_day())
    assert state.values == close({"x": 49, "u": 0.71 * 49 * (1 - 49 / 80.5) / 20})


def test_a_mine_is_exhausted():
    found = fishwars.steady(models.mine())
    assert (found.status, found.fate) == ("none exists", "extinction")


def timed(price):
    game = Game()
    x, E = game.state("x", initial=200, lower=0), game.control("E", player="a", lower=0, upper=80)
    game.motion(x, 0.5 * x * (1 - x / 1000) - 0.01 * E * x)
    game.payoff("a", (price(game) * 0.01 * x - 5) * E)
    game.discount(rate=0.05)
    return game


def test_a_series_leads_to_the_steady_state_of_its_last_value():
    found = fishwars.steady(timed(lambda game: game.series("price", [2, 2, 3])))
    assert found[0].values["x"] == close(golden_rule(p=3)) and found[0].reached


def test_seasons_matter_although_they_repeat_at_whole_times():
    found = fishwars.steady(timed(lambda game: 2 + sp.cos(2 * sp.pi * game.time)))
    assert found.status == "none exists" and "never stops mattering" in found.notes[0]


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("game.transition(y, y)", "line 8: y is given a transition, but x has a motion"),
        ("game.motion(y, -y)", r"line 7: .* needs a discount rate\. Add game.discount\(rate=0\)"),
    ],
)
def test_a_fault_of_timing_is_named_with_its_line(tmp_path, last, message):
    lines = [
        "game = Game()",
        "x, y = game.state('x', initial=1), game.state('y', initial=1)",
        "u = game.control('u', player='a')",
        "game.payoff('a', -(u**2) - x**2)",
        "game.motion(x, u)",
        last,
        "return game",
    ]
    text = "from fishwars import Game\ndef build():\n" + "".join(f"    {n}\n" for n in lines)
    (tmp_path / "faulty.py").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"faulty.py.*{message}"):
        fishwars.steady(tmp_path / "faulty.py")


def test_a_discrete_game_converges_to_its_continuous_twin():
    """Euler's method is of first order, so half the step leaves half of each error."""

    def figures(step):
        game = models.costly_fishery(step=step)
        path = fishwars.path(
            game, regime="nash", periods=round(1 / (step or 1)) + 1, solver="newton"
        )
        (rest,) = living(game, "nash")
        return np.array([rest.values["x"], path.values["x"][-1], path.present_values["fleet1"]])

    exact = figures(None)
    assert exact[[0, 2]] == pytest.approx([costly_rest(1), 645.24627], rel=1e-7)
    coarse, fine = (figures(step) - exact for step in (0.25, 0.125))
    assert fine / coarse == pytest.approx([0.5] * 3, abs=0.03)
    assert 2 * fine - coarse == pytest.approx(np.zeros(3), abs=2e-4 * exact.max())
