"""Independent tasks in worker processes, none of which outlives its caller.

A worker that has tasks of its own does them itself until a core falls idle. So the cores are
never overbooked, and what one task derives or compiles serves the next.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import traceback
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from multiprocessing.connection import Connection, wait
from numbers import Integral
from typing import Any, TypeVar

from fishwars.model.errors import FishwarsError, InputError, SolveError

Task = TypeVar("Task")
Answer = TypeVar("Answer")
_FORKS = sys.platform == "linux"  # forks inherit what is compiled, but are unsafe elsewhere
_SIGNAL_ON_PARENTS_DEATH = 1  # PR_SET_PDEATHSIG
_inherited_idle: int | None = None  # in a worker, the count of idle cores that all of them share


def job_count(jobs: int | None) -> int:
    """`jobs`, checked; by default the cores that this process may use."""
    if jobs is None:
        cores = getattr(os, "sched_getaffinity", None)
        return len(cores(0)) if cores else os.cpu_count() or 1
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"The number of jobs must be a whole number from 1 up, not {jobs!r}.")
    return int(jobs)


def shared_out(
    work: Callable[[Task], Answer], tasks: Sequence[Task], lost: Answer | None = None
) -> list[Answer]:
    """The answers in order. Neither `work` nor the tasks need pickling, so it forks or waits."""
    jobs, places = job_count(None) if _FORKS else 1, range(len(tasks))
    with closing(as_finished(lambda i: work(tasks[i]), places, jobs, lost)) as finished:
        answers = dict(finished)
    return [answers[index] for index in places]


def as_finished(
    work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int, lost: Answer | None = None
) -> Generator[tuple[Task, Answer], None, None]:
    """Each task with its answer, up to `jobs` at a time. Close it to stop those still running.

    A worker that dies ends them all. Given `lost`, which then stands for its answer, each task
    has a worker of its own, and so leaves no memory or settings to the next.
    """
    waiting = deque(range(len(tasks)))
    running: dict[Any, tuple[int, Any]] = {}  # by its pipe, a worker's task and its process
    cores = _Cores(1 if multiprocessing.current_process().daemon else jobs)
    try:
        while waiting and not (len(waiting) > 1 and cores.take()):
            task = tasks[waiting.popleft()]
            yield task, work(task)
        while waiting or running:
            while waiting and (len(running) < cores.held or cores.take()):
                _start(work, tasks, waiting.popleft(), cores.idle, running)
            wanted = [cores.idle] if waiting and cores.idle and cores.held < jobs else []
            for pipe in running.keys() & wait([*running, *wanted]):
                index, process = running[pipe]
                answer = _received(pipe, lost)
                if waiting and lost is None:
                    running[pipe] = waiting.popleft(), process
                    with suppress(OSError):  # a death shows when the answer is due
                        pipe.send(running[pipe][0])
                else:
                    pipe.close()
                    process.join()
                    del running[pipe]
                    cores.keep(len(running) + len(waiting))
                yield tasks[index], answer
    finally:
        for _, process in running.values():
            process.terminate()
        for pipe, (_, process) in running.items():
            pipe.close()
            process.join()
        cores.close()


class _Cores:
    """Those that one caller holds: its own, and any that it found idle."""

    def __init__(self, most: int) -> None:
        self.most, self.held, self.idle = most, 1, _inherited_idle
        if self.idle is None and _FORKS and most > 1:
            self.idle = os.eventfd(most - 1, os.EFD_SEMAPHORE | os.EFD_NONBLOCK | os.EFD_CLOEXEC)

    def take(self) -> bool:
        if self.held < self.most:
            with suppress(BlockingIOError):
                self.held += 1 if self.idle is None else os.eventfd_read(self.idle)
                return True
        return False

    def keep(self, count: int) -> None:
        spare = max(0, self.held - max(1, count))
        self.held -= spare
        if self.idle is not None:
            os.eventfd_write(self.idle, spare)

    def close(self) -> None:
        self.keep(1)
        if self.idle is not None and self.idle != _inherited_idle:
            os.close(self.idle)


def _start(
    work: Callable[[Any], Any], tasks: Sequence[Any], first: int, idle: int | None, running: dict
) -> None:
    context: Any = multiprocessing.get_context("fork" if _FORKS else "spawn")
    ours, theirs = context.Pipe()
    inherited = [ours, *running] if _FORKS else []
    process = context.Process(target=_serve, args=(work, tasks, first, theirs, inherited, idle))
    with theirs:
        process.start()
        running[ours] = first, process


def _received(pipe: Any, lost: Any) -> Any:
    try:
        answer, error = pipe.recv()
    except (EOFError, OSError):
        if lost is None:
            raise SolveError("A worker process ended without an answer. Try --jobs 1.") from None
        return lost
    if error is not None:
        raise error
    return answer


class _Stopped(BaseException):
    """Unlike SystemExit, it is not taken for a mistake in a user's file."""


def _serve(
    work: Callable[[Any], Any],
    tasks: Sequence[Any],
    index: int,
    pipe: Connection,
    inherited: list[Any],
    idle: int | None,
) -> None:
    global _inherited_idle
    _inherited_idle = idle
    for end in inherited:  # left open, they would hide that the caller has closed its own
        end.close()
    with suppress(_Stopped, EOFError, ConnectionError):
        _leave_signals_to_the_caller()
        while True:
            try:
                pipe.send((work(tasks[index]), None))
            except (FishwarsError, OSError) as error:  # the command line explains a full disk
                pipe.send((None, error))
            except Exception:
                failure = RuntimeError(f"A worker process failed:\n{traceback.format_exc()}")
                pipe.send((None, failure))
            index = pipe.recv()
    signal.signal(signal.SIGTERM, signal.SIG_IGN)


def _leave_signals_to_the_caller() -> None:
    """It takes Ctrl-C, and ends us in a way that lets solvers remove their folders."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise _Stopped

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    if _FORKS:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        ctypes.CDLL(None).prctl(_SIGNAL_ON_PARENTS_DEATH, signal.SIGTERM)
