"""Flows that are integrated forwards: myopic play, basins, maps and fits."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import fishwars
from fishwars import Game, InputError, Regime, Scenario, maps
from fishwars.numerics.clock import Deadline
from fishwars.solvers.myopic_flow import myopic_flow
from fishwars.solvers.system import System
from tests.continuous import flow_models as models


def myopic(game, **start):
    return myopic_flow(System(Scenario.of(game, None, start), Regime("myopic"), Deadline(600)))


def logistic(x, rate, crowding, time):
    return rate / (crowding + (rate / x - crowding) * np.exp(-rate * time))


def test_open_access_slides_at_zero_rent():
    course = myopic(models.linear_fishery(), x=950)
    growth = 0.5 - 0.01 * 80
    arrival = np.log(250 * (growth - 0.5 * 0.95) / (950 * (growth - 0.5 * 0.25))) / growth
    assert course.switches == [(pytest.approx(arrival, rel=1e-8), "E <= Emax stops binding")]
    early, late = course.at([1.0, 9.0])[:, :2]
    assert early == pytest.approx([logistic(950, growth, 0.5 / 1000, 1.0), 80], rel=1e-8)
    assert late == pytest.approx([250, 37.5], rel=1e-8)


def test_myopic_values_include_the_tail_and_end_with_exhaustion():
    # With e = 10 each, P = 200 - 180 exp(-k t).
    damage = 0.01 * (200**2 / 0.05 - 2 * 200 * 180 / 0.15 + 180**2 / 0.25)
    assert myopic(models.pollution()).present_values == pytest.approx([1000 - damage] * 2, rel=1e-8)
    mine = myopic(models.mine())
    assert mine.extinct and mine.end == pytest.approx(5, rel=1e-9)
    assert mine.present_values == pytest.approx([800 * (1 - np.exp(-0.5))], rel=1e-8)


def test_zero_rent_is_held_while_it_moves_with_time():
    game = Game()
    n, f = game.state("n", initial=1, lower=0), game.control("f", player="a", lower=0, upper=1)
    game.motion(n, -(0.2 + f) * n)
    game.payoff("a", (game.time * n - 0.3) * f)
    game.discount(rate=0)
    found = fishwars.path(game, 6, finite=True, regime="myopic")
    assert found.values["n"][4] == pytest.approx(0.3 / 4)
    assert found.values["f"][4] == pytest.approx(1 / 4 - 0.2)
    assert found.switches[-1].at == pytest.approx(5)


def test_the_myopic_cannot_keep_a_floor():
    game = models.costly_fishery()
    game.constraint(game["x"] >= 200)
    found = fishwars.steady(game, regime="myopic")
    assert (found.status, found.fate) == ("none exists", "unknown")
    assert "breaks x >= 200, which only the far-sighted can keep" in " ".join(found.notes)


def depensation(rate):
    game = Game()
    x, r = game.state("x", initial=0.9, lower=0), game.parameter("r", rate)
    game.motion(x, r * x * (x - 0.3) * (1 - x))
    return game


@pytest.mark.parametrize("rate", [0.002, 40])
def test_a_threshold_parts_the_basins_in_any_unit_of_time(rate):
    """At the rate 40, x + dx/dt would be chaotic."""
    found = fishwars.basins(depensation(rate), window={"x": (0, 1.5)}, grid=50)
    assert found.shares == pytest.approx(
        {"feasible": 0.8, "extinct": 0.2, "other": 0, "undecided": 0}
    )
    assert found.steady_state == pytest.approx({"x": 1})
    assert found.attractors[0].lyapunov_exponent == pytest.approx(-0.7 * rate)
    assert found.attractors[0].contraction_proved


def test_a_map_is_the_flow_over_one_unit_of_time():
    flow = maps.map_of(models.costly_fishery(r=3), regime="myopic", window={"x": (1, 1000)})
    rate, step = 3 - 1 / 3, 1e-3
    assert flow([300.0]) == pytest.approx([logistic(300, rate, 0.003, 1)], rel=1e-9)
    slope = np.diff(logistic(300 + np.array([-step, step]), rate, 0.003, 1))[0] / (2 * step)
    assert flow.jacobian(np.array([[300.0]]))[0, 0, 0] == pytest.approx(slope, rel=1e-6)
    rest = maps.fixed_points(flow)[-1]
    assert rest.point == pytest.approx([rate / 0.003]) and rest.stable
    assert rest.eigenvalues == pytest.approx([np.exp(-rate)])


def test_open_access_has_a_basin_although_its_flow_jumps():
    found = fishwars.basins(
        models.linear_fishery(), regime="myopic", window={"x": (0, 1200)}, grid=40
    )
    assert found.shares["feasible"] == 1 and found.steady_state == pytest.approx({"x": 250})


def predation(capacity):
    """Rosenzweig and MacArthur's model, which has a limit cycle for capacities above 3."""
    game = Game()
    x, y = (game.state(name, initial=1, lower=0) for name in "xy")
    K = game.parameter("K", capacity)
    game.motion(x, x * (1 - x / K) - x * y / (1 + x))
    game.motion(y, 2 * x * y / (1 + x) - y)
    return game


def test_a_limit_cycle_is_called_a_cycle():
    window = {"x": (0.1, 3), "y": (0.1, 3)}
    cycling = fishwars.basins(predation(4), window=window, grid=8)
    assert [(end.kind, end.share) for end in cycling.attractors] == [("cycle", 1)]
    diagram = maps.orbit_diagram(predation(4), {"K": (2, 4)}, window=window, values=2, steps=400)
    assert diagram.fates == ("steady", "cycling or unsettled")
    assert diagram.points[0, -1] == pytest.approx([1, 1], rel=1e-5)
    with pytest.raises(InputError, match="continuous time"):
        maps.critical_curves(maps.map_of(predation(2), window=window))


def test_a_fit_recovers_the_parameters_of_a_flow(tmp_path):
    game = Game()
    r, K = game.parameter("r", 0.5, lower=0), game.parameter("K", 1400, lower=0)
    q = game.parameter("q", 0.02, lower=0)
    x, catch = game.state("x", initial=K, lower=0), game.control("catch", player="fleet", lower=0)
    game.output("cpue", q * x)
    game.motion(x, r * x * (1 - x / K) - catch)
    game.payoff("fleet", sp.log(catch))
    game.discount(rate=0.05)
    rows, stock = ["year,catch,cpue"], 1000.0
    for year, taken in enumerate([50, 120, 200, 260, 280, 260, 200, 120, 60, 60, 100, 150], 2000):
        rows.append(f"{year},{taken},{0.01 * stock * (1 + 1e-5 * (-1) ** year)}")
        rate = lambda _, x, taken=taken: 0.8 * x * (1 - x / 1000) - taken  # noqa: E731
        stock = solve_ivp(rate, (0, 1), [stock], rtol=1e-12).y[0, -1].item()
    (tmp_path / "data.csv").write_text("\n".join(rows), encoding="utf-8")
    fitted = fishwars.fit(game, tmp_path / "data.csv")
    found = {name: fitted.estimates[name] for name in "rKq"}
    assert found == pytest.approx({"r": 0.8, "K": 1000, "q": 0.01}, rel=1e-3)
