"""The closed forms that are shown: each is written shortly, and then compared with the solver."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import starmap

import numpy as np
import sympy as sp

from fishwars.analyses.derive.cases import Case
from fishwars.analyses.derive.inquiry import APPROXIMATELY, Inquiry
from fishwars.analyses.derive.notation import Tidier
from fishwars.analyses.derive.provisos import Provisos, has_a_value
from fishwars.analyses.derive.rules import Rules
from fishwars.analyses.derive.samples import (
    AGREEMENT,
    Points,
    are_met,
    count_of,
    equal,
    evaluated,
    one_of,
    size_of,
    solved,
    taken,
    with_steps,
)
from fishwars.analyses.derive.steady_forms import Candidate, Cases
from fishwars.analyses.derive.writer import Writer
from fishwars.analyses.steady.result import SteadyState
from fishwars.model.errors import InputError, SolveError
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.exact import exact

Formulas = dict[sp.Symbol, sp.Expr]
_COMPARED = 8  # seeded parameters at which Newton's method confirms a form
_SEARCHED = (1, 3)  # of those, for the solver's own search: in other cases, and in the one in force
_MODERATE = 300  # the first draws, which are not so wild that rounding spoils an equation
_MOST_DIGITS = 12  # a value with more, before or after the point, is as wild


@dataclass(frozen=True)
class Confirmed:
    """A steady state in closed form, or the fewest equations `left` for its `open` unknowns."""

    label: str
    case: Case
    steps: Formulas  # for one of each like group, each in terms of those before it
    formulas: dict[str, sp.Expr]  # every state, control and output that the parameters alone give
    values: dict[sp.Symbol, float]  # at the parameters set; empty if it does not hold there
    in_force: bool
    compared: int  # the sets of parameters at which it agreed with Newton's method
    provided: tuple[sp.Rel, ...] = ()
    explicit_provided: tuple[sp.Rel, ...] = ()
    multipliers: Formulas = field(default_factory=dict)  # those that `provided` still holds
    is_complete: bool = True  # no condition of its case holds an unknown that has no formula
    second_order: tuple[sp.Rel, ...] = ()  # those that are neither proved nor in `provided`
    explicit_second_order: tuple[sp.Rel, ...] = ()
    sampled: int = 0  # the draws that met them, if all did
    open: tuple[sp.Symbol, ...] = ()
    left: tuple[sp.Rel, ...] = ()
    helpers: Formulas = field(default_factory=dict)  # what our own shorthand stands for
    elsewhere: Points = field(default_factory=dict)  # seeded parameters, with its values there
    found: tuple[bool, ...] = ()  # at each of those that was tried, whether the solver gave it too


def in_force(inquiry: Inquiry, or_reduced: bool = True) -> list[Confirmed]:
    """The forms of the case in force, or else what it reduces to."""
    cases, policy = inquiry.cases, inquiry.policy if inquiry.is_feedback else None
    if cases is None or (inquiry.is_feedback and policy is None):
        return []
    case, sample, what = inquiry.case, inquiry.sample, "the closed form of the steady state"

    def search() -> list[Confirmed]:
        candidates = cases.of_policy(policy) if policy else cases.candidates(case)
        found = [*_whole(inquiry, cases, candidates)]
        if any(form.in_force for form in found) or sample is None:
            return found
        reduced = [c for c in candidates if c.open and _describes(c, sample)]
        if not policy and all(candidate.left for candidate in reduced):
            alike = [*_whole(inquiry, cases, cases.candidates(case, by_value=True))]
            if any(form.in_force for form in alike):
                return alike
            shorter = _without_multipliers(cases, case, sample) if or_reduced else []
            reduced = [c for c in shorter if _describes(c, sample)] or reduced
        reduced = [candidate for candidate in reduced if or_reduced or not candidate.left]
        for candidate in sorted(reduced, key=lambda c: len(c.left))[:1]:
            found += _written(inquiry, cases, candidate, _with_helpers(candidate, sample), True)
        return found

    forms = inquiry.attempt(what, search, 0.7) or []
    if policy and policy.left:  # the root can be slow to write, so the short answer is found first
        rooted = inquiry.attempt(
            "the root of Riccati's equation",
            lambda: [*_whole(inquiry, cases, cases.of_policy(policy, solve_cubic=True))],
            0.7,
        )
        forms = [form for form in rooted or () if form.in_force] or forms
    return _numbered([*_exhausted(inquiry, cases), *forms])


def in_case(inquiry: Inquiry, case: Case) -> list[Confirmed]:
    """Those of a case that is not in force."""
    cases, what = inquiry.cases, "the closed forms of other cases"
    assert cases is not None
    return _numbered(
        inquiry.attempt(what, lambda: [*_whole(inquiry, cases, cases.candidates(case))]) or []
    )


def _numbered(forms: list[Confirmed]) -> list[Confirmed]:
    forms.sort(key=lambda form: not form.in_force)
    labels = [form.label for form in forms]
    return [
        replace(form, label=f"{form.label}, root {labels[:n].count(form.label) + 1}")
        if labels.count(form.label) > 1
        else form
        for n, form in enumerate(forms)
    ]


def _exhausted(inquiry: Inquiry, cases: Cases) -> Iterator[Confirmed]:
    """Where the solver's steady state has nothing left, and nobody chooses anything."""
    game, state = cases.game, inquiry.state
    zeros = {game[name]: sp.S.Zero for name in game.states | game.controls}
    if state is None or not state.extinct or any(abs(state.values[s.name]) > 1e-9 for s in zeros):
        return
    points = with_steps(cases.draws, zeros)
    if are_met(map(equal, game.transitions.values()), points).all():
        outputs = {o.symbol: exact(o.expression).xreplace(zeros) for o in game.outputs.values()}
        steps = zeros | {
            s: e for s, e in outputs.items() if np.isfinite(evaluated(e, points)).all()
        }
        formulas = {symbol.name: step for symbol, step in steps.items()}
        yield Confirmed(
            "Nothing left", Case(), steps, formulas, one_of(with_steps(points, steps)), True, 1
        )


