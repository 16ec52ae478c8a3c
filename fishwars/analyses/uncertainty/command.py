"""These are the options of `fishwars uncertainty`, and what it prints."""

from pathlib import Path
from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Argument, Option
from fishwars.analyses.shared.reply import Reply, built, wrote
from fishwars.analyses.sweep.command import SOLVING, varied

OPTIONS = [
    options.MODEL,
    Argument(
        "distributions",
        "NAME=DISTRIBUTION...",
        "normal:MEAN:SD, lognormal:MEDIAN:SIGMA or beta:A:B, each with an optional :LO:HI; "
        "uniform:LO:HI; triangular:LO:MODE:HI.",
        list,
    ),
    Option("draws", "N", "1000, or 50 where --play needs paths.", int),
    options.SEED,
    options.REGIME,
    options.QUANTILES,
    options.LIMIT,
    Option("play", "lead|nash|feedback", "Give the chance of each coalition being stable."),
    Option("tornado", "NAME", "A quantity to chart. Repeatable.", list),
    *options.SCENARIO,
    *SOLVING,
    options.out_file("Results to .xlsx or .json, draws to .csv or .parquet."),
    Option("figure", "FILE", "Draw the tornado to a .png file.", Path),
]


def command(**given: Any) -> Reply:
    """Draw uncertain parameters, and give quantiles, chances and a tornado."""
    from fishwars.analyses.uncertainty.api import uncertainty
    from fishwars.analyses.uncertainty.report import uncertainty_text, usual_quantities
    from fishwars.io.text import paragraphs

    given["distributions"] = varied(
        given["distributions"], given["set"], "drawn", "DISTRIBUTION", "normal:0.4:0.1"
    )
    given["quantiles"], given["limits"] = given["quantiles"].split(","), given.pop("limit")
    found = uncertainty(**given)

    def text_reply() -> str:
        game = built(given)[0]
        summary = uncertainty_text(game, found, given["tornado"] or usual_quantities(game))
        return paragraphs(summary, wrote(found.files))

    return Reply(found.to_dict, text_reply)
