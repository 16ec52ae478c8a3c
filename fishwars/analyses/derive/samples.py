"""Formulas are tried at many seeded parameters at once, and compared with Newton's method there.

`Points` gives each symbol an array, with one entry for each point. The first point of a sample has
the parameters that the user set.
"""

from collections.abc import Iterable, Mapping
from functools import reduce

import numpy as np
import sympy as sp
from scipy.special import expit, lambertw, logit

from fishwars.model.functions import Call, given
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.numerics.newton import find_roots
from fishwars.symbolic.evaluate import number
from fishwars.symbolic.steady_case import SteadyCase

Points = dict[sp.Symbol, Array]
AGREEMENT = 1e-6  # a share of the terms' sizes; a formula for a root can lose half its digits
NEAR = 40  # draws about the parameters set, to which a steady state is followed
# The spreads of the draws, in logarithms. The wide ones find the cases that are not in force.
_ABOUT_THE_SETTINGS = np.repeat([0.0, 0.05, 0.4], [1, 8, NEAR - 9])
_ABOUT_THE_DEFAULTS = np.repeat([0.3, 1.0, 2.0], 150)
_STAGES = (0.25, 0.5, 0.75, 1.0)  # of the way to a draw, so that Newton stays on the branch
_IN_NUMPY = {sp.exp: np.exp, sp.log: np.log, sp.sin: np.sin, sp.cos: np.cos}
_IN_NUMPY |= {sp.asin: np.arcsin, sp.acos: np.arccos}
_ZERO, _VANISHED = 1e-12, 1e-6  # a solver's zero, and what is left of an unknown that tends to it


def seeded(scenario: Scenario) -> Points:
    """The parameters as set, and then draws within their ranges."""
    game, random = scenario.game, np.random.default_rng(0)
    spreads = np.r_[_ABOUT_THE_SETTINGS, _ABOUT_THE_DEFAULTS]
    points: Points = {}
    is_valid = np.ones(len(spreads), dtype=bool)
    for name, parameter in game.parameters.items():
        centre = np.where(
            np.arange(len(spreads)) < NEAR, scenario.parameters[name], parameter.default
        )
        low, high = (
            end if bound is None else evaluated(bound, points)
            for bound, end in ((parameter.lower, -np.inf), (parameter.upper, np.inf))
        )
        shocks = spreads * random.normal(size=len(spreads))
        # A parameter at zero moves too, or a formula could leave it out unnoticed.
        drawn = np.where(centre != 0, centre * np.exp(shocks), 0.1 * np.abs(shocks))
        with np.errstate(all="ignore"):
            share = np.clip((centre - low) / (high - low), 0.01, 0.99)
            between = low + (high - low) * expit(logit(share) + shocks)
        drawn = np.where(np.isfinite(between), between, drawn)
        drawn[0] = scenario.parameters[name]
        points[parameter.symbol] = drawn
        is_valid &= (low < drawn) & (drawn < high)
    for factor in game.discount_factors.values():
        is_valid &= np.abs(evaluated(factor, points) - 0.5) <= 0.5
    is_valid[0] = True
    return taken(points, is_valid)


def taken(points: Points, rows: Mask | Index | slice) -> Points:
    return {symbol: values[rows] for symbol, values in points.items()}


def one_of(points: Points, row: int = 0) -> dict[sp.Symbol, float]:
    return {symbol: float(values[row]) for symbol, values in points.items()}


def count_of(points: Mapping[sp.Symbol, Array | float]) -> int:
    return max(map(np.size, points.values()), default=1)


def with_steps(points: Points, steps: Mapping[sp.Symbol, sp.Expr]) -> Points:
    points = dict(points)
    for symbol, step in steps.items():
        points[symbol] = evaluated(step, points)
    return points


def evaluated(expression: sp.Expr, points: Mapping[sp.Symbol, Array | float]) -> Array:
    """NaN where it has no real value, or holds a symbol that has none."""
    known: dict[sp.Basic, Array] = {}
    count = count_of(points)

    def value(node: sp.Basic) -> Array:
        if node not in known:
            known[node] = np.asarray(compute(node), dtype=float)
        return known[node]

    def compute(node: sp.Basic) -> Array | float:
        if node.is_Symbol:
            return points.get(node, np.nan)
        if node.is_Number:
            return float(node)
        if node.is_Add or node.is_Mul:
            return reduce(np.add if node.is_Add else np.multiply, map(value, node.args))
        if node.is_Pow:
            return value(node.base) ** value(node.exp)
        if node.func in _IN_NUMPY:
            return _IN_NUMPY[node.func](value(node.args[0]))
        if isinstance(node, sp.LambertW):
            root = lambertw(value(node.args[0]), int(sum(node.args[1:])))
            return np.where(root.imag == 0, root.real, np.nan)
        if isinstance(node, sp.Piecewise) and all(p.cond.is_Relational for p in node.args[:-1]):
            tests = [are_met([p.cond], points) if p.cond.args else True for p in node.args]
            return np.select(
                [np.broadcast_to(t, count) for t in tests],
                [value(p.expr) for p in node.args],
                np.nan,
            )
        if isinstance(node, Call):
            return value(given(node))
        inputs = {s: np.broadcast_to(value(s), count) for s in node.free_symbols}
        return np.array([number(node, one_of(inputs, row)) for row in range(count)])

    with np.errstate(all="ignore"):
        return np.broadcast_to(value(expression), count)


