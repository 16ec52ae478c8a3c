"""The multipliers are eliminated from the conditions, which leaves the rules that papers state.

The conditions are linear in each multiplier. Those of bounds, and a leader's, go first. Then:

- What is left of a choice without any shadow price is a *marginal condition* within the period.
- The *golden rule* is a shadow-price equation in the steady state, divided by that shadow price.
  It sets the stock's own rate of return equal to the discount rate.
- A *reaction function* solves a myopic coalition's conditions for its own controls.

`euler` goes on from there to the rules that link the periods.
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
from fishwars.symbolic.calculus import partial, piecewise, symbols_in
from fishwars.symbolic.conditions import (
    Conditions,
    Problem,
    Stationarity,
    discount_rate,
    next_period,
)
from fishwars.symbolic.exact import exact
from fishwars.symbolic.steady_case import steady_case

Key = TypeVar("Key", bound=Hashable)
Solved = dict[sp.Symbol, sp.Expr]
Choices = dict[Stationarity, sp.Expr]  # what is zero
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
        self.prices = [self._dated(link.later) for link in conditions.shadow_prices]
        self.lacking: list[str] = []
        self.promises = conditions.states[len(game.states) :]
        linked = {link.now for link in conditions.states + conditions.shadow_prices}
        self.within = [m.symbol for m in conditions.multipliers if m.symbol not in linked]
        # An author writes X' for a product such as A*X**a*exp(-q*E), though not for an escapement.
        rules = ((exact(link.rule), link.later) for link in conditions.states[: len(game.states)])
        self.steps = [
            (rule, later)
            for rule, later in rules
            if rule.is_Mul and not (rule.has(Call, sp.Add) or conditions.is_continuous)
        ]
        self.choices = [c for c in conditions.stationarity if c.variable not in likeness.same]

    def at_rest(self) -> Iterator[Rule]:
        equations, prices, left = self._at_rest
        for problem in self.conditions.problems:
            for state, link in problem.shadow_prices.items():
                if link.now in left and state != self.game.time_name:
                    yield from self._golden(problem, state, equations[link.now] + link.now, prices)
        for problem in self.conditions.problems:
            for state, link in problem.shadow_prices.items():
                if link.now in prices and prices[link.now] != 0:
                    label = f"Shadow price of {state}{self.whose(problem.coalition.name, 'to')}"
                    yield from self.rule("price", label, link.now, self.tidy(prices[link.now]))

    def without_multipliers(self) -> list[sp.Expr] | None:
        """The steady-state system in the states and controls alone, if it can be so written."""
        left = self._at_rest[2]
        outputs = {output.symbol: output.expression for output in self.game.outputs.values()}
        equations = [self.likeness.merged(exact(e.xreplace(outputs))) for e in left.values()]
        system = self.likeness.reduced(self.steady).equations
        equations += [e for e in system if not self.holds_multipliers(e)]
        return None if self.holds_multipliers(sp.Tuple(*equations)) else equations

    @cached_property
    def _at_rest(self) -> tuple[dict[object, sp.Expr], Solved, dict[object, sp.Expr]]:
        conditions = self.conditions
        solved, choices = self.without_those_of_a_period(self.likeness)
        equations: dict[object, sp.Expr] = dict(choices.items())
        for link in conditions.shadow_prices + self.promises:
            if link.now not in self.likeness.same:
                rule = self.written(link.rule, self.likeness).xreplace(solved)
                equations[link.now] = rule - link.now
        equations = {key: conditions.in_steady_state(e) for key, e in equations.items()}
        unknowns = [link.now for link in conditions.shadow_prices + self.promises]
        return equations, *eliminated(equations, unknowns, self.tidy)

    def without_those_of_a_period(self, likeness: Likeness) -> tuple[Solved, Choices]:
        """The multipliers of a period, and the conditions on choices that are left without them."""
        equations = {
            choice: self.written(choice.gradient, likeness)
            for choice in self.conditions.stationarity
            if choice in self.choices or not likeness.same
        }
        return eliminated(equations, self.within, self.tidy)

    def _golden(
        self, problem: Problem, state: str, rule: sp.Expr, prices: Solved
    ) -> Iterator[Rule]:
        price, discount = problem.shadow_prices[state].now, self._factor(problem)
        label = self.golden_label(problem, state)
        if prices.get(price, price) != 0:
            parts = (partial(rule, price), rule.xreplace({price: 0}) / price)
            own, other = (self.tidy(part.xreplace(prices) / discount) for part in parts)
            if self.conditions.is_continuous:
                sides = self.growth(state) + other, self.rate(problem)
            else:
                gross = own + other, self.tidy(1 / discount)
                net = self.tidy(own - 1) + other, self.tidy(1 / discount - 1)
                sides = min(gross, net, key=lambda pair: round(sum(map(length, pair))))
            yield from self.rule("steady", label, *sides)
        # Where the shadow price is zero, nothing can be divided by it.
        yield from self.rule("steady", label, *self.balanced((rule - price).xreplace(prices), {}))

    def reactions(self, problem: Problem) -> Iterator[Rule]:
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
                    yield from self.rule(
                        "period", label + what, control, self.tidy(values[control])
                    )

    def balanced(
        self, equation: sp.Expr, prices: Solved, per_unit: bool = False, apart: bool = False
    ) -> tuple[sp.Expr, sp.Expr]:
        """What a choice earns now, against what it costs later; or else terms by their signs.

        The two are kept `apart` where the second is yet to be put under an expectation.
        """
        tidy, held = self.tidy, sorted(symbols_in(equation).intersection(prices), key=str)
        now = equation.xreplace(dict.fromkeys(held, sp.S.Zero))
        if not held or (now == 0 and not apart):
            return tidy.equation(equation.xreplace(prices)).args
        weights = {price: tidy(-partial(equation, price)) for price in held}
        if per_unit and len(held) == 1:
            unit = weights[held[0]] / self._factor(self.conditions.problems[-1])
            now, weights = now / unit, {held[0]: weights[held[0]] / unit}
        later = sp.Add(*(weight * prices[price] for price, weight in weights.items()))
        way = -1 if tidy.is_negative(now) else 1
        return tidy(way * now), tidy(way * later)

    def rule(
        self, kind: Literal["period", "steady", "price"], label: str, left: sp.Expr, right: sp.Expr
    ) -> Iterator[Rule]:
        stated = sp.Tuple(right) if kind == "price" else sp.Tuple(left, right)
        if left != right and not self.holds_multipliers(stated):
            yield Rule(kind, label, left, right)

    def holds_multipliers(self, expression: sp.Basic) -> bool:
        return not symbols_in(expression).isdisjoint(self.multipliers)

    def written(self, expression: sp.Expr, likeness: Likeness) -> sp.Expr:
        short = named(self._dated(exact(expression)), self.game, self.steps)
        return likeness.merged(short.xreplace(self.steady.pinned))

    def golden_label(self, problem: Problem, state: str) -> str:
        what = f" for {state}" * (len(problem.shadow_prices) > 1)
        return f"Golden rule{what}{self.whose(problem.coalition.name, 'of')}"

    def growth(self, state: str) -> sp.Expr:
        """The slope of a state's motion by that state, term by term as it was declared."""
        terms, tidy = sp.Add.make_args(exact(piecewise(self.game.motions[state]))), Tidier({})
        slopes = (self.written(partial(term, self.game[state]), self.likeness) for term in terms)
        return sp.Add(*map(tidy, slopes))

    def rate(self, problem: Problem) -> sp.Expr:
        return exact(discount_rate(problem.discount))

    def _factor(self, problem: Problem) -> sp.Expr:
        """By which its Lagrangian discounts the shadow prices."""
        return sp.S.One if self.conditions.is_continuous else exact(problem.discount)

    def _dated(self, expression: sp.Expr) -> sp.Expr:
        """In continuous time, the later shadow prices are the current ones."""
        conditions = self.conditions
        return conditions.in_steady_state(expression) if conditions.is_continuous else expression

    def what(self, choice: Stationarity) -> str:
        leader = self.conditions.leader
        is_leaders = leader is not None and choice.owner == leader.coalition.name
        return f"the leader {choice.owner}" if is_leaders else choice.variable.name

    def whose(self, owner: str, word: str) -> str:
        several = sum(bool(problem.shadow_prices) for problem in self.conditions.problems) > 1
        return f" {word} {owner}" * several


def eliminated(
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
