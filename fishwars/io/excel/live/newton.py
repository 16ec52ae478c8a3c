"""Newton's method for a complementarity problem, printed as formulas: one band for each step.

Each unknown y[i] has a condition G[i](y, p). Most conditions must be 0. That of a bound's
multiplier is the bound's slack, and then min(G[i], y[i]) = 0. With b[i] = 0 where such a bound is
slack and 1 elsewhere, a step of the semismooth Newton method is

    F = b G + (1 - b) y        M = b dG/dy + (1 - b) I        y <- y - length (M + e I)^-1 F

in units that make unknowns and conditions of size 1. The step is cut short at the first bound that
it would cross, so that a linear problem pivots as in the simplex method. A step to where G is
undefined is halved. The small e keeps M invertible on a continuum of solutions. For a control, e
grows with the largest |F| as in the proximal point method. It then moves the way that pays, even
where two controls are perfect substitutes and Newton's own step would head for a saddle.

The parameters p move from the solved values to the reader's over the first steps, so that the
method follows one branch of solutions. Every step refers only to earlier ones.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import sympy as sp

from fishwars.io.excel.live.grid import Block, Grid
from fishwars.io.excel.live.matrices import Matrix, either, largest, matrix
from fishwars.io.excel.live.printer import Cells, Pattern
from fishwars.io.excel.live.terms import Term, UnprintableError, literal, numeric, when
from fishwars.symbolic.calculus import partial, piecewise, symbols_in

MOST_UNKNOWNS = 60  # cells grow with the square of this, and a recalculation should take a second
TOO_LARGE = f"it has more than {MOST_UNKNOWNS} unknowns"
_STEPS = 20  # a switch of bounds takes up to four
_STAGES = 4  # the steps over which the parameters move
_DIAGONAL = 1e-8  # the e above: rounding moves a solution along its continuum by 1e-16/e a step
_DAMPING = 0.2  # times |F|; a tenth of it lets substitutes cycle, and five times it is too slow
_ROOM = 10  # times its scale, by which a control can move in one step, besides its own size
_AT_BOUND = 1e-9  # a scaled slack or multiplier this small is zero
_RELEASED = 1e-6  # the furthest that a scaled multiplier may fall below zero
_SOLVED = 1e-13  # the largest scaled residual, a little above what rounding leaves
_NOISE = 1e-12  # an unknown below this share of its scale is zero

Numbers = Mapping[sp.Symbol, float]


@dataclass(frozen=True)
class SquareSystem:
    """Conditions, by the unknown that each is matched with.

    Attributes:
        conditions: What must be zero, or the slack of the bound whose multiplier the unknown is.
        pairs: The multipliers of bounds. A leader has two for each bound of a follower, on the
            slack and on the follower's multiplier. Each then maps to the other, and not to None.
        primal: The unknowns that are no multipliers. Their steps are limited.
        positive: Those of them that must stay above zero.
    """

    conditions: Mapping[sp.Symbol, sp.Expr]
    pairs: Mapping[sp.Symbol, sp.Symbol | None] = field(default_factory=dict)
    primal: Collection[sp.Symbol] = ()
    positive: Collection[sp.Symbol] = ()


@dataclass(frozen=True)
class Linearisation:
    """G, dG/dy and b at a point, and the scaled F and M + e I."""

    point: Block
    values: Block
    jacobian: Matrix
    binding: Matrix
    errors: Matrix
    slopes: Matrix


@dataclass(frozen=True)
class Iterate:
    """The unknowns and the parameters that move, and the last such at which G was defined."""

    point: Block
    moving: Block
    last_point: Block
    last_moving: Block


@dataclass(frozen=True)
class Root:
    cells: dict[sp.Symbol, Term]  # the unknowns and the parameters
    is_solved: Term
    at: Linearisation


class Newton:
    """Prints steps for `system`, from the `solved` unknowns and parameters.

    `scales` are the sizes of the unknowns. Raises UnprintableError.
    """

    def __init__(
        self, grid: Grid, label: str, system: SquareSystem, solved: Numbers, scales: Numbers
    ) -> None:
        self.grid, self.label, self.system, self.solved = grid, label, system, solved
        self.unknowns = unknowns = list(system.conditions)
        if len(unknowns) > MOST_UNKNOWNS:
            raise UnprintableError(TOO_LARGE)
        self.position = {unknown: n for n, unknown in enumerate(unknowns)}
        rows = [piecewise(row) for row in system.conditions.values()]
        self.parameters = sorted(symbols_in(sp.Tuple(*rows)) - set(unknowns), key=str)
        slopes = {
            (i, j): slope
            for i, row in enumerate(rows)
            for j, unknown in enumerate(unknowns)
            if (slope := partial(row, unknown)) != 0
        }
        names = (sp.Dummy(str(n)) for n in count())
        shared, reduced = sp.cse([*rows, *slopes.values()], names, order="none")
        self._shared = {symbol: Pattern(part) for symbol, part in shared}
        self._rows = [Pattern(row) for row in reduced[: len(rows)]]
        entries = dict(zip(slopes, reduced[len(rows) :], strict=True))
        self._entries = {at: Pattern(e) for at, e in entries.items() if not e.is_Number}
        self._fixed = {at: float(e) for at, e in entries.items() if e.is_Number}
        self._constants(np.array([scales[unknown] for unknown in unknowns]))

    def follow(self, given: Cells, moves: Term) -> Root:
        """The solution at the parameters `given`. No step is taken unless `moves` is TRUE."""
        grid, symbols = self.grid, self.parameters or [sp.Dummy()]
        if missing := [symbol for symbol in self.parameters if symbol not in given]:
            raise UnprintableError(f"{missing[0]} has no value")
        solved = grid.column("solved at", [self.solved.get(s, 0.0) for s in symbols])
        target = grid.column("now", [given.get(s, 0.0) for s in symbols])
        share = grid.single("an input has changed", when(moves, 1, 0))
        first = grid.array("parameters", solved + (target - solved) / _STAGES)
        iterate = Iterate(self.first, first, self.first, solved)
        for number in range(1, _STEPS + 1):
            grid.band(f"{self.label}, step {number}")
            cells = dict(zip(symbols, iterate.moving.cells(), strict=True))
            step, length = self.step(iterate.point, cells)
            ahead = iterate.moving + (target - iterate.moving) / max(_STAGES - number, 1)
            iterate = self.advanced(iterate, iterate.point + step * length * share, ahead, length)
        grid.band(f"{self.label}, result")
        tidy = iterate.point * (abs(iterate.point / self.scales) > _NOISE)
        at = self.linearised(grid.array("unknowns", tidy), given)
        sizes = abs(at.jacobian) @ abs(at.point) / self.sizes + 1
        residual = grid.single("residual, wrong signs included", largest(abs(at.errors) / sizes))
        cells = {**given, **dict(zip(self.unknowns, at.point.cells(), strict=True))}
        return Root(cells, is_below(residual, _SOLVED), at)

    def step(self, point: Block, given: Cells) -> tuple[Block, Term]:
        """Newton's step from `point`, and the share of it to take: no number if it is undefined."""
        at, scales = self.linearised(point, given), self.scales
        errors = self.grid.array("errors", at.errors)
        slopes = at.slopes - self.identity * (self._damped * largest(abs(errors)))
        step = self.grid.array("step", (0 - slopes.inverse() @ errors) * scales)
        excess = [abs(step) * self.limited / (abs(point) + self._room)]
        if self.system.pairs:
            gap = at.values / self.sizes - self._plain * point / scales
            closing = self._plain * step / scales - at.jacobian @ step / self.sizes
            is_open = (1 - at.binding) * (gap > _AT_BOUND)
            excess.append(is_open * closing / (abs(gap) + (1 - is_open)))
        return step, self.grid.single("length", matrix(1.0) / largest(1.0, *excess))

    def advanced(self, iterate: Iterate, point: Matrix, moving: Matrix, length: Term) -> Iterate:
        """`point` and `moving` come next. If no step was defined, go half of the way back."""
        place, is_defined = self.grid.array, numeric(length)
        # A negative multiplier only says that its bound is released. A large one would keep it so.
        excess = (0 - point - self.scales * _RELEASED) * self._plain
        point += excess * (excess > 0)
        halfway = (iterate.point + iterate.last_point) / 2
        between = (iterate.moving + iterate.last_moving) / 2
        return Iterate(
            place("next unknowns", either(is_defined, point, halfway)),
            place("next parameters", either(is_defined, moving, between)),
            place("last defined", either(is_defined, iterate.point, iterate.last_point)),
            place("its parameters", either(is_defined, iterate.moving, iterate.last_moving)),
        )

    def linearised(self, point: Block, given: Cells) -> Linearisation:
        grid, size = self.grid, len(self.unknowns)
        cells = {**given, **dict(zip(self.unknowns, point.cells(), strict=True))}
        terms = (pattern(cells) for pattern in self._shared.values())
        # Each term is placed before the next is printed, which may refer to it.
        for symbol, cell in zip(self._shared, grid.stack("shared terms", terms), strict=True):
            cells[symbol] = cell
        values = grid.column("conditions", [row(cells) for row in self._rows])
        entries = {at: entry(cells) for at, entry in self._entries.items()}
        jacobian = self._constant + grid.table("Jacobian, but for constants", (size, size), entries)
        cells |= dict(zip(self._slacks, values.cells(), strict=True))
        released = {(n, 0): is_slack(cells) for n, is_slack in self._is_slack.items()}
        binding = 1 - grid.table("bound is slack", (size, 1), released)
        errors = binding * values / self.sizes + (1 - binding) * point / self.scales
        slopes = jacobian * (binding / self.sizes) * self.scales.transposed()
        slopes += self.identity * (1 - binding + self._diagonal)
        return Linearisation(point, values, jacobian, binding, errors, slopes)

    def _constants(self, scales: np.ndarray) -> None:
        grid, system, unknowns = self.grid, self.system, self.unknowns
        cells = {symbol: literal(value) for symbol, value in self.solved.items()}
        for symbol, pattern in self._shared.items():
            cells[symbol] = Term("", pattern(cells).value)
        jacobian = np.zeros((len(unknowns), len(unknowns)))
        for at, slope in (
            self._fixed | {at: e(cells).value for at, e in self._entries.items()}
        ).items():
            jacobian[at] = slope
        if not np.isfinite(jacobian).all():
            raise UnprintableError("its conditions have no derivative at the solution")
        sizes = np.abs(jacobian) @ scales
        is_primal = np.array([unknown in system.primal for unknown in unknowns])
        is_positive = np.array([unknown in system.positive for unknown in unknowns])
        grid.band(self.label)
        grid.names("unknown", map(str, unknowns))
        self.first = grid.column("as solved", [self.solved[unknown] for unknown in unknowns])
        self.scales = grid.column("scale", scales)
        self.sizes = grid.column("size of its condition", np.where(sizes > 0, sizes, 1.0))
        # What is positive moves by at most half of itself in a step.
        self.limited = grid.column("limit on steps", is_primal * (1.0 + is_positive))
        self._room = grid.column("room", np.where(is_positive, _NOISE, _ROOM) * scales)
        self._damped = grid.column("damping", _DAMPING * (is_primal & ~is_positive))
        self._diagonal = grid.column("diagonal", np.where(is_primal, -_DIAGONAL, _DIAGONAL))
        plain = [unknown in system.pairs and not system.pairs[unknown] for unknown in unknowns]
        self._plain = grid.column("prices a bound", plain)
        self.identity = grid.identity(len(unknowns))
        self._constant = grid.table("constants of the Jacobian", jacobian.shape, self._fixed)
        self._slacks = [sp.Dummy() for _ in unknowns]
        self._is_slack = {self.position[u]: Pattern(1 - self._binds(u)) for u in system.pairs}

    def _binds(self, multiplier: sp.Symbol) -> sp.Expr:
        """1 if the bound binds. A leader's multipliers need a sign only where both slacks are 0."""

        def scaled(unknown: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
            n = self.position[unknown]
            return self._slacks[n] / self.sizes.value[n, 0], unknown / self.scales.value[n, 0]

        (slack, own), partner = scaled(multiplier), self.system.pairs[multiplier]
        if partner is None:
            return _indicator(slack - own <= _AT_BOUND)
        other_slack, other = scaled(partner)
        is_least = _indicator((slack <= _AT_BOUND) | (slack - other_slack <= 0))
        is_worse = (
            own <= other if self.position[multiplier] < self.position[partner] else own < other
        )
        leaves = (other_slack <= _AT_BOUND) & (own < -_AT_BOUND) & is_worse
        return is_least * (1 - _indicator(leaves))


def is_below(cell: Term, limit: float) -> Term:
    """FALSE if it holds no number."""
    holds = Term(f"{cell.text}<={literal(limit).text}", cell.is_number and cell.value <= limit)
    return when(numeric(cell), holds, False)


def _indicator(test: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, test), (0, True), evaluate=False)
