"""The pelagic game against the slides, and against a solve that shares no code with the engine."""

import numpy as np
import pytest
from scipy.optimize import minimize

import fishwars
from fishwars.analyses.calibrate import solve as calibration
from fishwars.analyses.calibrate.anchor import Anchor
from fishwars.io.workspace import find_model
from tests.claims.errata_page import assert_the_errata_agree

SPECIES, COUNTRIES = ("herring", "mackerel", "whiting"), ("NO", "UK", "ICE")
REVENUES = {
    "cooperative": (478, 12, -11),
    "stackelberg:UK+ICE": (36, 10, 0.2),
    "stackelberg:NO+ICE": (42, 7, 0.8),
    "stackelberg:NO+UK": (143, 1, 0.3),
    "myopic": (40, 7, 1),
}
HARVESTS_AND_STOCKS = {
    "cooperative": [(0, 0, 354, 2854), (2935, 0, 0, 15546), (0, 479, 0, 1979)],
    "myopic": [(1046, 101, 173, 6603), (654, 288, 0, 3231), (0, 201, 205, 1126)],
}
DEFAULTS = find_model("pelagic").scenario()


@pytest.fixture(scope="module")
def found():
    return fishwars.coalitions("pelagic", jobs=1, time_limit=600)


@pytest.fixture(scope="module")
def structures(found):
    return {structure.regime: structure for structure in found.structures}


def test_the_printed_revenues_stocks_and_harvests(structures):
    for regime, printed in REVENUES.items():
        payoffs = list(structures[regime].payoffs.values())
        assert payoffs == pytest.approx(printed, abs=0.6, rel=0.02)
    for regime, table in HARVESTS_AND_STOCKS.items():
        for i, printed in zip(SPECIES, table, strict=True):
            names = [*(f"h_{i}_{k}" for k in COUNTRIES), f"S_{i}"]
            assert [structures[regime].values[n] for n in names] == pytest.approx(printed, rel=0.01)


def test_the_ten_stability_rows(found):
    assert found.basis == "steady state"
    assert [("+".join(r.coalition), r.internal, r.external) for r in found.stability] == [
        ("NO+UK+ICE", False, True),
        ("NO+UK", False, True),
        ("ICE", True, False),
        ("NO+ICE", False, False),
        ("UK", True, False),
        ("UK+ICE", False, False),
        ("NO", True, True),
        ("NO", True, True),
        ("UK", True, False),
        ("ICE", True, False),
    ]


def best_rest(members):
    """Undiscounted, a leader picks the escapements that pay most for ever."""
    given = DEFAULTS.parameters
    r = np.array([given[f"r_{i}"] for i in SPECIES])
    p, beta = (
        np.array([[given[f"{name}_{i}_{k}"] for k in COUNTRIES] for i in SPECIES])
        for name in ("p", "beta")
    )
    inside = np.array([k in members for k in COUNTRIES])

    def catch(X):
        outsider = np.maximum(0, X[:, None] ** 2 * p / beta - X[:, None])[:, ~inside].sum(axis=1)
        return r * X * (1 - X.sum() / given["K"]) - outsider

    def loss(x):
        return -catch(1e3 * x) @ (p - beta / (1e3 * x[:, None]))[:, inside].max(axis=1)

    floors = (2.5, 1e-3, 1.5) if inside.all() else (1e-3,) * 3
    answers = (
        minimize(
            loss,
            start,
            method="SLSQP",
            bounds=[(floor, 27) for floor in floors],
            constraints={"type": "ineq", "fun": lambda x: catch(1e3 * x) / 100},
            options={"ftol": 1e-12},
        )
        for start in np.random.default_rng(0).uniform(0.1, 9, (15, 3))
    )
    return max(-answer.fun for answer in answers if catch(1e3 * answer.x).min() > -1e-5)


