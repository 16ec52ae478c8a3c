"""A study can include a Monte Carlo run over uncertain parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from fishwars.analyses.shared.parallel import job_count
from fishwars.analyses.sweep.searches import SearchPlan
from fishwars.analyses.sweep.workers import Workers
from fishwars.analyses.uncertainty.draws import USUAL_DRAWS, Draws
from fishwars.analyses.uncertainty.report import (
    tornado_figure,
    uncertainty_tables,
    usual_quantities,
)
from fishwars.analyses.uncertainty.solve import Questions, run_uncertainty
from fishwars.io.table import Table
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.study.regimes import standard_regimes
from fishwars.study.result import Study
from fishwars.symbolic.long_run import long_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SEARCHES = 20  # full searches are slow, and this is one section of many
CAPTION = "Each uncertain parameter at its 5% and 95% points, with the others at their medians."


def uncertainty_parts(
    scenario: Scenario, distributions: Mapping[str, object], regime: str | Regime, time_limit: float
) -> tuple[dict[str, Table], Figure]:
    """The tables, and the tornado."""
    scenario = long_run(scenario, distributions)
    require_equal_discounting(scenario, Regime.parse(regime), distributions)
    draws, game = Draws.of(scenario, distributions, USUAL_DRAWS, 0), scenario.game
    central, charted = scenario.changed(draws.medians), usual_quantities(game)
    how = SearchPlan(time_limit=time_limit), Workers(job_count(None)), None, _MOST_SEARCHES
    found = run_uncertainty(central, Regime.parse(regime), draws, Questions.of(central), *how)
    return uncertainty_tables(game, found, charted), tornado_figure(game, found, charted)


def with_uncertainty(
    study: Study,
    scenario: Scenario,
    distributions: Mapping[str, object],
    regimes: Sequence[str | Regime],
    time_limit: float,
) -> Study:
    """`study` with the user's own distributions, in place of any that its derivations state."""
    regime = [*regimes, *standard_regimes(scenario)[0], "cooperative"][0]
    try:
        tables, figure = uncertainty_parts(scenario, distributions, regime, time_limit)
    except SolveError as error:
        return replace(study, failures=(*study.failures, f"Uncertainty: {error}"))
    return replace(
        study,
        tables={**study.tables, **tables},
        figures={**study.figures, "tornado": figure},
        captions={**study.captions, "tornado": CAPTION},
    )
