"""Closed forms of steady states are sought, case by case. `derive` and the workbooks share them.

The algebra takes no notice of the parameters' values, and is kept on disk. Seeded parameters then
show which of its solutions can ever be in force.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, product
from time import thread_time

import numpy as np
import sympy as sp

from fishwars.analyses.derive.cases import Case, Likeness, cases_of, likeness_of
from fishwars.analyses.derive.closed_forms import ClosedForm
from fishwars.analyses.derive.policies import policy_forms
from fishwars.analyses.derive.policy_form import PolicyForm
from fishwars.analyses.derive.provisos import GAVE_UP
from fishwars.analyses.derive.samples import Points, are_met, equal, seeded, with_steps
from fishwars.model.errors import SolveError
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Mask
from fishwars.symbolic.algebra.solving import Solution, eliminate
from fishwars.symbolic.at_means import at_means
from fishwars.symbolic.cache import cached_on_disk
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.exact import exact
from fishwars.symbolic.general import general
from fishwars.symbolic.lagrangian import derive_conditions
from fishwars.symbolic.steady_case import SteadyCase, maxima, stable_map, steady_case
from fishwars.symbolic.time_limit import Budget

_MOST_CASES = 16  # sets of binding bounds
_MOST_KINKS = 3  # of Max, Min, Abs or Piecewise; each doubles the systems to solve
_MOST_UNKNOWNS = 12  # states and controls, once like players are one; more give no short formula
_SECONDS = 2.0  # for one regime of a workbook; formulas are a convenience, so `run` waits little
_SHARE = 0.5  # of the time that is left, for one case


@dataclass(frozen=True)
class Candidate:
    """A solution of one case's equations. The unknowns that no step gives are `open`."""

    case: Case
    system: SteadyCase
    likeness: Likeness
    steps: dict[sp.Symbol, sp.Expr]
    left: tuple[sp.Expr, ...]  # equations that the open unknowns or the parameters must meet
    limits: tuple[sp.Rel, ...]  # under which it is a steady state in its case
    second_order: tuple[sp.Rel, ...]  # and a maximum
    helpers: dict[sp.Symbol, sp.Expr]
    must_be_maximum: bool = True

    @property
    def open(self) -> list[sp.Symbol]:
        return [unknown for unknown in self.system.unknowns if unknown not in self.steps]

    @property
    def equations(self) -> list[sp.Rel]:
        """Elimination multiplies by what may be zero, so the equations as they were count too."""
        return [equal(e) for e in dict.fromkeys((*self.system.equations, *self.left)) if e.args]

    @property
    def conditions(self) -> list[sp.Rel]:
        alike = (equal(other - first) for other, first in self.likeness.equal.items())
        tests = self.second_order if self.must_be_maximum else ()
        return [*alike, *self.limits, *tests, *self.equations]

    def at(self, draws: Points) -> tuple[Points, Mask]:
        """Its values, and where it holds. Parameters that must be equal are made so."""
        equalised = {other: draws[first] for other, first in self.likeness.equal.items()}
        points = with_steps(draws | equalised, self.steps)
        return points, are_met(self.conditions, points)


