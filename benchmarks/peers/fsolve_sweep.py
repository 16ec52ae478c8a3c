"""The age model's cooperative steady states on a grid, by SciPy's `fsolve`.

The conditions are typed in, with costates and multipliers eliminated by hand. At each point it
solves the active sets in turn, each from its solution at the last point, until one has the right
signs. It does not look for other steady states, judge stability or check that it has a maximum.
`sweep` does all three.
"""

import json
import sys
from itertools import product
from math import exp
from typing import Any

import numpy as np
from scipy.optimize import fsolve

from benchmarks.peers import age
from benchmarks.peers.age import a, alpha1, alpha2, b, p1, p2, q2, s0, s1, s2

USUAL = {"q1": age.q1, "delta": 1 / age.rho - 1, "c1": age.c1, "c2": age.c2}
CASES = ((True, True), (True, False), (False, True), (False, False))  # which fleets fish


def conditions(x: Any, q1: float, rho: float, c1: float, c2: float) -> tuple[float, ...]:
    """The two stocks' equations, and each fleet's marginal profit net of the fish's value."""
    X1, X2, E1, E2 = x
    f1, f2, Z = exp(-q1 * E1), exp(-q2 * E2), alpha1 * X1 + alpha2 * X2
    slope = s0 * a * b / (b + Z) ** 2
    A, B, C, D = 1 / rho - slope * alpha1, -s1 * f1, -slope * alpha2, 1 / rho - s2 * f2
    young, old = p1 * (1 - f1), p2 * (1 - f2)
    price = (A * old - C * young) / (A * D - B * C)  # of an old fish next year, discounted
    return (
        s0 * a * Z / (b + Z) - X1,
        s1 * X1 * f1 + s2 * X2 * f2 - X2,
        q1 * X1 * f1 * (p1 - s1 * price) - c1,
        q2 * X2 * f2 * (p2 - s2 * price) - c2,
    )


def in_case(x: Any, fishing: tuple[bool, bool], given: tuple[float, ...]) -> tuple[float, ...]:
    x = x.tolist()
    young, old, first, second = conditions(x, *given)
    return young, old, first if fishing[0] else x[2], second if fishing[1] else x[3]


def script(grid: dict[str, tuple[float, float, int]]) -> np.ndarray:
    axes = (np.linspace(*axis).tolist() for axis in grid.values())
    points = list(product(*axes))
    found = np.full((len(points), 4), np.nan)
    starts = {case: np.array([700.0, 600.0, 10.0 * case[0], 50.0 * case[1]]) for case in CASES}
    for row, point in enumerate(points):
        q1, delta, c1, c2 = (USUAL | dict(zip(grid, point, strict=True))).values()
        given = q1, 1 / (1 + delta), c1, c2
        for case in CASES:
            x, _, ok, _ = fsolve(in_case, starts[case], (case, given), full_output=True)
            if ok != 1:
                continue
            starts[case], margins = x, conditions(x, *given)[2:]
            if all(x[2 + k] >= 0 if case[k] else margins[k] <= 0 for k in (0, 1)):
                found[row] = x
                break
    return found


if __name__ == "__main__":
    np.savetxt(sys.argv[2], script(json.loads(sys.argv[1])), delimiter=",")
