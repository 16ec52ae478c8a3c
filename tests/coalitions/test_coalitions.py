"""The command `coalitions`, on games whose structures have closed forms."""

from dataclasses import replace

import openpyxl
import pytest

import fishwars
from fishwars import Game
from fishwars.analyses.coalitions.plays import Play
from fishwars.analyses.coalitions.sharing import sharing
from fishwars.analyses.coalitions.solve import solve_coalitions
from fishwars.analyses.coalitions.stability import stability
from fishwars.analyses.steady.result import SecondOrder
from fishwars.io.workspace import find_model

ABATEMENT = """
    from fishwars import Game

    def build(players: int = 3, unlike: bool = False) -> Game:
        game = Game("Restraint that benefits all")
        q = [game.control(f"q{k}", player=f"P{k}") for k in range(players)]
        for k, own in enumerate(q):
            game.payoff(f"P{k}", sum(q) - own**2 / 2 + k * unlike)
        return game
"""


@pytest.fixture
def abatement(workspace):
    workspace.write("models/abatement.py", ABATEMENT)
    return "abatement"


def test_every_partition_plays_nash_and_three_is_the_largest_stable_size(abatement):
    found = fishwars.coalitions(abatement, play="nash", set={"players": 4}, jobs=1)
    assert len(found.structures) == 15
    for structure in found.structures:  # each member of a bloc of m chooses m
        total = sum(len(bloc) ** 2 for bloc in structure.coalitions)
        expected = {p: total - len(bloc) ** 2 / 2 for bloc in structure.coalitions for p in bloc}
        assert structure.payoffs == pytest.approx(expected)
    # Barrett's result. At three, members are indifferent: a tie is no reason to leave.
    verdicts = {(len(row.coalition), row.internal, row.potential) for row in found.stability}
    assert verdicts == {(1, True, True), (2, True, True), (3, True, True), (4, False, False)}
    for division in found.sharing:
        assert list(division.shares.values()) == pytest.approx([8] * 4)
        assert division.in_core and len(division.leavers) == 4


def test_json_files_and_progress_from_parallel_solves(abatement, cli, workspace):
    done = cli("coalitions", abatement, "--json", "--jobs=2", "--out=c.xlsx", "--figure=c.png")
    assert done.code == 0 and "5 of 5" in done.err
    assert done.json["structures"][1]["coalitions"] == [["P0", "P1"], ["P2"]]
    assert done.json["structures"][1]["payoffs"] == pytest.approx({"P0": 3, "P1": 3, "P2": 4.5})
    assert done.json["stability"][0].keys() >= {"coalition", "structure", "internal", "potential"}
    assert openpyxl.load_workbook("c.xlsx").sheetnames[:2] == ["Structures", "Stability"]
    assert (workspace.root / "c.png").read_bytes().startswith(b"\x89PNG")


def test_a_study_of_every_structure_has_the_tables_and_the_core(abatement):
    regimes = ["cooperative", "myopic", *(f"stackelberg:{b}" for b in ("P1+P0", "P0+P2", "P1+P2"))]
    study = fishwars.run(abatement, regime=regimes, out=None)
    assert len(study.tables["stability"].rows()) == 10 and "core" in study.figures
    assert "stability" not in fishwars.run(abatement, regime=regimes[:2], out=None).tables


def test_discounting_gives_present_values(workspace):
    workspace.pond()
    found = fishwars.coalitions("pond", jobs=1)
    assert found.basis == "present value"
    race = fishwars.path("pond", 1, regime="myopic", solver="newton")
    assert found.structures[-1].payoffs == pytest.approx(race.present_values)


def test_a_race_to_extinction_earns_nothing_in_the_long_run():
    game = Game()
    X = game.state("X", initial=1, lower=0)
    a, b = (game.control(name, player=name.upper(), lower=0) for name in "ab")
    game.transition(X, X + X * (1 - X) - a - b)
    game.payoff("A", a * (0.3 - a - b))
    game.payoff("B", b * (0.6 - a - b) - 0.1 * b**2)
    game.constraint(a + b <= 0.2, among=["A", "B"])
    together, apart = fishwars.coalitions(game, jobs=1).structures
    assert together.payoffs == pytest.approx({"A": 0, "B": 0.076})
    assert apart.payoffs == {"A": 0, "B": 0} and "extinction" in apart.notes[0]


