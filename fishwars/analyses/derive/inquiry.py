"""What all results of one derivation share: the solver's answers, and the time for the algebra."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import sympy as sp

from fishwars.analyses.derive.cases import Case, case_of
from fishwars.analyses.derive.policies import has_bellman_equations, policy_forms
from fishwars.analyses.derive.policy_form import PolicyForm
from fishwars.analyses.derive.provisos import GAVE_UP
from fishwars.analyses.derive.samples import (
    Points,
    are_met,
    equal,
    followed,
    one_of,
    taken,
)
from fishwars.analyses.derive.steady_forms import Cases
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.analyses.steady.result import SteadyState
from fishwars.analyses.steady.solve import describe, find_steady_states
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import DEFAULT_TIME_LIMIT, Deadline
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import long_run, long_run_notes
from fishwars.symbolic.steady_case import SteadyCase, steady_case
from fishwars.symbolic.time_limit import Budget

T = TypeVar("T")
APPROXIMATELY = 2e-3  # what the solver for feedback rules is trusted to, on a grid
_LEAST = 0.01  # seconds; with less for the algebra, there will be nothing to compare
PERIODS = 8  # of a path; enough for an Euler equation that looks three periods ahead
STEP = 0.02  # between its dates in continuous time, so that a polynomial gives its derivatives
_STEADY = "the steady state"
_UNDER_NOISE = (
    "Under noise no state stays at rest, so no golden rule, steady state or comparative statics is "
    "given. With every spread set to zero, `derive` gives those of the game without noise."
)
_WITHOUT_NOISE = (
    "No shock moves a state at the values set. Any policies hold for every spread. All other "
    "results are those of the game without noise, and need not hold with it."
)


class Inquiry:
    """`cases` is that of the long run, and None under noise or if time never stops mattering."""

    def __init__(
        self,
        scenario: Scenario,
        regime: Regime,
        seconds: float,
        solver_seconds: float | None = None,
    ) -> None:
        self.scenario, self.regime = scenario, regime
        self.solver_seconds = solver_seconds or max(seconds, DEFAULT_TIME_LIMIT)  # by the clock
        self.budget, self.is_feedback = Budget(seconds), regime.needs_policies(scenario)
        self.notes: list[str] = []
        self.unfinished: list[str] = []
        self.unanswered: dict[str, None] = {}
        self.samples: dict[Case, Points] = {}  # the solver's steady states in cases not in force
        self.cases: Cases | None = None
        self.waiting = Budget(solver_seconds or seconds)  # the solvers' processor time
        if scenario.game.random_transitions:
            self.notes.append(_UNDER_NOISE if scenario.has_noise else _WITHOUT_NOISE)
        if scenario.has_noise:
            return
        try:
            self.cases = Cases(long_run(scenario, scenario.game.parameters), regime, self.budget)
            self.notes += long_run_notes(scenario)
        except InputError as error:
            self.notes.append(str(error))

    def attempt(self, what: str, work: Callable[[], T], share: float = 1.0) -> T | None:
        """None if the algebra outgrows its limits, or its `share` of the time that is left."""
        try:
            return self.budget.spend(work, share)
        except GAVE_UP:
            return None
        except TimeoutError:
            self.unfinished += [what] * (what not in self.unfinished)
            return None

    def asked(self, what: str, solver: Callable[[], T], share: float = 1.0) -> T | None:
        """None if the solver fails, or uses its `share` of the time that is left for solvers.

        What the solvers take beyond a third of their time is the algebra's loss, which bounds the
        two together.
        """
        waiting = self.waiting
        unpaid = min(waiting.left, 2 * waiting.seconds / 3)
        try:
            return waiting.spend(solver, share) if waiting.seconds >= _LEAST else None
        except TimeoutError:
            self.unanswered[what] = None
        except (SolveError, InputError) as error:
            self.notes += [f"{str(error).partition('. ')[0].rstrip('.')}."] * (what == _STEADY)
        finally:
            self.budget.left -= max(0, unpaid - max(waiting.left, 0))
        return None

    def search(self, scenario: Scenario) -> list[SteadyState]:
        """The steady states that the solver finds from its own starts, the stable ones first."""
        if self.is_feedback:
            return [*find_steady_states(scenario, self.regime, time_limit=self.solver_seconds)]
        system = System(scenario, self.regime, Deadline(self.solver_seconds))
        states = (describe(system, steady) for steady in search_steady_states(system).found)
        return sorted(states, key=lambda state: (state.extinct, not state.stable))

    @cached_property
    def state(self) -> SteadyState | None:
        """The solver's first steady state."""
        if self.cases is None or not self.cases.conditions.unknowns:
            return None
        find = partial(
            find_steady_states, self.scenario, self.regime, time_limit=self.solver_seconds
        )
        found = self.asked(_STEADY, find, 1.0 if self.is_feedback else 0.6)
        if _STEADY in self.unanswered and not self.is_feedback:  # the path there is the slow part
            for state in self.asked(_STEADY, partial(self.search, self.cases.scenario)) or ():
                self.unanswered = {"telling which steady state is reached from the start": None}
                return state
        self.notes += found.notes[:1] if found is not None and not len(found) else ()
        return found[0] if found is not None and len(found) else None

    @property
    def is_no_maximum(self) -> bool:
        """Whether that steady state meets the first-order conditions alone."""
        verdicts = self.state.second_order.values() if self.state else ()
        return any(each.verdict == "not a maximum" for each in verdicts)

    @cached_property
    def case(self) -> Case:
        """The one in force. Where everything is used up, rules are those of the way there."""
        if self.cases is None or self.is_feedback or self.state is None or self.state.extinct:
            return Case()
        return case_of(self.cases.conditions, [*self.state.binding], [*self.state.kinks])

    @cached_property
    def system(self) -> SteadyCase | None:
        """The equations that the solver's steady state meets, unless it is extinct."""
        if self.cases is None or (self.is_feedback and self.policy is None):
            return None
        if self.state is None or self.state.extinct:
            return None
        if self.is_feedback and self.policy is not None:
            return self.policy.at_rest
        return steady_case(self.cases.conditions, *self.case)

    @cached_property
    def sample(self) -> Points | None:
        """That steady state, and the same at seeded parameters nearby."""
        if self.cases is None or self.system is None or self.state is None:
            return None
        named = self.state.values | self.state.multipliers
        if self.is_feedback and self.policy is not None:
            named |= {symbol.name: value for symbol, value in one_of(self.policy.points).items()}
        else:
            named = unknowns_by_name(self.cases.conditions, named, self.state.shadow_prices)
        start = {symbol: named[symbol.name] for symbol in self.system.unknowns}
        return followed(self.system, start, self.cases.draws)

    @cached_property
    def path(self) -> Points | None:
        """The first periods of the solver's path, one point for each."""
        step = STEP if self.scenario.game.is_continuous else 1
        solver = partial(
            solve_path,
            self.scenario,
            self.regime,
            PERIODS * step,
            step=step,
            solver="newton",
            unaided=True,
        )
        found = self.asked("a path", solver)
        return None if found is None else self._points(found.values)

    @cached_property
    def policy(self) -> PolicyForm | None:
        """The first in closed form that the solver does not contradict."""
        if not has_bellman_equations(self.scenario, self.regime):
            return None
        forms = policy_forms(self.scenario, self.regime)
        while form := self.attempt("the policies", lambda: next(forms, None), 0.4):
            seen = self.played()
            if seen is None:
                return form
            at = taken(form.points, slice(1)) | seen
            tests = [equal(control, rule) for control, rule in form.controls.items()]
            is_interpolated = self.is_feedback or self.scenario.has_noise
            if are_met(tests, at, APPROXIMATELY if is_interpolated else 1e-5)[0]:
                return form
        return None

    def played(self) -> Points | None:
        """One point of the solver's rules: its steady state, or else the start of its path."""
        if self.state is not None and not self.state.extinct and not self.state.binding:
            return self._points({name: [value] for name, value in self.state.values.items()})
        return None if self.path is None else taken(self.path, slice(1))

    def _points(self, values: dict[str, list[float]]) -> Points:
        count = len(next(iter(values.values())))
        constant = {name: [value] * count for name, value in self.scenario.parameters.items()}
        return {
            sp.Symbol(name, real=True): np.array(row) for name, row in (constant | values).items()
        }
