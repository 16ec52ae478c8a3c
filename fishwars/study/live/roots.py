"""What the sheet's steady states share: an exact point to start from, and the tests of a root."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy as sp
from scipy.optimize import lsq_linear

from fishwars.io.excel.live.newton import Newton, Numbers, Root, SquareSystem
from fishwars.io.excel.live.printer import is_met, printed
from fishwars.io.excel.live.terms import Term, UnprintableError, every, literal, numeric, or_else
from fishwars.model.game import Game
from fishwars.model.parts import Constraint
from fishwars.study.live.point import Live
from fishwars.study.live.record import LiveInputs, bounds_of
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program

_EMPTY = 1e-5  # a stock below this share of its scale is gone, as far as a residual can tell
_ROUNDING = 1e-9  # the share of its terms by which a bound may seem broken
_BINDING = 1e-6  # a solver's scaled slack below this is taken for zero
_POLISHING_STEPS = 4  # enough to take five digits to sixteen
_RANK = 1e-10  # a smaller singular value belongs to a continuum, along which no step is taken


def living(stocks: Iterable[sp.Symbol], solved: Numbers, scales: Numbers) -> list[sp.Symbol]:
    return [stock for stock in stocks if solved[stock] > _EMPTY * scales[stock]]


def polished(system: SquareSystem, solved: Numbers, scales: Numbers) -> dict[sp.Symbol, float]:
    """`solved` to the last digit, by Gauss-Newton steps with the same bounds binding.

    Multipliers that it lacks are found first, by least squares with their signs kept.
    """
    unknowns = list(system.conditions)
    given = [symbol for symbol in solved if symbol not in system.conditions]
    program = Program(map(piecewise, system.conditions.values()), unknowns, given)
    numbers, scale = np.array([solved[s] for s in given]), np.array([scales[u] for u in unknowns])
    y = np.array([solved.get(unknown, 0.0) for unknown in unknowns])

    def linearised() -> tuple[np.ndarray, np.ndarray]:
        table = program.linearised(y, numbers) * np.r_[scale, 1]
        if not np.isfinite(table).all():
            raise UnprintableError("its conditions have no derivative at the solution")
        sizes = np.abs(table[:, :-1]).sum(axis=1, keepdims=True)
        table /= np.where(sizes > 0, sizes, 1)
        return table[:, :-1], table[:, -1]

    is_pair = np.array([unknown in system.pairs for unknown in unknowns])
    slopes, errors = linearised()
    kept = ~is_pair | (errors <= _BINDING)
    y[~kept] = 0
    if (lacking := kept & [unknown not in solved for unknown in unknowns]).any():
        signs = np.where(is_pair[lacking], 0, -np.inf), np.inf
        fitted = lsq_linear(slopes[kept][:, lacking], -errors[kept], signs, method="bvls")
        y[lacking] = fitted.x * scale[lacking]
    for _ in range(_POLISHING_STEPS):
        slopes, errors = linearised()
        y[kept] -= np.linalg.lstsq(slopes[kept][:, kept], errors[kept], _RANK)[0] * scale[kept]
    return {**solved, **dict(zip(unknowns, y.tolist(), strict=True))}


def is_feasible(game: Game, constraints: Sequence[Constraint], newton: Newton, root: Root) -> Term:
    """Whether the states are in range, the stocks are not gone, and every payoff has a value."""
    limits = [bound for state in game.states.values() for bound in bounds_of(state)]
    limits += [sp.Ge(constraint.slack, 0, evaluate=False) for constraint in constraints]
    scales = newton.scales.value[:, 0]
    limits += [s >= _EMPTY * scales[newton.position[s]] for s in newton.system.positive]
    tests = [is_met(limit, root.cells, _ROUNDING) for limit in limits]
    tests += [numeric(printed(payoff, root.cells)) for payoff in game.payoffs.values()]
    newton.grid.band(f"{newton.label}: is it in range?")
    return every([*newton.grid.stack("each limit and payoff", tests)])


def accepted(
    newton: Newton, root: Root, inputs: LiveInputs, tests: Mapping[str, Term], verdict: str
) -> Live:
    """The root, wherever it passes all `tests`. It must pass them at the solved inputs."""
    grid = newton.grid
    grid.band(f"{newton.label}: the tests")
    tests = {"inputs usable": inputs.valid, "solved": root.is_solved, **tests}
    cells = {label: grid.single(label, or_else(test, False)) for label, test in tests.items()}
    for label, cell in cells.items():
        if cell.value is not True:
            raise UnprintableError(f"the sheet's test \"{label}\" fails at the solver's values")
    applies = grid.single("shown", every([*cells.values()]))
    return Live(applies, root.cells, literal("Newton's method"), literal(verdict), cells["solved"])
