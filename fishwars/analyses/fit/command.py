"""These are the options of `fishwars fit`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Argument, Option
from fishwars.analyses.shared.reply import Reply, built, wrote

OPTIONS = [
    options.MODEL,
    Argument("data", "DATA...", "Tables by year; several are joined.", list),
    Option(
        "estimate",
        "A,B",
        "Parameters, and states for their first value; by default all parameters that matter.",
        list,
    ),
    Option(
        "column",
        "NAME=HEADING",
        "Where a quantity is, as in catch=landings or B=FILE:tonnes/1000. Repeatable.",
        dict,
    ),
    Option("where", "COLUMN=VALUE", "The rows to use, as in stock=north. Repeatable.", dict),
    Option("errors", "FILE", "Standard errors, under the headings of their series."),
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

    given["estimate"] = given["estimate"] or None
    result = fit(**given)

    def text() -> str:
        game = built(given | {"set": given["set"] | result.shape})[0]
        tables = fit_tables(game, result)
        return paragraphs(
            table_text(tables["estimates"]),
            table_text(tables["quality"]),
            notes_text(result.warnings, "Warning"),
            wrote(result.files),
        )

    return Reply(result.to_dict, text)
