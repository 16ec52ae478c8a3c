"""The full search of `steady`, at single points of a sweep. Every regime can take this route.

The costly part of that search is the path from the start, which chooses between steady states.
Where far-sighted players have a *sole candidate*, there is nothing to choose and no path is solved.
"""

import logging
import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np

from fishwars.analyses.shared.parallel import as_finished
from fishwars.analyses.steady.result import SteadyState, SteadyStates
from fishwars.analyses.steady.solve import describe, find_steady_states
from fishwars.analyses.sweep.result import CHECKED, INFERRED, Verdict
from fishwars.io.results import payoff_columns
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers.steady_state.branch import Branch
from fishwars.solvers.steady_state.search import (
    SteadyStateSearch,
    search_steady_states,
    search_together,
)
from fishwars.solvers.steady_state.signature import ZERO
from fishwars.solvers.system import System

_log = logging.getLogger(__name__)
SECONDS_BETWEEN_REPORTS = 2.0
REMEMBERED = 2000  # searches; each holds a system, so memory would otherwise grow with the rows
_SMALL_SYSTEM = 40  # unknowns; a larger one gets fewer starts, so its path may find another
_TOGETHER = 16  # searches in one batch; more gain nothing, and all share one time limit
_ALIKE = 10  # the factor by which the scales of systems in one batch may differ

Point = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Searched:
    """What the full search says of one point."""

    point: Point
    verdict: Verdict
    state: SteadyState | None = None  # the one that `steady` puts first
    first: str | None = None
    branch: Branch | None = None  # None where it cannot be continued
    contested: bool = False  # another steady state could come first nearby
    note: str = ""


@dataclass(frozen=True)
class SearchPlan:
    """How hard rival steady states are looked for. The fields are arguments of `sweep`."""

    searches: int = 9
    thorough: bool = False
    time_limit: float = 120

    def __post_init__(self) -> None:
        if not isinstance(self.searches, int) or not 2 <= self.searches <= 1000:
            raise InputError(
                f"searches must be a whole number from 2 to 1000, not {self.searches!r}."
            )
        object.__setattr__(self, "time_limit", Deadline(self.time_limit).seconds)


class Searcher:
    """Searches at given values of the parameters `names`, and remembers the answers."""

    def __init__(
        self, scenario: Scenario, regime: Regime, names: Sequence[str], plan: SearchPlan
    ) -> None:
        self.scenario, self.regime, self.names, self.plan = scenario, regime, list(names), plan
        game = scenario.game
        regime.coalitions(game.players)  # an unknown leader is bad input, not a row
        self.columns = [*game.states, *game.controls, *game.outputs]
        self.columns += payoff_columns(dict.fromkeys(game.players))
        self.varied = [list(game.parameters).index(name) for name in names]
        self._parameters = np.array([scenario.parameters[name] for name in game.parameters])
        self.count = 0
        self._known: dict[Point, Searched] = {}
        self._reported = time.perf_counter()

    def __call__(self, *point: float) -> Searched:
        point = tuple(map(float, point))
        return self._known.get(point) or self._noted(self._search(point))

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_known": {}}

    def many(self, points: Sequence[Sequence[float]], jobs: int) -> list[Searched]:
        """Each by itself, shared between `jobs` processes."""
        keys = [tuple(map(float, point)) for point in points]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        with closing(as_finished(self._search, new, jobs)) as answers:
            found = {searched.point: self._noted(searched) for _, searched in answers}
        return [found.get(key) or self(*key) for key in keys]

    def together(self, points: Sequence[Sequence[float]], jobs: int) -> list[Searched]:
        """As `many`, but sole candidates are first looked for in batches, which is quicker.

        The last digits then depend on the batch, so no chunk of rows may search in this way.
        """
        waiting: dict[Point, System] = {}
        for point in (
            key for each in points if (key := tuple(map(float, each))) not in self._known
        ):
            with suppress(InputError):
                system = self._system(self.scenario_at(point))
                if system is not None and self._may_have_a_sole_candidate(system):
                    waiting[point] = system
        while waiting:
            base = next(iter(waiting.values()))
            alike = [point for point, system in waiting.items() if _are_alike(system, base)]
            batch = {point: waiting.pop(point) for point in alike[:_TOGETHER]}
            for system in batch.values():
                system.deadline = Deadline(self.plan.time_limit)
            with suppress(InputError, SolveError):  # searched alone, a point shows its own fault
                searches = search_together(list(batch.values())) if len(batch) > 1 else []
                for (point, system), search in zip(batch.items(), searches, strict=False):
                    # On a continuum, the point that is found would depend on the batch.
                    if (sole := _sole_candidate(system, search)) and sole.isolated:
                        self._noted(_solved(point, system, sole, INFERRED, False, sole.notes))
        return self.many(points, jobs)

    def parameters(self, points: Array) -> Array:
        """A row of all the game's parameters for each point."""
        rows = np.tile(self._parameters[:, None], len(points)).T
        rows[:, self.varied] = points
        return rows

    def scenario_at(self, point: Iterable[float]) -> Scenario:
        return self.scenario.changed(dict(zip(self.names, point, strict=True)))

    def _noted(self, searched: Searched) -> Searched:
        self.count += 1
        if len(self._known) < REMEMBERED:
            self._known[searched.point] = searched
        if time.perf_counter() - self._reported > SECONDS_BETWEEN_REPORTS:
            self._reported = time.perf_counter()
            named = zip(self.names, searched.point, strict=True)
            _log.info(
                "Full search %d, at %s", self.count, ", ".join(f"{n} = {x:.8g}" for n, x in named)
            )
        return searched

    def _search(self, point: Point) -> Searched:
        try:
            system = self._system(scenario := self.scenario_at(point))
            if (
                system is not None
                and self._may_have_a_sole_candidate(system)
                and (sole := _sole_candidate(system, search_steady_states(system)))
            ):
                return _solved(point, system, sole, INFERRED, False, sole.notes)
            found = find_steady_states(scenario, self.regime, time_limit=self.plan.time_limit)
        except InputError as error:
            return Searched(point, Verdict("invalid"), note=str(error))
        except SolveError as error:
            return Searched(point, Verdict("failed"), note=str(error))
        if not found.steady_states:
            return Searched(point, Verdict(found.status), note=" ".join(found.notes))
        notes = (*found.notes, *found[0].notes)
        return _solved(point, system, found[0], CHECKED, _is_contested(found), notes)

    def _system(self, scenario: Scenario) -> System | None:
        if self.regime.uses_rules:  # its steady states solve no finite set of conditions
            return None
        try:
            return System(scenario, self.regime, Deadline(self.plan.time_limit))
        except InputError:
            return None

    def _may_have_a_sole_candidate(self, system: System) -> bool:
        start = system.reference.copy()
        start[system.index.states] = system.start
        small = system.index.size <= _SMALL_SYSTEM
        return (
            not self.plan.thorough
            and small
            and system.looks_ahead
            and not system.is_depleted(start)
        )


