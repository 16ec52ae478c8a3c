"""The paper's formulas: sections 3 and 4, and both appendices."""

import numpy as np
import sympy as sp

from fishwars import Game
from fishwars.claims import Case, Claims, Point

from ._interior import H, interior
from ._paper import PANELS

_NOTATION = (
    "In the formulas, total is H, totalV the cooperative H, and slope and curvature their "
    "derivatives by Xe; g = total/Xe. All are derived from the payoffs of two unequal players in "
    "two unequal markets, while no quantity is negative. A name ending in 0 is taken at Xe = 0."
)
_RANGES: dict[str | sp.Symbol, tuple[float, float]] = {"Xe": (0, 8), "X": (0, 8)}


def claims(book: Claims) -> None:
    book.note("The kinds of refutation are model-labelled, except roundings, which are computed.")
    book.note(_NOTATION)
    case = book.case(ranges=_RANGES)
    _define(case)
    _harvests(case)
    _jacobian(case)
    _appendix_1(case)
    _preimages(book.case(set=PANELS["2a"].settings, label="figure 2(a)", draws=0))


def _define(case: Case) -> None:
    game, Xe = case.game, case.game["Xe"]
    a, gamma = ([game[f"{name}{k}"] for k in (1, 2)] for name in ("a", "gamma"))
    case.define(A="a1/b1 + a2/b2", B="1/b1 + 1/b2", C="1/gamma1 + 1/gamma2")
    case.define(f="1/(1 + 2*B*gamma1/Xe) + 1/(1 + 2*B*gamma2/Xe)")
    for regime, V in (("myopic", ""), ("cooperative", "V")):
        forms = interior(game, regime)
        total = sp.factor(forms.steps[H])
        slope, curvature = (sp.factor(total.diff(Xe, order)) for order in (1, 2))
        relative = sp.factor(total / Xe)
        named = {
            "total": total,
            "slope": slope,
            "curvature": curvature,
            "g_slope": sp.factor(relative.diff(Xe)),
            "g_curvature": sp.factor(relative.diff(Xe, 2)),
            "most": sp.factor(total.subs(Xe, 1 / Xe)).subs(Xe, 0),
            "harvest1": forms.h[1],
            "harvest2": forms.h[2],
            "supply1": forms.s[1],
            "sales11": forms.x[1, 1],
            "profit1": forms.payoffs[1].subs(game["c1"], 0),
        }
        case.define(**{name + V: forms.explicit(e) for name, e in named.items()})
        at_zero = {"g": relative, "g_slope": named["g_slope"]}
        case.define(**{f"{name}{V}0": forms.explicit(e.subs(Xe, 0)) for name, e in at_zero.items()})
        # With equal a_i, and then also equal costs, as Appendix 1's sufficient conditions ask.
        even = {a[1]: a[0]}
        for suffix, equal in (("_even", even), ("_symmetric", even | {gamma[1]: gamma[0]})):
            for name in ("supply1", "sales11", "profit1", "harvest1"):
                case.define(**{name + V + suffix: case[name + V].xreplace(equal)})
    case.define(**_matrix(game, case["slope"]))


def _matrix(game: Game, slope: sp.Expr) -> dict[str, sp.Expr]:
    """The Jacobian's trace and determinant, from the model's own transitions."""
    X, Xe = game["X"], game["Xe"]
    total, rate = sp.Function("total")(Xe), sp.Dummy()
    rules = sp.Matrix([game.transitions["X"] + game["H"] - total, game.transitions["Xe"]])
    jacobian = rules.jacobian([X, Xe]).xreplace({total.diff(Xe): rate})
    return {"Tr": jacobian.trace(), "Det": jacobian.det().xreplace({rate: slope})}


def _harvests(case: Case) -> None:
    say = case.formula
    say("eq13", "Equation 13", "harvest1 = A - total - 2*B*gamma1*harvest1/Xe")
    say("eq14", "Equation 14", "total = A*f/(1 + f)")
    say("eq19", "Equation 19", "totalV = A*C*Xe/(2*(C*Xe + B))")
    for V, where in (("", "Section 3.1"), ("V", "Section 3.2")):
        say(f"H{V}.shape", where, [f"slope{V} > 0", f"curvature{V} < 0"])
        say(f"g{V}.shape", where, [f"g_slope{V} < 0", f"g_curvature{V} > 0"])
        say(f"g{V}.at_zero", where, f"g{V}0 = A*C/(2*B)")
    say("H.limit", "Section 3.1", "most = A*2/3", note="most is the limit of H as Xe grows.")
    say("HV.limit", "Section 3.2", "mostV = A/2")
    say("g.slope_at_zero", "Section 3.1", "g_slope0 = -A*(1/gamma1^2 + 1/gamma2^2 + C^2)/(4*B^2)")
    say("gV.slope_at_zero", "Section 3.2", ["g_slopeV0 = -A*C^2/(2*B^2)", "g_slopeV0 < g_slope0"])
    say("lemma3.2", "Lemma 3.2", "totalV < total")


