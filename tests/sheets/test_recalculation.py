"""LibreOffice recalculates edited workbooks, and must find what Python's solvers find."""

import numpy as np
import pytest
import sympy as sp
import xlsxwriter

import fishwars
from derivations.size_structured._cohort import fishery_of
from derivations.size_structured._perfect import first_best
from fishwars import Game
from fishwars.io.excel.live.printer import printed
from fishwars.io.excel.live.terms import Term, UnprintableError, literal, or_else
from fishwars.solvers.primitives import Primitives

STALE, LEADER = "out of date", "stackelberg:fleet1"


def lake():
    """A user's model with no derivations, and names that trouble Excel: e and E, c1, lambda."""
    game = Game('=1+1 "lake"')
    r, K = game.parameter("lambda", 0.9, lower=0), game.parameter("K", 1000, lower=0)
    e, E = game.parameter("e", 4, lower=0), game.parameter("E", 6, lower=0)
    cost = game.parameter("c1", 0.2, lower=0)
    X = game.state("X", initial=K, lower=0)
    h = game.control("h", player="=A1", lower=0)
    g = game.control("g", player='b"', lower=0)
    game.transition(X, (X - h - g) * (1 + r * (1 - (X - h - g) / K)))
    game.payoff("=A1", h - e * h**2 / X)
    game.payoff('b"', (1 - cost) * g - E * g**2 / X)
    game.discount(1 / 1.05)
    return game


def duopoly():
    game = Game()
    costs = [game.parameter(f"c{k}", k, lower=0) for k in (1, 2)]
    q = [game.control(f"q{k}", player=f"firm{k}", lower=0) for k in (1, 2)]
    for k in (0, 1):
        game.payoff(f"firm{k + 1}", (10 - sum(q) - costs[k]) * q[k])
    return game


STUDIES = {
    "age": ("age_structured", ["myopic", LEADER], []),
    "schaefer": ("schaefer", ["cooperative"], ["paths", "reference_points"]),
    "cournot": ("cournot_markets", ["myopic"], []),
    "war": ("levhari_mirman", ["cooperative"], []),
    "lake": (lake(), ["myopic"], []),
    "duopoly": (duopoly(), ["myopic"], []),
}
# The study, the regime that must follow by formula, the edit, and the bounds that then bind.
FOLLOWED = [
    ("age", "myopic", {"p1": 2.1, "s2": 0.72}, ()),
    ("age", "myopic", {"c2": 15}, ("E2 >= 0",)),
    ("age", "myopic", {"q1": 0}, ("E1 >= 0",)),
    ("age", "myopic", {"c1": 60, "c2": 75}, ("E1 >= 0", "E2 >= 0")),
    ("age", LEADER, {"c2": 15}, ("E2 >= 0",)),
    ("schaefer", "cooperative", {"delta": 0.02, "c": 1}, ()),
    ("schaefer", "cooperative", {"c": 70}, ("catch >= 0",)),
    ("cournot", "myopic", {"gamma1": 0.9, "gamma2": 0.9}, ()),
    ("war", "cooperative", {"alpha": 0.71, "beta": 0.8}, ()),
    ("lake", "myopic", {"e": 5, "E": 3, "lambda": 1.1}, ()),
    ("lake", "myopic", {"c1": 1.5}, ("g >= 0",)),
    ("duopoly", "myopic", {"c2": 7}, ("q2 >= 0",)),
    ("age", LEADER, {"c2": 9}, ()),  # these two have no closed form
    ("cournot", "myopic", {"gamma1": 1.3}, ()),
]
# Edits after which no formula may give a number.
REFUSED = [
    ("age", "myopic_X1", {"in_a": 100}),  # extinction
    ("schaefer", "cooperative_B", {"in_c": -1}),
    ("schaefer", "cooperative_B", {"in_c": "dear"}),
    ("schaefer", "cooperative_B", {"in_c": None}),
    ("schaefer", "cooperative_B", {"in_c": 9}),  # pulse fishing earns more
    ("cournot", "myopic_X", {"in_gamma1": 0.9, "in_gamma2": 0.9, "in_lambda": 0.2}),  # unstable
    ("cournot", "myopic_X", {"shape_players": 3}),
    ("lake", "myopic_X", {"in_lambda": 3.4}),  # unstable
]
TYPED = {("What if", "B6"): 40, ("What if", "C9"): 0, "in_p2": 4, "in_a": 1400, "start_X2": 900}
OTHERS = {
    "typed": ("age", TYPED),
    "forbidden": ("schaefer", {("What if", "B8"): -1}),
    "capped": ("schaefer", {("What if", "B6"): 300}),
    "collapse": ("cournot", {("What if", "B8"): 9}),
}


