"""A regime is proved to have no equilibrium if someone's payoff grows without bound."""

import sympy as sp

from fishwars.model.errors import SolveError
from fishwars.model.game import Game
from fishwars.model.parts import Control
from fishwars.model.regime import Coalition, Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.cache import memoised_per_game
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.restrictions import restrictions

_POSITIVE = sp.Dummy(positive=True)


def require_an_equilibrium(scenario: Scenario, regime: Regime) -> None:
    reason = why_no_equilibrium(scenario, regime)
    if reason:
        raise SolveError(f"There is no equilibrium under {regime}: {reason}. Give it an `upper`.")


def why_no_equilibrium(scenario: Scenario, regime: Regime) -> str | None:
    """A myopic coalition whose payoff rises for ever in a control that nothing limits."""
    game = scenario.game
    future_counts = bool(game.states) and scenario.discount_factor > 0
    coalitions = regime.coalitions(game.players)
    myopic = tuple(c for c in coalitions if not (c.leads or (c.looks_ahead and future_counts)))
    for coalition, control, general in _unlimited(game, coalitions, myopic) if myopic else ():
        slope = scenario.substitute(general)
        # With others' choices or a stock in it, the slope might vanish where they do.
        if symbols_in(slope) <= {control.symbol}:
            more = _POSITIVE if scenario.range_of(control)[0] >= 0 else control.symbol
            if slope.xreplace({control.symbol: more}).is_positive:
                return (
                    f"{coalition.name} ignores the future, more {control.name} always pays it, "
                    "and no bound or constraint stops it"
                )
    return None


@memoised_per_game
def _unlimited(
    game: Game, coalitions: tuple[Coalition, ...], myopic: tuple[Coalition, ...]
) -> tuple[tuple[Coalition, Control, sp.Expr], ...]:
    """Each control of the `myopic` that nothing limits, and the slope of their payoff in it."""
    slacks = [restriction.slack for restriction in restrictions(game, coalitions, in_range=False)]
    return tuple(
        (coalition, control, partial(payoff, control.symbol))
        for coalition in myopic
        for payoff in [sp.Add(*(game.payoffs[player] for player in coalition.members))]
        if not payoff.has(sp.Piecewise)
        for control in game.controls.values()
        if control.player in coalition.members
        and all(partial(slack, control.symbol) in (0, 1) for slack in slacks)
    )
