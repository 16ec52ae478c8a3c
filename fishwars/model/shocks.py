"""How a game depends on chance: shocks, and the regimes that they move.

A shock is drawn after the period's choices, independently of other shocks and of other periods.
Once a game is validated, its usual tables hold the game *at the means*: each transition and output
has its shocks at their means, each payoff is the expected one, and each regime stays where it
starts. The entries as declared, with the shocks' symbols, are in `random_transitions`,
`random_payoffs` and `random_outputs`. So only code that knows about noise ever meets a shock.
"""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import product
from typing import Any, Self

import sympy as sp
from sympy.core.relational import Relational

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.parts import Shock
from fishwars.model.timing import Timing

Number = Callable[[sp.Expr, Mapping[str, float]], float]  # an expression at some values, by name
MOST_VALUES = 200  # of a discrete shock; each is a term of every expectation
MOST_REGIMES = 30  # combinations of the chains' values; each has value functions of its own
CHANCE_ROUNDING = 1e-9  # by which chances may miss their sum and their range
_FORMS = {
    "lognormal": ("median", "sigma"),
    "normal": ("mean", "sd"),
    "discrete": ("values", "chances"),
}
_DIGITS = 12  # two values of a chain that agree in so many are one


class Chance(Timing):
    """The part of `Game` that concerns shocks."""

    def __init__(self, title: str = "") -> None:
        super().__init__(title)
        self.chains: tuple[str, ...] = ()  # states that shocks move among a few values
        self.regime_states: tuple[str, ...] = ()  # the chains whose mean would mean nothing

    def shock(
        self, name: str, distribution: tuple[Any, Any, Any], description: str = ""
    ) -> sp.Symbol:
        """Declare a random number, which is drawn anew after each period's choices.

        Transitions, payoffs and outputs may use it. A state that discrete shocks move among a few
        values is a Markov chain, as in `game.transition(regime, z)`.

        Args:
            name: Its name in formulas.
            distribution: `("lognormal", median, sigma)`, `("normal", mean, sd)` or
                `("discrete", values, chances)`. Each number may be an expression in anything
                declared before it, except another shock.
            description: What it is, in words, for tables and legends.

        Returns:
            Its symbol.

        Raises:
            InputError: The name is taken or invalid, the distribution is malformed, a spread is
                negative, the chances do not sum to one, or time is continuous.
        """
        fields = self._fields(name, description, "")
        if not isinstance(distribution, tuple | list) or len(distribution) != 3:
            forms = ", ".join(f'("{kind}", {a}, {b})' for kind, (a, b) in _FORMS.items())
            raise InputError(f"The distribution of {name} must be one of {forms}.")
        kind, *parts = distribution
        if not isinstance(kind, str) or kind not in _FORMS:
            raise unknown_name("distribution", kind, _FORMS)
        first, second = (
            self._numbers(part if kind == "discrete" else [part], f"The {word} of shock {name}")
            for word, part in zip(_FORMS[kind], parts, strict=True)
        )
        if len(first) != len(second):
            raise InputError(f"Shock {name} has {len(first)} values, but {len(second)} chances.")
        shock = Shock(**fields, kind=kind, arguments=(*first, *second))
        check_shock(shock, lambda e: float(e) if e.is_number else math.nan)
        self.shocks[name] = shock
        self._refuse_shocks_in_flow()
        return shock.symbol

    @property
    def clocks(self) -> dict[str, float]:
        """The states that rise by a fixed step and are read, each with its step."""
        return {n: step for n, step in super().clocks.items() if n not in self.random_transitions}

    def _numbers(self, given: Any, what: str) -> list[sp.Expr]:
        if isinstance(given, str | Mapping | set) or not isinstance(given, Iterable):
            raise InputError(f"{what} must be a list, not {given!r}.")
        listed = list(given)
        if not 1 <= len(listed) <= MOST_VALUES:
            raise InputError(f"{what} must number from 1 to {MOST_VALUES}, not {len(listed)}.")
        return [self._expression(each, what, self.quantities) for each in listed]

    def _refuse_shocks_in_flow(self) -> None:
        for name in self.shocks if self.is_continuous else ():
            raise InputError(
                f"The shock {name} is drawn once a period, so it has no meaning in continuous "
                "time. Use game.transition in place of game.motion, or leave the shock out."
            )

    def _equations(self, *, but: Container[str]) -> list[sp.Expr]:
        laws = (argument for shock in self.shocks.values() for argument in shock.arguments)
        return [*super()._equations(but=but), *self.random_transitions.values(), *laws]

    def _validate_shocks(self) -> None:
        """Move each entry that holds a shock to its random table, and leave its mean behind."""
        symbols = [shock.symbol for shock in self.shocks.values()]
        if not symbols:
            return
        for name, output in self.outputs.items():
            if output.expression.has(*symbols):
                self.random_outputs[name] = output.expression
                mean = self._averaged(output.expression, _at_mean)
                self.outputs[name] = replace(output, expression=mean)
        for player, payoff in self.payoffs.items():
            if payoff.has(*symbols):
                self.payoffs[player] = self._averaged(payoff, _expected)
                self.random_payoffs[player] = payoff
        if moved := {name: rule for name, rule in self.transitions.items() if rule.has(*symbols)}:
            self.random_transitions |= moved
            self.chains = self._find_chains()
            self.regime_states = tuple(filter(self._is_regime, self.chains))
            for name, rule in moved.items():
                is_held = name in self.regime_states
                mean = self.states[name].initial if is_held else self._averaged(rule, _at_mean)
                self.transitions[name] = mean

    def _averaged(self, entry: sp.Expr, how: Callable[[sp.Expr, Shock], sp.Expr]) -> sp.Expr:
        """`entry` rid of its shocks. Its general functions are kept for the algebra."""
        plain, written = entry, self.as_written.get(entry, entry)
        for shock in (shock for shock in self.shocks.values() if entry.has(shock.symbol)):
            arguments = tuple(self.as_written.get(each, each) for each in shock.arguments)
            general, at_mean = replace(shock, arguments=arguments), _at_mean(plain, shock)
            plain = how(plain, shock)
            if shock.values:
                written = how(written, general)
            else:  # a general function hides the form that an integral needs
                written = _at_mean(written, general) if plain == at_mean else plain
        if written != plain:
            self.as_written[plain] = written
        return plain

    def _find_chains(self) -> tuple[str, ...]:
        """The states that take few values from any start, whatever the parameters."""
        given = [*((n, p.default) for n, p in self.parameters.items())]
        given += [(name, 0.0) for name in self.states]
        generic = {name: 1.01 * x + 1 / (97 + i * math.pi) for i, (name, x) in enumerate(given)}

        def number(expression: sp.Expr, values: Mapping[str, float]) -> float:
            known = {**generic, **values}
            value = expression.xreplace(
                {s: sp.Float(known[s.name]) for s in expression.free_symbols}
            )
            return float(value) if value.is_real else math.nan

        fixed, chains = {self[name] for name in self.parameters}, list[str]()
        discrete = {
            shock.symbol
            for shock in self.shocks.values()
            if shock.values and sp.Tuple(*shock.values).free_symbols <= fixed
        }
        for name, rule in self.random_transitions.items():
            names = [*chains, name]
            is_closed = rule.free_symbols <= {*fixed, *discrete, *map(self.__getitem__, names)}
            if is_closed and self._reached(names, [[generic[n] for n in names]], number):
                chains.append(name)
        return tuple(chains)

    def _is_regime(self, name: str) -> bool:
        """Whether a chain has a memory, answers to play, or is tested in a condition."""
        rule = self.random_transitions[name]
        drawn = [shock for shock in self.shocks.values() if rule.has(shock.symbol)]
        law = sp.Tuple(rule, *(chance for shock in drawn for chance in shock.chances))
        tests = sp.Tuple(*self._equations(but=())).atoms(Relational)
        moving = [self[each] for each in (*self.states, *self.controls)]
        return bool(law.has(*moving) or any(test.has(self[name]) for test in tests))

    def _reached(
        self, names: Sequence[str], starts: Iterable[Sequence[float]], number: Number
    ) -> list[tuple[float, ...]]:
        """The `starts` of these chains, and all values that can follow. Empty if too many do."""
        rows = {_rounded(start): tuple(start) for start in starts}
        pending = list(rows.values())
        while pending:
            for row in self._successors(names, pending.pop(), number):
                if _rounded(row) not in rows:
                    rows[_rounded(row)] = row
                    pending.append(row)
                if len(rows) > MOST_REGIMES + 1 or not math.isfinite(sum(row)):
                    return []
        return sorted(rows.values())

    def _successors(
        self, names: Sequence[str], row: Sequence[float], number: Number
    ) -> Iterable[tuple[float, ...]]:
        rules, now = [self.random_transitions[n] for n in names], dict(zip(names, row, strict=True))
        drawn = {n: s.values for n, s in self.shocks.items() if sp.Tuple(*rules).has(s.symbol)}
        for values in product(*drawn.values()):
            draws = {name: number(value, {}) for name, value in zip(drawn, values, strict=True)}
            yield tuple(number(rule, now | draws) for rule in rules)

    def _held_at(self, start: Mapping[str, float]) -> Self:
        """The game whose regimes, at the means, stay at this `start` or else at their own."""
        held = {
            name: sp.Float(start[name]) if name in start else self.states[name].initial
            for name in self.regime_states
        }
        if held.items() <= self.transitions.items():
            return self
        new = copy(self)
        new.transitions = self.transitions | held
        return new


