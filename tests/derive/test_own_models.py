"""`derive` on models that no textbook prints, against results that are worked out here."""

import pytest
import sympy as sp

import fishwars
from fishwars import Game
from fishwars.formulas import parse_formula


def value(text, numbers):
    return float(
        parse_formula(text.replace("'", "next"), {n: sp.Float(x) for n, x in numbers.items()})
    )


def fishery(growth, payoff):
    game = Game()
    r, K = game.parameter("r", 0.5, lower=0), game.parameter("K", 100, lower=0)
    X = game.state("X", initial=60, lower=0)
    h = game.control("h", player="owner", lower=0, upper=X)
    game.transition(X, X + r * X * growth(X / K) - h)
    game.payoff("owner", payoff(X, h))
    game.discount(rate=game.parameter("delta", 0.05, lower=0))
    return fishwars.derive(game, time_limit=60)


def test_a_steady_state_that_is_no_maximum_is_listed_once_and_says_so():
    """Pulse fishing pays here: a maximum needs 2 p r X^2/K >= c (4 + delta), and 58 < 121.5."""
    found = fishery(lambda x: 1 - x, lambda X, h: (2 - 30 / X) * h)
    (form,) = [form for form in found.closed_forms if not form["binding"]]
    assert form["in_force"] and not form["is_maximum"]
    assert any("no maximum" in note for note in found.notes)
    numbers = {"r": 0.5, "K": 100, "delta": 0.05}
    sides = [condition.split(" >= ") for condition in form["second_order"]]
    assert any(value(more, numbers) < value(less, numbers) for more, less in sides)
    assert "r*X*(1 - X/K)" in found.to_text()


def test_a_decimal_exponent_has_its_closed_form_and_stays_a_decimal():
    found = fishery(lambda x: 1 - x**1.35, lambda X, h: h**0.7)
    (form,) = [form for form in found.closed_forms if form["in_force"]]
    stock = form["formulas"]["X"]
    expected = 80 * ((1 - 0.1 / 0.4) / 2.35) ** (1 / 1.35)
    assert value(stock, {"r": 0.4, "K": 80, "delta": 0.1}) == pytest.approx(expected, rel=1e-12)
    assert stock.count("**") == 1 and form["is_maximum"]
    assert found.rules[1]["equation"].count("**") == found.rules[1]["equation"].count("**1.35") == 1


def test_a_logarithm_undoes_an_exponential():
    found = fishery(lambda x: sp.log(1 / x), lambda X, h: sp.log(h))
    assert "log(exp(" not in str(found.closed_forms)
    assert r"\frac{1}{h} = " in found.to_latex()


@pytest.mark.parametrize("crowding", [0, 0.02])
def test_a_committed_leaders_euler_equation_holds_along_its_path(crowding):
    game = Game()
    a, d = game.parameter("a", 10, lower=0), game.parameter("d", 0.05, lower=0)
    S = game.state("S", initial=5)
    e1, e2 = game.control("e1", player="leader"), game.control("e2", player="follower")
    game.transition(S, S / 2 + e1 + e2)
    game.payoff("leader", a * e1 - e1**2 / 2 - d * S**2 / 2)
    game.payoff("follower", a * e2 - e2**2 / 2 - d * S**2 / 2 - crowding * S * e2)
    game.discount(0.9)
    rules = fishwars.derive(game, regime="commitment:leader", time_limit=60).rules
    (euler,) = [r["equation"] for r in rules if r["label"].startswith("Euler equation for the lea")]
    path = fishwars.path(game, 6, regime="commitment:leader", solver="newton").values
    for t in (0, 1):
        numbers = {name + "next" * n: x[t + n] for name, x in path.items() for n in range(4)}
        left, right = (value(side, numbers | {"a": 10, "d": 0.05}) for side in euler.split(" = "))
        assert left == pytest.approx(right, rel=1e-7)
