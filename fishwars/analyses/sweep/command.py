"""These are the options of `fishwars sweep`, and what it prints."""

from pathlib import Path
from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Argument, Option, switch
from fishwars.analyses.shared.reply import Reply, built, wrote
from fishwars.model.errors import InputError

SHARING = [
    Option("jobs", "N", "Processes to use; all cores by default.", int),
    Option("scheduler", "ADDRESS", "Do the work on a Dask cluster."),
    options.WINDOW,
    options.TIME_LIMIT,
]
SOLVING = [
    Option("searches", "N", "Points spread out to get the full search.", int, 9),
    switch("thorough", "Give every point the full search."),
    *SHARING,
]
OPTIONS = [
    options.MODEL,
    Argument("ranges", "NAME=LO:HI:N...", "A parameter and its N values, ends included.", list),
    options.REGIME,
    *options.SCENARIO,
    *SOLVING,
    options.out_file("A .csv, .parquet, .xlsx or .json file. Resumable."),
    Option("figure", "FILE", "Draw curves, or the map of cases, to a .png file.", Path),
]


def varied(
    texts: list[str], fixed: dict[str, str], how: str, form: str, example: str
) -> dict[str, str]:
    """The `NAME=form` texts by name. No parameter may be both varied and fixed."""
    for text in texts:
        if "=" not in text:
            raise InputError(f"Write NAME={form}, such as r={example}, not {text!r}.")
    named = options.assignments(texts, "The command")
    for name in sorted(named.keys() & fixed.keys()):
        raise InputError(f"{name} is both {how} and fixed by --set.")
    return named


def command(**given: Any) -> Reply:
    """Find steady states over a grid of parameters, and where their case changes."""
    from fishwars.analyses.sweep.api import sweep
    from fishwars.analyses.sweep.report import sweep_text
    from fishwars.analyses.sweep.row_output import json_parts
    from fishwars.io.text import paragraphs

    given["ranges"] = varied(given["ranges"], given["set"], "swept", "LO:HI:N", "0.1:0.5:9")
    found, has_rows = sweep(**given), given["out"] is None

    def text_reply() -> str:
        summary = sweep_text(built(given)[0], found, with_rows=has_rows)
        return paragraphs(summary, wrote(found.files))

    def with_rows() -> str:
        return b"".join(json_parts(found)).decode().rstrip()

    return Reply(with_rows if has_rows else found.summary, text_reply)
