"""These are the options of `fishwars fit`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Argument, Option
from fishwars.analyses.shared.reply import Reply, built, wrote

OPTIONS = [
    options.MODEL,
    Argument("data", "DATA...", "Tables by year; several are joined.", list),
    Option(
        "estimate", "A,B", "Parameters, and states for their first value.", list, options.REQUIRED
    ),
    Option(
        "column",
        "NAME=HEADING",
        "Where a quantity is, as in catch=landings or B=FILE:tonnes/1000. Repeatable.",
        dict,
    ),
    *options.SCENARIO,
    Option("bootstrap", "N", "Samples for the intervals.", int, 500),
    Option("seed", "N", "For the starts and the samples.", int, 0),
    options.out_path("PATH", "A folder, or a name for the .csv, .png and .xlsx files."),
]


def command(**given: Any) -> Reply:
    """Estimate parameters from time series, and write them as a scenario."""
    from fishwars.analyses.fit.api import fit
    from fishwars.analyses.fit.report import fit_tables
    from fishwars.io.text import notes_text, paragraphs, table_text

    result = fit(**given)

    def text() -> str:
        tables = fit_tables(built(given)[0], result)
        return paragraphs(
            table_text(tables["estimates"]),
            table_text(tables["quality"]),
            notes_text(result.warnings, "Warning"),
            wrote(result.files),
        )

    return Reply(result.to_dict, text)
