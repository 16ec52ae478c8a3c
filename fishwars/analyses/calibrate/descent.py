"""The sum of squared misses of the targets is minimised by SciPy's trust-region method.

Each miss is measured in tolerances, and each steady state is followed from step to step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from fishwars.analyses.calibrate.anchor import Anchors, Quantities
from fishwars.model.errors import InputError
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

# Moving a parameter by a factor of e costs as much as missing a target by this many tolerances.
# So what the targets hardly see stays put, and does not drift off for a gain in the last digits.
_PULL = 0.1
_MOST_EVALUATIONS = 100  # a descent that needs more is lost, and each one moves every steady state
_WIDEST_FACTOR = 1e12  # keeps the logarithm finite for a range that reaches 0 or infinity


class Coordinates:
    """The estimated parameters, 0 at the start: logarithms if positive, else multiples of it."""

    def __init__(self, scenario: Scenario, names: Sequence[str]) -> None:
        declared = scenario.game.parameters
        self.scenario, self.names = scenario, list(names)
        self.columns = [list(declared).index(name) for name in names]
        self.start = np.array([scenario.parameters[name] for name in names])
        self.lower, self.upper = np.array([scenario.range_of(declared[n]) for n in names]).T
        for name in np.array(names)[self.lower >= self.upper]:
            raise InputError(f"{name} cannot be estimated: its range leaves it no room.")
        self.logged = (self.lower >= 0) & (self.start > 0)
        self._unit = np.where(self.start == 0, 1.0, np.abs(self.start))

    def bounds(self) -> tuple[Array, Array]:
        def of(values: Array) -> Array:
            ratios = np.clip(values / self._unit, 1 / _WIDEST_FACTOR, _WIDEST_FACTOR)
            return np.where(self.logged, np.log(ratios), (values - self.start) / self._unit)

        return of(self.lower), of(self.upper)

    def values(self, u: Array) -> Array:
        logged = self.start * np.exp(np.where(self.logged, u, 0))
        values = np.where(self.logged, logged, self.start + self._unit * u)
        return np.clip(values, self.lower, self.upper)

    def rates(self, u: Array) -> Array:
        """Each value's derivative by its coordinate."""
        return np.where(self.logged, self.values(u), self._unit)

    def at(self, u: Array) -> Scenario:
        return self.scenario.changed(dict(zip(self.names, self.values(u).tolist(), strict=True)))


@dataclass(frozen=True)
class Place:
    u: Array
    scenario: Scenario
    anchors: Anchors
    misses: Array  # of the targets, in tolerances

    @property
    def cost(self) -> float:
        return float(self.misses @ self.misses)


@dataclass(frozen=True)
class Descent:
    coordinates: Coordinates
    quantities: Quantities
    targets: Array
    tolerances: Array
    time_limit: float

    def place(self, u: Array, scenario: Scenario, anchors: Anchors) -> Place:
        misses = (self.quantities.values(scenario, anchors) - self.targets) / self.tolerances
        return Place(u, scenario, anchors, misses)

    def step(self, origin: Place, u: Array) -> Place | None:
        """None where the parameters are not allowed, or a steady state is lost."""
        if np.array_equal(u, origin.u):
            return origin
        anchors = {}
        try:
            scenario = self.coordinates.at(u)
            for regime, anchor in origin.anchors.items():
                if (moved := anchor.moved(scenario, self.time_limit)) is None:
                    return None
                anchors[regime] = moved
        except InputError:
            return None
        place = self.place(u, scenario, anchors)
        return place if np.isfinite(place.cost) else None

    def jacobian(self, place: Place) -> Array:
        jacobian = self.quantities.jacobian(place.scenario, place.anchors)
        jacobian = jacobian[:, self.coordinates.columns]
        return jacobian * self.coordinates.rates(place.u) / self.tolerances[:, None]

    def run(self, origin: Place) -> tuple[Place, bool]:
        """The nearest least sum of squared misses, and whether the search converged.

        The second pass is pulled towards the first, which removes the pull's bias.
        """
        return self._pulled(self._pulled(origin)[0])

    def _pulled(self, origin: Place) -> tuple[Place, bool]:
        accepted = tried = origin
        # SciPy's first step is as long as its start is large, so a start at 0 would not do.
        offset = 1 / np.sqrt(len(origin.u)) - origin.u

        def misses(x: Array) -> Array:
            nonlocal tried
            place = self.step(accepted, x - offset)
            if place is None:
                return np.full(len(origin.misses) + len(x), np.inf)
            tried = place
            return np.r_[place.misses, _PULL * (place.u - origin.u)]

        def jacobian(x: Array) -> Array:  # asked for only at a step that was just accepted
            nonlocal accepted
            accepted = tried
            return np.r_[self.jacobian(accepted), _PULL * np.eye(len(x))]

        lower, upper = self.coordinates.bounds()
        answer = least_squares(
            misses,
            origin.u + offset,
            jacobian,
            bounds=(lower + offset, upper + offset),
            ftol=1e-9,
            xtol=1e-10,
            gtol=1e-12,
            max_nfev=_MOST_EVALUATIONS,
        )
        return accepted, answer.status > 0
