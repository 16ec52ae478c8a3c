"""A sweep's rows, its files and its command."""

import csv
from itertools import pairwise

import numpy as np
import pytest
from openpyxl import load_workbook

from fishwars import Game, steady, sweep
from fishwars.analyses.sweep import chunks as chunking
from fishwars.analyses.sweep.chunks import RowSolver
from fishwars.analyses.sweep.grid import Grid
from fishwars.analyses.sweep.result import Block, Remark, Sweep, Verdict
from fishwars.analyses.sweep.row_output import csv_lines, json_parts
from fishwars.analyses.sweep.searches import Searcher, SearchPlan
from fishwars.analyses.sweep.warm_starts import across
from fishwars.io.formats import json_text
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime

CAPPED = """
from fishwars import Game

def build(boats: int = 1):
    game = Game()
    p = game.parameter("p", 0.5, lower=-1)
    cap = game.parameter("cap", 1)
    u = game.control("case", player="one", lower=0, upper=cap)
    game.payoff("one", -((u - p) ** 2))
    return game
"""


@pytest.fixture
def capped(workspace):
    workspace.write("models/capped.py", CAPPED)
    return workspace


def bistable() -> Game:
    game = Game()
    p, speed = game.parameter("p", 0), game.parameter("speed", 0.2)
    x = game.state("x", initial=0.2)
    game.transition(x, x + speed * (p + x - x**3))
    return game


def test_rows_are_what_steady_puts_first():
    regime = "nash"
    found = sweep("age_structured", {"c1": "5:60:30", "c2": "5:30:30"}, regime=regime, searches=4)
    rows = found.rows()
    assert len(rows) == 900 and max(row["residual"] for row in rows) < 1e-9
    continued = {row["case"]: row for row in rows[:-40] if row["first"] == "inferred"}
    assert {"interior", "E1 >= 0 binds", "E2 >= 0 binds"} <= set(continued)
    for row in continued.values():
        first = steady("age_structured", regime=regime, set={k: row[k] for k in ("c1", "c2")})[0]
        assert {name: row[name] for name in first.values} == pytest.approx(first.values, rel=1e-9)
        assert row["payoff fleet1"] == pytest.approx(first.payoffs["fleet1"])
        assert row["stable"] == first.stable


def test_a_row_with_a_rival_is_right_or_says_that_it_may_not_be():
    found = sweep(bistable(), {"p": "-1:1:41", "speed": "0.1:0.2:6"})
    wrong = [row for row in found.rows() if (row["x"] > 0) != (row["p"] > -0.192)]
    assert wrong and {row["first"] for row in wrong} == {"unsure"}
    assert "--thorough" in found.notes[0]


def test_chunks_do_not_depend_on_their_order():
    scenario = find_model("age_structured").scenario()
    grid = Grid.of(scenario, {"c1": "5:60:50", "c2": "5:30:50"})

    def searcher():
        return Searcher(scenario, Regime.parse("myopic"), list(grid.axes), SearchPlan())

    warm_starts = across(searcher(), grid, 4)
    chunks = list(pairwise([0, 700, 1400, 2100, grid.size]))

    def solved(order):
        rows = RowSolver(searcher(), warm_starts)
        return {chunk: rows(grid.points(*chunk)).numbers for chunk in order}

    forwards, backwards = solved(chunks), solved(chunks[::-1])
    assert all(np.array_equal(forwards[chunk], backwards[chunk]) for chunk in chunks)
    whole = solved([(0, grid.size)])[0, grid.size]
    assert np.array_equal(np.concatenate(list(forwards.values())), whole)


def test_json_and_a_name_that_clashes_with_ours(capped, cli):
    answer = cli("sweep", "capped", "p=-0.5:1.5:3", "--searches", 2, "--json").json
    assert [row["case"] for row in answer["rows"]] == pytest.approx([0, 0.5, 1])
    assert answer["rows"][1]["(case)"] == "interior"
    assert [s["at"] for s in answer["switches"]] == pytest.approx([0, 1], abs=1e-7)
    assert answer["seconds"] > 0


def test_a_map_streams_to_csv_and_marks_invalid_points(capped, cli, monkeypatch):
    monkeypatch.setattr("fishwars.analyses.sweep.api.MOST_KEPT", 0)
    monkeypatch.setattr(chunking, "_CHUNK_CELLS", 1)
    arguments = ("p=-0.45:1.55:11", "cap=-0.5:1.5:3", "--searches", 2, "--out", "map.csv")
    answer = cli("sweep", "capped", *arguments, "--json").json
    assert "rows" not in answer
    assert capped.files() == {"models/capped.py", "map.csv", "map-cases.png"}
    with open("map.csv", newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == 33
    for row in rows:
        p, cap = float(row["p"]), float(row["cap"])
        if cap < 0:
            assert (row["case"], row["status"]) == ("", "invalid")
        else:
            assert float(row["case"]) == pytest.approx(np.clip(p, 0, cap))


def test_a_workbook_and_curves(capped, cli):
    files = ("--out", "s.xlsx", "--figure", "s.png")
    outcome = cli("sweep", "capped", "p=0.5:1.5:4", "--searches", 2, *files)
    assert "starts to bind" in outcome.out
    assert {"result", "switches"} <= {name.lower() for name in load_workbook("s.xlsx").sheetnames}
    assert (capped.root / "s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["p"], "NAME=LO:HI:N"),
        (["p=0:1"], "LO:HI:N"),
        (["p=0:x:3"], "must be a number"),
        (["p=0:1:2.5"], "whole number"),
        (["p=0:1:1"], "at least 2"),
        (["p=-2:1:3"], "outside its range"),
        (["pp=0:1:3"], "pp"),
        (["case=0:1:3"], "not a parameter"),
        (["boats=1:3:3"], "shapes the model"),
        (["p=0:1:3", "--set", "p=1"], "both swept and fixed"),
        (["p=0:1:3", "--regime", "stackelberg:nobody"], "nobody"),
        (["p=0:1:2000", "cap=1:2:2000"], ".csv"),
        (["cap=-2:-1:3", "--out", "old.csv"], "lower bound"),
    ],
)
def test_bad_input(capped, cli, arguments, message):
    old = capped.write("old.csv", "mine")
    outcome = cli("sweep", "capped", *arguments)
    assert outcome.code == 2 and message in outcome.err
    assert old.read_text(encoding="utf-8") == "mine" and capped.files() == {
        "models/capped.py",
        "old.csv",
    }


def test_rows_are_spelled_as_python_spells_them():
    random = np.random.default_rng(0)
    odd = [0, np.nan, np.inf, 1e-9, 1e-4, 1e16, *np.nextafter([1e-9, 1e-4, 1e16], 0), 5e-324]
    values = np.r_[odd, random.normal(size=3000) * 10.0 ** random.integers(-25, 25, 3000)]
    remarks = [Remark(Verdict("found"), "inferred"), Remark(Verdict("failed"), None, note='5% "é"')]
    which = np.arange(len(values)) % 2
    block = Block(["a%s"], values[:, None], np.ones(len(values)), remarks, which)
    firsts = [line.partition(",")[0] for line in csv_lines(block).decode().splitlines()]
    assert firsts == [repr(x).replace("nan", "") for x in values.tolist()]
    found = Sweep("nash", 2 * len(values), {}, (), 0, (), 0.0, 0.0, {}, None, (block, block))
    assert b"".join(json_parts(found)).decode() == json_text(found.to_dict()) + "\n"
