"""A certified feedback equilibrium over a window, and play under it."""

from functools import cached_property, partial

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.evaluation import expected_values
from fishwars.solvers.feedback.expected_game import takes_expectations
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import PRECISE, Step
from fishwars.solvers.feedback.orbit import Orbit, Policies, play_from, refined
from fishwars.solvers.feedback.reach import RandomPlay, ValueErrors
from fishwars.solvers.feedback.refinement import Refinement
from fishwars.solvers.feedback.steady_state import FeedbackSteadyState, feedback_steady_points
from fishwars.solvers.feedback.window import Window, window_text
from fishwars.solvers.system import System

_MOST_WIDENINGS = 9  # each costs a rough solve, and widens the window by half or more
_ROUGH_PERIODS = 150  # of rough play, enough to see where it leaves the window
_SLOW = 5e-4  # a move by this share in a period shows that play nears a steady state
_STEADY = 1e-11  # a move this small is the value functions' rounding
_ROUGH = 1e-3  # how far off a rough approximation may put a steady state
_COVERED = 1e-7  # an error in the values, from play beyond the window, that needs no wider one
_JUMPS = (
    "With a fixed cost, a player's value jumps at the states where a rival starts to act, and only "
    "small jumps can be fitted. "
)
_ADVICE = (
    "This does not show that the game has none. Try another --window, `path --finite`, or bounds "
    "on controls of which more always pays."
)


