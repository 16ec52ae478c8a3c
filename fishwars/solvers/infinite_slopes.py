"""The conditions where a control is zero and its slope is infinite, as that of sqrt(E) is.

No finite multiplier meets dL/dE + mu = 0 there. But if dL/dE grows as E^-g near zero, the slope by
v = E^(1-g) is finite, and has the same sign. So at zero, and only there, the condition is

    0 = lim E^g dL/dE + mu

and the control may stay there if this limit is not positive. It also stays if there is nothing to
take, as with an empty stock, and nobody looks ahead.

A fixed cost F of any E > 0 is a slope of minus infinity at zero. The slope by v = [E > 0] is -F, so
there the condition is 0 = -F + mu. Whether acting pays is left to the search for better plans.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from fishwars.numerics.arrays import Array, Index
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.program import Program

_NEAR, _NEARER = 1e-100, 1e-120  # where the limit is read; second derivatives do not yet overflow
_JUMP = 1e-12  # a share of a payoff's terms that is more than rounding


class Steep(NamedTuple):
    """The controls whose slope may be infinite at their lower bound of zero."""

    columns: Index
    rows: Index  # of their stationarity conditions
    pairs: Index  # of their bounds
    multipliers: Index  # the columns of those bounds' multipliers


def steep_controls(c: Conditions) -> Steep:
    """Those under a fractional power or with a fixed cost, other than a leader's followers'."""
    primitives = [*(problem.payoff for problem in c.problems), *(link.rule for link in c.states)]
    powers = (p for e in primitives for p in e.atoms(sp.Pow) if not p.exp.is_integer)
    bases = {p.base for p in powers if not (p.exp.is_Number and p.exp > 2)}  # x^2.6 is smooth at 0
    under = _vanishing_with(c, bases) | switching_controls(c)
    found = [
        (c.unknowns.index(pair.slack), row, number, c.unknowns.index(pair.multiplier))
        for number, pair in enumerate(c.pairs)
        if pair.slack in under and pair.partner is None
        for row, condition in enumerate(c.stationarity)
        if condition.variable == pair.slack
    ]
    return Steep(*np.array(found, dtype=np.intp).reshape(-1, 4).T)


def switching_controls(c: Conditions) -> set[sp.Symbol]:
    """Those at whose zero a payoff changes its piece, as it does with a fixed cost."""
    tests = (test for problem in c.problems for test in problem.payoff.atoms(Relational))
    return _vanishing_with(c, (test.lhs - test.rhs for test in tests))


def _vanishing_with(c: Conditions, terms: Iterable[sp.Expr]) -> set[sp.Symbol]:
    """The controls in those `terms` that are zero when all the controls are."""
    idle = dict.fromkeys(c.controls, sp.S.Zero)
    return {s for term in terms if term.xreplace(idle) == 0 for s in symbols_in(term) if s in idle}


def program_of(
    c: Conditions,
    steep: Steep,
    expressions: Sequence[sp.Expr],
    substitutions: Mapping[sp.Symbol, sp.Expr] | None = None,
) -> Program:
    """The `expressions` as numbers, with their limits where the `steep` controls are zero."""
    if not len(steep.columns):
        return Program(expressions, c.unknowns, c.parameters, substitutions, c.clocks)
    program = _WithLimits(expressions, c.unknowns, c.parameters, substitutions, c.clocks)
    # The far-sighted would have to price an empty stock infinitely, so its slacks excuse nothing.
    slacks = len(c.stationarity) + np.arange(0 if c.shadow_prices else len(c.pairs))
    program.positions = steep, slacks
    payoffs = {problem.coalition.name: problem.payoff for problem in c.problems}
    owners = [payoffs[c.stationarity[row].owner] for row in steep.rows]
    program.payoffs = Program(owners, c.unknowns, c.parameters) if switching_controls(c) else None
    return program


class _WithLimits(Program):
    positions: tuple[Steep, Index]
    payoffs: Program | None  # of each steep control's owner, if one may jump

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"positions": self.positions, "payoffs": self.payoffs}

    def values(self, points: Array, parameters: Array) -> Array:
        return self._mended("values", points, parameters)

    def sizes(self, points: Array, parameters: Array) -> Array:
        return self._mended("sizes", points, parameters)

    def linearised(self, points: Array, parameters: Array) -> Array:
        return self._mended("linearised", points, parameters)

    def _mended(self, what: str, points: Array, parameters: Array) -> Array:
        table = getattr(Program, what)(self, points, parameters)
        at_zero = (points[..., self.positions[0].columns] == 0).any(axis=-1)
        if at_zero.any():
            own = np.broadcast_to(parameters, (*points.shape[:-1], parameters.shape[-1]))[at_zero]
            with np.errstate(all="ignore"):
                table[at_zero] = self._limits(what, table[at_zero], points[at_zero], own)
        return table

    def _limits(self, what: str, exact: Array, points: Array, parameters: Array) -> Array:
        steep = self.positions[0]
        zero = points[:, steep.columns] == 0
        near, nearer = points.copy(), points.copy()
        for moved, by in ((near, _NEAR), (nearer, _NEARER)):
            moved[:, steep.columns] += by * zero
            moved[:, steep.multipliers] *= ~zero
        ratio = Program.sizes(self, nearer, parameters) / Program.sizes(self, near, parameters)
        power = np.fmax(np.log(ratio[:, steep.rows]) / np.log(_NEAR / _NEARER), 0)
        weights = np.where(self._has_nothing_to_take(points, parameters), 0.0, _NEARER**power)
        beside = getattr(Program, what)(self, nearer, parameters)
        if what == "linearised":  # a control that is held at zero moves nothing
            beside[:, :, steep.columns] *= ~zero[:, None]
        table = np.where(np.isfinite(exact), exact, beside)
        for k, (row, multiplier) in enumerate(zip(steep.rows, steep.multipliers, strict=True)):
            limit, mu = (beside[:, row].T * weights[:, k]).T, points[:, multiplier]
            cost = self._fixed_cost(k, points, parameters)
            limit[cost > 0] = 0
            if what == "linearised":
                limit[:, multiplier] = 1
                limit[:, -1] += mu - cost
            else:
                limit += mu - cost if what == "values" else np.abs(mu) + cost
            table[zero[:, k], row] = limit[zero[:, k]]
        return table

    def _fixed_cost(self, k: int, points: Array, parameters: Array) -> Array:
        """By how much its owner's payoff drops as steep control number `k` leaves zero."""
        if self.payoffs is None:
            return np.zeros(len(points))
        moved = points.copy()
        moved[:, self.positions[0].columns[k]] += _NEARER
        drop = (self.payoffs.values(points, parameters) - self.payoffs.values(moved, parameters)).T
        return np.where(drop[k] > _JUMP * self.payoffs.sizes(moved, parameters)[:, k], drop[k], 0.0)

    def _has_nothing_to_take(self, points: Array, parameters: Array) -> Array:
        """For each steep control, whether it is limited by a slack all of whose terms are zero."""
        steep, slacks = self.positions
        if not len(slacks):
            return np.zeros((len(points), len(steep.columns)), dtype=bool)
        empty = Program.sizes(self, points, parameters)[:, slacks, None] == 0
        slopes = Program.linearised(self, points, parameters)[:, slacks][:, :, steep.columns]
        return (empty & (slopes < 0)).any(axis=1)
