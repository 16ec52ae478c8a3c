"""Reference points, catch options and decision tables; the first sheet and the record."""

import shlex

import openpyxl
import pytest
import sympy as sp

import fishwars
from fishwars import Game, InputError
from fishwars.analyses.advice.fishery import structural_catches
from fishwars.analyses.shared.wording import is_fishery
from fishwars.io.workspace import available_models, find_model
from fishwars.study.assemble import section_table

ADVICE = ["reference_points", "catch_options", "decision_table"]


def one_stock(rule, payoff=lambda X, u: u):
    game = Game()
    r, X = game.parameter("r", 0.5), game.state("X", initial=1, lower=0)
    u = game.control("u", player="p", lower=0)
    game.transition(X, rule(X, u, r))
    game.payoff("p", payoff(X, u))
    return game


def by_first_column(study, table):
    return {next(iter(row.values())): row for row in study.tables[table].rows()}


@pytest.mark.parametrize(
    ("rule", "catch"),
    [
        (lambda X, u, r: X + r * X * (1 - X) - u, lambda X, u: u),
        (lambda X, u, r: X + r * X * (1 - X) - u * X, lambda X, u: u * X),
        (lambda X, u, r: 1.3 * (X - u), lambda X, u: u),
        (lambda X, u, r: (X - u) ** r, lambda X, u: u),
        (
            lambda X, u, r: r * X * sp.exp(-u) / (1 + X * sp.exp(-u)),
            lambda X, u: X - X * sp.exp(-u),
        ),
        (lambda X, u, r: X + u, None),  # an investment
        (lambda X, u, r: r * X * (1 - X) - 0.7 * u, None),  # 0.7 may be survival
        (lambda X, u, r: X * sp.exp(-r - u) + X / (1 + X), None),
    ],
)
def test_a_catch_is_recognised_by_its_form_or_not_at_all(rule, catch):
    game = one_stock(rule)
    assert structural_catches(game) == ({"X": catch(game["X"], game["u"])} if catch else {})


def test_schaefers_advice_is_the_textbooks(written):
    r, K, cost = 0.3, 400, 10 / 0.25
    book, study = written(
        "schaefer", ["cooperative"], {"r": r, "K": K, "c": 10}, ADVICE, {"B": 100}
    )
    points = by_first_column(study, "reference_points")
    stocks = {name: points[name]["stock"] for name in ("MSY", "MEY", "open access")}
    assert stocks == pytest.approx({"MSY": K / 2, "MEY": (K + cost) / 2, "open access": cost})
    assert points["open access"]["harvest rate / MSY rate"] == pytest.approx(2 * (1 - cost / K))
    option = by_first_column(study, "catch_options")["At the MSY rate"]
    assert (option["catch"], option["next stock"]) == pytest.approx((15, 100 + 22.5 - 15))
    assert "The stock is B, and the catch is catch" in book.text("Reference points")

    study.uncertain = "r"
    del study.tables["decision_table"]
    section_table(study, "decision_table")
    B, worth = 100, 0
    for period in range(study.periods):
        worth += (1 - cost / B) * 0.15 * B / 1.05**period
        B += 0.8 * r * B * (1 - B / K) - 0.15 * B
    row = by_first_column(study, "decision_table")["At the MSY rate"]
    assert (row["present value, low"], row["last stock, low"]) == pytest.approx((worth, B))


def test_the_age_models_reference_points_bound_its_regimes(written):
    book, study = written("age_structured", ["cooperative", "myopic"], sections=ADVICE[:1])
    owner = fishwars.steady("age_structured", set={"delta": 0})[0]
    assert (book["MEY_X1"], book["MEY_E2"]) == pytest.approx(
        (owner.values["X1"], owner.values["E2"])
    )
    assert book["MSY_total_catch"] > book["myopic_total_catch"] > book["MEY_total_catch"]
    # Both classes survive alike, so the fleets can trade catches until their margins are equal.
    left = [book[f"MSY_X{i}"] - book[f"MSY_H{i}"] for i in (1, 2)]
    assert 2 - 10 / (0.03 * left[0]) == pytest.approx(3 - 10 / (0.01 * left[1]), rel=1e-5)
    assert book["open_access_E1"] > book["myopic_E1"]
    assert book["open_access_total_payoff"] == pytest.approx(0, abs=1e-7)
    answer = book.text("Answer")
    assert "highest if all act together: 420.8" in answer
    assert "fleet1 loses 121.9 and fleet2 gains 255.8" in answer
    assert "kobe" in study.figures


