"""The loop that iterates any map. `advance` moves so many cells of the row by so many periods."""

import numpy as np

from fishwars.native.calls import Call
from fishwars.native.cells import DIVERGED, LEFT_RANGE, MOVING, NO_VALUE, UNSOLVED, WIDTH, Ends, Row
from fishwars.native.kernels import kernel
from fishwars.native.kernels.calling import perform
from fishwars.native.tape import Array

_FIRST_STRIDE, _LONGEST_STRIDE = 4, 64


@kernel
def follow(
    advance: Call, row: Row, ends: Ends, points: Array, steps: int, codes: np.ndarray
) -> int:
    """The codes of `points` after at most `steps`. Those still MOVING are moved in place.

    With no codes to give, the points after the first become its orbit: a kernel for that alone
    would take longer to compile than it ever ran.
    """
    states, cells = row.states, row.cells
    for t in range(0 if len(codes) else len(points)):
        for s in range(len(states)):
            points[t, s] = states[s, 0] = states[s, 0] if t else points[0, s]
        perform(advance, 1, 1)
    for first in range(0, len(codes), WIDTH):
        count, done = min(WIDTH, len(codes) - first), 0
        for i in range(np.uint64(count)):
            cells[i] = np.uint64(first) + i
        for s in range(len(states)):
            for i in range(np.uint64(count)):
                states[s, i] = points[np.uint64(first) + i, s]
        while count and done < steps:
            # Most cells end early, and looking costs as much as several steps.
            stride = min(max(_FIRST_STRIDE, 3 * done), _LONGEST_STRIDE, steps - done)
            perform(advance, count, stride)
            done += stride
            if _mark(row, np.uint64(count), ends):
                count = _drop_settled(row, count, codes)
        for j in range(count):
            codes[cells[j]] = MOVING
            for s in range(len(states)):
                points[cells[j], s] = states[s, j]
    return 0


@kernel
def _mark(row: Row, count: np.uint64, ends: Ends) -> int:
    """Each cell's code, and how many have settled. Cells are innermost, for vector code."""
    states, work, marks = row.states, row.work, row.marks
    for i in range(count):
        marks[i] = MOVING
    for k in range(len(ends.centres)):
        for r in range(len(states)):
            for s in range(len(states)):
                weight, centre = ends.forms[k, r, s], ends.centres[k, s]
                for i in range(count):
                    work[0, i] = (work[0, i] if s else 0.0) + weight * (states[s, i] - centre)
            for i in range(count):
                work[1, i] = (work[1, i] if r else 0.0) + work[0, i] * work[0, i]
        for i in range(count):
            marks[i] = k if work[1, i] <= 1 else marks[i]
    for side in range(0, 4, 2):
        code = LEFT_RANGE if side else DIVERGED
        for s in range(len(states)):
            least, most = ends.bounds[side, s], ends.bounds[side + 1, s]
            for i in range(count):
                marks[i] = marks[i] if (states[s, i] >= least) & (states[s, i] <= most) else code
    settled = 0
    for i in range(count):
        marks[i] = UNSOLVED if states[0, i] == NO_VALUE else marks[i]
        settled += marks[i] != MOVING
    return settled


@kernel
def _drop_settled(row: Row, count: int, codes: np.ndarray) -> int:
    """The cells that still move close up. Says how many they are."""
    states, cells, marks, kept = row.states, row.cells, row.marks, np.uint64(0)
    for i in range(np.uint64(count)):
        cell, mark = cells[i], marks[i]
        if mark != MOVING:
            codes[cell] = mark
        else:
            cells[kept] = cell
            for s in range(len(states)):
                states[s, kept] = states[s, i]
            kept += np.uint64(1)
    return np.int64(kept)  # type: ignore[return-value]
