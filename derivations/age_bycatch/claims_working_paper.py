"""The working paper's equation 7 and its section 6.1."""

from functools import partial

import sympy as sp

from fishwars.claims import Case, Claims, Point

from ..age_structured._variants import working_paper

SOURCE = "Working paper, section 6.1"
DAMAGED = "The minus signs of the exponents may have been lost from our copy of the text."
UNCHANGED = "It is the condition for perfect selectivity, and leaves out the bycatch."
NOTATION = {
    "rho": "1/(1 + delta)",
    "u1": "exp(-q1*E1)",
    "u2": "exp(-q2*E2)",
    "R1": "R_X1(X1, X2)",
    "R2": "R_X2(X1, X2)",
    "lam": "lambda[X1]",
    "mu": "lambda[X2]",
}


def claims(book: Claims) -> None:
    book.note("The kinds of refutation are model-labelled, except roundings, which are computed.")
    paper = working_paper()
    no_selectivity = paper | {f"qb{i}": paper[f"q{i}"] for i in (1, 2)}
    _transitions(book)
    # The comparisons are remarks on the paper's figure 3, so they are judged at its parameters.
    blind = book.case("cooperative", set=no_selectivity, draws=0, label="no selectivity")
    selective = book.case("cooperative", set=paper, draws=0, label="the paper's parameters")
    tied = ["qb1 = q1", "qb2 = q2"]
    label = "no selectivity, both fleets fish"
    _conditions(book.case("cooperative", set=no_selectivity, assume=tied, binding=(), label=label))
    _comparisons(blind, selective)
    free = no_selectivity | {"c1": 0, "c2": 0}
    book.case(set=free, draws=0, label="no selectivity, effort costs nothing").predicate(
        "w.6.1.continuum-without-costs",
        f"{SOURCE}, corrected",
        "Identical fleets with costless effort have a continuum of cooperative steady states.",
        _is_a_continuum,
    )


def _transitions(book: Claims) -> None:
    ranges = {"X1": (100, 1000), "X2": (100, 2000), "E1": (0, 20), "E2": (0, 20)}
    bycatch = {"qb1": 0.01, "qb2": 0.005}
    case = book.case(set=bycatch, ranges=ranges, label="any stocks and efforts")
    rule = case.game.transitions["X2"]
    blind = rule.xreplace({case[f"qb{i}"]: case[f"q{i}"] for i in (1, 2)})
    case.define(next_old=rule, next_old_unselective=blind)
    case.define(next_old_selective=rule.xreplace({case[f"qb{i}"]: sp.S.Zero for i in (1, 2)}))
    case.formula(
        "w.eq7",
        "Working paper, eq. 7",
        "next_old = s1*(exp(-q1*E1) + exp(-qb2*E2) - 1)*X1"
        " + s2*(exp(-q2*E2) + exp(-qb1*E1) - 1)*X2",
    )
    case.formula(
        "w.eq8",
        "Working paper, eq. 8",
        "next_old_selective = s1*exp(-q1*E1)*X1 + s2*exp(-q2*E2)*X2",
    )
    case.formula(
        "w.6.1.transition",
        SOURCE,
        "next_old_unselective = s1*(exp(q1*E1) + exp(q2*E2) - 1)*X1"
        " + s2*(exp(q2*E2) + exp(q1*E1) - 1)*X2",
        corrected="next_old_unselective = (exp(-q1*E1) + exp(-q2*E2) - 1)*(s1*X1 + s2*X2)",
        note=DAMAGED,
        kind="misprint",
    )


def _conditions(case: Case) -> None:
    case.define(**NOTATION)
    margin = "p1*X1 + p2*X2 - rho*mu*(s1*X1 + s2*X2)"
    for i, printed in (
        (1, "p1*q1*X1*u1 - c1 - rho*mu*s1*q1*X1*u1 = 0"),
        (2, "p2*q2*X2*u2 - c2 - rho*mu*s2*X2*u2 = 0"),
    ):
        corrected = f"q{i}*u{i}*({margin}) = c{i}"
        id, repeats = f"w.6.1.effort{i}", "w.6.1.effort1" if i == 2 else None
        case.formula(id, SOURCE, printed, corrected=corrected, note=UNCHANGED, repeats=repeats)
    for i, price, recruits in ((1, "lam", "rho*lam*s0*R1"), (2, "mu", "rho*lam*s0*R2")):
        case.formula(
            f"w.6.1.stock{i}",
            SOURCE,
            f"p{i}*(1 - u{i}) - {price} + {recruits}"
            f" + rho*mu*s{i}*(exp(q1*E1) + exp(q2*E2) - 1) = 0",
            corrected=f"{price} = p{i}*(2 - u1 - u2) + {recruits} + rho*mu*s{i}*(u1 + u2 - 1)",
            note=f"The other fleet's landings of this class are left out. {DAMAGED}",
            repeats="w.6.1.effort1",
        )


def _comparisons(blind: Case, selective: Case) -> None:
    blind.predicate(
        "w.6.1.line",
        SOURCE,
        "Identical fleets have a straight line of cooperative optima.",
        _is_a_continuum,
        note="The two mortalities add, so a given catch costs least when the efforts are equal. "
        "A line needs escapement exp(-q1*E1 - q2*E2), which is not equation 7.",
    )
    blind.formula("w.6.1.nash-earns-less", SOURCE, "payoff[nash] < payoff")
    for id, text, formula in (
        ("smaller-loss", "Nash loses less without selectivity.", "payoff - payoff[nash]"),
        ("selectivity-pays", "Selectivity raises cooperative profit.", "payoff"),
        ("more-effort", "Selectivity raises total effort under Nash.", "E1[nash] + E2[nash]"),
    ):
        blind.predicate(f"w.6.1.{id}", SOURCE, text, partial(_is_less, formula, selective))


def _is_less(formula: str, selective: Case, point: Point) -> tuple[bool, str]:
    here, there = point[formula], selective.point[formula]
    return here < there, f"{formula} is {there:.6g} with perfect selectivity, {here:.6g} with none."


def _is_a_continuum(point: Point) -> tuple[bool, str]:
    state = point.steady("cooperative")[0]
    efforts = f"E1 = {state.values['E1']:.6g}, E2 = {state.values['E2']:.6g}"
    return not state.isolated, f"{efforts} is {'isolated' if state.isolated else 'one of them'}."
