"""Coalitions of neighbouring sizes have one small game, so each is solved from the one before.

That spares the search for other equilibria, which is made only at the two ends of a run of sizes.
Each answer between them has its own certificate. The caller keeps a run only if it arrives at what
the search finds at its end.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fishwars.analyses.coalitions.result import Structure
from fishwars.analyses.shared.naming import first_of, values_by_name
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers import newton
from fishwars.solvers.certificate import residuals
from fishwars.solvers.equations import StackedPath, StageGame, SteadyStateEquations
from fishwars.solvers.feedback.approximation import Approximation
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import PRECISE, earlier, stationary
from fishwars.solvers.feedback.orbit import play_from
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.equilibrium import find_equilibrium
from fishwars.solvers.stage_game import is_equilibrium, stage_equilibria
from fishwars.solvers.steady_state.stability import local_dynamics
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import without_ending

_Solved = tuple[System, Array, Array, float]  # with period 0, each player's payoff, the residual
_FOLLOWED = 150, 5e-4  # periods of play that show where it goes, or until it moves by this share
_NOTE = "It was solved from the next size, and other equilibria were sought only at some sizes."


def can_continue(scenario: Scenario) -> bool:
    game = scenario.game
    is_plain = not (game.clocks or game.is_continuous or scenario.has_noise)
    return is_plain and (not game.states or 0 < scenario.discount_factor < 1)


def continued(scenarios: Sequence[Scenario], regime: Regime, limit: float) -> list[Structure]:
    """For all but the first of the `scenarios`, as far as continuation gets."""
    follow = _rules if regime.needs_policies(scenarios[0]) else _plans
    follow, found = follow if scenarios[0].game.states else _one_period, []
    with suppress(SolveError):
        for system, y, worth, residual in follow([*map(without_ending, scenarios)], regime, limit):
            payoffs = dict(zip(system.players, worth.tolist(), strict=True))
            values = first_of(values_by_name(system, y))
            found.append(Structure((), str(regime), payoffs, values, residual, notes=(_NOTE,)))
    return found


def _one_period(scenarios: Sequence[Scenario], regime: Regime, limit: float) -> Iterator[_Solved]:
    first = System(scenarios[0], regime, Deadline(limit))
    y = stage_equilibria(first, first.reference)[:1]
    for scenario in scenarios[1:] if len(y) else ():
        equations = StageGame(system := System(scenario, regime, Deadline(limit)))
        y, solved = newton.solve(equations, y)
        if not (solved[0] and is_equilibrium(system, y[0])):
            return
        yield system, y, system.outcome(y).payoffs[0], float(residuals(equations, y)[0])


def _plans(scenarios: Sequence[Scenario], regime: Regime, limit: float) -> Iterator[_Solved]:
    """The steady state is continued, and then the path that leads to it."""
    first = System(scenarios[0], regime, Deadline(limit))
    path = find_equilibrium(first, 1, False, use_gekko=False).path
    for scenario in scenarios[1:]:
        if path.target is None:
            return
        system = System(scenario, regime, Deadline(limit))
        system = system if system.index.size == path.system.index.size else system.guarded
        point, solved = newton.solve(SteadyStateEquations(system), path.target.point[None])
        if not solved.all() or not (target := local_dynamics(system, point[0])).stable:
            return
        equations, y = StackedPath(system, target.terminal(system)), path.y
        for extra in (0, len(y)):  # the approach may have become slower
            y = newton.solve(equations, np.r_[y, point.repeat(extra, axis=0)])[0]
            path = replace(path, equations=equations, y=y, trusted=len(y), target=target)
            if np.isfinite(worth := path.present_values()).all():
                break
        else:
            return
        yield system, y[:1], worth, certified(path).residual


def _rules(scenarios: Sequence[Scenario], regime: Regime, limit: float) -> Iterator[_Solved]:
    """Time iteration goes on from the last values, for as long as they fit precisely."""
    found = solve(scenarios[0], regime, Deadline(limit))
    step, box, basis = found.best.first, found.box, found.best.basis
    for scenario in scenarios[1:]:
        system = System(scenario, found.system.regime, Deadline(limit)).guarded
        step = stationary(system, box, basis, step)
        step = earlier(system, box, basis, step.now, step.nodes)  # with stakes of its own
        rules = Approximation([step], Horizon())
        if rules.residual > PRECISE or rules.fault:
            return
        if not box.holds(step.period.later(step.nodes)).all():
            periods, least_move = _FOLLOWED
            orbit = play_from(system, Horizon(), periods, rules.step, least_move, False, 1)
            if orbit.ends not in ("steady", "time"):
                return
        y, worth = step.play(system.start[None]), np.zeros(len(system.players))
        values = (step.period.worth(y) - step.flow + step.level)[0]
        members = [system.members(problem) for problem in system.conditions.problems]
        if any(len(each) > 1 for each in members):
            return  # a coalition's value does not tell its members' shares
        worth[np.ravel(members)] = values
        yield system, y, worth, rules.residual
