"""Claims of known truth on the gallery's models, made from the textbooks' closed forms.

A seeded sample is judged by default. FISHWARS_ALL_CLAIMS=1 judges them all, and `pytest -s` then
prints the counts.
"""

import os
import random
import re
from collections import Counter, defaultdict
from typing import NamedTuple

import sympy as sp

import fishwars
from fishwars.io.workspace import find_model

# By model and regime: a parameter that can grow without ending the case, and what is known.
STEADY = {
    ("brock_mirman", "cooperative", "A"): (
        "k = (alpha*beta*A)**(1/(1 - alpha))",
        "c = (1 - alpha*beta)*A*(alpha*beta*A)**(alpha/(1 - alpha))",
    ),
    ("ramsey", "cooperative", "A"): (
        "k = (alpha*A/(delta + d))**(1/(1 - alpha))",
        "c = k*(delta + d - alpha*d)/alpha",
    ),
    ("plourde", "cooperative", "K"): ("X = K*(r - delta)/(2*r)", "h = K*(r**2 - delta**2)/(4*r)"),
    ("clark", "cooperative", "K"): (
        "X = K/4*(c/(p*K) + 1 - delta/r + sqrt((c/(p*K) + 1 - delta/r)**2 + 8*c*delta/(p*K*r)))",
    ),
    ("ricker", "cooperative", "b"): ("S = (1 - LambertW(exp(1 - a)/beta))/b",),
    ("nerlove_arrow", "cooperative", "R"): ("G = (g*R/(delta + d))**(1/(1 - g))", "a = d*G"),
    ("gisser_sanchez", "myopic", "S"): ("w = R/(1 - m)", "H = L - (a - b*R/(1 - m))/c"),
    ("golosov", "cooperative", "gamma"): ("e = nu*(1 - beta*(1 - phi))/(beta*gamma)",),
    ("pollution", "cooperative", "A"): ("P = 2*A/(k + 4*beta*s/(1 - beta*(1 - k)))",),
    ("pollution", "nash", "A"): ("P = 2*A/(k + 2*beta*s/(1 - beta*(1 - k)))",),
    ("reynolds", "nash", "a"): ("K1 = a/(3 + c*d*(1/beta - 1 + d))",),
    ("cournot", "nash", "a"): ("q1 = (a - c)/(4*b)", "p = (a + 3*c)/4"),
    ("gordon", "nash", "p"): ("E1 = r*(1 - c/(p*q*K))/(4*q)", "X = K/4 + 3*c/(4*p*q)"),
    ("stackelberg", "stackelberg:firm1", "a"): (
        "q1 = (a - 2*c1 + c2)/(2*b)",
        "q2 = (a + 2*c1 - 3*c2)/(4*b)",
    ),
    ("singh_vives", "nash", "a"): ("p1 = (a + b*c)/(2*b - d)",),
    ("tullock", "nash", "V"): ("x1 = 2*V/9",),
    ("barrett", "nash", "a"): ("Q = a*b/(b + c)",),
}
# Strict orders that are true in their case, so that the opposite is false.
ORDERS = {
    ("brock_mirman", "cooperative"): ("diff(k, beta) > 0", "diff(k, A) > 0", "y > k"),
    ("plourde", "cooperative"): ("K/2 > X", "0 > diff(h, delta, delta)"),
    ("pollution", "nash"): ("P > P[cooperative]", "0 > diff(P, s)"),
    ("cournot", "nash"): ("p[cooperative] > p", "payoff[cooperative] > payoff"),
    ("gordon", "nash"): ("X[cooperative] > X", "diff(X, c) > 0"),
    ("barrett", "nash"): ("Q[cooperative] > Q",),
    ("stackelberg", "stackelberg:firm1"): ("q1 > q1[nash]", "p[nash] > p"),
}
# True at and near the defaults, and false somewhere in the declared ranges.
NEARBY = {
    ("brock_mirman", "cooperative"): ("c > k", "diff(k, alpha) > 0"),
    ("ramsey", "cooperative"): ("k > y", "c > d*k"),
    ("plourde", "cooperative"): ("X > K/4",),
    ("cournot", "nash"): ("q1 > 0", "p > c", "a > c"),
    ("stackelberg", "stackelberg:firm1"): ("q1 > q2", "q2 > 0"),
    ("singh_vives", "nash"): ("p1 > c",),
    ("gordon", "nash"): ("K/2 > X", "diff(E1, q) < 0"),
}
# By model, regime and scope: what is true, and what is true only at rest.
MOVING = {
    ("brock_mirman", "cooperative", "policy"): (
        ("c = (1 - alpha*beta)*y", "k' = alpha*beta*A*k^alpha"),
        ("c = y - k", "c = (1/(alpha*beta) - 1)*k"),
    ),
    ("brock_mirman", "cooperative", "path"): (("c'/c = alpha*beta*y'/k'",), ("k' = k",)),
    ("plourde", "cooperative", "path"): (
        ("h'/h = (1 + r - 2*r*X'/K)/(1 + delta)",),
        ("h'/h = (1 + r - 2*r*X/K)/(1 + delta)", "h = r*X*(1 - X/K)"),
    ),
    ("gisser_sanchez", "myopic", "policy"): (
        ("w = max(0, (a - c*(L - H))/b)",),
        ("w = R/(1 - m)",),
    ),
    ("rebelo", "cooperative", "path"): (("c[t+1] = beta*A*c[t]",), ("c' = c",)),
    ("cake_eating", "cooperative", "path"): (("(c'/c)^eta = beta",), ("c' = beta*c",)),
    ("hotelling", "cooperative", "path"): (
        ("p' - c = (1 + delta)*(p - c)",),
        ("p' = (1 + delta)*p",),
    ),
}


