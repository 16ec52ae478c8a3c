"""Solves a concave program with linear constraints, and certifies the maximum as global.

    maximise f(x)   subject to   A x <= b

GEKKO proposes a point z, or SciPy does where GEKKO fails. A concave f lies below its tangent plane,
so no feasible point earns more than f(z) + gap, where the gap (Frank and Wolfe, 1956) comes from a
linear program:

    gap = max f'(z) (x - z)   subject to   A x <= b.

Unlike first-order conditions, this bound needs no guess of which constraints bind.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import LinearConstraint, linprog, minimize

from fishwars.model.errors import InputError, SolveError
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import DEFAULT_TIME_LIMIT, Deadline
from fishwars.solvers.gekko.runner import run_gekko
from fishwars.solvers.gekko.terms import Terms, graph_of
from fishwars.solvers.gekko.text import GekkoModel, Term
from fishwars.symbolic.program import Program

# Both are in scaled units. The gap is of the first order in the distance from the maximum, while
# the true shortfall is of the second, so the gap may be the larger.
_GAP_TOLERANCE = 1e-5
_VIOLATION_TOLERANCE = 1e-7
# The certificate's linear program must be well more exact than what it judges.
_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# SLSQP stops on the change in the objective, which is of the second order: so ask for all digits.
_SLSQP_OPTIONS = {"ftol": 1e-15, "maxiter": 1000}


@dataclass(frozen=True)
class Maximum:
    """The certified maximum of a concave function.

    Attributes:
        values: Each unknown's value there.
        objective: The function's value there.
        gap: No feasible point earns more than `objective` + `gap`.
        algorithm: The solver that found it.
    """

    values: dict[sp.Symbol, float]
    objective: float
    gap: float
    algorithm: str


def maximise_concave(
    objective: sp.Expr,
    constraints: Iterable[sp.Rel],
    guess: Mapping[sp.Symbol, float],
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Maximum:
    """Maximise a function that the caller vouches to be concave.

    Args:
        objective: The function, as a SymPy expression in the unknowns.
        constraints: Linear inequalities that bound every unknown.
        guess: Each unknown's initial guess, which also gives its scale.
        time_limit: The most seconds that one solve may take.

    Returns:
        The maximum, certified to be within its `gap` of the global one.

    Raises:
        InputError: A constraint is not linear, or a symbol has no guess.
        SolveError: No answer passes the certificate.
    """
    deadline, unknowns = Deadline(time_limit), list(guess)
    given = np.array([float(guess[unknown]) for unknown in unknowns])
    scales = np.where(given == 0, 1.0, np.abs(given))
    start = given / scales
    rows, limits = _scaled_inequalities(list(constraints), unknowns, scales)
    if stray := objective.free_symbols - set(unknowns):
        raise InputError(f"The objective uses {min(map(str, stray))}, which has no guess.")
    terms, program = sp.Add.make_args(objective), Program([objective], unknowns, ())

    def tangent(scaled: Array) -> tuple[float, Array]:
        (row,) = program.linearised(scaled * scales, np.empty(0))
        return float(row[-1]), row[:-1] * scales

    value, gradient = tangent(start)
    if not np.isfinite([value, *gradient]).all():
        raise SolveError("The objective is undefined at the guess.")
    size = float(max(abs(value), np.abs(gradient).max())) or 1.0

    def by_gekko() -> tuple[Array, str]:
        model = GekkoModel()
        names = [model.variable(float(x)) for x in start]
        for row, limit in zip(rows, limits.tolist(), strict=True):
            used = Term({names[j]: float(row[j]) for j in np.flatnonzero(row)})
            model.require_nonnegative(limit - used)
        unscaled = zip(unknowns, names, scales.tolist(), strict=True)
        values = {x: Term({name: scale}) for x, name, scale in unscaled}
        term = Terms(graph_of(terms), model, values)
        for index in range(len(terms)):
            model.minimise(term(index) / -size)
        solution = run_gekko(str(model), deadline)
        return np.array([solution.values[name] for name in names]), solution.algorithm

    def loss(scaled: Array) -> tuple[float, Array]:
        deadline.remaining()
        value, gradient = tangent(scaled)
        return (-value / size if np.isfinite(value) else np.inf), -gradient / size

    def by_scipy() -> tuple[Array, str]:
        within = LinearConstraint(rows, ub=limits)
        found = minimize(
            loss, start, jac=True, method="SLSQP", constraints=within, options=_SLSQP_OPTIONS
        )
        return found.x, "SLSQP (SciPy)"

    def certified(found: Array, algorithm: str) -> Maximum:
        value, gradient = tangent(found)
        if not np.isfinite([value, *gradient]).all():
            raise SolveError("The objective is undefined at the solver's answer.")
        bound = linprog(-gradient / size, rows, limits, bounds=(None, None), options=_LP_OPTIONS)
        if not bound.success:
            raise SolveError(
                "The maximum has no certificate: the constraints must be feasible, and must bound "
                "each unknown."
            )
        gap = max(float(gradient @ (bound.x - found)), 0.0)
        violation = float(np.max(rows @ found - limits))
        if violation > _VIOLATION_TOLERANCE or gap > _GAP_TOLERANCE * max(size, abs(value)):
            raise SolveError(
                f"The solver's answer fails its certificate: it may be {gap:.1e} short of the "
                f"maximum, and breaks a constraint by {max(violation, 0):.1e}."
            )
        values = dict(zip(unknowns, (found * scales).tolist(), strict=True))
        return Maximum(values, value, gap, algorithm)

    with suppress(SolveError):  # if the time is up, SciPy's first step says so again
        return certified(*by_gekko())
    return certified(*by_scipy())


def _scaled_inequalities(
    constraints: list[sp.Rel], unknowns: list[sp.Symbol], scales: Array
) -> tuple[Array, Array]:
    """rows @ x <= limits, for x in units of `scales` and with 1 as each row's largest entry."""
    column = {unknown: index for index, unknown in enumerate(unknowns)} | {sp.S.One: -1}
    table = np.zeros((len(constraints), len(unknowns) + 1))
    for row, constraint in zip(table, constraints, strict=True):
        if not isinstance(constraint, sp.Ge | sp.Le):
            raise InputError(f"A constraint must use <= or >=, unlike {constraint}.")
        excess = sp.expand_mul(constraint.lts - constraint.gts)
        for term in sp.Add.make_args(excess):
            factor, part = term.as_independent(*excess.free_symbols, as_Add=False)
            if term and part not in column:
                raise InputError(f"Constraint {constraint} is not linear in the guessed unknowns.")
            row[column.get(part, -1)] += float(factor)
    rows = table[:, :-1] * scales
    sizes = np.abs(rows).max(axis=1, initial=0.0)
    if not len(sizes) or not sizes.all():
        raise InputError("A concave program needs constraints, each with an unknown in it.")
    return rows / sizes[:, None], -table[:, -1] / sizes
