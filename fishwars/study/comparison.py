"""Several scenarios side by side."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fishwars.analyses.inputs.table import input_rows, scenarios_table
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.tables import game_table, own, own_row, path_charts, path_table
from fishwars.analyses.steady.result import SteadyStates
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.io.results import Result, Row, payoff_columns, plain
from fishwars.io.scenarios import Given
from fishwars.io.table import Chart, Table, descriptions_of, units_of
from fishwars.io.workspace import Model
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.study.assemble import assemble
from fishwars.study.partial import SECTIONS, planned, section_table
from fishwars.study.result import Study

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Comparison(Result):
    """It is complete only if `failures` is empty."""

    regime: str
    inputs: dict[str, Row]  # by scenario: those that differ
    scenarios: dict[str, SteadyStates | TimePath]
    failures: dict[str, str]  # by scenario: why it has no certified answer
    table: Table = field(metadata={"json": False}, repr=False)

    def rows(self) -> list[Row]:
        return self.table.rows()

    def to_dict(self) -> dict[str, Any]:
        """Steady states also come as one list, each with its `scenario`."""
        found = {n: one for n, one in self.scenarios.items() if isinstance(one, SteadyStates)}
        states = [{"scenario": name} | plain(s) for name, one in found.items() for s in one]
        return super().to_dict() | ({"steady_states": states} if found else {})


def compare_scenarios(
    model: Model,
    scenarios: Mapping[str, Given],
    regime: Regime,
    periods: int | None,
    **options: Any,
) -> Comparison:
    """Each scenario's steady states, or its path of `periods`. `options` go to the solver."""
    built = {name: model.scenario(*given) for name, given in scenarios.items()}
    inputs = _differences(model, scenarios)
    game = next(iter(built.values())).game
    solved: dict[str, SteadyStates | TimePath] = {}
    failures, rows, notes = {}, [], []
    for name, scenario in built.items():
        _log.info("Scenario %s", ascii(name))
        label = own_row(game, scenario=name)
        try:
            if periods is None:
                solved[name] = found = find_steady_states(scenario, regime, **options)
                rows.append(label | inputs[name] | _first_steady_state(scenario, found))
                remarks = [*found.notes, *(found[0].notes if len(found) else ())]
            else:
                solved[name] = path = solve_path(scenario, regime, periods, **options)
                rows += [label | row for row in path.rows()]
                remarks = list(path_table(scenario.game, path).notes)
        except SolveError as error:
            failures[name], remarks = str(error), [f"Not solved. {error}"]
            rows += [label | inputs[name] | own_row(game, status="not solved")] * (periods is None)
        notes += [f"{name}: {remark}" for remark in remarks]
    title = f"{game.title or model.name}: scenarios under {regime}"
    if periods is None:
        table = _with_inputs(game_table(game, title, rows, notes=notes, side_by_side=True), built)
    else:
        charts = path_charts(game, by=own(game, "scenario"))
        charts = [chart for chart in charts if any(chart.y in row for row in rows)]
        table = game_table(game, title, rows, notes=notes, charts=charts)
    return Comparison(str(regime), inputs, solved, failures, table)


