"""Users' data files are fitted as SciPy fits them, and advice starts where they end."""

import csv
import subprocess
from pathlib import Path
from shutil import which

import numpy as np
import openpyxl
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar

import fishwars
from fishwars import Game, InputError
from fishwars.io.scenarios import choose
from models import _size_curves as curves

MODEL = "surplus_production"
YEARS = np.arange(2001, 2021)
CATCH = np.array([10, 30, 50, 70, 80, 80, 70, 60, 40, 30, 20, 15, 15, 15, 20, 20, 25, 30, 30, 35.0])


def stock(r, K, catches, first=None):
    path = [K if first is None else first]
    for catch in catches:
        path.append(path[-1] + r * path[-1] * (1 - path[-1] / K) - catch)
    return np.array(path)


def noisy(values, sigma, seed=0):
    return np.round(values * np.exp(np.random.default_rng(seed).normal(0, sigma, len(values))), 5)


TRUE = stock(0.4, 500, CATCH)
CPUE = noisy(TRUE[:-1] / 100, 0.05)


def deviance(path, indices, errors=None, timing=0.0):
    """Each index has its own catchability and variance, both at their closed-form optimum."""
    total = 0.0
    for i, index in enumerate(indices):
        seen = np.flatnonzero(~np.isnan(index))
        weights = np.ones(len(seen)) if errors is None else errors[i][seen] ** -2
        residuals = np.log(index[seen] / np.interp(seen + timing, range(len(path)), path))
        residuals -= np.average(residuals, weights=weights)
        total += len(seen) * np.log(np.mean(weights * residuals**2))
    return total


def by_scipy(catches, indices, guess, **options):
    """r, K, the first stock if the guess has one, and the latest stock."""

    def path(logs):
        r, K, *first = np.exp(logs)
        return stock(r, K, catches, *first)

    def objective(logs):
        with np.errstate(all="ignore"):
            return deviance(path(logs), indices, **options) if path(logs).min() > 0 else 1e9

    exact = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    best = minimize(objective, np.log(guess), method="Nelder-Mead", options=exact).x
    return pytest.approx([*np.exp(best), path(best)[-1]], rel=1e-4)


def summary(fit):
    return [*(fit.estimates[n] for n in ("r", "K", "B") if n in fit.estimates), fit.latest["B"]]


def write(name, heading, *columns):
    rows = (",".join("" if v != v else str(v) for v in row) for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([heading, *rows]) + "\n", encoding="utf-8")
    return name


def fit(*files, model=MODEL, **options):
    return fishwars.fit(model, files, bootstrap=0, **options)


@pytest.fixture(scope="module")
def plain():
    return by_scipy(CATCH, [CPUE], (0.4, 500))


def test_the_scenario_starts_from_the_latest_stock_and_keeps_its_origin(workspace, plain):
    file = write("d.csv", "Year,Catches (kt),Index,Blim", YEARS, CATCH, CPUE, [120] * 20)
    found = fit(file, out="out")
    assert summary(found) == plain and found.latest["year"] == 2021
    fishwars.inputs(MODEL, inputs=found.files[0], out="again.xlsx")
    for saved in (found.files[0], found.files[2], "again.xlsx"):
        scenario = choose(MODEL, saved, None, None).scenario.changed({"p": 2})
        assert (scenario.year, scenario.source) == (2021, "d.csv, 2001-2020")
        assert scenario.start == pytest.approx({"B": found.latest["B"]})
        assert scenario.origin.history["catch"] == dict(zip(YEARS, CATCH, strict=True))
        stocks = [*found.fitted["B"], found.latest["B"]]  # so long that a sheet wraps it
        assert [*scenario.origin.history["B"].values()] == pytest.approx(stocks)
        assert scenario.origin.limits == {"B": 120} and scenario.game.states["B"].unit == "kt"
    assert "r set by hand" in choose(MODEL, saved, None, {"r": 0.3}).scenario.source
    assert summary(fit(file, inputs=saved)) == plain  # its start is not taken for the first year's


def test_a_scenario_of_the_first_format_keeps_its_meaning(workspace):
    workspace.write("old.csv", "name,value\nB,90\n# Start year: 2001\n# fishwars inputs format 1")
    old = choose("schaefer", "old.csv", None, None).scenario
    assert (old.start, old.year, old.source) == ({"B": 90}, None, "")
    fishwars.inputs("schaefer", inputs="old.csv", out="new.csv")
    assert "format 1" in Path("new.csv").read_text(encoding="utf-8")
    workspace.write("bad.csv", "name,value\nB,90\n# Start year: soon\n# fishwars inputs format 2")
    with pytest.raises(InputError, match="A3: 'soon' is no whole year"):
        choose("schaefer", "bad.csv", None, None)