def check_shock(shock: Shock, number: Callable[[sp.Expr], float], where: str = "") -> None:
    """Refuse a distribution that is impossible. `number` gives NaN for what it does not know."""
    name, kind = shock.name, shock.kind
    if not shock.values:
        if (spread := number(shock.spread)) < 0:
            word = _FORMS[kind][1]
            raise InputError(
                f"The {word} of shock {name} is {spread:g}{where}: a spread cannot be negative."
            )
        if kind == "lognormal" and (median := number(shock.centre)) < 0:
            raise InputError(
                f"The median of shock {name} is {median:g}{where}: it cannot be negative."
            )
        return
    total = number(sp.Add(*shock.chances))
    if abs(total - 1) > CHANCE_ROUNDING:
        raise InputError(f"The chances of shock {name} sum to {total:.12g}{where}, and not to 1.")
    for chance in map(number, shock.chances):
        if chance < -CHANCE_ROUNDING:
            raise InputError(
                f"A chance of shock {name} is {chance:g}{where}: it must lie between 0 and 1."
            )


def _rounded(row: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(f"{value:.{_DIGITS}g}") + 0.0 for value in row)


def _at_mean(expression: sp.Expr, shock: Shock) -> sp.Expr:
    return expression.xreplace({shock.symbol: shock.mean})


