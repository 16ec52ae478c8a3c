"""This is the public function `fishwars.export`, which checks its input and calls the rest."""

import math
import textwrap

from fishwars.analyses.export.result import Export
from fishwars.analyses.export.template import HEAD
from fishwars.analyses.export.trial import MATCH, best_script
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.symbolic.lagrangian import derive_conditions


@with_shared_docs
def export(
    model: ModelLike,
    periods: float,
    out: PathLike,
    *,
    regime: str | Regime = "cooperative",
    step: float = 1,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    time_limit: float = 120,
) -> Export:
    """Write the finite game as a script that needs only GEKKO, run it, and compare it with `path`.

    Args:
        periods: The game ends after so many, or in continuous time at that time.
        out: The .py file to write. It may replace an earlier export, but no other program.
        step: In continuous time, the time between two printed rows.

    Returns:
        The file, and whether what it prints matches `path` with `finite=True`.

    Raises:
        InputError: The regime is `feedback`, or the model uses a function that GEKKO lacks.
        SolveError: No path passes its certificate, so the solver has nothing to start from.
    """
    file = output_file(out, (".py",))
    spare([inputs], file)
    if file.is_file() and HEAD not in file.read_text(encoding="utf-8", errors="replace"):
        raise InputError(f"Cannot write {file}: it is not an earlier export. Choose another --out.")
    chosen, conduct = choose(model, inputs, scenario, set, start).scenario, Regime.parse(regime)
    if chosen.has_noise:
        raise InputError(
            f"A game with the shocks {', '.join(chosen.game.shocks)} cannot be exported: its "
            "strategies are functions of the states. Use the command `policy`."
        )
    if conduct.needs_policies(chosen):
        raise InputError(
            f"Regime {conduct} cannot be exported: its strategies are functions of the states, "
            "which no finite program describes. Use nash, or the command `policy`."
        )
    if not chosen.game.controls:
        raise InputError("This model has no controls, so GEKKO has nothing to solve.")
    path = solve_path(chosen, conduct, periods, finite=True, step=step, time_limit=time_limit)
    patient = [player for player, factor in chosen.discount_factors.items() if factor > 0]
    conditions = derive_conditions(chosen.game, conduct, foresight=patient, in_range=True)
    best = best_script(chosen, conditions, path, time_limit)
    text, matches, notes = best.text, best.difference <= MATCH, path.notes
    if not matches:
        how = best.failure or f"they differ by {best.difference:.2g} of a column's size"
        warning = (
            f"Run alone, this script did not match `path --finite`: {how.rstrip('.')}. The optimum "
            "may not be unique, or GEKKO may need better guesses, other units or fewer periods."
        )
        comment = textwrap.fill(warning, 100, initial_indent="# ", subsequent_indent="# ")
        text, notes = text.replace(HEAD, f"{HEAD}\n{comment}\n", 1), (warning, *notes)
    write_files({file: text.encode()})
    difference = best.difference if math.isfinite(best.difference) else None
    return Export((file,), path.regime, path.periods, best.problem, difference, matches, notes)
