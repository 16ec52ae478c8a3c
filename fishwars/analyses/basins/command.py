"""These are the options of `fishwars basins`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Argument, Option, switch
from fishwars.analyses.shared.reply import Reply

OPTIONS = [
    options.MODEL,
    Argument("more_window", "[STATE=LO:HI]...", "The same as --window.", list, None),
    Option("window", "STATE=LO:HI", "For one or two states; others stay at --start.", list),
    Option("grid", "N", "Cells along each side.", int, 400),
    options.REGIME,
    *options.SCENARIO,
    Option("steps", "N", "Periods after which a cell is undecided.", int, 50_000),
    switch("curves", "Draw the critical curves and saddles' stable sets."),
    Option("contacts", "NAME=FROM:TO", "Find where holes and pieces appear.", dict),
    Option("orbits", "NAME=FROM:TO", "Add an orbit diagram.", dict),
    options.TIME_LIMIT,
    options.out_file("Also write a .png, .npz, .csv, .xlsx or .json file."),
]


def command(**given: Any) -> Reply:
    """Find where the game ends up from each starting state."""
    from fishwars.analyses.basins.api import basins
    from fishwars.analyses.basins.report import basins_text

    given["window"] = options.assignments(given["window"] + given.pop("more_window"), "--window")
    found = basins(**given)
    return Reply(found.to_dict, lambda: basins_text(found))
