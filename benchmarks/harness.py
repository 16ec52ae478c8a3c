"""What the benchmarks share: fair timing, the check of answers, and the rows that are printed."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Timed:
    answer: Any
    seconds: float


def timed(work: Callable[[], Any]) -> Timed:
    """Work that returns a `Timed` has kept its own time."""
    began = time.perf_counter()
    answer = work()
    return answer if isinstance(answer, Timed) else Timed(answer, time.perf_counter() - began)


def best_of(runs: int, work: Callable[[], Any]) -> Timed:
    return min((timed(work) for _ in range(runs)), key=lambda run: run.seconds)


def side_by_side(*works: Callable[[], Any], repeats: int = 5) -> list[Timed]:
    """The best of each work's runs. They take turns, so that a busy machine slows all alike.

    A first round is not counted: it imports, derives and compiles.
    """
    rounds = [[timed(work) for work in works] for _ in range(1 + repeats)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds[1:], strict=True)]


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
    work: str
    figure: str
    target: str = ""
    fault: str = ""  # why the answers do not agree

    def __str__(self) -> str:
        fault = f"\n      DISAGREE: {self.fault}" if self.fault else ""
        return f"  {self.work}\n      {self.figure:<58} {self.target}".rstrip() + fault


def faster(work: str, ours: Timed, peer: Timed, target: float | None, fault: str) -> Row:
    """How many times as fast we are."""
    ratio = peer.seconds / ours.seconds
    times = f"{_shown(ours.seconds)} against {_shown(peer.seconds)}"
    figure = f"{ratio:.{1 if ratio >= 2 else 2}f} times as fast ({times})"
    verdict = "" if target is None else f"at least {target:g}: {_verdict(target / ratio)}"
    return Row(work, figure, verdict, fault)


def grown(work: str, small: float, large: float, unit: str, fault: str = "") -> Row:
    """What ten times the size costs, in the `unit` "s" or "MB"."""
    what = "time" if unit == "s" else "memory"
    figure = (
        f"{large / small:.1f} times the {what} ({_shown(small, unit)} to {_shown(large, unit)})"
    )
    return Row(work, figure, f"at most 12: {_verdict(large / small / 12)}", fault)


def spent(work: str, amount: float, unit: str, budget: float | None = None, fault: str = "") -> Row:
    verdict = "" if budget is None else f"at most {budget:g} {unit}: {_verdict(amount / budget)}"
    return Row(work, _shown(amount, unit), verdict, fault)


def lacking(work: str, package: str) -> Row | None:
    """The row that stands for `work` where `package` is not installed."""
    advice = f'not run: {package} is missing; pip install -e ".[bench]"'
    return None if find_spec(package) else Row(work, advice)


def _verdict(excess: float) -> str:
    return "met" if excess <= 1 else f"MISSED by a factor of {excess:.2f}"


def _shown(amount: float, unit: str = "s") -> str:
    if unit == "s" and amount < 1:
        amount, unit = 1000 * amount, "ms"
    return f"{amount:.{0 if amount >= 100 else 1 if amount >= 10 else 2}f} {unit}"


@dataclass(frozen=True)
class Process:
    output: str
    seconds: float
    megabytes: float  # the peak of it and all its descendants together, if that was watched


def process(
    *arguments: object, cache: str | None = None, watch: bool = False, pause: float = 0.0
) -> Process:
    """`python runner.py ARGUMENTS`. To `watch` its memory needs psutil.

    Watching takes a core unless there is a `pause` between looks, in which a peak may be missed.
    """
    command = [sys.executable, "runner.py", *map(str, arguments)]
    variables: Mapping[str, str] = os.environ | ({"FISHWARS_CACHE": cache} if cache else {})
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as output,
        tempfile.TemporaryFile("w+", encoding="utf-8") as errors,
    ):
        began, peak = time.perf_counter(), 0
        with subprocess.Popen(
            command, cwd=ROOT, env=variables, stdout=output, stderr=errors
        ) as run:
            while watch and run.poll() is None:
                peak = max(peak, _memory(run.pid))
                time.sleep(pause)
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if run.returncode:
            raise ChildProcessError(f"{' '.join(command)} failed:\n{errors.read()[-2000:]}")
        return Process(output.read(), seconds, peak / 1e6)


def verb(*arguments: object) -> Timed:
    """A verb's JSON and its own `seconds`, from a new process: one remembers what it has solved."""
    answer = json.loads(process(*arguments, "--json").output)
    return Timed(answer, answer["seconds"])


def _memory(pid: int) -> int:
    """Pages that forked processes share count once, where the system can tell."""
    import psutil

    total = 0
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for member in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error):
                sizes = member.memory_full_info()
                total += getattr(sizes, "pss", sizes.rss)
    return total
