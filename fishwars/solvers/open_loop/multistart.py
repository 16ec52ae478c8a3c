"""The search for a far-sighted path: several starts, and the best that is certified."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.active_sets import active_set_count
from fishwars.solvers.open_loop.candidates import COMPARED_PERIODS, Candidates
from fishwars.solvers.open_loop.dynamic_programming import by_grid, suits_a_grid, value_by_grid
from fishwars.solvers.open_loop.initial_guesses import (
    InitialGuess,
    abstaining,
    greedy,
    heading_for,
    like,
    pulsed,
)
from fishwars.solvers.open_loop.start import Start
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

_USUAL_OPENINGS, _PULSED_STARTS = 3, 3
_LATEST_EXTINCTION = 40
_MANY_CASES = 1000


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
        # Among very many cases, Newton steps from a rough guess seldom find the optimiser's.
        many = self.has_optimiser and active_set_count(system.index) > _MANY_CASES
        self.needs_gekko = many and (gekko_first or effort == "brief")
        self.found = Candidates(system)

    def best(self) -> Trajectory:
        """Raises SolveError with the first cause if no start leads to a certified path."""
        found = self.found
        if not found:
            for start in self._attempts():
                self._try(start)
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

    def _attempts(self) -> Iterator[Start]:
        """Lazily, since later starts are needed only if the earlier ones fail or disagree."""
        system = self.system
        # Ranges cost unknowns, so they are left out until there is a sign that they bind.
        ending_freely = system if last_period_stays_in_range(system) else system.guarded
        first = ending_freely if self.finite else system
        promising, remote = targets_of(first)
        if promising and is_trapped(first):  # nothing to choose, which GEKKO takes badly
            yield Start(first, promising[0], gekko_first=False)
            if self.found:
                return
        if self.effort == "brief" and not (promising or remote) and has_living_steady_state(system):
            # None of them can be reached, so little hangs on finding the path.
            yield replace(self._start(ending_freely, None), persistent=self.has_optimiser)
            return
        for target in promising:
            yield self._start(first, target)
            if self.found and self.has_optimiser and system.discount == 1 and not self.finite:
                break  # with no discounting the best steady state that can be reached wins
        # As a double check this start pays only by Newton steps: its horizon is twice as long.
        if (self.has_optimiser and not self.needs_gekko) or not self.found:
            yield self._start(ending_freely, None, cheaply=True)
        initial_guesses = [greedy, abstaining, *map(pulsed, range(_PULSED_STARTS))]
        if suits_a_grid(system):  # past one state it costs more, so it waits for a sign of need
            at_once = len(promising) != 1 or bool(remote) or system.index.states.stop == 1
            initial_guesses.insert(0 if at_once else _USUAL_OPENINGS, by_grid)
        for count, initial_guess in enumerate(initial_guesses):
            if self._is_enough(count):
                break
            base = self.found.best()[0][0] if self.found else self._start(ending_freely, None)
            if not self.found and promising and count % 2 == 0:
                base = self._start(first, promising[0])
            yield self._start(
                base.system, base.target, initial_guess, cheaply=not self.has_optimiser
            )
        for target in remote:
            start = self._start(first, target, heading_for(target.point))
            yield replace(start, persistent=True, gekko_first=self.has_optimiser)
        if not self.found and ending_freely is not system.guarded:
            yield self._start(system.guarded, None)
        if not self.found and first is not system.guarded:
            yield from (self._start(system.guarded, t) for t in targets_of(system.guarded)[0])

    def _is_enough(self, initial_guesses: int) -> bool:
        found = self.found
        if not found:
            return False
        disagree = found.agreeing(found.best()[0][1]) < len(found)
        if self.has_optimiser and (self.effort == "thorough" or disagree):
            return False
        return initial_guesses >= (
            1 if self.effort == "brief" and self.needs_gekko else _USUAL_OPENINGS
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

    def _try(self, start: Start) -> None:
        if self.unaided:
            start = replace(start, gekko_first=False, persistent=False)
        periods = self.periods if self.finite else min(self.periods, COMPARED_PERIODS)
        begun = self.found.tried(partial(start.begin, periods, self.finite))
        if begun is None:
            return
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
        start, terminal = self._start(system.guarded, None), None
        rival = found.merit(found.best()[0][1]) if found else None
        for periods in range(1, self.periods if self.finite else _LATEST_EXTINCTION + 1):
            path = found.outcome(partial(start.solve, periods, finite=True))
            if path is None or not system.is_extinct(path.system.outcome(path.y).next_states[-1]):
                break
            if terminal is not None and found.merit(path) <= found.merit(terminal):
                break
            terminal = replace(path, extinct=True)
            hopeless = periods >= 4 and rival is not None and found.merit(path) < rival
            if hopeless or periods == _LATEST_EXTINCTION:  # a later end would be better still
                return
        if terminal is not None and (rival is None or found.merit(terminal) > rival):
            found.paths.append((start, terminal))
