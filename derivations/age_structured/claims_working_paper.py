"""Every formula of the working paper's sections 3 and 4, as printed."""

import sympy as sp

from fishwars.claims import Claims
from fishwars.formulas import steady_system

from ._algebra import notation, psi, rho
from ._cases import CASES, ITS_PARAMETERS, anywhere, case, deterrence, noted
from ._variants import working_paper

DAMAGED = "The fault may be that of our machine-read copy of the text."
PRIME = "Our copy has R2 without its prime, here and in psi; it is read as the slope."
# Marginal profit at the start of the season over that at its end.
RATIO1 = "(p1 - c1/(q1*X1))/(p1 - c1/(q1*X1*u1))"
RATIO2 = "(p2 - c2/(q2*X2))/(p2 - c2/(q2*X2*u2))"
RATIO2_PRINTED = "(p2 - c2/(q2*X2))/(p2 - c2*(q2*X2*u2))"


def claims(book: Claims) -> None:
    _optimal_program(book)
    _cooperative_steady_state(book)
    _comparative_statics(book)
    _myopia(book)
    _fleet1_leads(book)
    _fleet2_leads(book)
    _open_loop(book)


def _eq(number: str) -> str:
    return f"Working paper, eq. {number}"


def _section(number: str) -> str:
    return f"Working paper, section {number}"


def _optimal_program(book: Claims) -> None:
    both, young, old = (case(book, "cooperative", name) for name in CASES)
    both.formula(
        "wp.profit", _section("3.1"), "payoff = p1*X1*(1 - u1) - c1*E1 + p2*X2*(1 - u2) - c2*E2"
    )
    both.formula("wp.eq9", _eq("9"), "p1*q1*X1*u1 - c1 - rho*mu*s1*q1*X1*u1 = 0")
    both.formula(
        "wp.eq10",
        _eq("10"),
        "p2*q2*X2*u2 - c2 - rho*mu*s2*X2*u2 = 0",
        corrected="p2*q2*X2*u2 - c2 - rho*mu*s2*q2*X2*u2 = 0",
        note="The last term lacks q2; (10') is right.",
        kind="misprint",
    )
    both.formula("wp.eq11", _eq("11"), "p1*(1 - u1) - lam + rho*lam*s0*R1 + rho*mu*s1*u1 = 0")
    both.formula(
        "wp.eq12", _eq("12"), "p2*(1 - u2) + rho*lam*s0*R2 - mu + rho*mu*s2*u2 = 0", note=PRIME
    )
    both.formula(
        "wp.eq11-rewritten", _section("3.1"), "lam = p1*(1 - u1) + rho*lam*s0*R1 + rho*mu*s1*u1"
    )
    shares = [f"p{i}/s{i}*((X{i}*u{i} - k{i})/(X{i}*u{i}))" for i in (1, 2)]
    both.formula("wp.eq9-prime", _eq("9'"), f"{shares[0]} = rho*mu")
    old.formula("wp.eq9-prime.iii", _eq("9'"), f"{shares[0]} <= rho*mu")
    both.formula("wp.eq10-prime", _eq("10'"), f"{shares[1]} = rho*mu")
    young.formula("wp.eq10-prime.ii", _eq("10'"), f"{shares[1]} <= rho*mu")
    both.formula(
        "wp.eq11-escapement",
        _eq("11, the second"),
        [f"X{i}*u{i} = (c{i}/q{i})/(p{i} - rho*s{i}*mu)" for i in (1, 2)],
    )
    both.formula("wp.equal-shares", _section("3.1"), " = ".join(shares))
    both.formula(
        "wp.equal-margins",
        _section("3.1"),
        "1/s1*(p1 - c1/(q1*X1*u1)) = 1/s2*(p2 - c2/(q2*X2*u2))",
    )
    # The conditions are the Lagrangian's gradient, but for terms without stocks or efforts.
    conditions = steady_system(both.game, "cooperative").equations
    gradient = [conditions[f"lambda[fleet1+fleet2: X{i}]"] for i in (1, 2)]
    gradient += [conditions[f"fleet1+fleet2: E{i}"] for i in (1, 2)]
    hessian = sp.Matrix(gradient).jacobian([both[name] for name in ("X1", "X2", "E1", "E2")])
    # Towards more young fish at the same spawning stock, with both escapements kept.
    change = sp.Matrix(
        [both[f] for f in ("alpha2", "-alpha1", "alpha2/(q1*X1)", "-alpha1/(q2*X2)")]
    )
    both.formula(
        "wp.jointly-concave",
        _section("3.1"),
        sp.Le((change.T * hessian * change)[0], 0, evaluate=False),
        text="The Lagrangian is jointly concave in stocks and efforts, so its curvature along "
        "(alpha2, -alpha1, alpha2/(q1*X1), -alpha1/(q2*X2)) in (X1, X2, E1, E2) is at most 0.",
        note="It is concave in the efforts, which is all that the journal version claims. The "
        "first-order conditions alone are not sufficient for an optimum.",
    )


