"""A concave programme with linear constraints, solved by GEKKO and certified by its tangent."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from fishwars.model.errors import InputError, SolveError
from fishwars.numerics.arrays import Array
from fishwars.numerics.deadline import DEFAULT_TIME_LIMIT, Deadline
from fishwars.solvers.gekko.runner import gekko_model, run_gekko
from fishwars.solvers.gekko.terms import Terms

_GAP_TOLERANCE = 1e-5
_VIOLATION_TOLERANCE = 1e-7
_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass(frozen=True)
class Maximum:
    values: dict[sp.Symbol, float]
    objective: float
    gap: float  # no feasible point earns more than `objective` + `gap`
    algorithm: str  # the one that GEKKO's log names


def maximise_concave(
    objective: sp.Expr,
    constraints: Iterable[sp.Rel],
    guess: Mapping[sp.Symbol, float],
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Maximum:
    """The maximum of `objective` over a bounded set of linear inequalities.

    `guess` names the unknowns, and gives each its start and its scale. The caller vouches that the
    objective is concave. It then lies below its tangent plane, whose maximum is a linear
    programme; unlike first-order conditions, that bound needs no guess of which constraints bind.
    """
    deadline, unknowns = Deadline(time_limit), list(guess)
    start = np.array([float(guess[unknown]) for unknown in unknowns])
    scales = np.where(start == 0, 1.0, np.abs(start))
    rows, limits = _scaled_inequalities(list(constraints), unknowns, scales)
    if stray := objective.free_symbols - set(unknowns):
        raise InputError(f"The objective uses {min(map(str, stray))}, which has no guess.")
    terms = sp.Add.make_args(objective)
    slopes = [sp.Add(*(t.diff(x) for t in terms if x in t.free_symbols)) for x in unknowns]
    evaluate = sp.lambdify([unknowns], [objective, *slopes], "numpy")

    def tangent(scaled: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, *gradient = numbers = np.array(evaluate(scaled * scales), dtype=float)
        if not np.isfinite(numbers).all():
            raise SolveError("The objective is undefined at the guess or at GEKKO's answer.")
        return float(value), np.array(gradient) * scales

    value, gradient = tangent(start / scales)
    size = float(max(abs(value), np.abs(gradient).max())) or 1.0
    with gekko_model() as model:
        variables = [model.Var(float(x)) for x in start / scales]
        for row, limit in zip(rows, limits.tolist(), strict=True):
            model.Equation(sum(float(row[j]) * variables[j] for j in np.flatnonzero(row)) <= limit)
        unscaled = zip(unknowns, scales.tolist(), variables, strict=True)
        term = Terms(terms, {}).at(model, {x: scale * y for x, scale, y in unscaled})
        for index in (i for i, each in enumerate(terms) if each.free_symbols):
            model.Maximize(term(index) / size)
        algorithm = run_gekko(model, deadline)
        found = np.array([variable.value[0] for variable in variables])

    value, gradient = tangent(found)
    bound = linprog(-gradient / size, rows, limits, bounds=(None, None), options=_LP_OPTIONS)
    if not bound.success:
        raise SolveError(
            "GEKKO's answer has no certificate: the constraints must bound each unknown."
        )
    gap = max(float(gradient @ (bound.x - found)), 0.0)
    violation = float(np.max(rows @ found - limits))
    if violation > _VIOLATION_TOLERANCE or gap > _GAP_TOLERANCE * max(size, abs(value)):
        raise SolveError(
            f"GEKKO's answer fails its certificate: it may be {gap:.1e} short of the maximum, "
            f"and breaks a constraint by {max(violation, 0):.1e}."
        )
    return Maximum(
        dict(zip(unknowns, (found * scales).tolist(), strict=True)), value, gap, algorithm
    )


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
        raise InputError("A concave programme needs constraints, each with an unknown in it.")
    return rows / sizes[:, None], -table[:, -1] / sizes
