"""Terminal payoffs count only in a game that ends, and a path says how they were counted."""

import math
from collections.abc import Iterator

from fishwars.io.text import cell_text
from fishwars.model.errors import SolveError
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.solvers.system import System


def ending_notes(declared: Scenario, system: System, y: Array, ends: bool) -> Iterator[str]:
    """For the path `y` of `system`, which `ends` after its last period with its states in range."""
    players = declared.game.terminal_payoffs
    if not players:
        return
    if not ends:
        yield "The terminal payoffs do not count: they are earned only at the end of --finite."
        return
    if system.conditions.is_continuous:  # `y` then ends at the very end
        left = system.primitives.terminal_payoffs(y[-1:, system.index.own_states])[0]
    else:
        left = system.terminal_payoffs(y)
    earned = dict(zip(system.players, left.tolist(), strict=True))
    for player in (player for player in players if not math.isfinite(earned[player])):
        raise SolveError(
            f"The terminal payoff of {player} is undefined at the states that the path leaves."
        )
    listed = ", ".join(f"{player} {cell_text(earned[player])}" for player in players)
    yield f"The present values include terminal payoffs. Before discounting they are: {listed}."
