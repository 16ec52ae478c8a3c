"""The results are set out for a reader, as the sections of a paper."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from fishwars.analyses.derive.cases import Case
from fishwars.analyses.derive.confirmed_forms import Confirmed, Formulas
from fishwars.analyses.derive.confirmed_rules import ConfirmedRule
from fishwars.analyses.derive.document import Equation, Grid, Section, Statement
from fishwars.analyses.derive.findings import Findings
from fishwars.analyses.derive.inquiry import Inquiry
from fishwars.analyses.derive.legend import value_of
from fishwars.analyses.derive.local import Effect
from fishwars.analyses.derive.notation import Tidier, length, named
from fishwars.analyses.derive.policy_form import PolicyForm, under
from fishwars.analyses.derive.samples import count_of, one_of
from fishwars.analyses.derive.stability import Stability
from fishwars.model.game import Game
from fishwars.symbolic.exact import exact

Numbers = Mapping[sp.Symbol, float]
_LONGEST = 150  # symbols, of a coefficient that is printed
_MOST_COLUMNS = 5  # of a table, so that it fits a page
_SIGNS = {"+": "(+)", "-": "(-)", "0": "(0)", "varies": "(+/-)", "": ""}
_STATICS = (
    "Elasticities of the steady state in force, at the parameters set; where a value is zero, the "
    "slope. (+), (-) and (0) are signs of the slope that are proved for parameters inside their "
    "ranges, for as long as this steady state moves smoothly and stays in its case. With (+/-), "
    "both signs occur at seeded parameters. A negative value's elasticity has the other sign."
)
_STARRED = " A star marks a sign that is proved for any functions that meet the assumptions."


def sections_of(found: Findings, inquiry: Inquiry) -> Iterator[Section]:
    for case in dict.fromkeys(each.case for each in found.rules):
        yield _rules([each for each in found.rules if each.case == case], case, inquiry)
    if found.policy:
        yield _policy(found.policy, inquiry)
    yield from (_form(form, inquiry) for form in found.forms)
    if found.stability:
        yield _stability(found.stability)
    if inquiry.cases and (tables := (*_tables(found.effects, inquiry.cases.game),)):
        remark = _STATICS + _STARRED * any(effect.for_any_function for effect in found.effects)
        is_static = not inquiry.cases.game.states
        remark = remark.replace("steady state", "equilibrium") if is_static else remark
        yield Section("Comparative statics", (), remark, tables)


def _listed(
    label: str,
    statements: Iterable[Statement],
    values: Numbers | None = None,
    solver: Mapping[str, float] | None = None,
) -> list[Equation]:
    """Under one label, each beside the value of the symbol that it gives."""
    equations = []
    for place, statement in enumerate(statements):
        is_number = statement.right is not None and statement.right.is_Number
        value = None if is_number else (values or {}).get(statement.left)
        theirs = None if value is None else (solver or {}).get(str(statement.left))
        equations.append(Equation(label * (place == 0), (statement,), value, theirs))
    return equations


def _defined(formulas: Mapping[sp.Symbol, sp.Expr]) -> list[Statement]:
    return [Statement(symbol, "=", formula) for symbol, formula in formulas.items()]


def _heading(what: str, case: str, is_in_force: bool) -> str:
    case = case[0].lower() + case[1:] if case.startswith(("No bound ", "Nothing left")) else case
    return f"{what}: {case}{' (in force)' * is_in_force}"


def _rules(rules: Sequence[ConfirmedRule], case: Case, inquiry: Inquiry) -> Section:
    labels: dict[Statement, list[str]] = {}  # a singular arc is its golden rule too
    for each in rules:
        labels.setdefault(Statement(each.rule.left, "=", each.rule.right), []).append(
            each.rule.label
        )
    values = {Statement(each.rule.left, "=", each.rule.right): each.value for each in rules}
    equations = tuple(Equation(". ".join(names), (s,), values[s]) for s, names in labels.items())
    remarks = []
    if any(each.rule.kind != "period" for each in rules):
        remarks.append("Golden rules and shadow prices are those of a steady state.")
    if compared := " and ".join(dict.fromkeys(each.compared for each in rules if each.compared)):
        remarks.append(f"The solver confirms the rules {compared}.")
    if inquiry.scenario.has_noise and inquiry.scenario.game.controls:
        remarks.append("They hold where no bound binds, now or after any draw of the shocks.")
    if not all(each.compared for each in rules):
        remarks.append("The solver gave no play in this case to compare with.")
    is_in_force = case == inquiry.case and inquiry.sample is not None
    return Section(_heading("Rules", str(case), is_in_force), equations, " ".join(remarks))


def _form(form: Confirmed, inquiry: Inquiry) -> Section:
    solver = inquiry.state.values if inquiry.state and form.in_force else {}
    steps, unknowns, left, remarks = form.steps, form.open, form.left, []
    names = ", ".join(map(str, unknowns))
    if inquiry.is_feedback and inquiry.policy:  # its coefficients are shown with it
        steps = {s: step for s, step in steps.items() if s not in inquiry.policy.coefficients}
        unknowns = tuple(symbol for symbol in unknowns if symbol not in inquiry.policy.open)
        left = left[len(inquiry.policy.left) :]
    if left:
        count = f"{len(left)} equations" if len(left) > 1 else "one equation"
        remarks.append(f"No closed form was found. It reduces to {count} in {names}.")
    elif unknowns:
        remarks.append(f"It is one of a continuum, in which {names} can vary.")
    elif form.in_force and inquiry.state and not (inquiry.state.isolated or inquiry.state.extinct):
        remarks.append("It is one of a continuum, and the one in which like players act alike.")
    elif form.values and not form.in_force:
        remarks.append("It holds at the parameters set too, but is not the solver's first answer.")
    if not (form.is_complete or form.left):
        remarks.append("Conditions on unknowns that have no formula are not listed.")
    if form.compared > 1:
        remarks.append(f"Newton's method confirms it at {form.compared} sets of parameters.")
    if form.found:
        tried = f"{sum(form.found)} of {len(form.found)} seeded ones"
        remarks.append(f"From its own starts, the solver finds it at {tried} that were tried.")
    if form.sampled:
        remarks.append(
            f"Its second-order conditions, which the JSON has, are met at all {form.sampled} "
            "seeded ones but are not proved."
        )
    shown = sp.Tuple(*steps, *unknowns)
    equations = _listed("With", _defined({s: e for s, e in form.helpers.items() if shown.has(s)}))
    equations += _listed("Equations" if len(left) > 1 else "Equation", map(Statement.of, left))
    solution = [*map(Statement, unknowns), *_defined(steps)]
    equations += _listed("Solution", solution, form.values, solver)
    equations += _listed("Provided", map(Statement.of, form.provided))
    if not form.sampled:
        label = "It is a maximum only if" + ", as is not so here" * form.in_force
        equations += _listed(label, map(Statement.of, form.second_order))
    equations += _listed("Where", _defined(form.multipliers))
    what = "Steady state" if inquiry.scenario.game.is_dynamic else "Equilibrium"
    return Section(_heading(what, form.label, form.in_force), tuple(equations), " ".join(remarks))


def _policy(policy: PolicyForm, inquiry: Inquiry) -> Section:
    game, numbers = inquiry.scenario.game, one_of(policy.points)
    tidy = Tidier(numbers | {game[name]: x for name, x in inquiry.scenario.start.items()})
    equations = []
    for play in policy.plays:
        for control in policy.distinct:
            rule = _as_a_share(control, play.controls, game, tidy)
            equations += _listed(f"Policy for {control}{play.where}", _defined({control: rule}))
        for name, value in play.values.items():
            equations += _listed(f"Value to {name}{play.where}", _defined({value_of(name): value}))
    kind = "HJB" if game.is_continuous else "stochastic " * inquiry.scenario.has_noise + "Bellman"
    equations += _listed(
        "The coefficients solve", (Statement.of(tidy.equation(e)) for e in policy.left)
    )
    coefficients = [*map(Statement, policy.open), *_defined(policy.coefficients)]
    equations += _listed("Coefficients", coefficients, numbers)
    remarks = [
        f"By undetermined coefficients, and verified in the {kind} equations at "
        f"{count_of(policy.points)} seeded states and sets of parameters.",
        "The solver's choices agree." if inquiry.played() else "The solver gave none to compare.",
        *["They hold from states whose path never meets a bound."] * bool(policy.limits),
    ]
    return Section(f"Policies: {policy.kind}", tuple(equations), " ".join(remarks))


def _as_a_share(control: sp.Symbol, policy: Formulas, game: Game, tidy: Tidier) -> sp.Expr:
    """A rule such as c = (1 - s)*y, where the output y holds other controls."""
    rule, states = policy[control], [state.symbol for state in game.states.values()]
    for output in (o for o in game.outputs.values() if not o.expression.has(control)):
        if output.expression.has(*policy):
            share = tidy(rule / tidy(under(policy, exact(output.expression), states)))
            if not share.has(*states):
                return share * output.symbol
    return named(rule, game)


def _stability(stable: Stability) -> Section:
    highest = sp.LT(stable.polynomial, stable.root)
    lower = sp.expand(highest - stable.polynomial)
    equations = _listed(
        "Characteristic equation", [Statement(highest, "=", lower)] * (highest != 1)
    )
    definitions = _defined(stable.definitions)
    shown = [d if length(d.right) <= _LONGEST else Statement(d.left) for d in definitions]
    equations += _listed("With", shown, stable.values)
    label = f"Stable if, as is {'' if stable.is_met else 'not '}so here"
    equations += _listed(label, map(Statement.of, stable.tests))
    omitted = " Where a formula is too long to print, the JSON has it." * (shown != definitions)
    return Section("Stability", tuple(equations), (stable.remark + omitted).strip())


def _tables(effects: Sequence[Effect], game: Game) -> Iterator[Grid]:
    cells = {(effect.parameter, effect.quantity): _cell(effect) for effect in effects}
    names = [*dict.fromkeys(effect.quantity for effect in effects if math.isfinite(effect.slope))]
    symbols = {name: quantity.symbol for name, quantity in game.quantities.items()}
    for start in range(0, len(names), _MOST_COLUMNS):
        some = names[start : start + _MOST_COLUMNS]
        rows = ((symbols[by], *(cells[by, name] for name in some)) for by in game.parameters)
        yield ("", *(symbols.get(name, name) for name in some)), *rows


def _cell(effect: Effect) -> str:
    if not math.isfinite(effect.slope):
        return ""
    has_elasticity = math.isfinite(effect.elasticity)
    number = f"{effect.elasticity:.3g}" if has_elasticity else f"slope {effect.slope:.3g}"
    return f"{number} {_SIGNS[effect.sign]}{'*' * effect.for_any_function}".strip()
