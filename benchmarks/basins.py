"""The basins kernel beside a parallel Numba loop over single cells, on Cournot figure 3(a).

    python benchmarks/basins.py [GRID]

The loop has the paper's formula typed in, and stops a cell once it is extinct or within 1e-8
of the steady state. The kernel's time is that of labelling the cells, as the loop's is. All of
`basins` adds the search for attractors, the proof of contraction, and the pieces and holes.
"""

import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

import numba
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from fishwars.analysis.basins.grid import Grid, find_basins
from fishwars.maps import map_of
from fishwars.solvers.deadline import Deadline
from fishwars.solvers.maps.fates import Fates

a, b, gamma, weight, alpha, beta = 5.5, 1.0, 2.58, 0.3, 3.0, 1.0
STEPS, REPEATS = 50_000, 5


@numba.njit(parallel=True, error_model="numpy")
def single_cells(centres, steady):
    labels = np.full((len(centres), len(centres)), 3, dtype=np.int8)
    A, B = 2 * a / b, 2 / b
    for j in numba.prange(len(centres)):
        row = j * 7919 % len(centres)  # a prime stride gives each core its share of slow rows
        for i in range(len(centres)):
            X, Xe = centres[i], centres[row]
            for _ in range(STEPS):
                H = 2 * A * Xe / (3 * Xe + 2 * B * gamma)
                X, Xe = X * (1 + alpha - beta * X) - H, weight * X + (1 - weight) * Xe
                if X <= 0 or abs(X - steady) + abs(Xe - steady) < 1e-8:
                    labels[row, i] = X <= 0
                    break
    return labels


def timed(work):
    """The result, and the least wall and CPU seconds of several runs after the first."""
    result, times = work(), []
    for _ in range(REPEATS):
        began = np.array([time.perf_counter(), time.process_time()])
        work()
        times.append(np.array([time.perf_counter(), time.process_time()]) - began)
    return result, np.min(times, axis=0)


def main(grid):
    settings = {
        f"{name}{k}": v for name, v in {"a": a, "b": b, "gamma": gamma}.items() for k in "12"
    }
    window = {"X": (0, 4), "Xe": (0, 4)}
    settings["lambda"] = weight
    map = map_of("cournot_markets", regime="myopic", window=window, set=settings)
    cells, fates = Grid(map.space, grid, None), Fates(map, STEPS, Deadline(600))
    _, kernel = timed(lambda: cells.codes(fates))
    found, whole = timed(lambda: find_basins(map, grid, STEPS, Deadline(600)))
    labels, loop = timed(lambda: single_cells(found.centres["X"], found.steady_state["X"]))
    differing = np.count_nonzero(labels != found.labels)
    print(f"{grid} x {grid} cells, {numba.get_num_threads()} threads, {differing} labels differ")
    for name, ours in (("kernel", kernel), ("all of basins", whole)):
        for clock, slow, fast in zip(("wall", "CPU"), loop, ours, strict=True):
            print(f"{clock:>4}: loop {slow:.3f} s, {name} {fast:.3f} s, ratio {slow / fast:.1f}")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000))
