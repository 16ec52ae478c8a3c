"""Where the steady state changes kind along one parameter, whatever the grid.

The method is bisection, guided by continuation. Between two fully searched values, the branch of
each is traced towards the other. If the two traces meet, the change is where they do. If they
leave a gap or overlap, another search divides the interval, and both parts are treated alike.

A trace follows one branch up to where its signature changes, by natural-parameter continuation.
A window of equal steps is corrected in one batch, and the branch advances to the last point before
the first that fails. The next window divides that step, and so gains a factor of 32 in precision.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fishwars.analyses.steady.result import SteadyState
from fishwars.analyses.sweep.result import Switch
from fishwars.analyses.sweep.searches import Searched, Searcher
from fishwars.numerics.arrays import Array
from fishwars.solvers.search import SAME_POINT

_WINDOW = 64  # steps solved together; they take hardly longer than one alone
_LONGEST_MOVE = 0.02  # in one step; more might be a leap to another branch
_MOST_WINDOWS = 400  # a branch that runs off to infinity would never end
_PRECISION = 4e-8  # of each trace's end, so that a switch is right to the promised 1e-7
_BY_POLICIES = 2e-3  # of the range: each halving solves a game, and only approximately
_STEPS = 512  # over the whole range, so that a margin bends little within one step
_JOINED = 1e-3  # the largest move across a switch that is no jump
_UNTRACED_MOVE = 0.1  # without a branch, only a larger move is examined for a jump
_APPROACH = 30  # a search lands this many times nearer to a branch's end than the last
_AT_END = 1e-6  # of the range: nearer to its end, a search cannot tell whether a branch exists
_CROSSING = 1e-8  # where two branches cross, both traces stop about this share short
_SLOW = 1e-3  # of the range: nearer to its end, a path may take too long to arrive
_MOST_SEARCHES = 600  # bisection takes about 25 for each jump, so this allows two dozen jumps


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


@dataclass(frozen=True)
class Interval:
    """From `low` to `high` the steady state is of one kind, and lies on `trace`."""

    low: float
    high: float
    trace: Trace
    after_jump: bool = False


class Survey:
    """The range of one parameter, divided into `intervals` of one kind of steady state each."""

    def __init__(self, searcher: Searcher, values: Iterable[float]) -> None:
        """`values` are searched first, and include both ends of the range."""
        searched = [searcher(value) for value in sorted(set(values))]
        low, high = searched[0].point[0], searched[-1].point[0]
        self.searcher, self.width = searcher, high - low
        self.precision = max(min(_PRECISION, 1e-7 * self.width), 1e-13 * max(-low, high))
        if searcher.regime.needs_policies(searcher.scenario):
            self.precision = _BY_POLICIES * self.width
        self.intervals: list[Interval] = []
        self.complete = True
        self._last_search = searcher.count + _MOST_SEARCHES
        self._jumped = False
        # Traces that stopped short of their goals, by origin and direction; they would stop again.
        self._ended: dict[tuple[Searched, bool], Trace] = {}
        solved = [self._own(found.state) for found in searched if found.state is not None]
        self._sizes = np.abs(solved).max(axis=0) if solved else np.zeros(1)
        for left, right in pairwise(searched):
            self._between(left, right)

    def switches(self) -> list[Switch]:
        """A kind that holds at a single value is only the border between its neighbours."""
        found, below, jumped = [], None, False
        for above in self.intervals:
            jumped |= above.after_jump
            if above.high - above.low <= self.precision:
                continue
            if below is not None:
                old, new = below.trace.origin.verdict, above.trace.origin.verdict
                what = [*(["jumps to another steady state"] * jumped), *old.changes_to(new)]
                if what:
                    at = (below.high + above.low) / 2
                    found.append(Switch(at, "; ".join(what), str(old), str(new)))
            below, jumped = above, False
        return found

    def _between(self, left: Searched, right: Searched) -> None:
        (low,), (high,) = left.point, right.point
        up = self._trace(left, high)
        arrives = up.end == high and left.verdict == right.verdict
        if arrives and self._gap(up, self._trace(right, high)) <= SAME_POINT:
            return self._add(low, high, up)
        down = self._trace(right, low)
        meeting = self._meeting(up, down)
        if meeting is None and self.searcher.count >= self._last_search:
            self.complete, meeting = False, (up.end + down.end) / 2
        if meeting is None:
            middle = self.searcher(self._divider(up, down))
            meeting = self._unreachable_end(up, down, middle)
            if meeting is None:
                self._between(left, middle)
                return self._between(middle, right)
        self._add(low, meeting, up)
        alike = left.verdict == right.verdict and not (up.moved and down.moved)
        both = left.verdict.solved and right.verdict.solved
        move = self._gap(up, down, meeting if up.end - down.end > self.precision else None)
        self._jumped = both and move > (_UNTRACED_MOVE if alike else _JOINED)
        return self._add(meeting, high, down)

    def _meeting(self, up: Trace, down: Trace) -> float | None:
        """Where the one gives way to the other, if no further search is needed to tell."""
        left, right = up.origin, down.origin
        gap, middle = down.end - up.end, (up.end + down.end) / 2
        if abs(gap) <= self.precision:
            return middle
        blurred = 0 < gap <= _CROSSING * max(abs(middle), self.width)
        if up.moved and down.moved and blurred and self._gap(up, down) <= _JOINED:
            return middle
        if up.moved != down.moved and 0 < gap <= _AT_END * self.width:
            return up.end if up.moved else down.end
        if left.verdict == right.verdict:
            untraced = not (up.moved and down.moved) or left.verdict.status == "not isolated"
            if gap > 0 and untraced and self._gap(up, down) <= _UNTRACED_MOVE:
                return middle
            if gap < 0 and self._gap(up, down, middle) <= SAME_POINT:
                return middle
        return None

    def _divider(self, up: Trace, down: Trace) -> float:
        """Near a branch's end, which is the likeliest place for the change; else halfway."""
        (low,), (high,) = up.origin.point, down.origin.point
        ends = [t.end for t in (up, down) if t.moved and low < t.end < high]
        if len(ends) != 1:
            return (up.end + down.end) / 2
        other = down.end if ends[0] == up.end else up.end
        return ends[0] + (other - ends[0]) / _APPROACH

    def _unreachable_end(self, up: Trace, down: Trace, middle: Searched) -> float | None:
        """The end of an attracting branch, if `middle` is so near it that no path arrives."""
        if middle.state is None or up.end < down.end:
            return None
        for side, goal in ((up, down.origin.point[0]), (down, up.origin.point[0])):
            state, distance = side.origin.state, abs(side.end - middle.point[0]) / self.width
            attracts = side.moved and state is not None and state.reached
            if attracts and side.end != goal and distance <= _SLOW and not middle.state.reached:
                return side.end
        return None

    def _trace(self, origin: Searched, goal: float) -> Trace:
        (begin,), side = origin.point, (origin, goal > origin.point[0])
        found = self._ended.get(side)
        if found is None or abs(found.end - begin) >= abs(goal - begin):
            found = trace(self.searcher, origin, goal, self.width / _STEPS, self.precision / 10)
            if found.end != goal:
                self._ended[side] = found
        stuck = found.end != goal and abs(found.end - begin) < self.precision / 2
        return Trace(origin, found.values[:1], found.y[:1]) if stuck else found

    def _add(self, low: float, high: float, on: Trace) -> None:
        self.intervals.append(Interval(low, high, on, self._jumped))
        self._jumped = False

    def _gap(self, first: Trace, second: Trace, value: float | None = None) -> float:
        """How far apart their steady states are at `value`, or else at their ends."""
        states = [side.origin.state for side in (first, second)]
        if states[0] is None or states[1] is None:
            return 0.0 if states[0] is states[1] else np.inf
        count = len(self.searcher.scenario.game.states)
        determined = all(s is not None and s.isolated and not s.extinct for s in states)
        (a, a_size), (b, b_size) = (self._primal(side, value) for side in (first, second))
        size = np.maximum(np.abs(a), np.abs(b)) + 0.1 * np.maximum(a_size, b_size) + 1e-300
        return float((np.abs(a - b) / size)[: None if determined else count].max(initial=0.0))

    def _primal(self, side: Trace, value: float | None) -> tuple[Array, Array]:
        """States and controls on a trace, and their typical sizes."""
        branch, state = side.origin.branch, side.origin.state
        assert state is not None
        if branch is None:
            return self._own(state), self._sizes
        y = side.y[-1]
        if value is not None:
            y = side.y[np.abs(side.values - value).argmin()]
            found = branch.at(self.searcher.parameters(np.array([[value]])), y[None])
            y = found.y[0] if found.accepted[0] else y
        return y[branch.system.index.primal], branch.system.scales[branch.system.index.primal]

    def _own(self, state: SteadyState) -> Array:
        game = self.searcher.scenario.game
        return np.array([state.values[name] for name in (*game.states, *game.controls)])
