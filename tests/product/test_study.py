"""`run`: the standard study, and what a model's derivations can do to it."""

import re
from dataclasses import replace
from functools import wraps
from importlib import import_module
from pathlib import Path

import openpyxl
import pytest

import fishwars
from fishwars import Game, InputError, SolveError
from fishwars.analyses.path import solve as paths
from fishwars.analyses.steady import solve as steady
from fishwars.io.workspace import find_model
from fishwars.study.regimes import standard_regimes
from fishwars.study.sections import gap
from fishwars.symbolic.cache import memoised_per_scenario

STANDARD = ["summary", "parameters", "steady_states", "paths", "certificates", "reference_points"]
STANDARD += ["catch_options", "decision_table", "conditions", "gap"]
LEADERS = [f"stackelberg:boat{k}" for k in (1, 2, 3)]


def sheet_text(file, sheet):
    rows = openpyxl.load_workbook(file)[sheet].iter_rows(values_only=True)
    return " ".join(str(value) for row in rows for value in row if value is not None)


@pytest.mark.parametrize(
    ("discount", "boats", "expected", "note"),
    [
        ("1 / 1.05", 2, ["cooperative", "myopic", "nash", *LEADERS[:2]], ""),
        ("1 / 1.05", 1, ["cooperative", "myopic"], "nash is left out"),
        ("1 / 1.05", 9, ["cooperative", "myopic", "nash", *LEADERS], "first 3 of 9"),
        ("0", 2, ["cooperative", "myopic", *LEADERS[:2]], "the same as myopic"),
        ("0", 1, ["cooperative"], "myopic is left out"),
    ],
)
def test_regimes_that_coincide_are_left_out(workspace, discount, boats, expected, note):
    workspace.pond("1 / 1.05", discount)
    regimes, notes = standard_regimes(find_model("pond").scenario({"boats": boats}))
    assert regimes == expected
    assert note in " ".join(notes) if note else not notes


def test_the_age_study_is_whole_and_agrees_with_gekko(workspace, cli):
    regimes = ["cooperative", "myopic", "stackelberg:fleet1"]
    outcome = cli("run", "age_structured", "--json", *(f"--regime={r}" for r in regimes))
    study = outcome.json
    assert (outcome.code, study["failures"]) == (0, [])
    assert set(STANDARD) <= set(study["tables"])
    assert isinstance(study["claims"], list)
    stocks = {row["regime"]: round(row["X1"], 4) for row in study["tables"]["summary"]}
    assert [stocks[regime] for regime in regimes] == [614.0702, 488.8194, 500.6005]
    first = [row for row in study["tables"]["gap"] if row["steady state"] == 1]
    assert {(row["regime"], row["status"]) for row in first} == {(r, "agrees") for r in regimes}
    assert [row["cross-check"] for row in study["tables"]["certificates"]] == ["agrees"] * 3
    assert workspace.files() == {Path(file).as_posix() for file in study["files"]}
    assert {f"outputs/age_structured-figure{n}.png" for n in (2, 3)} <= workspace.files()
    book = openpyxl.load_workbook("outputs/age_structured.xlsx")
    assert book.sheetnames[0] == "Answer"
    assert len(book["Paths charts"]._charts) == 9
    assert "euro/fish" in sheet_text("outputs/age_structured.xlsx", "Parameters")


def test_a_static_game_made_in_python_gets_a_study_without_paths(workspace):
    game = Game("Duopoly")
    a, b = (game.control(name, player=name.upper(), lower=0) for name in ("regime", "b"))
    game.payoff("REGIME", a * (12 - a - b))
    game.payoff("B", b * (12 - a - b))
    study = fishwars.run(game, regime=["myopic", "stackelberg:B"], out=None)
    assert "paths" not in study.tables
    assert list(study.to_frame()["b"]) == pytest.approx([4, 6])
    assert list(study.to_frame()["(regime)"]) == ["myopic", "stackelberg:B"]
    assert "stackelberg:B" in study._repr_html_()
    assert workspace.files() == set()


