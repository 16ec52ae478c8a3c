"""Fits recover known values, agree with independent ones, and say when they cannot be trusted."""

import math
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import least_squares

import fishwars
from fishwars import Game, InputError

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "inputs" / "schaefer_simulated.csv"
YEARS, CATCH, CPUE = np.genfromtxt(EXAMPLE, delimiter=",", skip_header=2).T


def shared(name):
    file = ROOT.parent / "shared" / "data" / name
    if not file.is_file():
        pytest.skip(f"the public data set ../shared/data/{name} is absent")
    return file


def index(r, K, q, catches):
    stock = [K]
    for catch in catches[:-1]:
        stock.append(stock[-1] + r * stock[-1] * (1 - stock[-1] / K) - catch)
    return q * np.array(stock)


def table(file, **columns):
    lines = [columns, *zip(*columns.values(), strict=True)]
    file.write_text("\n".join(",".join(map(str, line)) for line in lines), encoding="utf-8")
    return file


def test_the_example_agrees_with_scipy_and_its_scenario_is_accepted(workspace, cli):
    found = cli("fit", "schaefer", EXAMPLE.name, "--estimate", "r,K,q", "--json").json
    truth, seen = (0.4, 250, 0.25), ~np.isnan(CPUE)
    other = least_squares(lambda p: np.log(index(*p, CATCH) / CPUE)[seen], truth, xtol=1e-14)
    assert list(found["estimates"].values()) == pytest.approx(other.x, rel=1e-4)
    for (low, high), value in zip(found["intervals"].values(), truth, strict=True):
        assert low < value < high < 1.5 * low
    assert found["warnings"] == [] and Path("outputs/schaefer_fit.png").stat().st_size > 10_000
    for file in ("outputs/schaefer_fit.csv", "outputs/schaefer_fit.xlsx"):
        read = fishwars.list("schaefer", inputs=file).models[0].parameters
        assert {p["name"]: p["value"] for p in read[:3]} == pytest.approx(found["estimates"])


def test_it_finds_its_own_starts_in_other_units_and_under_other_headings(tmp_path):
    cpue = index(0.7, 1.8e8, 3e-9, CATCH * 1e6)
    file = table(tmp_path / "d.csv", jahr=YEARS[::-1], t=CATCH[::-1] * 1e3, idx=cpue[::-1])
    columns = {"year": "jahr", "catch": "t*1000", "cpue": "idx"}
    found = fishwars.fit("schaefer", file, estimate="r,K,q", column=columns, bootstrap=0)
    assert found.estimates == pytest.approx({"r": 0.7, "K": 1.8e8, "q": 3e-9}, rel=1e-6)


def test_another_game_with_a_start_a_share_and_a_negative_parameter(tmp_path):
    game = Game()
    s, g = game.parameter("s", 0.5, lower=0, upper=1), game.parameter("lambda", 1)
    x = game.state("x", initial=1, lower=0)
    E = game.control("E", player="one", lower=0)
    game.payoff("one", game.output("landed", E * x))
    game.transition(x, s * x * sp.exp(-E) + 10 * sp.exp(g))
    effort, stock = CATCH / 100, [40.0]
    for one in effort[:-1]:
        stock.append(0.8 * stock[-1] * math.exp(-one) + 10 * math.exp(-0.5))
    file = table(tmp_path / "d.csv", year=YEARS, E=effort, landed=effort * stock, x=stock)
    found = fishwars.fit(game, file, estimate=["s", "lambda", "x"], bootstrap=0)
    assert found.estimates == pytest.approx({"s": 0.8, "lambda": -0.5, "x": 40}, rel=1e-6)
    assert found.warnings == ()


def test_a_flat_likelihood_is_reported(tmp_path):
    idle = fishwars.fit("schaefer", EXAMPLE, estimate="r,K,q,p", bootstrap=20)
    assert idle.flat == ("p",) and math.isnan(idle.intervals["p"][0]) and idle.estimates["p"] == 1
    noise = np.exp(np.random.default_rng(1).normal(0, 0.1, len(YEARS)))
    file = table(
        tmp_path / "d.csv", year=YEARS, catch=CATCH, cpue=index(0.4, 3e3, 1, CATCH) * noise
    )
    light = fishwars.fit("schaefer", file, estimate="r,K,q", bootstrap=0)
    assert "K" in light.flat and any("flat" in warning for warning in light.warnings)


