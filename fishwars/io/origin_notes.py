"""A table of inputs keeps a scenario's origin in notes, one fact to a note.

They read `Start year: 2017`, `Fitted to: ling.csv, 1986-2016`, `Limit of B: 900`,
`History of catch from 1986: 112.9 206.3 NA 183.1` and `Caution: ...`.
"""

import math
import re

from fishwars.io.readers.grid import Cell, Faults, Grid, quoted
from fishwars.io.readers.numbers import readings
from fishwars.model.errors import InputError
from fishwars.model.origin import Origin

_NOTE = re.compile(
    r"#?\s*(?:(?P<fact>Start year|Fitted to|Caution)|Limit of (?P<limit>\w+)"
    r"|History of (?P<history>\w+) from (?P<first>-?\d{1,10})):\s*(?P<text>.*)",
    re.DOTALL,
)
_GAP = "NA"


def origin_notes(origin: Origin) -> list[str]:
    """The notes that `read_origin` reads back. There are none for an unknown origin."""
    notes = [f"Start year: {origin.year}"] * (origin.year is not None)
    notes += [f"Fitted to: {origin.source}"] * bool(origin.source)
    notes += [f"Limit of {name}: {limit:.10g}" for name, limit in origin.limits.items()]
    notes += [f"Caution: {caution}" for caution in origin.cautions]
    for name, values in origin.history.items():
        years = range(min(values), max(values) + 1)
        listed = " ".join(f"{values[year]:.8g}" if year in values else _GAP for year in years)
        notes.append(f"History of {name} from {years[0]}: {listed}")
    return notes


def read_origin(grid: Grid, faults: Faults) -> Origin:
    """The origin that the notes in `grid` state. What is wrong with them is added to `faults`."""
    year, source, history, limits, cautions = None, "", {}, {}, []
    for cell, note in _notes(grid):
        text = note["text"]
        try:
            if note["limit"]:
                limits[note["limit"]] = _number(text)
            elif note["history"]:
                words = enumerate(text.split(), int(note["first"]))
                if values := {at: _number(word) for at, word in words if word != _GAP}:
                    history[note["history"]] = values
            elif note["fact"] == "Start year":
                if not re.fullmatch(r"-?\d{1,10}", text):
                    raise InputError(f"{quoted(text)} is no whole year.")
                year = int(text)
            elif note["fact"] == "Fitted to":
                source = text
            else:
                cautions.append(text)
        except InputError as error:
            faults.add(cell, error)
    return Origin(year, source, history, limits, tuple(cautions))


def _notes(grid: Grid) -> list[tuple[Cell, re.Match[str]]]:
    """Each note with its first cell. A sheet wraps a long note over rows, which are joined."""
    paragraphs: list[tuple[Cell, str]] = []
    open_row = 0  # the row in which the last note may go on
    for line in grid.lines:
        # A note that has lost its quotes is split at its commas.
        text = ", ".join(cell.text for cell in line.cells.values())
        if _NOTE.fullmatch(text):
            paragraphs.append((line[min(line.cells)], text))
        elif line.row == open_row and "fishwars inputs format" not in text:
            paragraphs[-1] = paragraphs[-1][0], f"{paragraphs[-1][1]} {text}"
        else:
            continue
        open_row = 0 if text.startswith("#") else line.row + 1
    return [(cell, note) for cell, text in paragraphs if (note := _NOTE.fullmatch(text))]


def _number(text: str) -> float:
    number = readings(text).get(".", math.nan)
    if "," in text or not math.isfinite(number):
        raise InputError(f"{quoted(text)} is not a number with a decimal point, such as 1234.5.")
    return number
