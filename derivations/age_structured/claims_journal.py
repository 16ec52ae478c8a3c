"""The journal version's equations and Results 1 to 8.

The copy that these were read from had lost its operators and Greek letters. They are restored
from the words around them and from the working paper.
"""

import sympy as sp

from fishwars.claims import Claims
from fishwars.formulas import steady_system

from ._algebra import escapement, jacobian, period_rules, stability_margins
from ._cases import CASES, STATES_AND_EFFORTS, anywhere, case, derived, deterrence, noted

DAMAGED = "The fault may be that of our damaged copy of the text."

BEVERTON_HOLT = (
    "The paper's signs do not make it true of every recruitment function. X1^0.8*X2^0.8 has them, "
    "and can give s0*(R1 + s1*R2) > 1. A function that is concave in both stocks together cannot."
)


def claims(book: Claims) -> None:
    book.note("The kinds of refutation are model-labelled, except roundings, which are computed.")
    _population(book)
    _cooperation(book)
    _every_period(book)
    _myopia(book)
    _myopic_dynamics(book)
    _stackelberg(book)


def _population(book: Claims) -> None:
    source, free, rest = "Journal, section 2", anywhere(book), case(book, "cooperative")
    free.formula("j.recruitment-slopes", source, "diff(R, X1) = R1 and diff(R, X2) = R2")
    free.formula("j.recruitment-rises", source, "R1 > 0 and R2 > 0")
    free.formula("j.recruitment-concave", source, "diff(R1, X1) < 0 and diff(R2, X2) < 0")
    free.formula("j.eq5", "Journal, eq. 5", "H1 = X1*(1 - u1) and H2 = X2*(1 - u2)")
    free.formula(
        "j.recruitment-constraint",
        source,
        "-diff(s0*R - X1, X1)/diff(s0*R - X1, X2) = (1 - s0*R1)/(s0*R2)",
    )
    rest.formula("j.eq3-prime", "Journal, eq. 3'", "X2 = s1*(1 - H1/X1)*X1 + s2*(1 - H2/X2)*X2")
    rest.formula("j.eq4-prime", "Journal, eq. 4'", "X1 = s0*R")
    rest.formula("j.recruitment-constraint-rises", source, "s0*R1 < 1")
    rest.formula("j.stock-ratio", source, "X2/X1 = s1*(1 - H1/X1)/(1 - s2*(1 - H2/X2))")


def _cooperation(book: Claims) -> None:
    both, young, old = (case(book, "cooperative", name) for name in CASES)
    first = "p1*q1*X1*u1 - c1 - rho*mu*s1*q1*X1*u1"
    both.formula("j.eq7", "Journal, eq. 7", f"{first} = 0")
    old.formula("j.eq7.iii", "Journal, eq. 7", f"{first} <= 0")
    both.formula(
        "j.eq8",
        "Journal, eq. 8",
        "p2*q2*X2*u2 - c2 - rho*mu*s2*X2*u2 = 0",
        corrected="p2*q2*X2*u2 - c2 - rho*mu*s2*q2*X2*u2 = 0",
        note=f"The last term lacks q2, as in the working paper; (8') is right. {DAMAGED}",
        kind="misprint",
        repeats="wp.eq10",
    )
    both.formula("j.eq9", "Journal, eq. 9", "p1*(1 - u1) - lam + rho*lam*s0*R1 + rho*mu*s1*u1 = 0")
    both.formula("j.eq10", "Journal, eq. 10", "p2*(1 - u2) + rho*lam*s0*R2 - mu + rho*mu*s2*u2 = 0")
    both.formula("j.shadow-prices", "Journal, section 3.1", "lam > 0 and mu > 0")
    shares = [f"p{i}/s{i}*(X{i}*u{i} - k{i})/(X{i}*u{i})" for i in (1, 2)]
    both.formula("j.eq7-prime", "Journal, eq. 7'", f"{shares[0]} = rho*mu")
    old.formula("j.eq7-prime.iii", "Journal, eq. 7'", f"{shares[0]} <= rho*mu")
    both.formula("j.eq8-prime", "Journal, eq. 8'", f"{shares[1]} = rho*mu")
    young.formula("j.eq8-prime.ii", "Journal, eq. 8'", f"{shares[1]} <= rho*mu")
    both.formula("j.equal-shares", "Journal, section 3.1", f"{shares[0]} = {shares[1]} > 0")
    both.formula(
        "j.eq11",
        "Journal, eq. 11",
        [f"X{i}*u{i} = c{i}/q{i}/(p{i} - rho*s{i}*mu)" for i in (1, 2)],
    )
    old.formula(
        "j.priority.iii",
        "Journal, section 3.1",
        "(p2 - c2/(q2*X2*u2))/s2 >= (p1 - c1/(q1*X1))/s1",
    )
    young.formula(
        "j.priority.ii",
        "Journal, section 3.1",
        "(p1 - c1/(q1*X1*u1))/s1 >= (p2 - c2/(q2*X2))/s2",
    )
    for name, signs in {"i": ">>", "ii": ">=", "iii": "=>"}.items():
        case(book, "cooperative", name).predicate(
            f"j.result2.{name}",
            "Journal, Result 2",
            f"There is an optimum with E1 {signs[0]} 0 and E2 {signs[1]} 0.",
            lambda point, signs=signs: (
                [point["E1"] > 0, point["E2"] > 0] == [s == ">" for s in signs]
            ),  # type: ignore[misc]
            draws=0,
        )
    both.formula("j.eq6-prime", "Journal, eq. 6'", "X2 = s1*u1*X1 + s2*u2*X2")
    young.formula("j.spawning.ii", "Journal, section 3.2", "X2 = s1*u1*X1 + s2*X2")
    old.formula("j.spawning.iii", "Journal, section 3.2", "X2 = s1*X1 + s2*u2*X2")
    both.formula("j.spawning-slope", "Journal, section 3.2", "X2/X1 = s1*u1/(1 - s2*u2)")


