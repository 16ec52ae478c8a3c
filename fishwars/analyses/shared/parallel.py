"""Independent tasks, done by the calling process or, where that pays, by the workers of `pool`.

One call has the pool at a time: a call from another thread, or from within a worker, does its own
work, and the cores are never overbooked.
"""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Generator, Sequence
from numbers import Integral
from typing import TypeVar

from fishwars.model.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_WORTH_A_POOL = 2.0  # seconds of work left; two workers save half, and take about 1 s to start
_turn = threading.Lock()  # held by the call that has the pool


def job_count(jobs: int | None) -> int:
    """`jobs`, checked; by default the cores that this process may use."""
    if jobs is None:
        cores = getattr(os, "sched_getaffinity", None)
        return len(cores(0)) if cores else os.cpu_count() or 1
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"The number of jobs must be a whole number from 1 up, not {jobs!r}.")
    return int(jobs)


def shared_out(
    work: Callable[[Task], Answer],
    tasks: Sequence[Task],
    lost: Answer | None = None,
    *,
    at_once: bool = False,
) -> list[Answer]:
    """The answers of `as_finished` on all cores, in the order of the tasks."""
    answers = dict(as_finished(work, tasks, job_count(None), lost, at_once=at_once))
    return [answers[index] for index in range(len(tasks))]


def as_finished(
    work: Callable[[Task], Answer],
    tasks: Sequence[Task],
    jobs: int,
    lost: Answer | None = None,
    *,
    at_once: bool = False,
) -> Generator[tuple[int, Answer], None, None]:
    """Each task's number and answer, as they finish. Close it to stop those that are running.

    The caller does the tasks itself until their pace shows that the rest repay the workers.

    Args:
        work: Gives the same answer in any process. Each worker gets one copy, by cloudpickle.
            What cannot be sent there and back is done in the calling process.
        tasks: They are begun in this order, so the longest should come first.
        jobs: The most that run at a time.
        lost: The answer to a task that kills its worker. With it the caller takes no task, and
            so survives them all. Without it a worker's death raises a SolveError.
        at_once: Whether the tasks are known to be long, so that the workers get them all.
    """
    may_share = jobs > 1 and multiprocessing.parent_process() is None
    repays, began = at_once or lost is not None, time.perf_counter()
    for index, task in enumerate(tasks):
        left = len(tasks) - index
        if may_share and repays and left > 1 and _turn.acquire(blocking=False):
            try:
                from fishwars.analyses.shared import pool  # a small command never loads it

                yield from pool.answers(work, dict(enumerate(tasks[index:], index)), jobs, lost)
                return
            finally:
                _turn.release()
        yield index, work(task)
        pace = (time.perf_counter() - began) / (index + 1)
        repays |= pace * (left - 1) >= _WORTH_A_POOL
