"""A group's conditions as equations: complementarity closed, and the periods tied together.

`first` is the group's first row among the points, and `here` among the trials and their table.
"""

import numpy as np

from fishwars.native import stepping as s
from fishwars.native.kernels import kernel
from fishwars.native.stepping import Shape, Work

_SIGN_ROUNDING = 1e-13
_CANCELLED = 1e-4


@kernel
def set_rows(shape: Shape, work: Work, first: int, here: int) -> None:
    """What should be zero at the trial."""
    settings, table, y, ending = work.settings[0], work.table, work.trials, shape.ending
    size, states, prices = y.shape[1], settings.states, settings.prices
    links = size - states - prices
    slacks, lag = links - len(shape.pairs), settings.lag
    for t in range(settings.periods):
        rows, p = work.scratch[s.ROWS, t], here + t
        for r in range(links):
            rows[r] = table[p, r]
        for k in range(len(shape.pairs)):
            if settings.gap:
                rows[slacks + k] = _smoothed(shape, work, p, k)[0]
            elif not work.points[s.TIGHT, first + t, k]:
                rows[slacks + k] = y[p, shape.pairs[k].multiplier]
        for i in range(states):
            is_tied = work.points[s.FREE, first + t, i] and t >= lag
            rows[links + i] = y[p, i] - table[p - lag, links + i] if is_tied else 0.0
        for i in range(prices):
            r, target = size - prices + i, 0.0
            if not lag or t + 1 < settings.periods:
                target = table[p + lag, r]
            elif len(ending):
                target = ending[i, states]
                for j in range(states):
                    target += ending[i, j] * (table[p, links + j] - ending[prices, j])
            rows[r] = y[p, r] - target if work.points[s.FREE, first + t, r] else 0.0


@kernel
def _smoothed(shape: Shape, work: Work, p: int, k: int) -> tuple[float, ...]:
    """Zero where slack * multiplier = gap, both positive (Fischer and Burmeister's function).

    A leader's two multipliers then come from the one constraint, so they stand in its ratio.
    After the row come its slopes by this slack and multiplier, and by the partner's.
    """
    settings, pairs, typical = work.settings[0], shape.pairs, shape.typical
    slacks = work.trials.shape[1] - settings.states - settings.prices - len(pairs)
    j = k if pairs[k].partner == s.NONE else pairs[k].partner
    per_s, per_m = 1 / typical[1, slacks + k], 1 / typical[0, pairs[k].multiplier]
    per_other_s, per_other_m = 1 / typical[1, slacks + j], 1 / typical[0, pairs[j].multiplier]
    slack, other_slack = work.table[p, slacks + k] * per_s, work.table[p, slacks + j] * per_other_s
    price = work.trials[p, pairs[k].multiplier] * per_m
    other_price = work.trials[p, pairs[j].multiplier] * per_other_m
    if j < k:
        row = other_slack * other_price - slack * price
        by_other = other_price * per_other_s, other_slack * per_other_m
        return row, -price * per_s, -slack * per_m, by_other[0], by_other[1]
    second = price if j == k else other_slack
    root = np.sqrt(slack * slack + second * second + 2 * settings.gap)
    row, by_slack, by_second = slack + second - root, (1 - slack / root) * per_s, 1 - second / root
    if j == k:
        return row, by_slack, by_second * per_m, 0.0, 0.0
    return row, by_slack, 0.0, by_second * per_other_s, 0.0


