"""A scenario's numbers, and what is remembered of a game."""

import math

import pytest
import sympy as sp

from fishwars import Game
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.existence import why_no_equilibrium
from fishwars.symbolic.restrictions import range_guards

a, b, x = sp.symbols("a b x", real=True)


def pond(least_a=None):
    game = Game()
    game.parameter("a", 2, lower=least_a)
    game.parameter("b", 3)
    game.state("x", initial=1, lower=0)
    catch = game.control("h", player="boat", lower=0)
    game.transition(x, a * x + catch)
    game.payoff("boat", b * catch)
    return game


@pytest.mark.parametrize(
    ("expression", "values", "expected"),
    [
        (sp.Max(0, a / 4 - 1 / b) + sp.exp(a) * sp.sqrt(b), (2, 4), 0.25 + 2 * math.e**2),
        (sp.log(a) + sp.pi, (1, 0), math.pi),
        (sp.sqrt(a), (-1, 0), math.nan),
        (a / b, (1, 0), math.nan),
        (sp.Min(1, a / b), (0, 0), math.nan),
        (sp.exp(a) / (1 + sp.exp(a)), (1000, 0), 1),
        (sp.sqrt(a * b + 1), (1e200, 1e200), 1e200),
        (a * x + b, (1, 2), math.nan),
        (a * x + b, (0, 2), 2),
    ],
)
def test_the_value_of_an_expression(expression, values, expected):
    scenario = Scenario.of(pond(), dict(zip("ab", values, strict=True)))
    assert scenario.number(expression) == pytest.approx(expected, rel=1e-14, nan_ok=True)


def test_what_is_remembered_follows_values_ranges_and_later_declarations():
    game, myopic = pond(), Regime("myopic")
    assert "more h always pays" in why_no_equilibrium(Scenario.of(game), myopic)
    assert why_no_equilibrium(Scenario.of(game, {"b": -1}), myopic) is None
    game.constraint(game["h"] <= x)
    assert why_no_equilibrium(Scenario.of(game), myopic) is None
    assert [guard.label for guard in range_guards(pond())] == ["x' >= 0"]
    assert not range_guards(pond(least_a=0))
