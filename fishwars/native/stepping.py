"""What the Newton kernel is given and keeps. `fishwars.solvers.newton` fills it in."""

from typing import NamedTuple

import numpy as np

from fishwars.native.tape import Array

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
