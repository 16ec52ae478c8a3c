"""GEKKO alone solves a long finite game, as an independent check on a steady state.

By the turnpike property, the middle periods of such a game lie near the steady state.
"""

from dataclasses import dataclass

import numpy as np

from fishwars.analyses.shared.naming import first_of, values_by_name
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import DEFAULT_TIME_LIMIT, Deadline
from fishwars.solvers import newton
from fishwars.solvers.equations import StackedPath, StageGame
from fishwars.solvers.gekko.problem import GekkoAnswer, solve_with_gekko
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.open_loop.simulation import simulated
from fishwars.solvers.open_loop.start import visible_periods
from fishwars.solvers.system import System
from fishwars.symbolic.cache import memoised_per_scenario

_PERIODS = 100  # enough for the middle of the path to be far from both ends


@dataclass(frozen=True)
class LongRun:
    values: dict[str, float]
    solver: str
    periods: int
    period: int


@memoised_per_scenario
def gekko_long_run(
    scenario: Scenario, regime: Regime, *, time_limit: float = DEFAULT_TIME_LIMIT
) -> LongRun:
    """GEKKO's unpolished values far from both ends of a finite game. No steady state is used."""
    if regime.needs_policies(scenario):
        raise SolveError("GEKKO solves for paths, and a feedback equilibrium consists of rules.")
    system = System(scenario, regime, Deadline(time_limit)).guarded
    periods = min(_PERIODS, visible_periods(system)) if system.index.states.stop else 1
    if system.looks_ahead or system.conditions.leader is None:
        answer = _all_periods_at_once(system, periods)
    else:
        answer = _period_by_period(system, periods)
    period = periods // 2 if system.looks_ahead else len(answer.y) - 1
    values = first_of(values_by_name(system, answer.y[period : period + 1]))
    return LongRun(values, answer.algorithm, len(answer.y), period)


def _all_periods_at_once(system: System, periods: int) -> GekkoAnswer:
    equations = StackedPath(system, None)
    problem = system.index.whole if system.looks_ahead else system.index.stacked
    guess = equations.pinned(simulated(system, None, system.start, periods))
    try:
        return solve_with_gekko(equations, problem, guess)
    except GekkoError:
        return solve_with_gekko(equations, problem, newton.solve(equations, guess)[0])


def _period_by_period(system: System, periods: int) -> GekkoAnswer:
    """A leader without foresight has an MPEC of its own in each period."""
    y, points = simulated(system, None, system.start, 1), []
    for _ in range(periods):
        answer = solve_with_gekko(StageGame(system), system.index.whole, y)
        points.append(answer.y[0])
        y = answer.y.copy()
        y[:, system.index.states] = system.outcome(y).next_states
        if system.is_extinct(y[0, system.index.states]):
            raise SolveError("GEKKO's path ends in extinction, so it has no long run.")
        if system.distance(y, answer.y)[0] < 1e-9:
            break
    return GekkoAnswer(np.array(points), answer.solved, answer.algorithm)
