"""Games unlike the age model, against their closed forms."""

import games
import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.linalg import solve_discrete_are

from fishwars import Game, SolveError, path, steady


@pytest.mark.parametrize(
    ("costs", "regime", "quantities"),
    [
        ((1, 2), "myopic", (10 / 3, 7 / 3)),
        ((1, 2), "nash", (10 / 3, 7 / 3)),
        ((1, 2), "cooperative", (4.5, 0)),
        ((1, 2), "stackelberg:firm0", (5, 1.5)),
        ((1, 4.5), "stackelberg:firm0", (5.5, 0)),  # limit pricing, at the kink
        ((1, 7), "stackelberg:firm0", (4.5, 0)),
        ((1, 1, 1), "stackelberg:firm0", (4.5, 1.5, 1.5)),
        ((1, 4, 4), "stackelberg:firm0", (6, 0, 0)),  # two followers at one kink
        ((1, 2, 2), "stackelberg:firm1+firm0", (5, 0, 1.5)),
    ],
)
def test_static_market(costs, regime, quantities):
    found = steady(games.market(costs), regime=regime)
    assert len(found) == 1
    assert list(found[0].values.values()) == approx(quantities, abs=1e-10)
    played = path(games.market(costs), regime=regime, periods=2)
    assert [values[1] for values in played.values.values()] == approx(quantities, abs=1e-10)


def test_equal_firms_that_cooperate_have_a_line_of_optima():
    found = steady(games.market((1, 1)))
    assert (found.status, len(found), found[0].isolated) == ("not isolated", 1, False)
    assert sum(found[0].values.values()) == approx(4.5)


def test_the_higher_of_two_peaks_is_taken():
    game = games.single(lambda u: u / 4 - (u**2 - 1) ** 2)
    assert [state.values["u"] for state in steady(game)] == approx(
        [max(np.roots([-4, 0, 4, 0.25]))]
    )


def test_a_minimum_is_no_answer():
    assert steady(games.single(lambda u: (u - 1) ** 2, 0, 3))[0].values == {"u": 3}
    with pytest.raises(SolveError, match="not found"):
        steady(games.single(lambda u: u**2))


def test_none_exists_is_said_only_with_proof():
    assert steady(games.pond(), regime="myopic").status == "none exists"
    drifting = games.market()
    clock = drifting.state("t", initial=0)
    drifting.transition(clock, clock + 1)
    assert steady(drifting).status == "none exists"
    with pytest.raises(SolveError, match="not proved"):
        steady(games.single(lambda u: 2 * u + sp.sin(u) * sp.cos(u) ** 3))


@pytest.mark.parametrize("start", [1000, 30])
def test_a_state_dependent_bound_gives_the_most_rapid_approach(start):
    best = 1000 * (1 - 0.05 / 0.4) / 2
    found = path(games.escapement(start=start), periods=20, thorough=True)
    stock, catch = np.array(found.values["X"]), np.array(found.values["h"])
    assert stock - catch == approx(np.minimum(stock, best), rel=1e-10)
    assert steady(games.escapement())[0].shadow_prices == {"owner": {"X": approx(1)}}


def test_a_state_dependent_bound_enters_the_shadow_price():
    first = steady(games.escapement(share=0.1))[0]
    left = 1000 * (1 - (1 / 0.9 - 1) / 0.4)
    assert first.values["X"] == approx(left / 0.9)
    assert first.binding == ("h <= 0.1*X",)
    growth = 1.4 - 0.8 * left / 1000
    assert first.shadow_prices["owner"]["X"] == approx(0.1 / (1 - 0.9 * growth / 1.05))


def test_an_impatient_owner_takes_all():
    found = path(games.escapement(rate=0.6), periods=4)
    assert found.values["h"] == approx([1000, 0, 0, 0], abs=1e-9)
    assert found.present_values["owner"] == approx(1000)


@pytest.mark.parametrize("rate", [0.05, 0.3])
def test_taking_all_competes_with_a_steady_state_even_if_nothing_is_defined_after_it(rate):
    game = Game()
    X = game.state("X", initial=1000, lower=0)
    h = game.control("h", player="owner", lower=0, upper=X)
    game.transition(X, (X - h) * (1 + 0.2 * (1 - (X - h) / 1000)))
    game.payoff("owner", h - 0.05 * h**2 / X)
    game.discount(1 / (1 + rate))
    found = path(game, periods=5)
    assert found.present_values["owner"] >= 950 * (1 - 1e-12)
    assert found.extinct_at == (1 if rate == 0.3 else None)


def test_log_payoff_follows_levhari_and_mirmans_rule():
    found = path(games.logarithmic(), periods=10, thorough=True)
    assert np.array(found.values["c0"]) / found.values["x"] == approx(1 - 0.45, rel=1e-10)
    constant = (np.log(0.55) + 0.45 / 0.55 * np.log(0.45)) / 0.1
    assert found.present_values["p0"] == approx(constant + np.log(0.8) / 0.55, rel=1e-10)


