"""The best of several optima, how far it is known to be so, and where the start leads."""

import numpy as np
import pytest
import sympy as sp
from games import logarithmic, market, pond, quadratic, single
from openpyxl import load_workbook
from pytest import approx
from scipy.optimize import brentq, minimize

from fishwars import Game, path, steady

SOLVERS = ["gekko", "newton"]


def fishery(grow, earn, discount, start):
    """The catch is taken first, and what is left grows."""
    game = Game()
    x = game.state("x", initial=start, lower=0)
    h = game.control("h", player="owner", lower=0, upper=x)
    game.transition(x, grow(x - h))
    game.payoff("owner", earn(h))
    game.discount(discount)
    return game


def critical(s):
    return s + 0.12 * s * (s / 25 - 1) * (1 - s / 110)


def sigmoid(s):
    return 0.6 * s + 45 * s**2 / (s**2 + 900)


def best_mining(grow, earn, discount, start, periods, left=lambda stock: 0):
    """The most that a few periods earn, over the share of the stock taken in each."""

    def loss(shares):
        stock, total = start, 0.0
        for t, share in enumerate(shares):
            total += discount**t * earn(share * stock, t)
            stock = grow((1 - share) * stock)
        return -total - discount**periods * left(stock)

    guesses = [np.full(periods, 0.01), np.linspace(0.2, 1, periods)]
    options = {"bounds": [(0, 1)] * periods, "tol": 1e-14}
    return -min(minimize(loss, guess, **options).fun for guess in guesses)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("start", [45, 64])
def test_a_stock_is_mined_where_that_beats_its_stable_steady_state(solver, start):
    game = fishery(critical, lambda h: h - h**2 / 120, 0.89, start)
    found, settled = path(game, 12, solver=solver), steady(game)
    mined = best_mining(critical, lambda h, t: h - h**2 / 120, 0.89, start, 9)
    assert (found.present_values["owner"], found.values["x"][-1]) == approx((mined, 0), rel=1e-8)
    assert (found.optimality, settled.optimality, settled.fate) == ("grid", "grid", "extinction")
    assert [state.reached for state in settled if state.stable and not state.extinct] == [False]


def test_the_skiba_point_of_a_linear_fishery_is_where_recovery_earns_the_whole_stock():
    target = brentq(lambda s: 0.8 * (0.6 + 45 * 1800 * s / (s**2 + 900) ** 2) - 1, 20, 80)

    def recovering(stock, weight=1.0):
        while stock < target:
            stock, weight = sigmoid(stock), 0.8 * weight
        return weight * (stock - target + (sigmoid(target) - target) * 4)

    game = fishery(sigmoid, lambda h: h, 0.8, 50)
    (point,) = steady(game).skiba_points
    exact = brentq(lambda stock: recovering(stock) - stock, 8.7, 20)
    assert point.at == approx(exact, abs=min(point.error, 1e-3)) and point.indifferent
    assert (point.below, point.above) == approx((0, sigmoid(target)))
    for share, fate in ((0.998, "extinction"), (1.002, "rest")):
        assert steady(game, start={"x": share * exact}).fate == fate


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_forest_is_felled_at_faustmanns_age(solver):
    def grow(v):
        return v + 0.07 * (8 - v)

    game = Game()
    v, fell = (
        game.state("v", initial=0.4, lower=0),
        game.control("fell", player="p", lower=0, upper=1),
    )
    game.transition(v, 0.4 * fell + (1 - fell) * grow(v))
    game.payoff("p", fell * (v - 1.1))
    game.discount(0.93)
    volume, rotations = 0.4, {}
    for age in range(40):
        rotations[age + 1], volume = (
            0.93**age * (volume - 1.1) / (1 - 0.93 ** (age + 1)),
            grow(volume),
        )
    length = max(rotations, key=rotations.get)
    found = path(game, 2 * length, solver=solver)
    assert found.present_values["p"] == approx(rotations[length], rel=1e-9)
    assert np.flatnonzero(found.values["fell"]).tolist() == [length - 1, 2 * length - 1]


