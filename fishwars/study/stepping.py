"""A spreadsheet follows a flow through one unit of time, by the classical Runge-Kutta method.

The controls are held through the period. The method's stages also serve as the nodes of a
quadrature, which gives what is caught and earned in it.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from fishwars.io.excel.ledger import UNDEFINED, total
from fishwars.io.excel.live.printer import Cells, is_met
from fishwars.io.excel.live.terms import Term, every, literal, when
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline
from fishwars.solvers.system import System
from fishwars.symbolic.cache import memoised_per_scenario

Keep = Callable[[sp.Expr, Cells], Term]  # it gives an expression a cell of its own

TOO_FAST = "its states change too much within one unit of time. State its rates in a shorter unit"
HELD = (
    "Time is continuous, and a period is one unit of it. An option that keeps a rate sets the "
    "controls at the start of each period and holds them through it. What is taken and earned is "
    "that of the whole period."
)
_STEPS_PER_PACE = 3  # a step then has an error of some 3e-5 of the distance from a steady state
_MOST_STEPS = 12  # in a period; each takes eight cells for each state
_ROUGH = 0.03  # of a state: differences between the stages that leave about three digits
_KINKED = 2  # so many times more is allowed where a state runs out, and its rate has a kink
_STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # how far, and their weights
_JUST = 1e-9  # of a period before its end, when a series has yet to change
# They stand for cells, and differ from every symbol of a game.
_A, _B, _C, *_SLOPES = sp.symbols("a b c k:4", cls=sp.Dummy, real=True)
_MEAN = sum(weight * k for (_, weight), k in zip(_STAGES, _SLOPES, strict=True))
_ROUGHNESS = (
    abs(_SLOPES[0] - _SLOPES[1] - _SLOPES[2] + _SLOPES[3]) + abs(_SLOPES[2] - _SLOPES[1]) / 8
)


class Instant(NamedTuple):
    weight: float
    elapsed: float
    cells: Cells


@memoised_per_scenario
def steps_per_period(scenario: Scenario) -> int | None:
    """None if the flow is `TOO_FAST` for a spreadsheet."""
    system = System(scenario, Regime("myopic"), Deadline())
    steps = math.ceil(_STEPS_PER_PACE * system.pace(system.reference))
    return max(steps, _STEPS_PER_PACE) if steps <= _MOST_STEPS else None


def through_period(
    game: Game, first: Cells, steps: int, keep: Keep
) -> tuple[dict[str, Term], list[Instant]]:
    """The states a period after the cells `first`, and the instants on the way.

    A state that has left its range ends below its bound. If the steps are too long for the flow, as
    they may be after an edit, the states are `UNDEFINED`.
    """
    moving = [state for name, state in game.states.items() if name not in game.clocks]
    now, instants, doubts = {s.name: first[s.symbol] for s in moving}, [], []
    for step in range(steps):
        slopes: list[dict[str, Term]] = []
        for share, weight in _STAGES:
            elapsed = min((step + share) / steps, 1 - _JUST)
            cells = dict(first) | _clocks(game, first, elapsed, keep)
            for state in moving:
                known = {**first, _A: now[state.name], _C: first[state.symbol]}
                known[_B] = slopes[-1][state.name] if share else known[_A]
                cells[state.symbol] = keep(_stage(share / steps, state.lower), known)
            slopes.append({s.name: keep(game.motions[s.name], cells) for s in moving})
            instants.append(Instant(weight / steps, elapsed, cells))
        for name, before in now.items():
            stages = dict(zip(_SLOPES, (each[name] for each in slopes), strict=True))
            now[name] = keep(_A + _MEAN / steps, {**stages, _A: before})
            doubts.append((name, keep(_ROUGHNESS / steps, stages)))
    sure = []
    for state in moving:
        doubt = keep(_A, {_A: total([term for name, term in doubts if name == state.name])})
        known = {**first, _A: doubt, _B: now[state.name], _C: first[state.symbol]}
        allowed = _ROUGH * (abs(_C) + abs(state.initial) + sp.Max(_B, 0))
        if state.lower is not None:
            allowed *= sp.Piecewise((_KINKED, state.lower >= _B), (1, True))
        sure.append(is_met(sp.Le(_A, allowed, evaluate=False), known, 0))
    later = {name: when(every(sure), term, UNDEFINED) for name, term in now.items()}
    return later | {s.name: t for s, t in _clocks(game, first, 1, keep).items()}, instants


def integral(
    expression: sp.Expr, instants: Sequence[Instant], keep: Keep, discount: sp.Expr = sp.S.One
) -> Term:
    """Over the period, discounted to its start by the factor `discount`."""
    weighed = _A * expression if discount == 1 else _A * discount**_B * expression
    return total(
        [
            keep(weighed, {**each.cells, _A: literal(each.weight), _B: literal(each.elapsed)})
            for each in instants
        ]
    )


def _clocks(game: Game, first: Cells, elapsed: float, keep: Keep) -> dict[sp.Symbol, Term]:
    return {game[n]: keep(game[n] + by * elapsed, first) for n, by in game.clocks.items()}


@lru_cache(maxsize=64)
def _stage(length: float, lower: sp.Expr | None) -> sp.Expr:
    """The state a moved at the rate b, but kept just inside its range, where all is defined."""
    moved = _A + length * _B if length else _A
    return moved if lower is None else sp.Max(moved, lower + _JUST * (_C - lower), evaluate=False)
