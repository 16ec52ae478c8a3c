"""Where the game has noise, each catch option is followed over the same random paths."""

from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import sympy as sp

from fishwars.analyses.advice.words import conduct, listed, spoken
from fishwars.analyses.shared.distribution import QUANTILES
from fishwars.analyses.simulate.chunks import Simulator
from fishwars.analyses.simulate.outcome import outcome_of
from fishwars.analyses.simulate.paths import Experiment
from fishwars.analyses.simulate.regimes import RegimeRule
from fishwars.analyses.simulate.request import USUAL_PATHS
from fishwars.analyses.simulate.result import Outcome
from fishwars.analyses.simulate.rules import TUNED, FormulaRule, Rule
from fishwars.analyses.simulate.tuning import Goal, tune
from fishwars.analyses.sweep.workers import Workers
from fishwars.io.excel.live.terms import literal
from fishwars.io.excel.prose import written
from fishwars.model.errors import FishwarsError, SolveError
from fishwars.model.regime import Regime
from fishwars.study.brief.build import ADVICE, IDLE, brief_of
from fishwars.study.brief.result import Brief, Option, Scale
from fishwars.study.draft import StudyDraft

CAUTIOUS = "cautious"  # the key of the advice, cut back to the risk that is accepted
ACCEPTED = 0.05  # the chance of lying below the limit, in any one year, that ICES accepts
_AHEAD = 30  # periods, the span of a usual evaluation of a harvest rule
_ALL = "all that is taken"


@dataclass(frozen=True)
class Risk:
    """What an option does to one stock, over the random paths. Chances are None with no limit."""

    first_catch: float
    mean_catch: float
    variation: float
    sizes: dict[str, list[float]]  # quantiles by period
    chances: list[float] | None  # by period, from the start
    greatest: float | None  # of those after the start


@dataclass(frozen=True)
class Risks:
    """Mappings are by the keys of the options, and then by stock."""

    periods: int  # after the start
    paths: int
    outcomes: dict[str, Outcome]
    by_stock: dict[str, dict[str, Risk]]
    sentence: str


_found: WeakKeyDictionary[StudyDraft, Risks | None] = WeakKeyDictionary()


def risks_of(study: StudyDraft) -> Risks | None:
    """None unless there is a brief, and chance moves a state."""
    if study not in _found:
        brief = brief_of(study) if study.scenario.has_noise else None
        _found[study] = _risks(study, brief) if brief else None
    return _found[study]


def _risks(study: StudyDraft, brief: Brief) -> Risks | None:
    tracked = {_ALL: sp.Add(*(scale.stock.catch for scale in brief.scales))}
    for scale in brief.scales:
        tracked |= {scale.stock.key: scale.stock.size, _catch(scale): scale.stock.catch}
    limits = {s.stock.key: s.limit.value for s in brief.scales if s.limit and s.limit.is_number}
    periods = study.periods if study.finite else _AHEAD + 1
    experiment = Experiment(study.scenario, periods, USUAL_PATHS, 0, tracked, limits, study.finite)
    outcomes: dict[str, Outcome] = {}

    def follow(rule: Rule) -> Outcome:
        (summary,) = Simulator(experiment, Workers())([rule])
        return outcome_of(experiment, rule.name, summary, QUANTILES)

    for key, option in brief.options.items():
        try:
            outcomes[key] = follow(_rule(study, experiment, option))
        except FishwarsError as error:
            study.note(f'The risks of "{option.name}" are not known. {error}')
    if not outcomes or periods < 2:
        return None
    advised, since = brief.options.get(ADVICE), 1
    if advised and advised.rule and {ADVICE, IDLE} <= outcomes.keys():
        since = _recovered(outcomes[IDLE])
        if _greatest(outcomes[ADVICE], since) > ACCEPTED:
            formulas = {
                name: TUNED * each for name, each in advised.rule.formulas(study.game).items()
            }
            rule = FormulaRule(study.scenario, f"Advice, cut to a {ACCEPTED:.0%} risk", formulas)
            # The mean catch owes nothing to later periods, so the trials stop with those shown.
            trials = Simulator(replace(experiment, finite=True), Workers())
            with suppress(SolveError):
                tuning = tune(trials, rule, Goal("the rate", 0, 1, ACCEPTED, since, _ALL))
                cautious = replace(follow(rule.at(tuning.at)), tuning=tuning)
                outcomes = {ADVICE: outcomes[ADVICE], CAUTIOUS: cautious} | outcomes
    by_stock = {
        key: {scale.stock.key: _risk(outcome, scale) for scale in brief.scales}
        for key, outcome in outcomes.items()
    }
    sentence = _sentence(brief, outcomes, periods - 1, since)
    return Risks(periods - 1, experiment.paths, outcomes, by_stock, sentence)