def test_each_coalition_earns_the_most_that_any_steady_state_pays(found):
    for structure in found.structures[:-1]:
        members = structure.coalitions[0]
        earned = sum(structure.payoffs[k] for k in members)
        assert earned == pytest.approx(best_rest(members), rel=1e-5)
        assert structure.starts_agreeing >= 1


def test_the_defaults_are_what_the_calibration_gives(found, monkeypatch):
    def followed(self, scenario, regimes, where):
        """In place of nine more full searches: the defaults' steady states, moved there."""
        assert where != "starting values" or "stackelberg:NO+ICE" not in map(str, regimes)
        states = {regime: fishwars.steady("pelagic", regime=regime)[0] for regime in regimes}
        return {r: Anchor.of(DEFAULTS, r, s, 600).moved(scenario, 600) for r, s in states.items()}

    monkeypatch.setattr(calibration._Search, "__call__", followed)
    again = fishwars.calibrate(
        "pelagic", "K,r_*,p_*,beta_*", inputs="pelagic_guess.csv", targets="pelagic_targets.csv"
    )
    assert again.met and len(again.estimates) == 22
    assert DEFAULTS.parameters | again.estimates == pytest.approx(DEFAULTS.parameters, rel=1e-5)
    assert {t.regime for t in again.targets if not t.fitted} == {"stackelberg:NO+ICE"}
    shipped = fishwars.read_table("pelagic_recovered.csv", ["name", "note"], text=["name", "note"])
    assert set(shipped.name[shipped.note.str.startswith("not")]) == set(again.unidentified)


def test_the_slides_claims(found):
    checked = fishwars.check("pelagic")
    verdicts = {claim.id: claim.verdict for claim in checked}
    assert verdicts["Coop.payoff.NO"] == verdicts["tenfold"] == "undecided"  # fitted
    assert verdicts["Ice+NO.payoff.NO"] == verdicts["competition"] == "holds"
    assert [v for id, v in verdicts.items() if id.startswith("stability")] == ["holds"] * 10
    assert verdicts["reply.harvest"] in ("proved", "holds")
    assert verdicts["reply.effort"] == "proved"
    assert verdicts["most_realistic"] == "undecided"
    assert verdicts["payments.needed"] == "refuted"
    assert_the_errata_agree("pelagic", checked)


def test_other_shapes_and_discounting():
    shape = {"species": "cod", "countries": 1, "floors": False, "delta": 0.05}
    scenario = find_model("pelagic").scenario(shape)
    K, r, p, beta = (scenario.parameters[n] for n in ("K", "r_cod", "p_cod_NO", "beta_cod_NO"))
    X = fishwars.steady("pelagic", set=shape)[0].values["X_cod"]
    S = X + r * X * (1 - X / K)
    assert 1.05 * (p - beta * S / X**2) == pytest.approx((p - beta / X) * (1 + r - 2 * r * X / K))
    larger = find_model("pelagic").scenario({"species": 4, "countries": 5}).game
    assert (len(larger.states), len(larger.controls)) == (4, 20)


def test_an_open_loop_steady_state_is_beaten_against_fixed_catches():
    (state,) = fishwars.steady("pelagic", regime="nash:NO+UK")
    assert state.second_order["NO+UK"].verdict == "not a maximum"
    given, values = DEFAULTS.parameters, state.values

    def earned(mackerel):
        """Norway keeps up another escapement of mackerel; the UK holds the other two."""
        X = {i: values[f"X_{i}"] for i in SPECIES} | {"mackerel": mackerel}
        room = 1 - sum(X.values()) / given["K"]
        return sum(
            (given[f"r_{i}"] * X[i] * room - values[f"h_{i}_ICE"])
            * (given[f"p_{i}_{k}"] - given[f"beta_{i}_{k}"] / X[i])
            for i, k in zip(SPECIES, ("UK", "NO", "UK"), strict=True)
        )

    less, same, more = (earned(share * values["X_mackerel"]) for share in (0.9, 1, 1.1))
    assert same == pytest.approx(state.payoffs["NO"] + state.payoffs["UK"])
    assert min(less, more) > same + 0.1
