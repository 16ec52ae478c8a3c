"""The derived conditions are put in the order and the words of a paper."""

import math
from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from fishwars.analyses.derive.document import OWN_FORMS, Equation, Section, Statement
from fishwars.analyses.derive.legend import legend_of, value_of
from fishwars.analyses.derive.noise import in_expectation
from fishwars.analyses.derive.notation import fresh, named, rate_of
from fishwars.analyses.derive.responses import slope_of, stated_conditions
from fishwars.analyses.derive.result import Derivation
from fishwars.io.workspace import Model
from fishwars.model.errors import InputError
from fishwars.model.functions import given
from fishwars.model.game import Game
from fishwars.model.parts import Shock
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.symbolic.at_means import require_meaning_under_noise
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.conditions import Conditions, discount_rate, next_period
from fishwars.symbolic.singular import singular_arc

_MOST_LISTED = 12  # values of a series
_ENDING = "When a finite game ends, the next shadow prices are the slopes of the terminal payoffs."
_SWITCHING = (
    "The Hamiltonian is linear in each of these controls. It is at its upper bound where this is "
    "positive, at its lower bound where it is negative, and on a singular arc while it stays zero."
)
_TRANSVERSALITY = "The terms that tend to zero do so as time grows without end."
_FIRST = (
    " In every period the leader moves first. Its Lagrangian holds the followers' conditions, so "
    "it counts how they reply."
)
_FOLLOWERS_BOUNDS = (
    "For each bound of a follower, the slack or the follower's multiplier is zero. The leader's "
    "nu and eta on it are free in sign, except at the kink where both of those are zero: there "
    "neither is negative (strong stationarity)."
)
_REPEATS = "next period's values equal this period's"
_ZERO = sp.S.Zero
_OPEN = (
    "A shadow price is the slope of its owner's value function, and counts how the rivals' rules "
    "respond to the state. Those slopes belong to the unknown policies, so the steady-state system "
    "alone does not fix a steady state: `steady` and `policy` solve the Bellman equations."
)


def derivation_of(model: Model, scenario: Scenario, regime: Regime) -> Derivation:
    """The regime's conditions, with the closed forms that the model's derivations supply."""
    require_equal_discounting(scenario, regime)
    require_meaning_under_noise(scenario, regime)
    game, conditions = stated_conditions(scenario, regime)
    flows, is_noisy, is_feedback = (
        game.is_continuous,
        scenario.has_noise,
        regime.needs_policies(scenario),
    )
    closed_forms: dict[str, object] = {}
    for hook in () if is_noisy else model.hooks("closed_forms"):
        closed_forms.update(hook(scenario, regime) or {})
    stated = _Stated(game, conditions, is_noisy)
    has_values = is_feedback or (regime.kind == "cooperative" and (flows or is_noisy))
    kinks = _FOLLOWERS_BOUNDS if any(p.partner is not None for p in conditions.pairs) else ""
    sections = [
        Section("Definitions", tuple(_definitions(game))),
        Section(
            "Hamilton-Jacobi-Bellman equations" if flows else "Bellman equations",
            tuple(stated.bellman()) if has_values else (),
            (_OPEN + _FIRST * bool(conditions.leader)) * is_feedback,
        ),
        Section("Hamiltonians" if flows else "Lagrangians", tuple(stated.lagrangians())),
        Section(
            "Maximum principle" if flows else "Kuhn-Tucker conditions",
            tuple(stated.each_period()),
            kinks,
        ),
        Section("Switching functions", tuple(stated.switches()) if flows else (), _SWITCHING),
        Section(
            "Transversality conditions",
            tuple(stated.in_the_limit()) if flows else (),
            _TRANSVERSALITY,
        ),
        Section(
            "Terminal conditions",
            tuple(stated.ending()),
            _ENDING.replace("next ", "" if flows else "next "),
        ),
        Section(
            "Steady-state system",
            tuple(stated.each_period(at_rest=True))
            if game.states and not (game.clocks or is_noisy)
            else (),
            f"In a steady state, {'nothing moves' if flows else _REPEATS}.",
        ),
        Section(OWN_FORMS, tuple(_closed(scenario, *form) for form in closed_forms.items())),
    ]
    sides = (
        side
        for s in sections
        for e in s.equations
        for each in e.statements
        for side in (each.left, each.right)
    )
    used = {
        symbol.name.rstrip("'") for side in sides if side is not None for symbol in symbols_in(side)
    }
    return Derivation(
        title=game.title or "Game",
        regime=str(regime),
        legend=tuple(legend_of(game, conditions, used)),
        sections=tuple(section for section in sections if section.equations),
        notes=(_on_notation(game, is_noisy),) if game.states else (),
    )