def _jacobian(case: Case) -> None:
    say, game = case.formula, case.game
    say("trace", "Section 4", "Tr = 2 + alpha - 2*beta*X - lambda")
    say("determinant", "Section 4", "Det = (1 - lambda)*(1 + alpha - 2*beta*X) + lambda*slope")
    say("P(1)", "Proof of Proposition 4.1", "1 - Tr + Det = lambda*(2*beta*X - alpha + slope)")
    say(
        "P(-1)",
        "Proof of Proposition 4.1",
        "1 + Tr + Det = (2 - lambda)*(alpha - 2*beta*X + 2) + lambda*slope",
    )
    determinant, weight = case["Det"], game["lambda"]
    fold = -determinant.subs(game["X"], 0) / determinant.diff(game["X"])
    case.define(
        fold=fold,
        fold0=fold.subs(game["Xe"], 0),
        Det_naive=determinant.subs(weight, 1),
        lambda_bar=(1 - determinant.subs(weight, 0)) / determinant.diff(weight),
    )
    say(
        "eq23",
        "Equation 23",
        "lambda_bar = (alpha - 2*beta*X)/(1 + alpha - 2*beta*X - slope)",
        note="lambda_bar solves Det = 1.",
    )
    note = "fold is the X at which Det = 0."
    say("eq27", "Equation 27", "fold = (1 + alpha + lambda/(1 - lambda)*slope)/(2*beta)", note=note)
    crossing = "fold0 = (1 + alpha)/(2*beta) + lambda*A*C/(4*(1 - lambda)*B*beta)"
    say("eq27.axis", "Appendix 2", crossing)
    say("note15.naive", "Note 15", "Det_naive > 0", note="Det_naive is Det at lambda = 1.")


def _appendix_1(case: Case) -> None:
    note = (
        "_even: with equal a_i. _symmetric: with equal gamma_k too. Profits are before fixed costs."
    )
    for id, statement in {
        "harvest": ["harvest1 = A/((1 + 2*B*gamma1/Xe)*(1 + f))", "harvest1 > 0"],
        "supply": "supply1 = (2*a1 - 2*(gamma1*harvest1 + gamma2*harvest2)/Xe)/(3*b1)",
        "supply.positive": "supply1_even > 0",
        "sales": "sales11_symmetric = (a1 - 2*gamma1*harvest1_symmetric/Xe)/(3*b1)",
        "sales.positive": "sales11_symmetric > 0",
        "profit.positive": "profit1_symmetric > 0",
        "V.harvest": ["harvest1V = A*Xe/(2*gamma1*(C*Xe + B))", "harvest1V > 0"],
        "V.supply": "supply1V = (a1 - A/(C*Xe + B))/(2*b1)",
        "V.supply.positive": "supply1V_even > 0",
        "V.profit.positive": "profit1V_even > 0",
    }.items():
        explained = note if "_" in str(statement) else ""
        case.formula(f"appendix1.{id}", "Appendix 1", statement, note=explained)


def _preimages(case: Case) -> None:
    def at_most_two(point: Point) -> tuple[bool, str]:
        game, (X1, Xe1) = point.game, sp.symbols("X1 Xe1")
        X, Xe = game["X"], game["Xe"]
        forms = interior(game, "myopic")
        (stock,) = sp.solve(game.transitions["Xe"] - Xe1, X)
        gap = (game.transitions["X"] + game["H"] - forms.explicit(H) - X1).subs(X, stock)
        exact = {game[name]: sp.Rational(str(value)) for name, value in point.parameters.items()}
        polynomial = sp.Poly(sp.numer(sp.cancel(gap.xreplace(exact))), Xe)
        coefficients = sp.lambdify([X1, Xe1], polynomial.all_coeffs())
        stocks = sp.lambdify([Xe, Xe1], stock.xreplace(exact))
        examples = {}
        for target in np.mgrid[0.25:4:0.25, 0.25:4:0.25].reshape(2, -1).T:
            roots = np.roots(coefficients(*target))
            forecasts = roots[(roots.imag == 0) & (roots.real > 1e-9)].real
            examples[int(np.sum(stocks(forecasts, target[1]) > 0))] = tuple(target.tolist())
        said = "; ".join(f"{count} for {examples[count]}" for count in sorted(examples))
        return max(examples) <= 2, f"It has {said}."

    text = "A point has at most two preimages with a positive stock and forecast."
    note = 'Our copy has "no solutions or at two", which is read in its weakest sense.'
    case.predicate("appendix2.preimages", "Appendix 2", text, at_most_two, note=note)
