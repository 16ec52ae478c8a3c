"""Compiled continuation against the NumPy code that it records, and against LAPACK."""

import numpy as np
import pytest
from fishwars.native.loop import Loop
from fishwars.native.recording import record
from fishwars.solvers.lanes.algebra import has_right_roots
from fishwars.solvers.lanes.jumps import invites_jump
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Piecewise, erf, exp, log

from fishwars import Game, steady, sweep
from fishwars.analyses.sweep import chunks, origins
from fishwars.analyses.sweep.searches import Searcher
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime

AGE = {"q1": (0.02, 0.05), "delta": (0, 0.25)}


def ricker() -> Game:
    """It loses stability at r = 2, and is invalid above 3."""
    game = Game()
    r, K = game.parameter("r", 1, upper=3), game.parameter("K", 1, lower=0)
    x = game.state("x", initial=K / 2, lower=0)
    game.output("size", Piecewise((x**1.5, r < 1), (log(x), True)))
    game.transition(x, x * np.e ** (r * (1 - x / K)))
    return game


@pytest.mark.parametrize(
    ("model", "regime", "box"),
    [
        ("age_structured", "cooperative", AGE),
        ("age_structured", "stackelberg:fleet1", AGE),
        ("age_bycatch", "nash", {"qb1": (0, 0.012), "qb2": (0, 0.004)}),  # maxima turn to pulses
        (ricker(), "myopic", {"r": (0.5, 3.5), "K": (0.8, 1.2)}),
    ],
    ids=["cooperative", "leader", "curvature", "stability"],
)
def test_the_tapes_agree_with_numpy(model, regime, box):
    scenario = find_model(model).scenario()
    searcher = Searcher(scenario, Regime.parse(regime), list(box), 120, False)
    origin = searcher(*(scenario.parameters[name] for name in box))
    points = np.random.default_rng(0).uniform(*np.transpose(list(box.values())), (700, 2))
    parameters, guesses = searcher.parameters(points), np.tile(origin.branch.point, (700, 1))
    slow = origin.branch.at(parameters, guesses)
    fast, rejected = origin.compiled.on_tape(searcher.varied, points, guesses)
    good = fast.accepted
    assert not slow.accepted.all() and good.sum() > 0.98 * slow.accepted.sum() > 0
    assert slow.accepted[good].all() and not slow.accepted[rejected].any()
    np.testing.assert_allclose(fast.y[good], slow.y[good], rtol=1e-9)
    np.testing.assert_allclose(fast.outcomes[good], slow.outcomes[good], rtol=1e-9, atol=1e-12)
    assert np.array_equal(
        origin.compiled.at(searcher.varied, points, guesses).accepted, slow.accepted
    )
    # No point depends on those beside it.
    alone, _ = origin.compiled.on_tape(searcher.varied, points[good][-1:], guesses[:1])
    assert np.array_equal(alone.y[0], fast.y[good][-1])


def test_the_recorded_certificate_measures_a_wrong_point():
    from fishwars.solvers.certificate import residuals
    from fishwars.solvers.equations import SteadyStateEquations

    scenario = find_model("age_structured").scenario()
    origin = Searcher(scenario, Regime("cooperative"), ["q1"], 120, False)(0.03)
    system, y = origin.branch.system, np.tile(origin.branch.point, (2, 1))
    y[:, system.index.controls] *= [[1 + 1e-6], [1.1]]
    stopped = np.c_[y, np.zeros((2, 3))]
    table = origin.compiled.iteration(stopped, [], np.empty((2, 0)), 1)
    assert table[:, -3] == pytest.approx(residuals(SteadyStateEquations(system), y), rel=1e-6)
    assert table[:, -3].min() > 1e-8


@settings(max_examples=25, deadline=None)
@given(st.integers(1, 8), st.integers(0, 10**6), st.sampled_from([0.0, 1.0, 3.0]))
def test_a_count_of_roots_is_never_wrong(size, seed, decades):
    random = np.random.default_rng(seed)
    matrices = random.normal(size=(200, size, size)) * 10 ** random.uniform(
        0, decades, (200, size, 1)
    )
    true = (np.linalg.eigvals(matrices).real > 0).sum(axis=1)
    claimed = np.array([has_right_roots(matrices, count) for count in range(size + 1)])
    assert all((true[sure] == count).all() for count, sure in enumerate(claimed))
    assert decades or claimed.any(axis=0).mean() > 0.9


def once(function) -> Loop:
    """A loop that only evaluates a function of two columns."""
    return Loop(record(lambda _, ab: np.zeros((1, 1)), 1, 2), record(function, 1, 2))


