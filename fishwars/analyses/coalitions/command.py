"""These are the options of `fishwars coalitions`, and what it prints."""

from pathlib import Path
from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option
from fishwars.analyses.shared.reply import DONE, NOT_SOLVED, Reply

OPTIONS = [
    options.MODEL,
    Option(
        "play",
        "lead|nash|feedback",
        "lead: one coalition leads myopic singletons (up to 8 players). "
        "nash: the blocs of any partition play open-loop Nash (up to 6). "
        "feedback: they follow rules of the states (up to 6). Like players can be up to 250.",
        default="lead",
    ),
    *options.SCENARIO,
    Option("jobs", "N", "Structures solved at a time; by default one a core.", int),
    options.TIME_LIMIT,
    options.TABLE_FILE,
    Option("figure", "FILE", "Also draw the core, to a .png file.", Path),
]


def command(**given: Any) -> Reply:
    """Solve every coalition structure, test its stability, and share the gains."""
    from fishwars.analyses.coalitions.api import coalitions
    from fishwars.analyses.coalitions.report import coalition_tables
    from fishwars.io.text import notes_text, paragraphs, table_text

    found = coalitions(**given)

    def text() -> str:
        tables = map(table_text, coalition_tables(found).values())
        return paragraphs(*tables, notes_text(found.failures, "Not solved"))

    return Reply(found.to_dict, text, NOT_SOLVED if found.failures else DONE)
