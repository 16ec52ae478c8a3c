"""The one pool of worker processes, which is loky's, and what passes to and from it.

Loky starts fresh interpreters on every system, as `spawn` does, but does not run the user's
script again in them, so a script needs no `if __name__ == "__main__"`. The workers outlive a
call. Each job therefore brings the caller's folder, environment and own code with it.
"""

import atexit
import gc
import io
import logging
import os
import pickle
import shutil
import signal
import site
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Callable, Generator, Hashable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from functools import cache, lru_cache
from importlib import import_module
from itertools import islice
from logging.handlers import QueueHandler
from pathlib import Path
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import loky
import psutil
from loky.backend import get_context
from loky.process_executor import TerminatedWorkerError

from fishwars.model.errors import FishwarsError, SolveError
from fishwars.symbolic.cache import memoising, shared_answers, unevaluated

_MOST_WORKERS = 60  # Windows cannot wait for more
_FEW_WORKERS = 8  # so many start even for fewer tasks, since a pool grows only by starting anew
_POLL = 0.05  # seconds between looks for log lines and for Ctrl-C, which on Windows ends no wait
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # SymPy's objects last, and each collection visits them
_ENVIRONMENT = {
    # Each worker has one core, on which more threads of linear algebra would only wait.
    **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
    **dict.fromkeys(["VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"], "1"),
    "MPLBACKEND": "agg",  # a figure made by pyplot must open no window
    "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9",  # bytes; loky would take a large model for a leak
}
_log = logging.getLogger(__name__)
_workers: "Workers | None" = None


class Job(NamedTuple):
    """The function to apply to each task, and the caller's state that it may depend on."""

    work: bytes  # with what the study has solved so far
    folder: str
    environment: dict[str, str]
    import_path: list[str]
    log_level: int

    @classmethod
    def of(cls, work: Callable[[Any], Any]) -> "Job":
        level = logging.getLogger("fishwars").getEffectiveLevel()
        # The random bytes tell this call from an equal one, whose state a worker may still hold.
        packed = pickle.dumps((_pickled(work), _pickled(shared_answers()), os.urandom(8)))
        return cls(packed, os.getcwd(), dict(os.environ), [*sys.path], level)


class Workers:
    """Loky's executor, with a queue for its log lines and a folder for its temporary files."""

    def __init__(self, count: int) -> None:
        self.count, context = count, get_context("loky")
        # Loky's tracker removes the semaphores of a caller that is killed, and need not say so.
        sys.warnoptions.append(quiet := "ignore:resource_tracker")
        try:
            self._records = context.SimpleQueue()
        finally:
            sys.warnoptions.remove(quiet)
        self.scratch = tempfile.mkdtemp(prefix="fishwars-")
        self._lifeline = context.Pipe(duplex=False)
        self.executor = loky.ProcessPoolExecutor(
            count,
            context=context,
            initializer=_start_worker,
            initargs=(self._records, self._lifeline[0], self.scratch),
            env=_ENVIRONMENT,
        )

    def finished(
        self, job: Job, tasks: dict[int, Any], jobs: int
    ) -> Generator[tuple[int, Future], None, None]:
        """Run `jobs` of the tasks at a time, and pass on their log lines meanwhile."""
        waiting = ((self._submit(job, task), index) for index, task in tasks.items())
        running = dict(islice(waiting, jobs))
        try:
            while running:
                done = wait(running, _POLL, FIRST_COMPLETED).done
                while not self._records.empty():
                    record = self._records.get()
                    logging.getLogger(record.name).handle(record)
                running.update(islice(waiting, len(done)))
                yield from ((running.pop(future), future) for future in done)
        finally:
            if running:
                stop()

    def _submit(self, job: Job, task: object) -> Future:
        try:
            return self.executor.submit(_do, job, _pickled(task))
        except Exception as error:
            failed: Future = Future()
            failed.set_exception(error)
            return failed


def answers(
    work: Callable[[Any], Any], tasks: dict[int, Any], jobs: int, lost: Any
) -> Generator[tuple[int, Any], None, None]:
    """The workers' part of `parallel.as_finished`. Only one thread may be using it."""
    try:
        job, workers = Job.of(work), _started(min(jobs, _MOST_WORKERS), len(tasks))
    except Exception:  # as where processes are forbidden
        _log.debug("The work cannot be given to other processes", exc_info=True)
        workers = None
    if workers is None:
        yield from ((index, work(task)) for index, task in tasks.items())
        return
    suspects = []
    with closing(workers.finished(job, tasks, jobs)) as finished:
        for index, future in finished:
            if not isinstance(future.exception(), TerminatedWorkerError):
                yield index, _answer(future, work, tasks[index])
            elif lost is None:
                raise SolveError("A worker process ended without an answer. Try --jobs 1.")
            elif len(tasks) == 1:
                yield index, lost
            else:
                suspects.append(index)
    # One death ends all the pool's tasks, so each is tried alone to find the one at fault.
    for index in suspects:
        yield from answers(work, {index: tasks[index]}, jobs, lost)