def _cooperative_steady_state(book: Claims) -> None:
    both, young, old = (case(book, "cooperative", name) for name in CASES)
    source, free = _section("3.2"), anywhere(book)
    both.formula("wp.eq3-double-prime", _eq("3''"), "X2 = s1*u1*X1 + s2*u2*X2")
    both.formula("wp.spawning", source, "X2 = s1*u1/(1 - s2*u2)*X1")
    slopes = [f"diff(s1*u1/(1 - s2*u2), E{i})" for i in (1, 2)]
    free.formula("wp.spawning-slope-falls", source, [f"{slope} < 0" for slope in slopes])
    free.formula(
        "wp.higher-ratio",
        source,
        [f"{slope} > 0" for slope in slopes],
        corrected=[f"{slope} < 0" for slope in slopes],
        note="More effort is said to give a higher X2/X1; the next sentence says the opposite.",
        kind="misprint",
    )
    both.formula(
        "wp.eq12-mu",
        _eq("12, the second"),
        "mu = (p1*(1 - u1) + psi*p2*(1 - u2))/(psi - rho*s1*u1 - psi*rho*s2*u2)",
    )
    symbols = notation(free.game)
    free.define(psi_at_1=symbols[psi].xreplace({rho: 1}).xreplace(symbols))
    free.formula(
        "wp.psi-is-slope",
        source,
        "psi_at_1 = -diff(s0*R - X1, X1)/diff(s0*R - X1, X2)",
        text="At rho = 1, psi is the slope of the recruitment constraint.",
    )
    young.formula(
        "wp.sigma1",
        source,
        "X1*u1 = k1/(1 - (X1 - k1)/X1*(rho*s1/psi)/(1 - rho*s2))",
        note="The text calls it the escapement of stock 2.",
    )
    old.formula("wp.sigma2", source, "X2*u2 = k2/(1 - (X2 - k2)/X2*(rho*s2)/(1 - rho*s1/psi))")


def _comparative_statics(book: Claims) -> None:
    """The signs are asserted in general, but are true of the paper's own example."""
    source, assumed = _section("3.2"), ["p2 > p1", "alpha2 > alpha1"]
    label = "Case i): both fleets fish; old fish are the dearer and the more fertile"
    general = noted(book, book.case("cooperative", binding=(), assume=assumed, label=label))
    label = "the working paper's parameters, where only fleet 2 fishes"
    example = noted(book, book.case("cooperative", set=working_paper(), draws=0, label=label))
    note = "The journal version says that these signs are in general difficult to assess."
    # Exploitation and pressure are the harvest rate: with better gear, effort itself may fall.
    for name, sign in {
        "price": "diff(E{i}, p{i}) > 0",
        "cost": "diff(E{i}, c{i}) < 0",
        "survival": "diff(E{i}, s{i}) < 0",
        "catchability": "diff(1 - u{i}, q{i}) > 0",
        "discounting": "diff(1 - u{i}, delta) > 0",
    }.items():
        general.formula(f"wp.{name}1", source, sign.format(i=1), note=note, repeats=f"wp.{name}2")
        general.formula(f"wp.{name}2", source, sign.format(i=2), note=note)
        if name in ("survival", "discounting"):
            example.formula(f"wp.{name}2.example", source, sign.format(i=2))


