"""Workbooks of games in continuous time, edited and recalculated."""

import numpy as np
import pytest
from scipy.integrate import quad

from tests.continuous import flow_models as models
from tests.continuous.flow_models import costly_rest, golden_rule
from tests.sheets.test_advice_workbook import saved

SECTIONS = ["paths", "reference_points", "catch_options", "decision_table"]


@pytest.fixture(scope="module")
def linear(written):
    return written(models.linear_fishery(), ["cooperative", "myopic"], None, SECTIONS, {"x": 950})


@pytest.fixture(scope="module")
def edited(written, recalculated, linear):
    costly = written(models.costly_fishery(), ["nash"])[0]
    pollution = written(models.pollution(), ["commitment:c1"])[0]
    files = {
        "dearer": linear[0].edited("dearer", {"in_c": 6, "in_d": 0.08, "what_if_rate": 0.3}),
        "capped": linear[0].edited("capped", {"in_Emax": 15}),
        "fast": costly.edited("fast", {"in_r": 3}),
        "racing": costly.edited("racing", {"in_r": 9}),
        "harmful": pollution.edited("harmful", {"in_s": 0.03}),
    }
    return dict(zip(files, recalculated([*files.values()]), strict=True))


def fished(time, rate):
    """The linear fishery's stock from 950, at a constant harvest rate."""
    growth = 0.5 - rate
    return growth / (0.0005 + (growth / 950 - 0.0005) * np.exp(-growth * time))


def test_steady_states_follow_the_inputs(edited):
    assert edited["dearer"]["cooperative_x"] == pytest.approx(golden_rule(c=6, d=0.08))
    assert edited["dearer"]["myopic_x"] == pytest.approx(300)
    assert edited["capped"]["cooperative_x"] == pytest.approx(700)
    # A map with these rates would have no stable steady state.
    assert edited["fast"]["nash_x"] == pytest.approx(costly_rest(1, r=3))
    assert edited["harmful"]["commitment_c1_P"] == pytest.approx(20 / (0.3 + 0.003 / 0.045))


def test_what_if_integrates_the_flow_or_says_that_it_cannot(edited, linear):
    assert linear[0]["what_if_value"] > 0  # it begins at full effort
    value = quad(lambda t: np.exp(-0.08 * t) * (0.02 * fished(t, 0.3) - 6) * 30, 0, 30)[0]
    assert edited["dearer"]["what_if_value"] == pytest.approx(value, rel=1e-4)
    assert edited["racing"]["what_if_value"] == "not known"


def test_advice_gives_the_catch_of_the_whole_period(linear):
    options = {row["option"]: row for row in linear[1].tables["catch_options"].records}
    at_msy = 0.25 * quad(fished, 0, 1, args=(0.25,))[0]
    assert options["Advice"]["catch"] == pytest.approx(at_msy, rel=1e-4)
    assert options["Advice"]["next stock"] == pytest.approx(fished(1, 0.25), rel=1e-4)
    switch, stock = 0.6899029, golden_rule()
    planned = 0.8 * quad(fished, 0, switch, args=(0.8,))[0]
    planned += (1 - switch) * 0.5 * stock * (1 - stock / 1000)
    assert options["What cooperative takes"]["catch"] == pytest.approx(planned, rel=1e-4)
    decided = linear[1].tables["decision_table"].records[0]
    value = quad(lambda t: np.exp(-0.05 * t) * (0.02 * fished(t, 0.25) - 5) * 25, 0, 30)[0]
    assert decided["present value, base"] == pytest.approx(value, rel=1e-4)


def test_a_zero_rent_reads_0_and_a_closure_that_pays_best_is_named(written, tmp_path):
    book, study = written("clark_munro", ["cooperative", "myopic"], sections=["paths"])
    assert "It is 0 if owner ignores the future" in book.text("Answer")
    assert "earns most takes nothing this year" in saved(study, tmp_path).text("Advice")