class Equilibrium:
    """The rules of each period of the `horizon`. Make one with `solve`.

    Unless the game is `finite`, they are the limit of those of ever longer games.
    """

    def __init__(self, system: System, window: Window, horizon: Horizon, finite: bool) -> None:
        self.plain, self.system = window.system, system.guarded
        self.horizon, self.finite, self._is_fenced = horizon, finite, bool(window.fixed.any())
        self.is_random, self._chosen = takes_expectations(self.system), window
        self.value_errors: ValueErrors | None = None
        try:
            found = self._covering(window) if self.is_random else self._widened(window).certified()
            self.refinement = found
            self.best = self.refinement.approximations[0]
            self.box = self.best.first.box
        except OutOfTimeError:
            raise OutOfTimeError(
                f"The feedback equilibrium was not found in {self.system.deadline.seconds:g} s. "
                "Try a larger --time-limit, or a smaller --window."
            ) from None
        except SolveError as error:
            has_rivals = len(self.system.index.problems) > 1
            cause = _JUMPS if has_rivals and len(self.system.index.fixed_costs) else ""
            raise SolveError(
                f"No certified feedback equilibrium was found over the window "
                f"{window_text(self.system, self._tried)}: {error}. {cause}{_ADVICE}"
            ) from None

    @property
    def window(self) -> str:
        return window_text(self.system, self.box)

    @property
    def method(self) -> str:
        count = self.best.first.period.outcome_count
        return f"time iteration on {self.best.basis}" + f", with {count} outcomes" * (count > 1)

    @property
    def cautions(self) -> list[str]:
        return self.system.cautions

    @property
    def usual_box(self) -> Box:
        """The part of the box that is worth showing: under noise, all but its far tails."""
        if not self.is_random:
            return self.box
        return (self._chosen.covering(RandomPlay(self.best).usual()) or self._chosen).box

    @property
    def holds_everywhere(self) -> bool:
        """Whether the rules have a closed form that may be followed beyond the window."""
        return self.best.first.is_exact and not self._is_fenced

    @cached_property
    def steady_states(self) -> list[FeedbackSteadyState]:
        if self.finite or len(self.system.index.clocks) or self.is_random:
            return []
        seeds = self._rough_play.y[-1:, self.system.index.states]
        return feedback_steady_points(self.refinement, seeds, self.holds_everywhere)

    @cached_property
    def expected_values(self) -> tuple[Array, float]:
        """Each player's at the start, and how well they are fitted."""
        values, misfit = expected_values(self.best, self.system.start[None])
        return values[0], misfit

    def step_at(self, period: int, states: Array) -> Step:
        """The finest approximation that holds `states`."""
        step = self.best.step(period)
        for steady in self.steady_states:
            for close_up in steady.close_ups:
                step = close_up if close_up.box.holds(states) else step
        return step

    def long_run(self, periods: int) -> tuple[Orbit, FeedbackSteadyState | None]:
        """Play from the start, and the steady state that it reaches, if any."""
        for least_move in (_SLOW, 1e-6):  # play that has slowed down may yet go on
            orbit = self._played(periods, least_move, self.step_at)
            for steady in self.steady_states if orbit.ends in ("steady", "time") else ():
                reach = max(10 * least_move, _ROUGH) if steady.stable else 1e-9
                if self.system.distance(orbit.y[-1], steady.point) <= reach:
                    return orbit, steady
            if orbit.ends != "steady":
                break
        return orbit, None

    def path(self, periods: int, shown: int) -> Orbit:
        """Play for up to `periods`. If it goes on growing, at least the periods `shown`."""
        rough = (min(steady.error, _ROUGH / 10) for steady in self.steady_states if steady.at_kink)
        replay = partial(self._played, periods, max(rough, default=_STEADY), shown=shown)
        orbit = replay(self.step_at)  # shocks would leave the small boxes of a refinement
        return orbit if self.is_random else refined(orbit, self.step_at, replay)

    def play(self, states: Array) -> tuple[Array, Array]:
        """The first period's equilibrium at each of `states`, and each coalition's value."""
        y = np.empty((len(states), self.system.index.size))
        values = np.empty((len(states), len(self.system.index.problems)))
        pending = np.ones(len(states), dtype=bool)
        close_ups = (step for steady in self.steady_states for step in reversed(steady.close_ups))
        for step in (*close_ups, self.best.first):
            rows = pending & (step.box.holds(states) | (step is self.best.first))
            pending &= ~rows
            if rows.any():
                y[rows] = step.play(states[rows])
                level = np.where(step.period.discounts < 1, step.level, 0.0)
                values[rows] = step.period.worth(y[rows]) - step.flow + level
        return y, values

    def disagreement(self, y: Array, step: Step, period: int = 0) -> float:
        """How far another approximation's controls are from `y`, unless its `step` is precise."""
        if step.misfit <= PRECISE:
            return 0.0
        system = self.system
        rivals = (approximation.step(period) for approximation in self.refinement.approximations)
        other = next((rival for rival in rivals if rival is not step), None)
        if other is None:
            return np.inf
        gaps = np.abs(other.play(y[:, system.index.states], jumps=False) - y)
        return float((gaps / (np.abs(y) + system.scales))[:, system.index.controls].max())

    def _played(self, periods: int, least_move: float, policies: Policies, shown: int = 1) -> Orbit:
        return play_from(
            self.system, self.horizon, periods, policies, least_move, self._is_fenced, shown
        )

    def _covering(self, window: Window) -> Refinement:
        """Widens the window until it holds random play from the start and from its own corners.

        Rough rules show most of the way, and the certified ones have the last word.
        """
        corners = window.box.lattice(np.array([-1.0, 1.0]))
        for left in reversed(range(_MOST_WIDENINGS)):
            self._tried = window.box
            refinement = Refinement(self.system, window.box, self.horizon)
            rough = refinement.roughly()
            wider = window.covering(RandomPlay(rough).visited(corners), rough.first.is_exact)
            if wider is None or not left:
                refinement = refinement.certified()
                play = RandomPlay(refinement.approximations[0])
                self.value_errors = errors = play.errors()
                if errors.window <= _COVERED or not (
                    wider := window.covering(play.visited(corners))
                ):
                    break
            window = wider
        if fault := errors.fault:
            raise SolveError(fault)
        return refinement

    def _widened(self, window: Window) -> Refinement:
        """Widens the window until play from the start, roughly solved, stays inside.

        Play that follows a closed form may leave it for good.
        """
        periods = self.horizon.periods + (0 if self.horizon.ends else _ROUGH_PERIODS)
        for _ in range(_MOST_WIDENINGS):
            self._tried = window.box
            refinement = Refinement(self.system, window.box, self.horizon)
            approximation = refinement.roughly()
            orbit = self._played(periods, _SLOW, approximation.step)
            self._rough_play = orbit
            if approximation.first.is_exact and orbit.ends in ("time", "growth"):
                break
            visited = orbit.y[1:, self.system.index.states]
            if orbit.ends in ("steady", "outside"):
                visited = np.r_[visited, orbit.after[None]]
            first = approximation.first
            wider = window.wider(visited, first.is_exact & ~np.isnan(first.box.origin))
            if wider is None:
                break
            window = wider
        return refinement
