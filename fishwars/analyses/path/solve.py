"""A regime's time path is solved, and returned under the model's names with its evidence.

Feedback regimes follow their policy functions. All others go to `solvers.open_loop`, which finds
and certifies the equilibrium path.
"""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral

import numpy as np

from fishwars.analyses.path.continuous import continuous_path, reported_times
from fishwars.analyses.path.ending import ending_notes
from fishwars.analyses.path.feedback import feedback_path
from fishwars.analyses.path.feedback_flow import feedback_flow
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.shared.naming import payoffs_by_name, shadow_prices_by_name, values_by_name
from fishwars.analyses.shared.wording import FREE_MULTIPLIERS, extinct_after, no_steady_state
from fishwars.analyses.steady import replanning
from fishwars.model.errors import EmptyStartError, InputError, SolveError, unknown_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import DEFAULT_TIME_LIMIT, Deadline, OutOfTimeError
from fishwars.solvers.active_sets import active_set_of, followers_multipliers_are_free
from fishwars.solvers.feedback.hjb.equilibrium import FlowEquilibrium
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.open_loop.equilibrium import find_equilibrium
from fishwars.solvers.open_loop.horizon import MOST_PERIODS
from fishwars.solvers.open_loop.simulation import cycle_length
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System
from fishwars.symbolic.at_means import require_meaning_under_noise
from fishwars.symbolic.cache import memoised_per_scenario
from fishwars.symbolic.existence import require_an_equilibrium
from fishwars.symbolic.long_run import without_ending

SOLVERS = ("gekko", "newton")
_ADVICE = (
    "Try another --start or a short --finite horizon, give `guess` values in the model, "
    "and check that each control is bounded where more of it always pays."
)


