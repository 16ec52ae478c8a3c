"""These are the options of `fishwars simulate`, and what it prints."""

from pathlib import Path
from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option, switch
from fishwars.analyses.shared.reply import Reply, built, wrote
from fishwars.analyses.sweep.command import SHARING

OPTIONS = [
    options.MODEL,
    Option("periods", "T", "Periods to report.", int, 50),
    Option("regime", "REGIME", "cooperative (the default), myopic or feedback. Repeatable.", list),
    Option("rule", "TEXT", 'A rule of your own, as in "catch = 0.2*B". Repeatable.', list),
    Option("paths", "N", "Paths to follow.", int, 10_000),
    options.SEED,
    options.QUANTILES,
    options.LIMIT,
    Option("tune", "NAME=LO:HI", "Find the best value of this parameter of the rules.", dict),
    Option("risk", "SHARE", "The greatest chance below a limit that tuning accepts.", float, 0.05),
    Option("risk_from", "PERIOD", "The first period in which that risk counts.", int, 1),
    Option("maximise", "NAME", "Tune for this quantity's mean, and not for the present value."),
    switch("finite", "The game ends after T periods."),
    *options.SCENARIO,
    *SHARING,
    options.out_file("Also write a .csv, .xlsx or .json file. Resumable."),
    Option("figure", "FILE", "Draw the fan charts to a .png file.", Path),
]


def command(**given: Any) -> Reply:
    """Follow rules over random paths, and give quantiles, risks and expected values."""
    from fishwars.analyses.simulate.api import simulate
    from fishwars.analyses.simulate.report import simulation_text
    from fishwars.io.text import paragraphs

    given["quantiles"], given["limits"] = given["quantiles"].split(","), given.pop("limit")
    found = simulate(**given)
    return Reply(
        found.to_dict,
        lambda: paragraphs(simulation_text(built(given)[0], found), wrote(found.files)),
    )
