"""A fit finds the optimum, measures its uncertainty, and warns of what speaks against it."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishwars.analyses.fit import diagnostics, process_error, uncertainty
from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.likelihood import SHORT_SIGMA, Likelihood
from fishwars.analyses.fit.result import Fit
from fishwars.analyses.fit.search import search
from fishwars.analyses.fit.state_space import StateSpace, likelihood_of
from fishwars.model.errors import InputError, SolveError
from fishwars.model.origin import Origin
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.symbolic.program import Program

_log = logging.getLogger(__name__)


def estimate(
    scenario: Scenario, series: Series, unknowns: Sequence[str], *, samples: int, seed: int
) -> tuple[Fit, Origin]:
    """Maximise the likelihood of `series` over `unknowns`: parameters, and first-year states.

    Also gives the origin of a scenario that starts where the fit ends.
    """
    game, likelihood = scenario.game, likelihood_of(scenario, series, unknowns)
    count, dynamics = likelihood.count, likelihood.dynamics
    if count <= likelihood.size:
        raise InputError(f"{count} observations are too few to estimate {likelihood.size} values.")
    began, random = clock.now(), np.random.default_rng(seed)
    _log.info("Fitting %s to %d observations", ", ".join(unknowns), count)
    optima, deviances = search(likelihood, random)
    if not len(optima):
        raise SolveError(
            f"No values of {', '.join(unknowns)} were found that keep the states in range and the "
            "predictions positive under these controls. Check the units, or estimate more."
        )
    best = optima[0]
    idle = uncertainty.unidentified(likelihood, best)
    sides = uncertainty.flat_sides(likelihood, optima, deviances)
    # The estimates come first, and then the samples'.
    free, reached, unfinished = best[None], likelihood.paths(best[None]), 0
    if samples:
        resampled, unfinished = uncertainty.bootstrap(likelihood, best, samples, random)
        free = np.vstack([free, resampled])
        reached = np.vstack([reached, likelihood.paths(resampled, random)])
    draws = likelihood.values(free)
    values, derived = draws[:1], _derived(scenario, unknowns, draws)
    noise = process_error.ProcessError()
    if isinstance(likelihood, StateSpace):
        # A spread that may be zero has a warning of its own, and keeps its interval.
        vanishes = (idle | sides[0]) & np.isin(unknowns, [*likelihood.spreads])
        noise = process_error.described(likelihood, series, free, vanishes)
        idle, sides = idle & ~vanishes, sides & ~vanishes
    loose = {name for name, is_idle in zip(unknowns, idle, strict=True) if is_idle}

    def interval(name: str, column: Array) -> tuple[float, float]:
        # Resampling never moves along a level ridge, and would give a falsely narrow interval.
        if not samples or loose & {symbol.name for symbol in game[name].free_symbols}:
            return math.nan, math.nan
        low, high = np.percentile(column[1:], [2.5, 97.5])
        return float(low), float(high)

    end, first = series.driven, series.years[0]
    paths = dynamics.clipped(reached[:, : end + 1], draws)
    columns = {name: i for i, name in enumerate(game.states) if name != game.time_name}
    states = {name: paths[0, :, i].tolist() for name, i in columns.items()}
    fitted = {name: path[: len(series.years)] for name, path in states.items()}
    fitted |= _predictions(likelihood, series, values, reached[:1])
    judged = fitted | noise.forecasts
    quality = {n: diagnostics.quality_of(seen, judged[n]) for n, seen in series.observed.items()}
    is_exact = np.abs(likelihood.residuals(optima)).max(axis=1) < diagnostics.EXACT
    agreeing = int((is_exact if is_exact[0] else deviances < deviances[0] + 1e-2).sum())
    flat = tuple(n for n, on in zip(unknowns, idle | sides.any(axis=0), strict=True) if on)
    slopes = dynamics.slopes(reached[:1], values)[0, :end]
    latest_intervals = {
        name: (math.nan, math.nan) if loose & dynamics.drivers else interval(name, paths[:, end, i])
        for name, i in columns.items()
    }
    findings = diagnostics.Findings(
        binding=[
            *(() if noise.shocks else diagnostics.binding_ranges(game, likelihood, best, first)),
            *diagnostics.oversteps(game, first + end, reached[0, end], paths[0, end]),
        ],
        oscillating=[*diagnostics.oscillations(game, paths[0], slopes)],
        data=[
            *series.warnings,
            *(diagnostics.unobserved_end(series) if states else ()),
            *noise.warnings,
        ],
        flat=[*diagnostics.flatness(unknowns, idle, sides)],
        poor=[*diagnostics.misfits(quality, [name for name in states if name not in unknowns])],
        streaks=[*diagnostics.streaks(quality)],
        search=[
            *diagnostics.unlikely_starts(scenario, series, unknowns, fitted, quality),
            *["Few starts reached this optimum, so a better one may exist."] * (agreeing < 4),
            *[f"{unfinished} bootstrap fits did not converge, so the intervals may be too narrow."]
            * (unfinished > samples / 40),
        ],
    )
    is_poor = all(one.r_squared < diagnostics.POOR for one in quality.values())
    is_loose = bool(likelihood.influential.intersection(flat))
    is_unfit = bool(states and (findings.binding or findings.oscillating or is_poor or is_loose))
    verdict = (diagnostics.UNFIT,) * is_unfit
    notes = [
        f"{name} is short enough to be met exactly, so its error is taken as {SHORT_SIGMA} or more."
        for name in likelihood.short
    ]
    estimates = dict(zip(unknowns, values[0].tolist(), strict=True))
    limits = _limits(scenario, series, estimates)
    of_logs = float(-likelihood.deviance(likelihood.residuals(best[None]))[0] / 2)
    result = Fit(
        estimates=estimates,
        intervals={name: interval(name, draws[:, i]) for i, name in enumerate(unknowns)},
        derived={name: float(column[0]) for name, column in derived.items()},
        derived_intervals={name: interval(name, column) for name, column in derived.items()},
        flat=flat,
        quality=quality,
        log_likelihood=of_logs - float(likelihood.logs.sum()),
        years=series.years,
        controls={name: column.tolist() for name, column in series.controls.items()},
        observed={name: column.tolist() for name, column in series.observed.items()},
        fitted=fitted,
        starts=len(optima),
        starts_agreeing=agreeing,
        bootstrap=samples,
        warnings=(*verdict, *findings.warnings),
        notes=(*series.notes, *notes, *noise.notes),
        seconds=clock.now() - began,
        log_likelihood_of_logs=of_logs,
        latest={"year": first + end} | {name: path[end] for name, path in states.items()},
        latest_intervals=latest_intervals,
        limits=limits,
        observation_errors=noise.sigmas,
        observation_intervals=noise.intervals,
        forecasts=noise.forecasts,
        shocks=noise.shocks,
    )
    recorded = {name: column[:end].tolist() for name, column in series.controls.items()}
    history = {
        name: {year: value for year, value in enumerate(path, first) if math.isfinite(value)}
        for name, path in (states | recorded).items()
    }
    cautions = (*verdict, *findings.cautions)
    return result, Origin(first + end, series.source, history, limits, cautions)


def _predictions(
    likelihood: Likelihood, series: Series, values: Array, states: Array
) -> dict[str, list[float]]:
    """Each observed series in every year; in a gap, at the time of year that is usual for it."""
    years, predictions = np.arange(len(series.years)), {}
    kept = np.where(np.isnan(states), np.nan, likelihood.dynamics.clipped(states, values))
    for name, timing in series.timing.items():
        usual = np.where(np.isnan(timing), np.nanmedian(timing), timing)
        predictions[name] = likelihood.predict(name, values, kept, years, usual)[0].tolist()
    return predictions


def _limits(scenario: Scenario, series: Series, estimates: dict[str, float]) -> dict[str, float]:
    """The data's limits by state. One on a multiple of a state, as an index is, is converted."""
    game, limits = scenario.game, {}
    fitted = replace(scenario, parameters=scenario.parameters | estimates)
    for name, limit in series.limits.items():
        for state in game.states:
            ratio = game[name] / game[state]
            if {symbol.name for symbol in ratio.free_symbols} <= set(game.parameters):
                limits[state] = limit / fitted.number(ratio)
    return limits


def _derived(scenario: Scenario, unknowns: Sequence[str], draws: Array) -> dict[str, Array]:
    """The outputs that follow from the estimates alone, at each row of `draws`."""
    game = scenario.game
    names = [
        name
        for name in game.outputs
        for used in [{symbol.name for symbol in game[name].free_symbols}]
        if used <= set(game.parameters) and used & set(unknowns)
    ]
    fixed = [name for name in game.parameters if name not in unknowns]
    outputs, variables, constants = ([game[n] for n in group] for group in (names, unknowns, fixed))
    numbers = np.array([scenario.parameters[name] for name in fixed])
    table = Program(outputs, variables, constants).values(draws, numbers)
    return dict(zip(names, table.T, strict=True))
