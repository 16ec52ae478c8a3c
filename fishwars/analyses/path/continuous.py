"""A path in continuous time is solved, and reported at evenly spaced times.

Where somebody looks ahead, `solvers.collocation` finds and certifies it. Otherwise
`solvers.myopic_flow` integrates it forwards.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from fishwars.analyses.path.ending import ending_notes
from fishwars.analyses.path.result import Switch, TimePath
from fishwars.analyses.shared.naming import payoffs_by_name, shadow_prices_by_name, values_by_name
from fishwars.analyses.shared.wording import FREE_MULTIPLIERS, is_fishery
from fishwars.analyses.steady import replanning
from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.active_sets import followers_multipliers_are_free
from fishwars.solvers.certificate import residuals
from fishwars.solvers.collocation.mesh import breaks_of
from fishwars.solvers.equations import StageGame
from fishwars.solvers.myopic_flow import myopic_flow
from fishwars.solvers.open_loop.horizon import MOST_PERIODS
from fishwars.solvers.open_loop.sufficiency import proved_concave
from fishwars.solvers.stage_game import myopic_gain
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System
from fishwars.symbolic.singular import singular_arc

_STEPS_PER_INTERVAL = 20  # of the integrator, over which one polynomial still fits
_TRIED = 8  # reported times at which the myopic's deviations are measured


def reported_times(periods: float, step: float) -> Array:
    """0, step, 2 step and so on, below `periods`."""
    for name, value in (("time to report, --periods,", periods), ("step", step)):
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < math.inf:
            raise InputError(f"The {name} must be a positive number, not {value!r}.")
    if periods / step > MOST_PERIODS:
        raise InputError(
            f"A step of {step:g} up to {periods:g} gives more than {MOST_PERIODS} rows. "
            "Take a longer --step."
        )
    count = math.ceil(periods / step * (1 - 1e-12))
    return np.array([float(f"{k * step:.14g}") for k in range(count)])  # 3 x 0.1 is to be 0.3


def continuous_path(
    declared: Scenario, system: System, periods: float, step: float, finite: bool, **effort: bool
) -> TimePath:
    """The path of `system`, which is the `declared` game. `effort` is passed on to the solver."""
    times = reported_times(periods, step)
    try:
        if system.looks_ahead:
            return _far_sighted(declared, system, times, periods, finite, effort)
        return _myopic(declared, system, times, periods, finite)
    except OutOfTimeError:
        raise
    except SolveError as error:
        reason = str(error)
        if not reason.endswith("."):
            reason += f". {_advice(system)}{system.kink_advice}"
        raise SolveError(f"No certified path was found under {system.regime}: {reason}") from None


def _far_sighted(
    declared: Scenario, system: System, times: Array, periods: float, finite: bool, effort: Any
) -> TimePath:
    from fishwars.solvers.collocation.equilibrium import find_continuous_path  # SciPy is slow

    _require_feasible_start(system)
    found = find_continuous_path(system, periods, finite, **effort)
    curve, system = found.path, found.path.system
    y, notes = curve.at(times), [*found.notes]
    notes += ending_notes(declared, system, curve.at(curve.mesh.edges[-1:]), finite)
    if curve.is_cut:
        notes.append(
            "The path reaches no steady state. It is the limit of ever longer games, the last of "
            f"which ends at {curve.mesh.end:.4g}."
        )
    on_continuum = curve.target is not None and any(
        not (steady.isolated or system.is_depleted(steady.point))
        and steady.covers(system, curve.target.point)
        for steady in search_steady_states(system).found
    )
    if on_continuum:
        notes.append("The path ends on a continuum of steady states, so it may be one of many.")
    if followers_multipliers_are_free(system, y).any():
        notes.append(FREE_MULTIPLIERS)
    if (curve.solver == "gekko") != effort["use_gekko"]:
        failed = "GEKKO" if effort["use_gekko"] else "Newton's method"
        notes.append(
            f"{failed} did not reach this answer; it comes from the {curve.solver} solver."
        )
    second_thoughts, remarks = replanning.along_curve(curve, periods, finite)
    last = curve.mesh.end / 2 if curve.is_cut else math.inf  # later ones belong to the cut
    switches = [switch for switch in curve.switches if switch[0] < last]
    played = reported(system, times, y, periods, finite, curve.present_values(), switches)
    return replace(
        with_gains(played, system, found.gains),
        solver=curve.solver,
        algorithm=f"{curve.algorithm}, Radau collocation on {len(curve.mesh.binding)} intervals",
        residual=curve.residual,
        edges=tuple(curve.mesh.edges.tolist()),
        starts=found.starts,
        starts_agreeing=found.agreeing,
        starts_failed=found.failed,
        notes=(*notes, *remarks),
        replanning=second_thoughts,
        on_continuum=on_continuum,
        optimality=found.optimality,
    )


def _myopic(
    declared: Scenario, system: System, times: Array, periods: float, finite: bool
) -> TimePath:
    course = myopic_flow(system, periods if finite else math.inf, at_least=periods)
    kept = times[(times < course.end) | (times == 0)] if course.extinct else times
    y, switches, notes = course.at(kept), [*course.switches], [*system.cautions]
    if course.extinct:
        what = "the stock is gone" if is_fishery(declared.game) else "a state leaves its range"
        switches.append((course.end, what))
        notes.append(f"Extinction: {what} at time {course.end:.7g}, and nothing is earned after.")
    ends = finite and not course.extinct
    notes += ending_notes(declared, system, course.at(np.array([periods if ends else 0.0])), ends)
    notes += _broken_constraints(system, kept, y)
    played = reported(system, kept, y, periods, finite, course.present_values, switches)
    problems, tried = system.index.problems, y[:: max(len(y) // _TRIED, 1)]
    steps, jumps = course.times[::_STEPS_PER_INTERVAL], breaks_of(system, course.end)
    edges = np.unique([*steps, *jumps, *(time for time, _ in switches), course.end])
    edges = edges[np.diff(edges, append=np.inf) > 1e-9 * course.end]
    is_proved = all(proved_concave(system, problem, y) is not None for problem in problems)
    return replace(
        with_gains(played, system, [myopic_gain(system, problem, tried) for problem in problems]),
        edges=tuple(edges.tolist()),
        extinct_at=len(kept) if len(kept) < len(times) else None,
        residual=float(residuals(StageGame(system), y).max()),
        notes=tuple(notes),
        optimality="global" if is_proved else "local",
    )


def reported(
    system: System,
    times: Array,
    y: Array,
    periods: float,
    finite: bool,
    present_values: Array,
    switches: Sequence[tuple[float, str]],
) -> TimePath:
    """The numbers of a path, to which its solver's evidence is still to be added."""
    values = [float(value) if np.isfinite(value) else None for value in present_values]
    return TimePath(
        regime=str(system.regime),
        periods=math.ceil(periods),
        finite=finite,
        values=values_by_name(system, y),
        payoffs=payoffs_by_name(system, y),
        # The costates stand in the columns where a period's conditions have their rules.
        shadow_prices=shadow_prices_by_name(system, y),
        present_values=dict(zip(system.players, values, strict=True)),
        extinct_at=None,
        solver="newton",
        algorithm="LSODA",
        residual=math.inf,
        deviation_gain=0.0,
        deviation_gains={},
        starts=1,
        starts_agreeing=1,
        notes=(),
        seconds=system.deadline.elapsed,
        times=times.tolist(),
        switches=tuple(Switch(*switch) for switch in switches),
        until=float(periods),
    )