def _myopia(book: Claims) -> None:
    both, young, old = (case(book, "myopic", name) for name in CASES)
    source = _section("4.2")
    case(book, "stackelberg:fleet1").formula(
        "wp.feedback-is-myopic",
        _section("4.1"),
        "p1*q1*X1*u1 = c1",
        corrected="p1*q1*X1*u1 > c1",
        note="If myopia were a feedback equilibrium, fleet 1's best reply to a myopic fleet 2 "
        "would be myopic. It is not: what fleet 1 spares spawns, and returns as young fish.",
    )
    both.formula("wp.eq13", _eq("13"), "p1*q1*X1*u1 - c1 = 0")
    old.formula("wp.eq13.iii", _eq("13"), "p1*q1*X1*u1 - c1 <= 0")
    both.formula("wp.eq14", _eq("14"), "p2*q2*X2*u2 - c2 = 0")
    young.formula("wp.eq14.ii", _eq("14"), "p2*q2*X2*u2 - c2 <= 0")
    both.formula("wp.myopic-stock.i", source, "X2 = s1*k1 + s2*k2 > k2")
    both.formula("wp.fleet2-fishes", source, "k2 < s1/(1 - s2)*k1")
    book.case(ranges={"s1": (0.5, 1), "s2": (0.5, 1)}, label="s1 and s2 above 1/2").formula(
        "wp.high-survival", source, "1 < s1/(1 - s2)"
    )
    label = "Case i): both fleets fish, near Case iii)"
    noted(book, book.case("myopic", set={"c1": 33}, binding=(), label=label)).formula(
        "wp.fleet1-fishes",
        source,
        "s0*a*(alpha1*k1 + alpha2*k2)/(b + alpha1*k1 + alpha2*k2) > k1",
        corrected="s0*a*(alpha1*k1 + alpha2*X2)/(b + alpha1*k1 + alpha2*X2) > k1",
        note="Fleet 1 is said to fish only if the root of X1 = s0*R(X1, k2) exceeds k1, which "
        "is this. But the old fish that spawn are X2 = s1*k1 + s2*k2, not k2.",
    )
    young.formula("wp.fleet2-idle", source, "(1 - s2)*k2 > s1*k1")
    young.formula("wp.myopic-stock.ii", source, "X2 = s1*k1 + s2*X2 and X2 = s1/(1 - s2)*k1")
    old.formula("wp.myopic-stock.iii", source, "X1 = s0*R and X2 = s1*X1 + s2*k2")


def _fleet1_leads(book: Claims) -> None:
    both, alone = (case(book, "stackelberg:fleet1", name) for name in ("i", "ii"))
    source, sign = _section("4.3"), f"The exponent lacks its minus sign. {DAMAGED}"
    both.formula("wp.led-spawning", source, "X2 = s1*X1*u1 + s2*k2")
    both.formula("wp.eq15", _eq("15"), "p1*q1*X1*u1 - c1 - rho*mu*s1*q1*X1*u1 = 0")
    both.formula("wp.eq16", _eq("16"), "p1*(1 - u1) - lam + rho*lam*s0*R1 + rho*mu*s1*u1 = 0")
    both.formula("wp.eq17", _eq("17"), "rho*lam*s0*R2 - mu = 0", note=PRIME)
    both.formula(
        "wp.eq19",
        _eq("19"),
        "mu = p1*(1 - exp(q1*E1))/(psi - rho*s1*u1)",
        corrected="mu = p1*(1 - u1)/(psi - rho*s1*u1)",
        note=sign,
        kind="misprint",
    )
    both.formula(
        "wp.eq20",
        _eq("20"),
        "X1*u1 = psi*k1/(psi - rho*s1 + k1/X1)",
        corrected="X1*u1 = psi*k1/(psi - rho*s1 + rho*s1*k1/X1)",
        note="The last term lacks rho*s1; (20') is right.",
    )
    both.formula("wp.eq20-prime", _eq("20'"), f"{RATIO1} = psi/(rho*s1)")
    alone.formula("wp.monopoly-spawning", source, "X2 = s1*X1*u1 + s2*X2")
    alone.formula(
        "wp.eq21",
        _eq("21"),
        "mu = p1*(1 - exp(q1*E1))/(psi*(1 - rho*s2) - rho*s1*u1)",
        corrected="mu = p1*(1 - u1)/(psi*(1 - rho*s2) - rho*s1*u1)",
        note=sign,
        kind="misprint",
        repeats="wp.eq19",
    )
    alone.formula(
        "wp.eq22",
        _eq("22"),
        "X1*u1 = (1 - rho*s2)*k1/(psi*(1 - rho*s2) - rho*s1 + k1/X1)",
        corrected="X1*u1 = psi*(1 - rho*s2)*k1/(psi*(1 - rho*s2) - rho*s1 + rho*s1*k1/X1)",
        note="The numerator lacks psi, and the last term rho*s1; (22') is right.",
    )
    alone.formula("wp.eq22-prime", _eq("22'"), f"{RATIO1} = psi*(1 - rho*s2)/(rho*s1)")
    deterrence(book).formula("wp.deterrence-escapement", source, "X1*u1 = (1 - s2)/s1*k2")
    deterrence(book).formula(
        "wp.deterrence-stock",
        source,
        "X1 = s0*a*(alpha1*X1 + alpha2*k2)/(b + alpha1*X1 + alpha2*k2)",
        note=ITS_PARAMETERS,
    )


