"""The multistart search for a far-sighted path: several starts, and the best that is certified.

First-order conditions have a solution at each local optimum, and harvesting problems have several.
The search heads for each stable steady state, and once for none. It then tries other initial
guesses, and more of them if the starts disagree. `optimality` adds starts from whole plans.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.active_sets import active_set_count
from fishwars.solvers.open_loop.candidates import COMPARED_PERIODS, Candidates
from fishwars.solvers.open_loop.continuation import by_continuation
from fishwars.solvers.open_loop.control_problem import Plan, moved_by
from fishwars.solvers.open_loop.exhaustion import dwindling, swept, uses_up_a_stock
from fishwars.solvers.open_loop.initial_guesses import (
    PULSES,
    InitialGuess,
    abstaining,
    heading_for,
    like,
    myopic,
    pulsed,
)
from fishwars.solvers.open_loop.restart import Restart
from fishwars.solvers.open_loop.start import Start, solve_together
from fishwars.solvers.open_loop.sufficiency import is_proved, may_be_concave
from fishwars.solvers.open_loop.terminal_candidates import (
    has_living_steady_state,
    is_trapped,
    last_period_stays_in_range,
    may_end_in_extinction,
    stable_steady_states,
    targets_of,
)
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

Effort = Literal["brief", "usual", "thorough"]

_USUAL_GUESSES = 3  # one start can end on a lower peak with no sign of it; see docs/method.md
_LATEST_EXTINCTION = 40  # periods; each later date costs another solve
_MANY_ACTIVE_SETS = 1000  # as from ten bounds


class Multistart:
    def __init__(
        self,
        system: System,
        periods: int,
        finite: bool,
        gekko_first: bool,
        effort: Effort = "usual",
        unaided: bool = False,  # by GEKKO, even where Newton steps fail
    ) -> None:
        self.system, self.periods, self.finite = system, periods, finite
        self.gekko_first, self.effort, self.unaided = gekko_first, effort, unaided
        self.has_optimiser = system.conditions.optimiser is not None
        # Among very many active sets, Newton steps from a rough guess seldom find the best.
        many = self.has_optimiser and active_set_count(system.index) > _MANY_ACTIVE_SETS
        self.needs_gekko = many and (gekko_first or effort == "brief")
        self.found = Candidates(system)
        self._proof: tuple[Trajectory | None, bool] = None, False
        self._starts = self._search()
        moved = [moved_by(system, problem) for problem in system.index.problems]
        self.has_fine_grid = len(moved) == 1 and len(moved[0][0]) <= 1 and len(moved[0][1]) <= 2

    @property
    def leading(self) -> Trajectory | None:
        """The best path so far, over the periods by which paths are compared."""
        return self.found.best()[0][1] if self.found else None

    def search(self) -> None:
        """Try the starts, but leave those waiting that a sole decision maker may not need.

        It needs no more once a path is proved the best, or a fine grid is there to test it. Where
        the first step finds nothing, whole plans are the better starts, unless all is concave.
        """
        may_wait = len(self.system.index.problems) == 1 and self.effort != "thorough"
        for _ in self._starts:
            if may_wait and (self._needs_no_more() if self.found else self._prefers_plans()):
                break
        self._try_extinction()

    def search_further(self) -> None:
        """Try the starts that were left waiting."""
        for _ in self._starts:
            pass

    def is_proved(self) -> bool:
        """Whether the best path so far is proved to be a sole decision maker's optimum."""
        path = self.leading
        if path is not self._proof[0]:
            is_sole = len(self.system.index.problems) == 1
            self._proof = path, bool(path and is_sole and is_proved(path, path.system.index.whole))
        return self._proof[1]

    def best(self) -> Trajectory:
        """Raises SolveError with the first cause if no start led to a certified path."""
        found = self.found
        for start, path in found.best():
            if self.finite or path.extinct or path.trusted >= self.periods:
                return path
            whole = found.outcome(partial(start.complete, path, self.periods, self.finite))
            if whole is not None:
                return whole
        raise found.failures[-1 if found else 0]

    def search_on(self, beaten: Trajectory, plan: Array | Plan) -> bool:
        """Start again from the `plan` that beats a path. False if no path is left."""
        if isinstance(plan, Plan):
            self.restart(plan)
        else:
            self._try(self._start(beaten.system, beaten.target, like(plan)))
        self.found.drop(beaten)
        return bool(self.found)

    def restart(self, plan: Plan, twin: System | None = None) -> None:
        """Climb from a whole plan, with the states held in range or not, as suits it best.

        A `twin` differs only in its start, and lends the steady states that are known of it.
        """
        found, guarded, twin = self.found, self.system.guarded, twin or self.system
        points, head = swept(self.system, plan.points), dwindling(self.system, plan.points)
        if plan.has_ended:
            gone = self.system.vanished(points[1:, self.system.index.own_states])
            start = Restart(guarded, None, False, plan=points[: 1 + np.argmax([*gone, True])])
            if (ending := self._ending(start, len(start.plan))) is not None:
                found.paths.append((start, ending))
                return
        known, meets_a_range = len(found), uses_up_a_stock(self.system, plan.points)
        if head is not None:
            self._try(Restart(guarded, None, False, plan=head, ends=True))
        lenders = {self.system: twin, guarded: twin.guarded}
        for system in sorted(lenders, key=lambda each: (each is guarded) != meets_a_range):
            if len(found) == known:
                steady_states = stable_steady_states(lenders[system])
                self._try(Restart(system, None, False, steady_states=steady_states, plan=points))
        # After exhaustion many multipliers will do, so the idle periods are best added last.
        empty = [t for t, point in enumerate(points) if self.system.is_depleted(point)]
        if len(found) == known and empty:
            self._try(Restart(guarded, None, False, plan=points[: empty[0] + 1], ends=True))

    def _search(self) -> Iterator[None]:
        """Try the starts, in this order. Later ones are left out where earlier ones suffice.

        1. Towards each stable steady state that its own linear rule leads to from the start. Where
           there is none but extinction, by continuation from the game of one period.
        2. Towards none, as if the game ended after a long horizon.
        3. From other initial guesses: three, and for an optimiser all if the starts disagree.
        4. Straight to each remote steady state, which its own rule does not lead to.
        5. If all those fail, with the states' ranges as further constraints.

        It pauses after each of the first two steps.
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
        for target in promising:
            self._try(self._start(first, target))
            if found and self.has_optimiser and system.discount == 1 and not self.finite:
                break  # with no discounting the best steady state that can be reached wins
        if not found and not has_living_steady_state(system):
            self._try(self._start(system.guarded, None, by_continuation))
        yield
        if self.effort == "brief" and not (promising or remote) and has_living_steady_state(system):
            # None of them can be reached, so little hangs on finding the path.
            persistent = self.has_optimiser and not found
            self._try(replace(self._start(ending_freely, None), persistent=persistent))
            return
        # As a double check this start pays only by Newton steps: its horizon is twice as long.
        if (self.has_optimiser and not self.needs_gekko) or not found:
            self._try(self._start(ending_freely, None, cheaply=True))
        yield
        guesses = [myopic, abstaining, *map(pulsed, range(PULSES))]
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
        if not found and has_living_steady_state(system):
            self._try(self._start(system.guarded, None, by_continuation))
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
                self.found.failed_starts += 1
                continue
            complete = partial(start.complete, begun, periods, self.finite)
            path = self.found.continuing(begun) or self.found.outcome(complete)
            if path is None:
                self.found.failed_starts += 1
            else:
                self.found.paths.append((start, path))
                # Where Newton steps alone have failed once, they would only cost time again.
                self.needs_gekko |= begun.solver == "gekko" and not start.gekko_first

    def _needs_no_more(self) -> bool:
        return self.has_fine_grid or self.is_proved()

    def _prefers_plans(self) -> bool:
        system = self.system
        may_cycle = not targets_of(system)[0] and has_living_steady_state(system)
        return (self.has_fine_grid or may_cycle) and not may_be_concave(
            system, *system.index.problems
        )

    def _ending(self, start: Start, periods: int) -> Trajectory | None:
        """The path of a game of so many `periods`, if it ends in extinction."""
        path = self.found.outcome(partial(start.solve, periods, finite=True))
        if path is None or not self.system.is_extinct(path.system.outcome(path.y).next_states[-1]):
            return None
        return replace(path, extinct=True)

    def _try_extinction(self) -> None:
        """Taking all at once may be best, and no path continues where a payoff is 0/0."""
        system, found = self.system, self.found
        if not self.has_optimiser or last_period_stays_in_range(system):
            return
        if not may_end_in_extinction(system):
            return
        start, ending = self._start(system.guarded, None), None
        rival = found.merit(found.best()[0][1]) if found else None
        for periods in range(1, self.periods if self.finite else _LATEST_EXTINCTION + 1):
            path = self._ending(start, periods)
            if path is None or (ending is not None and found.merit(path) <= found.merit(ending)):
                break
            ending = path
            hopeless = periods >= 4 and rival is not None and found.merit(path) < rival
            if hopeless or periods == _LATEST_EXTINCTION:  # a later end would be better still
                return
        if ending is not None and (rival is None or found.merit(ending) > rival):
            found.paths.append((start, ending))
