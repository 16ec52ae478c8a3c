"""Claims are proved from the derived conditions, which can also correct a false formula."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import TypeVar

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from fishwars.analyses.check.domain import SIGNS, Domain
from fishwars.analyses.check.points import Point
from fishwars.analyses.derive.closed_forms import ClosedForm
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.symbolic.algebra.prover import Prover
from fishwars.symbolic.algebra.ratios import TooHardError
from fishwars.symbolic.algebra.solving import solve_in_steps, tidied
from fishwars.symbolic.algebra.space import Space
from fishwars.symbolic.cache import cached_on_disk
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.evaluate import number
from fishwars.symbolic.exact import exact
from fishwars.symbolic.time_limit import within

T = TypeVar("T")
PROOF_SECONDS = 10.0  # for one claim; algebra that takes longer has usually blown up
_SIMPLIFY_SECONDS = 3.0  # SymPy's general simplifier is a last resort, and gets less
_MOST_UNKNOWNS_SIGNED = 6  # beyond them a slope's sign takes long to fail
_LONGEST_CORRECTION, _LONGEST_TIDIED = 80, 240  # operations
_GAVE_UP = (TimeoutError, TooHardError, ZeroDivisionError, NotImplementedError, BasePolynomialError)


class Proofs:
    """The algebra of one domain. Its equations are eliminated once, for all its claims."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.vocabulary = domain, domain.vocabulary
        self._provers: dict[frozenset[Regime], Prover | None] = {}
        self._was_cut_short = False  # which may also have cost later claims their prover
        self._positive: dict[tuple[frozenset[Regime], bool], tuple[sp.Expr, ...]] = {}

    def prove(self, relations: Sequence[sp.Rel]) -> str | None:
        """How all `relations` are proved, or None."""
        ways = []
        for relation in relations:
            ways.append(self._cached(relation))
            if ways[-1] is None:
                return None
        what = "settles its sign"
        if all(isinstance(relation, sp.Eq) for relation in relations):
            what = "reduces the difference of its sides to zero"
        if "conditions" in ways:
            what += ", from the derived conditions of this case, on this steady state's branch"
        held = ", ".join(sorted(self.domain.fixed))
        return (
            f"SymPy {what}, for parameters inside their ranges{f' and {held} fixed' * bool(held)}."
        )

    def correction(self, relations: Sequence[sp.Rel]) -> sp.Rel | None:
        """For a false `unknown = ...`, what the conditions give instead. It is yet to be judged."""
        regime = self.domain.regime
        if regime is None or len(relations) != 1 or not isinstance(relations[0], sp.Eq):
            return None
        if regime.needs_policies(self.domain.scenario):
            return None
        left, right = relations[0].args
        named = self.vocabulary.name_of
        if self._is_given(left) or (named(right) and not named(left) and not self._is_given(right)):
            left = right
        others = left.free_symbols - self.vocabulary.parameters - self.vocabulary.unknowns
        if others or self._is_given(left):
            return None
        form = self._limited(_SIMPLIFY_SECONDS, lambda: self._closed(regime, left))
        if form is None:
            return None
        positive = {fact for fact in self._facts(frozenset(), closed=False) if fact.is_Symbol}
        tidy = self._limited(_SIMPLIFY_SECONDS, lambda: tidied(form, positive))
        shortest = form if tidy is None else min(tidy, form, key=sp.count_ops)
        is_short = sp.count_ops(shortest) <= _LONGEST_CORRECTION
        return sp.Eq(left, shortest, evaluate=False) if is_short else None

    def _cached(self, relation: sp.Rel) -> str | None:
        """How it is proved, which is kept on disk unless a time limit had a say in it."""
        content = self._all_that_bears_on(relation)
        if content is None:
            return self._prove(relation)
        return cached_on_disk(
            "proof",
            content,
            lambda: self._prove(relation),
            sources=("analyses/check",),
            worth_keeping=lambda _: not self._was_cut_short,
        )

    def _all_that_bears_on(self, relation: sp.Rel) -> tuple[object, ...] | None:
        """None where that would itself take a solve, or there is no witness."""
        domain, vocabulary, scenario = self.domain, self.vocabulary, self.domain.scenario
        regimes = sorted(domain.regimes([relation]), key=str)
        if any(regime.needs_policies(scenario) for regime in regimes):
            return None
        try:
            witness = self._witness
            steady_points = [witness.rest(regime) for regime in regimes]
        except (SolveError, IndexError):
            return None
        return (
            (relation, scenario.game.content, scenario.game.parameters, scenario.parameters),
            (domain.regime, regimes, domain.assumptions, sorted(domain.fixed)),
            (vocabulary.ranges, domain.ranges_are_samples),
            sorted(symbol.name for symbol in vocabulary.foreign),
            (witness.parameters, witness.variables),
            [(steady.values, steady.errors, steady.branch.case) for steady in steady_points],
        )

    def _closed(self, regime: Regime, left: sp.Expr) -> sp.Expr | None:
        """`left` in the parameters alone. A degenerate branch leaves unknowns open, and is none."""
        steady = self.domain.centre.rest(regime)
        case = steady.branch.case
        target = number(left, steady.values)
        for steps, _ in solve_in_steps(case.reduced, case.unknowns):
            form = ClosedForm(dict(steps), ()).explicit(left)
            if not self._is_given(form) or sp.count_ops(form) > _LONGEST_TIDIED:
                continue
            if abs(number(form, steady.values) - target) <= 1e-8 * abs(target):
                return form
        return None

    def _prove(self, relation: sp.Rel) -> str | None:
        """By the algebra alone if that is enough, and else from the conditions."""
        regimes = self.domain.regimes([relation])
        given = self.vocabulary.parameters | self.vocabulary.ranges.keys()
        is_plain = not regimes or relation.free_symbols <= given or isinstance(relation, sp.Eq)
        if is_plain and self._limited(PROOF_SECONDS, lambda: self._shown(relation, frozenset())):
            return "algebra"
        if any(regime.needs_policies(self.domain.scenario) for regime in regimes):
            return None  # no finite set of conditions describes those steady states
        if len(regimes) > 1 and not isinstance(relation, sp.Eq):
            return None  # ranking two steady states takes more than this algebra, and long
        if regimes:
            shown = self._limited(PROOF_SECONDS, lambda: self._shown(relation, regimes))
            return "conditions" if shown else None
        return self._limited(_SIMPLIFY_SECONDS, lambda: self._simplified(relation))

    def _shown(self, relation: sp.Rel, regimes: frozenset[Regime]) -> bool:
        solved = self._prover(regimes)
        if solved is None:
            return False
        allowed = SIGNS[relation.rel_op]
        key = (regimes, 0 in allowed and bool(self.domain.assumptions))
        if key not in self._positive:
            self._positive[key] = tuple(self._put(f, regimes) for f in self._facts(*key))
        prover = solved.knowing(self._positive[key])
        difference = self._put(relation.lhs - relation.rhs, regimes)
        slopes = self.vocabulary.slopes
        moved = sorted({slopes[s][1] for s in difference.free_symbols if s in slopes}, key=str)
        if moved and allowed != (0,) and len(self.vocabulary.unknowns) > _MOST_UNKNOWNS_SIGNED:
            return False
        for by in moved:
            if regimes:
                equations, moves = self._linearised(by)
                prover.assume((self._put(e, regimes) for e in equations), moves)
        if allowed != (0,):
            sign = prover.sign(difference)
            if sign is not None:
                return sign.way in allowed and (sign.strict or 0 in allowed)
        return 0 in allowed and prover.is_zero(difference, self.vocabulary.unknowns)

    def _prover(self, regimes: frozenset[Regime]) -> Prover | None:
        if regimes not in self._provers:
            self._provers[regimes] = None  # if it takes too long, it is not tried again
            vocabulary = self.vocabulary
            count = len(vocabulary.parameters | vocabulary.ranges.keys())
            count += 2 * len(vocabulary.unknowns)  # each may get a slope
            count += len(vocabulary.foreign) * (len(regimes) > 1)
            prover = Prover(Space(count), self._value)
            for regime in sorted(regimes, key=str):
                equations = self._witness.rest(regime).branch.case.equations
                prover.assume(self._put(self._of(regime, e), regimes) for e in equations)
            self._provers[regimes] = prover
        return self._provers[regimes]

    def _linearised(self, by: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Symbol]]:
        """The implicit function theorem: each equation's total derivative is zero."""
        assert self.domain.regime is not None
        case = self._witness.rest(self.domain.regime).branch.case
        moves = {unknown: self.vocabulary.slope(unknown, by) for unknown in case.unknowns}
        equations = [
            partial(e, by) + sum(partial(e, unknown) * move for unknown, move in moves.items())
            for e in case.equations
        ]
        return equations, [*moves.values()]

    def _facts(self, regimes: frozenset[Regime], closed: bool) -> Iterator[sp.Expr]:
        """What is positive inside the case. Only a `closed` claim extends to an assumed border."""
        domain, game = self.domain, self.domain.scenario.game
        facts = [slack for parameter in game.parameters.values() for slack in parameter.slacks]
        facts += [c.slack for c in game.constraints if not c.among and self._is_given(c.slack)]
        if game.discount_factor is not None:
            facts += [game.discount_factor, 1 - game.discount_factor]
        for symbol, (low, high) in self.vocabulary.ranges.items():
            declared = (game.states | game.controls).get(symbol.name)
            if not domain.ranges_are_samples:
                facts += [symbol - low, high - symbol]
            elif declared is not None:
                facts += declared.slacks
        for assumed in domain.assumptions:
            if assumed.rel_op in ("<", ">") or (closed and assumed.rel_op in ("<=", ">=")):
                facts.append(assumed.gts - assumed.lts)
        for regime in sorted(regimes, key=str):
            own = [*self._witness.rest(regime).branch.case.margins]
            own += [slack for state in game.states.values() for slack in state.slacks]
            facts += [self._of(regime, fact) for fact in own]
        for fact in map(exact, facts):
            terms = [self._value(term) for term in sp.Add.make_args(fact)]
            if sum(terms) > 1e-9 * sum(map(abs, terms)):  # not one that the case holds at zero
                yield fact

    def _simplified(self, relation: sp.Rel) -> str | None:
        """SymPy's general simplifier, which knows more of powers and special functions."""
        facts = self._facts(frozenset(), closed=0 in SIGNS[relation.rel_op])
        positive = {f for f in facts if f.is_Symbol}
        ranges = {} if self.domain.ranges_are_samples else self.vocabulary.ranges
        positive |= {symbol for symbol, (low, _) in ranges.items() if low >= 0}
        difference = self._put(relation.lhs - relation.rhs, frozenset())
        signed = difference.xreplace({s: sp.Dummy(positive=True) for s in positive})
        if signed.has(sp.Float):  # decimals can cancel by rounding
            return None
        is_plain = not signed.has(sp.log) and all(p.exp.is_Rational for p in signed.atoms(sp.Pow))
        simple = signed if is_plain and not isinstance(relation, sp.Eq) else sp.simplify(signed)
        return "algebra" if relation.func(simple, 0) == sp.true else None

    @cached_property
    def _witness(self) -> Point:
        """A draw if there is one: at the centre, two parameters may be equal by chance."""
        return [*islice(self.domain.points(), 2)][-1]

    def _value(self, expression: sp.Expr) -> float:
        try:
            values, errors = self._witness.values(expression.free_symbols)
        except SolveError:  # a slope that does not exist, which then is never divided by
            return math.nan
        values |= {s: 0.0 for s, error in errors.items() if abs(values[s]) <= 1e3 * error}
        return number(expression, values)

    def _is_given(self, expression: sp.Expr) -> bool:
        return bool(expression.free_symbols <= self.vocabulary.parameters)

    def _of(self, regime: Regime, expression: sp.Expr) -> sp.Expr:
        """With the unknowns of `regime` under their names in this domain."""
        foreign = self.vocabulary.foreign.items()
        return expression.xreplace({old: new for new, (r, old) in foreign if r == regime})

    def _put(self, expression: sp.Expr, regimes: frozenset[Regime]) -> sp.Expr:
        """With the fixed parameters' values, and the zeros of the case."""
        scenario = self.domain.scenario
        values = {
            scenario.game[n]: exact(sp.Float(scenario.parameters[n])) for n in self.domain.fixed
        }
        for regime in regimes:
            pinned = self._witness.rest(regime).branch.case.pinned
            values |= {self._of(regime, symbol): sp.S.Zero for symbol in pinned}
        result = expression.xreplace(values)
        if result.has(sp.zoo, sp.nan):
            raise ZeroDivisionError
        return result

    def _limited(self, seconds: float, work: Callable[[], T]) -> T | None:
        try:
            return within(min(seconds, self.domain.solver.time_limit), work)
        except (*_GAVE_UP, SolveError) as error:
            self._was_cut_short |= isinstance(error, TimeoutError | SolveError)
            return None
