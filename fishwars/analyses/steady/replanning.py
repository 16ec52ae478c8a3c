"""A committed leader's plan is tested for time inconsistency.

At a later date the leader solves its problem afresh, from the states of that date and with no
promises to keep. If that earns more than the rest of the old plan, the plan needs commitment.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fishwars.analyses.shared.evidence import Replanning
from fishwars.analyses.steady.flows import best_plan
from fishwars.analyses.steady.result import SteadyStates
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers import newton
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.equations import StackedPath
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.equilibrium import find_equilibrium
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.stage_game import stake
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import long_run

if TYPE_CHECKING:
    from fishwars.solvers.collocation.curve import Curve

Findings = tuple[tuple[Replanning, ...], list[str]]
Multistart = Callable[[System, int], "Trajectory | Curve"]  # from a new start, in a period
_NO_PROMISE = 1e-10  # a scaled multiplier below this is rounding, and binds the leader to nothing
_LATEST = 1000  # whole times among which the weightiest promise is sought
_VISIBLE = 1e-4  # a discount factor below which a period's share of the total is lost in rounding


def makes_promises(system: System) -> bool:
    return system.index.states.stop > len(system.index.own_states)


def along_path(path: Trajectory, periods: int, finite: bool) -> Findings:
    """At period 1, and where the leader's promises weigh most among the first `periods`."""
    system, discount = path.system, path.system.discount
    leader = system.conditions.leader
    count = min(max(periods, 2), len(path.periods))
    if leader is None or not makes_promises(system) or count < 2:
        return (), []
    y, factors = path.periods[:count], discount ** np.arange(count, dtype=float)
    earned = np.cumsum(factors * system.payoff(leader, y))
    total = path.present_values()[system.members(leader)].sum()
    weights = _promised(system, y) * (factors >= _VISIBLE)
    dates = sorted({1, 1 + int(weights[1:].argmax())})
    cases = [(t, y[t], (total - earned[t - 1]) / factors[t]) for t in dates]
    return _examined(system, cases, partial(_new_plan, path, periods if finite else None))


def along_curve(path: "Curve", until: float, finite: bool) -> Findings:
    """As `along_path`, in continuous time, at whole times before `until`."""
    from fishwars.solvers.collocation.equilibrium import find_continuous_path

    system, leader = path.system, path.system.conditions.leader
    times = np.arange(1.0, min(until if finite else max(until, 2), path.mesh.end, _LATEST))
    if leader is None or not makes_promises(system) or not len(times):
        return (), []
    y, factors, members = path.at(times), system.discount**times, system.members(leader)
    cases = [
        (
            k + 1,
            y[k],
            (path.present_values() - path.earned_before(k + 1))[members].sum() / factors[k],
        )
        for k in sorted({0, int((_promised(system, y) * (factors >= _VISIBLE)).argmax())})
    ]

    def plan(new: System, time: int) -> "Curve":
        return find_continuous_path(new, max(until - time, 0), finite, use_gekko=False).path

    findings, notes = _examined(system, cases, plan)
    return findings, [note.replace("in period ", "at time ") for note in notes]


def at_steady_state(
    scenario: Scenario, regime: Regime, found: SteadyStates, time_limit: float
) -> SteadyStates:
    """`found`, with what the leader would gain by planning afresh at its first steady state."""
    if regime.kind != "commitment" or not len(found) or found[0].extinct:
        return found
    system = System(long_run(scenario), regime, Deadline(time_limit))
    leader = system.conditions.leader
    if leader is None or not makes_promises(system):
        return found
    named = found[0].values | found[0].multipliers
    point = np.array([named.get(symbol.name, 0.0) for symbol in system.conditions.unknowns])
    with np.errstate(all="ignore"):
        rate = -np.log(system.discount) if scenario.game.is_continuous else 1 - system.discount
        kept = system.payoff(leader, point[None])[0] / rate

    def plan(new: System, _: int) -> "Trajectory | Curve":
        return best_plan(new).path if scenario.game.is_continuous else _searched(new, None)

    replanning, notes = _examined(system, [(None, point, kept)], plan)
    return replace(found, replanning=replanning, notes=(*found.notes, *notes))


