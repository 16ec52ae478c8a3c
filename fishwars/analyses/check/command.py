"""These are the options of `fishwars check`, and what it prints."""

from pathlib import Path
from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option, switch
from fishwars.analyses.shared.reply import BAD_INPUT, DONE, REFUTED, Reply

OPTIONS = [
    options.MODEL,
    Option("claim", "TEXT", "Your own formula, plain or in LaTeX. Repeatable.", list),
    Option("claims", "FILE", "Your own formulas, one on each line.", Path),
    Option("assume", "TEXT", "Narrow your claims to where this is true. Repeatable.", list),
    Option("scope", "SCOPE", "What they are about: steady, policy or path.", default="steady"),
    Option("regime", "REGIME", f"{options.REGIMES}. For --claim, the first by default."),
    switch("here", "Try --claim at the given parameters alone."),
    Option("id", "PATTERN", "Only the papers' claims with such ids. Repeatable.", list),
    *options.SCENARIO,
    options.TIME_LIMIT,
    options.TABLE_FILE,
]


def command(**given: Any) -> Reply:
    """Check the papers' claims, or your own. Exit 1 if one of your own is refuted."""
    from fishwars.analyses.check.api import check
    from fishwars.analyses.check.report import verdicts_text

    verdicts = check(**given)
    code = BAD_INPUT if any(each.unread for each in verdicts) else DONE
    if any(each.read and each.verdict == "refuted" for each in verdicts):
        code = REFUTED
    return Reply(verdicts.to_dict, lambda: verdicts_text(verdicts), code)