def _rule(study: StudyDraft, experiment: Experiment, option: Option) -> Rule:
    if option.rule:
        return FormulaRule(study.scenario, option.name, option.rule.formulas(study.game))
    rule = RegimeRule(experiment, Regime.parse(option.regime or ""), study.time_limit)
    is_plan = option.key == option.regime
    rule.name = f"If {conduct(study.scenario, option.key)}" if is_plan else option.name
    return rule


def _catch(scale: Scale) -> str:
    return f"taken from {scale.stock.key}"


def _risk(outcome: Outcome, scale: Scale) -> Risk:
    catches, chances = outcome.means[_catch(scale)], outcome.chances.get(scale.stock.key)
    return Risk(
        first_catch=catches[0],
        mean_catch=float(np.mean(catches)),
        variation=outcome.variation[_catch(scale)],
        sizes=outcome.quantiles[scale.stock.key],
        chances=chances,
        greatest=max(chances[1:]) if chances else None,
    )


def _greatest(outcome: Outcome, since: int) -> float:
    return max((chance for row in outcome.chances.values() for chance in row[since:]), default=0)


def _recovered(idle: Outcome) -> int:
    """The first period whose risk counts. A low stock gets twice the time that idleness needs."""
    rows = idle.chances.values()
    risky = [t for row in rows for t, chance in enumerate(row) if t and chance > ACCEPTED]
    return min(2 * (max(risky) + 1), min(map(len, rows)) - 1) if risky else 1


def _sentence(brief: Brief, outcomes: dict[str, Outcome], periods: int, since: int) -> str:
    words, advised, several = brief.words, outcomes.get(ADVICE), len(brief.scales) > 1
    if advised is None:
        return "The risk of the advice is not known."
    if not advised.chances:
        return "Luck moves the stock, but there is no limit to state a risk for."
    when = f"the next {periods} {words.period}s"
    if since > 1:
        when = f"the {words.period}s from {words.date(since)} to {words.date(periods)}"
    text = (
        f"If the advice is followed, the chance that {'a' if several else 'the'} stock is below "
        f"its limit is {in_percent(_greatest(advised, since))} in the worst of {when}."
    )
    if (cautious := outcomes.get(CAUTIOUS)) and cautious.tuning:
        amounts = []
        for scale in brief.scales:
            figure = written(literal(cautious.means[_catch(scale)][0])).value
            amount = f"{figure} {spoken(scale.stock.catch_unit)}".strip()
            amounts.append(amount + f" of {scale.name}" * several)
        return (
            f"{text} To keep it within {ACCEPTED:.0%}, take {cautious.tuning.at:.0%} of the "
            f"advice each {words.period}: {listed(amounts)} {words.now}."
        )
    if _greatest(advised, since) > ACCEPTED:
        text += f" No cut was found that keeps it within {ACCEPTED:.0%}."
    return text


def in_percent(chance: float) -> str:
    """With no more digits than the paths bear out."""
    return "under 0.1%" if chance < 0.001 else f"{chance:.{0 if chance >= 0.1 else 1}%}"