def _whole(inquiry: Inquiry, cases: Cases, candidates: list[Candidate]) -> Iterator[Confirmed]:
    """Newton's method starts a little away from each formula's values, and must return to them."""
    if inquiry.is_no_maximum:
        candidates = [replace(c, must_be_maximum=c.case != inquiry.case) for c in candidates]
    for candidate in cases.whole(candidates):
        points, holds = candidate.at(cases.draws)
        points = taken(points, np.flatnonzero(holds)[:_COMPARED])
        unknowns = candidate.system.unknowns
        found, is_solved = solved(
            candidate.system, points | {u: 1.02 * points[u] for u in unknowns}
        )
        for symbol in (u for u in unknowns if u.name in cases.game.quantities):
            is_solved &= np.isclose(found[symbol], points[symbol], rtol=AGREEMENT, atol=1e-10)
        if is_solved.any():
            points = _with_helpers(candidate, taken(found, is_solved))
            inquiry.samples.setdefault(candidate.case, points)
            yield from _written(inquiry, cases, candidate, points, holds[0] and is_solved[0])


def _without_multipliers(cases: Cases, case: Case, sample: Points) -> list[Candidate]:
    """The golden rules give shorter equations than the conditions that they come from."""
    tidy, likeness = Tidier(one_of(sample)), cases.likeness
    rules = Rules(cases.game, cases.conditions, case, likeness, tidy)
    equations = rules.without_multipliers()
    unknowns = [
        u for u in likeness.reduced(rules.steady).unknowns if u.name in cases.game.quantities
    ]
    solutions = cases.solutions(equations, unknowns) if equations else []
    return [cases.candidate(case, rules.steady, likeness, solution) for solution in solutions]


def _with_helpers(candidate: Candidate, points: Points) -> Points:
    return with_steps(points, candidate.helpers)


def _describes(candidate: Candidate, sample: Points) -> bool:
    tests = [*map(equal, candidate.left), *(equal(*step) for step in candidate.steps.items())]
    return bool(are_met(tests, _with_helpers(candidate, sample))[0])


def _written(
    inquiry: Inquiry, cases: Cases, candidate: Candidate, points: Points, holds_here: bool
) -> Iterator[Confirmed]:
    """`points` are Newton's, and the first is at the parameters set if it `holds_here`."""
    game, parameters = cases.game, {*candidate.system.parameters}
    outputs = {output.symbol: exact(output.expression) for output in game.outputs.values()}
    points = with_steps(points, outputs)
    writer = Writer(game, candidate, one_of(points))
    points = with_steps(points, writer.helpers)
    for symbol, step in (candidate.steps | outputs).items():
        writer.add(symbol, candidate.likeness.merged(step))
    fixed = {s: e for s, e in candidate.steps.items() if symbols_in(writer.raw[s]) <= parameters}
    left = [
        writer.equation(e) for e in candidate.left if not symbols_in(e) <= parameters | {*fixed}
    ]
    formulas = {
        quantity.symbol: formula
        for quantity in game.quantities.values()
        if (formula := writer.explicit.get(quantity.symbol)) is not None
        and symbols_in(formula) <= parameters
    }
    agrees = are_met([*left, *starmap(equal, (*writer.steps.items(), *formulas.items()))], points)
    if not agrees[0]:
        return
    witness = one_of(points, count_of(points) - 1)
    provided, unproved, sampled = (
        ([], [], 0) if left else _provided(inquiry, cases, candidate, fixed, witness)
    )
    shown = [*provided, *unproved * (not sampled)]
    here = one_of(with_steps(taken(points, slice(1)), writer.steps)) if holds_here else {}
    used = sp.Tuple(*left, *writer.steps.values()).free_symbols - parameters - {*writer.steps}
    yield Confirmed(
        label=str(candidate.case),
        case=candidate.case,
        steps=writer.steps,
        formulas={symbol.name: formula for symbol, formula in formulas.items()},
        values=here,
        in_force=bool(here) and (inquiry.state is None or _is_at(inquiry, inquiry.state, here)),
        compared=int(agrees.sum()),
        provided=tuple(map(writer.renamed, provided)),
        explicit_provided=tuple(map(writer.explicit_condition, provided)),
        second_order=tuple(map(writer.renamed, unproved)),
        explicit_second_order=tuple(map(writer.explicit_condition, unproved)),
        multipliers=writer.behind(shown),
        is_complete=all(symbols_in(c) <= parameters | {*fixed} for c in candidate.limits),
        sampled=sampled,
        open=tuple(sorted(used, key=str)),
        left=tuple(left),
        helpers=writer.helpers,
        elsewhere=taken(points, np.flatnonzero(agrees)[1:]),
    )


