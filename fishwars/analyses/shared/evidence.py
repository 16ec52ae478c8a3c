"""The regimes `feedback` and `commitment` add these records to their results."""

from dataclasses import dataclass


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


@dataclass(frozen=True)
class Replanning:
    """What a committed leader would gain by dropping its promises and planning afresh."""

    period: int | None  # None at a steady state
    wants_to: bool
    gain: float  # in that period's money
    share: float  # of the value of keeping to the plan
    planned: dict[str, float]  # the leader's controls in that period
    replanned: dict[str, float]
