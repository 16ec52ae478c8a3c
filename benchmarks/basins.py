"""`basins` on Cournot figure 3(a), beside a parallel Numba loop over cells and pynamicalsys.

Both peers have the paper's formula typed in, are given the steady state, and stop a cell once it
is extinct or within 1e-8 of that state. They only label the cells. Our time is the command's,
with the search for attractors, the proof of contraction, and the pieces and holes.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numba
import numpy as np

from benchmarks.harness import Row, disagreement, faster, lacking, side_by_side, timed, verb

a, b, gamma, weight, alpha, beta = 5.5, 1.0, 2.58, 0.3, 3.0, 1.0
STEPS, NEAR = 50_000, 1e-8
_SETTINGS = [f"{n}{k}={v}" for n, v in {"a": a, "b": b, "gamma": gamma}.items() for k in "12"]
COMMAND = (
    *("basins", "cournot_markets", "--regime", "myopic", "--window", "X=0:4", "Xe=0:4"),
    *(f"--set={setting}" for setting in (*_SETTINGS, f"lambda={weight}")),
)


@numba.njit(error_model="numpy")
def step(X: float, Xe: float) -> tuple[float, float]:
    A, B = 2 * a / b, 2 / b
    H = 2 * A * Xe / (3 * Xe + 2 * B * gamma)
    return X * (1 + alpha - beta * X) - H, weight * X + (1 - weight) * Xe


@numba.njit(parallel=True, error_model="numpy")
def by_numba(centres: np.ndarray, steady: float) -> np.ndarray:
    labels = np.full((len(centres), len(centres)), 3, dtype=np.int8)
    for j in numba.prange(len(centres)):
        row = j * 7919 % len(centres)  # a prime stride gives each core its share of slow rows
        for i in range(len(centres)):
            X, Xe = centres[i], centres[row]
            for _ in range(STEPS):
                X, Xe = step(X, Xe)
                if X <= 0 or abs(X - steady) + abs(Xe - steady) < NEAR:
                    labels[row, i] = X <= 0
                    break
    return labels


def by_pynamicalsys(steady: float) -> Callable[[np.ndarray], np.ndarray]:
    """By `escape_analysis`, which is quicker here than its parallel ensemble of trajectories."""
    from pynamicalsys import DiscreteDynamicalSystem

    @numba.njit
    def mapping(u: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        X, Xe = step(u[0], u[1])
        return np.array([X, Xe] if X > 0 else [-1.0, -1.0])

    system = DiscreteDynamicalSystem(mapping=mapping, system_dimension=2, parameters=[0.0])
    exits = np.array([[steady, steady], [-1.0, -1.0]])
    escape = partial(system.escape_analysis, max_time=STEPS, exits=exits, hole_size=2 * NEAR)
    return lambda centres: np.array([[escape([X, Xe])[0] for X in centres] for Xe in centres])


def rows(tiny: bool) -> Iterator[Row]:
    grid = 40 if tiny else 1000
    centres, work = (np.arange(grid) + 0.5) / grid * 4, f"{grid} x {grid} cells, against"
    with TemporaryDirectory() as folder:
        file = Path(folder, "labels.npz")
        steady = verb(*COMMAND, "--grid", grid, "--out", file).answer["steady_state"]["X"]
        with np.load(file) as arrays:
            labels = arrays["labels"]
    peer, ours = side_by_side(
        partial(by_numba, centres, steady),
        partial(verb, *COMMAND, "--grid", grid),
        repeats=1 if tiny else 5,
    )
    loop = f"{work} a Numba loop in {numba.get_num_threads()} threads"
    yield faster(loop, ours, peer, None, disagreement(labels, peer.answer))
    if row := lacking(f"{work} pynamicalsys", "pynamicalsys"):
        yield row
        return
    label = by_pynamicalsys(steady)
    label(centres[:1])  # compiles
    peer = timed(partial(label, centres))  # once, since it is slow
    yield faster(f"{work} pynamicalsys", ours, peer, None, disagreement(labels, peer.answer))
