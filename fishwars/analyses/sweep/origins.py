"""The points that a warm-start table of several parameters is continued from."""

from typing import NamedTuple

import numpy as np

from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.searches import Searched, Searcher
from fishwars.numerics.arrays import Array

_WORTH_SCOUTING = 10_000  # points


class Origin(NamedTuple):
    """At `point` the branch of `found`, if it has one, passes through `y`."""

    found: Searched
    point: Array
    y: Array

    @classmethod
    def of(cls, found: Searched) -> "Origin":
        y = np.empty(0) if found.branch is None else found.branch.point
        return cls(found, np.array(found.point), y)


class Origins:
    def __init__(self, searcher: Searcher, design: Design, searches: int, jobs: int) -> None:
        self._searcher = searcher
        self.all = list(map(Origin.of, searcher.many(design.spread(searches).tolist(), jobs)))

    def add(self, point: Array) -> Origin:
        self.all.append(Origin.of(self._searcher(*point)))
        return self.all[-1]
