"""The points of a sweep, which are computed when needed and never all held."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishwars.analyses.sweep.design import PILOT_POINTS
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.scenario import Scenario, finite_number
from fishwars.numerics.arrays import Array
from fishwars.symbolic.calculus import symbols_in

_MOST_ON_AXIS = 10_000_000  # an axis is held in memory
_MOST_POINTS = 1_000_000_000  # their CSV file would take some 200 GB


@dataclass(frozen=True)
class Grid:
    """The `Design` of every combination of the axes' values. The last axis varies fastest."""

    axes: dict[str, Array]

    @classmethod
    def of(cls, scenario: Scenario, ranges: Mapping[str, object]) -> "Grid":
        """Each range is the text LO:HI:N, or those three numbers."""
        if not isinstance(ranges, Mapping) or not ranges:
            raise InputError("Name at least one parameter to sweep, as NAME=LO:HI:N.")
        require_parameters(scenario, ranges, "swept")
        grid = cls({name: _axis(name, given) for name, given in ranges.items()})
        if grid.size > _MOST_POINTS:
            raise InputError(f"The grid has {grid.size:,} points; the most is {_MOST_POINTS:,}.")
        for name in ranges:
            grid._check_range(scenario, name)
        return grid

    @property
    def names(self) -> list[str]:
        return list(self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def points(self, first: int = 0, stop: int | None = None) -> Array:
        rest = np.arange(first, self.size if stop is None else stop)
        columns = np.empty((len(self.axes), len(rest)))
        for column, axis in zip(columns[::-1], reversed(self.axes.values()), strict=True):
            number, rest = rest, rest // len(axis)
            column[:] = axis.take(number - rest * len(axis))  # the operator % is far slower
        return columns.T

    def pilot(self) -> Array:
        pilot = self.thinned(max(2, int(PILOT_POINTS ** (1 / self._varying))))
        return pilot.points(0, min(pilot.size, 4 * PILOT_POINTS))

    def spread(self, count: int) -> Array:
        lattice = self.thinned(max(2, round(count ** (1 / self._varying)))).points()
        return lattice[:: max(1, len(lattice) // (2 * count))]

    def identity(self) -> dict[str, Any]:
        return {"grid": [[n, float(a[0]), float(a[-1]), len(a)] for n, a in self.axes.items()]}

    def thinned(self, most: int) -> "Grid":
        """At most `most` of each axis's values, both ends among them."""
        return Grid(
            {
                name: axis[np.linspace(0, len(axis) - 1, min(most, len(axis))).round().astype(int)]
                for name, axis in self.axes.items()
            }
        )

    def unit(self, points: Array) -> Array:
        """`points` with each axis running from 0 to 1."""
        first, last = np.array([axis[[0, -1]] for axis in self.axes.values()]).T
        return (points - first) / np.where(last == first, 1, last - first)

    @property
    def _varying(self) -> int:
        return max(1, sum(count > 1 for count in self.shape))

    def _check_range(self, scenario: Scenario, name: str) -> None:
        parameter, axis = scenario.game.parameters[name], self.axes[name]
        bounds = [bound for bound in (parameter.lower, parameter.upper) if bound is not None]
        if any(symbol.name in self.axes for bound in bounds for symbol in symbols_in(bound)):
            return  # the limit moves over the grid, so the points beyond it are marked
        lower, upper = scenario.range_of(parameter)
        if axis.min() < lower or axis.max() > upper:
            raise InputError(
                f"The sweep takes {name} from {axis[0]:g} to {axis[-1]:g}, "
                f"outside its range of {lower:g} to {upper:g}."
            )


def require_parameters(scenario: Scenario, names: Iterable[str], varied: str) -> None:
    game = scenario.game
    for name in names:
        if name in game.quantities and name not in game.parameters:
            raise InputError(f"{name} is not a parameter, so it cannot be {varied}.")
        if name not in game.parameters:
            raise unknown_name("parameter", name, game.parameters)


def _axis(name: str, given: object) -> Array:
    parts = given.split(":") if isinstance(given, str) else given
    if not isinstance(parts, list | tuple) or len(parts) != 3:
        raise InputError(f"The range of {name} must be LO:HI:N, such as 0:1:11, not {given!r}.")
    low, high, count = (
        finite_number(f"{what} of {name}", part)
        for what, part in zip(("The start", "The end", "The number of values"), parts, strict=True)
    )
    if not count.is_integer() or not 1 <= count <= _MOST_ON_AXIS:
        raise InputError(
            f"The number of values of {name} must be a whole number from 1 to "
            f"{_MOST_ON_AXIS:,}, not {parts[2]}."
        )
    if not math.isfinite(high - low):
        raise InputError(f"The range of {name} is too wide to divide.")
    if (count == 1) != (low == high):
        need = "at least 2 values" if count == 1 else "two different ends, or just 1 value"
        raise InputError(f"The range of {name}, {low:g} to {high:g}, needs {need}.")
    axis = np.linspace(low, high, int(count))
    if count > 1:  # so that 0.1:0.5:5 holds 0.3, not 0.30000000000000004
        digits = 14 - math.floor(math.log10(max(abs(low), abs(high))))
        if abs(digits) <= 22 and abs(axis[1] - axis[0]) > 10.0 ** (6 - digits):
            axis[1:-1] = axis[1:-1].round(digits) + 0.0
    return axis