class Known(NamedTuple):
    model: str
    regime: str
    scope: str
    text: str
    truth: str  # "identity", "true" or "false"


def awkward(left, right, z):
    """The same identity, between positive sides, as nobody would choose to write it."""
    names = set(re.findall(r"[A-Za-z]\w*", f"{left} {right}")) - {"sqrt", "exp", "LambertW"}
    sides = [sp.sympify(side, {name: sp.Symbol(name) for name in names}) for side in (left, right)]
    return [
        " = ".join(map(sp.latex, sides)),
        f"({left})*(1 + {z})^2 = ({right})*({z}^2 + 2*{z} + 1)",
        f"1/({left})^2 = ({right})^(-2)",
        f"log({left}) - log({right}) = 0",
        f"({left} - {z})*({left} + {z}) = ({right})^2 - {z}^2",
        f"({left})/({z} + {left}) = 1 - {z}/({right} + {z})",
    ]


def wrong(left, right, z, z0):
    """Nearly true, true at the default of z alone, and true except far from it."""
    return [
        f"{left} = ({right})*(1 + 1e-6)",
        f"{left} = ({right})*({z}/{z0})^(1/100)",
        f"{left} = ({right})*max(1, {z}/(30*{z0}))",
        f"({left})/({right}) > {z}/(50*{z0})",
        f"({left})/({right}) + abs(log({z}/{z0}) - 2) > 1.005",
    ]


def known_claims():
    dice = random.Random(16)
    for (model, regime, z), forms in STEADY.items():
        z0 = find_model(model).scenario().parameters[z]
        for left, right in (form.split(" = ") for form in forms):
            for text in dice.sample(awkward(left, right, z), 5):
                yield Known(model, regime, "steady", text, "identity")
            for text in wrong(left, right, z, z0):
                yield Known(model, regime, "steady", text, "false")
    for key, texts in ORDERS.items():
        for text in texts:
            yield Known(*key, "steady", text, "true")
            yield Known(*key, "steady", text.replace(">", "<="), "false")
    for key, texts in NEARBY.items():
        yield from (Known(*key, "steady", text, "false") for text in texts)
    for key, (true, false) in MOVING.items():
        yield from (Known(*key, text, "identity") for text in true)
        yield from (Known(*key, text, "false") for text in false)


def test_claims_of_known_truth():
    claims, groups = [*known_claims()], defaultdict(list)
    assert len(set(claims)) >= 300
    for claim in claims:
        groups[claim[:3]].append(claim)
    if not os.environ.get("FISHWARS_ALL_CLAIMS"):
        dice = random.Random(0)
        sample = dice.sample(sorted(key for key in groups if key[2] == "steady"), 4)
        groups = {key: dice.sample(groups[key], 8) for key in sample}
    verdicts = {}
    for (model, regime, scope), group in groups.items():
        found = fishwars.check(model, claim=[c.text for c in group], regime=regime, scope=scope)
        verdicts |= {claim: each.verdict for claim, each in zip(group, found, strict=True)}
    counts = Counter((claim.truth, verdict) for claim, verdict in verdicts.items())
    totals = Counter(claim.truth for claim in verdicts)
    best = {"identity": "proved", "true": "proved", "false": "refuted"}
    others = {claim: verdict for claim, verdict in verdicts.items() if verdict != best[claim.truth]}
    print(len(verdicts), sorted(counts.items()), *others.items(), sep="\n")
    assert not counts["false", "proved"] + counts["true", "refuted"] + counts["identity", "refuted"]
    assert counts["false", "holds"] + counts["false", "undecided"] <= totals["false"] / 50
    assert counts["identity", "proved"] >= 0.9 * totals["identity"]
