"""Points of a sweep that get the full search of `steady`. Every regime can take this route."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing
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
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.numerics.deadline import Deadline
from fishwars.solvers.steady_state.batch import parameters_at
from fishwars.solvers.steady_state.branch import Branch, Continued
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System

_log = logging.getLogger(__name__)
REMEMBERED = 2000
_SMALL_SYSTEM = 40  # unknowns
_SECONDS_BETWEEN_REPORTS = 2.0
_WORTH_A_PROCESS = 0.1  # seconds


@dataclass(frozen=True, eq=False)
class Searched:
    point: tuple[float, ...]
    verdict: Verdict
    state: SteadyState | None = None  # the one that `steady` puts first
    first: str | None = None
    branch: Branch | None = None  # None where it cannot be continued
    contested: bool = False  # another steady state could come first nearby
    note: str = ""


class Searcher:
    """A result depends on its point alone; remembering it only saves time."""

    def __init__(
        self,
        scenario: Scenario,
        regime: Regime,
        names: Sequence[str],
        time_limit: float,
        thorough: bool,
        compiles: bool = False,
    ) -> None:
        self.scenario, self.regime, self.names = scenario, regime, list(names)
        self.time_limit = Deadline(time_limit).seconds
        self.thorough, self.compiles = thorough, compiles
        game = scenario.game
        regime.coalitions(game.players)  # an unknown leader is bad input, not a row
        self.columns = [*game.states, *game.controls, *game.outputs]
        self.columns += payoff_columns(dict.fromkeys(game.players))
        self.varied = [list(game.parameters).index(name) for name in names]
        self._parameters = np.array([scenario.parameters[name] for name in game.parameters])
        self.count = 0
        self._known: dict[tuple[float, ...], Searched] = {}
        self._reported = time.perf_counter()

    def __call__(self, *point: float) -> Searched:
        point = tuple(map(float, point))
        return self._known.get(point) or self._noted(self._search(point))

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_known": {}}

    def many(self, points: Sequence[Sequence[float]], jobs: int) -> list[Searched]:
        """The first two are searched here: one compiles what the rest need, one shows the pace."""
        keys = [tuple(map(float, point)) for point in points]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        found, pace = {}, 0.0
        for key in new[:2]:
            began = clock.now()
            found[key], pace = self(*key), clock.now() - began
        jobs = jobs if pace > _WORTH_A_PROCESS else 1
        with closing(as_finished(self._search, new[2:], jobs)) as answers:
            found |= {key: self._noted(searched) for key, searched in answers}
        return [found.get(key) or self(*key) for key in keys]

    def continued(self, origin: Searched, points: Array, guesses: Array) -> Continued:
        assert origin.branch is not None
        return origin.branch.at(self.parameters(points), guesses)

    def _noted(self, searched: Searched) -> Searched:
        point = searched.point
        self.count += 1
        if len(self._known) < REMEMBERED:
            self._known[point] = searched
        where = ", ".join(f"{n} = {x:.8g}" for n, x in zip(self.names, point, strict=True))
        if time.perf_counter() - self._reported > _SECONDS_BETWEEN_REPORTS:
            self._reported = time.perf_counter()
            _log.info("Full search %d, at %s", self.count, where)
        return searched

    def parameters(self, points: Array) -> Array:
        """A row of all the game's parameters for each point."""
        return parameters_at(self._parameters, self.varied, points)

    def compile(self) -> None:
        """Derive and compile now, so that a sweep's clock need not count it."""
        system = self._system(self.scenario)
        if system is not None and system.index.size:
            system.index.program.values(system.reference, system.parameters)
            system.index.program.jacobian(system.reference, system.parameters)

    def _search(self, point: tuple[float, ...]) -> Searched:
        try:
            scenario = self.scenario.changed(dict(zip(self.names, point, strict=True)))
            system = self._system(scenario)
            sole = None if self.thorough or system is None else _sole_candidate(system)
            if sole is not None:
                return _solved(point, system, sole, INFERRED, False, sole.notes)
            found = find_steady_states(scenario, self.regime, time_limit=self.time_limit)
        except InputError as error:
            return Searched(point, Verdict("invalid"), note=str(error))
        except SolveError as error:
            return Searched(point, Verdict("failed"), note=str(error))
        if not found.steady_states:
            return Searched(point, Verdict(found.status), note=" ".join(found.notes))
        notes = (*found.notes, *found[0].notes)
        return _solved(point, system, found[0], CHECKED, _is_contested(found), notes)

    def _system(self, scenario: Scenario) -> System | None:
        if self.regime.kind == "feedback":  # its steady states solve no finite set of conditions
            return None
        try:
            return System(scenario, self.regime, Deadline(self.time_limit))
        except InputError:
            return None


def _sole_candidate(system: System) -> SteadyState | None:
    """The only steady state beside a repelling extinction, if the far-sighted have just one.

    Their path from the start is costly, and here it has nothing to choose between. A large
    system is searched from fewer starts, so there the path may yet find another.
    """
    if not system.looks_ahead or system.index.size > _SMALL_SYSTEM:
        return None
    start = system.reference.copy()
    start[system.index.states] = system.start
    states = [describe(system, steady) for steady in search_steady_states(system).found]
    rivals = [state for state in states if not (state.extinct and state.stable is False)]
    alone = len(rivals) == 1 and not rivals[0].extinct and not system.is_depleted(start)
    return rivals[0] if alone else None


def _solved(
    point: tuple[float, ...],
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
    return branch if branch is not None and branch.is_sound else None


def _binding(state: SteadyState, branch: Branch | None) -> set[str]:
    """On a continuum a bound may be met by chance, so there it counts only if it has a price."""
    if state.isolated or branch is None:
        return set(state.binding)
    system = branch.system
    costates = np.abs(branch.point / system.scales)[system.index.multipliers]
    pairs = zip(system.conditions.pairs, costates, strict=True)
    return set(state.binding) & {pair.label for pair, price in pairs if price > 1e-11}


def _is_contested(found: SteadyStates) -> bool:
    first, *others = found
    safe = first.stable and not first.extinct
    return any(other.stable is not False or not (safe or other.extinct) for other in others)
