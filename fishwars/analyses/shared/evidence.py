"""These records and phrases tell how far the results of `path` and `steady` were tested."""

from dataclasses import dataclass
from typing import Literal

Optimality = Literal["global", "grid", "local"]

OPTIMALITY: dict[Optimality, str] = {
    "global": "concavity proves that nobody has a better plan",
    "grid": "dynamic programming on a grid finds no better plan for anyone",
    "local": "no small change of plan is better, but a very different plan may be",
}


def optimality_text(optimality: Optimality) -> str:
    return f"Optimality is {optimality}: {OPTIMALITY[optimality]}."


def starts_text(certified: int, agreeing: int, failed: int) -> str:
    return f"{agreeing} of {certified} certified starts agree" + f", and {failed} failed" * bool(
        failed
    )


@dataclass(frozen=True)
class FeedbackCertificate:
    """The largest errors at states off the grid, each as a share of the coalition's value."""

    window: dict[str, tuple[float, float]]
    method: str
    selection: str
    bellman_residual: float
    bellman_tolerance: float
    deviation_gain: float
    deviation_tolerance: float
    probes: int
    one_step_gain: float = 0.0  # in one period alone; `deviation_gain` is that of a whole reply
    quadrature_error: float = 0.0  # under noise: the part of the residual that is due to it
    value_error: float = 0.0  # under noise: the estimated error of the values at the start


@dataclass(frozen=True)
class Replanning:
    """What a committed leader would gain by dropping its promises and planning afresh."""

    period: int | None  # None at a steady state
    wants_to: bool
    gain: float  # in that period's money
    share: float  # of the value of keeping to the plan
    planned: dict[str, float]  # the leader's controls in that period
    replanned: dict[str, float]


@dataclass(frozen=True)
class SkibaPoint:
    """A level of the one state at which the best path's destination changes.

    Attributes:
        state: The state's name.
        at: The level.
        error: How far off that may be, at most.
        below: The steady state that the best path leads to from just below; None if it has none.
        above: The same from just above.
        indifferent: Whether two different plans are equally good there. If not, the point is an
            unstable steady state, or was located only on the grid.
    """

    state: str
    at: float
    error: float
    below: float | None
    above: float | None
    indifferent: bool
