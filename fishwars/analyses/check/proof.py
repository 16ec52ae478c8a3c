"""A claim is proved by algebra alone, or else from the derived conditions of its case."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import sympy as sp

from fishwars.analyses.check.domain import SIGNS, Domain
from fishwars.analyses.check.fairness import restates_declaration
from fishwars.analyses.check.names import relation_text, replaced
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.premises import Forms, Periods, Premises, Systems
from fishwars.analyses.check.provisos import condition_text, provisos
from fishwars.analyses.check.survey import Survey
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.symbolic.algebra.prover import Prover
from fishwars.symbolic.cache import cached_on_disk

T = TypeVar("T")
PROOF_SECONDS = 10.0  # for one attempt; algebra that takes longer has usually blown up
_SIMPLIFY_SECONDS = 3.0  # SymPy's general simplifier is a last resort, and gets less
_MOST_UNKNOWNS_SIGNED = 6  # beyond them a slope's sign takes long to fail


class Proof(NamedTuple):
    evidence: str
    provided: tuple[str, ...]
    rests_on_the_case: bool


class Proofs:
    """The algebra of one domain. Its arguments are those of `Premises`."""

    def __init__(
        self, domain: Domain, witness: Point | None = None, periods: Periods | None = None
    ) -> None:
        self.domain, self.vocabulary = domain, domain.vocabulary
        self.premises = Premises(domain, witness, periods)
        self.survey, self._periods = Survey(domain), periods
        self._among: dict[frozenset[Regime], Proofs] = {}
        self._ways: dict[tuple[sp.Rel, bool], str | None] = {}
        self._facts: dict[tuple[Systems, bool, bool], list[sp.Expr]] = {}
        self._provisos: dict[tuple[Systems, bool, bool], list[str]] = {}

    def among(self, regimes: frozenset[Regime]) -> "Proofs":
        """With a witness at which each of these steady states is in its case."""
        if regimes <= {self.domain.regime}:
            return self
        if regimes not in self._among:
            other = Proofs(self.domain, self.domain.witness(regimes))
            other.survey, other._among = self.survey, self._among
            self._among[regimes] = other
        return self._among[regimes]

    def prove(self, relations: Sequence[sp.Rel], inside: bool = True) -> Proof | None:
        """Of all `relations`. Only `inside` the case are its inequalities taken as true."""
        general = [self.vocabulary.in_general(r, unnamed=True) for r in relations]
        is_ruled = any(
            r.needs_policies(self.domain.scenario) for r in self.domain.regimes(relations)
        )
        may_be_general = None not in general and not is_ruled
        if may_be_general and (proof := self._general[0].prove(general, inside)):
            return proof
        if not all(self.shows(relation, inside) for relation in relations):
            return None
        if may_be_general and (proof := self._general[1].prove(general, inside)):
            return proof
        what = "settles its sign"
        if all(isinstance(relation, sp.Eq) for relation in relations):
            what = "reduces the difference of its sides to zero"
        resting = [r for r in relations if self.shows(r, inside) == "conditions"]
        if resting:
            what += ", from the derived conditions of this case and on this branch"
        held = ", ".join(sorted(self.domain.fixed))
        what += f", for parameters inside their ranges{f' and {held} fixed' * bool(held)}."
        signs = [relation_text(each) for r in relations for each in self.premises.stated(r)]
        if functions := " and ".join(self.vocabulary.game.functions):
            every = f"every function {functions}" + " with the stated signs" * bool(signs)
            given = f"the given form of {functions}"
            what += f" The proof is for {every if self.vocabulary.is_general else given}."
        if restates_declaration(resting, self.vocabulary):
            resting = []
        provided = (
            *self.provided(resting, is_proved=True),
            *signs * bool(resting or not self.premises.systems(relations)),
        )
        return Proof(f"True{self.vocabulary.about}: SymPy {what}", provided, bool(resting))

    @cached_property
    def _general(self) -> list["Proofs"]:
        """For any functions, by two orders of elimination. Each proves what the other does not."""
        domain = replace(self.domain, vocabulary=self.vocabulary.general)
        both = [Proofs(domain, self.premises.witness, self._periods) for _ in range(2)]
        both[1].premises.multipliers_first = False
        return both

    def shows(self, relation: sp.Rel, inside: bool = True) -> str | None:
        """By "algebra" alone, from the "conditions", or not at all."""
        key = relation, inside or isinstance(relation, sp.Eq)
        if key not in self._ways:
            self._ways[key] = self._cached(self._prove, *key)
        return self._ways[key]

    def provided(self, relations: Sequence[sp.Rel], is_proved: bool) -> tuple[str, ...]:
        """The conditions of the case in which `relations` are judged."""
        found: list[str] = []
        for relation in relations:
            # On the case's border a derivative, or a quotient of unknowns, may have no value.
            is_strict = 0 not in SIGNS[relation.rel_op] or self.vocabulary.is_local(relation)
            is_strict |= not all(map(self.premises.is_given, self.vocabulary.needs([relation])))
            key = self.premises.systems([relation]), is_strict, is_proved
            if key not in self._provisos:
                self._provisos[key] = self._cached(self._provided, relation, *key[1:])
            found += self._provisos[key]
        return tuple(dict.fromkeys(found))

    def unmet(self, relations: Sequence[sp.Rel], inside: bool) -> tuple[str, ...]:
        """What a user's text needs to have a value, unless the ranges or the case ensure it."""
        needs = self.vocabulary.needs(relations) if self.domain.is_users else ()
        positive = {f: sp.Dummy(positive=True) for f in self.premises.ranges() if f.is_Symbol}
        return tuple(
            condition_text(need.lhs, need.rel_op)
            for need in needs
            if need.func(need.lhs.xreplace(positive), 0) != sp.true and not self.shows(need, inside)
        )

    def _cached(self, work: Callable[..., T], relation: sp.Rel, *flags: bool) -> T:
        """What `work` gives, which is kept on disk unless a time limit had a say in it."""
        content = self._all_that_bears_on(relation)
        if content is None:
            return work(relation, *flags)
        return cached_on_disk(
            "proof",
            (content, work.__name__, flags),
            lambda: work(relation, *flags),
            sources=("analyses/check",),
            worth_keeping=lambda _: not self.premises.was_cut_short,
        )

    def _all_that_bears_on(self, relation: sp.Rel) -> tuple[object, ...] | None:
        """None where that would itself take a solve, or a general function's form."""
        domain, vocabulary, scenario = self.domain, self.vocabulary, self.domain.scenario
        regimes = sorted(domain.regimes([relation]), key=str)
        if vocabulary.is_general or not self.domain.has_equations(regimes):
            return None
        try:
            witness = self.premises.witness
            steady_points = [witness.rest(regime) for regime in regimes]
        except SolveError:
            return None
        return (
            (relation, scenario.game.content, scenario.game.parameters, scenario.parameters),
            (
                vocabulary.scope,
                regimes,
                domain.regime,
                domain.assumptions,
                sorted(domain.fixed),
                domain.is_stated,
            ),
            (vocabulary.ranges, domain.ranges_are_samples, self.premises.periods),
            sorted(symbol.name for symbol in vocabulary.foreign),
            (witness.parameters, witness.variables, witness.period),
            [(steady.values, steady.errors, steady.branch.case) for steady in steady_points],
        )

    def _provided(self, relation: sp.Rel, is_strict: bool, is_proved: bool) -> list[str]:
        systems = self.premises.systems([relation])
        if not self.domain.has_equations(systems):
            return []
        return provisos(self.premises, systems, self._forms(systems), is_strict, is_proved)

    def _forms(self, systems: Systems) -> Forms | None:
        """A paper that names its case does so in the unknowns, and is spared the solving."""
        periods, words = self.premises.periods, self.vocabulary
        moving = {*(periods.unknowns if periods else ())} & {*words.shifted, *words.slopes}
        is_static = all(words.dated(symbol)[0] in words.states for symbol in moving)
        is_wanted = is_static and not self.domain.is_stated and not self.vocabulary.is_general
        return self.premises.closed_forms(systems) if is_wanted else None

    def _prove(self, relation: sp.Rel, inside: bool) -> str | None:
        """By the algebra alone if that is enough, and else from the conditions."""
        premises, is_equation = self.premises, isinstance(relation, sp.Eq)
        systems = premises.systems([relation])
        given = self.vocabulary.parameters | self.vocabulary.ranges.keys()
        if relation.has(*self.vocabulary.roots):
            return "conditions" if self._by_roots(relation) else None

        def tried(work: Callable[..., bool], *more: object) -> bool | None:
            return premises.limited(PROOF_SECONDS, lambda: work(relation, *more))

        is_plain = not systems or relation.free_symbols <= given or is_equation or not inside
        if is_plain and tried(self._by_algebra):
            return "algebra"
        if not systems:
            return premises.limited(_SIMPLIFY_SECONDS, lambda: self._simplified(relation))
        if not self.domain.has_equations(systems):
            return None
        # Ranking two large steady states by their equations alone takes long, and fails.
        case = premises.case(systems)
        is_small = len(case.unknowns) - len(case.pinned) <= _MOST_UNKNOWNS_SIGNED
        if (is_equation or is_small or len(systems) == 1) and tried(self._by_equations, inside):
            return "conditions"
        return "conditions" if tried(self._by_closed_forms, inside) else None

    def _by_roots(self, relation: sp.Rel) -> bool:
        """With the eigenvalues' formulas put in, if these are proved real."""
        regime, premises = self.domain.regime, self.premises
        if regime is None or not self.domain.has_equations([regime]):
            return False
        pencil = premises.witness.rest(regime).branch.pencil
        found, square = premises.limited(PROOF_SECONDS, pencil.formulas) or ([], 1)
        roots = dict(zip(self.vocabulary.roots, found, strict=False))
        claims = [sp.Ge(square, 0, evaluate=False), replaced(relation, roots)]
        return not claims[1].has(*self.vocabulary.roots) and all(map(self.shows, claims))

    def _by_algebra(self, relation: sp.Rel) -> bool:
        premises, prover = self.premises, self.premises.prover(frozenset())
        facts = self._known(relation, frozenset(), inside=False)
        if relation.rel_op in ("<=", ">="):  # which extends to where the declared bounds bind
            bounds = premises.bounds(premises.systems([relation]), controls=True)
            facts = facts + [premises.put(bound) for bound in bounds]
        sides = [premises.put(side) for side in relation.args]
        return prover is not None and self._shown(prover.knowing(facts), relation, sides)

    def _by_equations(self, relation: sp.Rel, inside: bool) -> bool:
        premises, vocabulary = self.premises, self.vocabulary
        systems = premises.systems([relation])
        slopes = [vocabulary.slopes[s][1] for s in relation.free_symbols & vocabulary.slopes.keys()]
        slopes = [by for by in slopes if vocabulary.time not in by]  # the case has those by time
        is_large = len(vocabulary.unknowns) > _MOST_UNKNOWNS_SIGNED
        solved = premises.prover(systems)
        if solved is None or (slopes and is_large and not isinstance(relation, sp.Eq)):
            return False
        prover = solved.knowing(self._known(relation, systems, inside))
        case = premises.case(systems)
        orders = {part for by in slopes for part in (by[:1], by[-1:], by)}
        for by in sorted(orders, key=lambda by: (len(by), str(by))):
            # The implicit function theorem: each equation's total derivative is zero.
            equations = (premises.put(vocabulary.moved(e, by), systems) for e in case.equations)
            prover.assume(equations, [vocabulary.moved(each, by) for each in case.unknowns])
        return self._shown(prover, relation, [premises.put(s, systems) for s in relation.args])

    def _by_closed_forms(self, relation: sp.Rel, inside: bool) -> bool:
        premises, slopes = self.premises, self.vocabulary.slopes
        systems = premises.systems([relation])
        forms, prover = self._forms(systems), premises.prover(frozenset())
        if not forms or prover is None:
            return False
        for symbol in relation.free_symbols & slopes.keys():
            unknown, by = slopes[symbol]
            is_tied = sp.Tuple(*self.domain.ties.items()).has(*by)  # the form then lacks a term
            if is_tied or unknown not in forms or not premises.is_given(forms[unknown]):
                return False
            forms[symbol] = forms[unknown].diff(*by)
        facts = [premises.put(f.xreplace(forms)) for f in self._known(relation, systems, inside)]
        sides = [premises.put(side.xreplace(forms)) for side in relation.args]
        return self._shown(prover.knowing(facts), relation, sides)

    def _shown(self, prover: Prover, relation: sp.Rel, sides: list[sp.Expr]) -> bool:
        allowed = SIGNS[relation.rel_op]
        if allowed != (0,) and (sign := prover.order(*sides)) is not None:
            return sign.way in allowed and (sign.strict or 0 in allowed)
        return 0 in allowed and prover.is_zero(sides[0] - sides[1], self.vocabulary.unknowns)

    def _known(self, relation: sp.Rel, systems: Systems, inside: bool) -> list[sp.Expr]:
        closed = 0 in SIGNS[relation.rel_op] and bool(self.domain.assumptions)
        if (key := (systems, closed, inside)) not in self._facts:
            facts = self.premises.ranges(closed)
            facts += self.premises.conditions(systems) if inside else []
            self._facts[key] = [self.premises.put(fact, systems) for fact in facts]
        stated = self.premises.stated(relation, implied=True)
        signs = [r.gts - r.lts for r in stated if r.rel_op in ("<", ">")]
        return self._facts[key] + [self.premises.put(sign, systems) for sign in signs]

    def _simplified(self, relation: sp.Rel) -> str | None:
        """SymPy's general simplifier, which knows more of special functions."""
        positive = {f for f in self.premises.ranges(0 in SIGNS[relation.rel_op]) if f.is_Symbol}
        ranges = {} if self.domain.ranges_are_samples else self.vocabulary.ranges
        positive |= {symbol for symbol, (low, _) in ranges.items() if low >= 0}
        positive |= {
            r.gts for r in self.premises.stated(relation) if r.rel_op in "<>" and r.lts == 0
        }
        difference = self.premises.put(relation.lhs - relation.rhs)
        signed = difference.xreplace({s: sp.Dummy(positive=True) for s in positive})
        if signed.has(sp.Float):  # decimals can cancel by rounding
            return None
        is_plain = not signed.has(sp.log) and all(p.exp.is_Rational for p in signed.atoms(sp.Pow))
        simple = signed if is_plain and not isinstance(relation, sp.Eq) else sp.simplify(signed)
        return "algebra" if relation.func(simple, 0) == sp.true else None