def test_log_payoff_with_an_end_eats_all_in_the_last_period():
    found = path(games.logarithmic(), periods=4, finite=True)
    shares = [0.55 / (1 - 0.45**left) for left in (4, 3, 2, 1)]
    assert np.array(found.values["c0"]) / found.values["x"] == approx(shares, rel=1e-10)


def test_reciprocal_payoff_meets_the_golden_rule():
    first = steady(games.logarithmic(2, utility=lambda c: -1 / c))[0]
    assert first.values == approx({"x": 0.45, "c0": 0.12375, "c1": 0.12375})


def test_open_loop_fish_war_leaves_the_split_open():
    found = steady(games.logarithmic(2), regime="nash")
    assert found.status == "not isolated" and found[0].values["x"] == approx(0.45)
    assert "continuum" in path(games.logarithmic(2), regime="nash", periods=3).notes[-1]


def test_linear_quadratic_cooperation_matches_riccati():
    root = np.sqrt(0.95)
    loss = solve_discrete_are([[0.9 * root]], [[root, root]], [[3]], np.eye(2))[0, 0]
    found = path(games.quadratic(), periods=5)
    assert sum(found.present_values.values()) == approx(-loss, rel=1e-10)
    assert steady(games.quadratic())[0].values == {"x": 0, "u0": 0, "u1": 0}


@pytest.mark.parametrize(("start", "fate"), [(900, "rest"), (100, "extinction")])
def test_the_start_decides_which_steady_state_comes_first(start, fate):
    found = steady(games.depensation(start))
    assert (found.fate, found[0].extinct, len(found)) == (fate, fate == "extinction", 2)


def test_a_path_that_leaves_the_range_ends_there():
    found = path(games.pond(7), regime="myopic", periods=5)
    assert (found.extinct_at, found.values["X"]) == (1, [1000])
    assert found.present_values["fleet1"] == approx(1000 / 12)


def test_a_stock_that_dwindles_for_ever_has_its_whole_tail_counted():
    stock, total = 1000.0, 0.0
    for t in range(1000):
        total, left = total + stock / 12 / 1.05**t, 2 * stock / 3
        stock = left + 0.4 * left * (1 - left / 1000)
    found = path(games.pond(), regime="myopic", periods=3)
    assert found.present_values["fleet1"] == approx(total, rel=1e-11)


def test_a_floor_on_a_state_binds_through_the_choice_before_it():
    game = games.pond()
    game.constraint(game["X"] >= 700)
    for regime in ("cooperative", "myopic", "nash"):
        first = steady(game, regime=regime)[0]
        assert (first.values["X"], first.binding) == (approx(700), ("X >= 700",))
        assert first.values["h1"] == approx(first.values["h2"])
    assert min(path(game, regime="nash", periods=30).values["X"]) == approx(700)


def test_an_agreement_binds_only_those_who_act_together():
    game = games.pond()
    game.constraint(game["left"] >= 600, among=["fleet1", "fleet2"])
    assert steady(game)[0].values["left"] == approx(600)
    assert steady(game, regime="nash")[0].values["left"] < 500


def test_pulse_fishing_is_found_where_the_steady_state_is_no_maximum():
    game = Game()
    X = game.state("X", initial=1, lower=0)
    f = game.control("f", player="owner", lower=0, upper=0.9)
    game.transition(X, 1 + 0.9 * X * (1 - f))
    game.payoff("owner", (f * X) ** 2 / (1 + f * X) - 0.2 * f**2)
    game.discount(0.9)
    found = path(game, periods=40)
    stocks, values = np.linspace(1, 10, 901), np.zeros(901)
    share = np.linspace(0, 0.9, 91)[:, None]
    for _ in range(250):  # dynamic programming on a grid
        later = np.interp(1 + 0.9 * stocks * (1 - share), stocks, values)
        values = ((share * stocks) ** 2 / (1 + share * stocks) - 0.2 * share**2 + 0.9 * later).max(
            axis=0
        )
    assert np.ptp(found.values["f"][-10:]) > 0.5
    assert found.present_values["owner"] == approx(values[0], rel=1e-4)
    assert any("repeats" in note for note in found.notes)


def test_any_identifier_is_a_name():
    game = Game()
    cost, rate = game.parameter("cost", 2), game.parameter("int_rate", 0.25)
    X, x = game.state("X", initial=1), game.state("x", initial=2)
    E, S = game.control("E", player="a"), game.control("lambda", player="a")
    game.transition(X, X / 2 + E)
    game.transition(x, x / 2 + S)
    game.payoff("a", X + 3 * x - cost * (E**2 + S**2) / 2)
    game.discount(1 / (1 + rate))
    found = path(game, periods=2)
    assert found.solver == "gekko"
    assert (found.values["E"][0], found.values["lambda"][0]) == approx((2 / 3, 2))


def test_a_hockey_stick_needs_no_smoothing_from_the_user():
    game = Game()
    X = game.state("X", initial=50, lower=0)
    h = game.control("h", player="owner", lower=0, upper=X)
    game.transition(X, 0.5 * (X - h) + sp.Min(X, 20))
    game.payoff("owner", h - h**2 / 30)
    game.discount(0.9)
    found = path(game, periods=30)
    assert found.solver == "gekko"
    assert found.values["h"][-1] == approx(15)
