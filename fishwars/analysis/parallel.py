"""Independent tasks in processes of their own, none of which outlives its caller."""

import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from multiprocessing.connection import Connection, wait
from numbers import Integral
from typing import Any, TypeVar

from fishwars.model.errors import FishwarsError, InputError, SolveError

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def job_count(jobs: int | None) -> int:
    """`jobs`, checked; by default the cores that this process may use."""
    if jobs is None:
        cores = getattr(os, "sched_getaffinity", None)
        return len(cores(0)) if cores else os.cpu_count() or 1
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"The number of jobs must be a whole number from 1 up, not {jobs!r}.")
    return int(jobs)


def shared_out(work: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
    """The answers in order. Neither `work` nor the tasks need pickling, so it forks or waits."""
    jobs = job_count(None) if sys.platform == "linux" else 1
    with closing(as_finished(lambda i: work(tasks[i]), range(len(tasks)), jobs)) as finished:
        answers = dict(finished)
    return [answers[index] for index in range(len(tasks))]


def as_finished(
    work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int
) -> Generator[tuple[Task, Answer], None, None]:
    """Each task with its answer, `jobs` at a time. Close it to stop those still running."""
    if min(jobs, len(tasks)) <= 1 or multiprocessing.current_process().daemon:
        yield from ((task, work(task)) for task in tasks)
        return
    # A fork inherits what is imported and compiled, but is safe on Linux only.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting = list(reversed(tasks))
    running: dict[Any, tuple[Task, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                task, (ours, theirs) = waiting.pop(), context.Pipe(duplex=False)
                inherited = [ours, *running] if sys.platform == "linux" else []
                process = context.Process(target=_serve, args=(work, task, theirs, inherited))
                process.start()
                running[ours] = task, process
                theirs.close()
            for pipe in wait(list(running)):
                task, process = running[pipe]
                answer = _received(pipe)
                process.join()
                del running[pipe]
                yield task, answer
    finally:
        for _, process in running.values():
            process.terminate()
        for _, process in running.values():
            process.join()


def _received(pipe: Any) -> Any:
    with pipe:
        try:
            answer, error = pipe.recv()
        except EOFError:
            raise SolveError("A worker process ended without an answer. Try --jobs 1.") from None
    if error is not None:
        raise error
    return answer


def _serve(work: Callable[[Any], Any], task: Any, pipe: Connection, inherited: list[Any]) -> None:
    for end in inherited:  # left open, they would keep us waiting for a caller that was killed
        end.close()
    # The caller takes Ctrl-C, and ends us in a way that lets solvers remove their folders.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        pipe.send((work(task), None))
    except BrokenPipeError:
        pass
    except FishwarsError as error:
        pipe.send((None, error))
    except Exception:
        pipe.send((None, RuntimeError(f"A worker process failed:\n{traceback.format_exc()}")))
