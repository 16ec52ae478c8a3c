"""The shadow prices are eliminated over time, which leaves the rules of every period.

In discrete time, the *Euler equation* is a choice's condition with the next shadow prices taken
from the choices of the periods that follow. Under noise its later side is an expectation, and it
exists only where the next period's choices fix the shadow prices whatever is drawn after them.

In continuous time the choice's condition is differentiated by time until no shadow price is left.
That gives the rules of Hotelling and of Keynes and Ramsey. If the Hamiltonian is linear in the
control, no rate of change is left either: that is the *singular arc*, and one more derivative gives
the control that stays on it.
"""

from collections.abc import Iterator

import sympy as sp

from fishwars.analyses.derive.cases import Likeness
from fishwars.analyses.derive.noise import in_expectation
from fishwars.analyses.derive.notation import length, named, rate_of, rate_parts
from fishwars.analyses.derive.rules import Choices, Rule, Rules, Solved, eliminated
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.conditions import Link, Problem, Stationarity, next_period
from fishwars.symbolic.exact import exact

_MOST_LEADS = 3  # periods ahead, or derivatives by time; each multiplies a rule's length


def in_each_period(rules: Rules, is_noisy: bool) -> Iterator[Rule]:
    """Marginal conditions and reaction functions, and then the rules that link the periods.

    The choices for which none is found are added to `rules.lacking`.
    """
    conditions = rules.conditions
    alike = Likeness() if rules.likeness.merges_states(conditions) else rules.likeness
    solved, choices = rules.without_those_of_a_period(alike)
    prices, static = eliminated(choices, rules.prices, rules.tidy)
    for choice in filter(static.__contains__, rules.choices):
        sides = rules.balanced(choices[choice], prices, per_unit=not is_noisy)
        if not is_noisy or all(in_expectation(rules.game)(side) == side for side in sides):
            yield from rules.rule("period", f"Marginal condition for {rules.what(choice)}", *sides)
    for problem in conditions.problems:
        yield from rules.reactions(problem)
    laws = {
        link: rules.written(link.rule, alike).xreplace(solved)
        for link in conditions.states + conditions.shadow_prices
        if link.now not in alike.same
    }
    # The followers' rules need none of their leader's multipliers, which are many.
    leader = conditions.leader.coalition.name if conditions.leader else None
    leaders = {m.symbol for m in conditions.multipliers if m.owner == leader}
    for leads in (False, True)[: 1 + bool(leader)]:
        known = {c: e for c, e in choices.items() if leads or c.owner != leader}
        used = {link: law for link, law in laws.items() if leads or link.now not in leaders}
        wanted = [c for c in known if c in rules.choices and c not in static]
        wanted = [choice for choice in wanted if (choice.owner == leader) == leads]
        # Each period ahead gives a leader one equation a choice, for all of its multipliers.
        if not leads or sum(k.now in leaders for k in used) <= _MOST_LEADS * len(wanted):
            if conditions.is_continuous:
                yield from _Flow(rules, used).rules_for(wanted, known)
            else:
                yield from _euler(rules, wanted, known, used, is_noisy)
        rules.lacking += map(rules.what, wanted)


def _euler(
    rules: Rules,
    wanted: list[Stationarity],
    choices: Choices,
    laws: dict[Link, sp.Expr],
    noisy: bool,
) -> Iterator[Rule]:
    conditions, expected = rules.conditions, in_expectation(rules.game)
    costates = {k.now: k.now - law for k, law in laws.items() if k in conditions.shadow_prices}
    promises = {k.now: k.later - law for k, law in laws.items() if k in rules.promises}

    def later(expression: sp.Expr) -> sp.Expr:
        moving = symbols_in(expression).difference(conditions.parameters)
        return expression.xreplace({symbol: next_period(symbol) for symbol in moving})

    period = [*choices.values(), *costates.values(), *promises.values()]
    latest = [*map(next_period, costates | promises)]
    unknowns, equations = [*latest, *promises], [*promises.values()]
    for _ in range(1 if noisy else min(len(rules.game.states) + len(promises), _MOST_LEADS)):
        if not wanted:
            return
        period, latest = [*map(later, period)], [*map(next_period, latest)]
        equations, unknowns = period + equations, latest + unknowns
        solved = eliminated(dict(enumerate(equations)), unknowns, rules.tidy)[0]
        prices = {
            price: value
            for price, value in solved.items()
            if symbols_in(value).isdisjoint(unknowns) and not (noisy and _is_unseen(value, rules))
        }
        for choice in [
            c for c in wanted if not rules.holds_multipliers(choices[c].xreplace(prices))
        ]:
            wanted.remove(choice)
            now, then = rules.balanced(choices[choice], prices, apart=noisy)
            label = f"Euler equation for {rules.what(choice)}"
            yield from rules.rule("period", label, now, expected(then) if noisy else then)


def _is_unseen(price: sp.Expr, rules: Rules) -> bool:
    """Whether it depends on what is drawn after the next period's choices."""
    drawn = {f"{name}'" for name in rules.game.shocks.keys() | rules.game.random_outputs.keys()}
    return any(s.name in drawn or s.name.endswith("''") for s in symbols_in(price))


def _length(sides: tuple[sp.Expr, sp.Expr]) -> float:
    return length(sides[0]) / 2 + length(sides[1])