def test_a_stock_that_nobody_fishes_gets_a_workbook(workspace):
    game = Game()
    X = game.state("X", initial=1, lower=0)
    game.transition(X, X + game.parameter("r", 0.3) * X * (1 - X / 3))
    study = fishwars.run(game)
    assert not study.failures and "found" in sheet_text(study.files[0], "Steady states")


@pytest.mark.usefixtures("no_workers")
def test_the_manuals_example_adds_to_the_study_without_solving_twice(workspace, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/studies.md").read_text(encoding="utf-8")
    workspace.pond()
    workspace.write(
        "derivations/pond/extra.py", re.findall(r"```python\n(.*?)```", manual, re.S)[0]
    )
    solved, solve = [], paths.solve_path.__wrapped__

    @memoised_per_scenario
    @wraps(solve)
    def counted(scenario, regime, periods, **options):
        solved.append((str(regime), periods, options.get("solver"), options.get("thorough")))
        return solve(scenario, regime, periods, **options)

    # A module that is first imported during the run would keep the patch.
    import_module("fishwars.analyses.derive.inquiry")
    monkeypatch.setattr(paths, "solve_path", counted)
    study = fishwars.run("pond")
    ways = [("gekko", True), ("newton", False)]
    assert sorted(solved) == [(r, 10, *way) for r in ("cooperative", "nash") for way in ways]
    assert list(study.tables) == [*STANDARD[:-1], "growth"]
    assert study.to_frame("growth")["X"].is_monotonic_increasing
    assert Path("outputs/pond-race.png") in study.files


def test_derivations_can_replace_the_standard_study(workspace):
    workspace.pond()
    workspace.write("derivations/pond/__init__.py", "def plan(study): study.sections = []")
    workspace.write("derivations/pond/_shared.py", "FACTOR = 2\ndef contribute(study): 1 / 0")
    workspace.write(
        "derivations/pond/double.py",
        """
        from ._shared import FACTOR

        def contribute(study):
            study.add_table("double", [{"K": FACTOR * study.parameters["K"], **study.shape}])
        """,
    )
    study = fishwars.run("pond", set={"K": 7, "boats": 3})
    assert study.to_dict()["tables"] == {"double": [{"K": 14, "boats": 3}]}


def test_a_mistake_in_derivations_has_its_line_and_keeps_the_old_workbook(workspace):
    workspace.pond()
    old = workspace.write("outputs/pond.xlsx", "old")
    workspace.write("derivations/pond.py", "def plan(study):\n    study.omit('gaps')")
    with pytest.raises(InputError, match=r"pond\.py, line 2: .*Did you mean 'gap'"):
        fishwars.run("pond")
    assert old.read_text(encoding="utf-8") == "old"


@pytest.mark.usefixtures("no_workers")
def test_what_cannot_be_solved_is_marked_everywhere_and_exit_3(workspace, cli, monkeypatch):
    workspace.pond()
    workspace.write("derivations/pond.py", "def contribute(study): study.path('nash')")

    def failing_for_nash(solve):
        def attempt(scenario, regime, *arguments, **options):
            if regime.kind == "nash":
                raise SolveError("The reason.")
            return replace(solve(scenario, regime, *arguments, **options), notes=("Take care.",))

        return attempt

    monkeypatch.setattr(paths, "solve_path", failing_for_nash(paths.solve_path))
    monkeypatch.setattr(steady, "find_steady_states", failing_for_nash(steady.find_steady_states))
    outcome = cli("run", "pond", "--regime", "nash", "--regime", "myopic", "--periods", 3)
    assert outcome.code == 3
    for text in (outcome.out, sheet_text("outputs/pond.xlsx", "Summary")):
        assert "Steady states under nash: The reason." in text
        assert "The part 'pond': The reason." in text
        assert "myopic: Take care." in text
    for sheet in ("Steady states", "Paths", "Certificates", "Gap"):
        assert "The reason." in sheet_text("outputs/pond.xlsx", sheet)


@pytest.mark.usefixtures("no_workers")
def test_a_long_run_that_disagrees_is_flagged(workspace, monkeypatch):
    workspace.pond()
    honest = gap.gekko_long_run

    def one_percent_off(*arguments, **options):
        run = honest(*arguments, **options)
        return replace(run, values=run.values | {"X": 1.01 * run.values["X"]})

    monkeypatch.setattr(gap, "gekko_long_run", one_percent_off)
    study = fishwars.run("pond", regime="myopic", periods=2, out=None)
    rows = study.tables["gap"].rows()
    assert [row["quantity"] for row in rows if row["status"] == "differs"] == ["X"]
    assert any("differs" in note for note in study.notes)


def _one_catch_off(path):
    first, second, third = path.values["h2"]
    return replace(path, values=path.values | {"h2": [first, 1.0001 * second, third]})


def _unsolved(path):
    raise SolveError("The reason.")


@pytest.mark.parametrize(
    ("spoil", "verdict", "is_noted"),
    [
        (_one_catch_off, "differs in h2 from period 1", True),
        (lambda p: replace(p, present_values={"boat1": 1, "boat2": 1}), "present values", True),
        (lambda p: replace(p, extinct_at=3), "differs in the time of extinction", True),
        (lambda p: p, "agrees", False),
        (_unsolved, "not compared: Newton's method alone", True),
    ],
)
@pytest.mark.usefixtures("no_workers")
def test_a_path_that_newton_does_not_confirm_is_flagged(
    workspace, monkeypatch, spoil, verdict, is_noted
):
    workspace.pond()
    workspace.write("derivations/pond.py", "def plan(study): study.sections = ['paths']")
    honest = paths.solve_path

    def spoilt(*arguments, solver, **options):
        path = honest(*arguments, solver="newton")
        return spoil(path) if solver == "newton" else replace(path, solver="gekko")

    monkeypatch.setattr(paths, "solve_path", spoilt)
    study = fishwars.run("pond", regime="myopic", periods=3, out=None)
    assert verdict in study.tables["certificates"].rows()[0]["cross-check"]
    assert any("see Certificates" in note for note in study.notes) == is_noted


@pytest.mark.usefixtures("no_workers")
def test_a_verb_that_a_part_calls_repeats_no_search_of_the_study(workspace, monkeypatch):
    workspace.pond()
    part = """
        from fishwars import steady

        def plan(study):
            study.sections = ["steady_states"]

        def contribute(study):
            for changes in ({}, {"set": {"r": 0.5}}, {"start": {"X": 900}}):
                steady("pond", regime="myopic", **changes)
        """
    workspace.write("derivations/pond.py", part)
    searched, search = [], steady.require_an_equilibrium  # the first step of a search

    def counted(scenario, *arguments, **options):
        searched.append((scenario.parameters["r"], scenario.start["X"]))
        return search(scenario, *arguments, **options)

    monkeypatch.setattr(steady, "require_an_equilibrium", counted)
    fishwars.run("pond", regime="myopic", out=None)
    fishwars.steady("pond", regime="myopic")
    assert searched == [(0.4, 1000), (0.5, 1000), (0.4, 900), (0.4, 1000)]


def test_figures_of_an_earlier_run_go_but_no_one_elses(workspace):
    workspace.pond()
    part = """
        from fishwars import new_figure

        def plan(study):
            study.sections = []
            study.add_figure("NAME", new_figure()[0])
        """
    workspace.write("derivations/pond.py", part.replace("NAME", "old"))
    first = fishwars.run("pond").files[1]
    first.with_name("pond-kept.png").write_bytes(first.read_bytes())
    workspace.write("derivations/pond.py", part.replace("NAME", "new"))
    fishwars.run("pond")
    assert {file.name for file in first.parent.glob("*.png")} == {"pond-kept.png", "pond-new.png"}
