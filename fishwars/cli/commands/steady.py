"""`fishwars steady`."""

from fishwars.cli import options
from fishwars.cli.reply import Reply


def command(
    model: options.Model,
    regime: options.Regime = "cooperative",
    set: options.Set = None,
    start: options.Start = None,
    time_limit: options.TimeLimit = 120,
    out: options.TableFile = None,
    as_json: options.Json = False,
) -> Reply:
    """Find every steady state, first the one that is reached from the start."""
    from fishwars.files.workspace import find_model
    from fishwars.report.text import table_text
    from fishwars.report.views import steady_table
    from fishwars.verbs.steady import steady

    scenario = find_model(model).scenario(
        options.assignments(set), options.assignments(start, "--start")
    )
    found = steady(
        scenario.game,
        regime=regime,
        set=scenario.parameters,
        start=scenario.chosen_start,
        time_limit=time_limit,
        out=out,
    )
    return Reply(as_json, found.to_dict, lambda: table_text(steady_table(scenario.game, found)))
