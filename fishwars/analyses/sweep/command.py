"""`fishwars sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply
from fishwars.model.errors import InputError

Ranges = Annotated[
    list[str],
    Argument(metavar="NAME=LO:HI:N...", help="A parameter and its N values, ends included."),
]
Searches = Annotated[
    int, Option("--searches", metavar="N", help="Points spread out to get the full search.")
]
Thorough = Annotated[bool, Option("--thorough", help="Give every point the full search.")]
Jobs = Annotated[
    int | None, Option("--jobs", metavar="N", help="Processes to use; all cores by default.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Solve the rows on a Dask cluster.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="A .csv, .parquet, .xlsx or .json file. Resumable."),
]
Figure = Annotated[
    Path | None,
    Option("--figure", metavar="FILE", help="Draw curves, or the map of cases, to a .png file."),
]


def command(
    model: options.Model,
    ranges: Ranges,
    regime: options.Regime = "cooperative",
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    searches: Searches = 9,
    thorough: Thorough = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    window: options.Window = None,
    time_limit: options.TimeLimit = 120,
    out: Out = None,
    figure: Figure = None,
    as_json: options.Json = False,
) -> Reply:
    """Find steady states over a grid of parameters, and where their case changes."""
    from fishwars.analyses.sweep.api import sweep
    from fishwars.analyses.sweep.files import json_parts
    from fishwars.analyses.sweep.report import sweep_text
    from fishwars.io.locate import spare
    from fishwars.io.scenarios import with_inputs
    from fishwars.io.text import paragraphs
    from fishwars.io.workspace import find_model

    for text in ranges:
        if "=" not in text:
            raise InputError(f"A range is NAME=LO:HI:N, such as r=0.1:0.5:9, not {text!r}.")
    swept, fixed = options.assignments(ranges, "sweep"), options.assignments(set)
    for name in sorted(swept.keys() & fixed.keys()):
        raise InputError(f"{name} is both swept and fixed by --set.")
    starts = options.assignments(start, "--start")
    spare([inputs], out)
    settings, begins = with_inputs(model, inputs, scenario, fixed, starts)
    found = sweep(
        model,
        swept,
        regime=regime,
        set=settings,
        start=begins,
        searches=searches,
        thorough=thorough,
        jobs=jobs,
        scheduler=scheduler,
        window=options.assignments(window, "--window"),
        time_limit=time_limit,
        out=out,
        figure=figure,
    )

    def text_reply() -> str:
        game = find_model(model).scenario(settings, begins).game
        summary = sweep_text(game, found, with_rows=out is None)
        return paragraphs(summary, options.wrote(map(Path, found.files)))

    def with_rows() -> str:
        return b"".join(json_parts(found)).decode().rstrip()

    return Reply(as_json, with_rows if out is None else found.summary, text_reply)