def _on_notation(game: Game, is_noisy: bool) -> str:
    has_primes = any(function.arity == 1 for function in game.functions.values())
    if game.is_continuous:
        note = "Time is continuous, and multipliers are in current values."
        return note + " A prime marks a function's derivative." * has_primes
    note = "Multipliers are in current values, and a prime marks next period's value."
    note += " On a function it marks the derivative." * has_primes
    return note + " E[...] is the expectation, given this period's states and choices." * is_noisy


def _definitions(game: Game) -> Iterator[Equation]:
    for name, function in game.functions.items():
        plain = {v: sp.Symbol(v.name.strip("<>"), real=True) for v in function.variables}
        call = function(*plain.values())
        label = (
            f"{function.description or 'Function ' + name}, in the form that is used for numbers"
        )
        yield _equal(label, call, given(call))
        if function.assumptions:
            stated = (Statement.of(relation) for relation in function.assumptions)
            stated = (
                Statement(s.left.xreplace(plain), s.relation, sp.S(s.right).xreplace(plain))
                for s in stated
            )
            yield Equation(f"What is assumed of {name}", tuple(stated))
    for name, output in game.outputs.items():
        if name in game.declared_series:
            values = ", ".join(
                f"{value:g}" for value in game.declared_series[name].values[:_MOST_LISTED]
            )
            more = ", ..." * (len(game.declared_series[name].values) > _MOST_LISTED)
            yield _equal(
                f"Series {name}: {values}{more}; the last value holds from then on",
                output.symbol,
                output.expression,
            )
        else:
            yield _equal(f"Output {name}", output.symbol, output.expression)
    for name, shock in game.shocks.items():
        yield from _law(name, shock)
    factors = {"": game.discount_factor} | {
        f" of {p}": f for p, f in game.own_discount_factors.items()
    }
    for whose, factor in factors.items():
        if factor is not None and game.is_continuous:
            yield Equation(f"Discount rate{whose}", (Statement(discount_rate(factor)),))
        elif factor is not None:
            yield Equation(f"Discount factor{whose}", (Statement(factor),))
    for player, payoff in game.terminal_payoffs.items():
        yield Equation(f"Terminal payoff of {player}", (Statement(payoff),))


def _law(name: str, shock: Shock) -> Iterator[Equation]:
    for value, chance in zip(shock.values, shock.chances, strict=True):
        yield Equation(f"Chance that the shock {name} is {value}", (Statement(chance),))
    if not shock.values:
        words = "mean and standard deviation" if shock.kind == "normal" else "median and sigma"
        yield Equation(
            f"The {words} of the {shock.kind} shock {name}", (*map(Statement, shock.arguments),)
        )


