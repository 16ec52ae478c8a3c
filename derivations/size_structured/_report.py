"""What the tables and figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fishwars import SolveError, StudyDraft

from ._cohort import Fishery

UNITS = {
    **dict.fromkeys(["s", "s0", "last_size", "minimum_size", "rival_s0", "ds"], "size"),
    **dict.fromkeys(["f", "total_f", "cap"], "1/size"),
    **dict.fromkeys(["profit", "exact", "owner_profit"], "money"),
    "price": "money/quota",
}


@contextmanager
def attempt(study: StudyDraft, what: str) -> Iterator[None]:
    """One result without a certificate is recorded as a failure, and costs no other."""
    try:
        yield
    except SolveError as error:
        study.fail(what, error)


def share(profit: float, best: float) -> float | None:
    return profit / best if best > 0 else None


def shown_sizes(fishery: Fishery, count: int) -> Any:
    """From the least size until the biovalue has fallen to a quarter of its peak."""
    cohort = fishery.cohort
    last = cohort.first(lambda s: cohort.xmax / 4 - cohort.x0(s), cohort.smax) or cohort.end
    last = max([last, *(1.1 * p for p in cohort.peaks if cohort.x0(p) > cohort.xmax / 4)])
    return np.linspace(cohort.start, last, count)
