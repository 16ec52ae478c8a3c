"""The advice as data, against closed forms and plain loops, and the workbook that shows it."""

import re
from dataclasses import replace

import openpyxl
import pytest
import sympy as sp

import fishwars
from fishwars import Game
from fishwars.analyses.advice.fishery import structural_catches
from fishwars.analyses.fit.diagnostics import UNFIT
from fishwars.io.excel.live.terms import literal
from fishwars.io.excel.prose import rounded, written
from fishwars.io.scenarios import read_scenarios
from fishwars.io.workspace import find_model
from fishwars.model.origin import ORIGIN, Origin
from fishwars.study.advice_sheets.book import advice_workbook
from fishwars.study.assemble import planned, section_table, set_horizon
from fishwars.study.brief.figures import figures_of
from fishwars.symbolic.cache import memoising
from tests.sheets.conftest import Book

R, K = 0.3, 400
FITTED = Origin(2025, "landings.csv", {"catch": {2023: 30, 2024: 36}, "B": {2024: 160, 2025: 150}})


@pytest.fixture(autouse=True)
def solved_once():
    with memoising():
        yield


def drafted(model, regimes, settings=None, start=None, paths=False):
    study = planned(find_model(model), settings, start, 120)
    study.regimes, study.periods = regimes, 20
    study.omit(*["paths"] * (not paths))
    return study


def schaefer(B=150, origin=FITTED, regimes=("cooperative",), paths=False, **settings):
    start = {"B": B, ORIGIN: origin}
    return drafted("schaefer", [*regimes], {"r": R, "K": K} | settings, start, paths)


def saved(study, folder):
    (file := folder / "advice.xlsx").write_bytes(advice_workbook(study))
    return Book(file)


def visible(book):
    return [sheet.title for sheet in book.sheets if sheet.sheet_state == "visible"]


def collapse_year(B, catch, r=R):
    for year in range(2025, 2125):
        if B <= 0.01 * K / 2:
            return year
        B += r * B * (1 - B / K) - min(catch, B)


@pytest.mark.parametrize(
    ("B", "limit", "catch", "status"),
    [
        (250, None, 0.15 * 250, "At or above MSY"),
        (150, None, 0.15 * 150, "Below MSY"),
        (80, None, 0.15 * 80 * 80 / 100, "Below MSY"),  # below the trigger, half of K/2
        (40, None, 0, "Below limit"),  # it cannot reach 60 within a year
        (150, 155, 0.15 * 150 * 150 / 155, "Below limit"),
    ],
)
def test_the_advice_is_the_msy_rate_cut_for_a_low_stock(B, limit, catch, status):
    figures = figures_of(schaefer(B, replace(FITTED, limits={"B": limit} if limit else {})))
    assert figures["catch"] == pytest.approx(catch)
    assert figures["limit"] == pytest.approx(limit or 0.3 * K / 2)
    assert figures["change"] == pytest.approx(100 * (catch / 36 - 1))
    assert figures["next_stock"] == pytest.approx(B + R * B * (1 - B / K) - catch)
    assert (figures["status"], figures["recent_rate"]) == (status, 36 / 160)
    assert "landings.csv" in figures["sentence"] and "in 2025" in figures["sentence"]
    assert figures["status_quo.warning"] == f"Stock collapses in {collapse_year(B, 36)}"


def test_an_option_that_breaches_the_limit_is_flagged_with_the_year():
    rate, B, year = R * (1 - 6 / K), 150, 2025  # open access leaves c/(p q) = 6
    while B >= 60:
        B, year = B + R * B * (1 - B / K) - rate * B, year + 1
    figures = figures_of(schaefer())
    assert figures["open_access.warning"] == f"Stock is below its limit from {year}"
    assert figures["msy.warning"] == ""


def test_the_source_is_always_named():
    assert figures_of(schaefer(origin=Origin()))["sentence"].startswith("On illustrative numbers")
    doubtful = figures_of(schaefer(origin=replace(FITTED, cautions=(UNFIT,))))
    assert "not good enough for advice" in doubtful["sentence"]


