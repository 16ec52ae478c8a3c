"""The values in a file of `--inputs` are read as if they had been given by `set` and `start`."""

import logging
import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fishwars.io.locate import files_among, spare
from fishwars.io.output import PathLike
from fishwars.io.readers.grid import Cell, Line, quoted
from fishwars.io.readers.names import in_brackets, is_percent, match, mismatch
from fishwars.io.readers.numbers import Numbers, in_percent, is_number
from fishwars.io.scenario_table import ScenarioTable, scenario_table
from fishwars.io.series_rows import SeriesRows
from fishwars.io.workspace import Model, ModelLike, Settings, find_model, require_mappings
from fishwars.model.errors import InputError, SeveralScenariosError, unknown_name
from fishwars.model.game import Game
from fishwars.model.origin import ORIGIN, Origin
from fishwars.model.scenario import Scenario

Inputs = PathLike | None
Outputs = Collection[Path | None]
Given = tuple[dict[str, Any], dict[str, Any]]  # set, start

_log = logging.getLogger(__name__)


class Chosen(NamedTuple):
    model: Model
    scenario: Scenario
    shape: dict[str, Any]  # the arguments of the model's `build`


def choose(
    model: ModelLike,
    inputs: Inputs,
    scenario: str | None,
    set: Settings,
    start: Settings = None,
    *,
    writes: Outputs = (),
) -> Chosen:
    """The model and its checked numbers, from the keywords that all commands share."""
    found = find_model(model)
    set, start = with_inputs(model, inputs, scenario, set, start, writes=writes)
    return Chosen(found, found.scenario(set, start), found.shape(set))


def with_inputs(
    model: ModelLike,
    inputs: Inputs,
    scenario: str | None,
    set: Settings,
    start: Settings = None,
    *,
    writes: Outputs = (),
) -> Given:
    """`set` and `start`, laid over the values of one scenario in the file `inputs`, if any."""
    scenarios = read_scenarios(model, inputs, scenario, set, start, writes=writes)
    return only_scenario(inputs, scenarios)[1]


def only_scenario(inputs: Inputs, scenarios: dict[str, Given]) -> tuple[str, Given]:
    if len(scenarios) > 1:
        raise SeveralScenariosError(
            f"{inputs} holds the scenarios {', '.join(map(quoted, scenarios))}. "
            "Choose one with --scenario NAME. The commands run, steady and path compare them, "
            "as does fishwars.compare."
        )
    return next(iter(scenarios.items()))


def read_scenarios(
    model: ModelLike,
    inputs: Inputs,
    scenario: str | None,
    set: Settings,
    start: Settings = None,
    *,
    writes: Outputs = (),
) -> dict[str, Given]:
    """`with_inputs` for each scenario by name; only for `scenario` if it is given.

    None of the files that the command `writes` may be one that a setting names, such as a forecast.
    """
    require_mappings(set, start)
    overruling = (dict(set or {}), dict(start or {}))
    if inputs is None:
        if scenario is not None:
            raise InputError("--scenario names a column of a file: give that with --inputs FILE.")
        scenarios = {"value": overruling}
    else:
        table = scenario_table(inputs, scenario)
        reader = _Reader(find_model(model), table, *overruling)
        scenarios = {name: reader.read(column) for name, column in table.scenarios.items()}
        table.faults.raise_any()
    for settings, _ in scenarios.values():
        spare(files_among(settings.values()), *writes)
    return scenarios


