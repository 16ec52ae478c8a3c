"""`fishwars basins`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply

_SPAN, _ALONG = "STATE=LO:HI", "NAME=FROM:TO"


def command(
    model: options.Model,
    more_window: Annotated[
        list[str] | None, Argument(metavar=f"[{_SPAN}]...", help="The same as --window.")
    ] = None,
    window: Annotated[
        list[str] | None,
        Option("--window", metavar=_SPAN, help="For one or two states; others stay at --start."),
    ] = None,
    grid: Annotated[int, Option("--grid", metavar="N", help="Cells along each side.")] = 400,
    regime: options.Regime = "cooperative",
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    steps: Annotated[
        int, Option("--steps", metavar="N", help="Periods after which a cell is undecided.")
    ] = 50_000,
    curves: Annotated[
        bool, Option("--curves", help="Draw the critical curves and saddles' stable sets.")
    ] = False,
    contacts: Annotated[
        str | None,
        Option("--contacts", metavar=_ALONG, help="Find where holes and pieces appear."),
    ] = None,
    orbits: Annotated[
        str | None, Option("--orbits", metavar=_ALONG, help="Add an orbit diagram.")
    ] = None,
    time_limit: options.TimeLimit = 120,
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="Also write a .png, .npz, .csv, .xlsx or .json file."),
    ] = None,
    as_json: options.Json = False,
) -> Reply:
    """Find from which states the fishery survives."""
    from fishwars.analyses.basins.api import basins
    from fishwars.analyses.basins.report import basins_text

    found = basins(
        model,
        window=options.assignments([*(window or ()), *(more_window or ())], "--window"),
        grid=grid,
        regime=regime,
        set=options.assignments(set),
        start=options.assignments(start, "--start"),
        inputs=inputs,
        scenario=scenario,
        steps=steps,
        curves=curves,
        contacts=options.assignments(None if contacts is None else [contacts], "--contacts"),
        orbits=options.assignments(None if orbits is None else [orbits], "--orbits"),
        time_limit=time_limit,
        out=out,
    )
    return Reply(as_json, found.to_dict, lambda: basins_text(found))
