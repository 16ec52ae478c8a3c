"""Reference points are solved in the sheet, from the definitions in `analyses.advice`.

MSY and MEY maximise an aim over steady states, so their conditions are Kuhn and Tucker's. Under
open access each control is at its lower bound, or its mean marginal payoff is zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp
from scipy.linalg import qr

from fishwars.io.excel.live.grid import Grid
from fishwars.io.excel.live.newton import Newton, Numbers, Root, SquareSystem
from fishwars.io.excel.live.printer import Cells, is_met, printed
from fishwars.io.excel.live.spectra import Row, is_maximum
from fishwars.io.excel.live.terms import Term, UnprintableError, every, literal, when
from fishwars.model.game import Game
from fishwars.study.live.point import UNCHECKED, Live, Point
from fishwars.study.live.record import LiveInputs, bounds_of
from fishwars.study.live.roots import accepted, is_feasible, living, polished
from fishwars.symbolic.calculus import partial, piecewise, symbols_in
from fishwars.symbolic.evaluate import number

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)  # the rent itself is tested afterwards
_EXACT = 1e-8  # the share of its terms by which an equation may fail
_UNLIMITED = 10  # an effort with no limit is held at this multiple of the solver's


def solve_reference(grid: Grid, game: Game, point: Point, aim: sp.Expr | None) -> Live:
    """Follow `point`, which maximises `aim` or else is open access. Raises UnprintableError."""
    inputs, name, solved = point.inputs, point.name, point.solved
    if aim is None:
        return _open_access(grid, inputs, game, solved)
    held = {game[control]: _UNLIMITED * solved[game[control]] for control in point.unlimited}
    solved, given = (
        {**solved, **held},
        {**inputs.parameters, **{u: literal(v) for u, v in held.items()}},
    )
    controls = [c.symbol for c in game.controls.values() if c.symbol not in held]
    states = [state.symbol for state in game.states.values()]
    motion = {state: game.transitions[state.name] - state for state in states}
    bycatch = _bycatch(game, aim, motion, solved)
    needed = {state: change for state, change in motion.items() if state not in bycatch}
    best = _Maximum(game, aim, [*needed, *controls], [*needed.values()], solved, bycatch)
    newton, root, is_peak = best.follow(grid, name, given, inputs.changed)
    tests = {"in range": is_feasible(game, game.constraints, newton, root), "a maximum": is_peak}
    for control in held:  # it must still do better than none at all
        less = best.lagrangian.xreplace({control: sp.S.Zero})
        gain = sp.Ge(best.lagrangian - less, 0, evaluate=False)
        tests[f"{control} has no limit"] = is_met(gain, root.cells, _EXACT)
    cells, payoff = root.cells, sp.Add(*game.payoffs.values())
    if aim != payoff:
        level = sp.Dummy("aim", real=True)
        kept = [*motion.values(), aim - level]
        numbers = {symbol: newton.solved[symbol] for symbol in solved}
        numbers[level] = number(aim, numbers)
        independent = _independent(kept, controls, numbers)
        if bycatch:  # its equations vanish with it, so others are taken where they do as well
            lasting = _independent([*needed.values(), aim - level], controls, numbers)
            independent = max(lasting, independent, key=len)
        if len(independent) < len(controls):  # of the divisions that are left, the best-paying
            given |= {state: cells[state] for state in states} | {level: printed(aim, cells)}
            division = _Maximum(game, payoff, controls, independent, numbers, {})
            _, second, is_best = division.follow(grid, f"{name}, division", given, inputs.changed)
            tests["divided"] = every([second.is_solved, is_best])
            cells = cells | _chosen(grid, kept, controls, second.cells, cells)
    return accepted(newton, replace(root, cells=cells), inputs, tests, UNCHECKED)


def _bycatch(
    game: Game, aim: sp.Expr, motion: Mapping[sp.Symbol, sp.Expr], solved: Numbers
) -> dict[sp.Symbol, sp.Expr]:
    """The stocks that do not bear on `aim`, each with the rate at which it declines.

    One stock's MSY may wipe out another. So either that rate is zero, or the stock is.
    """
    limits = [bound for control in game.controls.values() for bound in bounds_of(control)]
    bearing = symbols_in(sp.Tuple(aim, *limits, *(c.slack for c in game.constraints)))
    for _ in motion:
        bearing |= symbols_in(sp.Tuple(*(motion[s] for s in motion if s in bearing)))
    declines = {}
    for stock, change in motion.items():
        if stock not in bearing and game.states[stock.name].lower == 0:
            decline = sp.expand_mul(-change / stock)
            when_rare = number(decline, {**solved, stock: 0.0})
            if np.isfinite(when_rare) and (solved[stock] > 0 or when_rare >= 0):
                declines[stock] = decline
    return declines


class _Maximum:
    """The most of `aim` by `choices`, where `equations` are zero and the game's limits are kept.

    The stocks of the `bycatch` follow the choices.
    """

    def __init__(
        self,
        game: Game,
        aim: sp.Expr,
        choices: Sequence[sp.Symbol],
        equations: Sequence[sp.Expr],
        solved: Numbers,
        bycatch: Mapping[sp.Symbol, sp.Expr],
    ) -> None:
        slacks = [b.gts - b.lts for c in game.controls.values() for b in bounds_of(c)]
        slacks += [constraint.slack for constraint in game.constraints]
        slacks = [slack for slack in dict.fromkeys(slacks) if symbols_in(slack) & {*choices}]
        prices = {sp.Dummy("price", real=True): piecewise(row) for row in [*equations, *slacks]}
        self.lagrangian = sp.Add(piecewise(aim), *(price * row for price, row in prices.items()))
        self.choices, self.prices, self.solved = choices, [*prices], solved
        self.scales = _scales(game, [*choices, *bycatch], solved)
        for price, row in prices.items():
            self.scales[price] = _size(aim, self.scales, solved) / _size(row, self.scales, solved)
        conditions = {choice: partial(self.lagrangian, choice) for choice in choices} | prices
        pairs = dict.fromkeys([*self.prices[len(equations) :], *bycatch])
        stocks = [stock for stock in _stocks(game, self.scales, solved) if stock not in bycatch]
        self.system = SquareSystem({**conditions, **bycatch}, pairs, choices, stocks)

    def follow(
        self, grid: Grid, label: str, given: Cells, moves: Term
    ) -> tuple[Newton, Root, Term]:
        """The last of the three says whether the root is a maximum."""
        exact = polished(self.system, self.solved, self.scales)
        newton = Newton(grid, label, self.system, exact, self.scales)
        root = newton.follow(given, moves)
        hessian = {choice: Row(choice) for choice in self.choices}
        return newton, root, is_maximum(newton, root, hessian, [*map(Row, self.prices)])


def _open_access(grid: Grid, inputs: LiveInputs, game: Game, solved: Numbers) -> Live:
    states = [state.symbol for state in game.states.values()]
    primal = [*states, *(control.symbol for control in game.controls.values())]
    scales = _scales(game, primal, solved)
    conditions = {state: game.transitions[state.name] - state for state in states}
    rents, losses = [], []
    for player in game.players:
        payoff = piecewise(game.payoffs[player])
        least = {c.symbol: c.lower for c in game.controls.values() if c.player == player}
        rents.append(sp.Eq(payoff - payoff.xreplace(least), 0, evaluate=False))
        for control, lower in least.items():
            margin = _mean(partial(payoff, control), least)
            losses.append(loss := sp.Dummy("loss", real=True))
            scales[loss] = _size(margin, scales, solved)
            conditions |= {control: margin + loss, loss: control - lower}
    system = SquareSystem(conditions, dict.fromkeys(losses), primal, _stocks(game, scales, solved))
    newton = Newton(grid, "open access", system, polished(system, solved, scales), scales)
    root = newton.follow(inputs.parameters, inputs.changed)
    binding = [constraint for constraint in game.constraints if not constraint.among]
    limits = [bound for control in game.controls.values() for bound in bounds_of(control)]
    tests = {"in range": is_feasible(game, binding, newton, root)}
    tests["within bounds"] = every([is_met(limit, root.cells, _EXACT) for limit in limits])
    tests["no rent"] = every([_is_rentless(rent, root.cells) for rent in rents])
    return accepted(newton, root, inputs, tests, UNCHECKED)


def _is_rentless(rent: sp.Eq, cells: Cells) -> Term:
    """Revenue and cost may be in one product, whose terms only show once it is multiplied out."""
    return is_met(sp.Eq(sp.expand_mul(rent.lhs), 0, evaluate=False), cells, _EXACT)


def _mean(margin: sp.Expr, least: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Over the line from the `least` controls to the chosen ones, by Gauss's quadrature."""
    if symbols_in(margin).isdisjoint(least):
        return margin
    shrunk = (
        {u: low + share * (u - low) for u, low in least.items()} for share in (_NODES + 1) / 2
    )
    return sp.Add(*(w / 2 * margin.xreplace(at) for w, at in zip(_WEIGHTS, shrunk, strict=True)))