def _provided(
    inquiry: Inquiry,
    cases: Cases,
    candidate: Candidate,
    fixed: Formulas,
    witness: dict[sp.Symbol, float],
) -> tuple[list[sp.Rel], list[sp.Rel], int]:
    """Its conditions; the unproved second-order ones that they omit; and the draws that met those.

    A second-order condition can fill a page, so it is set apart unless it fails at some draw.
    """
    known = {*candidate.system.parameters, *fixed}
    limits, tests, equations = (
        [condition for condition in some if symbols_in(condition) <= known]
        for some in (candidate.limits, candidate.second_order, candidate.equations)
    )
    draws, real = candidate.at(cases.draws)[0], [r for e in fixed.values() for r in has_a_value(e)]
    inside = are_met([*limits, *real], draws)
    failing = [  # beyond rounding, which wild draws can make large
        test
        for test in tests
        if (evaluated(test.lhs, draws) < -AGREEMENT * size_of(test.lhs, draws))[inside].any()
    ]
    limits += failing if candidate.must_be_maximum else []
    # An equation counts as a condition only where the inequalities let a false root through.
    is_moderate = np.arange(len(inside)) < _MODERATE
    for symbol in (symbol for symbol, step in fixed.items() if step != 0):
        is_moderate &= ~(np.abs(np.log10(np.abs(draws[symbol]) + 1e-300)) > _MOST_DIGITS)
    inside &= is_moderate
    limits += [equation for equation in equations if not are_met([equation], draws)[inside].all()]
    system = candidate.likeness.reduced(candidate.system).equations
    short = Provisos(fixed, system, cases.game, witness)
    provided = inquiry.attempt("shorter conditions", lambda: short.shortest(limits), 0.25)
    if provided is None or (are_met(provided, draws) & ~are_met(limits, draws))[is_moderate].any():
        provided = [*dict.fromkeys((*real, *limits))]
    unproved = [test for test in tests if not (test in limits or short.is_plain(test.lhs))]
    sampled = int(are_met([*limits, *real], draws).sum()) if unproved else 0
    if failing and not candidate.must_be_maximum:
        shorter = inquiry.attempt("shorter conditions", lambda: short.shortest(unproved), 0.25)
        unproved, sampled = [c for c in shorter or unproved if c not in provided], 0
    alike = starmap(equal, candidate.likeness.equal.items())
    return [*alike, *provided], unproved, sampled


def searched_for(inquiry: Inquiry, form: Confirmed) -> Confirmed:
    """The solver starts afresh at seeded parameters, and knows nothing of the formula."""
    assert inquiry.cases is not None
    settled, found = inquiry.cases.scenario, list[bool]()
    for row in range(
        min(
            len(next(iter(form.elsewhere.values()), ())),
            _SEARCHED[form.in_force and not inquiry.is_feedback],
        )
    ):
        values = one_of(form.elsewhere, row)
        drawn = replace(
            settled, parameters={n: values[settled.game[n]] for n in settled.parameters}
        )
        with suppress(SolveError, InputError, TimeoutError):
            states = inquiry.budget.spend(partial(inquiry.search, drawn), 0.25)
            found.append(any(_is_at(inquiry, state, values) for state in states))
            continue
        break
    return replace(form, found=tuple(found))


def _is_at(inquiry: Inquiry, state: SteadyState, values: dict[sp.Symbol, float]) -> bool:
    """On a continuum, the solver's division among the players is no better than the formula's."""
    assert inquiry.cases is not None
    game = inquiry.cases.game
    names = game.states if game.states and not state.isolated else game.states | game.controls
    ours, theirs = np.array([(values[game[name]], state.values[name]) for name in names]).T
    share = APPROXIMATELY if inquiry.is_feedback else AGREEMENT
    return bool(np.allclose(ours, theirs, rtol=share, atol=1e-9 * np.abs(theirs).max()))
