"""No command passes over a shock: it solves with it, says it is at its mean, or refuses it."""

import pkgutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

import fishwars.analyses
import fishwars.maps
import fishwars.study
from fishwars.io.excel.contents import RESULTS
from fishwars.study.contents import kinds_of
from fishwars.study.regimes import standard_regimes
from tests.noise import noisy_games

MODEL = """
from sympy import log
from fishwars import Game

def build():
    game = Game("Two nations and a storm")
    a, sigma = game.parameter("a", 0.5, lower=0, upper=0.9), game.parameter("sigma", 0.2)
    x = game.state("x", initial=1, lower=0)
    c = [game.control(f"c{i}", player=f"p{i}", lower=0) for i in (1, 2)]
    game.constraint(sum(c) <= x)
    game.transition(x, game.shock("storm", ("lognormal", 1, sigma)) * (x - sum(c)) ** a)
    for i, catch in enumerate(c, 1):
        game.payoff(f"p{i}", log(catch))
    game.discount(0.9)
    return game
"""
SOLVED, AT_MEANS, REFUSED = "expect", "shocks at their means", "shocks storm"
COMMANDS = {
    "path --periods 2": SOLVED,
    "policy --regime cooperative --grid 3": SOLVED,
    "simulate --periods 2 --paths 20": "quadrature",
    "agreement --threat feedback --gains-only": SOLVED,
    "steady": AT_MEANS,
    "steady --regime feedback": AT_MEANS,
    "sweep a=0.4:0.5:2": AT_MEANS,
    "uncertainty a=uniform:0.4:0.5 --draws 8": AT_MEANS,
    "calibrate --estimate a --target x=0.4": AT_MEANS,
    "basins --regime feedback --window x=0.2:1 --grid 4": AT_MEANS,
    "export --periods 3 --out script.py": REFUSED,
    "coalitions --play nash": REFUSED,
    "path --periods 2 --regime nash": REFUSED,
    "path --periods 2 --regime commitment:p1": REFUSED,
    "steady --regime stackelberg:p1": REFUSED,
    "policy --regime nash": REFUSED,
    "sweep a=0.4:0.5:2 --regime nash": REFUSED,
    "run --regime nash": REFUSED,
}
# The first three are tested on noise with their other features, and the rest solve nothing anew.
ELSEWHERE = {"check", "derive", "fit", "fill", "init", "inputs", "list"}


@pytest.fixture
def storm(workspace):
    Path("storm.py").write_text(MODEL, encoding="utf-8")
    return "storm.py"


def test_no_command_is_left_out():
    found = {
        module.name.split(".")[-2]
        for package in (fishwars.analyses, fishwars.study)
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        if module.name.endswith(".command")
    }
    assert found <= {line.split()[0] for line in COMMANDS} | ELSEWHERE


@pytest.mark.parametrize("line, words", COMMANDS.items())
def test_it_says_how_it_takes_the_noise(cli, storm, line, words):
    command, *options = line.split()
    reply = cli(command, storm, *options)
    assert reply.code == (2 if words == REFUSED else 0), reply.err
    assert words in " ".join((reply.out + reply.err).lower().split())


def test_a_study_has_each_regime_s_rules_and_expected_values(workspace):
    study = fishwars.run("reed", periods=8, set={"w": 0.35}, time_limit=3000)
    rows = {row["regime"]: row for row in study.tables["summary"].rows()}
    assert not study.failures
    assert rows["cooperative"]["present value owner"] == approx(320.46986)
    assert rows["cooperative"]["s"] == approx(43.527506)
    assert {"policies", "policies_2"} <= set(study.tables)
    assert any(AT_MEANS in note for note in study.notes)


def test_rivals_in_a_study_follow_rules():
    regimes, _ = standard_regimes(fishwars.Scenario.of(noisy_games.fish_war()))
    assert regimes == ["cooperative", "myopic", "feedback"]


def test_a_map_warns_that_it_leaves_the_noise_out(caplog):
    found = fishwars.maps.map_of(noisy_games.escapement(), regime="myopic")
    assert found(np.array([[100.0]]))[0, 0] == approx(20 / 1.1)
    assert "shocks at their means" in caplog.text


def test_a_template_s_reference_points_say_that_they_leave_the_noise_out(workspace):
    book = openpyxl.Workbook()
    book.active["A1"] = "{{MSY.x}}"
    book.save("form.xlsx")
    filled = fishwars.fill("reed", "form.xlsx", set={"w": 0})
    assert filled.placeholders[0]["value"] == approx(200 - 100 * 2**0.5)
    assert any("reference points are those of the game with the shocks" in n for n in filled.notes)


def test_every_regime_s_policies_are_listed_among_the_results():
    assert set(kinds_of(["policies", "policies_2"]).values()) == {RESULTS}
