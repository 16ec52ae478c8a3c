"""These are the options of `fishwars policy`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option
from fishwars.analyses.shared.reply import Reply, built

OPTIONS = [
    options.MODEL,
    Option(
        "regime",
        "REGIME",
        "feedback, feedback_stackelberg:LEADER or cooperative.",
        default="feedback",
    ),
    options.WINDOW,
    Option("grid", "N", "Points along each state.", int),
    *options.SCENARIO,
    options.TIME_LIMIT,
    options.out_file("Also write a .png, .csv, .xlsx or .json file."),
]


def command(**given: Any) -> Reply:
    """Find each player's rule and value as functions of the states."""
    from fishwars.analyses.policy.api import policy
    from fishwars.analyses.policy.report import policy_table
    from fishwars.io.text import table_text

    game, given = built(given)
    found = policy(**given)
    return Reply(found.to_dict, lambda: table_text(policy_table(game, found)))
