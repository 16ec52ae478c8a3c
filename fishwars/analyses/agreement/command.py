"""These are the options of `fishwars agreement`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option
from fishwars.analyses.shared.reply import Reply

OPTIONS = [
    options.MODEL,
    Option("threat", "feedback|myopic", "The play that follows a deviation.", default="feedback"),
    options.switch("gains_only", "Leave out the search for the least discount factor."),
    *options.SCENARIO,
    options.TIME_LIMIT,
    options.TABLE_FILE,
]


def command(**given: Any) -> Reply:
    """Tell whether a threat of non-cooperation makes cooperation self-enforcing."""
    from fishwars.analyses.agreement.api import agreement
    from fishwars.analyses.agreement.report import agreement_tables
    from fishwars.io.text import paragraphs, table_text

    found = agreement(**given)
    return Reply(
        found.to_dict, lambda: paragraphs(*map(table_text, agreement_tables(found).values()))
    )