def test_age_classes_beyond_a_grid_are_fished_in_pulses():
    weights = np.array([0, 0.6, 2.2, 3.5])

    def aged(n, u):
        eggs, left = n[2] + 2 * n[3], [0.85 * (1 - u) * each for each in n]
        return [eggs / (0.05 + eggs), 0.85 * n[0], left[1], left[2] + left[3]]

    game = Game()
    n = [game.state(f"n{age}", initial=0.6, lower=0) for age in range(4)]
    u = game.control("u", player="p", lower=0, upper=1)
    for state, later in zip(n, aged(n, u), strict=True):
        game.transition(state, later)
    game.payoff("p", u * (weights @ n))
    game.discount(0.8)

    def worth(length, first):
        stock, total = [0.6] * 4, 0.0
        for t in range(250):
            share = t % length == first
            stock, total = aged(stock, share), total + 0.8**t * share * (weights @ stock)
        return total

    best = max(worth(length, first) for length in range(1, 7) for first in range(length))
    found = path(game, 12, solver="newton")
    assert found.present_values["p"] >= best * (1 - 1e-9) and found.optimality == "local"


@pytest.mark.parametrize("solver", SOLVERS)
def test_many_nearly_equal_plans_are_climbed_and_not_refused(solver):
    """Fishing in bursts beats the singular path, since cost is set by a step's opening stock."""

    def step(x, h):
        return 0.05 * (1 - 15 / x) * h, x + 0.05 * (0.6 * x * (1 - x / 80) - h)

    game = Game()
    x, h = game.state("x", initial=70, lower=0), game.control("h", player="p", lower=0, upper=20)
    game.payoff("p", step(x, h)[0])
    game.transition(x, step(x, h)[1])
    game.discount(1)
    stocks, values = np.linspace(5, 80, 6001), np.zeros(6001)
    earned, later = step(stocks, np.array([[0.0], [20.0]]))
    for _ in range(120):
        values = (earned + np.interp(later, stocks, values)).max(axis=0)
    found = path(game, 120, finite=True, solver=solver)
    assert found.present_values["p"] == approx(np.interp(70, stocks, values), rel=2e-5)


@pytest.mark.parametrize("scrap", [0.2, 3])
def test_the_grid_follows_a_price_series_and_counts_the_terminal_payoff(scrap):
    prices, game = [1, 0.7, 0.8, 1.6, 0.9, 0.5], Game()
    x = game.state("x", initial=40, lower=0)
    h = game.control("h", player="owner", lower=0, upper=x)
    game.transition(x, critical(x - h))
    game.payoff("owner", game.series("price", prices) * h - h**2 / 120)
    game.terminal("owner", scrap * x)
    game.discount(0.9)
    best = best_mining(
        critical, lambda h, t: prices[t] * h - h**2 / 120, 0.9, 40, 6, lambda x: scrap * x
    )
    found = path(game, 6, finite=True, solver="newton")
    assert (found.present_values["owner"], found.optimality) == (approx(best, rel=1e-8), "grid")


def test_rivals_do_not_conserve_where_either_would_rather_mine():
    game = Game()
    x = game.state("x", initial=64, lower=0)
    shares = [game.control(f"e{k}", player=f"p{k}", lower=0, upper=0.45) for k in (1, 2)]
    game.transition(x, critical(x * (1 - sum(shares))))
    for k, share in enumerate(shares, 1):
        game.payoff(f"p{k}", share * x - (share * x) ** 2 / 25)
    game.discount(0.93)
    found = path(game, 110, regime="nash", solver="newton")
    stocks, own = np.linspace(0, 110, 1500), np.linspace(0, 0.45, 91)[:, None]
    earned, values = own * stocks - (own * stocks) ** 2 / 25, np.zeros(1500)
    for other in found.values["e2"][::-1]:
        later = np.interp(critical(stocks * (1 - own - other)), stocks, values)
        values = (earned + 0.93 * later).max(axis=0)
    assert found.present_values["p1"] == approx(np.interp(64, stocks, values), rel=1e-3)
    assert found.optimality == "grid"
    assert (steady(game, regime="nash").fate == "extinction") == (found.values["x"][-1] < 1e-3)


