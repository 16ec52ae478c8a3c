"""The paths on which claims are tried come from a solver, or from rules in closed form."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fishwars.analyses.check.laws import ActiveSet
from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.check.points import Period
from fishwars.analyses.check.rules import Rules
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.open_loop.equilibrium import find_equilibrium
from fishwars.solvers.system import System
from fishwars.symbolic.cache import memoised_per_scenario
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.existence import require_an_equilibrium
from fishwars.symbolic.lagrangian import derive_conditions
from fishwars.symbolic.program import Program

PERIODS = 40  # enough for most paths to settle, or to use up a stock
_ERROR = 1e-7  # of a certified path's values, as a share; the cut of the horizon sets it
_RULED_ERROR = 1e-11  # of a closed form in floats
_FEEDBACK_ERROR = 1e-3  # policies are interpolated


class SolvedPath(NamedTuple):
    columns: dict[str, Array]  # each unknown by period; a shadow price is that period's own
    active: list[ActiveSet]  # by period
    error: float
    conditions: Conditions | None  # None where they do not describe it
    rules: Rules | None = None  # if it was computed from them
    times: Array | None = None  # of the rows, in continuous time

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
            if self.times is None:
                yield Period(t, values, errors)
            else:
                time = {vocabulary.time: float(self.times[t])} | values
                yield Period(t, time, {vocabulary.time: 0.0} | errors, float(self.times[t]))


def ruled_path(scenario: Scenario, conditions: Conditions, rules: Rules) -> SolvedPath | None:
    """None if it reaches a bound, where the rules no longer apply."""
    states = [link.now for link in conditions.states]
    parts = [
        *rules,
        *(link.rule for link in conditions.states),
        *(p.slack for p in conditions.pairs),
    ]
    program = Program(parts, states, conditions.parameters, rules)
    parameters = np.array([scenario.parameters[each.name] for each in conditions.parameters])
    rows: list[list[float]] = []
    x = np.array([scenario.start[state.name] for state in states])
    for _ in range(PERIODS):
        values = program.values(x, parameters)
        choices, later, slacks = np.split(values, [len(rules), len(rules) + len(states)])
        if not np.isfinite(values).all() or (slacks <= 0).any():
            return None
        rows, x = [*rows, [*x, *choices]], later
    columns = {s.name: c for s, c in zip([*states, *rules], np.array(rows).T, strict=True)}
    return SolvedPath(
        columns, [(False,) * len(conditions.pairs)] * PERIODS, _RULED_ERROR, None, rules
    )


@memoised_per_scenario
def solved_path(scenario: Scenario, regime: Regime, time_limit: float) -> SolvedPath:
    """Raises SolveError if no certified path is found."""
    if regime.needs_policies(scenario):
        played = solve_path(scenario, regime, PERIODS, time_limit=time_limit)
        conditions = derive_conditions(scenario.game, regime)
        named = played.values
        with suppress(KeyError):
            named = unknowns_by_name(conditions, named, played.shadow_prices)  # type: ignore[arg-type,assignment]
        columns = {name: np.array(column) for name, column in named.items()}
        return SolvedPath(columns, [()] * min(map(len, columns.values())), _FEEDBACK_ERROR, None)
    require_an_equilibrium(scenario, regime)
    system = System(scenario, regime, Deadline(time_limit))
    is_cut = not system.looks_ahead and not scenario.game.terminal_payoffs  # which changes nothing
    path = find_equilibrium(system, PERIODS, is_cut, use_gekko=False).path
    system, count = path.system, min(PERIODS, len(path.periods))
    conditions, values = system.conditions, path.equations.evaluate("values", path.y)
    active = active_set_of(system, path.y, values)[:count]
    columns = {s.name: path.y[:count, i].copy() for i, s in enumerate(conditions.unknowns)}
    costates = values[:count, system.index.costate_rules].T
    columns |= {
        link.now.name: c for link, c in zip(conditions.shadow_prices, costates, strict=True)
    }
    for pair, binds in zip(conditions.pairs, active.T, strict=True):  # without the rounding
        columns[pair.multiplier.name][~binds] *= pair.partner is not None
        if pair.slack.is_Symbol and pair.slack.name in columns:
            columns[pair.slack.name][binds] = 0
    return SolvedPath(columns, [tuple(row) for row in active.tolist()], _ERROR, conditions)