def test_the_years_follow_the_catches_and_a_survey_may_be_in_mid_year(workspace):
    catches = write("c.csv", "season,landings", [f"{y}/{y - 1999:02}" for y in YEARS], CATCH)
    late = np.where(YEARS > 2006, CPUE, np.nan)
    found = fit(catches, write("s.csv", "year,survey", [*YEARS[6:] + 0.5, 2023], [*CPUE[6:], 4]))
    assert summary(found) == by_scipy(CATCH, [late], (0.4, 500), timing=0.5)
    assert found.years == tuple(YEARS) and "not used for 2023" in found.warnings[0]


def test_each_index_has_its_own_variance_and_its_own_weights(workspace):
    rough = np.where(YEARS % 3 == 0, noisy(TRUE[:-1], 0.6, seed=1), np.nan)
    errors = np.random.default_rng(2).uniform(0.05, 0.5, (2, 20)).round(3)
    files = (
        write("c.csv", "year,catch", YEARS, CATCH),
        write("i.csv", "year,N,S 2", YEARS, CPUE, rough),
    )
    assert summary(fit(*files)) == by_scipy(CATCH, [CPUE, rough], (0.4, 500))
    weighted = by_scipy(CATCH, [CPUE, rough], (0.4, 500), errors=errors)
    found = fit(*files, errors=write("e.csv", "year,N,S 2", YEARS, *errors), estimate="r,K,q")
    assert summary(found) == weighted and list(found.estimates) == ["r", "K", "q_N", "q_S_2"]
    heading = "year,catch,cpue1,cpue1_cv,cpue2,se2"
    one = write("d.csv", heading, YEARS, CATCH, CPUE, errors[0], rough, errors[1])
    assert summary(fit(one)) == weighted


def test_an_index_that_could_be_met_exactly_does_not_take_over(workspace, plain):
    short = np.where(np.isin(YEARS, (2003, 2011)), 7.0, np.nan)
    found = fit(write("d.csv", "year,catch,cpue1,cpue2", YEARS, CATCH, CPUE, short))
    assert found.estimates["r"] == pytest.approx(plain.expected[0], rel=0.05)
    assert any("cpue2 is short" in note for note in found.notes)


def test_the_stock_stays_in_range_after_the_index_has_stopped(workspace):
    catches, index = np.full(20, 70.0), np.full(20, np.nan)
    index[:8] = noisy(stock(0.4, 500, catches[:7]), 0.02)

    def least_capacity(r):
        return brentq(lambda K: stock(r, K, catches[:-1]).clip(-1).min(), 200, 3000)

    def on_the_bound(r):
        return deviance(stock(r, least_capacity(r), catches), [index])

    with np.errstate(all="ignore"):
        r = minimize_scalar(on_the_bound, bounds=(0.05, 0.8), options={"xatol": 1e-8}).x
        K = least_capacity(r)
    found = fit(write("d.csv", "year,catch,cpue", YEARS, catches, index))
    assert summary(found) == pytest.approx([r, K, 0], rel=1e-4)
    assert "not good enough" in found.warnings[0] and "range of B binds" in found.warnings[1]


def test_an_oscillating_fit_is_named(workspace):
    file = write("d.csv", "year,catch,cpue", YEARS, CATCH / 9, stock(2.4, 500, CATCH / 9)[:-1])
    found = fit(file, estimate="r,q", set={"K": 500})
    assert found.estimates["r"] == pytest.approx(2.4) and "B oscillates" in found.warnings[1]


def test_long_and_stacked_tables(workspace, plain):
    areas, kinds = ["north"] * 40 + ["far south"] * 40, (["catch"] * 20 + ["cpue"] * 20) * 2
    areas[0], kinds[0] = "North.", "Catch"  # slips that must not lose the first row
    values = [*CATCH, *CPUE, *CATCH * 2, *CPUE]
    file = write("d.csv", "area,what,year,value", areas, kinds, [*YEARS] * 4, values)
    with pytest.raises(InputError, match=r"^d.csv .* north, far south\. .*--where area=north\.$"):
        fit(file)
    with pytest.raises(InputError, match=r"no row with area=west\. It has north, far south"):
        fit(file, where={"area": "west"})
    with pytest.raises(InputError, match="Did you mean 'area'"):
        fit(
            write("w.csv", "area,year,catch,cpue", areas[:20], YEARS, CATCH, CPUE),
            where={"aera": 1},
        )
    assert summary(fit(file, where={"Area": "North"})) == plain
    stray = [np.nan] * 19 + [7.5]
    assert summary(fit(write("u.csv", "year,catch,cpue,", YEARS, CATCH, CPUE, stray))) == plain


