"""A claim about a policy, or about the way from one period to the next, is judged on paths.

The paths begin at several states and have several sets of parameters. Each period, or each of some
instants, is a trial. A proof is from the conditions of the periods that the claim speaks of, with
the same bounds binding.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import sympy as sp

from fishwars.analyses.check import path_search
from fishwars.analyses.check.counterexamples import proved_tie
from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.laws import ActiveSet, laws
from fishwars.analyses.check.names import replaced
from fishwars.analyses.check.periods import Follower, SolvedPath
from fishwars.analyses.check.places import place
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.proof import Proof, Proofs
from fishwars.analyses.check.provisos import condition_text, is_a_condition
from fishwars.analyses.check.result import Finding
from fishwars.analyses.check.trials import Trial, refuted, tried, unclear
from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import Scenario

_MOST_SOLVES = 20  # for one claim; with one state they take about four seconds
_FAILURE = 6  # solves that take as long as one that fails
_SPARE_SECONDS = 6.0  # for a path that only adds to the search, unless it takes policies


class _Run(NamedTuple):
    trial: Trial
    path: SolvedPath
    active: list[ActiveSet]  # of the periods that the claim speaks of


def along_paths(domain: Domain, relations: Sequence[sp.Rel]) -> Finding:
    return _Paths(domain, relations).finding()


class _Paths:
    def __init__(self, domain: Domain, relations: Sequence[sp.Rel]) -> None:
        self.domain, self.vocabulary, self.relations = domain, domain.vocabulary, relations
        self.is_policy = self.vocabulary.scope == "policy"
        self.is_equation = all(isinstance(relation, sp.Eq) for relation in relations)
        self.follower = Follower(domain, relations)
        self.first, self.through = self.follower.first, self.follower.through
        # An inequality along the path is about the given start, but an equation about any.
        self.is_of_any_start = self.is_policy or (
            self.is_equation
            and bool(domain.draws)
            and not (domain.scenario.chosen_start or self.follower.has_time)
        )
        self.margins: path_search.Margins = []
        self.failed = 0
        self.tried_ties: set[tuple[ActiveSet, ...]] = set()
        self.doubts: list[Trial] = []  # ties that are not proved

    def finding(self) -> Finding:
        domain = self.domain
        runs = self._runs(domain.scenario, is_needed=True)
        for scenario in path_search.other_starts(domain.scenario) if self.is_of_any_start else ():
            if self.is_policy and (found := self._refuted(runs)):
                return found
            runs += self._runs(scenario)
        if self.is_policy and (found := self._refuted(runs)):
            return found
        clear = [run for run in runs if run.trial.truth is not None]
        base = min(clear, key=lambda run: sum(map(sum, run.active)), default=None)
        proof = None
        if base and not any(r.trial.truth is False and r.active == base.active for r in runs):
            proof = self._proof(base, self.relations)
            premises = self._proofs(base, self.through).premises
            if self.is_equation and any(is_a_condition(premises, r) for r in self.relations):
                # To grant that a bound binds is to assume the claim.
                self.is_equation, proof = False, None if proof and proof.provided else proof

        def against(runs: list[_Run], is_given: bool = True) -> Finding | None:
            """An equation's failure where other bounds bind is outside what its verdict says."""
            is_excused = self.is_equation and (bool(proof.provided) if proof else not is_given)
            counted = [r for r in runs if not is_excused or (base and r.active == base.active)]
            return self._refuted(counted) or self._tied(runs, bool(proof))

        if found := against(runs):
            return found
        is_proved = bool(proof and (self.is_equation or not proof.provided))
        for scenario in self._further(is_proved) if domain.draws else ():
            is_given = scenario.parameters == domain.scenario.parameters
            if found := against(more := self._runs(scenario), is_given):
                remark = " It is true at the given parameters." * (bool(clear) and not is_given)
                return found._replace(evidence=found.evidence + remark)
            runs += more
            if self.follower.solves + _FAILURE * self.failed >= _MOST_SOLVES:
                break
        return self._concluded(runs, proof, base)

    def _further(self, is_proved: bool) -> Iterator[Scenario]:
        """Those at which a search of the whole range suspects a failure come first."""
        domain, follower = self.domain, self.follower
        draws, axes = path_search.other_parameters(domain, self.is_of_any_start)
        if is_proved or follower.is_slow:
            yield from islice(draws, 1)
            return
        if follower.rules:
            formulas = [replaced(each, follower.formulas) for each in self.relations]
            yield from path_search.failing_by_formulas(domain, formulas)
        yield from path_search.failing_at_rest(domain, self.relations)
        if self.is_policy:
            yield from path_search.other_starts(domain.scenario, path_search.FAR_STARTS)
        yield from draws
        if follower.rules or not follower.slopes:  # a slope takes two more solves
            yield from axes
        if not self.is_equation:
            yield from path_search.all_at_once(domain.scenario, self.margins)

    def _tied(self, runs: list[_Run], is_proved: bool) -> Finding | None:
        """A strict inequality fails where the conditions of a period make its sides equal.

        Sides also draw together as a path settles, so only a tie at its start leaves a doubt.
        """
        for run in runs:
            trial, point = run.trial, run.trial.point
            if not trial.is_a_strict_tie:
                continue
            is_new = (*run.active,) not in self.tried_ties
            self.tried_ties.add((*run.active,))
            equation = sp.Eq(*trial.relation.args, evaluate=False)
            if is_new and self._proof(run, [equation], anywhere=False):
                tie = trial._replace(gap=trial.gap._replace(left=trial.gap.right))
                return refuted(self.domain, tie, " The two sides are proved equal.")
            is_early = point.period and point.period.number == -self.first
            if is_early and not is_proved and not trial.gap.is_blurred:
                if not self.doubts and (found := self._tied_at_rest(point)):
                    return found
                self.doubts.append(trial)
        return None

    def _tied_at_rest(self, point: Point) -> Finding | None:
        """A policy is claimed at the steady state too, where a tie can be proved."""
        if self.is_policy and not point.game.shocks:
            with suppress(SolveError, InputError):
                steady, resting = path_search.at_rest(self.domain, self.relations)
                there = replace(steady, scenario=point.scenario, draws=0)
                is_whole = len(steady.assumptions) == len(self.domain.assumptions)
                if resting and is_whole and there.admits(there.centre):
                    return proved_tie(Proofs(there), tried(there.centre, resting))
        return None

    def _concluded(self, runs: list[_Run], proof: Proof | None, base: _Run | None) -> Finding:
        trials, solved = [run.trial for run in runs], len(self.margins)
        agreed = sum(trial.truth is True for trial in trials)
        outside = next((trial.point for trial in trials if trial.truth is False), None)
        where = (
            f" Outside its conditions it fails, as {place(self.domain, outside)}."
            if outside
            else ""
        )
        if proof:
            return Finding("proved", proof.evidence + where, solved - 1, provided=proof.provided)
        if self.doubts:
            return unclear(self.domain, self.doubts)
        if not trials:
            return Finding("undecided", "No period was found that meets its assumptions.")
        if not agreed or base is None:
            return unclear(self.domain, trials)
        needs = self._proofs(base, self.through).unmet(self.relations, inside=False)
        if not needs and any(trial.gap.sign is None for trial in trials):
            return unclear(self.domain, [trial for trial in trials if trial.truth is None])
        often = f"in {agreed} periods" if self.vocabulary.time is None else f"at {agreed} instants"
        evidence = f"True{self.vocabulary.about} that was tried: {often} of {solved} "
        evidence += f"path{'s' * (solved > 1)}, within a share of {base.path.error:.1g}"
        evidence += ", and less closely for a derivative" * self.follower.has_differences + "."
        evidence += f" {self.failed} more were not solved." * bool(self.failed)
        case = self._proofs(base, self.through).premises.periods if outside else None
        margins = (condition_text(each, ">") for each in (case.margins if case else ()))
        evidence += f" It is not proved.{where}"
        return Finding("holds", evidence, solved - 1, provided=(*margins, *needs))

    def _refuted(self, runs: list[_Run]) -> Finding | None:
        trial = next((run.trial for run in runs if run.trial.truth is False), None)
        return trial and refuted(self.domain, trial)

    def _runs(self, scenario: Scenario, is_needed: bool = False) -> list[_Run]:
        solver = self.domain.solver
        if not is_needed:
            solver = solver.hurried() if self.follower.is_slow else solver.hurried(_SPARE_SECONDS)
        try:
            path, periods = self.follower.periods(scenario, solver.time_limit)
            point, runs = Point(self.domain, scenario, {}, searched=True), []
            for period in periods:
                here, t = point.in_period(period), period.number
                if self.domain.meets(here, self.domain.assumptions):
                    active = path.active[t + self.first : t + self.through + 1]
                    runs.append(_Run(tried(here, self.relations), path, active))
        except (SolveError, InputError):
            if is_needed:
                raise
            self.failed += 1
            return []
        self.margins.append((scenario, min((run.trial.margin for run in runs), default=1.0)))
        return runs

    def _proof(self, run: _Run, relations: Sequence[sp.Rel], anywhere: bool = True) -> Proof | None:
        """From those periods, or with one more, in which the players' foresight shows."""
        conditions = run.path.conditions
        looks_ahead = bool(conditions and conditions.shadow_prices and not conditions.is_continuous)
        for through in range(self.through, self.through + 1 + looks_ahead):
            proofs = self._proofs(run, through)
            proof = proofs.prove(
                relations, inside=self.is_equation and bool(proofs.premises.periods)
            )
            # A policy is claimed at every state, so no condition on the state may limit it.
            if proof and not (anywhere and self.is_policy and self._limits_the_states(proof)):
                needs = proofs.unmet(relations, inside=proof.rests_on_the_case and self.is_equation)
                return proof._replace(provided=proof.provided + needs)
        return None

    def _proofs(self, run: _Run, through: int) -> Proofs:
        """With no conditions if the path has none, or if it ends before t + `through`.

        The witness has no derivatives, since differences are too rough to meet the equations.
        """
        point, path, words = run.trial.point, run.path, self.vocabulary
        assert point.period is not None
        t, last = point.period.number, max(through + (words.time is None), self.follower.last)
        period = next((p for p in path.runs(words, self.first, last) if p.number == t), None)
        if period is None or not (path.conditions or path.rules):
            return Proofs(self.domain, point)
        active = path.active[t + self.first : t + through + 1]
        case = partial(laws, path.rules, self.first, active, bool(self.follower.rates))
        return Proofs(self.domain, point.in_period(period), case)

    def _limits_the_states(self, proof: Proof) -> bool:
        conditions = self.vocabulary.readable(proof.provided)
        return not sp.Tuple(*conditions).free_symbols <= self.vocabulary.parameters