def test_extinction_counts_where_no_steady_state_is_found():
    apart = fishwars.coalitions("cournot_markets", set={"gamma1": 0.1}, jobs=1).structures[-1]
    assert set(apart.payoffs.values()) == {0} and "extinction" in apart.notes[0]


def test_what_hangs_on_an_unsolved_structure_is_not_known():
    play = Play("lead", "ABC")
    payoffs = {partition: dict.fromkeys("ABC", 1.0) for partition in play.partitions()}
    payoffs[("A", "B"), ("C",)] = None
    grand = stability(play, payoffs)[0]
    assert (grand.internal, grand.external, grand.potential) == (None, True, None)
    assert sharing(play, payoffs)[:2] == ([], None)
    payoffs[("A", "C"), ("B",)]["B"] = 2.0
    assert stability(play, payoffs)[0].internal is False


def test_an_unsolved_structure_is_reported_with_exit_3(workspace, cli):
    workspace.write("models/m.py", ABATEMENT.replace("sum(q) - own**2 / 2", "2 * sum(q) + own"))
    done = cli("coalitions", "m", "--set=players=2", "--json", "--jobs=1")
    assert done.code == 3 and len(done.json["failures"]) == 2
    assert done.json["structures"][0]["payoffs"] is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set=players=9", "--set=unlike=yes"], "limit with --play lead is 8"),
        (["--set=players=7", "--set=unlike=yes", "--play=nash"], "limit with --play nash is 6"),
        (["--set=players=1"], "two players or more"),
        (["--play=leed"], "Did you mean 'lead'"),
        (["--jobs=0"], "number of jobs"),
        (["--figure=core.gif"], "must end in .png"),
        (["--time-limit=0"], "time limit"),
    ],
)
def test_bad_input_is_refused_before_any_solve(abatement, cli, options, cause):
    done = cli("coalitions", abatement, *options)
    assert done.code == 2 and cause in done.err and "Solving" not in done.err


def test_with_no_maximum_the_cause_is_named_and_extinction_is_not_presumed(abatement, monkeypatch):
    def beaten(scenario, regime, time_limit):
        found = fishwars.steady(abatement, regime=str(regime), set={"players": 2})
        tests = {"A": SecondOrder("not a maximum", 1.0)}
        state = replace(found[0], reached=None, stable=False, second_order=tests)
        gone = replace(found[0], reached=None, stable=True, extinct=True)
        return replace(found, steady_states=(state, gone), fate="unknown")

    scenario = find_model(abatement).scenario({"players": 2})
    monkeypatch.setattr("fishwars.analyses.coalitions.structure.find_steady_states", beaten)
    found = solve_coalitions(scenario, Play("nash", scenario.game.players), 1, 60)
    assert ["fails the second-order test" in failure for failure in found.failures] == [True] * 2


@pytest.mark.parametrize("periods", [1, 2])
def test_identical_firms_split_equally_so_that_noise_breaks_no_tie(periods):
    game = Game()
    q = [game.control(f"q{k}", player=f"F{k}", lower=0) for k in range(3)]
    demand = 12
    if periods > 1:  # a constant flow is then worth two periods
        demand = game.state("a", initial=12)
        game.transition(demand, demand / 2 + 6)
        game.discount(0.5)
    for k, own in enumerate(q):
        game.payoff(f"F{k}", (demand - sum(q)) * own)
    found = fishwars.coalitions(game, jobs=1)
    for structure, each in zip(found.structures, (12, 9, 9, 9, 9), strict=True):
        assert list(structure.payoffs.values()) == pytest.approx([each * periods] * 3, rel=1e-9)
    assert all(row.internal for row in found.stability)
