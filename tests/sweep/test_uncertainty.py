"""Monte Carlo, against games whose answers are known."""

import numpy as np
import pytest
from openpyxl import load_workbook
from scipy import stats

from fishwars import Game, coalitions, run
from fishwars.analyses.uncertainty.api import uncertainty
from fishwars.analyses.uncertainty.draws import Distribution, Draws
from fishwars.io.workspace import find_model

LAKE = """
from fishwars import Game

def build():
    game = Game("Lake")
    p, inflow = game.parameter("p", 0.5), game.parameter("inflow", 2, lower=0)
    X = game.state("X", initial=4, lower=0)
    u = game.control("u", player="one", lower=0)
    game.transition(X, inflow + X / 2)
    game.payoff("one", -((u - p) ** 2))
    return game
"""
QUICK = {"searches": 2, "jobs": 1}


@pytest.fixture
def lake(workspace):
    """At rest X = 2 inflow and u = max(p, 0)."""
    workspace.write("models/lake.py", LAKE)
    return workspace


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ("uniform:1:3", stats.uniform(1, 2)),
        ("normal(1, 2)", stats.norm(1, 2)),
        ("normal:1:2:0:4", stats.truncnorm(-0.5, 1.5, 1, 2)),
        ("lognormal:3:0.5", stats.lognorm(0.5, scale=3)),
        ("triangular:1:2:5", stats.triang(0.25, 1, 4)),
        ("beta:2:5:1:3", stats.beta(2, 5, 1, 2)),
    ],
)
def test_distributions(text, known):
    shares = np.linspace(0.001, 0.999, 30)
    assert Distribution.parse("p", text).quantile(shares) == pytest.approx(known.ppf(shares))


def test_a_draw_depends_only_on_its_seed_number_and_name(lake):
    scenario, unit = find_model("lake").scenario(), "uniform:0:1"
    both = Draws.of(scenario, {"inflow": unit, "p": unit}, 5000, 7).points()
    assert np.array_equal(Draws.of(scenario, {"p": unit}, 99, 7).points(13, 50), both[13:50, 1:])
    assert not np.isin(Draws.of(scenario, {"p": unit}, 99, 8).points(), both).any()
    assert stats.kstest(both.ravel(), "uniform").pvalue > 0.01
    assert abs(np.corrcoef(both.T)[0, 1]) < 0.05


def test_every_draw_is_counted(lake):
    stated = {"p": "normal:0.5:1", "inflow": "normal:2:1"}
    found = uncertainty("lake", stated, draws=2000, limits={"X": 2}, **QUICK)
    p, inflow = Draws.of(find_model("lake").scenario(), stated, 2000, 0).points().T
    valid = inflow >= 0
    assert found.statuses == {"found": valid.sum(), "invalid": (~valid).sum()} and not valid.all()
    assert f"{(~valid).sum()} of 2,000 draws" in found.notes[0]
    assert {case.event: case.chance for case in found.cases} == {
        "interior": np.mean(valid & (p > 0)),
        "u >= 0 binds": np.mean(valid & (p < 0)),
        "the parameters are invalid": np.mean(~valid),
    }
    limit, extinction = found.limits
    assert (extinction.chance, extinction.undecided) == (0, np.mean(~valid))
    assert (limit.chance, limit.undecided) == (np.mean(valid & (inflow < 1)), np.mean(~valid))
    assert limit.low < stats.norm.cdf(-1) < limit.high
    assert found.quantiles["X"]["5%"] == pytest.approx(np.quantile(2 * inflow[valid], 0.05))
    assert found.quantiles["X"]["draws"] == valid.sum() and len(found.samples()) == 2000
    widest, other = (swing for swing in found.tornado if swing.quantity == "X")
    assert (widest.parameter, other.width) == ("inflow", pytest.approx(0, abs=1e-12))
    assert [widest.at_low, widest.at_high] == pytest.approx(stats.norm(4, 2).ppf([0.05, 0.95]))


def test_a_steady_state_that_is_not_reached_decides_no_limit():
    game = Game()
    r, x = game.parameter("r", 2), game.state("x", initial=0.4, lower=0)
    game.transition(x, r * x * (1 - x))  # it cycles where r > 3
    found = uncertainty(game, {"r": "uniform:2.5:3.3"}, draws=300, limits={"x": 0.1}, **QUICK)
    assert found.limits[0].undecided >= np.mean(found.samples()["r"] > 3) > 0.3
    assert found.limits[0].undecided < 0.9


