"""The distributions that a parameter can be given, and seeded, independent draws from them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from fishwars.analyses.sweep.design import PILOT_POINTS
from fishwars.analyses.sweep.grid import require_parameters
from fishwars.model.errors import InputError, unknown_name, whole_number
from fishwars.model.scenario import Scenario, finite_number
from fishwars.numerics.arrays import Array

# Each kind's numbers, and whether LO:HI may follow them.
_KINDS = {
    "uniform": (("LO", "HI"), False),
    "triangular": (("LO", "MODE", "HI"), False),
    "normal": (("MEAN", "SD"), True),
    "lognormal": (("MEDIAN", "SIGMA"), True),
    "beta": (("A", "B"), True),
}
_LEAST_KEPT = 1e-6  # of a truncated distribution; from less, the draws would lose digits
USUAL_DRAWS = 1000
MOST_DRAWS = 10_000_000  # exact quantiles take one column in memory
_WORDS = 4  # that Philox makes from one value of its counter


@dataclass(frozen=True)
class Distribution:
    kind: str
    numbers: tuple[float, ...]

    def __str__(self) -> str:
        return ":".join([self.kind, *(f"{number:.15g}" for number in self.numbers)])

    @classmethod
    def parse(cls, name: str, given: object) -> "Distribution":
        """From `normal:10:2`, `normal(10, 2)` or `("normal", 10, 2)`."""
        parts = given
        if isinstance(given, str):
            call = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", given)
            parts = [call[1], *call[2].split(",")] if call else given.split(":")
        if not isinstance(parts, list | tuple) or not parts:
            raise InputError(f"{name} needs a distribution such as normal:10:2, not {given!r}.")
        kind = str(parts[0]).strip().lower()
        if kind not in _KINDS:
            raise unknown_name("distribution", parts[0], _KINDS)
        labels, has_ends = _KINDS[kind]
        if len(parts) - 1 not in (len(labels), len(labels) + 2 * has_ends):
            form = ":".join([kind, *labels]) + "[:LO:HI]" * has_ends
            raise InputError(f"The distribution of {name} must be {form}, not {given!r}.")
        named = zip((*labels, "LO", "HI"), parts[1:], strict=False)
        found = cls(kind, tuple(finite_number(f"{what} of {name}", x) for what, x in named))
        if need := found._fault():
            raise InputError(f"The distribution of {name}, {found}, needs {need}.")
        return found

    def quantile(self, shares: Array) -> Array:
        first, second, *rest = self.numbers
        if self.kind == "uniform":
            return first + (second - first) * shares
        if self.kind == "triangular":
            width, rising, falling = rest[0] - first, second - first, rest[0] - second
            low = first + np.sqrt(shares * width * rising)
            high = rest[0] - np.sqrt((1 - shares) * width * falling)
            return np.where(shares * width < rising, low, high)
        if self.kind == "beta":
            start, end = rest or (0, 1)
            return start + (end - start) * betaincinv(first, second, shares)
        below, above = self._kept()
        deviations = second * ndtri(below + (above - below) * shares)
        with np.errstate(over="ignore"):
            values = first + deviations if self.kind == "normal" else first * np.exp(deviations)
        return np.clip(values, rest[0], rest[1]) if rest else values

    def _kept(self) -> tuple[float, float]:
        """The shares of a normal or lognormal distribution that lie below LO and below HI."""
        centre, spread, *ends = self.numbers
        if self.kind == "lognormal":
            gaps = [math.log(end / centre) if end > 0 else -math.inf for end in ends]
        else:
            gaps = [end - centre for end in ends]
        return (ndtr(gaps[0] / spread), ndtr(gaps[1] / spread)) if ends else (0.0, 1.0)

    def _fault(self) -> str | None:
        (first, second, *rest), (labels, has_ends) = self.numbers, _KINDS[self.kind]
        ends = rest if has_ends else [first, self.numbers[-1]]
        if ends and ends[0] >= ends[1]:
            return "LO below HI"
        if self.kind == "triangular" and not first <= second <= rest[0]:
            return "MODE between LO and HI"
        if self.kind in ("lognormal", "beta") and first <= 0:
            return f"{labels[0]} above 0"
        if has_ends and second <= 0:
            return f"{labels[1]} above 0"
        if self.kind.endswith("normal") and np.ptp(self._kept()) < _LEAST_KEPT:
            return "LO and HI that leave more of it"
        with np.errstate(all="ignore"):
            low, high = self.quantile(np.array([0.05, 0.95]))
            return None if 0 < high - low < np.inf else "a spread that is finite and not zero"


@dataclass(frozen=True)
class Draws:
    """A `Design` in which a draw depends only on the seed, its number and its parameter's name."""

    distributions: dict[str, Distribution]
    size: int
    seed: int
    ranges: tuple[tuple[float, float], ...]  # that the model allows

    @classmethod
    def of(cls, scenario: Scenario, given: Mapping[str, object], count: int, seed: int) -> "Draws":
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                "Give at least one parameter a distribution, such as r=normal:0.4:0.1."
            )
        require_parameters(scenario, given, "drawn")
        count = whole_number("The number of draws", count, 2, MOST_DRAWS)
        seed = whole_number("The seed", seed, 0, 2**63 - 1)
        distributions = {name: Distribution.parse(name, text) for name, text in given.items()}
        ranges = tuple(scenario.range_of(scenario.game.parameters[name]) for name in given)
        return cls(distributions, count, seed, ranges)

    @property
    def names(self) -> list[str]:
        return list(self.distributions)

    @property
    def medians(self) -> dict[str, float]:
        return dict(zip(self.names, self.landmarks[1].tolist(), strict=True))

    @cached_property
    def landmarks(self) -> Array:
        """The 5%, 50% and 95% points."""
        shares = np.array([0.05, 0.5, 0.95])
        return np.column_stack([each.quantile(shares) for each in self.distributions.values()])

    def points(self, first: int = 0, stop: int | None = None) -> Array:
        stop = self.size if stop is None else stop
        named = self.distributions.items()
        return np.column_stack([d.quantile(self._shares(name, first, stop)) for name, d in named])

    def unit(self, points: Array) -> Array:
        low, _, high = self.landmarks
        return np.nan_to_num((points - low) / (high - low)).clip(-1e9, 1e9)

    def pilot(self) -> Array:
        points = self.points(0, min(self.size, PILOT_POINTS))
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
        return {"distributions": stated, "draws": self.size, "seed": self.seed}

    def _shares(self, name: str, first: int, stop: int) -> Array:
        """Strictly between 0 and 1. NumPy keeps raw bits the same in every release."""
        key = int.from_bytes(sha256(f"{self.seed} {name}".encode()).digest()[:16], "little")
        counter, skipped = divmod(first, _WORDS)
        bits = np.random.Philox(counter=counter, key=key).random_raw(stop - first + skipped)
        return ((bits[skipped:] >> np.uint64(12)) + 0.5) / 2.0**52
