"""These are the options of `fishwars fill`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Argument
from fishwars.analyses.shared.reply import Reply, wrote

OPTIONS = [
    options.MODEL,
    Argument("template", "TEMPLATE", "A workbook with cells such as {{cooperative.X1}}."),
    options.PERIODS,
    *options.SCENARIO,
    options.TIME_LIMIT,
    options.out_path("PATH", "The copy, or its folder."),
]


def command(**given: Any) -> Reply:
    """Fill a copy of your own workbook with the model's results."""
    from fishwars.io.text import notes_text, paragraphs
    from fishwars.study.fill.api import fill

    filled = fill(**given)
    count = f"Placeholders filled: {len(filled.placeholders)}"
    return Reply(
        filled.to_dict, lambda: paragraphs(count, notes_text(filled.notes), wrote(filled.files))
    )
