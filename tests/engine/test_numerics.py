"""Expressions in NumPy against SymPy's own values, and Newton's step against differences."""

import numpy as np
import pytest
import sympy as sp

from fishwars import InputError
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.numerics.clock import Deadline
from fishwars.numerics.newton import find_roots
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of, exact_rows
from fishwars.solvers.equations import StackedPath, SteadyStateEquations
from fishwars.solvers.open_loop.terminal_candidates import stable_steady_states
from fishwars.solvers.system import System
from fishwars.symbolic.program import Program

x, y, a = sp.symbols("x y a", real=True)
EXPRESSIONS = [
    x * y / (a + x) ** 2 - 3 / x + sp.pi,
    x**a * y ** sp.Rational(-3, 2) + a**x + x**y + (x + y) ** 12,
    sp.exp(-a * x) * sp.log(x + y**2) - sp.sqrt(x * y),
    sp.Piecewise((x**2, (x < y) & (y > 1)), (x * y, (x > 2) | sp.Eq(a, 0)), (sp.exp(y), True)),
    sp.Abs(x - y) + sp.Max(x, y, a) * sp.Min(x, 2 * y),
    sp.sin(x * y) + sp.erf(x - a) * sp.atan2(y, x) + sp.gamma(y) + sp.LambertW(x),
    sp.S.Zero,
    a,
]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=range(len(EXPRESSIONS)))
def test_values_and_derivatives_are_sympys(expression):
    points = np.random.default_rng(0).uniform(0.2, 3, (131, 3))
    program = Program([expression], [x, y], [a])
    values, jacobian = (f(points[:, :2], points[:, 2:]) for f in (program.values, program.jacobian))
    exact = [expression, expression.diff(x), expression.diff(y)]
    for row in range(0, len(points), 10):
        at = dict(zip((x, y, a), map(sp.Float, points[row]), strict=True))
        expected = [float(e.xreplace(at)) for e in exact]
        assert [*values[row], *jacobian[row, 0]] == pytest.approx(expected, rel=1e-12, abs=1e-14)
    alone = program.values(points[-1, :2], points[-1, 2:])
    assert np.array_equal(alone, values[-1])


def test_a_power_keeps_its_slope_at_zero_and_a_size_its_terms():
    program = Program([x**1.5, x**a, x - y + 1], [x, y], [a])
    point, parameters = np.array([0.0, 1.0]), np.array([2.0])
    assert program.jacobian(point, parameters).tolist() == [[0, 0], [0, 0], [1, -1]]
    assert (program.values(point, parameters)[2], program.sizes(point, parameters)[2]) == (0, 2)


def test_integrals_and_sums_have_their_values():
    k = sp.Symbol("k")
    area, total = sp.Integral(sp.exp(-(k**2)), (k, 0, 1)), sp.Sum(1 / k**2, (k, 1, 2))
    expressions = [sp.Piecewise((area, x > area), (0, True)), total * x, sp.Integral(k, (k, 0, x))]
    expressions += [sp.KroneckerDelta(a, 3), sp.I * x, -sp.oo]
    values = Program(expressions, [x], [a]).values(np.full((2, 1), 2.0), np.full(1, 3.0))
    assert values[1] == pytest.approx([0.7468241328, 2.5, 2, 1, np.nan, -np.inf], nan_ok=True)


def test_a_function_with_no_value_is_named():
    with pytest.raises(InputError, match="no numeric value"):
        Program([sp.Function("f")(x)], [x], []).values(np.ones(1), np.ones(0))


