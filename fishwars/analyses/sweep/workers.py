"""Chunks of rows, solved on this machine's cores or on a cluster, and passed on in order."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from fishwars.analyses.shared.parallel import as_finished, job_count
from fishwars.model.errors import FishwarsError, InputError, SolveError
from fishwars.version import __version__

_ROUND = 32  # chunks for each job; a round bounds the answers that can wait for a slow chunk
_CONNECTING = 10.0  # seconds
_AHEAD = 3  # tasks for each worker; it bounds the answers that are held
_one_at_a_time = threading.Lock()  # the solvers' caches and deadlines are not made for threads


@dataclass(frozen=True)
class Workers:
    """Where chunks are solved."""

    jobs: int = 1
    scheduler: str | None = None
    patience: float = 120  # seconds that a cluster may be without a worker

    @classmethod
    def of(cls, jobs: int | None, scheduler: str | None, patience: float) -> "Workers":
        """Checked, so that a wrong address is refused before any time is spent."""
        if scheduler is not None:
            if not isinstance(scheduler, str) or not scheduler.strip():
                raise InputError("The scheduler must be an address, such as tcp://HOST:8786.")
            connected(scheduler, patience).close()
        return cls(job_count(jobs), scheduler, patience)

    def answers(
        self, work: Callable[[Any], Any], tasks: Iterator[Any]
    ) -> Generator[Any, None, None]:
        """The answers in the order of `tasks`. Close this to stop the work."""
        if self.scheduler is not None:
            yield from on_cluster(work, tasks, self.scheduler, self.patience)
            return
        while some := list(islice(tasks, _ROUND * self.jobs)):
            early: dict[int, Any] = {}
            with closing(as_finished(work, some, self.jobs)) as finished:
                for index in range(len(some)):
                    while index not in early:
                        early.update([next(finished)])
                    yield early.pop(index)


def connected(address: str, patience: float) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'fishwars[cluster]'.") from None
    try:
        return Client(address, timeout=min(_CONNECTING, patience), set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None


def on_cluster(
    work: Callable[[Any], Any], tasks: Iterator[Any], address: str, patience: float
) -> Iterator[Any]:
    """The answers, in the order of `tasks`."""
    with closing(connected(address, patience)) as client:
        import cloudpickle  # it comes with Dask, and can send a model's own functions

        # As a task and not as scattered data, which would be lost with the worker that has it.
        packed = client.submit(bytes, cloudpickle.dumps(work), pure=False)
        running: deque[Any] = deque()
        try:
            while True:
                room = _AHEAD * max(1, len(client.nthreads())) - len(running)
                for task in islice(tasks, max(0, room)):
                    running.append(client.submit(_do, __version__, packed, task, pure=False))
                if not running:
                    return
                yield _awaited(client, running.popleft(), patience)
        except FishwarsError:
            raise
        except Exception as error:  # Dask passes on whatever went wrong anywhere in the cluster
            raise SolveError(
                f"The cluster at {address} failed with {type(error).__name__}: {error} "
                f"Its scheduler and workers must stay up, and need fishwars {__version__}."
            ) from None


def _awaited(client: Any, future: Any, patience: float) -> Any:
    while True:
        deserted = not future.done() and not client.nthreads()
        try:
            return future.result(timeout=patience)
        except TimeoutError:
            if future.done():
                raise
            if deserted and not client.nthreads():
                raise SolveError(f"The cluster has had no worker for {patience:g} s.") from None


def _do(version: str, packed: bytes, task: Any) -> Any:
    if version != __version__:
        raise InputError(f"A worker has fishwars {__version__}, and this is {version}.")
    with _one_at_a_time:
        return _unpacked(packed)(task)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Callable[[Any], Any]:
    return pickle.loads(packed)
