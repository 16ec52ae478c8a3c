"""The certified open-loop path of any regime. This folder's `__init__.py` explains the steps."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.equations import Equations, StackedPath, StageGame
from fishwars.solvers.gekko.problem import solve_with_gekko
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.deviations import best_reply
from fishwars.solvers.open_loop.multistart import Multistart
from fishwars.solvers.open_loop.myopic import forward_path
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.stage_game import stage_equilibria
from fishwars.solvers.system import System

_GEKKO_PERIODS = 60  # of a myopic path; Newton steps carry on from there at less cost
_MOST_RESTARTS = 6  # rivals' best replies can cycle, so the restarts must end


@dataclass(frozen=True)
class Equilibrium:
    path: Trajectory
    starts: int = 1
    agreeing: int = 1
    notes: tuple[str, ...] = ()


def find_equilibrium(
    system: System,
    periods: int,
    finite: bool,
    *,
    use_gekko: bool,
    thorough: bool = False,
    unaided: bool = False,
) -> Equilibrium:
    if not system.looks_ahead:
        found = _myopic(system, periods, finite, use_gekko)
        return _reoptimised(found) if thorough else found
    multistart = Multistart(
        system, periods, finite, use_gekko, "thorough" if thorough else "usual", unaided
    )
    for _ in range(_MOST_RESTARTS):
        try:
            found = _far_sighted(multistart)
            # Rivals' solutions cannot be ranked, so where there are several, each must be tried.
            in_doubt = not multistart.has_optimiser and (
                found.agreeing < found.starts or multistart.found.beaten
            )
            return _reoptimised(found) if thorough or (in_doubt and not unaided) else found
        except _BetterReplyError as better:
            failure = better
            if not multistart.search_on(found.path, better.plan):
                break
    raise failure


class _BetterReplyError(SolveError):
    def __init__(self, name: str, gain: float, plan: Array) -> None:
        super().__init__(f"{name} gains a share of {gain:.1e} by a plan far from the one found")
        self.plan = plan


def _far_sighted(multistart: Multistart) -> Equilibrium:
    path = multistart.best()
    starts, agreeing, notes = (
        len(multistart.found),
        multistart.found.agreeing(path),
        multistart.system.cautions,
    )
    if agreeing < starts:
        kept = "this is the best of them, and a better one may exist"
        if not multistart.has_optimiser:
            kept = "this is one of several equilibria"
        elif len(multistart.found.best()) == starts:
            kept = "they are all worth the same"
        notes.append(f"{starts - agreeing} of {starts} starts led to other solutions; {kept}.")
    if multistart.found.is_beaten_by_uncertified(path):
        notes.append(
            "GEKKO found a plan of higher value that could not be certified, as happens at a "
            "kink of a payoff or transition. This path may be only a local optimum."
        )
    return Equilibrium(path, starts, agreeing, tuple(notes))


def _myopic(system: System, periods: int, finite: bool, use_gekko: bool) -> Equilibrium:
    """Newton's walk shows how long the stock lasts, which GEKKO must be told."""
    path = forward_path(system, periods, finite)
    if use_gekko:
        problem = system.index.whole
        # One objective over linked periods would give its owner foresight.
        equations: Equations = (
            StackedPath(system, None) if problem.symbolic is None else StageGame(system)
        )
        with suppress(GekkoError):
            answer = solve_with_gekko(equations, problem, path.y[: min(periods, _GEKKO_PERIODS)])
            path = forward_path(system, periods, finite, answer.y)
            path = replace(path, solver="gekko", algorithm=answer.algorithm)
    first = stage_equilibria(system, path.y[0])
    optimiser, notes = system.conditions.optimiser, system.cautions
    if optimiser is not None and len(first):
        payoffs = system.payoff(optimiser, first)
        first = first[np.isclose(payoffs, payoffs[0], rtol=GAIN_TOLERANCE, atol=0)]
    if len(first) > 1:
        notes.append("The first period's game has several solutions; the path follows one.")
    return Equilibrium(certified(path), notes=tuple(notes))


def _reoptimised(found: Equilibrium) -> Equilibrium:
    """Each coalition's problem solved again from other starts, with the others' choices fixed."""
    path, notes = found.path, list(found.notes)
    gains = list(path.gains)
    for index, problem in enumerate(path.system.index.problems):
        assert problem.symbolic is not None
        name = problem.symbolic.coalition.name
        if problem.symbolic.coalition.leads or not len(problem.columns):
            continue  # a leader's other starts are those of the search itself
        reply = best_reply(path, problem)
        if reply is None:
            notes.append(f"GEKKO could not re-optimise for {name}; its certificate is local.")
        elif reply[0] > GAIN_TOLERANCE:
            raise _BetterReplyError(name, *reply)
        else:
            gains[index] = max(gains[index], reply[0])
    return replace(found, path=replace(path, gains=tuple(gains)), notes=tuple(notes))
