"""What a user asks of a simulation is checked here, before any time is spent on it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from fishwars.analyses.shared.distribution import limits_of, shares_of
from fishwars.analyses.shared.window import Span, span_of
from fishwars.analyses.simulate.paths import Experiment
from fishwars.analyses.simulate.tuning import Goal
from fishwars.model.errors import InputError, finite_number, unknown_name, whole_number
from fishwars.model.formula import parse_formula
from fishwars.model.scenario import Scenario

USUAL_PATHS = 10_000  # a chance of 5% is then known to about 0.2%
_MOST_PATHS, _MOST_PERIODS = 1_000_000, 10_000
_MOST_KEPT = 30_000_000  # values for the quantiles; with a copy, they take about 500 MB
_RAREST = 0.001  # a quantile beyond this would rest on too few of the values kept


class Request(NamedTuple):
    experiment: Experiment
    shares: tuple[float, ...]  # of the quantiles
    notes: tuple[str, ...]


def request_of(
    scenario: Scenario,
    rules: int,
    periods: int,
    paths: int,
    seed: int,
    quantiles: Sequence[object],
    limits: Mapping[str, object] | None,
    finite: bool,
) -> Request:
    """`rules` is how many are to be compared."""
    game, fixed = scenario.game, {scenario.game[name] for name in scenario.game.parameters}
    if game.is_continuous:
        raise InputError(
            "`simulate` draws shocks period by period, and this game is in continuous time. "
            "Use `path`."
        )
    if not game.controls:
        raise InputError("This model has no controls, so there is no rule to follow.")
    periods = whole_number("The number of periods", periods, 1, _MOST_PERIODS)
    paths = whole_number("The number of paths", paths, 2, _MOST_PATHS)
    seed = whole_number("The seed", seed, 0, 2**63 - 1)
    shares = shares_of(quantiles)
    if shares[0] < _RAREST or shares[-1] > 1 - _RAREST:
        raise InputError(f"Quantiles of paths are shares from {_RAREST} to {1 - _RAREST}.")
    levels, notes = limits_of(scenario, _levels(scenario, limits) or scenario.origin.limits)
    named = {name: game[name] for name in (*game.states, *game.controls, *game.outputs)}
    tracked = {
        name: expression
        for name, expression in (named | game.random_outputs).items()
        if name in levels or (name not in game.clocks and sp.S(expression).free_symbols - fixed)
    }
    if not game.shocks:
        paths, notes = 1, ["The model has no shock, so its one path is certain.", *notes]
    experiment = Experiment(scenario, periods, paths, seed, tracked, levels, bool(finite))
    quantities = len(tracked) + len(game.players)
    if (kept := paths // experiment.stride * periods * quantities * rules) > _MOST_KEPT:
        raise InputError(
            f"The quantiles of {quantities} quantities would need {kept:,} numbers to be kept, and "
            f"the most is {_MOST_KEPT:,}. Ask for fewer periods, paths or rules."
        )
    return Request(experiment, shares, tuple(notes))


def goal_of(
    experiment: Experiment,
    tune: Mapping[str, Span] | None,
    risk: float,
    risk_from: int,
    maximise: str | None,
) -> Goal | None:
    if not tune:
        if maximise is not None:
            raise InputError("--maximise says what to tune a rule for, so it needs --tune.")
        return None
    if not isinstance(tune, Mapping) or len(tune) > 1:
        raise InputError("One parameter is tuned at a time, as in --tune F=0:1.")
    ((name, span),), game = tune.items(), experiment.scenario.game
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{name!r} is no valid name: use letters, digits and underscores.")
    if name in game.quantities | game.shocks:
        raise InputError(f"{name} belongs to the model. Give the rule's parameter a new name.")
    low, high = sorted(span_of(f"The range of {name}", span))
    if not 0 <= (risk := finite_number("The risk", risk)) <= 1:
        raise InputError(f"The risk is a share from 0 to 1, such as 0.05, not {risk:g}.")
    if not experiment.limits and risk < 1:
        raise InputError("A risk needs a limit: give --limit NAME=VALUE, or --risk 1 for none.")
    risk_from = whole_number("--risk-from", risk_from, 0, max(experiment.periods - 1, 1))
    if maximise is not None and maximise not in experiment.tracked:
        raise unknown_name("quantity", maximise, experiment.tracked)
    if maximise is None and not experiment.has_value:
        raise InputError(
            "With so little discounting there is no value to tune for: use --maximise."
        )
    return Goal(name, low, high, risk, risk_from, maximise)


def _levels(scenario: Scenario, limits: Mapping[str, object] | None) -> dict[str, object]:
    """A limit may be a formula in the parameters, and in outputs of them alone."""
    if limits is not None and not isinstance(limits, Mapping):
        raise InputError(f"The limits must map names to values, not {limits!r}.")
    game, levels = scenario.game, dict(limits or {})
    for name, text in levels.items():
        if isinstance(text, str):
            value = scenario.number(parse_formula(text, {n: game[n] for n in game.quantities}))
            if math.isnan(value):
                raise InputError(f"The limit of {name} must follow from the parameters: {text!r}.")
            levels[name] = value
    return levels