@kernel
def linearise(shape: Shape, work: Work, first: int, here: int) -> bool:
    """Set the Jacobian and the scales, and weigh each row by how far it can move.

    False where a derivative is undefined.
    """
    settings, pairs, points = work.settings[0], shape.pairs, work.points
    size, states, prices = points.shape[2], settings.states, settings.prices
    links = size - states - prices
    slacks = links - len(pairs)
    for t in range(settings.periods):
        jacobian, p = work.jacobian[t], here + t
        scales, sizes = work.scratch[s.SCALES, t], work.scratch[s.SIZES, t]
        for i in range(size):
            scales[i], sizes[i] = work.scales[p, i], 0.0
        for i in range(states if t else 0):
            # Small because its rule's terms cancel, a state is no collapsed stock: it must move.
            scales[i] = max(scales[i], _CANCELLED * work.scratch[s.SIZES, t - 1, links + i])
        tight = points[s.TIGHT, first + t]
        for k in range(len(pairs)):
            scales[pairs[k].multiplier] *= tight[k]
            for j in range(size if settings.gap else 0):  # other rows' zeros are never written
                jacobian[slacks + k, j] = 0.0
        for e in range(len(shape.entries)):
            r, j = shape.entries[e, 0], shape.entries[e, 1]
            jacobian[r, j] = work.table[p, size + e] * scales[j]
            sizes[r] += abs(jacobian[r, j])
        for k in range(len(pairs)):
            points[s.SLACK_SIZES, first + t, k] = sizes[slacks + k]
            if settings.gap:
                _smooth_slopes(shape, work, t, p, k, slacks)
            if settings.gap or not tight[k]:  # a loose pair's multiplier is zero already
                sizes[slacks + k] = 0.0
                for j in range(size):
                    jacobian[slacks + k, j] = jacobian[slacks + k, j] if tight[k] else 0.0
                    sizes[slacks + k] += abs(jacobian[slacks + k, j])
    total, lag, all_sizes = 0.0, settings.lag, work.scratch[s.SIZES]
    for t in range(settings.periods):
        for r in range(size):
            reach, column = all_sizes[t, r], r if r >= size - prices else r - links
            if r >= links and not points[s.FREE, first + t, column]:
                points[s.WEIGHTS, first + t, r] = 0.0
                continue
            if r >= size - prices:
                reach = work.scratch[s.SCALES, t, r]
                if not lag or t + 1 < settings.periods:
                    reach += all_sizes[t + lag, r]
                elif len(shape.ending):
                    for j in range(states):
                        reach += abs(shape.ending[r - size + prices, j]) * all_sizes[t, links + j]
            elif r >= links:
                reach = work.scratch[s.SCALES, t, r - links]
                reach += all_sizes[t - lag, r] if t >= lag else 0.0
            points[s.WEIGHTS, first + t, r] = 1 / (reach if reach > 0 else shape.typical[1, r])
            total += reach
    return bool(total < np.inf)


@kernel
def _smooth_slopes(shape: Shape, work: Work, t: int, p: int, k: int, slacks: int) -> None:
    """Partners are done together, as each needs the other's slack as it was."""
    jacobian, pairs = work.jacobian[t], shape.pairs
    j = k if pairs[k].partner == s.NONE else pairs[k].partner
    if j < k:
        return
    own, other = _smoothed(shape, work, p, k), _smoothed(shape, work, p, j)
    for column in range(len(jacobian)):
        mine, theirs = jacobian[slacks + k, column], jacobian[slacks + j, column]
        jacobian[slacks + j, column] = other[1] * theirs + other[3] * mine
        jacobian[slacks + k, column] = own[1] * mine + own[3] * theirs
    own_column, other_column, scales = (
        pairs[k].multiplier,
        pairs[j].multiplier,
        work.scratch[s.SCALES, t],
    )
    jacobian[slacks + k, own_column] += own[2] * scales[own_column]
    if j > k:
        jacobian[slacks + j, other_column] += other[2] * scales[other_column]
        jacobian[slacks + j, own_column] += other[4] * scales[own_column]


@kernel
def switch(shape: Shape, work: Work, first: int, here: int) -> bool:
    """Switch each pair whose sign condition fails. False if there is none."""
    settings, pairs, typical, switched = work.settings[0], shape.pairs, shape.typical, False
    slacks = work.trials.shape[1] - settings.states - settings.prices - len(pairs)
    for t in range(settings.periods):
        y, tight = work.points[s.Y, first + t], work.points[s.TIGHT, first + t]
        for k in range(len(pairs)):
            column, j = pairs[k].multiplier, pairs[k].partner
            price = y[column] / typical[0, column]
            if tight[k]:
                wrong = price < -_SIGN_ROUNDING
                if j != s.NONE:
                    # A leader's multipliers have a sign only at the kink, left one way at a time.
                    other = y[pairs[j].multiplier] / typical[0, pairs[j].multiplier]
                    wrong &= (tight[j] != 0) & (price < other if j > k else price <= other)
            else:
                size = work.points[s.SLACK_SIZES, first + t, k] + 1e-300
                wrong = work.table[here + t, slacks + k] / size < -_SIGN_ROUNDING
            work.line[k] = wrong
        for k in range(len(pairs)):
            if work.line[k]:
                # A loose pair's multiplier is zero outright, and its size then hides no other term.
                tight[k], y[pairs[k].multiplier], switched = 1 - tight[k], 0.0, True
    return switched


@kernel
def snap(shape: Shape, work: Work, first: int, here: int) -> None:
    """Rounding noise removed from what the case fixes: an idle fleet's effort is exactly zero."""
    settings, pairs, points = work.settings[0], shape.pairs, work.points
    slacks = work.trials.shape[1] - settings.states - settings.prices - len(pairs)
    for t in range(settings.periods):
        for k in range(len(pairs)):
            column = pairs[k].bounded
            if not points[s.TIGHT, first + t, k]:
                points[s.Y, first + t, pairs[k].multiplier] = 0.0
            elif column != s.NONE and points[s.FREE, first + t, column]:
                points[s.Y, first + t, column] -= work.table[here + t, slacks + k] / pairs[k].slope
                points[s.FREE, first + t, column] = 0.0
