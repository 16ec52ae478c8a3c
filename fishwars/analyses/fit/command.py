"""`fishwars fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


def command(
    model: options.Model,
    data: Annotated[
        list[str], Argument(metavar="DATA...", help="Tables by year; several are joined.")
    ],
    estimate: Annotated[
        list[str], Option(metavar="A,B", help="Parameters, and states for their first value.")
    ],
    column: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=HEADING",
            help="Where a quantity is, as in catch=landings or B=FILE:tonnes/1000. Repeatable.",
        ),
    ] = None,
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    bootstrap: Annotated[int, Option(metavar="N", help="Samples for the intervals.")] = 500,
    seed: Annotated[int, Option(metavar="N", help="For the starts and the samples.")] = 0,
    out: Annotated[
        Path, Option(metavar="PATH", help="A folder, or a name for the .csv, .png and .xlsx files.")
    ] = Path("outputs"),
    as_json: options.Json = False,
) -> Reply:
    """Estimate parameters from time series, and write them as a scenario."""
    from fishwars.analyses.fit.api import fit
    from fishwars.analyses.fit.report import fit_tables
    from fishwars.io.scenarios import with_inputs
    from fishwars.io.text import notes_text, paragraphs, table_text
    from fishwars.io.workspace import find_model

    given = options.assignments(set), options.assignments(start, "--start")
    result = fit(
        model,
        data,
        estimate=estimate,
        column=options.assignments(column, "--column"),
        set=given[0],
        start=given[1],
        inputs=inputs,
        scenario=scenario,
        bootstrap=bootstrap,
        seed=seed,
        out=out,
    )

    def text() -> str:
        settings, _ = with_inputs(model, inputs, scenario, *given)
        tables = fit_tables(find_model(model).game(settings), result)
        return paragraphs(
            table_text(tables["estimates"]),
            table_text(tables["quality"]),
            notes_text(result.warnings, "Warning"),
            options.wrote(result.files),
        )

    return Reply(as_json, result.to_dict, text)