def defined(settings):
    return {"in_E.2" if name == "E" else f"in_{name}": value for name, value in settings.items()}


@pytest.fixture(scope="module")
def originals(written):
    return {key: written(m, regimes, sections=more) for key, (m, regimes, more) in STUDIES.items()}


@pytest.fixture(scope="module")
def books(originals, recalculated):
    edits = dict(OTHERS)
    edits |= {f"followed{n}": (key, defined(s)) for n, (key, _, s, _) in enumerate(FOLLOWED)}
    edits |= {f"refused{n}": (key, changes) for n, (key, _, changes) in enumerate(REFUSED)}
    files = [originals[key][0].edited(name, changes) for name, (key, changes) in edits.items()]
    files += [originals[key][0].resaved(key) for key in STUDIES]
    return dict(zip([*edits, *STUDIES], recalculated(files), strict=True))


def close(expected):
    """Numbers to 1e-9, and all else exactly."""
    if isinstance(expected, dict):
        return {key: close(value) for key, value in expected.items()}
    if isinstance(expected, list | tuple):
        return type(expected)(map(close, expected))
    return expected if isinstance(expected, str | bool) else pytest.approx(expected, 1e-9, 1e-9)


def test_no_edit_makes_an_error_cell(books):
    for name, book in books.items():
        assert [part for part, xml in book.parts().items() if b' t="e"' in xml] == [], name


@pytest.mark.parametrize("key", STUDIES)
def test_every_stored_value_is_what_its_formula_gives(originals, books, key):
    assert books[key]["inputs_changed"] is False
    assert books[key].cells() == close(originals[key][0].cells())


@pytest.mark.parametrize("number", range(len(FOLLOWED)))
def test_formulas_follow_an_edit_into_another_case(books, number):
    key, regime, settings, binding = FOLLOWED[number]
    book, model = books[f"followed{number}"], STUDIES[key][0]
    state = fishwars.steady(model, regime=regime, set=settings)[0]
    prefix = regime.replace(":", "_")
    assert (state.binding, state.reached) == (binding, True)
    assert {name: book[f"{prefix}_{name}"] for name in state.values} == close(state.values)
    assert book[f"{prefix}_total_payoff"] == close(sum(state.payoffs.values()))
    assert "not checked" in book.text("Answer")


def test_feedback_follows_by_its_closed_form(written, recalculated):
    book, _ = written("levhari_mirman", ["feedback"])
    (done,) = recalculated([book.edited("rules", {"in_alpha": 0.6, "in_beta": 0.8})])
    assert done["feedback_x"] == close((0.48 / (2 - 0.48)) ** (0.6 / 0.4))
    assert done.sheets["Long run"]["D5"].value == "formula"


def test_the_size_models_closed_forms_follow(written, recalculated):
    book, study = written("size_structured", [])
    edits = [{"kp": 0.5, "m": 0.3}, {"smin": 7}, {"c": 2}]
    files = [book.edited(str(n), defined(edit)) for n, edit in enumerate(edits)]
    for edit, done in zip(edits, recalculated(files), strict=True):
        solved = first_best(fishery_of(study.scenario.changed(edit)))
        assert done["form_owner_profit"] == close(solved.profit)


def test_reference_points_follow_too(books):
    book, r, K, cost = books["followed5"], 0.4, 250, 1 / 0.25
    assert (book["MSY_B"], book["MSY_catch"]) == close((K / 2, r * K / 4))
    assert (book["MEY_B"], book["open_access_B"]) == close(((K + cost) / 2, cost))
    assert books["followed6"]["open_access_B"] == close(K)  # no fishing pays


@pytest.mark.parametrize("number", range(len(REFUSED)))
def test_outside_every_case_there_is_no_number(books, number):
    assert books[f"refused{number}"][REFUSED[number][1]] == STALE


