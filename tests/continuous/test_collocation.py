"""Paths in continuous time, against closed forms and figures that were computed independently."""

import json
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad, solve_bvp, solve_ivp
from scipy.optimize import brentq, minimize
from scipy.special import lambertw

import fishwars
from fishwars import Game, InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.solvers.collocation import optimality, refinement
from fishwars.symbolic.lagrangian import derive_conditions
from fishwars.symbolic.singular import singular_arc
from tests.continuous import flow_models as models


def solved(game, until=10, **options):
    path = fishwars.path(game, until, **{"solver": "newton", "time_limit": 600} | options)
    assert path.residual <= 1e-8
    return path


def near(value, tolerance=1e-7):
    return pytest.approx(value, rel=tolerance)


def value(path):
    return next(iter(path.present_values.values()))


def switches(path):
    return [switch.at for switch in path.switches]


def one_state(motion, payoff, start, rate, upper=None):
    game = Game()
    x = game.state("x", initial=start, lower=0)
    u = game.control("u", player="owner", lower=0, upper=upper)
    game.motion(x, motion(x, u))
    game.payoff("owner", payoff(x, u, game))
    game.discount(rate=rate)
    return game


def most_rapid_approach(x0, r=0.5, K=1000, p=2, q=0.01, c=5, d=0.05, Emax=80):
    """The golden rule, the time at which it is reached, and the value."""
    z = c / (p * q * K)
    m = z + 1 - d / r
    golden = K / 4 * (m + np.sqrt(m * m + 8 * z * d / r))
    effort = Emax * (x0 > golden)
    g = r - q * effort
    time = np.log(golden * (g - r * x0 / K) / (x0 * (g - r * golden / K))) / g

    def profit(t):
        x = g * x0 / (r * x0 / K + (g - r * x0 / K) * np.exp(-g * t))
        return np.exp(-d * t) * (p * q * x - c) * effort

    rent = (p - c / (q * golden)) * r * golden * (1 - golden / K)
    return golden, time, quad(profit, 0, time, epsrel=1e-11)[0] + np.exp(-d * time) * rent / d


@pytest.mark.parametrize(
    ("start", "changes", "solver"),
    [
        (200, {}, "gekko"),
        (950, {}, "newton"),
        (596, {}, "newton"),  # all but on the singular arc
        (950, {"Emax": 21}, "newton"),
        (4e4, {"K": 3e6, "r": 0.08, "q": 1e-3, "c": 900, "d": 0.02, "Emax": 500}, "newton"),
    ],
)
def test_the_linear_fishery_takes_the_most_rapid_approach(start, changes, solver):
    golden, time, worth = most_rapid_approach(start, **changes)
    game = models.linear_fishery(**changes)
    path = solved(game, 2 * time, step=time / 4.5, start={"x": start}, solver=solver)
    assert switches(path) == near([time]) and value(path) == near(worth)
    assert path.values["x"][5:] == near([golden] * 4, 1e-9)
    assert set(path.values["E"][:5]) == {changes.get("Emax", 80) * (start > golden)}
    assert np.ptp(path.values["E"][5:]) < 1e-7  # no chatter
    assert (path.solver, path.optimality) == (solver, "grid")


def test_the_singular_arc_is_derived():
    game = models.linear_fishery()
    conditions = derive_conditions(game, Regime.parse("cooperative"))
    numbers = {game[name]: parameter.default for name, parameter in game.parameters.items()}
    rows = [row.subs(numbers) for row in singular_arc(conditions, game["E"])]
    unknowns = game["x"], conditions.shadow_prices[0].later, game["E"]
    root = [float(each) for each in sp.nsolve(rows, unknowns, (600, 1, 20))]
    assert root == near([595.97407, 1.1610373, 20.201297])


def test_a_rival_holds_the_stock_where_it_breaks_even():
    capped = models.linear_fishery()
    capped.constraint(capped["x"] <= 450)
    led = solved(models.linear_fishery(rival=9), regime="stackelberg:owner")
    for path in (solved(capped), led):
        assert switches(path) == near([2.3712473]) and value(path) == near(1954.0321)
        assert path.values["x"][-1] == near(450)
    with pytest.raises(SolveError, match="no state can jump"):
        solved(capped, start={"x": 500})


def test_linear_rivals_share_a_singular_arc():
    def excess(x):  # of the efforts that keep each indifferent, over those that the stock bears
        margins = 4 - (5 + 9) / (0.01 * x)
        return margins * (0.05 + 0.5 * x / 1000) / 2 - 0.5 * (1 - x / 1000)

    rest, path = brentq(excess, 450, 600), solved(models.linear_fishery(rival=9), regime="nash")
    assert path.values["x"][-1] == near(rest)
    assert switches(path) == near([2 * np.log(rest * 800 / (200 * (1000 - rest)))])


