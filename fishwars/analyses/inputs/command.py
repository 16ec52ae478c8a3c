"""`fishwars inputs`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


def command(
    model: options.Model,
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    out: Annotated[
        Path, Option(metavar="PATH", help="An .xlsx or .csv file to replace, or a folder.")
    ] = Path("outputs"),
    as_json: options.Json = False,
) -> Reply:
    """Write a workbook of the model's inputs, to edit and give to --inputs."""
    from fishwars.analyses.inputs import api as verb

    written = verb.inputs(
        model,
        set=options.assignments(set),
        start=options.assignments(start, "--start"),
        inputs=inputs,
        scenario=scenario,
        out=out,
    )
    return Reply(as_json, written.to_dict, lambda: options.wrote(written.files))
