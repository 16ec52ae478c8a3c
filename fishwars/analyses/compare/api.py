"""This is the public function `fishwars.compare`, which checks its input and calls the rest."""

from typing import Any

from fishwars.analyses.compare.result import Comparison
from fishwars.analyses.compare.solve import compare_scenarios
from fishwars.analyses.path.command import horizon
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.reply import DONE, NOT_SOLVED, Reply
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.io.formats import TABLE_SUFFIXES, write_result
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike
from fishwars.io.scenarios import read_scenarios
from fishwars.io.text import table_text
from fishwars.io.workspace import ModelLike, Settings, find_model
from fishwars.model.regime import Regime


@with_shared_docs
def compare(
    model: ModelLike,
    inputs: PathLike,
    *,
    regime: str | Regime = "cooperative",
    periods: float | None = None,
    set: Settings = None,
    start: Settings = None,
    finite: bool = False,
    step: float = 1,
    solver: str = "gekko",
    thorough: bool = False,
    window: LooseWindow = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> Comparison:
    """Solve every scenario in a file, and set the results side by side.

    Args:
        inputs: A workbook, CSV or TSV file with a column for each scenario.
        periods: The length of the paths to compare. Without it, steady states are compared.
        step: In continuous time, the time between two reported instants.

    Returns:
        The comparison. A scenario with no certified answer is listed in its `failures`, and does
        not hold up the others.
    """
    file = checked_output(out, TABLE_SUFFIXES, inputs)
    scenarios = read_scenarios(model, inputs, None, set, start, writes=[file])
    of_paths = {"finite": finite, "step": step, "solver": solver, "thorough": thorough}
    options = {} if periods is None else of_paths
    source, conduct = find_model(model), Regime.parse(regime)
    if window:
        conduct = over_window(source.scenario(*next(iter(scenarios.values()))), regime, window)
    compared = compare_scenarios(
        source, scenarios, conduct, periods, time_limit=time_limit, **options
    )
    if file:
        write_result(file, compared, compared.table)
    return compared


def compared(scenario: None, **given: Any) -> Reply:
    """What `steady` and `path` print if --inputs holds several scenarios."""
    if "periods" in given:
        given["periods"] = horizon(given["periods"])
    found = compare(**given)
    code = NOT_SOLVED if found.failures else DONE
    return Reply(found.to_dict, lambda: table_text(found.table), code)
