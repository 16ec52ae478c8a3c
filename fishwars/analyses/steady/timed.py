"""The steady states of a game that depends on time are those of its long run.

Which of them is reached depends on the states that are left when time stops mattering. So the path
is followed until then, and the long run starts from there.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from fishwars.analyses.shared.wording import ends_in_extinction
from fishwars.analyses.steady.flows import endless_path
from fishwars.analyses.steady.result import SteadyStates
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline, OutOfTimeError
from fishwars.solvers.feedback.hjb.flow import Flow
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.myopic_flow import Course
from fishwars.solvers.open_loop.equilibrium import find_equilibrium
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import (
    long_run,
    long_run_notes,
    settling_period,
    why_time_matters,
    without_ending,
)


def in_the_long_run(
    scenario: Scenario, regime: Regime, time_limit: float, find: Callable[..., SteadyStates]
) -> SteadyStates:
    """`find` gives the steady states of a game with no clock."""
    deadline, periods = Deadline(time_limit), settling_period(scenario)
    require_equal_discounting(scenario, regime)
    if periods is None:
        note = f"{why_time_matters(scenario)} So it has no steady state: use `path`."
        return SteadyStates(str(regime), "none exists", (), "no rest", 0, 0, (note,), 0.0)
    settled, notes = long_run(scenario), long_run_notes(scenario)
    if not periods or not settled.game.states:
        found = find(settled, regime, time_limit=time_limit)
        return replace(found, notes=(*notes, *found.notes))
    fate: Literal["unknown", "extinction"]
    try:
        left = _states_after(System(without_ending(scenario), regime, deadline), periods)
    except OutOfTimeError:
        raise
    except SolveError as error:
        fate, reached = "unknown", None
        notes.append(f"It is not known which is reached from the start: {str(error).rstrip('.')}.")
    else:
        if left is not None:
            start = {name: left[name] for name in settled.game.states}
            found = find(replace(settled, chosen_start=start), regime, time_limit=time_limit)
            return replace(found, notes=(*notes, *found.notes), seconds=deadline.elapsed)
        fate, reached = "extinction", False
        notes.append(ends_in_extinction(scenario.game))
    found = find(settled, regime, time_limit=time_limit)
    states = tuple(replace(state, reached=reached) for state in found)
    return replace(found, steady_states=states, fate=fate, notes=(*notes, *found.notes))


def _states_after(system: System, periods: int) -> dict[str, float] | None:
    """The states in period `periods` of the path from the start; None if it has ended by then."""
    scenario, regime = system.scenario, system.regime
    if regime.needs_policies(scenario):
        rules = solve(scenario, regime, system.deadline, periods=periods + 1)
        orbit = rules.path(periods + 1, periods + 1)
        y, extinct = orbit.y, orbit.ends == "extinct"
        if isinstance(orbit, Flow):
            times = np.arange(periods + 1.0)
            y = orbit.at(times[times <= orbit.end] if orbit.ends == "outside" else times)
    elif scenario.game.is_continuous:
        flow = endless_path(system, periods)
        if isinstance(flow, Course) and flow.extinct and flow.end < periods:
            return None
        return dict(
            zip(scenario.game.states, flow.at(np.array([periods]))[0].tolist(), strict=False)
        )
    else:
        path = find_equilibrium(system, periods + 1, False, use_gekko=False).path
        y, extinct = path.y, path.extinct
    if len(y) > periods:
        return dict(zip(scenario.game.states, y[periods].tolist(), strict=False))
    if not extinct:
        raise SolveError(f"the path could be followed for only {len(y)} periods")
    return None
