"""Continuation to many points at once, against LAPACK, closed forms and `steady`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Piecewise, erf, exp, log

from fishwars import Game, steady, sweep
from fishwars.analyses.sweep.searches import Searcher, SearchPlan
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.numerics import small_matrices
from fishwars.solvers.steady_state import signature

AGE = {"q1": (0.02, 0.05), "delta": (0, 0.25)}


def searcher_of(model, regime, *names):
    return Searcher(find_model(model).scenario(), Regime.parse(regime), names, SearchPlan())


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
@pytest.mark.usefixtures("no_workers")
def test_the_quick_tests_agree_with_lapack(model, regime, box, monkeypatch):
    searcher = searcher_of(model, regime, *box)
    branch = searcher(*(searcher.scenario.parameters[name] for name in box)).branch
    points = np.random.default_rng(0).uniform(*np.transpose(list(box.values())), (700, 2))
    parameters, guesses = searcher.parameters(points), np.tile(branch.point, (700, 1))
    fast = branch.at(parameters, guesses)
    good = fast.accepted
    # No point depends on those beside it.
    assert np.array_equal(branch.at(parameters[good][-1:], guesses[:1]).y[0], fast.y[good][-1])

    monkeypatch.setattr(small_matrices, "_LARGEST_ELIMINATED", 0)
    monkeypatch.setattr(small_matrices, "_LARGEST_POLYNOMIAL", 0)
    monkeypatch.setattr(signature, "_is_clearly_concave", lambda h, _: np.zeros(len(h), bool))
    slow = branch.at(parameters, guesses)
    assert good.any() and not good.all() and np.array_equal(good, slow.accepted)
    np.testing.assert_allclose(fast.y[good], slow.y[good], rtol=1e-9)
    np.testing.assert_allclose(fast.outcomes[good], slow.outcomes[good], rtol=1e-9, atol=1e-12)


def test_a_branch_is_accepted_exactly_while_it_is_stable():
    searcher, r = searcher_of(ricker(), "myopic", "r"), np.linspace(0.5, 3.5, 1000)
    found = searcher(1.5).branch.at(searcher.parameters(r[:, None]), np.full((1000, 1), 1.01))
    assert np.array_equal(found.accepted, r < 2)
    assert found.y[r < 2, 0] == pytest.approx(1, rel=1e-13)


def test_the_predictor_follows_the_tangent():
    searcher = searcher_of(ricker(), "myopic", "r", "K")
    branch, parameters = searcher(1.5, 1).branch, searcher.parameters(np.array([[1.5, 1]]))
    tangents = branch.continuation.tangents(parameters, branch.point[None], searcher.varied)
    assert tangents[0, 0] == pytest.approx([0, 1], abs=1e-6)  # the steady state is x = K
    near, far = branch.continuation.predicted(
        branch.point[None], tangents, np.array([[0.1, 0.2], [0, -2]])
    )
    assert (near[0], far[0]) == pytest.approx((1.2, 1))


@pytest.mark.usefixtures("no_workers")
def test_the_certificate_rejects_a_wrong_point_whatever_the_corrector_says(monkeypatch):
    searcher = searcher_of("age_structured", "cooperative", "q1")
    branch = searcher(0.03).branch
    y = np.tile(branch.point, (3, 1))
    y[:, branch.system.index.controls] *= [[1], [1 + 1e-6], [1.1]]
    monkeypatch.setattr(branch.continuation, "corrected", lambda _, y: (y, np.ones(len(y), bool)))
    found = branch.at(searcher.parameters(np.full((3, 1), 0.03)), y)
    assert found.accepted.tolist() == [True, False, False] and found.residuals[1:].min() > 1e-8


@pytest.mark.parametrize("size", [1, 3, 8, 25])
def test_elimination_solves_also_what_its_pivots_do_not_suit(size):
    random = np.random.default_rng(size)
    matrices, x = random.normal(size=(300, size, size)), random.normal(size=(300, size, 2))
    order = small_matrices.pivot_order(matrices[0])
    matrices[1] = 0
    matrices[2:100, order[0], 0] *= 1e-14
    with np.errstate(all="ignore"):
        found = small_matrices.solve(matrices, matrices @ x, order)
    assert not np.isfinite(found[1]).any()
    np.testing.assert_allclose(np.delete(found, 1, 0), np.delete(x, 1, 0), atol=1e-8)


def test_definiteness_is_that_of_the_eigenvalues():
    halves = np.random.default_rng(0).normal(size=(500, 4, 4))
    forms = halves + halves.transpose(0, 2, 1) + 3 * np.eye(4)
    definite = np.linalg.eigvalsh(forms)[:, 0] > 0
    assert 0.2 < definite.mean() < 0.8
    assert np.array_equal(small_matrices.is_positive_definite(forms), definite)


@settings(max_examples=25, deadline=None)
@given(st.integers(1, 8), st.integers(0, 10**6), st.sampled_from([0.0, 1.0, 3.0]))
def test_a_count_of_roots_is_never_wrong(size, seed, decades):
    random = np.random.default_rng(seed)
    matrices = random.normal(size=(200, size, size)) * 10 ** random.uniform(
        0, decades, (200, size, 1)
    )
    true = (np.linalg.eigvals(matrices).real > 0).sum(axis=1)
    claimed = np.array(
        [small_matrices.surely_has_right_roots(matrices, count) for count in range(size + 1)]
    )
    assert all((true[sure] == count).all() for count, sure in enumerate(claimed))
    assert decades or claimed.any(axis=0).mean() > 0.9


def test_a_scenario_inherits_no_size_from_the_one_before():
    for unit in (1, 1e-9):
        rows = sweep(ricker(), {"r": "1:1.5:15", "K": (unit, 2 * unit, 15)}, set={"K": unit}).rows()
        assert [row["x"] / row["K"] for row in rows] == pytest.approx([1] * 225, rel=1e-12)


def test_a_model_with_a_special_function():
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


def test_rows_are_inferred_only_where_no_search_sees_a_rival():
    plain = sweep(two_peaks(), {"a": "-3:-1:15", "b": "0.01:0.02:15"}, searches=4, jobs=1)
    assert plain.searches == 4 and {row["first"] for row in plain.rows()} == {"inferred"}
    rivals = sweep(two_peaks(), {"a": "-3:1:15", "b": "0.01:0.02:15"}, searches=4, jobs=1)
    assert {row["first"] for row in rivals.rows() if row["a"] > 0.2} == {"checked", "unsure"}


def test_a_narrow_bent_case_is_followed_with_few_searches():
    """No straight line from one of its points stays where both fleets fish."""
    found = sweep("age_structured", {"q1": "0.01:0.06:100", "c2": "5:25:100"}, jobs=1)
    assert found.searches < 20 and len(found.cases) == 3
    for row in [row for row in found.rows() if row["case"] == "interior"][::900]:
        state = steady("age_structured", set={"q1": row["q1"], "c2": row["c2"]})[0]
        assert {name: row[name] for name in state.values} == pytest.approx(state.values)


def test_the_ends_of_a_continuum_are_no_rivals_to_it():
    """Under open-loop play any split of the catch is an equilibrium, down to next to nothing."""
    found = sweep("levhari_mirman", {"alpha": "0.85:0.9:2"}, regime="nash", searches=2)
    assert found.searches == 2 and {row["first"] for row in found.rows()} == {"inferred"}
    for row in found.rows():
        alpha = row["alpha"]
        assert row["x"] == pytest.approx((alpha * 0.9) ** (alpha / (1 - alpha)))


def test_jumps_find_a_higher_peak_and_only_within_the_bounds():
    game = Game()
    height, cap = game.parameter("height", 0.5), game.parameter("cap", 10)
    u = game.control("u", player="one", lower=0, upper=cap, guess=1)
    game.payoff("one", exp(-9 * (u - 1) ** 2) + height * exp(-((u - 7) ** 2) / 4))
    searcher = searcher_of(game, "myopic", "height", "cap")
    branch = searcher(0.5, 10).branch
    parameters = np.repeat([[0.5, 10], [3, 10], [3, 2]], 200, axis=0)
    gains = branch.invites_jump(parameters, np.tile(branch.point, (600, 1)))
    lower, higher, beyond_the_bound = gains.reshape(3, -1).mean(axis=1)
    assert lower == beyond_the_bound == 0 and higher > 0.8