@memoised_per_scenario
def solve_path(
    scenario: Scenario,
    regime: Regime,
    periods: float,
    *,
    finite: bool = False,
    step: float = 1,
    solver: str = "gekko",
    thorough: bool = False,
    unaided: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> TimePath:
    """Periods 0 to `periods` - 1 of the infinite game, or of the game that ends at `periods`.

    `thorough` also re-optimises each coalition's plan from other starts. `unaided`, Newton's
    method does not fall back on GEKKO, so that it can be a check on it. In continuous time
    the path is reported every `step`, below the time `periods`.
    """
    if scenario.game.is_continuous:
        reported_times(periods, step)
    else:
        _check_periods(periods, step)
    if solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    require_meaning_under_noise(scenario, regime)
    declared, scenario = scenario, scenario if finite else without_ending(scenario)
    system = System(scenario, regime, Deadline(time_limit))
    if not system.conditions.unknowns:
        raise InputError("This model has no states or controls, so it has no path.")
    start = system.start[system.index.own_states]
    if system.is_extinct(start, since=start):
        where = ", ".join(f"{name} = {value:.6g}" for name, value in scenario.start.items())
        raise EmptyStartError(
            f"The payoffs are undefined at the start, {where}: a state has already run out."
        )
    require_an_equilibrium(scenario, regime)
    if regime.needs_policies(scenario) or scenario.has_noise:
        policies = solve(scenario, regime, system.deadline, periods=periods, finite=finite)
        if isinstance(policies, FlowEquilibrium):
            return feedback_flow(declared, policies, regime, periods, step)
        played, y = feedback_path(policies, regime, int(periods))
        ending = ending_notes(declared, policies.system, y, finite and played.extinct_at is None)
        notes = [*_broken_constraints(policies.system, y), *played.notes, *ending]
        return replace(played, notes=tuple(notes))
    if scenario.game.is_continuous:
        effort = {"use_gekko": solver == "gekko", "thorough": thorough, "unaided": unaided}
        return continuous_path(declared, system, periods, step, finite, **effort)
    periods = int(periods)
    try:
        found = find_equilibrium(
            system,
            periods,
            finite,
            use_gekko=solver == "gekko",
            thorough=thorough,
            unaided=unaided,
        )
    except OutOfTimeError:
        raise
    except SolveError as error:
        raise SolveError(
            f"No certified path was found under {regime}: {error}. {_ADVICE}{system.kink_advice}"
        ) from None
    path, y = found.path, found.path.periods[:periods]
    names = (problem.coalition.name for problem in system.conditions.problems)
    present_values = (float(v) if np.isfinite(v) else None for v in path.present_values())
    notes, on_continuum = [*found.notes, *_notes(path, system, periods)], _ends_on_continuum(path)
    notes += ending_notes(declared, path.system, y, finite and not path.extinct)
    if on_continuum:
        notes.append("The path ends on a continuum of steady states, so it may be one of many.")
    if path.solver != solver:
        failed = "GEKKO" if solver == "gekko" else "Newton's method"
        notes.append(f"{failed} did not reach this answer; it comes from the {path.solver} solver.")
    second_thoughts, remarks = replanning.along_path(path, periods, finite)
    return TimePath(
        regime=str(regime),
        periods=periods,
        finite=finite,
        values=values_by_name(path.system, y),
        payoffs=payoffs_by_name(path.system, y),
        shadow_prices=shadow_prices_by_name(
            path.system, path.equations.evaluate("values", path.y)[: len(y)]
        ),
        present_values=dict(zip(scenario.game.players, present_values, strict=True)),
        extinct_at=len(path.y) if path.extinct else None,
        solver=path.solver,
        algorithm=path.algorithm,
        residual=path.residual,
        deviation_gain=max(path.gains, default=0.0),
        deviation_gains=dict(zip(names, path.gains, strict=True)),
        starts=found.starts,
        starts_agreeing=found.agreeing,
        notes=(*notes, *remarks),
        seconds=system.deadline.elapsed,
        replanning=second_thoughts,
        on_continuum=on_continuum,
        optimality=found.optimality,
        starts_failed=found.failed,
    )


def _check_periods(periods: float, step: float) -> None:
    if isinstance(periods, bool) or not isinstance(periods, Integral):
        raise InputError(f"The number of periods must be a whole number, not {periods!r}.")
    if not 1 <= periods <= MOST_PERIODS:
        raise InputError(f"The number of periods must be from 1 to {MOST_PERIODS}, not {periods}.")
    if step != 1:
        raise InputError("This game moves a period at a time: --step is for one with game.motion.")


def _notes(path: Trajectory, plain: System, periods: int) -> Iterator[str]:
    system, y = path.system, path.periods
    if path.extinct:
        yield extinct_after(system.scenario.game, len(y))
    yield from _broken_constraints(system, y)
    declared = {pair.label for pair in plain.conditions.pairs}
    binding = active_set_of(system, path.y, path.equations.evaluate("values", path.y))[:periods]
    for index in system.index.plain:
        label = system.conditions.pairs[index].label
        if binding[:, index].any() and label not in declared:
            yield f"The range of a state binds ({label}): the far-sighted are held within it."
    if followers_multipliers_are_free(system, y).any():
        yield FREE_MULTIPLIERS
    if not path.goes_on or not system.index.states.stop:
        return
    lag = cycle_length(system, y)
    if lag > 1 and system.distance(y[-1], y[-2]) > 1e-3 > 1e3 * system.distance(y[-1], y[-1 - lag]):
        yield f"{no_steady_state(system.scenario.game)}: it repeats every {lag} periods."


def _ends_on_continuum(path: Trajectory) -> bool:
    system, last = path.system, path.periods[-1]
    return (path.goes_on and system.looks_ahead) and any(
        not steady.isolated and steady.covers(system, last) and not system.is_depleted(steady.point)
        for steady in search_steady_states(system).found
    )


def _broken_constraints(system: System, y: np.ndarray) -> Iterator[str]:
    """A constraint on states alone may fail before anyone's choice can reach them."""
    for constraint, broken in zip(system.constraints, system.broken_constraints(y).T, strict=True):
        late = np.flatnonzero(broken[len(system.index.own_states) :])
        if len(late):
            period = late[0] + len(system.index.own_states)
            raise SolveError(
                f"Constraint {constraint.label} fails in period {period}, and no choice can "
                "mend it. Try another --start, or relax the constraint."
            )
        if broken.any():
            yield f"Constraint {constraint.label} fails at first, before any choice can mend it."
