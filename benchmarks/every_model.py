"""`python runner.py`, which studies every model, with an empty cache."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from benchmarks.harness import Row, lacking, process, spent


def rows(tiny: bool) -> Iterator[Row]:
    models = ["schaefer"] if tiny else []
    work = f"run {' '.join(models) or 'of every model'}, cold"
    unwatched = lacking(f"{work}: memory", "psutil")
    with TemporaryDirectory() as cache, TemporaryDirectory() as out:
        run = process("run", *models, "--out", out, cache=cache, watch=not unwatched, pause=0.25)
    yield spent(work, run.seconds, "s", 120)
    yield unwatched or spent(f"{work}: memory of all its processes", run.megabytes, "MB", 1000)
