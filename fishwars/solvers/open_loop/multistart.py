"""The multistart search for a far-sighted path: several starts, and the best that is certified.

First-order conditions have a solution at each local optimum, and harvesting problems have several.
The search heads for each stable steady state, and once for none. It then tries other initial
guesses, and more of them if the starts disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.active_sets import active_set_count
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.deviations import objective
from fishwars.solvers.open_loop.dynamic_programming import by_grid, suits_a_grid, value_by_grid
from fishwars.solvers.open_loop.horizon import agree
from fishwars.solvers.open_loop.initial_guesses import (
    PULSES,
    InitialGuess,
    abstaining,
    heading_for,
    like,
    myopic,
    pulsed,
)
from fishwars.solvers.open_loop.start import Start, UnpolishedError, solve_together
from fishwars.solvers.open_loop.terminal_candidates import (
    earns_nothing_when_extinct,
    has_living_steady_state,
    is_trapped,
    last_period_stays_in_range,
    stable_steady_states,
    targets_of,
)
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

_USUAL_GUESSES = 3  # one start can end on a lower peak with no sign of it; see docs/method.md
_LATEST_EXTINCTION = 40  # periods; each later date costs another solve
_MANY_ACTIVE_SETS = 1000  # as from ten bounds
COMPARED_PERIODS = 10  # local optima differ early on; present values cover the rest
_SAME_PATH = 1e-6  # far above the solvers' error, and far below the gap between two optima


class Multistart:
    def __init__(
        self,
        system: System,
        periods: int,
        finite: bool,
        gekko_first: bool,
        effort: Literal["brief", "usual", "thorough"] = "usual",
        unaided: bool = False,  # by GEKKO, even where Newton steps fail
    ) -> None:
        self.system, self.periods, self.finite = system, periods, finite
        self.gekko_first, self.effort, self.unaided = gekko_first, effort, unaided
        self.has_optimiser = system.conditions.optimiser is not None
        # Among very many active sets, Newton steps from a rough guess seldom find the best.
        many = self.has_optimiser and active_set_count(system.index) > _MANY_ACTIVE_SETS
        self.needs_gekko = many and (gekko_first or effort == "brief")
        self.found = Candidates(system)

    def best(self) -> Trajectory:
        """Raises SolveError with the first cause if no start leads to a certified path."""
        found = self.found
        if not found:
            self._search()
            self._try_extinction()
            self._check_across_jumps()
        for start, path in found.best():
            if self.finite or path.extinct or path.trusted >= self.periods:
                return path
            whole = found.outcome(partial(start.complete, path, self.periods, self.finite))
            if whole is not None:
                return whole
        raise found.failures[-1 if found else 0]

    def search_on(self, beaten: Trajectory, plan: Array) -> bool:
        """Start again from the `plan` that beats a path. False if no path is left."""
        self._try(self._start(beaten.system, beaten.target, like(plan)))
        self.found.drop(beaten)
        return bool(self.found)

    def _search(self) -> None:
        """Try the starts, in this order. Later ones are left out where earlier ones suffice.

        1. Towards each stable steady state that its own linear rule leads to from the start.
        2. Towards none, as if the game ended after a long horizon.
        3. From other initial guesses: three, and for an optimiser all if the starts disagree.
        4. Straight to each remote steady state, which its own rule does not lead to.
        5. If all those fail, with the states' ranges as further constraints.
        """
        system, found = self.system, self.found
        # Ranges cost unknowns, so they are left out until there is a sign that they bind.
        ending_freely = system if last_period_stays_in_range(system) else system.guarded
        first = ending_freely if self.finite else system
        promising, remote = targets_of(first)
        if promising and is_trapped(first):  # nothing to choose, which GEKKO takes badly
            self._try(Start(first, promising[0], gekko_first=False))
            if found:
                return
        if self.effort == "brief" and not (promising or remote) and has_living_steady_state(system):
            # None of them can be reached, so little hangs on finding the path.
            self._try(replace(self._start(ending_freely, None), persistent=self.has_optimiser))
            return
        for target in promising:
            self._try(self._start(first, target))
            if found and self.has_optimiser and system.discount == 1 and not self.finite:
                break  # with no discounting the best steady state that can be reached wins
        # As a double check this start pays only by Newton steps: its horizon is twice as long.
        if (self.has_optimiser and not self.needs_gekko) or not found:
            self._try(self._start(ending_freely, None, cheaply=True))
        guesses = [myopic, abstaining, *map(pulsed, range(PULSES))]
        if suits_a_grid(system):  # past one state it costs more, so it waits for a sign of need
            at_once = len(promising) != 1 or bool(remote) or system.index.states.stop == 1
            guesses.insert(0 if at_once else _USUAL_GUESSES, by_grid)
        tried = 0
        while tried < len(guesses) and not self._is_enough(tried):
            base = found.best()[0][0] if found else self._start(ending_freely, None)
            if not found and promising and tried % 2 == 0:
                base = self._start(first, promising[0])
            # The guesses that will be tried whatever they find go in one batch.
            together = found and not self.needs_gekko and len(promising) == 1 and not remote
            batch = guesses[tried : max(tried + 1, _USUAL_GUESSES if together else 0)]
            cheaply = not self.has_optimiser
            self._try(*(self._start(base.system, base.target, each, cheaply) for each in batch))
            tried += len(batch)
        for target in remote:
            start = self._start(first, target, heading_for(target.point))
            self._try(replace(start, persistent=True, gekko_first=self.has_optimiser))
        if not found and ending_freely is not system.guarded:
            self._try(self._start(system.guarded, None))
        if not found and first is not system.guarded:
            for target in targets_of(system.guarded)[0]:
                self._try(self._start(system.guarded, target))

    def _is_enough(self, initial_guesses: int) -> bool:
        found = self.found
        if not found:
            return False
        disagree = found.agreeing(found.best()[0][1]) < len(found)
        if self.has_optimiser and (self.effort == "thorough" or disagree):
            return False
        return initial_guesses >= (
            1 if self.effort == "brief" and self.needs_gekko else _USUAL_GUESSES
        )

    def _start(
        self,
        system: System,
        target: LocalDynamics | None,
        initial_guess: InitialGuess | None = None,
        cheaply: bool = False,
    ) -> Start:
        """A start that only double-checks an answer can go `cheaply`, by Newton steps."""
        gekko_first = self.needs_gekko or (self.gekko_first and not (cheaply and self.found))
        steady_states = (
            stable_steady_states(system) if target is not None or system == self.system else []
        )
        return Start(system, target, gekko_first, initial_guess, not self.found, steady_states)

    def _try(self, *starts: Start) -> None:
        if self.unaided:
            starts = tuple(replace(s, gekko_first=False, persistent=False) for s in starts)
        periods = self.periods if self.finite else min(self.periods, COMPARED_PERIODS)
        problems = [(start, start.posed(periods, self.finite)) for start in starts]
        solve_together([posed for start, posed in problems if start.newton_first])
        for start, posed in problems:
            begun = self.found.tried(partial(start.begin, posed, self.finite))
            if begun is None:
                continue
            complete = partial(start.complete, begun, periods, self.finite)
            path = self.found.continuing(begun) or self.found.outcome(complete)
            if path is not None:
                self.found.paths.append((start, path))
                # Where Newton steps alone have failed once, they would only cost time again.
                self.needs_gekko |= begun.solver == "gekko" and not start.gekko_first

    def _check_across_jumps(self) -> None:
        system, found = self.system, self.found
        if found and system.cautions and suits_a_grid(system):
            best, other = (
                found.merit(found.best()[0][1])[1],
                value_by_grid(system, self.periods, self.finite),
            )
            if other - best > 1e-5 * (abs(best) + system.payoff_scales.sum()):
                raise SolveError(
                    f"the conditions hold on a path worth {best:.6g}, but a plan that crosses a "
                    f"jump in the model earns {other:.6g}"
                )

    def _try_extinction(self) -> None:
        """Taking all at once may be best, and no path continues where a payoff is 0/0."""
        system, found = self.system, self.found
        if not self.has_optimiser or last_period_stays_in_range(system):
            return
        if not earns_nothing_when_extinct(system):
            return
        start, ending = self._start(system.guarded, None), None
        rival = found.merit(found.best()[0][1]) if found else None
        for periods in range(1, self.periods if self.finite else _LATEST_EXTINCTION + 1):
            path = found.outcome(partial(start.solve, periods, finite=True))
            if path is None or not system.is_extinct(path.system.outcome(path.y).next_states[-1]):
                break
            if ending is not None and found.merit(path) <= found.merit(ending):
                break
            ending = replace(path, extinct=True)
            hopeless = periods >= 4 and rival is not None and found.merit(path) < rival
            if hopeless or periods == _LATEST_EXTINCTION:  # a later end would be better still
                return
        if ending is not None and (rival is None or found.merit(ending) > rival):
            found.paths.append((start, ending))


@dataclass
class Candidates:
    system: System
    paths: list[tuple[Start, Trajectory]] = field(default_factory=list)
    beaten: list[Trajectory] = field(default_factory=list)
    failures: list[SolveError] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.paths)

    def outcome(self, solve: Callable[[], Trajectory]) -> Trajectory | None:
        """The path from `solve` if it is certified; otherwise its failure is kept."""
        return self.tried(lambda: certified(solve()))

    def tried(self, solve: Callable[[], Trajectory]) -> Trajectory | None:
        try:
            return solve()
        except OutOfTimeError:
            raise
        except SolveError as error:
            self.failures.append(error)
            return None

    def continuing(self, begun: Trajectory) -> Trajectory | None:
        """The path already found that has the same steady state and all the periods of `begun`."""
        for _, path in self.paths if begun.target is not None else ():
            if path.target is begun.target and path.system is begun.system:
                last = np.minimum(np.arange(len(begun.y)), len(path.y) - 1)
                if path.system.distance(path.y[last], begun.y).max() <= _SAME_PATH:
                    return path
        return None

    def merit(self, path: Trajectory) -> tuple[float, float]:
        optimiser = self.system.conditions.optimiser
        return (0.0, 0.0) if optimiser is None else path.merit(self.system.members(optimiser))

    def best(self) -> list[tuple[Start, Trajectory]]:
        """Those that no other beats for the optimiser, if there is one, earliest start first."""
        merits = np.array([self.merit(path) for _, path in self.paths])
        best = np.ones(len(merits), dtype=bool)
        for column in merits.T:
            top = column[best].max()
            best &= column >= top - 1e-9 * (abs(top) + self.system.payoff_scales.sum())
        return [found for found, is_best in zip(self.paths, best, strict=True) if is_best]

    def agreeing(self, path: Trajectory) -> int:
        return sum(agree(other, path, COMPARED_PERIODS, _SAME_PATH) for _, other in self.paths)

    def drop(self, beaten: Trajectory) -> None:
        """Give up a path that a deviation beats, and any that is no better."""
        self.beaten.append(beaten)
        self.paths = [
            (start, path)
            for start, path in self.paths
            if self.merit(path) >= self.merit(beaten)
            and not any(agree(path, other, COMPARED_PERIODS, _SAME_PATH) for other in self.beaten)
        ]

    def is_beaten_by_uncertified(self, best: Trajectory) -> bool:
        """Whether GEKKO saw more for the optimiser in an answer that failed its polish."""
        rough = (error.rough for error in self.failures if isinstance(error, UnpolishedError))
        for path in rough if self.system.conditions.optimiser is not None else ():
            if len(path.y) <= best.trusted and (
                path.equations.terminal is not None or not best.goes_on
            ):
                problem = path.system.index.problems[-1]
                own = path.system.adopted(best.y[: len(path.y)], best.system)
                theirs, ours = (objective(path.equations, problem, y) for y in (path.y, own))
                if theirs - ours > 100 * GAIN_TOLERANCE * abs(ours):
                    return True
        return False
