"""These are the options of `fishwars steady`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply, built

OPTIONS = [
    options.MODEL,
    options.REGIME,
    *options.SCENARIO,
    options.WINDOW,
    options.TIME_LIMIT,
    options.out_file("Also write a .csv, .xlsx or .json file, or a phase diagram as .png."),
]


def command(**given: Any) -> Reply:
    """Find every steady state, first the one that is reached from the start."""
    from fishwars.analyses.steady.api import steady
    from fishwars.analyses.steady.report import steady_table
    from fishwars.io.text import table_text

    game, given = built(given)
    found = steady(**given)
    return Reply(found.to_dict, lambda: table_text(steady_table(game, found)))
