"""This section gives the time path of every regime, and the certificate of each."""

import math
from collections.abc import Mapping

from fishwars.analyses.path.report import path_charts
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.shared.evidence import OPTIMALITY
from fishwars.analyses.shared.tables import MOST_CHARTS, game_table, own, own_row
from fishwars.io.figures import literal, new_figure
from fishwars.io.results import Row
from fishwars.io.table import units_of
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.study.brief.build import upheavals
from fishwars.study.cross_check import EXPLANATION, by_newton, cross_check
from fishwars.study.draft import StudyDraft, path_of

ORDER = 40
_DASHES = ("-", "--", "-.", ":", (0, (6, 3)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))


def prepare(study: StudyDraft, regime: Regime) -> None:
    path_of(study, regime)
    by_newton(study, regime)


def contribute(study: StudyDraft) -> None:
    game = study.game
    if not game.states or not study.regimes:
        return
    solved: dict[str, TimePath] = {}
    rows: list[Row] = []
    certificates: list[Row] = []
    for regime in study.regimes:
        try:
            solved[regime] = study.path(regime)
        except SolveError as error:
            rows.append(own_row(game, regime=regime, status=f"not solved: {error}"))
            certificates.append({"regime": regime, "status": f"not solved: {error}"})
        else:
            rows += [own_row(game, regime=regime) | row for row in solved[regime].rows()]
            checked = cross_check(study, regime, solved[regime])
            certificates.append(_certificate(regime, solved[regime]) | checked)
    notes = [f"{regime}: {note}" for regime, path in solved.items() for note in path.notes]
    notes += [f"{regime}: {fate}." for regime, fate in upheavals(study).items()]
    charts = path_charts(game, by=own(game, "regime")) if solved else []
    if len(game.quantities) - len(game.parameters) + len(game.players) > MOST_CHARTS:
        notes.append(f"The charts show {MOST_CHARTS} of the columns; the table has them all.")
    study.tables["paths"] = game_table(game, "Time paths", rows, charts=charts, notes=notes)
    study.add_table(
        "certificates",
        certificates,
        title="Certificates of the paths",
        notes=[
            "The residual is the largest scaled error in dynamics, conditions and "
            "complementarity. The deviation gain is the most that a coalition would gain by "
            "deviating alone, as a share of its objective.",
            " ".join(f'Optimality "{k}" means that {v}.' for k, v in OPTIMALITY.items()),
            EXPLANATION,
        ],
    )
    if solved:
        _draw(study, solved)


def _certificate(regime: str, path: TimePath) -> Row:
    return {
        "regime": regime,
        "status": "certified",
        "solver": path.solver,
        "algorithm": path.algorithm,
        "residual": path.residual,
        "deviation gain": path.deviation_gain,
        "certified starts": path.starts,
        "starts agreeing": path.starts_agreeing,
        "starts failed": path.starts_failed,
        "optimality": path.optimality,
    }


def _draw(study: StudyDraft, solved: Mapping[str, TimePath]) -> None:
    charts, units = path_charts(study.game), units_of(study.game)
    columns = min(3, len(charts))
    figure, grid = new_figure(math.ceil(len(charts) / columns), columns, panel=(3.8, 2.6))
    tables = [path.rows() for path in solved.values()]
    for axes, chart in zip(grid.flat, charts, strict=False):
        (name,) = chart.series
        for index, rows in enumerate(tables):
            axes.plot([row[name] for row in rows], linestyle=_DASHES[index % len(_DASHES)])
        low, high = axes.get_ylim()
        if high - low < 1e-8 * abs(high):  # a flat path: do not magnify rounding errors
            axes.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
        axes.set_title(literal(chart.title), fontsize=10)
        axes.set(
            xlabel="Time" if study.game.is_continuous else "Period", ylabel=literal(units[name])
        )
        axes.locator_params(axis="x", integer=True)
    for axes in grid.flat[len(charts) :]:
        axes.remove()
    fates = upheavals(study)
    labels = [literal(f"{r}: {fates[r]}" if r in fates else r) for r in solved]
    figure.legend(
        grid[0, 0].lines, labels, loc="outside lower center", ncols=2 * columns - 1, frameon=False
    )
    study.add_figure("paths", figure, "Time paths under each regime.")