class Cases:
    """The search in one scenario, under one regime. It has no clock, as in `long_run`."""

    def __init__(self, scenario: Scenario, regime: Regime, budget: Budget) -> None:
        self.scenario, self.game, self.regime, self.budget = scenario, scenario.game, regime, budget
        self.conditions = conditions_of(self.game, scenario, regime)
        self.likeness = likeness_of(general(self.game), self.conditions)

    @cached_property
    def draws(self) -> Points:
        return seeded(self.scenario)

    def in_order(self, first: Case) -> list[Case]:
        others = islice(cases_of(self.conditions, self.likeness), _MOST_CASES)
        return list(dict.fromkeys([first, *others]))

    def candidates(self, case: Case, by_value: bool = False) -> list[Candidate]:
        """With `by_value`, players also count as one if their own parameters are set equal."""
        likeness = likeness_of(self.scenario, self.conditions) if by_value else self.likeness
        if by_value and not likeness.equal:
            return []
        system = steady_case(self.conditions, *case)
        used = sp.Tuple(*system.equations, *system.margins).free_symbols
        likeness = replace(likeness, equal={k: v for k, v in likeness.equal.items() if k in used})
        if any(
            (u in system.pinned) != (likeness.merged(u) in system.pinned) for u in system.unknowns
        ):
            likeness = Likeness()  # like players whose bounds bind differently
        reduced = likeness.reduced(system)
        if sum(u.name in self.game.quantities for u in reduced.unknowns) > _MOST_UNKNOWNS:
            return []
        solutions = [
            replace(solution, signed=[*solution.signed, *sides])
            for equations, sides in _pieces(reduced.equations)
            for solution in self.solutions(equations, reduced.unknowns)
        ]
        is_solved = any(not solution.is_reduced for solution in solutions)
        tests = (
            self.budget.spend(lambda: [*maxima(self.conditions, case.binding)]) if is_solved else []
        )
        return [self.candidate(case, system, likeness, solution, tests) for solution in solutions]

    def of_policy(self, policy: PolicyForm, solve_cubic: bool = False) -> list[Candidate]:
        """The steady states of rules of the states. Coefficients with no formula stay open."""
        system = policy.at_rest
        likeness = Likeness() if self.likeness.merges_states(self.conditions) else self.likeness
        root = policy.root_of_cubic() if solve_cubic else {}
        first, left = [*root.items(), *policy.coefficients.items()], () if root else policy.left
        return [
            self.candidate(Case(), system, likeness, Solution(steps, [*left, *found.left], signed))
            for found in self.solutions(policy.motion, policy.states)
            for steps in [[*first, *found.steps, *policy.plays[0].controls.items()]]
            for signed in [[*found.signed, *policy.margins]]
        ]

    def solutions(
        self, equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]
    ) -> list[Solution]:
        """What comes from disk is charged what it once took, so a second run shows the same."""

        def solve() -> tuple[list[Solution], float]:
            began, found = thread_time(), []
            with suppress(*GAVE_UP):
                found += self.budget.spend(lambda: [*eliminate(equations, unknowns)], _SHARE)
            return found, thread_time() - began

        before = self.budget.left
        if before <= 0:
            raise TimeoutError
        found, seconds = cached_on_disk("forms", (equations, unknowns), solve)
        self.budget.left = before - seconds
        return found

    def candidate(
        self,
        case: Case,
        system: SteadyCase,
        likeness: Likeness,
        solution: Solution,
        tests: Sequence[sp.Rel] = (),
    ) -> Candidate:
        others = {u: likeness.same[u] for u in system.unknowns if u in likeness.same}
        steps = system.pinned | dict(solution.steps)
        steps |= {unknown: first for unknown, first in others.items() if unknown not in steps}
        states = self.game.states.values()
        slacks = [*(exact(slack) for state in states for slack in state.slacks), *solution.signed]
        slacks += system.margins
        slacks = [likeness.merged(slack.xreplace(system.pinned)) for slack in slacks]
        # Extinction, with every stock at zero, is no result.
        stocks = [likeness.merged(state.symbol) for state in states if state.lower == 0]
        alive = [sp.Add(*dict.fromkeys(stocks))] if stocks and len(stocks) == len(states) else []
        limits = [sp.Gt(total, 0, evaluate=False) for total in alive]
        limits += [
            sp.Ge(slack, 0, evaluate=False)
            for slack in dict.fromkeys(slacks)
            if not (slack in alive or (slack.is_Number and slack >= 0))
        ]
        curvatures = dict.fromkeys(likeness.merged(t.lhs.xreplace(system.pinned)) for t in tests)
        second_order = tuple(
            sp.Ge(c, 0, evaluate=False) for c in curvatures if not c.is_Number or c < 0
        )
        return Candidate(
            case,
            system,
            likeness,
            steps,
            tuple(solution.left),
            tuple(limits),
            second_order,
            solution.helpers,
        )

    def whole(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Those that give every unknown and hold at some draw, each steady state once."""
        found: dict[bytes, Candidate] = {}
        for candidate in (each for each in candidates if not each.open):
            points, holds = candidate.at(self.draws)
            if holds.any():
                values = (
                    points[self.game[n]][holds] for n in self.game.states | self.game.controls
                )
                found.setdefault(
                    b"".join(np.frexp(v)[0].round(6).tobytes() for v in values), candidate
                )
        return [*found.values()]


def _pieces(equations: Sequence[sp.Expr]) -> Iterator[tuple[Sequence[sp.Expr], list[sp.Expr]]]:
    """The equations on each side of their kinks, and what is not negative there."""
    kinks = sorted(sp.Tuple(*equations).atoms(sp.Ge, sp.Gt, sp.Le, sp.Lt), key=sp.default_sort_key)
    kinks = kinks if len(kinks) <= _MOST_KINKS else []
    for truths in product((True, False), repeat=len(kinks)):
        decided = dict(zip(kinks, map(sp.sympify, truths), strict=True))
        sides = [(k.gts - k.lts).xreplace(decided) * (1 if decided[k] else -1) for k in kinks]
        yield tuple(equation.xreplace(decided) for equation in equations), sides


def patient_in(scenario: Scenario) -> list[str]:
    """The players who have shadow prices; a discount factor of zero leaves none."""
    return [player for player, factor in scenario.discount_factors.items() if factor > 0]


def conditions_of(game: Game, scenario: Scenario, regime: Regime) -> Conditions:
    """Those that the solvers use."""
    return derive_conditions(game, regime, foresight=patient_in(scenario))


def steady_forms(scenario: Scenario, regime: Regime) -> dict[str, ClosedForm]:
    """The forms for a workbook's cells, each on the condition that it is a maximum and stable.

    The search goes on to the cases with binding bounds only if the case with none has a form.
    """
    budget, forms = Budget(_SECONDS), dict[str, ClosedForm]()
    cases = Cases(scenario := at_means(scenario), regime, budget)
    with suppress(TimeoutError):
        if regime.needs_policies(scenario):
            policies = budget.spend(lambda: [*islice(policy_forms(scenario, regime), 1)], _SHARE)
            found = cases.whole([c for policy in policies for c in cases.of_policy(policy)])
            return _numbered("Rules of the states", found, [])
        for case in cases.in_order(Case()):
            found = cases.whole(cases.candidates(case))
            if not forms and not found:
                break
            with suppress(SolveError):
                stable = partial(stable_map, cases.conditions, case.binding)
                forms |= _numbered(str(case), found, budget.spend(stable) if found else [])
    return forms


def _numbered(name: str, found: Sequence[Candidate], more: list[sp.Rel]) -> dict[str, ClosedForm]:
    return {
        name + f", root {n}" * (len(found) > 1): ClosedForm(each.steps, (*each.conditions, *more))
        for n, each in enumerate(found, 1)
    }