def with_comparison(
    study: Study,
    model: Model,
    scenarios: Mapping[str, Given],
    regimes: Sequence[str | Regime],
    periods: int | None,
    time_limit: float,
) -> Study:
    """The `study` of the first scenario, headed by all scenarios' steady states."""
    built = {name: model.scenario(*given) for name, given in scenarios.items()}
    first, inputs = next(iter(scenarios)), _differences(model, scenarios)
    game = built[first].game
    notes, failures = [], list(study.failures)
    results: dict[str, dict[str, Table]] = {}
    for name, given in scenarios.items():
        _log.info("Scenario %s", ascii(name))
        draft = planned(model, *given, time_limit)
        draft.regimes = [str(Regime.parse(regime)) for regime in regimes or draft.regimes]
        summarised, draft.sections = "summary" in draft.sections, ["summary"]  # without paths
        if summarised and (summary := section_table(draft, "summary")):
            results[name], unsolved = {"summary": summary}, tuple(draft.failures)
            notes += [f"{name}: {note}" for note in draft.notes]
        else:  # the model's own tables hold its results
            whole = study
            if name != first:
                whole = assemble(model, *given, regimes=(), periods=periods, time_limit=time_limit)
            results[name] = {key: one for key, one in whole.tables.items() if key not in SECTIONS}
            unsolved = whole.failures
        failures += [f"Scenario {name}: {failure}" for failure in unsolved if name != first]
    shown = _first_that_differs(results)
    rows = [
        own_row(game, scenario=name) | inputs[name] | row
        for name, table in shown.items()
        for row in table.records
    ]
    title = f"{study.title}: the scenarios side by side"
    comparison = _with_inputs(game_table(game, title, rows, notes=notes), built)
    comparison = replace(comparison, units={**comparison.units, **shown[first].units})
    listed = {n: input_rows(model, built[n], model.shape(g[0])) for n, g in scenarios.items()}
    tables = {"(comparison)" if "comparison" in study.tables else "comparison": comparison}
    # All inputs stay on one sheet, so that no edit can be made where it would not be read.
    parameters = scenarios_table(listed, "The inputs of every scenario")
    live = study.tables.get("parameters", parameters).live  # they follow the first column
    tables |= study.tables | {"parameters": replace(parameters, live=live)}
    note = f"All sheets but Comparison and Parameters are for the scenario {first} alone."
    return replace(
        study,
        tables=tables,
        notes=(note, *study.notes),
        failures=tuple(failures),
    )


def _first_that_differs(results: dict[str, dict[str, Table]]) -> dict[str, Table]:
    """Of each scenario's tables, the one to compare; an empty row where it has none."""
    keys = list(dict.fromkeys(key for tables in results.values() for key in tables)) or [""]
    choices = [
        {name: tables.get(key, Table("", [{}])) for name, tables in results.items()} for key in keys
    ]
    differing = (c for c in choices if len({repr(table.records) for table in c.values()}) > 1)
    return next(differing, choices[0])


def _differences(model: Model, scenarios: Mapping[str, Given]) -> dict[str, Row]:
    values = {}
    for name, (settings, start) in scenarios.items():
        scenario = model.scenario(settings, start)
        chosen = {f"start {state}": value for state, value in scenario.chosen_start.items()}
        values[name] = model.shape(settings) | scenario.parameters | chosen
    keys = dict.fromkeys(key for row in values.values() for key in row)
    differing = [key for key in keys if len({repr(row.get(key)) for row in values.values()}) > 1]
    return {
        name: {_heading(key): row.get(key) for key in differing} for name, row in values.items()
    }


def _heading(name: str) -> str:
    """An input must not take the place of one of our own columns."""
    return (
        f"input {name}" if name in ("scenario", "regime", "status", "reached", "stable") else name
    )


def _first_steady_state(scenario: Scenario, found: SteadyStates) -> Row:
    game = scenario.game
    if not len(found):
        return own_row(game, status=found.status)
    state = found[0]
    reached = "not known" if state.reached is None else state.reached
    return (
        own_row(game, status=found.status)
        | state.values
        | payoff_columns(state.payoffs)
        | {"total payoff": sum(state.payoffs.values())}
        | own_row(game, reached=reached, stable=state.stable, steady_states=len(found))
    )


def _with_inputs(table: Table, built: Mapping[str, Scenario]) -> Table:
    """Parameters get their units too, and one row for each scenario gets a chart."""
    game = next(iter(built.values())).game
    charted = table.side_by_side and "total payoff" in table.columns
    chart = Chart("Total payoff per period", own(game, "scenario"), "total payoff", kind="column")
    return replace(
        table,
        units={**units_of(game), **table.units},
        descriptions={**descriptions_of(game), **table.descriptions},
        charts=[chart] * charted,
    )
