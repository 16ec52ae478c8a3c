"""Workbooks carry this table of inputs, and `--inputs` reads it back."""

import inspect
import math
from collections.abc import Collection, Mapping
from typing import Any

from fishwars.io.results import Row
from fishwars.io.scenario_table import format_notes
from fishwars.io.table import Table
from fishwars.io.workspace import Model
from fishwars.model.origin import Origin
from fishwars.model.parts import Bounded
from fishwars.model.scenario import Scenario

_NOTES = (
    "Edit the values, save, and give this file to --inputs. To compare scenarios, add a column "
    "for each, with its name on top. An empty cell takes the model's default.",
    "A start that equals its default follows the parameters when they change.",
)
_SERIES_NOTE = (
    "A series has a row for each period, and its last value holds from then on. Add or delete rows "
    "to make it longer or shorter."
)


def input_rows(model: Model, scenario: Scenario, shape: Mapping[str, Any]) -> list[Row]:
    """A row for each parameter, period of a series, start value and argument of `build`."""
    game = scenario.game
    rows = [
        _row(scenario, "parameter", parameter, scenario.parameters[name], parameter.default)
        for name, parameter in game.parameters.items()
    ]
    rows += series_rows(scenario, but=shape)
    rows += [
        _row(scenario, "start", state, scenario.start[name], scenario.number(state.initial))
        for name, state in game.states.items()
        if name != game.time_name or name in scenario.chosen_start
    ]
    for name, argument in model.shape_arguments.items():
        if name not in game.parameters:  # one that is both is listed once
            value, default = _as_typed(shape[name]), _as_typed(argument.default)
            row = {"name": name, "value": value, "kind": "shape", "default": default}
            rows.append(row | {"changed": value != default})
    return rows


def series_rows(scenario: Scenario, *, but: Collection[str]) -> list[Row]:
    """A row for each period of each series. The last has changed too if the series is cut short."""
    rows: list[Row] = []
    for name, series in scenario.game.declared_series.items():
        if name in but:  # an argument of `build` gives it
            continue
        for t, value in enumerate(series.values):
            row = _row(scenario, "series", series, value, series.default_at(t))
            rows.append(row | {"name": f"{name}[{t}]"})
        if len(series.values) < len(series.default):
            rows[-1]["changed"] = True
    return rows


def inputs_table(rows: list[Row], origin: Origin, title: str = "Parameters and start") -> Table:
    series = [_SERIES_NOTE] * any(row["kind"] == "series" for row in rows)
    return Table(title, rows, notes=(*_NOTES, *series, *format_notes(origin)))


def as_csv(rows: list[Row], origin: Origin) -> Table:
    """A CSV file has no place for notes, so they follow its rows as comments."""
    return Table("", [*rows, *({"name": f"# {note}"} for note in format_notes(origin))])


def scenarios_table(rows: Mapping[str, list[Row]], origin: Origin, title: str) -> Table:
    """The same with a column for each scenario in place of `value`."""
    merged: dict[str, Row] = {}
    # We have a column `default` of our own.
    rows = {name + " scenario" * (name.lower() == "default"): own for name, own in rows.items()}
    for scenario, own in rows.items():
        for row in own:
            about = {k: v for k, v in row.items() if k not in ("name", "value", "changed")}
            blank = {"name": row["name"]} | dict.fromkeys(rows) | about
            # Each scenario has its own default start, so one that was not chosen stays empty.
            if row["kind"] == "start":
                blank["default"] = None
            follows = row["kind"] == "start" and not row["changed"]
            merged.setdefault(row["name"], blank)[scenario] = None if follows else row["value"]
    return inputs_table(_with_whole_series(list(merged.values()), rows), origin, title)


def _with_whole_series(rows: list[Row], scenarios: Collection[str]) -> list[Row]:
    """The rows of each series together. Where a scenario's is shorter, its last value goes on."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        group = groups.setdefault(row["name"].partition("[")[0], [])
        row |= {name: group[-1][name] for name in scenarios if group and row[name] is None}
        group.append(row)
    return [row for group in groups.values() for row in group]


def _row(scenario: Scenario, kind: str, quantity: Bounded, value: float, default: float) -> Row:
    lower, upper = (b if math.isfinite(b) else None for b in scenario.range_of(quantity))
    return {
        "name": quantity.name,
        "value": value,
        "unit": quantity.unit,
        "description": quantity.description,
        "kind": kind,
        "lower": lower,
        "upper": upper,
        "default": default if math.isfinite(default) else None,
        "changed": value != default,
    }


def _as_typed(value: Any) -> Any:
    """An argument of `build` as `--set` takes it, with no digit lost."""
    if value is inspect.Parameter.empty:
        return None
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or ","
    if value is None:
        return "none"
    return value if isinstance(value, int | float) else str(value)
