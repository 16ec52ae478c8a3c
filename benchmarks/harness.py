"""Whole processes timed side by side, the check of their answers, and the rows that are printed."""

import compileall
import io
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "197fed2"
_SCRATCH = tempfile.TemporaryDirectory(prefix="fishwars-benchmarks-")
_BETWEEN_LOOKS = 0.02  # seconds between readings of the memory; a shorter peak may be missed


@dataclass(frozen=True)
class Process:
    output: str
    seconds: float
    megabytes: float  # the peak of it and all its descendants together, if that was watched

    @property
    def answer(self) -> Any:
        return json.loads(self.output)


def scratch(name: str) -> Path:
    return Path(_SCRATCH.name, name)


def python(
    *arguments: object, folder: Path = ROOT, cold: bool = False, watch: bool = False
) -> Process:
    """Run Python in `folder`, with an empty cache if `cold`. To `watch` its memory slows it."""
    cache = tempfile.mkdtemp(dir=_SCRATCH.name) if cold else scratch(f"cache-{folder.name}")
    variables = os.environ | {"FISHWARS_CACHE": str(cache), "PYTHONPATH": str(folder)}
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        began, peak = time.perf_counter(), 0
        with subprocess.Popen(
            command, cwd=folder, env=variables, stdout=output, stderr=errors
        ) as run:
            while watch and run.poll() is None:
                peak = max(peak, _memory(run.pid))
                time.sleep(_BETWEEN_LOOKS)
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if run.returncode:
            said = errors.read()[-2000:].decode(errors="replace")
            raise ChildProcessError(f"{' '.join(command)} failed:\n{said}")
        return Process(output.read().decode(), seconds, peak / 1e6)


def fishwars(
    *arguments: object, released: bool = False, cold: bool = False, watch: bool = False
) -> Process:
    """A command of this checkout, or of the `released` commit, with its answer as JSON."""
    folder = _installed(released)
    return python("-m", "fishwars", *arguments, "--json", folder=folder, cold=cold, watch=watch)


@cache
def _installed(released: bool) -> Path:
    """The code with its bytecode, as pip leaves it. The release is taken from git's history."""
    folder = scratch(RELEASE) if released else ROOT
    if released:
        command = ["git", "archive", "--format=zip", RELEASE]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise ChildProcessError(f"The commit {RELEASE} is not in this clone's history.")
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    compileall.compile_dir(folder / "fishwars", quiet=1)
    return folder


def side_by_side(*works: Callable[[], Process], repeats: int, warm: bool = True) -> list[Process]:
    """Each work's quickest run. They take turns, so that a busy machine slows all alike.

    To be `warm`, a first round fills the cache and is not counted.
    """
    rounds = [[work() for work in works] for _ in range(warm + repeats)][warm:]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def disagreement(ours: ArrayLike, theirs: ArrayLike, tolerance: float = 0.0) -> str:
    """Nothing if each of `ours` is within `tolerance` * (1 + its size) of the peer's."""
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    if ours.shape != theirs.shape or not ours.size:
        return f"the answers have the shapes {ours.shape} and {theirs.shape}"
    gaps = np.abs(ours - theirs) / (1 + np.abs(ours))
    count = np.count_nonzero(~(gaps <= tolerance))
    return f"{count} of {gaps.size} numbers differ, by up to {gaps.max():.1e}" if count else ""


@dataclass(frozen=True)
class Row:
    """The ratio of what we take to what the other side takes."""

    work: str
    ours: float
    theirs: float
    limit: float | None
    fault: str = ""  # why the answers do not agree
    unit: str = "s"

    def __str__(self) -> str:
        ratio = self.ours / self.theirs
        line = f"  {self.work}\n      {ratio:.2f} times ({self.ours:.3g} {self.unit} against "
        line += f"{self.theirs:.3g} {self.unit})"
        if self.limit is not None:
            line += f"; at most {self.limit:g}: {'met' if ratio <= self.limit else 'MISSED'}"
        return line + f"\n      DISAGREE: {self.fault}" * bool(self.fault)


def _memory(pid: int) -> int:
    """Pages that processes share count once, where the system can tell."""
    total = 0
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for member in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error):
                sizes = member.memory_full_info()
                total += getattr(sizes, "pss", sizes.rss)
    return total