def test_an_empty_stock_gets_no_catch(tmp_path):
    game = Game("A fishery")
    X, h = game.state("X", initial=0, lower=0), game.control("h", player="fleet", lower=0)
    game.transition(X, X + X * (1 - X) / 2 - h)
    game.payoff("fleet", h - 5 * h**2)
    book = saved(drafted(game, ["myopic"]), tmp_path)
    assert "there should be no catch" in book.text("Advice")


def test_changes_are_against_the_recorded_catch_even_if_the_stock_cannot_repeat_it():
    figures = figures_of(schaefer(20))
    assert figures["status_quo.catch"] == pytest.approx(20)
    assert figures["status_quo.change"] == pytest.approx(100 * (20 / 36 - 1))
    assert figures["msy.change"] == pytest.approx(100 * (0.15 * 20 / 36 - 1))


@pytest.mark.parametrize(
    ("model", "shape"), [("schaefer", {}), ("surplus_production", {"form": "fox"})]
)
def test_a_stock_that_is_gone_at_the_start_is_called_collapsed(model, shape, tmp_path):
    study = drafted(model, ["cooperative", "myopic"], shape, {"B": 0, ORIGIN: FITTED}, paths=True)
    page = saved(study, tmp_path).text("Advice")
    assert "the stock has collapsed, and there should be no catch in 2025" in page
    assert "Stock collapses in 2025" in page and "out of date" not in page
    assert figures_of(study)["status"] == "Collapsed"
    assert study.steady().fate == "extinction" and "already run out" in study.failures[0]


def test_a_scenario_that_no_longer_follows_from_its_fit_says_so():
    fitted = 160 + R * 160 * (1 - 160 / K) - 36
    for B, r, is_changed in [(fitted, R, False), (fitted, 0.31, True), (150, R, True)]:
        assert ("changed by hand" in figures_of(schaefer(B, r=r))["cautions"]) is is_changed


def test_advice_in_a_game_that_ends_says_that_it_ignores_the_end():
    study = schaefer(paths=True)
    set_horizon(study, 3, finite=True)
    section_table(study, "catch_options")
    for text in (figures_of(study)["reason"], study.notes[-1]):
        assert "kept for ever, although the game ends after 3 years" in text


@pytest.mark.parametrize("origin", [FITTED, Origin()])
def test_fleets_that_were_not_fitted_share_the_recorded_total_and_the_advice(origin):
    settings, start = {"r": R, "K": K, "fleets": 2}, {"B": 150, ORIGIN: origin}
    study = drafted("surplus_production", ["myopic"], settings, start, paths=True)
    set_horizon(study, 2, finite=True)
    figures, taken = figures_of(study), study.path("myopic").values
    share = taken["catch2"][0] / taken["total_catch"][0]
    assert 0 < share < 0.5 and figures["catch.fleet2"] == pytest.approx(share * 0.15 * 150)
    if origin.history:
        assert figures["status_quo.catch.fleet2"] == pytest.approx(share * 36)
        assert figures["change"] == pytest.approx(100 * (0.15 * 150 / 36 - 1))
        assert figures["recent_rate"] == pytest.approx(36 / 160)


def test_a_cycle_is_called_one():
    figures = figures_of(schaefer(r=2.3))  # the logistic map has period 2 here, unless it is fished
    assert (figures["none.warning"], figures["msy.warning"]) == ("Stock cycles", "")


def test_a_collapse_has_one_year_in_every_table_and_figure():
    study = schaefer(K, regimes=["cooperative", "myopic"], paths=True)
    said = "Stock collapses in 2026"  # the fleet takes all of the unfished stock at once
    for name in ("summary", "reference_points", "catch_options"):
        assert said in str(section_table(study, name).rows())
    assert said in " ".join(section_table(study, "paths").notes)
    assert "myopic" not in str(section_table(study, "decision_table").rows())
    for figure in study.figures.values():
        assert f"myopic: {said}" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_page_one_shortens_players_names_rather_than_leave_them_out(tmp_path):
    study = drafted("pelagic", ["myopic"])
    page = saved(study, tmp_path).cells("Advice").values()
    assert "Catch options this year (NO: Norway, UK: The UK, ICE: Iceland)" in page
    assert [*page].count("ICE") == 3


