"""A study's solves, made on all cores before its sections ask for them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from fishwars.analyses.shared.parallel import shared_out
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

if TYPE_CHECKING:
    from fishwars.analyses.path.result import TimePath
    from fishwars.analyses.steady.result import SteadyStates

T = TypeVar("T")
_log = logging.getLogger(__name__)


class Solves:
    """Each answer or failure is computed once. The solvers load late: `derive` needs none."""

    def __init__(self, scenario: Scenario, time_limit: float) -> None:
        self.scenario, self.time_limit = scenario, time_limit
        self._known: dict[Hashable, Any] = {}

    def steady(self, regime: Regime) -> SteadyStates:
        from fishwars.analyses.steady.reuse import remembered, steady_states

        solve = partial(steady_states, self.scenario, regime, self.time_limit)
        return remembered(self.scenario, regime, self.once(("steady", regime), solve))

    def path(self, regime: Regime, periods: int, solver: str = "gekko") -> TimePath:
        """GEKKO's is the one that is shown, and is thoroughly certified."""
        from fishwars.analyses.path.solve import solve_path

        solve = partial(solve_path, self.scenario, regime, periods, time_limit=self.time_limit)
        solve = partial(
            solve, solver=solver, thorough=solver == "gekko", unaided=solver == "newton"
        )
        return self.once(("path", regime, periods, solver), solve)

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        """The result of `work`, which must be picklable, or its SolveError again."""
        if key not in self._known:
            try:
                self._known[key] = work()
            except SolveError as error:
                self._known[key] = SolveError(str(error))  # plain, so that it can be pickled
        if isinstance(self._known[key], SolveError):
            raise self._known[key]
        return self._known[key]

    def ahead(self, regimes: Sequence[Regime], steps: Sequence[Callable[[Regime], object]]) -> None:
        """Take the `steps` for each regime on whichever core is idle, and keep what they solve."""

        def prepare(regime: Regime) -> dict[Hashable, Any]:
            _log.info("Solving %s", regime)
            before = set(self._known)
            for step in steps:
                with suppress(SolveError):
                    step(regime)
            return {key: found for key, found in self._known.items() if key not in before}

        # The later regimes are the slower ones, and should not be left to run alone.
        for known in shared_out(prepare, regimes[::-1]) if steps else ():
            self._known |= known
