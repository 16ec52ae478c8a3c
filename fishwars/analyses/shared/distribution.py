"""Commands that draw at random report the same quantiles, and the chance of lying below limits."""

from collections.abc import Mapping, Sequence

from fishwars.model.errors import InputError, finite_number, unknown_name
from fishwars.model.scenario import Scenario

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_USUAL_LIMIT = 0.2  # of the start; a fifth of the unfished stock is a common limit point


def shares_of(quantiles: Sequence[object]) -> tuple[float, ...]:
    shares = sorted({finite_number("A quantile", share) for share in quantiles})
    if not shares or not 0 <= shares[0] <= shares[-1] <= 1:
        raise InputError("Quantiles are shares from 0 to 1, such as 0.05,0.5,0.95.")
    return tuple(shares)


def labels_of(shares: Sequence[float]) -> list[str]:
    return [f"{100 * share:.10g}%" for share in shares]


def limits_of(
    scenario: Scenario, limits: Mapping[str, object] | None
) -> tuple[dict[str, float], list[str]]:
    """The `limits`, checked, or else one for each stock; and a note if they were assumed."""
    game = scenario.game
    known = [*game.states, *game.controls, *game.outputs]
    for name in limits or {}:
        if name not in known:
            raise unknown_name("state, control or output", name, known)
    if limits:
        return {n: finite_number(f"The limit of {n}", x) for n, x in limits.items()}, []
    levels = {
        name: _USUAL_LIMIT * start
        for name, start in scenario.start.items()
        if start and scenario.range_of(game.states[name])[0] == 0
        if name not in (*game.chains, *game.clocks)
    }
    return levels, ["Each limit is a fifth of the start; --limit sets another."] * bool(levels)
