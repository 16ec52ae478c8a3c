"""`fishwars list`."""

from typing import Annotated

from typer import Argument

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


def command(
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="Only this model.")] = None,
    set: options.Set = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
) -> Reply:
    """Show the models and their parameters."""
    from fishwars.analyses.list import api as verb
    from fishwars.io.table import Table
    from fishwars.io.text import paragraphs, table_text, wrapped

    def describe(entry: verb.Entry) -> str:
        if entry.error:
            return f"{entry.name}: cannot be built\n  {entry.error}"
        parts = {"players": entry.players, "states": entry.states, "controls": entry.controls}
        heading = [f"{entry.name}: {entry.title}" if entry.title else entry.name]
        heading += [wrapped(", ".join(v), f"  {k}: ", "    ") for k, v in parts.items() if v]
        return table_text(Table("\n".join(heading), verb.settings_of(entry)))

    catalogue = verb.list(model, set=options.assignments(set), inputs=inputs, scenario=scenario)
    return Reply(as_json, catalogue.to_dict, lambda: paragraphs(*map(describe, catalogue.models)))
