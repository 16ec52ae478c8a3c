"""The sole owner's two problems, for GEKKO to solve and the engine to certify.

Where GEKKO fails, Newton's method finds the knife edge and SciPy the control problem's maximum,
under the same certificates.
"""

from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg import hessenberg

from fishwars import Game, Maximum, TimePath, maximise_concave, path

from . import _theory as theory
from ._cohort import Cohort, Fishery
from ._curve import SIZE, power_tail
from ._perfect import Harvest

_CELLS = (4, 8, 16, 32)  # between the first and the last size fished
_ORDER = 6
_MOST_FIXED_NODES = 10
_NEGLIGIBLE = 1e-11


def knife_edge_optimum(fishery: Fishery, s0: float, f: float, time_limit: float) -> TimePath:
    """GEKKO's maximum of equation 3.

    It does not start from (s0, f). They only place the nodes of a quadrature rule where SymPy has
    no elementary integral, and choose the piece of a curve that has several.
    """
    cohort = fishery.cohort
    low = float(max([cohort.start, *cohort.knots[cohort.knots <= s0]]))
    high = min(map(float, cohort.knots[cohort.knots > s0]), default=None)
    game = Game("The sole owner with a knife edge")
    guess = (low + (high or max(cohort.smax, low + 1 / cohort.m))) / 2
    size = game.control("s0", player="owner", lower=low, upper=high, guess=guess)
    effort = game.control("f", player="owner", lower=0, guess=cohort.m)
    decay, terms = cohort.m + effort, cohort.v.terms
    if terms is not None and all(power.is_integer() for _, power, _ in terms):
        tail = sum(
            factor * sp.exp(rate * size) * _elementary(int(power), decay - rate, size)
            for factor, power, rate in terms
        )
    else:
        tail = _quadrature(cohort, s0, cohort.m + f, high, size, decay)
    game.payoff("owner", effort * (cohort.R * sp.exp(-cohort.m * size) * tail - fishery.c))
    return path(game, 1, finite=True, time_limit=time_limit)


def condition_residuals(fishery: Fishery, s0: float, f: float) -> list[float]:
    """The relative gap between the sides of equations 4a and 4b, as SymPy derives them."""
    cohort = fishery.cohort
    sizes, weights = cohort.nodes(cohort.tail_edges(s0, cohort.m + f))
    given = {
        theory.R: cohort.R,
        theory.m: cohort.m,
        theory.c: fishery.c,
        theory.s0: s0,
        theory.f: f,
    }

    def at(expression: sp.Expr, size: Any) -> Any:
        function = sp.lambdify([theory.s, *given], expression, [{"v": cohort.v}, "numpy"])
        return function(size, *given.values())

    def number(side: sp.Expr) -> float:
        integrals = {i: weights @ at(i.function, sizes) for i in side.atoms(sp.Integral)}
        return float(at(side.xreplace({i: sp.Float(x) for i, x in integrals.items()}), s0))

    sides = [(number(each.lhs), number(each.rhs)) for each in theory.owner_conditions()]
    return [abs(left - right) / (max(abs(left), abs(right)) or 1) for left, right in sides]


