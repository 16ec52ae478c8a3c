"""`fishwars uncertainty`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply
from fishwars.analyses.sweep import command as sweep
from fishwars.model.errors import InputError

Distributions = Annotated[
    list[str],
    Argument(
        metavar="NAME=DISTRIBUTION...",
        help="normal:MEAN:SD, lognormal:MEDIAN:SIGMA or beta:A:B, each with an optional :LO:HI; "
        "uniform:LO:HI; triangular:LO:MODE:HI.",
    ),
]
Draws = Annotated[
    int | None, Option("--draws", metavar="N", help="1000, or 50 where --play needs paths.")
]
Seed = Annotated[int, Option("--seed", metavar="N", help="The same seed gives the same draws.")]
Quantiles = Annotated[str, Option("--quantiles", metavar="A,B", help="Shares from 0 to 1.")]
Limit = Annotated[
    list[str] | None,
    Option("--limit", metavar="NAME=VALUE", help="Give the chance of lying below it. Repeatable."),
]
Play = Annotated[
    str | None,
    Option("--play", metavar="lead|nash", help="Give the chance of each coalition being stable."),
]
Tornado = Annotated[
    list[str] | None, Option("--tornado", metavar="NAME", help="A quantity to chart. Repeatable.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="Results to .xlsx or .json, draws to .csv or .parquet."),
]
Figure = Annotated[
    Path | None, Option("--figure", metavar="FILE", help="Draw the tornado to a .png file.")
]


def command(
    model: options.Model,
    distributions: Distributions,
    draws: Draws = None,
    seed: Seed = 0,
    regime: options.Regime = "cooperative",
    quantiles: Quantiles = "0.05,0.25,0.5,0.75,0.95",
    limit: Limit = None,
    play: Play = None,
    tornado: Tornado = None,
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    searches: sweep.Searches = 9,
    thorough: sweep.Thorough = False,
    jobs: sweep.Jobs = None,
    scheduler: sweep.Scheduler = None,
    window: options.Window = None,
    time_limit: options.TimeLimit = 120,
    out: Out = None,
    figure: Figure = None,
    as_json: options.Json = False,
) -> Reply:
    """Draw uncertain parameters, and give quantiles, chances and a tornado."""
    from fishwars.analyses.uncertainty.api import uncertainty
    from fishwars.analyses.uncertainty.report import uncertainty_text, usual_quantities
    from fishwars.io.locate import spare
    from fishwars.io.scenarios import with_inputs
    from fishwars.io.text import paragraphs
    from fishwars.io.workspace import find_model

    for text in distributions:
        if "=" not in text:
            raise InputError(f"Write NAME=DISTRIBUTION, such as r=normal:0.4:0.1, not {text!r}.")
    drawn, fixed = options.assignments(distributions, "uncertainty"), options.assignments(set)
    for name in sorted(drawn.keys() & fixed.keys()):
        raise InputError(f"{name} is both drawn and fixed by --set.")
    spare([inputs], out)
    starts = options.assignments(start, "--start")
    settings, begins = with_inputs(model, inputs, scenario, fixed, starts)
    found = uncertainty(
        model,
        drawn,
        draws=draws,
        seed=seed,
        regime=regime,
        quantiles=quantiles.split(","),
        limits=options.assignments(limit, "--limit"),
        play=play,
        tornado=tornado or (),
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
        summary = uncertainty_text(game, found, tornado or usual_quantities(game))
        return paragraphs(summary, options.wrote(map(Path, found.files)))

    return Reply(as_json, found.to_dict, text_reply)
