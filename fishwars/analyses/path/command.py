"""`fishwars path`."""

from typing import Annotated

from typer import Option

from fishwars.analyses.compare.reply import solved_or_compared
from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


def command(
    model: options.Model,
    periods: Annotated[int, Option(metavar="T", help="Report periods 0 to T-1.")],
    regime: options.Regime = "cooperative",
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    finite: Annotated[bool, Option("--finite", help="The game ends at T.")] = False,
    solver: Annotated[str, Option(metavar="NAME", help="gekko or newton.")] = "gekko",
    thorough: Annotated[
        bool, Option("--thorough", help="Also re-optimise each coalition from other starts.")
    ] = False,
    window: options.Window = None,
    time_limit: options.TimeLimit = 120,
    out: options.TableFile = None,
    as_json: options.Json = False,
) -> Reply:
    """Solve the time path from the start, over an infinite horizon unless --finite."""
    given = dict(locals())  # the options above, which are all passed on by name
    from fishwars.analyses.path.api import path_of
    from fishwars.analyses.shared.tables import path_table

    return solved_or_compared(path_of, path_table, **given)
