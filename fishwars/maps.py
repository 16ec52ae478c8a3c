"""These are the public tools for a regime's map from this period's states to the next's."""

import logging
from collections.abc import Mapping

import numpy as np

from fishwars.analyses.basins.contacts import find_contacts
from fishwars.analyses.basins.critical import CriticalCurve, critical_curves, preimages, stable_set
from fishwars.analyses.basins.family import DEFAULT_VALUES, Family, find_orbits, map_over
from fishwars.analyses.basins.grid import LARGEST_GRID, MOST_STEPS, checked_count
from fishwars.analyses.basins.normal_form import lyapunov_coefficient
from fishwars.analyses.basins.report import draw_basins, draw_orbits
from fishwars.analyses.basins.result import Basins, Contact, OrbitDiagram
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.window import LooseWindow, Span
from fishwars.io.workspace import ModelLike, Settings, find_model
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline
from fishwars.solvers.maps.base import Map
from fishwars.solvers.maps.fates import DEFAULT_STEPS
from fishwars.solvers.maps.fixed_points import FixedPoint, fixed_points
from fishwars.solvers.maps.flow import FlowMap
from fishwars.symbolic.at_means import means_notes
from fishwars.symbolic.long_run import autonomous

__all__ = [
    "Basins",
    "Contact",
    "CriticalCurve",
    "FixedPoint",
    "Map",
    "OrbitDiagram",
    "contacts",
    "critical_curves",
    "draw_basins",
    "draw_orbits",
    "fixed_points",
    "lyapunov_coefficient",
    "map_of",
    "orbit_diagram",
    "preimages",
    "stable_set",
]

_log = logging.getLogger(__name__)
_NO_LIMIT = float(np.finfo(float).max)


@with_shared_docs
def map_of(
    model: ModelLike,
    *,
    regime: str | Regime = "cooperative",
    window: LooseWindow = None,
    set: Settings = None,
    start: Settings = None,
) -> Map:
    """Build a regime's map from this period's states to the next's.

    In continuous time it takes the states along the flow for one unit of time.

    Args:
        regime: "myopic", "feedback", or any regime of a game in which nobody values the future.
        window: The ends of one or two states, over which the map is certified.

    Returns:
        The map. Call it on points, shaped (n, states), for their images.

    Raises:
        SolveError: The map could not be certified.
    """
    scenario = _certain(model, set, start)
    found = map_over(scenario, Regime.parse(regime), window, Deadline(_NO_LIMIT))
    return FlowMap(found.field, 1.0, found.jumps) if isinstance(found, FlowMap) else found


@with_shared_docs
def contacts(
    model: ModelLike,
    along: Mapping[str, Span],
    *,
    regime: str | Regime = "cooperative",
    window: LooseWindow = None,
    set: Settings = None,
    time_limit: float = 120,
) -> tuple[Contact, ...]:
    """Find where the critical curve LC touches the feasible set's boundary, as a parameter moves.

    Args:
        along: One parameter and its ends, such as `{"r": (2.0, 2.5)}`. Names joined by commas
            move as one.
        regime: "myopic", "feedback", or any regime of a game in which nobody values the future.
        window: The ends of one or two states, such as `{"X": (0, 4)}`. Others are held at the
            start.
        time_limit: The most seconds that it may take.

    Returns:
        The contacts, in the order in which the parameter meets them.

    Raises:
        SolveError: A map could not be certified, or time ran out.
    """
    scenario = _certain(model, set, None)
    family = Family(scenario, Regime.parse(regime), window, along, Deadline(time_limit))
    return find_contacts(family, DEFAULT_STEPS)


@with_shared_docs
def orbit_diagram(
    model: ModelLike,
    along: Mapping[str, Span],
    *,
    regime: str | Regime = "cooperative",
    window: LooseWindow = None,
    set: Settings = None,
    start: Settings = None,
    values: int = DEFAULT_VALUES,
    steps: int = DEFAULT_STEPS,
    time_limit: float = 120,
) -> OrbitDiagram:
    """Find where the orbit from the start ends up, for each value of a parameter.

    Args:
        along: One parameter and its ends, such as `{"r": (2.0, 2.5)}`. Names joined by commas
            move as one.
        regime: "myopic", "feedback", or any regime of a game in which nobody values the future.
        window: The ends of one or two states, such as `{"X": (0, 4)}`. Others are held at the
            start.
        values: How many values of the parameter to try.
        steps: How many periods to discard as the transient.
        time_limit: The most seconds that it may take.

    Returns:
        The points that each orbit visits in the end.

    Raises:
        SolveError: A map could not be certified, or time ran out.
    """
    values = checked_count("The number of values", values, 2, LARGEST_GRID)
    steps = checked_count("The number of steps", steps, 1, MOST_STEPS)
    scenario = _certain(model, set, start)
    family = Family(scenario, Regime.parse(regime), window, along, Deadline(time_limit))
    return find_orbits(family, values, steps)


def _certain(model: ModelLike, set: Settings, start: Settings) -> Scenario:
    """A map has no place for a note, so it is a logged warning that says the noise is left out."""
    scenario = find_model(model).scenario(set, start)
    for note in means_notes(scenario, "The map and its orbits"):
        _log.warning(note)
    return autonomous(scenario, "A map")