@pytest.mark.parametrize("regime", ["cooperative", "myopic"])
def test_a_steady_state_is_reached_however_slowly(regime):
    game = Game()
    level = game.state("level", initial=900, lower=0)
    w = game.control("w", player="farms", lower=0)
    game.transition(level, level + (30 - w) / 200)
    game.payoff("farms", (55 + level / 50) * w - w**2)
    game.discount(0.9)
    found = steady(game, regime=regime)
    user_cost = 0.9 * 0.6 / (1 - 0.9) / 200 if regime == "cooperative" else 0
    assert found.fate == "rest" and found[0].reached
    assert found[0].values == approx({"level": 50 * (5 + user_cost), "w": 30})
    assert min(abs(root) for root in found[0].eigenvalues) > 0.9999


def test_a_path_that_is_still_on_its_way_has_an_unknown_fate():
    """Two slow states, far from where the linearisation says anything."""
    game = Game()
    x, y = game.state("x", initial=0.01, lower=0), game.state("y", initial=5, lower=0)
    game.transition(x, x + 1e-4 * x * (1 - x))
    game.transition(y, y + 1e-4 * (x - y))
    found = steady(game)
    assert found.fate == "unknown" and {state.reached for state in found} == {None}


@pytest.mark.parametrize(
    ("game", "regime", "optimality"),
    [
        (pond(), "cooperative", "global"),
        (pond(), "nash", "global"),
        (pond(), "myopic", "global"),
        (pond(), "stackelberg:fleet1", "grid"),
        (pond(), "commitment:fleet1", "local"),
        (logarithmic(), "cooperative", "global"),
        (quadratic(), "nash", "global"),
        (fishery(sigmoid, lambda h: sp.log(1 + h), 0.9, 60), "cooperative", "grid"),
    ],
)
def test_optimality_says_how_far_the_answer_was_tested(game, regime, optimality):
    assert path(game, 3, regime=regime, solver="newton").optimality == optimality
    assert steady(game, regime=regime).optimality == optimality


def test_a_static_game_is_global_only_if_it_is_concave():
    assert steady(market(), regime="nash").optimality == "global"
    assert steady(single(lambda u: u**2 - u**4 + u / 9)).optimality == "grid"


def test_a_concave_transition_proves_nothing_where_the_state_is_a_nuisance():
    game = Game()
    x, u = game.state("x", initial=1, lower=0, upper=9), game.control("u", player="p", lower=0)
    game.transition(x, sp.sqrt(x + u))
    game.payoff("p", 2 * u - u**2 - x)
    game.discount(0.9)
    assert path(game, 3, solver="newton").optimality == "grid"


def test_endless_borrowing_is_not_ruled_out_by_concavity_alone():
    """Living on the interest meets every condition, but nothing here forbids a growing debt."""
    game = Game()
    wealth, c = game.state("wealth", initial=10), game.control("c", player="p", lower=0)
    game.transition(wealth, 1.25 * wealth - c)
    game.payoff("p", c - c**2 / 20)
    game.discount(0.8)
    found = path(game, 3, solver="newton")
    assert found.optimality != "global" or found.values["c"] == approx([10] * 3)


def test_the_terminal_the_json_and_the_workbook_show_the_evidence(workspace, cli):
    workspace.write(
        "models/reef.py",
        """
        from fishwars import Game

        def build():
            game = Game("Reef")
            x = game.state("x", initial=8.8, lower=0)
            h = game.control("h", player="owner", lower=0, upper=x)
            game.transition(x, 0.6 * (x - h) + 45 * (x - h) ** 2 / ((x - h) ** 2 + 900))
            game.payoff("owner", h - h**2 / 200)
            game.discount(0.85)
            return game
        """,
    )
    for command in (["path", "reef", "--periods", 3], ["steady", "reef"]):
        assert "Optimality is grid" in cli(*command).out
        reply = cli(*command, "--json").json
        assert reply["optimality"] == "grid" and isinstance(reply["starts_failed"], int)
        assert cli(*command, "--out", "one.xlsx").code == 0
        cells = [cell for row in load_workbook("one.xlsx").active.values for cell in row]
        assert any("Optimality is grid" in str(cell) for cell in cells)
    assert reply["fate"] == "extinction" and reply["skiba_points"][0]["at"] > 8.8
