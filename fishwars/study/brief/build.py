"""The brief of a study is put together here: its options, long runs, payments and sentences."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from fishwars.analyses.advice.policies import quantity_controls
from fishwars.analyses.advice.words import called, capital, conduct, listed
from fishwars.analyses.steady.result import SteadyStates
from fishwars.io.excel.ledger import UNDEFINED, A, B, formula
from fishwars.io.excel.live.printer import Cells
from fishwars.io.excel.live.terms import Term, literal, when
from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.study.advice import Advice, stocks_in
from fishwars.study.brief.cells import GameCells
from fishwars.study.brief.history import LastYear, last_year, leads_elsewhere
from fishwars.study.brief.options import followed, planned
from fishwars.study.brief.payments import payments_of
from fishwars.study.brief.result import Brief, LongRun, Option
from fishwars.study.brief.rules import advice_rule, at_pressure, constant, mildest, pressure_of
from fishwars.study.brief.sentences import advice_sentence, rule_reason
from fishwars.study.draft import StudyDraft, close_path, solved_paths
from fishwars.study.stepping import TOO_FAST, steps_per_period

ADVICE, STATUS_QUO, IDLE = "advice", "status_quo", "none"

_found: WeakKeyDictionary[StudyDraft, Brief | None] = WeakKeyDictionary()


def brief_of(study: StudyDraft) -> Brief | None:
    """None unless the game has a stock that its players draw on."""
    if study not in _found:
        advice = stocks_in(study)
        if advice and advice.words.take == "consumption":  # MSY is no yardstick for capital
            advice = replace(advice, references={})
        if advice and study.game.is_continuous and not steps_per_period(study.scenario):
            study.note(f"There is no advice for the first period, since {TOO_FAST}.")
            advice = None
        with np.errstate(all="ignore"):
            _found[study] = _Builder(study, advice).brief() if advice else None
    return _found[study]


def upheavals(study: StudyDraft) -> dict[str, str]:
    """By regime, the collapse or cycle on its path, in the words that every sheet uses."""
    brief = brief_of(study) if {"paths", "catch_options"} <= set(study.sections) else None
    if brief is None:
        return {}
    plans = (option for key, option in brief.options.items() if key == option.regime)
    return {plan.key: plan.warning.value for plan in plans if is_upheaval(brief, plan)}


def is_upheaval(brief: Brief, option: Option) -> bool:
    """Whether a stock collapses or cycles under it."""
    fates = [str(outcome.fate.value) for outcome in option.outcomes.values()]
    return any(brief.words.ends in fate or "cycles" in fate for fate in fates)


class _Builder:
    def __init__(self, study: StudyDraft, advice: Advice) -> None:
        self.study, self.advice, self.cells = study, advice, GameCells(advice)
        self.steady: dict[str, SteadyStates] = {}
        for regime in () if study.finite else study.regimes:
            with suppress(SolveError):
                self.steady[regime] = study.steady(regime)
        self.long_runs = dict(self._long_runs())
        self.plans = {
            regime: planned(
                self.cells,
                regime,
                self._first(regime),
                path,
                self.steady.get(regime),
                close_path(study, regime),
            )
            for regime, path in solved_paths(study).items()
        }
        self.baseline = self._baseline()
        self.recorded = last_year(advice.fishery, self._usual(self.baseline or ""))

    def brief(self) -> Brief:
        study, cells, words = self.study, self.cells, self.advice.words
        recorded = self.recorded
        status_quo, like, taken_as = self._recorded(recorded) if recorded else self._assumed()
        rates = (
            {k: outcome.rate for k, outcome in status_quo.outcomes.items()} if status_quo else {}
        )
        options = [*self._at_rates(like, is_recorded=bool(recorded))]
        idle = constant(cells, dict.fromkeys(study.game.controls, 0.0))
        options += [followed(cells, IDLE, words.idle, idle), *self.plans.values()]
        advised, reason = self._advised({option.key: option for option in options}, like)
        by_key = {o.key: o for o in (advised, status_quo, *options) if o is not None}
        before, against = self._measure(status_quo)
        return Brief(
            title=study.game.title or study.model.name,
            source=study.scenario.source,
            words=words,
            players={p: capital(called(study.game, p)) for p in study.game.players},
            ledger=cells.ledger,
            periods=cells.periods,
            scales=cells.scales,
            options=by_key,
            changes={key: self._changes(option, before) for key, option in by_key.items()},
            long_runs=self.long_runs,
            payments=list(payments_of(study, cells, self.baseline, self.long_runs)),
            sentence=advice_sentence(cells, advised),
            reason=reason,
            status_quo=taken_as,
            against=against,
            recent_year=recorded.year if recorded else None,
            recent_rates=self._recent_rates(recorded.point) if recorded else rates,
            cautions=list(self._cautions()),
        )

    def _first(self, regime: str) -> str:
        return f"First {self.advice.words.period} if {conduct(self.study.scenario, regime)}"

    def _long_runs(self) -> Iterator[tuple[str, LongRun]]:
        cells, fishery = self.cells, self.advice.fishery
        for name, found in self.advice.references.items():
            # Where each stock has an MSY of its own, a joint one would only confuse.
            if found and (name != "MSY" or any(s.msy == name for s in self.advice.stocks)):
                run = cells.long_run(name, found.point)
                endless = dict.fromkeys(run.payoffs, literal(UNDEFINED))
                yield name, replace(run, payoffs=endless) if found.unlimited else run
        for regime, states in self.steady.items():
            if len(states) and states[0].reached and not states[0].extinct:
                point = fishery.point(states[0].values)
                yield regime, cells.long_run(regime, point)

    def _baseline(self) -> str | None:
        """The regime that stands for no agreement: far-sighted rivalry, if that is determinate."""
        solved = [regime for regime in self.study.regimes if regime in self.plans | self.long_runs]
        alone = ("nash", "feedback", "myopic") if len(self.study.game.players) > 1 else ()
        order = [*alone, "cooperative", *solved]

        def rank(regime: str) -> tuple[bool, bool, int]:
            is_open = regime in self.steady and self.steady[regime].status == "not isolated"
            return regime not in alone, is_open and regime in alone, order.index(regime)

        return min(solved, key=rank, default=None)

    def _usual(self, regime: str) -> Array | None:
        """The controls of `regime`: in the long run, or else in the first period of its path."""
        if self._has_rate(regime):
            return self.advice.targets[regime][self.advice.fishery.controls]
        path = solved_paths(self.study).get(regime)
        return (
            None
            if path is None
            else np.array([path.values[c][0] for c in self.study.game.controls])
        )

    def _like(self, controls: Array) -> Cells:
        game = self.study.game
        return {game[n]: literal(v) for n, v in zip(game.controls, controls.tolist(), strict=True)}

    def _recent_rates(self, point: Array) -> dict[str, Term]:
        fishery, rates = self.advice.fishery, {}
        for stock in self.advice.stocks:
            size, catch = (fishery.value(part, point) for part in (stock.size, stock.catch))
            rates[stock.key] = literal(catch / size if size > 0 else UNDEFINED)
        return rates

    def _recorded(self, last: LastYear) -> tuple[Option, Cells, str]:
        """The status quo, its controls and its meaning."""
        game, fishery, (year, point, is_divided) = self.study.game, self.advice.fishery, last
        controls = dict(zip(game.controls, point[fishery.controls].tolist(), strict=True))
        rates = [rate.value for rate in self._recent_rates(point).values() if rate.is_number]
        rule = constant(self.cells, controls, max([1.0, *rates]))
        option = followed(self.cells, STATUS_QUO, f"Status quo, as in {year}", rule)
        what = self.advice.words.take if quantity_controls(fishery) else "effort"
        meaning = f"The status quo repeats the {what} of {year} while it can."
        meaning += " The players' shares of it are assumed." * (is_divided and len(controls) > 1)
        return option, self._like(point[fishery.controls]), meaning

    def _assumed(self) -> tuple[Option | None, Cells | None, str]:
        regime, name, take = self.baseline, "Status quo (assumed)", self.advice.words.take
        opening = f"No recent {take} is on record, so the status quo is"
        if regime is not None and self._has_rate(regime):
            clause = conduct(self.study.scenario, regime)
            option = self._at_rate(regime, STATUS_QUO, name)
            return (
                option,
                self._target(regime),
                f"{opening} taken to be the long-run rate if {clause}.",
            )
        if regime == "cooperative":  # that plan is the advice, which needs something to differ from
            regime = "myopic"
        if regime in self.plans:
            clause = conduct(self.study.scenario, regime)
            option = replace(self.plans[regime], key=STATUS_QUO, name=name)
            usual = self._usual(regime)
            like = None if usual is None else self._like(usual)
            return option, like, f"{opening} taken to be what happens if {clause}."
        return None, None, f"{opening} not known."

    def _has_rate(self, regime: str) -> bool:
        return self.advice.has_msy and regime in self.long_runs and regime in self.advice.targets

    def _target(self, name: str) -> Cells:
        return self.cells.steady(name, self.advice.targets[name])

    def _at_rate(self, target: str, key: str, name: str, like: Cells | None = None) -> Option:
        pressure = pressure_of(self.cells, self._target(target), key, like)
        rule = at_pressure(self.cells, pressure)
        return followed(self.cells, key, name, rule, self.long_runs[target])

    def _at_rates(self, like: Cells | None, is_recorded: bool) -> Iterator[Option]:
        own = {stock.msy for stock in self.advice.stocks}
        for name in self.advice.references:
            if name in self.advice.targets and name in self.long_runs:
                # MSY fixes how much is taken, and not who takes it.
                yield self._at_rate(name, name, rate_name(name), like if name in own else None)
        for regime in dict.fromkeys(["cooperative", self.baseline or ""]):
            if self._has_rate(regime) and (is_recorded or regime != self.baseline):
                name = f"Long-run rate if {conduct(self.study.scenario, regime)}"
                yield self._at_rate(regime, f"{regime} rate", name)

    def _advised(
        self, options: Mapping[str, Option], like: Cells | None
    ) -> tuple[Option | None, Term]:
        cells = self.cells
        points = dict.fromkeys(stock.msy for stock in self.advice.stocks)
        if points.keys() <= options.keys():
            candidates = {
                name: (pressure_of(cells, self._target(name), ADVICE, like), options[name])
                for name in points
            }
            rule, cuts = advice_rule(cells, mildest(cells, candidates))
            option = followed(cells, ADVICE, "Advice", rule)
            if len(points) == 1:  # its rate bears the name of MSY, so it is measured as that is
                rates = self.long_runs[next(iter(points))].rates
                outcomes = {
                    key: replace(outcome, rate=formula(A * B, cuts[key], rates[key]))
                    for key, outcome in option.outcomes.items()
                }
                option = replace(option, outcomes=outcomes)
            end = self.study.periods if self.study.finite else None
            return option, rule_reason(cells, cuts, len(points) > 1, end)
        if "cooperative" not in self.plans:
            return None, literal("The plan that earns most for all was not solved.")
        whom = " for all players together" * (len(self.study.game.players) > 1)
        reason = f"This begins the best plan that was found: it earns most over time{whom}."
        return replace(self.plans["cooperative"], key=ADVICE, name="Advice"), literal(reason)

    def _measure(self, status_quo: Option | None) -> tuple[dict[str, Term], str]:
        """By stock, the catch that changes are measured against, and what that is called.

        A recorded catch counts in full, even if the stock is now too small to repeat it.
        """
        fishery, stocks, recorded = self.advice.fishery, self.advice.stocks, self.recorded
        if recorded and quantity_controls(fishery).keys() == self.study.game.controls.keys():
            catches = {s.key: literal(fishery.value(s.catch, recorded.point)) for s in stocks}
            return catches, f"the {self.advice.words.take} of {recorded.year}"
        outcomes = status_quo.outcomes if status_quo else {}
        return {key: outcome.catch for key, outcome in outcomes.items()}, "the status quo"

    def _changes(self, option: Option, catches: Mapping[str, Term]) -> dict[str, Term]:
        changes = {}
        for key, outcome in option.outcomes.items():
            change = literal(UNDEFINED)
            if before := catches.get(key):
                percent = formula(100 * (A / B - 1), outcome.catch, before)
                percent = when(formula(abs(A) < B, percent, 0.05), 0, percent)
                change = when(formula(A > 0, before), percent, UNDEFINED)
            changes[key] = self.cells.ledger.keep(f"{option.key}: changes", change)
        return changes

    def _cautions(self) -> Iterator[str]:
        scenario, game = self.study.scenario, self.study.game
        yield from scenario.origin.cautions
        if self.recorded and leads_elsewhere(self.advice.fishery, self.recorded):
            yield "The stock or its growth has been changed by hand since the fit."
        unsolved = [r for r in self.study.regimes if r not in self.plans | self.long_runs]
        if unsolved:
            clauses = listed([f"if {conduct(scenario, regime)}" for regime in unsolved])
            yield f"No answer was found for what happens {clauses}."
        states = self.steady.get("cooperative")
        if states and states.status == "not isolated" and len(game.players) > 1:
            yield "Players who act together can divide their take in many ways; one is shown."


def rate_name(target: str) -> str:
    """The one name of the option that keeps a reference point's rate."""
    point, _, stock = target.partition(" of ")
    return f"At the {point} rate" + f" of {stock}" * bool(stock)
