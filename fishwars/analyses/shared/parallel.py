"""Independent tasks, shared between the calling process and the workers of `pool`.

The caller works through the tasks itself, and workers join it as they become ready. So a short
job starts no process, and nobody waits for a worker to import SymPy. One call has the pool at a
time: a call from another thread, or from within a task, does its own work, and the cores are
never overbooked.
"""

import logging
import multiprocessing
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

from fishwars.model.errors import InputError, SolveError

if TYPE_CHECKING:
    from fishwars.analyses.shared.pool import Workers

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_WORTH_A_POOL = 0.5  # seconds of lone work, over all calls; a worker takes about 1 s to start
_WORTH_SENDING = 0.02  # seconds; a job that ends sooner is done before a worker has read it
_POLL = 0.05  # seconds between looks for log lines and for Ctrl-C, which on Windows ends no wait
_log = logging.getLogger(__name__)
_turn = threading.Lock()  # held by the call that has the pool
_worked_alone = 0.0  # seconds


class _WorkerDiedError(Exception):
    """It crashed or was killed, as when memory runs out. The argument is its task's number."""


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
    """The answers of `as_finished` on all cores, in the order of the tasks."""
    with closing(_numbered_answers(work, tasks, job_count(None), lost)) as finished:
        answers = dict(finished)
    return [answers[index] for index in range(len(tasks))]


def as_finished(
    work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int, lost: Answer | None = None
) -> Generator[tuple[Task, Answer], None, None]:
    """Each task with its answer, as they finish. Close it to stop those that are still running.

    Args:
        work: Gives the same answer in any process. Each worker gets one copy, by cloudpickle.
            What cannot be sent there and back is done in the calling process.
        tasks: They are begun in this order, so the longest should come first.
        jobs: The most that run at a time, the caller's own included.
        lost: The answer to a task that kills its worker. With it the caller takes no task, and
            so survives them all. Without it a worker's death raises a SolveError.
    """
    with closing(_numbered_answers(work, tasks, jobs, lost)) as finished:
        for index, answer in finished:
            yield tasks[index], answer


def _numbered_answers(
    work: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int, lost: Answer | None
) -> Generator[tuple[int, Answer], None, None]:
    is_worker = multiprocessing.parent_process() is not None
    if jobs == 1 or len(tasks) < 2 or is_worker or _turn.locked():
        yield from enumerate(map(work, tasks))
        return
    suspects = []
    with closing(_Dispatcher(work, tasks, jobs, caller_works=lost is None)) as dispatcher:
        for _ in tasks:
            try:
                yield dispatcher.next_answer()
            except _WorkerDiedError as death:
                if lost is None:
                    raise SolveError(
                        "A worker process ended without an answer. Try --jobs 1."
                    ) from None
                suspects.append(death.args[0])
    # One death ends all the pool's tasks, so each is tried alone to find the one at fault.
    for index in suspects:
        with closing(_Dispatcher(work, [tasks[index]], jobs, caller_works=False)) as dispatcher:
            try:
                yield index, dispatcher.next_answer()[1]
            except _WorkerDiedError:
                assert lost is not None
                yield index, lost


class _Dispatcher:
    """A thread that hands waiting tasks to idle workers, while the caller does its own."""

    def __init__(
        self, work: Callable[[Any], Any], tasks: Sequence[Any], jobs: int, caller_works: bool
    ) -> None:
        from fishwars.analyses.shared import pool  # a command with one task never loads it

        self._pool, self._work, self._tasks = pool, work, tasks
        self._caller_works = caller_works
        self._most_workers = jobs - caller_works
        self._waiting = deque(range(len(tasks)))
        # Tasks that are back from the workers. One with no future reached none.
        self._returned: queue.SimpleQueue[tuple[int, Future | None]] = queue.SimpleQueue()
        self._closed: Future = Future()
        self._began = time.perf_counter()
        self._thread = threading.Thread(target=self._dispatch, daemon=True)
        try:
            self._job = pool.Job.of(work)  # now, before the caller's own tasks can change `work`
        except Exception:
            _log.debug("The work cannot be sent to other processes", exc_info=True)
        else:
            self._thread.start()

    def next_answer(self) -> tuple[int, Any]:
        """A task's number and its answer: one that a worker has ready, or else the caller's own."""
        while True:
            may_work = self._caller_works or not self._thread.is_alive()
            if may_work and self._returned.empty() and (index := self._take()) is not None:
                return index, self._work(self._tasks[index])
            with suppress(queue.Empty):
                index, future = self._returned.get(timeout=_POLL)
                break
        if future is not None and self._pool.has_died(future):
            raise _WorkerDiedError(index)
        reply = future and self._pool.reply_of(future)
        # Done here, what failed in the worker either succeeds or fails with its full traceback.
        return index, reply.answer() if reply else self._work(self._tasks[index])

    def close(self) -> None:
        global _worked_alone
        _worked_alone += time.perf_counter() - self._began
        self._waiting.clear()
        self._closed.set_result(None)
        if self._thread.is_alive():
            self._thread.join()

    def _take(self) -> int | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def _dispatch(self) -> None:
        if self._caller_works:
            wait([self._closed], max(_WORTH_A_POOL - _worked_alone, _WORTH_SENDING))
        while not _turn.acquire(timeout=_POLL):
            if not self._waiting:
                return
        try:
            while self._waiting:
                if not self._feed(self._pool.running(self._most_workers, len(self._tasks))):
                    break
        except Exception:  # as where processes are forbidden; the caller then does the rest
            _log.debug("The worker processes cannot be used", exc_info=True)
        finally:
            _turn.release()

    def _feed(self, workers: "Workers") -> bool:
        """Keep the workers busy. True if one died at a task, so that new ones should go on."""
        count = min(self._most_workers, len(self._waiting))
        starting = {workers.when_ready() for _ in range(count)}
        running: dict[Future, int] = {}
        died = False
        try:
            while (running or (starting and self._waiting)) and not self._closed.done():
                done = wait([*starting, *running, self._closed], _POLL, FIRST_COMPLETED).done
                workers.relay_logs()
                for future in done - {self._closed}:
                    starting.discard(future)
                    if future in running:
                        died |= self._pool.has_died(future)
                        self._returned.put((running.pop(future), future))
                    if future.exception() is None and (index := self._take()) is not None:
                        try:
                            running[workers.submit(self._job, self._tasks[index])] = index
                        except Exception:
                            self._returned.put((index, None))
        finally:
            if running or died:
                workers.stop()
            for index in running.values():
                self._returned.put((index, None))
        return died and not self._caller_works
