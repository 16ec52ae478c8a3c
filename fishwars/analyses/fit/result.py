"""These records describe the estimates that `fit` returns, and how well they fit."""

from dataclasses import dataclass
from pathlib import Path

from fishwars.io.results import Result, Row


@dataclass(frozen=True)
class Quality:
    """How well one observed series is met. All is measured on logarithms."""

    observations: int
    sigma: float  # root mean square residual: about the relative error
    r_squared: float  # below 0, the series' own mean does better than the model
    autocorrelation: float  # of residuals one year apart


@dataclass(frozen=True)
class Fit(Result):
    estimates: dict[str, float]  # a state's name stands for its value in the first year
    intervals: dict[str, tuple[float, float]]  # 95%; NaN where there is none
    derived: dict[str, float]  # the outputs that depend on parameters alone
    derived_intervals: dict[str, tuple[float, float]]
    flat: tuple[str, ...]  # the estimates that the data do not determine
    quality: dict[str, Quality]
    log_likelihood: float
    years: tuple[int, ...]
    controls: dict[str, list[float]]
    observed: dict[str, list[float]]
    fitted: dict[str, list[float]]  # every state, and the observed outputs
    starts: int
    starts_agreeing: int
    bootstrap: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    seconds: float
    files: tuple[Path, ...] = ()

    def rows(self) -> list[Row]:
        intervals = self.intervals | self.derived_intervals
        return [
            {
                "name": name,
                "estimate": value,
                "2.5%": intervals[name][0],
                "97.5%": intervals[name][1],
                "remark": "derived" if name in self.derived else "flat" * (name in self.flat),
            }
            for name, value in (self.estimates | self.derived).items()
        ]

    def _repr_html_(self) -> str:
        from html import escape

        warnings = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self.warnings)
        return warnings + super()._repr_html_()