def size_of(expression: sp.Expr, points: Mapping[sp.Symbol, Array | float]) -> Array:
    """Its value as it would be if none of its terms cancelled."""
    if expression.is_Add or expression.is_Mul:
        parts = (size_of(part, points) for part in expression.args)
        with np.errstate(all="ignore"):
            return reduce(np.add if expression.is_Add else np.multiply, parts)
    return np.abs(evaluated(expression, points))


def are_met(
    relations: Iterable[sp.Rel], points: Mapping[sp.Symbol, Array | float], share: float = AGREEMENT
) -> Mask:
    """Where all hold. An equation may be out by that `share`, and an inequality by rounding."""
    met = np.ones(count_of(points), dtype=bool)
    for relation in relations:
        is_equation = isinstance(relation, sp.Eq)
        sides = relation.args if is_equation else (relation.gts, relation.lts)
        with np.errstate(all="ignore"):
            gap = evaluated(sides[0], points) - evaluated(sides[1], points)
            size = size_of(sides[0], points) + size_of(sides[1], points)
        met &= np.isfinite(gap)
        if is_equation:
            met &= np.abs(gap) <= share * size + _ZERO
        else:
            met &= (
                gap > _ZERO * size if isinstance(relation, sp.Gt | sp.Lt) else gap >= -_ZERO * size
            )
    return met


def equal(left: sp.Expr, right: sp.Expr | int = 0) -> sp.Rel:
    return sp.Eq(left, right, evaluate=False)


def columns(points: Points, symbols: Iterable[sp.Symbol]) -> Array:
    table = [np.broadcast_to(points[symbol], count_of(points)) for symbol in symbols]
    return np.array(table, dtype=float).reshape(len(table), count_of(points)).T


def solved(case: SteadyCase, guesses: Points) -> tuple[Points, Mask]:
    """The case's equations, by Newton's method; and where that gives a solution inside the case."""
    parameters, rows = columns(guesses, case.parameters), slice(len(case.equations))
    is_free = np.array([symbol not in case.pinned for symbol in case.unknowns])
    y, program = np.nan_to_num(columns(guesses, case.unknowns)) * is_free, case.program
    y, _ = find_roots(
        lambda y, some: program.values(y, parameters[some])[:, rows],
        lambda y, some: program.jacobian(y, parameters[some])[:, rows],
        y,
        np.where(np.abs(y) > _ZERO, np.abs(y), 1.0) * is_free,
    )
    values, doubt = program.values(y, parameters), 1e-9 * program.sizes(y, parameters) + _ZERO
    is_inside = (values >= -doubt).all(axis=1) & (values <= doubt)[:, rows].all(axis=1)
    return guesses | dict(zip(case.unknowns, y.T, strict=True)), np.asarray(is_inside)


def followed(case: SteadyCase, start: Mapping[sp.Symbol, float], draws: Points) -> Points:
    """The solution near `start`, and the same branch at those nearby draws that keep its case."""
    draws = taken(draws, slice(NEAR))
    points = {symbol: np.full(count_of(draws), start[symbol]) for symbol in case.unknowns}
    for share in _STAGES:
        moved = {symbol: row[0] + share * (row - row[0]) for symbol, row in draws.items()}
        points, is_inside = solved(case, points | moved)
    if not is_inside[0]:  # as at a degenerate corner, which only the solver's certificate covers
        return taken(draws, slice(1)) | {s: np.array([start[s]]) for s in case.unknowns}
    y, parameters = columns(points, case.unknowns), columns(points, case.parameters)
    # Where a stock has run out on the way, Newton's method has left the branch for extinction.
    is_inside &= (np.abs(y) >= _VANISHED * np.abs(y[0]))[:, np.abs(y[0]) > _VANISHED].all(axis=1)
    jacobian = np.nan_to_num(case.program.jacobian(y, parameters)[:, : len(case.equations)])
    if (
        jacobian.shape[1] == jacobian.shape[2]
    ):  # a determinant of the other sign is another branch's
        scaled = jacobian * np.where(y != 0, np.abs(y), 1.0)[:, None]
        determinants = np.linalg.det(scaled / (np.abs(scaled).max(axis=2, keepdims=True) + _ZERO))
        is_inside &= determinants * np.sign(determinants[0]) > -_ZERO
    return taken(points, is_inside)
