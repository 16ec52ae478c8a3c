"""These are the options of `fishwars path`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option, switch
from fishwars.analyses.shared.reply import Reply, built

STEP = Option("step", "TIME", "In continuous time, the time between rows.", float, 1)
OPTIONS = [
    options.MODEL,
    Option("periods", "T", "Report periods 0 to T-1, or times below T.", float, options.REQUIRED),
    STEP,
    options.REGIME,
    *options.SCENARIO,
    switch("finite", "The game ends at T."),
    Option("solver", "NAME", "gekko or newton.", default="gekko"),
    switch("thorough", "Also re-optimise each coalition from other starts."),
    options.WINDOW,
    options.TIME_LIMIT,
    options.TABLE_FILE,
]


def horizon(typed: float) -> float:
    """A whole number as an int, since only a game in continuous time takes any other."""
    return int(typed) if float(typed).is_integer() else typed


def command(**given: Any) -> Reply:
    """Solve the time path from the start, over an infinite horizon unless --finite."""
    from fishwars.analyses.path.api import path
    from fishwars.analyses.path.report import path_table
    from fishwars.io.text import table_text

    game, given = built(given)
    given["periods"] = horizon(given["periods"])
    found = path(**given)
    return Reply(found.to_dict, lambda: table_text(path_table(game, found)))