def _every_period(book: Claims) -> None:
    """What the first-order conditions say by themselves, at any shadow price."""
    game = anywhere(book).game
    price = steady_system(game, "cooperative").unknowns["lambda[fleet1+fleet2: X2]"]
    free = noted(
        book,
        book.case(
            ranges={**STATES_AND_EFFORTS, price: (0, 2)},
            assume=[game[f"p{i}"] > game.discount_factor * game[f"s{i}"] * price for i in (1, 2)],
            label="cooperation with both fleets fishing, in any period",
        ),
    )
    rules = period_rules(game, "cooperative")
    free.define(**{f"Y{i}": rules.explicit(escapement(game, i)) for i in (1, 2)})
    meaning = "Y1 and Y2 are the escapements that the derived conditions give."
    free.formula(
        "j.result1",
        "Journal, Result 1",
        [f"diff(Y{i}, {name}) = 0" for i in (1, 2) for name in ("alpha1", "alpha2", "a", "b")],
        text="At a given shadow price, Y1 and Y2 do not change with alpha1, alpha2, a or b.",
        note=meaning,
    )
    free.formula(
        "j.result3",
        "Journal, Result 3",
        "(p1 - c1/(q1*Y1))/s1 = (p2 - c2/(q2*Y2))/s2",
        note=meaning,
    )
    source = "Journal, section 3.1"
    free.formula(
        "j.more-aggressive",
        source,
        "(p1/s1 - p2/s2)*((Y1 - k1)/Y1 - (Y2 - k2)/Y2) <= 0",
        note=meaning,
    )
    for id, name, special, left, right in (
        ("j.escapement-ratio", "ratio", ("p1", "p2*s1/s2"), "Y1", "c1*q2*s2/(s1*q1*c2)*Y2"),
        (
            "j.old-stock",
            "stock",
            ("p1", "p2*s1/s2"),
            "s1*Y1 + s2*Y2",
            "s2*(q1*c2 + q2*c1)/(q1*c2)*Y2",
        ),
    ):
        sides = (free[side].subs(*(free[part] for part in special)) for side in (left, right))
        text = f"If {' = '.join(special)}, then {left} = {right}"
        free.formula(id, source, " = ".join(derived(free, name, sides)), text=text, note=meaning)
    conditions = steady_system(game, "cooperative").equations
    curvatures = (conditions[f"fleet1+fleet2: {name}"].diff(game[name]) for name in game.controls)
    free.formula(
        "j.concave-in-efforts",
        source,
        [f"{name} < 0" for name in derived(free, "curvature", curvatures)],
        text="The Lagrangian is strictly concave in the efforts.",
    )