@pytest.mark.parametrize("regime", ["cooperative", "nash", "stackelberg:fleet1"])
@pytest.mark.parametrize("kind", ["steady", "infinite", "finite"])
def test_a_step_is_newtons(regime, kind, monkeypatch):
    """Against differences of the whole system, solved as one dense matrix."""
    system = System(find_model("age_structured").scenario(), Regime.parse(regime), Deadline())
    index, steady = system.index, stable_steady_states(system)[0]
    if kind == "steady":
        equations, solution = SteadyStateEquations(system), steady.point[None]
    else:
        equations = StackedPath(system, steady.terminal(system) if kind == "infinite" else None)
        solution, solved = newton.solve(equations, equations.pinned(np.tile(steady.point, (4, 1))))
        assert solved.all()
    binding, free = (
        active_set_of(system, solution, equations.evaluate("values", solution)),
        equations.free(solution),
    )
    start = solution * (1 + 1e-5 * free * np.random.default_rng(0).normal(size=solution.shape))

    def rows(point):
        values = equations.evaluate("values", point)
        gaps = point[:, index.linked] - equations.targets(point, values)
        return np.c_[
            values[:, index.stationarity], exact_rows(system, point, values, binding), gaps
        ].ravel()

    scales = system.local_scales(start)
    moves = 1e-6 * np.diag(scales.ravel()).reshape(-1, *start.shape)
    matrix = np.array([rows(start + move) - rows(start - move) for move in moves]).T / 2e-6
    expected = start - scales * np.linalg.solve(matrix, rows(start)).reshape(start.shape)
    monkeypatch.setattr(newton, "_EXACT_STEPS", 1)
    stepped = newton.settle(equations, start, binding, switching=False)
    assert (
        np.abs((stepped - expected) / scales).max()
        < 1e-8
        < np.abs((start - expected) / scales).max()
    )


def test_no_point_depends_on_those_beside_it():
    system = System(find_model("age_structured").scenario(), Regime("nash"), Deadline())
    starts = system.reference * np.random.default_rng(0).uniform(0.2, 2, (40, system.index.size))
    starts[3] = np.nan
    together = newton.smoothing_homotopy(SteadyStateEquations(system), starts)
    alone = [
        newton.smoothing_homotopy(SteadyStateEquations(system), start[None])[0] for start in starts
    ]
    assert np.array_equal(together, alone, equal_nan=True)
    assert newton.is_solved(SteadyStateEquations(system), together).sum() > 10


def test_a_piece_that_is_not_in_force_leaves_no_trace_in_the_derivative():
    root = sp.sqrt(x - y)
    program = Program([sp.Piecewise((root + root**3, x > y), (2 * x, True)), root], [x, y], [])
    assert program.jacobian(np.array([0.0, 1.0]), np.ones(0))[0].tolist() == [2, 0]


def test_roots_are_found_where_full_steps_diverge_or_the_jacobian_is_singular():
    found, errors = find_roots(
        lambda x, _: np.arctan(x - 1),
        lambda x, _: 1 / (1 + (x[:, :, None] - 1) ** 2),
        np.array([[4.0], [-6.0], [np.nan]]),
        np.ones(1),
    )
    assert found[:2, 0] == pytest.approx([1, 1], abs=1e-14) and errors[2] == np.inf
    line, _ = find_roots(
        lambda x, _: (x.sum(axis=1, keepdims=True) - 2) * [1, 3],
        lambda x, _: np.tile([[1.0, 1.0], [3.0, 3.0]], (len(x), 1, 1)),
        np.array([[3.0, 1.0]]),
        np.ones(2),
    )
    assert line[0] == pytest.approx([2, 0], abs=1e-6)  # the nearest of them


def test_each_point_may_have_parameters_of_its_own():
    scenario = find_model("age_structured").scenario()
    systems = [System(scenario.changed({"c2": c}), Regime("nash"), Deadline()) for c in (5, 8, 40)]
    together = systems[0].at_parameters(np.array([system.parameters for system in systems]))
    starts = np.tile(stable_steady_states(systems[0])[0].point, (3, 1))
    points, solved = newton.solve(SteadyStateEquations(together), starts)
    assert solved.all()
    for point, system in zip(points, systems, strict=True):
        assert point == pytest.approx(stable_steady_states(system)[0].point, rel=1e-9)
