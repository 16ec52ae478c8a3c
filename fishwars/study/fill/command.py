"""`fishwars fill`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


def command(
    model: options.Model,
    template: Annotated[
        str, Argument(metavar="TEMPLATE", help="A workbook with cells such as {{cooperative.X1}}.")
    ],
    periods: Annotated[int | None, Option(metavar="T", help="Periods of each path.")] = None,
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    time_limit: options.TimeLimit = 120,
    out: Annotated[Path, Option(metavar="PATH", help="The copy, or its folder.")] = Path("outputs"),
    as_json: options.Json = False,
) -> Reply:
    """Fill a copy of your own workbook with the model's results."""
    from fishwars.io.text import notes_text, paragraphs
    from fishwars.study.fill.api import fill

    filled = fill(
        model,
        template,
        periods=periods,
        set=options.assignments(set),
        start=options.assignments(start, "--start"),
        inputs=inputs,
        scenario=scenario,
        time_limit=time_limit,
        out=out,
    )
    count = f"Placeholders filled: {len(filled.placeholders)}"
    return Reply(
        as_json,
        filled.to_dict,
        lambda: paragraphs(count, notes_text(filled.notes), options.wrote(filled.files)),
    )
