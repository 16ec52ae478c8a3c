"""The command `calibrate`."""

import pytest

import fishwars
from fishwars import Game

RACE = ["X1[myopic] = 488.8194", "E2[myopic] = 4.8790"]


def market():
    """Two sellers. Alone, each sells (a - 2*own cost + the other's)/3b while both sell."""
    game = Game()
    a, b, cA, cB = (
        game.parameter(name, value, lower=0)
        for name, value in {"a": 10, "b": 1, "cA": 1, "cB": 2}.items()
    )
    x, y = (game.control(name, player=player, lower=0) for name, player in ("xA", "yB"))
    game.payoff("A", (a - b * (x + y) - cA) * x)
    game.payoff("B", (a - b * (x + y) - cB) * y)
    return game


def test_the_age_models_parameters_come_back_and_the_file_repeats_them(workspace, cli):
    targets = [f"--target={text}" for text in (*RACE, "X2=766.7780")]
    options = ["--estimate=q1,c2,delta", "--set=q1=0.035", "--set=c2=9", "--set=delta=0.06"]
    done = cli("calibrate", "age_structured", *options, *targets, "--out=c.csv", "--json")
    assert done.json["estimates"] == pytest.approx({"q1": 0.03, "c2": 10, "delta": 0.04}, rel=1e-3)
    assert done.json["met"] and not done.json["unidentified"]
    again = fishwars.steady("age_structured", regime="myopic", inputs="c.csv")[0]
    assert again.values["X1"] == pytest.approx(488.8194, rel=1e-8)


def test_quantities_identify_no_more_than_ratios_until_a_payoff_is_added():
    wanted = {"x": 2, "y": 1.5}
    loose = fishwars.calibrate(market(), "a,b,cB", target=wanted, regime="myopic")
    assert loose.met and loose.unidentified == ("a", "b", "cB") and not loose.leeway
    found = fishwars.calibrate(
        market(), "a,b,cB", target=wanted | {"payoff[A]": 8}, regime="myopic"
    )
    assert found.estimates == pytest.approx({"a": 12, "b": 2, "cB": 2})
    assert not found.unidentified


def test_a_parameter_that_no_target_sees_stays_where_it_was():
    found = fishwars.calibrate(market(), "a,cB", target="x = 5 +- 0.25")  # a cartel leaves B idle
    assert found.estimates == pytest.approx({"a": 11, "cB": 2}, rel=1e-4)
    assert found.unidentified == ("cB",) and found.leeway == pytest.approx({"a": 0.5})


def test_a_start_in_the_wrong_corner_is_left():
    found = fishwars.calibrate(market(), "cB", target="y[myopic]=1", set={"cB": 8})
    assert found.estimates == pytest.approx({"cB": 4})


def test_a_target_may_join_regimes():
    found = fishwars.calibrate(market(), "cB", target="x[myopic]/x = 0.8")
    assert found.estimates == pytest.approx({"cB": 2.8}, rel=1e-6)


def test_conflicting_targets_are_weighed_and_said_to_be_missed():
    found = fishwars.calibrate(market(), "a", target=["x=4+-0.01", "x=6+-0.01"])
    assert [t.residual for t in found.targets] == pytest.approx([1, -1])
    assert not found.met and "NOT met" in found.notes[0]


def test_an_estimate_stops_at_the_end_of_its_range():
    found = fishwars.calibrate(market(), "cA", target="x=6")
    assert found.estimates["cA"] == pytest.approx(0, abs=1e-3) and not found.met


def test_a_held_out_target_is_predicted_and_moves_nothing(workspace):
    workspace.write("t.csv", "quantity,regime,value,use\nx,,6,\ny,myopic,100,predict\n")
    found = fishwars.calibrate(market(), "a", targets="t.csv", out="c.xlsx")
    assert found.met and found.estimates == pytest.approx({"a": 13})
    held = found.targets[1]
    assert (held.fitted, held.met, held.value) == (False, False, pytest.approx(10 / 3))
    assert fishwars.steady(market(), inputs="c.xlsx")[0].values["x"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--estimate=q3", "--target=X1=1"], "Unknown parameter 'q3'"),
        (["--estimate=q1"], "no target to fit"),
        (["--estimate=q1", "--target=X1"], "FORMULA=VALUE"),
        (["--estimate=q1", "--target=X1=many"], "must be a number"),
        (["--estimate=q1", "--target=X1=5+-0"], "above 0"),
        (["--estimate=q1", "--target=X3=5"], "X3"),
        (["--estimate=q1", "--target=X1[stackelberg:fleet3]=5"], "fleet3"),
        (["--estimate=q1", "--target=diff(X1, q1)=5"], "slope"),
        (["--estimate=q1", "--targets=t.csv"], "fit or predict"),
    ],
)
def test_bad_input_is_refused_before_any_solve(workspace, cli, options, cause):
    workspace.write("t.csv", "quantity,value,use\nX1,500,perhaps\n")
    done = cli("calibrate", "age_structured", *options)
    assert done.code == 2 and cause in done.err and "Steady state" not in done.err
