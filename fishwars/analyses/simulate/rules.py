"""A rule gives the controls at any states. It is a regime's, or formula text that a user wrote."""

from collections.abc import Mapping
from copy import copy
from typing import Protocol

import numpy as np
import sympy as sp

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.formula import parse_statement
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask
from fishwars.symbolic.program import Program

TUNED = sp.Symbol("(tuned)", real=True)  # a rule's own parameter, whatever the user calls it
_PERIOD = sp.Symbol("(period)", real=True)
_FUNCTIONS = {"step": (lambda x: sp.Piecewise((1, x >= 0), (0, True)), 1, 1)}


class Rule(Protocol):
    """Arrays have a row for each path."""

    name: str
    is_solved: bool  # so that it keeps to the bounds and constraints wherever it holds

    def controls(self, states: Array, before: Array, period: int) -> Array:
        """`before` has the controls of the period before, which are NaN in period 0."""

    def holds(self, states: Array) -> Mask:
        """Where the rule is known, and is no extrapolation."""

    def ends(self, states: Array, before: Array) -> Mask:
        """Where the rule was found on the view that the game is over, given the states `before`."""


class FormulaRule:
    """Each control is an expression in the states and parameters, and perhaps in `TUNED`.

    `first` has the controls of the period before the start, for a rule that looks back.
    """

    is_solved = False

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        formulas: Mapping[str, sp.Expr],
        first: Mapping[str, float] | None = None,
    ) -> None:
        game, expressions = scenario.game, [formulas[name] for name in scenario.game.controls]
        self.name, self.is_tuned = name, sp.Tuple(*expressions).has(TUNED)
        variables = [*(game[name] for name in game.states), *map(_lagged, game.controls)]
        constants = [*(game[name] for name in game.parameters), _PERIOD, TUNED]
        self._program = Program(expressions, variables, constants)
        self._parameters = [scenario.parameters[name] for name in game.parameters]
        self._first = [(first or {}).get(name, np.nan) for name in game.controls]
        self.value = np.nan  # of TUNED

    def at(self, value: float) -> "FormulaRule":
        """The same rule with this value of its own parameter."""
        twin = copy(self)
        twin.value = value
        return twin

    def controls(self, states: Array, before: Array, period: int) -> Array:
        before = before if period else np.broadcast_to(self._first, before.shape)
        constants = np.array([*self._parameters, period, self.value])
        return self._program.values(np.vstack([states.T, before.T]).T, constants)

    def holds(self, states: Array) -> Mask:
        return np.ones(len(states), dtype=bool)

    def ends(self, states: Array, before: Array) -> Mask:
        return np.zeros(len(states), dtype=bool)


def read_rule(scenario: Scenario, text: str, tuned: str | None = None) -> FormulaRule:
    """Read `[NAME:] control = formula; ...`, in which the name `tuned` is a free parameter."""
    if not isinstance(text, str):
        raise InputError(f'A rule is text, such as "catch = 0.2*B", not {text!r}.')
    game, (name, colon, body) = scenario.game, text.partition(":")
    if not colon or "=" in name:
        name = body = text
    outputs = {name: game[name] for name in game.outputs} | game.random_outputs
    names = {"t": _PERIOD} | {name: game[name] for name in (*game.quantities, *game.shocks)}
    names |= outputs | {f"{name}[t-1]": _lagged(name) for name in game.controls}
    names |= {tuned: TUNED} if tuned else {}
    formulas: dict[str, sp.Expr] = {}
    for part in filter(str.strip, body.split(";")):
        for equation in parse_statement(part, names, _FUNCTIONS):
            control = _control_of(scenario, equation, part)
            if control in formulas:
                raise InputError(f"The rule {text!r} gives {control} twice.")
            formula = equation.rhs.xreplace({game[n]: known for n, known in formulas.items()})
            for other in (n for n in (*game.controls, *game.shocks) if formula.has(game[n])):
                why = "a shock, which is drawn" if other in game.shocks else "chosen only"
                raise InputError(f"The rule for {control} uses {other}, but that is {why} later.")
            formulas[control] = formula
    if missing := [control for control in game.controls if control not in formulas]:
        raise InputError(
            f"The rule {text!r} must give every control, but leaves out {', '.join(missing)}. "
            f'Put ";" between them, as in "...; {missing[0]} = 0".'
        )
    return FormulaRule(scenario, name.strip(), formulas, _recorded(scenario, formulas))


def _control_of(scenario: Scenario, equation: sp.Basic, text: str) -> str:
    controls = scenario.game.controls
    if not isinstance(equation, sp.Eq) or not equation.lhs.is_Symbol:
        raise InputError(
            f"A rule is CONTROL = FORMULA, not {text.strip()!r}. The controls are "
            f"{', '.join(controls)}, and min, max and step give a formula its cases."
        )
    if equation.lhs.name not in controls:
        raise unknown_name("control", equation.lhs.name, controls)
    return str(equation.lhs.name)


def _recorded(scenario: Scenario, formulas: Mapping[str, sp.Expr]) -> dict[str, float]:
    """The controls that the rule looks back on, in the year before the start."""
    first, used = {}, sp.Tuple(*formulas.values())
    for name in (name for name in formulas if used.has(_lagged(name))):
        record = scenario.origin.history.get(name, {})
        if (year := (scenario.year or 0) - 1) not in record:
            raise InputError(
                f"{name}[t-1] needs a record of {name} in the year before the start. "
                "The scenario that `fit` writes has one: give it with --inputs."
            )
        first[name] = record[year]
    return first


def _lagged(control: str) -> sp.Symbol:
    return sp.Symbol(f"{control}[t-1]", real=True)