class _Flow:
    """Differentiates by time, along the motions of the states and the shadow prices."""

    def __init__(self, rules: Rules, laws: dict[Link, sp.Expr]) -> None:
        self.rules, game, prices = rules, rules.game, rules.conditions.shadow_prices
        self.rates = {k.now: k.now - law if k in prices else law - k.now for k, law in laws.items()}
        self.unknowns = [k.now for k in laws if k in prices or k in rules.promises]
        outputs = {
            o.symbol: rules.likeness.merged(exact(o.expression)) for o in game.outputs.values()
        }
        self.chosen = {s: e for s, e in outputs.items() if e.has(*rules.conditions.controls)}
        # Like a control, an output such as a price keeps its name, and has a rate of its own.
        for symbol, formula in outputs.items():
            if symbol not in self.chosen and not formula.has(*rules.conditions.clocks):
                self.rates[symbol] = self.derivative(formula)

    def derivative(self, expression: sp.Expr) -> sp.Expr:
        moving = symbols_in(expression).difference(self.rules.conditions.parameters)
        return sp.Add(*(partial(expression, s) * self.rates.get(s, rate_of(s)) for s in moving))

    def rules_for(self, wanted: list[Stationarity], choices: Choices) -> Iterator[Rule]:
        prices = eliminated(choices, self.unknowns, self.rules.tidy)[0]
        pending = {choice: choices[choice] for choice in wanted}
        for _ in range(_MOST_LEADS):
            pending = {choice: self.derivative(zero) for choice, zero in pending.items()}
            equations = {choice: zero.xreplace(prices) for choice, zero in pending.items()}
            more, left = eliminated(equations, self.unknowns, self.rules.tidy)
            prices = {price: value.xreplace(more) for price, value in prices.items()} | more
            for choice, zero in left.items():
                del pending[choice]
                wanted.remove(choice)
                is_linear = not choices[choice].xreplace(self.chosen).has(choice.variable)
                yield from (self._singular if is_linear else self._euler)(choice, zero, prices)

    def _euler(self, choice: Stationarity, zero: sp.Expr, prices: Solved) -> Iterator[Rule]:
        """Solved for the highest rate of change, which stands by itself or as a rate of growth."""
        rules, tidy = self.rules, self.rules.tidy
        own = {choice.variable.name, *(output.name for output in self.chosen)}
        rates = sorted(filter(rate_parts, symbols_in(zero)), key=str)
        rates.sort(key=lambda rate: (rate_parts(rate)[0] not in own, -rate_parts(rate)[1]))
        for rate, value in eliminated({0: zero}, rates, tidy)[0].items():
            units = [sp.S.One, sp.Symbol(rate_parts(rate)[0], real=True)]
            forms = [(rate / unit, tidy(value / unit)) for unit in units]
            for problem, _, growth, surplus in self._returns(choice, prices):
                weight, rest = -partial(surplus, rate), tidy(surplus.xreplace({rate: 0}))
                excess = growth + rest - rules.rate(problem)
                if weight != 0 and growth + rest == 0:  # Hotelling's rule
                    forms = [(tidy(-weight) * rate, rules.rate(problem))]
                elif weight != 0:  # the shape of Keynes and Ramsey's, unless it is longer
                    shaped = [(rate / unit, tidy(1 / (weight * unit)) * excess) for unit in units]
                    best = min(shaped, key=_length)
                    forms = [best] if _length(best) < 1 + min(map(_length, forms)) else forms
            sides = min(forms, key=_length)
            yield from rules.rule("period", f"Euler equation for {rules.what(choice)}", *sides)

    def _singular(self, choice: Stationarity, zero: sp.Expr, prices: Solved) -> Iterator[Rule]:
        rules, control = self.rules, choice.variable
        sides = rules.tidy.equation(zero.xreplace(self.chosen)).args
        for problem, state, growth, surplus in self._returns(choice, prices):
            natural = growth.xreplace(dict.fromkeys(rules.conditions.controls, sp.S.Zero))
            rest = rules.tidy((growth - natural + surplus).xreplace(self.chosen))
            sides = natural + rest, rules.rate(problem)
            if not (rules.game.clocks or any(map(rate_parts, symbols_in(rest)))):
                yield from rules.rule("steady", rules.golden_label(problem, state), *sides)
        yield from rules.rule("period", f"Singular arc of {control}", *sides)
        staying = self.derivative(sides[0] - sides[1]).xreplace(self.chosen)
        for value in eliminated({0: staying}, [control], rules.tidy)[0].values():
            if not value.has(rate_of(control)):
                label = f"Singular control {control}"
                yield from rules.rule("period", label, control, named(value, rules.game))

    def _returns(
        self, choice: Stationarity, prices: Solved
    ) -> Iterator[tuple[Problem, str, sp.Expr, sp.Expr]]:
        """With one state, the parts of its rate of return, which sum to the discount rate.

        They are its own growth, and all else that it earns with the gain in its shadow price.
        """
        rules = self.rules
        problem = next(p for p in rules.conditions.problems if p.coalition.name == choice.owner)
        for state, link in problem.shadow_prices.items() if len(self.unknowns) == 1 else ():
            if (worth := prices.get(link.now, 0)) != 0:
                earned = -self.rates[link.now].xreplace({link.now: 0})
                yield problem, state, rules.growth(state), (earned + self.derivative(worth)) / worth
