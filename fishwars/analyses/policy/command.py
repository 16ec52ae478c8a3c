"""`fishwars policy`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


def command(
    model: options.Model,
    regime: Annotated[
        str, Option("--regime", metavar="REGIME", help="feedback or cooperative.")
    ] = "feedback",
    window: options.Window = None,
    grid: Annotated[
        int | None, Option("--grid", metavar="N", help="Points along each state.")
    ] = None,
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    time_limit: options.TimeLimit = 120,
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="Also write a .png, .csv, .xlsx or .json file."),
    ] = None,
    as_json: options.Json = False,
) -> Reply:
    """Find each player's rule and value as functions of the states."""
    from fishwars.analyses.policy.api import policy
    from fishwars.analyses.policy.report import policy_table
    from fishwars.io.scenarios import chosen_scenario
    from fishwars.io.text import table_text

    given = options.assignments(set), options.assignments(start, "--start")
    found = policy(
        model,
        regime=regime,
        window=options.assignments(window, "--window"),
        grid=grid,
        set=given[0],
        start=given[1],
        inputs=inputs,
        scenario=scenario,
        time_limit=time_limit,
        out=out,
    )

    def text() -> str:
        game = chosen_scenario(model, inputs, scenario, *given).game
        return table_text(policy_table(game, found))

    return Reply(as_json, found.to_dict, text)