@pytest.mark.parametrize("count", [1, 25])
def test_tapes_and_their_machine_code_treat_what_is_undefined_as_numpy_does(count):
    def function(_, ab):
        a, b = ab[:, :1], ab[:, 1:]
        parts = np.minimum(a, b), np.maximum(a, b), np.fmin(a, b), a / b, a != b, np.isfinite(a)
        logic = (a < b) & (a <= 0), (a == b) | (b > 0), np.where(a < b, a, b**-2), 0 * (a < b)
        return np.column_stack([*parts, *logic, np.sqrt(a), np.log(b), np.abs(a) ** b])

    values = [np.nan, np.inf, -1.0, 0.0, 2.0]
    ab, loop = np.dstack(np.meshgrid(values, values)).reshape(-1, 2)[-count:], once(function)
    with np.errstate(all="ignore"):
        expected = function(None, ab)
    np.testing.assert_array_equal(loop.terminal(ab[:, :1], ab), expected)
    np.testing.assert_array_equal(loop(np.zeros(3), [1, 2], [ab], 1), expected)


def test_the_vector_exponential_is_right_to_the_last_digit_but_one():
    random, ends = np.random.default_rng(0), [0, np.nan, np.inf, -np.inf, 709.78, 709.79, -1e300]
    x = np.r_[ends, random.uniform(-760, 720, 50_000), random.normal(size=50_000)][:, None]
    found = once(lambda _, ab: np.exp(ab[:, :1]))(np.zeros(3), [1], [x], 1)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(found[:4], np.exp(x[:4]))
        np.testing.assert_array_max_ulp(found[4:], np.exp(x[4:]), 1)


def test_a_kept_tape_holds_no_number_of_the_scenario_that_recorded_it():
    from fishwars.solvers.certificate import residuals
    from fishwars.solvers.equations import SteadyStateEquations

    searcher = Searcher(find_model(ricker()).scenario(), Regime("myopic"), ["K"], 120, False)
    first, second = searcher(1.0), searcher(1e-9)
    assert first.compiled.iteration._loop is second.compiled.iteration._loop
    wrong = 1e-4 * second.branch.point[None]  # so small that the typical size counts
    table = second.compiled.iteration(np.c_[wrong, np.zeros((1, 3))], [], np.empty((1, 0)), 1)
    assert table[:, -3] == pytest.approx(
        residuals(SteadyStateEquations(second.branch.system), wrong), rel=1e-9
    )


def test_a_function_that_no_tape_has_only_costs_time(monkeypatch):
    monkeypatch.setattr(chunks, "_WORTH_COMPILING", 0)
    game = Game()
    p, q = game.parameter("p", 1), game.parameter("q", 1)
    u = game.control("u", player="one")
    game.payoff("one", -((u - erf(p) * q) ** 2))
    last = sweep(game, {"p": "0:1:15", "q": "1:2:15"}, searches=2, jobs=1).rows()[-2]
    assert last["u"] == pytest.approx(float(erf(1)) * last["q"])


def two_peaks() -> Game:
    """A far-sighted owner has one steady state while a < 0, and three beyond."""
    game = Game()
    a, b = game.parameter("a", -1), game.parameter("b", 0.01)
    x = game.state("x", initial=1, lower=0, guess=3)
    u = game.control("u", player="one")
    game.transition(x, x + u)
    game.payoff("one", a * (x - 3) ** 2 / 2 - (x - 3) ** 4 / 4 + b * x - 20 * u**2)
    game.discount(0.5)
    return game


def test_scouts_save_searches_but_not_where_they_see_a_rival(monkeypatch):
    monkeypatch.setattr(origins, "_WORTH_SCOUTING", 0)
    plain = sweep(two_peaks(), {"a": "-3:-1:15", "b": "0.01:0.02:15"}, searches=4, jobs=1)
    assert plain.searches == 1 and {row["first"] for row in plain.rows()} == {"inferred"}
    rivals = sweep(two_peaks(), {"a": "-3:1:15", "b": "0.01:0.02:15"}, searches=4, jobs=1)
    assert {row["first"] for row in rivals.rows() if row["a"] > 0.2} == {"checked", "unsure"}


def test_a_narrow_bent_case_is_followed_without_further_searches():
    """No straight line from one of its points stays where both fleets fish."""
    found = sweep("age_structured", {"q1": "0.01:0.06:100", "c2": "5:25:100"}, jobs=1)
    assert found.searches == 1 and len(found.cases) == 3
    for row in [row for row in found.rows() if row["case"] == "interior"][::900]:
        state = steady("age_structured", set={"q1": row["q1"], "c2": row["c2"]})[0]
        assert {name: row[name] for name in state.values} == pytest.approx(state.values)


def test_jumps_find_a_higher_peak_and_only_within_the_bounds():
    game = Game()
    height, cap = game.parameter("height", 0.5), game.parameter("cap", 10)
    u = game.control("u", player="one", lower=0, upper=cap, guess=1)
    game.payoff("one", exp(-9 * (u - 1) ** 2) + height * exp(-((u - 7) ** 2) / 4))
    searcher = Searcher(find_model(game).scenario(), Regime("myopic"), ["height", "cap"], 9, False)
    branch = searcher(0.5, 10).branch
    parameters = np.repeat([[0.5, 10], [3, 10], [3, 2]], 200, axis=0)
    gains = invites_jump(branch.system, parameters, np.tile(branch.point, (600, 1)))
    lower, higher, beyond_the_bound = gains.reshape(3, -1).mean(axis=1)
    assert lower == beyond_the_bound == 0 and higher > 0.8
