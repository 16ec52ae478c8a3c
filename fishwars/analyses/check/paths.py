"""A claim about a policy, or about the way from one period to the next, is judged on paths.

The paths begin at several states and have several sets of parameters. Each period is a trial. A
proof is from the conditions of the periods that the claim speaks of, with the same bounds binding.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from math import isclose
from typing import NamedTuple

import numpy as np
import sympy as sp

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.check.periods import ActiveSet, SolvedPath, ruled_path, solved_path
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.proof import Proof, Proofs
from fishwars.analyses.check.provisos import condition_text
from fishwars.analyses.check.result import Finding
from fishwars.analyses.check.rules import Rules, closed_rules, gives
from fishwars.analyses.check.search import Search
from fishwars.analyses.check.survey import Survey
from fishwars.analyses.check.trials import Trial, refuted, tried, unclear
from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import Scenario

_STARTS = (0.05, 8.0)  # times the given one; each path then passes the states on its way
_FAR_STARTS = (0.01, 100.0)  # for a policy that is not proved
_DRAWS, _AXES = 4, 10  # wide draws, and moves of one parameter; each takes a solve
_MOST_FAILED = 4  # solves, after which the search ends; one that fails is slow
_TIE = 1e-6  # a share within which two sides may well be equal


class _Run(NamedTuple):
    trial: Trial
    path: SolvedPath
    active: list[ActiveSet]  # of the periods that the claim speaks of


def along_paths(domain: Domain, relations: Sequence[sp.Rel]) -> Finding:
    return _Paths(domain, relations).finding()


class _Paths:
    def __init__(self, domain: Domain, relations: Sequence[sp.Rel]) -> None:
        self.domain, self.vocabulary, self.relations = domain, domain.vocabulary, relations
        assert self.vocabulary.regime is not None
        self.regime, self.is_policy = self.vocabulary.regime, self.vocabulary.scope == "policy"
        self.is_equation = all(isinstance(relation, sp.Eq) for relation in relations)
        symbols = sp.Tuple(*relations, *domain.assumptions).free_symbols
        dated = [self.vocabulary.shifted.get(symbol, (symbol, 0)) for symbol in symbols]
        self.first = min([0, *(step for _, step in dated)])
        self.last = max([0, *(step for _, step in dated)])
        # A period's conditions already hold the next period's states and shadow prices.
        game = domain.scenario.game
        self.through = max(
            [0, *(n - (s.name in game.states or s.name.startswith("lambda[")) for s, n in dated)]
        )
        self.solved = self.failed = 0
        is_primal = all(symbol.name.isidentifier() for symbol, _ in dated)
        is_general = any(
            self.vocabulary.in_general(r, unnamed=False) is not None for r in relations
        )
        self.rules = self._rules() if is_primal and not is_general else None

    def _rules(self) -> Rules | None:
        """Those in closed form that give the solver's first choices."""
        scenario = self.domain.scenario
        columns = solved_path(scenario, self.regime, self.domain.solver.time_limit).columns
        first = {name: column[0] for name, column in columns.items()}
        return next(
            (r for r in closed_rules(scenario, self.regime) if gives(r, scenario, first)), None
        )

    def finding(self) -> Finding:
        domain = self.domain
        runs = self._runs(domain.scenario, is_needed=True)
        if self.is_policy and (found := self._refuted(runs)):
            return found
        for scenario in self._other_starts(domain.scenario):
            runs += self._runs(scenario)
            if self.is_policy and (found := self._refuted(runs)):
                return found
        clear = [run for run in runs if run.trial.truth is not None]
        base = min(clear, key=lambda run: sum(map(sum, run.active)), default=None)
        proof = None
        if base and not any(r.trial.truth is False and r.active == base.active for r in runs):
            proof = self._proof(base, self.relations)

        def against(runs: list[_Run], is_given: bool = True) -> Finding | None:
            """An equation's failure where other bounds bind is outside what its verdict says."""
            is_excused = self.is_equation and (bool(proof.provided) if proof else not is_given)
            return self._refuted(
                [r for r in runs if not is_excused or (base and r.active == base.active)]
            )

        if found := against(runs):
            return found
        is_slow = self.regime.needs_policies(domain.scenario) and not self.rules
        is_brief = is_slow or (proof and (self.is_equation or not proof.provided))
        has_far_starts = self.is_policy and domain.draws and not is_brief
        far = self._other_starts(domain.scenario, _FAR_STARTS) if has_far_starts else []
        for scenario in chain(far, islice(self._other_parameters(), 1 if is_brief else None)):
            if self.failed >= _MOST_FAILED:
                break
            is_given = scenario.parameters == domain.scenario.parameters
            if found := against(more := self._runs(scenario), is_given):
                remark = " It is true at the given parameters." * (bool(clear) and not is_given)
                return found._replace(evidence=found.evidence + remark)
            runs += more
        return self._tied(runs, proof) or self._concluded(runs, proof, base)

    def _tied(self, runs: list[_Run], proof: Proof | None) -> Finding | None:
        """A strict inequality fails where a bound makes its sides equal.

        Sides also draw together as a path settles, so only a tie at its start leaves a doubt.
        """
        ties = [run for run in runs if run.trial.truth is None and run.trial.is_a_strict_tie]
        ties = [run for run in ties if isclose(*run.trial.gap[:2], rel_tol=_TIE)]
        for run in {tuple(run.active): run for run in reversed(ties)}.values():
            trial, equation = run.trial, sp.Eq(*run.trial.relation.args, evaluate=False)
            if any(map(any, run.active)) and self._proof(run, [equation], anywhere=False):
                tie = trial._replace(gap=trial.gap._replace(left=trial.gap.right))
                return refuted(self.domain, tie, " The two sides are proved equal.")
        trials = (run.trial for run in ties)
        early = [t for t in trials if t.point.period and t.point.period.number == -self.first]
        return unclear(self.domain, early) if early and not proof else None

    def _concluded(self, runs: list[_Run], proof: Proof | None, base: _Run | None) -> Finding:
        trials = [run.trial for run in runs]
        agreed = sum(trial.truth is True for trial in trials)
        outside = next((trial.point for trial in trials if trial.truth is False), None)
        place = (
            f" Outside its conditions it fails, as {self.domain.place(outside)}." if outside else ""
        )
        if proof:
            return Finding(
                "proved", proof.evidence + place, self.solved - 1, provided=proof.provided
            )
        if not trials:
            return Finding("undecided", "No period was found that meets its assumptions.")
        if not agreed or any(trial.gap.sign is None for trial in trials):
            return unclear(self.domain, [trial for trial in trials if trial.truth is None])
        evidence = (
            f"True{self.vocabulary.about} that was tried: in {agreed} periods of {self.solved} "
        )
        evidence += f"path{'s' * (self.solved > 1)}, within a share of {runs[0].path.error:g}."
        evidence += f" {self.failed} more were not solved." * bool(self.failed)
        finding = Finding("holds", f"{evidence} It is not proved.{place}", self.solved - 1)
        if outside is None or base is None:
            return finding
        margins = base.path.case(self.first, base.active, self.vocabulary).margins
        return finding._replace(provided=tuple(condition_text(each, ">") for each in margins))

    def _refuted(self, runs: list[_Run]) -> Finding | None:
        trial = next((run.trial for run in runs if run.trial.truth is False), None)
        return trial and refuted(self.domain, trial)

    def _runs(self, scenario: Scenario, is_needed: bool = False) -> list[_Run]:
        solver = self.domain.solver if is_needed else self.domain.solver.hurried()
        try:
            conditions = self.vocabulary.conditions(self.regime)
            path = ruled_path(scenario, conditions, self.rules) if self.rules else None
            path = path or solved_path(scenario, self.regime, solver.time_limit)
            periods = [*path.runs(self.vocabulary, self.first, self.last)]
            if self.is_policy and self.regime.kind == "commitment":
                periods = periods[:1]  # later choices also keep promises, which are no states
            point, runs = Point(self.domain, scenario, {}, searched=True), []
            for period in periods:
                here = point.in_period(period)
                if self.domain.meets(here, self.domain.assumptions):
                    active = path.active[
                        period.number + self.first : period.number + self.through + 1
                    ]
                    runs.append(_Run(tried(here, self.relations), path, active))
        except SolveError:
            if is_needed:
                raise
            self.failed += 1
            return []
        self.solved += 1
        return runs

    def _proof(self, run: _Run, relations: Sequence[sp.Rel], anywhere: bool = True) -> Proof | None:
        """From those periods, or with one more, in which the players' foresight shows."""
        point, path = run.trial.point, run.path
        assert point.period is not None
        t, looks_ahead = (
            point.period.number,
            bool(path.conditions and path.conditions.shadow_prices),
        )
        if path.conditions is None and not path.rules:
            return Proofs(self.domain, point).prove(relations, inside=False)
        for through in range(self.through, self.through + 1 + looks_ahead):
            periods = path.runs(self.vocabulary, self.first, max(through + 1, self.last))
            period = next((each for each in periods if each.number == t), None)
            active = path.active[t + self.first : t + through + 1]
            if period is not None:
                case = partial(path.case, self.first, active)
                proofs = Proofs(self.domain, point.in_period(period), case)
                proof = proofs.prove(relations, inside=self.is_equation)
                # A policy is claimed at every state, so no condition on the state may limit it.
                if proof and not (anywhere and self.is_policy and self._limits_the_states(proof)):
                    return proof
        return None

    def _limits_the_states(self, proof: Proof) -> bool:
        conditions = self.vocabulary.readable(proof.provided)
        return not sp.Tuple(*conditions).free_symbols <= self.vocabulary.parameters

    def _other_starts(
        self, scenario: Scenario, factors: Sequence[float] = _STARTS
    ) -> list[Scenario]:
        """An inequality along the path is about the given start, but an equation about any."""
        game, found = scenario.game, []
        is_any = self.is_equation and self.domain.draws and not scenario.chosen_start
        states = [name for name in game.states if name not in game.clocks]
        for turn in range(len(factors)) if states and (self.is_policy or is_any) else ():
            start = {}
            for place, name in enumerate(states):
                low, high = scenario.range_of(game.states[name])
                factor, value = factors[(turn + place) % len(factors)], scenario.start[name]
                floor = low if np.isfinite(low) else 0.0
                start[name] = float(f"{min(floor + factor * (value - floor or 1), high):.4g}")
            with suppress(InputError):
                found.append(Scenario.of(game, scenario.parameters, scenario.chosen_start | start))
        return found

    def _other_parameters(self) -> Iterator[Scenario]:
        """Wide draws, those at which it may fail in a steady state, and moves of one alone."""
        domain = self.domain
        given = [r for r in domain.assumptions if r.free_symbols <= self.vocabulary.parameters]
        if not domain.draws:
            return
        search = Search(Survey(replace(domain, assumptions=(*given,))), [], frozenset())
        for turn, point in enumerate(islice(search.spread(), _DRAWS)):
            starts = [*self._other_starts(point.scenario), point.scenario]
            yield starts[turn % len(starts)]
        yield from (point.scenario for point in self._failing_by_the_rules(search.survey))
        if not domain.scenario.game.clocks:
            yield from (point.scenario for point in self._failing_at_rest())
        yield from (point.scenario for point in islice(search.axes(), _AXES))

    def _failing_by_the_rules(self, survey: Survey) -> Iterator[Point]:
        """In period 0, where closed forms leave a claim about the parameters alone."""
        scenario = self.domain.scenario
        start = {scenario.game[name]: sp.Float(value) for name, value in scenario.start.items()}
        relations = [
            r.func(
                *(side.xreplace(self.rules or {}).xreplace(start) for side in r.args),
                evaluate=False,
            )
            for r in self.relations
        ]
        if self.rules and sp.Tuple(*relations).free_symbols <= self.vocabulary.parameters:
            yield from islice(Search(survey, relations, frozenset()).failures(), 1)

    def _failing_at_rest(self) -> Iterator[Point]:
        domain = self.domain
        words = Vocabulary(domain.scenario, self.regime, {})
        own = {new: old for new, (old, _) in self.vocabulary.shifted.items()}
        own |= {new: old for new, (_, old) in self.vocabulary.foreign.items()}
        relations, assumptions = (
            [r.func(*(side.xreplace(own) for side in r.args), evaluate=False) for r in each]
            for each in (self.relations, domain.assumptions)
        )
        steady = replace(
            domain, vocabulary=words, assumptions=(*assumptions,), solver=domain.solver.hurried()
        )
        with suppress(SolveError, InputError):
            if not steady.has_equations([self.regime]):
                return
            search = Search(Survey(steady), relations, frozenset([self.regime]))
            yield from islice(search.failures(), 1)
            yield from islice(search.beyond(), 2)