def with_gains(path: TimePath, system: System, gains: Sequence[float]) -> TimePath:
    names = (problem.coalition.name for problem in system.conditions.problems)
    by_name = dict(zip(names, gains, strict=True))
    return replace(path, deviation_gains=by_name, deviation_gain=max(gains, default=0.0))


def _broken_constraints(system: System, times: Array, y: Array) -> Iterator[str]:
    """A constraint on the states alone binds only those who look ahead."""
    for constraint, broken in zip(system.constraints, system.broken_constraints(y).T, strict=True):
        if broken.any():
            yield (
                f"Constraint {constraint.label} fails at time {times[broken][0]:g}: nobody looks "
                "ahead, so nobody can keep it."
            )


def _require_feasible_start(system: System) -> None:
    """No control can make a state jump."""
    start = system.reference_at(system.start[None, system.index.own_states])
    controls = set(system.conditions.controls)
    for constraint, broken in zip(
        system.constraints, system.broken_constraints(start)[0], strict=True
    ):
        if broken and controls.isdisjoint(constraint.slack.free_symbols):
            raise SolveError(
                f"The start breaks the constraint {constraint.label}, and in continuous time no "
                "state can jump. Try another --start, or relax the constraint."
            )


def _advice(system: System) -> str:
    for name, control in system.scenario.game.controls.items():
        is_open = control.lower is None or control.upper is None
        if is_open and singular_arc(system.conditions, control.symbol):
            return (
                f"Its owner's payoff is linear in {name}, which lacks a bound, so the best plan "
                "may be an impulse that makes a state jump. Give it a `lower` and an `upper`."
            )
    return "Try another --start or a short --finite horizon, and give `guess` values in the model."
