"""This record describes the time path that `path` returns."""

from dataclasses import dataclass

from fishwars.analyses.shared.evidence import FeedbackCertificate, Replanning
from fishwars.io.results import Result, Row, flat_row, payoff_columns


@dataclass(frozen=True)
class TimePath(Result):
    """Periods 0 to `periods` - 1 of an equilibrium, or fewer if it ends in extinction."""

    regime: str
    periods: int
    finite: bool
    values: dict[str, list[float]]  # states, controls and outputs
    payoffs: dict[str, list[float]]
    shadow_prices: dict[str, dict[str, list[float]]]
    present_values: dict[str, float | None]  # over the whole horizon; None for an infinite sum
    extinct_at: int | None  # the first period whose state is out of range
    solver: str  # "gekko" or "newton"
    algorithm: str  # for GEKKO, the one that its log names
    residual: float
    deviation_gain: float  # the largest of `deviation_gains`
    deviation_gains: dict[str, float]  # by coalition, as a share of its objective
    starts: int  # starting points that led to a certified path
    starts_agreeing: int  # those of them that led to this one
    notes: tuple[str, ...]
    seconds: float
    feedback: FeedbackCertificate | None = None
    replanning: tuple[Replanning, ...] = ()  # under `commitment`
    on_continuum: bool = False  # it ends among steady states that are not isolated

    def rows(self) -> list[Row]:
        columns = self.values | payoff_columns(self.payoffs)
        return [
            flat_row(dict(zip(columns, numbers, strict=True)), period=period)
            for period, numbers in enumerate(zip(*columns.values(), strict=True))
        ]


def extinction_note(periods: int) -> str:
    return (
        f"Extinction: the path ends with period {periods - 1}, after which a state is used up or "
        "out of its range, and nothing is earned."
    )
