"""The working paper's parameters, and games that differ from the model in one respect."""

from collections.abc import Mapping
from pathlib import Path

import sympy as sp

from fishwars import Game, read_table


def working_paper() -> dict[str, float]:
    file = Path(__file__).parents[2] / "inputs" / "age_working_paper.csv"
    table = read_table(file, ["name", "value"], text=["name"])
    return dict(zip(table["name"], table["value"], strict=True))


def variant(game: Game, given: str, tied: Mapping[str, sp.Expr] | None = None) -> Game:
    """`game` with a new parameter `given`, which may take the place of a control of that name.

    Each parameter in `tied` is replaced by `given` times its expression.
    """
    new = Game(game.title)
    symbol = new.parameter(given, 0, lower=0)
    change = {game[name]: symbol * factor for name, factor in (tied or {}).items()}
    for p in game.parameters.values():
        new.parameter(p.name, p.default, lower=p.lower, upper=p.upper)
    for s in game.states.values():
        new.state(s.name, initial=s.initial, lower=s.lower, upper=s.upper, guess=s.guess)
    for c in game.controls.values():
        if c.name != given:
            new.control(c.name, player=c.player, lower=c.lower, upper=c.upper)
    for player in new.players:
        new.payoff(player, game.payoffs[player].xreplace(change))
    for name, rule in game.transitions.items():
        new.transition(new[name], rule.xreplace(change))
    for constraint in game.constraints:
        new.constraint(constraint.slack.xreplace(change) >= 0)
    new.discount(game.discount_factor)
    return new
