"""One catch or harvest rate, the cap at the stock, and games that depend on time."""

import math

import pytest
import sympy as sp

from fishwars import Game

STALE, PRICES = "out of date", [1, 1.5, 2]


def logistic(by_effort):
    """Two players take from one stock before it grows."""
    game = Game()
    r, K = game.parameter("r", 0.5, lower=0), game.parameter("K", 100, lower=0)
    X = game.state("X", "Fish", initial=80, lower=0)
    u, v = (game.control(name, player=name, lower=0) for name in "uv")
    left = X * sp.exp(-u - v) if by_effort else X - u - v
    game.output("H", X - left)
    game.transition(X, left + r * left * (1 - left / K))
    for name, own, cost in (("u", u, 1), ("v", v, 2)):
        game.payoff(name, X * own - 200 * cost * own**2 if by_effort else own - cost * own**2 / 9)
    return game


def forecast():
    """Prices are a series, the players' patience differs, and the stock left has a value."""
    game = Game()
    price, cost = game.series("price", PRICES, lower=0), game.parameter("c", 0.2, lower=0)
    X = game.state("X", initial=10, lower=0)
    u, v = (game.control(name, player=name, lower=0) for name in "uv")
    game.transition(X, 0.6 * X + 20 - u - v)
    for name, own, factor in (("u", u, 0.9), ("v", v, 0.5)):
        game.payoff(name, price * own - cost * own**2 / 2 + X / 10)
        game.discount(game.parameter(f"beta_{name}", factor, lower=0), player=name)
    game.terminal("u", 3 * X)
    return game


EDITS = {
    "rate": ("amounts", {"what_if_rate": 0.1}),
    "catch": ("amounts", {"what_if_catch": 30, "what_if_rate": 0.1}),
    "negative": ("amounts", {"what_if_catch": -1}),
    "effort": ("efforts", {"what_if_rate": 0.3, ("What if", "B7"): 0, ("What if", "C7"): 0}),
    "endless": ("efforts", {"what_if_catch": 500}),
    "costly": ("surplus", {"what_if_catch": 5000}),
    "timed": ("timed", {"series_price.1": 4, "series_price.2": 1.7, "in_beta_v": 0.6}),
    "lasting": ("lasting", {"series_price.2": 1.7, "in_beta_v": 0.6}),
    "cheap": ("lasting", {"series_price.0": -1}),
}


@pytest.fixture(scope="module")
def books(written, recalculated):
    made = {
        "amounts": written(logistic(False), ["myopic"], sections=["paths"], periods=20),
        "efforts": written(logistic(True), ["myopic"], sections=["paths"], periods=20),
        "surplus": written("surplus_production", ["cooperative"]),
        "timed": written(forecast(), ["nash"], finite=True, periods=4),
        "lasting": written(forecast(), ["nash"], periods=4),
    }
    typed = {("What if", f"B{6 + t}"): 2 for t in range(4)}
    edits = EDITS | {"timed": ("timed", EDITS["timed"][1] | typed)}
    files = [made[key][0].edited(name, changes) for name, (key, changes) in edits.items()]
    return dict(zip(edits, recalculated(files), strict=True))


def rows(book, count):
    return list(book.sheets["What if"].iter_rows(min_row=6, max_row=5 + count, values_only=True))


def grown(left):
    return left + 0.5 * left * (1 - left / 100)


def test_one_rate_fills_every_period(books):
    stock = 80
    for _, u, v, X, catch, *_, check in rows(books["rate"], 20):
        assert (X, catch, u, check) == pytest.approx((stock, stock / 10, 2 * v, "ok"))
        stock = grown(0.9 * stock)


def test_one_catch_is_capped_at_the_stock(books):
    stock = 80
    for *_, X, catch, _, _, _, check in rows(books["catch"], 8):
        taken = min(30, stock)
        assert (X, catch) == pytest.approx((stock, taken), abs=1e-12)
        assert check == ("ok" if taken == 30 else f"capped at {f'{taken:#.3g}' if taken else 0}")
        stock = grown(stock - taken)
    assert X == 0
    assert books["negative"]["what_if_value"] == "not known"


def test_an_effort_is_found_for_the_rate_and_a_typed_period_stays(books):
    first, second, third = rows(books["effort"], 3)
    assert (first[1] + first[2], third[1] + third[2]) == pytest.approx([-math.log(0.7)] * 2)
    assert (second[3], second[4]) == pytest.approx((grown(56), 0))


def test_what_cannot_be_taken_whole_is_nearly_taken(books):
    assert rows(books["endless"], 1)[0][4] == pytest.approx(0.99 * 80)
    assert rows(books["endless"], 1)[0][-1] == "capped at 79.2"
    first, second = rows(books["costly"], 2)
    assert (first[-1], second[2]) == ("capped at 990", pytest.approx(10))


def test_series_own_discounting_and_the_terminal_payoff_count(books):
    stock, worth = 10, {"u": 0, "v": 0}
    for t, price in enumerate([1, 4, 1.7, 1.7]):
        worth["u"] += 0.9**t * (price * 2 - 0.2 * 2 + stock / 10)
        worth["v"] += 0.6**t * stock / 10
        stock = 0.6 * stock + 18
    worth["u"] += 0.9**4 * 3 * stock
    assert {p: books["timed"][f"what_if_value_{p}"] for p in worth} == pytest.approx(worth)


def test_the_long_run_follows_the_last_value_of_a_series(books):
    u, v = ((1.7 - beta * 0.1 / (1 - 0.6 * beta)) / 0.2 for beta in (0.9, 0.6))
    found = [books["lasting"][f"nash_{name}"] for name in "uvX"]
    assert found == pytest.approx([u, v, (20 - u - v) / 0.4], 1e-9)
    assert books["cheap"]["nash_X"] == STALE
