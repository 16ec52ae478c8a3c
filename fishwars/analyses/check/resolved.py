"""A steady state of policies with no closed form is solved afresh at other parameters."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from fishwars.analyses.check.branch import Branch, SteadyPoint
from fishwars.analyses.check.roots import require_rank
from fishwars.analyses.check.symbols import By
from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.analyses.steady.result import SteadyState, SteadyStates
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.lagrangian import derive_conditions

_WANTED_DRAWS, _MOST_DRAWS = 5, 12  # each takes seconds
_STEP = 1e-3  # of a central difference; wide, since a feedback solution is approximate


class ResolvedBranch(Branch):
    """It has no `case`: the open-loop equations are not true of it, so nothing is proved."""

    def __init__(
        self,
        scenario: Scenario,
        regime: Regime,
        state: SteadyState,
        solver: Callable[[Scenario, Regime], SteadyStates],
    ) -> None:
        self.scenario, self.regime, self.state, self._solver = scenario, regime, state, solver
        self._conditions = derive_conditions(scenario.game, regime)
        self._tried = self._found = 0
        self.is_isolated = state.isolated

    @cached_property
    def own(self) -> SteadyPoint:
        return self._described(self.scenario, self.state)

    def follow(self, scenarios: list[Scenario]) -> list[SteadyPoint | None]:
        steady_points: list[SteadyPoint | None] = []
        for scenario in scenarios:
            wanted = self._found < _WANTED_DRAWS and self._tried < _MOST_DRAWS
            steady_points.append(self._at(scenario) if wanted else None)
            self._tried += wanted
            self._found += steady_points[-1] is not None
        return steady_points

    def slope(self, steady: SteadyPoint, unknown: sp.Symbol, by: By) -> tuple[float, float]:
        """By a central difference. Its error counts the curvature and that of the two ends."""
        if len(by) > 1:
            raise SolveError("Policies are not precise enough for a second derivative.")
        name = by[0].name
        at = self._given(steady)
        step = _STEP * (abs(at[name]) or 1.0)
        try:
            ends = [self.scenario.changed(at | {name: at[name] + s}) for s in (-step, step)]
        except InputError:
            raise SolveError(f"{name} is at an end of its range, so there is no slope.") from None
        below, above = map(self._at, ends)
        if below is None or above is None:
            raise SolveError(
                f"The steady state leaves its case as {name} moves, so it has no slope."
            )
        low, middle, high = (each.values[unknown] for each in (below, steady, above))
        error = abs(high - 2 * middle + low) + below.errors[unknown] + above.errors[unknown]
        return (high - low) / (2 * step), error / step

    def root(self, steady: SteadyPoint, rank: int) -> tuple[float, float]:
        state = self._solver(self.scenario.changed(self._given(steady)), self.regime)[0]
        require_rank(rank, len(state.eigenvalues))
        found = sorted(each.real for each in state.eigenvalues)[rank]
        return found, abs(found) * 30 * (state.error or 0)

    def _given(self, steady: SteadyPoint) -> dict[str, float]:
        return {symbol.name: steady.values[symbol] for symbol in self._conditions.parameters}

    def _at(self, scenario: Scenario) -> SteadyPoint | None:
        try:
            state = self._solver(scenario, self.regime)[0]
            in_case = (state.binding, state.extinct) == (self.state.binding, self.state.extinct)
            return self._described(scenario, state) if in_case else None
        except (InputError, SolveError):
            return None

    def _described(self, scenario: Scenario, state: SteadyState) -> SteadyPoint:
        conditions = self._conditions
        if state.error is None or not state.error < 1:
            raise SolveError("The feedback steady state is extinct, or of unknown precision.")
        named = unknowns_by_name(
            conditions, scenario.parameters | state.values | state.multipliers, state.shadow_prices
        )
        unknowns = [
            s for s in map(conditions.in_steady_state, conditions.unknowns) if s.name in named
        ]
        values = {symbol: named[symbol.name] for symbol in (*unknowns, *conditions.parameters)}
        # The error is measured on states and controls; costates are derivatives, less precise.
        errors = {
            symbol: abs(values[symbol]) * state.error * (3 if symbol.name in state.values else 30)
            for symbol in unknowns
        }
        return SteadyPoint(self, values, errors)
