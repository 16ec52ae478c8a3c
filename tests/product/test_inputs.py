"""Workbooks of inputs, their way back in, comparisons, and what keeps files safe."""

import csv
import errno
import os
from pathlib import Path

import openpyxl
import pytest

from fishwars.io.scenarios import read_scenarios
from fishwars.io.workspace import find_model

QUICK = (
    "def plan(study):\n    study.regimes = ['myopic']\n    study.omit('paths', 'gap', 'conditions')"
)


@pytest.fixture
def pond(workspace):
    workspace.pond()
    workspace.write("derivations/pond.py", QUICK)
    return workspace


def edit(file, column="value", **values):
    book = openpyxl.load_workbook(file)
    sheet = book["Parameters"]
    header = next(row for row in sheet.iter_rows() if row[0].value == "name")
    at = next((cell.column for cell in header if cell.value == column), len(header) + 1)
    sheet.cell(header[0].row, at, column)
    for row in sheet.iter_rows():
        if row[0].value in values:
            sheet.cell(row[0].row, at, values[row[0].value])
    book.save(file)


def scenarios(file, model="pond", **set):
    read = read_scenarios(model, file, None, set)
    return {name: find_model(model).scenario(*given) for name, given in read.items()}


def test_an_edited_workbook_is_read_and_a_default_start_follows_its_parameters(pond, cli):
    file = cli("inputs", "pond", "--set", "r=0.3", "--json").json["files"][0]
    edit(file, K=2000, boats=3)
    read = scenarios(file, c=4)["value"]
    assert read.parameters == {"r": 0.3, "K": 2000, "c": 4}
    assert read.start == {"X": 2000} and len(read.game.players) == 3
    edit(file, X=700)
    edit(file, "rich", K=5000)
    assert {n: s.start["X"] for n, s in scenarios(file).items()} == {"value": 700, "rich": 5000}
    assert cli("inputs", "pond", "--json").json["files"] == ["outputs/pond_inputs_2.xlsx"]


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_every_kind_of_input_survives_the_round_trip(workspace, cli, suffix):
    workspace.write(
        "models/odd.py",
        """
        from fishwars import Game

        def build(n: int = 2, on: bool = True, at: tuple[float, ...] = (1.0,), to: str|None=None):
            game = Game(repr((n, on, at, to)))
            for name in ["x", "X", *(f"w{i}" for i in range(n))]:
                game.parameter(name, 1.125)
            return game
        """,
    )
    given = ["on=no", "at=1.23456789012,250", "x=1e-9", "X=-0.1"]
    assert cli("inputs", "odd", *(f"--set={g}" for g in given), "--out", f"o{suffix}").code == 0
    read = scenarios(f"o{suffix}", "odd", n=1)["value"]
    assert read.game.title == "(1, False, (1.23456789012, 250.0), None)"
    assert read.parameters == {"x": 1e-9, "X": -0.1, "w0": 1.125}
    if suffix == ".xlsx":
        book = openpyxl.load_workbook("o.xlsx")
        cells = (next(book.defined_names[name].destinations) for name in ("in_x", "in_X.2"))
        assert [book[sheet][cell].value for sheet, cell in cells] == [1e-9, -0.1]


def test_a_result_workbook_is_edited_and_run_again(pond, cli):
    before = cli("run", "pond", "--json").json["tables"]["summary"][0]["X"]
    edit("outputs/pond.xlsx", K=2000)
    after = cli("run", "pond", "--inputs", "outputs/pond.xlsx", "--json").json["tables"]
    assert after["summary"][0]["X"] == pytest.approx(2 * before)  # the game is homogeneous in K


def test_scenarios_are_compared_and_their_names_stay_text(pond, cli):
    pond.write("two.csv", "name,=1+1,big\nK,1000,3000\nr,0.4,\n")
    common = ("pond", "--regime", "myopic", "--inputs", "two.csv")
    compared = cli("steady", *common, "--json", "--out", "c.csv").json
    small, big = (compared["scenarios"][n]["steady_states"][0]["values"] for n in ("=1+1", "big"))
    assert big["X"] == pytest.approx(3 * small["X"])
    assert compared["inputs"] == {"=1+1": {"K": 1000}, "big": {"K": 3000}}
    assert (
        next(csv.DictReader(Path("c.csv").read_text(encoding="utf-8").splitlines()))["scenario"]
        == "'=1+1"
    )
    alone = cli("steady", *common, "--scenario", "BIG", "--json").json
    assert alone["steady_states"][0]["values"] == big
    paths = cli("path", *common, "--periods", "2", "--solver", "newton", "--json").json
    assert [path["values"]["X"][0] for path in paths["scenarios"].values()] == [1000, 3000]
    rows = cli("run", *common, "--json").json["tables"]["comparison"]
    assert [row["X"] for row in rows] == pytest.approx([small["X"], big["X"]])
    cells = [c for sheet in openpyxl.load_workbook("outputs/pond.xlsx") for r in sheet for c in r]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert scenarios("outputs/pond.xlsx")["big"].start == {"X": 3000}
    assert "--scenario NAME" in cli("derive", *common).err


def test_bundled_inputs_are_found_from_any_folder(workspace):
    read = scenarios("inputs/age_structured_scenarios.csv", "age_structured")
    assert read["dear effort"].parameters["c2"] == 15


@pytest.mark.parametrize("lock", ["~$old.xlsx", ".~lock.old.xlsx#", None])
def test_an_open_or_read_only_output_stays_whole(pond, cli, lock):
    old = pond.write("old.xlsx", "old")
    pond.write(lock, "") if lock else old.chmod(0o444)
    outcome = cli("inputs", "pond", "--out", old)
    assert outcome.code == 2 and ("is open" if lock else "read-only") in outcome.err
    assert old.read_text(encoding="utf-8") == "old"


def test_a_full_disk_leaves_the_old_file(pond, cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    old, before = pond.write("old.xlsx", "old"), pond.files()
    monkeypatch.setattr(os, "fsync", full)
    outcome = cli("inputs", "pond", "--out", old)
    assert outcome.code == 2 and "No space left" in outcome.err
    assert old.read_text(encoding="utf-8") == "old" and pond.files() == before


def test_an_input_is_never_written_over(pond, cli):
    cli("inputs", "pond", "--out", "pond.xlsx")
    for verb, out in (("steady", "pond.xlsx"), ("inputs", "pond.xlsx"), ("run", ".")):
        outcome = cli(verb, "pond", "--inputs", "pond.xlsx", "--out", out)
        assert outcome.code == 2 and "it is an input" in outcome.err


@pytest.mark.parametrize("command", ["steady", "path", "inputs"])
@pytest.mark.parametrize("named", [("--set", "price=prices.csv"), ("--inputs", "case.csv")])
def test_a_forecast_is_never_written_over(workspace, cli, command, named):
    model = """from fishwars import Game
def build():
    game = Game()
    q = game.control("q", player="firm")
    game.payoff("firm", game.series("price", [1, 2]) * q - q**2)
    return game
"""
    forecast = "year,price\n2030,3\n2031,4\n"
    files = {"firm.py": model, "prices.csv": forecast, "case.csv": "name,value\nprice,prices.csv\n"}
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    periods = ("--periods", "2") * (command == "path")
    assert "it is an input" in cli(command, "firm.py", *named, *periods, "--out", "prices.csv").err
    assert Path("prices.csv").read_text(encoding="utf-8") == forecast