def _are_alike(first: System, second: System) -> bool:
    if first.conditions != second.conditions:
        return False
    ratios = np.r_[first.scales / second.scales, first.row_scales / second.row_scales]
    return bool((np.abs(np.log(ratios)) <= np.log(_ALIKE)).all())


def _sole_candidate(system: System, search: SteadyStateSearch) -> SteadyState | None:
    """The only steady state beside a repelling extinction, if there is just one."""
    states = [describe(system, steady) for steady in search.found]
    rivals = [state for state in states if not (state.extinct and state.stable is False)]
    return rivals[0] if len(rivals) == 1 and not rivals[0].extinct else None


def _solved(
    point: Point,
    system: System | None,
    state: SteadyState,
    first: str,
    contested: bool,
    notes: Sequence[str],
) -> Searched:
    branch = None if system is None else _branch(system, state)
    verdict = Verdict(
        "found" if state.isolated or state.extinct else "not isolated",
        binding=() if state.extinct else tuple(sorted(_binding(state, branch))),
        kinks=() if state.extinct else tuple(sorted(state.kinks)),
        stable=state.stable,
        extinct=state.extinct,
    )
    return Searched(point, verdict, state, first, branch, contested, " ".join(notes))


def _branch(system: System, state: SteadyState) -> Branch | None:
    named = state.multipliers | state.values
    for problem in system.conditions.problems:
        costates = state.shadow_prices.get(problem.coalition.name, {})
        for name, link in problem.shadow_prices.items():
            named[link.later.name] = costates.get(name, np.nan)
    point = np.array([named.get(symbol.name, np.nan) for symbol in system.conditions.unknowns])
    branch = Branch(system, point) if np.isfinite(point).all() else None
    return branch if branch is not None and branch.can_be_continued else None


def _binding(state: SteadyState, branch: Branch | None) -> set[str]:
    """On a continuum a bound may be met by chance, so there it counts only if it has a price."""
    if state.isolated or branch is None:
        return set(state.binding)
    system = branch.system
    multipliers = np.abs(branch.point / system.scales)[system.index.multipliers]
    pairs = zip(system.conditions.pairs, multipliers, strict=True)
    return set(state.binding) & {pair.label for pair, multiplier in pairs if multiplier > ZERO}


def _is_contested(found: SteadyStates) -> bool:
    """An unstable steady state is no rival to a stable stock, and unstable extinction is none."""
    first, *others = found
    safe = first.stable and not first.extinct
    return any(other.stable is not False or not (safe or other.extinct) for other in others)
