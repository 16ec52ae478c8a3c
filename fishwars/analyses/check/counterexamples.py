"""What the search suggests is confirmed here, by the full search of `steady` and high precision."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import sympy as sp

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.names import formula_text
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.proof import Proofs
from fishwars.analyses.check.provisos import condition_text
from fishwars.analyses.check.result import Finding, Outside
from fishwars.analyses.check.search import Search
from fishwars.analyses.check.trials import Trial, refuted, tried
from fishwars.model.errors import SolveError
from fishwars.numerics.clock import OutOfTimeError

_MOST_FAILURES, _MOST_BEYOND = 3, 4  # points that get a full search; each is slow
_SPREAD = 2  # points far from the centre at which a full search must agree with a user's claim
_SPARE_SECONDS = 3.0  # for such a search, which only adds to a verdict; or twice the centre's


class Hunt:
    """For one claim. `unsettled` are the points where it may fail, but nothing was solved."""

    def __init__(self, proofs: Proofs, relations: Sequence[sp.Rel], crosses: bool) -> None:
        self.proofs, self.domain, self.relations = proofs, proofs.domain, relations
        self.crosses = crosses  # whether a failure outside the centre's case counts
        self.regimes = self.domain.regimes(relations)
        self.can_search = bool(self.domain.draws) and self.domain.has_equations(self.regimes)
        self.unsettled: list[Point] = []
        self.missing: list[str] = []  # conditions that the parameters alone do not ensure

    @cached_property
    def search(self) -> Search:
        if self.can_search:
            return Search(self.proofs.survey, self.relations, self.regimes)
        return Search(self.proofs.survey, (), frozenset())  # over the parameters alone

    @cached_property
    def failure(self) -> Finding | None:
        """Anywhere in the claim's range."""
        if not self.can_search:
            return None
        found = self._first(islice(self.search.failures(), _MOST_FAILURES), self.unsettled)
        if found is None and self.crosses:
            is_a_condition = any(map(self.proofs.is_a_condition, self.relations))
            beyond = islice(self.search.beyond(), _MOST_BEYOND)
            found = self._first(beyond, self.unsettled if is_a_condition else [])
        return found

    def far_failure(self, provided: Sequence[str]) -> Finding | None:
        """Where the steady state that was followed may not be the one that comes first."""
        if not (self.domain.is_users and self.domain.draws and self.regimes):
            return None
        unsolved: list[Point] = []
        vocabulary = self.domain.vocabulary
        given = [
            r for r in vocabulary.readable(provided) if r.free_symbols <= vocabulary.parameters
        ]
        points = (point for point in self.search.spread() if self.domain.meets(point, given))
        for point in islice(points, _SPREAD):
            if (found := self._first([point], unsolved, is_spare=True)) or unsolved:
                return found
        return None

    def outside(self) -> tuple[Outside | None, str]:
        """Where an identity fails with its conditions, and in words what applies there."""
        for point in islice(self.search.beyond(), _SPREAD) if self.can_search else ():
            there = self._with_spare_time(point)
            changed = there.counterexample(point).set
            place = f" Outside its conditions, as at {there.listed(changed)},"
            try:
                trial = tried(there.centre, self.relations)
            except OutOfTimeError:
                break
            except SolveError:
                return Outside(changed, None), f"{place} no steady state was found."
            if not trial.truth and self._is_reached(there):
                form = Proofs(there).correction([trial.relation])
                if form is None or tried(there.centre, [form]).truth is False:
                    return Outside(changed, None), f"{place} it fails."
                text = correction_text(there, form)
                return Outside(changed, text), f"{place} it fails, and {text}."
        return None, ""

    def explained(self, finding: Finding, point: Point) -> Finding:
        """With where the claim is true, and the threshold or the assumption that decides."""
        domain, centre, example = self.domain, self.domain.centre, finding.counterexample
        if not domain.admits(centre) or not tried(centre, self.relations).truth:
            return finding
        is_given = domain.is_users and domain.scenario is domain.vocabulary.scenario
        remark = f" It is true {'at the given parameters' if is_given else domain.place(centre)}"
        if not self.can_search:
            return finding._replace(evidence=f"{finding.evidence}{remark}.")
        is_near = not self.search.deciding_nearby()
        remark += ", and near them." if is_near else ", but not everywhere near them."
        if example and (found := self.search.threshold(point)):
            symbol, value = found
            way = "rises above" if value > centre[symbol] else "falls below"
            remark += f" With the others as they are, it fails once {symbol} {way} {value:g}."
            example = replace(example, threshold={symbol.name: value})
        elif domain.is_users and not is_near and (ties := " and ".join(self.search.coincidences())):
            remark += f' To claim it only where {ties}, add --assume "{ties}".'
        return finding._replace(evidence=finding.evidence + remark, counterexample=example)

    def _first(
        self, points: Iterable[Point], unsettled: list[Point], is_spare: bool = False
    ) -> Finding | None:
        for point in points:
            there = self._with_spare_time(point) if is_spare else self.domain.moved_to(point)
            try:
                trial = tried(there.centre, self.relations)
                is_in_case = self.domain.in_case(there.centre, self.regimes)
                counts = is_in_case or (
                    self.crosses and self._is_reached(there) and there.admits(there.centre)
                )
            except SolveError:
                unsettled.append(point)
                continue
            found = refuted(there, trial) if trial.truth is False else None
            if counts and (found := found or proved_tie(Proofs(there), trial)):
                return self.explained(found, point)
            if found and is_spare and self.can_search:
                conditions = self.proofs.premises.conditions(self.regimes)
                self.missing += [condition_text(c, ">") for c in conditions if there.centre[c] <= 0]
        return None

    def _with_spare_time(self, point: Point) -> Domain:
        usual = max(self.domain.centre.steady(regime).seconds for regime in self.regimes)
        return self.domain.moved_to(point, max(_SPARE_SECONDS, 2 * usual))

    def _is_reached(self, there: Domain) -> bool:
        """Outside the case no branch vouches for a steady state, so the path to it must."""
        return all(there.centre.rest(regime).branch.state.reached for regime in self.regimes)


def proved_tie(proofs: Proofs, trial: Trial) -> Finding | None:
    """A strict inequality fails where its sides are proved equal."""
    if not trial.is_a_strict_tie or not proofs.shows(sp.Eq(*trial.relation.args, evaluate=False)):
        return None
    tie = trial.gap._replace(left=trial.gap.right)  # without the rounding
    return refuted(proofs.domain, trial._replace(gap=tie), " The two sides are proved equal.")


def correction_text(domain: Domain, equation: sp.Rel) -> str:
    left = domain.vocabulary.name_of(equation.lhs) or formula_text(equation.lhs)
    return f"{left} = {formula_text(equation.rhs)}"
