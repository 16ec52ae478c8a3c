"""A study of several scenarios is that of the first, headed by a comparison of them all."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fishwars.analyses.compare.solve import differing_inputs, with_input_units
from fishwars.analyses.inputs.table import input_rows, scenarios_table
from fishwars.analyses.shared.tables import game_table, own_row
from fishwars.io.scenarios import Given
from fishwars.io.table import Table
from fishwars.io.workspace import Model
from fishwars.model.regime import Regime
from fishwars.study.assemble import SECTIONS, assemble, planned, section_table, set_horizon
from fishwars.study.result import Study

_log = logging.getLogger(__name__)


def with_comparison(
    study: Study,
    model: Model,
    scenarios: Mapping[str, Given],
    regimes: Sequence[str | Regime],
    periods: int | None,
    finite: bool,
    time_limit: float,
) -> Study:
    """The `study` of the first scenario, headed by all scenarios' steady states.

    Where time plays a part, their present values are compared too.
    """
    built = {name: model.scenario(*given) for name, given in scenarios.items()}
    first, inputs = next(iter(scenarios)), differing_inputs(model, scenarios)
    game = built[first].game
    notes, failures = [], list(study.failures)
    results: dict[str, dict[str, Table]] = {}
    for name, given in scenarios.items():
        _log.info("Scenario %s", ascii(name))
        draft = planned(model, *given, time_limit)
        draft.regimes = [str(Regime.parse(regime)) for regime in regimes or draft.regimes]
        set_horizon(draft, periods, finite)
        # Scenarios may differ on the way to one steady state, if time plays a part.
        by_paths = draft.finite or draft.game.time_name is not None
        summarised, draft.sections = "summary" in draft.sections, ["summary", *["paths"] * by_paths]
        if summarised and (summary := section_table(draft, "summary")):
            results[name], unsolved = {"summary": summary}, tuple(draft.failures)
            notes += [f"{name}: {note}" for note in draft.notes]
        else:  # the model's own tables hold its results
            whole = study
            if name != first:
                whole = assemble(
                    model, *given, regimes=(), periods=periods, finite=finite, time_limit=time_limit
                )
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
    comparison = with_input_units(game_table(game, title, rows, notes=notes), game)
    comparison = replace(comparison, units={**comparison.units, **shown[first].units})
    listed = {n: input_rows(model, built[n], model.shape(g[0])) for n, g in scenarios.items()}
    tables = {"(comparison)" if "comparison" in study.tables else "comparison": comparison}
    # All inputs stay on one sheet, so that no edit can be made where it would not be read.
    parameters = scenarios_table(listed, built[first].origin, "The inputs of every scenario")
    live = study.tables.get("parameters", parameters).live  # they follow the first column
    tables |= study.tables | {"parameters": replace(parameters, live=live)}
    note = f"All sheets but Comparison and Parameters are for the scenario {first} alone."
    return replace(study, tables=tables, notes=(note, *study.notes), failures=tuple(failures))


def _first_that_differs(results: dict[str, dict[str, Table]]) -> dict[str, Table]:
    """Of each scenario's tables, the one to compare; an empty row where it has none."""
    keys = list(dict.fromkeys(key for tables in results.values() for key in tables)) or [""]
    choices = [
        {name: tables.get(key, Table("", [{}])) for name, tables in results.items()} for key in keys
    ]
    differing = (c for c in choices if len({repr(table.records) for table in c.values()}) > 1)
    return next(differing, choices[0])
