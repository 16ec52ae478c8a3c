"""The paths on which claims are tried come from a solver, or from rules in closed form.

In continuous time a path's rows are instants, and its derivatives come from differences.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fishwars.analyses.check.laws import ActiveSet
from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.check.points import Period
from fishwars.analyses.check.rules import Rules, slacks_of
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.clock import Deadline
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.myopic_flow import myopic_flow
from fishwars.solvers.open_loop.equilibrium import find_equilibrium
from fishwars.solvers.system import System
from fishwars.symbolic.cache import memoised_per_scenario
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.existence import require_an_equilibrium
from fishwars.symbolic.lagrangian import derive_conditions
from fishwars.symbolic.long_run import without_ending
from fishwars.symbolic.program import Program

PERIODS = 40  # enough for most paths to settle, or to use up a stock
_ERROR = 1e-7  # of a certified path's values, as a share; the cut of the horizon sets it
_RULED_ERROR = 1e-11  # of a closed form in floats
_FEEDBACK_ERROR, _FINEST = 1e-3, 3e-5  # of interpolated policies: if not measured, and at best
_SPAN = 2.0  # the discount rate times the time that is followed; 40 years at 5%
_INSTANTS = np.r_[0, np.geomspace(1e-3, 1, PERIODS - 1)]  # shares of it; paths move fastest early
_TICKS = np.unique(np.r_[0, np.geomspace(1, 80, PERIODS)].round()) * 10  # of a feedback path's rows
_STENCIL = np.arange(-2, 3)[:, None]
_WIDTH, _FEEDBACK_WIDTH = 0.005, 0.1  # they balance noise against curvature; 0.1 keeps to the rows

Columns = dict[str, Array]


class SolvedPath(NamedTuple):
    columns: Columns  # each unknown by period; a shadow price is that period's own
    active: list[ActiveSet]  # by period
    error: float
    conditions: Conditions | None  # None where they do not describe it
    rules: Rules | None = None  # if it was computed from them
    times: Array | None = None  # of the rows, in continuous time
    around: Columns | None = None  # each at the five times of the stencil; NaN across a switch
    width: float = 0.0  # the stencil's step, as a share of the time

    def runs(self, vocabulary: Vocabulary, first: int, last: int) -> Iterator[Period]:
        """Each period t for which t + `first` to t + `last` were solved."""
        symbols = {
            vocabulary.shift(symbol, step): (self.columns[symbol.name], step)
            for symbol in vocabulary.unknowns
            if symbol.name in self.columns
            for step in range(first, last + 1)
        }
        # A solver's errors follow the whole path's size, but a rule's only the sizes so far.
        sizes = {s: np.maximum.accumulate(np.abs(column)) for s, (column, _) in symbols.items()}
        for t in range(-first, len(self.active) - last):
            values = {s: float(column[t + step]) for s, (column, step) in symbols.items()}
            floors = {s: 1e-2 * size[t + last if self.rules else -1] for s, size in sizes.items()}
            errors = {s: self.error * (abs(v) + floors[s]) * bool(v) for s, v in values.items()}
            if vocabulary.scope == "policy":  # a rule is asked at just these states
                errors |= {s: _RULED_ERROR * abs(values[s]) for s in vocabulary.states}
            if self.times is None:
                yield Period(t, values, errors)
            else:
                time = {vocabulary.time: float(self.times[t])}
                yield Period(t, time | values, dict.fromkeys(time, 0.0) | errors, *time.values())

    def rate(self, name: str, order: int, period: Period, error: float) -> tuple[float, float]:
        """A derivative by time and its error, from values with this `error`; NaN at time 0."""
        assert self.around is not None and period.time is not None
        if not period.time:
            return math.nan, math.nan
        values, step = self.around[name][:, period.number], period.time * self.width
        weights = [1, -8, 0, 8, -1] if order == 1 else [-1, 16, -30, 16, -1]
        doubt = np.abs(np.diff(values, 2 + order)).max() / 3 + 3 * error
        return float(values @ weights / 12 / step**order), float(doubt / step**order)


def ruled_path(scenario: Scenario, conditions: Conditions, rules: Rules) -> SolvedPath | None:
    """None if it reaches a bound, where the rules no longer apply."""
    states = [link.now for link in conditions.states]
    parts = [*(link.rule for link in conditions.states), *rules, *slacks_of(conditions)]
    program = Program(parts, states, conditions.parameters, rules)
    parameters = np.array([scenario.parameters[each.name] for each in conditions.parameters])
    x, times = np.array([[scenario.start[state.name] for state in states]]), None

    def later(now: Array) -> Array:
        return program.values(now, parameters)[: len(states)]

    if conditions.is_continuous:
        with clock.paused():
            from scipy.integrate import odeint

        times = _INSTANTS * _horizon(scenario)
        x, report = odeint(
            lambda now, _: later(now) - now, x[0], times, rtol=1e-13, atol=1e-30, full_output=True
        )
        if (report["tcur"] < times[1:]).any():
            return None
    while len(x) < PERIODS:
        x = np.vstack([x, later(x[-1])])
    table = program.values(x, parameters)
    _, choices, slacks = np.split(table, [len(states), len(states) + len(rules)], axis=1)
    if not np.isfinite(table).all() or (slacks <= 0).any():
        return None
    columns = {s.name: c for s, c in zip([*states, *rules], np.hstack([x, choices]).T, strict=True)}
    error = _RULED_ERROR * (1 if times is None else 100)
    return SolvedPath(columns, [()] * PERIODS, error, None, rules, times)


@memoised_per_scenario
def solved_path(scenario: Scenario, regime: Regime, time_limit: float) -> SolvedPath:
    """Raises SolveError if no certified path is found."""
    system = System(without_ending(scenario), regime, Deadline(time_limit))
    if regime.needs_policies(scenario) or (scenario.game.random_transitions and system.looks_ahead):
        return _by_policies(scenario, regime, time_limit)
    require_an_equilibrium(scenario, regime)
    if scenario.game.is_continuous:
        return _in_flow(system)
    is_cut = not system.looks_ahead  # which changes nothing
    path = find_equilibrium(system, PERIODS, is_cut, use_gekko=False).path
    system, count = path.system, min(PERIODS, len(path.periods))
    values = path.equations.evaluate("values", path.y)
    active = active_set_of(system, path.y, values)[:count]
    columns = _columns(system, path.y[:count], values[:count, system.index.costate_rules], active)
    return SolvedPath(columns, [*map(tuple, active.tolist())], _ERROR, system.conditions)


def _by_policies(scenario: Scenario, regime: Regime, time_limit: float) -> SolvedPath:
    """Under noise the rules allow for it, and are followed with each shock at its mean."""
    is_flow, rows = scenario.game.is_continuous, 1.25 * _TICKS[-1]
    step = _horizon(scenario) / _TICKS[-1] if is_flow else 1
    length = rows * step if is_flow else PERIODS
    played = solve_path(scenario, regime, length, step=step, solver="newton", time_limit=time_limit)
    named, conditions = played.values, derive_conditions(scenario.game, regime)
    with suppress(KeyError):
        named = unknowns_by_name(conditions, named, played.shadow_prices)  # type: ignore[arg-type,assignment]
    columns = {name: np.array(column) for name, column in named.items()}
    count = min(map(len, columns.values()))
    error = _FEEDBACK_ERROR if played.error is None else max(3 * played.error, _FINEST)
    if not is_flow:
        return SolvedPath(columns, [()] * count, error, None)

    def at(times: Array) -> tuple[Columns, Mask]:
        ticks = (times / step).round().astype(int)
        return {name: c[ticks] for name, c in columns.items()}, np.zeros((len(ticks), 0), bool)

    return _sampled(at, step * _TICKS[count > 1.2 * _TICKS], error, None)


def _in_flow(system: System) -> SolvedPath:
    """The instants include the middle of each stretch between two switches."""
    from fishwars.solvers.collocation.equilibrium import find_continuous_path  # SciPy is slow

    end = _horizon(system.scenario)
    if system.looks_ahead:
        curve = find_continuous_path(system, 1.1 * end, False, use_gekko=False).path
        system, states, switches = curve.system, curve.at, curve.switches
        end = end if curve.is_cut else curve.mesh.end / 2
    else:
        course = myopic_flow(system, at_least=1.1 * end)
        states, switches = course.at, course.switches
        end = 0.9 * course.end if course.extinct else end

    def at(times: Array) -> tuple[Columns, Mask]:
        y = states(times)
        active = active_set_of(system, y, system.index.program.values(y, system.parameters))
        return _columns(system, y, y[:, system.index.costates], active), active

    edges = np.array([0, *(time for time, _ in switches if time < end)])
    times = np.union1d(end * _INSTANTS, (edges[:-1] + edges[1:]) / 2)
    return _sampled(at, times, _ERROR, system.conditions)


def _sampled(
    at: Callable[[Array], tuple[Columns, Mask]],
    times: Array,
    error: float,
    conditions: Conditions | None,
) -> SolvedPath:
    width = _WIDTH if conditions else _FEEDBACK_WIDTH
    columns, active = at((times * (1 + _STENCIL * width)).ravel())
    active = active.reshape(len(_STENCIL), len(times), active.shape[1])
    is_smooth = (active == active[2]).all(axis=(0, 2))
    tables = {name: column.reshape(len(_STENCIL), -1) for name, column in columns.items()}
    middle = {name: table[2] for name, table in tables.items()}
    around = {name: np.where(is_smooth, table, np.nan) for name, table in tables.items()}
    rows = [*map(tuple, active[2].tolist())]
    return SolvedPath(middle, rows, error, conditions, None, times, around, width)


def _horizon(scenario: Scenario) -> float:
    factor = scenario.discount_factor
    return -_SPAN / math.log(factor) if 0 < factor < 1 else PERIODS


def _columns(system: System, y: Array, costates: Array, active: Mask) -> Columns:
    conditions = system.conditions
    columns = {s.name: y[:, i].copy() for i, s in enumerate(conditions.unknowns)}
    columns |= {k.now.name: c for k, c in zip(conditions.shadow_prices, costates.T, strict=True)}
    for pair, binds in zip(conditions.pairs, active.T, strict=True):  # without the rounding
        columns[pair.multiplier.name][~binds] *= pair.partner is not None
        if pair.slack.is_Symbol and pair.slack.name in columns:
            columns[pair.slack.name][binds] = 0
    return columns
