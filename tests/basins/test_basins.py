"""Basins against closed forms, plain iteration and the engine's own solver."""

import numpy as np
import pytest
import sympy as sp

import fishwars
from fishwars import Game, InputError, SolveError, maps
from fishwars.analyses.basins import shape
from fishwars.analyses.basins.grid import find_basins
from fishwars.numerics.clock import Deadline
from fishwars.solvers.maps.base import FunctionMap
from fishwars.solvers.maps.fixed_points import trap
from fishwars.solvers.maps.formula import FormulaMap

SQUARE = {"X": (0, 4), "Xe": (0, 4)}
PLANE = {"x": (-2, 2), "y": (-2, 2)}
UNEQUAL = {"a1": 6, "a2": 2, "gamma1": 0.8, "gamma2": 2.5}


def plane(rule, r=1.0, lower=None):
    game = Game()
    r = game.parameter("r", r)
    x, y = (game.state(name, initial=0.1, lower=lower) for name in "xy")
    for state, image in zip((x, y), rule(x, y, r), strict=True):
        game.transition(state, image)
    return game


def squaring(x, y, r):
    return x**2 - y**2, 2 * x * y


def henon(x, y, r):
    return 1 - r * x**2 + y, 0.3 * x


def delayed_logistic(x, y, r):
    return r * x * (1 - y), x


def allee(x, y, r):
    """Stocks above 1 go to 2, and those below to 0."""
    return 3 * x**2 / (2 + x**2), (x + y) / 2


def centres(found):
    return np.meshgrid(*found.centres.values())


def test_squaring_has_the_unit_disc():
    found = fishwars.basins(plane(squaring), window=PLANE, grid=200)
    x, y = centres(found)
    assert np.array_equal(found.labels == 0, x**2 + y**2 < 1)
    assert found.safe_distance == pytest.approx(np.hypot(x, y)[x**2 + y**2 > 1].min())
    assert (found.pieces, found.holes) == (1, 0)
    assert found.uncertainty_exponent == pytest.approx(1, abs=0.02)
    assert [end.kind for end in found.attractors] == ["steady state", "grows without bound"]


def test_extinction_in_the_limit_and_the_order_of_the_window():
    found = fishwars.basins(plane(allee, lower=0), window={"y": "0:3", "x": "0:4"}, grid=40)
    _, x = centres(found)
    assert np.array_equal(found.labels, np.where(x > 1, 0, 1))
    assert found.steady_state == pytest.approx({"x": 2, "y": 2})


def test_a_slice_holds_the_other_states_at_the_start():
    game = plane(allee, lower=0)
    for x, share in ((0.9, 0), (1.1, 1)):
        found = fishwars.basins(game, window={"y": (0, 3)}, start={"x": x}, grid=10)
        assert (found.shares["feasible"], found.held) == (share, {"x": x})


def test_other_attractors_are_described():
    def other(game, window):
        found = fishwars.basins(game, window=window, grid=30)
        assert found.shares["feasible"] == found.shares["undecided"] == 0
        return next(end for end in found.attractors if end.values)

    chaos = other(plane(henon, 1.4), PLANE)
    assert (chaos.kind, chaos.lyapunov_exponent) == ("chaos", pytest.approx(0.419, abs=0.01))
    assert other(plane(henon, 1.0), PLANE).period == 4
    ring = other(plane(delayed_logistic, 2.1, lower=0), {"x": (0, 1), "y": (0, 1)})
    assert ring.kind == "quasi-periodic motion"


def test_slow_convergence_is_undecided_rather_than_another_attractor():
    game, window = plane(delayed_logistic, 1.9999, lower=0), {"x": (0.4, 0.6), "y": (0.4, 0.6)}
    hurried = fishwars.basins(game, window=window, grid=4, steps=2000)
    assert hurried.shares["undecided"] == 1
    assert fishwars.basins(game, window=window, grid=4, steps=10**6).shares["feasible"] == 1


