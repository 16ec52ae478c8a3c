"""Regimes that are proved to have no equilibrium, because someone always wants more."""

import sympy as sp

from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.restrictions import restrictions


def require_an_equilibrium(scenario: Scenario, regime: Regime) -> None:
    reason = why_no_equilibrium(scenario, regime)
    if reason:
        raise SolveError(f"There is no equilibrium under {regime}: {reason}. Give it an `upper`.")


def why_no_equilibrium(scenario: Scenario, regime: Regime) -> str | None:
    """A myopic coalition whose payoff rises for ever in a control that nothing limits."""
    game = scenario.game
    coalitions = regime.coalitions(game.players)
    future_counts = bool(game.states) and scenario.discount_factor > 0
    slacks = [restriction.slack for restriction in restrictions(game, coalitions, in_range=False)]
    for coalition in coalitions:
        if coalition.leads or (coalition.looks_ahead and future_counts):
            continue
        payoff = sp.Add(*(game.payoffs[player] for player in coalition.members))
        for control in game.controls.values():
            limited = (partial(s, control.symbol) not in (0, 1) for s in slacks)
            if control.player not in coalition.members or any(limited):
                continue
            slope = scenario.substitute(partial(payoff, control.symbol))
            # With others' choices or a stock in it, the slope might vanish where they do.
            is_own = symbols_in(slope) <= {control.symbol} and not payoff.has(sp.Piecewise)
            more = sp.Dummy(positive=True) if scenario.range_of(control)[0] >= 0 else control.symbol
            if is_own and slope.xreplace({control.symbol: more}).is_positive:
                return (
                    f"{coalition.name} ignores the future, more {control.name} always pays it, "
                    "and no bound or constraint stops it"
                )
    return None
