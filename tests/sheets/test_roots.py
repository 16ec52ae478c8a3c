"""Newton's method finds roots that are no answer, and the workbook must not show those."""

import re

import pytest
import sympy as sp

from fishwars import Game
from fishwars.io.excel.live import newton

STALE = "out of date"
# All are in Excel 2007, and so in later versions for Windows and Mac, and in LibreOffice.
FUNCTIONS = """ABS AND CHOOSE COLUMN EXP FIXED IF IFERROR INDEX INT ISNUMBER LN LOG10 MAX MDETERM
MID MIN MINVERSE MMULT NA NOT OR ROUND ROWS SQRT SUM SUMPRODUCT TRANSPOSE"""


def threshold(discount=None):
    """At the myopic rate of 1/12, the steady states solve 0.3 (X/20 - 1)(1 - X/100) = 1/12."""
    game = Game()
    X, h = game.state("X", initial=45, lower=0), game.control("h", player="fleet", lower=0)
    r = game.parameter("r", 0.3, lower=0)
    game.transition(X, X + r * X * (X / 20 - 1) * (1 - X / 100) - h)
    game.payoff("fleet", h - 6 * h**2 / X)
    if discount:
        game.discount(discount)
    return game


def entry():
    """The firm's best output is 5 if it produces at all, which earns 25 less a fixed cost."""
    game = Game()
    fixed, curve = game.parameter("fixed", 20, lower=0), game.parameter("curve", 1)
    q = game.control("q", player="firm", lower=0, upper=100, guess=4)
    game.payoff("firm", curve * (10 - q) * q - fixed * (1 - sp.exp(-20 * q)))
    return game


def saddle():
    """Each control alone is at a maximum. Together they are, only while |cross| < 2."""
    game = Game()
    cross, u, v = game.parameter("cross", 1), *(game.control(n, player="one") for n in "uv")
    game.payoff("one", u - v - u**2 - v**2 + cross * u * v)
    return game


def drift():
    """The owner cannot steer Y, which settles only while |a| < 1."""
    game = Game()
    a, X, Y = game.parameter("a", 0.5), game.state("X", initial=1), game.state("Y", initial=1)
    u = game.control("u", player="one")
    game.transition(X, X / 2 + u)
    game.transition(Y, a * Y + 1)
    game.payoff("one", X - u**2)
    game.discount(game.parameter("beta", 0.9, lower=0))
    return game


EDITS = {
    "above": ("threshold", {"start_X": 30, "in_r": 0.35}),
    "below": ("threshold", {"start_X": 25}),
    "enters": ("entry", {"in_fixed": 24}),
    "quits": ("entry", {"in_fixed": 26}),
    "peak": ("saddle", {"in_cross": 1.9}),
    "saddle": ("saddle", {"in_cross": 2.1}),
    "settles": ("drift", {"in_a": -0.99}),
    "swings": ("drift", {"in_a": -1.01}),
    "patient": ("impatient", {"in_beta": 0.5}),
    "unedited": ("fleets", {}),
    "swapped": ("fleets", {"in_c1": 0.25, "in_r": 0.5, "in_K": 1200}),
}


@pytest.fixture(scope="module")
def originals(written):
    fleets = ["cooperative"], {"fleets": 2}, ["paths", "reference_points", "catch_options"]
    return {
        "threshold": written(threshold(), ["myopic"])[0],
        "entry": written(entry(), ["myopic"])[0],
        "saddle": written(saddle(), ["myopic"])[0],
        "drift": written(drift(), ["cooperative"])[0],
        "impatient": written(drift(), ["cooperative"], {"beta": 0})[0],
        "fleets": written("surplus_production", *fleets)[0],
    }


@pytest.fixture(scope="module")
def books(originals, recalculated):
    files = [originals[key].edited(name, changes) for name, (key, changes) in EDITS.items()]
    return dict(zip(EDITS, recalculated(files), strict=True))


def test_a_steady_state_that_the_start_misses_is_not_shown(books):
    assert books["above"]["myopic_X"] == pytest.approx(60 + (1600 - 2000 / 12 / 0.35) ** 0.5)
    assert books["above"].sheets["Long run"]["D6"].value == "approached"
    assert books["below"]["myopic_X"] == STALE


def test_a_root_that_is_no_best_choice_is_not_shown(books):
    assert books["enters"]["myopic_total_payoff"] == pytest.approx(1)
    assert books["peak"]["myopic_u"] == pytest.approx(1 / 3.9)
    assert (books["quits"]["myopic_q"], books["saddle"]["myopic_u"]) == (STALE, STALE)


def test_an_unstable_root_is_not_shown(books):
    assert books["settles"]["cooperative_Y"] == pytest.approx(1 / 1.99)
    assert books["swings"]["cooperative_Y"] == STALE


def test_conditions_without_foresight_do_not_serve_the_patient(books):
    assert books["patient"]["cooperative_X"] == STALE


def test_the_catch_passes_to_the_fleet_that_has_become_cheaper(books):
    book = books["swapped"]
    assert [book[f"MSY_{n}"] for n in ("B", "catch1", "catch2")] == pytest.approx([600, 0, 150])
    assert (book["cooperative_catch1"], book["MEY_catch1"]) == (0, 0)
    at_msy = next(r for r in book.sheets["Catch options"].values if "MSY" in str(r[0]))
    assert at_msy[1] == pytest.approx(1200 * 0.5 / 2)


def test_stored_values_are_what_the_formulas_give(originals, books):
    sheets = "Answer", "What if", "Long run", "Catch options"
    stored = originals["fleets"].cells(*sheets)
    assert books["unedited"].cells(*sheets) == {
        at: pytest.approx(value, 1e-9, 1e-9) if isinstance(value, float) else value
        for at, value in stored.items()
    }


def test_an_edit_leaves_the_first_sheet_live(originals, books):
    before, after = originals["fleets"].cells("Answer"), books["swapped"].cells("Answer")
    assert STALE not in after.values()
    lost = [at for at, value in before.items() if isinstance(value, float) and at not in after]
    assert len(lost) <= 3  # the present values of two fleets, and their total
    assert "Present values need a new run" in books["swapped"].text("Answer")


def test_the_reader_is_told_why_a_column_does_not_follow(written, monkeypatch):
    book, _ = written(threshold(discount=0.8), ["cooperative"])
    assert "only the solver can choose" in book.text("Long run")
    monkeypatch.setattr(newton, "MOST_UNKNOWNS", 1)
    book, _ = written(saddle(), ["myopic"])
    assert "Newton" not in book.text("Long run")
    assert book["myopic_u"] == pytest.approx(1 / 3)


def test_formulas_keep_to_what_every_spreadsheet_has(originals):
    for book in originals.values():
        assert book.sheets["Workings"].sheet_state == "hidden"
        xml = b"".join(x for name, x in book.parts().items() if "worksheets/sheet" in name).decode()
        formulas = [re.sub('"[^"]*"', "", f) for f in re.findall("<f[ >][^<]*</f>", xml)]
        assert set(re.findall(r"([\w.]+)\(", " ".join(formulas))) <= set(FUNCTIONS.split())
        assert max(map(len, formulas)) < 8192
