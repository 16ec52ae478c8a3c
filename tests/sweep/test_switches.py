"""Switches along one parameter, against closed forms and independent solves."""

import math

import numpy as np
import pytest
from sympy import Piecewise, exp

from derivations.age_structured._variants import variant
from fishwars import Game, Regime, Scenario, SolveError, sweep
from fishwars.analyses.sweep import searches
from fishwars.io.workspace import find_model


def chooser(target, **bounds) -> Game:
    """A static game whose control would be `target(p)` but for its bounds."""
    game = Game()
    p = game.parameter("p", 0.5)
    u = game.control("u", player="one", guess=1, **bounds)
    game.payoff("one", -((u - target(p)) ** 2))
    return game


def motion(rule, start, lower=None) -> Game:
    game = Game()
    p = game.parameter("p", 0.5)
    x = game.state("x", initial=start, lower=lower)
    game.transition(x, rule(x, p))
    return game


def switches(game, low, high, count=2, **options):
    found = sweep(game, {"p": (low, high, count)}, searches=2, **options)
    return [s.at for s in found.switches], [s.what for s in found.switches]


def either_side(regime, name, at):
    """Fresh searches of the age model, which owe nothing to continuation."""
    scenario = find_model("age_structured").scenario()
    search = searches.Searcher(scenario, Regime.parse(regime), [name], searches.SearchPlan())
    return [search(at + offset).state for offset in (-1e-7, 1e-7)]


def near(*values):
    return pytest.approx(list(values), abs=1e-7, rel=0)


@pytest.mark.parametrize(
    ("name", "span", "expected"),
    [
        (
            "q1",
            "0.02:0.05:2",
            {0.026779: "E1 >= 0 stops binding", 0.047003: "E2 >= 0 starts to bind"},
        ),
        ("delta", "0.25:0:3", {0.011421: "E1 >= 0 stops binding"}),
        ("alpha1", "0:1:2", {0.193990: "E1 >= 0 stops binding"}),
    ],
)
def test_the_age_models_switches(name, span, expected):
    found = sweep("age_structured", {name: span}, searches=2)
    assert {round(s.at, 6): s.what for s in found.switches} == expected
    below, above = either_side("cooperative", name, found.switches[0].at)
    assert below.values["E1"] == 0 < above.values["E1"]


def test_extinction_sets_in_where_the_stock_cannot_replace_itself():
    found = sweep("age_structured", {"a": "100:400:2"}, searches=2)
    assert [s.at for s in found.switches] == near(500 / (0.5 + 0.7 / 0.3) / 0.6)


def test_a_leader_passes_through_deterrence():
    found = sweep("age_structured", {"c2": "10:30:5"}, regime="stackelberg:fleet1", searches=2)
    cases = ["interior", "E2 >= 0 at its kink", "E2 >= 0 binds"]
    assert [found.switches[0].below, *(s.above for s in found.switches)] == cases
    assert found.rows()[1]["X2"] == pytest.approx(500)
    for switch, kinks in zip(found.switches, ([0, 1], [1, 0]), strict=True):
        sides = either_side("stackelberg:fleet1", "c2", switch.at)
        assert [len(side.kinks) for side in sides] == kinks


@pytest.mark.parametrize("half_width", [0.1, 1e-4, 1e-5])
def test_two_changes_in_one_cell(half_width):
    game = chooser(lambda p: (p - 0.4321) ** 2 - half_width**2, lower=0)
    at, what = switches(game, 0, 1)
    assert at == near(0.4321 - half_width, 0.4321 + half_width)
    assert what == ["u >= 0 starts to bind", "u >= 0 stops binding"]


def test_a_narrow_case_between_two_others():
    at, _ = switches(chooser(lambda p: p - 0.3, lower=0, upper=1e-6), 0, 1)
    assert at == near(0.3, 0.300001)


def test_a_switch_exactly_on_a_searched_point_counts_once():
    found = sweep(chooser(lambda p: p - 0.5, lower=0), {"p": "0:1:5"}, searches=3)
    assert [s.at for s in found.switches] == near(0.5)
    assert [row["case"] for row in found.rows()][-2:] == ["interior", "interior"]


def test_precision_does_not_depend_on_units():
    assert switches(chooser(lambda p: p - 1234.5, lower=0), 0, 5000)[0] == near(1234.5)
    at, _ = switches(chooser(lambda p: 1e9 * p - 3, lower=0), 0, 1e-8)
    assert at == pytest.approx([3e-9], rel=1e-6)


def test_extinction_and_a_flip():
    at, what = switches(motion(lambda x, p: p * x * (1 - x), 0.3, lower=0), 0.5, 3.3)
    assert at == near(1, 3)
    assert what == ["from extinct to interior", "becomes unstable"]


