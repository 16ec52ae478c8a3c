"""This is the public function `fishwars.policy`, which checks its input and calls the rest."""

from fishwars.analyses.policy.report import policy_figure, policy_table
from fishwars.analyses.policy.result import Policy
from fishwars.analyses.policy.solve import find_policy
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.io.figures import png
from fishwars.io.formats import TABLE_SUFFIXES, write_result
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime


@with_shared_docs
def policy(
    model: ModelLike,
    *,
    regime: str | Regime = "feedback",
    window: LooseWindow = None,
    grid: int | None = None,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> Policy:
    """Find controls and values as functions of the states.

    Args:
        regime: "feedback", "feedback_stackelberg:LEADER" or "cooperative". Under noise,
            "feedback", "cooperative" or "myopic".
        window: The ends of the states to tabulate, such as `{"X": (0, 500)}`.
        grid: The number of points along each state.
        out: A .png, .csv, .xlsx or .json file to write as well.

    Returns:
        The table of policies and values. Its method `at` gives any other point.

    Raises:
        SolveError: No policies pass their certificate.
    """
    file = checked_output(out, (".png", *TABLE_SUFFIXES), inputs)
    chosen = choose(model, inputs, scenario, set, start, writes=[file]).scenario
    conduct = Regime.parse(regime)
    if not conduct.uses_rules and conduct.kind != "cooperative" and not chosen.has_noise:
        raise InputError(
            "Policies are found under feedback_stackelberg, feedback and cooperative, "
            f"not {conduct}."
        )
    spans = over_window(chosen, "feedback", window).window or conduct.window
    found = find_policy(chosen, Regime(conduct.kind, conduct.blocs, spans), grid, time_limit)
    if file and file.suffix.lower() == ".png":
        write_files({file: png(policy_figure(chosen.game, found), file.name)})
    elif file:
        write_result(file, found, policy_table(chosen.game, found))
    return found