@pytest.mark.parametrize(
    ("rule", "place"),
    [
        (lambda x, y, r: (r * x / (1 + x), (x + y) / 2 + 1), 0),  # a stock that just dies out
        (lambda x, y, r: (x + 1.6 * x * (1 - x / 2.5) - r, (x + y) / 2), 1.25),  # a catch at MSY
        (lambda x, y, r: (x - r * (x - 1) ** 3, (x + y) / 2), 1),
        (lambda x, y, r: ((x + y) / 2 - r * (y - 1) ** 3, (x + y) / 2), 1),
    ],
)
def test_merging_steady_states_are_one_and_not_stable(rule, place):
    game, window = plane(rule, lower=0), {"x": (0, 3), "y": (0, 3)}
    (found,) = maps.fixed_points(maps.map_of(game, window=window))
    assert found.point[0] == pytest.approx(place, abs=1e-4)
    assert not found.stable and not found.saddle
    assert fishwars.basins(game, window=window, grid=8, steps=2000).steady_state is None


def test_a_wide_window_finds_a_steady_state_once():
    found = fishwars.basins(plane(allee, lower=0), window={"x": (0, 1e7), "y": (0, 4)}, grid=8)
    (end,) = found.attractors
    assert end.values == pytest.approx({"x": 2, "y": 2}, rel=1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_basins_agree_with_plain_iteration(seed):
    """The paper's harvest formulas, typed in, for unequal costs and slopes."""
    random = np.random.default_rng(seed)
    a, b, gamma = random.uniform(4, 5), random.uniform(1.8, 2.4, 2), random.uniform(1, 2.5, 2)
    weight, regime = random.uniform(0.2, 0.9), ("myopic", "cooperative")[seed % 2]
    names = ("a1", "a2", "b1", "b2", "gamma1", "gamma2", "lambda")
    settings = dict(zip(names, (a, a, *b, *gamma, weight), strict=True))
    found = fishwars.basins("cournot_markets", regime=regime, set=settings, window=SQUARE, grid=60)
    (X, Xe), B, C = centres(found), sum(1 / b), sum(1 / gamma)
    for _ in range(1500):
        f = sum(1 / (1 + 2 * B * cost / Xe) for cost in gamma)
        H = a * B * (f / (1 + f) if regime == "myopic" else C * Xe / (2 * (C * Xe + B)))
        X, Xe = X * (4 - X) - H, weight * X + (1 - weight) * Xe
        X[X <= 0] = np.nan
    assert np.array_equal(found.labels, np.where(abs(X - found.steady_state["X"]) < 1e-6, 0, 1))
    assert 0 < found.shares["feasible"] < 1


@pytest.mark.parametrize(
    ("model", "regime", "settings", "window"),
    [
        ("cournot_markets", "myopic", UNEQUAL, SQUARE),
        ("cournot_markets", "cooperative", UNEQUAL, SQUARE),
        ("age_structured", "myopic", {}, {"X1": (0, 500), "X2": (0, 800)}),
    ],
)
def test_map_is_right_where_bounds_bind(model, regime, settings, window):
    map = maps.map_of(model, regime=regime, set=settings, window=window)
    assert isinstance(map, FormulaMap)
    points = map.space.scattered(300)
    points = points[(map(points) > 0).all(axis=1)]
    cases, firsts = np.unique(map.branch_at(points), return_index=True)
    assert len(cases) > 1
    for point in points[firsts]:
        options = {"regime": regime, "set": settings, "start": map.space.named(point)}
        path = fishwars.path(model, periods=2, finite=True, solver="newton", **options)
        expected = [path.values[name][1] for name in window]
        assert map(point) == pytest.approx(expected, rel=1e-8)
        assert map._orbits(np.array([point], float), 1)[0, 0] == pytest.approx(expected, rel=1e-8)


def test_a_stage_game_without_a_closed_form():
    from scipy.optimize import brentq

    game = Game()
    X, Y = (game.state(name, initial=1, lower=0) for name in "XY")
    effort = game.control("effort", player="fleet", lower=0, upper=1)
    game.payoff("fleet", Y * (1 - sp.exp(-effort)) - 0.3 * effort - effort**4 / 10)
    game.transition(X, 4 * X**2 / (1 + X**2) * sp.exp(-effort / 3))
    game.transition(Y, (X + Y) / 2)
    map = maps.map_of(game, window={"X": (0, 3), "Y": (0, 3)})
    assert map.method == "Newton's method, from a table of solutions"

    def best(Y):
        def margin(e):
            return Y * np.exp(-e) - 0.3 - 0.4 * e**3

        return 0 if margin(0) <= 0 else 1 if margin(1) >= 0 else brentq(margin, 0, 1, xtol=1e-14)

    def by_hand(points):
        X, Y = points.T
        return np.c_[
            4 * X**2 / (1 + X**2) * np.exp(-np.array([best(y) for y in Y]) / 3), (X + Y) / 2
        ]

    points = map.space.scattered(200)
    assert map(points) == pytest.approx(by_hand(points), rel=1e-10)
    far = map.space.scattered(50, decades=6)
    assert map(far) == pytest.approx(by_hand(far), rel=1e-10)
    # With no effort, X' = 4 X**2 / (1 + X**2), whose slope at 1/2 is 2.56.
    assert map.jacobian([0.5, 0.1]) == pytest.approx(np.array([[2.56, 0], [0.5, 0.5]]), abs=1e-8)
    solved, plain = (
        find_basins(one, 12, 1000, Deadline()) for one in (map, FunctionMap(map.space, by_hand))
    )
    assert np.array_equal(solved.labels, plain.labels)
    assert set(solved.labels.flat) == {0, 1}


def test_a_vanished_stock_is_extinct_without_a_search():
    """The cost of a catch is undefined at a stock of zero, which orbits from below 1 reach."""
    game = Game()
    X = game.state("X", initial=2, lower=0)
    catch = game.control("catch", player="fleet", lower=0)
    game.payoff("fleet", 1 - sp.exp(-catch) - catch**2 / X - catch**4)
    game.transition(X, 3 * X**2 / (2 + X**2))
    map = maps.map_of(game, window={"X": (0, 4)})
    assert map.fallback is not None and not isinstance(map, FormulaMap)
    map.fallback = None
    found = find_basins(map, 20, 1000, Deadline())
    assert np.array_equal(found.labels[0], np.where(found.centres["X"] > 1, 0, 1))


def test_an_error_in_a_function_map_reaches_the_caller():
    def failing(points):
        raise SolveError("no policy")

    space = maps.map_of(plane(squaring), window=PLANE).space
    with pytest.raises(SolveError, match="no policy"):
        FunctionMap(space, failing)._orbits(np.zeros((1, 2)), 3)


def test_the_trap_contracts():
    map = maps.map_of("cournot_markets", regime="myopic", window=SQUARE)
    fixed = maps.fixed_points(map)[-1]
    found = trap(map, fixed)
    angles = np.linspace(0, 2 * np.pi, 500)
    rim = fixed.point + np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.inv(found.form).T
    assert found.proved
    assert np.ptp(rim, axis=0).min() > 0.01
    assert np.linalg.norm((map(rim) - fixed.point) @ found.form.T, axis=1).max() < 1


def test_no_contraction_is_proved_across_a_jump():
    def rule(x, y, r):
        return x / 2 + sp.Piecewise((0, x < 0.01), (1, True)), y / 2

    map = maps.map_of(plane(rule), window=PLANE)
    found = trap(map, maps.fixed_points(map)[0])
    assert found.proved
    assert np.linalg.norm(np.linalg.inv(found.form)[0]) < 0.01


@pytest.mark.parametrize(("function", "name"), [(sp.floor, "floor"), (lambda u: u % 1, "Mod")])
def test_a_function_with_no_derivative_is_named(function, name):
    with pytest.raises(InputError, match=f"derivative: {name}"):
        fishwars.basins(plane(lambda x, y, r: (function(x + y), x)), window=PLANE, grid=4)


def test_parts_agree_with_labelling_cell_by_cell():
    from scipy.ndimage import label

    def counts(cells):
        parts, count = label(cells, np.ones((3, 3)))
        blocks = cells[1:, 1:] & cells[1:, :-1] & cells[:-1, 1:] & cells[:-1, :-1]
        solid = len(set(parts[1:, 1:][blocks]))
        return solid, count - solid

    random = np.random.default_rng(0)
    for share in np.linspace(0.3, 0.9, 30):
        cells = random.random((23, 31)) < share
        (pieces, thin), (gaps, more) = counts(cells), counts(~np.pad(cells, 2))
        assert shape.pieces_and_holes(cells) == (pieces, gaps - 1, thin + more)


def test_pieces_holes_and_specks():
    cells = np.zeros((20, 20), dtype=bool)
    cells[:10, :10] = cells[14:17, 14:17] = cells[19, 0] = True
    cells[3:5, 3:5] = cells[7, 7] = cells[:2, 6:8] = False  # a hole, a speck and a bay
    assert shape.pieces_and_holes(cells) == (2, 1, 2)


def test_a_smooth_boundary_never_looks_fractal():
    x, y = np.meshgrid(np.arange(200), np.arange(200))
    speck, strip, band = np.hypot(x - 50, y - 50) > 2, x > 1, x > 7
    assert shape.uncertainty_exponent(speck) is None and shape.uncertainty_exponent(strip) is None
    assert shape.uncertainty_exponent(band) == pytest.approx(1)
    assert shape.uncertainty_exponent(np.random.default_rng(0).random(x.shape) > 0.5) < 0.02


def test_critical_curves_and_preimages_of_a_fold():
    map = maps.map_of(plane(lambda x, y, r: (x**2 + y, y / 2)), window=PLANE)
    (curve,) = maps.critical_curves(map)
    assert curve.source[:, 0] == pytest.approx(0, abs=1e-10)
    assert curve.image[:, 0] == pytest.approx(2 * curve.image[:, 1])
    two, none = maps.preimages(map, [[2, 0.5], [0, 0.5]])
    assert np.sort(two, axis=0) == pytest.approx(np.array([[-1, 1], [1, 1]]))
    assert not len(none)


def test_stable_set_is_the_known_parabola():
    # In u = y - x**2 the map is (x/2, 2u), so the stable set is u = 0.
    map = maps.map_of(plane(lambda x, y, r: (x / 2, 2 * (y - x**2) + x**2 / 4)), window=PLANE)
    x, y = maps.stable_set(map, maps.fixed_points(map)[0]).T
    assert y == pytest.approx(x**2, abs=1e-3)
    assert np.diff(np.sort(np.r_[-1.41, x, 1.41])).max() < 0.02


@pytest.mark.parametrize("d", [-0.7, 0.4])
def test_lyapunov_coefficient_of_a_disguised_normal_form(d):
    def rule(x, y, r):
        u, v = x, y - x**2  # coordinates that add quadratic terms and leave d alone
        grow, cos, sin = 1 + d * (u**2 + v**2), np.cos(1), np.sin(1)
        u, v = grow * (cos * u - sin * v), grow * (sin * u + cos * v)
        return u, v + u**2

    map = maps.map_of(plane(rule), window=PLANE)
    # A unit eigenvector makes u**2 + v**2 twice |z|**2.
    assert maps.lyapunov_coefficient(map, [0, 0]) == pytest.approx(2 * d)
    with pytest.raises(InputError, match="unit circle"):
        maps.lyapunov_coefficient(map, [0.5, 0])


def test_orbit_diagram_of_the_logistic_map():
    game = plane(lambda x, y, r: (r * x * (1 - x), 1), lower=0)
    diagram = maps.orbit_diagram(game, {"r": (0.7, 4.2)}, values=11, steps=2000)
    assert diagram.fates[0] == diagram.fates[-1] == "extinct"
    assert diagram.periods[5:9] == (1, 1, 2, 4)
    assert diagram.points[5, -1, 0] == pytest.approx(1 - 1 / 2.45)


def test_command_line(cli, workspace):
    base = ("basins", "cournot_markets", "--regime", "myopic", "--grid", 50)
    done = cli(*base, "--window", "X=0:4", "Xe=0:4", "--json", "--out", "cells.npz")
    assert list(done.json["shares"]) == ["feasible", "extinct", "other", "undecided"]
    assert done.json["shares"]["feasible"] == np.mean(np.load("cells.npz")["labels"] == 0)
    assert {"pieces", "holes", "safe_distance", "seconds"} <= done.json.keys()
    shown = cli(*base, "--window", "X=0:4", "--window", "Xe=0:4", "--out", "picture.png")
    assert "safe distance" in shown.out
    assert (workspace.root / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("cournot_markets --grid 100000", "from 2 to 8000"),
        ("cournot_markets --window Y=0:1", "Unknown state"),
        ("cournot_markets --window X=4:0", "low to high"),
        ("cournot_markets --window X=0:1:2", "two ends"),
        ("cournot_markets --window X=0:inf", "finite"),
        ("cournot_markets --window X=-2:-1", "outside its range"),
        ("cournot_markets --window X=0:1 --contacts alpha=2:3", "exactly two states"),
        ("cournot_markets --orbits lambda=0:2", "out of range"),
        ("cournot_markets --curves", "FILE.png"),
        ("age_structured", "no map"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli("basins", *arguments.split())
    assert (outcome.code, message in outcome.err) == (2, True)