def control_meshes(
    fishery: Fishery, fmax: float, exact: Harvest, time_limit: float
) -> list[dict[str, Any]]:
    """The control problem on ever finer meshes, against the `exact` bounded optimum.

    Each mesh has nodes at the exact first and last size, so that the error falls regularly, and
    reaches half as far again on each side, where GEKKO is free to fish.
    """
    begin, stop = exact.intervals[0][0], exact.intervals[-1][1]
    rows: list[dict[str, Any]] = []
    for cells in _CELLS:
        step = (stop - begin) / cells
        before = min(cells // 2, int((begin - fishery.cohort.start) / step))
        mesh = begin + step * np.arange(-before, cells + cells // 2 + 1)
        efforts, found = control_optimum(fishery, fmax, mesh, time_limit)
        fished = mesh[:-1][efforts > fmax / 2]
        error = abs(found.objective / exact.profit - 1)
        rows.append(
            {
                "ds": step,
                "steps": len(efforts),
                "s0": float(fished[0]) if len(fished) else None,
                "last_size": float(fished[-1] + step) if len(fished) else None,
                "profit": found.objective,
                "exact": exact.profit,
                "error": error,
                "order": float(np.log2(rows[-1]["error"] / error)) if rows and error else None,
                "solver_gap": found.gap / exact.profit,
                "solver": found.algorithm,
            }
        )
    return rows


def control_optimum(
    fishery: Fishery, fmax: float, mesh: Any, time_limit: float
) -> tuple[Any, Maximum]:
    """The intensity in each step of `mesh`, and the certified maximum.

    This is the model's game with the share that survives fishing as the unknown. In that form it
    is concave, and certifiable even where the biovalue is too flat to tell which bound binds.
    """
    cohort, c, steps = fishery.cohort, fishery.c, np.diff(mesh)
    survival = [sp.S.One, *sp.symbols(f"S1:{len(mesh)}")]
    values = cohort.x0(mesh[:-1] + steps / 2).tolist()
    revenue, constraints = [], []
    for value, step, now, later in zip(values, steps, survival, survival[1:], strict=False):
        revenue.append(value * (now - later))
        constraints += [later <= now, later >= float(np.exp(-fmax * step)) * now]
    even = min(fmax / 2, np.log(cohort.xmax / c) / steps.sum())
    guess = dict(zip(survival[1:], np.exp(-even * steps.cumsum()), strict=True))
    profit = sp.Add(*revenue) + c * sp.log(survival[-1])
    found = maximise_concave(profit, constraints, guess, time_limit=time_limit)
    return -np.diff(np.log([1, *found.values.values()])) / steps, found


def _elementary(power: int, decay: sp.Expr, size: sp.Symbol) -> sp.Expr:
    """The integral of t^power*exp(-decay*(t - size)) from `size` on."""
    b, s = sp.symbols("b s", positive=True)
    return sp.expand(sp.exp(b * s) * power_tail()(power, b, s)).xreplace({b: decay, s: size})


def _quadrature(
    cohort: Cohort, s0: float, rate: float, knot: float | None, size: sp.Symbol, decay: sp.Expr
) -> sp.Expr:
    """Gauss's rule as an expression. Nodes before the next knot move with the first size."""
    nodes, weights = cohort.nodes(cohort.tail_edges(s0, rate), _ORDER)
    shares = weights * cohort.v(np.minimum(nodes, cohort.end)) * np.exp(-rate * (nodes - s0))
    kept = shares > _NEGLIGIBLE * shares.sum()
    piece = cohort.v.expression.replace(
        sp.Piecewise, lambda *pieces: next(e for e, test in pieces if test.subs(SIZE, nodes[0]))
    )
    stretch = 1 if knot is None else (knot - size) / (knot - s0)
    moves = nodes < (np.inf if knot is None else knot)
    terms = []
    for node, weight in np.c_[nodes, weights][kept & moves].tolist():
        ahead = (node - s0) * stretch
        value = stretch * piece.xreplace({SIZE: size + ahead})
        terms.append(weight * value * sp.exp(-decay * ahead))
    for node, share in _condensed(nodes[kept & ~moves], shares[kept & ~moves]).tolist():
        terms.append(share * sp.exp(rate * (node - s0) - decay * (node - size)))
    return sp.Add(*terms)


def _condensed(nodes: Any, weights: Any) -> Any:
    """Rows of node and weight: Gauss's rule for this measure, by Golub and Welsch's method.

    A table's many pieces would otherwise give the engine hundreds of terms to differentiate.
    """
    if len(nodes) <= _MOST_FIXED_NODES:
        return np.c_[nodes, weights]
    bordered = np.diag(np.r_[0, nodes])
    bordered[0, 1:] = bordered[1:, 0] = np.sqrt(weights)
    leading = slice(1, _MOST_FIXED_NODES + 1)
    places, vectors = np.linalg.eigh(hessenberg(bordered)[leading, leading])
    return np.c_[places, weights.sum() * vectors[0] ** 2]
