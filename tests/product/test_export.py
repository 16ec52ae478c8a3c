"""An exported script is run alone, and compared with closed forms and with `path --finite`."""

import csv
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import fishwars
from fishwars import Game

# The script must not lean on us, so we are made impossible to import.
ALONE = "import runpy, sys; sys.modules.update(fishwars=None, sympy=None); runpy.run_path('s.py')"


@pytest.fixture
def printed(workspace):
    """The columns that the exported script prints, after some edits to its text."""

    def run(*edits):
        file = workspace.root / "s.py"
        text = file.read_text(encoding="utf-8")
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        file.write_text(text, encoding="utf-8")
        ran = subprocess.run([sys.executable, "-c", ALONE], capture_output=True, encoding="utf-8")
        assert ran.returncode == 0, ran.stderr
        rows = list(csv.DictReader(ran.stdout.splitlines()))
        return {name: [float(row[name]) for row in rows] for name in rows[0]}

    return run


def test_the_script_solves_and_is_no_record_of_our_answer(printed, cli):
    done = cli("export", "brock_mirman", "--periods=6", "--out=s.py", "--json").json
    assert (done["files"], done["problem"], done["matches"]) == (["s.py"], "NLP", True)
    columns = printed(("PERIODS = 6", "PERIODS = 9"), ("alpha = 0.36", "alpha = 0.4"))
    saved = 0.4 * 0.95
    shares = (1 - saved) / (1 - saved ** np.arange(9, 0, -1))
    assert np.divide(columns["c"], columns["y"]) == approx(shares, rel=1e-5)


@pytest.mark.parametrize("solver", [1, 3])
def test_a_leader_who_just_keeps_its_rival_out(printed, solver):
    made = fishwars.export("stackelberg", 1, "s.py", regime="stackelberg:firm1", set={"c2": 10})
    columns = printed(("SOLVER = 3", f"SOLVER = {solver}"))
    assert made.problem == "MPEC"
    assert [*columns["q1"], *columns["q2"]] == approx([(20 - 10) / 0.5, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("model", "regime", "problem"),
    [
        ("age_structured", "nash", "stacked conditions"),
        ("age_structured", "myopic", "stacked conditions"),
        ("age_structured", "commitment:fleet1", "MPEC"),
        ("levhari_mirman", "cooperative", "NLP"),
    ],
)
def test_it_matches_the_finite_path(printed, model, regime, problem):
    made = fishwars.export(model, 7, "s.py", regime=regime)
    assert (made.problem, made.matches) == (problem, True)
    columns, path = printed(), fishwars.path(model, 7, regime=regime, finite=True, solver="newton")
    for name, column in path.values.items():
        assert columns[name] == approx(column, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("regime", ["nash", "commitment:a"])
def test_time_a_series_terminal_payoffs_and_unequal_discounting(printed, regime):
    game = Game()
    price = game.series("price", [5, 7, 6])
    S = game.state("S", initial=30)
    takes = {who: game.control(f"q_{who}", player=who, lower=0) for who in "ab"}
    game.transition(S, S - sum(takes.values()))
    late = sp.Piecewise((1, game.time >= 3), (0, True))
    for (who, q), factor in zip(takes.items(), (0.9, 0.6), strict=True):
        game.payoff(who, (price + late) * q - q**2 / 2)
        game.discount(factor, player=who)
    game.terminal("b", 2 * S)
    assert fishwars.export(game, 4, "s.py", regime=regime).matches
    columns = printed()
    assert columns["q_a"] == approx([5, 7, 6, 7])
    assert columns["q_b"] == approx([5, 7, 6, 7] - 2 * 0.6 ** np.arange(4, 0, -1))


def test_names_and_text_cannot_break_the_script(printed):
    game = Game('"""\nraise SystemExit(9)  # coding: ascii')
    names = ["lambda", "model", "t", "βeta", "range"]
    weights = [game.parameter(name, k, "x\rraise SystemExit(9)") for k, name in enumerate(names)]
    x = game.control("value", player="Bjørn's fleet")
    game.payoff("Bjørn's fleet", sum(weights) * x - x**2 / 2)
    fishwars.export(game, 1, "s.py")
    assert printed() == {"period": [0], "value": [approx(10)], "payoff Bjørn's fleet": [approx(50)]}


def test_a_script_that_does_not_match_says_so(workspace, monkeypatch):
    from fishwars.analyses.export import template

    monkeypatch.setattr(template, "PRINT", "rows[0][1] = 0\n" + template.PRINT)
    made = fishwars.export("cournot", 1, "s.py", regime="nash")
    assert not made.matches and made.difference == approx(1)
    assert "did not match" in made.notes[0]
    assert "did not match" in made.files[0].read_text(encoding="utf-8")


def test_what_cannot_be_exported_is_refused_and_nothing_is_lost(workspace, cli):
    model = workspace.pond()
    before = model.read_bytes()
    for options, cause in [
        (["--out=s.py", "--regime=feedback"], "feedback cannot be exported"),
        (["--out=s.txt"], "must end in .py"),
        ([f"--out={model}"], "not an earlier export"),
    ]:
        done = cli("export", "pond", "--periods=3", *options)
        assert done.code == 2 and cause in done.err
    assert model.read_bytes() == before and not (workspace.root / "s.py").exists()
