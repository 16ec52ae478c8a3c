"""The engine's conditions, solved and put in the papers' notation. Nothing here is typed in."""

from dataclasses import replace

import sympy as sp

from fishwars import Game, Regime
from fishwars.formulas import ClosedForm, SteadySystem, steady_system

CASES = {"i": (), "ii": ("E2 >= 0",), "iii": ("E1 >= 0",)}  # by the bounds that bind
UNFISHED = ("E1 >= 0", "E2 >= 0")
rho, psi, R1, R2 = sp.symbols("rho psi R1 R2", real=True)


def escapement(game: Game, i: int) -> sp.Expr:
    return sp.expand(game[f"X{i}"] - game[f"H{i}"])


def marginal_profit(game: Game, i: int) -> sp.Expr:
    """What the last fish of the season earns fleet i, as a function of its effort."""
    effort = game[f"E{i}"]
    return sp.expand(game.payoffs[f"fleet{i}"].diff(effort) / game[f"H{i}"].diff(effort))


def slopes(game: Game) -> dict[sp.Symbol, sp.Expr]:
    """The papers' R1 and R2, which are the slopes of any recruitment function."""
    recruits = game.functions["R"](game["X1"], game["X2"])
    return {R1: recruits.diff(game["X1"]), R2: recruits.diff(game["X2"])}


def notation(game: Game) -> dict[sp.Symbol, sp.Expr]:
    """Each of the papers' symbols in terms of the model's and of those before it."""
    system = in_slopes(game, "cooperative")
    young, old = (f"lambda[fleet1+fleet2: {state}]" for state in ("X1", "X2"))
    # The shadow price of young fish enters both shadow-price equations; psi eliminates it.
    weights = [system.equations[price].diff(system.unknowns[young]) for price in (young, old)]
    ratio = sp.factor(-weights[0]) / sp.factor(weights[1])
    return {rho: game.discount_factor, **slopes(game), psi: ratio}


def in_slopes(game: Game, regime: str | Regime, binding: tuple[str, ...] = ()) -> SteadySystem:
    """The conditions in the discount factor rho and the slopes R1, R2 of recruitment."""
    system = steady_system(game, regime, binding=binding, general=True)
    names = {slope: name for name, slope in slopes(game).items()} | {game["delta"]: 1 / rho - 1}
    kept = {label: e for label, e in system.equations.items() if label not in game.states}
    return replace(system, equations={label: e.xreplace(names) for label, e in kept.items()})


def in_psi(system: SteadySystem, meaning: sp.Expr) -> SteadySystem:
    """The same with psi, which is `meaning`, in the place of R2."""
    slope = {R2: R2 * meaning / psi}
    equations = system.equations
    return replace(system, equations={label: e.xreplace(slope) for label, e in equations.items()})


def period_rules(game: Game, regime: str, binding: tuple[str, ...] = ()) -> ClosedForm:
    """Each effort from its owner's first-order condition alone, which holds in every period."""
    system = steady_system(game, regime, binding=binding)
    fishing = [name for name in game.controls if f"{name} >= 0" not in binding]
    coalitions = Regime.parse(regime).coalitions(game.players)
    owner = {n: c.name for n in fishing for c in coalitions if game.controls[n].player in c.members}
    (rules,) = system.solve(fishing, [f"{owner[name]}: {name}" for name in fishing])
    idle = {game[name]: sp.S.Zero for name in game.controls if name not in fishing}
    return replace(rules, steps=idle | rules.steps)


def jacobian(game: Game, rules: ClosedForm | None = None) -> sp.Matrix:
    """Of the transitions, for any recruitment function. Efforts are constant or follow `rules`."""
    changes = steady_system(game, "myopic", general=True).equations
    moves = [changes[name] + game[name] for name in game.states]
    moves = [rules.explicit(move) if rules else move for move in moves]
    return sp.Matrix(moves).jacobian([game[name] for name in game.states])


def stability_margins(matrix: sp.Matrix) -> list[sp.Expr]:
    """Both roots of a 2 x 2 matrix lie inside the unit circle just if these are positive."""
    trace = matrix.trace()
    determinant = matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]
    return [1 - trace + determinant, 1 - determinant, 1 + trace + determinant]
