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


def notation(game: Game) -> dict[sp.Symbol, sp.Expr]:
    """Each of the papers' symbols in terms of the model's and of those before it."""
    slopes = [sp.factor(game["R"].diff(game[state])) for state in ("X1", "X2")]
    system = in_slopes(game, steady_system(game, "cooperative"))
    young, old = (f"lambda[fleet1+fleet2: {state}]" for state in ("X1", "X2"))
    # The shadow price of young fish enters both shadow-price equations; psi eliminates it.
    weights = [system.equations[price].diff(system.unknowns[young]) for price in (young, old)]
    ratio = sp.factor(-weights[0]) / sp.factor(weights[1])
    return {rho: game.discount_factor, R1: slopes[0], R2: slopes[1], psi: ratio}


def in_slopes(game: Game, system: SteadySystem) -> SteadySystem:
    """The conditions in the discount factor rho and the slopes R1, R2 of recruitment."""
    a, alpha2, delta = game["a"], game["alpha2"], game["delta"]
    first, second = (sp.factor(game["R"].diff(game[state])) for state in ("X1", "X2"))
    scale = {a: a * R1 / first}
    others = {alpha2: alpha2 * R2 / R1 * first / second, delta: 1 / rho - 1}

    def rewritten(equation: sp.Expr) -> sp.Expr:
        def shortened(term: sp.Expr) -> sp.Expr:
            return sp.cancel(term.xreplace(scale)) if term.has(a) else term

        return sp.Add(*map(shortened, sp.Add.make_args(equation))).xreplace(others)

    kept = {k: e for k, e in system.equations.items() if k not in game.states}
    return replace(system, equations={label: rewritten(e) for label, e in kept.items()})


def in_psi(game: Game, system: SteadySystem, meaning: sp.Expr) -> SteadySystem:
    """The same with psi, which is `meaning`, in the place of R2."""
    slope = {R2: R2 * meaning / psi}
    equations = in_slopes(game, system).equations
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
    """Of the transitions, with efforts held constant or following `rules`."""
    moves = [rules.explicit(rule) if rules else rule for rule in game.transitions.values()]
    return sp.Matrix(moves).jacobian([game[name] for name in game.states])


def stability_margins(matrix: sp.Matrix) -> list[sp.Expr]:
    """Both roots of a 2 x 2 matrix lie inside the unit circle just if these are positive."""
    trace = matrix.trace()
    determinant = matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]
    return [1 - trace + determinant, 1 - determinant, 1 + trace + determinant]
