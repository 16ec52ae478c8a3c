"""The benchmarks. Each yields rows, and takes small sizes if `tiny`, to show that it runs."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import (
    RELEASE,
    Row,
    disagreement,
    fishwars,
    python,
    scratch,
    side_by_side,
)
from benchmarks.peers import grid_iteration

AGE = ("age_structured",)
NAMES = ("X1", "X2", "E1", "E2")
# Figure 3(a) of Bischi, Kopel and Szidarovszky.
BASINS = (
    *("basins", "cournot_markets", "--regime", "myopic", "--window", "X=0:4", "Xe=0:4"),
    *(
        f"--set={name}{k}={v}"
        for name, v in {"a": 5.5, "b": 1, "gamma": 2.58}.items()
        for k in "12"
    ),
    *("--set=lambda=0.3", "--grid"),
)
# These tables count starts, have other rows than the release's, or correct its advice by stock.
_REWORKED = {"certificates", "claims", "conditions"}
_REWORKED |= {"reference_points", "catch_options", "decision_table"}
_GEKKO_TOLERANCE = 1e-3  # IPOPT stays off the bounds, the further the more a period is discounted


def steady(tiny: bool) -> Iterator[Row]:
    def numbers(answer: Any) -> list[float]:
        return list(answer["steady_states"][0]["values"].values())

    yield _against_release("the first steady", ("steady", *AGE), numbers, 0.25, 2, cold=True)
    yield _against_release("steady", ("steady", *AGE), numbers, None, 5)
    ages = 5 if tiny else 20
    command = "steady", "benchmarks/age_classes.py", f"--set=ages={ages}"
    yield _against_release(f"steady with {ages} age classes", command, numbers, 1.5, 5)


def path(tiny: bool) -> Iterator[Row]:
    periods = 30 if tiny else 200
    for regime in ("cooperative", "stackelberg:fleet1")[: 1 if tiny else None]:
        end = fishwars("steady", "age_structured", "--regime", regime).answer["steady_states"][0]
        (costates,) = end["shadow_prices"].values()
        given = [end["values"][name] for name in NAMES], [costates[name] for name in NAMES[:2]]
        arguments = json.dumps([periods, *given, regime != "cooperative"])
        ours, peer = side_by_side(
            partial(fishwars, "path", *AGE, "--periods", periods, "--regime", regime),
            partial(python, "-m", "benchmarks.peers.gekko_path", arguments),
            repeats=1 if tiny else 5,
        )
        fault = disagreement(_table(ours.answer), peer.answer, _GEKKO_TOLERANCE)
        if ours.answer["solver"] != "gekko":
            fault = "our answer is not GEKKO's"
        work = f"path of {periods} periods under {regime}, against a GEKKO script"
        yield Row(work, ours.seconds, peer.seconds, 1, fault)


def sweep(tiny: bool) -> Iterator[Row]:
    side, file, peers = 6 if tiny else 200, scratch("rows.csv"), scratch("peer.csv")
    grid = json.dumps({"q1": (0.02, 0.05, side), "delta": (0, 0.25, side)})
    ours, peer = side_by_side(
        partial(fishwars, *_sweep(side, side), file),
        partial(python, "-m", "benchmarks.peers.fsolve_sweep", grid, peers),
        repeats=1 if tiny else 5,
    )
    fault = disagreement(_rows(file), np.loadtxt(peers, delimiter=","), 1e-6)
    work = f"sweep of {side} x {side} to CSV, against an fsolve script"
    yield Row(work, ours.seconds, peer.seconds, 0.75, fault)
    side *= 5
    ours, theirs = side_by_side(
        partial(fishwars, *_sweep(side, side), file),
        partial(fishwars, *_sweep(side, side), peers, released=True),
        repeats=2,
    )
    work = f"sweep of {side} x {side} to CSV, against {RELEASE}"
    yield Row(work, ours.seconds, theirs.seconds, 3, disagreement(_rows(file), _rows(peers), 1e-9))


def basins(tiny: bool) -> Iterator[Row]:
    side = 40 if tiny else 1000
    yield _against_release(f"basins of {side} x {side}", (*BASINS, side), _shares, 2, 5)


def noise(tiny: bool) -> Iterator[Row]:
    points = 101 if tiny else 2001
    ours, peer = side_by_side(
        partial(fishwars, "policy", "reed", "--regime", "cooperative"),
        partial(python, "-m", "benchmarks.peers.grid_iteration", points),
        repeats=1 if tiny else 5,
    )
    found, exact = ours.answer["values"]["s"][-1], grid_iteration.exact_escapement()
    fault = disagreement([found], [peer.answer], 3 / points)
    mine, theirs = (1e6 * abs(each / exact - 1) for each in (found, peer.answer))
    work = f"a policy under noise, against value iteration on {points} stocks"
    yield Row(f"{work}: time", ours.seconds, peer.seconds, 1, fault)
    yield Row(f"{work}: error in the escapement", mine, theirs, 1, unit="ppm")


def simulate(tiny: bool) -> Iterator[Row]:
    """Against a budget of 5 s and 500 MB, solving included. The value is Reed's closed form."""
    paths = 1000 if tiny else 100_000
    for rule in (("--regime", "cooperative"), ("--rule", "h = max(0, x - 43.527506)")):
        command = partial(fishwars, "simulate", "reed", "--periods", 50, "--paths", paths, *rule)
        (ours,) = side_by_side(command, repeats=1 if tiny else 3)
        value, error = ours.answer["total"]
        work = f"{paths:,} paths of 50 periods under {rule[1]}"
        yield Row(
            f"{work}: time", ours.seconds, 5, 1, disagreement(value, 314.39383, 4 * error / value)
        )
        yield Row(f"{work}: memory", command(watch=True).megabytes, 500, 1, unit="MB")