def test_faults_in_a_series_come_at_once(tmp_path):
    file = tmp_path / "d.csv"
    file.write_text("year,catch,cpue\n1,5,9\n2,,9\n2,1,9\n3,-1,0\n5,1,x\n", encoding="utf-8")
    with pytest.raises(InputError) as raised:
        fishwars.fit("schaefer", file, estimate="r")
    for told in ("B3: catch drives", "A4: the year 2", "B5: catch = -1", "C5: cpue = 0", "C6"):
        assert told in str(raised.value)
    assert "no row has 4" in str(raised.value)


def test_albacore_is_within_three_percent_of_the_published_fit():
    found = fishwars.fit(
        "schaefer", shared("polacheck_albacore.csv"), estimate="r,K,q", bootstrap=0
    )
    published = {"r": 0.328, "K": 239.6, "q": 0.2671, "MSY": 19.65}
    assert found.estimates | found.derived == pytest.approx(published, rel=0.03)
    assert found.warnings == ()


def test_the_ices_series_do_not_determine_the_pelagic_capacity():
    species = ("herring", "mackerel", "whiting")
    files = [shared(f"{name}_summary_2021.csv") for name in ("herring", "mackerel", "blue_whiting")]
    columns = {f"S_{i}": f"{i}:total_biomass_t/1000" for i in species}
    columns |= {f"h_{i}_NO": f"{i}:catch_t/1000" for i in species}
    names = ["K", *(f"{kind}_{i}" for kind in "rS" for i in species)]
    found = fishwars.fit(
        "pelagic", files, estimate=names, column=columns, set={"countries": 1}, bootstrap=0
    )
    assert found.flat == ("K",) and (found.years[0], found.years[-1]) == (1988, 2020)
    rates = [found.estimates[f"r_{i}"] for i in species]
    assert rates == pytest.approx([0.155, 0.241, 0.276], abs=1e-3)
    assert sum("streaks" in warning for warning in found.warnings) == 3


def test_the_schaefer_optimum_meets_the_golden_rule():
    state = fishwars.steady("schaefer")[0].values
    B, r, K, cost = state["B"], 0.4, 250, 1.5 / 0.25
    stock_effect = cost / B**2 * state["catch"] / (1 - cost / B)
    assert r * (1 - 2 * B / K) + stock_effect == pytest.approx(0.05)


def test_other_columns_that_could_be_the_clock_are_not_read(tmp_path):
    extra = {"period": ["autumn"] * len(YEARS), "T": [""] * len(YEARS)}
    file = table(tmp_path / "d.csv", **extra, year=YEARS, catch=CATCH, cpue=CPUE)
    found = fishwars.fit("schaefer", file, estimate="q", bootstrap=0)
    assert found.years == tuple(YEARS) and found.notes == ("Not used from d.csv: period, T.",)


def test_units_in_the_data_are_held_against_the_models(tmp_path):
    game = Game()
    s, x = game.parameter("s", 0.9, lower=0), game.state("x", initial=100, unit="kt")
    u = game.control("u", player="one", unit="%")
    game.payoff("one", u)
    game.transition(x, s * x * (1 - u / 100))
    columns = {"year": range(6), "u": ["20 %"] * 6, "x (t)": 100 * 0.4 ** np.arange(6)}
    file = table(tmp_path / "d.csv", **columns)
    found = fishwars.fit(game, file, estimate="s", bootstrap=0)
    assert found.estimates["s"] == pytest.approx(0.5)
    assert found.warnings[0].startswith("x is given in 't', but is taken in 'kt'")
    scaled = fishwars.fit(game, file, estimate="s,x", column={"x": "x/1000"}, bootstrap=0)
    assert scaled.warnings == ()