@pytest.mark.parametrize(
    ("regime", "start", "catch", "worth", "times"),
    [
        ("cooperative", 300, 13.479252, 649.88662, []),
        ("cooperative", 1000, 116.03944, 807.90916, []),
        ("cooperative", 100, 0, 549.79676, [1.7699949]),
        ("nash", 300, 17.139626, 645.24627, []),
        ("nash", 1000, 127.57293, 802.53819, []),
    ],
)
def test_the_fishery_with_a_rising_cost(regime, start, catch, worth, times):
    solver = "gekko" if start == 1000 else "newton"
    path = solved(models.costly_fishery(), regime=regime, start={"x": start}, solver=solver)
    assert path.values["h1"][0] == near(catch) and value(path) == near(worth)
    assert switches(path) == near(times)
    assert (path.solver, path.optimality) == (solver, "global")


def test_a_bloc_plays_as_one():
    """Two of three countries count each other's damage, so the three costates sum to five."""
    path = solved(models.pollution(3), 200, step=199, regime="nash:c1+c2")
    assert path.values["P"][-1] == near(3 * 10 * 0.15 / (0.1 * 0.15 + 5 * 0.02))


@pytest.mark.parametrize(
    ("in_efforts", "regime", "first", "stock", "worth"),
    [
        (False, "cooperative", 0.675, 3.4931748, -2.9472924),
        (False, "nash", 0.675, 3.4931748, -2.9472924),
        (True, "nash", 0.45, 1.8800645, -9.0843488),
    ],
)
def test_the_fish_war(in_efforts, regime, first, stock, worth):
    path = solved(models.fish_war(in_efforts), regime=regime)
    found = path.values["h1"][0], path.values["x"][2], value(path)
    assert found == near((first, stock, worth), 1e-6)
    assert path.on_continuum == (regime == "nash" and not in_efforts)


@pytest.mark.parametrize(
    ("regime", "emissions", "values"),
    [
        ("cooperative", [2.645559] * 2, [137.07864] * 2),
        ("nash", [4.6419464] * 2, [44.704136] * 2),
        ("commitment:c1", [6.1699995, 3.9812899], [148.92211, -397.16794]),
    ],
)
def test_shared_pollution(regime, emissions, values):
    path = solved(models.pollution(), regime=regime, solver="gekko")
    assert [path.values[name][0] for name in ("e1", "e2")] == near(emissions, 1e-6)
    assert list(path.present_values.values()) == near(values)
    assert path.solver == "gekko"
    assert any(each.wants_to for each in path.replanning) == regime.startswith("commitment")


def test_each_country_has_its_own_discount_rate():
    game = models.pollution()
    game.discount(rate=0.2, player="c2")
    rates = np.array([[0.05], [0.2]])

    def motion(t, z):
        return np.r_[20 + z[1:2] + z[2:] - 0.1 * z[:1], (rates + 0.1) * z[1:] + 0.02 * z[0]]

    times = np.linspace(0, 200, 400)
    ends = lambda a, b: [a[0] - 20, *b[1:]]  # noqa: E731
    exact = solve_bvp(motion, ends, times, np.zeros((3, 400)), tol=1e-9, max_nodes=10**5).sol
    second = lambda t: 50 - exact(t)[2] ** 2 / 2 - 0.01 * exact(t)[0] ** 2  # noqa: E731
    path = solved(game, regime="nash")
    assert path.values["e1"][0] == near(10 + exact(0)[1])
    assert path.present_values["c2"] == near(quad(lambda t: np.exp(-t / 5) * second(t), 0, 150)[0])


@pytest.mark.parametrize(
    ("start", "loading", "worth"),
    [
        (0.1, 0.18331174, -49.13087),
        (2.5, 0.17867959, -72.029721),
        (0.79396694 - 2e-8, 0.025895769, -61.995169),
        (0.79396694 + 2e-8, 0.11626635, -61.995169),
    ],
)
def test_the_lake_takes_the_better_side_of_its_skiba_point(start, loading, worth):
    path = solved(models.lake(), start={"x": start})
    assert (path.values["a1"][0], value(path)) == near((loading, worth), 1e-6)
    assert path.optimality == "grid"


def test_a_saddle_that_was_not_tried_is_found_by_the_grid(monkeypatch):
    """With one target only, the first path goes to the clean state, though the turbid is better."""
    monkeypatch.setattr("fishwars.solvers.collocation.equilibrium._MOST_TARGETS", 1)
    for start, is_turbid in ((0.66, False), (1.05, True)):
        path = solved(models.lake(), 100, step=99, start={"x": start})
        assert path.values["x"][-1] == near(1.6729898 if is_turbid else 0.35974824, 1e-5)


