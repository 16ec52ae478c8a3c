"""These are the options of `fishwars list`, and what it prints."""

from pathlib import Path
from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Argument
from fishwars.analyses.shared.reply import Reply

OPTIONS = [Argument("model", "[MODEL]", "Only this model.", default=None), *options.PARAMETERS]


def command(**given: Any) -> Reply:
    """Show the models and their parameters."""
    from fishwars.analyses.list import api
    from fishwars.io.table import Table
    from fishwars.io.text import paragraphs, table_text, wrapped

    def describe(entry: api.Entry) -> str:
        if entry.error:
            return f"{entry.name}: cannot be built\n  {entry.error}"
        parts = {"players": entry.players, "states": entry.states, "controls": entry.controls}
        heading = [f"{entry.name}: {entry.title}" if entry.title else entry.name]
        heading += [wrapped(", ".join(v), f"  {k}: ", "    ") for k, v in parts.items() if v]
        return table_text(Table("\n".join(heading), api.settings_of(entry)))

    def examples() -> str:
        if not catalogue.examples:
            return ""
        folder = Path(str(catalogue.examples[0]["file"])).parent
        rows = [{"name": row["name"], "model": row["summary"]} for row in catalogue.examples]
        how = f"Every command takes these names. To change one, copy its file from {folder}"
        return table_text(Table("Examples to copy", rows, notes=[how]))

    catalogue = api.list(**given)
    return Reply(
        catalogue.to_dict, lambda: paragraphs(*map(describe, catalogue.models), examples())
    )