def _independent(
    equations: Sequence[sp.Expr], controls: Sequence[sp.Symbol], solved: Numbers
) -> list[sp.Expr]:
    """Enough of `equations` to tie the controls as they all do."""
    slopes = np.array(
        [[number(partial(piecewise(e), u), solved) for u in controls] for e in equations]
    )
    if not slopes.size or not np.isfinite(slopes).all():
        return list(equations)
    norms = np.linalg.norm(slopes, axis=1, keepdims=True)
    _, triangle, order = qr((slopes / np.where(norms > 0, norms, 1)).T, pivoting=True)
    return [equations[n] for n in order[: np.count_nonzero(np.abs(np.diag(triangle)) > _EXACT)]]


def _chosen(
    grid: Grid, kept: Sequence[sp.Expr], controls: Sequence[sp.Symbol], second: Cells, first: Cells
) -> dict[sp.Symbol, Term]:
    """The second solution, unless it fails `kept` since an edit has left no choice."""
    grid.band("The division that is taken")
    holds = [is_met(sp.Eq(equation, 0, evaluate=False), second, _EXACT) for equation in kept]
    is_free = grid.single("there is a choice", every(holds))
    taken = grid.column("controls", [when(is_free, second[u], first[u]) for u in controls])
    return dict(zip(controls, taken.cells(), strict=True))


