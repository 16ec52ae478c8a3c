"""Mistakes in a declaration or a request are named."""

import games
import pytest
import sympy as sp

from fishwars import Game, InputError, Regime, path, steady


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda g: g.parameter("r", 1), "declared twice"),
        (lambda g: g.parameter("a b", 1), "no valid name"),
        (lambda g: g.parameter("z", float("nan")), "not finite"),
        (lambda g: g.parameter("z", "1 + 1"), "must be a number"),
        (lambda g: g.state("Y", initial=g["X"]), "cannot depend on X"),
        (lambda g: g.state("Y", initial=1), "State Y has no transition"),
        (lambda g: g.transition(g["X"], 1), "two transitions"),
        (lambda g: g.transition(g["h1"], 1), "Unknown state 'h1'"),
        (lambda g: g.output("z", sp.Symbol("w")), "symbol w that this game did not declare"),
        (lambda g: g.control("u", player="third"), "'third' chooses u but has no payoff"),
        (lambda g: g.control("u", player="a+b"), "spell regimes"),
        (lambda g: g.control("u", player="fleet1", lower=2, upper=1), "lower bound 2 above"),
        (lambda g: g.payoff("fleet1", 0), "two payoffs"),
        (lambda g: g.payoff("third", sp.Function("f")(g["X"])), "no definition"),
        (lambda g: g.constraint(g["X"] == 1), "must be an inequality"),
        (lambda g: g.constraint(g["r"] >= 1), "break the constraint"),
        (lambda g: g.constraint(g["h1"] <= 1, among=["fleet3"]), "Unknown player"),
    ],
)
def test_mistakes_in_a_model(mistake, message):
    game = games.pond()
    with pytest.raises(InputError, match=message):
        mistake(game)
        steady(game)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"set": {"k": 1}}, "Did you mean 'K'"),
        ({"set": {"r": -1}}, "out of range"),
        ({"set": {"r": "inf"}}, "finite"),
        ({"set": {"K": 0}}, "undefined with K at zero"),
        ({"start": {"X": -1}}, "out of range"),
        ({"start": {"X": 0}}, "undefined at the start"),
        ({"regime": "nahs"}, "Did you mean 'nash'"),
        ({"regime": "stackelberg"}, "needs a leader"),
        ({"regime": "stackelberg:flet1"}, "Did you mean 'fleet1'"),
        ({"regime": "nash:fleet1+fleet1"}, "twice"),
        ({"periods": 0}, "from 1 to 10000"),
        ({"periods": 10_001}, "from 1 to 10000"),
        ({"periods": 2.5}, "whole number"),
        ({"solver": "geko"}, "Did you mean 'gekko'"),
        ({"time_limit": 0}, "above 0"),
    ],
)
def test_mistakes_in_a_request(request_, message):
    with pytest.raises(InputError, match=message):
        path(games.pond(), **{"periods": 3, **request_})


def test_a_discount_factor_above_one_is_refused():
    with pytest.raises(InputError, match="between 0 and 1"):
        steady(games.logarithmic(beta=1.1))


def test_coalitions_are_spelled_in_the_games_order():
    coalitions = Regime.parse("stackelberg: c + a").coalitions(["a", "b", "c"])
    assert [(c.name, c.leads, c.looks_ahead) for c in coalitions] == [
        ("a+c", True, True),
        ("b", False, False),
    ]


def test_a_game_that_is_changed_is_solved_anew():
    game = Game()
    u = game.control("u", player="p")
    game.payoff("p", -((u - 2) ** 2))
    assert steady(game)[0].values["u"] == pytest.approx(2)
    game.constraint(u <= 1)
    assert steady(game)[0].values["u"] == pytest.approx(1)
