"""Tapes against SymPy's own values and derivatives, and Newton's kernel against LAPACK."""

import signal
import sys

import numpy as np
import pytest
import sympy as sp

from fishwars import InputError
from fishwars.files.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.native import nodes
from fishwars.native.tape import Tape
from fishwars.solvers import newton
from fishwars.solvers.cases import case_of
from fishwars.solvers.closures import exact_rows
from fishwars.solvers.deadline import Deadline
from fishwars.solvers.iteration import iterate
from fishwars.solvers.layouts import AtRest, InSequence
from fishwars.solvers.signposts import stable_rests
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
    points = np.random.default_rng(0).uniform(0.2, 3, (131, 3))  # more than one row of lanes
    program = Program([expression], [x, y], [a])
    values, slopes = (f(points[:, :2], points[:, 2:]) for f in (program.values, program.jacobian))
    exact = [expression, expression.diff(x), expression.diff(y)]
    for row in range(0, len(points), 10):
        at = dict(zip((x, y, a), map(sp.Float, points[row]), strict=True))
        expected = [float(e.xreplace(at)) for e in exact]
        assert [*values[row], *slopes[row, 0]] == pytest.approx(expected, rel=1e-12, abs=1e-14)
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


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timer")
def test_a_signal_during_machine_code_is_not_lost():
    """The powers take long, so the signal is nearly always raised on entering the callback."""
    first = last = nodes.Node(nodes.INPUT)
    for _ in range(300):
        last = nodes.power(last, 1.0001)
    tape = Tape.of([first], [nodes.call("numpy.sin(x0)", last)])
    arguments = np.full((128, 1), 1.5), np.ones((1, 0))
    tape(*arguments)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for _ in range(5):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
                for _ in range(2000):
                    tape(*arguments)
    finally:
        signal.signal(signal.SIGVTALRM, before)


def test_a_function_with_no_value_is_named():
    with pytest.raises(InputError, match="no numeric value"):
        Program([sp.Function("f")(x)], [x], []).values(np.ones(1), np.ones(0))


def test_an_interruption_within_a_tape_is_not_lost(monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "interrupted", interrupted, raising=False)
    node = nodes.Node(nodes.INPUT)
    with pytest.raises(KeyboardInterrupt):
        Tape.of([node], [nodes.call("numpy.interrupted(x0)", node)])(
            np.ones((2, 1)), np.ones((1, 0))
        )


def test_a_tape_refuses_inputs_of_the_wrong_shape():
    with pytest.raises(ValueError, match="not this tape's inputs"):
        Program([x + y], [x, y], [a]).values(np.ones((4, 1)), np.ones(1))


@pytest.mark.parametrize("regime", ["cooperative", "nash", "stackelberg:fleet1"])
@pytest.mark.parametrize("kind", ["rest", "infinite", "finite"])
def test_a_step_is_newtons(regime, kind):
    """Against differences of the whole system, solved as one dense matrix."""
    system = System(find_model("age_structured").scenario(), Regime.parse(regime), Deadline())
    at, rest = system.at, stable_rests(system)[0]
    if kind == "rest":
        layout, solution = AtRest(system), rest.point[None]
    else:
        layout = InSequence(system, rest.ending(system) if kind == "infinite" else None)
        solution, solved = newton.solve(layout, layout.pinned(np.tile(rest.point, (4, 1))))
        assert solved.all()
    tight, free = (
        case_of(system, solution, layout.evaluate("values", solution)),
        layout.free(solution),
    )
    start = solution * (1 + 1e-5 * free * np.random.default_rng(0).normal(size=solution.shape))

    def rows(point):
        values = layout.evaluate("values", point)
        gaps = point[:, at.linked] - layout.targets(point, values)
        return np.c_[
            values[:, at.stationarity], exact_rows(system, point, values, tight), gaps
        ].ravel()

    scales = system.scales(start)
    moves = 1e-6 * np.diag(scales.ravel()).reshape(-1, *start.shape)
    matrix = np.array([rows(start + move) - rows(start - move) for move in moves]).T / 2e-6
    expected = start - scales * np.linalg.solve(matrix, rows(start)).reshape(start.shape)
    stepped, _ = iterate(layout, start, 1, 0.0, tight=tight)
    assert (
        np.abs((stepped - expected) / scales).max()
        < 1e-8
        < np.abs((start - expected) / scales).max()
    )


def test_no_point_depends_on_those_beside_it():
    system = System(find_model("age_structured").scenario(), Regime("nash"), Deadline())
    starts = system.ordinary * np.random.default_rng(0).uniform(0.2, 2, (40, system.at.size))
    starts[3] = np.nan
    together = newton.approach(AtRest(system), starts)
    alone = [newton.approach(AtRest(system), start[None])[0] for start in starts]
    assert np.array_equal(together, alone, equal_nan=True)
    assert newton.is_solved(AtRest(system), together).sum() > 10