def stop() -> None:
    """Kill the workers, if there are any, and the solvers that they run, and remove their files."""
    global _workers
    workers, _workers = _workers, None
    if workers is not None:
        workers.executor.shutdown(kill_workers=True)
        shutil.rmtree(workers.scratch, ignore_errors=True)


def _started(jobs: int, tasks: int) -> Workers:
    """The pool, started anew if it is too small or a worker has died. It has answered once."""
    global _workers
    if _workers is not None and _workers.count >= min(jobs, tasks):
        with suppress(RuntimeError):
            _workers.executor.submit(int).result()
            return _workers
    stop()
    _workers = Workers(min(jobs, max(tasks, _FEW_WORKERS)))
    ready = _workers.executor.submit(int)
    _stop_at_exit()
    ready.result()
    return _workers


def _answer(future: Future, work: Callable[[Any], Any], task: object) -> Any:
    """A task that crashed or could not be sent is done here, where it shows its full traceback."""
    try:
        value, refusal, solved = pickle.loads(future.result())
    except (Exception, SystemExit):
        _log.debug("A task failed in its worker, and is done again here", exc_info=True)
    else:
        if (known := shared_answers()) is not None:
            known.update(solved)
        if refusal is not None:
            raise refusal
        return value
    return work(task)


@cache
def _stop_at_exit() -> None:
    """Ahead of loky's own hook, which would wait for each worker to take its modules apart."""
    owner = os.getpid()
    register = getattr(threading, "_register_atexit", atexit.register)
    register(lambda: stop() if os.getpid() == owner else None)


class _Pickler(cloudpickle.Pickler):
    """A user's classes and functions go as code. By name a worker might find an older version."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, ModuleType | type | FunctionType):
            module = obj if isinstance(obj, ModuleType) else sys.modules.get(obj.__module__)
            if module is not None and _is_users(module):
                cloudpickle.register_pickle_by_value(module)
        return unevaluated(obj) or super().reducer_override(obj)


def _pickled(value: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


@cache
def _is_users(module: ModuleType) -> bool:
    """Whether it is no part of Python, of an installed library or of fishwars."""
    file = getattr(module, "__file__", None)
    if file is None or not file.endswith(".py") or module.__name__.split(".")[0] == "fishwars":
        return False
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return "site-packages" not in file and not any(map(Path(file).is_relative_to, libraries))


# All that follows runs in the workers.


def _start_worker(records: Any, lifeline: Any, scratch: str) -> None:
    for name in ("SIGINT", "SIGHUP"):  # the caller gets them too, and ends the workers
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_end_with_caller, args=(lifeline, scratch), daemon=True).start()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    tempfile.tempdir = scratch
    sys.stdout = sys.stderr  # what a model prints must not mix with the command's answer
    sender: Any = SimpleNamespace(put_nowait=records.put)
    logging.getLogger("fishwars").addHandler(QueueHandler(sender))
    logging.getLogger("fishwars").propagate = False
    import_module("fishwars.analyses.steady.solve")  # most of what any task needs
    _leave_folder()


def _end_with_caller(lifeline: Any, scratch: str) -> None:
    """Nothing is ever sent on the lifeline. It closes when the caller ends, even by a kill."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    for solver in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            solver.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _leave_folder() -> None:
    """Windows cannot rename or remove a folder that a process is in."""
    os.chdir(Path(sys.executable).anchor)


def _do(job: Job, task: bytes) -> bytes:
    """The task's answer or its refusal, and what it has added to the study's memoised answers."""
    os.environ.clear()
    os.environ.update(job.environment | _ENVIRONMENT)
    sys.path[:] = job.import_path
    logging.getLogger("fishwars").setLevel(job.log_level)
    os.makedirs(tempfile.gettempdir(), exist_ok=True)  # systems clear out old temporary folders
    os.chdir(job.folder)
    try:
        work, known = _unpacked(job.work)
        before, value, error = set(known or ()), None, None
        try:
            with _memoising(known):
                value = work(pickle.loads(task))
        except FishwarsError as refusal:
            error = refusal
        solved = {key: found for key, found in (known or {}).items() if key not in before}
        return _pickled((value, error, solved))
    finally:
        _leave_folder()


@lru_cache(maxsize=1)  # once a job, so that its tasks share what they derive
def _unpacked(packed: bytes) -> tuple[Callable[[Any], Any], dict[Hashable, Any] | None]:
    work, answers, _ = pickle.loads(packed)
    with _memoising(known := pickle.loads(answers)):
        return pickle.loads(work), known


def _memoising(known: dict[Hashable, Any] | None) -> AbstractContextManager[None]:
    return nullcontext() if known is None else memoising(known)