def test_competing_species_each_keep_an_msy():
    study = drafted("pelagic", ["myopic"], {"countries": 1})
    figures, values = figures_of(study), study.parameters
    rows = {row["point"]: row for row in section_table(study, "reference_points").rows()}
    for fish in ("herring", "mackerel", "whiting"):
        # The product of the catches r X (1 - sum(X)/K) is greatest with each X at K/6.
        left, r = values["K"] / 6, values[f"r_{fish}"]
        assert figures[f"msy_stock.S_{fish}"] == pytest.approx(left * (1 + r / 2), rel=1e-5)
        assert figures[f"msy_catch.S_{fish}"] == pytest.approx(left * r / 2, rel=1e-5)
        assert rows["myopic"][f"harvest rate / MSY rate, {fish}"] > 1
    assert figures["limit.S_herring"] == 2500
    # Columns that name no stock hold the whole, or the ratio of the stock that is worst off.
    options = {row["option"]: row for row in section_table(study, "catch_options").rows()}
    policies = {row["policy"]: row for row in section_table(study, "decision_table").rows()}
    for row in (rows["MSY"], options["At the MSY rate"], policies["At the MSY rate"]):
        assert row["harvest rate"] == pytest.approx(rows["MSY"]["catch"] / rows["MSY"]["stock"])
    for row, column, worst in [
        (rows["myopic"], "stock / MSY stock", min),
        (rows["myopic"], "harvest rate / MSY rate", max),
        (options["No fishing"], "next stock / MSY stock", min),
    ]:
        assert row[column] == worst(v for name, v in row.items() if name.startswith(f"{column}, "))


def test_a_mixed_fishery_is_held_to_its_weakest_stock():
    game = Game("Mixed trawl fishery")
    E, price = game.control("E", player="boats", lower=0), game.series("price", [1.2, 1])
    payoff = -2 * E - E**2 / 20
    for name, r, capacity, q in (("cod", 0.3, 900, 0.01), ("haddock", 0.8, 400, 0.012)):
        X = game.state(name, f"Stock of {name}", initial=capacity / 3, lower=0)
        game.transition(X, X + r * X * (1 - X / capacity) - q * E * X)
        payoff += price * q * E * X
    game.payoff("boats", payoff)
    game.discount(0.95)
    figures, effort = figures_of(drafted(game, ["cooperative"])), 0.3 / 2 / 0.01
    assert (figures["msy_stock.cod"], figures["msy_stock.haddock"]) == pytest.approx((450, 200))
    assert figures["catch.haddock"] == pytest.approx(0.012 * effort * 400 / 3)
    assert figures["msy_of_haddock.warning"].startswith("Cod ")


def test_an_edit_may_let_one_stocks_msy_wipe_out_another(tmp_path, recalculated):
    game, worth = Game("A flatfish fishery"), 0
    efforts = {p: game.control(f"E{p}", player=p, lower=0) for p in ("N", "S")}
    for name, r, capacity, q, price in (("plaice", 0.6, 8000, 10, 2), ("sole", 0.25, 1500, 8, 9)):
        X = game.state(name, f"Stock of {name}", initial=capacity / 2, unit="t", lower=0)
        growth = game.parameter(f"r_{name}", r, lower=0) * X * (1 - X / capacity)
        game.transition(X, X + growth - q / 1e4 * sum(efforts.values()) * X)
        worth += price * q / 1e4 * X
    for player, cost, called in (("N", 3, "Norway"), ("S", 5, "Sweden")):
        E = efforts[player]
        game.payoff(player, worth * E - cost * E**2 / 100, called=called)
    game.discount(0.95)
    book = saved(drafted(game, ["cooperative", "nash"]), tmp_path)
    assert "Norway" in book.text("Payments") and "N" not in book.cells(*visible(book)).values()
    edits = [0.18, 0.3]
    files = [book.edited(str(r), {"in_r_sole": r}) for r in edits]
    for r, edited in zip(edits, recalculated(files), strict=True):
        effort = r / 2 / 8e-4  # at the MSY of sole
        assert f"no more than {4 * effort:.0f} t of plaice" in edited.text("Advice")
        assert "out of date" not in edited.text("Advice")
        rows = [[v for v in row if v is not None] for row in edited.sheets["Outlook"].values]
        sizes = [row[1] for row in rows if row and str(row[0]).endswith("MSY of plaice")]
        assert sizes[:2] == pytest.approx([4000, max(0, 1500 * (1 - 0.24 / r))])


