"""The cases in which the two papers make their claims, and their notation."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from fishwars.claims import Case, Claims

from ._algebra import CASES

NOTATION = {
    "rho": "1/(1 + delta)",
    "u1": "exp(-q1*E1)",
    "u2": "exp(-q2*E2)",
    "k1": "c1/(p1*q1)",
    "k2": "c2/(p2*q2)",
    "R1": "R_X1(X1, X2)",
    "R2": "R_X2(X1, X2)",
    "psi": "(1 - rho*s0*R1)/(rho*s0*R2)",
}
# Changes to the journal's parameters at which every regime is in the case.
_SETTINGS = {"i": {}, "ii": {"c2": 30}, "iii": {"c1": 50}}
_WHO = {"i": "both fleets fish", "ii": "only fleet 1 fishes", "iii": "only fleet 2 fishes"}
_OWNERS = {
    "cooperative": {"": "fleet1+fleet2"},
    "stackelberg:fleet1": {"": "fleet1"},
    "stackelberg:fleet2": {"": "fleet2"},
    "nash": {"1": "fleet1", "2": "fleet2"},
}
ITS_PARAMETERS = "The formula is in the parameters of Beverton and Holt's function."
STATES_AND_EFFORTS = {"X1": (100, 1000), "X2": (100, 2000), "E1": (0, 60), "E2": (0, 60)}


@lru_cache(maxsize=32)  # the papers share their cases, and so their draws and eliminations
def case(book: Claims, regime: str, name: str = "i") -> Case:
    """Case i), ii) or iii) of `regime`."""
    label = f"Case {name}): {_WHO[name]}"
    return noted(
        book, book.case(regime, set=_SETTINGS[name], binding=CASES[name], label=label), regime
    )


@lru_cache(maxsize=2)
def deterrence(book: Claims) -> Case:
    label = "fleet 1 just keeps fleet 2 out"
    return noted(
        book, book.case("stackelberg:fleet1", set={"c2": 15}, binding=CASES["ii"], label=label)
    )


@lru_cache(maxsize=2)
def anywhere(book: Claims) -> Case:
    return noted(book, book.case(ranges=STATES_AND_EFFORTS, label="any stocks and efforts"))


def derived(found: Case, prefix: str, expressions: Iterable[sp.Expr]) -> list[str]:
    """Names for what the algebra gave, since only a claim in text is proved for any function."""
    names = {f"{prefix}{number}": each for number, each in enumerate(expressions, 1)}
    found.define(**names)
    return [*names]


def noted(book: Claims, found: Case, regime: str = "") -> Case:
    """With the papers' notation."""
    spelled = ", ".join(f"{name} = {formula}" for name, formula in NOTATION.items())
    book.note(
        f"Notation: {spelled}; lam and mu are the shadow prices of young and old fish. "
        "Conditions that are printed with time indices are checked at the steady state."
    )
    found.define(**NOTATION)
    for suffix, owner in _OWNERS.get(regime, {}).items():
        prices = {"lam": f"lambda[{owner}: X1]", "mu": f"lambda[{owner}: X2]"}
        found.define(**{name + suffix: price for name, price in prices.items()})
    return found
