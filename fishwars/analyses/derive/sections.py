"""The derived conditions are put in the order and the words of a paper."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp

from fishwars.analyses.derive.document import OWN_FORMS, Equation, Section, Statement
from fishwars.analyses.derive.legend import legend_of, slope_of
from fishwars.analyses.derive.notation import named
from fishwars.analyses.derive.result import Derivation
from fishwars.io.workspace import Model
from fishwars.model.errors import InputError
from fishwars.model.functions import given
from fishwars.model.game import Game
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.conditions import ComplementarityPair, Conditions
from fishwars.symbolic.general import general
from fishwars.symbolic.lagrangian import derive_conditions

Rewrite = Callable[[sp.Expr], sp.Expr]
_MOST_LISTED = 12  # values of a series
_ENDING = "When a finite game ends, the next shadow prices are the slopes of the terminal payoffs."
_FOLLOWERS_BOUNDS = (
    "For each bound of a follower, the slack or the follower's multiplier is zero. The leader's "
    "nu and eta on it are free in sign, except at the kink where both of those are zero: there "
    "neither is negative (strong stationarity)."
)
_ZERO = sp.S.Zero
_OPEN = (
    "A shadow price is the slope of its owner's value function, and counts how the rivals' rules "
    "respond to the state. Those slopes belong to the unknown policies, so the steady-state system "
    "alone does not fix a steady state: `steady` and `policy` solve the Bellman equations."
)


def derivation_of(model: Model, scenario: Scenario, regime: Regime) -> Derivation:
    """The regime's conditions, with the closed forms that the model's derivations supply."""
    require_equal_discounting(scenario, regime)
    game = general(scenario.game)
    conditions, is_feedback = derive_conditions(game, regime), regime.needs_policies(scenario)
    closed_forms: dict[str, object] = {}
    for hook in model.hooks("closed_forms"):
        closed_forms.update(hook(scenario, regime) or {})
    if is_feedback:
        conditions = _with_responses(conditions)
    timeless = {
        p.shadow_prices[t].now
        for p in conditions.problems
        for t in p.shadow_prices
        if t == game.time_name
    }
    untimed = timeless | {link.later for link in conditions.shadow_prices if link.now in timeless}
    conditions = replace(
        conditions,
        shadow_prices=tuple(s for s in conditions.shadow_prices if s.now not in timeless),
    )

    def written(expression: sp.Expr) -> sp.Expr:
        """Time has no shadow price."""
        return named(expression.xreplace(dict.fromkeys(untimed, _ZERO)), game)

    def at_rest(expression: sp.Expr) -> sp.Expr:
        return conditions.in_steady_state(written(expression))

    kinks = _FOLLOWERS_BOUNDS if any(p.partner is not None for p in conditions.pairs) else ""
    sections = [
        Section("Definitions", tuple(_definitions(game))),
        Section(
            "Bellman equations", tuple(_bellman(conditions, written)) if is_feedback else (), _OPEN
        ),
        Section("Lagrangians", tuple(_lagrangians(conditions, written))),
        Section("Kuhn-Tucker conditions", tuple(_conditions(conditions, written)), kinks),
        Section("Terminal conditions", tuple(_ending(game, conditions)), _ENDING),
        Section(
            "Steady-state system",
            tuple(_conditions(conditions, at_rest)) if game.states and not game.clocks else (),
            "In a steady state, next period's values equal this period's.",
        ),
        Section(OWN_FORMS, tuple(_closed(scenario, *form) for form in closed_forms.items())),
    ]
    primes = "Multipliers are in current values, and a prime marks next period's value."
    primes += " On a function it marks the derivative." * any(
        f.arity == 1 for f in game.functions.values()
    )
    return Derivation(
        title=game.title or "Game",
        regime=str(regime),
        legend=tuple(
            m for m in legend_of(game, conditions, is_feedback) if m.symbol not in timeless
        ),
        sections=tuple(section for section in sections if section.equations),
        notes=(primes,) if game.states else (),
    )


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
    if game.discount_factor is not None:
        yield Equation("Discount factor", (Statement(game.discount_factor),))
    for player, factor in game.own_discount_factors.items():
        yield Equation(f"Discount factor of {player}", (Statement(factor),))
    for player, payoff in game.terminal_payoffs.items():
        yield Equation(f"Terminal payoff of {player}", (Statement(payoff),))


def _lagrangians(conditions: Conditions, written: Rewrite) -> Iterator[Equation]:
    for problem in conditions.problems:
        coalition = problem.coalition
        conduct = "looks ahead" if coalition.looks_ahead else "maximises this period's payoff"
        label = f"{coalition.name}, who {'leads and ' * coalition.leads}{conduct}"
        yield _equal(label, sp.Symbol(f"L[{coalition.name}]"), written(problem.lagrangian))


def _ending(game: Game, conditions: Conditions) -> Iterator[Equation]:
    """Without terminal payoffs every such shadow price is zero, which needs no saying."""
    for problem in conditions.problems if game.terminal_payoffs else ():
        for state, link in problem.shadow_prices.items():
            if state != game.time_name:
                slope = conditions.ending[link.later]
                if not problem.coalition.leads:
                    later = {each.now: each.later for each in conditions.states}
                    slope = partial(problem.terminal, game[state]).xreplace(later)
                yield _equal(
                    f"Shadow price of {state} to {problem.coalition.name}", link.later, slope
                )


def _conditions(conditions: Conditions, at: Rewrite) -> Iterator[Equation]:
    for condition in conditions.stationarity:
        label = f"{condition.owner}'s choice of {condition.variable}"
        yield _equal(label, at(condition.gradient), _ZERO)
    for index, pair in enumerate(conditions.pairs):
        if pair.partner is None:
            statements = _complementary(at(pair.slack), pair.multiplier)
            yield Equation(f"Complementarity of {pair.label}", statements)
        elif pair.partner > index:
            yield from _followers_bound(pair, conditions.pairs[pair.partner], at)
    priced = {multiplier.symbol: multiplier for multiplier in conditions.multipliers}
    for link in conditions.shadow_prices:
        price = priced[link.now]
        yield _equal(f"Shadow price of {price.subject} to {price.owner}", link.now, at(link.rule))
    for link in conditions.states:
        yield _equal(f"Transition of {link.now}", at(link.later), at(link.rule))


def _followers_bound(
    on_slack: ComplementarityPair,
    on_multiplier: ComplementarityPair,
    at: Rewrite,
) -> Iterator[Equation]:
    slack, multiplier = at(on_slack.slack), on_multiplier.slack
    yield Equation(f"Complementarity of {on_slack.label}", _complementary(slack, multiplier))
    products = (on_slack.multiplier * slack, on_multiplier.multiplier * multiplier)
    yield Equation(
        f"The leader's multipliers on {on_slack.label}, neither negative at the kink",
        tuple(Statement(product, "=", _ZERO) for product in products),
    )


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


def _with_responses(conditions: Conditions) -> Conditions:
    """The open-loop conditions, plus terms for how rivals' rules respond to the states.

    It is for display only: the slopes that it adds are not among the unknowns.
    """
    links = []
    for problem in conditions.problems:
        rivals = [control for control in conditions.controls if control not in problem.choices]
        for state, link in zip(conditions.states, problem.shadow_prices.values(), strict=True):
            responses = (partial(problem.lagrangian, c) * slope_of(c, state.now) for c in rivals)
            links.append(replace(link, rule=link.rule + sp.Add(*responses)))
    return replace(conditions, shadow_prices=tuple(links))


def _bellman(conditions: Conditions, written: Rewrite) -> Iterator[Equation]:
    for problem in conditions.problems:
        name = problem.coalition.name
        now, later = (sp.Symbol(f"V[{name}]{prime}", real=True) for prime in ("", "'"))
        choices = ", ".join(map(str, problem.choices))
        label = f"{name}, at its best {choices}" if choices else name
        yield _equal(label, now, written(problem.payoff) + problem.discount * later)
