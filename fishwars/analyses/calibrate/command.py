"""These are the options of `fishwars calibrate`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option
from fishwars.analyses.shared.reply import Reply

OPTIONS = [
    options.MODEL,
    Option(
        "estimate",
        "A,B",
        "The parameters to solve for; * matches any text.",
        list,
        options.REQUIRED,
    ),
    Option("target", "TEXT", "Such as 'X1[myopic]=489' or 'X1=614+-0.5'. Repeatable.", list),
    Option(
        "targets",
        "FILE",
        "A table with the columns quantity and value, and if wanted regime, tolerance "
        "and use (fit or predict).",
    ),
    options.REGIME,
    *options.SCENARIO,
    options.TIME_LIMIT,
    options.out_file("Also write a .csv or .xlsx file for --inputs, or .json."),
]


def command(**given: Any) -> Reply:
    """Solve for parameters, so that steady states meet targets."""
    from fishwars.analyses.calibrate.api import calibrate
    from fishwars.analyses.calibrate.report import calibration_tables
    from fishwars.io.text import paragraphs, table_text

    found = calibrate(**given)
    tables = calibration_tables(found).values()
    return Reply(found.to_dict, lambda: paragraphs(*map(table_text, tables)))