def _new_plan(old: Trajectory, horizon: int | None, afresh: System, period: int) -> Trajectory:
    """By Newton's method from the rest of the old plan, or else by a full search."""
    if afresh.conditions is old.system.conditions and not old.extinct:
        equations, cut = StackedPath(afresh, old.equations.terminal), 0 if old.goes_on else period
        guess = np.r_[old.y[period:], np.repeat(old.y[-1:], period - cut, axis=0)]
        y = newton.solve(equations, equations.pinned(guess))[0]
        with suppress(SolveError):
            path = certified(replace(old, equations=equations, y=y, trusted=old.trusted - cut))
            if np.isfinite(path.present_values()).all():
                return path
    return _searched(afresh, None if horizon is None else horizon - period)


def _searched(system: System, periods: int | None) -> Trajectory:
    return find_equilibrium(system, periods or 1, periods is not None, use_gekko=False).path


def _promised(system: System, y: Array) -> Array:
    promises = slice(len(system.index.own_states), system.index.states.stop)
    return np.abs(y / system.scales)[:, promises].max(axis=1)


def _examined(
    system: System, cases: Sequence[tuple[int | None, Array, float]], plan: Multistart
) -> Findings:
    try:
        found = tuple(_replanned(system, *case, plan) for case in cases)
    except SolveError as error:
        return (), [f"It is not known whether the leader would want to re-plan: {error}"]
    return found, list(_notes(found))


def _replanned(
    system: System, period: int | None, point: Array, kept: float, plan: Multistart
) -> Replanning:
    """A new plan starts from the same states with no promises, and is believed in its turn."""
    scenario, leader, index = system.scenario, system.conditions.leader, system.index
    assert leader is not None
    own = [c for c in scenario.game.controls.values() if c.player in leader.coalition.members]
    planned = {c.name: float(point[index.column[c.symbol]]) for c in own}
    if _promised(system, point[None])[0] <= _NO_PROMISE:
        return Replanning(period, False, 0.0, 0.0, planned, planned)
    if not np.isfinite(kept):
        raise SolveError("its present value is not finite.")
    states = dict(zip(scenario.game.states, point[index.own_states].tolist(), strict=True))
    afresh = System(replace(scenario, chosen_start=states), system.regime, system.deadline)
    path = plan(afresh, period or 0)
    gain = float(path.present_values()[system.members(leader)].sum() - kept)
    share = gain / float(stake(system, index.problems[-1], kept))
    if not share >= -GAIN_TOLERANCE:  # the old plan is open to it still
        raise SolveError("the best new plan found is worse than the old one.")
    first = path.y[0] if isinstance(path, Trajectory) else path.at(np.zeros(1))[0]
    replanned = {c.name: float(first[path.system.index.column[c.symbol]]) for c in own}
    return Replanning(period, share > _NO_PROMISE * 100, gain, share, planned, replanned)


def _notes(found: tuple[Replanning, ...]) -> Iterator[str]:
    def when(case: Replanning) -> str:
        return "at the steady state" if case.period is None else f"in period {case.period}"

    if not any(case.wants_to for case in found):
        yield f"The leader gains nothing by re-planning {' or '.join(map(when, found))}."
    for case in (case for case in found if case.wants_to):
        changes = ", ".join(
            f"{name} = {value:.6g} for {case.planned[name]:.6g}"
            for name, value in case.replanned.items()
        )
        yield (
            f"The plan needs commitment: {when(case)} the leader would re-plan ({changes}) and "
            f"gain {case.gain:.4g}, or {100 * case.share:.2g}% of what its plan still earns."
        )
