"""What `steady` and `path` answer: one result, or a comparison if --inputs holds several."""

from collections.abc import Callable
from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import DONE, NOT_SOLVED, Reply


def solved_or_compared(
    solve: Callable[..., Any],
    table: Callable[..., Any],
    *,
    model: str,
    set: list[str] | None,
    start: list[str] | None,
    inputs: str | None,
    scenario: str | None,
    window: list[str] | None,
    as_json: bool,
    **keywords: Any,
) -> Reply:
    """The other `keywords` go to `solve(scenario, ...)`, or else to `compare`."""
    from fishwars.io.locate import spare
    from fishwars.io.scenarios import read_scenarios
    from fishwars.io.text import table_text
    from fishwars.io.workspace import find_model

    given = options.assignments(set), options.assignments(start, "--start")
    scenarios = read_scenarios(model, inputs, scenario, *given)
    keywords["window"] = options.assignments(window, "--window")
    if inputs and len(scenarios) > 1:
        from fishwars.analyses.compare.api import compare

        compared = compare(model, inputs, set=given[0], start=given[1], **keywords)
        code = NOT_SOLVED if compared.failures else DONE
        return Reply(as_json, compared.to_dict, lambda: table_text(compared.table), code)
    spare([inputs], keywords["out"])
    chosen = find_model(model).scenario(*scenarios.popitem()[1])
    found = solve(chosen, **keywords)
    return Reply(as_json, found.to_dict, lambda: table_text(table(chosen.game, found)))