def test_a_collapse_without_a_steady_state_counts_as_extinction():
    game = Game()
    h, x = game.parameter("h", 0.2), game.state("x", initial=1, lower=0)
    game.transition(x, x + x * (1 - x) - h)  # no stock yields more than 1/4
    found = uncertainty(game, {"h": "uniform:0.05:0.35"}, draws=24, searches=2, jobs=2)
    collapsed, extinction = np.mean(found.samples()["h"] > 0.25), found.limits[-1]
    assert (extinction.chance, extinction.undecided) == (collapsed, 0) and collapsed > 0.15
    assert found.quantiles["x"]["draws"] == round(24 * (1 - collapsed))


def abatement(dynamic: bool) -> Game:
    game = Game()
    costs = [game.parameter("c", 1, lower=0), 1, 1][: 2 if dynamic else 3]
    efforts = [game.control(f"e{k}", player=f"p{k}") for k in range(len(costs))]
    good = game.state("good", initial=0) if dynamic else sum(efforts)
    if dynamic:
        game.transition(good, good / 2 + sum(efforts))
        game.discount(0.5)
    for k, (cost, effort) in enumerate(zip(costs, efforts, strict=True)):
        game.payoff(f"p{k}", good - cost * effort**2 / 2)
    return game


@pytest.mark.parametrize(("dynamic", "draws"), [(False, 40), (True, 4)])
def test_coalitions_are_judged_as_the_verb_judges_them(dynamic, draws):
    game = abatement(dynamic)
    found = uncertainty(game, {"c": "lognormal:1:0.7"}, draws=draws, play="nash", **QUICK)
    frame = found.samples()
    for _, row in frame.loc[[frame["c"].idxmin(), frame["c"].idxmax()]].iterrows():
        for each in coalitions(game, play="nash", set={"c": row["c"]}, jobs=1).stability:
            structure = ", ".join("+".join(bloc) for bloc in each.structure)
            name = f"{'+'.join(each.coalition)} in {structure}"
            if each.coalition[1:]:
                assert row[f"internally stable {name}"] == each.internal
                assert row[f"stable {name}"] == (each.internal and each.external)
    # Beside one other, a player gains by staying if the other's cost is at most twice its own.
    (pair,) = (c for c in found.coalitions if c.event.startswith("p0+p1 is internally"))
    assert pair.chance == frame["c"].between(0.5, 2).mean() and not pair.undecided


def test_the_command_and_its_workbook(lake, cli):
    files = ("--out", "u.xlsx", "--figure", "u.png", "--searches", 2)
    outcome = cli("uncertainty", "lake", "inflow=uniform:0:2", "--draws", 300, *files)
    assert outcome.code == 0 and "X < 0.8" in outcome.out
    book = load_workbook("u.xlsx")
    assert {"Quantiles", "Chances", "Tornado", "Draws"} <= set(book.sheetnames)
    assert book["Tornado"]._charts and book["Draws"].max_row > 300
    assert lake.files() == {"models/lake.py", "u.xlsx", "u.png"}


def test_a_study_with_distributions(lake):
    lake.write(
        "derivations/lake.py",
        """
        def plan(study):
            study.sections = ["uncertainty"]

        def distributions(scenario):
            return {"inflow": ("uniform", 0, 2 * scenario.parameters["inflow"])}
        """,
    )
    study = run("lake", set={"inflow": 5}, out=None)
    (stock,) = (row for row in study.tables["quantiles"].rows() if row["quantity"] == "X")
    assert stock["50%"] == pytest.approx(10, rel=0.1) and "tornado" in study.figures


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["p"], "NAME=DISTRIBUTION"),
        (["p=gauss:0:1"], "Unknown distribution"),
        (["p=normal:0"], "MEAN:SD"),
        (["p=normal:0:0"], "SD above 0"),
        (["p=normal:0:1:50:60"], "leave more"),
        (["p=uniform:2:1"], "LO below HI"),
        (["p=triangular:0:3:1"], "MODE between"),
        (["p=lognormal:1:1000"], "finite"),
        (["X=uniform:0:1"], "not a parameter"),
        (["inflow=uniform:-3:1"], "out of range"),
        (["p=uniform:0:1", "--draws", 0], "number of draws"),
        (["p=uniform:0:1", "--seed", -1], "seed"),
        (["p=uniform:0:1", "--quantiles", "5,95"], "from 0 to 1"),
        (["p=uniform:0:1", "--limit", "Y=1"], "'Y'"),
        (["p=uniform:0:1", "--tornado", "Y"], "'Y'"),
        (["p=uniform:0:1", "--play", "nash"], "two players"),
        (["p=uniform:0:1", "--jobs", 0], "jobs"),
        (["p=uniform:0:1", "--set", "p=1"], "both drawn and fixed"),
    ],
)
def test_bad_input(lake, cli, arguments, message):
    outcome = cli("uncertainty", "lake", *arguments, "--out", "u.csv")
    assert outcome.code == 2 and message in outcome.err
    assert lake.files() == {"models/lake.py"}
