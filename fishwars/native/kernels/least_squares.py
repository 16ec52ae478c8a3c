"""The damped Newton step of a group, from its block-tridiagonal normal equations.

Row `t * size + i` of the band has the matrix's entries for unknown i of period t, from the
diagonal on: by the unknowns of period t, then of period t + 1. Its last entry is the right side.
"""

import numpy as np

from fishwars.native import stepping as s
from fishwars.native.kernels import kernel
from fishwars.native.stepping import Shape, Work
from fishwars.native.tape import Array


@kernel
def damped_step(shape: Shape, work: Work, first: int, damping: float) -> None:
    """The d that minimises |weights * (J (scales * d) + rows)|^2 + damping |d|^2, unscaled."""
    settings, band, points = work.settings[0], work.band, work.points
    size, scales = points.shape[2], work.scratch[s.SCALES]
    for t in range(settings.periods):
        for j in range(size):
            scales[t, j] *= points[s.FREE, first + t, j]
    # Above rounding, so that a singular system still has a step.
    least, solved = 1e-15 if settings.ties == s.IN_SEQUENCE else 1e-14, False
    while not solved and least < 1e-10:
        _normal_equations(shape, work, first, max(damping, least))
        solved, least = _solve(band, size), 1000 * least
    for t in range(settings.periods):
        for j in range(size):
            step = band[t * size + j, band.shape[1] - 1] if solved else np.nan
            points[s.STEP, first + t, j] = step * scales[t, j]


@kernel
def _normal_equations(shape: Shape, work: Work, first: int, damping: float) -> None:
    """With each state's row moved to the period before, every row ties a period to the next."""
    settings, band, jacobian, line = work.settings[0], work.band, work.jacobian, work.line
    size, states, prices = jacobian.shape[1], settings.states, settings.prices
    links, step = size - states - prices, settings.ties == s.IN_SEQUENCE
    for t in range(settings.periods):
        for i in range(size):
            for j in range(band.shape[1]):
                band[t * size + i, j] = 0.0
            band[t * size + i, i] = damping
    for t in range(settings.periods):
        is_last = t + 1 == settings.periods
        for r in range(links if settings.ties == s.GIVEN else size):
            is_price, owner, width = r >= size - prices, t, size
            sign = 1.0 if r < links else -1.0
            for j in range(size):
                line[j] = 0.0 if is_price and step else sign * jacobian[t, r, j]
            if r >= links and step and not is_last:
                width = 2 * size
                for j in range(size):
                    line[size + j] = -jacobian[t + 1, r, j] if is_price else 0.0
            if is_price:
                line[r] += 1
                for i in range(states if is_last and len(shape.ending) else 0):
                    for j in range(size):
                        line[j] -= shape.ending[r - size + prices, i] * jacobian[t, links + i, j]
            elif r >= links:
                if step and is_last:
                    continue
                line[step * size + r - links] += 1
                owner += step
            weight = work.points[s.WEIGHTS, first + owner, r]
            _add_square(work, t, width, weight, -weight * work.scratch[s.ROWS, owner, r])


@kernel
def _add_square(work: Work, t: int, width: int, weight: float, right: float) -> None:
    """Of the row in `work.line`, whose zeros are dropped first."""
    band, line, places, count = work.band, work.line, work.places, 0
    size, scales = work.jacobian.shape[1], work.scratch[s.SCALES]
    for j in range(width):
        scale = scales[t, j] if j < size else scales[t + 1, j - size]
        line[count], places[count] = line[j] * weight * scale, j
        count += line[count] != 0
    for a in range(count):
        row, factor = band[np.uint64(t * size) + places[a]], line[a]
        shift = np.uint64(size if places[a] >= np.uint64(size) else 0)
        for b in range(np.uint64(a), np.uint64(count)):
            row[places[b] - shift] += factor * line[b]
        row[len(row) - 1] += factor * right


@kernel
def _solve(band: Array, size: int) -> bool:
    """By elimination, in place. False unless the matrix is positive definite."""
    n, last = np.uint64(size), np.uint64(band.shape[1] - 1)
    periods = np.uint64(len(band) // size)
    for t in range(periods):
        top, end = t * n, last if t + np.uint64(1) < periods else n
        for i in range(n):
            pivot = band[top + i]
            if not pivot[i] > 0:
                return False
            inverse = pivot[i] = 1 / pivot[i]
            for j in range(i + np.uint64(1), end):
                factor = pivot[j] * inverse
                if factor != 0:
                    row, shift = band[top + j], n if j >= n else np.uint64(0)
                    for k in range(j, end):
                        row[k - shift] -= factor * pivot[k]
                    row[last] -= factor * pivot[last]
    for position in range(len(band) - 1, -1, -1):
        row, i = band[position], np.uint64(position % size)
        top, total = np.uint64(position) - i, row[last]
        for j in range(i + np.uint64(1), last if top + n < np.uint64(len(band)) else n):
            total -= row[j] * band[top + j, last]
        row[last] = total * row[i]
    return True
