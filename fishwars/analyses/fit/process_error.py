"""What a fit with process error adds to its result: the two errors, the shocks and forecasts."""

from dataclasses import dataclass, field

import numpy as np

from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.state_space import FIRST_SIGMA, StateSpace
from fishwars.numerics.arrays import Array, Mask

_TINY = 0.01  # an error of observation that no survey has


@dataclass(frozen=True)
class ProcessError:
    """`Fit` describes the fields. They are empty if the fit has no process error."""

    sigmas: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    forecasts: dict[str, list[float]] = field(default_factory=dict)
    shocks: dict[str, list[float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def described(likelihood: StateSpace, series: Series, free: Array, vanishes: Mask) -> ProcessError:
    """`free` has the best coordinates, and then the samples'.

    `vanishes` marks the spreads of which a far lower value is not rejected.
    """
    names, sigmas = [*series.observed], likelihood.sigmas(free).T
    draws, innovations = likelihood.smoothed(free[0])
    forecasts, intervals = {}, {}
    for group, (name, observed) in enumerate(series.observed.items()):
        errors = np.full(len(observed), np.nan)
        errors[~np.isnan(observed)] = innovations[likelihood.groups == group]
        forecasts[name] = (observed * np.exp(-errors)).tolist()
        low, high = np.percentile(sigmas[group, 1:] if len(free) > 1 else np.nan, [2.5, 97.5])
        intervals[name] = float(low), float(high)
    shocks = np.zeros((len(series.years) + 1, len(likelihood.shocks)))
    shocks[: len(draws)] = draws
    notes = ["The shocks are integrated out by Laplace's method."]
    notes += [
        f"The discrete shock {shock.name} is taken as normal, with its own mean and variance."
        for shock in likelihood.shocks
        if shock.values
    ]
    if (sigmas[likelihood.groups[likelihood.is_floored], 0] < FIRST_SIGMA).any():
        notes.append(
            "The estimates can meet the first year's observations exactly, so the error of those "
            f"is taken as {FIRST_SIGMA} or more."
        )
    warnings = [
        f"The data do not show that {name} is above zero, so risks that rest on it are unsure."
        for name, is_loose in zip(likelihood.unknowns, vanishes, strict=True)
        if is_loose
    ]
    if exact := [name for name, row in zip(names, sigmas, strict=True) if row[0] < _TINY]:
        warnings.append(
            f"The fit finds almost no error in the observations of {', '.join(exact)}, and puts "
            "all the misfit down to shocks. That is usual for a smoothed series or an assessment's "
            "output. The latest state is then less certain than it looks."
        )
    return ProcessError(
        dict(zip(names, sigmas[:, 0].tolist(), strict=True)),
        intervals,
        forecasts,
        {shock.name: shocks[:-1, k].tolist() for k, shock in enumerate(likelihood.shocks)},
        tuple(notes),
        tuple(warnings),
    )
