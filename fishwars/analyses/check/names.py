"""A vocabulary says what each name in a claim means, as a SymPy expression."""

import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import sympy as sp

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.formula import parse_statement
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.exact import exact
from fishwars.symbolic.lagrangian import derive_conditions

Statement: TypeAlias = str | sp.Basic | Iterable[str | sp.Basic]


class Vocabulary:
    """Turns text into SymPy, and remembers the symbols that it makes up on the way."""

    def __init__(
        self,
        scenario: Scenario,
        regime: Regime | str | None,
        ranges: Mapping[str | sp.Symbol, tuple[float, float]],
    ) -> None:
        self.scenario, self.game = scenario, scenario.game
        self.regime = Regime.parse(regime) if regime else None
        self.names = self._names(self.regime)
        self.ranges: dict[sp.Symbol, tuple[float, float]] = {}
        self.slopes: dict[sp.Symbol, tuple[sp.Expr, sp.Symbol]] = {}  # of what, by what
        self.foreign: dict[sp.Symbol, tuple[Regime, sp.Symbol]] = {}  # of other steady states
        self.parameters = {self.game[name] for name in self.game.parameters}
        self.unknowns = self._unknowns(self.regime)
        self._defined: set[str] = set()
        for key, (low, high) in ranges.items():
            symbol = key if isinstance(key, sp.Symbol) else sp.Symbol(key, real=True)
            if not low < high or symbol in self.unknowns or symbol.name in self.game.outputs:
                raise InputError(f"{symbol} cannot be drawn between {low} and {high}.")
            self.names[symbol.name] = symbol
            self.ranges[symbol] = (low, high)

    def define(self, name: str, formula: str | sp.Expr) -> None:
        if name in self.names:
            raise InputError(f"The name {name} is in use.")
        self.names[name] = self.expression(formula)
        self._defined.add(name)

    def expression(self, formula: str | sp.Expr) -> sp.Expr:
        if isinstance(formula, str):
            return self._parse(f"{formula} = 0")[0].lhs
        return self._known(exact(sp.sympify(formula, strict=True)))

    def relations(self, statement: Statement) -> tuple[sp.Rel, ...]:
        if isinstance(statement, str):
            return self._parse(statement)
        if isinstance(statement, sp.Rel):
            sides = (self.expression(side) for side in statement.args)
            return (statement.func(*sides, evaluate=False),)
        if statement in (sp.true, sp.false):  # SymPy settled it as it was written
            return (sp.Eq(0, 0 if statement else 1, evaluate=False),)
        parts = statement.args if isinstance(statement, sp.And) else statement
        if isinstance(parts, bool) or not isinstance(parts, Iterable):
            raise InputError(f"{statement!r} is no relation: use text, sympy.Eq, < or <=.")
        return tuple(relation for part in parts for relation in self.relations(part))

    def spelled(self, statement: Statement) -> str:
        """As the author wrote it where that was text, and else in the parser's own spelling."""
        if isinstance(statement, str):
            return " ".join(statement.split())
        if isinstance(statement, sp.Basic):
            return " and ".join(map(relation_text, self.relations(statement)))
        return " and ".join(map(self.spelled, statement))

    def name_of(self, expression: sp.Expr) -> str | None:
        """The first name that stands for it, such as an output's."""
        return next((name for name, meant in self.names.items() if meant == expression), None)

    def slope(self, unknown: sp.Symbol, by: sp.Symbol) -> sp.Symbol:
        symbol = sp.Symbol(f"diff({unknown}, {by})", real=True)
        self.slopes[symbol] = (unknown, by)
        return symbol

    def _parse(self, text: str) -> tuple[sp.Rel, ...]:
        return parse_statement(text, self._meaning, {"diff": (self._derivative, 2, 2)})

    def _meaning(self, spelling: str) -> sp.Expr:
        found = _find(spelling, self.names)
        if found is not None:
            return found
        name, _, suffix = spelling.removesuffix("]").rpartition("[")
        try:
            regime = Regime.parse(suffix if name else "")
        except InputError:
            raise unknown_name("name", spelling, self.names) from None
        names = self._names(regime)
        found = self.names[name] if name in self._defined else _find(name, names)
        if found is None:
            raise unknown_name("name", name, names)
        if regime == self.regime:
            return found
        theirs = {s: sp.Symbol(f"{s}[{regime}]", real=True) for s in self._unknowns(regime)}
        self.foreign |= {new: (regime, old) for old, new in theirs.items()}
        if found.free_symbols & self.slopes.keys():
            raise InputError(f"{name} holds a slope, which belongs to one regime.")
        return self._known(found.xreplace(theirs))

    def _derivative(self, of: sp.Expr, by: sp.Expr) -> sp.Expr:
        """A steady state moves with a parameter; anything else is differentiated as it stands."""
        if not by.is_Symbol or by in self.unknowns or by in self.foreign or by in self.slopes:
            raise InputError("The second argument of diff must be a parameter.")
        if of.free_symbols & (self.slopes.keys() | self.foreign.keys()):
            raise InputError("diff takes first derivatives, under the claim's own regime.")
        total = of.diff(by)
        for unknown in of.free_symbols & self.unknowns if by in self.parameters else ():
            total += of.diff(unknown) * self.slope(unknown, by)
        return total

    def _known(self, expression: sp.Expr) -> sp.Expr:
        declared = {quantity.symbol for quantity in self.game.quantities.values()}
        outputs = {o.symbol: exact(o.expression) for o in self.game.outputs.values()}
        expression = expression.xreplace(outputs)
        known = declared.union(self.unknowns, self.ranges, self.slopes, self.foreign)
        for symbol in sorted(expression.free_symbols - known, key=str):
            raise InputError(f"The claim uses {symbol}, which is not the model's and has no range.")
        return expression

    def _unknowns(self, regime: Regime | None) -> set[sp.Symbol]:
        if regime is None:
            return set()
        conditions = derive_conditions(
            self.game, regime, foresight=self.scenario.discount_factor > 0
        )
        return {conditions.in_steady_state(symbol) for symbol in conditions.unknowns}

    def _names(self, regime: Regime | None) -> dict[str, sp.Expr]:
        game = self.game
        names = {name: exact(game[name]) for name in game.quantities}
        payoffs = {f"payoff[{player}]": exact(game.payoffs[player]) for player in game.players}
        total = {"payoff": sp.Add(*payoffs.values())} if payoffs else {}
        duals = {symbol.name: symbol for symbol in sorted(self._unknowns(regime), key=str)}
        return names | {k: v for k, v in (total | payoffs | duals).items() if k not in names}


def _find(spelling: str, names: Mapping[str, sp.Expr]) -> sp.Expr | None:
    """Spaces do not count, and a multiplier's owner can be left out where there is no doubt."""
    if spelling in names:
        return names[spelling]
    wanted = "".join(spelling.split())
    for shorten in (lambda name: name, lambda name: re.sub(r"\[[^:]*:", "[", name)):
        found = [v for name, v in names.items() if shorten("".join(name.split())) == wanted]
        if len(found) == 1:
            return found[0]
    return None


def formula_text(expression: sp.Expr) -> str:
    return sp.sstr(expression, full_prec=False).replace("**", "^")


def relation_text(relation: sp.Rel) -> str:
    sign = "=" if isinstance(relation, sp.Eq) else relation.rel_op
    return f"{formula_text(relation.lhs)} {sign} {formula_text(relation.rhs)}"