def _scales(game: Game, symbols: Sequence[sp.Symbol], solved: Numbers) -> dict[sp.Symbol, float]:
    """Each one's size, and a tenth of the largest among those of its kind, in case it is zero."""
    scales: dict[sp.Symbol, float] = {}
    for kind in (game.states, game.controls):
        own = [symbol for symbol in symbols if symbol.name in kind]
        usual = max((abs(solved[symbol]) for symbol in own), default=0.0) or 1.0
        scales |= {symbol: abs(solved[symbol]) + usual / 10 for symbol in own}
    return scales


def _size(expression: sp.Expr, scales: Numbers, solved: Numbers) -> float:
    """Its value, and how far it moves when each state and control does so by its scale."""
    moving = (symbol for symbol in scales if symbol in symbols_in(expression))
    moves = (number(partial(piecewise(expression), s), solved) * scales[s] for s in moving)
    size = abs(number(expression, solved)) + sum(map(abs, moves))
    if not np.isfinite(size):
        raise UnprintableError("its conditions have no derivative at the solution")
    return size or 1.0


def _stocks(game: Game, scales: Numbers, solved: Numbers) -> list[sp.Symbol]:
    stocks = (s.symbol for s in game.states.values() if s.lower == 0 and s.symbol in scales)
    return living(stocks, solved, scales)
