"""The derived conditions are put in the order and the words of a paper."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp

from fishwars.analyses.derive.document import Equation, Meaning, Section, Statement
from fishwars.analyses.derive.result import Derivation
from fishwars.io.workspace import Model
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.conditions import ComplementarityPair, Conditions
from fishwars.symbolic.lagrangian import derive_conditions

_MULTIPLIERS = {
    "lambda": "shadow price of {subject} to {owner}",
    "mu": "on {subject}, for {owner}",
    "psi": "on the follower's condition for {subject}, for the leader {owner}",
    "nu": "on the slack of a follower's {subject}, for the leader {owner}",
    "eta": "on the follower's multiplier of {subject}, for the leader {owner}",
    "xi": "on the shadow-price equation of {subject}, for the leader {owner}; zero at the start",
}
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
    game, conditions = scenario.game, derive_conditions(scenario.game, regime)
    closed_forms: dict[str, object] = {}
    for hook in model.hooks("closed_forms"):
        closed_forms.update(hook(scenario, regime) or {})
    bellman, values = _bellman(conditions) if regime.needs_policies(scenario) else ([], [])
    if bellman:
        conditions = _with_responses(conditions)
    lagrangians = [sp.Symbol(f"L[{problem.coalition.name}]") for problem in conditions.problems]
    definitions = [_equal(f"Output {n}", o.symbol, o.expression) for n, o in game.outputs.items()]
    if game.discount_factor is not None:
        definitions.append(Equation("Discount factor", (Statement(game.discount_factor),)))
    kinks = _FOLLOWERS_BOUNDS if any(p.partner is not None for p in conditions.pairs) else ""
    sections = [
        Section("Definitions", tuple(definitions)),
        Section("Bellman equations", tuple(bellman), _OPEN),
        Section("Lagrangians", tuple(_lagrangians(conditions, lagrangians))),
        Section("Kuhn-Tucker conditions", tuple(_conditions(conditions, lambda e: e)), kinks),
        Section(
            "Steady-state system",
            tuple(_conditions(conditions, conditions.in_steady_state)) if game.states else (),
            "In a steady state, next period's values equal this period's.",
        ),
        Section("Closed forms", tuple(_closed(scenario, *form) for form in closed_forms.items())),
    ]
    primes = "Multipliers are in current values, and a prime marks next period's value."
    return Derivation(
        title=game.title or "Game",
        regime=str(regime),
        legend=(*_legend(scenario, conditions, lagrangians), *values),
        sections=tuple(section for section in sections if section.equations),
        notes=(primes,) if game.states else (),
    )


def _lagrangians(conditions: Conditions, names: list[sp.Symbol]) -> Iterator[Equation]:
    for name, problem in zip(names, conditions.problems, strict=True):
        coalition = problem.coalition
        conduct = "looks ahead" if coalition.looks_ahead else "maximises this period's payoff"
        label = f"{coalition.name}, who {'leads and ' * coalition.leads}{conduct}"
        yield _equal(label, name, problem.lagrangian)


def _conditions(conditions: Conditions, at: Callable[[sp.Expr], sp.Expr]) -> Iterator[Equation]:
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
    at: Callable[[sp.Expr], sp.Expr],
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
        relation = "=" if isinstance(form, sp.Eq) else form.rel_op
        statement, valued = Statement(form.lhs, relation, form.rhs), form.rhs
    elif isinstance(form, sp.Expr):
        named = Statement(sp.Symbol(label, real=True), "=", form)
        statement, valued = named if label.isidentifier() else Statement(form), form
    else:
        raise InputError(f"Closed form {label!r} must be a SymPy expression or relation.")
    has_value = statement.relation in ("", "=") and not valued.is_Number
    value = scenario.number(valued) if has_value else math.nan
    return Equation(label, (statement,), value if math.isfinite(value) else None)


def _equal(label: str, left: sp.Expr, right: sp.Expr) -> Equation:
    return Equation(label, (Statement(left, "=", right),))


def _legend(
    scenario: Scenario, conditions: Conditions, lagrangians: list[sp.Symbol]
) -> Iterator[Meaning]:
    game = scenario.game
    for name, quantity in game.quantities.items():
        kind = type(quantity).__name__.lower()
        if name in game.controls:
            kind += f" of {game.controls[name].player}"
        yield Meaning(quantity.symbol, kind, quantity.description, quantity.unit)
    # Typeset, ours are numbered in brackets: short, and unlike any name in a model.
    for number, (symbol, problem) in enumerate(zip(lagrangians, conditions.problems, strict=True)):
        latex = rf"\mathcal{{L}}_{{[{number + 1}]}}"
        yield Meaning(symbol, f"Lagrangian of {problem.coalition.name}", "", latex=latex)
    counts: dict[str, int] = {}
    for multiplier in conditions.multipliers:
        letter = multiplier.letter
        counts[letter] = counts.get(letter, 0) + 1
        text = _MULTIPLIERS[letter].format(subject=multiplier.subject, owner=multiplier.owner)
        yield Meaning(
            multiplier.symbol, "multiplier", text, latex=rf"\{letter}_{{[{counts[letter]}]}}"
        )


def _with_responses(conditions: Conditions) -> Conditions:
    """The open-loop conditions, plus terms for how rivals' rules respond to the states.

    It is for display only: the slopes that it adds are not among the unknowns.
    """
    links = []
    for problem in conditions.problems:
        rivals = [control for control in conditions.controls if control not in problem.choices]
        for state, link in zip(conditions.states, problem.shadow_prices.values(), strict=True):
            responses = (partial(problem.lagrangian, c) * _slope(c, state.now) for c in rivals)
            links.append(replace(link, rule=link.rule + sp.Add(*responses)))
    return replace(conditions, shadow_prices=tuple(links))


def _bellman(conditions: Conditions) -> tuple[list[Equation], list[Meaning]]:
    """The Bellman equations, and the legend of the values and slopes."""
    states = [link.now for link in conditions.states]
    equations, legend = [], []
    for number, problem in enumerate(conditions.problems, 1):
        name = problem.coalition.name
        now, later = (sp.Symbol(f"V[{name}]{prime}", real=True) for prime in ("", "'"))
        choices = ", ".join(map(str, problem.choices))
        label = f"{name}, at its best {choices}" if choices else name
        equations.append(_equal(label, now, problem.payoff + conditions.discount * later))
        meaning = f"value of the game to {name}, a function of {', '.join(map(str, states))}"
        legend.append(Meaning(now, "value", meaning, latex=f"V_{{[{number}]}}"))
    slopes = [(control, state) for control in conditions.controls for state in states]
    for number, (control, state) in enumerate(slopes, 1):
        meaning = f"how the rule for {control} responds to {state}"
        legend.append(Meaning(_slope(control, state), "slope", meaning, latex=f"D_{{[{number}]}}"))
    return equations, legend


def _slope(control: sp.Symbol, state: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"slope[{control}: {state}]", real=True)
