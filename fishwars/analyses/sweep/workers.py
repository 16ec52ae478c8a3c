"""Chunks of rows, solved on this machine's cores or on a cluster, and passed on in order."""

import logging
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from typing import Any, Protocol

from fishwars.analyses.shared.parallel import as_finished, job_count
from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.result import Block
from fishwars.model.errors import FishwarsError, InputError, SolveError
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.version import __version__

_log = logging.getLogger(__name__)
SECONDS_BETWEEN_REPORTS = 2.0
_ROUND = 32  # chunks for each job; a round bounds the answers that can wait for a slow chunk

Encoder = Callable[[Block], bytes]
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
        """The answers in the order of `tasks`, which are distinct. Close this to stop the work."""
        if self.scheduler is not None:
            yield from on_cluster(work, tasks, self.scheduler, self.patience)
            return
        while some := list(islice(tasks, _ROUND * self.jobs)):
            early: dict[Any, Any] = {}
            with closing(as_finished(work, some, self.jobs)) as finished:
                for task in some:
                    while task not in early:
                        early.update([next(finished)])
                    yield early.pop(task)


class Output(Protocol):
    """Where rows go as they are solved."""

    encode: Encoder | None  # spelling numbers takes time too, so the workers do it

    def recovered(self) -> Iterator[Block]:
        """The rows of an interrupted run, from the first on. They are written already."""

    def add(self, block: Block, encoded: bytes) -> None: ...


class Flow:
    """All rows in order: those that an interrupted run left, and then the rest."""

    def __init__(self, design: Design, workers: Workers, output: Output | None) -> None:
        self.design, self.workers, self.output = design, workers, output
        self.resumed = 0  # rows
        self.seconds = 0.0  # spent on solving, and not on writing

    def blocks(
        self, solve: Callable[[Array], Block], length: int
    ) -> Generator[tuple[int, Block], None, None]:
        """Each block with the number of its first row."""
        output, size = self.output, self.design.size
        for block in output.recovered() if output else ():
            yield self.resumed, block
            self.resumed += len(block)
        if self.resumed:
            _log.info("Resuming after %s of %s rows", f"{self.resumed:,}", f"{size:,}")
        first, began = self.resumed, clock.now()
        work = partial(_chunk, self.design, solve, output.encode if output else None)
        spans = self.design.chunks(length, first)
        solving, encoding, writing, reported = 1e-9, 0.0, 0.0, began
        with closing(self.workers.answers(work, spans)) as answers:
            for block, encoded, solved_in, encoded_in in answers:
                now = clock.now()
                if output:
                    output.add(block, encoded)
                writing += clock.now() - now
                solving, encoding = solving + solved_in, encoding + encoded_in
                yield first, block
                first += len(block)
                if now - reported > SECONDS_BETWEEN_REPORTS:
                    reported = now
                    _log.info("Solved %s of %s rows", f"{first:,}", f"{size:,}")
        self.seconds = (clock.now() - began - writing) * solving / (solving + encoding)


def _chunk(
    design: Design, solve: Callable[[Array], Block], encode: Encoder | None, span: tuple[int, int]
) -> tuple[Block, bytes, float, float]:
    began = clock.now()
    block = solve(design.points(*span))
    solved = clock.now()
    return block, encode(block) if encode else b"", solved - began, clock.now() - solved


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
