"""The chunks of paths are shared out as a sweep's rows are, logged for resuming, and pooled."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from fishwars.analyses.simulate.paths import Experiment, Summary, follow
from fishwars.analyses.simulate.rules import Rule
from fishwars.analyses.sweep.flow import Progress
from fishwars.analyses.sweep.unfinished import Unfinished
from fishwars.analyses.sweep.workers import Workers

_MEANS_OF = {"variance": "mean", "value variance": "value"}


class Simulator:
    """Every call follows the same draws. A resumed run makes the same calls in the same order."""

    def __init__(
        self, experiment: Experiment, workers: Workers, unfinished: Unfinished | None = None
    ) -> None:
        self.experiment, self._workers, self._unfinished = experiment, workers, unfinished
        self._logged = unfinished.records() if unfinished else iter(())
        self.resumed = 0  # paths, counted again for each call

    def __call__(self, rules: Sequence[Rule], *, in_full: bool = True) -> list[Summary]:
        """Each rule's summary of all the paths. It has quantiles and spreads only `in_full`."""
        sizes = self.experiment.sizes
        chunks = [_decoded(*record) for record in islice(self._logged, len(sizes))]
        self.resumed += sum(sizes[: len(chunks)])
        progress = Progress(sum(sizes[: len(chunks)]), sum(sizes), "Followed", "paths")
        work = partial(follow, self.experiment, rules, in_full)
        with closing(self._workers.answers(work, iter(range(len(chunks), len(sizes))))) as answers:
            for summaries in answers:
                if self._unfinished:
                    self._unfinished.record(sizes[len(chunks)], *_encoded(summaries))
                    self._unfinished.is_worth_keeping = True
                chunks.append(summaries)
                progress.reached(sum(sizes[: len(chunks)]))
        with np.errstate(all="ignore"):
            return [dict(_pooled(parts, sizes)) for parts in zip(*chunks, strict=True)]


def _pooled(parts: Sequence[Summary], sizes: list[int]) -> Iterator[tuple[str, Any]]:
    def mean(arrays: Sequence[Any]) -> Any:
        return sum(size * array for size, array in zip(sizes, arrays, strict=True)) / sum(sizes)

    for key in parts[0]:
        arrays = [part[key] for part in parts]
        if key == "kept":
            yield key, np.concatenate(arrays, axis=-1)
        elif key == "farthest":
            yield key, np.max(arrays, axis=0)
        elif key.endswith("events"):
            yield key, sum(arrays)
        elif key in _MEANS_OF and arrays[0].size:  # within the chunks, and between them
            means = [part[_MEANS_OF[key]] for part in parts]
            yield key, mean(arrays) + mean(np.square(means - mean(means)))
        else:
            yield key, mean(arrays)


def _encoded(summaries: list[Summary]) -> tuple[dict[str, Any], bytes]:
    shapes = [{key: array.shape for key, array in summary.items()} for summary in summaries]
    arrays = (array.astype("<f8").tobytes() for summary in summaries for array in summary.values())
    return {"shapes": shapes}, b"".join(arrays)


def _decoded(head: dict[str, Any], data: bytes) -> list[Summary]:
    numbers, summaries = np.frombuffer(data, "<f8"), list[Summary]()
    for shapes in head["shapes"]:
        summaries.append({})
        for key, shape in shapes.items():
            array, numbers = np.split(numbers, [math.prod(shape)])
            summaries[-1][key] = array.reshape(shape)
    return summaries
