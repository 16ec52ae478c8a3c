"""What a proof may use: the declared ranges, and the equations and inequalities of a case."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import TypeVar

import sympy as sp

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.check.points import Point
from fishwars.model.errors import SolveError
from fishwars.model.functions import Call, given
from fishwars.model.regime import Regime
from fishwars.symbolic.algebra.powers import PowerSpace
from fishwars.symbolic.algebra.prover import Prover
from fishwars.symbolic.algebra.ratios import TooHardError
from fishwars.symbolic.algebra.solving import solve_in_steps
from fishwars.symbolic.cache import cached_on_disk
from fishwars.symbolic.conditions import discount_rate
from fishwars.symbolic.evaluate import number
from fishwars.symbolic.exact import exact
from fishwars.symbolic.general import stated_signs
from fishwars.symbolic.steady_case import SteadyCase, steady_case
from fishwars.symbolic.time_limit import within

T = TypeVar("T")
Forms = dict[sp.Symbol, sp.Expr]  # unknowns in terms of the parameters
Systems = frozenset[Regime | None]  # whose steady states are meant; None is for some periods

Periods = Callable[[Vocabulary], SteadyCase]

_log = logging.getLogger(__name__)
_SOLVE_SECONDS = 5.0  # closed forms that take longer are too long to be of use
_MOST_UNKNOWNS_SOLVED = 10
_ROOM_FOR_POWERS = 16  # variables, since each factor of a base gets its own


class Premises:
    """The algebra is guided by one numerical solution, the witness, and keeps to its branch.

    Args:
        domain: Where the claims are made.
        witness: By default the domain's own.
        periods: For a claim about a path, the conditions of the periods that it speaks of.
    """

    def __init__(
        self, domain: Domain, witness: Point | None = None, periods: Periods | None = None
    ) -> None:
        self.domain, self.vocabulary = domain, domain.vocabulary
        self.periods = periods(self.vocabulary) if periods else None
        self.multipliers_first = self.vocabulary.is_general  # or else whatever is simplest
        self.was_cut_short = False  # by a time limit, which may also have cost later claims
        self._witness = witness
        self._provers: dict[Systems, Prover | None] = {}
        self._solutions: dict[Regime | None, list[Forms]] = {}
        self._cases: dict[Systems, SteadyCase] = {}

    @cached_property
    def witness(self) -> Point:
        return self._witness or self.domain.witness()

    def systems(self, relations: Iterable[sp.Rel]) -> Systems:
        return self.domain.regimes(relations) | frozenset([None] if self.periods else [])

    def case(self, systems: Systems) -> SteadyCase:
        """Their conditions together, with each unknown under its name in the claims."""
        if systems not in self._cases:
            cases = [(each, self._own_case(each)) for each in sorted(systems, key=str)]
            unknowns, equations, margins = (
                tuple(self._of(each, e) for each, case in cases for e in getattr(case, part))
                for part in ("unknowns", "equations", "margins")
            )
            self._cases[systems] = SteadyCase((), unknowns, equations, margins)
        return self._cases[systems]

    def ranges(self, closed: bool = False) -> list[sp.Expr]:
        """What is declared or assumed positive. Only a `closed` claim extends to a border."""
        domain, game = self.domain, self.domain.scenario.game
        facts = [slack for parameter in game.parameters.values() for slack in parameter.slacks]
        facts += [c.slack for c in game.constraints if not c.among and self.is_given(c.slack)]
        facts += [each for factor in domain.discount_factors for each in (factor, 1 - factor)]
        facts += map(discount_rate, domain.discount_factors if game.is_continuous else ())
        for symbol, (low, high) in self.vocabulary.ranges.items():
            declared = (game.states | game.controls).get(symbol.name)
            if not domain.ranges_are_samples:
                facts += [symbol - low, high - symbol]
            elif declared is not None:
                facts += declared.slacks
        for symbol in self.periods.unknowns if self.periods else ():
            own, step = self.vocabulary.shifted.get(symbol, (symbol, 0))
            slacks = game.states[own.name].slacks if own.name in game.states else []
            facts += [self.vocabulary.shift(slack, step) for slack in slacks]
        for assumed in domain.assumptions:
            if assumed.rel_op in ("<", ">") or (closed and assumed.rel_op in ("<=", ">=")):
                facts.append(assumed.gts - assumed.lts)
        return self.positive(facts)

    def bounds(self, systems: Systems, controls: bool) -> list[sp.Expr]:
        """The slacks in the states' declared ranges, and perhaps in the controls' too."""
        game = self.domain.scenario.game
        bounded = [*game.states.values(), *(game.controls.values() if controls else ())]
        slacks = [slack for quantity in bounded for slack in quantity.slacks]
        return self.positive(self._of(e, s) for e in sorted(systems, key=str) for s in slacks)

    def conditions(self, systems: Systems) -> list[sp.Expr]:
        """What is positive inside the case."""
        return self.positive(self.case(systems).margins) + self.bounds(systems, controls=False)

    def stated(self, relation: sp.Rel, implied: bool = False) -> list[sp.Rel]:
        """The signs assumed of the general functions, wherever it or its case calls them."""
        if not self.vocabulary.is_general or isinstance(relation, sp.Eq):
            return []
        equations = self.case(self.systems([relation])).equations
        return stated_signs(self.vocabulary.game, [*relation.args, *equations], implied)

    def positive(self, facts: Iterable[sp.Expr]) -> list[sp.Expr]:
        """Without those that the case holds at zero."""
        terms = {f: [self.value(term) for term in sp.Add.make_args(f)] for f in map(exact, facts)}
        return [fact for fact, each in terms.items() if sum(each) > 1e-9 * sum(map(abs, each))]

    def prover(self, systems: Systems) -> Prover | None:
        """One that has eliminated their equations, once for all claims."""
        if systems not in self._provers:
            self._provers[systems] = None  # if it takes too long, it is not tried again
            self._provers[systems] = self._eliminated(systems)
        return self._provers[systems]

    def _eliminated(self, systems: Systems) -> Prover:
        vocabulary, whole = self.vocabulary, sp.Tuple(*self.case(systems).equations)
        count = len(vocabulary.parameters | vocabulary.ranges.keys())
        count += 2 * len(vocabulary.unknowns | {*self.case(systems).unknowns})  # with slopes
        count += len(vocabulary.foreign) * (not systems)
        has_powers = whole.has(Call) or any(not p.exp.is_Integer for p in whole.atoms(sp.Pow))
        prover = Prover(
            PowerSpace(count + _ROOM_FOR_POWERS * (has_powers or not systems)), self.value
        )
        if has_powers:  # a power is split only over factors whose signs are known
            facts = self.ranges() + self.bounds(systems, controls=True)
            prover = prover.knowing([self.put(fact, systems) for fact in facts])
        for each in sorted(systems, key=str):
            case = self.case(frozenset([each]))
            equations = [self.put(equation, systems) for equation in case.equations]
            if each is None or self.multipliers_first:
                # Multipliers go first and then choices, so that conditions are in the states.
                multipliers = [symbol for symbol in case.unknowns if ":" in symbol.name]
                choices = [s for s in case.unknowns if s.name not in vocabulary.game.states]
                for among in filter(None, (multipliers, choices)):
                    prover.assume(equations, among)
                    equations = []
            prover.assume(equations)
        assumed = (r for r in self.domain.assumptions if r not in self.domain.tying)
        prover.assume(self.put(r.lhs - r.rhs, systems) for r in assumed if isinstance(r, sp.Eq))
        return prover

    def closed_forms(self, systems: Systems) -> Forms | None:
        """Those that give the witness. An unknown that the equations leave open has none."""
        forms: Forms = {}
        for each in sorted(systems, key=str):
            found = self.limited(_SOLVE_SECONDS * 2, partial(self._witnessed, each))
            if found is None:
                return None
            forms |= found
        return forms

    def solutions(self, system: Regime | None) -> list[Forms]:
        """Every branch of its equations."""
        if system not in self._solutions:
            case = self.case(frozenset([system]))
            is_small = len(case.unknowns) - len(case.pinned) <= _MOST_UNKNOWNS_SOLVED
            problem = [e.xreplace(self.domain.ties) for e in case.reduced], case.unknowns

            def solve() -> list[Forms]:
                return cached_on_disk(
                    "branches",
                    problem,
                    lambda: solved_branches(*problem),
                    sources=("analyses/check",),
                )

            self._solutions[system] = (is_small and self.limited(_SOLVE_SECONDS, solve)) or []
        return self._solutions[system]

    def value(self, expression: sp.Expr) -> float:
        """At the witness."""
        try:
            values, errors = self.witness.values(expression.free_symbols)
        except SolveError:  # a slope that does not exist, which then is never divided by
            return math.nan
        values |= {s: 0.0 for s, error in errors.items() if abs(values[s]) <= 1e3 * error}
        return number(given(expression), values)

    def is_given(self, expression: sp.Expr) -> bool:
        return bool(expression.free_symbols <= self.vocabulary.parameters)

    def put(self, expression: sp.Expr, systems: Systems = frozenset()) -> sp.Expr:
        """With the parameters that are assumed or fixed, and the zeros of the case."""
        scenario = self.domain.scenario
        values = {
            scenario.game[n]: exact(sp.Float(scenario.parameters[n])) for n in self.domain.fixed
        }
        result = expression.xreplace(self.domain.ties).xreplace(values | self.case(systems).pinned)
        if result.has(sp.zoo, sp.nan):
            raise ZeroDivisionError
        return result

    def limited(self, seconds: float, work: Callable[[], T]) -> T | None:
        """None if the algebra takes too long or fails in any way, which only costs a proof."""
        try:
            return within(min(seconds, self.domain.solver.time_limit), work)
        except Exception as error:
            _log.debug("The algebra gave up: %r", error)
            self.was_cut_short |= isinstance(error, TimeoutError | SolveError | MemoryError)
            return None

    def _own_case(self, system: Regime | None) -> SteadyCase:
        if system is None:
            assert self.periods is not None
            return self.periods
        branch = self.witness.rest(system).branch
        if not self.vocabulary.is_general:
            return branch.case
        return steady_case(
            self.vocabulary.conditions(system), branch.state.binding, branch.state.kinks
        )

    def _of(self, system: Regime | None, expression: sp.Expr) -> sp.Expr:
        foreign = self.vocabulary.foreign.items()
        return expression.xreplace({old: new for new, (r, old) in foreign if r == system})

    def _witnessed(self, system: Regime | None) -> Forms | None:
        return next((f for f in self.solutions(system) if f and self._gives_the_witness(f)), None)

    def _gives_the_witness(self, forms: Forms) -> bool:
        values, errors = self.witness.values(sp.Tuple(*forms, *forms.values()).free_symbols)
        return all(
            abs(number(form, values) - values[s]) <= 1e-7 * abs(values[s]) + 1e3 * errors[s] + 1e-40
            for s, form in forms.items()
        )


def solved_branches(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[Forms]:
    """One that has no closed form is empty."""
    found, known = [], sp.Tuple(*equations, *unknowns).free_symbols
    with suppress(TooHardError):
        for steps, left in solve_in_steps([e for e in equations if e != 0], unknowns):
            forms: Forms = {}
            for symbol, value in steps:
                forms[symbol] = value.xreplace(forms)
            forms = {symbol: forms[symbol] for symbol in unknowns if symbol in forms}
            if not left:  # a helper symbol that stays free has no value to try the forms at
                found.append(forms if sp.Tuple(*forms.values()).free_symbols <= known else {})
        return found
    return [*found, {}]
