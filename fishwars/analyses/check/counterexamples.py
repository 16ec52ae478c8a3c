"""What the search suggests is confirmed here, by the full search of `steady` and high precision."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice

import sympy as sp

from fishwars.analyses.check.corrections import correction, correction_text
from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.names import replaced
from fishwars.analyses.check.places import counterexample, listed, place
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.premises import Premises
from fishwars.analyses.check.proof import Proofs
from fishwars.analyses.check.provisos import condition_text, is_a_condition
from fishwars.analyses.check.result import Finding, Outside
from fishwars.analyses.check.search import Search
from fishwars.analyses.check.trials import Trial, refuted, tried
from fishwars.analyses.shared.evidence import Optimality
from fishwars.model.errors import SolveError
from fishwars.numerics.clock import OutOfTimeError
from fishwars.symbolic.exact import exact

_MOST_FAILURES, _MOST_BEYOND = 3, 4  # points that get a full search; each is slow
_SPREAD = 2  # points far from the centre at which a full search must agree with a user's claim
_BORDERS = 3  # more such points, where a better solution than the one followed is not ruled out
_STATIC_POINTS = 16  # of each kind in a game with no state, whose full search is quick
_SPARE_SECONDS = 3.0  # for such a search, which only adds to a verdict; or twice the centre's


class Hunt:
    """For one claim. `unsettled` are the points where it may fail, but nothing was solved."""

    def __init__(self, proofs: Proofs, relations: Sequence[sp.Rel], crosses: bool) -> None:
        self.proofs, self.domain, self.relations = proofs, proofs.domain, relations
        self.crosses = crosses  # whether a failure outside the centre's case counts
        self.regimes = self.domain.regimes(relations)
        self.can_search = bool(self.domain.draws) and self.domain.has_equations(self.regimes)
        self.unsettled: list[Point] = []
        self._searched = [self.domain.centre]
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
        if found is None and self.domain.is_users:
            found = self._first(islice(self.search.ties(), _SPREAD), [])
        if found is None and self.crosses:
            beyond = islice(self.search.beyond(), _MOST_BEYOND)
            found = self._first(beyond, self.unsettled if self.is_a_condition else [])
            if found is None and self.is_a_condition:
                found = next(filter(None, map(self._vanished, self.unsettled)), None)
        return found

    @cached_property
    def is_a_condition(self) -> bool:
        return any(is_a_condition(self.proofs.premises, each) for each in self.relations)

    @property
    def optimality(self) -> Optimality:
        """The weakest evidence that a steady state is the best, wherever a full search was made."""
        found = (point.steady(each).optimality for point in self._searched for each in self.regimes)
        return max(found, key=["global", "grid", "local"].index)

    def far_failure(self, provided: Sequence[str]) -> Finding | None:
        """Where the steady state that was followed may not be the one that comes first."""
        if not (self.domain.is_users and self.domain.draws and self.regimes):
            return None
        unsolved: list[Point] = []
        vocabulary = self.domain.vocabulary
        given = [
            r for r in vocabulary.readable(provided) if r.free_symbols <= vocabulary.parameters
        ]
        counts = _SPREAD, _BORDERS * (self.can_search and self.optimality != "global")
        if self.can_search and not self.domain.scenario.game.states:
            counts = _STATIC_POINTS, _STATIC_POINTS
        spread, axes = (
            islice((point for point in points if self.domain.meets(point, given)), count)
            for points, count in zip(
                (self.search.spread(), self.search.axes()), counts, strict=True
            )
        )
        for point in chain(axes, spread):
            found = self._first([point], unsolved, is_spare=True)
            if found or len(unsolved) == _SPREAD:
                return found
        return None

    def at_the_ends(self, finding: Finding) -> Finding:
        """Many models degenerate at a range's end, so a failure there only narrows the verdict.

        A claim that says no more than that the end is left out is refuted.
        """
        for symbol, end in self.search.failing_ends() if self.can_search else ():
            slack = (symbol - exact(sp.Float(end))) * (
                1 if self.domain.centre[symbol] > end else -1
            )
            restating = [r for r in self.relations if r.rel_op in "<>" and r.gts - r.lts == slack]
            for point in self.search.moved_alone(symbol, end) if restating else ():
                return refuted(self.domain, tried(point, restating))._replace(kind="edge case")
            finding = finding._replace(provided=(*finding.provided, condition_text(slack, ">")))
        return finding

    def outside(self) -> tuple[Outside | None, str]:
        """Where an identity fails with its conditions, and in words what applies there."""
        for point in islice(self.search.beyond(), _SPREAD) if self.can_search else ():
            there = self._with_spare_time(point)
            changed = counterexample(there, point).set
            where = f" Outside its conditions, as at {listed(changed)},"
            try:
                trial = tried(there.centre, self.relations)
            except OutOfTimeError:
                break
            except SolveError:
                return Outside(changed, None), f"{where} no steady state was found."
            if not trial.truth and self._is_reached(there):
                form = correction(Premises(there), [trial.relation])
                if form is None or tried(there.centre, [form]).truth is False:
                    return Outside(changed, None), f"{where} it fails."
                text = correction_text(there, form)
                return Outside(changed, text), f"{where} it fails, and {text}."
        return None, ""

    def explained(self, finding: Finding, point: Point) -> Finding:
        """With where the claim is true, and the threshold or the assumption that decides."""
        domain, centre, example = self.domain, self.domain.centre, finding.counterexample
        if not domain.admits(centre) or not tried(centre, self.relations).truth:
            return finding
        is_given = domain.is_users and domain.scenario is domain.vocabulary.scenario
        remark = f" It is true {'at the given parameters' if is_given else place(domain, centre)}"
        if not self.can_search:
            return finding._replace(evidence=f"{finding.evidence}{remark}.")
        is_near = not self.search.deciding_nearby()
        remark += ", and near them." if is_near else ", but not everywhere near them."
        if example and (found := self.search.threshold(point)) and self._is_first(*found):
            symbol, value = found
            way = "rises above" if value > centre[symbol] else "falls below"
            remark += f" With the others as they are, it fails once {symbol} {way} {value:g}."
            example = replace(example, threshold={symbol.name: value})
        elif domain.is_users and not is_near and (ties := " and ".join(self.search.coincidences())):
            remark += f' To claim it only where {ties}, add --assume "{ties}".'
        return finding._replace(evidence=finding.evidence + remark, counterexample=example)

    def _is_first(self, symbol: sp.Symbol, threshold: float) -> bool:
        """A threshold is found along one branch, and a better one may take over before it."""
        if not (self.domain.is_users and self.regimes) or self.optimality == "global":
            return True
        for point in self.search.moved_alone(
            symbol, 0.9 * threshold + self.domain.centre[symbol] / 10
        ):
            with suppress(SolveError):
                return tried(self._with_spare_time(point).centre, self.relations).truth is not False
        return True

    def _vanished(self, point: Point) -> Finding | None:
        """A condition of the case fails where the case's solution breaks it, and none is left."""
        there = self.domain.moved_to(point)
        forms = self.proofs.premises.closed_forms(self.regimes) or {}
        solved = [replaced(relation, forms) for relation in self.relations]
        with suppress(SolveError):
            if all(map(self.proofs.premises.is_given, solved)):  # no branch is lost at a pole
                is_broken = tried(there.centre, solved).truth is False
            else:
                is_broken = self.search.fails_if_followed(point)
            if is_broken and not len(there.centre.steady()):
                evidence = (
                    f"False {place(there, there.centre)}: the solution of this case's equations "
                    "breaks it, and there is no steady state."
                )
                finding = Finding("refuted", evidence, 0, counterexample(there, there.centre))
                return self.explained(finding, point)
        return None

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
            self._searched += [there.centre] * is_in_case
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
    if not trial.is_a_strict_tie:
        return None
    domain, equation = proofs.domain, sp.Eq(*trial.relation.args, evaluate=False)
    if not proofs.shows(equation):
        if not domain.is_users or domain.ties or trial.point is not domain.centre:
            return None
        at_the_point = replace(domain, fixed=frozenset(trial.point.parameters), draws=0)
        if not Proofs(at_the_point).shows(equation):
            return None
    tie = trial.gap._replace(left=trial.gap.right)  # without the rounding
    return refuted(proofs.domain, trial._replace(gap=tie), " The two sides are proved equal.")
