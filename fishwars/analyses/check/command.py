"""These are the options of `fishwars check`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option, switch
from fishwars.analyses.shared.reply import DONE, REFUTED, Reply

OPTIONS = [
    options.MODEL,
    Option("claim", "TEXT", "Your own formula about the steady state. Repeatable.", list),
    Option("regime", "REGIME", f"{options.REGIMES}. For --claim, the first by default."),
    switch("here", "Try --claim at the given parameters alone."),
    Option("id", "PATTERN", "Only the papers' claims with such ids. Repeatable.", list),
    *options.SCENARIO,
    options.TIME_LIMIT,
    options.TABLE_FILE,
]


def command(**given: Any) -> Reply:
    """Check the papers' claims, or your own. Exit 1 if a --claim is refuted."""
    from fishwars.analyses.check.api import check
    from fishwars.analyses.check.report import verdicts_text

    verdicts = check(**given)
    refuted = given["claim"] and any(each.verdict == "refuted" for each in verdicts)
    return Reply(verdicts.to_dict, lambda: verdicts_text(verdicts), REFUTED if refuted else DONE)
