"""Singular arcs: the conditions that fix a control whose first-order condition does not hold it.

In continuous time the states and costates z move by dz/dt = f(z, w), while the controls and
multipliers w keep the other conditions at zero: G(z, w) = 0. Where a payoff is linear in a control
that is off its bounds, one row of G is a switching function of z alone. It stays zero along the
arc, and so do its derivatives by time, and the first of those to contain the control fixes it.
A constraint on the states that binds is the same case.

In general it is a combination of rows that has no w. If dG_r/dw = C dG_p/dw for some other rows
p, then G_r gives way to its derivative along the arc,

    (dG_r/dz - C dG_p/dz) f = 0,

and becomes a hidden constraint, which has to hold at one instant only. This is the index reduction
of a differential-algebraic system (Rabier and Rheinboldt, 1994).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.program import Program

_MOST_DERIVATIVES = 4  # enough for a control that acts through a second state
_DEPENDENT = 1e-9  # what is left of a scaled row that others span, with room for rounding


class Reduction(NamedTuple):
    """How the conditions of one active set change. Rows count stationarity first, then pairs."""

    replaced: dict[int, sp.Expr]  # by row
    hidden: tuple[sp.Expr, ...]
    is_determined: bool  # whether the conditions then fix every control and multiplier


def time_derivative(conditions: Conditions, expression: sp.Expr) -> sp.Expr:
    """How fast `expression` changes with the states and costates, at fixed controls."""
    motions = {link.now: link.rule - link.now for link in conditions.states}
    motions |= {link.later: link.later - link.rule for link in conditions.shadow_prices}
    change = sp.Add(*(partial(expression, z) * motion for z, motion in motions.items()))
    # A function of time with no derivative, such as a floor, is flat between its steps.
    return change.replace(lambda e: isinstance(e, sp.Subs | sp.Derivative), lambda _: sp.S.Zero)


def singular_arc(conditions: Conditions, control: sp.Symbol) -> tuple[sp.Expr, ...]:
    """What is zero while `control` is off its bounds, if its Hamiltonian is linear in it.

    That is the switching function, and then its derivatives by time, up to the first that holds a
    control. No constraint binds. The tuple is empty if the switching function holds a control.
    """
    idle = {pair.multiplier: sp.S.Zero for pair in conditions.pairs}
    row = next(each.gradient for each in conditions.stationarity if each.variable == control)
    rows = [row.xreplace(idle)]
    while len(rows) <= _MOST_DERIVATIVES and symbols_in(rows[-1]).isdisjoint(conditions.controls):
        rows.append(sp.expand(time_derivative(conditions, rows[-1]).xreplace(idle)))
    return tuple(rows) if len(rows) > 1 else ()


@clock.paused()
def reduction(
    conditions: Conditions,
    active: Sequence[bool],
    jacobian: Array,
    point: Array,
    parameters: Array,
    scales: Array,
) -> Reduction:
    """Differentiate the conditions of the `active` set until they fix all that they can.

    Which rows depend on which is read off numbers, so that nothing has to be simplified.

    Args:
        conditions: Those of a game in continuous time.
        active: Whether each complementarity pair binds.
        jacobian: That of stationarity and of the pairs' equations, at `point`.
        point: Values of the unknowns at which nothing cancels by chance.
        parameters: Their values.
        scales: The sizes of the unknowns.
    """
    c = conditions
    rows = [*(each.gradient for each in c.stationarity), *c.case(active)[0]]
    chosen = np.arange(len(c.states), len(c.unknowns) - len(c.shadow_prices))
    replaced, hidden, jacobian = dict[int, sp.Expr](), list[sp.Expr](), jacobian.copy()
    for derivatives in range(_MOST_DERIVATIVES + 1):
        scaled = np.nan_to_num(jacobian * scales, posinf=1e100, neginf=-1e100)
        scaled /= np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300
        combinations, rank = _combinations(scaled, chosen)
        if not combinations or derivatives == _MOST_DERIVATIVES:
            break
        for row, others in combinations.items():
            hidden.append(rows[row])
            columns = chosen[_independent(scaled[others][:, chosen].T)]
            unknowns = [c.unknowns[column] for column in columns]
            replaced[row] = _along_arc(c, rows[row], [rows[k] for k in others], unknowns)
        rows = [replaced.get(number, row) for number, row in enumerate(rows)]
        program = Program(replaced.values(), c.unknowns, c.parameters, fixed=c.clocks)
        jacobian[[*replaced]] = program.jacobian(point, parameters)
    return Reduction(replaced, tuple(hidden), rank == len(chosen))


def _combinations(rows: Array, chosen: np.ndarray) -> tuple[dict[int, list[int]], int]:
    """Each row that restricts z alone once some others are taken from it, and the rank in w."""
    pivots, found = _independent(rows[::-1, chosen]), {}  # bounds first, as they are simplest
    pivots = [len(rows) - 1 - row for row in pivots]
    for row in sorted(set(range(len(rows))) - set(pivots)):
        shares = np.linalg.lstsq(rows[pivots][:, chosen].T, rows[row, chosen], rcond=None)[0]
        if np.abs(rows[row] - shares @ rows[pivots]).max() > 10 * _DEPENDENT:  # or it is a repeat
            found[row] = [p for p, c in zip(pivots, shares, strict=True) if abs(c) > _DEPENDENT]
    return found, len(pivots)


def _independent(rows: Array) -> list[int]:
    """The rows that those before them do not span, by Gram and Schmidt's method."""
    left, kept = rows.copy(), []
    for number in range(len(left)):
        if (length := np.linalg.norm(left[number])) > _DEPENDENT:
            kept.append(number)
            unit = left[number] / length
            left -= np.outer(left @ unit, unit)
    return kept


def _along_arc(
    conditions: Conditions, row: sp.Expr, others: list[sp.Expr], unknowns: list[sp.Symbol]
) -> sp.Expr:
    """The derivative of `row` by time, while the `unknowns` move to keep the `others` at zero."""
    drifts = sp.Matrix([time_derivative(conditions, other) for other in others])
    change = time_derivative(conditions, row)
    if not any(drifts):
        return change
    slopes = sp.Matrix([[partial(other, w) for w in unknowns] for other in others])
    moves = slopes.adjugate() * drifts / slopes.det(method="berkowitz")
    return change - sp.Add(*(partial(row, w) * m for w, m in zip(unknowns, moves, strict=True)))
