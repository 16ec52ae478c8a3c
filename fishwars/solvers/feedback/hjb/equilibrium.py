"""A certified feedback equilibrium in continuous time, and play under it."""

from functools import cached_property, partial

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.hjb.flow import Flow, flow_steady_states, follow
from fishwars.solvers.feedback.hjb.refinement import FlowRefinement
from fishwars.solvers.feedback.hjb.rules import Rules
from fishwars.solvers.feedback.hjb.widening import over_a_wide_window
from fishwars.solvers.feedback.refinement import Refinement
from fishwars.solvers.feedback.steady_state import FeedbackSteadyState
from fishwars.solvers.feedback.window import Window


class FlowEquilibrium(Equilibrium):
    """Periods are units of time, and no window is a fence."""

    best: Rules
    refinement: FlowRefinement

    @property
    def method(self) -> str:
        return f"collocation of the HJB equations on {self.best.basis}"

    @property
    def cautions(self) -> list[str]:
        return [*self.system.cautions, *self.best.cautions, *filter(None, [self.refinement.doubt])]

    @cached_property
    def steady_states(self) -> list[FeedbackSteadyState]:
        if self.finite or len(self.system.index.clocks):
            return []
        others = [each.first for each in self.refinement.approximations[1:2]]
        return flow_steady_states(self.best, others, self._flow.after[None])

    def path(self, periods: float, shown: float) -> Flow:
        is_short = self._flow.ends in ("growth", "time") and self._flow.end < shown
        return follow(self.best, shown) if is_short else self._flow

    def play(self, states: Array) -> tuple[Array, Array]:
        step = self.best.first
        return step.play(states), step.now(states) + np.nan_to_num(step.level, posinf=0, neginf=0)

    def _played(self, *_: object, **__: object) -> Flow:
        return self._flow

    @cached_property
    def _flow(self) -> Flow:
        return follow(self.best)

    def _widened(self, window: Window) -> Refinement:
        self._is_fenced, trying = False, partial(setattr, self, "_tried")
        return over_a_wide_window(self.system, window, self.horizon, self.finite, trying)
