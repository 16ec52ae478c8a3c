"""Each cell's game of one period, solved by Newton's method.

Complementarity enters by the Fischer-Burmeister function, so no case need be known. The steps
are damped as Levenberg and Marquardt's, so the solution need not be isolated.
"""

import numpy as np

from fishwars.native.calls import Call
from fishwars.native.cells import NO_VALUE, Stage, Trial
from fishwars.native.kernels import kernel
from fishwars.native.kernels.calling import perform
from fishwars.native.tape import Array

_SOLVED = 1e-13
_MOST_STEPS = 60
_MOST_ATTEMPTS = 8
_RANGE_ROUNDING = 1e-12


@kernel
def walk(
    evaluate: Call, stage: Stage, trial: Trial, cells: Array, found: Array, count: int, steps: int
) -> int:
    """Moves `count` columns of `cells`. Rows of `found`, if there are any, get their unknowns."""
    y, states, examples = trial.y, len(cells), len(stage.examples)
    rows = len(y) - states
    for i in range(count):
        for step in range(steps):
            alive = True
            for s in range(states):
                y[s] = cells[s, i]
                alive &= stage.lowest[s] <= y[s] <= stage.highest[s]
            if not alive:
                break
            solved = False
            # From the last period's solution, then from the nearest example, then from others.
            for attempt in range(0 if step else 1, min(examples + 1, _MOST_ATTEMPTS)):
                if attempt:
                    k = _nearest(stage, y) if attempt == 1 else examples * attempt // _MOST_ATTEMPTS
                    for j in range(states, len(y)):
                        y[j] = stage.examples[k, j]
                solved = _newton(evaluate, stage, trial, rows)
                if solved:
                    break
            for s in range(states):
                value = trial.values[rows + s] if solved else NO_VALUE
                rounded = 0 < stage.lowest[s] - value <= _RANGE_ROUNDING * abs(y[s])
                cells[s, i] = stage.lowest[s] if rounded else value
        for j in range(len(y) if len(found) else 0):
            found[i, j] = y[j]
    return 0


@kernel
def _nearest(stage: Stage, y: Array) -> int:
    nearest, least = 0, np.inf
    for k in range(len(stage.examples)):
        distance = 0.0
        for s in range(len(stage.lowest)):
            other = stage.examples[k, s]
            distance += abs(y[s] - other) / (abs(y[s]) + abs(other) + 1e-300)
        if distance < least:
            nearest, least = k, distance
    return nearest


@kernel
def _newton(evaluate: Call, stage: Stage, trial: Trial, rows: int) -> bool:
    y, values, slopes, normal, scales, weights, step, before, line, errors = trial
    typical, partners = stage.typical, stage.partners
    states, merit, share = len(y) - rows, np.inf, 1.0
    for count in range(_MOST_STEPS):
        perform(evaluate, 0, 0)
        if count:
            after = _errors(y, values, weights, scales, partners, errors, rows)
            if not after < merit:
                share *= 0.4
                for j in range(rows):
                    y[states + j] = before[j] + share * step[j]
                continue
            merit = after
        # Weights that moved with every step could lead it in circles.
        if not count or merit <= _SOLVED:
            _weigh(y, values, slopes, typical, partners, rows, scales, weights)
            merit = _errors(y, values, weights, scales, partners, errors, rows)
            if not merit > _SOLVED**2:
                return merit <= _SOLVED**2
        for j in range(rows):
            step[j], before[j] = 0.0, y[states + j]
            for k in range(j + 1):
                normal[j, k] = 1e-14 + 1e-4 * merit if j == k else 0.0
        for r in range(rows):
            partner, by_slack, by_price = partners[r], 1.0, 0.0
            if partner >= 0:
                slack, price = values[r] * weights[r], y[partner] / scales[partner]
                norm = np.sqrt(slack * slack + price * price) + 1e-300
                by_slack, by_price = 1 - slack / norm, 1 - price / norm
            for j in range(rows):
                line[j] = by_slack * slopes[r, states + j] * weights[r] * scales[states + j]
            if partner >= 0:
                line[partner - states] += by_price
            for j in range(rows):
                step[j] -= line[j] * errors[r]
                for k in range(j + 1):
                    normal[j, k] += line[j] * line[k]
        _solve_symmetric(normal, step, rows)
        share = 1.0
        for j in range(rows):
            step[j] *= scales[states + j]
            y[states + j] += step[j]
    return False


@kernel
def _weigh(
    y: Array,
    values: Array,
    slopes: Array,
    typical: Array,
    partners: np.ndarray,
    rows: int,
    scales: Array,
    weights: Array,
) -> None:
    """The size of each unknown, and the reciprocal of each equation's."""
    states, shrink = len(y) - rows, 0.0
    for s in range(states):  # a collapsed stock is still solved for to full relative precision
        shrink = max(shrink, min(abs(y[s]) / typical[s], 1.0))
    for j in range(len(y)):
        scales[j] = abs(y[j]) + (0.0 if j < states else typical[j] * (shrink if shrink else 1.0))
    for r in range(rows):
        partner = partners[r]
        if partner >= 0:
            scales[partner] = abs(y[partner]) + typical[partner]
    for r in range(rows):
        total = abs(values[r]) + 1e-300
        for j in range(len(y)):
            total += abs(slopes[r, j]) * scales[j]
        weights[r] = 1 / total


@kernel
def _errors(
    y: Array,
    values: Array,
    weights: Array,
    scales: Array,
    partners: np.ndarray,
    out: Array,
    rows: int,
) -> float:
    """Fills `out` with the scaled conditions, and returns the sum of their squares."""
    total = 0.0
    for r in range(rows):
        out[r], partner = values[r] * weights[r], partners[r]
        if partner >= 0:
            price = y[partner] / scales[partner]
            out[r] += price - np.sqrt(out[r] * out[r] + price * price)
        total += out[r] * out[r]
    return total


@kernel
def _solve_symmetric(matrix: Array, rhs: Array, size: int) -> None:
    """Cholesky's method in place, on the lower triangle: a call to LAPACK costs more than this."""
    for j in range(size):
        for k in range(j + 1):
            total = matrix[j, k]
            for m in range(k):
                total -= matrix[j, m] * matrix[k, m]
            matrix[j, k] = np.sqrt(max(total, 1e-14)) if j == k else total / matrix[k, k]
        for k in range(j):
            rhs[j] -= matrix[j, k] * rhs[k]
        rhs[j] /= matrix[j, j]
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            rhs[j] -= matrix[k, j] * rhs[k]
        rhs[j] /= matrix[j, j]
