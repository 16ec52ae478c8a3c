"""What a grid and a set of random draws have in common."""

from typing import Any, Protocol

from fishwars.numerics.arrays import Array

PILOT_POINTS = 1100  # 33 by 33 for two parameters: near enough for two corrector steps


class Design(Protocol):
    """Numbered points in some parameters. They are computed when needed and never all held."""

    @property
    def names(self) -> list[str]: ...

    @property
    def size(self) -> int: ...

    def points(self, first: int = 0, stop: int | None = None) -> Array: ...

    def unit(self, points: Array) -> Array:
        """`points` on a scale where each parameter runs from about 0 to 1."""

    def pilot(self) -> Array:
        """About PILOT_POINTS of the points, which stand for all."""

    def spread(self, count: int) -> Array:
        """About `count` points that lie far apart, extremes among them."""

    def identity(self) -> dict[str, Any]:
        """All that decides the points, in JSON's types. It is stored, so it must not change."""
