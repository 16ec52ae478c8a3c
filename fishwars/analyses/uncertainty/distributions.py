"""The distributions that a parameter can be given, read from text such as normal:10:2."""

import math
import re
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.scenario import finite_number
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
