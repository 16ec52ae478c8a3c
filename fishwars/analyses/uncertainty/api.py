"""This is the public function `fishwars.uncertainty`, which checks its input and calls the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from fishwars.analyses.coalitions.solve import basis_of
from fishwars.analyses.shared.distribution import QUANTILES
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.analyses.sweep.api import varied_scenario
from fishwars.analyses.sweep.row_output import SUFFIXES, is_streamed, row_output
from fishwars.analyses.sweep.searches import SearchPlan
from fishwars.analyses.sweep.workers import Workers
from fishwars.analyses.uncertainty.draws import USUAL_DRAWS, Draws
from fishwars.analyses.uncertainty.report import (
    draws_table,
    tornado_figure,
    uncertainty_tables,
    usual_quantities,
)
from fishwars.analyses.uncertainty.result import Uncertainty
from fishwars.analyses.uncertainty.solve import TOTAL, Questions, run_uncertainty
from fishwars.io.figures import png
from fishwars.io.formats import json_text
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.results import payoff_columns
from fishwars.io.scenarios import Inputs, with_inputs
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game
from fishwars.model.regime import Regime, require_equal_discounting

_DRAWS_OF_PATHS = 50  # where each draw needs a path for every coalition structure


@with_shared_docs
def uncertainty(
    model: ModelLike,
    distributions: Mapping[str, str | tuple],
    *,
    draws: int | None = None,
    seed: int = 0,
    regime: str | Regime = "cooperative",
    quantiles: Sequence[float | str] = QUANTILES,
    limits: Settings = None,
    play: str | None = None,
    tornado: Sequence[str] = (),
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    searches: int = 9,
    thorough: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    window: LooseWindow = None,
    time_limit: float = 120,
    out: PathLike | None = None,
    figure: PathLike | None = None,
) -> Uncertainty:
    """Run Monte Carlo over the steady state that `steady` puts first.

    Args:
        distributions: Each uncertain parameter's, as in `{"r": "normal:0.4:0.05"}`.
        draws: How many to make; by default 1,000, or 50 where coalitions need a path for each.
        quantiles: The shares, from 0 to 1, at which each quantity is reported.
        limits: Values by quantity, for the chance of lying below each.
        play: "lead", "nash" or "feedback", for the chance of each coalition being stable.
        tornado: The quantities to chart.
        thorough: Whether every draw gets the full search.
        out: A .xlsx or .json file of the results, or a .csv or .parquet file of the draws. The same
            call resumes a run that was interrupted.
        figure: A .png file for the tornado chart.

    Returns:
        The quantiles, the chances, and each parameter's swing.

    Raises:
        SolveError: The draws could not be solved.
    """
    file = checked_output(out, SUFFIXES, inputs)
    picture = checked_output(figure, (".png",), inputs)
    settings = with_inputs(model, inputs, scenario, set, start, writes=[file, picture])
    chosen, notes = varied_scenario(model, distributions, regime, *settings)
    if play is not None:
        require_equal_discounting(chosen, Regime("cooperative"), distributions)
        if notes and basis_of(chosen)[0] == "present value":
            raise InputError(
                "--play compares present values, which `uncertainty` does not find for a game "
                "that has shocks or changes with time. Use `coalitions` at each scenario."
            )
    drawn = Draws.of(chosen, distributions, USUAL_DRAWS if draws is None else draws, seed)
    chosen = chosen.changed(drawn.medians)
    if draws is None and play is not None and basis_of(chosen)[0] == "present value":
        drawn = replace(drawn, size=_DRAWS_OF_PATHS)
    questions = Questions.of(chosen, quantiles, limits, play)
    charted = _charted(chosen.game, tornado)
    plan, played = SearchPlan(searches, thorough, time_limit), over_window(chosen, regime, window)
    workers = Workers.of(jobs, scheduler, plan.time_limit)
    with row_output(file, chosen, played, drawn, plan, play=play) as output:
        found = run_uncertainty(chosen, played, drawn, questions, plan, workers, output)
        files = tuple(str(name) for name in (file, picture) if name)
        found = replace(found, files=files, notes=(*notes, *found.notes))
        if file and not is_streamed(file):
            write_files({file: _encoded(chosen.game, found, charted, file.suffix.lower())})
    if picture:
        write_files({picture: png(tornado_figure(chosen.game, found, charted), picture.name)})
    return found


def _charted(game: Game, names: Sequence[str]) -> list[str]:
    known = [*game.states, *game.controls, *game.outputs]
    known += [*payoff_columns(dict.fromkeys(game.players)), *[TOTAL] * (len(game.players) > 1)]
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in names:
        if name not in known:
            raise unknown_name("quantity", name, known)
    if not game.states and not game.controls:
        raise InputError("This model has no states or controls, so it has no steady state.")
    return names or usual_quantities(game)


def _encoded(game: Game, found: Uncertainty, charted: Sequence[str], suffix: str) -> bytes:
    if suffix == ".json":
        return (json_text(found.to_dict()) + "\n").encode()
    from fishwars.io.excel.workbook import workbook

    tables = uncertainty_tables(game, found, charted) | {"draws": draws_table(game, found)}
    return workbook(tables, title=game.title or "Uncertainty")
