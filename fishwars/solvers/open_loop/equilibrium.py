"""The certified open-loop path of any regime. This folder's `__init__.py` explains the steps."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.equations import Equations, StackedPath, StageGame
from fishwars.solvers.gekko.problem import solve_with_gekko
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.deviations import best_reply
from fishwars.solvers.open_loop.dynamic_programming import suits_a_grid
from fishwars.solvers.open_loop.multistart import Effort, Multistart
from fishwars.solvers.open_loop.myopic import forward_path
from fishwars.solvers.open_loop.optimality import (
    BetterReplyError,
    Optimality,
    Verdict,
    best_optimum,
    verdict_on_replies,
)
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
    optimality: Optimality = "local"
    failed: int = 0  # starts that led to no certified path
    doubts: tuple[str, ...] = ()  # those of the notes that tell of a better plan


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
    effort: Effort = "thorough" if thorough else "usual"
    return far_sighted(Multistart(system, periods, finite, use_gekko, effort, unaided))


def far_sighted(multistart: Multistart) -> Equilibrium:
    """Search, and search on from each better reply, until a path stands."""
    multistart.search()
    for _ in range(_MOST_RESTARTS):
        try:
            found = _tested(multistart)
            # Rivals' solutions cannot be ranked, so where there are several, each must be tried.
            in_doubt = not multistart.has_optimiser and (
                found.agreeing < found.starts or multistart.found.beaten
            )
            again = multistart.effort == "thorough" or (in_doubt and not multistart.unaided)
            return _reoptimised(found) if again else found
        except BetterReplyError as better:
            failure = better
            if not multistart.search_on(multistart.best(), better.plan):
                break
    raise failure


def _tested(multistart: Multistart) -> Equilibrium:
    if len(multistart.system.index.problems) == 1:
        verdict = best_optimum(multistart)
        path = multistart.best()
    else:
        system = multistart.system
        has_grid = multistart.has_optimiser and suits_a_grid(system, system.index.whole)
        led = best_optimum(multistart) if has_grid else None
        path = multistart.best()
        verdict = verdict_on_replies(path, multistart.periods if multistart.finite else None, led)
    starts, agreeing = len(multistart.found), multistart.found.agreeing(path)
    is_proved = verdict.optimality == "global"
    notes = [*verdict.notes, *(() if is_proved else multistart.system.cautions)]
    if agreeing < starts:
        kept = "this is the best of them" + ", and a better one may exist" * (not is_proved)
        if not multistart.has_optimiser:
            kept = f"this {'is' if is_proved else 'may be'} one of several equilibria"
        elif len(multistart.found.best()) == starts:
            kept = "they are all worth the same"
        notes.append(f"{starts - agreeing} of {starts} starts led to other solutions; {kept}.")
    if not is_proved and multistart.found.is_beaten_by_uncertified(path):
        notes.append(
            "GEKKO found a plan of higher value that could not be certified, as happens at a "
            "kink of a payoff or transition. This path may be only a local optimum."
        )
        verdict = Verdict("local", (*verdict.notes, notes[-1]))
    failed = multistart.found.failed_starts
    return Equilibrium(
        path, starts, agreeing, tuple(notes), verdict.optimality, failed, verdict.notes
    )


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
    path = certified(path)
    optimality = verdict_on_replies(path, periods if finite else None).optimality
    return Equilibrium(path, notes=tuple(notes), optimality=optimality)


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
            rest = "; its certificate is local" * (found.optimality == "local")
            notes.append(f"GEKKO could not re-optimise for {name}{rest}.")
        elif reply[0] > GAIN_TOLERANCE:
            raise BetterReplyError(name, *reply)
        else:
            gains[index] = max(gains[index], reply[0])
    return replace(found, path=replace(path, gains=tuple(gains)), notes=tuple(notes))
