"""`sweep` beside SciPy's `fsolve` over the cases at each point: the age model, cooperative.

The peer has the conditions typed in, with shadow prices and multipliers eliminated by hand. At
each point it solves the cases in turn, each from its solution at the last point, until one has
the right signs. It does not look for other steady states, judge stability or check that it has a
maximum; `sweep` does all three. Each side is a whole process that writes a CSV file, and
ours draws the map of cases too.

The second grid flatters us: the peer spends most of its time there failing in cases that have no
solution near its start.
"""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from itertools import product
from math import exp
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.optimize import fsolve

from benchmarks import age
from benchmarks.age import a, alpha1, alpha2, b, p1, p2, q2, s0, s1, s2
from benchmarks.harness import (
    ROOT,
    Row,
    disagreement,
    faster,
    grown,
    lacking,
    process,
    side_by_side,
)

Grid = dict[str, tuple[float, float]]
GRIDS: tuple[Grid, ...] = ({"q1": (0.02, 0.05), "delta": (0, 0.25)}, {"c1": (2, 30), "c2": (2, 30)})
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


def peer(grid: Grid, counts: tuple[int, int]) -> np.ndarray:
    axes = (np.linspace(*ends, n).tolist() for ends, n in zip(grid.values(), counts, strict=True))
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


def script(number: int, side: int, file: Path) -> None:
    """The peer as its user would run it."""
    arguments = map(str, (number, side, file))
    subprocess.run([sys.executable, "-m", "benchmarks.sweep", *arguments], cwd=ROOT, check=True)


def command(grid: Grid, counts: tuple[int, int], file: Path) -> tuple[object, ...]:
    ranges = zip(grid.items(), counts, strict=True)
    return "sweep", age.MODEL, *(f"{k}={lo}:{hi}:{n}" for (k, (lo, hi)), n in ranges), "--out", file


def rows(tiny: bool) -> Iterator[Row]:
    side, repeats = (6, 1) if tiny else (200, 5)
    with TemporaryDirectory() as folder:
        file, peers = Path(folder, "rows.csv"), Path(folder, "peer.csv")
        for number, grid in enumerate(GRIDS[: 1 if tiny else None]):
            swept = partial(process, *command(grid, (side, side), file))
            theirs, ours = side_by_side(
                partial(script, number, side, peers), swept, repeats=repeats
            )
            table = np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(2, 6))
            fault = disagreement(table, np.loadtxt(peers, delimiter=","), 1e-6)
            work = f"{side} x {side} steady states over {' and '.join(grid)}, against fsolve"
            yield faster(work, ours, theirs, 4 / 3, fault)
        work = "ten times the points of a sweep"
        both = [command(GRIDS[0], (count, side), file) for count in (side, 10 * side)]
        small, large = side_by_side(*(partial(process, *each) for each in both), repeats=1)
        yield grown(work, small.seconds, large.seconds, "s")
        if row := lacking(work, "psutil"):
            yield row
        else:
            less, more = (process(*each, watch=True).megabytes for each in both)
            yield grown(work, less, more, "MB")


if __name__ == "__main__":
    _, which, count, out = sys.argv
    np.savetxt(out, peer(GRIDS[int(which)], (int(count), int(count))), delimiter=",")
