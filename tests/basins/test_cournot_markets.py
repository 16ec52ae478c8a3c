"""The Cournot fishery against figures from independent solves of its equations."""

import numpy as np
import pytest

import fishwars
from derivations.cournot_markets._interior import interior
from derivations.cournot_markets._paper import MODEL, PANELS, WINDOW, Panel, figure_4_contacts
from derivations.cournot_markets._stability import equilibrium, existence_case
from fishwars import maps
from models.cournot_markets import build
from tests.claims.errata_page import assert_the_errata_agree


@pytest.mark.parametrize(
    ("figure", "equilibria", "share"),
    [
        ("2a", [0.6, 1.66667], 0.308),
        ("2b", [1, 1.4], 0.068),
        ("2c", [1, 1.4], 0.007),
        ("2d", [1, 1.4], 0.146),
        ("3a", [1.52214], 0.215),
        ("3b", [1.52214], 0.003),
        ("4a", [1.5], 0.206),
        ("4b", [1.47783], 0.183),
        ("4c", [1.46376], 0.082),
        ("5", [1.51846], 0.171),
        ("6a", [2.0337], 0.558),
        ("6b", [1.71857], 0.298),
    ],
)
def test_equilibria_and_shares(figure, equilibria, share):
    panel = PANELS[figure]
    found = [fixed.point[0] for fixed in panel.equilibria]
    assert found[-len(equilibria) :] == pytest.approx(equilibria, abs=6e-6)
    assert panel.basins.shares["feasible"] == pytest.approx(share, abs=1e-3)
    assert panel.basins.shares["undecided"] == 0


def test_holes_and_then_pieces():
    whole, holed, broken = (PANELS[figure].basins for figure in ("4a", "4b", "4c"))
    assert (whole.pieces, whole.holes, holed.pieces, broken.holes) == (1, 0, 1, 0)
    assert min(holed.holes, broken.pieces) > 1
    first, second = figure_4_contacts()
    assert 1.75 > first.at > 1.725 > second.at > 1.71
    assert first.what == "holes appear"
    assert second.what.startswith("pieces appear")
    before, after = (Panel(6, 2, first.at + shift, 0.3).basins for shift in (5e-5, -5e-5))
    assert before.holes == 0 < after.holes


def test_figure_5_has_a_stable_cycle():
    (cycle,) = (end for end in PANELS["5"].basins.attractors if end.fate == "other")
    found = PANELS["5"].basins
    row, column = np.argwhere(found.labels == 2)[0]
    orbit = [(found.centres["X"][column], found.centres["Xe"][row])]
    for _ in range(100_000):
        X, Xe = orbit[-1]
        orbit.append((X * (4 - X) - 22 * Xe / (3 * Xe + 4 * 2.5735), 0.3 * X + 0.7 * Xe))
    gaps = np.abs(np.array(orbit[-2:-200:-1]) - orbit[-1]).max(axis=1)
    assert cycle.period == 1 + np.argmax(gaps < 1e-9) > 1


@pytest.mark.parametrize(
    ("figure", "case", "weight"), [("2b", "iii", 0.2778), ("3a", "ii", 0.6436)]
)
def test_neimark_sacker_is_subcritical(figure, case, weight):
    found = equilibrium(PANELS[figure].settings, PANELS[figure].equilibria[-1])
    assert (found.case, found.critical_weight) == (case, pytest.approx(weight, abs=5e-5))
    coefficient = found.lyapunov_coefficient("myopic", {})
    # Just on the stable side, the normal form predicts the area within the repelling curve.
    near = found.critical_weight + (1e-3 if case == "iii" else -1e-3)
    options = {"regime": "myopic", "set": PANELS[figure].settings | {"lambda": near}}
    window = dict.fromkeys(WINDOW, (found.X - 0.05, found.X + 0.05))
    basin = fishwars.basins(MODEL, window=window, grid=60, steps=10**6, **options)
    jacobian = maps.map_of(MODEL, window=window, **options).jacobian(np.full(2, found.X))
    values, vectors = np.linalg.eig(jacobian)
    stretch = 4 * abs(np.linalg.det([vectors[:, 0].real, vectors[:, 0].imag]))
    area = np.pi * stretch * (1 - abs(values[0])) / coefficient
    assert basin.shares["feasible"] * 0.01 == pytest.approx(area, rel=0.05)


@pytest.mark.parametrize(
    ("settings", "case"),
    [
        ({"gamma1": 0.6, "gamma2": 0.6}, "iA"),
        ({"a1": 6, "a2": 6, "gamma1": 1.5, "gamma2": 1.5}, "iB"),
        ({}, "iC"),
        ({"beta": 9}, "ii"),
        ({"gamma1": 1.6, "gamma2": 1.6}, "iiiA"),
        ({"gamma1": 1.6, "gamma2": 1.6, "beta": 9}, "iiiB"),
        ({"gamma1": 2, "gamma2": 2}, "iv"),
    ],
)
def test_cases_of_proposition_3_1(settings, case):
    game = build()
    parameters = fishwars.Scenario.of(game, settings).parameters
    assert existence_case(interior(game, "myopic"), parameters) == case


@pytest.mark.parametrize("regime", ["myopic", "cooperative"])
def test_derived_harvests_match_gekko_for_unequal_players_and_markets(regime):
    game = build(players=3, markets=4)
    settings = {"gamma1": 2, "gamma3": 1.4, "a2": 5.1, "a4": 4.6, "b1": 1.5, "b3": 2.6}
    formulas = interior(game, regime).values(fishwars.Scenario.of(game, settings).parameters, 1.5)
    solved = fishwars.path(game, regime=regime, set=settings, periods=1, finite=True)
    names = ["H", "h1", "h2", "h3", "s1", "s4", *(game.controls if regime == "myopic" else ())]
    assert solved.solver == "gekko"
    assert [solved.values[n][0] for n in names] == pytest.approx([formulas[n] for n in names])


def test_verdicts():
    """The refuted ones are the errata; none is left undecided."""
    found = fishwars.check(MODEL)
    errata = {
        *("appendix2.preimages", "prop4.1.zero", "fig2b.slope", "fig2c.caption", "fig4a.C"),
        *("fig4a.slope", "fig5.X", "fig6b.X", "fig6b.growth"),
    }
    numerical = ("fig", "prop", "section", "subcritical")
    assert len(found) == 102
    assert {each.id: each.verdict for each in found} == {
        each.id: "holds" if each.id.startswith(numerical) else "proved" for each in found
    } | dict.fromkeys(errata, "refuted")
    assert_the_errata_agree(MODEL, found)
    assert float(found["fig2b.slope"].corrected) == pytest.approx(0.48)
    assert float(found["fig6b.growth"].corrected) == pytest.approx(3 - 2 * 1.71857, abs=2e-5)


def test_twenty_players_in_ten_markets():
    settings = {"players": 20, "markets": 10} | {f"gamma{k}": 20 for k in range(1, 21)}
    map = maps.map_of(MODEL, regime="myopic", set=settings, window=WINDOW)
    f = 20 / (1 + 2 * 5 * 20 / 1.3)
    assert map([2, 1.3])[0] == pytest.approx(4 - 24 * f / (1 + f))
