"""The great fish war: n countries eat from one stock.

Levhari and Mirman, "The great fish war: an example using a dynamic Cournot-Nash solution".
The stock is measured as a share of its unfished size.
"""

from sympy import log

from fishwars import Game, InputError


def build(players: int = 2) -> Game:
    if players < 1:
        raise InputError(f"There must be at least one player, not {players}.")
    game = Game("The great fish war")
    alpha = game.parameter("alpha", 0.5, "Elasticity of regrowth", lower=0, upper=1)
    beta = game.parameter("beta", 0.9, "Discount factor", lower=0, upper=1)
    x = game.state("x", "Stock", unit="share", initial=1, lower=0)
    catches = [
        game.control(f"c{k}", f"Catch of player {k}", player=f"player{k}", unit="share", lower=0)
        for k in range(1, players + 1)
    ]
    total = game.output("catch", sum(catches), "Total catch", unit="share")
    game.transition(x, (x - total) ** alpha)
    for k, catch in enumerate(catches, 1):
        game.payoff(f"player{k}", log(catch))
    game.discount(beta)
    return game
