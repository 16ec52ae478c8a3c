"""A whole simulation: the rules are tuned if need be, followed on the same draws, and described."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fishwars.analyses.simulate.chunks import Simulator
from fishwars.analyses.simulate.outcome import outcome_of
from fishwars.analyses.simulate.paths import NEGLIGIBLE, Experiment
from fishwars.analyses.simulate.request import Request
from fishwars.analyses.simulate.result import Simulation
from fishwars.analyses.simulate.rules import FormulaRule, Rule
from fishwars.analyses.simulate.tuning import Goal, tune
from fishwars.numerics import clock


def run_simulation(
    simulator: Simulator, request: Request, rules: Sequence[Rule], goal: Goal | None, began: float
) -> Simulation:
    """`began` is the clock's reading before the regimes were solved."""
    experiment, rules, tunings = request.experiment, list(rules), {}
    for index, rule in enumerate(rules):
        if goal and isinstance(rule, FormulaRule) and rule.is_tuned:
            tunings[index] = tune(simulator, rule, goal)
            rules[index] = rule.at(tunings[index].at)
    first, *others = (
        replace(outcome_of(experiment, rule.name, summary, request.shares), tuning=tunings.get(i))
        for i, (rule, summary) in enumerate(zip(rules, simulator(rules), strict=True))
    )
    notes = [*request.notes, *_notes(experiment), *experiment.scenario.origin.cautions]
    if goal:
        value = f"mean {goal.maximise}" if goal.maximise else "total present value"
        notes.append(
            f"{goal.parameter} gives the greatest {value} that was found with a risk of at most "
            f"{goal.risk:g} in each period from {goal.risk_from} on. That risk is measured on the "
            "draws that it was tuned on."
        )
    return Simulation(
        **vars(first),
        others=tuple(others),
        periods=experiment.periods,
        paths=experiment.paths,
        seed=experiment.seed,
        year=experiment.scenario.year,
        limits=experiment.limits,
        notes=tuple(notes),
        seconds=clock.now() - began,
        resumed=simulator.resumed,
    )


def _notes(experiment: Experiment) -> Iterator[str]:
    scenario, periods = experiment.scenario, experiment.periods
    if not scenario.discount_factor:
        yield "The future does not count in this game, so a present value is period 0's payoff."
    elif experiment.finite:
        yield f"The game ends after {periods} periods, and values include any terminal payoff."
    elif experiment.has_value:
        yield (
            f"Present values are those of the endless game: after period {periods - 1} the paths "
            f"go on under the same rules, until what is left weighs less than {NEGLIGIBLE:g}."
        )
    else:
        yield (
            "With so little discounting, the endless game cannot be followed to its end and has no "
            "value here. The value of the periods shown is given."
        )
    if scenario.game.shocks:
        yield "Only the shocks are random. The parameters and the start are taken as known."