def test_solver_values_flag_themselves(originals, books):
    assert originals["age"][0]["stackelberg_fleet1_X1"] == pytest.approx(500.6005, abs=1e-4)
    before, after = originals["schaefer"][0], books["followed5"]
    for sheet in ("Summary", "Paths", "Reference points"):
        assert STALE in after.text(sheet)
        assert STALE not in before.text(sheet)
    assert "total payoff (money) is" in before.text("Answer")
    assert "total payoff (money) is" not in after.text("Answer")


def test_what_if_is_the_games_own_course(originals, books):
    book, game = books["typed"], originals["age"][1].game
    scenario = fishwars.Scenario.of(game, {"p2": 4, "a": 1400}, {"X2": 900})
    states, worth = np.array(list(scenario.start.values())), 0.0  # X1 follows the parameters
    for row in book.sheets["What if"].iter_rows(min_row=6, max_row=25, values_only=True):
        outcome = Primitives(scenario)(np.r_[states, row[1:3]][None])
        assert row[3:10] == close((*states, *outcome.outputs[0], *outcome.payoffs[0]))
        states, worth = outcome.next_states[0], worth + outcome.payoffs.sum() / 1.04 ** row[0]
    assert book["what_if_value"] == close(worth)


def test_what_if_stops_at_a_forbidden_catch_and_at_extinction(books):
    assert "not allowed" in books["forbidden"].sheets["What if"]["H8"].value
    assert books["forbidden"]["what_if_value"] == "not known"
    rows = list(
        books["collapse"].sheets["What if"].iter_rows(min_row=6, max_row=10, values_only=True)
    )
    assert [row[-1] for row in rows[:2]] == ["ok"] * 2
    stock = rows[2][5]  # all of it is caught, with its growth
    assert (rows[2][-1], rows[3][5]) == (f"capped at {stock * (4 - stock):.2f}", 0)
    checks = [books["capped"].sheets["What if"][cell].value for cell in ("H6", "H7", "H8")]
    assert checks == ["capped at 250", "extinct", "extinct"]
    assert books["capped"]["what_if_value"] == close((1 - 1.5 / (0.25 * 250)) * 250)


def test_printed_expressions_mean_what_sympy_means(recalculated, tmp_path):
    x, y, z = sp.symbols("x y z", real=True)
    expressions = [
        *(-(x**2), -(x**2) - y, sp.exp(-(x**2)), y ** (-(x**2)), (-x) ** 3, y**y**y, (y**y) ** x),
        *(x / (y * (x - 1)), 1 / x**2, -1 / sp.sqrt(y), y ** sp.Rational(2, 3), z**z, x - 1e-7 * y),
        *(sp.Max(x, -y) * sp.Abs(x), sp.floor(x), sp.log(y, 2), sp.tanh(x) * sp.pi, sp.erf(y)),
        sp.Piecewise((1, (x > 0) | (y < 0)), (x - y, (x < 0) & (y >= 1)), (3, True)),
        sp.Heaviside(x) - sp.Rational(1, 3) * sp.sign(x),
    ]
    values = {x: -1.7, y: 2.3, z: 0}
    cells = {s: Term(f"A{n}", float(v)) for n, (s, v) in enumerate(values.items(), 1)}
    terms = [printed(expression, cells) for expression in expressions]
    terms += [or_else(printed(e, cells), "none") for e in (1 / z, sp.log(x), sp.sqrt(x))]
    terms.append(literal('a "long" text ' * 30 + "."))
    expected = [float(e.subs(values)) for e in expressions] + ["none"] * 3 + [terms[-1].value]
    with xlsxwriter.Workbook(tmp_path / "printed.xlsx") as book:
        sheet = book.add_worksheet("S")
        sheet.write_column(0, 0, values.values())
        for row, term in enumerate(terms):
            sheet.write_formula(row, 1, term.formula("S"), None, "")
    (done,) = recalculated([tmp_path / "printed.xlsx"])
    assert [row[1] for row in done.sheets["S"].values] == close(expected)
    assert [term.value for term in terms] == close(expected)


def test_what_excel_cannot_hold_is_refused():
    x = sp.Symbol("x")
    for expression in (sp.besselj(0, x), sp.Add(*(sp.exp(n * x) for n in range(900)))):
        with pytest.raises(UnprintableError):
            printed(expression, {x: literal(0.1)})