def test_the_layouts_of_spict_and_of_ices(workspace, plain):
    heading, fleets = "time_start,time_end,fleet,obs,stdevfac", [1] * 20 + [2] * 20
    ends, values = [*YEARS + 1, *YEARS], [*CATCH, *CPUE]
    assert (
        summary(fit(write("s.txt", heading, [*YEARS] * 2, ends, fleets, values, [1] * 40))) == plain
    )
    sizes, catches = noisy(TRUE / 2, 0.05), np.r_[CATCH, np.nan]
    heading = "FishStock,Year,StockSize,Landings,Catches,FishingPressure,Blim"
    columns = range(2001, 2022), sizes, catches / 2, catches, [0.2] * 21, [60] * 21
    found = fit(write("i.csv", heading, ["abc.27"] * 21, *columns))
    assert summary(found) == by_scipy(CATCH, [sizes], (0.4, 500))
    assert found.limits == pytest.approx({"B": 60 / found.estimates["q"]})
    assert (found.latest["year"], found.shape) == (2021, {"unit": "t"})


def test_lowestoft_files(workspace, plain):
    file = workspace.write(
        "w.dat", "Weights\n1 4\n2019 2020\n1 3\n1\n0.1 0.5\n0.9\n0.2\t0.6, 1.5\n"
    )
    table = fishwars.read_table(file, ["year", "age", "weight"])
    assert table.values.tolist()[2:4] == [[2019, 3, 0.9], [2020, 1, 0.2]] and len(table) == 6
    weight = curves.weight_curve(Game(), str(file), curves.Columns(None, "weight", None, ""))
    assert float(weight.expression.subs(curves.s, 2)) == pytest.approx(0.6)  # of the latest year
    with pytest.raises(InputError, match="announces 2 rows of 3 numbers"):
        fishwars.read_table(
            workspace.write("x.dat", "W\n1 4\n2019 2020\n1 3\n1\n1 2\n3 4 5\n"), "age"
        )
    landings = write("caton.dat", "Landings\n1 1\n2001 2020\n1 9\n5", CATCH)
    assert summary(fit(landings, write("s.csv", "year,cpue", YEARS, CPUE))) == plain


@pytest.mark.parametrize("kind", ["ods", "xls"])
def test_other_workbooks(workspace, plain, kind, tmp_path_factory):
    if not (office := which("soffice")):
        pytest.skip("LibreOffice, which writes these formats, is absent")
    profile = f"-env:UserInstallation={(tmp_path_factory.getbasetemp() / 'office').as_uri()}"
    file = write("d.csv", "Ling\n\nyear,catch,cpue", YEARS, CATCH, CPUE)
    subprocess.run([office, profile, "--headless", "--convert-to", kind, file], check=True)
    assert summary(fit(f"d.{kind}")) == plain
    Path("cut").write_bytes(Path(f"d.{kind}").read_bytes()[:700])
    with pytest.raises(InputError, match="damaged"):
        fit("cut")


def test_a_series_of_the_game_is_taken_from_the_data_and_goes_on(workspace):
    game = Game()
    s, x = game.parameter("s", 0.5, lower=0), game.state("x", initial=100, lower=0)
    rain, u = game.series("rain", [1]), game.control("u", player="one")
    game.payoff("one", u)
    game.transition(x, s * x + rain - u)
    path = [100.0]
    for wet in CATCH[:7]:
        path.append(0.8 * path[-1] + wet - 2)
    drawn, seen = [2] * 7 + [np.nan] * 2, [*path[:7], np.nan, np.nan]
    file = write("d.csv", "t,u,rain,x", YEARS[:9], drawn, CATCH[:9], seen)
    found = fit(file, model=game, out="out")
    assert found.estimates == pytest.approx({"s": 0.8})
    assert found.latest == pytest.approx({"year": 2008, "x": path[7]})
    saved = choose(game, found.files[0], None, None).scenario
    assert saved.game.declared_series["rain"].values[int(saved.start["t"])] == CATCH[7]


