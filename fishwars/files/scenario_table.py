"""The layout of a table of inputs: a column of names, and a column for each scenario."""

import logging
import re
from dataclasses import dataclass

from fishwars.files.output import PathLike
from fishwars.files.tables.grid import Faults, Grid, Line, quoted
from fishwars.files.tables.header import Found, find_table
from fishwars.files.tables.names import match, plain_heading
from fishwars.files.tables.numbers import is_number
from fishwars.model.errors import InputError, unknown_name

FORMAT = 1
MARK = f"fishwars inputs, format {FORMAT}"
MOST_SCENARIOS = 50

_NAMES = ("name", "names", "parameter", "parameters", "symbol")
_VALUES = ("value", "values")
_REMARKS = re.compile(
    r"(unit|description|kind|lower|upper|changed|note|comment|remark|source|reference)s?"
    r"|min|max|minimum|maximum|id|no\.?|nr\.?|#|index|unnamed:\d+"
)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScenarioTable:
    found: Found
    names: int  # the column of names
    scenarios: dict[str, int]  # the columns to read
    beside: list[int]  # all columns of scenarios, read or not
    ours: bool  # it carries MARK
    default: int | None  # the column of the model's defaults
    faults: Faults


def scenario_table(file: PathLike, scenario: str | None) -> ScenarioTable:
    """The table in `file`, with the column of `scenario`, or else of all its scenarios."""
    wanted = "a column `name`, and a column `value` or one for each scenario"
    found = find_table(file, _score, wanted, sheets=("parameters", "inputs"))
    ours, faults = _is_ours(found.grid), Faults(found.grid)
    plain = {column: plain_heading(cell.text) for column, cell in found.header.cells.items()}
    names = min((c for c in plain if plain[c] in _NAMES), key=lambda c: _NAMES.index(plain[c]))
    values = [column for column in plain if plain[column] in _VALUES]
    default = next((c for c in plain if plain[c] == "default" and (ours or values)), None)
    columns = [
        column
        for column, heading in plain.items()
        if column in values
        or (
            column not in (names, default)
            and heading not in _NAMES
            and not _REMARKS.fullmatch(heading)
            and any(_may_be_value(line, column) for line in found.body)
        )
    ]
    if not columns:
        raise InputError(f"{found.grid.place} has no values: it needs {wanted}.")
    titled: dict[str, int] = {}
    for column in columns:
        cell = found.header[column]
        if cell.flaw and not cell.text:
            faults.add(cell, f"the scenario's name is {cell.flaw}")
        if titled.setdefault(cell.text, column) != column:
            first = found.header[titled[cell.text]].address
            faults.add(cell, f"the column {quoted(cell.text)} is given twice, here and in {first}.")
    if scenario is not None:
        name = match(str(scenario).strip(), titled)
        if name is None:
            raise InputError(f"{found.grid.place}: {unknown_name('scenario', scenario, titled)}")
        titled = {name: titled[name]}
    elif values and not ours:
        for name in [name for name, column in titled.items() if column not in values]:
            del titled[name]
            message = "%s: the column %s is not read beside `value`, unless --scenario names it."
            _log.warning(message, found.grid.place, quoted(name))
        columns = values
    if len(titled) > MOST_SCENARIOS:
        raise InputError(
            f"{found.grid.place} has {len(titled)} scenarios, and the limit is {MOST_SCENARIOS}."
        )
    found.check_split_numbers(columns, faults)
    return ScenarioTable(found, names, titled, columns, ours, default, faults)


def _may_be_value(line: Line, column: int) -> bool:
    """A column of remarks has no number; one of mistyped numbers still starts with digits."""
    cell = line[column]
    return bool(is_number(cell) or cell.flaw or re.fullmatch(r"=.+|[-+]?\d\S* ?\S?", cell.text))


def _score(line: Line, grid: Grid) -> int:
    headings = {plain_heading(cell.text) for cell in line.cells.values()}
    if len(line.cells) < 2 or headings.isdisjoint(_NAMES):
        return 0
    is_label = next(iter(line.cells.values())).text.endswith(":")  # as in "Name:", "A. Person"
    return 3 if headings.intersection(_VALUES) else 1 if is_label else 2


def _is_ours(grid: Grid) -> bool:
    texts = (cell.text for line in grid.lines for cell in line.cells.values())
    marks = (re.search(r"fishwars inputs, format (\d{1,9})", text) for text in texts)
    mark = next(filter(None, marks), None)
    if mark and int(mark[1]) > FORMAT:
        raise InputError(
            f"{grid.place} has format {mark[1]}, and this release reads formats up to {FORMAT}: "
            "upgrade fishwars."
        )
    return mark is not None
