"""What the Newton kernel is given and keeps. `fishwars.solvers.iteration` fills it in."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fishwars.native import clock
from fishwars.native.calls import NO_CALL
from fishwars.native.routines import aligned, pack, routine
from fishwars.native.tape import Array, Tape

KERNEL = "newton.iterate"
_FIRST_CAUTION = 1e-8
NONE = -1  # in place of an index
AT_Y, AFTER_FAILED_STEP = -1, -2  # a group's `trying`, if not the index of a step length

PAIR = np.dtype(
    [
        ("multiplier", "i8"),  # its column
        ("partner", "i8"),  # a leader's other pair on the same bound of a follower
        ("bounded", "i8"),  # the one column that the slack is linear in,
        ("slope", "f8"),  # and how
    ],
    align=True,
)
SETTINGS = np.dtype(
    [
        ("lag", "i8"),  # 1 if states and prices follow from the neighbours' rules, 0 if their own
        ("periods", "i8"),  # in a group of points that are solved together
        ("states", "i8"),
        ("prices", "i8"),
        ("most_steps", "i8"),
        ("most_switches", "i8"),  # 0 holds each point to its case
        ("gap", "f8"),  # of smoothed complementarity; 0 for the exact one
        ("tolerance", "f8"),
    ],
    align=True,
)
GROUP = np.dtype(
    [
        ("trying", "i8"),
        ("steps", "i8"),
        ("switches", "i8"),
        ("stalled", "i8"),  # steps without real progress
        ("error", "f8"),  # the largest scaled row
        ("merit", "f8"),  # the sum of their squares
        ("caution", "f8"),
        ("in_slot", "i8"),  # not this group's own: which group this slot of the trials holds
    ],
    align=True,
)
# The layers of `Work.points` and `Work.scratch`, each with a row of numbers for each point.
Y, FREE, TIGHT, STEP, WEIGHTS, SLACK_SIZES, POINT_LAYERS = range(7)
ROWS, SCALES, SIZES, RIGHT, SCRATCH_LAYERS = range(5)
VECTOR = 8  # the rows of the Jacobian and of the band are padded to a multiple of it


class Shape(NamedTuple):
    """Rows are stationarity, slacks, state rules and price rules. States are the first columns,
    and prices the last. A state or price that is not `FREE` is given, and its rule is ignored.
    """

    entries: np.ndarray  # the row and column of each derivative in the table
    pairs: np.ndarray
    typical: Array  # the sizes of the unknowns, and of the rows
    ending: Array  # the slope, with the prices beside it and the states below; or empty


class Work(NamedTuple):
    settings: np.ndarray  # one record
    groups: np.ndarray
    points: Array
    trials: Array  # the points to evaluate next, those of unfinished groups first
    table: Array  # their values, and then their derivatives
    scales: Array  # theirs
    scratch: Array  # this and the rest serve one group at a time
    jacobian: Array  # by the unknowns over their scales
    band: Array
    line: Array


def new_work(count: int, periods: int, size: int, entries: int) -> Work:
    """For `count` points of `size` unknowns, in groups of `periods`."""
    groups, block = np.zeros(count // periods, dtype=GROUP), -(-size // VECTOR) * VECTOR
    groups["trying"], groups["caution"] = AT_Y, _FIRST_CAUTION
    groups["in_slot"] = np.arange(len(groups))
    return Work(
        np.zeros(1, dtype=SETTINGS),
        groups,
        points=np.zeros((POINT_LAYERS, count, size)),
        trials=np.empty((count, size)),
        table=np.zeros((count, size + entries)),
        scales=np.empty((count, size)),
        scratch=np.empty((SCRATCH_LAYERS, periods, size)),
        jacobian=aligned(periods, size, block),
        band=aligned(periods * size, min(periods, 2) * block),
        line=aligned(2 * block),
    )


@cache
@clock.paused()
def load_kernels() -> None:
    """Newton's and the tapes'. On an installation's first run they are compiled side by side."""
    table = np.zeros((1, 0))
    shape = Shape(table.astype(np.uint64), np.zeros(0, dtype=PAIR), table, table)
    example = pack((shape, new_work(1, 1, 1, 0), (NO_CALL,) * 3, 0, 0))
    routine(KERNEL, example.kinds, meanwhile=lambda: Tape.of([], [])(table, table))