def run(tiny: bool) -> Iterator[Row]:
    for models in [("schaefer",)] if tiny else [AGE, ()]:
        command, folders = ("run", *models, "--out"), (scratch("ours"), scratch("released"))
        ours, theirs = side_by_side(
            partial(fishwars, *command, folders[0], cold=True),
            partial(fishwars, *command, folders[1], cold=True, released=True),
            repeats=1,
            warm=False,
        )
        fault = disagreement(*_released_numbers(ours.answer, theirs.answer), 1e-6)
        work = f"run {' '.join(models) or 'of every model'}, cold, against {RELEASE}"
        yield Row(work, ours.seconds, theirs.seconds, 1.25, fault)


def growth(tiny: bool) -> Iterator[Row]:
    periods, side, cells = (10, 6, 100) if tiny else (200, 200, 1000)
    command = "path", *AGE, "--periods"
    yield from _tenfold(f"{periods} periods", (*command, periods), (*command, 10 * periods))
    file = scratch("rows.csv")
    yield from _tenfold(
        f"{side**2} rows", (*_sweep(side, side), file), (*_sweep(10 * side, side), file)
    )
    yield from _tenfold(f"{cells**2} cells", (*BASINS, cells), (*BASINS, round(cells * sqrt(10))))


def _against_release(
    work: str,
    command: tuple[object, ...],
    numbers: Callable[[Any], list[float]],
    limit: float | None,
    repeats: int,
    cold: bool = False,
) -> Row:
    """`numbers` picks what both sides must agree on from a command's JSON."""
    sides = [partial(fishwars, *command, released=old, cold=cold) for old in (False, True)]
    ours, theirs = side_by_side(*sides, repeats=repeats, warm=not cold)
    fault = disagreement(numbers(ours.answer), numbers(theirs.answer), 1e-6)
    return Row(f"{work}, against {RELEASE}", ours.seconds, theirs.seconds, limit, fault)


def _tenfold(size: str, small: tuple[object, ...], large: tuple[object, ...]) -> Iterator[Row]:
    work = f"ten times {size}"
    more, less = side_by_side(partial(fishwars, *large), partial(fishwars, *small), repeats=2)
    yield Row(f"{work}: time", more.seconds, less.seconds, 12)
    more, less = (fishwars(*command, watch=True) for command in (large, small))
    yield Row(f"{work}: memory", more.megabytes, less.megabytes, 12, unit="MB")


def _sweep(rows: int, columns: int) -> tuple[str, ...]:
    return "sweep", *AGE, f"q1=0.02:0.05:{rows}", f"delta=0:0.25:{columns}", "--out"


def _table(answer: Any) -> np.ndarray:
    return np.column_stack([answer["values"][name] for name in NAMES])


def _rows(file: Path) -> np.ndarray:
    return np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(2, 6))


def _shares(answer: Any) -> list[float]:
    return list(answer["shares"].values())


def _released_numbers(ours: Any, theirs: Any) -> tuple[list[float], list[float]]:
    """Each number in the release's tables, and ours in the same table, row and column."""
    ours, theirs = (answer.get("studies", {"": answer}) for answer in (ours, theirs))
    pairs = [
        (row.get(column), number)
        for model, study in theirs.items()
        for name, table in study["tables"].items()
        if name not in _REWORKED
        for released, row in zip(table, ours[model]["tables"][name], strict=True)
        for column, number in released.items()
        if isinstance(number, int | float)
    ]
    return [our for our, _ in pairs], [their for _, their in pairs]