class _Reader:
    def __init__(
        self, model: Model, table: ScenarioTable, set: dict[str, Any], start: dict[str, Any]
    ) -> None:
        self.model, self.table, self.set, self.start = model, table, set, start
        self.faults, self.grid, self.body = table.faults, table.found.grid, table.found.body
        cells = (line[column] for line in self.body for column in table.beside)
        self.numbers = Numbers(cells, self.grid.separator)
        self._warned: dict[int, str] = {}  # by row, since scenarios share their units
        self._dated: Collection[int] = ()  # the rows of series

    def read(self, column: int) -> Given:
        shape = self._shape(column)
        game = self.model.game(shape | self.set)
        cells: dict[str, Cell] = {}
        values: dict[str, float] = {}
        dated = SeriesRows(game, self.table, but=self.model.shape_arguments)
        self._dated = dated.rows
        series, lines = dated.read(column, self._number), self._lines(game, column)
        for name, line in lines.items():
            cell = cells[name] = line[column]
            if name not in game.parameters and name not in game.states:
                continue
            if cell.empty:
                if name in game.parameters and name not in self.set:
                    message = "%s, cell %s is empty: %s keeps the model's default, %.15g."
                    default = game.parameters[name].default
                    _log.warning(message, self.grid.place, cell.address, name, default)
            elif name in game.parameters or not self._is_unedited(line, column):
                # A start that nobody chose goes on following the parameters.
                try:
                    values[name] = self._number(name, line, column, game.quantities[name].unit)
                except InputError as error:
                    self.faults.add(cell, f"{name}: {error}")
        if not lines and not dated.rows and not self.faults:
            self.faults.add(self.table.found.header[self.table.names], "no name follows it.")
        mine = {n: v for n, v in values.items() if n not in self.set and n not in self.start}
        self._check_ranges(game, mine, cells)
        parameters = {name: value for name, value in mine.items() if name in game.parameters}
        start: dict[str, Any] = {name: v for name, v in mine.items() if name in game.states}
        # A scenario that leaves the start to the model does not begin where the fit ended.
        if self.table.origin != Origin() and (start or self.start or not game.states):
            start[ORIGIN] = self._origin([name for name in values if name not in mine])
        return shape | parameters | series | self.set, start | self.start

    def _origin(self, overruled: list[str]) -> Origin:
        origin = self.table.origin
        if not overruled or not origin.source:
            return origin
        return replace(origin, source=f"{origin.source}, with {', '.join(overruled)} set by hand")

    def _shape(self, column: int) -> dict[str, Any]:
        """Read first, since the shape decides which parameters there are."""
        arguments, shape = self.model.shape_arguments, {}
        known = list(arguments)
        with suppress(InputError):  # such as a shape argument with no default
            known += self.model.game(self.set).quantities if arguments else ()
        for line in self.body:
            cell = line[column]
            try:
                name = self._match(line, known)
            except InputError:
                continue  # reported with the other names
            if name not in arguments or cell.empty:
                continue
            try:
                argument = arguments[name]
                shape[name] = argument.value({name: self._shape_value(cell, argument.kind)})
            except InputError as error:
                self.faults.add(cell, error)
        return shape

    def _shape_value(self, cell: Cell, kind: object) -> object:
        is_list = any(word in str(kind) for word in ("tuple", "list", "Sequence"))
        if cell.flaw or (is_number(cell) and kind is not str and not is_list):
            number = self.numbers.read(cell)
            return int(number) if number.is_integer() else number
        return cell.text

    def _lines(self, game: Game, column: int) -> dict[str, Line]:
        settable = list(
            dict.fromkeys([*self.model.shape_arguments, *game.parameters, *game.states])
        )
        offered = [name for name in (*settable, *game.declared_series) if name != game.time_name]
        lines: dict[str, Line] = {}
        for line in (line for line in self.body if line.row not in self._dated):
            cell = line[self.table.names]
            try:
                name = self._match(line, [*settable, *game.controls, *game.outputs])
            except InputError as error:
                self.faults.add(cell, error)
                continue
            if name in lines:
                first = lines[name][cell.column].address
                self.faults.add(cell, f"{name} is given twice, here and in {first}.")
            elif name in settable:
                lines[name] = line
            elif line[column].empty:  # a heading or a note, unless it is a row badly split
                word = cell.text.replace(";", " ").replace(",", " ").split()[:2]
                if len(word) > 1 and word[0] in settable and word[1].lstrip("=-.")[:1].isdigit():
                    self.faults.add(cell, f"{quoted(cell.text)} has name and value in one cell.")
            elif self._is_heading(line) or self._is_of_other_shape(line, column):
                continue
            elif name is not None:
                self.faults.add(cell, f"{name} is a result of the model, and cannot be set.")
            elif cell.text:
                self.faults.add(cell, unknown_name("parameter", cell.text[:60], offered))
            else:
                self.faults.add(
                    cell, cell.flaw or f"the value in {line[column].address} has no name."
                )
        return lines

    def _match(self, line: Line, known: list[str]) -> str | None:
        text = line[self.table.names].text
        return match(text, dict.fromkeys(known), code_page=self.grid.code_page)

    def _is_heading(self, line: Line) -> bool:
        """The header again, or a second row of it."""
        header = self.table.found.header
        if line is self.body[0] and line[self.table.names].empty:
            return not any(is_number(line[column]) for column in self.table.beside)
        return all(line[column].text == cell.text for column, cell in header.cells.items())

    def _is_of_other_shape(self, line: Line, column: int) -> bool:
        """Our files list every parameter, and a smaller shape has fewer."""
        changeable = self.table.ours and bool(self.model.shape_arguments)
        return changeable and self._is_unedited(line, column)

    def _is_unedited(self, line: Line, column: int) -> bool:
        if self.table.default is None or not self.table.ours:
            return False
        try:
            value, default = (self.numbers.read(line[c]) for c in (column, self.table.default))
        except InputError:
            return False
        # A workbook keeps 15 digits, and a sheet saved as text only those that it shows.
        return math.isclose(value, default, rel_tol=1e-6 if self.grid.separator else 1e-13)

    def _number(self, name: str, line: Line, column: int, unit: str) -> float:
        cell, stated = line[column], self._stated_unit(line, column)
        number, signed = self.numbers.read(cell), cell.percent or "%" in cell.text
        if not is_percent(stated):
            if (doubt := mismatch(name, stated, unit)) and self._warned.get(line.row) != doubt:
                self._warned[line.row] = doubt
                _log.warning("%s, cell %s: %s", self.grid.place, cell.address, doubt)
        elif number and not signed and not is_percent(unit):
            raise InputError(
                f"{quoted(cell.text)} with the unit {quoted(stated)} is ambiguous: it may mean "
                f"{number / 100:.15g} or {number:.15g}. Put % in the cell, or take the unit away."
            )
        return in_percent(cell, number) if is_percent(unit) else number

    def _stated_unit(self, line: Line, column: int) -> str:
        beside = "" if self.table.units is None else line[self.table.units].text
        # Brackets in a scenario's name are seldom a unit, as in `dear (+10 %)`.
        above = in_brackets(self.table.found.header[column].text)
        own = "" if line.row in self._dated else in_brackets(line[self.table.names].text)
        return beside or own or above * is_percent(above)

    def _check_ranges(self, game: Game, values: dict[str, float], cells: dict[str, Cell]) -> None:
        numbers = {name: parameter.default for name, parameter in game.parameters.items()} | values
        for name, value in self.set.items():
            with suppress(TypeError, ValueError):  # the scenario refuses it later, by name
                numbers[name] = float(value)
        unchecked = Scenario(game, numbers)
        for name, value in values.items():
            lower, upper = unchecked.range_of(game.parameters.get(name) or game.states[name])
            if not lower <= value <= upper:
                limit = f"least is {lower:.15g}" if value < lower else f"most is {upper:.15g}"
                self.faults.add(cells[name], f"{name} = {value:.15g} is out of range: the {limit}.")
