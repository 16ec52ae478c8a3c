"""The window is widened until it determines the solution.

A stationary HJB equation has many solutions, which differ in what they assume at an edge that a
characteristic enters. Over a window that none enters, the limit of finite horizons takes nothing
from beyond it. A closed form needs no such window, if it holds wherever characteristics come from.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.hjb.flow import follow
from fishwars.solvers.feedback.hjb.marching import UnboundedValuesError
from fishwars.solvers.feedback.hjb.refinement import ROUGH_TOLERANCE, FlowRefinement
from fishwars.solvers.feedback.hjb.rules import Rules
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import PRECISE
from fishwars.solvers.feedback.window import Window, window_text
from fishwars.solvers.system import System

_MOST_WIDENINGS = 9  # each costs a rough solve, and widens the window by half or more
_BISECTIONS = 6  # for the widest window in which a closed form holds


def require_a_solvable_game(scenario: Scenario) -> None:
    """Refuse the games in continuous time that the method does not cover."""
    game, factors = scenario.game, scenario.discount_factors
    if (count := len(game.states) - len(game.clocks)) not in (0, 1, 2):
        raise InputError(
            f"In continuous time, policies are found for one or two states, and this game has "
            f"{count}. Try --regime nash."
        )
    if max(factors.values()) > 0 == min(factors.values()):
        raise InputError(
            f"{min(factors, key=factors.__getitem__)} has a discount factor of 0, which in "
            "continuous time leaves it no value function. Give it a finite discount rate."
        )
    for constraint in game.constraints:
        names = {symbol.name for symbol in constraint.slack.free_symbols}
        if names.isdisjoint(game.controls) and not names.isdisjoint(game.states):
            raise InputError(
                f"Constraint {constraint.label} is on the states alone. In continuous time, "
                "policies can keep to it only if it is declared as a state's `lower` or `upper`."
            )


def over_a_wide_window(
    system: System, window: Window, horizon: Horizon, finite: bool, trying: Callable[[Box], None]
) -> FlowRefinement:
    """The certified rules over a window that covers this one. Each is announced by `trying`."""
    start, free = system.start[window.box.sides], np.zeros_like(window.fixed)
    window = Window(window.system, np.fmin(window.low, start), np.fmax(window.high, start), free)
    closed: FlowRefinement | None = None  # a closed form that holds all along the path
    may_be_closed, unbounded = True, list[SolveError]()
    try:
        for _ in range(_MOST_WIDENINGS):
            trying(window.box)
            refinement = FlowRefinement(system, window.box, horizon, finite, may_be_closed)
            rules = refinement.roughly()
            unbounded += [e for e in refinement.failures if isinstance(e, UnboundedValuesError)]
            flow = follow(rules, tolerance=ROUGH_TOLERANCE)
            visited = flow.y[1:, system.index.states]
            # A closed form that empties a stock in a finite time overlooks the end of its range.
            may_be_closed = rules.is_exact and flow.ends != "outside"
            if may_be_closed:
                if flow.ends == "steady" and rules.steps[0].residuals(flow.y[-1:])[0] <= PRECISE:
                    closed = refinement
                wider = None if flow.ends == "growth" else window.wider(visited, free)
                wider = wider or _where_it_fails(rules, window)
            else:
                wider = window.wider(np.r_[visited, rules.entered(window.box)], free)
                wider = wider or (window if rules.is_exact else None)
            if wider is None:
                return refinement.certified()
            window = wider
        if flow.ends == "outside":
            raise next(iter(unbounded), SolveError("play from the start leaves every window tried"))
        return refinement.certified()
    except SolveError as error:
        if closed is None or isinstance(error, OutOfTimeError):
            raise
        closed.doubt = (
            "These rules have a closed form, which fails in part of the window "
            f"{window_text(system, window.box)}, as where a bound binds. No rules were found over "
            "all of that. These take no account of it, so the limit of finite horizons may differ."
        )
        return closed.certified()


def _where_it_fails(rules: Rules, window: Window) -> Window | None:
    """The nearest window upwind in which a closed form breaks the equations, as at a bound."""
    for _ in range(_MOST_WIDENINGS):
        if (wider := window.wider(rules.entered(window.box), window.fixed)) is None:
            break
        if not _holds(rules, wider):
            failing = wider
            for _ in range(_BISECTIONS):
                low, high = (window.low + failing.low) / 2, (window.high + failing.high) / 2
                middle = replace(window, low=low, high=high)
                window, failing = (middle, failing) if _holds(rules, middle) else (window, middle)
            return wider if len(rules.entered(window.box)) else None
        window = wider
    return None


def _holds(rules: Rules, window: Window) -> bool:
    for step in rules.steps:
        box = window.box.at(step.box.clocks[window.system.index.clocks])
        states = box.lattice(np.linspace(-1, 1, 5))
        states = states[(states[:, box.sides] != step.box.origin).all(axis=1)]
        if not step.residuals(step.play(states, jumps=False)).max() <= PRECISE:
            return False
    return True
