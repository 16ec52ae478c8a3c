"""A point is a steady state in a workbook: live where the sheet can solve it, or else as solved."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import sympy as sp

from fishwars.io.excel.live.printer import Cells, printed
from fishwars.io.excel.live.terms import Term, UnprintableError, literal, or_else, when
from fishwars.model.game import Game
from fishwars.model.series import ByPeriod
from fishwars.study.live.record import LiveInputs
from fishwars.symbolic.evaluate import number
from fishwars.symbolic.long_run import LATE

UNCHECKED = "not checked"
_SAME = 1e-4  # the solver finds the place of a reference point, which is a flat peak, no better


@dataclass(frozen=True)
class Live:
    """`cells` hold the states, controls and parameters, and are good only while `applies`."""

    applies: Term
    cells: Cells
    source: Term
    verdict: Term  # in place of the solver's, once an input has changed
    is_solved: Term = field(default_factory=lambda: literal(False))  # whatever the tests say of it


@dataclass(frozen=True)
class Point:
    """The steady state of a regime, or a reference point.

    Attributes:
        name: The regime's, or the reference point's.
        game: The game as it was declared, with time if it has any.
        inputs: Those of the workbook.
        verdict: The solver's, in plain words.
        solved: The solver's states and controls, and the parameters. Empty if it found none.
        live: How the sheet finds it, if it can.
        obstacle: Why Newton's method is not printed for it, if that is so.
        is_isolated: False if it is one of a continuum.
        is_reached: Whether the path from the start leads to it.
        dies_out: Whether that path ends in extinction.
        unlimited: The controls that would have to grow without limit.
    """

    name: str
    game: Game
    inputs: LiveInputs
    verdict: str
    solved: Mapping[sp.Symbol, float] = field(default_factory=dict)
    live: Live | None = None
    obstacle: str = ""
    is_isolated: bool = True
    is_reached: bool = True
    dies_out: bool = False
    unlimited: tuple[str, ...] = ()

    @property
    def is_live(self) -> Term:
        return self.live.applies if self.live else literal(False)

    def cell(self, expression: sp.Expr) -> Term:
        """Any expression of the game there: a number, or else a text that says why not."""
        expression = in_the_end(self.game, expression)
        value = self._value(expression)
        stored = self.inputs.solved(value)
        if self.live is None:
            return stored
        try:
            formula = or_else(printed(expression, self.live.cells), "undefined")
        except UnprintableError:
            return stored
        return when(self.is_live, value if value == "no limit" else formula, stored)

    def agrees(self, cells: Cells, among: Collection[sp.Symbol] = ()) -> bool:
        """Whether `cells` hold the solver's values, of all that has a limit or of those `among`."""
        unknowns = among or [s for s in self.solved if s not in self.inputs.parameters]
        size = max(
            (abs(self.solved[s]) for s in unknowns if s.name not in self.unlimited), default=0
        )
        return bool(self.solved) and all(
            math.isclose(cells[s].value, self.solved[s], rel_tol=_SAME, abs_tol=_SAME * size / 100)
            for s in unknowns
            if s.name not in self.unlimited
        )

    def _value(self, expression: sp.Expr) -> float | str:
        if not self.solved:
            return self.verdict
        value = number(expression, self.solved)
        if self.unlimited:  # what still moves with such an effort has no limit either
            doubled = {s: v * (1 + (s.name in self.unlimited)) for s, v in self.solved.items()}
            if abs(number(expression, doubled) - value) > 1e-3 * abs(value):
                return "no limit"
        return value if math.isfinite(value) else "undefined"


def in_the_end(game: Game, expression: sp.Expr) -> sp.Expr:
    """`expression` once time has stopped mattering, with each series at its last value."""
    if not game.clocks:
        return expression
    last = {
        s: game.outputs[s.label].symbol if s.free_symbols else s.evalf()
        for s in expression.atoms(ByPeriod)
    }
    return expression.xreplace(last).xreplace({game[name]: sp.Float(LATE) for name in game.clocks})