def test_a_direct_solve_rejects_a_path_that_only_meets_the_conditions(monkeypatch):
    """The payoff is convex in the state, so staying at the start is the worst plan."""
    monkeypatch.setattr(optimality, "grid_plan", lambda *_: None)
    game = Game()
    x, u = game.state("x", initial=0.01), game.control("u", player="owner", lower=-1, upper=1)
    game.motion(x, u)
    game.payoff("owner", x**2 - u**2)
    game.discount(rate=0)
    path = solved(game, 3, finite=True)
    assert value(path) > (3.01**3 - 0.01**3) / 3 - 3  # what full speed earns
    assert path.optimality == "local"


def test_the_certificate_sees_a_mesh_that_is_too_coarse(monkeypatch):
    monkeypatch.setattr(refinement, "RESIDUAL_TOLERANCE", 1e-2)
    path = fishwars.path(models.growth(), 10, start={"k": 0.01}, solver="newton")
    exact = (1 / 0.3 + (0.01**0.7 - 1 / 0.3) * np.exp(-0.21 * np.arange(10))) ** (1 / 0.7)
    assert path.residual > max(1e-8, np.abs(path.values["k"] / exact - 1).max())


def test_growth():
    path = solved(models.growth())
    assert (path.values["k"][5], value(path)) == near((3.73804, 40.058224), 1e-6)
    assert path.values["c"] == near(0.25 * np.array(path.values["k"]))
    assert path.shadow_prices["planner"]["k"][0] == near(0.25**-0.3)


def test_a_fishery_with_a_last_day():
    path = solved(models.last_day(), finite=True, solver="gekko")
    assert switches(path) == near([2.3704148, 6.9887799]) and value(path) == near(106.906)
    assert (path.values["x"][4], path.values["u"][4]) == near((49, 0.68067391))


@pytest.mark.parametrize(("m", "b", "d", "start"), [(8, 0.4, 0.1, 100), (22, 0.7, 0.017, 6400)])
def test_a_mine_is_emptied_at_a_time_that_is_not_given(m, b, d, start):
    y = 1 + d * b * start / m
    end = (y + lambertw(-np.exp(-y)).real) / d
    path = solved(models.mine(m=m, b=b, d=d), 20, start={"S": start})
    assert switches(path) == near([end])
    assert value(path) == near(m**2 * (1 - np.exp(-d * end)) ** 2 / (2 * b * d))
    rates = m / b * np.maximum(1 - np.exp(d * (np.arange(20) - end)), 0)
    assert path.values["q"] == pytest.approx(rates, abs=1e-6)


def test_a_mine_is_emptied_on_the_last_day():
    rent = (8 * 8 - 0.4 * 100) * 0.1 / np.expm1(0.8)
    path = solved(models.mine(), 8, finite=True)
    assert path.values["q"] == near((8 - rent * np.exp(0.1 * np.arange(8))) / 0.4)


def test_a_terminal_payoff_is_earned_at_the_end():
    game = one_state(lambda x, u: -u, lambda x, u, _: sp.log(u), 100, 0.1)
    game.terminal("owner", 2 * game["x"])
    path = solved(game, 2.5, step=0.5, finite=True)
    rate = lambda t: np.exp(0.1 * (2.5 - t)) / 2  # noqa: E731
    earned = quad(lambda t: np.exp(-0.1 * t) * np.log(rate(t)), 0, 2.5)[0]
    assert path.times == [0, 0.5, 1, 1.5, 2] and path.values["u"] == near(
        rate(np.array(path.times))
    )
    assert value(path) == near(earned + np.exp(-0.25) * 2 * (100 - quad(rate, 0, 2.5)[0]))


def test_a_rise_in_price_is_awaited_with_a_moratorium():
    def payoff(x, u, game):
        return (game.series("p", [2] * 8 + [3]) * 0.01 * x - 5) * u

    before, after = (most_rapid_approach(1, p=p)[0] for p in (2, 3))
    game = one_state(lambda x, u: 0.5 * x * (1 - x / 1000) - 0.01 * x * u, payoff, before, 0.05, 80)

    def loss(rest):  # from idling for so long before the rise
        peak = 1000 / (1 + (1000 / before - 1) * np.exp(-0.5 * rest[0]))
        rent = (2 - 500 / before) * 0.5 * before * (1 - before / 1000)
        later = np.exp(-0.4) * most_rapid_approach(peak, p=3)[2]
        return rent * np.expm1(-0.05 * (8 - rest[0])) / 0.05 - later

    best = minimize(loss, [2], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-11})
    path = solved(game, 12)
    assert value(path) == near(-best.fun) and switches(path)[:2] == near([8 - best.x[0], 8], 1e-6)
    assert (path.values["u"][7], path.values["u"][8], path.values["x"][11]) == near((0, 80, after))