def _expected(payoff: sp.Expr, shock: Shock) -> sp.Expr:
    z = shock.symbol
    is_linear = payoff.is_polynomial(z) and not payoff.diff(z).has(z)
    if is_linear:
        return _at_mean(payoff, shock)
    if not shock.values:
        return sp.Add(*(_expected_term(term, shock) for term in sp.Add.make_args(payoff)))
    outcomes = zip(shock.values, shock.chances, strict=True)
    return sp.Add(*(chance * payoff.xreplace({z: value}) for value, chance in outcomes))


def _expected_term(term: sp.Expr, shock: Shock) -> sp.Expr:
    """The exact mean of a sum of multiples of u^n exp(a u), where u is the normal z or log z.

    Each is the nth derivative, at a, of the moment-generating function of u.
    """
    u, t, is_normal = sp.Dummy(real=True), sp.Dummy(real=True), shock.kind == "normal"
    factor, rest = term.as_independent(shock.symbol, as_Add=False)
    rest = sp.expand(rest.xreplace({shock.symbol: u if is_normal else sp.exp(u)}))
    generating, means = sp.exp(t**2 * shock.spread**2 / 2), []
    generating *= sp.exp(t * shock.centre) if is_normal else shock.centre**t
    for part in sp.Add.make_args(rest):
        weight, random = sp.factor_terms(part).as_independent(u, as_Add=False)
        order, rate = 0, sp.S.Zero
        for base, power in (each.as_base_exp() for each in sp.Mul.make_args(random)):
            if base == u and power.is_Integer and power > 0:
                order += power
            elif not (slope := power * sp.log(base) / u).has(u):
                rate += slope
            else:
                raise InputError(
                    f"The expected value of {term} over the {shock.kind} shock {shock.name} has no "
                    "closed form that is known here. Make the shock discrete, or let it move a "
                    "state on which the payoff depends."
                )
        means.append(weight * sp.diff(generating, t, order).xreplace({t: rate}))
    return factor * sp.Add(*means)
