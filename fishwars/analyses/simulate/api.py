"""This is the public function `fishwars.simulate`, which checks its input and calls the rest."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import astuple, replace
from typing import Any

from fishwars.analyses.shared.distribution import QUANTILES
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.window import LooseWindow, Span, over_window
from fishwars.analyses.simulate.chunks import Simulator
from fishwars.analyses.simulate.paths import Experiment
from fishwars.analyses.simulate.regimes import RegimeRule, require_rules, static_rule
from fishwars.analyses.simulate.report import fan_figure, simulation_tables
from fishwars.analyses.simulate.request import USUAL_PATHS, goal_of, request_of
from fishwars.analyses.simulate.result import Simulation
from fishwars.analyses.simulate.rules import read_rule
from fishwars.analyses.simulate.solve import run_simulation
from fishwars.analyses.sweep.unfinished import resumable
from fishwars.analyses.sweep.workers import Workers
from fishwars.io.figures import png
from fishwars.io.formats import TABLE_SUFFIXES, encoded
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError
from fishwars.model.fingerprint import fingerprint
from fishwars.model.regime import Regime
from fishwars.numerics import clock

_MOST_RULES = 8  # one for each colour of a figure


@with_shared_docs
def simulate(
    model: ModelLike,
    *,
    periods: int = 50,
    regime: str | Regime | Sequence[str | Regime] | None = None,
    rule: str | Sequence[str] | None = None,
    paths: int = USUAL_PATHS,
    seed: int = 0,
    quantiles: Sequence[float | str] = QUANTILES,
    limits: Settings = None,
    tune: Mapping[str, Span] | None = None,
    risk: float = 0.05,
    risk_from: int = 1,
    maximise: str | None = None,
    finite: bool = False,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    window: LooseWindow = None,
    time_limit: float = 120,
    out: PathLike | None = None,
    figure: PathLike | None = None,
) -> Simulation:
    """Follow rules over seeded random paths, all on the same draws.

    Args:
        periods: How many are reported. Present values also count those that follow.
        regime: One whose rules are followed, or several; "cooperative" if there is no `rule`.
        rule: Formula text such as "catch = 0.2*B", or several. They come before the regimes.
        paths: How many to follow.
        quantiles: The shares at which each quantity is reported.
        limits: Values by quantity, for the chance of lying below each. A value may be a formula
            such as "0.2*K".
        tune: A parameter of the rules and its range, as in `{"F": (0, 1)}`.
        risk: The greatest chance of lying below a limit, in any period, that tuning accepts.
        risk_from: The first period in which that risk counts.
        maximise: A quantity whose mean is tuned for, in place of the total present value.
        scheduler: The address of a Dask cluster to follow the paths on.
        window: Where a regime's rules are found, such as `{"X": (1, 500)}`.
        out: A .csv, .xlsx or .json file. The same call resumes a run that was interrupted.
        figure: A .png file for the fan charts.

    Returns:
        The quantiles, the chances and the expected present values under each rule.

    Raises:
        SolveError: A regime's rules were not found, or no tuned rule keeps to the risk.
    """
    file = checked_output(out, TABLE_SUFFIXES, inputs)
    picture = checked_output(figure, (".png",), inputs)
    chosen = choose(model, inputs, scenario, set, start, writes=[file, picture]).scenario
    texts = _listed(rule)
    regimes = [Regime.parse(each) for each in _listed(regime) or ["cooperative"] * (not texts)]
    if (count := len(texts) + len(regimes)) > _MOST_RULES:
        raise InputError(f"Up to {_MOST_RULES} rules and regimes are compared, not {count}.")
    for each in regimes:
        require_rules(each)
    request = request_of(chosen, count, periods, paths, seed, quantiles, limits, finite)
    experiment = request.experiment
    goal = goal_of(experiment, tune, risk, risk_from, maximise)
    written = [read_rule(chosen, text, goal.parameter if goal else None) for text in texts]
    if goal and not any(each.is_tuned for each in written):
        raise InputError(f"No --rule has the parameter {goal.parameter}, so it cannot be tuned.")
    if window and not regimes:
        raise InputError("A window is for a regime's rules. A formula holds everywhere.")
    spans = over_window(chosen, "feedback", window).window
    workers, began = Workers.of(jobs, scheduler, time_limit), clock.now()
    identity = _identity(experiment) | {"rules": [*texts, *map(str, regimes)], "window": spans}
    identity["tuning"] = goal and astuple(goal)
    if not chosen.game.states:
        written, regimes = [*written, *(static_rule(chosen, r, time_limit) for r in regimes)], []
    with resumable(file, identity) if file else nullcontext() as unfinished:
        solved = [
            RegimeRule(experiment, replace(each, window=spans or each.window), time_limit)
            for each in regimes
        ]
        simulator = Simulator(experiment, workers, unfinished)
        found = run_simulation(simulator, request, [*written, *solved], goal, began)
        notes = (*found.notes, *(note for each in solved for note in each.notes))
        found = replace(found, notes=notes, files=tuple(str(f) for f in (file, picture) if f))
        contents = {}
        if file:
            tables = simulation_tables(chosen.game, found)
            contents[file] = encoded(found, tables["quantiles"], file.suffix, tables)
        if picture:
            contents[picture] = png(fan_figure(chosen.game, found), picture.name)
        write_files(contents)
    return found


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _identity(experiment: Experiment) -> dict[str, Any]:
    """It is stored, so it must not change."""
    scenario = experiment.scenario
    return {
        "model": fingerprint(scenario.game),
        "parameters": scenario.parameters,
        "start": scenario.chosen_start,
        "periods": [experiment.periods, experiment.finite],
        "paths": experiment.paths,
        "seed": experiment.seed,
        "limits": [*experiment.limits.items()],
    }
