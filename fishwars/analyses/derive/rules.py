"""The multipliers are eliminated from the conditions, which leaves the rules that papers state.

The conditions are linear in each multiplier. Those of bounds, and a leader's, go first. Then:

- What is left of a choice without any shadow price is a *marginal condition* within the period.
- The *Euler equation* is a choice's condition, with the next shadow prices taken from the choices
  of the periods that follow.
- The *golden rule* is a shadow-price equation in the steady state, divided by that shadow price.
  It sets the stock's own rate of return equal to the discount rate.
- A *reaction function* solves a myopic coalition's conditions for its own controls.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import sympy as sp

from fishwars.analyses.derive.cases import Case, Likeness
from fishwars.analyses.derive.notation import Tidier, length, named
from fishwars.model.functions import Call
from fishwars.model.game import Game
from fishwars.symbolic.algebra.solving import eliminate
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.conditions import Conditions, Problem, Stationarity, next_period
from fishwars.symbolic.exact import exact
from fishwars.symbolic.steady_case import steady_case

Key = TypeVar("Key", bound=Hashable)
Solved = dict[sp.Symbol, sp.Expr]
_MOST_LEADS = 3  # periods that an Euler equation looks ahead; each multiplies its length
_LONGEST = 260  # symbols; a longer rule tells less than the conditions that it comes from


@dataclass(frozen=True)
class Rule:
    """`left` = `right`. Of rules with one label, the first that the solver confirms is shown."""

    kind: Literal["period", "steady", "price"]  # in every period; at rest; a shadow price at rest
    label: str
    left: sp.Expr
    right: sp.Expr

    @property
    def is_readable(self) -> bool:
        return length(self.left) + length(self.right) <= _LONGEST


class Rules:
    """Those of one case. `game` and `conditions` keep any general functions."""

    def __init__(
        self, game: Game, conditions: Conditions, case: Case, likeness: Likeness, tidy: Tidier
    ) -> None:
        self.game, self.conditions, self.likeness, self.tidy = game, conditions, likeness, tidy
        self.case, self.steady = case, steady_case(conditions, *case)
        self.multipliers = {m.symbol for m in conditions.multipliers}
        self.multipliers |= set(map(next_period, self.multipliers))
        self.prices = [link.later for link in conditions.shadow_prices]
        linked = {link.now for link in conditions.states + conditions.shadow_prices}
        self.within = [m.symbol for m in conditions.multipliers if m.symbol not in linked]
        # An author writes X' for a product such as A*X**a*exp(-q*E), though not for an escapement.
        rules = ((exact(link.rule), link.later) for link in conditions.states[: len(game.states)])
        self.steps = [
            (rule, later) for rule, later in rules if rule.is_Mul and not rule.has(Call, sp.Add)
        ]
        self.choices = [c for c in conditions.stationarity if self._is_first(c)]

    def in_each_period(self) -> Iterator[Rule]:
        alike = Likeness() if self.likeness.merges_states(self.conditions) else self.likeness
        solved, choices = self._choices(alike)
        prices, static = _eliminated(choices, self.prices, self.tidy)
        for choice in filter(static.__contains__, self.choices):
            sides = self._balanced(choices[choice], prices, per_unit=True)
            yield from self._rule("period", f"Marginal condition for {self._what(choice)}", *sides)
        for problem in self.conditions.problems:
            yield from self._reactions(problem)
        costates = {
            link.now: self._written(link.rule, alike).xreplace(solved)
            for link in self.conditions.shadow_prices
            if link.now not in alike.same
        }
        carriers = {c: choices[c] for c in self.choices if c in choices and c not in static}
        promises = {
            link.now: link.later - self._written(link.rule, alike).xreplace(solved)
            for link in self.conditions.states[len(self.game.states) :]
            if link.now not in alike.same
        }
        for leads in range(1, min(len(self.game.states) + len(promises), _MOST_LEADS) + 1):
            if not carriers:
                break
            later = self._next_prices([*choices.values()], costates, promises, leads)
            for choice, equation in [*carriers.items()]:
                if not symbols_in(equation.xreplace(later)) & self.multipliers:
                    label = f"Euler equation for {self._what(choice)}"
                    yield from self._rule(
                        "period", label, *self._balanced(carriers.pop(choice), later)
                    )

    def at_rest(self) -> Iterator[Rule]:
        equations, prices, left = self._at_rest
        for problem in self.conditions.problems:
            for state, link in problem.shadow_prices.items():
                if link.now in left and state != self.game.time_name:
                    yield from self._golden(problem, state, equations[link.now] + link.now, prices)
        for problem in self.conditions.problems:
            for state, link in problem.shadow_prices.items():
                if link.now in prices and prices[link.now] != 0:
                    label = f"Shadow price of {state}{self._whose(problem.coalition.name, 'to')}"
                    yield from self._rule("price", label, link.now, self.tidy(prices[link.now]))

    def without_multipliers(self) -> list[sp.Expr] | None:
        """The steady-state system in the states and controls alone, if it can be so written."""
        left = self._at_rest[2]
        outputs = {output.symbol: output.expression for output in self.game.outputs.values()}
        equations = [self.likeness.merged(exact(e.xreplace(outputs))) for e in left.values()]
        system = self.likeness.reduced(self.steady).equations
        equations += [e for e in system if not symbols_in(e) & self.multipliers]
        return None if symbols_in(sp.Tuple(*equations)) & self.multipliers else equations

    @cached_property
    def _at_rest(self) -> tuple[dict[object, sp.Expr], Solved, dict[object, sp.Expr]]:
        conditions = self.conditions
        solved, choices = self._choices(self.likeness)
        promises = conditions.states[len(self.game.states) :]
        equations: dict[object, sp.Expr] = dict(choices.items())
        for link in conditions.shadow_prices + promises:
            if link.now not in self.likeness.same:
                rule = self._written(link.rule, self.likeness).xreplace(solved)
                equations[link.now] = rule - link.now
        equations = {key: conditions.in_steady_state(e) for key, e in equations.items()}
        unknowns = [link.now for link in conditions.shadow_prices + promises]
        return equations, *_eliminated(equations, unknowns, self.tidy)

    def _choices(self, likeness: Likeness) -> tuple[Solved, dict[Stationarity, sp.Expr]]:
        """The multipliers of a period, and the conditions on choices that are left without them."""
        equations = {
            choice: self._written(choice.gradient, likeness)
            for choice in self.conditions.stationarity
            if choice in self.choices or not likeness.same
        }
        return _eliminated(equations, self.within, self.tidy)

    def _next_prices(
        self, choices: list[sp.Expr], costates: Solved, promises: Solved, leads: int
    ) -> Solved:
        """The next shadow prices, from the conditions of so many periods that follow.

        A committed leader's `promises` are its multipliers on the followers' shadow prices, each
        with its law of motion. They are solved for too.
        """
        period = [*choices, *(price - rule for price, rule in costates.items()), *promises.values()]
        latest = [*map(next_period, costates | promises)]
        unknowns, equations = [*latest, *promises], [*promises.values()]
        for _ in range(leads):
            period, latest = [*map(self._later, period)], [*map(next_period, latest)]
            equations, unknowns = period + equations, latest + unknowns
        solved = _eliminated(dict(enumerate(equations)), unknowns, self.tidy)[0]
        return {k: v for k, v in solved.items() if not symbols_in(v).intersection(unknowns)}

    def _golden(
        self, problem: Problem, state: str, rule: sp.Expr, prices: Solved
    ) -> Iterator[Rule]:
        price, discount = problem.shadow_prices[state].now, exact(problem.discount)
        what = f" for {state}" * (len(problem.shadow_prices) > 1)
        label = f"Golden rule{what}{self._whose(problem.coalition.name, 'of')}"
        if prices.get(price, price) != 0:
            parts = (partial(rule, price), rule.xreplace({price: 0}) / price)
            own, other = (self.tidy(part.xreplace(prices) / discount) for part in parts)
            gross = own + other, self.tidy(1 / discount)
            net = self.tidy(own - 1) + other, self.tidy(1 / discount - 1)
            sides = min(gross, net, key=lambda pair: round(sum(map(length, pair))))
            yield from self._rule("steady", label, *sides)
        # Where the shadow price is zero, nothing can be divided by it.
        yield from self._rule("steady", label, *self._balanced((rule - price).xreplace(prices), {}))

    def _reactions(self, problem: Problem) -> Iterator[Rule]:
        coalition, steady = problem.coalition, self.steady
        own = [c for c in self.choices if c.owner == coalition.name]
        if problem.shadow_prices or coalition.leads or not own:
            return
        # Its own members act alike, but its rivals may do anything.
        mine = {*problem.choices, *(pair.multiplier for pair in problem.inequalities)}
        known = {s: v for s, v in (self.likeness.same | steady.pinned).items() if s in mine}
        slacks = [p.slack for p in problem.inequalities if p.label in self.case.binding]
        equations = [exact(e).xreplace(known) for e in (*(c.gradient for c in own), *slacks)]
        unknowns = [u for u in steady.unknowns if u in mine and u not in known]
        if not (symbols_in(sp.Tuple(*equations)) - mine).intersection(steady.unknowns):
            return  # nothing to react to
        has_rivals = len(self.conditions.problems) > 1
        label = f"{'Reaction function' if has_rivals else 'Best choice'} of {coalition.name}"
        for solution in eliminate(equations, unknowns):
            values: Solved = {}
            for symbol, step in solution.steps if not solution.left else ():
                values[symbol] = step.xreplace(values)
            controls = [c for c in problem.choices if c in values]
            for control in controls:
                if not symbols_in(values[control]) & mine:
                    what = f", for {control}" * (len(controls) > 1)
                    yield from self._rule(
                        "period", label + what, control, self.tidy(values[control])
                    )

    def _balanced(
        self, equation: sp.Expr, prices: Solved, per_unit: bool = False
    ) -> tuple[sp.Expr, sp.Expr]:
        """What a choice earns now, against what it costs later; or else terms by their signs."""
        tidy, held = self.tidy, sorted(symbols_in(equation).intersection(prices), key=str)
        now = equation.xreplace(dict.fromkeys(held, sp.S.Zero))
        if not held or now == 0:
            return tidy.equation(equation.xreplace(prices)).args
        weights = {price: tidy(-partial(equation, price)) for price in held}
        if per_unit and len(held) == 1:
            unit = weights[held[0]] / exact(self.conditions.discount)
            now, weights = now / unit, {held[0]: weights[held[0]] / unit}
        later = sp.Add(*(weight * prices[price] for price, weight in weights.items()))
        way = -1 if tidy.is_negative(now) else 1
        return tidy(way * now), tidy(way * later)

    def _rule(
        self, kind: Literal["period", "steady", "price"], label: str, left: sp.Expr, right: sp.Expr
    ) -> Iterator[Rule]:
        stated = sp.Tuple(right) if kind == "price" else sp.Tuple(left, right)
        if left != right and not stated.free_symbols & self.multipliers:
            yield Rule(kind, label, left, right)

    def _written(self, expression: sp.Expr, likeness: Likeness) -> sp.Expr:
        return likeness.merged(
            named(exact(expression), self.game, self.steps).xreplace(self.steady.pinned)
        )

    def _later(self, expression: sp.Expr) -> sp.Expr:
        moving = symbols_in(expression).difference(self.conditions.parameters)
        return expression.xreplace({symbol: next_period(symbol) for symbol in moving})

    def _is_first(self, choice: Stationarity) -> bool:
        return choice.variable not in self.likeness.same

    def _what(self, choice: Stationarity) -> str:
        leader = self.conditions.leader
        is_leaders = leader is not None and choice.owner == leader.coalition.name
        return f"the leader {choice.owner}" if is_leaders else choice.variable.name

    def _whose(self, owner: str, word: str) -> str:
        several = sum(bool(problem.shadow_prices) for problem in self.conditions.problems) > 1
        return f" {word} {owner}" * several


def _eliminated(
    equations: Mapping[Key, sp.Expr], unknowns: Sequence[sp.Symbol], tidy: Tidier
) -> tuple[Solved, dict[Key, sp.Expr]]:
    """Each equation in turn is solved for the first unknown in which it is linear, if any.

    The other equations are returned, with those solutions put in.
    """
    solved: Solved = {}
    left = {}
    for key, given in equations.items():
        equation = given.xreplace(solved)
        for unknown in filter(symbols_in(equation).__contains__, unknowns):
            slope = tidy(partial(equation, unknown))
            if slope != 0 and not slope.has(unknown):
                value = tidy(-equation.xreplace({unknown: 0}) / slope)
                solved = {k: v.xreplace({unknown: value}) for k, v in solved.items()}
                solved[unknown] = value
                break
        else:
            left[key] = equation
    return solved, {key: equation.xreplace(solved) for key, equation in left.items()}
