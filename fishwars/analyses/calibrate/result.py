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
    """Its flat table is that of the estimates."""

    estimates: dict[str, float]
    started_at: dict[str, float]
    unidentified: tuple[str, ...]  # other values of these meet the targets just as well
    leeway: dict[str, float]  # how far each of the others can move within the tolerances
    targets: tuple[Comparison, ...]
    met: bool  # every fitted target is within its tolerance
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