def _fleet2_leads(book: Claims) -> None:
    source = _section("4.3")
    for name, right in {"i": "1/(rho*s2)", "iii": "(psi - rho*s1)/(psi*rho*s2)"}.items():
        case(book, "stackelberg:fleet2", name).formula(
            f"wp.fleet2-golden-rule.{name}",
            source,
            f"{RATIO2_PRINTED} = {right}",
            corrected=f"{RATIO2} = {right}",
            note=f"A division sign is missing. {DAMAGED}",
            kind="misprint",
            repeats="wp.fleet2-golden-rule.i" if name == "iii" else None,
        )
    book.case("stackelberg:fleet2").undecided(
        "wp.fleet2-deters",
        source,
        "To deter fleet 1, the condition ... must be met.",
        "The paper leaves the condition blank. `derive` gives it for stackelberg:fleet2.",
    )


def _open_loop(book: Claims) -> None:
    nash, source = case(book, "nash"), "Working paper, open-loop equilibrium"
    nash.formula("wp.eq25", _eq("25"), "p1*q1*X1*u1 - c1 - rho*mu1*s1*q1*X1*u1 = 0")
    nash.formula("wp.eq26", _eq("26"), "p1*(1 - u1) - lam1 + rho*lam1*s0*R1 + rho*mu1*s1*u1 = 0")
    nash.formula("wp.eq27", _eq("27"), "rho*lam1*s0*R2 - mu1 + rho*mu1*s2*u2 = 0", note=PRIME)
    nash.formula("wp.eq28", _eq("28"), "mu1 = p1*(1 - u1)/(psi*(1 - rho*s2*u2) - rho*s1*u1)")
    nash.formula(
        "wp.nash-escapement1",
        source,
        "X1*u1 = k1/(1 - (X1 - k1)/X1*rho*s1/(psi*(1 - rho*s2*u2)))",
        note="The text derives it from eq. 13, where the second eq. 11 is meant.",
    )
    nash.formula("wp.nash-golden-rule1", source, f"{RATIO1} = psi*(1 - rho*s2*u2)/(rho*s1)")
    nash.formula("wp.eq29", _eq("29"), "mu2 = psi*p2*(1 - u2)/(psi*(1 - rho*s2*u2) - rho*s1*u1)")
    nash.formula(
        "wp.nash-escapement2",
        source,
        "X2*u2 = k2/(1 - (X2 - k2)/X2*psi*rho*s2/(psi - rho*s1*u1))",
    )
    nash.formula(
        "wp.nash-golden-rule2",
        source,
        f"{RATIO2} = (psi - rho*s1*u1)/(rho*s2)",
        corrected=f"{RATIO2} = (psi - rho*s1*u1)/(psi*rho*s2)",
        note="The denominator lacks psi; the escapement rule just before it is right.",
        kind="misprint",
    )
