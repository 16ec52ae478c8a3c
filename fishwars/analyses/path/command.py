"""These are the options of `fishwars path`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option, switch
from fishwars.analyses.shared.reply import Reply, built

OPTIONS = [
    options.MODEL,
    Option("periods", "T", "Report periods 0 to T-1, or times below T.", float, options.REQUIRED),
    Option("step", "TIME", "In continuous time, the time between rows.", float, 1),
    options.REGIME,
    *options.SCENARIO,
    switch("finite", "The game ends at T."),
    Option("solver", "NAME", "gekko or newton.", default="gekko"),
    switch("thorough", "Also re-optimise each coalition from other starts."),
    options.WINDOW,
    options.TIME_LIMIT,
    options.TABLE_FILE,
]


def command(**given: Any) -> Reply:
    """Solve the time path from the start, over an infinite horizon unless --finite."""
    from fishwars.analyses.path.api import path
    from fishwars.analyses.path.report import path_table
    from fishwars.io.text import table_text

    game, given = built(given)
    if float(given["periods"]).is_integer():
        given["periods"] = int(given["periods"])
    found = path(**given)
    return Reply(found.to_dict, lambda: table_text(path_table(game, found)))
