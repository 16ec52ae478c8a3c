"""A refutation's kind, repeats, remarks on an example, and what a tally counts."""

import pytest

import fishwars
from fishwars import InputError

MODEL = """
from fishwars import Game


def build() -> Game:
    game = Game("A lake that is topped up")
    inflow = game.parameter("inflow", 20, lower=0)
    X = game.state("X", initial=1, lower=0)
    spill = game.output("spill", 3 * X / 4)
    game.transition(X, X - spill + inflow)
    return game
"""
CLAIMS = """
def claims(book):
    case = book.case("myopic")
    case.formula("wrong", "", "X = inflow", corrected="X = 2*inflow")
    case.formula("again", "", "inflow = X", repeats="wrong")
    case.formula("slip", "", "X = 3*inflow/4", kind="misprint")
    case.formula("true", "", "X = 4*inflow/3", kind="misprint")
    case.formula("decimal", "", "X = 1.33*inflow")
    case.formula("far-decimal", "", "X = 1.35*inflow")
    case.number("cut", "", "X", "26.6", "X")
    case.number("far", "", "X", "26.1", "X")
    case.formula("everywhere", "", "X < 27")
    case.formula("example", "", "X < 27", example=True)
    case.formula("output", "", "spill = 0.75*X")
    case.formula("motion", "", "X = X/4 + inflow")
    book.case("myopic", binding=[]).formula("bound", "", "X > 0")
"""


def test_kinds_and_the_tally(workspace):
    workspace.write("models/lake.py", MODEL)
    workspace.write("derivations/lake.py", CLAIMS)
    found = fishwars.check("lake")
    assert {each.id: each.kind for each in found if each.kind} == {
        **dict.fromkeys(("wrong", "again", "far-decimal", "far", "everywhere"), "error"),
        "slip": "misprint",
        "decimal": "rounding",
        "cut": "rounding",
    }
    assert [each.id for each in found if each.restates] == ["output", "motion", "bound"]
    assert found["wrong"].corrected is None and "2*inflow, is refuted" in found["wrong"].evidence
    assert found.tally == (
        "4 errors, 1 misprint, 2 roundings (7 refuted); 1 proved, 1 holds, 0 undecided; "
        "not counted: 1 repeat, 3 restatements of the model"
    )
    assert fishwars.check("lake", id="again").counts["error"] == 1


@pytest.mark.parametrize("mark", ["kind='rounding'", "kind='typo'", "repeats='nothing'"])
def test_a_wrong_mark_is_refused(workspace, mark):
    workspace.write("models/lake.py", MODEL)
    text = f"def claims(book):\n    book.case().formula('a', '', 'inflow > 0', {mark})"
    workspace.write("derivations/lake.py", text)
    with pytest.raises(InputError, match=mark.split("'")[1]):
        fishwars.check("lake")
