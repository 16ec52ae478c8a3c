"""The closed forms, and the Bellman equation that the model's own declaration gives for them."""

import sympy as sp

from fishwars import Game

REGIMES = ("cooperative", "feedback")


def share(game: Game, regime: str) -> sp.Expr:
    """What each player takes of the stock."""
    players, patience = len(game.players), game["alpha"] * game["beta"]
    if regime == "cooperative":
        return (1 - patience) / players
    return (1 - patience) / (players - (players - 1) * patience)


def steady_stock(game: Game, regime: str) -> sp.Expr:
    return _left(game, regime) ** (game["alpha"] / (1 - game["alpha"]))


def value(game: Game, regime: str, stock: sp.Expr) -> sp.Expr:
    """To one player."""
    patience = game["alpha"] * game["beta"]
    flow = sp.log(share(game, regime)) + patience * sp.log(_left(game, regime)) / (1 - patience)
    return flow / (1 - game["beta"]) + sp.log(stock) / (1 - patience)


def worth(game: Game, regime: str) -> sp.Expr:
    """The right side of the first coalition's Bellman equation, for any catches."""
    members = game.players if regime == "cooperative" else game.players[:1]
    later = game.discount_factor * value(game, regime, game.transitions["x"])
    return sp.Add(*(game.payoffs[player] + later for player in members))


def on_policy(game: Game, regime: str, expression: sp.Expr) -> sp.Expr:
    rule = share(game, regime) * game["x"]
    return expression.xreplace({game[name]: rule for name in game.controls})


def _left(game: Game, regime: str) -> sp.Expr:
    return sp.factor(1 - len(game.players) * share(game, regime))
