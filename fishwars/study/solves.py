"""A study's solves, made on all cores before its sections ask for them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from fishwars.analysis.parallel import shared_out
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

if TYPE_CHECKING:
    from fishwars.analysis.long_run import LongRun
    from fishwars.analysis.path_result import TimePath
    from fishwars.analysis.steady_result import SteadyStates

_log = logging.getLogger(__name__)


class Solves:
    """Each answer or failure is computed once. The solvers load late: `derive` needs none."""

    def __init__(self, scenario: Scenario, time_limit: float) -> None:
        self.scenario, self.time_limit = scenario, time_limit
        self._known: dict[Hashable, Any] = {}

    def steady(self, regime: Regime) -> SteadyStates:
        from fishwars.analysis.steady import find_steady_states

        return self._once("steady", find_steady_states, regime)

    def path(self, regime: Regime, periods: int) -> TimePath:
        from fishwars.analysis.paths import solve_path

        return self._once("path", solve_path, regime, periods=periods, thorough=True)

    def long_run(self, regime: Regime) -> LongRun:
        from fishwars.analysis.long_run import gekko_long_run

        return self._once("long run", gekko_long_run, regime)

    def ahead(self, regimes: Sequence[Regime], periods: int, sections: Collection[str]) -> None:
        """Solve what these standard sections will ask for, each regime in a process of its own."""
        if not {"summary", "paths"} & set(sections) or not self.scenario.game.states:
            return

        def solve(regime: Regime) -> dict[Hashable, Any]:
            _log.info("Solving %s", regime)
            with suppress(SolveError):
                self.path(regime, periods)
            with suppress(SolveError):
                if self.steady(regime).fate == "rest" and "gap" in sections:
                    self.long_run(regime)
            return self._known

        # The later regimes are the slower ones, and should not be left to run alone.
        for known in shared_out(solve, regimes[::-1]):
            self._known |= known

    def _once(self, kind: str, solve: Callable[..., Any], regime: Regime, **options: Any) -> Any:
        key = (kind, regime, *options.values())
        if key not in self._known:
            try:
                self._known[key] = solve(
                    self.scenario, regime, time_limit=self.time_limit, **options
                )
            except SolveError as error:
                self._known[key] = SolveError(str(error))  # plain, so that it can be pickled
        if isinstance(self._known[key], SolveError):
            raise self._known[key]
        return self._known[key]
