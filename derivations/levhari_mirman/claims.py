"""The paper's formulas are the rules that `derive` finds, and the numerical policies agree."""

from functools import partial

import sympy as sp

from fishwars import Game, policy
from fishwars.claims import Claims, Point

REGIMES = ("cooperative", "feedback")
SOURCE = "Levhari and Mirman, for n players"
AGREEMENT = 1e-5


def claims(book: Claims) -> None:
    algebra = book.case(yours=True, ranges={"x": (0, 1)}, label="any stock")
    game = algebra.game
    x, catch, patience = game["x"], game["c1"], game["alpha"] * game["beta"]
    for regime in REGIMES:
        rule = share(game, regime) * x
        members = game.players if regime == "cooperative" else game.players[:1]
        slope = len(members) / (1 - patience)  # of the value, by ln(x)
        book.case(regime, yours=True, scope="policy", label="any stock").formula(
            f"{regime}.rule",
            SOURCE,
            sp.Eq(catch, rule),
            text=f"Under {regime} each player's best catch is {rule}.",
        )
        worth = sp.Add(*(game.payoffs[player] for player in members))
        worth += (
            game.discount_factor * slope * sp.expand_log(sp.log(game.transitions["x"]), force=True)
        )
        rules = {game[name]: rule for name in game.controls}
        algebra.formula(
            f"{regime}.maximum",
            SOURCE,
            sp.Lt(sp.factor(worth.diff(catch, 2).xreplace(rules)), 0, evaluate=False),
            text="That catch is a maximum.",
        )
        algebra.formula(
            f"{regime}.value",
            SOURCE,
            sp.Eq(worth.xreplace(rules).diff(x), slope / x, evaluate=False),
            text="The value, a constant plus ln(x)/(1 - alpha*beta), meets the Bellman equation.",
        )
        algebra.predicate(
            f"{regime}.numerics",
            SOURCE,
            f"The numerical policy under {regime} is that rule, to {AGREEMENT:g}.",
            partial(_agrees, regime),
            draws=0,
        )
    rivalry = book.case(set={"players": 2}, label="two players")
    rivalry.formula(
        "overfishing",
        SOURCE,
        sp.Gt(share(rivalry.game, "feedback"), share(rivalry.game, "cooperative")),
        text="Rivals take a larger share of the stock than partners do.",
    )
    stock = patience ** (game["alpha"] / (1 - game["alpha"]))
    book.case("cooperative", yours=True).formula("cooperative.stock", SOURCE, sp.Eq(x, stock))


def share(game: Game, regime: str) -> sp.Expr:
    """What each player takes of the stock."""
    players, patience = len(game.players), game["alpha"] * game["beta"]
    if regime == "cooperative":
        return (1 - patience) / players
    return (1 - patience) / (players - (players - 1) * patience)


def _agrees(regime: str, point: Point) -> tuple[bool, str]:
    found = policy(point.game, regime=regime, set=point.parameters)
    exact = point[share(point.game, regime)]
    pairs = zip(found.values["c1"], found.values["x"], strict=True)
    gap = max(abs(catch / (exact * stock) - 1) for catch, stock in pairs)
    return gap <= AGREEMENT, f"The largest relative gap is {gap:.0e}."
