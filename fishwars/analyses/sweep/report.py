"""A sweep as tables and as terminal text."""

from dataclasses import asdict, replace
from itertools import chain, islice
from string import ascii_uppercase

import numpy as np

from fishwars.analyses.shared.tables import MOST_CHARTS
from fishwars.analyses.sweep.result import Sweep
from fishwars.io.results import Row, payoff_columns
from fishwars.io.table import Chart, Table, descriptions_of, units_of
from fishwars.io.text import notes_text, paragraphs, table_text
from fishwars.model.game import Game

_MOST_SHOWN = 60  # rows, about one screen
_MAP_SIZE = (60, 24)  # letters across and down, to fit a terminal


def sweep_tables(game: Game, sweep: Sweep) -> dict[str, Table]:
    """The rows, with a chart of each value if one parameter varies, and then the switches."""
    table = _table(game, sweep, sweep.rows())
    if len(sweep.axes) > 1:
        return {"result": table}
    (parameter,) = sweep.axes
    names = [*game.states, *game.controls, *payoff_columns(dict.fromkeys(game.players))]
    charts = [Chart(name, parameter, name) for name in names[:MOST_CHARTS]]
    return {"result": replace(table, charts=charts), "switches": _switches(sweep)}


def sweep_text(game: Game, sweep: Sweep, *, with_rows: bool) -> str:
    blocks = []
    if with_rows and sweep.blocks is not None:
        rows = islice(chain.from_iterable(block.rows() for block in sweep.blocks), _MOST_SHOWN + 1)
        shown = [_brief(game, row) for row in rows]
        if len(shown) <= _MOST_SHOWN:
            blocks.append(table_text(replace(_table(game, sweep, shown), notes=())))
        else:
            blocks.append(f"{sweep.points:,} rows: --out FILE or --json gives them.")
    if sweep.case_map is not None:
        blocks.append(_map_text(sweep))
    elif len(sweep.axes) > 1:
        counts = [{"case": case, "points": count} for case, count in sweep.cases.items()]
        blocks.append(table_text(Table("Cases", counts)))
    elif sweep.switches:
        table = _switches(sweep)
        exact = [{"at": f"{s.at:.10g}", "what": s.what} for s in sweep.switches]
        blocks.append(table_text(replace(table, records=exact)))
    elif sweep.points > 1:
        blocks.append("No change of case or stability was found.")
    return paragraphs(*blocks, notes_text(sweep.notes))


def _table(game: Game, sweep: Sweep, rows: list[Row]) -> Table:
    def ours(labels: dict[str, str]) -> dict[str, str]:
        return {
            n: text for n, text in labels.items() if n in sweep.axes or n not in game.parameters
        }

    return Table(
        f"{game.title or 'Game'}: {sweep.regime} steady states over {', '.join(sweep.axes)}",
        rows,
        units=ours(units_of(game)),
        descriptions=ours(descriptions_of(game)),
        notes=sweep.notes,
    )


def _switches(sweep: Sweep) -> Table:
    return Table(f"Switches as {next(iter(sweep.axes))} rises", list(map(asdict, sweep.switches)))


def _brief(game: Game, row: Row) -> Row:
    """Without outputs and the columns that would crowd a terminal."""
    *_, residual, status, case, _, reached, _, note = row
    hidden = {*game.outputs, residual, status, reached, note}
    return {k: v for k, v in row.items() if k not in hidden} | {case: row[case] or row[status]}


def _map_text(sweep: Sweep) -> str:
    assert sweep.case_map is not None
    (across, xs), (up, ys) = sweep.axes.items()
    columns, lines = (
        np.argsort(axis)[np.linspace(0, len(axis) - 1, min(most, len(axis))).round().astype(int)]
        for axis, most in zip((xs, ys), _MAP_SIZE, strict=True)
    )
    letters = np.array(list(ascii_uppercase.ljust(len(sweep.cases), "?")))
    picture = [f"{ys[j]:>10.4g} | {''.join(letters[sweep.case_map[columns, j]])}" for j in lines]
    legend = [
        f"{letter}  {case} ({count:,} of {sweep.points:,})"
        for letter, (case, count) in zip(letters, sweep.cases.items(), strict=False)
    ]
    foot = f"{'':13}{across} from {xs.min():g} to {xs.max():g}"
    return paragraphs("\n".join([f"{up:>10}", *reversed(picture), foot]), "\n".join(legend))
