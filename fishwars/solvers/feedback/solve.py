"""A game is checked, given its window and horizon, and solved once for its feedback rules."""

from collections.abc import Hashable
from functools import lru_cache
from math import ceil

from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.hjb.equilibrium import FlowEquilibrium
from fishwars.solvers.feedback.hjb.widening import require_a_solvable_game
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.leader import simultaneous
from fishwars.solvers.feedback.noise import require_solvable_under_noise
from fishwars.solvers.feedback.refinement import MOST_STATES
from fishwars.solvers.feedback.window import Window, side_names
from fishwars.solvers.system import System
from fishwars.symbolic.at_means import require_meaning_under_noise
from fishwars.symbolic.long_run import without_ending


def solve(
    scenario: Scenario,
    regime: Regime,
    deadline: Deadline,
    *,
    periods: float = 1,
    finite: bool = False,
    at_least: bool = False,
) -> Equilibrium:
    """The rules of the first `periods` at least, after which the game ends if it is `finite`.

    They are found over the regime's window, or one that covers `at_least` it. Other states get
    their own.
    """
    game = scenario.game
    require_meaning_under_noise(scenario, regime)
    if game.is_continuous:
        require_a_solvable_game(scenario)
    if (count := len(side_names(scenario))) > MOST_STATES:
        advice = "`steady` takes its shocks at their means" if game.shocks else "Try --regime nash"
        raise InputError(
            f"Policies are found for up to {MOST_STATES} states, and this game has "
            f"{count}. {advice}."
        )
    scenario = scenario if finite else without_ending(scenario)
    open_loop = Regime("nash", regime.blocs) if regime.kind == "feedback" else regime
    system = System(scenario, open_loop, deadline)
    if scenario.has_noise:
        require_solvable_under_noise(system, count)
    elif not (system.looks_ahead or regime.kind == "myopic") or not game.controls or not count:
        raise InputError(
            "A feedback policy needs states, controls and a discount factor above 0. "
            "Without them, feedback play is the same as myopic play."
        )
    horizon = (
        Horizon(ceil(periods), True, periods) if finite else Horizon.endless(system, ceil(periods))
    )
    found = _solved(system, regime.window, horizon, finite, at_least, scenario.game.content)
    found.plain.deadline = found.system.deadline = deadline
    return found


@lru_cache(maxsize=4)  # a study asks for steady states, a path and the policies
def _solved(
    system: System, spans: tuple, horizon: Horizon, finite: bool, at_least: bool, _game: Hashable
) -> Equilibrium:
    """Systems that differ only in their shocks are equal, so the game is part of the key."""
    window = Window.choose(simultaneous(system), dict(spans), at_least=at_least)
    kind = FlowEquilibrium if system.conditions.is_continuous else Equilibrium
    return kind(system, window, horizon, finite)
