"""This is the public function `fishwars.basins`, which checks its input and calls the rest."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from fishwars.analyses.basins import report as views
from fishwars.analyses.basins.contacts import MOST_CONTACTS, find_contacts
from fishwars.analyses.basins.critical import critical_curves, require_plane, stable_set
from fishwars.analyses.basins.family import (
    DEFAULT_VALUES,
    Family,
    find_orbits,
    map_over,
    usual_steps,
)
from fishwars.analyses.basins.grid import LARGEST_GRID, MOST_STEPS, checked_count, find_basins
from fishwars.analyses.basins.result import Basins
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.window import LooseWindow, Span, checked_window
from fishwars.io.figures import png
from fishwars.io.formats import TABLE_SUFFIXES, encoded
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.numerics.clock import Deadline, OutOfTimeError
from fishwars.solvers.maps.base import Map
from fishwars.solvers.maps.fates import DEFAULT_STEPS
from fishwars.solvers.maps.fixed_points import fixed_points
from fishwars.solvers.maps.flow import FlowMap
from fishwars.symbolic.at_means import means_notes, require_meaning_under_noise
from fishwars.symbolic.long_run import autonomous


@with_shared_docs
def basins(
    model: ModelLike,
    *,
    window: LooseWindow = None,
    grid: int = 400,
    regime: str | Regime = "cooperative",
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    steps: int = DEFAULT_STEPS,
    curves: bool = False,
    contacts: Mapping[str, Span] | None = None,
    orbits: Mapping[str, Span] | None = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> Basins:
    """Find where the game ends up from the centre of each cell of a window.

    Args:
        window: The ends of one or two states, such as `{"X": (0, 4)}`. Others are held at the
            start.
        grid: The number of cells along each side.
        regime: "myopic", "feedback", or any regime of a game in which nobody values the future.
        steps: The periods after which an orbit counts as undecided. For a flow they are the
            intervals that the result's `method` names, and by default a tenth as many.
        curves: Whether the picture shows the critical curves and the saddles' stable sets.
        contacts: One parameter and its ends, along which to find where holes and pieces appear.
        orbits: One parameter and its ends, for an orbit diagram.
        time_limit: The most seconds that it may take.
        out: A .png, .npz, .csv, .xlsx or .json file to write as well.

    Returns:
        Each cell's fate, the attractors, and the shape of the feasible set.

    Raises:
        SolveError: The map could not be certified, or time ran out.
    """
    grid = checked_count("The grid", grid, 2, LARGEST_GRID)
    steps = checked_count("The number of steps", steps, 1, MOST_STEPS)
    file = checked_output(out, (".png", ".npz", *TABLE_SUFFIXES), inputs)
    if curves and (file is None or file.suffix.lower() != ".png"):
        raise InputError("The curves are drawn in a picture: add --out FILE.png.")
    declared = choose(model, inputs, scenario, set, start, writes=[file]).scenario
    chosen = autonomous(declared, "`basins`")
    conduct, deadline = Regime.parse(regime), Deadline(time_limit)
    require_meaning_under_noise(declared, conduct)
    spans, steps = checked_window(chosen, window), usual_steps(chosen, steps)
    map = map_over(chosen, conduct, spans, deadline)
    if curves or contacts:
        require_plane(map)
    touching, varying = (
        Family(chosen, conduct, spans, along, deadline) if along else None
        for along in (contacts, orbits)
    )
    origin = np.array(list(chosen.start.values()))
    try:
        found = find_basins(map, grid, steps, deadline, list(spans), origin)
    except OutOfTimeError:
        raise OutOfTimeError(
            f"The basins were not finished in {deadline.seconds:g} s (the map is by {map.method})."
            " Try a smaller --grid, fewer --steps or a larger --time-limit."
        ) from None
    found = replace(
        found,
        regime=str(conduct),
        notes=(*means_notes(declared, "The basins"), *found.notes),
        contacts=None if touching is None else find_contacts(touching, steps),
        orbits=None if varying is None else find_orbits(varying, DEFAULT_VALUES, steps),
    )
    if len(found.contacts or ()) == MOST_CONTACTS:
        found = replace(found, notes=(*found.notes, "The search for contacts stopped early."))
    if file:
        write_files({file: _encoded(found, file, map, curves)})
    return found


def _encoded(found: Basins, file: Path, map: Map, with_curves: bool) -> bytes:
    suffix, tables = file.suffix.lower(), views.basin_tables(found)
    if suffix == ".png":
        curves, sets = [], []
        if with_curves:
            curves = critical_curves(map)
            sets = [stable_set(map, fixed) for fixed in fixed_points(map) if fixed.saddle]
        axes = [map.space.names.index(name) for name in found.window]
        rates = map.lattice_rates(axes) if isinstance(map, FlowMap) and len(axes) == 2 else None
        figure = views.basins_figure(found, curves, np.concatenate(sets) if sets else None, rates)
        return png(figure, file.name)
    if suffix == ".npz":
        return views.basin_arrays(found)
    return encoded(found, tables["basins"], suffix, tables, title="Basins")
