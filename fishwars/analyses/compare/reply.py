"""This is what `steady` and `path` print if --inputs holds several scenarios."""

from typing import Any

from fishwars.analyses.compare.api import compare
from fishwars.analyses.shared.reply import DONE, NOT_SOLVED, Reply
from fishwars.io.text import table_text


def compared(scenario: None, **given: Any) -> Reply:
    found = compare(**given)
    code = NOT_SOLVED if found.failures else DONE
    return Reply(found.to_dict, lambda: table_text(found.table), code)
