"""`sweep` beside SciPy's `fsolve` over the cases at each point: the age model, cooperative.

    python benchmarks/sweep.py [SIDE]

The grid is SIDE x SIDE values of q1 and delta. The peer has the conditions typed in, with shadow
prices and multipliers eliminated by hand. At each point it solves the cases in turn, each from
its solution at the last point, until one has the right signs. It does not look for other steady
states, judge stability or check that it has a maximum; `sweep` does all three.

Both use one core, and are timed without imports, derivation and compilation. `sweep` is timed
whole, and for its rows alone, which leaves out the full searches that it starts from.
"""

import sys
import time
import tracemalloc
from math import exp
from pathlib import Path

import numpy as np
from scipy.optimize import fsolve

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from fishwars.analysis.sweep.chunks import Effort
from fishwars.analysis.sweep.flow import Flow
from fishwars.analysis.sweep.grid import Grid
from fishwars.analysis.sweep.workers import Workers
from fishwars.files.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.solvers.rest_points import find_rest_points

s0, s1, s2, a, b, alpha1, alpha2 = 0.6, 0.7, 0.7, 1500, 500, 0.5, 1
p1, p2, c1, c2, q2 = 2, 3, 10, 10, 0.01
CASES = ((True, True), (True, False), (False, True), (False, False))  # which fleets fish
REPEATS = 3


def conditions(x, q1, rho):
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


def in_case(x, fishing, q1, rho):
    x = x.tolist()
    young, old, first, second = conditions(x, q1, rho)
    return young, old, first if fishing[0] else x[2], second if fishing[1] else x[3]


def peer(points):
    found = np.full((len(points), 4), np.nan)
    starts = {case: np.array([700.0, 600.0, 10.0 * case[0], 50.0 * case[1]]) for case in CASES}
    for row, (q1, delta) in enumerate(points.tolist()):
        rho = 1 / (1 + delta)
        for case in CASES:
            x, _, ok, _ = fsolve(in_case, starts[case], (case, q1, rho), full_output=True)
            if ok != 1:
                continue
            starts[case], margins = x, conditions(x, q1, rho)[2:]
            if all(x[2 + k] >= 0 if case[k] else margins[k] <= 0 for k in (0, 1)):
                found[row] = x
                break
    return found


def ours(scenario, grid, keep=False):
    """CPU seconds before the first row and for the rows; then those that are kept."""
    find_rest_points.cache_clear()
    searcher, kept = Effort().searcher(scenario, Regime("cooperative"), grid), []
    began = time.process_time()
    rows = Effort().rows(searcher, grid, 1)
    searched = time.process_time()
    for _, block in Flow(grid, Workers(), None).blocks(rows, rows.length):
        kept += [block.table()] * keep
    return np.array([searched - began, time.process_time() - searched]), kept


def measured(scenario, grid):
    """The least times of several runs, and the peak of allocated memory in one more."""
    seconds = np.min([ours(scenario, grid)[0] for _ in range(REPEATS)], axis=0)
    tracemalloc.start()
    ours(scenario, grid)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main(side):
    scenario = find_model("age_structured").scenario()
    grid, tenfold = (
        Grid.of(scenario, {"q1": (0.02, 0.05, count), "delta": (0, 0.25, side)})
        for count in (side, 10 * side)
    )
    table = np.concatenate(ours(scenario, grid, keep=True)[1])
    began = time.process_time()
    theirs = peer(grid.points())
    slow = time.process_time() - began
    gap = np.abs(table[:, 2:6] - theirs) / (1 + np.abs(theirs))
    differing = np.count_nonzero(~(gap < 1e-6).all(axis=1))
    print(f"{side} x {side} points, {differing} differ, largest residual {table[:, -1].max():.1e}")
    (small, memory), (large, more) = measured(scenario, grid), measured(scenario, tenfold)
    print(f"fsolve {slow:.3f} CPU s")
    for what, fast, longer in (("whole", sum(small), sum(large)), ("rows", small[1], large[1])):
        print(
            f"{what:>6} {fast:.3f} CPU s, ratio {slow / fast:.1f}; "
            f"ten times the points take {longer / fast:.1f} times as long"
        )
    print(f"memory {memory:.1f} MB; ten times the points take {more / memory:.1f} times as much")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
