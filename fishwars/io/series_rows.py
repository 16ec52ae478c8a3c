"""In a table of inputs a series has a row for each period, named as in `price[0]` or `price[2027]`.

One row named `price` may stand for them all, with a number, a list or the name of a table.
"""

import logging
import os
import re
from collections.abc import Callable, Container

from fishwars.io.forecasts import FIRST_CALENDAR_YEAR, ByTime, is_list
from fishwars.io.readers.grid import Line
from fishwars.io.readers.names import match
from fishwars.io.readers.numbers import is_number
from fishwars.io.scenario_table import ScenarioTable
from fishwars.model.errors import InputError
from fishwars.model.game import Game
from fishwars.model.parts import Series

_ROW = re.compile(r"(.+?)\s*[\[(]\s*(\d{1,4})\s*[\])]")
_log = logging.getLogger(__name__)

ReadNumber = Callable[[str, Line, int, str], float]  # of a name, its row, a column and a unit


class SeriesRows:
    """The rows of `table` that belong to the game's series, `but` for those of some names."""

    def __init__(self, game: Game, table: ScenarioTable, *, but: Container[str]) -> None:
        self.game, self.table = game, table
        self.rows: set[int] = set()
        self._lines: dict[str, dict[int | None, Line]] = {}  # by name, and then by period or year
        series = [name for name in game.declared_series if name not in but]
        for line in table.found.body if series else ():
            name, when = self._meant(line[table.names].text)
            if name is None or name not in series:
                continue
            self.rows.add(line.row)
            own = self._lines.setdefault(name, {})
            if own and (when is None or None in own or when in own):
                first = own.get(when, next(iter(own.values())))[table.names].address
                table.faults.add(line[table.names], f"{name} is given twice, here and in {first}.")
            else:
                own[when] = line

    def read(self, column: int, number: ReadNumber) -> dict[str, object]:
        """The series that the scenario in `column` gives, as `set` takes them."""
        given: dict[str, object] = {}
        for name, lines in self._lines.items():
            series, values = self.game.declared_series[name], {}
            for when, line in lines.items():
                cell = line[column]
                if when is None and cell.text and not (is_number(cell) or cell.flaw):
                    folder = os.path.dirname(self.table.found.grid.file)
                    given[name] = os.path.join("" if is_list(cell.text) else folder, cell.text)
                elif not cell.empty:
                    try:
                        values[when or 0] = number(name, line, column, series.unit)
                    except InputError as error:
                        self.table.faults.add(cell, f"{name}: {error}")
            if values:
                given[name] = self._completed(series, values, [when or 0 for when in lines])
        return given

    def _meant(self, text: str) -> tuple[str | None, int | None]:
        dated, code_page = _ROW.fullmatch(text), self.table.found.grid.code_page
        try:
            name = match(dated[1] if dated else text, self.game.quantities, code_page=code_page)
        except InputError:
            name = None  # it is reported with the other names
        return name, int(dated[2]) if dated else None

    def _completed(self, series: Series, values: dict[int, float], listed: list[int]) -> object:
        """Periods with no value take the model's, up to the last that has a row."""
        if min(listed) >= FIRST_CALENDAR_YEAR:
            return values
        periods = range(max(listed) + 1)
        if (missing := [t for t in periods if t not in values]) and not self.table.faults:
            message = "%s: %s[%d] has no value, so it keeps the model's default%s."
            more = f", as do {len(missing) - 1} later periods" * (len(missing) > 1)
            _log.warning(message, self.table.found.grid.place, series.name, missing[0], more)
        return ByTime(values.get(t, series.default_at(t)) for t in periods)
