"""One branch followed along one parameter, up to where its signature changes.

The method is natural-parameter continuation with an adaptive step. A window of equal steps is
corrected in one batch, and the branch advances to the last point before the first that fails.
The next window divides that failed step, so each window gains a factor of 32 in precision.
"""

from dataclasses import dataclass

import numpy as np

from fishwars.analyses.sweep.searches import Searched, Searcher
from fishwars.numerics.arrays import Array

_WINDOW = 64  # steps solved together; they take hardly longer than one alone
_LONGEST_MOVE = 0.02  # in one step; more might be a leap to another branch
_MOST_WINDOWS = 400  # a branch that runs off to infinity would never end


@dataclass(frozen=True)
class Trace:
    """The values at which the branch was solved, from its origin onwards."""

    origin: Searched
    values: Array
    y: Array

    @property
    def end(self) -> float:
        return float(self.values[-1])

    @property
    def moved(self) -> bool:
        return len(self.values) > 1


def trace(searcher: Searcher, origin: Searched, goal: float, step: float, finest: float) -> Trace:
    """Steps of at most `step` shrink to `finest` at an end, and wherever a margin dips."""
    branch, values = origin.branch, [np.array(origin.point)]
    if branch is None:
        return Trace(origin, values[0], np.empty((1, 0)))
    points, length = [branch.point[None]], step
    for _ in range(_MOST_WINDOWS):
        here, y = values[-1][-1], points[-1][-1]
        if here == goal or length < finest / _WINDOW:
            break
        if abs(goal - here) <= length * _WINDOW:
            window = np.linspace(here, goal, _WINDOW + 1)
        else:
            window = here + np.sign(goal - here) * length * np.arange(_WINDOW + 1)
        length = abs(window[-1] - here) / _WINDOW
        parameters = searcher.parameters(window[:, None])
        found = branch.at(parameters, np.tile(y, (len(window), 1)))
        with np.errstate(all="ignore"):
            near = branch.system.distance(found.y[:-1], found.y[1:]) <= _LONGEST_MOVE
        good = _leading(found.accepted[1:] & near)
        if length > finest and good > 1:
            margins = branch.margins(parameters[: good + 1], found.y[: good + 1])
            good = min(good, _before_dip(margins))
        length = min(step, 4 * length) if good == _WINDOW else length / (_WINDOW / 2)
        if good == _WINDOW and window[-1] != goal:
            good -= 1  # windows overlap, so that a dip at their joint is seen
        if good:
            values.append(window[1 : good + 1])
            points.append(found.y[1 : good + 1])
    return Trace(origin, np.concatenate(values), np.concatenate(points))


def _leading(flags: np.ndarray) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def _before_dip(margins: Array) -> int:
    """The steps before a margin turns so sharply that it may have touched zero unseen."""
    before, middle, after = margins[:-2], margins[1:-1], margins[2:]
    bend = before + after - 2 * middle
    dips = ((middle <= before) & (middle <= after) & (bend > np.maximum(middle, 1e-11))).any(axis=1)
    return int(dips.argmax()) if dips.any() else len(margins)
