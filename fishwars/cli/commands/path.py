"""`fishwars path`."""

from typing import Annotated

from typer import Option

from fishwars.cli import options
from fishwars.cli.comparison import comparison_reply
from fishwars.cli.reply import Reply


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
    from fishwars.files.locate import spare
    from fishwars.files.scenarios import read_scenarios
    from fishwars.files.workspace import find_model
    from fishwars.report.text import table_text
    from fishwars.report.views import path_table
    from fishwars.verbs.path import path

    given = options.assignments(set), options.assignments(start, "--start")
    scenarios = read_scenarios(model, inputs, scenario, *given)
    if inputs and len(scenarios) > 1:
        return comparison_reply(
            as_json,
            model,
            inputs,
            regime=regime,
            set=given[0],
            start=given[1],
            periods=periods,
            finite=finite,
            solver=solver,
            thorough=thorough,
            window=options.assignments(window, "--window"),
            time_limit=time_limit,
            out=out,
        )
    spare([inputs], out)
    chosen = find_model(model).scenario(*scenarios.popitem()[1])
    solved = path(
        chosen.game,
        periods,
        regime=regime,
        set=chosen.parameters,
        start=chosen.chosen_start,
        finite=finite,
        solver=solver,
        thorough=thorough,
        window=options.assignments(window, "--window"),
        time_limit=time_limit,
        out=out,
    )
    return Reply(as_json, solved.to_dict, lambda: table_text(path_table(chosen.game, solved)))