def test_the_advice_says_why_a_long_run_cannot_follow_an_edit(tmp_path):
    game = Game("A fishery with a threshold")
    X, h = game.state("X", initial=45, lower=0), game.control("h", player="fleet", lower=0)
    game.transition(X, X + game.parameter("r", 0.3) * X * (X / 20 - 1) * (1 - X / 100) - h)
    game.payoff("fleet", h - 6 * h**2 / X)
    game.discount(0.9)
    about = saved(drafted(game, ["cooperative"]), tmp_path).text("About")
    assert "if the fleet plans ahead, and what rests on it: there is more than one" in about


def test_an_unknown_unit_is_not_read_out_as_one():
    study = drafted("surplus_production", ["myopic"], {"unit": "catch units"}, {ORIGIN: FITTED})
    assert re.search(r"than [\d.]+, in the unit of the data\.$", figures_of(study)["sentence"])


def test_age_classes_are_one_stock_with_one_rate_for_each_name():
    study = drafted("age_structured", ["cooperative", "myopic"])
    game, figures = study.game, figures_of(study)
    assert structural_catches(game) == {"X1": game["H1"], "X2": game["H2"]}
    tables = ("reference_points", "catch_options", "decision_table")
    rows = [row for name in tables for row in section_table(study, name).rows()]
    for point in ("MSY", "MEY"):
        named = [row for row in rows if next(iter(row.values())) in (point, f"At the {point} rate")]
        rates = [row["harvest rate"] for row in named]
        assert rates == pytest.approx([figures[f"{point.lower()}.rate"]] * 3)
    # The paper's steady payoffs of fleet 1 are 285.6 alone and 163.8 together.
    assert "fleet 2 must pay fleet 1 at least 122 thousand euro a year" in figures["payments"]


def test_fleets_that_share_one_mortality_divide_the_catch_by_effort():
    game = Game("A shared fishery")
    X = game.state("X", initial=1, lower=0)
    efforts = [game.control(f"F{i}", player=f"p{i}", lower=0) for i in (1, 2)]
    left = X * sp.exp(-sum(efforts))
    game.transition(X, 2 * left / (1 + left))
    for i, effort in enumerate(efforts, 1):
        game.payoff(f"p{i}", X * effort / 4 - effort**2)
    origin = Origin(2025, "logbooks", {"F1": {2024: 0.1}, "F2": {2024: 0.3}})
    figures = figures_of(drafted(game, ["myopic"], start={ORIGIN: origin}))
    catch = float(1 - sp.exp(-0.4))
    assert figures["status_quo.catch.p2"] == pytest.approx(0.75 * catch)


@pytest.mark.parametrize(
    ("title", "rule", "words"),
    [
        ("A forest", lambda X, u: X + X * (1 - X / 100) / 5 - u, "the harvest this period"),
        ("An aquifer", lambda X, u: X + (1 - 0.7 * u) / 2, "the pumping this period"),
        ("A mine", lambda X, u: X - u, "the extraction this period"),
    ],
)
def test_other_resources_get_their_own_words(tmp_path, title, rule, words):
    game = Game(title)
    X = game.state("X", initial=60, lower=0)
    u = game.control("u", player="owner", lower=0, upper=X)
    game.transition(X, rule(X, u))
    game.payoff("owner", X * u / 10 - u**2)
    game.discount(0.9)
    study = drafted(game, ["cooperative", "myopic"], paths=True)
    book, figures = saved(study, tmp_path), figures_of(study)
    text = " ".join(map(book.text, visible(book))).replace("fishwars", "")
    assert words in text and not re.search("fish|catch", text, re.IGNORECASE)
    if title == "A forest":
        assert figures["catch"] == pytest.approx(6)
    else:  # neither yields more for being kept at some level
        assert "msy_stock" not in figures
        assert figures["catch"] == pytest.approx(study.path().values["u"][0])