def test_a_catch_that_needs_endless_effort_is_called_a_limit(written):
    settings = {"alpha1": 3, "s1": 0.95, "s2": 0.3}
    book, study = written("age_structured", ["myopic"], settings, ADVICE)
    assert "E1 grows without bound" in by_first_column(study, "reference_points")["MSY"]["remark"]
    assert book["MSY_E1"] == book["MSY_total_payoff"] == "no limit"
    assert "At the MSY rate" not in by_first_column(study, "catch_options")


def test_the_records_command_makes_the_study_again(workspace, cli):
    workspace.pond()
    workspace.write(
        "derivations/pond.py",
        "def plan(study): study.omit('gap', 'conditions', 'paths', 'reference_points')",
    )
    options = {"set": {"boats": 1, "c": 10 / 3}, "start": {"X": 500}, "regime": "myopic"}
    study = fishwars.run("pond", periods=3, **options)
    book = openpyxl.load_workbook(study.files[0])
    (command,) = (c.value for c in book["Record"]["A"] if str(c.value).startswith("fishwars run"))
    for again in (
        shlex.split(command)[1:],
        ["run", "pond", "--inputs", study.files[0], "--regime=myopic", "--periods=3"],
    ):
        tables = cli(*again, "--json", "--out", "again").json["tables"]
        assert tables["summary"] == [pytest.approx(row) for row in study.tables["summary"].rows()]
    assert book.sheetnames[:4] == ["Answer", "Parameters", "What if", "Long run"]
    assert not any(sheet.merged_cells.ranges for sheet in book)


def test_a_wrong_closed_form_is_not_shown_and_a_wrong_hook_is_named(workspace, written):
    workspace.pond()
    hook = """
        from fishwars.formulas import ClosedForm

        def steady_forms(game, regime):  # a steady state, but not this regime's
            X, K, h1, h2 = (game[name] for name in ("X", "K", "h1", "h2"))
            return {"idle": ClosedForm({X: K, h1: 0 * K, h2: 0 * K}, ())}
        """
    workspace.write("derivations/pond.py", hook)
    book, study = written("pond", ["myopic"])
    assert book["myopic_X"] == pytest.approx(study.steady("myopic")[0].values["X"])
    assert "Formulas" not in book.sheets.sheetnames
    workspace.write("derivations/pond.py", 'def catches(game): return {"Y": game["h1"]}')
    with pytest.raises(InputError, match="'Y'"):
        written("pond", ["myopic"], sections=ADVICE)


def test_gekko_is_not_compared_with_a_steady_state_that_is_never_reached(written):
    book, study = written("schaefer", ["myopic"], sections=["gap"])
    assert "The stock dies out if fleet ignores the future." in book.text("Answer")
    (row,) = study.tables["gap"].rows()
    assert row["status"] == "not compared: the path from the start reaches no steady state"
    assert not any("differs" in note for note in study.notes)


def test_the_bundled_models_and_the_starter_are_fisheries_but_for_one(tmp_path):
    fishwars.init(tmp_path)
    models = [*available_models().values(), find_model(tmp_path / "models" / "lake.py")]
    assert len(models) == 12
    assert [model.name for model in models if not is_fishery(model.game())] == ["shared_pollution"]


@pytest.mark.parametrize(
    ("title", "idle", "fate"),
    [
        ("A cod fishery", "No fishing", "The stock dies out"),
        ("Selfish pumping in a catchment", "Nothing taken", "The stock runs out"),
    ],
)
def test_fish_are_spoken_of_only_in_a_fishery(written, title, idle, fate):
    game = Game(title)
    X = game.state("X", initial=0.5, lower=0)
    u = game.control("u", player="p", lower=0, upper=X)
    game.transition(X, (X - u) * (2 - (X - u)))
    game.payoff("p", u)
    game.discount(game.parameter("beta", 0.9))
    book, study = written(game, ["cooperative", "myopic"], sections=ADVICE)
    assert idle in by_first_column(study, "catch_options")
    assert fate in book.text("Answer")
    text = " ".join(book.text(sheet) for sheet in book.sheets.sheetnames).replace(title, "")
    assert ("fish" in text.replace("fishwars", "")) == (idle == "No fishing")
