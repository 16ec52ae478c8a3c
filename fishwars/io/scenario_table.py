"""A table of inputs has a column of names, and a column for each scenario."""

import logging
import re
from dataclasses import dataclass

from fishwars.io.origin_notes import origin_notes, read_origin
from fishwars.io.output import PathLike
from fishwars.io.readers.grid import Faults, Grid, Line, quoted, require_within
from fishwars.io.readers.header import Found, find_table
from fishwars.io.readers.names import match, plain_heading
from fishwars.io.readers.numbers import is_number
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.origin import Origin

# Our files state the version of their layout, so that they stay readable. Format 2 adds an origin.
FORMAT = 2
MOST_SCENARIOS, MOST_INPUTS = 50, 5_000  # a larger table is data given by mistake

_NAMES = ("name", "names", "parameter", "parameters", "symbol")
_VALUES = ("value", "values")
_REMARKS = re.compile(
    r"(unit|description|kind|lower|upper|changed|note|comment|remark|source)s?"
    r"|min|max|minimum|maximum|id|no\.?|nr\.?|#|index|unnamed:\d+"
)
# A formula, an error, a mistyped number, a series as a list, or the table that holds one.
_LIKE_A_VALUE = re.compile(r"[=#].+|[-+]?\d\S* ?\S?|[-+]?\d[-+\d.,; ]*|.+\.(csv|tsv|xlsx)(#.+)?")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScenarioTable:
    found: Found
    names: int  # the column of names
    scenarios: dict[str, int]  # the columns to read
    beside: list[int]  # all columns of scenarios, read or not
    ours: bool  # it states its format
    default: int | None  # the column of the model's defaults
    units: int | None
    faults: Faults
    origin: Origin


def format_notes(origin: Origin) -> list[str]:
    """The notes that end a table of inputs. It states the earliest format that can hold it."""
    notes = origin_notes(origin)
    return [*notes, f"(fishwars inputs format {FORMAT if notes else 1})"]


def scenario_table(file: PathLike, scenario: str | None) -> ScenarioTable:
    """The table in `file`, with the column of `scenario`, or else of all its scenarios."""
    wanted = "a column `name`, and a column `value` or one for each scenario"
    found = find_table(file, _score, wanted, sheets=("parameters", "inputs"))
    require_within(found.grid.place, "rows of inputs", len(found.body), MOST_INPUTS)
    version, faults = _format(found.grid), Faults(found.grid)
    ours = version is not None
    origin = read_origin(found.grid, faults) if version and version >= 2 else Origin()
    plain = {column: plain_heading(cell.text) for column, cell in found.header.cells.items()}
    names = min((c for c in plain if plain[c] in _NAMES), key=lambda c: _NAMES.index(plain[c]))
    values = [column for column in plain if plain[column] in _VALUES]
    default = next((c for c in plain if plain[c] == "default" and (ours or values)), None)
    others = [c for c in plain if c not in (names, default) and plain[c] not in _NAMES]
    numeric = [c for c in others if c in values or _holds_values(found, c)]
    columns = [c for c in numeric if not _REMARKS.fullmatch(plain[c])]
    if values and not ours:
        unread, columns = [c for c in columns if c not in values], values
    else:
        # Such as `max`, which may be meant as a scenario, or a column with too few numbers.
        doubtful = [c for c in others if not _REMARKS.fullmatch(plain[c])] + numeric * (not ours)
        unread = sorted(set(doubtful) - set(columns))
    if scenario is not None:
        headings = {found.header[c].text: c for c in others}
        name = match(str(scenario).strip(), headings)
        if name is None:
            offered = [found.header[c].text for c in dict.fromkeys([*columns, *unread])]
            raise InputError(f"{found.grid.place}: {unknown_name('scenario', scenario, offered)}")
        chosen = [c for c in others if found.header[c].text == name]
        columns = list(dict.fromkeys([*columns, *chosen]))
    else:
        chosen = columns
        _warn_of_unread(found, unread, names)
    if not chosen:
        raise InputError(f"{found.grid.place} has no values: it needs {wanted}.")
    require_within(found.grid.place, "scenarios", len(chosen), MOST_SCENARIOS)
    found.check_split_numbers(columns, faults)
    units = next((column for column in plain if plain[column] in ("unit", "units")), None)
    titled = _titled(found, chosen, faults)
    return ScenarioTable(found, names, titled, columns, ours, default, units, faults, origin)


def _titled(found: Found, columns: list[int], faults: Faults) -> dict[str, int]:
    titled: dict[str, int] = {}
    for column in columns:
        cell = found.header[column]
        if not cell.text:
            faults.add(cell, f"the scenario's name is {cell.flaw} An apostrophe keeps it as text.")
        name = "value" if cell.text.casefold() == "value" else cell.text
        if titled.setdefault(name, column) != column:
            first = found.header[titled[name]].address
            faults.add(cell, f"the column {quoted(name)} is given twice, here and in {first}.")
    return titled


def _warn_of_unread(found: Found, unread: list[int], names: int) -> None:
    for column in unread:
        message = "%s: the column %s is not read, unless --scenario names it."
        _log.warning(message, found.grid.place, quoted(found.header[column].text))
    filled = {column for line in found.body for column in line.cells}
    for column in sorted(filled - set(found.header.cells)):
        if column > names and _holds_values(found, column):
            message = "%s, cell %s: this column has no heading, so it is not read."
            _log.warning(message, found.grid.place, found.header[column].address)


def _holds_values(found: Found, column: int) -> bool:
    """Half of its cells are numbers, or look like other values."""
    cells = [line[column] for line in found.body if not line[column].empty]
    likely = sum(
        bool(is_number(cell) or cell.flaw or _LIKE_A_VALUE.fullmatch(cell.text)) for cell in cells
    )
    return likely > 0 and 2 * likely >= len(cells)


def _score(line: Line, grid: Grid) -> int:
    headings = {plain_heading(cell.text) for cell in line.cells.values()}
    if len(line.cells) < 2 or headings.isdisjoint(_NAMES):
        return 0
    is_label = next(iter(line.cells.values())).text.endswith(":")  # as in "Name:", "A. Person"
    return 3 if headings.intersection(_VALUES) else 1 if is_label else 2


def _format(grid: Grid) -> int | None:
    texts = (cell.text for line in grid.lines for cell in line.cells.values())
    marks = (re.search(r"fishwars inputs format (\d{1,9})", text) for text in texts)
    mark = next(filter(None, marks), None)
    if mark and int(mark[1]) > FORMAT:
        raise InputError(
            f"{grid.place} has format {mark[1]}, and this release reads formats up to {FORMAT}: "
            "upgrade fishwars."
        )
    return int(mark[1]) if mark else None
