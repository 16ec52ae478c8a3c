"""Contact bifurcations: where, along a parameter, LC touches the boundary of the feasible set.

A point of the critical curve LC-1 shares the fate of its image on LC. So at a contact a stretch
of LC-1 of one fate is born or dies, and the number of changes of fate along the curve moves by
two. A scan of the parameter brackets each such move, and bisection narrows it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fishwars.analyses.basins.critical import critical_curves
from fishwars.analyses.basins.family import Family
from fishwars.analyses.basins.grid import fate_table, find_basins
from fishwars.analyses.basins.result import FEASIBLE, Contact
from fishwars.numerics.arrays import Array
from fishwars.solvers.maps.fates import Fates

MOST_CONTACTS = 8  # each costs a bisection and two grids, and cascades have no end
_SCAN = 21  # values, 5% of the range apart; each costs a search for attractors
_PRECISION = 1e-4  # of the range; nine halvings of a step of the scan
_APART = 2e-3  # of the range; nearer contacts belong to one cascade
_SAMPLES = 8000  # along each branch of LC-1, so that a newborn stretch is soon seen
_GRID = 400  # cells a side, to count pieces and holes on either side of a contact
_SUDDEN = 0.05  # a share of the curve that no mere touch can change


@dataclass(frozen=True, eq=False)
class _CurveFates:
    """The fates along LC at one value of the parameter, and how often they change."""

    value: float
    images: Array
    feasible: np.ndarray
    changes: int


def find_contacts(family: Family, steps: int) -> tuple[Contact, ...]:
    """The first MOST_CONTACTS, from the first end of the family's range towards the other."""
    span = family.ends[1] - family.ends[0]
    brackets: list[tuple[_CurveFates, _CurveFates]] = []
    scan = (_curve_fates(family, value, steps) for value in family.values(_SCAN))
    for before, end in pairwise(scan):
        for _ in range(MOST_CONTACTS):
            if before.changes == end.changes or len(brackets) == MOST_CONTACTS:
                break
            after = end
            while abs(after.value - before.value) > _PRECISION * abs(span):
                middle = _curve_fates(family, (before.value + after.value) / 2, steps)
                if middle.changes == before.changes:
                    before = middle
                else:
                    after = middle
            if _is_touch(before, after):
                brackets.append((before, after))
            # A cascade of contacts with ever smaller preimages follows closely; it counts as one.
            onward = after.value + _APART * span
            is_past_end = (end.value - onward) / span <= 0
            before = end if is_past_end else _curve_fates(family, onward, steps)
    values = [(before.value + after.value) / 2 for before, after in brackets]
    contacts = []
    for value, (before, after) in zip(values, brackets, strict=True):
        # Far enough to see what was born, and short of the next contact.
        room = min([abs(span) / 40, *(abs(v - value) / 2 for v in values if v != value)])
        beside = value + np.sign(span) * np.array([-room, room])
        sides = np.clip(beside, min(family.ends), max(family.ends))
        first, last = (find_basins(family.at(v), _GRID, steps, family.deadline) for v in sides)
        pieces, holes = (first.pieces, last.pieces), (first.holes, last.holes)
        point = dict(zip(family.scenario.game.states, _touch(before, after).tolist(), strict=True))
        within = abs(after.value - before.value) / 2
        contacts.append(Contact(value, within, _what(pieces, holes), point, pieces, holes))
    return tuple(contacts)


def _curve_fates(family: Family, value: float, steps: int) -> _CurveFates:
    map = family.at(value)
    fates = Fates(map, steps, family.deadline)
    images, feasible, changes = [np.empty((0, 2))], [np.empty(0, dtype=bool)], 0
    for curve in critical_curves(map):
        # The determinant vanishes here, so the images of chords lie on LC to second order.
        steps_along = np.linalg.norm(np.diff(curve.source, axis=0) / map.space.scale, axis=1)
        lengths = np.r_[0, np.cumsum(steps_along)]
        along = np.linspace(0, lengths[-1], _SAMPLES)
        points = np.column_stack([np.interp(along, lengths, state) for state in curve.source.T])
        fates.explore(points[:: _SAMPLES // 32])
        images.append(map(points))
        feasible.append(fate_table(fates.attractors)[fates.of(points)] == FEASIBLE)
        changes += int(np.count_nonzero(np.diff(feasible[-1])))
    return _CurveFates(value, np.concatenate(images), np.concatenate(feasible), changes)


def _is_touch(before: _CurveFates, after: _CurveFates) -> bool:
    """Not a boundary that passes the curve's end, nor an attractor that vanishes."""
    if len(before.feasible) != len(after.feasible) or (before.changes - after.changes) % 2:
        return False
    return bool(np.mean(before.feasible != after.feasible) < _SUDDEN)


def _touch(before: _CurveFates, after: _CurveFates) -> Array:
    """The middle of the longest stretch of LC whose fate changed."""
    changed = np.flatnonzero(before.feasible != after.feasible)
    longest = max(np.split(changed, np.flatnonzero(np.diff(changed) > 1) + 1), key=len)
    return after.images[longest[len(longest) // 2]]


def _what(pieces: tuple[int, int], holes: tuple[int, int]) -> str:
    changes = [
        f"{name} {'appear' if after > before else 'vanish'}"
        for name, (before, after) in (("pieces", pieces), ("holes", holes))
        if before != after
    ]
    return " and ".join(changes) or "the boundary folds"
