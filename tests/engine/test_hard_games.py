"""Games with thresholds, ranges that bind, or no steady state to head for."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from fishwars import Game, Regime, Scenario, path, steady
from fishwars.analyses.path.solve import solve_path
from fishwars.numerics.clock import Deadline
from fishwars.solvers.active_sets import followers_multipliers_are_free
from fishwars.solvers.system import System


def one_state(transition, payoff, discount, **state):
    game = Game()
    x, u = game.state("x", **state), game.control("u", player="p", lower=0)
    game.transition(x, transition(x, u))
    game.payoff("p", payoff(x, u))
    game.discount(discount)
    return game


def test_a_steady_state_may_rest_at_the_lower_end_of_a_range():
    game = one_state(
        lambda x, u: x + x * (1 - x / 1000) / 2 - u,
        lambda x, u: u - u**2 / 1000,
        0.8,
        initial=900,
        lower=600,
    )
    found = steady(game)
    assert found[0].values == approx({"x": 600, "u": 120})
    assert (found.fate, found[0].extinct, found[0].binding) == ("rest", False, ("x' >= 600",))


def test_a_steady_state_may_rest_at_the_upper_end_of_a_range():
    game = one_state(
        lambda x, u: 0.8 * x + u, lambda x, u: 10 * u - u**2 / 2, 0.9, initial=1, upper=20
    )
    assert steady(game)[0].values == approx({"x": 20, "u": 4})


def test_a_shallow_lake_is_restored_from_just_below_its_skiba_point():
    """From here, letting it tip is a local optimum too, and the one that a linear rule finds."""
    move, earn = (lambda x, u: 0.48 * x + x**2 / (1 + x**2) + u), (lambda x, u: sp.log(u) - x**2)
    found = path(one_state(move, earn, 0.97, initial=1, lower=0), periods=80)
    levels, loads = np.linspace(0, 2, 401), np.geomspace(1e-3, 0.3, 80)[:, None]
    values = np.zeros(401)
    for _ in range(500):
        later = np.interp(move(levels, loads), levels, values)
        values = (np.log(loads) - levels**2 + 0.97 * later).max(axis=0)
    assert found.values["x"][-1] < 0.31
    assert found.present_values["p"] == approx(values[200], rel=2e-3)


@pytest.mark.parametrize(("utility", "share"), [(sp.log, 0.1), (sp.sqrt, 0.19)])
def test_a_cake_is_eaten_at_a_constant_rate_for_ever(utility, share):
    game = one_state(lambda x, u: x - u, lambda x, u: utility(u), 0.9, initial=100, lower=0)
    found = path(game, periods=10)
    assert np.array(found.values["u"]) / found.values["x"] == approx(share, rel=1e-10)
    whole = sum(0.9**t * float(utility(100 * share * (1 - share) ** t)) for t in range(400))
    assert found.present_values["p"] == approx(whole, rel=1e-9)


@pytest.mark.parametrize("regime", ["cooperative", "myopic"])
@pytest.mark.parametrize(
    ("trend", "value"), [(1.02, approx(0.5 / (1 - 0.95 * 1.02))), (1.06, None)]
)
def test_a_rising_price_has_a_present_value_only_if_discounting_wins(regime, trend, value):
    game = one_state(
        lambda x, u: trend * x, lambda x, u: x * (u - u**2 / 2), 0.95, initial=1, lower=0
    )
    assert path(game, regime=regime, periods=3).present_values == {"p": value}


def test_a_chaotic_stock_with_no_controls_is_simulated():
    game = Game()
    x = game.state("x", initial=0.3, lower=0)
    game.transition(x, x * sp.exp(3 * (1 - x)))
    game.payoff("p", x)
    game.discount(0.5)
    stocks = [0.3]
    for _ in range(60):
        stocks.append(stocks[-1] * np.exp(3 * (1 - stocks[-1])))
    found = path(game, periods=5)
    assert found.values["x"] == approx(stocks[:5], rel=1e-12)
    assert found.present_values["p"] == approx(0.5 ** np.arange(61) @ stocks, rel=1e-9)
    assert steady(game).fate == "no rest"


@pytest.mark.parametrize("regime", ["cooperative", "myopic"])
def test_a_late_change_is_in_the_present_value_however_few_periods_are_shown(regime):
    def earn(t, u):
        return (2 + sp.tanh(t - 150)) * (u - u**2 / 2)

    found = path(one_state(lambda t, u: t + 1, earn, 0.98, initial=0), regime=regime, periods=3)
    years = np.arange(3000)
    assert found.present_values["p"] == approx(0.98**years @ (2 + np.tanh(years - 150)) / 2)


def test_a_fixed_cost_makes_pulses_pay():
    def earn(x, u):
        return u - u**2 / 2 - sp.Piecewise((0.06, u > 0), (0, True))

    game = one_state(lambda x, u: (x - u) * (1.4 - 0.4 * (x - u)), earn, 0.95, initial=1, lower=0)
    catches = np.array(path(game, periods=20).values["u"])
    assert (catches[10:] == 0).any() and (catches[10:] > 0.2).any()
    assert "jumps" in path(game, regime="myopic", periods=3).notes[0]


@pytest.mark.parametrize("regime", ["cooperative", "myopic", "nash"])
@pytest.mark.parametrize("low", [0, 1e-9])
def test_a_collapsed_stock_beside_a_healthy_one_is_fished_as_it_would_be_alone(regime, low):
    def fishery(starts):
        game = Game()
        for name, start in starts.items():
            x = game.state(name, initial=start, lower=0, guess=1)
            effort = game.control(f"e{name}", player=name, lower=0)
            game.transition(x, x * sp.exp((1 - x) / 2 - effort))
            game.payoff(name, effort * x - effort**2 - effort / 10)
        game.discount(0.95)
        return path(game, regime=regime, periods=3, solver="newton").present_values

    assert fishery({"X": 1, "Y": low}) == approx(fishery({"X": 1}) | fishery({"Y": low}))


def test_a_constraint_that_binds_only_by_rounding_gives_no_steady_state():
    """A huge effort leaves exp(-q*E) of the fish, which is zero to 16 digits but never zero."""
    given = {"s0": 0.7714, "s1": 0.5619, "s2": 0.6488, "a": 3376.6, "b": 249.3, "delta": 0.0255}
    given |= {"alpha1": 0.4251, "alpha2": 1.7195, "p1": 0.8416, "p2": 1.3781, "c1": 21.68}
    given |= {"c2": 13.93, "q1": 0.0195, "q2": 0.0097, "qb1": 0, "qb2": 0}
    found = steady("age_bycatch", regime="stackelberg:fleet1", set=given)
    assert [round(state.values["E1"], 1) for state in found if not state.extinct] == [30.3]


@pytest.mark.parametrize("solver", ["gekko", "newton"])
@pytest.mark.parametrize("finite", [True, False])
def test_a_refilled_stock_may_be_held_at_zero(solver, finite):
    """From period 2 the inflow is taken as it comes. Before, marginal values are equal."""
    game = Game()
    X, u = game.state("X", initial=1, lower=0), game.control("u", player="one", lower=0)
    game.transition(X, X / 2 + 1 - u / 2)
    game.payoff("one", 10 * u - 1.5 * u**2)
    game.discount(0.9)
    first = 10.225 / 3.675  # 10 - 3*u0 = 0.45*(10 - 3*u1), with u1 = 3.5 - u0/2
    found = path(game, periods=4, finite=finite, solver=solver)
    assert found.values["u"] == approx([first, 3.5 - first / 2, 2, 2], rel=1e-12)


@pytest.mark.parametrize(("quota", "is_doubtful"), [(0.17, True), (0.3, False)])
def test_a_leaders_plan_is_doubted_where_a_followers_multipliers_are_not_unique(quota, is_doubtful):
    """The follower takes all that it may. At j = 0.07 its capacity and the lower quota both bind.

    The leader earns more at any larger j, which only displaces the follower's catch.
    """
    game = Game()
    h = game.control("h", player="follower", lower=0, upper=0.1)
    j = game.control("j", player="leader", lower=0, upper=0.1)
    game.payoff("follower", h)
    game.payoff("leader", 1.2 * j - 2 * j**2)
    game.constraint(h + j <= quota)
    found = steady(game, regime="stackelberg:leader")
    assert found[0].values["j"] == approx(0.1)
    assert not any("not unique" in note for note in found[0].notes)

    x = game.state("x", initial=0.9, lower=0)
    game.transition(x, x + 0.5 * x * (1 - x) - 0.5 * (h + j))
    game.discount(0.95)
    system = System(Scenario.of(game), Regime.parse("stackelberg:leader"), Deadline())
    y = system.reference[None].copy()
    y[0, system.index.controls] = 0.1, 0.07
    assert followers_multipliers_are_free(system, y)[0] == is_doubtful


def test_a_leaders_path_is_the_best_known_where_its_follower_meets_two_bounds():
    game = Game()
    x = game.state("x", initial=0.9, lower=0)
    h = game.control("h", player="follower", lower=0, upper=0.1)
    j = game.control("j", player="leader", lower=0, upper=0.1)
    game.transition(x, x + 0.5 * x * (1 - x) - h - j)
    game.payoff("follower", h)
    game.payoff("leader", 1.2 * j - 2 * j**2)
    game.constraint(x >= 0.1)
    game.constraint(h + j <= 0.17)
    game.discount(0.95)
    stock, feasible = 0.9, 0.0
    for period in range(2000):  # the leader takes all that it may, and the follower the rest
        surplus = stock + 0.5 * stock * (1 - stock) - 0.1
        own = min(0.1, surplus)
        feasible += 0.95**period * (1.2 * own - 2 * own**2)
        stock = 0.1 + surplus - own - min(0.1, 0.17 - own, surplus - own)
    found = path(game, 5, regime="stackelberg:leader", time_limit=600)
    assert found.present_values["leader"] >= feasible - 1e-9


def test_newton_takes_over_where_a_payoff_holds_a_sum():
    game, k = Game(), sp.Symbol("k")
    u = game.control("u", player="one", lower=0, upper=3)
    x = game.state("x", initial=1, lower=0)
    game.transition(x, x / 2 + 1)
    game.payoff("one", sp.Sum(u / k, (k, 1, 2)) - u**2)
    game.discount(0.9)
    found = path(game, 3)
    assert (found.solver, found.values["u"]) == ("newton", approx([0.75] * 3))


@pytest.mark.parametrize("discount", [0.8, 0.85, 0.92])
def test_newton_alone_exhausts_two_mines_by_hotellings_rule(discount):
    game = Game()
    x, y = game.state("x", initial=10, lower=0), game.state("y", initial=4, lower=0)
    u = game.control("u", player="one", lower=0, upper=x)
    v = game.control("v", player="two", lower=0, upper=y)
    game.transition(x, x - u)
    game.transition(y, y - v)
    game.payoff("one", (5 - u - v) * u)
    game.payoff("two", (4.5 - u - v) * v)
    game.discount(discount)
    found = solve_path(Scenario.of(game), Regime("nash"), 30, solver="newton", unaided=True)
    first, second = (np.array(found.values[name]) for name in "uv")
    assert (first.sum(), second.sum()) == approx((10, 4))
    margins = (5 - 2 * first - second) * discount ** np.arange(30)
    assert margins[first > 1e-9] == approx(margins[0]) and found.starts >= 4
