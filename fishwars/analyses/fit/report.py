"""A fit is shown as tables and as a figure."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING

from fishwars.analyses.fit.result import Fit
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.results import flat_row
from fishwars.io.table import Table, units_of, with_unit
from fishwars.model.game import Game

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12  # more would be too small to read


def fit_tables(game: Game, fit: Fit) -> dict[str, Table]:
    units = units_of(game)
    method = f"Intervals are from {fit.bootstrap} bootstrap samples. " if fit.bootstrap else ""
    method += f"{fit.starts_agreeing} of {fit.starts} starts reached this optimum."
    likelihood = (
        f"The negative log-likelihood of the observations' logarithms, as assessments publish it, "
        f"is {-fit.log_likelihood_of_logs:.5f}; that of the observations is "
        f"{-fit.log_likelihood:.5f}."
    )
    estimates = [
        {key: _blank(value) for key, value in row.items()}
        | {"unit": units[row["name"]], "description": _description(game, fit, row["name"])}
        for row in fit.rows()
    ]
    for name, (low, high) in fit.latest_intervals.items():
        about = {"unit": units[name], "description": game.states[name].description or name}
        row = {
            "name": name,
            "estimate": fit.latest[name],
            "2.5%": _blank(low),
            "97.5%": _blank(high),
        }
        dated = f"{about['description']} in {fit.latest['year']}, where advice starts"
        estimates.append(row | {"remark": "latest"} | about | {"description": dated})
        if name in fit.limits:
            limit = {"name": name, "estimate": fit.limits[name], "remark": "limit"}
            estimates.append(limit | about | {"description": "The data's limit reference point"})
    for name, sigma in fit.observation_errors.items():
        low, high = fit.observation_intervals[name]
        row = {"name": name, "estimate": sigma, "2.5%": _blank(low), "97.5%": _blank(high)}
        row |= {"remark": "error", "description": f"Observation error: sd of the log of {name}"}
        estimates.append(row)
    quality = [
        {"series": name} | {k.replace("_", " "): _blank(v) for k, v in asdict(one).items()}
        for name, one in fit.quality.items()
    ]
    columns = fit.controls | fit.observed | {f"{n} fitted": v for n, v in fit.fitted.items()}
    columns |= {f"{name} forecast": values for name, values in fit.forecasts.items()}
    columns |= {f"{name}, in sd": values for name, values in fit.shocks.items()}
    judged = "forecasts one step ahead" if fit.forecasts else "fit"
    by_year = [
        flat_row({name: _blank(values[i]) for name, values in columns.items()}, year=year)
        for i, year in enumerate(fit.years)
    ]
    title = f"{game.title or 'Game'}: fit to {fit.years[0]}-{fit.years[-1]}"
    return {
        "estimates": Table(title, estimates, notes=[method, likelihood, *fit.notes]),
        "quality": Table(f"Quality of the {judged}, on logarithms", quality),
        "series": Table(
            "Observed and fitted",
            by_year,
            units=units | {f"{n} {how}": units[n] for n in units for how in ("fitted", "forecast")},
        ),
    }


def fit_figure(game: Game, fit: Fit) -> Figure:
    """Each observed series with its fitted path, above its residuals."""
    names = list(fit.observed)[:_MOST_PANELS]
    across = min(len(names), 3)
    bands = math.ceil(len(names) / across)
    panel = (6.0 if across == 1 else 4.0, 2.2)
    figure, axes = new_figure(2 * bands, across, panel=panel, height_ratios=[2, 1] * bands)
    for index in range(bands * across):
        band, column = divmod(index, across)
        above, below = axes[2 * band, column], axes[2 * band + 1, column]
        if index >= len(names):
            above.set_visible(False)
            below.set_visible(False)
            continue
        name = names[index]
        quantity, observed, fitted = game.quantities[name], fit.observed[name], fit.fitted[name]
        above.plot(fit.years, fitted, label="fitted")
        above.plot(fit.years, observed, "o", markersize=4, label="observed")
        above.set_title(literal(quantity.description or name), fontsize=10)
        above.set_ylabel(literal(with_unit(name, quantity.unit)))
        above.set_ylim(bottom=0)
        pairs = zip(observed, fit.forecasts.get(name, fitted), strict=True)
        residuals = [math.log(o / f) if o > 0 else o for o, f in pairs]
        below.bar(fit.years, residuals, color=PALETTE[1])
        below.sharex(above)
        below.xaxis.get_major_locator().set_params(integer=True)
        below.set(xlabel="Year", ylabel="log forecast error" if fit.forecasts else "log residual")
    axes[0, 0].legend(frameon=False)
    return figure


def _description(game: Game, fit: Fit, name: str) -> str:
    text = game.quantities[name].description
    return f"{text or name} in {fit.years[0]}" if name in game.states else text


def _blank(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value
