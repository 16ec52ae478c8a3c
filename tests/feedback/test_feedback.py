"""Feedback through the commands: kinks, windows, the certificate and failures."""

from dataclasses import replace
from math import exp

import pytest
from pytest import approx

import fishwars
from fishwars import Game, Regime, SolveError
from fishwars.io.workspace import find_model
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.iteration import BELLMAN_TOLERANCE, GAIN_TOLERANCE
from fishwars.solvers.feedback.solve import solve

WAR = ("levhari_mirman", "--regime", "feedback")


def test_the_age_models_steady_state_and_path(cli):
    found = cli("steady", "age_structured", "--regime", "feedback", "--json").json
    rest = found["steady_states"][0]
    numbers = [rest["values"][name] for name in ("X1", "X2", "E1", "E2")]
    expected = [512.866, 405.954, 31.162, 6.986, 311.367, 12.316]
    assert [*numbers, *rest["payoffs"].values()] == approx(expected, abs=1e-3)
    assert rest["reached"] and rest["stable"] and rest["error"] < 1e-6
    assert 0 < found["feedback"]["bellman_residual"] < 1e-3
    played = fishwars.path("age_structured", 40, regime="feedback")
    assert played.values["X2"][-1] == approx(numbers[1], rel=1e-7) and played.residual < 1e-9


def test_a_deterred_fleet_is_held_at_its_break_even_stock():
    """The steady state lies on a kink, and so does every period of the way there."""
    played = fishwars.path("age_structured", 6, regime="feedback", set={"c2": 15})
    assert played.values["X2"][1:] == approx([15 / (3 * 0.01)] * 5, rel=2e-3)
    assert any("approximate" in note for note in played.notes)


def test_two_periods_of_the_age_model_by_backward_induction():
    """In the last period each fleet fishes down to c/(p*q), if there is that much."""
    played = fishwars.path("age_structured", 2, regime="feedback", finite=True)
    X1, X2, E1, E2 = (played.values[name][0] for name in ("X1", "X2", "E1", "E2"))
    old = 0.7 * (X1 * exp(-0.03 * E1) + X2 * exp(-0.01 * E2))
    price = 3 - 10 / (0.01 * old)  # of an old fish to fleet 2; fleet 1 cannot affect its own
    assert X1 * exp(-0.03 * E1) == approx(10 / (2 * 0.03), rel=1e-7)
    assert X2 * exp(-0.01 * E2) == approx(10 / (0.01 * (3 - 0.7 * price / 1.04)), rel=1e-7)


def test_a_study_prices_each_conduct(workspace):
    from derivations.age_structured import conduct
    from fishwars.study.assemble import planned

    study = planned(find_model("age_structured"), None, None, 120)
    assert {"feedback", "commitment:fleet1"} < set(study.regimes)
    study.regimes, study.periods = ["feedback", "cooperative"], 2
    conduct.contribute(study)
    best, rivals = study.tables["cost_of_conduct"].rows()
    assert best["present value lost"] == 0 < rivals["present value lost"]
    lost = 163.775 + 257.059 - 311.367 - 12.316
    assert rivals["steady-state profit lost"] == approx(lost, abs=2e-3)


def test_the_certificate_rejects_wrong_values_and_wrong_choices():
    found = solve(find_model("levhari_mirman").scenario(), Regime("feedback"), Deadline())
    step = found.best.first
    wrong = replace(step, now=replace(step.now, coefficients=1.2 * step.now.coefficients))
    greedy = step.probes.copy()
    greedy[:, found.system.index.controls.start] *= 1.4
    assert step.residual < 1e-12 and step.gain < 1e-12
    assert wrong.residual > BELLMAN_TOLERANCE
    assert step.gains(greedy)[:, 0].min() > GAIN_TOLERANCE


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (("path", *WAR, "--periods", 5, "--window", "x=0.5:1"), 3, "leaves the window x=0.5:1 in"),
        (("steady", *WAR, "--window", "x=0.5:1"), 3, "No steady state under feedback"),
        (("path", *WAR, "--periods", 5, "--window", "x=0.1:0.5"), 2, "lies outside the window"),
        (("steady", *WAR, "--window", "y=0:1"), 2, "Unknown state 'y'"),
        (("steady", "levhari_mirman", "--window", "x=0:1"), 2, "is for --regime feedback"),
        (("policy", "levhari_mirman", "--regime", "nash"), 2, "not nash"),
        (("policy", "levhari_mirman", "--grid", 1), 2, "from 2 to"),
        (("steady", "levhari_mirman", "--regime", "myopic"), 3, "more c1 always pays"),
    ],
)
def test_failures_are_put_in_words(cli, arguments, code, words):
    outcome = cli(*arguments)
    assert outcome.code == code and words in outcome.err


def test_values_that_grow_without_limit_are_reported():
    game = Game()
    x = game.state("x", initial=1)
    u, v = game.control("u", player="a"), game.control("v", player="b")
    game.transition(x, 1.2 * x)  # nobody can stop it, and it outgrows the discounting
    game.payoff("a", -(x**2) - u**2)
    game.payoff("b", -(v**2))
    game.discount(0.95)
    with pytest.raises(SolveError, match="do not settle as the horizon grows"):
        fishwars.steady(game, regime="feedback", window={"x": (-2, 2)})


def test_a_kink_that_defeats_every_finer_grid_gives_no_answer():
    """Whether the second polluter stops has no stable answer, though one coarse fit settles."""
    game = Game()
    stock = game.state("P", initial=0, lower=0)
    flows = [game.control(f"e{k}", player=f"p{k}", lower=0) for k in (1, 2)]
    game.transition(stock, 0.8 * stock + sum(flows))
    for k, flow in enumerate(flows, 1):
        game.payoff(f"p{k}", 10 * flow - flow**2 / 2 - 0.05 * k * stock**2)
    game.discount(0.95)
    with pytest.raises(SolveError, match="No certified feedback equilibrium"):
        fishwars.steady(game, regime="feedback")


def test_rivals_who_take_everything_end_the_game(workspace):
    workspace.pond()
    played = fishwars.path("pond", 5, regime="feedback", set={"boats": 3, "c": 0.5})
    assert played.extinct_at == 1 and played.values["h1"] == approx([1000 / 3])


def test_sweep_basins_and_derive(cli):
    rows = cli("sweep", *WAR, "beta=0.6:0.9:2", "--jobs", 1, "--json").json["rows"]
    assert [row["x"] for row in rows] == approx([b / (4 - b) for b in (0.6, 0.9)])
    found = fishwars.basins("levhari_mirman", regime="feedback", window={"x": (0, 1)}, grid=20)
    assert found.shares["feasible"] == 1
    text = cli("derive", *WAR).out
    assert "Bellman equations" in text and "*slope[c2: x]" in text


def test_a_claim_is_not_proved_from_the_open_loop_conditions(cli):
    open_loop = cli("check", *WAR, "--here", "--claim", "catch = (1 - alpha*beta)*x")
    assert open_loop.code == 1


def test_run_leaves_out_regimes_that_have_no_equilibrium(workspace):
    from fishwars.study.regimes import standard_regimes

    regimes, notes = standard_regimes(find_model("levhari_mirman").scenario())
    assert regimes == ["cooperative", "nash"]
    assert all("has no equilibrium" in note for note in notes) and len(notes) == 3
