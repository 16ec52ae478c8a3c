"""A game that ends pays nothing more. Where going on pays less than that, an end flatters."""

import numpy as np

from fishwars.model.scenario import Scenario
from fishwars.solvers.primitives import Primitives

FLATTERS = (
    "A player who does nothing earns less than zero here, so an end that pays nothing can look "
    "like a gain. If it is meant to be a disaster, add a constraint that keeps the game going."
)


def least_idle_payoff(scenario: Scenario) -> float:
    """At the start, if every control is zero. Under ln(c) it is minus infinity."""
    idle = np.r_[[*scenario.start.values()], np.zeros(len(scenario.game.controls))]
    with np.errstate(all="ignore"):
        payoffs = Primitives(scenario)(idle[None]).payoffs
    return float(payoffs[~np.isnan(payoffs)].min(initial=0))
