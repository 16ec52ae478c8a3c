"""The parameters of the paper's figures, and what is computed at them, each once."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from fishwars import basins, maps

MODEL = "cournot_markets"
WINDOW = {"X": (0, 4), "Xe": (0, 4)}
REGIMES = {"myopic": "Competition", "cooperative": "Cooperation"}
GRID = 600


@dataclass(frozen=True)
class Panel:
    """Two equal players in two equal markets, with alpha 3, beta 1 and no fixed costs."""

    a: float
    b: float
    gamma: float
    weight: float  # lambda
    regime: str = "myopic"

    @property
    def settings(self) -> dict[str, float]:
        pairs = {f"{name}{k}": getattr(self, name) for name in ("a", "b", "gamma") for k in (1, 2)}
        return {"alpha": 3, "beta": 1, "c1": 0, "c2": 0, **pairs, "lambda": self.weight}

    @property
    def options(self) -> dict[str, Any]:
        return {"regime": self.regime, "set": self.settings, "window": WINDOW}

    @cached_property
    def map(self) -> maps.Map:
        return maps.map_of(MODEL, **self.options)

    @cached_property
    def equilibria(self) -> list[maps.FixedPoint]:
        """The positive ones, smallest first."""
        return [fixed for fixed in maps.fixed_points(self.map) if fixed.point[0] > 0]

    @cached_property
    def basins(self) -> maps.Basins:
        return basins(MODEL, grid=GRID, **self.options)

    @property
    def informed(self) -> maps.Basins:
        """The same where the players see the stock."""
        return _informed(replace(self, weight=1))

    @cached_property
    def stable_set(self) -> Any:
        return maps.stable_set(self.map, self.equilibria[0])


@cache
def _informed(panel: Panel) -> maps.Basins:
    settings = {name: value for name, value in panel.settings.items() if name != "lambda"}
    settings["informed"] = True
    return basins(MODEL, regime=panel.regime, set=settings, window={"X": (0, 4)}, grid=4000)


PANELS = {
    "2a": Panel(4.8, 2, 1.1, 0.6),
    "2b": Panel(4.8, 2, 0.9, 0.6),
    "2c": Panel(4.8, 2, 0.9, 0.3),  # as the text has it; the caption would give gamma 1.1
    "2d": Panel(4.8, 2, 0.9, 0.9),
    "3a": Panel(5.5, 1, 2.58, 0.3),
    "3b": Panel(5.5, 1, 2.58, 0.6),
    "4a": Panel(6, 2, 1.75, 0.3),
    "4b": Panel(6, 2, 1.725, 0.3),
    "4c": Panel(6, 2, 1.71, 0.3),
    "5": Panel(5.5, 1, 2.5735, 0.3),
    "6a": Panel(4.8, 2, 0.9, 0.3, "cooperative"),
    "6b": Panel(5.5, 1, 2.5735, 0.3, "cooperative"),
}


@cache
def figure_4_contacts() -> tuple[maps.Contact, ...]:
    along = {"gamma1,gamma2": (PANELS["4a"].gamma, PANELS["4c"].gamma)}
    return maps.contacts(MODEL, along, **PANELS["4a"].options)
