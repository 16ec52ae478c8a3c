"""This is the public function `fishwars.coalitions`, which checks its input and calls the rest."""

from fishwars.analyses.coalitions.plays import Play
from fishwars.analyses.coalitions.report import coalition_tables, core_figure
from fishwars.analyses.coalitions.result import Coalitions
from fishwars.analyses.coalitions.solve import solve_coalitions
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.parallel import job_count
from fishwars.io.figures import png
from fishwars.io.formats import TABLE_SUFFIXES, encoded
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.numerics.clock import Deadline
from fishwars.symbolic.symmetry import like_players


@with_shared_docs
def coalitions(
    model: ModelLike,
    *,
    play: str = "lead",
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    jobs: int | None = None,
    time_limit: float = 120,
    out: PathLike | None = None,
    figure: PathLike | None = None,
) -> Coalitions:
    """Solve every coalition structure, test its stability, and share the gains of cooperation.

    Args:
        play: "lead" if one coalition leads myopic singletons, "nash" if all blocs play open-loop
            Nash, or "feedback" if they all follow rules of the states.
        figure: A .png file to draw the core in.

    Returns:
        The structures, their stability, the sharing rules and the core. A structure with no
        certified solution is listed in `failures`.
    """
    file = checked_output(out, TABLE_SUFFIXES, inputs)
    picture = checked_output(figure, (".png",), inputs)
    chosen = choose(model, inputs, scenario, set, start, writes=[file, picture]).scenario
    rules = Play(play, chosen.game.players, like_players(chosen))
    found = solve_coalitions(chosen, rules, job_count(jobs), Deadline(time_limit).seconds)
    contents, tables = {}, coalition_tables(found)
    if file:
        about = {"title": chosen.game.title, "failures": found.failures}
        contents[file] = encoded(found, tables["structures"], file.suffix, tables, **about)
    if picture and found.core:
        contents[picture] = png(core_figure(found), picture.name)
    write_files(contents)
    return found
