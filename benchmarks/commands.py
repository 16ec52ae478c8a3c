"""Whole processes, from start to exit: cold, with an empty cache, and then warm."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import age, basins
from benchmarks.harness import Row, process, spent


def rows(tiny: bool) -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        grid = "q1=0.02:0.05:200", "delta=0:0.25:200"
        commands: dict[str, tuple[object, ...]] = {
            "--help": ("--help",),
            "steady": ("steady", age.MODEL),
            "path, 200 periods": ("path", age.MODEL, "--periods", 200),
            "sweep, 200 x 200": ("sweep", age.MODEL, *grid, "--out", Path(folder, "rows.csv")),
            "basins, 1000 x 1000": (*basins.COMMAND, "--grid", 1000),
        }
        for name, command in list(commands.items())[: 1 if tiny else None]:
            with TemporaryDirectory() as cache:
                cold, *warm = (process(*command, cache=cache).seconds for _ in range(4))
            yield spent(f"{name}, cold", cold, "s")
            yield spent(f"{name}, warm", min(warm), "s", 1.5 if name == "steady" else None)
