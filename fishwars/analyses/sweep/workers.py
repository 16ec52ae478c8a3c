"""Chunks of rows solved here, on this machine's cores or on a cluster, and returned in order."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeVar

from fishwars.analyses.shared.parallel import as_finished, job_count
from fishwars.analyses.sweep.cluster import connected, on_cluster
from fishwars.model.errors import InputError
from fishwars.numerics import clock

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_WORTH_A_PROCESS = 0.5  # seconds
_MOST_COUNTED = 50  # tasks; a quicker one is done sooner than its answer is sent
_MOST_IN_A_PROCESS = 4  # tasks; with the next line, it bounds the answers that are held
_PROCESSES_IN_A_ROUND = 2  # for each job


@dataclass(frozen=True)
class Workers:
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
        self, work: Callable[[Task], Answer], tasks: Iterator[Task], count: int
    ) -> Generator[Answer, None, None]:
        """`work` must give the same answer wherever it runs. Close this to stop it."""
        if self.scheduler is not None:
            yield from on_cluster(work, tasks, self.scheduler, self.patience)
            return
        # The first task is done here: it shows the pace, and what it compiles is inherited.
        pace = spent = 0.0
        for done, task in enumerate(tasks, 1):
            began = clock.now()
            answer = work(task)
            spent += clock.now() - began
            yield answer
            pace = spent / done
            if self.jobs > 1 and pace * min(count - done, _MOST_COUNTED) > _WORTH_A_PROCESS:
                break
        each = min(_MOST_IN_A_PROCESS, 1 + int(_WORTH_A_PROCESS / max(pace, 1e-9)))
        while batch := list(islice(tasks, each * _PROCESSES_IN_A_ROUND * self.jobs)):
            length = min(each, -(-len(batch) // self.jobs))
            starts = range(0, len(batch), length)
            finished, due = {}, 0
            some = partial(_some, work, batch, length)
            with closing(as_finished(some, starts, self.jobs)) as running:
                for start, found in running:
                    finished[start] = found
                    while due in finished:
                        yield from finished.pop(due)
                        due += length


def _some(work: Callable[[Task], Answer], tasks: list[Task], count: int, at: int) -> list[Answer]:
    return [work(task) for task in tasks[at : at + count]]
