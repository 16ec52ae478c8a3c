"""`fishwars coalitions`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import DONE, NOT_SOLVED, Reply


def command(
    model: options.Model,
    play: Annotated[
        str,
        Option(
            metavar="lead|nash",
            help="lead: one coalition leads myopic singletons (up to 8 players). "
            "nash: the blocs of any partition play open-loop Nash (up to 6).",
        ),
    ] = "lead",
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Structures solved at a time; by default one a core.")
    ] = None,
    time_limit: options.TimeLimit = 120,
    out: options.TableFile = None,
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw the core, to a .png file.")
    ] = None,
    as_json: options.Json = False,
) -> Reply:
    """Solve every coalition structure, test its stability, and share the gains."""
    from fishwars.analyses.coalitions.api import coalitions
    from fishwars.analyses.coalitions.report import coalition_tables
    from fishwars.io.text import notes_text, paragraphs, table_text

    found = coalitions(
        model,
        play=play,
        set=options.assignments(set),
        start=options.assignments(start, "--start"),
        inputs=inputs,
        scenario=scenario,
        jobs=jobs,
        time_limit=time_limit,
        out=out,
        figure=figure,
    )

    def text() -> str:
        tables = map(table_text, coalition_tables(found).values())
        return paragraphs(*tables, notes_text(found.failures, "Not solved"))

    return Reply(as_json, found.to_dict, text, NOT_SOLVED if found.failures else DONE)
