"""Basins, as users receive them."""

from dataclasses import dataclass, field

import numpy as np

from fishwars.io.results import Result, Row, flat_row
from fishwars.numerics.arrays import Array

FATES = ("feasible", "extinct", "other", "undecided")
FEASIBLE, EXTINCT, OTHER, UNDECIDED = range(4)
_HIDDEN = {"json": False}


@dataclass(frozen=True)
class Destination:
    """An attractor, or another way for orbits to end, and the share of cells that it takes."""

    fate: str
    kind: str
    share: float
    values: dict[str, float] | None = None  # the steady state, or the mean over the attractor
    period: int | None = None
    lyapunov_exponent: float | None = None
    safe_distance: float | None = None
    contraction_proved: bool | None = None  # of the neighbourhood in which iteration stops


@dataclass(frozen=True)
class Contact:
    """A value of the parameter at which LC touches the boundary of the feasible set.

    Attributes:
        at: The parameter's value.
        within: How exactly it is located.
        what: What changes there, in words.
        point: The point of contact on LC.
        pieces: The feasible set's pieces shortly before and after, in the direction of the search.
        holes: The same for its holes.
    """

    at: float
    within: float
    what: str
    point: dict[str, float]
    pieces: tuple[int, int]
    holes: tuple[int, int]


@dataclass(frozen=True, eq=False)
class OrbitDiagram(Result):
    """Where the orbit from the start has come to, for each value of a parameter.

    Attributes:
        parameter: Its name.
        values: Its values.
        fates: Each orbit's fate.
        periods: The period of each orbit's cycle, if it has one.
        names: The states.
        points: The last points, shaped (values, periods, states); NaN after extinction.
    """

    parameter: str
    values: tuple[float, ...]
    fates: tuple[str, ...]
    periods: tuple[int | None, ...]
    names: tuple[str, ...]
    points: Array = field(metadata=_HIDDEN)

    def rows(self) -> list[Row]:
        rows = []
        for index, value in enumerate(self.values):
            extremes = {
                f"{name} {end}": float(how(column)) if np.isfinite(column).all() else None
                for name, column in zip(self.names, self.points[index].T, strict=True)
                for end, how in (("least", np.min), ("most", np.max))
            }
            row = flat_row(extremes, fate=self.fates[index], period=self.periods[index])
            rows.append({self.parameter: value} | row)
        return rows


@dataclass(frozen=True, eq=False)
class Basins(Result):
    """The fate of the centre of each cell of a window.

    Attributes:
        states: The names of all the states.
        window: The ends of the states that are shown.
        held: The values of the other states.
        grid: The number of cells along each side.
        shares: The share of the cells that meets each fate.
        pieces: The number of connected pieces of the feasible set.
        holes: The number of its holes.
        specks: Further pieces and holes, too thin for the grid to resolve.
        safe_distance: The distance from `steady_state` to the nearest cell that is not feasible.
        steady_state: The one that `safe_distance` is measured from.
        uncertainty_exponent: 1 for a smooth boundary, and less for a fractal one.
        attractors: Where orbits end, each with its share of the cells.
        method: How the map was computed.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
        labels: `labels[j, i]` indexes `fate_names` for the i-th cell along the window's first state
            and the j-th along its second.
        centres: The cells' coordinates, by state.
        regime: The regime whose map it is.
        contacts: The contacts, if they were asked for.
        orbits: The orbit diagram, if it was asked for.
    """

    states: tuple[str, ...]
    window: dict[str, tuple[float, float]]
    held: dict[str, float]
    grid: int
    shares: dict[str, float]
    pieces: int
    holes: int
    specks: int
    safe_distance: float | None
    steady_state: dict[str, float] | None
    uncertainty_exponent: float | None
    attractors: tuple[Destination, ...]
    method: str
    notes: tuple[str, ...]
    seconds: float
    labels: np.ndarray = field(metadata=_HIDDEN, repr=False)
    centres: dict[str, Array] = field(metadata=_HIDDEN, repr=False)
    regime: str | None = None
    contacts: tuple[Contact, ...] | None = None
    orbits: OrbitDiagram | None = None

    fate_names = FATES

    def rows(self) -> list[Row]:
        return [
            flat_row(
                end.values or {},
                fate=end.fate,
                kind=end.kind,
                share=end.share,
                period=end.period,
                **{"Lyapunov exponent": end.lyapunov_exponent, "safe distance": end.safe_distance},
            )
            for end in self.attractors
        ]
