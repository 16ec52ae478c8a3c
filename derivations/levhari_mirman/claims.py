"""The paper's formulas solve the Bellman equations, and the numerical policies agree with them."""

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
    x, catch = game["x"], game["c1"]
    for regime in REGIMES:
        objective = worth(game, regime)
        members = len(game.players) if regime == "cooperative" else 1
        best, curvature = on_policy(game, regime, objective), _in_logs(objective).diff(catch, 2)
        statements = {
            "rule": (
                f"Under {regime} each player's best catch is {share(game, regime) * x}.",
                sp.Eq(on_policy(game, regime, objective.diff(catch)), 0, evaluate=False),
            ),
            "maximum": (
                "That catch is a maximum.",
                sp.Lt(sp.factor(on_policy(game, regime, curvature)), 0, evaluate=False),
            ),
            "value": (
                "The value, a constant plus ln(x)/(1 - alpha*beta), meets the Bellman equation.",
                sp.Eq(_in_logs(best), _in_logs(members * value(game, regime, x)), evaluate=False),
            ),
        }
        for name, (text, relation) in statements.items():
            algebra.formula(f"{regime}.{name}", SOURCE, relation, text=text)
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
    planner = book.case("cooperative", yours=True)
    planner.formula("cooperative.stock", SOURCE, sp.Eq(x, steady_stock(game, "cooperative")))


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


def _in_logs(expression: sp.Expr) -> sp.Expr:
    """Each logarithm split into those of its factors, which are positive within the ranges."""
    patience = {s for s in expression.free_symbols if s.name in ("alpha", "beta")}
    inside = dict.fromkeys(patience, sp.Rational(1, 2))

    def split(argument: sp.Expr) -> sp.Expr:
        if argument.is_Pow:
            return argument.exp * split(argument.base)
        factors = sp.Mul.make_args(sp.factor(argument))
        if len(factors) > 1:
            return sp.Add(*map(split, factors))
        return sp.log(-argument if argument.xreplace(inside).is_negative else argument)

    return expression.replace(sp.log, split)


def _agrees(regime: str, point: Point) -> tuple[bool, str]:
    found = policy(point.game, regime=regime, set=point.parameters)
    exact = point[share(point.game, regime)]
    pairs = zip(found.values["c1"], found.values["x"], strict=True)
    gap = max(abs(catch / (exact * stock) - 1) for catch, stock in pairs)
    return gap <= AGREEMENT, f"The largest relative gap is {gap:.0e}."