@pytest.mark.parametrize(("form", "m"), [("schaefer", 1), ("pella", 0.4), ("fox", 1e-7)])
def test_the_model_meets_its_golden_rule_and_its_msy(form, m):
    def growth(B):
        return 0.4 / m * B * (1 - (B / 1000) ** m)

    def profit(B, catch):
        return catch * (1 - 0.2 * (1000 / B + 1000 / (B - catch)) / 2)

    def slope(f, x):
        return (f(x + 0.1) - f(x - 0.1)) / 0.2

    settings = {"form": form} | ({"m": m} if form == "pella" else {})
    found = fishwars.steady(MODEL, set=settings)[0].values
    B, catch = found["B"], found["catch"]
    stock_effect = slope(lambda x: profit(x, catch), B) / slope(lambda h: profit(B, h), catch)
    assert slope(growth, B) + stock_effect == pytest.approx(0.05, rel=1e-4)
    peak = minimize_scalar(lambda x: -growth(x), bounds=(1, 1000))
    assert [found["B_MSY"], found["MSY"]] == pytest.approx([peak.x, -peak.fun], rel=1e-3)


def public(name):
    """The file, and its numbers by heading."""
    file = Path(__file__).resolve().parents[3] / "shared" / "data" / name
    if not file.is_file():
        pytest.skip(f"the public data set ../shared/data/{name} is absent")
    with file.open(encoding="utf-8-sig") as stream:
        return file, list(csv.DictReader(stream))


def numbers(rows, heading):
    return np.array([float(row[heading] or "nan") for row in rows])


def pink_ling():
    file, rows = public("pink_ling.csv")
    other = by_scipy(numbers(rows, "catch"), [numbers(rows, "cpue")], (0.3, 6000, 3000))
    return [file, "--estimate", "r,K,q,B"], other, 2017


def swordfish():
    files, tables = zip(*(public(f"{n}SWO_SA.csv") for n in ("Catch", "cpue", "se")), strict=True)
    indices, errors = ([numbers(rows, h) for h in rows[0] if h != "Year"] for rows in tables[1:])
    return files, by_scipy(numbers(tables[0], "Catch"), indices, (0.3, 3e5), errors=errors), 2016


def hake_with_a_shortened_index():
    _, rows = public("polacheck_hake.csv")
    years, catches, index = (numbers(rows, heading) for heading in ("year", "catch", "cpue"))
    index[:4] = index[-5:] = np.nan
    files = (
        write("c.csv", "year,catch", years, catches),
        write("i.csv", "year,cpue", years[4:-5], index[4:-5]),
    )
    return files, by_scipy(catches, [index], (0.4, 3000)), 1989


def icelandic_cod():
    file, rows = public("ices_standard_graphs.csv")
    rows = [row for row in rows if row["FishStock"] == "cod.27.5a"]
    other = by_scipy(numbers(rows[:-1], "Catches"), [numbers(rows, "StockSize")], (0.3, 5e6))
    return [file, "--where", "FishStock=cod.27.5a"], other, 2022


@pytest.mark.parametrize("case", [pink_ling, swordfish, hake_with_a_shortened_index, icelandic_cod])
def test_public_files_reach_an_advice_workbook_in_two_commands(workspace, cli, case):
    arguments, other, year = case()
    found = cli("fit", MODEL, *arguments, "--bootstrap", "20", "--json").json
    r, *_, latest = own = [found["estimates"].get(n) for n in "rKB"] + [found["latest"]["B"]]
    assert [value for value in own if value] == other and found["latest"]["year"] == year
    if case is pink_ling:  # Haddon's published optimum
        assert -found["log_likelihood_of_logs"] == pytest.approx(-12.12879, abs=1e-5)
    assert cli("run", MODEL, "--inputs", f"outputs/{MODEL}_fit.csv", "--periods", "5").code == 0
    page = openpyxl.load_workbook(f"outputs/{MODEL}-advice.xlsx", data_only=True).worksheets[0]
    cells = [value for row in page.values for value in row]
    text = " ".join(value for value in cells if isinstance(value, str))
    assert str(year) in text and Path(arguments[0]).name in text
    at_msy_rate = pytest.approx(r / 2 * latest, rel=5e-3)  # the page has three figures
    assert any(value == at_msy_rate for value in cells if isinstance(value, int | float))


def test_a_stock_that_is_carried_beyond_its_index_is_a_caution(workspace):
    early = np.where(np.arange(len(CPUE)) < 15, CPUE, np.nan)
    found = fit(write("early.csv", "year,catch,cpue", YEARS, CATCH, early), out="early_fit.csv")
    said = f"Nothing was observed after {YEARS[14]}, so the 6 years from then to {YEARS[-1] + 1}"
    assert any(warning.startswith(said) for warning in found.warnings)
    assert said in Path("early_fit.csv").read_text(encoding="utf-8")
