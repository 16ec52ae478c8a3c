"""A time path is laid out as a table, the same in the terminal, a file and a study."""

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.shared.tables import MOST_CHARTS, game_table, own, own_row
from fishwars.io.results import Row, payoff_columns
from fishwars.io.table import Chart, Table, descriptions_of
from fishwars.io.text import cell_text
from fishwars.model.game import Game


def path_charts(game: Game, by: str | None = None) -> list[Chart]:
    """A chart against time for each state, control, payoff and output, up to MOST_CHARTS."""
    described = descriptions_of(game)
    payoffs = payoff_columns(dict.fromkeys(game.players))
    names = [*game.states, *game.controls, *payoffs, *game.outputs]
    return [
        Chart(
            f"{described[name]} ({name})" if described.get(name) else name,
            own(game, "period"),
            name,
            by=by,
        )
        for name in names[:MOST_CHARTS]
    ]


def path_table(game: Game, path: TimePath) -> Table:
    horizon = f"a game of {path.periods} periods" if path.finite else "an infinite horizon"
    values = ", ".join(
        f"{player} {'infinite' if value is None else cell_text(value)}"
        for player, value in path.present_values.items()
    )
    unit = f" ({game.payoff_unit})" if game.payoff_unit else ""
    notes = [
        *([f"Present values over the whole horizon{unit}: {values}."] if values else []),
        f"Solved by {path.solver} ({path.algorithm}). Largest residual {path.residual:.1e}; "
        f"largest gain from deviating {path.deviation_gain:.1e}; "
        f"{path.starts_agreeing} of {path.starts} certified starts agree.",
        *path.notes,
    ]
    title = f"{game.title or 'Game'}: {path.regime} path over {horizon}"
    return game_table(game, title, path.rows(), charts=path_charts(game), notes=notes)


def path_rows(game: Game, path: TimePath) -> list[Row]:
    return [own_row(game, regime=path.regime) | row for row in path.rows()]
