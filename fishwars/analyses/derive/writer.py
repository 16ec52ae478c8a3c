"""The steps of an elimination are rewritten for a reader, and in the parameters alone."""

from collections.abc import Sequence

import sympy as sp

from fishwars.analyses.derive.notation import Tidier, fresh, has_square_root, length
from fishwars.analyses.derive.steady_forms import Candidate
from fishwars.model.game import Game
from fishwars.symbolic.algebra.roots import functions_in, spread
from fishwars.symbolic.exact import exact

Formulas = dict[sp.Symbol, sp.Expr]
_SHORT = 14  # symbols; a formula of this length is given in the parameters, and not by steps
_LONGEST_TIDIED = 250  # symbols; putting steps into one another seldom lets a longer one shrink


class Writer:
    """Takes the steps in order. Multipliers and short helpers are substituted away."""

    def __init__(self, game: Game, candidate: Candidate, point: dict[sp.Symbol, float]) -> None:
        self.game, self.likeness = game, candidate.likeness
        self.helpers: Formulas = {}
        self.steps: Formulas = {}  # as they are shown
        self.explicit: Formulas = {}
        self.raw: Formulas = {}  # the same, as they come
        self._multipliers: Formulas = {}
        self._hidden: Formulas = {}
        self._rational: Formulas = {}  # with all steps put in that hold no root
        self._names: Formulas = {}
        self._seen: set[sp.Expr] = set()
        outputs = {
            self.likeness.merged(exact(o.expression)): o.symbol for o in self.game.outputs.values()
        }
        for helper, meaning in candidate.helpers.items():
            own = fresh(
                "z" + f"{len(self.helpers) + 1}" * (len(candidate.helpers) > 1),
                self.game.quantities,
            )
            self._names[helper] = outputs.get(meaning, own)
            self.helpers |= {} if meaning in outputs else {own: meaning}
            point[self._names[helper]] = point[helper]
        self.tidy = Tidier(point)

    def add(self, symbol: sp.Symbol, step: sp.Expr) -> None:
        self.raw[symbol] = step.xreplace(self.raw)
        symbol, step = self._names.get(symbol, symbol), step.xreplace(self._names)
        if symbol in self.explicit or self.tidy((step - symbol).xreplace(self._rational)) == 0:
            return  # an output that served as a helper
        if not symbol.name.isidentifier():
            self._multipliers[symbol], self._hidden[symbol] = step, step.xreplace(self._hidden)
            return
        value = self._short(step.xreplace(self._hidden))
        rational = self._short(value.xreplace(self._rational))
        self.explicit[symbol] = self.in_parameters(rational)
        if not any(f.is_Pow or isinstance(f, sp.LambertW) for f in functions_in(rational)):
            self._rational[symbol] = rational
        options = (self.explicit[symbol], rational, value)
        room = max(length(value), 0 if functions_in(self.explicit[symbol]) else _SHORT)
        best = next(e for e in options if length(e) <= room)
        is_repeated = symbol in self.likeness.same or (
            symbol.name in self.game.outputs and step in self._seen
        )
        self._seen.add(step)
        if symbol in self.helpers and length(best) <= _SHORT:
            self._hidden[symbol] = best
        elif not is_repeated:
            self.steps[symbol] = best

    def in_parameters(self, expression: sp.Expr) -> sp.Expr:
        """Terms with a square root are left as they stand, which is how papers print them."""
        whole = expression.xreplace(self._names).xreplace(self._hidden).xreplace(self.explicit)
        return whole if has_square_root(whole) else self._short(whole)

    def explicit_condition(self, condition: sp.Rel) -> sp.Rel:
        return condition.func(*map(self.in_parameters, condition.args), evaluate=False)

    def renamed(self, condition: sp.Rel) -> sp.Rel:
        """With the helpers under the names that are shown, or else substituted away."""
        return condition.func(*map(self._without_helpers, condition.args), evaluate=False)

    def behind(self, conditions: Sequence[sp.Rel]) -> Formulas:
        """The steps of the multipliers that `conditions` need."""
        needed, steps = sp.Tuple(*conditions).free_symbols, {}
        for symbol, step in reversed(self._multipliers.items()):
            if symbol in needed:
                needed |= step.free_symbols
                steps[symbol] = self._short(self._without_helpers(step))
        return dict(reversed(steps.items()))

    def _without_helpers(self, expression: sp.Expr) -> sp.Expr:
        hidden = {helper: self._hidden[helper] for helper in self.helpers if helper in self._hidden}
        return expression.xreplace(self._names).xreplace(hidden)

    def equation(self, zero: sp.Expr) -> sp.Rel:
        return self.tidy.equation(self._short(zero.xreplace(self._names).xreplace(self._hidden)))

    def _short(self, expression: sp.Expr) -> sp.Expr:
        is_long = length(expression) > _LONGEST_TIDIED
        return expression if is_long else self.tidy(spread(expression, ()))
