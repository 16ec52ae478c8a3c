"""GEKKO runs locally, with any of its algorithms, and leaves nothing behind."""

import tempfile

import games
import gekko
import pytest
from pytest import approx

from fishwars import InputError, SolveError, path
from fishwars.solvers.gekko_runner import ALGORITHM_VARIABLE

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
