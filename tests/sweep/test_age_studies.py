"""The age model's numerical studies, and the model with bycatch."""

import math

import numpy as np
import pytest

from derivations.age_structured import equilibria, organising
from derivations.age_structured._bimatrix import Bimatrix
from derivations.age_structured._plane import Plane
from derivations.age_structured._reactions import reaction
from derivations.age_structured._variants import working_paper
from fishwars import StudyDraft, steady
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.numerics.clock import Deadline
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System


@pytest.fixture
def study():
    model = find_model("age_structured")
    return StudyDraft(model, model.scenario(), {}, [], 120)


def test_the_constraints_cross_at_the_steady_states(study):
    plane = Plane(study.game, study.parameters)
    assert plane.rest(0, 0) == pytest.approx((723.53, 1688.24), abs=0.005)
    assert plane.rest(7.0578, 24.7765) == pytest.approx((614.0702, 766.7780), abs=0.002)


def test_each_myopic_panel_shows_its_own_case(study):
    study.regimes = ["myopic"]
    equilibria.contribute(study)
    rows = study.tables["myopic_cases"].rows()
    assert [(row["E1"] > 0, row["E2"] > 0) for row in rows] == [(1, 1), (1, 0), (0, 1)]


@pytest.mark.parametrize(
    ("fleet", "given", "reply"), [(1, 11.2614, 24.1937), (2, 24.1937, 11.2614)]
)
def test_reactions_cross_at_open_loop_nash(study, fleet, given, reply):
    middle = reaction(study.game, study.parameters, fleet, 2 * given)[20]
    assert middle[f"E{fleet}"] == pytest.approx(reply, abs=2e-4)


def symmetric(both, temptation, alone, neither):
    own = np.array([[both, alone], [temptation, neither]], dtype=float)
    return Bimatrix(np.stack([own, own.T], axis=2))


@pytest.mark.parametrize(
    ("payoffs", "kind", "equilibria"),
    [
        ((3, 5, 0, 1), "prisoner", [(0, 0)]),
        ((3, 5, 1, 0), "chicken", [(1, 0), (0, 1), (1 / 3, 1 / 3)]),
        ((4, 3, 0, 3), "stag hunt", [(1, 1), (0, 0), (0.75, 0.75)]),
        ((4, 3, 2, 1), "harmony", [(1, 1)]),
        ((1, 3, 0, 2), "deadlock", [(0, 0)]),
        ((1, 1, 1, 1), "degenerate", [(1, 1), (1, 0), (0, 1), (0, 0)]),
    ],
)
def test_kinds_of_game(payoffs, kind, equilibria):
    game = symmetric(*payoffs)
    assert game.kind.startswith(kind)
    assert np.array(game.equilibria) == pytest.approx(np.array(equilibria))


def test_each_mixes_to_leave_the_other_indifferent():
    game = Bimatrix(np.array([[[2, 1], [0, 0]], [[0, 0], [1, 3]]], dtype=float))
    assert game.equilibria[-1] == pytest.approx((0.75, 1 / 3))


def test_organising_and_side_payments(study, monkeypatch):
    earned = organising._earned
    monkeypatch.setattr(organising, "_earned", lambda s, _, regime: earned(s, "steady", regime))
    organising.contribute(study)
    matrix = study.tables["organising"].rows()[:4]
    assert [row["payoff fleet2"] for row in matrix] == pytest.approx(
        [44.582, 7.688, 2.259, 1.210], abs=1e-3
    )
    assert [row["equilibrium"] for row in matrix] == [True, False, False, False]
    nash = study.tables["side_payments"].rows()[0]
    assert (nash["least payment"], nash["greatest payment"]) == pytest.approx(
        (319.525 - 163.775, 257.059 - 44.582), abs=2e-3
    )


def test_the_working_papers_scenario():
    given = working_paper()
    assert (given["alpha2"], given["q1"], len(given)) == (1.5, 0.5, 14)


def test_without_bycatch_it_is_the_selective_model():
    values = steady("age_bycatch", regime="myopic")[0].values
    assert [values[n] for n in ("X1", "X2", "B1", "B2")] == pytest.approx([488.8194, 350, 0, 0])


def test_bycatch_is_landed_and_escapement_stays_non_negative():
    state = steady("age_bycatch", regime="myopic", set={"qb1": 0.02, "qb2": 0.01})[0]
    X1, X2, E1, E2 = (state.values[name] for name in ("X1", "X2", "E1", "E2"))
    young = X1 * (math.exp(-0.03 * E1) + math.exp(-0.01 * E2) - 1)
    old = X2 * (math.exp(-0.01 * E2) + math.exp(-0.02 * E1) - 1)
    assert min(young, old) >= -1e-9 and 0.7 * (young + old) == pytest.approx(X2)
    landed = 2 * X1 * (1 - math.exp(-0.03 * E1)) + 3 * X2 * (1 - math.exp(-0.02 * E1))
    assert state.payoffs["fleet1"] == pytest.approx(landed - 10 * E1)


@pytest.mark.parametrize(("cost", "isolated"), [(10, True), (0, False)])
def test_identical_fleets_have_a_continuum_only_if_effort_is_free(cost, isolated):
    given = working_paper() | {"qb1": 0.5, "qb2": 0.5, "c1": cost, "c2": cost}
    scenario = find_model("age_bycatch").scenario(given)
    system = System(scenario, Regime.parse("cooperative"), Deadline())
    fished = max(search_steady_states(system).found, key=lambda rest: rest.point[0])
    assert fished.isolated == isolated
    if isolated:
        # The same catch by unequal efforts costs more, so no line of optima passes through it.
        E1, E2 = fished.point[system.index.controls]
        other = -2 * math.log(2 * math.exp(-E1 / 2) - math.exp(-0.8 * E1 / 2))
        assert pytest.approx(E2) == E1 and 0.8 * E1 + other > E1 + E2
