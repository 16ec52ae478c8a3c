"""The rules and values at every time on one mesh, and their certificate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.approximation import Approximation
from fishwars.solvers.feedback.best_reply import Gains, best_reply_gains
from fishwars.solvers.feedback.box import Box, combinations
from fishwars.solvers.feedback.hjb.elements import Elements
from fishwars.solvers.feedback.hjb.instant import BRIEF, InstantGame, linear_names
from fishwars.solvers.feedback.hjb.scheme import Scheme
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import PRECISE, Step, by_name
from fishwars.symbolic.long_run import clock_readings

_PROBED = (0.97, 0.77, 0.43, 0.0)  # shares of the time in which rules change; fastest at its end
_GONE = 1e-3  # of a typical stock; what lies below that is worth too little to matter
_STILL = 1e-9  # a speed, in windows a span, that is zero but for rounding


@dataclass(frozen=True, eq=False)
class Rules(Approximation):
    """The `steps` are the stationary one, if any, and then some instants, going back in time.

    The `course` gives the values at the nodes for as long as the rules are `dated`.
    """

    scheme: Scheme
    dated: Horizon
    finite: bool
    course: Callable[[float], Array] | None

    @classmethod
    def of(
        cls,
        scheme: Scheme,
        stationary: list[Step],
        dated: Horizon,
        finite: bool,
        course: Callable[[float], Array] | None,
        near: Array,
    ) -> "Rules":
        steps = list(stationary)
        for time in np.multiply(_PROBED, dated.length) if course else ():
            steps.append(_instant(scheme, course, time, steps[-1].nodes if steps else near))
        return cls(steps, Horizon(), scheme, dated, finite, course)

    @property
    def elements(self) -> Elements:
        return self.scheme.basis

    @property
    def is_exact(self) -> bool:
        return self.elements.extends

    def step(self, period: float, _: object = None) -> Step:
        """That at the time `period`."""
        if period == 0 or not self.changes_at(period):
            return self.steps[-1 if period == 0 else 0]
        return _instant(self.scheme, self.course, period, self.first.nodes)

    def changes_at(self, time: float) -> bool:
        return self.dated.ends or time < self.dated.length

    def game(self, time: float) -> InstantGame:
        if self.course and self.changes_at(time):
            return self.scheme.game(self.course(time))
        game = self.steps[0].period
        assert isinstance(game, InstantGame)
        return game

    @cached_property
    def residual(self) -> float:
        """It includes how far the values at a finite game's end are from the terminal payoffs.

        Probes may miss the narrow layer of a softened jump, but an error there counts in full if
        play comes to rest in it.
        """
        residual, step = max(step.residual for step in self.steps), self.steps[0]
        if self.scheme.softness and len(step.box.low) == 1 and not self.dated.ends:
            rises = self.game(np.inf).motion(step.nodes)[:, 0] > 0
            rests = np.flatnonzero(rises[:-1] & ~rises[1:])
            states = step.nodes[np.r_[rests, rests + 1], step.period.index.states]
            residual = step.residuals(step.play(states, jumps=False)).max(initial=residual)
        if not self.finite:
            return float(residual)
        end, box = self.game(self.dated.length), self.scheme.box
        states = box.lattice(self.elements.between)
        gaps = np.abs(end.future(states) - end.terminal(states)) / self.first.stakes
        return max(residual, float(gaps.max()))

    @property
    def cautions(self) -> Iterator[str]:
        """What the method leaves open, beyond the certificate's figures."""
        system, box = self.scheme.system, self.first.box
        if self.scheme.softness and (names := linear_names(system)):
            yield (
                f"The payoffs are linear in {names}, so the rules jump. They are the limit of "
                "games with a small quadratic cost, which rounds off each jump. A steady state "
                "on a jump is reached in a finite time, and only its eigenvalue's sign counts."
            )
        for edge in () if self.is_exact else self.entered(box):
            if not system.is_depleted(edge, _GONE):
                yield (
                    f"Near {by_name(system, edge)} the rules depend on states beyond the window, "
                    "where the values are extrapolated."
                )

    @cached_property
    def replies(self) -> Gains:
        """What whole best replies gain at time 0.

        By the verification theorem, that is at most what the errors of each instant add up to.
        Stationary rules are also tried by dynamic programming, unless that bound is negligible.
        """
        first = self.first
        bound = self.one_step_gain + 2 * self.residual
        if self.course is None and max(bound, first.misfit) > 10 * PRECISE:
            brief = replace(first, period=self.game(0).briefly(), flow=BRIEF * first.flow)
            return best_reply_gains([brief], repeats=True)
        corners = first.box.lattice(np.array([-1.0, 1.0]))
        return Gains(first.box, corners, np.full((len(corners), len(first.stakes)), bound))

    def entered(self, box: Box) -> Array:
        """The middle of each edge of `box` that characteristics enter all along, at some time."""
        count, game, middles = len(box.low), self.game(0), []
        for side, end in np.ndindex(count, 2):
            along, outwards = [np.array([0.0, -1, 1])] * count, 2.0 * end - 1
            along[side] = np.array([outwards])
            for step in self.steps:
                states = box.at(step.box.clocks[game.index.clocks]).states(combinations(along))
                speeds = game.speeds(np.nan_to_num(step.play(states, jumps=False)))[..., side]
                entering = (outwards * np.linalg.eigvals(speeds).real).max(axis=1)
                if (entering * game.span > _STILL * (box.high - box.low)[side]).all():
                    middles.append(states[0])
                    break
        return np.reshape(middles, (-1, len(box.clocks)))


def _instant(
    scheme: Scheme, course: Callable[[float], Array] | None, time: float, near: Array
) -> Step:
    assert course is not None
    now = scheme.at(course(time), near, clock_readings(scheme.system.scenario, np.array([time]))[0])
    if not now.is_solved:
        raise SolveError(f"no equilibrium of an instant's game was found at {now.unsolved}")
    return now.step(stationary=False)
