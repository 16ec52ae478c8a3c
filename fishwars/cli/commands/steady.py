"""`fishwars steady`."""

from fishwars.cli import options
from fishwars.cli.comparison import comparison_reply
from fishwars.cli.reply import Reply


def command(
    model: options.Model,
    regime: options.Regime = "cooperative",
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    window: options.Window = None,
    time_limit: options.TimeLimit = 120,
    out: options.TableFile = None,
    as_json: options.Json = False,
) -> Reply:
    """Find every steady state, first the one that is reached from the start."""
    from fishwars.files.locate import spare
    from fishwars.files.scenarios import read_scenarios
    from fishwars.files.workspace import find_model
    from fishwars.report.text import table_text
    from fishwars.report.views import steady_table
    from fishwars.verbs.steady import steady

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
            window=options.assignments(window, "--window"),
            time_limit=time_limit,
            out=out,
        )
    spare([inputs], out)
    chosen = find_model(model).scenario(*scenarios.popitem()[1])
    found = steady(
        chosen.game,
        regime=regime,
        set=chosen.parameters,
        start=chosen.chosen_start,
        window=options.assignments(window, "--window"),
        time_limit=time_limit,
        out=out,
    )
    return Reply(as_json, found.to_dict, lambda: table_text(steady_table(chosen.game, found)))
