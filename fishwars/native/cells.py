"""What the kernels of maps and their callers agree on."""

from typing import NamedTuple

import numpy as np

from fishwars.native.tape import Array

WIDTH = 1024  # cells in a row, which stays in the first-level cache
NO_VALUE = -1.25e300  # stands in the first state where the map could not be computed

# A cell's code is the index of the attractor that it reaches, or one of these.
MOVING, LEFT_RANGE, DIVERGED, UNSOLVED = -1, -2, -3, -4


class Row(NamedTuple):
    """Room for the cells that are stepped together."""

    states: Array  # (states, WIDTH)
    work: Array  # (2, WIDTH)
    cells: np.ndarray  # the point that each one is
    marks: np.ndarray  # their codes


class Ends(NamedTuple):
    """A cell reaches attractor k once |forms[k] (cell - centres[k])| <= 1."""

    bounds: Array  # rows: the least and most of a state that has not diverged; then its range
    centres: Array
    forms: Array


class Stage(NamedTuple):
    """One period's game. Its unknowns begin with the states, and its rows end with their rules."""

    lowest: Array
    highest: Array
    typical: Array
    partners: np.ndarray  # for each slack's row its multiplier, and else -1
    examples: Array  # solved points


class Trial(NamedTuple):
    """Room for Newton's method on a `Stage`. Evaluating `y` fills `values` and `slopes`."""

    y: Array
    values: Array
    slopes: Array
    normal: Array
    scales: Array
    weights: Array
    step: Array
    before: Array
    line: Array
    errors: Array