def test_a_branch_that_ends_in_a_fold():
    game = motion(lambda x, p: x + x * (1 - x) - p, 1, lower=0)
    found = sweep(game, {"p": "0.1:0.4:4"}, searches=2)
    assert [s.at for s in found.switches] == near(0.25)
    assert [row["x"] is None for row in found.rows()] == [False, False, True, True]
    assert found.rows()[-1]["status"] in ("none exists", "failed")


@pytest.mark.parametrize("start", [-2, 2])
def test_a_jump_at_the_fold_that_the_start_meets(start):
    game = motion(lambda x, p: x + (p + x - x**3) / 5, start)
    at, what = switches(game, -1, 1.1)
    assert at == near(-math.copysign(2 / 27**0.5, start))
    assert what == ["jumps to another steady state"]


def test_a_jump_where_the_start_changes_basin():
    game = motion(lambda x, p: x + (p + x - x**3) / 5, 0.2)
    found = sweep(game, {"p": "-1:1:21"}, searches=2)
    assert [s.at for s in found.switches] == near(0.2**3 - 0.2)
    assert [row["x"] > 0 for row in found.rows()] == [row["p"] > -0.192 for row in found.rows()]


def test_a_jump_to_a_higher_peak():
    game = Game()
    p = game.parameter("p", 0)
    u = game.control("u", player="one", lower=-3, upper=3)
    game.payoff("one", (p - 0.123) * u - (u**2 - 1) ** 2)
    at, what = switches(game, -0.5, 0.5)
    assert what == ["jumps to another steady state"]
    assert at == near(0.123)


def test_a_jump_in_the_model_itself():
    at, _ = switches(chooser(lambda p: Piecewise((1, p < 0.37), (2, True))), 0, 1)
    assert at == near(0.37)


def test_a_steep_branch_is_no_jump():
    assert switches(chooser(lambda p: 1 + 1 / (1 + exp(-300 * (p - 0.4)))), 0, 1) == ([], [])


def test_foresight_begins_just_above_a_discount_factor_of_zero():
    game = Game()
    p = game.parameter("p", 0.5)
    x = game.state("x", initial=1, lower=0)
    u = game.control("u", player="one", guess=1)
    game.transition(x, 1 + x / 2 - u / 4)
    game.payoff("one", x + u - u**2 / 2)
    game.discount(p)
    found = sweep(game, {"p": "0:0.9:10"}, searches=2)
    p = np.linspace(0, 0.9, 10)
    assert [row["u"] for row in found.rows()] == pytest.approx(1 - p / (4 - 2 * p))
    assert not found.switches


def test_the_route_of_full_searches_alone(monkeypatch):
    monkeypatch.setattr(searches.Searcher, "_system", lambda *_: None)
    game = chooser(lambda p: Piecewise((p - 0.2, p < 0.7), (2, True)), lower=0)
    found = sweep(game, {"p": "0:1:3"}, searches=2, jobs=1)  # no worker would see the patch
    assert [s.at for s in found.switches] == near(0.2, 0.7)
    assert {row["first"] for row in found.rows()} == {"checked"}


def test_a_failure_is_a_marked_row(monkeypatch):
    solve = searches.find_steady_states

    def flaky(scenario, regime, **options):
        if scenario.parameters["p"] == 0.5:
            raise SolveError("no luck")
        return solve(scenario, regime, **options)

    monkeypatch.setattr(searches, "find_steady_states", flaky)
    found = sweep(chooser(lambda p: p + 1), {"p": "0:1:3"}, thorough=True, searches=2, jobs=1)
    assert [(row["u"], row["status"]) for row in found.rows()][1] == (None, "failed")
    assert "no luck" in found.notes[0]
    with pytest.raises(SolveError, match="Every point"):
        sweep(chooser(lambda p: p), {"p": "0.5:0.5:1"})


def test_a_players_loss_of_concavity_is_traced_from_both_sides():
    """Under Nash no root need cross the unit circle there."""
    base = find_model("age_bycatch").scenario().game
    game = variant(base, "share", {"qb1": base["q1"], "qb2": base["q2"]})
    found = sweep(game, {"share": "0.1:0.3:2"}, regime="nash", searches=2)
    (switch,) = found.switches
    assert switch.what == "becomes unstable" and found.searches == 2
    searcher = searches.Searcher(
        Scenario.of(game), Regime("nash"), ["share"], searches.SearchPlan()
    )
    below, above = (searcher(switch.at + d).state.second_order.values() for d in (-1e-7, 1e-7))
    assert max(s.curvature for s in below) < 0 < max(s.curvature for s in above)
