"""`fishwars steady`."""

from fishwars.analyses.compare.reply import solved_or_compared
from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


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
    given = dict(locals())  # the options above, which are all passed on by name
    from fishwars.analyses.shared.tables import steady_table
    from fishwars.analyses.steady.api import steady_of

    return solved_or_compared(steady_of, steady_table, **given)
