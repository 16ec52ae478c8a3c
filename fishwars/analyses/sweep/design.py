"""What a grid and a set of random draws have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from fishwars.numerics.arrays import Array

PILOT_POINTS = 1100  # 33 by 33 for two parameters: near enough for two corrector steps


class Design(ABC):
    """Numbered points in some parameters. They are computed when needed and never all held."""

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def points(self, first: int = 0, stop: int | None = None) -> Array: ...

    @abstractmethod
    def unit(self, points: Array) -> Array:
        """`points` on a scale where each parameter runs from about 0 to 1."""

    @abstractmethod
    def pilot(self) -> Array:
        """About PILOT_POINTS of the points, which stand for all."""

    @abstractmethod
    def spread(self, count: int) -> Array:
        """About `count` points that lie far apart, extremes among them."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """All that decides the points, in JSON's types. It is stored, so it must not change."""

    def chunks(self, length: int, first: int = 0) -> Iterator[tuple[int, int]]:
        return ((at, min(at + length, self.size)) for at in range(first, self.size, length))
