"""This is the public function `fishwars.agreement`, which checks its input and calls the rest."""

from fishwars.analyses.agreement.report import agreement_tables
from fishwars.analyses.agreement.result import Agreement
from fishwars.analyses.agreement.solve import solve_agreement
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.formats import TABLE_SUFFIXES, encoded
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import unknown_name
from fishwars.numerics.clock import Deadline

_THREATS = ("feedback", "myopic")


@with_shared_docs
def agreement(
    model: ModelLike,
    *,
    threat: str = "feedback",
    gains_only: bool = False,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> Agreement:
    """Tell whether a threat of non-cooperation for ever makes cooperation self-enforcing.

    Args:
        threat: The play that follows a deviation: "feedback" or "myopic".
        gains_only: Whether to leave out the search for the least discount factor, which solves
            the game about twenty times.

    Returns:
        Each player's gain from its best deviation, the side payments that would deter it, and
        the least discount factor at which none are needed.

    Raises:
        InputError: The game is in continuous time, or its players discount differently.
        SolveError: The agreement or the threat has no certified solution.
    """
    if not isinstance(threat, str) or threat not in _THREATS:
        raise unknown_name("threat", threat, _THREATS)
    file = checked_output(out, TABLE_SUFFIXES, inputs)
    chosen = choose(model, inputs, scenario, set, start, writes=[file]).scenario
    found = solve_agreement(chosen, threat, not gains_only, Deadline(time_limit).seconds)
    if file:
        tables, title = agreement_tables(found), chosen.game.title
        write_files({file: encoded(found, tables["gains"], file.suffix, tables, title=title)})
    return found
