"""The study and its claims, as users get them."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fishwars
from tests.claims.errata_page import assert_the_errata_agree

COD = Path(__file__).resolve().parents[3] / "shared" / "data" / "cod_at_age_2021.csv"


@pytest.fixture(scope="module")
def study():
    return fishwars.run("size_structured", out=None)


def column(study, table, name):
    return [row[name] for row in study.tables[table].rows()]


def test_the_study_is_whole(study):
    assert not study.failures
    assert list(study.figures) == [f"figure{number}" for number in range(1, 6)]
    assert study.tables["knife_edge"].columns == ["N", "s0", "f", "profit"]
    assert column(study, "knife_edge", "N") == list(range(1, 9))
    assert column(study, "knife_edge", "profit")[3] == approx(0.0662, abs=5e-5)
    assert study.tables["quotas"].columns == ["instrument", "price", "s0", "profit"]
    profits = dict(
        zip(*(column(study, "quotas", c) for c in ("instrument", "profit")), strict=True)
    )
    # With a constant price, weight and value are the same thing.
    expected = {
        "none": 0,
        "value": 0.4297,
        "weight": 0.4297,
        "number": 0.8990,
        "first_best": 0.9954,
    }
    assert profits == approx(expected, abs=5e-5)


def test_gekko_agrees_with_the_conditions(study):
    assert max(column(study, "knife_edge_gekko", "gap")) < 1e-6
    assert column(study, "control_mesh", "order")[1:] == approx([2, 2, 2], abs=0.1)
    assert column(study, "control_mesh", "error")[-1] < 1e-5


def test_the_models_own_path_is_the_control_problem(study):
    mesh = study.tables["control_mesh"].rows()[0]
    first = mesh["s0"] - 2 * mesh["ds"]
    start = {"s": first, "n": np.exp(-0.2 * first)}
    path = fishwars.path("size_structured", 8, finite=True, set={"ds": mesh["ds"]}, start=start)
    assert path.present_values["owner"] == approx(mesh["profit"], rel=1e-6)


def test_the_best_reply_is_flat_and_then_undercuts(study):
    nash = column(study, "knife_edge", "s0")[1]
    for row in study.tables["best_reply"].rows():
        if row["rival_s0"] <= nash:
            assert (row["branch"], row["s0"]) == ("B", approx(nash, rel=1e-5))
        else:
            assert row["branch"] == "A" and nash < row["s0"] < row["rival_s0"]


def test_verdicts(study):
    verdicts = {claim.id: claim.verdict for claim in study.claims}
    true = "proposition1 proposition2 proposition2.unique eq5 one_nth ranking blessing.table1"
    true += " quotas.second_best quotas.with_gear table1.c0.3.N1.s0 table1.c3.N4.profit"
    true += " surplus size_falls.rivals blessing ranking.knife_edge quotas.end"
    false = "symmetric footnote8 size_falls"
    false += " quotas.worthless inviable.c0.03 inviable.c0.3 inviable.c3 table1.c0.3.N2.f"
    assert {verdicts[id] for id in true.split()} <= {"proved", "holds"}
    assert {verdicts[id] for id in false.split()} == {"refuted"}
    assert sum(id.startswith("table1.") for id in verdicts) == 49
    assert_the_errata_agree("size_structured", study.claims)


@pytest.mark.skipif(not COD.is_file(), reason="the cod data are not in ../shared/data")
def test_cod_weights_at_age():
    settings = {"weight": str(COD), "weight_column": "stock_weight_kg", "where": "year=2020"}
    cod = fishwars.run("size_structured", set=settings, out=None)
    assert not cod.failures
    (cohort,) = cod.tables["cohort"].rows()
    assert (cohort["least_size"], cohort["integrals"]) == (3, "quadrature")
    assert 10 < cohort["smax"] < 11
    assert cohort["xmax"] == approx(7.673 * np.exp(-2), rel=0.01)
    none, value, _, number, best = column(cod, "quotas", "profit")
    assert 0 == none < value < number < best


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("m=0", "no peak"),
        ("R=0", "zero at every size"),
        ("weight=exp(s/4)", "no peak"),
        ("weight=s - 1", "not negative"),
        ("weight=1/(s - 3.14159)^2", "pole"),
        ("weight=powr", "weight must be power, bertalanffy"),
        ("where=year=2020", "no table"),
        ("c=0", "effort is free"),
        ("N=2.5", "whole number"),
    ],
)
def test_named_refusals(workspace, cli, setting, message):
    outcome = cli("run", "size_structured", "--set", setting)
    assert outcome.code == 2 and message in outcome.err and ".py" not in outcome.err


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("age,weight\n1,1\n1,2\n2,3\n", "age 1 more than once"),
        ("age,length,weight\n1,5,1\n2,9,3\n", "size_column"),
        ("age,weight\n1,1\n", "2 to 200 rows"),
        ("age,weight\n1,1\n2,-3\n", "negative weight"),
    ],
)
def test_bad_tables_are_refused(workspace, cli, table, message):
    workspace.write("fish.csv", table)
    outcome = cli("run", "size_structured", "--set", "weight=fish.csv")
    assert outcome.code == 2 and message in outcome.err
