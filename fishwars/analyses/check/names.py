"""A vocabulary says what each name in a claim means, as a SymPy expression."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from copy import copy
from typing import TypeAlias

import sympy as sp

from fishwars.analyses.check.result import Scope
from fishwars.analyses.check.symbols import IN_FLOW, Symbols
from fishwars.model.declarations import TIME
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.formula import Clause, Reading, read_statement
from fishwars.model.formula_names import DOT
from fishwars.model.formula_parser import Function
from fishwars.model.functions import Call, given
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.model.series import ByPeriod
from fishwars.symbolic.at_means import means_text, require_meaning_under_noise
from fishwars.symbolic.exact import exact
from fishwars.symbolic.general import general

Statement: TypeAlias = str | sp.Basic | Iterable[str | sp.Basic]


class Vocabulary(Symbols):
    """Turns text into SymPy."""

    def __init__(
        self,
        scenario: Scenario,
        regime: Regime | str | None,
        ranges: Mapping[str | sp.Symbol, tuple[float, float]],
        scope: Scope = "steady",
    ) -> None:
        super().__init__(scenario, regime, scope)
        self.is_general = False  # whether F(X) is kept, or stands for its given form
        self.names = self._names(self.regime) | {root.name: root for root in self.roots}
        self.ranges: dict[sp.Symbol, tuple[float, float]] = {}
        self._needs: dict[sp.Rel, tuple[sp.Rel, ...]] = {}
        self._defined: dict[str, str | sp.Expr] = {}
        self._texts: dict[sp.Rel, tuple[str, int]] = {}  # each with its place in its text
        for key, (low, high) in ranges.items():
            symbol = key if isinstance(key, sp.Symbol) else sp.Symbol(key, real=True)
            if not low < high or symbol in self.unknowns or symbol.name in self.game.outputs:
                raise InputError(f"{symbol} cannot be drawn between {low} and {high}.")
            self.names[symbol.name] = symbol
            self.ranges[symbol] = (low, high)

    @property
    def about(self) -> str:
        """What its claims are about, as words that can follow "true"."""
        steady = " at the steady state" if self.game.states else " in equilibrium"
        steady += f" {means_text(self.declared)}" * bool(self.game.shocks)
        words = {"steady": steady, "policy": " at every state", "path": " along every path"}
        return words[self.scope] if self.regime or (self.scope == "policy" and self.ranges) else ""

    def define(self, name: str, formula: str | sp.Expr) -> None:
        if name in self.names:
            raise InputError(f"The name {name} is in use.")
        self.names[name] = self.expression(formula)
        self._defined[name] = formula
        vars(self).pop("general", None)

    def expression(self, formula: str | sp.Expr) -> sp.Expr:
        if isinstance(formula, str):
            return self.relations(f"{formula} = 0")[0].lhs
        written = sp.sympify(formula, strict=True)
        return self._known(exact(written if self.is_general else given(written)))

    def reading(self, text: str) -> Reading:
        functions = {"diff": (self._derivative, 2, 3)} | self._functions
        reading = read_statement(text, self._meaning, functions)
        if self.scope != "path" and any(r.has(TIME) for clause in reading.clauses for r in clause):
            raise InputError("t is the time since the start, so it needs --scope path.")
        self._texts |= {r: (text, i) for i, r in enumerate(sum(reading.clauses, ()))}
        self._needs |= dict.fromkeys(sum(reading.clauses, ()), reading.needs)
        return reading

    def needs(self, relations: Iterable[sp.Rel]) -> list[sp.Rel]:
        """What must be true for the text that they were read from to have real values."""
        return [*dict.fromkeys(need for each in relations for need in self._needs.get(each, ()))]

    @functools.cached_property
    def general(self) -> "Vocabulary":
        """The same names and symbols, with the game's general functions kept."""
        twin = copy(self)
        twin.game, twin.is_general, twin._texts = general(self.game), True, {}
        twin.names = self.names | twin._names(self.regime)
        for name, formula in self._defined.items():
            twin.names[name] = twin.expression(formula)
        return twin

    def unsolved(self, ranges: Mapping[str | sp.Symbol, tuple[float, float]]) -> "Vocabulary":
        """One with no regime, for a claim that needs no solve. It reads text alike."""
        words = Vocabulary(self.scenario, None, ranges, self.scope)
        words.names = self.names | words.names
        return words

    def in_general(self, relation: sp.Rel, unnamed: bool) -> sp.Rel | None:
        """It with F(X) kept, if its text names a general function or may leave it `unnamed`."""
        text, place = self._texts.get(relation, ("", 0))
        is_named = any(re.search(rf"\b{name}['_(]", text) for name in self.game.functions)
        if self.is_general or not (
            text and general(self.game) is not self.game and (unnamed or is_named)
        ):
            return None
        return sum(self.general.clauses(text), ())[place]

    def relations(self, statement: Statement) -> tuple[sp.Rel, ...]:
        """Of a statement that has no alternatives."""
        clauses = self.clauses(statement)
        if any(len(clause) > 1 for clause in clauses):
            raise InputError("Only a claim can hold `or` or `=>`. Here all parts must be true.")
        return tuple(relation for (relation,) in clauses)

    def readable(self, texts: Iterable[str]) -> Iterator[sp.Rel]:
        """Those of a verdict's conditions that formula text can hold."""
        for text in texts:
            with suppress(InputError):
                yield from self.relations(text)

    def clauses(self, statement: Statement) -> list[Clause]:
        if isinstance(statement, str):
            return self.reading(statement).clauses
        if isinstance(statement, sp.Rel):
            sides = (self.expression(side) for side in statement.args)
            return [(statement.func(*sides, evaluate=False),)]
        if statement in (sp.true, sp.false):  # SymPy settled it as it was written
            return [(sp.Eq(0, 0 if statement else 1, evaluate=False),)]
        parts = statement.args if isinstance(statement, sp.And) else statement
        if isinstance(parts, bool) or not isinstance(parts, Iterable):
            raise InputError(f"{statement!r} is no relation: use text, sympy.Eq, < or <=.")
        return [clause for part in parts for clause in self.clauses(part)]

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

    def _meaning(self, spelling: str) -> sp.Expr:
        found = _find(spelling, self.names)
        if found is not None:
            if self.scope != "steady" and spelling in self.game.shocks | self.game.random_outputs:
                raise InputError(f"{spelling} is drawn after the choices, so no rule gives it.")
            return found
        if spelling.endswith("'") and self.time is not None:
            return self._derivative(self._meaning(spelling[:-1]), self.time)
        if DOT in unicodedata.normalize("NFD", spelling):
            in_steps = "Time is discrete here, so there is no derivative by it. Write X[t+1] - X."
            if self.time is None or self.scope == "steady":
                raise InputError(in_steps if self.time is None else IN_FLOW)
        name, _, suffix = spelling.removesuffix("]").rpartition("[")
        if name and (dated := re.fullmatch(r"t([-+][0-9]{1,9})?", suffix)):
            return self._later(spelling, self._meaning(name), int(dated[1] or 0))
        is_steady = suffix == "steady" and self.scope != "steady" and self.regime
        try:
            regime = Regime.parse(is_steady or (suffix if name else ""))
        except InputError:
            raise unknown_name("name", spelling, self.names) from None
        require_meaning_under_noise(self.declared, regime)
        names = self._names(regime)
        found = self.names[name] if name in self._defined else _find(name, names)
        if found is None:
            raise unknown_name("name", name, names)
        if regime == self.regime and not is_steady:
            return found
        if self.scope != "steady" and not is_steady:
            raise InputError("Regimes can be compared only in their steady states.")
        label = "steady" if is_steady else regime
        theirs = {s: sp.Symbol(f"{s}[{label}]", real=True) for s in self._unknowns(regime)}
        self.foreign |= {new: (regime, old) for old, new in theirs.items()}
        if found.free_symbols & {*self.slopes, *self.roots}:
            raise InputError(f"{name} holds a slope or an eigenvalue, which belongs to one regime.")
        return self._known(found.xreplace(theirs))

    def _known(self, expression: sp.Expr) -> sp.Expr:
        declared = {quantity.symbol for quantity in self.game.quantities.values()}
        outputs = {o.symbol: exact(o.expression) for o in self.game.outputs.values()}
        expression = expression.xreplace(outputs)
        known = declared.union(self.unknowns, self.ranges, self.slopes, self.foreign, self.shifted)
        known |= {*self.roots, self.time}
        for symbol in sorted(expression.free_symbols - known, key=str):
            raise InputError(f"The claim uses {symbol}, which is not the model's and has no range.")
        return expression

    def _names(self, regime: Regime | None) -> dict[str, sp.Expr]:
        game = self.game
        names = {name: exact(game[name]) for name in game.quantities}
        names |= {name: exact(shock.mean) for name, shock in game.shocks.items()}
        payoffs = {f"payoff[{player}]": exact(game.payoffs[player]) for player in game.players}
        total = {"payoff": sp.Add(*payoffs.values())} if payoffs else {}
        duals = {symbol.name: symbol for symbol in sorted(self._unknowns(regime), key=str)}
        calls = self._calls() | ({} if self.time is None else {"t": self.time})
        return names | {
            k: v for k, v in (total | payoffs | duals | calls).items() if k not in names
        }

    def _calls(self) -> dict[str, sp.Expr]:
        """F and F' need no arguments if the game calls F at one point alone."""
        game = general(self.game) if not self.is_general else self.game
        calls = sp.Tuple(*game.transitions.values(), *game.payoffs.values()).atoms(Call)
        found: dict[str, sp.Expr] = {}
        for name, function in game.functions.items():
            points = {call.arguments for call in calls if call.form.name == name}
            for point in points if len(points) == 1 else ():
                found |= {each: self._functions[each][0](*point) for each in function.spellings()}
        return found

    @property
    def _functions(self) -> dict[str, Function]:
        def called(function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
            return exact(function(*arguments) if self.is_general else given(function(*arguments)))

        spellings = (each for f in self.game.functions.values() for each in f.spellings().items())
        return {name: (functools.partial(called, f), f.arity, f.arity) for name, f in spellings}


def _find(spelling: str, names: Mapping[str, sp.Expr]) -> sp.Expr | None:
    """Spaces do not count. Where there is no doubt, an owner or a state can be left out."""
    if spelling in names:
        return names[spelling]
    wanted = "".join(spelling.split())
    for left_out in (r"\s", r"\s|(?<=\[)[^:]*:", r"(?<=^lambda)\[.*"):
        found = [v for name, v in names.items() if re.sub(left_out, "", name) == wanted]
        if len(found) == 1:
            return found[0]
    return None


def formula_text(expression: sp.Expr) -> str:
    names = {sp.E: "exp(1)"}  # E may be a model's name
    for series in (each for each in expression.atoms(ByPeriod) if each.args[0].is_Symbol):
        names[series] = series.label + "".join(series.args[0].name.partition("[")[1:])
    spelled = expression.xreplace({old: sp.Symbol(name) for old, name in names.items()})
    return sp.sstr(spelled, full_prec=False).replace("**", "^")


def replaced(relation: sp.Rel, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Rel:
    """With these put in, and still a relation even if that settles it."""
    return relation.func(*(side.xreplace(values) for side in relation.args), evaluate=False)


def relation_text(relation: sp.Rel) -> str:
    sign = "=" if isinstance(relation, sp.Eq) else relation.rel_op
    return f"{formula_text(relation.lhs)} {sign} {formula_text(relation.rhs)}"