def test_page_one_is_plain_and_prints_legibly(tmp_path):
    book = saved(drafted("age_structured", ["cooperative", "myopic"]), tmp_path)
    assert visible(book) == ["Advice", "Options", "Outlook", "Payments", "Inputs", "About"]
    page = openpyxl.load_workbook(book.file)["Advice"]
    assert page.page_setup.orientation == "landscape" and len(page._charts) == 1
    sizes = {cell.font.sz for row in page.iter_rows() for cell in row if cell.value}
    # A4 less its margins is 777 by 530 points, and a digit of the default font is 6.4 wide.
    width = sum(c.width * (c.max - c.min + 1) for c in page.column_dimensions.values()) * 6.4
    height = sum(row.height for row in page.row_dimensions.values())
    assert min(sizes) * min(1, 777 / width, 530 / height) >= 9
    shown = book.cells("Advice", "Options", "Outlook", "Payments").values()
    assert all(float(f"{v:.3g}") == v for v in shown if not isinstance(v, str))
    jargon = r"residual|eigenvalue|refuted|myopic|nash|cooperative|X1|E1|fleet\d"
    assert not re.search(jargon, " ".join(map(str, shown)))


def test_an_edited_workbook_gives_the_new_advice_and_is_read_back(tmp_path, recalculated):
    book = saved(schaefer(), tmp_path)
    edits = {"same": {}, "low": {"in_r": 0.24, "start_B": 80}, "text": {"in_K": "many"}}
    files = [book.edited(name, changes) for name, changes in edits.items()]
    same, low, text = recalculated(files)
    assert same.cells(*visible(book)) == pytest.approx(book.cells(*visible(book)))
    assert "no more than 7.68 thousand t" in low.text("Advice")  # 0.12 * 80 * 80/100
    assert f"Stock collapses in {collapse_year(80, 36, 0.24)}" in low.text("Advice")
    assert "out of date" not in low.text("Advice")
    assert "landings.csv, but with inputs edited by hand, the catch" in low.text("Advice")
    assert "cannot follow" in text.text("Advice") and "no more than" not in text.text("Advice")
    ((settings, start),) = read_scenarios("schaefer", files[1], None, None, None).values()
    scenario = find_model("schaefer").scenario(settings, start)
    assert (scenario.parameters["r"], scenario.start, scenario.origin) == (0.24, {"B": 80}, FITTED)


def test_run_writes_both_workbooks_and_lists_the_records_sheets(workspace, recalculated):
    study = fishwars.run("schaefer", regime="myopic", periods=5, set={"c": 40}, start={"B": 200})
    assert [file.name for file in study.files[:2]] == ["schaefer.xlsx", "schaefer-advice.xlsx"]
    assert study.to_dict()["advice"]["catch"] == pytest.approx(40)
    book = openpyxl.load_workbook(study.files[0])
    assert all("value" in row for row in study.to_dict()["tables"]["conditions"])
    links = [cell for cell in book["Contents"]["B"] if cell.hyperlink]
    shown = [
        sheet for sheet in book if sheet.sheet_state == "visible" and sheet.title != "Contents"
    ]
    assert {link.hyperlink.location.replace("'", "") for link in links} == {
        f"{sheet.title}!A1" for sheet in shown
    }
    assert len({sheet.sheet_properties.tabColor.rgb for sheet in shown}) == 4
    (edited,) = recalculated([Book(study.files[0]).edited("r", {"in_r": 0.3})])
    rows = {row[0]: row for row in edited.sheets["Catch options"].values}
    assert rows["At the MSY rate"][1] == pytest.approx(0.15 * 200)


@pytest.mark.parametrize(
    ("value", "number", "text"),
    [(1234.5, 1230, "1,230"), (0.01245, 0.0125, "0.0125"), (-5, -5, "-5.00"), (0, 0, "0")],
)
def test_three_figures_round_as_a_spreadsheet_does(value, number, text):
    assert (rounded(literal(value)).value, written(literal(value)).value) == (number, text)
