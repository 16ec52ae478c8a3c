"""The tables that hold a game's declarations, and the checks that each declaration passes."""

import math
from collections.abc import Callable, Hashable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self, TypeAlias

import sympy as sp

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.functions import GeneralFunction, given
from fishwars.model.parts import Constraint, Control, Output, Parameter, Quantity, Shock, State

Value: TypeAlias = sp.Expr | float
# Time while a game is being declared. It differs from any symbol that the game may yet call t.
TIME = sp.Symbol("t", nonnegative=True)
CONSTANT: Mapping[str, Quantity] = {}  # what a plain number may depend on
_TABLES = (  # of expressions by name
    "transitions",
    "motions",
    "payoffs",
    "terminal_payoffs",
    "random_transitions",
    "random_payoffs",
    "random_outputs",
)


class Declarations:
    """What has been declared of a game. `Game` has the methods that add to it."""

    def __init__(self, title: str = "") -> None:
        self.title = str(title)
        self.parameters: dict[str, Parameter] = {}
        self.states: dict[str, State] = {}
        self.controls: dict[str, Control] = {}
        self.outputs: dict[str, Output] = {}
        # In continuous time an entry is x + dx/dt, whose fixed points are the steady states too.
        self.transitions: dict[str, sp.Expr] = {}
        self.motions: dict[str, sp.Expr] = {}  # dx/dt itself; empty in discrete time
        self.payoffs: dict[str, sp.Expr] = {}
        self.terminal_payoffs: dict[str, sp.Expr] = {}
        self.constraints: list[Constraint] = []
        self.discount_factor: sp.Expr | None = None  # of the players who have none of their own
        self.own_discount_factors: dict[str, sp.Expr] = {}
        self.payoff_unit = ""
        self.player_descriptions: dict[str, str] = {}
        self.shocks: dict[str, Shock] = {}
        # The entries that hold shocks, as declared. The tables above have them at their means.
        self.random_transitions: dict[str, sp.Expr] = {}
        self.random_payoffs: dict[str, sp.Expr] = {}
        self.random_outputs: dict[str, sp.Expr] = {}
        self.functions: dict[str, GeneralFunction] = {}
        # The tables hold general functions in their given forms. This has each entry with F kept.
        self.as_written: dict[sp.Expr, sp.Expr] = {}
        self._uses_time = False

    def __getitem__(self, name: str) -> sp.Expr:
        """Look up a declared quantity.

        Args:
            name: Its name.

        Returns:
            The symbol of a parameter, state, control or shock, or the expression of an output.

        Raises:
            InputError: Nothing has that name.
        """
        for table in (self.parameters, self.states, self.controls, self.shocks):
            if name in table:
                return table[name].symbol
        if name not in self.outputs:
            raise unknown_name("name", name, self.quantities)
        return self.outputs[name].expression

    @property
    def quantities(self) -> dict[str, Quantity]:
        """Every parameter, state, control and output, by name."""
        return {**self.parameters, **self.states, **self.controls, **self.outputs}

    @property
    def players(self) -> tuple[str, ...]:
        """In order of declaration; those who earn but choose nothing come last."""
        choosers = [control.player for control in self.controls.values()]
        return tuple(dict.fromkeys([*choosers, *self.payoffs]))

    @property
    def is_continuous(self) -> bool:
        """Whether time is continuous, as it is once a state has a motion."""
        return bool(self.motions)

    @property
    def content(self) -> Hashable:
        """The equations and ranges: games equal in this share their derivations."""
        tables: list[Mapping] = [self.states, self.controls, self.outputs]
        tables += [self.transitions, self.payoffs]
        tables += [self.shocks, self.random_transitions, self.random_payoffs] if self.shocks else []
        items = (tuple(table.items()) for table in tables)
        timing = (tuple(t.items()) for t in (self.terminal_payoffs, self.own_discount_factors))
        ranges = tuple((name, p.lower, p.upper) for name, p in self.parameters.items())
        constraints = tuple(self.constraints)
        return (ranges, *items, constraints, self.discount_factor, *timing, self.is_continuous)

    def _fields(
        self, name: str, description: str, unit: str, is_its_value: bool = False
    ) -> dict[str, Any]:
        """An output may share its name with a function whose value it is, as in R = R(X)."""
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"{name!r} is no valid name: use letters, digits and underscores.")
        if name in self.quantities | self.shocks or (name in self.functions and not is_its_value):
            raise InputError(f"The name {name} is declared twice.")
        if not isinstance(description, str):
            raise InputError(f"The description of {name} must be text, not {description!r}.")
        return {"name": name, "description": description, "unit": str(unit)}

    def _range(
        self,
        name: str,
        lower: Value | None,
        upper: Value | None,
        allowed: Mapping[str, Quantity] | None = None,
    ) -> dict[str, Any]:
        allowed = self.parameters if allowed is None else allowed
        lower = None if lower in (-math.inf, -sp.oo) else lower
        upper = None if upper in (math.inf, sp.oo) else upper
        return {
            "lower": self._optional(lower, f"The lower bound of {name}", allowed),
            "upper": self._optional(upper, f"The upper bound of {name}", allowed),
        }

    def _optional(
        self, value: Value | None, what: str, allowed: Mapping[str, Quantity]
    ) -> sp.Expr | None:
        return None if value is None else self._expression(value, what, allowed)

    def _expression(self, value: Value, what: str, allowed: Mapping[str, Quantity]) -> sp.Expr:
        try:
            expression = sp.sympify(value, strict=True)  # strict: text is never executed
        except sp.SympifyError:
            expression = None
        if not isinstance(expression, sp.Expr) or expression.is_Matrix:
            raise InputError(f"{what} must be a number or a SymPy expression, not {value!r}.")
        if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
            raise InputError(f"{what} is not finite and real: {expression}.")
        for function in expression.atoms(sp.core.function.AppliedUndef):
            raise InputError(f"{what} uses {function}, a function with no definition.")
        for symbol in sorted(expression.free_symbols, key=str):
            if symbol == TIME:
                if allowed is self.parameters or allowed is CONSTANT:
                    raise InputError(f"{what} cannot depend on time or on a series.")
                self._uses_time = True
            elif symbol.name in self.shocks and symbol.name not in allowed:
                raise InputError(
                    f"{what} cannot depend on the shock {symbol}, which is drawn after the "
                    "period's choices. Only transitions, payoffs and outputs can."
                )
            elif symbol.name in self.quantities and symbol.name not in allowed:
                raise InputError(f"{what} cannot depend on {symbol}.")
            elif symbol.name not in allowed or symbol != allowed[symbol.name].symbol:
                raise InputError(f"{what} uses a symbol {symbol} that this game did not declare.")
        return self._given(expression)

    def _given(self, expression: sp.Expr) -> sp.Expr:
        plain = given(expression)
        if plain is not expression:
            self.as_written[plain] = expression
        return plain

    def _rewritten(self, change: Callable[[sp.Expr], sp.Expr]) -> Self:
        """A copy in which `change` is made to every expression that holds within a period."""

        def record(old: Any) -> Any:
            parts = {k: change(v) for k, v in vars(old).items() if isinstance(v, sp.Expr)}
            return replace(old, **parts)

        new = copy(self)
        new.parameters, new.states = dict(self.parameters), dict(self.states)
        new.controls = {name: record(control) for name, control in self.controls.items()}
        new.outputs = {name: record(output) for name, output in self.outputs.items()}
        new.constraints = [record(constraint) for constraint in self.constraints]
        new.shocks = {
            name: replace(shock, arguments=tuple(map(change, shock.arguments)))
            for name, shock in self.shocks.items()
        }
        new.as_written = {change(plain): change(e) for plain, e in [*self.as_written.items()]}
        for table in _TABLES:
            setattr(new, table, {name: change(e) for name, e in getattr(self, table).items()})
        return new


def player_name(player: str) -> str:
    if not isinstance(player, str) or not player or player != player.strip():
        raise InputError(f"{player!r} is no valid player name.")
    if set(player) & set("+,:"):
        raise InputError(f"Player name {player!r} holds '+', ',' or ':', which spell regimes.")
    return player