class _Stated:
    """The later shadow prices are the current ones in continuous time, and random under noise."""

    def __init__(self, game: Game, conditions: Conditions, is_noisy: bool) -> None:
        self.game, self.conditions, self.flows = game, conditions, conditions.is_continuous
        dated = (
            *(link.now for link in conditions.states),
            *(m.symbol for m in conditions.multipliers),
        )
        self.current = {next_period(symbol): symbol for symbol in dated}
        self.expected = in_expectation(game) if is_noisy else lambda expression: expression

    def written(self, expression: sp.Expr, at_rest: bool = False) -> sp.Expr:
        short = named(expression, self.game)
        return short.xreplace(self.current) if at_rest or self.flows else short

    def bellman(self) -> Iterator[Equation]:
        for problem in (p for p in self.conditions.problems if p.shadow_prices):
            name, motions = problem.coalition.name, self.game.motions.items()
            value, members = value_of(name), problem.coalition.members
            choices = ", ".join(n for n, c in self.game.controls.items() if c.player in members)
            left, later = value, self.expected(problem.discount * next_period(value))
            if self.flows:
                left = discount_rate(problem.discount) * value
                later = sp.Add(*(slope_of(value, self.game[x]) * rate for x, rate in motions))
            label = f"{name}, at its best {choices}" if choices else name
            yield _equal(label, left, self.written(problem.payoff + later))

    def lagrangians(self) -> Iterator[Equation]:
        for problem in self.conditions.problems:
            coalition, whole = problem.coalition, problem.lagrangian
            now = "maximises its flow of payoff" if self.flows else "maximises this period's payoff"
            conduct = "looks ahead" if coalition.looks_ahead else now
            label = f"{coalition.name}, who {'leads and ' * coalition.leads}{conduct}"
            H, L = (sp.Symbol(f"{letter}[{coalition.name}]", real=True) for letter in "HL")
            if self.flows:
                bounds = sp.Add(*(pair.multiplier * pair.slack for pair in problem.inequalities))
                yield _equal(label, H, self.written(whole - bounds))
                label, whole = "", H + bounds
            if whole != H:
                yield _equal(label, L, self.expected(self.written(whole)))

    def switches(self) -> Iterator[Equation]:
        for control in () if self.conditions.leader else self.conditions.controls:
            for switch in singular_arc(self.conditions, control)[:1]:
                yield Equation(f"For {control}", (Statement(self.written(switch)),))

    def in_the_limit(self) -> Iterator[Equation]:
        """Each state is worth nothing in the end, and so is each of a leader's promises."""
        conditions, time = (
            self.conditions,
            fresh("t", self.game.quantities.keys() - {self.game.time_name}),
        )
        owners = {problem.coalition.name: problem for problem in conditions.problems}
        for price in (m for m in conditions.multipliers if m.letter in ("lambda", "xi")):
            factor = sp.exp(-discount_rate(owners[price.owner].discount) * time)
            present = Statement(factor * price.symbol * price.valued, "->", _ZERO)
            yield Equation(f"For {price.owner}", (present,))

    def ending(self) -> Iterator[Equation]:
        """In discrete time, it needs no saying that without terminal payoffs all these are zero."""
        game, conditions = self.game, self.conditions
        later = {each.now: each.later for each in conditions.states}
        for problem in conditions.problems if game.terminal_payoffs or self.flows else ():
            for state, link in problem.shadow_prices.items():
                slope = conditions.ending[link.later]
                if not problem.coalition.leads:
                    slope = partial(problem.terminal, game[state]).xreplace(later)
                label = f"Shadow price of {state} to {problem.coalition.name}"
                yield _equal(label, self.written(link.later), self.written(slope))

    def each_period(self, at_rest: bool = False) -> Iterator[Equation]:
        conditions = self.conditions

        def at(expression: sp.Expr) -> sp.Expr:
            return self.expected(self.written(expression, at_rest))

        for condition in conditions.stationarity:
            label = f"{condition.owner}'s choice of {condition.variable}"
            yield _equal(label, at(condition.gradient), _ZERO)
        for index, pair in enumerate(conditions.pairs):
            label, slack = f"Complementarity of {pair.label}", at(pair.slack)
            if pair.partner is None:
                yield Equation(label, _complementary(slack, pair.multiplier))
            elif pair.partner > index:
                other = conditions.pairs[pair.partner]
                yield Equation(label, _complementary(slack, other.slack))
                products = (pair.multiplier * slack, other.multiplier * other.slack)
                yield Equation(
                    f"The leader's multipliers on {pair.label}, neither negative at the kink",
                    tuple(Statement(product, "=", _ZERO) for product in products),
                )
        priced = {multiplier.symbol: multiplier for multiplier in conditions.multipliers}
        for link in conditions.shadow_prices:
            label = f"Shadow price of {priced[link.now].subject} to {priced[link.now].owner}"
            if self.flows:
                yield _equal(
                    label, _ZERO if at_rest else rate_of(link.now), at(link.later - link.rule)
                )
            else:
                yield _equal(label, link.now, at(link.rule))
        for link in conditions.states:
            if self.flows:
                rate = self.game.motions.get(link.now.name, link.rule - link.now)
                yield _equal(
                    f"Motion of {link.now}", _ZERO if at_rest else rate_of(link.now), at(rate)
                )
            else:
                sides = (self.written(side, at_rest) for side in (link.later, link.rule))
                yield _equal(f"Transition of {link.now}", *sides)


def _complementary(slack: sp.Expr, multiplier: sp.Expr) -> tuple[Statement, ...]:
    return (
        Statement(slack, ">=", _ZERO),
        Statement(multiplier, ">=", _ZERO),
        Statement(multiplier * slack, "=", _ZERO),
    )


def _closed(scenario: Scenario, label: str, form: object) -> Equation:
    if isinstance(form, tuple):  # a form in more than the parameters comes with its value
        return replace(_closed(scenario, label, form[0]), value=form[1])
    if isinstance(form, sp.Rel):
        statement, valued = Statement.of(form), form.rhs
    elif isinstance(form, sp.Expr):
        defined = Statement(sp.Symbol(label, real=True), "=", form)
        statement, valued = defined if label.isidentifier() else Statement(form), form
    else:
        raise InputError(f"Closed form {label!r} must be a SymPy expression or relation.")
    has_value = statement.relation in ("", "=") and not valued.is_Number
    value = scenario.number(valued) if has_value else math.nan
    return Equation(label, (statement,), value if math.isfinite(value) else None)


def _equal(label: str, left: sp.Expr, right: sp.Expr) -> Equation:
    return Equation(label, (Statement(left, "=", right),))
