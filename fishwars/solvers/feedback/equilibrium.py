"""A certified feedback equilibrium over a window, and play under it."""

from functools import cached_property, lru_cache, partial

import numpy as np

from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline, OutOfTimeError
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import PRECISE, Step
from fishwars.solvers.feedback.leader import simultaneous
from fishwars.solvers.feedback.orbit import Orbit, Policies, play_from, refined
from fishwars.solvers.feedback.refinement import MOST_STATES, Refinement
from fishwars.solvers.feedback.steady_state import FeedbackSteadyState, feedback_steady_points
from fishwars.solvers.feedback.window import Window, window_text
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import without_ending

_MOST_WIDENINGS = 9  # each costs a rough solve, and widens the window by half or more
_ROUGH_PERIODS = 150  # of rough play, enough to see where it leaves the window
_SLOW = 5e-4  # a move by this share in a period shows that play nears a steady state
_STEADY = 1e-11  # a move this small is the value functions' rounding
_ROUGH = 1e-3  # how far off a rough approximation may put a steady state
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
        try:
            self.refinement = self._widened(window).certified()
            self.best = self.refinement.approximations[0]
            self.box = self.best.first.box
        except OutOfTimeError:
            raise OutOfTimeError(
                f"The feedback equilibrium was not found in {self.system.deadline.seconds:g} s. "
                "Try a larger --time-limit, or a smaller --window."
            ) from None
        except SolveError as error:
            raise SolveError(
                f"No certified feedback equilibrium was found over the window "
                f"{window_text(self.system, self._tried)}: {error}. {_ADVICE}"
            ) from None

    @property
    def window(self) -> str:
        return window_text(self.system, self.box)

    @property
    def holds_everywhere(self) -> bool:
        """Whether the rules have a closed form that may be followed beyond the window."""
        return self.best.first.is_exact and not self._is_fenced

    @cached_property
    def steady_states(self) -> list[FeedbackSteadyState]:
        if self.finite or len(self.system.index.clocks):
            return []
        seeds = self._rough_play.y[-1:, self.system.index.states]
        return feedback_steady_points(self.refinement, seeds, self.holds_everywhere)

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
        return refined(replay(self.step_at), self.step_at, replay)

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


def solve(
    scenario: Scenario,
    regime: Regime,
    deadline: Deadline,
    *,
    periods: int = 1,
    finite: bool = False,
    at_least: bool = False,
) -> Equilibrium:
    """The rules of the first `periods` at least, after which the game ends if it is `finite`.

    They are found over the regime's window, or one that covers `at_least` it. Other states get
    their own.
    """
    game = scenario.game
    if (count := len(game.states) - len(game.clocks)) > MOST_STATES:
        raise InputError(
            f"Policies are found for up to {MOST_STATES} states, and this game has "
            f"{count}. Try --regime nash."
        )
    scenario = scenario if finite else without_ending(scenario)
    open_loop = Regime("nash", regime.blocs) if regime.kind == "feedback" else regime
    system = System(scenario, open_loop, deadline)
    if not system.looks_ahead or not game.controls or not count:
        raise InputError(
            "A feedback policy needs states, controls and a discount factor above 0. "
            "Without them, feedback play is the same as myopic play."
        )
    horizon = Horizon(periods, ends=True) if finite else Horizon.endless(system, periods)
    found = _solved(system, regime.window, horizon, finite, at_least)
    found.plain.deadline = found.system.deadline = deadline
    return found


@lru_cache(maxsize=4)  # a study asks for steady states, a path and the policies
def _solved(
    system: System, spans: tuple, horizon: Horizon, finite: bool, at_least: bool
) -> Equilibrium:
    window = Window.choose(simultaneous(system), dict(spans), at_least=at_least)
    return Equilibrium(system, window, horizon, finite)
