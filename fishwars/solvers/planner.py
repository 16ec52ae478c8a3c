"""The search for a far-sighted path: several starts, and the best that is certified."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.solvers import newton
from fishwars.solvers.attempt import Attempt, UnpolishedError
from fishwars.solvers.certificate import GAIN_TOLERANCE, RESIDUAL_TOLERANCE, residuals
from fishwars.solvers.deadline import OutOfTimeError
from fishwars.solvers.deviations import local_gains, objective
from fishwars.solvers.grid_opening import by_grid, suits_a_grid
from fishwars.solvers.guesses import simulated
from fishwars.solvers.horizon import agree
from fishwars.solvers.layouts import OnePeriod
from fishwars.solvers.openings import Opening, abstaining, greedy, like, pulsed
from fishwars.solvers.rest_points import find_rest_points
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.stability import LocalDynamics
from fishwars.solvers.system import System
from fishwars.solvers.trajectory import Trajectory
from fishwars.symbolic.program import Array

_MOST_TARGETS = 4
_COMPARED_PERIODS = 10
_SAME_PATH = 1e-6
_USUAL_OPENINGS, _PULSED_STARTS = 3, 3
_LATEST_EXTINCTION = 40


@dataclass
class Planner:
    system: System
    periods: int
    finite: bool
    gekko_first: bool
    effort: Literal["brief", "usual", "thorough"] = "usual"
    needs_gekko: bool = False
    found: list[tuple[Attempt, Trajectory]] = field(default_factory=list)
    beaten: list[Trajectory] = field(default_factory=list)
    failures: list[SolveError] = field(default_factory=list)

    def best(self) -> Trajectory:
        """Raises SolveError with the first cause if no start leads to a certified path."""
        if not self.found:
            for attempt in self._attempts():
                self._try(attempt)
            self._try_extinction()
        for attempt, path in self._ranked():
            try:
                if self.finite or path.extinct or path.trusted >= self.periods:
                    return path
                return certified(attempt.complete(path, self.periods, self.finite))
            except OutOfTimeError:
                raise
            except SolveError as error:
                # The next best is no answer where one coalition ranks them.
                if self.system.conditions.optimiser is not None:
                    raise
                self.failures.append(error)
        raise self.failures[0]

    def discard(self, beaten: Trajectory, then: Array) -> bool:
        """Search on from the plan that beats a path. False if no other path is left."""
        attempt = self._ranked()[0][0]
        self.beaten.append(beaten)
        self._try(
            self._start(
                beaten.system,
                attempt.target if attempt.system is beaten.system else None,
                like(then),
            )
        )
        self.found = [
            (attempt, path)
            for attempt, path in self.found
            if not any(agree(path, other, _COMPARED_PERIODS, _SAME_PATH) for other in self.beaten)
        ]
        optimiser = self.system.conditions.optimiser
        if optimiser is not None:  # a path that is worse still is no answer
            members = self.system.members(optimiser)
            self.found = [f for f in self.found if f[1].merit(members) > beaten.merit(members)]
        return bool(self.found)

    def agreeing(self, best: Trajectory) -> int:
        return sum(agree(path, best, _COMPARED_PERIODS, _SAME_PATH) for _, path in self.found)

    def is_beaten_by_uncertified(self, best: Trajectory) -> bool:
        """Whether GEKKO saw more for the optimiser in an answer that failed its polish."""
        rough = (error.rough for error in self.failures if isinstance(error, UnpolishedError))
        for path in rough if self.system.conditions.optimiser is not None else ():
            if len(path.y) <= best.trusted and (path.layout.ending is not None or self.finite):
                scope = path.system.at.scopes[-1]
                own = path.system.adopted(best.y[: len(path.y)], best.system)
                theirs, ours = (objective(path.layout, scope, y) for y in (path.y, own))
                if theirs - ours > 100 * GAIN_TOLERANCE * abs(ours):
                    return True
        return False

    def _attempts(self) -> Iterator[Attempt]:
        """Lazily, since later starts are needed only if the earlier ones fail or disagree."""
        system, optimiser = self.system, self.system.conditions.optimiser
        # Ranges cost unknowns, so they are left out until there is a sign that they bind.
        ending_freely = system if _last_period_stays_in_range(system) else system.guarded
        first = ending_freely if self.finite else system
        if (trap := _trap(first)) is not None:
            yield Attempt(first, trap, gekko_first=False)
            if self.found:
                return
        promising, remote = _targets(first)
        for target in promising:
            yield self._start(first, target)
            if self.found and optimiser is not None and system.discount == 1 and not self.finite:
                break  # with no discounting the best steady state that can be reached wins
        if optimiser is not None or not self.found:
            yield self._start(ending_freely, None, cheaply=True)
        openings = [greedy, abstaining, *map(pulsed, range(_PULSED_STARTS))]
        if suits_a_grid(system):  # it costs more, so it waits for a sign of several peaks
            openings.insert(_USUAL_OPENINGS if promising else 0, by_grid)
        for count, opening in enumerate(openings):
            if self._is_enough(count):
                break
            base = self._ranked()[0][0] if self.found else self._start(ending_freely, None)
            if not self.found and promising and count % 2 == 0:
                base = self._start(first, promising[0])
            yield self._start(base.system, base.target, opening, cheaply=optimiser is None)
        yield from (self._start(first, target, abstaining, cheaply=True) for target in remote)
        if not self.found and ending_freely is not system.guarded:
            yield self._start(system.guarded, None)
        if not self.found and first is not system.guarded:
            yield from (self._start(system.guarded, t) for t in _targets(system.guarded)[0])

    def _is_enough(self, further_starts: int) -> bool:
        if not self.found:
            return False
        if self.system.conditions.optimiser is not None and (
            self.effort == "thorough" or self.agreeing(self.found[0][1]) < len(self.found)
        ):
            return False
        return further_starts >= (
            0 if self.effort == "brief" and self.needs_gekko else _USUAL_OPENINGS
        )

    def _start(
        self,
        system: System,
        target: LocalDynamics | None,
        opening: Opening | None = None,
        cheaply: bool = False,
    ) -> Attempt:
        """A start that only double-checks an answer can go `cheaply`, by Newton steps."""
        gekko_first = self.needs_gekko or (self.gekko_first and not (cheaply and self.found))
        return Attempt(system, target, gekko_first, opening, persistent=not self.found)

    def _try(self, attempt: Attempt, ends_after: int | None = None) -> Trajectory | None:
        finite = self.finite or ends_after is not None
        periods = ends_after or (self.periods if finite else min(self.periods, _COMPARED_PERIODS))
        try:
            path = certified(attempt.complete(attempt.begin(periods, finite), periods, finite))
        except OutOfTimeError:
            raise
        except SolveError as error:
            self.failures.append(error)
            return None
        if ends_after is None:
            self.found.append((attempt, path))
            # Where Newton steps alone have failed once, they would only cost time again.
            self.needs_gekko |= path.solver == "gekko" and not attempt.gekko_first
        return path

    def _try_extinction(self) -> None:
        """Taking all at once may be best, and no path continues where a payoff is 0/0."""
        system, optimiser = self.system, self.system.conditions.optimiser
        if (
            optimiser is None
            or _last_period_stays_in_range(system)
            or not _earns_nothing_when_extinct(system)
        ):
            return
        system = system.guarded
        members, latest = system.members(optimiser), _LATEST_EXTINCTION
        rival = max((path.merit(members) for _, path in self.found), default=None)
        endings: list[tuple[Attempt, Trajectory]] = []
        for periods in range(1, min(latest, self.periods - 1) + 1 if self.finite else latest):
            attempt = self._start(system, None)
            path = self._try(attempt, ends_after=periods)
            if path is None or not system.is_extinct(system.outcome(path.y[-1:]).next_states[0]):
                break
            if endings and path.merit(members) <= endings[-1][1].merit(members):
                break
            endings.append((attempt, replace(path, extinct=True)))
            if periods >= 4 and rival is not None and path.merit(members) < rival:
                return
        else:
            if not self.finite:
                return  # a later end is still better, so none is best
        self.found += [(a, p) for a, p in endings[-1:] if rival is None or p.merit(members) > rival]

    def _ranked(self) -> list[tuple[Attempt, Trajectory]]:
        """The best first; among equals, the earliest start."""
        optimiser = self.system.conditions.optimiser
        if optimiser is None or not self.found:
            return self.found
        members = self.system.members(optimiser)
        merits = np.array([path.merit(members) for _, path in self.found])
        best = np.ones(len(merits), dtype=bool)
        for column in merits.T:
            top = column[best].max()
            best &= column >= top - 1e-9 * (abs(top) + self.system.typical_payoff(optimiser))
        return [found for found, is_best in zip(self.found, best, strict=True) if is_best]


def certified(path: Trajectory) -> Trajectory:
    """`path` with its certificate, or SolveError."""
    system, y, own = path.system, path.y.copy(), path.system.at.own_states
    if not system.in_range(y[:, own]).all():
        raise SolveError("the solution of the conditions leaves the range of a state")
    y[:, own] = np.clip(y[:, own], system.rules.lowest, system.rules.highest)  # by rounding only
    path = replace(path, y=y)
    residual = float(residuals(path.layout, path.y).max())
    if not residual <= RESIDUAL_TOLERANCE:
        raise SolveError(f"the conditions hold only to {residual:.1e}")
    gains = local_gains(path)
    for problem, gain in zip(system.conditions.problems, gains, strict=True):
        if not gain <= GAIN_TOLERANCE:
            raise SolveError(
                f"the conditions hold, but {problem.coalition.name} gains by deviating"
            )
    return replace(path, residual=residual, gains=tuple(gains))


def _targets(system: System) -> tuple[list[LocalDynamics], list[LocalDynamics]]:
    """The steady states to end in: those that their own rule leads to, and the others."""
    own, optimiser = system.at.own_states, system.conditions.optimiser

    def order(target: LocalDynamics) -> float:
        if optimiser is not None:
            return -float(system.payoff(optimiser, target.point[None])[0])
        return float(np.linalg.norm((target.point[own] - system.start[own]) / system.typical[own]))

    found = find_rest_points(system).found
    targets = sorted((p.dynamics for p in found if p.dynamics.stable and p.is_maximum), key=order)
    promising, remote = [], []
    for target in targets[:_MOST_TARGETS]:
        end = simulated(system, target, system.start, 200)[-1]
        (promising if system.distance(end, target.point) < 0.5 else remote).append(target)
    return promising, remote


@lru_cache(maxsize=4)
def _last_period_stays_in_range(system: System) -> bool:
    """Whether even those with no future to care for leave something behind."""
    y = np.repeat(system.ordinary[None], 2, axis=0)
    y[1, system.at.states] = system.start
    y[:, system.at.prices] = y[:, len(system.at.own_states) : system.at.states.stop] = 0
    y, solved = newton.solve(OnePeriod(system), system.tamed(y))
    left = system.outcome(y).next_states
    return bool(solved.all()) and not any(map(system.is_extinct, left))


def _trap(system: System) -> LocalDynamics | None:
    """The steady state that the start is in, if no choice can lead out of it: extinction."""
    own = system.at.own_states
    y = np.repeat(system.ordinary[None], 8, axis=0)
    y[:, system.at.states] = system.start
    y = random_controls(system, y, np.random.default_rng(0))
    if not np.all(system.outcome(y).next_states == system.start[own]):
        return None
    found = (rest.dynamics for rest in find_rest_points(system).found)
    return next((rest for rest in found if np.all(rest.point[own] == system.start[own])), None)


def _earns_nothing_when_extinct(system: System) -> bool:
    """Unlike a logarithm, which falls without bound, and would make ending the game a gain."""
    lowest, own = system.rules.lowest, system.at.own_states
    if not np.isfinite(lowest).all() or not system.is_extinct(lowest):
        return False
    y = system.ordinary[None].copy()
    y[0, own], y[0, system.at.controls] = lowest + 1e-12 * system.typical[own], 0
    return bool(np.all(np.abs(system.outcome(y).payoffs) <= 1e-6 * system.typical_payoffs))
