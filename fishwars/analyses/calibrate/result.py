"""These records describe a calibration's targets and its outcome."""

from dataclasses import dataclass

from fishwars.io.results import Result, Row


@dataclass(frozen=True)
class Target:
    quantity: str  # formula text
    regime: str
    value: float
    tolerance: float | None = None  # by default a share of the value
    fitted: bool = True  # else it is held out, and predicted


@dataclass(frozen=True)
class Comparison:
    quantity: str
    regime: str
    target: float
    value: float  # at the steady state that `steady` gives with the estimates
    residual: float  # value less target
    tolerance: float
    fitted: bool
    met: bool


@dataclass(frozen=True)
class Calibration(Result):
    """The outcome of `calibrate`. Its flat table is that of the estimates.

    Attributes:
        estimates: The parameters' values that fit best.
        started_at: Their values before the search.
        unidentified: The parameters whose other values meet the targets just as well.
        leeway: How far each of the others can move within the tolerances.
        targets: Each target, with the model's value for it.
        met: Whether every fitted target is within its tolerance.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
    """

    estimates: dict[str, float]
    started_at: dict[str, float]
    unidentified: tuple[str, ...]
    leeway: dict[str, float]
    targets: tuple[Comparison, ...]
    met: bool
    notes: tuple[str, ...]
    seconds: float

    def rows(self) -> list[Row]:
        return [
            {
                "parameter": name,
                "estimate": value,
                "started at": self.started_at[name],
                "identified": name not in self.unidentified,
                "leeway": self.leeway.get(name),
            }
            for name, value in self.estimates.items()
        ]
