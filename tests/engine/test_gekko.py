"""GEKKO runs locally, with any of its algorithms, and leaves nothing behind."""

import tempfile

import games
import gekko
import pytest
import sympy as sp
from pytest import approx

from fishwars import InputError, SolveError, path, steady
from fishwars.analyses.steady.long_run import gekko_long_run
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.numerics.deadline import Deadline
from fishwars.solvers.gekko.runner import ALGORITHM_VARIABLE, GekkoError, gekko_model, run_gekko
from fishwars.solvers.gekko.terms import Terms
from fishwars.solvers.gekko.text import Term

MODEL = "age_structured"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("algorithm", ["APOPT", "BPOPT"])
@pytest.mark.parametrize("regime", ["cooperative", "nash", "stackelberg:fleet1"])
def test_every_algorithm_gives_the_same_path(algorithm, regime, monkeypatch):
    expected = path(MODEL, regime=regime, periods=5, solver="newton")
    monkeypatch.setenv(ALGORITHM_VARIABLE, algorithm)
    found = path(MODEL, regime=regime, periods=5)
    assert found.values["E1"] == approx(expected.values["E1"], rel=1e-9)
    if regime == "cooperative" or found.solver == "gekko":
        assert found.algorithm == algorithm
    else:
        assert "GEKKO did not reach this answer" in found.notes[-1]


def test_gekko_reads_each_term_as_sympy_means_it():
    x, y, z, c = sp.symbols("x y z c")
    at = {x: 1.5, y: 0.7, z: 2.5, c: -3.0}
    expressions = [
        x - y + z - c,
        -(x**2) + (c * y) ** 2 - z**c + 2**-x,
        x / y / z + x / (y * z + c) / (x - z) ** 2,
        (1 / x + 1 / y) * z / (c * x + c * y) - sp.exp(-x / y) / sp.log(z),
        1 / (1 / (c + 4) * x * y + (c + 3) * z),  # a divisor that is left as one product
        (1e-7 * x - 1e22 * y) * (1e-22 * z) + sp.sqrt(x + y) * sp.erf(c * y) * sp.tanh(c),
        sp.Piecewise((x, (x > 4 * y) & (z > 0)), (y * z, (x < 0) | (c < y)), (c, True)),
        sp.Add(*(sp.exp(-k * x / 999) * y for k in range(1, 500))),  # too long for one line
    ]
    with gekko_model() as model:
        unknowns = {symbol: model.Var(at[symbol] / 2) for symbol in (x, y, z)}
        for symbol, variable in unknowns.items():
            model.Equation(2 * variable == at[symbol])
        values = {symbol: Term({variable.name: 2.0}) for symbol, variable in unknowns.items()}
        term = Terms(expressions, {c: at[c]}).at(model, values)
        read = [model.Intermediate(term(index)) for index in range(len(expressions))]
        run_gekko(model, Deadline())
    assert [r.value[0] for r in read] == approx([float(e.xreplace(at)) for e in expressions], 1e-5)


@pytest.mark.parametrize("undefined", [lambda c: 1 / c, sp.log, lambda c: (c - 1) ** 0.5])
def test_a_term_that_is_undefined_is_not_passed_on(undefined):
    x, c = sp.symbols("x c")
    with pytest.raises(GekkoError, match="undefined"):
        Terms([x * undefined(c)], {c: 0.0}).at(None, {x: Term({"v1": 1.0})})(0)


def test_stacked_conditions_with_shared_constraints_reach_the_steady_state():
    found = gekko_long_run(find_model("age_bycatch").scenario(), Regime("myopic"))
    rest = steady("age_bycatch", regime="myopic").steady_states[0]
    assert found.values == approx(rest.values, rel=1e-4, abs=1e-4)


def test_every_solve_is_local_and_limited_and_leaves_no_folder(temporary, monkeypatch):
    solve, seen = gekko.GEKKO.solve, []

    def watched(model, **options):
        seen.append((model._remote, model.options.MAX_TIME <= 60))
        return solve(model, **options)

    monkeypatch.setattr(gekko.GEKKO, "solve", watched)
    path(games.pond(), periods=3, time_limit=60)
    assert set(seen) == {(False, True)}
    assert list(temporary.iterdir()) == []


def test_an_interruption_leaves_no_folder(temporary, monkeypatch):
    def interrupted(model, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(gekko.GEKKO, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        path(games.pond(), periods=3)
    assert list(temporary.iterdir()) == []


def test_a_problem_with_no_solution_says_what_to_try(temporary):
    with pytest.raises(SolveError, match=r"No certified path.*bounded"):
        path(games.single(lambda u: u**2), periods=1)
    assert list(temporary.iterdir()) == []


def test_running_out_of_time_says_what_to_try():
    with pytest.raises(SolveError, match=r"ran out of time.*--time-limit"):
        path(MODEL, periods=5, time_limit=1e-6)


def test_an_unknown_algorithm_is_bad_input(monkeypatch):
    monkeypatch.setenv(ALGORITHM_VARIABLE, "ipop")
    with pytest.raises(InputError, match="Did you mean 'IPOPT'"):
        path(games.pond(), periods=3)
