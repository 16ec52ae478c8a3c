"""Each scenario is solved in turn, and the answers are set side by side in one table."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fishwars.analyses.compare.result import Comparison
from fishwars.analyses.path.report import path_charts, path_table
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.tables import game_table, own, own_row
from fishwars.analyses.steady.report import notes_on_first, outcome_row
from fishwars.analyses.steady.result import SteadyStates
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.io.results import Row
from fishwars.io.scenarios import Given
from fishwars.io.table import Chart, Table, descriptions_of, units_of
from fishwars.io.workspace import Model
from fishwars.model.errors import SolveError
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.model.series import in_brief

_log = logging.getLogger(__name__)


def compare_scenarios(
    model: Model,
    scenarios: Mapping[str, Given],
    regime: Regime,
    periods: float | None,
    **options: Any,
) -> Comparison:
    """Each scenario's steady states, or its path of `periods`. `options` go to the solver."""
    built = {name: model.scenario(*given) for name, given in scenarios.items()}
    inputs = differing_inputs(model, scenarios)
    game = next(iter(built.values())).game
    solved: dict[str, SteadyStates | TimePath] = {}
    failures, rows, notes = {}, [], []
    for name, scenario in built.items():
        _log.info("Scenario %s", ascii(name))
        label = own_row(game, scenario=name)
        try:
            if periods is None:
                solved[name] = found = find_steady_states(scenario, regime, **options)
                rows.append(label | inputs[name] | _first_steady_state(scenario.game, found))
                remarks = notes_on_first(found)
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
        table = game_table(game, title, rows, notes=notes, side_by_side=True)
        table = with_input_units(table, game)
    else:
        charts = path_charts(game, by=own(game, "scenario"))
        charts = [chart for chart in charts if any(chart.y in row for row in rows)]
        table = game_table(game, title, rows, notes=notes, charts=charts)
    return Comparison(str(regime), inputs, solved, failures, table)


def differing_inputs(model: Model, scenarios: Mapping[str, Given]) -> dict[str, Row]:
    values = {}
    for name, (settings, start) in scenarios.items():
        scenario = model.scenario(settings, start)
        chosen = {f"start {state}": value for state, value in scenario.chosen_start.items()}
        series = {n: in_brief(s.values) for n, s in scenario.game.declared_series.items()}
        values[name] = model.shape(settings) | scenario.parameters | series | chosen
    keys = dict.fromkeys(key for row in values.values() for key in row)
    differing = [key for key in keys if len({repr(row.get(key)) for row in values.values()}) > 1]
    return {
        name: {_heading(key): row.get(key) for key in differing} for name, row in values.items()
    }


def _heading(name: str) -> str:
    """An input must not take the place of one of our own columns."""
    is_ours = name in ("scenario", "regime", "status", "reached", "stable")
    return f"input {name}" if is_ours else name


def _first_steady_state(game: Game, found: SteadyStates) -> Row:
    if not len(found):
        return own_row(game, status=found.status)
    state = found[0]
    reached = "not known" if state.reached is None else state.reached
    evidence = own_row(game, reached=reached, stable=state.stable, steady_states=len(found))
    return own_row(game, status=found.status) | outcome_row(state) | evidence


def with_input_units(table: Table, game: Game) -> Table:
    """Parameters get their units too, and one row for each scenario gets a chart."""
    charted = table.side_by_side and "total payoff" in table.columns
    chart = Chart("Total payoff per period", own(game, "scenario"), "total payoff", kind="column")
    return replace(
        table,
        units={**units_of(game), **table.units},
        descriptions={**descriptions_of(game), **table.descriptions},
        charts=[chart] * charted,
    )
