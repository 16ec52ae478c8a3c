"""Ten times the periods or cells: the verb's `seconds`, and the memory of its whole process."""

from collections.abc import Callable, Iterator
from functools import partial
from math import sqrt
from typing import Any

from benchmarks import age, basins
from benchmarks.harness import Row, disagreement, grown, lacking, process, side_by_side, verb


def rows(tiny: bool) -> Iterator[Row]:
    periods, grid = (10, 100) if tiny else (200, 1000)
    for solver in ("newton", "gekko"):
        yield from _compared(
            f"{periods} and {10 * periods} periods by {solver}",
            ("path", age.MODEL, "--solver", solver, "--periods"),
            (periods, 10 * periods),
            lambda answer: age.table(answer["values"])[:periods],
            1e-8,
            tiny,
        )
    sides = grid, round(grid * sqrt(10))
    yield from _compared(
        f"{sides[0]} and {sides[1]} cells a side",
        (*basins.COMMAND, "--grid"),
        sides,
        lambda answer: list(answer["shares"].values()),
        1 / grid,
        tiny,
    )


def _compared(
    work: str,
    command: tuple[str, ...],
    sizes: tuple[int, int],
    shared: Callable[[Any], Any],
    tolerance: float,
    tiny: bool,
) -> Iterator[Row]:
    """`shared` is the part of an answer that the size should not change."""
    runs = (partial(verb, *command, size) for size in sizes)
    small, large = side_by_side(*runs, repeats=1 if tiny else 3)
    fault = disagreement(shared(small.answer), shared(large.answer), tolerance)
    yield grown(work, small.seconds, large.seconds, "s", fault)
    if row := lacking(work, "psutil"):
        yield row
        return
    less, more = (process(*command, size, "--json", watch=True).megabytes for size in sizes)
    yield grown(work, less, more, "MB")