@pytest.mark.parametrize(("born", "end"), [(0, 40), (9.5, 1.3)])
def test_a_cohort_is_taken_in_one_short_pulse(born, end):
    def payoff(x, u, game):
        return (sp.sqrt(born + game.time) * x - 0.2) * u

    def loss(times):
        first, last = times
        alive = lambda t: np.exp(-0.05 * t - 3.2 * (t - first))  # noqa: E731
        return -quad(lambda t: 3.2 * (np.sqrt(t) * alive(t) - 0.2), first, last)[0]

    best = minimize(loss, [9, 10], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-15})
    game = one_state(lambda x, u: -(0.05 + u) * x, payoff, np.exp(-0.05 * born), 0, 3.2)
    path = solved(game, end, finite=True)
    assert born + np.array(switches(path)) == near(best.x, 1e-6) and value(path) == near(-best.fun)


def test_two_states_follow_riccatis_rule():
    from scipy.linalg import solve_continuous_are

    game = Game()
    x, v = game.state("x", initial=1), game.state("v", initial=-2)
    u = game.control("u", player="owner")
    game.motion(x, v)
    game.motion(v, u - x)
    game.payoff("owner", -(x**2 + v**2 + u**2))
    game.discount(rate=0.1)
    drift, start = np.array([[0, 1], [-1, 0]]), np.array([1, -2])
    cost = solve_continuous_are(drift - 0.05 * np.eye(2), [[0], [1]], np.eye(2), [[1]])
    closed = drift - np.outer([0, 1], cost[1])
    later = solve_ivp(lambda _, z: closed @ z, (0, 3), start, rtol=1e-11, atol=1e-12).y[:, -1]
    path = solved(game)
    assert value(path) == near(-start @ cost @ start) and path.values["x"][3] == near(later[0])


def test_cake_eating_and_growth_have_no_steady_state():
    cake = solved(one_state(lambda x, u: -u, lambda x, u, _: sp.log(u), 10, 0.05))
    assert cake.values["u"] == near(0.5 * np.exp(-0.05 * np.arange(10)))
    assert value(cake) == near(np.log(0.5) / 0.05 - 20)
    growth = solved(one_state(lambda x, u: 0.07 * x - u, lambda x, u, _: 2 * sp.sqrt(u), 1, 0.05))
    assert (growth.values["u"][0], value(growth)) == near((0.03, 2 / np.sqrt(0.03)))
    assert "no steady state" in growth.notes[0]


def test_a_payoff_that_outgrows_the_discounting_is_named():
    with pytest.raises(SolveError, match=r"owner grows .* discounted \(at the rate 0.07, ag"):
        solved(one_state(lambda x, u: 0.12 * x - u, lambda x, u, _: 2 * sp.sqrt(u), 1, 0.05))


def test_the_myopic_empty_a_mine_at_full_speed():
    path = solved(models.mine(), regime="myopic", step=2)
    assert path.times == [0, 2, 4] and switches(path) == near([5]) and path.extinct_at == 3
    assert value(path) == near(80 * (1 - np.exp(-0.5)) / 0.1)


def test_the_command_line_takes_a_step(cli, workspace):
    ran = cli("path", "clark_munro", "--periods=4.5", "--step=0.1", "--solver=newton", "--json")
    answer = json.loads(ran.out)
    assert answer["times"][3] == 0.3 and len(answer["values"]["x"]) == 45
    assert answer["switches"] == [{"at": near(3.5500249), "what": "E >= 0 stops binding"}]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("clark_munro", {"step": 0}, "step must be a positive number"),
        ("clark_munro", {"step": 1e-6}, "longer --step"),
        ("clark_munro", {"periods": float("nan")}, "--periods, must be a positive number"),
        ("schaefer", {"step": 0.5}, "game.motion"),
    ],
)
def test_bad_times_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        fishwars.path(model, **{"periods": 5} | options)


@pytest.mark.parametrize(
    ("game", "regime", "problem"),
    [
        (models.mine(), "cooperative", "NLP"),
        (models.costly_fishery(), "nash", "stacked conditions"),
        (models.pollution(), "commitment:c1", "MPEC"),
    ],
)
def test_an_exported_collocation_prints_the_finite_path(tmp_path, game, regime, problem):
    made = fishwars.export(game, 7.5, tmp_path / "game.py", regime=regime, step=2.5, time_limit=480)
    assert (made.matches, made.problem) == (True, problem)
    printed = subprocess.run([sys.executable, *made.files], capture_output=True, text=True).stdout
    table = np.genfromtxt(printed.splitlines(), delimiter=",", names=True)
    path = solved(game, 7.5, regime=regime, step=2.5, finite=True)
    assert table["time"].tolist() == [0, 2.5, 5]
    for name, column in path.values.items():
        assert table[name] == near(column, 1e-5)
