"""The sheet Formulas works out closed forms, and picks the one that is in force.

They stand in where Newton's method is not printed or finds no root. The sheet Closed forms has the
other formulas that a model's derivations ask to have live.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from fishwars.analyses.derive.closed_forms import ClosedForm
from fishwars.analyses.derive.steady_forms import steady_forms
from fishwars.io.excel.live.grid import Grid
from fishwars.io.excel.live.page import Page, number_format
from fishwars.io.excel.live.printer import is_met, printed
from fishwars.io.excel.live.terms import (
    Term,
    UnprintableError,
    chosen,
    every,
    literal,
    negated,
    numeric,
    or_else,
    when,
)
from fishwars.model.errors import InputError, SolveError
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft
from fishwars.study.live.point import UNCHECKED, Live, Point
from fishwars.study.live.record import OUT_OF_DATE, LiveInputs, bounds_of

_EQUALITY, _INEQUALITY = 1e-10, 1e-12  # shares of the terms' sizes that rounding may take
_LONGEST_SHOWN = 400  # characters of a formula's text that a cell can still display
_MOST_CASES = 40  # each nests one more IF, of which Excel allows 64


@dataclass(frozen=True)
class _Case:
    holds: Term
    values: dict[sp.Symbol, Term]
    mark: Term  # a number that tells one steady state from another


def formulas_page() -> Page:
    page = Page("Formulas", "Closed forms, case by case", [34, 18, 80])
    page.say(
        "Each case is worked out whether or not it is in force, so take results from Long run and "
        "not from here. A case is in force where every step has a value and every condition is met."
    )
    return page


def with_closed_forms(page: Page, grid: Grid, study: StudyDraft, point: Point) -> Point:
    """`point`, which takes the model's closed form, or SymPy's, where Newton has no root."""
    newton, form = point.live, None if study.game.clocks else _in_force(page, study, point)
    if form is None or newton is None:
        return replace(point, live=form or newton)
    grid.band(f"{point.name}: Newton's root, or else a closed form")
    is_root, symbols = newton.is_solved, [s for s in form.cells if s not in point.inputs.parameters]
    applies = grid.single("shown", when(is_root, newton.applies, form.applies))
    values = grid.column("value", [when(is_root, newton.cells[s], form.cells[s]) for s in symbols])
    cells = {**form.cells, **dict(zip(symbols, values.cells(), strict=True))}
    source, verdict = (
        when(is_root, newton.source, form.source),
        when(is_root, newton.verdict, form.verdict),
    )
    return replace(point, live=Live(applies, cells, source, verdict))


def _forms(study: StudyDraft, point: Point) -> dict[str, ClosedForm]:
    """The hook's. SymPy is slow, so it searches only where Newton's method cannot be printed."""
    forms: dict[str, ClosedForm] = {}
    for hook in study.model.hooks("steady_forms"):
        try:
            given = hook(study.game, point.name)
        except SolveError:  # SymPy ran out of time
            continue
        if not isinstance(given, Mapping) or not all(
            isinstance(f, ClosedForm) for f in given.values()
        ):
            raise InputError("steady_forms(game, regime) must return a dict of ClosedForm.")
        forms |= given
    if forms or not point.obstacle:
        return forms
    return steady_forms(study.scenario, Regime.parse(point.name))


def _in_force(page: Page, study: StudyDraft, point: Point) -> Live | None:
    """None if there is no formula, or if those in force do not give what the solver found."""
    game, inputs = study.game, point.inputs
    # On a continuum, the solver's division of the catch is no better than the formula's.
    compared = [] if point.is_isolated else [game[name] for name in game.states]
    forms, trials = {}, []
    for label, form in list(_forms(study, point).items())[:_MOST_CASES]:
        with suppress(UnprintableError):
            trials.append(_case(formulas_page(), game, label, form, inputs))
            forms[label] = form
    holding = [n for n, case in enumerate(trials, 1) if case.holds.value]
    agreeing = [n for n in holding if point.agrees(trials[n - 1].values, compared)]
    if not forms or (holding and not agreeing):
        return None
    cases = [
        _case(page, game, f"{point.name}, case {n}. {label}", form, inputs)
        for n, (label, form) in enumerate(forms.items(), 1)
    ]
    page.row += 1
    index = _row(
        page,
        f"{point.name}: the case taken",
        when(inputs.valid, _choose(page, cases, agreeing[0] if agreeing else 0), 0),
        "0 if none is in force, or if several are and the solver has not chosen among those.",
        "total",
    )
    values = {s: chosen(index, [case.values[s] for case in cases]) for s in cases[0].values}
    applies = Term(f"{index.text}>0", index.value > 0, False)
    return Live(applies, {**inputs.parameters, **values}, literal("formula"), literal(UNCHECKED))


def _case(page: Page, game: Game, label: str, form: ClosedForm, inputs: LiveInputs) -> _Case:
    page.row += 1
    page.line([label, None, None], "band")
    cells, tests = dict(inputs.parameters), []
    for symbol, step in form.steps.items():
        cells[symbol] = _row(page, str(symbol), or_else(printed(step, cells), "none"), step)
        tests.append(numeric(cells[symbol]))
    for condition in _conditions(game, form):
        rounding = _EQUALITY if isinstance(condition, sp.Eq) else _INEQUALITY
        shown = f"{condition.lhs} = {condition.rhs}" if isinstance(condition, sp.Eq) else condition
        tests.append(_row(page, "condition", is_met(condition, cells, rounding), shown))
    names = [*game.states, *game.controls]
    mark = sp.Add(*(sp.Abs(game[name]) * (7 + count) for count, name in enumerate(names)))
    holds = _row(page, "in force", every(tests), "", "label")
    return _Case(holds, {game[n]: printed(game[n], cells) for n in names}, printed(mark, cells))


def _conditions(game: Game, form: ClosedForm) -> list[sp.Rel]:
    """Its own, and what any steady state must meet: a form that forgot one cannot mislead."""
    general = [
        sp.Eq(rule - game[name], 0, evaluate=False) for name, rule in game.transitions.items()
    ]
    general += [b for q in (*game.states.values(), *game.controls.values()) for b in bounds_of(q)]
    general += [sp.Ge(c.slack, 0, evaluate=False) for c in game.constraints if not c.among]
    return list(dict.fromkeys([*form.conditions, *general]))


def _choose(page: Page, cases: Sequence[_Case], solvers: int) -> Term:
    """The one in force. On a border two cases give one steady state, and either serves.

    Of several steady states, the solver's is kept while the same cases are in force.
    """
    first = when(cases[-1].holds, len(cases), 0)
    for number in range(len(cases) - 1, 0, -1):
        first = when(cases[number - 1].holds, number, first)
    if len(cases) == 1:
        return first
    first = _row(page, "first case in force", first, "")
    a, b = sp.symbols("a b", real=True)
    meaning = "A weighted sum that tells steady states apart."
    marks = [
        _row(page, f"mark of case {n}", when(case.holds, case.mark, "none"), meaning * (n == 1))
        for n, case in enumerate(cases, 1)
    ]
    alike = [
        when(case.holds, is_met(sp.Eq(a, b), {a: mark, b: chosen(first, marks)}, 1e-10), True)
        for case, mark in zip(cases, marks, strict=True)
    ]
    as_solved = every([case.holds if case.holds.value else negated(case.holds) for case in cases])
    return when(every(alike), first, when(as_solved, solvers, 0))


def _row(page: Page, label: str, term: Term, meaning: object, role: str = "body") -> Term:
    text = str(meaning)
    text = text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + " ..."
    page.line([label, None, text], role, left=3)
    return page.put(page.row - 1, 1, term, role)


def closed_forms_page(study: StudyDraft, inputs: LiveInputs) -> Page | None:
    forms: dict[str, tuple[str, sp.Expr]] = {}
    for hook in study.model.hooks("live_formulas"):
        given = hook(study.game)
        if not isinstance(given, Mapping) or not all(map(_is_entry, given.values())):
            raise InputError("live_formulas(game) must map names to (description, expression).")
        forms |= given
    if not forms:
        return None
    page = Page("Closed forms", "Results that follow the inputs", [20, 60, 16])
    page.say("Each value has a name for your own formulas: form_ and then its name.")
    page.row += 1
    page.line(["Name", "Description", "Value"], "heading", left=2)
    for name, (description, expression) in forms.items():
        try:
            value = or_else(printed(expression, inputs.parameters), "undefined")
        except UnprintableError as error:
            raise InputError(f"The live formula {name} cannot be written: {error}.") from None
        shown = number_format([value.value], 6)
        term = when(inputs.valid, value, OUT_OF_DATE)
        page.put(page.row, 2, term, number=shown, name=f"form_{name}")
        page.line([name, description], left=2)
    return page


def _is_entry(entry: object) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], sp.Expr)
