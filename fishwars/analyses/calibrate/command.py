"""`fishwars calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


def command(
    model: options.Model,
    estimate: Annotated[
        list[str], Option(metavar="A,B", help="The parameters to solve for; * matches any text.")
    ],
    target: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="Such as 'X1[myopic]=489' or 'X1=614+-0.5'. Repeatable."),
    ] = None,
    targets: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A table with the columns quantity and value, and if wanted regime, tolerance "
            "and use (fit or predict).",
        ),
    ] = None,
    regime: options.Regime = "cooperative",
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    time_limit: options.TimeLimit = 120,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write a .csv or .xlsx file for --inputs, or .json."),
    ] = None,
    as_json: options.Json = False,
) -> Reply:
    """Solve for parameters, so that steady states meet targets."""
    from fishwars.analyses.calibrate.api import calibrate
    from fishwars.analyses.calibrate.report import calibration_tables
    from fishwars.io.text import paragraphs, table_text

    found = calibrate(
        model,
        estimate,
        target=target or (),
        targets=targets,
        regime=regime,
        set=options.assignments(set),
        start=options.assignments(start, "--start"),
        inputs=inputs,
        scenario=scenario,
        time_limit=time_limit,
        out=out,
    )
    tables = calibration_tables(found).values()
    return Reply(as_json, found.to_dict, lambda: paragraphs(*map(table_text, tables)))
