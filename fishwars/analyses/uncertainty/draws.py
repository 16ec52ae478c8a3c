"""Seeded, independent draws. Any run of them can be made without those before it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from numbers import Integral
from typing import Any

import numpy as np

from fishwars.analyses.sweep.design import PILOT_POINTS, Design
from fishwars.analyses.sweep.grid import require_parameters
from fishwars.analyses.uncertainty.distributions import Distribution
from fishwars.model.errors import InputError
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

USUAL_DRAWS = 1000
MOST_DRAWS = 10_000_000  # exact quantiles take one column in memory
_WORDS = 4  # that Philox makes from one value of its counter


@dataclass(frozen=True)
class Draws(Design):
    """A draw depends on the seed, its number and its parameter's name, and on nothing else."""

    distributions: dict[str, Distribution]
    count: int
    seed: int
    ranges: tuple[tuple[float, float], ...]  # that the model allows

    @classmethod
    def of(cls, scenario: Scenario, given: Mapping[str, object], count: int, seed: int) -> "Draws":
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                "Give at least one parameter a distribution, such as r=normal:0.4:0.1."
            )
        require_parameters(scenario, given, "drawn")
        for what, number, least, most in (
            ("number of draws", count, 2, MOST_DRAWS),
            ("seed", seed, 0, 2**63 - 1),
        ):
            whole = isinstance(number, Integral) and not isinstance(number, bool)
            if not whole or not least <= number <= most:
                raise InputError(
                    f"The {what} must be a whole number from {least} to {most:,}, not {number!r}."
                )
        distributions = {name: Distribution.parse(name, text) for name, text in given.items()}
        ranges = tuple(scenario.range_of(scenario.game.parameters[name]) for name in given)
        return cls(distributions, int(count), int(seed), ranges)

    @property
    def names(self) -> list[str]:
        return list(self.distributions)

    @property
    def size(self) -> int:
        return self.count

    @property
    def medians(self) -> dict[str, float]:
        return dict(zip(self.names, self.landmarks[1].tolist(), strict=True))

    @cached_property
    def landmarks(self) -> Array:
        """The 5%, 50% and 95% points."""
        shares = np.array([0.05, 0.5, 0.95])
        return np.column_stack([each.quantile(shares) for each in self.distributions.values()])

    def points(self, first: int = 0, stop: int | None = None) -> Array:
        stop = self.count if stop is None else stop
        named = self.distributions.items()
        return np.column_stack([d.quantile(self._shares(name, first, stop)) for name, d in named])

    def unit(self, points: Array) -> Array:
        low, _, high = self.landmarks
        return np.nan_to_num((points - low) / (high - low)).clip(-1e9, 1e9)

    def pilot(self) -> Array:
        points = self.points(0, min(self.count, PILOT_POINTS))
        lower, upper = np.array(self.ranges).T
        inside = ((points >= lower) & (points <= upper) & np.isfinite(points)).all(axis=1)
        return np.r_[self.landmarks[1:2], points[inside]]

    def spread(self, count: int) -> Array:
        """The medians, and then each time the pilot point furthest from those taken."""
        points, taken = self.pilot(), [0]
        unit, gaps = self.unit(points), np.full(len(points), np.inf)
        while len(taken) < min(count, len(points)):
            gaps = np.minimum(gaps, np.linalg.norm(unit - unit[taken[-1]], axis=1))
            taken.append(int(gaps.argmax()))
        return points[taken]

    def identity(self) -> dict[str, Any]:
        stated = [[name, each.kind, *each.numbers] for name, each in self.distributions.items()]
        return {"distributions": stated, "draws": self.count, "seed": self.seed}

    def _shares(self, name: str, first: int, stop: int) -> Array:
        """Strictly between 0 and 1. NumPy keeps raw bits the same in every release."""
        key = int.from_bytes(sha256(f"{self.seed} {name}".encode()).digest()[:16], "little")
        counter, skipped = divmod(first, _WORDS)
        bits = np.random.Philox(counter=counter, key=key).random_raw(stop - first + skipped)
        return ((bits[skipped:] >> np.uint64(12)) + 0.5) / 2.0**52