def _myopia(book: Claims) -> None:
    cases = {name: case(book, "myopic", name) for name in CASES}
    both, young, old = cases.values()
    source = "Journal, section 4.2.2"
    both.formula("j.eq12", "Journal, eq. 12", "p1*q1*X1*u1 - c1 = 0")
    old.formula("j.eq12.iii", "Journal, eq. 12", "p1*q1*X1*u1 - c1 <= 0")
    both.formula("j.eq13", "Journal, eq. 13", "p2*q2*X2*u2 - c2 = 0")
    young.formula("j.eq13.ii", "Journal, eq. 13", "p2*q2*X2*u2 - c2 <= 0")
    for name, stock in {
        "i": "s1*k1 + s2*k2",
        "ii": "s1/(1 - s2)*k1",
        "iii": "s1*X1 + s2*k2",
    }.items():
        cases[name].formula(f"j.myopic-stock.{name}", source, f"X2 = {stock}")
    for name, sign in {"i": ">", "ii": "<", "iii": ">"}.items():
        threshold = f"p2/p1 {sign} (1 - s2)/s1*(c2/q2)/(c1/q1)"
        cases[name].formula(f"j.result4.{name}", "Journal, Result 4", threshold)
    for name, fishing in {"i": (1, 2), "ii": (1,), "iii": (2,)}.items():
        cases[name].formula(
            f"j.result5.{name}",
            "Journal, Result 5",
            [f"diff(X{j}, c{i}) > 0 and diff(X{j}, p{i}) < 0" for i in fishing for j in (1, 2)],
            note=BEVERTON_HOLT * (name == "iii"),
        )
        cases[name].formula(
            f"j.survival.{name}",
            source,
            [f"diff(X{j}, s{i}) > 0" for i in (1, 2) for j in (1, 2)],
            note=BEVERTON_HOLT * (name == "iii"),
        )
        case(book, "cooperative", name).formula(
            f"j.result6.{name}", "Journal, Result 6", "X1[myopic] < X1 and X2[myopic] < X2"
        )
    young.formula(
        "j.result5.idle",
        "Journal, Result 5",
        "diff(X1, c2) >= 0 and diff(X2, c2) >= 0",
        note="The text speaks of fleets in operation. Of an idle one, the result is read weakly.",
    )
    both.formula(
        "j.productivity",
        source,
        "diff(X1, a) > 0 and diff(X2, a) > 0",
        corrected="diff(X1, a) > 0 and diff(X2, a) = 0",
        note="Higher spawning productivity is said to raise both stocks. It raises the old one "
        "only in Case iii).",
    )
    case(book, "cooperative").formula(
        "j.escapement-above-myopic", "Journal, section 4.2.3", "X1*u1 > k1 and X2*u2 > k2"
    )


def _myopic_dynamics(book: Claims) -> None:
    source = "Journal, section 4.2.4"
    printed = {"ii": ["0", "-(1 - s2)"], "iii": ["s1", "-1"]}  # the second rows
    for name, binding in CASES.items():
        rest = case(book, "myopic", name)
        matrix = jacobian(rest.game, period_rules(rest.game, "myopic", binding))
        rest.formula(
            f"j.result7.{name}",
            "Journal, Result 7",
            [f"{margin} > 0" for margin in derived(rest, "margin", stability_margins(matrix))],
            note=BEVERTON_HOLT * (name == "iii"),
            text="Both roots of the myopic dynamics lie inside the unit circle.",
        )
        if name in printed:
            entries = ["s0*R1 - 1", "s0*R2", *printed[name]]
            rest.formula(
                f"j.jacobian.{name}",
                source,
                [*map("{} = {}".format, entries, derived(rest, "entry", matrix - sp.eye(2)))],
                text="The Jacobian of the changes in the stocks is [[{}, {}], [{}, {}]]".format(
                    *entries
                ),
            )
    case(book, "myopic", "iii").formula(
        "j.determinant.iii", source, "1 - s0*(R1 + s1*R2) > 0", note=BEVERTON_HOLT
    )


def _stackelberg(book: Claims) -> None:
    both, source = case(book, "stackelberg:fleet1"), "Journal, section 4.3.1"
    both.define(w="-psi[fleet1: E2]")
    sign = "w is the multiplier on fleet 2's condition, with the sign that makes it positive."
    both.formula("j.eq15", "Journal, eq. 15", "p1*q1*X1*u1 - c1 - rho*mu*s1*q1*X1*u1 = 0")
    both.formula(
        "j.eq16", "Journal, eq. 16", "p1*(1 - u1) - lam + rho*lam*s0*R1 + rho*mu*s1*u1 = 0"
    )
    both.formula(
        "j.eq17", "Journal, eq. 17", "mu = rho*lam*s0*R2 + rho*mu*s2*u2 - w*p2*q2*u2", note=sign
    )
    both.formula("j.leader-prices", source, "w > 0 and mu > 0", note=sign)
    cheap = {"s1": 0.4, "s2": 0.9, "c1": 5, "c2": 2}
    label = "Case i): both fleets fish, with cheap effort and long-lived old fish"
    book.case("stackelberg:fleet1", set=cheap, binding=(), label=label).formula(
        "j.leader-above-cooperative",
        source,
        "E1 > E1[cooperative]",
        note="It is asserted in general, and is true of Table 1. The argument compares efforts at "
        "given stocks, but the two steady states differ.",
    )
    both.formula("j.leader-below-myopic", source, "E1 < E1[myopic]")
    deterrence(book).formula("j.no-overfishing", source, "X1*u1 > k1")
    for name in ("i", "ii"):
        case(book, "stackelberg:fleet1", name).formula(
            f"j.result8.{name}", "Journal, Result 8", "X1[myopic] < X1 and X2[myopic] < X2"
        )
